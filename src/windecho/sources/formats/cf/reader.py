"""Reading CF NetCDF: stations in either order of dimensions, grids, and forecast runs."""

import math
import re
from collections.abc import Callable
from contextlib import AbstractContextManager
from dataclasses import replace
from functools import cache
from itertools import chain
from typing import Any

import numpy as np

from windecho.core.arrays import Array
from windecho.core.errors import Notes
from windecho.core.text.tables import key, name_and_unit
from windecho.sources.common import netcdf, wrf_header
from windecho.sources.common.description import Candidate, Description, of_interest
from windecho.sources.common.options import Options, complete
from windecho.sources.common.segment import Reader, Segment
from windecho.sources.common.variables import CAPACITY_NAMES, COMMON_NAMES, Variables
from windecho.sources.formats import wrf_cycles
from windecho.sources.formats.cf import sites as cf_sites
from windecho.sources.formats.cf.clock import Clock
from windecho.sources.formats.cf.fields import by_label, by_level, meaning_of, with_product
from windecho.sources.formats.cf.sites import Places
from windecho.sources.formats.containers import Source

Reopen = Callable[[], AbstractContextManager[Any]]
# The wind of WRF and of wrf-python, which is still along WRF's grid after any remapping.
_WRF_NAME = re.compile(r"([UV](10|10MEAN|_ZL)?|[uv]a|wspd_wdir(10)?|wdir(10)?)(_interp)?")


def candidates(dataset: Any, options: Options) -> list[Candidate]:
    """The numeric variables that look like wind or power, or that the config names."""
    numeric = {
        name: variable
        for name, variable in dataset.variables.items()
        if (variable.ndim or name in ("U10", "V10"))  # WRF's, at one place and time
        and name not in dataset.dimensions
        and _is_numeric(variable)
    }
    meanings = (by_label(dataset, name) or [meaning_of(v, name)] for name, v in numeric.items())
    found = of_interest(chain.from_iterable(meanings), options)
    return [with_product(candidate, dataset) for candidate in found]


def in_wrf_frame(candidate: Candidate, dataset: Any) -> Candidate:
    """The candidate as WRF and its tools mean it: along the grid, unless it says otherwise."""
    variable = dataset[candidate.name]
    along_grid = not wrf_header.is_earth_relative(variable)
    # wrf-python's wspd_wdir is the direction of the components along the grid.
    unturned = along_grid and candidate.name.startswith(("wspd_wdir", "wdir"))
    unturned &= bool(netcdf.attribute(variable, "projection"))
    return replace(candidate, along_grid=along_grid, from_grid_north=unturned)


def _oriented(candidate: Candidate, dataset: Any, of_wrf: bool) -> Candidate:
    """The candidate turned as its file's projection requires, or with a warning if that is open.

    `of_wrf` says that the file has WRF's projection.
    """
    variable = dataset[candidate.name]
    if of_wrf and _WRF_NAME.fullmatch(candidate.name):
        return in_wrf_frame(candidate, dataset)
    mapping = dataset.variables.get(netcdf.attribute(variable, "grid_mapping"))
    kind = "" if mapping is None else netcdf.attribute(mapping, "grid_mapping_name")
    kind = "WRF's MAP_PROJ" if of_wrf else kind * (kind not in ("latitude_longitude", "mercator"))
    said = candidate.along_grid or netcdf.attribute(variable, "GRIB_uvRelativeToGrid")
    if not kind or candidate.quantity != "eastward" or said:
        return candidate
    if wrf_header.is_earth_relative(variable):
        return candidate
    remark = (
        f"{candidate.name} is in a file with a map projection ({kind}), and does not say whether "
        "it runs along the grid, so it was not turned. If it does, give the components the "
        "standard names x_wind and y_wind."
    )
    return replace(candidate, remark=candidate.remark or remark)


def remarks(dataset: Any, candidates: list[Candidate]) -> dict[str, str]:
    """The attributes of the file, its wind and its times, and its coordinates of one value."""
    found, names = netcdf.remarks(dataset), {candidate.name for candidate in candidates}
    for name, variable in dataset.variables.items():
        if name in names or key(name) in COMMON_NAMES["time"]:
            found |= netcdf.remarks(variable, name)
        elif re.search("height|lev|^z$", name, re.I) and variable.size == 1:
            found[f"variable {name}"] = netcdf.strings(variable)[0]
    return found


def _capacity(dataset: Any, places: Places, order: Array | None) -> tuple[Array, str] | None:
    """Each site's capacity (site,) and its unit, if a variable gives it; the most, if it varies."""
    for name, variable in dataset.variables.items():
        named = key(name_and_unit(name)[0]) in CAPACITY_NAMES and _is_numeric(variable)
        if named and {*places.dimensions} <= {*variable.dimensions}:
            space = [variable.dimensions.index(d) for d in places.dimensions]
            values = np.moveaxis(netcdf.floats(variable[...]), space, range(len(space)))
            cells = math.prod(values.shape[: len(space)])
            most = np.fmax.reduce(values.reshape(cells, -1), axis=1)
            unit = netcdf.attribute(variable, "units") or name_and_unit(name)[1]
            return most if order is None else most[order], unit
    return None


def _is_numeric(variable: Any) -> bool:
    return isinstance(variable.dtype, np.dtype) and variable.dtype.kind in "fiub"


def reader(reopen: Reopen, chosen: dict[str, Candidate], order: Array | None = None) -> Reader:
    """A function that opens the file and reads rows of the `chosen` variables, as (row, site).

    `order` gives each site's index among the file's cells, if the two orders differ.
    """

    def read(roles: list[str], rows: slice) -> dict[str, Array]:
        with reopen() as dataset:
            values = {role: chosen[role].handle.read(dataset, rows) for role in roles}
        return values if order is None else {r: block[:, order] for r, block in values.items()}

    return read


def describe_dataset(
    dataset: Any, path: str, options: Options, reopen: Reopen, label: str = "NetCDF"
) -> Description:
    """List a dataset's candidate variables, one for each height, without reading their values.

    `dataset` is open and has netCDF4's interface; `reopen` opens it again when values are wanted.
    `label` names the format in the report.
    """
    find = Variables(dataset, path, options)
    clock_of = cache(lambda dimensions: Clock.find(dataset, find, dimensions))
    found, frames = [], {}
    projection = wrf_header.projection(dataset)
    for candidate in candidates(dataset, options):
        variable, candidate = (
            dataset[candidate.name],
            _oriented(candidate, dataset, bool(projection)),
        )
        if clock := clock_of(variable.dimensions):
            places = Places.find(dataset, find, variable, clock.dimensions)
            frames[candidate.name] = clock, places
            found += by_level(candidate, dataset, clock.dimensions, places.dimensions)
        else:
            found.append(replace(candidate, fault="has no time (input.variables.time can name it)"))

    def lay_out(
        source: Any, clock: Clock, places: Places, in_group: dict[str, Candidate]
    ) -> list[Segment]:
        along, find = clock.dimensions, Variables(source, path, options)
        ragged = cf_sites.stations(source, find, along[0], places) if len(along) == 1 else []
        turned = any(candidate.along_grid for candidate in in_group.values())
        sites, order = (ragged[0][0], None) if ragged else places.read(source, path, turned)
        if turned and projection:
            angles = wrf_header.rotation(projection, sites.lon)
            sites = replace(sites, rotation=angles)
        stations = sites.names is not None
        segment = Segment(
            path,
            f"{'station' if stations else 'gridded'} {label}",
            sites,
            roles=tuple(in_group),
            read=reader(reopen, in_group, order),
            attributes=netcdf.provenance(source),
            capacity=_capacity(source, places, order)
            if "power" in in_group and not ragged
            else None,
            stamp=clock.stamp(source, source[next(iter(in_group.values())).name]),
            **clock.read(source, path, options, stations and not ragged),
        )
        if segment.runs is None:
            variable = source[next(iter(in_group.values())).name]
            segment.runs = clock.stated_run(source, variable, segment.times)
        if segment.runs is None and netcdf.attribute(source, "SIMULATION_START_DATE"):
            segment.run_starts = wrf_header.run_starts(source, segment.times.min())
        if segment.provisional is None:
            segment.provisional = next(iter(in_group.values())).handle.provisional(source)
        if ragged:
            return cf_sites.split(segment, ragged)
        return wrf_cycles.by_run(segment) if segment.run_starts else [segment]

    def load(chosen: dict[str, Candidate], notes: Notes, feed: bool) -> list[Segment]:
        groups: dict[tuple[Clock, Places], dict[str, Candidate]] = {}
        for role, candidate in chosen.items():
            groups.setdefault(frames[candidate.name], {})[role] = candidate
        with reopen() as source:
            return [
                s for frame, in_group in groups.items() for s in lay_out(source, *frame, in_group)
            ]

    grid = any(
        sum(len(dataset.dimensions[d]) > 1 for d in places.dimensions) > 1
        for _, places in frames.values()
    )
    names, said = tuple(dataset.variables), remarks(dataset, found)
    return Description(path, found, load, names, stations=not grid, remarks=said)


def describe(
    dataset: Any, path: str, options: Options, source: Source | None = None
) -> Description:
    """`describe_dataset` for a NetCDF file. `source` locates it if it came from an archive."""
    file = source or Source(path)
    return describe_dataset(dataset, path, complete(options), file.reopen)
