"""Reading WRF's output, raw or as NCO, CDO, wrf-python and xwrf leave it: its times and its wind.

`wrf_grid` finds the places, `wrf_levels` reads the model levels, and `wrf_cycles` parts the runs.
A file that was remapped to latitudes and longitudes is read as any CF file is.
"""

import math
from dataclasses import replace
from typing import Any

import numpy as np

from windecho.core.arrays import Array
from windecho.core.errors import InputError, Notes
from windecho.sources.common import netcdf, wrf_header
from windecho.sources.common.description import COMMON, Candidate, Description
from windecho.sources.common.options import Options, complete
from windecho.sources.common.segment import Segment, wanted_height
from windecho.sources.common.variables import axes
from windecho.sources.formats import wrf_cycles, wrf_levels
from windecho.sources.formats.cf import reader
from windecho.sources.formats.cf.fields import Field, by_level
from windecho.sources.formats.containers import Source
from windecho.sources.formats.wrf_grid import WrfGrid, place_variables
from windecho.sources.formats.wrf_levels import GRAVITY, Interpolated, ModelLevels

__all__ = ["GRAVITY", "Interpolated", "describe", "is_wrf", "level_profiles"]

LEVEL_VARIABLES = {"U", "V", "PH", "PHB"}
WIND = {"eastward": "U10", "northward": "V10"}
LOWEST_LEVELS = 6  # model levels in a vertical profile
VALUES_AT_ONCE = 16_000_000
_TIMES = ("Times", "XTIME", "Time", "time")


def is_wrf(dataset: Any) -> bool:
    """Whether an open NetCDF file is on WRF's own grid.

    WRF's coordinate names alone do not tell, since post-processed files often keep them.
    """
    names = set(dataset.variables)
    has_wrf_names = bool({"Times", "XTIME", "U10"} & names)
    if place_variables(dataset):
        return has_wrf_names or ("Time" in names and bool(wrf_header.projection(dataset)))
    placed = {"lat", "latitude"} & names or ("XLAT" in names and "U10" not in names)
    return has_wrf_names and "south_north" in dataset.dimensions and not placed


def _time_dimension(dataset: Any) -> tuple[str, ...]:
    """The dimension of time, or none if a single time was selected."""
    return next((axes(dataset[name])[:1] for name in _TIMES if name in dataset.variables), ())


def _times(dataset: Any, path: str) -> tuple[Array, bool, Array | None]:
    """The valid times, whether their calendar has leap days, and the start of each one's run.

    They come from `Times`, else from `XTIME`, else from a CF time that a later tool has added.
    The starts are known only where XTIME is still WRF's count of minutes, beside `Times`.
    """
    clocks = [dataset[name] for name in _TIMES if name in dataset.variables]
    if clocks and clocks[0].name == "Times" and clocks[0].dtype in ("S1", str):
        times = np.array(list(map(wrf_header.stamp, netcdf.strings(clocks[0]))), "M8[s]")
        if len(times) and not np.isnat(times).any():
            leap_days = netcdf.calendar_of(*clocks, dataset) not in ("noleap", "365_day")
            return times, leap_days, _starts(dataset, times) if leap_days else None
    for variable in (clock for clock in clocks if clock.dtype not in ("S1", str)):
        stated = [netcdf.attribute(variable, key) for key in ("units", "description")]
        start = wrf_header.stamp(netcdf.attribute(dataset, "SIMULATION_START_DATE"))
        if variable.name == "XTIME" and not np.isnat(start) and _counts_minutes(variable):
            stated.append(f"minutes since {start}")
        if unit := next(filter(netcdf.is_time_unit, stated), None):
            return *netcdf.decode_times(variable, unit.replace("_", " "), path, dataset), None
    raise InputError(
        path,
        "it has no readable Times, nor an XTIME with a start date",
        "Keep Times when cutting WRF files down, and check that WRF finished writing this one",
    )


def _counts_minutes(xtime: Any) -> bool:
    return netcdf.attribute(xtime, "units").partition(" ")[0] in ("", "minutes")


def _starts(dataset: Any, times: Array) -> Array | None:
    """The start of each row's simulation, to the minute: its valid time less XTIME."""
    xtime = dataset.variables.get("XTIME")
    if xtime is None or xtime.size != len(times) or not _counts_minutes(xtime):
        return None
    minutes = netcdf.floats(xtime[...]).ravel().astype(float)
    if not np.isfinite(minutes).all() or not minutes.any():
        return None
    return (60 * np.round(times.astype(np.int64) / 60 - minutes)).astype(np.int64).astype("M8[s]")


def _candidates_of(
    dataset: Any,
    candidates: list[Candidate],
    time: tuple[str, ...],
    space: tuple[str, ...],
    steps: int,
) -> tuple[list[Candidate], list[Candidate]]:
    """The candidate variables at fixed heights, and those on model levels."""
    fixed, on_levels = [], []
    for candidate in candidates:
        variable = dataset[candidate.name]
        candidate = replace(reader.in_wrf_frame(candidate, dataset), usual_unit="m/s", aliases=())
        rows = time if steps > 1 or {*time} <= {*variable.dimensions} else ()
        found = by_level(candidate, dataset, rows, space)
        if wrf_levels.level_dimension(variable) and (found[0].fault or found[0].aloft):
            fault = found[0].fault and "varies along the model levels"
            on_levels.append(
                replace(candidate, objection="on model levels", aloft=True, fault=fault)
            )
        else:
            fixed += found
    return fixed, on_levels


def _at_height(
    fixed: list[Candidate], on_levels: list[Candidate], template: Interpolated
) -> list[Candidate]:
    """Candidates interpolated from the model levels: the components, or failing those the speed."""
    first: dict[str | None, Candidate] = {}
    for candidate in sorted(
        on_levels, key=lambda candidate: (candidate.name not in ("U", "V"), candidate.rank)
    ):
        first.setdefault(candidate.quantity, candidate)
    found = []
    for role in WIND if WIND.keys() <= first.keys() else {"speed"} & first.keys():
        candidate = first[role]
        alike = (o for o in fixed if (o.quantity, o.height, o.objection) == (role, 10, ""))
        low = next(
            (o.handle for o in alike if role == "speed" or o.along_grid == candidate.along_grid),
            None,
        )
        picked = candidate.handle.picked if candidate.handle else ()
        handle = replace(template, name=candidate.name, picked=picked, at_10_m=low)
        name, height = f"{candidate.name} on model levels", template.height
        level = Candidate(name, role, COMMON, candidate.unit or "m/s", height=height, handle=handle)
        found.append(replace(level, along_grid=candidate.along_grid))
    return found


def _cut_short(dataset: Any, candidate: Candidate, domain: WrfGrid) -> str:
    """A warning if a staggered variable has too few points to surround every cell; else ""."""
    variable = dataset[candidate.handle.name]
    sizes = dict(zip(variable.dimensions, variable.shape, strict=True))
    staggered = (name for name in sizes if name.removesuffix("_stag") in {*domain.space} - {name})
    if all(sizes[name] > len(dataset.dimensions[name[:-5]]) for name in staggered):
        return ""
    return (
        "The staggered dimensions were cut no longer than the others, so the cells along an edge "
        f"have no wind at {candidate.height:g} m. Keep one more staggered point to have them."
    )


def describe(
    dataset: Any, path: str, options: Options, source: Source | None = None
) -> Description:
    """What the open WRF file `dataset` holds, without reading its wind.

    `path` names it in messages, and `source` says where it lies if it came out of an archive. If a
    height above 10 m is wanted that no variable has, wind interpolated from the model levels is
    among the candidates.
    """
    options, file, time = complete(options), source or Source(path), _time_dimension(dataset)
    domain, names = WrfGrid.of(dataset, path, time), tuple(dataset.variables)
    if not (variables := reader.candidates(dataset, options)):
        return Description(path, names=names, domain=domain)
    times, leap_days, starts = _times(dataset, path)
    fixed, on_levels = _candidates_of(dataset, variables, time, domain.space, len(times))
    candidates, height = fixed + on_levels, wanted_height(options)
    has_heights = bool(wrf_levels.height_variables(dataset))
    if has_heights and height > 10.5 and all(candidate.height != height for candidate in fixed):
        found = _at_height(fixed, on_levels, Interpolated("", height, path, time, domain.space))
        candidates += [
            replace(variable, remark=_cut_short(dataset, variable, domain)) for variable in found
        ]
    facts: dict[str, Any] = {
        "run_starts": wrf_header.run_starts(dataset, times.min() if starts is None else times[0]),
        "has_levels": has_heights and {"U", "V"} <= {candidate.name for candidate in on_levels},
        "attributes": netcdf.provenance(dataset),
        "unpacked": file.local,
        "group": file.root,
    }

    def load(chosen: dict[str, Candidate], notes: Notes, feed: bool) -> list[Segment]:
        read, sites = reader.reader(file.reopen, chosen), domain.placed(path)
        whole = Segment(path, "WRF", sites, times, tuple(chosen), read, leap_days, **facts)
        return wrf_cycles.by_run(whole, starts)

    # WRF names the height of its own wind, so only other variables need the attributes kept.
    unsure = [candidate for candidate in fixed if candidate.quantity and not candidate.height]
    remarks = reader.remarks(dataset, unsure) if unsure else {}
    return Description(path, candidates, load, names, remarks=remarks, domain=domain)


def level_profiles(path: str, rows: Array, cells: Array, group: str = "") -> tuple[Array, Array]:
    """Wind speed in m/s and height above ground in m, on the lowest model levels.

    `rows` are rising time indices in the file, or in its NetCDF `group`, and `cells` flat indices
    into the mass grid. Both results are (row, level, cell), with NaN where a crop lacks the wind.
    """
    with netcdf.opened(path, group) as dataset:
        time = _time_dimension(dataset)
        domain = WrfGrid.of(dataset, path, time)
        levels = ModelLevels(dataset, path, time, domain.space)
        fields = [Field(name, time, domain.space) for name in "UV"]
        faces, below = list(map(levels.faces, fields)), levels.interfaces(fields[0])
        # Neighbouring rows are read together, as a compressed chunk may span many.
        groups = rows // max(1, VALUES_AT_ONCE // (LOWEST_LEVELS * math.prod(domain.shape)))
        speeds, heights = [], []
        for group_rows in (rows[groups == number] for number in np.unique(groups)):
            span, taken = slice(group_rows[0], group_rows[-1] + 1), group_rows - group_rows[0]
            heights.append(levels.heights(below, span, LOWEST_LEVELS)[0][..., cells][taken])
            u, v = (
                levels.wind(
                    field, pair and (pair[0][cells], pair[1][cells]), span, heights[-1].shape[1]
                )
                for field, pair in zip(fields, faces, strict=True)
            )
            u, v = (
                wind if pair else wind[..., cells] for wind, pair in zip((u, v), faces, strict=True)
            )
            speeds.append(np.hypot(u, v)[taken])
    return np.concatenate(speeds), np.concatenate(heights)
