"""What is known at a site at each origin, as rows of numbers in named groups.

The features are part of the model's format, and reach back HISTORY steps at the most.
"""

from dataclasses import dataclass
from itertools import chain

import numpy as np
from scipy.ndimage import uniform_filter1d

from windecho.arrays import Array, cut, spread_evenly
from windecho.evaluation.forecast import Block
from windecho.inputs.cells import RINGS
from windecho.inputs.guide import Ahead
from windecho.inputs.scene import RESIDUAL, VECTOR, Scene
from windecho.timeline import elapsed_hours, year_hours
from windecho.trend import harmonics

HISTORY = 50
OWN, NEIGHBOURS, DIRECTION, WEATHER = "own past", "other sites", "wind direction", "weather model"


def back(values: Array, lag: int = 0) -> Array:
    """Series (..., time) that start HISTORY steps before the first origin, `lag` steps back."""
    return values[..., HISTORY - lag : values.shape[-1] - lag]


def change(values: Array, steps: int = 1) -> Array:
    return back(values) - back(values, steps)


def trailing(values: Array, length: int) -> Array:
    return back(uniform_filter1d(values, length, axis=-1, origin=(length - 1) // 2))


def window(series: Array, origins: range) -> Array:
    """(time, channel) as (channel, time), from HISTORY steps before the first origin."""
    return np.ascontiguousarray(series[origins.start - HISTORY : origins.stop].T)


def clock(block: Block, origins: range, seasons: bool) -> Array:
    """Waves (wave, origin) of the day and of the year."""
    leap_days = block.trend.leap_days
    periods = np.array([24.0, 12.0] + [year_hours(leap_days)] * seasons)
    waves = harmonics(elapsed_hours(block.times[cut(origins)], leap_days), periods)
    return waves[:, 1:].T.astype(np.float32)


class _Around:
    """The cells that a block's sites lie in, and what they hear of the others."""

    def __init__(self, scene: Scene, sites: Array, origins: range) -> None:
        self.scene, self._rows = scene, slice(origins.start - HISTORY, origins.stop)
        self.cells, self.of_site = np.unique(scene.cells.of_site[sites], return_inverse=True)

    def mean(self, series: Array, role: str, width: float, own: bool = True) -> Array:
        weights = self.scene.cells.weights(self.cells, self.scene.have(role), width, own)
        return weights @ series[self._rows].T

    def here(self, series: Array, role: str) -> Array:
        """A cell's own value, or that of the nearest that measure the role."""
        return self.mean(series, role, 0.3)

    def slopes(self, series: Array, role: str, width: float) -> Array:
        slopes = self.scene.cells.slopes(self.cells, self.scene.have(role), width)
        return slopes @ series[self._rows].T


def _turned(slopes: Array, wind: Array | None) -> list[Array]:
    """A gradient (2, cell, origin) to east and north, and along and across the wind."""
    east, north = slopes
    if wind is None:
        return [east, north]
    return [east, north, wind[0] * east + wind[1] * north, wind[0] * north - wind[1] * east]


def _vector(around: _Around) -> tuple[list[Array], Array]:
    """The features of the wind vector, and the neighbourhood's wind, which carries the weather."""
    scene = around.scene
    whole = [
        scene.anomalies(role)[0] + np.nan_to_num(scene.usual[scene.roles.index(role)])
        for role in VECTOR
    ]
    pairs = list(zip(whole, VECTOR, strict=True))
    here = np.array([around.here(*pair) for pair in pairs])
    cos, sin = back(here) / (np.hypot(*back(here)) + 0.1)
    rows = [*back(here), *change(here), *change(here, 3), cos, sin, cos**2 - sin**2, cos * sin]
    rows += [cos * part[1] - sin * part[0] for part in (change(here), change(here, 3))]
    if len(scene.cells) < 3:
        return rows, back(here)
    wide = np.array([around.mean(*pair, RINGS[1]) for pair in pairs])
    (u_x, u_y), (v_x, v_y) = (back(around.slopes(*pair, RINGS[1])) for pair in pairs)
    u, v = back(wide)
    rows += [u, v, *change(wide), u_x + v_y, v_x - u_y, u * u_x + v * u_y, u * v_x + v * v_y]
    return rows, back(wide)


def _neighbours(around: _Around, wind: Array | None) -> tuple[list[Array], Array]:
    """The features of the other sites' residuals, and the nearest ring of them."""
    residuals = around.scene.residuals
    rings = [around.mean(residuals, RESIDUAL, width, own=False) for width in RINGS]
    rows = [row for ring in rings for row in (back(ring), change(ring), change(ring, 3))]
    rows += [trailing(rings[1], 24)]
    for width in (1.5 * RINGS[0], 1.5 * RINGS[1]):
        slopes = around.slopes(residuals, RESIDUAL, width)
        rows += _turned(back(slopes) - trailing(slopes, 24), wind)[-2:]
        rows += _turned(change(slopes), wind)
    return rows + _turned(back(slopes), wind), rings[0]


def _covariate(around: _Around, role: str, wind: Array | None) -> list[Array]:
    level, step = around.scene.anomalies(role)
    now, steps = around.here(level, role), around.here(step, role)
    rows = [back(now), back(steps), trailing(steps, 3), trailing(steps, 12)]
    if around.scene.have(role).sum() >= 3:
        rows += [back(now - around.mean(level, role, RINGS[1]))]
        rows += [back(around.mean(step, role, RINGS[1]))]
        rows += _turned(back(around.slopes(level, role, RINGS[1])), wind)
        rows += _turned(trailing(around.slopes(step, role, RINGS[1]), 2), wind)
    return rows


def _own(own: Array, block: Block, origins: range) -> list[Array]:
    means = block.mean[cut(origins)], block.trend.mean(block.after(origins, 1))
    level, next_level = (
        np.ascontiguousarray((m / block.trend.scale.astype("f4")).T) for m in means
    )
    rows = [back(own), *(change(own, steps) for steps in (1, 2, 3))]
    rows += [back(own) - trailing(own, length) for length in (6, 24, 48)]
    sizes = np.abs(np.diff(own, axis=1, prepend=own[:, :1]))
    return [*rows, trailing(sizes, 6), level, next_level - level, level + back(own)]


def _weather(ahead: Ahead, last: Array) -> list[Array]:
    few = spread_evenly(ahead.guide.shape[1] - 2, 4) + 1
    rows = [*(ahead.guide - last[:, None]).swapaxes(0, 1)]
    rows += [row for wind in ahead.wind for row in wind[:, few].swapaxes(0, 1)]
    return [*rows, *(np.broadcast_to(r, last.shape) for r in (*ahead.regional[few], ahead.age))]


@dataclass(frozen=True)
class Features:
    """Arrays (feature, site, origin), and (feature, cell, origin) for what a cell's sites share."""

    at_sites: Array
    at_cells: Array
    groups: Array  # each feature's
    cell_of_site: Array
    last: Array  # (site, origin): the residual at the origin

    @classmethod
    def gather(cls, block: Block, scene: Scene, origins: range, ahead: Ahead | None) -> "Features":
        around = _Around(scene, block.sites, origins)
        own = window(scene.bridged(block.residuals, block.sites), origins)
        shape = (len(around.cells), len(origins))
        always = [
            *clock(block, origins, scene.seasons),
            *scene.cells.centres[around.cells].T[..., None],
        ]
        at_sites = {OWN: _own(own, block, origins)}
        at_cells, wind = {OWN: [np.broadcast_to(row, shape) for row in always]}, None
        if scene.has_vector:
            at_cells[DIRECTION], wind = _vector(around)
        if len(scene.cells) > 1:
            at_cells[NEIGHBOURS], near = _neighbours(around, wind)
            apart = own - near[around.of_site]
            at_sites[NEIGHBOURS] = [trailing(apart, 6), trailing(apart, 48)]
        at_cells |= {role: _covariate(around, role, wind) for role in scene.covariates}
        if ahead is not None:
            at_sites[WEATHER] = _weather(ahead, back(own))
        groups = [group for at in (at_sites, at_cells) for group, rows in at.items() for _ in rows]
        arrays = (np.array([*chain(*at.values())], np.float32) for at in (at_sites, at_cells))
        return cls(next(arrays), next(arrays), np.array(groups), around.of_site, back(own))

    def of(self, sites: slice, origins: slice | Array) -> Array:
        """(row, feature) at some of the block's sites: all the origins of each in turn."""
        shared = [self.at_cells[:, cell, origins] for cell in self.cell_of_site[sites]]
        own = self.at_sites[:, sites][..., origins].reshape(len(self.at_sites), -1)
        return np.vstack([own, np.hstack(shared)]).T
