"""What happens before the first job of a run and after its last."""

import gc
import os
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path
from typing import Any

from windecho.disk import partials
from windecho.errors import InputError, log
from windecho.flow import exclusion, guards
from windecho.flow.messages import Began, Ended
from windecho.flow.outdated import Results
from windecho.flow.plan import Plan
from windecho.locations import PACKAGE


def _prepare_slurm(settings: Any, folder: Path) -> None:
    # Snakemake quotes a path as Python would: in double quotes, if it holds a single one.
    if "'" in str(folder) and set(str(folder)) & set('$`"'):
        raise InputError(
            "config key name",
            "Snakemake cannot give SLURM a name that has both ' and one of $ ` \"",
            "Leave out one of them",
        )
    # The other way, `sbatch --wrap "..."`, lets the shell expand a $ or ` in any path.
    settings.pass_command_as_script = True
    settings.jobname_prefix = exclusion.mark_slurm_jobs(folder, settings.jobname_prefix)


def _end_promptly(scheduling: Any) -> None:
    """Snakemake's default limit, 100 jobs a second, holds up only the exit: by a second's timer."""
    limit = scheduling.max_jobs_per_timespan
    if limit and (limit.max_jobs, limit.timespan) == (100, 1):
        scheduling.max_jobs_per_timespan = None


def _settle(results: Results, workflow: Any, everything: Any) -> None:
    # Until it has a scheduler, Snakemake has not judged which files are current.
    if workflow.scheduler is None:
        return
    dag = workflow.dag
    done = [job for job in dag.jobs if dag.finished(job) or not dag.needrun(job)]
    current = {str(path) for job in done for path in job.output}
    log.debug(Ended(frozenset(Path(path).absolute() for path in current)))
    results.settle(
        current,
        whole=any(job.rule is everything for job in done),
        is_ours=lambda path: bool(workflow.persistence.rule(_as_snakemake_names(path))),
    )


def _as_snakemake_names(path: Path) -> Any:
    from snakemake.io import IOFile

    return IOFile(str(path))


@contextmanager
def _run(plan: Plan, workflow: Any, folder: Path, everything: Any, executor: Any) -> Iterator[None]:
    with guards.plain_errors():
        plan.lock(folder)
        exclusion.refuse_orphans(folder)
        if hasattr(executor, "jobname_prefix"):
            _prepare_slurm(executor, folder)
    partials.clear_study(folder)
    results = Results(folder, plan.digest)
    results.spare_model()
    logs = [Path(path) for path in workflow.logger_manager.get_logfile()]
    cores = workflow.resource_settings.cores or 1
    log.debug(Began(Path.cwd(), folder.absolute(), logs, cores, plan.searches()))
    try:
        yield
    finally:
        results.release_model()
        _settle(results, workflow, everything)
        # The marker of the jobs goes if they have all gone, and otherwise waits for the next run.
        with suppress(InputError):
            exclusion.refuse_orphans(folder)


def supervise(plan: Plan, workflow: Any, rules: Any) -> None:
    """Wrap Snakemake's `execute`, which is the first to know the executor.

    `onstart` and `onsuccess` will not do: Snakemake ignores those of a module, and calls `onstart`
    only after it has judged the files, which an orphaned job might still have been writing.
    """
    # For a job in a conda environment, if the workflow was fetched from apart from the package.
    os.environ["WINDECHO_IMPORT_PATH"] = str(PACKAGE.parent)
    # NumPy and SciPy each bring an OpenBLAS, whose idle threads would spin on the other's cores.
    os.environ.setdefault("OPENBLAS_THREAD_TIMEOUT", "16")
    if not workflow.is_main_process:
        return
    gc.freeze()  # what has been imported lasts, and need not be searched for rubbish
    execute = workflow.execute
    # An importing workflow may have given the paths a prefix.
    folder = Path(rules.wind_store.output.wind).parent

    def supervised(*, executor_plugin: Any, executor_settings: Any, **others: Any) -> Any:
        kind = executor_plugin.common_settings
        # A dry run hides the executor that it stands for, but not its limit on the jobs.
        plan.on_cluster = not kind.local_exec or (kind.dryrun_exec and workflow.nodes is not None)
        if not plan.on_cluster:
            _end_promptly(workflow.scheduling_settings)
        with guards.plain_errors():
            plan.check()
        with ExitStack() as stack:
            if not kind.dryrun_exec:
                stack.enter_context(_run(plan, workflow, folder, rules.all.rule, executor_settings))
            return execute(
                executor_plugin=executor_plugin, executor_settings=executor_settings, **others
            )

    workflow.execute = supervised
