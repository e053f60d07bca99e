"""What the weather models say around the time to be forecast, as nwp-net's predictors.

They are part of the model's format. A case is a pair of an origin and a valid time.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np
import xarray as xr

from windecho.core.arrays import Array
from windecho.features.nwp_models import NwpModel
from windecho.features.nwp_runs import SECOND, Interpolator

REACH = 12  # hours on each side of the valid time
CALM = 0.1  # m/s, which keeps the ratios of speeds finite
HOUR = np.timedelta64(1, "h")
ALWAYS = -1  # in place of a model's number, for a feature of the clock


class _RunReader:
    """Reads one model at some sites around each valid time, all hours from one run.

    That run is the newest that was out at the origin and has a wind speed for the valid time.
    """

    def __init__(self, model: NwpModel, columns: Array, origins: Array, times: Array) -> None:
        self._timing, self._columns, self._times = model.timing, columns, times
        self._read: dict[int, Interpolator] = {}
        speed, steps = self._interpolator(model.heights[0]["speed"]), model.timing.steps
        self.runs = np.full((len(times), len(columns)), -1)
        cases, run = np.arange(len(times)), model.timing.newest(origins)
        while len(cases):
            seconds = self._seconds(cases, run)
            within = (run >= 0) & (seconds <= steps[-1])
            cases, run = cases[within], run[within]
            serves = np.isfinite(speed(run, seconds[within])) & (self.runs[cases] < 0)
            self.runs[cases] = np.where(serves, run[:, None], self.runs[cases])
            lacking = (self.runs[cases] < 0).any(axis=1)
            cases, run = cases[lacking], run[lacking] - 1

    def _interpolator(self, variable: xr.DataArray) -> Interpolator:
        if id(variable) not in self._read:
            values, timing = variable.isel(site=self._columns).values, self._timing
            self._read[id(variable)] = Interpolator(values, timing.steps, timing.widest_gap)
        return self._read[id(variable)]

    def _seconds(self, cases: Array, run: Array) -> Array:
        return (self._times[cases] - self._timing.starts[run]) // SECOND

    def _groups(self) -> Iterator[tuple[Array, Array, Array]]:
        """Yield groups of cases, each case's run, and the sites (case, site) that it covers."""
        left = self.runs.copy()
        while len(cases := np.flatnonzero((left >= 0).any(axis=1))):
            run = left[cases].max(axis=1)
            served = left[cases] == run[:, None]
            left[cases] = np.where(served, -1, left[cases])
            yield cases, run, served

    def run_age(self) -> Array:
        """Hours (case, site) from the run's start to the valid time; 0 without run times."""
        hours = np.full(self.runs.shape, np.nan, np.float32)
        for cases, run, served in self._groups():
            age = self._seconds(cases, run) / 3600 * (self._timing.delay is not None)
            hours[cases] = np.where(served, age[:, None], hours[cases])
        return hours

    def __call__(self, variable: xr.DataArray, reach: int) -> Array:
        """Read (hour, case, site) within ±`reach` hours. A gap takes the hour nearer the middle."""
        read = self._interpolator(variable)
        found = np.full((2 * reach + 1, *self.runs.shape), np.nan, np.float32)
        for cases, run, served in self._groups():
            seconds = self._seconds(cases, run)
            for hour, out in enumerate(found, -reach):
                out[cases] = np.where(served, read(run, seconds + 3600 * hour), out[cases])
        for side in (found[reach:], found[reach::-1]):
            for index in range(1, reach + 1):
                np.copyto(side[index], side[index - 1], where=np.isnan(side[index]))
        return found

    def vector(self, wind: dict[str, xr.DataArray], reach: int) -> Array | None:
        """The wind vector as complex numbers (hour, case, site), or None without a direction."""
        if "eastward" not in wind:
            return None
        return self(wind["eastward"], reach) + 1j * self(wind["northward"], reach)


def _at(window: Array, *hours: int) -> list[Array]:
    return [window[len(window) // 2 + hour] for hour in hours]


def _means(window: Array, *spans: tuple[int, int]) -> list[Array]:
    """The mean from the first to the last hour of each span."""
    middle = len(window) // 2
    return [window[middle + first : middle + last + 1].mean(axis=0) for first, last in spans]


def _parts(*numbers: Array) -> list[Array]:
    return [part for number in numbers for part in (number.real, number.imag)]


def _unit(vector: Array) -> Array:
    return vector * (1 / (np.abs(vector) + 1e-3))


def _at_site(model: NwpModel, read: _RunReader) -> list[Array]:
    """Features (case, site): speed, direction and their course, shear, veer, and the run's age."""
    main, *others = model.heights
    speed, vector = read(main["speed"], REACH), read.vector(main, 9)
    rows = [*_at(speed, *range(-6, 7)), *_means(speed, (-12, -7), (7, 12)), read.run_age()]
    if vector is not None:
        before, now, after = map(_unit, _at(vector, -2, 0, 2))
        rows += _parts(now, now * now, *_means(vector, (-9, -4), (-3, -1), (0, 0), (1, 3), (4, 9)))
        rows += [(now * other.conj()).imag for other in (before, after)]  # sines of the turning
    for wind in others:
        other = read(wind["speed"], 3)
        shear = np.log((speed[REACH - 3 : REACH + 4] + CALM) / (other + CALM))
        rows += [*_at(other, 0), *_at(shear, -3, -1, 0, 1, 3)]
        if vector is not None and (there := read.vector(wind, 0)) is not None:
            rows += [(now * _unit(there[0]).conj()).imag]  # the sine of the veer
    for variable in model.further:
        earlier, value, later = _at(read(variable, 3), -3, 0, 3)
        rows += [value, later - earlier]
    return rows


def _shared(model: NwpModel, read: _RunReader) -> list[Array]:
    """A site's features that its neighbours also see, each (case, site). The speed is first."""
    rows, vector = (
        _at(read(model.heights[0]["speed"], 2), 0, -2, 2),
        read.vector(model.heights[0], 0),
    )
    return rows + ([] if vector is None else _parts(vector[0]))


def day_waves(times: Array) -> list[Array]:
    """Cosines and sines (case) with periods of 24 and 12 hours."""
    hours = (times - np.datetime64("2000-01-01")) / HOUR
    return _parts(*(np.exp(2j * np.pi * hours / period) for period in (24, 12)))


@dataclass(frozen=True)
class Columns:
    """Features (case, site, feature), and the number of the model that each is from, or ALWAYS."""

    values: Array
    sources: Array

    @classmethod
    def of(cls, groups: dict[int, list[Array]]) -> "Columns":
        rows = np.broadcast_arrays(*(row for group in groups.values() for row in group))
        sources = [source for source, group in groups.items() for _ in group]
        return cls(np.stack(rows, axis=-1, dtype=np.float32), np.array(sources))

    @property
    def rows(self) -> Array:
        """The features as one matrix (case × site, feature)."""
        return self.values.reshape(-1, len(self.sources))


def features_at_site(
    models: Sequence[NwpModel], columns: Array, origins: Array, times: Array
) -> Columns:
    """The features of each site, for forecasts issued at `origins` (case) for `times` (case).

    `columns` (site) index the models' sites. Only runs that were out at the origin are read. Where
    a model has none, its features are NaN.
    """
    groups = {ALWAYS: [wave[:, None] for wave in day_waves(times)]}
    for number, model in enumerate(models):
        groups[number] = _at_site(model, _RunReader(model, columns, origins, times))
    return Columns.of(groups)


def shared_features(
    models: Sequence[NwpModel], columns: Array, origins: Array, times: Array
) -> Columns:
    """As `features_at_site`, for the few features that a site's neighbours also see."""
    readers = (_RunReader(model, columns, origins, times) for model in models)
    return Columns.of(dict(enumerate(map(_shared, models, readers))))
