"""Scores of forecasts that were issued, by the definitions of the backtest's scorer.

A row is one valid time of one issue. Values are in m/s, in kW, or as shares of capacity.
"""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy import sparse

from windecho.core.arrays import Array
from windecho.models.forecast import ROUNDING
from windecho.models.quantiles import pinball

UNIT_NAMES = {"m/s": "m_s", "kW": "kw", "1": "share"}  # as they end the names of columns
REFERENCES = ("persistence", "climatology")
MOST_CROSSED_SITES = 1000  # beyond these, a site has one row, and none for each lead and week


@dataclass(frozen=True)
class Pairs:
    """Forecasts beside what was observed. Arrays are (row, site), and NaN where not known."""

    unit: str  # m/s, kW, or 1 for shares of capacity
    observed: Array
    point: Array  # the forecast that the file gives first
    median: Array  # its MAE is compared with the backtest's
    mean: Array  # judged by the bias, the RMSE and the skill
    probabilities: Array  # (quantile), rising
    quantiles: Array  # (quantile, row, site)
    persistence: Array
    climatology: Array
    capacity: Array | None = None  # None for wind
    backtest_mae: Array | None = None
    backtest_rmse: Array | None = None
    trend_scale: Array | None = None  # γ of the paper's equation 1

    @property
    def levels(self) -> dict[float, tuple[int, int]]:
        """The indices of each central interval's ends, by its nominal coverage, widest first."""
        index = {p: k for k, p in enumerate(self.probabilities.round(9).tolist())}
        return {
            round(1 - 2 * p, 9): (k, index[upper])
            for p, k in index.items()
            if p < 0.5 and (upper := round(1 - p, 9)) in index
        }


def coverage_column(level: float) -> str:
    """The name of the column for a nominal coverage: `coverage_80` for 0.8."""
    return f"coverage_{100 * level:g}"


def _pinball(observed: Array, quantiles: Array, probabilities: Array) -> Array:
    """The pinball loss (row, site), averaged over the quantiles that are there."""
    total, count = np.zeros((2, *observed.shape))
    for probability, quantile in zip(probabilities.tolist(), quantiles, strict=True):
        loss = pinball(observed - quantile, probability)
        total += np.nan_to_num(loss)
        count += np.isfinite(loss)
    return total / count


def _terms(pairs: Pairs) -> Iterator[tuple[str, Array]]:
    """Yield each term (row, site) whose mean is a score, or the square of one."""
    error, absolute = pairs.mean - pairs.observed, np.abs(pairs.median - pairs.observed)
    scored = np.isfinite(absolute)
    # As in the backtest, a negative reading is zero for the intervals, and itself for the errors.
    measured = np.maximum(pairs.observed, 0)
    mean_loss = _pinball(measured, pairs.quantiles, pairs.probabilities)
    divisors: dict[str, Array | float] = {UNIT_NAMES[pairs.unit]: 1.0}
    if pairs.capacity is not None:
        divisors["share"] = pairs.capacity
    for name, divisor in divisors.items():
        yield f"bias_{name}", error / divisor
        yield f"mae_{name}", np.abs(pairs.point - pairs.observed) / divisor
        yield f"median_mae_{name}", absolute / divisor
        yield f"rmse_{name}", np.square(error / divisor, dtype=float)
        yield f"pinball_{name}", mean_loss / divisor
        for score, values, power in (
            ("mae", pairs.backtest_mae, 1),
            ("rmse", pairs.backtest_rmse, 2),
        ):
            if values is not None:
                yield (
                    f"backtest_{score}_{name}",
                    np.where(scored, values / divisor, np.nan) ** power,
                )
    if pairs.trend_scale is not None:
        if pairs.capacity is None:
            loss = _pinball(np.sqrt(measured), np.sqrt(pairs.quantiles), pairs.probabilities)
        else:
            loss = mean_loss / pairs.capacity
        yield "pinball_residual", loss / pairs.trend_scale
    for level, (lower, upper) in pairs.levels.items():
        low, high = pairs.quantiles[lower], pairs.quantiles[upper]
        slack = ROUNDING * (high + (0 if pairs.capacity is None else pairs.capacity))
        inside = (low - slack <= measured) & (measured <= high + slack)
        yield coverage_column(level), np.where(np.isfinite(measured + low + high), inside, np.nan)
    # Each farm counts in shares of its capacity, so that the largest does not decide the skill.
    size = 1.0 if pairs.capacity is None else pairs.capacity
    for name in REFERENCES:
        theirs = np.square((getattr(pairs, name) - pairs.observed) / size, dtype=float)
        mine = np.square(error / size, dtype=float)
        both = np.isfinite(mine + theirs)
        yield f"skill_{name}", np.where(both, mine, np.nan)
        yield f"mse_{name}", np.where(both, theirs, np.nan)
    if pairs.capacity is not None:
        above = pairs.observed > pairs.capacity * (1 + ROUNDING)
        yield "above_capacity", np.where(scored, above, np.nan)


def _groups(leads: Array, weeks: Array) -> tuple[pd.DataFrame, sparse.csr_array]:
    """The labels of the groups (all rows, each lead, each week), and a 0/1 matrix (group, row)."""
    (lead_values, of_lead), (week_values, of_week) = (
        np.unique(labels, return_inverse=True) for labels in (leads, weeks)
    )
    labels = pd.DataFrame(
        {
            "lead": pd.array([None, *lead_values, *[None] * len(week_values)], "Int64"),
            "week": [None] * (1 + len(lead_values)) + week_values.astype(str).tolist(),
        }
    )
    group = np.r_[np.zeros(len(leads), int), 1 + of_lead, 1 + len(lead_values) + of_week]
    cells = group, np.tile(np.arange(len(leads)), 3)
    return labels, sparse.csr_array((np.ones(len(group)), cells), (len(labels), len(leads)))


def week_of(times: Array) -> Array:
    """The date of the Monday on or before each of `times`."""
    days = times.astype("M8[D]")
    return days - (days.astype(int) + 3) % 7  # 1970 began on a Thursday


@np.errstate(invalid="ignore", divide="ignore")
def score_table(pairs: Pairs, leads: Array, times: Array, names: Array) -> pd.DataFrame:
    """Scores of all sites together and of each site: over everything, by lead and by week.

    `leads` (row) are in time steps, `times` (row) are the valid times, and `names` (site) label the
    sites. In the result, an empty `site`, `lead` or `week` stands for all of them. The bias is
    forecast minus observed, and a skill is 1 − MSE / (the reference's MSE at the same times).
    """
    labels, member = _groups(leads, week_of(times))

    def with_all(by_site: Array) -> Array:
        return np.column_stack([by_site.sum(axis=1), by_site])

    count = with_all(member @ np.isfinite(pairs.median - pairs.observed).astype(float))
    columns = {"count": count.astype(int)}
    for name, term in _terms(pairs):
        known = np.isfinite(term)
        sums, counts = (
            with_all(member @ v.astype(float)) for v in (np.where(known, term, 0), known)
        )
        columns[name] = np.sqrt(sums / counts) if "rmse" in name else sums / counts
        if name.startswith("coverage"):
            # As in the backtest's coverage.csv, this is the mean over the sites of their coverage.
            shares = columns[name][:, 1:]
            columns[name][:, 0] = np.nansum(shares, axis=1) / np.isfinite(shares).sum(axis=1)
    for name in REFERENCES:
        theirs = columns.pop(f"mse_{name}")
        columns[f"skill_{name}"] = np.where(
            theirs > 0, 1 - columns[f"skill_{name}"] / theirs, np.nan
        )
    kept = count > 0
    if len(names) > MOST_CROSSED_SITES:
        kept[1:, 1:] = False
    site, group = np.nonzero(kept.T)
    table = labels.iloc[group].reset_index(drop=True)
    table.insert(0, "site", np.array([None, *names], object)[site])
    return table.assign(**{name: values[group, site] for name, values in columns.items()})
