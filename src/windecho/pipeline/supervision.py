"""Wrap a Snakemake run: check and lock the study first, and sort out outdated results after it."""

import gc
import os
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

from windecho.core.disk import checksums, partials
from windecho.core.disk.origins import Origins
from windecho.core.errors import InputError, log
from windecho.core.locations import PACKAGE
from windecho.pipeline import engine, guards, partitions
from windecho.pipeline.deposit import provenance
from windecho.pipeline.deposit.results import ASIDE, MODEL, NOT_RESULTS, NOTICE, Results
from windecho.pipeline.engine import SUPPORTED_SNAKEMAKE, Executor, Tracked
from windecho.pipeline.messages import Began, Ended
from windecho.pipeline.plan import Plan
from windecho.pipeline.plan.variants import Variants

__all__ = [
    "ASIDE",
    "MODEL",
    "NOTICE",
    "NOT_RESULTS",
    "SUPPORTED_SNAKEMAKE",
    "Results",
    "require_supervised",
    "supervise",
]


def require_supervised(plan: Plan) -> None:
    """For `onstart`: stop if the run began in a way that gave it no lock and no checks."""
    if not plan.supervised:
        with guards.plain_errors():
            raise engine.unknown_snakemake()


def _prepare_slurm(plan: Plan, settings: Any, folder: Path) -> None:
    """Set the SLURM executor to submit scripts, under job names by which later runs know them."""
    # Snakemake quotes a path as Python would: in double quotes, if it holds a single one.
    if "'" in str(folder) and set(str(folder)) & set('$`"'):
        raise InputError(
            "config key name",
            "Snakemake cannot give SLURM a name that has both ' and one of $ ` \"",
            "Leave out one of them",
        )
    # The other way, `sbatch --wrap "..."`, lets the shell expand a $ or ` in any path.
    settings.pass_command_as_script = True
    # The executor waits for ever on a job that its plain `squeue` does not list.
    for name in [name for name in os.environ if name.startswith("SQUEUE_")]:
        del os.environ[name]
    os.environ["SQUEUE_ALL"] = "1"
    clusters = plan.run.resource(partitions.CLUSTER_RESOURCES)
    clusters += os.environ.get("SBATCH_CLUSTERS", "").split()
    if clusters:
        settings.status_command = "sacct"  # which it asks about all clusters
    settings.jobname_prefix = guards.mark_slurm_jobs(folder, settings.jobname_prefix, clusters)


def _prepare(plan: Plan, origins: Origins, executor: Executor) -> None:
    """Take the study's lock. Raises InputError for live jobs of an earlier run, or for damage."""
    folder = origins.folder
    plan.lock(folder)
    guards.refuse_orphans(folder)
    if (wind := folder / "wind.nc").is_file():
        again = "" if "input" in plan.kept else "; or delete it, to read the input files again"
        checksums.verify(wind, f"Restore it from a copy{again}")
    if executor.is_slurm:
        _prepare_slurm(plan, executor.settings, folder)
    partials.clear_study(folder)
    if store := plan.kept.get("input"):
        from windecho.pipeline.stages.power import kept_shear

        trend, farms = str(folder / "work" / "trend.nc"), str(folder / "work" / "farms.nc")
        follows = origins.follows_its_inputs(farms) if origins.knows(farms) else None
        kept_shear.keep(store.path, trend, farms, store.manifest, follows)


@contextmanager
def _real_run(
    variants: Variants, study: Tracked, all_rule: Any, executor: Executor
) -> Iterator[None]:
    """Hold the study's lock for one run, and record afterwards which results are current."""
    plan, origins, folder = variants.main, study.origins, study.origins.folder
    with guards.plain_errors():
        _prepare(plan, origins, executor)
    results = Results(folder, plan.digest)
    provenance.write_config(plan, folder, results)
    provenance.write_variants(variants)
    provenance.write(plan, origins)
    log.debug(Began(Path.cwd(), folder.absolute(), plan.run.logs, plan.run.cores, plan.searches()))
    study.on_start = lambda outputs: results.spare_model() if study.lasting in outputs else None
    try:
        yield
    finally:
        study.on_start = None
        results.release_model()
        provenance.write(plan, origins)
        if outcome := plan.run.outcome(all_rule):
            current = outcome[0] | {store.path for store in plan.kept.values()}
            log.debug(Ended(frozenset(Path(path).absolute() for path in current)))
            results.settle(current, outcome[1], lambda p: origins.knows(p) or plan.run.has_made(p))
            origins.save()
        # This deletes `.slurm_jobs` if no job is left; otherwise the next run must still see it.
        with suppress(InputError):
            guards.refuse_orphans(folder)


@contextmanager
def _dry_run(variants: Variants, folder: Path, warnings: list[str]) -> Iterator[None]:
    """End a dry run with the study's time, memory and disk, and with the `warnings`."""
    from snakemake.logging import logger

    from windecho.pipeline.dry_run.summary import summary

    yield
    text, more = summary(variants.main, folder, variants.main.run.cores, variants)
    logger.info(f"\n{text}")
    for warning in warnings + more:
        logger.warning(f"windecho warning: {warning}")


def supervise(plan: Plan, workflow: Any, rules: Any, variants: Variants | None = None) -> None:
    """Have the run of `plan`'s `workflow` checked and locked before its first job.

    Call it at the end of the Snakefile.
    """
    # Jobs in a conda environment import windecho from here, as it is not installed there.
    os.environ["WINDECHO_IMPORT_PATH"] = str(PACKAGE.parent)
    # NumPy and SciPy each bring an OpenBLAS, whose idle threads would spin on the other's cores.
    os.environ.setdefault("OPENBLAS_THREAD_TIMEOUT", "16")
    # An importing workflow may have given the paths a prefix.
    folder, all_rule = Path(rules.trend.output.trend).parents[1], rules.all
    study = Tracked(Origins(folder), str(folder / MODEL), decides=plan.run.is_main)

    varied = variants or Variants(plan, workflow)
    varied.share_work()

    def supervised(executor: Executor) -> Any:
        warnings = []
        for each in (plan, *varied.plans.values()):
            each.supervised, each.on_cluster = True, executor.on_cluster
            each.on_slurm = executor.on_cluster and (executor.dry_run or executor.is_slurm)
            with guards.plain_errors():
                warnings += each.check(executor.dry_run)
        for store in plan.kept.values():
            log.warning(store.note)
        if executor.dry_run:
            return _dry_run(varied, folder, list(dict.fromkeys(warnings)))
        return _real_run(varied, study, all_rule, executor)

    with guards.plain_errors():
        engine.track(study)
        if plan.run.is_main:
            plan.run.around(supervised)
            gc.freeze()  # imported modules live to the end, so the garbage collector can skip them
