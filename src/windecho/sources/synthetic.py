"""Synthetic wind, written as WRF writes it, for the demo and the benchmarks.

The wind is a mean flow with daily and yearly cycles, plus random weather that drifts east and
fades, sped up over ridges. It has no dynamics, and was not shaped to suit any forecasting method.
The weather's correlation is the same everywhere and in all directions, unless it is asked to be
nonstationary.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

import netCDF4
import numpy as np
import shapely
from scipy import fft

from windecho.core.arrays import Array, blocks
from windecho.core.progress import progress
from windecho.core.timeline import HOUR

FIRST_YEAR, HOURS_A_FILE, SPIN_UP_HOURS = 2013, 240, 240
LABEL = "synthetic wind made by windecho; not a WRF simulation and not observed"
KM_A_DEGREE, CENTRE_LON, CENTRE_LAT = 111.2, 45.0, 24.0
LEVEL_FACES = np.array([0.0, 50.0, 110.0, 190.0])  # m above ground
BOX_KM = 1385.0
# A rough sketch of Saudi Arabia, as longitude and latitude.
OUTLINE = [
    (34.7, 28.1), (35.0, 29.4), (36.1, 29.2), (38.0, 30.5), (37.0, 31.5), (39.2, 32.1),
    (42.1, 31.1), (44.7, 29.2), (47.5, 29.0), (48.5, 28.4), (50.1, 26.6), (50.8, 24.7),
    (51.6, 24.2), (52.6, 22.9), (55.2, 22.7), (55.7, 22.0), (55.0, 20.0), (52.0, 19.0),
    (49.1, 18.6), (47.1, 17.0), (43.4, 17.5), (42.8, 16.4), (41.0, 19.3), (39.2, 21.1),
    (38.5, 23.7), (37.2, 25.0),
]  # fmt: skip
# Each ridge's two ends, and its height in m.
RIDGES = [
    ((35.9, 28.6), (40.4, 21.6), 1300),
    ((40.4, 21.6), (43.4, 17.7), 2000),
    ((45.3, 26.2), (45.9, 20.5), 600),
]
RANGE_KM = 300  # of the stationary weather's exponential correlation
# The regions of nonstationary weather: the centre's longitude and latitude, the ranges along and
# across the long axis in km, and that axis's angle from the x axis in degrees. As in the paper's
# Figure 2, the correlation is short and runs along the coast in the western mountains, and is long
# and runs north-east over the Empty Quarter.
REGIONS = [
    ((39.5, 22.5), (240, 80), 115),
    ((44.5, 27.5), (RANGE_KM, RANGE_KM), 0),
    ((50.0, 20.5), (900, 400), 55),
]
REGION_BANDWIDTH = 8.0  # λ_w of the regions' weights [degrees²]


def _lambert(x: Array, y: Array) -> tuple[Array, Array, Array]:
    """Longitude, latitude and the x axis's angle from east, for km on a tangent Lambert cone."""
    centre = np.radians(CENTRE_LAT)
    cone, apex = np.sin(centre), np.degrees(KM_A_DEGREE) / np.tan(centre)
    turn = np.arctan2(x, apex - y)
    stretch = (apex / np.hypot(x, apex - y)) ** (1 / cone)
    lat = 2 * np.arctan(np.tan(np.pi / 4 + centre / 2) * stretch) - np.pi / 2
    return CENTRE_LON + np.degrees(turn) / cone, np.degrees(lat), -turn


@dataclass(frozen=True)
class Grid:
    """A Lambert grid with a spacing of `km`. Its arrays are (south_north, west_east).

    `lon` and `lat` are in degrees, `angle` is that of the x axis from east in radians, and
    `terrain` is in m. `land` is True at the cells that become sites.
    """

    km: float
    lon: Array
    lat: Array
    angle: Array
    land: Array
    terrain: Array

    @classmethod
    def build(cls, sites: int, outline: bool) -> "Grid":
        """A grid with `sites` land cells: in Saudi Arabia if `outline`, else in a square."""
        shape = shapely.Polygon(OUTLINE)
        area = (
            shape.area * KM_A_DEGREE**2 * np.cos(np.radians(CENTRE_LAT)) if outline else BOX_KM**2
        )
        km = float(np.sqrt(area / sites))
        counts = np.ceil(np.array([2250, 1900] if outline else [BOX_KM, BOX_KM]) / km)
        lon, lat, angle = _lambert(
            *np.meshgrid(*(km * (np.arange(n) - (n - 1) / 2) for n in counts))
        )
        places = shapely.points(lon, lat)
        depth = shapely.distance(places, shape.boundary) * np.where(
            shapely.contains(shape, places), 1, -1
        )
        land = np.zeros(lon.size, bool)
        land[np.argsort(-depth.ravel(), kind="stable")[:sites] if outline else slice(sites)] = True
        ridges = [
            height * np.exp(-((shapely.distance(places, shapely.LineString(ends)) / 0.6) ** 2))
            for *ends, height in RIDGES
        ]
        return cls(km, lon, lat, angle, land.reshape(lon.shape), np.max(ridges, axis=0))


def _regions(grid: Grid, east: Array, north: Array, power: Array) -> tuple[Array, Array]:
    """How each of `REGIONS` reshapes stationary weather, and where it counts.

    `east` and `north` are the wavenumbers of the Fourier modes [radians/km], and `power` is their
    stationary spectrum. Returns the gain of each mode (region, *modes), which keeps the variance,
    and the weight of each cell (region, south_north, west_east), which sums to 1 over the regions.
    """
    gains, weights = [], []
    for (lon, lat), (along, across), angle in REGIONS:
        turned = (east + 1j * north) * np.exp(-1j * np.radians(angle))
        correlation = (1 + (along * turned.real) ** 2 + (across * turned.imag) ** 2) ** -1.5
        gains.append(np.sqrt(correlation / correlation.sum() * power.sum() / power))
        squared = (grid.lon - lon) ** 2 + (grid.lat - lat) ** 2
        weights.append(np.exp(-squared / (2 * REGION_BANDWIDTH)))
    return np.array(gains, np.float32), (weights / np.sum(weights, axis=0)).astype(np.float32)


def fading_hours(wavenumber: Array) -> Array:
    """The hours in which a wave of `wavenumber` [radians/km] fades to 1/e: 32 down to 2."""
    return 2 + 30 / (1 + 120 * wavenumber)


def _weather(grid: Grid, hours: range, seed: int, nonstationary: bool) -> Iterator[Array]:
    """Yield the random part of the wind, u + iv [m/s], on the grid for each hour.

    Each Fourier mode drifts and decays, the short waves fastest. Each hour's noise is seeded by
    that hour alone, so years that are written separately join up. `nonstationary` weather has the
    same waves, with the spectrum of each of `REGIONS` around its centre.
    """
    shape = [fft.next_fast_len(int(1.1 * n)) for n in grid.lon.shape]
    north, east = np.meshgrid(*(2 * np.pi * fft.fftfreq(n, grid.km) for n in shape), indexing="ij")
    wavenumber = np.hypot(east, north)
    power = (1 + (RANGE_KM * wavenumber) ** 2) ** -1.5
    memory = np.exp(-1 / fading_hours(wavenumber))
    carry = (memory * np.exp(-1j * (28 * east - 8 * north))).astype(np.complex64)
    shock = (2.2 * np.sqrt(power / power.sum() * (1 - memory**2))).astype(np.float32)
    gains, weights = _regions(grid, east, north, power)
    cells = (..., *map(slice, grid.lon.shape))
    waves = np.zeros(shape, np.complex64)
    for hour in range(hours.start - SPIN_UP_HOURS, hours.stop):
        rng = np.random.default_rng([seed, hour + SPIN_UP_HOURS])
        waves *= carry
        waves += shock * rng.standard_normal((*shape, 2), np.float32).view(np.complex64)[..., 0]
        if hour < hours.start:
            continue
        if nonstationary:
            yield (weights * fft.ifft2(gains * waves, norm="forward")[cells]).sum(axis=0)
        else:
            yield fft.ifft2(waves, norm="forward")[cells]


def _surface_wind(grid: Grid, hours: range, seed: int, nonstationary: bool) -> Iterator[Array]:
    """u + iv at 10 m along the grid's axes, for each hour."""
    flow = (1.6 - 2.2j * np.exp(-(((grid.lon - 47) / 7) ** 2))).astype(np.complex64)
    exposure = ((1 + grid.terrain / 3500) * np.exp(-1j * grid.angle)).astype(np.complex64)
    solar = [2 * np.pi * (hour + grid.lon / 15 - 15) / 24 for hour in range(24)]
    daily = [
        (1 + 0.22 * np.cos(a) + 0.07 * np.cos(2 * a) + 0.03 * np.cos(3 * a)).astype(np.float32)
        for a in solar
    ]
    for hour, weather in zip(hours, _weather(grid, hours, seed, nonstationary), strict=True):
        season = 2 * np.pi * (hour / 8766 - 0.5)
        yearly = np.float32(1 + 0.3 * np.cos(season) + 0.1 * np.cos(2 * season))
        yield (yearly * flow + weather) * exposure * daily[hour % 24]


def _staggered(values: Array, axis: int) -> Array:
    """Interpolate from cell centres to cell faces along `axis`, as WRF stores U and V."""
    padded = np.moveaxis(values, axis, 0)
    padded = np.concatenate([padded[:1], padded, padded[-1:]])
    return np.moveaxis((padded[1:] + padded[:-1]) / 2, 0, axis)


def _levels(grid: Grid, hours: range, wind: Array) -> dict[str, tuple[tuple[str, ...], Array]]:
    """U, V, PH and PHB, for a shear that is strongest at night."""
    solar = 2 * np.pi * (np.array(hours) + CENTRE_LON / 15 - 14) / 24
    heights = (LEVEL_FACES[1:] + LEVEL_FACES[:-1]) / 2
    gain = (heights / 10) ** (0.16 - 0.07 * np.cos(solar))[:, None]
    aloft = wind[:, None] * gain[..., None, None].astype(np.float32)
    base = (9.81 * (grid.terrain + LEVEL_FACES[:, None, None])).astype(np.float32)
    base = np.broadcast_to(base, (len(hours), *base.shape))
    faces = ("Time", "bottom_top_stag", "south_north", "west_east")
    return {
        "U": (("Time", "bottom_top", "south_north", "west_east_stag"), _staggered(aloft.real, 3)),
        "V": (("Time", "bottom_top", "south_north_stag", "west_east"), _staggered(aloft.imag, 2)),
        "PH": (faces, np.zeros_like(base)),
        "PHB": (faces, base),
    }


def _write_file(folder: Path, grid: Grid, hours: range, wind: Array, levels: bool) -> None:
    start = np.datetime64(f"{FIRST_YEAR}-01-01", "s")
    stamps = [str(start + hour * HOUR).replace("T", "_") for hour in hours]
    plane, first = ("south_north", "west_east"), str(start).replace("T", "_")
    fields = {
        "Times": (("Time", "DateStrLen"), np.array(stamps, "S19").view("S1").reshape(-1, 19)),
        "XLAT": (plane, grid.lat),
        "XLONG": (plane, grid.lon),
        "HGT": (plane, grid.terrain),
        "LANDMASK": (plane, grid.land),
        "U10": (("Time", *plane), wind.real),
        "V10": (("Time", *plane), wind.imag),
    } | (_levels(grid, hours, wind) if levels else {})
    with netCDF4.Dataset(folder / f"wrfout_d01_{stamps[0].replace(':', '_')}", "w") as file:
        file.setncatts(
            {
                "TITLE": "SYNTHETIC WIND IN WRF FORMAT",
                "synthetic": LABEL,
                "MAP_PROJ": 1,
                "GRID_ID": 1,
            }
        )
        file.setncatts({"SIMULATION_START_DATE": first, "START_DATE": first, "DX": 1000 * grid.km})
        for name, (dimensions, values) in fields.items():
            for dimension, length in zip(dimensions, values.shape, strict=True):
                if dimension not in file.dimensions:
                    file.createDimension(dimension, length)
            constant = name in ("PH", "PHB")
            variable = file.createVariable(
                name,
                "S1" if name == "Times" else "f4",
                dimensions,
                zlib=constant,
                complevel=1,
                chunksizes=(1, *values.shape[1:]) if constant else None,
            )
            variable[:] = values
            if name[0] in "UV":
                variable.units = "m s-1"


def write_hours(
    folder: Path, grid: Grid, hours: range, seed: int, nonstationary: bool = False
) -> None:
    """Write `hours`, counted from the start of 2013, as WRF files of ten days each.

    To save disk space, only two files in the first year have the model levels. If
    `nonstationary`, the range and direction of the correlation change over the grid.
    """
    winds = _surface_wind(grid, hours, seed, nonstationary)
    for part in progress(blocks(hours, HOURS_A_FILE), "writing synthetic wind"):
        wind = np.array([next(winds) for _ in part])
        _write_file(folder, grid, part, wind, levels=part.start // HOURS_A_FILE in (1, 19))


def write_year(
    folder: Path, sites: int, outline: bool, year: int, seed: int, nonstationary: bool = False
) -> None:
    """Write the files of one `year`, counted from 0 for 2013."""
    start, first, last = (np.datetime64(f"{FIRST_YEAR + y}-01-01") for y in (0, year, year + 1))
    hours = range(int((first - start) / HOUR), int((last - start) / HOUR))
    write_hours(folder, Grid.build(sites, outline), hours, seed, nonstationary)
