"""What WRF's attributes say of its map projection and its run, wherever a tool has carried them.

CDO and NCO keep them as global attributes, even on another grid. wrf-python writes the projection
into an attribute of each variable.
"""

import re
from typing import Any

import numpy as np

from windecho.core.arrays import Array
from windecho.sources.common import netcdf
from windecho.sources.common.netcdf import attribute

LAMBERT, POLAR, MERCATOR, LATITUDE_LONGITUDE = 1, 2, 3, 6  # WRF's MAP_PROJ
_IN_WRF_PYTHON = {"LambertConformal": LAMBERT, "PolarStereographic": POLAR, "Mercator": MERCATOR}
_IN_WRF_PYTHON |= dict.fromkeys(("LatLon", "RotatedLatLon"), LATITUDE_LONGITUDE)
_KEYS = ("MAP_PROJ", "TRUELAT1", "TRUELAT2", "STAND_LON", "POLE_LAT")
_EARTH_RELATIVE = re.compile(r"earth|met\d*$|uvmet|eastward|northward|rotated", re.I)


def projection(dataset: Any) -> dict[str, float]:
    """Those of MAP_PROJ, TRUELAT1, TRUELAT2, STAND_LON and POLE_LAT that the file states."""
    if attribute(dataset, "MAP_PROJ"):
        return {key: numbers[0] for key in _KEYS if len(numbers := netcdf.numbers(dataset, key))}
    for variable in dataset.variables.values():
        kind, _, rest = attribute(variable, "projection").partition("(")
        if kind in _IN_WRF_PYTHON:
            pairs = re.findall(r"(\w+)=(?:np\.\w+\()?(-?[\d.]+)", rest)
            return {"MAP_PROJ": _IN_WRF_PYTHON[kind]} | {k.upper(): float(v) for k, v in pairs}
    return {}


def rotation(stated: dict[str, float], lon: Array) -> Array | None:
    """The angle of WRF's x axis at the longitudes `lon`, in radians anticlockwise from east.

    `stated` comes from `projection`. Returns None if it is incomplete, or is of a rotated pole.
    """
    kind = stated.get("MAP_PROJ")
    if kind == MERCATOR or (kind == LATITUDE_LONGITUDE and stated.get("POLE_LAT") == 90):
        return np.zeros(lon.size, np.float32)
    if kind not in (LAMBERT, POLAR) or not {"TRUELAT1", "STAND_LON"} <= stated.keys():
        return None
    first = stated["TRUELAT1"]
    second = stated.get("TRUELAT2", first)
    latitudes = np.radians(np.abs([first, second if abs(second) <= 90 else first]))
    cone = np.sin(latitudes[0]) if kind == LAMBERT else 1.0
    if kind == LAMBERT and np.ptp(latitudes) > np.radians(0.1):
        logarithms = np.log([np.cos(latitudes), np.tan(np.pi / 4 - latitudes / 2)])
        cone = np.divide(*np.diff(logarithms)[:, 0])
    westward = (stated["STAND_LON"] - lon.ravel() + 180) % 360 - 180
    return np.radians(np.copysign(cone, first) * westward).astype(np.float32)


def is_earth_relative(variable: Any) -> bool:
    """Whether a variable's name or description says that it was turned to east and north."""
    texts = (attribute(variable, key) for key in ("long_name", "standard_name", "description"))
    return any(map(_EARTH_RELATIVE.search, (variable.name, *texts)))


def stamp(text: str) -> np.datetime64:
    """A date as WRF writes it, such as 2020-01-01_06:00:00; NaT for any other text."""
    try:
        return np.datetime64(text.replace("_", "T", 1).replace("_", ":").replace(" ", "T"), "s")
    except ValueError:
        return np.datetime64("NaT", "s")


def run_starts(dataset: Any, first: np.datetime64) -> tuple[np.datetime64, ...]:
    """SIMULATION_START_DATE and START_DATE, which `wrf_cycles` interprets.

    A date that is missing, or later than the file's `first` valid time, is replaced: the former by
    XTIME's reference time or START_DATE, and either at last by `first`.
    """
    since = attribute(dataset["XTIME"], "units") if "XTIME" in dataset.variables else ""
    simulation, job = (attribute(dataset, key) for key in ("SIMULATION_START_DATE", "START_DATE"))

    def first_plausible(*texts: str) -> np.datetime64:
        return next((start for start in map(stamp, texts) if start <= first), first)

    return first_plausible(simulation, since.partition("since ")[2], job), first_plausible(job)
