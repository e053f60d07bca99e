"""Where the cells of a WRF file are, by its own coordinates or by those of another file."""

import zlib
from dataclasses import dataclass
from typing import Any

import numpy as np

from windecho.core.arrays import Array
from windecho.core.errors import InputError
from windecho.core.geometry import wrap
from windecho.sources.common import grids, netcdf, wrf_header
from windecho.sources.common.description import Description
from windecho.sources.common.segment import Sites

_PLACES = (("XLONG", "XLAT"), ("XLONG_M", "XLAT_M"))  # the latter in WPS's geo_em and met_em
_AXES = ("south_north", "west_east")
_OF_A_DOMAIN = ("GRID_ID", "grid_id", "DX", "CEN_LAT", "CEN_LON")
_grids: dict[int, Sites] = {}  # the last grid read, by checksum: many files share one


def place_variables(dataset: Any) -> tuple[str, str] | None:
    """The names of the longitude and latitude of the mass grid, if the file has both."""
    return next((pair for pair in _PLACES if {*pair} <= dataset.variables.keys()), None)


def static(variable: Any, space: tuple[str, ...]) -> Array:
    """A field that does not change, along `space`, whether or not it is repeated for each time."""
    index = tuple(slice(None) if d in space else 0 for d in variable.dimensions)
    left = [d for d in variable.dimensions if d in space]
    values = netcdf.floats(variable[index or ...]).astype(float)
    return values.transpose([left.index(d) for d in space])


def _rotation(dataset: Any, space: tuple[str, ...], lon: Array, lat: Array) -> Array | None:
    """The angle of the grid's x axis at each cell, in radians anticlockwise from east.

    The projection and SINALPHA still hold after any selection or reordering of the cells, so the
    coordinates come last.
    """
    if (angles := wrf_header.rotation(wrf_header.projection(dataset), lon)) is not None:
        return angles
    if {"SINALPHA", "COSALPHA"} <= dataset.variables.keys():
        sin, cos = (static(dataset[name], space).ravel() for name in ("SINALPHA", "COSALPHA"))
        if (np.abs(np.hypot(sin, cos) - 1) < 0.01).all():
            return np.arctan2(sin, cos).astype(np.float32)
    return grids.rotation(lon, lat)


def _sites(dataset: Any, path: str, names: tuple[str, str], space: tuple[str, ...]) -> Sites:
    """The cells of the mass grid, with the land mask and the grid's angle from east."""
    lon, lat = (static(dataset[name], space) for name in names)
    netcdf.check_coordinates(lon, lat, path)
    if not lon.any() and not lat.any():
        cause = "XLAT and XLONG are 0 in every cell, as in an idealised run"
        raise InputError(path, cause, "Give a run over a real domain, or write places into them")
    for variable in (dataset[name] for name in names):
        # One corner is enough to detect a moving nest, and saves reading every field.
        corner = tuple(0 if d in space else slice(None) for d in variable.dimensions)
        if np.ptp(variable[corner or ...]) > 1e-3:
            cause = "the grid moves from one time to the next (a moving nest)"
            raise InputError(path, cause, "Use a domain that stays in place, such as its parent")
    has_mask = "LANDMASK" in dataset.variables
    land = static(dataset["LANDMASK"], space).ravel() > 0.5 if has_mask else None
    said = repr((wrf_header.projection(dataset), "SINALPHA" in dataset.variables, lon.shape))
    arrays = (a.tobytes() for a in (lon, lat, land) if a is not None)
    if (checksum := zlib.crc32(b"".join(arrays) + said.encode())) not in _grids:
        angles = _rotation(dataset, space, lon, lat)
        _grids.clear()
        _grids[checksum] = Sites(
            wrap(lon.ravel()), lat.ravel(), land=land, rotation=angles, shape=lon.shape
        )
    return _grids[checksum]


@dataclass
class WrfGrid:
    """The mass grid of one WRF file. `sites` is None until a file with places supplies it."""

    space: tuple[str, ...]  # its dimensions, y first; fewer for a line of cells or a single one
    shape: tuple[int, ...]
    facts: dict[str, float]  # the attributes that tell one domain from another
    is_model_input: bool  # written by WPS or real.exe, whose wind is not WRF's
    sites: Sites | None

    @classmethod
    def of(cls, dataset: Any, path: str, time: tuple[str, ...]) -> "WrfGrid":
        """The grid of an open file, whose dimension of time, if it has one, is in `time`."""
        names = place_variables(dataset)
        along = (
            dataset[names[1]].dimensions if names else [d for d in _AXES if d in dataset.dimensions]
        )
        horizontal = [d for d in along if d not in (*time, "Time")][-2:]
        space = tuple(sorted(horizontal, key=lambda d: d in ("west_east", "x")))
        stated = {name: netcdf.numbers(dataset, name) for name in _OF_A_DOMAIN}
        title = netcdf.attribute(dataset, "TITLE")
        return cls(
            space,
            tuple(len(dataset.dimensions[d]) for d in space),
            {name.upper(): float(values[0]) for name, values in stated.items() if len(values)},
            any(program in title for program in ("REAL_EM", "GEOGRID", "METGRID")),
            _sites(dataset, path, names, space) if names else None,
        )

    def is_like(self, other: "WrfGrid") -> bool:
        """Whether the grids are of one size, and their attributes do not tell them apart."""
        shared = self.facts.keys() & other.facts.keys()
        alike = all(abs(self.facts[name] - other.facts[name]) < 0.01 for name in shared)
        return alike and self.shape == other.shape

    def placed(self, path: str) -> Sites:
        """The sites. Raises InputError, naming the file `path`, if they are not known."""
        if self.sites is None:
            cause = "this WRF file has no XLAT and XLONG, and no one other file gives them its grid"
            remedy = "Add the domain's wrfinput, geo_em or a wrfout to the files, cropped alike"
            raise InputError(path, cause, remedy)
        return self.sites


def share_places(files: list[Description]) -> None:
    """Give each WRF file that has no places those of another file of its domain.

    Beside WRF's own output, a wrfinput or geo_em then serves for nothing else.
    """
    of_wrf = [file for file in files if file.domain]
    domains = (file.domain for file in of_wrf if file.domain.sites)
    placed = {(id(domain.sites), *domain.facts.items()): domain for domain in domains}
    has_output = not all(file.domain.is_model_input for file in of_wrf)
    for file in of_wrf:
        if file.domain.is_model_input and has_output:
            file.candidates, file.reason = [], "it is WRF's input, which gives only the places"
        elif file.domain.sites is None:
            fitting = [other.sites for other in placed.values() if other.is_like(file.domain)]
            if fitting and all(fitting[0].same_places(other) for other in fitting):
                file.domain.sites = fitting[0]
