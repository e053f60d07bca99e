"""The mean structure (equation 1): from wind speed to residuals, and back."""

from dataclasses import dataclass

import numpy as np
import xarray as xr

from windecho.arrays import Array
from windecho.timeline import elapsed_hours, year_hours

SEASONAL_HOURS = 30 * 24


def harmonics(hours: Array, periods: Array) -> Array:
    """The regressors (time, 1 + 2K) of equation 1: one, then a cosine and a sine a period."""
    angles = 2 * np.pi * hours[:, None] / periods
    waves = np.stack([np.cos(angles), np.sin(angles)], axis=2).reshape(len(hours), -1)
    return np.column_stack([np.ones(len(hours)), waves])


def resolvable(periods: Array, step_hours: float, span_hours: float) -> Array:
    """Which periods a record can tell: above twice its step, and seen through a whole cycle.

    Seasonal harmonics need a whole year between them, or they run wild in the unseen months.
    """
    needed = np.where(periods > SEASONAL_HOURS, np.maximum(periods, 8760.0), periods)
    return (periods > 2 * step_hours) & (span_hours >= 0.98 * needed)


def candidate_periods(yearly: int, daily: int, other: list[float], leap_days: bool) -> Array:
    of_year = year_hours(leap_days) / np.arange(1, yearly + 1)
    return np.unique(np.concatenate([of_year, 24 / np.arange(1, daily + 1), other]))[::-1]


def transformed(values: Array, capacity: Array | None) -> Array:
    """√Z, or power as a share of the capacity, in which a small negative reading is a stop."""
    return np.sqrt(values) if capacity is None else np.clip(values / capacity, 0, 1)


def regress(design: Array, speed: Array, capacity: Array | None = None) -> tuple[Array, Array]:
    """β (site, term) and γ (site) by least squares on each site's own valid hours."""
    present = np.isfinite(speed)
    root = transformed(np.where(present, speed, 0).astype(float), capacity)
    terms = design.shape[1]
    grams = np.tile(design.T @ design, (speed.shape[1], 1, 1))
    for site in np.flatnonzero(~present.all(axis=0)):
        seen = design[present[:, site]]
        grams[site] = seen.T @ seen
        if len(seen) < terms or np.linalg.cond(grams[site]) > 100:
            # A site that missed whole seasons gets a small amplitude for them, not a wild one.
            grams[site] += np.diag(np.r_[1e-9, np.full(terms - 1, 1e-3 * (len(seen) + 1))])
    cross = root.T @ design
    coefficients = np.linalg.solve(grams, cross[..., None])[..., 0]
    root -= design @ coefficients.T
    root *= present
    squares = np.einsum("ts,ts->s", root, root)
    return coefficients, np.sqrt(squares / np.maximum(present.sum(axis=0), 1))


@dataclass(frozen=True)
class Trend:
    """T_k in hours, β (site, term) and γ (site).

    Given each site's `capacity`, the target is power. Its share of the capacity then takes the
    place of √Z, so that a mean forecast has the least squared error in power.
    """

    periods: Array
    coefficients: Array
    scale: Array
    leap_days: bool
    capacity: Array | None = None

    def at(self, sites: Array) -> "Trend":
        capacity = None if self.capacity is None else self.capacity[sites]
        return Trend(
            self.periods, self.coefficients[sites], self.scale[sites], self.leap_days, capacity
        )

    def bounded(self, root: Array) -> Array:
        """A negative square root is a calm, and power lies between zero and the capacity."""
        return np.clip(root, 0, None if self.capacity is None else 1)

    def mean(self, times: Array) -> Array:
        """The mean of √Z, (time, site)."""
        design = harmonics(elapsed_hours(times, self.leap_days), self.periods)
        return design.astype(np.float32) @ self.coefficients.T.astype(np.float32)

    def residuals(self, speed: Array, mean: Array) -> Array:
        """Y of equation 1."""
        departures = transformed(speed, self.capacity) - mean
        departures /= self.scale.astype(np.float32)
        return departures

    def speed(self, residuals: Array, mean: Array) -> Array:
        """Z of equation 1, or the power."""
        root = self.bounded(mean + self.scale.astype(np.float32) * residuals)
        return root**2 if self.capacity is None else root * self.capacity

    def to_dataset(self) -> xr.Dataset:
        order = "intercept, then a cosine and a sine for each period; time in hours since 2000"
        return xr.Dataset(
            {
                "period": ("harmonic", self.periods, {"units": "h"}),
                "trend_coefficient": (("site", "term"), self.coefficients, {"comment": order}),
                "trend_scale": ("site", self.scale, {"long_name": "gamma"}),
                **({} if self.capacity is None else {"capacity": ("site", self.capacity)}),
            },
            attrs={"leap_days": int(self.leap_days)},
        )

    @classmethod
    def from_dataset(cls, dataset: xr.Dataset) -> "Trend":
        arrays = (dataset[name].values for name in ("period", "trend_coefficient", "trend_scale"))
        periods, coefficients, scale = arrays
        capacity = dataset.capacity.values if "capacity" in dataset else None
        return cls(periods, coefficients, scale, bool(dataset.attrs["leap_days"]), capacity)
