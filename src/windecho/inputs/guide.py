"""The guide: the weather model's wind as a forecast of the residuals, with its bias removed."""

from collections.abc import Iterable
from dataclasses import dataclass, replace

import numpy as np
import xarray as xr

from windecho.arrays import Array, cut
from windecho.evaluation.forecast import Block
from windecho.inputs.runs import SECOND, Runs
from windecho.timeline import elapsed_hours
from windecho.trend import harmonics

BEFORE, BEYOND = 1, 2  # steps before the origin, and past the last lead, that are looked at
BENDS = (-1.0, 0.0, 1.0, 2.0)  # of the curve from wind to target, in standard deviations


@dataclass(frozen=True)
class Ahead:
    """Arrays (site, offset, origin). Offset 0 is BEFORE steps before the origin."""

    guide: Array
    wind: list[Array]  # the root of the speed, and the two parts of its direction
    regional: Array  # (offset, origin): the mean guide of all sites
    age: Array  # (origin): hours since the newest run began
    known: Array  # (site, lead, origin): whether some run reaches the lead

    @classmethod
    def patched(cls, guide: Array, wind: list[Array], regional: Array, age: Array) -> "Ahead":
        """What no run reaches takes the nearest value that one does, or else zero."""
        known = np.isfinite(guide[:, BEFORE + 1 : -BEYOND])
        guide, regional, *wind = (_patch(values) for values in (guide, regional[None], *wind))
        return cls(guide, wind, regional[0], np.nan_to_num(np.minimum(age, 48)), known)


def _patch(values: Array) -> Array:
    if np.isnan(values).any():
        for ordered in (values, values[:, ::-1]):
            for index in range(1, values.shape[1]):
                here = ordered[:, index]
                np.copyto(here, ordered[:, index - 1], where=np.isnan(here))
    return np.nan_to_num(values, copy=False)


def _terms(wind: list[Array], scaling: Array, times: Array) -> list[Array]:
    """Regressors (site, origin): a bent line in the speed, the direction, and the time of day."""
    speed = (wind[0] - scaling[:, :1]) / scaling[:, 1:]
    daily = harmonics(elapsed_hours(times, True), np.array([24.0])).T.astype(np.float32)
    terms = [speed, *(np.maximum(speed - bend, 0) for bend in BENDS), *daily]
    cos, sin = wind[1:]
    return terms + [wind[0] * part for part in (cos, sin, cos**2 - sin**2, 2 * cos * sin)]


@dataclass(frozen=True)
class Guide:
    """`runs` is laid out as `sources.weather.read_runs` gives it, at the sites in `columns`."""

    runs: xr.Dataset
    columns: Array
    delay_hours: float
    step_seconds: int
    leads: int
    scaling: Array  # (site, 2): mean and standard deviation of the root of the model's speed
    coefficients: Array  # (site, term)
    regional: Array  # (offset, time)

    @property
    def timing(self) -> Runs:
        delay = 3600 * self.delay_hours if self.runs.attrs["has_runs"] else None
        return Runs(self.runs.run.values, self.runs.step.values, delay)

    @property
    def offsets(self) -> Array:
        return self.step_seconds * np.arange(-BEFORE, self.leads + BEYOND + 1)

    def _wind(self, sites: Array, origins: Array, offsets: Array) -> list[Array]:
        def gathered(name: str) -> Array:
            values = self.runs[name].isel(site=self.columns[sites]).values
            return self.timing.gather(values, origins, offsets)

        root = np.sqrt(gathered("speed"))
        if "eastward" not in self.runs:
            return [root, np.zeros_like(root), np.zeros_like(root)]
        parts = gathered("eastward"), gathered("northward")
        return [root, *(np.nan_to_num(part / (np.hypot(*parts) + 1e-3)) for part in parts)]

    def fit(self, block: Block) -> tuple[Array, Array]:
        """`scaling` and `coefficients` for a block, from the period before the test.

        A site that the runs never reach then gets NaN, and is forecast without them.
        """
        rows = block.split.before_test
        times, step = block.times[rows], self.step_seconds
        wind = [w[:, 0] for w in self._wind(block.sites, times - step * SECOND, np.array([step]))]
        target = (block.mean + block.trend.scale * block.residuals)[rows].T
        there = np.isfinite(wind[0]) & np.isfinite(target)
        count, root = np.maximum(there.sum(axis=1), 1), np.where(there, wind[0], 0)
        mean = root.sum(axis=1) / count
        deviation = np.sqrt(np.maximum(np.square(root).sum(axis=1) / count - mean**2, 1e-6))
        scaling = np.column_stack([mean, deviation]).astype(np.float32)
        terms = np.stack(np.broadcast_arrays(*_terms([root, *wind[1:]], scaling, times)), axis=1)
        terms = terms * there[:, None].astype(float)
        gram = terms @ terms.swapaxes(1, 2) + 5 * np.eye(terms.shape[1])
        solved = np.linalg.solve(gram, terms @ np.where(there, target, 0)[..., None])[..., 0]
        return scaling, np.where(count[:, None] < 50, np.nan, solved).astype(np.float32)

    def at(self, block: Block, origins: range) -> tuple[Array, list[Array]]:
        """The guide (site, offset, origin) with its gaps, and the wind that it came from."""
        times, trend = block.times[cut(origins)], block.trend
        wind = self._wind(block.sites, times, self.offsets)
        guide = np.empty_like(wind[0])
        for index, offset in enumerate(self.offsets):
            valid = times + offset * SECOND
            terms = _terms([w[:, index] for w in wind], self.scaling[block.sites], valid)
            weights = self.coefficients[block.sites].T[..., None]
            fitted = np.asarray(sum(map(np.multiply, weights, terms)))
            guide[:, index] = (trend.bounded(fitted) - trend.mean(valid).T) / trend.scale[:, None]
        return guide, wind

    def with_regional(self, blocks: Iterable[Block], origins: range) -> "Guide":
        """With the mean over the sites of all `blocks`, which is zero before `origins`."""
        total, count = np.zeros((2, len(self.offsets), origins.stop), np.float32)
        for block in blocks:
            guide = self.at(block, origins)[0]
            total[:, cut(origins)] += np.nansum(guide, axis=0)
            count[:, cut(origins)] += np.isfinite(guide).sum(axis=0)
        with np.errstate(invalid="ignore"):
            return replace(self, regional=total / count)

    def ahead(self, block: Block, origins: range) -> Ahead:
        regional = self.regional[:, cut(origins)].copy()
        age = self.timing.age(block.times[cut(origins)])
        return Ahead.patched(*self.at(block, origins), regional, age)

    def to_dataset(self) -> xr.Dataset:
        return xr.Dataset(
            {
                "guide_scaling": (("site", "guide_moment"), self.scaling),
                "guide_coefficient": (("site", "guide_term"), self.coefficients),
                "guide_regional": (("guide_offset", "time"), self.regional),
                "guide_column": ("site", self.columns),
            },
            attrs={name: getattr(self, name) for name in ("delay_hours", "step_seconds", "leads")},
        )

    @classmethod
    def from_dataset(cls, dataset: xr.Dataset, runs: xr.Dataset) -> "Guide":
        """A model keeps only what was fitted: its live forecast reads the runs at its own sites."""
        stored = "guide_regional" in dataset
        return cls(
            runs,
            dataset.guide_column.values if stored else np.arange(dataset.sizes["site"]),
            float(dataset.attrs["delay_hours"]),
            int(dataset.attrs["step_seconds"]),
            int(dataset.attrs["leads"]),
            dataset.guide_scaling.values,
            dataset.guide_coefficient.values,
            dataset.guide_regional.values if stored else np.empty(0),
        )
