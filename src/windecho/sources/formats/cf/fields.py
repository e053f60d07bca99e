"""A CF file's data variables: their meaning, their heights, and reading them as (row, cell)."""

import math
import re
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from windecho.core.arrays import Array
from windecho.core.errors import listing
from windecho.sources.common import flags, netcdf, products
from windecho.sources.common.description import COMMON, Candidate
from windecho.sources.common.netcdf import attribute
from windecho.sources.common.variables import height_in, interpret

_METRES = {"m": 1, "meter": 1, "metre": 1, "km": 1000, "ft": 0.3048, "feet": 0.3048, "cm": 0.01}
_HEIGHT_NAME = re.compile(r"height|^(z|hgt|agl|lev|level)\d*$", re.I)
_NOT_ABOVE_GROUND = re.compile(r"altitude|elevation|sea.?level|terrain|station.height|msl", re.I)
_MEMBER_NAMES = ("number", "realization", "ensemble_member")
_MEMBER_DIMENSION = re.compile(
    r"(number|reali[sz]ation|(ens(emble)?_?)?member|ens(emble)?)s?\d*", re.I
)
_HEIGHT_ATTRIBUTE = re.compile(
    r"((sensor|measurement|instrument|anemometer|hub|reference|wind)_?)?(height|level)"
    r"(_?(above_?ground|agl))?(_m)?",
    re.I,
)
_OF_LEVELS = re.compile(r"[uv]a|uvmet|(uvmet_)?wspd(_wdir)?")  # as wrf-python names them
_WRF_HEIGHTS = "Z_ZL"  # the levels of wrfzlev: above ground if negative, and else above the sea


@dataclass(frozen=True)
class Field:
    """Reads one NetCDF variable at one level as (row, cell).

    A row is a time, or a run and a step. A cell is a station or a grid point.
    """

    name: str
    rows: tuple[str, ...]  # one dimension, or run and step
    space: tuple[str, ...]  # the dimensions of the stations or the grid
    picked: tuple[tuple[str, int], ...] = ()  # the index to read along each other dimension
    checks: tuple[flags.Flag, ...] = ()  # quality flags

    def _block(self, variable: Any, outer: slice) -> Array:
        """Values as (expver, *rows, *space), for the slice `outer` of the first row dimension.

        A dimension that the variable lacks has length 1. `expver` separates final ERA5 from ERA5T.
        """
        where: dict[str, Any] = dict(self.picked) | dict.fromkeys(self.rows[:1], outer)
        index = tuple(where.get(d, slice(None)) for d in variable.dimensions)
        values = netcdf.floats(variable[index or ...])
        left = [d for d in variable.dimensions if d not in dict(self.picked)]
        wanted = ("expver", *self.rows, *self.space)
        values = values.transpose([left.index(d) for d in wanted if d in left])
        return np.expand_dims(values, [i for i, d in enumerate(wanted) if d not in left])

    def provisional(self, dataset: Any) -> Array | None:
        """A mask (row,) of the rows that are only in ERA5T; None without an `expver` dimension."""
        if "expver" not in dataset[self.name].dimensions or "expver" not in dataset.variables:
            return None
        versions = [text.lstrip("0") for text in netcdf.strings(dataset["expver"])]
        if "1" not in versions:
            return np.ones(math.prod(len(dataset.dimensions[d]) for d in self.rows), bool)
        sizes = [len(dataset.dimensions[d]) for d in self.space]
        cell = np.unravel_index(np.isfinite(self.read(dataset, slice(0, 1))).argmax(), sizes)
        picks = (("expver", versions.index("1")), *zip(self.space, map(int, cell), strict=True))
        final = replace(self, picked=self.picked + picks)._block(dataset[self.name], slice(None))
        return np.isnan(final).ravel()

    def read(self, dataset: Any, rows: slice) -> Array:
        """`rows` as (row, cell), in the file's unit, with NaN where missing or flagged as bad."""
        inner = math.prod(len(dataset.dimensions[d]) for d in self.rows[1:])
        outer = slice(rows.start // inner, -(-rows.stop // inner))
        values = self._block(dataset[self.name], outer)
        for check in self.checks:
            values = np.where(check.failed(self._block(dataset[check.name], outer)), np.nan, values)
        if len(values) > 1:
            # Each hour is in one version, final ERA5 first, and masked in the others.
            if "expver" in dataset.variables:
                values = values[np.argsort(netcdf.strings(dataset["expver"]))]
            values = np.take_along_axis(values, np.isfinite(values).argmax(axis=0)[None], 0)
        flat = values.reshape(math.prod(values.shape[: 1 + len(self.rows)]), -1)
        return flat[rows.start - outer.start * inner :][: rows.stop - rows.start]


def _description(variable: Any) -> str:
    """A variable's free-text description."""
    return " ".join(attribute(variable, name) for name in ("long_name", "description"))


def _unit_of(axis: Any, variable: Any) -> str:
    """The unit of a vertical coordinate. wrf-python states it on the `variable` that uses it."""
    borrowed = attribute(variable, "vert_units") if _HEIGHT_NAME.search(axis.name) else ""
    return (attribute(axis, "units") or borrowed).casefold().rstrip("s")


def _level_kind(axis: Any, variable: Any) -> str:
    """`height`, `pressure level` or `model level` for a vertical coordinate; else empty."""
    name, unit, standard = axis.name, _unit_of(axis, variable), attribute(axis, "standard_name")
    if standard == "air_pressure" or unit in ("hpa", "pa", "mb", "mbar", "millibar"):
        return "pressure level"
    if re.search(r"hybrid|sigma|model.level", f"{name} {standard} {_description(axis)}", re.I):
        return "model level"
    in_metres = unit in _METRES
    if standard == "height" or name == _WRF_HEIGHTS:
        return "height"
    if in_metres and np.size(axis) > 1 and axis.dimensions == (name,):
        return "height"
    if _NOT_ABOVE_GROUND.search(f"{name} {standard} {_description(axis)}"):
        return ""
    vertical = attribute(axis, "positive") or attribute(axis, "axis") == "Z"
    if in_metres and (vertical or _HEIGHT_NAME.search(name)):
        return "height"
    return "height" if not unit and name.casefold().startswith("height") else ""


def _levels(axis: Any, rows: tuple[str, ...]) -> Array:
    """A vertical coordinate's values, flattened. Of one that is repeated in time, the last."""
    index = tuple(-1 if d in rows else slice(None) for d in axis.dimensions)
    return netcdf.floats(axis[index or ...]).astype(float).ravel()


def _at_height(candidate: Candidate, axis: Any, variable: Any, level: float) -> Candidate:
    """The candidate at this `level` of a coordinate of heights. Level 0 counts as not stated."""
    unit, of_wrf = _unit_of(axis, variable), axis.name == _WRF_HEIGHTS
    if of_wrf and level > 0:
        return replace(candidate, objection=f"at {level:g} m above sea level", aloft=True)
    down = of_wrf or attribute(axis, "positive") == "down" or axis.name.casefold() == "depth"
    height = round((-1 if down else 1) * _METRES.get(unit, 1) * level, 2)
    if height < 0:
        return replace(candidate, objection=candidate.objection or "below the surface")
    return replace(candidate, height=height, height_has_unit=bool(unit)) if height else candidate


def _in_attributes(candidate: Candidate, dataset: Any, variable: Any) -> Candidate:
    """The candidate at the level that an attribute states, such as `level: 80 m above ground`."""
    names = [(variable, name) for name in variable.ncattrs() if _HEIGHT_ATTRIBUTE.fullmatch(name)]
    names += [(dataset, "height")] * bool(attribute(dataset, "windecho_kind"))
    for holder, name in names:
        text = attribute(holder, name)
        if (stated := interpret("speed", text)).aloft:
            return replace(candidate, objection=stated.objection, aloft=True)
        bare = netcdf.numbers(holder, name)[: "height" in name.casefold()]
        if (height := height_in(text) or next(iter(bare), 0)) > 0:
            return replace(candidate, height=float(height))
    # WRF's own marks of a field that had a vertical axis, which a selection may have removed.
    of_levels = any(d.startswith(("bottom_top", "num_")) for d in variable.dimensions)
    of_levels |= bool(attribute(variable, "projection") and _OF_LEVELS.fullmatch(variable.name))
    if of_levels or attribute(variable, "MemoryOrder") == "XYZ":
        return replace(candidate, objection="on a level whose height is not given", aloft=True)
    return candidate


def _at_single_level(candidate: Candidate, dataset: Any, field: Field) -> Candidate:
    """The candidate with the level that a single-valued coordinate or an attribute states."""
    # Trust a height in the name first: in merged files, each variable has every height coordinate.
    if candidate.height:
        return candidate
    variable, space = dataset[field.name], field.space
    linked = [*attribute(variable, "coordinates").split(), *variable.dimensions]
    linked += {"_ZL": [_WRF_HEIGHTS], "_PL": ["P_PL"]}.get(field.name[-3:], [])
    loose = [n for n, v in dataset.variables.items() if not v.ndim and _HEIGHT_NAME.search(n)]
    for name in dict.fromkeys([*linked, *loose[: len(loose) == 1]]):
        axis = dataset.variables.get(name)
        if axis is None or name in space or not (kind := _level_kind(axis, variable)):
            continue
        by_site = attribute(axis, "standard_name") == "height" and axis.dimensions == space[:2]
        if len(levels := _levels(axis, field.rows)) > 1 and not (by_site and len(space) == 1):
            continue
        if kind != "height":
            return replace(candidate, objection=f"on a {kind} ({name} = {levels[0]:g})", aloft=True)
        if np.nanmax(levels, initial=0) - np.nanmin(levels, initial=np.inf) > 0.5:
            span = f"{np.nanmin(levels):g} to {np.nanmax(levels):g} {attribute(axis, 'units')}"
            candidate = replace(candidate, remark=f"The sites' wind is at heights from {span}.")
        return _at_height(candidate, axis, variable, np.nan_to_num(np.nanmedian(levels)).item())
    return _in_attributes(candidate, dataset, variable)


def _labels(dataset: Any, name: str) -> list[str]:
    """The texts of the coordinate `name`. Without one, a dimension such as `u_v` is its own."""
    axis = dataset.variables.get(name)
    if axis is not None:
        return (
            netcdf.strings(axis) if np.dtype(axis.dtype).kind in "SUOT" and axis.size < 99 else []
        )
    parts = name.split("_")
    return (
        parts if name in dataset.dimensions and len(dataset.dimensions[name]) == len(parts) else []
    )


def by_label(dataset: Any, name: str) -> list[Candidate]:
    """A candidate for each quantity of a variable that holds several; else an empty list.

    wrf-python stacks u and v, or speed and direction, along a labelled dimension. If one was
    selected, its label stays as a coordinate, and says more than the variable's name does.
    """
    variable = dataset[name]
    for axis in dict.fromkeys((*variable.dimensions, *attribute(variable, "coordinates").split())):
        labels = _labels(dataset, axis) if "_" in axis or axis.startswith("comp") else []
        if not labels or not all(interpret(label).rank <= COMMON + 0.5 for label in labels):
            continue
        found, digits = [], "".join(re.findall(r"\d+", name)[:1])
        for index, label in enumerate(labels):
            unit = "degree" if interpret(label).quantity == "direction" else _unit(variable)
            labelled = interpret(label + digits, _description(variable), unit=unit)
            handle = Field(name, (), (), ((axis, index),) * (axis in variable.dimensions))
            found.append(replace(labelled, name=name, aliases=(label,), handle=handle))
        return found
    return []


def _unit(variable: Any) -> str:
    return attribute(variable, "units") or attribute(variable, "unit")


def meaning_of(variable: Any, name: str) -> Candidate:
    """The candidate variable that a NetCDF variable's name and attributes suggest."""
    stated = (attribute(variable, key) for key in ("standard_name", "cell_methods"))
    candidate = interpret(name, _description(variable), *stated, _unit(variable))
    # GRIB's flag for grid-relative components outranks the standard name that a converter added.
    if relative := attribute(variable, "GRIB_uvRelativeToGrid"):
        candidate = replace(candidate, along_grid=relative == "1")
    if attribute(variable, "GRIB_stepType") in ("max", "min"):
        candidate = replace(candidate, objection="an extreme over each step")
    if attribute(variable, "GRIB_typeOfLevel").startswith("isobaric"):
        candidate = replace(candidate, objection="on a pressure level", aloft=True)
    aliases = (attribute(variable, key) for key in ("long_name", "standard_name", "GRIB_shortName"))
    return replace(candidate, aliases=tuple(filter(None, aliases)))


def with_product(candidate: Candidate, dataset: Any) -> Candidate:
    """`candidate` with the ensemble member or statistic that its file states, if any.

    A file converted from GRIB keeps the type as an attribute. A file of one member has its number
    as a coordinate of one value.
    """
    product = products.of_mars_type(attribute(dataset[candidate.name], "GRIB_dataType"))
    for name in _MEMBER_NAMES if product is None else ():
        axis = dataset.variables.get(name)
        if axis is None or axis.size != 1:
            continue
        # A bare `number` may as well be a station's.
        told = f"{name} {attribute(axis, 'standard_name')} {_description(axis)}".casefold()
        if (
            re.search("ensemble|realization", told)
            and (number := netcdf.strings(axis)[0]).isdigit()
        ):
            product = products.of_member(int(number))
    if product is None:
        return candidate
    return replace(candidate, product=product, objection=candidate.objection or product.objection)


def _member_numbers(dataset: Any, dimension: str) -> list[int]:
    """The ensemble members along a dimension, or none. Without numbers, they count from 0."""
    axis, count = dataset.variables.get(dimension), len(dataset.dimensions[dimension])
    stated = axis is not None and attribute(axis, "standard_name") == "realization"
    if not stated and not _MEMBER_DIMENSION.fullmatch(dimension):
        return []
    texts = [] if axis is None else [text.removesuffix(".0") for text in netcdf.strings(axis)]
    numbers = [int(text) for text in texts if text.isdigit()]
    return numbers if len(set(numbers)) == count else list(range(count))


def _picking(field: Field, dimension: str, index: int) -> Field:
    return replace(field, picked=tuple((dict(field.picked) | {dimension: index}).items()))


def by_level(
    candidate: Candidate, dataset: Any, rows: tuple[str, ...], space: tuple[str, ...]
) -> list[Candidate]:
    """One copy of the candidate for each of its heights, with the `Field` that reads it.

    `rows` and `space` name its dimensions of time and of place. If it varies along any other
    dimension than a height, one copy is returned, with a `fault`. If that is an ensemble's, the
    copy's `members` are the candidates for each member and height.
    """
    variable = dataset[candidate.name]
    if not {*rows, *space} <= set(variable.dimensions):
        return [replace(candidate, fault=f"does not lie along {listing([*rows, *space])}")]
    further = [d for d in variable.dimensions if d not in (*rows, *space, "expver")]
    checks, unclear = flags.of_variable(dataset, candidate.name)
    if unclear:
        remark = f"{listing(unclear)} names no flag as a failure, so its flags were not applied."
        candidate = replace(candidate, remark=remark)
    candidate = replace(candidate, flags=tuple(check.name for check in checks))
    labelled = dict(candidate.handle.picked) if candidate.handle else {}
    field = Field(
        candidate.name, rows, space, tuple((d, labelled.get(d, 0)) for d in further), checks
    )
    long = [d for d in further if len(dataset.dimensions[d]) > 1 and d not in labelled]
    found = _along(candidate, dataset, field, long)
    for dimension in long:
        if numbers := _member_numbers(dataset, dimension):
            members = tuple(
                replace(
                    at_level,
                    product=candidate.product or products.of_member(number),
                    handle=at_level.handle and _picking(at_level.handle, dimension, index),
                )
                for at_level in _along(
                    candidate, dataset, field, [d for d in long if d != dimension]
                )
                for index, number in enumerate(numbers)
            )
            return [replace(found[0], members=members)]
    return found


def _along(candidate: Candidate, dataset: Any, field: Field, long: list[str]) -> list[Candidate]:
    """As `by_level`, given the dimensions `long` that the variable has besides time and place."""
    if not long:
        return [replace(_at_single_level(candidate, dataset, field), handle=field)]
    variable = dataset[candidate.name]
    along = (v for v in dataset.variables.values() if {*v.dimensions} - {*field.rows} == {long[0]})
    axis = next((v for v in along if _level_kind(v, variable)), None)
    kind = "" if axis is None else _level_kind(axis, variable)
    if kind != "height" or len(long) > 1:
        fault = f"also varies along {listing(long)}"
        objection = f"on {kind}s ({long[0]})" if kind.endswith("level") else candidate.objection
        return [replace(candidate, fault=fault, objection=objection, aloft=kind.endswith("level"))]
    return [
        replace(
            _at_height(replace(candidate, height=None), axis, variable, level),
            handle=_picking(field, long[0], index),
        )
        for index, level in enumerate(_levels(axis, field.rows).tolist())
    ]
