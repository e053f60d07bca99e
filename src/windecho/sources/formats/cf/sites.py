"""Where each value of a CF variable is: at a station, in a grid, or along a ragged array."""

import math
import os
import re
from dataclasses import dataclass, replace
from functools import cache
from typing import Any

import numpy as np
import pandas as pd

from windecho.core.arrays import Array
from windecho.core.errors import InputError
from windecho.core.geometry import wrap
from windecho.sources.common import grids, netcdf
from windecho.sources.common.netcdf import attribute
from windecho.sources.common.segment import Segment, Sites, near, place_names
from windecho.sources.common.variables import COMMON_NAMES, Variables, axes

DRIFT = 0.1  # degrees that a buoy may swing about its mooring
_STATION_ATTRIBUTES = ("station", "station_id", "station_name", "site", "platform_code")
_X, _Y = r"x\d?|rlon|west_east|easting", r"y\d?|rlat|south_north|northing"


def _is_axis(dataset: Any, dimension: str, pattern: str) -> bool:
    axis = dataset.variables.get(dimension)
    stated = axis is not None and attribute(axis, "axis").casefold() == pattern[0]
    return stated or bool(re.fullmatch(pattern, dimension, re.I))


@dataclass(frozen=True)
class Places:
    """The variables that locate a CF variable's sites, by name, and its spatial dimensions.

    `identity` holds the stations' names or numbers, and `mapping` is the grid mapping. Each is None
    if the file has none.
    """

    lon: str | None
    lat: str | None
    identity: str | None
    mapping: str | None
    dimensions: tuple[str, ...]

    @classmethod
    def find(cls, dataset: Any, find: Variables, variable: Any, rows: tuple[str, ...]) -> "Places":
        """Find the coordinates of `variable`, whose dimensions `rows` are not spatial."""
        along = variable.dimensions
        lon, lat = (find.coordinate(role, along) for role in ("longitude", "latitude"))
        mapping = attribute(variable, "grid_mapping")
        plane = [d for axis in (_Y, _X) for d in along if _is_axis(dataset, d, axis)]
        if lon and lat:
            spanned = [d for d in (*axes(dataset[lat]), *axes(dataset[lon])) if d not in rows]
            space = tuple(plane if set(plane) == set(spanned) else dict.fromkeys(spanned))
        elif len(plane) == 2:
            space = tuple(plane)
        else:
            site = find.coordinate("site", along)
            space = tuple(d for d in (axes(dataset[site]) if site else ()) if d not in rows)
        identity = find.coordinate("site", (*space, *rows)) or next(
            (d for d in space if d in dataset.variables and d not in (lon, lat)), None
        )
        return cls(lon, lat, identity, mapping if mapping in dataset.variables else None, space)

    def _projection(self, dataset: Any) -> Any:
        """A transformer from the grid mapping's x and y to longitude and latitude."""
        import pyproj

        holder = dataset[self.mapping]
        try:
            crs = pyproj.CRS.from_cf({name: holder.getncattr(name) for name in holder.ncattrs()})
        except pyproj.exceptions.CRSError as error:
            raise ValueError(error) from None
        earth = crs.source_crs if crs.is_derived and crs.is_geographic else crs.geodetic_crs
        return pyproj.Transformer.from_crs(crs, earth, always_xy=True)

    def _degrees(self, dataset: Any, name: str, path: str) -> Array:
        """A coordinate, broadcast to `dimensions`. If it varies in time, its median is taken.

        Raises InputError if a site often moves by more than DRIFT.
        """
        along_axes, values = axes(dataset[name]), netcdf.floats(dataset[name][...]).astype(float)
        repeats = [i for i, d in enumerate(along_axes) if d not in self.dimensions]
        order = [along_axes.index(d) for d in self.dimensions if d in along_axes]
        values = values.transpose(repeats + order)
        if repeats:
            values = values.reshape(-1, *values.shape[len(repeats) :])
            middle = np.nanmedian(values, axis=0)
            strays = np.isfinite(values) & ~near(values, 0 * values, middle, 0 * middle, DRIFT)
            if strays.mean(axis=0).max() > 0.01:
                cause = "its places move from one time to the next, or its rows mix several sites"
                raise InputError(path, cause, "Give fixed sites, as time by site or as a table")
            values = middle
        sizes = {d: len(dataset.dimensions[d]) for d in self.dimensions}
        shape = [size if d in along_axes else 1 for d, size in sizes.items()]
        return np.broadcast_to(np.reshape(values, shape), list(sizes.values()))

    def _coordinates(self, dataset: Any, path: str) -> tuple[Array, Array]:
        """Longitude and latitude [degrees] on `dimensions`; NaN if the file does not give them."""
        if self.lon and self.lat:
            return self._degrees(dataset, self.lon, path), self._degrees(dataset, self.lat, path)
        if self.mapping and len(self.dimensions) == 2:
            y, x = (
                self._degrees(dataset, d, path)
                * (1000 if attribute(dataset[d], "units") == "km" else 1)
                for d in self.dimensions
            )
            return self._projection(dataset).transform(x, y)
        shape = [len(dataset.dimensions[d]) for d in self.dimensions]
        attribute_names = {name.casefold(): name for name in dataset.ncattrs()}
        found = []
        for role in ("longitude", "latitude"):
            names = [*COMMON_NAMES[role], f"geospatial_{role[:3]}_min"] * (math.prod(shape) == 1)
            stated = [
                netcdf.numbers(dataset, attribute_names[name])
                for name in names
                if name in attribute_names
            ]
            found.append(np.full(shape, stated[0][0] if stated and len(stated[0]) else np.nan))
        return found[0], found[1]

    def _rotation(self, dataset: Any, lon: Array, lat: Array) -> Array | None:
        """The angle of the grid's x axis at each site, for turning wind components to east."""
        if lon.ndim == 2 and lon.size > 1:
            y, x = (
                -1 if d in dataset.variables and dataset[d][0] > dataset[d][-1] else 1
                for d in self.dimensions
            )
            return grids.rotation(lon, lat, (y, x))
        if not self.mapping:
            return None
        # Points that were taken out of a grid: step along its x axis from each.
        projection = self._projection(dataset)
        x, y = projection.transform(lon.ravel(), lat.ravel(), direction="INVERSE")
        step = 1e-3 if projection.source_crs.is_geographic else 100
        angles = grids.rotation(*projection.transform(np.c_[x, x + step], np.c_[y, y]))
        return None if angles is None else angles[::2]

    def _stations(self, dataset: Any, path: str, lon: Array, lat: Array) -> Sites:
        def texts(name: str | None) -> Array | None:
            if name is None or name not in dataset.variables:
                return None
            found = netcdf.strings(dataset[name])
            found = found[:1] if len(lon) == 1 and len(set(found)) == 1 else found
            return np.array(found, object) if len(found) == len(lon) else None

        names = texts(self.identity)
        from_attribute = next(
            filter(None, (attribute(dataset, n) for n in _STATION_ATTRIBUTES)), None
        )
        # A file of one station may number it 0, as every other such file does.
        if len(lon) == 1 and (names is None or names[0] in ("0", "1", "")):
            names = np.array([from_attribute], object) if from_attribute else None
        labels = (texts(name) for name in ("name", "station_name", "site_name"))
        label = next((found for found in labels if found is not None), None)
        if names is None:
            # As in a table, the file's name may tell `input.sites` which station this is.
            stem = np.array([os.path.basename(path).partition(".")[0]] * len(lon), object)
            names = place_names(lon, lat) if np.isfinite(lat).all() else stem
            return Sites(lon, lat, names, label, anonymous=True)
        return Sites(lon, lat, names, label)

    def read(self, dataset: Any, path: str, turned: bool) -> tuple[Sites, Array | None]:
        """The sites, and their indices among the file's cells, or None if the order is the same.

        `turned` says that the wind components follow the grid's axes, so that its angle is needed.
        """
        lon, lat = self._coordinates(dataset, path)
        if np.isfinite(lat).any() or (self.lon and self.lat):
            netcdf.check_coordinates(lon, lat, path)
        plain = (
            self.lon and self.lat and not {*axes(dataset[self.lon])} & {*axes(dataset[self.lat])}
        )
        if plain and lon.ndim == 2 and lon.size > 1:
            return grids.plain(lon, lat, lon.shape)
        angles = self._rotation(dataset, lon, lat) if turned else None
        if lon.ndim > 1 and lon.size > 1:
            return Sites(wrap(lon.ravel()), lat.ravel(), rotation=angles, shape=lon.shape), None
        return replace(
            self._stations(dataset, path, wrap(lon.ravel()), lat.ravel()), rotation=angles
        ), None


def _stations_of_rows(dataset: Any, along: str, places: Places) -> tuple[Array, str] | None:
    """Each reading's station by number, and the dimension that the stations' places lie along."""
    for variable in dataset.variables.values():
        if attribute(variable, "sample_dimension") == along:
            counts = np.asarray(variable[:], int)
            return np.repeat(np.arange(len(counts)), counts), variable.dimensions[0]
        if (instance := attribute(variable, "instance_dimension")) and variable.dimensions == (
            along,
        ):
            return np.asarray(variable[:], int), instance
    if places.identity and axes(dataset[places.identity]) == (along,):
        numbers = pd.factorize(np.array(netcdf.strings(dataset[places.identity])))[0]
        return (numbers, along) if numbers.max(initial=0) else None
    return None


def stations(
    dataset: Any, find: Variables, along: str, places: Places
) -> list[tuple[Sites, Array]]:
    """Each station with its rows; none if the rows are all of one."""
    if places.dimensions or not (found := _stations_of_rows(dataset, along, places)):
        return []
    numbers, dimension = found
    lon, lat, name = (find.coordinate(r, (dimension,)) for r in ("longitude", "latitude", "site"))
    size = len(dataset.dimensions[dimension])
    lons, lats = (
        netcdf.floats(dataset[n][...]).astype(float) if n else np.full(size, np.nan)
        for n in (lon, lat)
    )
    names = np.array(netcdf.strings(dataset[name]), object) if name else None
    listed = []
    for number, rows in pd.Series(numbers).groupby(numbers).indices.items():
        of_station = rows if dimension == along else [number]
        east = wrap(
            lons[of_station], np.fmax.reduce(lons[of_station])
        )  # a buoy may swing across 180°
        x, y = (
            wrap(np.nanmedian(east, keepdims=True)),
            np.nanmedian(lats[of_station], keepdims=True),
        )
        called = place_names(x, y) if names is None else names[of_station[:1]]
        listed.append((Sites(x, y, called, anonymous=names is None), rows))
    return listed


def split(whole: Segment, listed: list[tuple[Sites, Array]]) -> list[Segment]:
    """A piece for each station. The readings are interleaved, so they are read once and held."""
    column = cache(lambda role: whole.read([role], slice(0, len(whole.times)))[role])

    def of(sites: Sites, of_station: Array) -> Segment:
        return replace(
            whole,
            sites=sites,
            times=whole.times[of_station],
            read=lambda roles, rows: {role: column(role)[of_station[rows]] for role in roles},
            runs=None if whole.runs is None else whole.runs[of_station],
            provisional=None,
        )

    return [of(*station) for station in listed]
