"""What a study forecasts, in the words and units of its report."""

import json
from dataclasses import dataclass
from typing import cast

import pandas as pd
import xarray as xr

from windecho.core.arrays import Array
from windecho.core.errors import InputError
from windecho.core.schedule import Schedule


@dataclass(frozen=True)
class Quantity:
    noun: str
    suffix: str  # of the columns of scores.csv
    unit: str
    factor: float  # from those columns to `unit`

    @classmethod
    def of_scores(cls, scores: pd.DataFrame) -> "Quantity":
        return next(q for q in (WIND, POWER, SHARE) if f"mae_{q.suffix}" in scores)

    @classmethod
    def in_unit(cls, unit: str) -> "Quantity":
        """For a unit as a study or a NetCDF file names it."""
        return {"m/s": WIND, "m s-1": WIND, "kW": POWER, "MW": _MEGAWATTS}.get(unit, SHARE)

    def column(self, scores: pd.DataFrame, score: str) -> pd.Series:
        """`mae` or `rmse`, in `unit`."""
        return self.factor * scores[f"{score}_{self.suffix}"]

    def text(self, value: float) -> str:
        """A value in `unit`, with it."""
        digits = 0 if abs(value) >= 100 else 1 if abs(value) >= 3 else 2
        return f"{value:,.{digits}f}{'' if self is SHARE else ' '}{self.unit}"

    def span(self, low: float, high: float) -> str:
        return f"{self.text(low).removesuffix(self.unit).strip()} to {self.text(high)}"


WIND = Quantity("Wind speed", "m_s", "m/s", 1)
POWER = Quantity("Power", "kw", "kW", 1)
_MEGAWATTS = Quantity("Power", "kw", "MW", 1)
SHARE = Quantity("Power", "share", "% of capacity", 100)


def zone_of(forecast: xr.Dataset) -> str:
    """The time zone in which to show a live forecast: the one asked for, its schedule's, or UTC."""
    usual = json.loads(forecast.attrs.get("schedule") or "{}").get("time_zone")
    return forecast.attrs.get("time_zone") or usual or "UTC"


def clock_in(zone: str) -> Schedule:
    """A schedule that serves only to tell local times in `zone`. Refuses an unknown one."""
    try:
        return cast(Schedule, Schedule.of({"issue_times": ["00:00"], "time_zone": zone}))
    except InputError:
        remedy = "Give a name such as Europe/Berlin, or an offset such as UTC+1"
        raise InputError("--time-zone", f"{zone!r} is not known", remedy) from None


def during(times: Array) -> str:
    """The span of ascending `times` as the paper words it: `in 2016`, or `from 2013 to 2015`.

    A span that is not whole years is given by its days.
    """
    first, last = (pd.Timestamp(time) for time in times[[0, -1]])
    if not (first.is_year_start and last.is_year_end):
        return f"from {first.day} {first:%b %Y} to {last.day} {last:%b %Y}"
    return f"in {first.year}" if first.year == last.year else f"from {first.year} to {last.year}"


def usual_leads(counts: pd.Series) -> list[int]:
    """The leads with enough forecasts to show, from the `counts` of those scored, indexed by lead.

    Under a schedule the last lead may be delivered once a year, on the day of 25 hours.
    """
    return sorted(set(counts.index[counts >= counts.max() / 4]))


def above_capacity(scores: pd.DataFrame) -> list[str]:
    """A sentence on how often measured power exceeded the capacity, if scores.csv says it did."""
    if "above_capacity" not in scores:
        return []
    share = scores[scores.sites == "all"].sort_values("lead").above_capacity.iloc[0]
    if not share > 0:
        return []
    often = f"{share:.1%}" if share >= 0.001 else "under 0.1%"
    return [
        f"Measured power was above the capacity in {often} of the test period's readings. "
        "Forecasts end at the capacity, so these count as outside every interval. If a site has "
        "grown, give its new capacity in input.capacity or input.sites."
    ]
