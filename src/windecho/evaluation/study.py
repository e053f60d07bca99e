"""A study's wind and trend together: residuals, computed on demand for a block of sites."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from windecho.core.arrays import Array, blocks, cut, spread_evenly
from windecho.core.disk.files import read_netcdf
from windecho.core.gaps import fill
from windecho.core.geometry import plane
from windecho.core.progress import progress
from windecho.core.schedule import Schedule
from windecho.core.timeline import Split
from windecho.evaluation.delivery import deliveries
from windecho.features import can_learn
from windecho.models.forecast import Block
from windecho.models.trend import Trend
from windecho.sources.availability import Availability, Limits
from windecho.sources.wind_file import (
    VARIABLES,
    block_size,
    open_store,
    read_sites,
    roles,
    variable_of,
)

TARGETS = {"wind": "speed", "power": "power"}  # the variable of wind.nc for each, by its role
SAMPLED_VALUES = 4_000_000
TRAINED_VALUES = 4_500_000  # of site and time


def label(attributes: dict[Any, Any]) -> dict[str, str]:
    """Return the attribute `synthetic` alone, or an empty dict, for copying onto a result."""
    return {"synthetic": attributes["synthetic"]} if "synthetic" in attributes else {}


def labelled(table: pd.DataFrame, mark: dict[str, str]) -> pd.DataFrame:
    """Add the column `data`: "synthetic" if `mark`, from `label`, says so, or else "input"."""
    return table.assign(data="synthetic" if mark else "input")


@dataclass(frozen=True)
class Projection:
    """The residuals' `coefficients` (time, function) in a basis, and the sites `missing` (time)."""

    coefficients: Array
    missing: Array


class Frame:
    """A study's sites, times, periods and trend, read from trend.nc, without the observations."""

    def __init__(self, trend: str) -> None:
        self.dataset = read_netcdf(trend)
        self.trend = Trend.from_dataset(self.dataset)
        self.split = Split.from_attributes(self.dataset.attrs)
        self.times = self.dataset.time.values
        self.points = plane(self.dataset.lon.values, self.dataset.lat.values)
        self.step_seconds = int(self.dataset.attrs["step_seconds"])
        self.label = label(self.dataset.attrs)
        self.target = "wind" if self.trend.capacity is None else "power"
        self.unit: str = self.dataset.attrs.get("unit", "m/s")
        self.leads = int(self.dataset.attrs.get("leads", 3))
        self.seasons = bool(self.dataset.attrs["seasons"])
        self.availability = Availability.from_dataset(self.dataset)
        self.schedule = Schedule.of(self.dataset.attrs.get("schedule"))
        if self.schedule:
            axis = self.step_seconds, int(self.dataset.attrs["centre_seconds"])
            due = deliveries(self.schedule, self.times, self.split, self.leads, *axis)
            self.split = replace(self.split, deliveries=due)

    @property
    def learns_distributions(self) -> bool:
        return can_learn(len(self.points), len(self.split.origins), self.leads)

    @property
    def training_sites(self) -> Array:
        """The sites at which the shared networks are trained: all, or as many as fit in memory."""
        count = len(self.points)
        most = count if self.learns_distributions else max(128, TRAINED_VALUES // len(self.times))
        return spread_evenly(count, min(most, 1024))

    def split_sites(self, sites: Array) -> list[Array]:
        """Split the indices `sites` into blocks whose whole record fits in memory."""
        size = block_size(len(self.times) * max(1, self.leads // 3))
        if self.learns_distributions:  # forecasts may then carry their quantiles
            size = min(size, max(SAMPLED_VALUES // (len(self.split.origins) * self.leads), 8))
        return [sites[cut(block)] for block in blocks(range(len(sites)), size)]

    def site_blocks(self, batch: int = 0, batches: int = 1) -> list[Array]:
        """The blocks of sites for job `batch`. The blocks' bounds do not depend on `batches`."""
        return self.split_sites(np.arange(len(self.points)))[batch::batches]

    @property
    def origin_times(self) -> Array:
        return self.times[cut(self.split.origins)]


class Study(Frame):
    """A `Frame` with the observations of wind.nc, which are read a block of sites at a time.

    `lacking` are the files that say where each of the forecasts made elsewhere is missing.
    """

    def __init__(self, wind: str, trend: str, lacking: Sequence[str] = ()) -> None:
        super().__init__(trend)
        masks = [read_netcdf(path).lacking.values for path in lacking]
        self._lacking = np.any(masks, axis=0) if masks else None
        self.store = open_store(wind)
        self._rows = np.searchsorted(self.store.time.values, self.times)
        self._columns = self.dataset.store_site.values

    @property
    def other_roles(self) -> dict[str, str]:
        """The variables of wind.nc other than the target: each role, with its display name."""
        names = {
            role: self.store[variable_of(role)].attrs.get("long_name") for role in roles(self.store)
        }
        wind = {role: f"wind {'speed' if role == 'speed' else 'direction'}" for role in VARIABLES}
        return {r: str(wind.get(r, name)) for r, name in names.items() if r != TARGETS[self.target]}

    def limits(self, sites: Array, rows: Array | slice = slice(None)) -> Limits:
        """What `input.availability` allows (time, site), in a study of measured power."""
        capacity, times = self.dataset.capacity.values[sites], self.times[rows]
        if self.availability is None:
            return Limits.none(len(times), len(sites))
        return self.availability.limits(times, self.step_seconds, sites, capacity)

    def read(self, role: str, sites: Array, rows: Array | slice = slice(None)) -> Array:
        """As `measured`, but power is what the whole farms could have made, where that is known."""
        values = self.measured(role, sites, rows)
        limited = role == "power" and self.availability
        return self.limits(sites, rows).potential(values) if limited else values

    def measured(self, role: str, sites: Array, rows: Array | slice = slice(None)) -> Array:
        """Read one variable (time, site) in its stored unit, with NaN in the gaps."""
        return read_sites(self.store[variable_of(role)], self._rows[rows], self._columns[sites])

    def block(self, sites: Array) -> Block:
        trend, speed = self.trend.at(sites), self.read(TARGETS[self.target], sites)
        mean = trend.mean(self.times)
        observed = speed, trend.residuals(speed, mean)
        lacking = None if self._lacking is None else self._lacking[:, :, sites]
        return Block(sites, self.times, self.split, trend, mean, *observed, lacking)

    def residuals(self, sites: Array, rows: Array | slice = slice(None)) -> Array:
        """The residuals Y (time, site) of equation 1, with NaN in the gaps."""
        trend = self.trend.at(sites)
        values = self.read(TARGETS[self.target], sites, rows)
        return trend.residuals(values, trend.mean(self.times[rows]))

    def sample_blocks(self) -> Iterator[Block]:
        """Blocks of up to 256 sites in all, spread over the region, for pooled fits."""
        count = np.clip(SAMPLED_VALUES // (len(self.split.origins) * self.leads), 8, 256)
        return map(self.block, self.split_sites(spread_evenly(len(self.points), count)))

    def blocks(self, task: str, batch: int = 0, batches: int = 1) -> Iterator[Block]:
        """The blocks for job `batch` of `batches`. `task` names the work in the progress log."""
        return map(self.block, progress(self.site_blocks(batch, batches), task))

    def project(self, basis: Array) -> Projection:
        """Project the gap-filled residuals onto an orthonormal `basis` (site, function)."""
        coefficients = np.zeros((len(self.times), basis.shape[1]), np.float32)
        missing = np.zeros(len(self.times), int)
        for sites in progress(self.site_blocks(), "projecting"):
            residuals = self.residuals(sites)
            missing += np.isnan(residuals).sum(axis=1)
            coefficients += fill(residuals) @ basis[sites]
        return Projection(coefficients, missing)

    def series(self, values: Array, meaning: str) -> xr.Dataset:
        """`values` (time, series) with the study's times and periods, and `meaning` as name."""
        attributes = {key: self.dataset.attrs[key] for key in ("leap_days", "seasons")}
        return xr.Dataset(
            {"residual": (("time", "series"), values, {"long_name": meaning})},
            {"time": self.times},
            attributes | self.split.to_attributes() | self.label,
        )
