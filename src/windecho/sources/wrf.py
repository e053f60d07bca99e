"""Raw WRF output."""

import math
from typing import Any

import numpy as np

from windecho.arrays import Array
from windecho.errors import InputError
from windecho.geometry import wrap
from windecho.sources import netcdf, units
from windecho.sources.piece import Piece, Sites

WIND = {"eastward": "U10", "northward": "V10"}
LEVEL_VARIABLES = {"U", "V", "PH", "PHB"}
GRAVITY, LOWEST_LEVELS = 9.81, 6
VALUES_AT_ONCE = 16_000_000


def is_wrf(dataset: Any) -> bool:
    return bool({"Times", "XTIME", "XLAT"} & set(dataset.variables)) or (
        "south_north" in dataset.dimensions and "U10" in dataset.variables
    )


def _stamp(text: str) -> np.datetime64:
    """A WRF date, or NaT."""
    try:
        return np.datetime64(text.replace("_", "T", 1).replace("_", ":").replace(" ", "T"), "s")
    except ValueError:
        return np.datetime64("NaT", "s")


def _times(dataset: Any, path: str) -> tuple[Array, bool]:
    """From `Times`, else from `XTIME`, else from a CF time that a rewrite has added."""
    if "Times" in dataset.variables and dataset["Times"].dtype in ("S1", str):
        times = np.array([_stamp(text) for text in netcdf.strings(dataset["Times"])], "M8[s]")
        if len(times) and not np.isnat(times).any():
            return times, True
    for name in ("XTIME", "Times", "Time", "time"):
        if name not in dataset.variables or dataset[name].dtype in ("S1", str):
            continue
        variable = dataset[name]
        start = _stamp(netcdf.attribute(dataset, "SIMULATION_START_DATE"))
        candidates = [netcdf.attribute(variable, key) for key in ("units", "description")]
        if name == "XTIME" and not np.isnat(start):
            candidates.append(f"minutes since {start}")
        for unit in candidates:
            if unit.partition("since ")[2][:1].isdigit():
                return netcdf.decode_times(variable, unit.replace("_", " "), path)
    raise InputError(
        path,
        "it has no readable Times, nor an XTIME with a start date",
        "Keep Times when cutting WRF files down, and check that WRF finished writing this one",
    )


def _run_starts(dataset: Any, first: np.datetime64) -> tuple[np.datetime64, ...]:
    since = netcdf.attribute(dataset["XTIME"], "units") if "XTIME" in dataset.variables else ""
    run, restart = (
        netcdf.attribute(dataset, key) for key in ("SIMULATION_START_DATE", "START_DATE")
    )

    def earliest(*texts: str) -> np.datetime64:
        return next((stamp for stamp in map(_stamp, texts) if stamp <= first), first)

    return earliest(run, since.partition("since ")[2], restart), earliest(restart)


def _first_field(variable: Any) -> Array:
    return netcdf.floats(variable[0] if variable.ndim == 3 else variable[...]).astype(float)


def _rotation(lon: Array, lat: Array) -> Array:
    """The angle of the grid's x axis from east. COSALPHA may have been cut from the file."""
    if lon.ndim != 2 or lon.shape[1] < 2:
        return np.zeros(lon.size, np.float32)
    east = np.gradient(np.unwrap(lon, period=360), axis=1) * np.cos(np.radians(lat))
    return np.arctan2(np.gradient(lat, axis=1), east).astype(np.float32).ravel()


def _sites(dataset: Any, path: str) -> Sites:
    lon, lat = _first_field(dataset["XLONG"]), _first_field(dataset["XLAT"])
    netcdf.check_coordinates(lon, lat, path)
    for name, first in (("XLONG", lon), ("XLAT", lat)):
        # A nest that moves takes its corner along, so that tells without reading every field.
        if dataset[name].ndim == 3 and (np.abs(dataset[name][:, 0, 0] - first[0, 0]) > 1e-3).any():
            cause = "the grid moves from one time to the next (a moving nest)"
            raise InputError(path, cause, "Use a domain that stays in place, such as its parent")
    land = (
        _first_field(dataset["LANDMASK"]).ravel() > 0.5 if "LANDMASK" in dataset.variables else None
    )
    return Sites(wrap(lon.ravel()), lat.ravel(), land=land, rotation=_rotation(lon, lat))


def describe(dataset: Any, path: str, options: dict[str, Any]) -> Piece:
    names = {role: name for role, name in WIND.items() if name in dataset.variables}
    names |= {role: options["variables"][role] for role in WIND if options["variables"][role]}
    needed = ["XLAT", "XLONG", *(names or WIND).values()]
    if absent := [name for name in needed if name not in dataset.variables]:
        cause = f"this WRF file has no {' and no '.join(absent)}"
        raise InputError(path, cause, "Keep Times, XLAT, XLONG, U10 and V10 in each file")
    times, leap_days = _times(dataset, path)
    sites, factors = _sites(dataset, path), {}
    for role, name in names.items():
        variable = dataset[name]
        if (
            variable.size != len(times) * len(sites.lon)
            or variable.shape[-2:] != dataset["XLAT"].shape[-2:]
        ):
            cause = f"{name} has the shape {variable.shape}, which is not time by the grid of XLAT"
            raise InputError(path, cause, "Give wind near the surface, on the mass grid")
        unit = netcdf.attribute(variable, "units") or "m/s"
        factors[role] = units.factor_for(role, unit, options["units"], path)

    def read(roles: list[str], rows: slice) -> dict[str, Array]:
        with netcdf.opened(path) as source:
            values = {}
            for role in roles:
                variable = source[names[role]]
                raw = netcdf.floats(variable[rows] if variable.ndim > 2 else variable[...])
                flat = raw.reshape(-1, math.prod(raw.shape[-2:]))
                values[role] = units.clean(flat, role, factors[role], options["missing_values"])
            return values

    return Piece(
        path,
        "WRF",
        sites,
        times,
        tuple(names),
        read,
        leap_days,
        run_starts=_run_starts(dataset, times.min()),
        has_levels=all(
            name in dataset.variables and dataset[name].ndim == 4 for name in LEVEL_VARIABLES
        ),
        attributes=netcdf.provenance(dataset),
    )


def _profiles(dataset: Any, rows: Array, levels: int, y: Array, x: Array) -> tuple[Array, Array]:
    def read(name: str, count: int) -> Array:
        return netcdf.floats(dataset[name][rows[0] : rows[-1] + 1, :count])[rows - rows[0]]

    u, v = read("U", levels), read("V", levels)
    # Cutting a file down can leave a staggered axis no longer than the mass grid's.
    east, north = np.minimum(x + 1, u.shape[3] - 1), np.minimum(y + 1, v.shape[2] - 1)
    speeds = np.hypot(u[..., y, x] + u[..., y, east], v[..., y, x] + v[..., north, x]) / 2
    faces = (read("PH", levels + 1)[..., y, x] + read("PHB", levels + 1)[..., y, x]) / GRAVITY
    return speeds, (faces[:, 1:] + faces[:, :-1]) / 2 - faces[:, :1]  # the lowest is the ground


def level_profiles(path: str, rows: Array, cells: Array) -> tuple[Array, Array]:
    """Speeds, and heights above ground, of the lowest model levels: (row, level, cell)."""
    with netcdf.opened(path) as dataset:
        _, faces, *grid = dataset["PH"].shape
        levels = min(LOWEST_LEVELS, dataset["U"].shape[1], faces - 1)
        # Neighbouring rows are read together, as a compressed chunk may span many.
        groups = rows // max(1, VALUES_AT_ONCE // (levels * math.prod(grid)))
        y, x = np.unravel_index(cells, grid)
        parts = [
            _profiles(dataset, rows[groups == group], levels, y, x) for group in np.unique(groups)
        ]
    speeds, heights = map(np.concatenate, zip(*parts, strict=True))
    return speeds, heights
