"""One issued forecast, as every reader of a forecast's file hands it over."""

from dataclasses import dataclass, field

import numpy as np

from windecho.core.arrays import Array

# What a forecast or its model may know of each site, or of each lead and site.
FACTS = ("capacity", "climatology_mean", "backtest_mae", "backtest_rmse", "trend_scale")
ONLY_FORECASTS = (
    "Give only the .nc or .csv files that `windecho forecast`, `predict` or a study wrote"
)


@dataclass(frozen=True)
class Values:
    """A forecast's values over (time, site), or over (time, 1) for the total."""

    point: Array
    quantiles: Array  # (quantile, time, site)
    mean: Array | None = None
    bid: Array | None = None  # of the total, if the file is a bid at a quantile


@dataclass(frozen=True)
class Issue:
    """What one forecast says of its target: wind speed, or else measured power."""

    path: str
    issued: np.datetime64  # in UTC, to the second
    times: Array  # (time): the valid times, likewise
    leads: Array | None  # (time), as the file numbers them
    unit: str  # m/s, kW, or 1 for shares of capacity; empty if the file does not say
    names: tuple[str, ...]  # (site)
    places: Array  # (2, site): longitude and latitude, NaN where the file has none
    probabilities: tuple[float, ...]  # (quantile)
    sites: Values
    total: Values | None = None  # of measured power
    facts: dict[str, Array] = field(default_factory=dict)  # those of FACTS that the file has
    attributes: dict[str, str] = field(default_factory=dict)  # `input`, `synthetic`, ...
    origin: np.datetime64 | None = None  # from which leads count, if not the issue time

    @property
    def start(self) -> np.datetime64:
        """No observation with a later stamp was complete at the issue."""
        return self.issued if self.origin is None else self.origin

    @property
    def step(self) -> int:
        """The time step in seconds."""
        if len(self.times) > 1:
            return int(np.diff(self.times).min().astype(int))
        ahead = int((self.times[0] - self.start).astype(int))
        return ahead // (1 if self.leads is None else max(int(self.leads[0]), 1))
