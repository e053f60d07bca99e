"""Measure the study, and refuse one that cannot fit the memory before any long job starts."""

from dataclasses import asdict
from typing import Any

from windecho.errors import log
from windecho.files import read_json, read_netcdf, write_json
from windecho.flow.estimates import Estimates, Size
from windecho.study import Frame


def run(
    trend: str, knots: str, measured: str, settings: dict[str, Any], memory_mb: int, basis: str
) -> None:
    frame = Frame(trend)
    split = frame.split
    size = Size(
        sites=len(frame.points),
        knots=read_netcdf(knots).sizes["knot"],
        steps=len(frame.times),
        train=len(split.train),
        origins=len(split.origins),
        has_vector=bool(frame.dataset.attrs["has_vector"]),
    )
    estimates = Estimates(size, settings)
    estimates.check(memory_mb)
    log.info(
        "%s sites, %s knots, %s time steps",
        *(f"{n:,}" for n in (size.sites, size.knots, size.steps)),
    )
    write_json({"size": asdict(size), "basis": basis}, measured)


def decide_on_model(measured: str, decision: str, settings: dict[str, Any]) -> None:
    estimates, method = (
        Estimates(Size(**read_json(measured)["size"]), settings),
        settings["model"]["method"],
    )
    write_json(
        {"write": estimates.writes_model(), "megabytes": method and estimates.model_mb(method)},
        decision,
    )
