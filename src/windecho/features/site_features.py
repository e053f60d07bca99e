"""The predictors at each site and origin, in named groups, for the site network and screening.

They are part of the model's format, and reach back at most HISTORY time steps.
"""

from dataclasses import dataclass, replace
from itertools import chain

import numpy as np
from scipy.ndimage import uniform_filter1d

from windecho.core.arrays import Array, cut, spread_evenly
from windecho.core.timeline import elapsed_hours, year_hours
from windecho.features.nwp import NwpWindow
from windecho.features.regional import RESIDUAL, RINGS, VECTOR, RegionalFeatures
from windecho.models.forecast import Block
from windecho.models.trend import harmonics

HISTORY = 50
SITE_PAST, NEIGHBOURS, DIRECTION, WEATHER = (
    "own past",
    "other sites",
    "wind direction",
    "weather model",
)
SAME_HOURS = "same hours of the last two days"


def back(values: Array, lag: int = 0) -> Array:
    """The values (..., origin) `lag` steps before each origin.

    `values` (..., time) start HISTORY steps before the first origin, as `window` gives them.
    """
    return values[..., HISTORY - lag : values.shape[-1] - lag]


def change(values: Array, steps: int = 1) -> Array:
    """The change (..., origin) over the last `steps` up to each origin. See `back`."""
    return back(values) - back(values, steps)


def trailing(values: Array, length: int) -> Array:
    """The mean (..., origin) over the last `length` steps up to each origin. See `back`."""
    return back(uniform_filter1d(values, length, axis=-1, origin=(length - 1) // 2))


def window(series: Array, origins: range) -> Array:
    """Cut `series` (time, channel) to `origins` and the HISTORY before, as (channel, time)."""
    return np.ascontiguousarray(series[origins.start - HISTORY : origins.stop].T)


def clock(block: Block, origins: range, seasons: bool) -> Array:
    """Cosines and sines (wave, origin) with periods of 24 h, 12 h and, if `seasons`, a year."""
    leap_days = block.trend.leap_days
    periods = np.array([24.0, 12.0] + [year_hours(leap_days)] * seasons)
    waves = harmonics(elapsed_hours(block.times[cut(origins)], leap_days), periods)
    return waves[:, 1:].T.astype(np.float32)


class _Neighbourhood:
    """Means and gradients (cell, time) around the cells of a block, from series (time, cell)."""

    def __init__(self, regional: RegionalFeatures, sites: Array, origins: range) -> None:
        self.regional, self._rows = regional, slice(origins.start - HISTORY, origins.stop)
        self.cells, self.of_site = np.unique(regional.cells.of_site[sites], return_inverse=True)

    def mean(self, series: Array, role: str, width: float, with_centre: bool = True) -> Array:
        weights = self.regional.cells.weights(
            self.cells, self.regional.have(role), width, with_centre
        )
        return weights @ series[self._rows].T

    def here(self, series: Array, role: str) -> Array:
        """Each cell's own value or, if it does not measure `role`, that of the nearest that do."""
        return self.mean(series, role, 0.3)

    def slopes(self, series: Array, role: str, width: float) -> Array:
        slopes = self.regional.cells.slopes(self.cells, self.regional.have(role), width)
        return slopes @ series[self._rows].T


def _gradient_components(slopes: Array, wind: Array | None) -> list[Array]:
    """A gradient (2, cell, origin) east and north and, given the `wind`, along and across it."""
    east, north = slopes
    if wind is None:
        return [east, north]
    return [east, north, wind[0] * east + wind[1] * north, wind[0] * north - wind[1] * east]


def _vector_features(region: _Neighbourhood) -> tuple[list[Array], Array]:
    """Features (cell, origin) of the wind vector, and the advecting wind (2, cell, origin).

    The features are its components, changes, direction and turning and, with three cells or more,
    its neighbourhood mean, divergence, curl and advection.
    """
    regional = region.regional
    components = [
        regional.anomalies(role)[0] + np.nan_to_num(regional.usual[regional.roles.index(role)])
        for role in VECTOR
    ]
    pairs = list(zip(components, VECTOR, strict=True))
    here = np.array([region.here(*pair) for pair in pairs])
    cos, sin = back(here) / (np.hypot(*back(here)) + 0.1)
    rows = [*back(here), *change(here), *change(here, 3), cos, sin, cos**2 - sin**2, cos * sin]
    rows += [cos * part[1] - sin * part[0] for part in (change(here), change(here, 3))]
    if len(regional.cells) < 3:
        return rows, back(here)
    wide = np.array([region.mean(*pair, RINGS[1]) for pair in pairs])
    (u_x, u_y), (v_x, v_y) = (back(region.slopes(*pair, RINGS[1])) for pair in pairs)
    u, v = back(wide)
    rows += [u, v, *change(wide), u_x + v_y, v_x - u_y, u * u_x + v * u_y, u * v_x + v * v_y]
    return rows, back(wide)


def _neighbour_features(region: _Neighbourhood, wind: Array | None) -> tuple[list[Array], Array]:
    """Features (cell, origin) of other sites' residuals, and the nearest's mean (cell, time)."""
    residuals = region.regional.residuals
    rings = [region.mean(residuals, RESIDUAL, width, with_centre=False) for width in RINGS]
    rows = [row for ring in rings for row in (back(ring), change(ring), change(ring, 3))]
    rows += [trailing(rings[1], 24)]
    for width in (1.5 * RINGS[0], 1.5 * RINGS[1]):
        slopes = region.slopes(residuals, RESIDUAL, width)
        rows += _gradient_components(back(slopes) - trailing(slopes, 24), wind)[-2:]
        rows += _gradient_components(change(slopes), wind)
    return rows + _gradient_components(back(slopes), wind), rings[0]


def _covariate_features(region: _Neighbourhood, role: str, wind: Array | None) -> list[Array]:
    """Features (cell, origin) of one covariate: its anomaly, changes and gradients."""
    level, step = region.regional.anomalies(role)
    now, steps = region.here(level, role), region.here(step, role)
    rows = [back(now), back(steps), trailing(steps, 3), trailing(steps, 12)]
    if region.regional.have(role).sum() >= 3:
        rows += [back(now - region.mean(level, role, RINGS[1]))]
        rows += [back(region.mean(step, role, RINGS[1]))]
        rows += _gradient_components(back(region.slopes(level, role, RINGS[1])), wind)
        rows += _gradient_components(trailing(region.slopes(step, role, RINGS[1]), 2), wind)
    return rows


def _site_features(residuals: Array, block: Block, origins: range) -> list[Array]:
    """Features (site, origin) of the trend, and of the sites' gap-filled residuals (site, time)."""
    means = block.mean[cut(origins)], block.trend.mean(block.after(origins, 1))
    level, next_level = (
        np.ascontiguousarray((m / block.trend.scale.astype("f4")).T) for m in means
    )
    rows = [back(residuals), *(change(residuals, steps) for steps in (1, 2, 3))]
    rows += [back(residuals) - trailing(residuals, length) for length in (6, 24, 48)]
    sizes = np.abs(np.diff(residuals, axis=1, prepend=residuals[:, :1]))
    return [*rows, trailing(sizes, 6), level, next_level - level, level + back(residuals)]


def _same_hours(residuals: Array, day: int) -> list[Array]:
    """Features (site, origin): the residual one and two days before each of the next steps.

    They hold the part of the daily cycle that comes and goes with the weather, as a sea breeze
    does.
    """
    lags = range(day, max(day - 4, 0), -1)
    return [(back(residuals, k) + back(residuals, k + day)) / 2 - back(residuals) for k in lags]


def _nwp_features(nwp: NwpWindow, last: Array) -> list[Array]:
    """Features (site, origin) of the NWP. Its bias-corrected forecast is relative to `last`."""
    few = spread_evenly(nwp.mos.shape[1] - 2, 4) + 1
    rows = [*(nwp.mos - last[:, None]).swapaxes(0, 1)]
    rows += [row for wind in nwp.wind for row in wind[:, few].swapaxes(0, 1)]
    return [*rows, *(np.broadcast_to(r, last.shape) for r in (*nwp.regional[few], nwp.age))]


def feature_rows(
    block: Block, regional: RegionalFeatures, origins: range, ahead: NwpWindow | None
) -> tuple[dict[str, list[Array]], dict[str, list[Array]], Array]:
    """By group, the features (site, origin) and those (cell, origin); and each site's cell.

    The very first is the residual at the origin.
    """
    region = _Neighbourhood(regional, block.sites, origins)
    residuals = window(regional.bridged(block.residuals, block.sites), origins)
    shape = (len(region.cells), len(origins))
    always = [
        *clock(block, origins, regional.seasons),
        *regional.cells.centres[region.cells].T[..., None],
    ]
    at_sites = {SITE_PAST: _site_features(residuals, block, origins)}
    at_cells, wind = {SITE_PAST: [np.broadcast_to(row, shape) for row in always]}, None
    if regional.has_vector:
        at_cells[DIRECTION], wind = _vector_features(region)
    if len(regional.cells) > 1:
        at_cells[NEIGHBOURS], near = _neighbour_features(region, wind)
        departure = residuals - near[region.of_site]
        at_sites[NEIGHBOURS] = [trailing(departure, 6), trailing(departure, 48)]
    at_cells |= {role: _covariate_features(region, role, wind) for role in regional.covariates}
    if regional.steps_a_day:
        at_sites[SAME_HOURS] = _same_hours(residuals, regional.steps_a_day)
    if ahead is not None:
        at_sites[WEATHER] = _nwp_features(ahead, back(residuals))
    return at_sites, at_cells, region.of_site


@dataclass(frozen=True)
class Features:
    """The predictors for a block of sites. Those that a cell's sites share are held once."""

    at_sites: Array  # (feature, site, origin)
    at_cells: Array  # (feature, cell, origin)
    groups: Array  # (feature): the name of each one's group, for `at_sites` and then `at_cells`
    cell_of_site: Array
    last: Array  # (site, origin): the residual at the origin

    @classmethod
    def gather(
        cls, block: Block, regional: RegionalFeatures, origins: range, ahead: NwpWindow | None
    ) -> "Features":
        """Compute them at `origins`, from the regional features `regional` and the NWP `ahead`."""
        at_sites, at_cells, cell_of_site = feature_rows(block, regional, origins, ahead)
        groups = [group for at in (at_sites, at_cells) for group, rows in at.items() for _ in rows]
        arrays = (np.array([*chain(*at.values())], np.float32) for at in (at_sites, at_cells))
        return cls(
            next(arrays), next(arrays), np.array(groups), cell_of_site, at_sites[SITE_PAST][0]
        )

    def with_nwp(self, rows: Array) -> "Features":
        """A copy with more features (feature, site, origin) in the group of the weather model."""
        site_count = len(self.at_sites)
        groups = np.r_[self.groups[:site_count], [WEATHER] * len(rows), self.groups[site_count:]]
        return replace(self, at_sites=np.concatenate([self.at_sites, rows]), groups=groups)

    def of(self, sites: slice, origins: slice | Array) -> Array:
        """The design matrix (row, feature): all the `origins` of each of the `sites` in turn."""
        shared = [self.at_cells[:, cell, origins] for cell in self.cell_of_site[sites]]
        site_rows = self.at_sites[:, sites][..., origins].reshape(len(self.at_sites), -1)
        return np.vstack([site_rows, np.hstack(shared)]).T
