"""CF NetCDF: stations in either order of dimensions, and grids such as ERA5 and MERRA-2."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from windecho.arrays import Array
from windecho.errors import InputError, listing
from windecho.geometry import unwrap, wrap
from windecho.sources import netcdf, units
from windecho.sources.piece import Piece, Sites, place_names, wanted_height
from windecho.sources.variables import Variables, axes


@dataclass(frozen=True)
class _Field:
    """How to turn a variable's rows into (time, site)."""

    name: str
    factor: float
    time: str | None
    space: tuple[str, ...]
    picked: dict[str, int]

    def read(self, dataset: Any, rows: slice) -> Array:
        variable = dataset[self.name]
        where: dict[str | None, slice | int] = {self.time: rows}
        where.update(self.picked.items())
        values = netcdf.floats(
            variable[tuple(where.get(d, slice(None)) for d in variable.dimensions)]
        )
        left = [d for d in variable.dimensions if d not in self.picked]
        values = values.transpose(
            [left.index(d) for d in ("expver", self.time, *self.space) if d in left]
        )
        if "expver" in left:
            # Each hour is in one version, final ERA5 first, and masked in the others.
            versions = values[
                np.argsort(netcdf.strings(dataset["expver"]))
                if "expver" in dataset.variables
                else slice(None)
            ]
            values = np.take_along_axis(versions, np.isfinite(versions).argmax(axis=0)[None], 0)[0]
        return values.reshape(len(values) if self.time else 1, -1)


def _pick_levels(
    dataset: Any, name: str, kept: set[str | None], height: float, path: str
) -> dict[str, int]:
    """The index to take along each further dimension: its only one, or the wind's height."""
    picked = {}
    for dimension in set(dataset[name].dimensions) - kept - {"expver"}:
        axis = dataset.variables.get(dimension)
        in_metres = axis is not None and netcdf.attribute(axis, "units") == "m"
        if len(dataset.dimensions[dimension]) == 1:
            picked[dimension] = 0
        elif in_metres and height in axis[:]:
            picked[dimension] = list(axis[:]).index(height)
        else:
            raise InputError(
                path,
                f"{name} also varies along {dimension}",
                f"Select one {dimension} first; if it is a height in m, set input.height to it",
            )
    return picked


def _check_height(dataset: Any, wind: Any, height: float, path: str) -> None:
    """Wind that states another height would be carried to the hub by the wrong factor."""
    stated = dataset.variables.get("height")
    own = "height" in (*netcdf.attribute(wind, "coordinates").split(), *wind.dimensions)
    if (
        own
        and stated is not None
        and stated.size == 1
        and netcdf.attribute(stated, "standard_name") == "height"
    ):
        value = netcdf.floats(stated[...]).item()
        if abs(value - height) > 0.5:
            cause = f"{wind.name} is at a height of {value:g} m, and input.height is {height:g}"
            raise InputError(path, cause, f"Set input.height to {value:g}")


def _sites(
    dataset: Any, find: Variables, lon_name: str, lat_name: str, path: str
) -> tuple[Sites, tuple[str, ...], Array]:
    """The sites, the dimensions that they lie along, and their order among the file's cells."""
    lon, lat = (netcdf.floats(dataset[name][...]).astype(float) for name in (lon_name, lat_name))
    netcdf.check_coordinates(lon, lat, path)
    lon, space = wrap(lon), dataset[lat_name].dimensions
    if space != dataset[lon_name].dimensions:
        # A plain grid is put in one order, whichever way its axes run.
        space += dataset[lon_name].dimensions
        lon, lat = (axis.ravel() for axis in np.meshgrid(lon, lat))
        order = np.lexsort([unwrap(lon), lat])
        return Sites(lon[order], lat[order]), space, order
    lon, lat, order = lon.ravel(), lat.ravel(), np.arange(lon.size)
    if len(space) > 1:
        return Sites(lon, lat), space, order
    identity = find.coordinate("site", space) or next(
        (d for d in space if d in dataset.variables), None
    )
    label = next(
        (n for n in ("name", "station_name", "site_name") if n in dataset.variables), identity
    )
    names, labels = (
        np.array(netcdf.strings(dataset[n]), object)
        if n and axes(dataset[n]) == space
        else place_names(lon, lat)
        for n in (identity, label)
    )
    return Sites(lon, lat, names, labels), space, order


def describe(dataset: Any, path: str, options: dict[str, Any]) -> Piece:
    find = Variables(dataset, path, options)
    names, upper_height = find.wind()
    if not names:
        raise InputError(
            path,
            f"no wind at {options['height']:g} m was found among {listing(dataset.variables, 20)}",
            "Name it under input.variables (speed, or eastward and northward), or set input.height",
        )
    wind = dataset[next(iter(names.values()))]
    _check_height(dataset, wind, wanted_height(options), path)
    found = find.coordinates(wind.dimensions)
    clock = dataset[found["time"]]
    sites, space, order = _sites(dataset, find, found["longitude"], found["latitude"], path)
    if clock.ndim > 1 or set(clock.dimensions) & set(space):
        cause = "its times and its sites do not lie along separate dimensions"
        raise InputError(path, cause, "Reshape the wind to time by site, or give it as a long CSV")
    times, leap_days = netcdf.decode_times(clock, netcdf.attribute(clock, "units"), path)
    time = clock.dimensions[0] if clock.dimensions else None
    fields = {}
    for role, name in names.items():
        if not {*space, *clock.dimensions} <= set(dataset[name].dimensions):
            cause = f"{name} does not lie along {listing([*clock.dimensions, *space])}"
            raise InputError(path, cause, "Name the wind's variables under input.variables")
        factor = units.factor_for(
            role, netcdf.attribute(dataset[name], "units"), options["units"], f"{path} ({name})"
        )
        picked = _pick_levels(dataset, name, {time, *space}, wanted_height(options), path)
        fields[role] = _Field(name, factor, time, space, picked)
    blows_to = (
        "direction" in names
        and netcdf.attribute(dataset[names["direction"]], "standard_name") == "wind_to_direction"
    )

    def read(roles: list[str], rows: slice) -> dict[str, Array]:
        with netcdf.opened(path) as source:
            raw = {role: fields[role].read(source, rows)[:, order] for role in roles}
        values = {
            r: units.clean(raw[r], r, fields[r].factor, options["missing_values"]) for r in roles
        }
        if blows_to and "direction" in values:
            values["direction"] = (values["direction"] + 180) % 360
        return values

    kind = "gridded NetCDF" if sites.names is None else "station NetCDF"
    attributes = netcdf.provenance(dataset)
    return Piece(
        path,
        kind,
        sites,
        times,
        tuple(names),
        read,
        leap_days,
        upper_height=upper_height,
        attributes=attributes,
    )
