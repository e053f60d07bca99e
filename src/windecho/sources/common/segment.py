"""File segments: the sites and times that one file holds, with a function to read its values."""

import re
import unicodedata
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from itertools import pairwise
from typing import Any

import numpy as np

from windecho.core.arrays import Array
from windecho.core.text.advice import Fix

MAIN_ROLES = ("speed", "direction", "eastward", "northward")
GRID_ROLES = {"eastward": "along_x", "northward": "along_y"}  # components along a grid's axes
WIND_ROLES = (*MAIN_ROLES, *GRID_ROLES.values())
UPPER_ROLES = ("upper_speed", "upper_eastward", "upper_northward")

# Takes roles and a slice of rows. Returns an array (row, site) for each role, with NaN for gaps.
Reader = Callable[[list[str], slice], dict[str, Array]]


@dataclass(frozen=True, eq=False)
class Sites:
    """Named stations, or the unnamed cells of a grid. Arrays are (site,); places are in degrees."""

    lon: Array
    lat: Array
    names: Array | None = None
    labels: Array | None = None  # longer names, for people
    land: Array | None = None  # a mask of the sites on land
    rotation: Array | None = None  # radians from east to the grid's x axis, if known
    shape: tuple[int, ...] = ()  # (y, x), if the sites are a whole grid, row by row
    anonymous: bool = False  # whether `names` were made up, as the file gives none

    def same_places(self, other: "Sites") -> bool:
        """Whether `other` has the same places in the same order, to 0.001 degrees."""
        return len(self.lon) == len(other.lon) and bool(
            near(self.lon, self.lat, other.lon, other.lat, 1e-3).all()
        )

    def only(self, kept: Array) -> "Sites":
        """The sites that the mask or index `kept` selects, no longer arranged as a grid."""
        arrays = ("lon", "lat", "names", "labels", "land", "rotation")
        held = {name: getattr(self, name) for name in arrays}
        return replace(self, shape=(), **{n: a[kept] for n, a in held.items() if a is not None})


def near(lon: Any, lat: Any, other_lon: Any, other_lat: Any, degrees: float) -> Array:
    """Whether places are within `degrees` of each other in both longitude and latitude."""
    apart = np.abs((lon - other_lon + 180) % 360 - 180)
    return (apart <= degrees) & (np.abs(lat - other_lat) <= degrees)


def drift_fix(degrees: float) -> Fix | None:
    """The setting that lets a table's site move by `degrees`; None if that is too far for one."""
    doubt = "degrees, if it is one station whose place was corrected"
    return Fix.table(doubt, site_drift=float(np.ceil(degrees * 20) / 10)) if degrees < 0.5 else None


@dataclass
class Segment:
    """A file segment: some of one file's variables, on one set of sites and times.

    Values stay on disk until `read` is called. A row is one entry of `times`; in a file of
    forecasts, several rows may have the same valid time.
    """

    path: str
    kind: str  # the format, as the report names it
    sites: Sites
    times: Array  # (row,) valid times, datetime64[s] in UTC
    roles: tuple[str, ...]  # what `read` can give: speed, eastward, power, covariate_0 and so on
    read: Reader
    leap_days: bool = True  # False for a calendar without 29 February
    run_starts: tuple[np.datetime64, ...] = ()  # WRF: the run's start, then its latest restart
    upper_height: float | None = None  # m, of the `upper_` roles
    has_levels: bool = False  # whether the file has WRF's model levels
    attributes: dict[str, str] = field(default_factory=dict)
    runs: Array | None = None  # for each row, the start of the forecast that it is from
    provisional: Array | None = None  # a mask of the rows that are ERA5T, not final ERA5
    zone: str = "UTC, as the format has it"  # the file's own time zone, for the report
    modified: float = 0  # when the file was last written
    unpacked: str | None = None  # where the file lies, if not at `path`
    # Reads the speed (row, site) at a slice of the sites; for a file that is stored site by site.
    read_sites: Callable[[slice], Array] | None = None
    reanalysis: str = ""  # its name, if the file says that it is one
    member: int | None = None  # its number, if the values are those of one member of an ensemble
    drift: float = 0.01  # degrees by which a station's place may differ from that in another file
    group: str = ""  # the NetCDF group that holds it
    first_row: int = 0  # its first row's index in the file, if that holds several runs
    # If the file shows it: instant, or the start, middle or end of the period that is averaged.
    stamp: str = ""
    # Each site's capacity (site,) as the file gives it, and its unit or "".
    capacity: tuple[Array, str] | None = None


def stretches(times: Array) -> list[slice]:
    """The rows of each model run in a file that has runs one after the other.

    A run ends where time goes back to an hour that the file has had. Runs that were sorted into one
    another cannot be told apart, and make one stretch.
    """
    steps = np.diff(times).astype(np.int64)
    ends = 1 + np.flatnonzero(steps <= 0)
    interleaved = (steps >= 0).all() and (np.diff(ends) <= 2).any()
    if not len(ends) or interleaved or len(np.unique(times)) == len(times):
        return [slice(0, len(times))]
    return [slice(*pair) for pair in pairwise([0, *ends.tolist(), len(times)])]


def place_names(lon: Array, lat: Array) -> Array:
    """Names such as `52.1000N 5.1800E`, for sites that have none."""
    return np.array(
        [
            f"{abs(y):.4f}{'S' if y < 0 else 'N'} {abs(x):.4f}{'W' if x < 0 else 'E'}"
            for x, y in zip(lon, lat, strict=True)
        ],
        dtype=object,
    )


def wanted_height(options: dict) -> float:
    """The configured height of the wind in metres; for `auto`, the height to look near."""
    auto = options["height"] == "auto"
    return options.get("preferred_height", 10) if auto else options["height"]


def spelling(name: str) -> str:
    """A key under which spellings of a site's name match: `De Bilt`, `DE-BILT`; `06`, `6.0`."""
    plain = unicodedata.normalize("NFKD", str(name).casefold()).removesuffix(".0")
    # The sign of a number tells two names apart.
    plain = re.sub(r"(?<![\w])-(?=\d)", "minus", plain)
    return "".join(filter(str.isalnum, plain)).lstrip("0") or str(name)[-1:]
