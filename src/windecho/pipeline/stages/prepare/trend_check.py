"""Check a study of the authors' archive against the residuals that the archive stores.

The authors' code starts from stored residuals, whereas windecho rebuilds the wind and fits the
trend anew. Every published MSE is on the scale of the stored residuals, so if the two differ, the
archive's trend is used.
"""

from collections.abc import Iterator
from pathlib import Path

import numpy as np
import xarray as xr

from windecho.core.arrays import Array, blocks
from windecho.core.errors import Notes
from windecho.core.geometry import Domain, beside, plane
from windecho.core.progress import progress
from windecho.core.timeline import elapsed_hours
from windecho.models.trend import Trend, harmonics
from windecho.sources import archive
from windecho.sources.archive_layout import ALL_SITES, KNOTS, all_site_files
from windecho.sources.common import netcdf
from windecho.sources.wind_file import block_size, read_sites

ROUNDING = 1e-3  # of a residual, whose variance is 1: wind.nc holds float32
PUBLISHED_COUNTS = {"sites": 53_333, "knots": 3173, "farms": 75}


def _values(path: str, *names: str) -> list[Array]:
    with netcdf.opened(path) as file:
        return [netcdf.floats(file[name][...]).astype(float) for name in names]


def _periods_of(waves: Array) -> Array:
    """The periods of sinusoids (hour, wave), from x(t + 1) + x(t − 1) = 2 cos(ω) x(t)."""
    middle = waves[1:-1]
    cosine = ((waves[2:] + waves[:-2]) * middle).sum(axis=0) / (2 * (middle**2).sum(axis=0))
    with np.errstate(divide="ignore"):
        periods = 2 * np.pi / np.arccos(np.clip(cosine, -1, 1))
    return np.unique([float(f"{period:.5g}") for period in periods[np.isfinite(periods)]])[::-1]


class _Stored:
    """The archive's trend and residuals, at the sites and hours of a study."""

    def __init__(self, path: str, study: xr.Dataset, store: xr.Dataset) -> None:
        self._path, self._store, self._times = path, store, study.time.values
        lon, lat = _values(path, "lon_all_locations", "lat_all_locations")
        self.count, self.domain = len(lon), Domain(plane(lon, lat))
        self._sites = self.sites_at(study.lon.values, study.lat.values)
        self._first = elapsed_hours(np.array([archive.FIRST_HOUR]), False)
        self._hours = (elapsed_hours(self._times, False) - self._first).round().astype(int)
        self._rows = np.searchsorted(store.time.values, self._times)
        self._columns = study.store_site.values

    def sites_at(self, lon: Array, lat: Array) -> Array:
        return self.domain.nearest(beside(lon, lat, self.domain.points))[0]

    def trend(self, periods: Array) -> Trend | None:
        """The archive's trend as a `Trend`, or None if its regressors are not sinusoids."""
        scale, waves, coefficients = _values(
            self._path, "gamma", "harmonics", "harmonics_coefficients"
        )
        theirs = np.column_stack([np.ones(len(waves)), waves])
        for candidates in (periods, _periods_of(waves)):
            ours = harmonics(self._first + np.arange(len(waves)), candidates)
            change = np.linalg.lstsq(ours, theirs)[0]
            if np.abs(ours @ change - theirs).max() < ROUNDING:
                mapped = coefficients[self._sites] @ change.T
                return Trend(candidates, mapped, scale[self._sites], False)
        return None

    def residuals(self, sites: Array) -> Array:
        """The stored residuals (site, hour) at these indices of the archive's sites."""
        wanted, order = np.unique(sites, return_inverse=True)
        with netcdf.opened(self._path) as file:
            variable = file[Path(ALL_SITES).stem]
            runs = np.split(wanted, np.flatnonzero(np.diff(wanted) > 1) + 1)
            rows = [netcdf.floats(variable[run[0] : run[-1] + 1]) for run in runs]
        return np.concatenate(rows, dtype=np.float32)[order]

    def _blocks(self) -> Iterator[Array]:
        every = blocks(range(len(self._sites)), block_size(len(self._times)))
        return map(np.array, progress(every, "checking the residuals"))

    def differences(self, trends: list[Trend]) -> Array:
        """For each trend, the largest difference between its residuals and the stored ones."""
        largest = np.zeros(len(trends))
        for sites in self._blocks():
            speed = read_sites(self._store.wind_speed, self._rows, self._columns[sites])
            stored = self.residuals(self._sites[sites])[:, self._hours].T
            for index, trend in enumerate(each.at(sites) for each in trends):
                ours = trend.residuals(speed, trend.mean(self._times))
                largest[index] = max(largest[index], np.nanmax(np.abs(ours - stored)))
        return largest


def _check_knots_and_farms(stored: _Stored, folder: str, notes: Notes) -> None:
    lon, lat = archive.knot_places(folder)
    sites, path = stored.sites_at(lon, lat), str(Path(folder, KNOTS))
    if len(set(sites)) < len(sites):
        notes.add(f"The archive's {len(sites):,} knots fall on only {len(set(sites)):,} sites.")
    largest = 0.0
    for part in blocks(range(len(sites)), 256):
        with netcdf.opened(path) as file:
            archived = netcdf.floats(file["wind_residual"][part.start : part.stop])
        largest = max(largest, np.nanmax(np.abs(archived - stored.residuals(sites[part]))))
    if largest > ROUNDING:
        notes.add(
            f"The residuals in {KNOTS} differ by up to {largest:.2g} from those of the same "
            f"places in {ALL_SITES}, which were used."
        )
    counts = {"sites": stored.count, "knots": len(sites), "farms": len(archive.farms(folder)[0])}
    for name, count in counts.items():
        if count != PUBLISHED_COUNTS[name]:
            notes.add(
                f"The archive has {count:,} {name}, where the paper has {PUBLISHED_COUNTS[name]:,}."
            )


def reconcile(
    study: xr.Dataset, store: xr.Dataset, folder: str, made: list[str], notes: Notes
) -> xr.Dataset:
    """Return `study` (trend.nc's contents), with the archive's trend if the residuals differ."""
    stored, ours = (
        _Stored((made or all_site_files(folder))[0], study, store),
        Trend.from_dataset(study),
    )
    _check_knots_and_farms(stored, folder, notes)
    theirs = stored.trend(ours.periods)
    refitted, *adopted = stored.differences([ours] if theirs is None else [ours, theirs])
    study = study.assign_attrs(refitted_difference=refitted, residual_difference=refitted)
    if refitted <= ROUNDING:
        return study
    found = f"Residuals from a trend fitted here differ from the archive's by up to {refitted:.2g}"
    if theirs is None:
        notes.add(
            f"{found}. The archive's harmonics are not sinusoids, so its trend cannot be used, "
            "and the MSEs are not on the scale of the published ones."
        )
        return study
    notes.add(
        f"{found}, so the archive's own trend was used, and they now differ by up to "
        f"{adopted[0]:.2g}. That trend may have been fitted on the test period too."
    )
    replaced = theirs.to_dataset()
    study = study.drop_vars(list(replaced)).assign(replaced.data_vars)
    return study.assign_attrs(residual_difference=adopted[0])
