"""What every adapter makes of a file."""

from collections.abc import Callable
from dataclasses import dataclass, field

import numpy as np

from windecho.arrays import Array

MAIN_ROLES = ("speed", "direction", "eastward", "northward")
UPPER_ROLES = ("upper_speed", "upper_eastward", "upper_northward")

# Reads some rows of some roles, each as (row, site) in m/s or degrees, with NaN for no value.
Reader = Callable[[list[str], slice], dict[str, Array]]


@dataclass(frozen=True, eq=False)
class Sites:
    """Stations, which go by name, or the cells of a grid, which have none."""

    lon: Array
    lat: Array
    names: Array | None = None
    labels: Array | None = None  # longer names, for people
    land: Array | None = None
    rotation: Array | None = None  # of a grid's x axis from east, if the wind is along that grid

    def same_places(self, other: "Sites") -> bool:
        return len(self.lon) == len(other.lon) and bool(
            near(self.lon, self.lat, other.lon, other.lat, 1e-3).all()
        )


def near(lon: Array, lat: Array, other_lon: Array, other_lat: Array, degrees: float) -> Array:
    apart = np.abs((lon - other_lon + 180) % 360 - 180)
    return (apart <= degrees) & (np.abs(lat - other_lat) <= degrees)


@dataclass
class Piece:
    """A file's part of the record. Its values stay on disk until `read` is called."""

    path: str
    kind: str
    sites: Sites
    times: Array
    roles: tuple[str, ...]
    read: Reader
    leap_days: bool = True
    run_starts: tuple[np.datetime64, ...] = ()  # of a model run, then of its latest restart
    upper_height: float | None = None
    has_levels: bool = False
    attributes: dict[str, str] = field(default_factory=dict)


def place_names(lon: Array, lat: Array) -> Array:
    return np.array(
        [
            f"{abs(y):.4f}{'S' if y < 0 else 'N'} {abs(x):.4f}{'W' if x < 0 else 'E'}"
            for x, y in zip(lon, lat, strict=True)
        ],
        dtype=object,
    )


def wanted_height(options: dict) -> float:
    return 10 if options["height"] == "auto" else options["height"]
