"""Gather every method's sums into the tables of scores and coverage."""

import xarray as xr

from windecho.core.disk.files import read_netcdf, write_csv, write_result
from windecho.core.errors import InputError
from windecho.evaluation.delivery import delivery_table, reliability_table
from windecho.evaluation.scorer import combine
from windecho.evaluation.significance import lead_table, served_table
from windecho.evaluation.study import Frame, labelled
from windecho.methods import REFERENCE
from windecho.report.quantity import SHARE, WIND, usual_leads
from windecho.report.score_tables import (
    between_knots_table,
    coverage_table,
    scores_table,
    seasons_table,
    validation_table,
)


def gathered(frame: Frame, sums: list[str]) -> dict[str, xr.Dataset]:
    """Each method's sums at all sites, from the files of the batches."""
    parts: dict[str, list[xr.Dataset]] = {}
    for part in map(read_netcdf, sums):
        parts.setdefault(part.attrs["method"], []).append(part)
    whole = {method: combine(batches) for method, batches in parts.items()}
    counts = _at_knots(whole[REFERENCE])
    if not (counts.any() if frame.schedule else counts.all()):
        raise InputError(
            "the test period", "it has no wind at the knots", "Choose `periods` that the data cover"
        )
    # The last hour of a day of 25 may be a lead's only forecast, and fall in a gap.
    return {method: each.isel(lead=counts.values > 0) for method, each in whole.items()}


def _at_knots(sums: xr.Dataset) -> xr.DataArray:
    return sums["count"].where(sums.is_knot).sum("site")


def run(
    trend: str,
    sums: list[str],
    scores: str,
    coverage: str,
    by_site: str,
    seed: int,
    lead_test: str | None = None,
    delivery: str | None = None,
    reliability: str | None = None,
    served_test: str | None = None,
    served: str | None = None,
    between_knots: str | None = None,
    seasons: str | None = None,
    validation: str | None = None,
) -> None:
    frame = Frame(trend)
    whole, hours = gathered(frame, sums), frame.step_seconds / 3600
    reference = whole[REFERENCE]
    write_csv(labelled(scores_table(whole, hours, seed, frame.unit), frame.label), scores)
    if lead_test:
        write_csv(labelled(lead_table(whole, hours), frame.label), lead_test)
    if served_test:
        write_csv(labelled(served_table(whole, served, hours), frame.label), served_test)
    write_csv(labelled(coverage_table(whole), frame.label), coverage)
    if between_knots:
        write_csv(labelled(between_knots_table(whole, frame.unit), frame.label), between_knots)
    if seasons:
        write_csv(labelled(seasons_table(whole, frame.unit), frame.label), seasons)
    if validation:
        write_csv(validation_table(whole, frame.unit), validation)
    if delivery and reliability:
        suffix = (WIND if frame.target == "wind" else SHARE).suffix
        write_csv(labelled(delivery_table(whole, suffix), frame.label), delivery)
        write_csv(labelled(reliability_table(whole), frame.label), reliability)
    mse = xr.concat([each.squared_error / each["count"] for each in whole.values()], "method")
    if frame.schedule:
        mse = mse.sel(lead=usual_leads(_at_knots(reference).to_series()))
    places = {name: ("site", frame.dataset[name].values) for name in ("site", "lon", "lat")}
    dataset = xr.Dataset(
        {"mse": mse.assign_coords(method=list(whole), **places)}, attrs=frame.label
    )
    if "above_capacity" in reference:
        first = reference.isel(lead=0)
        meaning = {"units": "1", "long_name": "share of the test readings above the capacity"}
        dataset["above_capacity"] = "site", (first.above_capacity / first["count"]).values, meaning
    write_result(dataset, by_site, "Errors at each site over the test period")
