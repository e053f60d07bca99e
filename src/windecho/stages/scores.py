"""Gather every method's sums into the tables of scores and coverage."""

import xarray as xr

from windecho.errors import InputError
from windecho.evaluation.scorer import combine
from windecho.evaluation.summary import coverage_table, scores_table
from windecho.files import read_netcdf, write_csv, write_netcdf
from windecho.study import Frame, labelled


def run(trend: str, sums: list[str], scores: str, coverage: str, by_site: str, seed: int) -> None:
    frame = Frame(trend)
    parts: dict[str, list[xr.Dataset]] = {}
    for part in map(read_netcdf, sums):
        parts.setdefault(part.attrs["method"], []).append(part)
    whole = {method: combine(batches) for method, batches in parts.items()}
    reference = whole["persistence"]
    if not reference["count"].where(reference.is_knot).sum("site").all():
        raise InputError(
            "the test period", "it has no wind at the knots", "Choose `periods` that the data cover"
        )
    write_csv(labelled(scores_table(whole, frame.step_seconds / 3600, seed), frame.label), scores)
    write_csv(labelled(coverage_table(whole), frame.label), coverage)
    mse = xr.concat([each.squared_error / each["count"] for each in whole.values()], "method")
    places = {name: ("site", frame.dataset[name].values) for name in ("site", "lon", "lat")}
    dataset = xr.Dataset(
        {"mse": mse.assign_coords(method=list(whole), **places)}, attrs=frame.label
    )
    write_netcdf(dataset, by_site)
