"""Bias-corrected NWP (model output statistics, MOS), as a forecast of each site's residuals."""

import json
from collections.abc import Iterable
from dataclasses import dataclass, replace

import numpy as np
import xarray as xr

from windecho.core.arrays import Array, cut
from windecho.core.timeline import elapsed_hours
from windecho.features.nwp_runs import SECOND, RunTimes
from windecho.models.forecast import Block
from windecho.models.trend import harmonics

BEFORE, BEYOND = 1, 2  # time steps before the origin, and past the last lead, that methods see
FEWEST_STEPS = 50  # with both NWP and a measurement, for anything to be fitted
BENDS = (-1.0, 0.0, 1.0, 2.0)  # knots of the regression's linear spline, in standard deviations


@dataclass(frozen=True)
class NwpWindow:
    """The NWP inputs of the methods, for some sites and origins, without gaps.

    The offsets are the time steps from BEFORE before the origin to BEYOND past the last lead.
    """

    mos: Array  # (site, offset, origin): the MOS forecast, on the scale of the residuals
    wind: list[Array]  # each the same shape: √speed in √(m/s), then the unit vector east and north
    regional: Array  # (offset, origin): the mean of `mos` over all the study's sites
    age: Array  # (origin): hours since the newest run began, at most 48
    known: Array  # (site, lead, origin): whether some run reaches the lead

    @classmethod
    def patched(cls, mos: Array, wind: list[Array], regional: Array, age: Array) -> "NwpWindow":
        """From arrays with NaN where no run reaches. Those gaps are filled, and left in `known`."""
        known = np.isfinite(mos[:, BEFORE + 1 : -BEYOND])
        mos, regional, *wind = map(_fill_gaps, (mos, regional[None], *wind))
        return cls(mos, wind, regional[0], np.nan_to_num(np.minimum(age, 48)), known)


def _fill_gaps(values: Array) -> Array:
    """Fills NaN in (site, offset, origin), in place: forward in offset, then back, then with 0."""
    if np.isnan(values).any():
        for ordered in (values, values[:, ::-1]):
            for index in range(1, values.shape[1]):
                here = ordered[:, index]
                np.copyto(here, ordered[:, index - 1], where=np.isnan(here))
    return np.nan_to_num(values, copy=False)


def _regressors(wind: list[Array], scaling: Array, times: Array) -> list[Array]:
    """The MOS regressors, each of which broadcasts to (site, time).

    They are a linear spline in the standardised √speed, a constant with the daily harmonic, and
    √speed times the first two harmonics of the direction. `wind` is (site, time), as in
    `NwpWindow`.
    """
    speed = (wind[0] - scaling[:, :1]) / scaling[:, 1:]
    daily = harmonics(elapsed_hours(times, True), np.array([24.0])).T.astype(np.float32)
    terms = [speed, *(np.maximum(speed - bend, 0) for bend in BENDS), *daily]
    cos, sin = wind[1:]
    return terms + [wind[0] * part for part in (cos, sin, cos**2 - sin**2, 2 * cos * sin)]


@dataclass(frozen=True)
class CorrectedNwp:
    """MOS: at each site, a ridge regression of the target's square root on the NWP wind."""

    runs: xr.Dataset  # (run, step, site), as in weather.nc; the MOS is of its first model
    columns: Array  # (site): each site's index in `runs`
    delay_hours: float  # from a run's start until it is out
    step_seconds: int  # the target's time step
    leads: int
    scaling: Array  # (site, 2): mean and standard deviation of the NWP's √speed
    coefficients: Array  # (site, term): NaN at a site that the runs do not cover
    regional: Array  # (offset, time): the mean MOS forecast over all sites, for each origin
    # Models stored without the next two were fitted with both at zero, and are served so.
    centre_seconds: int = 0  # from a target's time stamp to the middle of what it averages
    widest_gap: int = 0  # seconds of missing values within a run that are interpolated across
    other_delay_hours: tuple[float, ...] = ()  # of the further weather models in `runs`

    @property
    def timing(self) -> RunTimes:
        """When the runs began and came out."""
        delay = 3600 * self.delay_hours if self.runs.attrs["has_runs"] else None
        return RunTimes(self.runs.run.values, self.runs.step.values, delay, self.widest_gap)

    @property
    def offsets(self) -> Array:
        """Seconds from the origin to each time step in `NwpWindow`."""
        return self.step_seconds * np.arange(-BEFORE, self.leads + BEYOND + 1)

    def _wind(self, sites: Array, origins: Array, offsets: Array) -> list[Array]:
        """The raw NWP wind as in `NwpWindow.wind`. √speed is NaN where no run reaches."""

        def gathered(name: str) -> Array:
            values = self.runs[name].isel(site=self.columns[sites]).values
            return self.timing.gather(values, origins, offsets + self.centre_seconds)

        root = np.sqrt(gathered("speed"))
        if "eastward" not in self.runs:
            return [root, np.zeros_like(root), np.zeros_like(root)]
        parts = gathered("eastward"), gathered("northward")
        return [root, *(np.nan_to_num(part / (np.hypot(*parts) + 1e-3)) for part in parts)]

    def fit(self, block: Block) -> tuple[Array, Array]:
        """Returns `scaling` and `coefficients` for the block's sites.

        They are fitted on the NWP one step ahead, over the period before the test. A site with
        under FEWEST_STEPS such steps gets NaN coefficients, and is forecast without the NWP.
        """
        rows = block.split.before_test
        times, step = block.times[rows], self.step_seconds
        wind = [w[:, 0] for w in self._wind(block.sites, times - step * SECOND, np.array([step]))]
        target = (block.mean + block.trend.scale * block.residuals)[rows].T
        usable = np.isfinite(wind[0]) & np.isfinite(target)
        count, root = np.maximum(usable.sum(axis=1), 1), np.where(usable, wind[0], 0)
        mean = root.sum(axis=1) / count
        deviation = np.sqrt(np.maximum(np.square(root).sum(axis=1) / count - mean**2, 1e-6))
        scaling = np.column_stack([mean, deviation]).astype(np.float32)
        regressors = _regressors([root, *wind[1:]], scaling, times)
        terms = np.stack(np.broadcast_arrays(*regressors), axis=1)
        terms = terms * usable[:, None].astype(float)
        gram = terms @ terms.swapaxes(1, 2) + 5 * np.eye(terms.shape[1])
        solved = np.linalg.solve(gram, terms @ np.where(usable, target, 0)[..., None])[..., 0]
        return scaling, np.where(count[:, None] < FEWEST_STEPS, np.nan, solved).astype(np.float32)

    def at(self, block: Block, origins: range) -> tuple[Array, list[Array]]:
        """`NwpWindow`'s `mos` and `wind` at these rows of the block; NaN beyond the runs."""
        times, trend = block.times[cut(origins)], block.trend
        wind = self._wind(block.sites, times, self.offsets)
        mos = np.empty_like(wind[0])
        for index, offset in enumerate(self.offsets):
            valid = times + offset * SECOND
            terms = _regressors([w[:, index] for w in wind], self.scaling[block.sites], valid)
            weights = self.coefficients[block.sites].T[..., None]
            fitted = np.asarray(sum(map(np.multiply, weights, terms)))
            mos[:, index] = (trend.bounded(fitted) - trend.mean(valid).T) / trend.scale[:, None]
        return mos, wind

    def with_regional(self, blocks: Iterable[Block], origins: range) -> "CorrectedNwp":
        """A copy with `regional` averaged over the sites of `blocks`; NaN before `origins`."""
        total, count = np.zeros((2, len(self.offsets), origins.stop), np.float32)
        for block in blocks:
            mos = self.at(block, origins)[0]
            total[:, cut(origins)] += np.nansum(mos, axis=0)
            count[:, cut(origins)] += np.isfinite(mos).sum(axis=0)
        with np.errstate(invalid="ignore"):
            return replace(self, regional=total / count)

    def ahead(self, block: Block, origins: range) -> NwpWindow:
        """The NWP inputs for the block's sites, at the origins in these rows of its times."""
        regional = self.regional[:, cut(origins)].copy()
        age = self.timing.age(block.times[cut(origins)])
        return NwpWindow.patched(*self.at(block, origins), regional, age)

    def to_dataset(self) -> xr.Dataset:
        """All but the runs themselves. These names are part of the format of model.nc."""
        settings = ("delay_hours", "step_seconds", "leads", "centre_seconds", "widest_gap")
        attributes = {name: getattr(self, name) for name in settings}
        if self.other_delay_hours:
            attributes["other_delay_hours"] = json.dumps(self.other_delay_hours)
        return xr.Dataset(
            {
                "guide_scaling": (("site", "guide_moment"), self.scaling),
                "guide_coefficient": (("site", "guide_term"), self.coefficients),
                "guide_regional": (("guide_offset", "time"), self.regional),
                "guide_column": ("site", self.columns),
            },
            attrs=attributes,
        )

    @classmethod
    def from_dataset(cls, dataset: xr.Dataset, runs: xr.Dataset) -> "CorrectedNwp":
        """From scene.nc or model.nc, and the runs to apply it to.

        model.nc has no `regional` and no `columns`: a live forecast reads the runs at the model's
        own sites, and then calls `with_regional`.
        """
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
            int(dataset.attrs.get("centre_seconds", 0)),
            int(dataset.attrs.get("widest_gap", 0)),
            tuple(json.loads(dataset.attrs.get("other_delay_hours", "[]"))),
        )
