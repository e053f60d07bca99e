"""Wind on WRF's model levels: brought to the mass grid, and to heights above ground.

WRF staggers U, V and the geopotential by half a cell. Cropping a file often cuts the mass and the
staggered dimensions differently, so which values surround a cell is worked out, never assumed.
"""

import re
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from windecho.core.arrays import Array
from windecho.core.errors import InputError
from windecho.sources.common import netcdf
from windecho.sources.common.grids import on_sphere
from windecho.sources.formats.cf.fields import Field
from windecho.sources.formats.wrf_grid import place_variables, static

GRAVITY = 9.81  # m/s², as in WRF
_LEVELS = re.compile(r"bottom_top(_stag)?|z(_stag)?|lev(_\d+)?")
# The variables whose sum gives the levels' heights, with the factor to metres: WRF's own, then
# xwrf's and wrf-python's. All are above sea level but for the last.
_HEIGHTS = {
    ("PH", "PHB"): 1 / GRAVITY,
    ("geopotential",): 1 / GRAVITY,
    ("geopt",): 1 / GRAVITY,
    ("geopotential_height",): 1,
    ("height",): 1,
    ("height_agl",): 1,
}
_CROP_ALIKE = "Crop it again, with each staggered dimension one longer than the unstaggered one"


def level_dimension(variable: Any) -> str | None:
    """The dimension of a variable's model levels, if it has one."""
    return next(filter(_LEVELS.fullmatch, variable.dimensions), None)


def height_variables(dataset: Any) -> tuple[str, ...]:
    """The names of the variables that give the heights of the model levels; empty if none do."""
    for names in _HEIGHTS:
        held = [dataset.variables.get(name) for name in names]
        if all(v is not None and level_dimension(v) and v.name not in v.dimensions for v in held):
            return names
    return ()


def _positions(dataset: Any, dimension: str) -> Array | None:
    """Each index along `dimension` as it was in WRF's own file, by the cuts in the file's history.

    Those are NCO's `-d`, and CDO's selections of levels. Returns None if there was no such cut, and
    NaN for one that is not understood.
    """
    count, positions = len(dataset.dimensions[dimension]), None
    for line in netcdf.attribute(dataset, "history").splitlines()[::-1]:
        cuts = re.findall(rf"(?:-d|--dmn|--dimension)[ =]?{dimension},(\S+)", line)
        plain = len(cuts) == 1 and re.fullmatch(r"(\d*)(?:,\d*(?:,(\d*))?)?", cuts[0])
        levels = re.findall(r"sellev(?:idx|el),(\S+)", line) if _LEVELS.fullmatch(dimension) else []
        listed = len(levels) == 1 and re.fullmatch(r"(\d+)/\d+|\d+(,\d+)*", levels[0])
        if (
            (cuts and not plain)
            or (levels and not listed)
            or re.search(rf"[ ,]-{dimension}\b", line)
        ):
            return np.full(count, np.nan)
        whole: Any = range(10**9) if positions is None else positions
        if plain:
            positions = whole[
                int(plain[1]) - (" -F " in line) if plain[1] else 0 :: int(plain[2] or 1)
            ]
        elif listed and listed[1]:
            positions = whole[int(listed[1]) - 1 :]
        elif listed:
            positions = [
                whole[n - 1] for n in sorted(map(int, listed[0].split(","))) if n <= len(whole)
            ]
    return None if positions is None else np.array(positions[:count], float)


def _lower_faces(dataset: Any, mass: str | None, staggered: str) -> Array:
    """For each index along `mass`, that along `staggered` of its lower face.

    The upper face is the next. The index is -1 where the file lacks either, or does not say.
    """
    levels = _positions(dataset, mass) if mass else None
    faces = _positions(dataset, staggered)
    counts = len(dataset.dimensions[mass]) if mass else 1, len(dataset.dimensions[staggered])
    if levels is None and faces is None and counts[1] > counts[0] + 1:
        return np.full(counts[0], -1)
    levels = np.arange(counts[0]) if levels is None else levels
    faces = np.arange(counts[1]) if faces is None else faces
    fits = (faces[:-1] == levels[:, None]) & (faces[1:] == levels[:, None] + 1)
    return np.where(fits.any(axis=1), (fits * np.arange(counts[1] - 1)).sum(axis=1), -1)


def _between(faces: Array, axis: int, cells: Array) -> Array:
    """For each of `cells`, the flat index of the first of two `faces` that it lies midway between.

    Points are vectors along the last dimension, and the faces follow one another along `axis`.
    The index is -1 where there are no such faces.
    """
    from scipy.spatial import KDTree

    if faces.shape[axis] < 2:
        return np.full(len(cells), -1)
    numbers = np.arange(faces[..., 0].size).reshape(faces.shape[:-1])
    lower, upper = (np.delete(numbers, end, axis).ravel() for end in (-1, 0))
    points = faces.reshape(-1, faces.shape[-1])
    middles, widths = (points[lower] + points[upper]) / 2, points[upper] - points[lower]
    distance, nearest = KDTree(middles, balanced_tree=False).query(cells)
    return np.where(distance < 0.1 * np.linalg.norm(widths[nearest], axis=1), lower[nearest], -1)


@dataclass(frozen=True)
class ModelLevels:
    """Reads the model levels of the open `dataset`, whose name in messages is `path`.

    `time` holds its dimension of time, if it has one, and `space` those of the mass grid.
    """

    dataset: Any
    path: str
    time: tuple[str, ...]
    space: tuple[str, ...]

    def _horizontal(self, name: str, picked: dict[str, int]) -> tuple[str, ...]:
        """The horizontal dimensions of a variable, y first."""
        variable = self.dataset[name]
        others = (*self.time, *picked, level_dimension(variable))
        remaining = (d for d in variable.dimensions if d not in others)
        return tuple(sorted(remaining, key=lambda d: d.startswith(("west_east", "x"))))

    def _read(self, name: str, rows: slice, levels: slice, picked: dict[str, int]) -> Array:
        """A variable as (row, level, point), on its own grid."""
        variable = self.dataset[name]
        level, space = level_dimension(variable), self._horizontal(name, picked)
        where: dict[Any, Any] = picked | {level: levels} | dict.fromkeys(self.time, rows)
        values = netcdf.floats(
            variable[tuple(where.get(d, slice(None)) for d in variable.dimensions)]
        )
        left = [d for d in variable.dimensions if d not in picked]
        timed = [d for d in self.time if d in left]
        values = values.transpose([left.index(d) for d in (*timed, level, *space)])
        return values.reshape(len(values) if timed else 1, values.shape[len(timed)], -1)

    def faces(self, field: Field) -> tuple[Array, Array] | None:
        """For each mass cell, the two points of a staggered variable that it lies between.

        Returns flat indices (cell,), with -1 where the file lacks them; or None if the variable is
        on the mass grid. Raises InputError if no cell has both.
        """
        dataset, horizontal = self.dataset, self._horizontal(field.name, dict(field.picked))
        if horizontal == self.space:
            return None
        shape = [len(dataset.dimensions[d]) for d in horizontal]
        axis = len(horizontal) - 1 if field.name == "U" else 0
        names = f"XLONG_{field.name}", f"XLAT_{field.name}"
        placed = all(
            n in dataset.variables and {*horizontal} <= {*dataset[n].dimensions} for n in names
        )
        if not horizontal:
            lower = np.array([-1])
        elif placed and (centres := place_variables(dataset)):
            cells = on_sphere(*(static(dataset[n], self.space).ravel() for n in centres))
            lower = _between(
                on_sphere(*(static(dataset[n], horizontal) for n in names)), axis, cells
            )
        else:
            across = [d for d in self.space if d not in horizontal]
            along = _lower_faces(dataset, across[0] if across else None, horizontal[axis])
            numbers = np.arange(np.prod(shape)).reshape(shape).take(along, axis)
            lacking = np.expand_dims(along < 0, [i for i in range(len(horizontal)) if i != axis])
            lower = np.where(lacking | (len(across) > 1), -1, numbers).ravel()
        if (lower < 0).all():
            cause = f"{field.name} is staggered, and its points cannot be matched with the cells"
            raise InputError(self.path, cause, _CROP_ALIKE)
        return lower, np.where(lower < 0, -1, lower + int(np.prod(shape[axis + 1 :])))

    def wind(
        self, field: Field, faces: tuple[Array, Array] | None, rows: slice, count: int
    ) -> Array:
        """The wind `field` in m/s on the lowest `count` mass levels, as (row, level, cell)."""
        values = self._read(field.name, rows, slice(count), dict(field.picked))
        if faces is None:
            return values
        return np.where(faces[0] < 0, np.nan, (values[..., faces[0]] + values[..., faces[1]]) / 2)

    def interfaces(self, field: Field) -> Array | None:
        """For each usable level of `field`, the index of the interface below it.

        Returns None if the heights are given on the wind's own levels. Raises InputError if the
        two cannot be matched, or if levels were left out between those that are there.
        """
        dataset = self.dataset
        mass, staggered = (level_dimension(dataset[n]) or "" for n in (field.name, self._names[0]))
        mass_levels = _positions(dataset, mass)
        below = np.arange(len(dataset.dimensions[mass]))
        if mass != staggered and {"ZNU", "ZNW"} <= dataset.variables.keys():
            etas = static(dataset["ZNW"], (staggered,)), static(dataset["ZNU"], (mass,))
            below = _between(etas[0][:, None], 0, etas[1][:, None])
        elif mass != staggered and mass_levels is None and _positions(dataset, staggered) is None:
            below = below[: len(dataset.dimensions[staggered]) - 1]
        elif mass != staggered:
            below = _lower_faces(dataset, mass, staggered)
        below = below[np.logical_and.accumulate(below >= 0)]
        thinned = (mass_levels is not None and (np.diff(mass_levels) != 1).any()) or (
            np.diff(below) != 1
        ).any()
        if not len(below) or thinned:
            cause = f"its levels along {mass} were thinned, or cut otherwise than {staggered}"
            raise InputError(self.path, cause, _CROP_ALIKE)
        return None if mass == staggered else below

    @cached_property
    def _names(self) -> tuple[str, ...]:
        return height_variables(self.dataset)

    @cached_property
    def _terrain(self) -> Array | None:
        names = [name for name in ("HGT", "terrain") if name in self.dataset.variables]
        return static(self.dataset[names[0]], self.space).ravel() if names else None

    def heights(self, below: Array | None, rows: slice, count: int) -> tuple[Array, bool]:
        """Metres above ground (row, level, cell) of the lowest `count` mass levels.

        `below` comes from `interfaces`. Also returns whether the levels reach down to the ground.
        """
        names, first = self._names, 0 if below is None else int(below[0])
        levels = slice(count) if below is None else slice(first, first + len(below[:count]) + 1)
        unit = 1000 if netcdf.attribute(self.dataset[names[0]], "units") == "km" else 1
        heights = np.asarray(sum(self._read(name, rows, levels, {}) for name in names))
        heights, terrain = heights * (_HEIGHTS[names] * unit), self._terrain
        cut = _positions(self.dataset, level_dimension(self.dataset[names[0]]) or "")
        whole = not first and (cut is None or cut[0] == 0)
        if below is not None and terrain is not None:
            whole = whole and bool(np.nanmedian(heights[:, 0] - terrain) < 2)
        if below is not None:
            lowest, heights = heights[:, :1], (heights[:, 1:] + heights[:, :-1]) / 2
            terrain = lowest if whole else terrain
        if "AGL" in f"{names[0].upper()} {netcdf.attribute(self.dataset[names[0]], 'description')}":
            return heights, whole
        if terrain is None:
            cause = f"{names[0]} is above sea level, and the file has no height of the ground"
            raise InputError(self.path, cause, "Keep HGT in it")
        return heights - terrain, whole


@dataclass(frozen=True)
class Interpolated:
    """A reader of the wind variable `name`, such as U, at `height` m above ground.

    It is destaggered to the mass grid, and interpolated linearly in the logarithm of height between
    two model levels, or between the wind `at_10_m` and the lowest level. `path` is for messages.
    `time`, `space` and `picked` are the `rows`, `space` and `picked` of a `Field`.
    """

    name: str
    height: float
    path: str
    time: tuple[str, ...] = ("Time",)
    space: tuple[str, ...] = ("south_north", "west_east")
    picked: tuple[tuple[str, int], ...] = ()
    at_10_m: Field | None = None

    def read(self, dataset: Any, rows: slice) -> Array:
        """The wind in m/s at these time indices, as (time, cell)."""
        levels = ModelLevels(dataset, self.path, self.time, self.space)
        field = Field(self.name, self.time, self.space, self.picked)
        faces, below = levels.faces(field), levels.interfaces(field)
        found = []
        for row in (slice(index, index + 1) for index in range(rows.start, rows.stop)):
            heights, whole = self._enough_heights(levels, below, row)
            wind = levels.wind(field, faces, row, len(heights))[0]
            if (lowest := heights[0].max()) > self.height:
                if not (self.at_10_m and whole):
                    lacking = "the wind at 10 m (U10)" if whole else "the levels below that"
                    cause = f"its lowest model level is at {lowest:.0f} m, and it lacks {lacking}"
                    raise InputError(self.path, cause, "Raise the height")
                wind = np.concatenate([self.at_10_m.read(dataset, row), wind])
                heights = np.concatenate([np.minimum(10, heights[:1] / 2), heights])
            above = np.maximum((heights >= self.height).argmax(axis=0), 1)[None]
            low, high = (np.take_along_axis(heights, above + i, 0) for i in (-1, 0))
            lower, upper = (np.take_along_axis(wind, above + i, 0) for i in (-1, 0))
            found.append(lower + (upper - lower) * np.log(self.height / low) / np.log(high / low))
        return np.concatenate(found)

    def _enough_heights(
        self, levels: ModelLevels, below: Array | None, row: slice
    ) -> tuple[Array, bool]:
        """`ModelLevels.heights` (level, cell) of enough levels to pass `height` everywhere."""
        for count in (8, 10_000):
            heights, whole = levels.heights(below, row, count)
            if (top := heights[0, -1].min()) >= self.height:
                return heights[0], whole
        cause = f"its model levels reach {top:.0f} m, not {self.height:g} m"
        raise InputError(self.path, cause, "Lower the height, or take U10 and V10 at 10 m")
