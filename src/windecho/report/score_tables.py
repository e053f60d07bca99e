"""The scorer's sums as tidy tables."""

from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from windecho.core.arrays import Array
from windecho.evaluation.scorer import POINT_SUMS, SEASONS, SITE_SETS
from windecho.evaluation.significance import FEWEST_ISSUES
from windecho.methods import REFERENCE

RESAMPLES = 1000
UNIT_NAMES = {"m/s": "m_s", "kW": "kw"}


def skill_interval(errors: Array, reference: Array, length: int, seed: int) -> Array:
    """A 95% interval for the skill 1 − Σ errors / Σ reference, by a circular block bootstrap.

    `errors` and `reference` are squared errors (time). A block is `length` steps long, or a tenth
    of the series if that is less.
    """
    steps = len(errors)
    length = max(1, min(length, steps // 10))
    starts = np.random.default_rng(seed).integers(steps, size=(RESAMPLES, -(-steps // length)))

    def resampled(series: Array) -> Array:
        sums = np.cumsum(np.concatenate([[0], series, series[:length]]))
        return (sums[starts + length] - sums[starts]).sum(axis=1)

    with np.errstate(invalid="ignore", divide="ignore"):
        return np.nanquantile(1 - resampled(errors) / resampled(reference), [0.025, 0.975])


def _cases(sums: dict[str, xr.Dataset]) -> Iterator[tuple[dict, xr.Dataset]]:
    """Yield the labels and the sums of each table row: a method, a set of sites and a lead."""
    for method, dataset in sums.items():
        for sites in SITE_SETS:
            chosen = dataset.isel(site=dataset.is_knot.values) if sites == "knots" else dataset
            for lead in dataset.lead.values:
                yield {"method": method, "sites": sites, "lead": lead}, chosen.sel(lead=lead)


def _divisors(case: xr.Dataset, unit: str) -> dict[str, Any]:
    """What errors are divided by, by a column's ending: the unit and, for power, the capacity."""
    divisors: dict[str, Any] = {UNIT_NAMES[unit]: 1} if unit in UNIT_NAMES else {}
    if "capacity" in case.coords:
        divisors["share"] = case.capacity
    return divisors


def _errors(case: xr.Dataset, unit: str) -> dict[str, float]:
    """The point forecast's MAE and RMSE, by column name."""
    count, columns = int(case["count"].sum()), {}
    for name, divisor in _divisors(case, unit).items():
        columns[f"mae_{name}"] = float((case.absolute_speed_error / divisor).sum()) / count
        columns[f"rmse_{name}"] = np.sqrt(
            float((case.squared_speed_error / divisor**2).sum()) / count
        )
    return columns


def scores_table(
    sums: dict[str, xr.Dataset], step_hours: float, seed: int, unit: str = "m/s"
) -> pd.DataFrame:
    """The table scores.csv, with a row for each method, set of sites and lead.

    `sums` holds each method's result of `scorer.combine`, and must include persistence, which skill
    is measured against. `unit` is the target's, and `seed` is for the bootstrap.
    """
    rows = []
    for key, case in _cases(sums):
        count = int(case["count"].sum())
        errors, reference = (
            sums[method].squared_error_by_time.sel(sites=key["sites"], lead=key["lead"]).values
            for method in (key["method"], REFERENCE)
        )
        low, high = skill_interval(errors, reference, round(7 * 24 / step_hours), seed)
        if "scheduled" in case and case.scheduled.sum() < FEWEST_ISSUES:
            low = high = np.nan
        rows.append(
            key
            | {
                "mse": float(case.squared_error.sum()) / count,
                **_errors(case, unit),
                "pinball": float(case.pinball.sum()) / count,
                "skill": 1 - errors.sum() / reference.sum(),
                "skill_low": low,
                "skill_high": high,
                "lead_hours": key["lead"] * step_hours,
                "count": count,
                "crps": float(case.crps.sum()) / count,
            }
        )
        if "absolute_median_error" in case:
            for name, divisor in _divisors(case, unit).items():
                total = float((case.absolute_median_error / divisor).sum())
                rows[-1][f"median_mae_{name}"] = total / count
        if "above_capacity" in case:
            rows[-1]["above_capacity"] = int(case.above_capacity.sum()) / count
    return pd.DataFrame(rows)


def between_knots_table(sums: dict[str, xr.Dataset], unit: str) -> pd.DataFrame:
    """The table between_knots.csv: errors at the sites that are not knots. Empty if all are."""
    rows = []
    for method, dataset in sums.items():
        for lead in dataset.lead.values:
            case = dataset.isel(site=~dataset.is_knot.values).sel(lead=lead)
            if scores := _point_scores(case, "", unit):
                rows.append({"method": method, "lead": lead, **scores})
    return pd.DataFrame(rows) if rows else pd.DataFrame(columns=["method", "lead", "mse", "count"])


def _point_scores(case: xr.Dataset, prefix: str, unit: str) -> dict[str, float]:
    """The MSE, MAE, RMSE and count of the sums with this `prefix`; none if the count is 0."""
    sums = case[[prefix + name for name in POINT_SUMS]].rename({prefix + n: n for n in POINT_SUMS})
    if not (count := int(sums["count"].sum())):
        return {}
    return {"mse": float(sums.squared_error.sum()) / count, **_errors(sums, unit), "count": count}


def seasons_table(sums: dict[str, xr.Dataset], unit: str) -> pd.DataFrame:
    """The table seasons.csv: errors at all sites, in each season that the test period reaches."""
    rows = [
        {"method": method, "season": season, "lead": lead, **scores}
        for method, dataset in sums.items()
        for index, season in enumerate(SEASONS)
        if dataset.season_count[:, index].any()
        for lead in dataset.lead.values
        if (scores := _point_scores(dataset.isel(season=index).sel(lead=lead), "season_", unit))
    ]
    table, on = pd.DataFrame(rows), ["season", "lead"]
    reference = table[on].merge(table[table.method == REFERENCE], how="left", on=on).mse
    return table.assign(skill=1 - table.mse / reference, count=table.pop("count"))


def validation_table(sums: dict[str, xr.Dataset], unit: str) -> pd.DataFrame:
    """The errors in the validation period, with the rows of scores.csv."""
    return pd.DataFrame(
        key | {f"validation_{n}": v for n, v in _point_scores(case, "validation_", unit).items()}
        for key, case in _cases(sums)
    )


def coverage_table(sums: dict[str, xr.Dataset]) -> pd.DataFrame:
    """The table coverage.csv: the mean and standard deviation over sites of their coverage."""
    rows = []
    for key, case in _cases(sums):
        scored = case["count"].values > 0
        shares = case.covered.values[:, scored] / case["count"].values[scored]
        for level, share in zip(case.level.values, shares, strict=True):
            rows.append(key | {"level": level, "coverage": share.mean(), "sd": share.std()})
    return pd.DataFrame(rows)
