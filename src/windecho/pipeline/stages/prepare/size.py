"""Measure the study, and refuse one that would not fit in memory before any long job starts."""

from dataclasses import asdict
from typing import Any

from windecho.core.disk.files import read_json, read_netcdf, write_json
from windecho.core.errors import log
from windecho.evaluation.study import Frame
from windecho.methods.estimates import Estimates, MemoryLimit, Size
from windecho.pipeline.stages.prepare.knots import choose


def _checked(frame: Frame, knots: int, limits: MemoryLimit) -> Size:
    size = Size(
        sites=len(frame.points),
        knots=knots,
        steps=len(frame.times),
        train=len(frame.split.train),
        origins=len(frame.split.origins),
        has_vector=bool(frame.dataset.attrs["has_vector"]),
        missing=round(float(frame.dataset.attrs.get("missing_share", 0)), 3),
    )
    Estimates(size, limits.settings).check(limits.memory_mb)
    return size


def admit(trend: str, measured: str, limits: MemoryLimit) -> None:
    """Check that the study fits the `limits`, and write its size to `measured`.

    It counts the knots itself, without knots.nc, so that a change of the knots does not rerun every
    job that waits for this check.
    """
    frame, settings = Frame(trend), limits.settings
    knots = choose(frame, settings["knots"], settings["input"]["archive"]).sizes["knot"]
    write_json({"size": asdict(_checked(frame, knots, limits))}, measured)


def measure(trend: str, knots: str, measured: str, limits: MemoryLimit, basis: str) -> None:
    """Write the study's size with the knots of knots.nc, for estimating the jobs' resources."""
    size = _checked(Frame(trend), read_netcdf(knots).sizes["knot"], limits)
    log.info(
        "%s sites, %s knots, %s time steps",
        *(f"{n:,}" for n in (size.sites, size.knots, size.steps)),
    )
    write_json({"size": asdict(size), "basis": basis}, measured)


def decide_on_model(measured: str, decision: str, settings: dict[str, Any]) -> None:
    """Write whether model.nc is to be made, and its estimated size in MB."""
    estimates, method = (
        Estimates(Size(**read_json(measured)["size"]), settings),
        settings["model"]["method"],
    )
    write_json(
        {"write": estimates.writes_model(), "megabytes": method and estimates.model_mb(method)},
        decision,
    )
