"""Weighing issued forecasts: by their cost at the imbalance prices, and against another archive."""

from typing import Any

import numpy as np
import pandas as pd

from windecho.core.arrays import Array
from windecho.core.errors import InputError, Notes
from windecho.evaluation.significance import FEWEST_ISSUES, diebold_mariano
from windecho.evaluation.verification import Pairs
from windecho.live.verification.archive import TARGETS, Archive
from windecho.sources.prices import Prices


def _last_issued(archive: Archive) -> Array:
    """The row of the last forecast that was issued for each valid time, in the order of those."""
    return len(archive.times) - 1 - np.unique(archive.times[::-1], return_index=True)[1]


def costs(
    archive: Archive, total: Pairs | None, path: str, reading: dict[str, Any], notes: Notes
) -> pd.DataFrame:
    """The cost of the farms' `total` by the prices in `path`, for each period's last forecast.

    There is a row for the bids as issued, if the files have any, for the median and for
    persistence, all over the same periods. `below` is the share of these that made less.
    """
    if total is None or archive.unit != "kW":
        cause = (
            f"it prices the farms' total in kW or MW, and that of {TARGETS[archive.unit]} "
            "is not known"
        )
        raise InputError(path, cause, "Give forecasts and observations of measured power")
    rows, to_mwh = _last_issued(archive), archive.step / 3600 / 1000
    prices, made = (
        Prices.of(path, archive.times[rows], archive.step, reading, notes),
        total.observed[rows, 0],
    )
    bids = {"median": total.median[rows, 0], "persistence": total.persistence[rows, 0]}
    if archive.total and archive.total.bid is not None:
        issued = archive.total.bid[rows, 0]
        bids = {"issued": np.where(np.isnan(issued), bids["median"], issued)} | bids
    each = {name: prices.cost(bid * to_mwh, made * to_mwh) for name, bid in bids.items()}
    if not (known := np.isfinite(sum(each.values()))).any():
        raise InputError(
            path, "it prices no period that was forecast and observed", "Give prices of those"
        )
    energy = made[known].sum() * to_mwh
    return pd.DataFrame(
        {
            "bid": name,
            "count": known.sum(),
            "cost": each[name][known].sum(),
            "cost_per_mwh": each[name][known].sum() / energy,
            "below": np.mean(((made < bid) + (made == bid) / 2)[known]),
        }
        for name, bid in bids.items()
    )


def _errors(archive: Archive, pairs: Pairs, rows: Array | slice) -> pd.DataFrame:
    """The absolute errors of the point forecasts in these `rows`, by valid time, lead and site."""
    index = pd.MultiIndex.from_arrays([archive.times[rows], archive.leads[rows]])
    errors = pd.DataFrame(np.abs(pairs.point - pairs.observed)[rows], index, archive.names)
    return errors.groupby(level=[0, 1]).last()


def compared(ours: tuple[Archive, Pairs], theirs: tuple[Archive, Pairs]) -> dict[str, Any]:
    """Test two archives' absolute errors at the times and sites that both forecast.

    Forecasts are paired at equal leads. If they share none, each time's last forecasts are.
    """
    sides, source = (ours, theirs), theirs[0].source
    if (ours[0].unit, ours[0].step) != (theirs[0].unit, theirs[0].step):
        raise InputError(
            source, "its unit or its time step is not that of the others", "Give like forecasts"
        )
    first, second = (_errors(*side, slice(None)) for side in sides)
    if not (same_leads := (first - second).notna().any(axis=None)):
        first, second = (_errors(*side, _last_issued(side[0])).droplevel(1) for side in sides)
    both = (first - second).notna()
    if not both.any(axis=None):
        cause = (
            "it has no forecast of a time and a site that the others have, and that was observed"
        )
        raise InputError(source, cause, "Replay both models over the same period")
    errors = [side.reindex_like(both).where(both).stack().dropna() for side in (first, second)]
    by_time = (errors[0] - errors[1]).groupby(level=0).mean().to_numpy(float)
    # Errors are alike for as long as a forecast reaches, and at least through a day's weather.
    lags = max(int(ours[0].leads.max()), 86400 // ours[0].step)
    enough = len(by_time) >= max(FEWEST_ISSUES, 5 * lags)
    p_value = diebold_mariano(by_time, lags)[1] if enough else np.nan
    mae, other = (float(side.mean()) for side in errors)
    verdict = "no clear difference" if not p_value < 0.05 else "better" if mae < other else "worse"
    start = {
        "better": f"These forecasts are better than those in {source}",
        "worse": f"These forecasts are worse than those in {source}",
    }.get(verdict, f"There is no clear difference from the forecasts in {source}")
    unit = {"1": "of capacity"}.get(ours[0].unit, ours[0].unit)
    test = f"p = {p_value:.2g} by a paired test" if enough else "too few for a test"
    message = (
        f"{start}: their MAE is {mae:.4g} against {other:.4g} {unit}, over the {len(by_time):,} "
        f"times that both forecast{'' if same_leads else ' at unlike leads'} ({test})."
    )
    return {"verdict": verdict, "count": len(errors[0]), "p_value": p_value, "message": message}
