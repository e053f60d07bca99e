"""The lines with which a dry run ends."""

import shutil
from pathlib import Path

from windecho.core.errors import InputError, listing
from windecho.methods.estimates import Estimates, Size
from windecho.pipeline.dry_run.cost import Cost
from windecho.pipeline.dry_run.size import foreseen
from windecho.pipeline.plan import Plan
from windecho.pipeline.plan.variants import Variants

UNKNOWN = (
    "windecho: the study's time, memory and disk cannot be told from its files' headers. Run the "
    "target `ingest`, and then the dry run again."
)


def _rounded(value: float) -> str:
    """To two significant digits."""
    return f"{float(f'{value:.2g}'):,g}"


def _time(seconds: float, prefix: str = "") -> str:
    if seconds < 5400:
        return f"{_rounded(max(1, round(seconds / 60)))} {prefix}minute{'s' * (seconds >= 90)}"
    return f"{_rounded(seconds / 3600)} {prefix}hours"


def _free_bytes(folder: Path) -> float:
    """The room for the study's files: what is free, and what they take already."""
    there = next(path for path in (folder, *folder.absolute().parents) if path.exists())
    held = sum(path.stat().st_size for path in folder.rglob("*") if path.is_file())
    return shutil.disk_usage(there).free + held


def _of_variants(variants: Variants, main: tuple[Size, int]) -> list[str]:
    """A line each for the sweep and the folds. `main` is what was foreseen of their study."""
    lines, sizes = [], {variants.main.basis: main}
    for name in variants.main.varied:
        plans, seconds = variants.of(name), 0.0
        for plan in plans:
            if plan.basis not in sizes:
                sizes[plan.basis] = foreseen(plan) or main
            seconds += Cost(plan, *sizes[plan.basis]).own_seconds
        counted = f"{len(plans)} {'variant' if name == 'sweep' else 'fold'}{'s' * (len(plans) > 1)}"
        lines.append(f"  {name.capitalize():<8}{counted}: about {_time(seconds, 'CPU-')} more")
    return lines


def summary(
    plan: Plan, folder: Path, cores: int, variants: Variants | None = None
) -> tuple[str, list[str]]:
    """The whole study's size, time, memory and disk as text, and warnings of what will not fit.

    `folder` is to hold the results, and `cores` is the number given to a local run.
    """
    if not (found := foreseen(plan)):
        return UNKNOWN, []
    cost, warnings = Cost(plan, *found), []
    size, seconds = cost.size, sum(work.seconds for work in cost.work)
    longest = sorted(cost.work, key=lambda work: -work.seconds)[:3]
    largest = max(cost.work, key=lambda work: work.memory_mb)
    time = f"about {_time(seconds, 'CPU-')}"
    memory = f"up to {_rounded(largest.memory_mb / 1e3)} GB for one job ({largest.name})"
    if cores > 1 and not plan.on_cluster:
        time += f", or at least {_time(seconds / cores)} on {cores} cores"
        memory += f", and {_rounded(cost.memory_mb(cores) / 1e3)} GB for {cores} at once"
    shares = ", ".join(f"{work.name} {work.seconds / seconds:.0%}" for work in longest)
    disk = f"about {_rounded(cost.disk_bytes / 1e9)} GB in {folder}"
    lines = [
        "windecho: an estimate for the whole study, with any jobs that are done already",
        f"  Size    {'' if plan.measured_size() else 'about '}{size.sites:,} sites, "
        f"{size.knots:,} knots and {size.steps:,} time steps",
        f"  Time    {time}: {shares}",
        f"  Memory  {memory}",
        f"  Disk    {disk}{', and the runs of the weather models' * bool(plan.weather)}",
        *(_of_variants(variants, found) if variants else []),
    ]
    if plan.estimators:
        lines.append(f"  The time of {listing(plan.estimators)} is not known, and comes on top.")
    if (free := _free_bytes(folder)) < cost.disk_bytes:
        warnings.append(f"the study needs {disk}, which has room for {_rounded(free / 1e9)} GB.")
    try:
        Estimates(size, plan.settings).check(plan.memory_mb)
    except InputError as error:
        warnings.append(f"a run may stop at {error}")
    return "\n".join(lines), warnings
