"""The layout of wind.nc, a study's ingested data, and reading sites from it.

A role names a quantity whatever the input files called it: speed, eastward, northward, power,
covariate_0, and so on.
"""

import os
from collections.abc import Iterable
from typing import Any

import numpy as np
import xarray as xr

from windecho.core.arrays import Array
from windecho.core.disk import checksums
from windecho.core.disk.files import PathLike, check_format, open_netcdf
from windecho.core.errors import InputError, listing
from windecho.sources.common.segment import spelling

KIND, FORMAT_VERSION = "wind store", 2
VARIABLES = {"speed": "wind_speed", "eastward": "eastward_wind", "northward": "northward_wind"}
SITE_CHUNK = 256
BLOCK_VALUES = 10_000_000
VERIFIED_BYTES = 100_000_000  # a larger store is verified once for a run, and not by every job


def variable_of(role: str) -> str:
    """The name in wind.nc of speed, eastward, northward, power, covariate_0, ..."""
    return VARIABLES.get(role, role)


def roles(store: Any) -> list[str]:
    """The roles that a store holds: the wind's, then power, then the covariates in order."""
    count = sum(str(name).startswith("covariate_") for name in store.variables)
    known = [*VARIABLES, "power", *(f"covariate_{number}" for number in range(count))]
    return [role for role in known if variable_of(role) in store.variables]


def version_for(held: Iterable[str]) -> int:
    """The oldest format version that can hold the roles `held`, so that old releases read it."""
    return 1 if set(held) <= VARIABLES.keys() else FORMAT_VERSION


def site_coordinates(sites: Any) -> dict[str, Any]:
    """CF coordinates from anything that holds `site`, `name`, `lat` and `lon`."""
    attributes = {
        "site": {"cf_role": "timeseries_id", "long_name": "site"},
        "name": {"long_name": "site name"},
        "lat": {"standard_name": "latitude", "units": "degrees_north"},
        "lon": {"standard_name": "longitude", "units": "degrees_east"},
    }
    return {
        name: ("site", np.asarray(sites[name]), meaning) for name, meaning in attributes.items()
    }


def verify_store(path: PathLike) -> None:
    checksums.verify(path, "Restore it from a copy; or delete it, to read the input files again")


def open_store(path: PathLike) -> xr.Dataset:
    """Open wind.nc lazily, and check that it is whole and that its format can be read."""
    if os.path.getsize(path) <= VERIFIED_BYTES:
        verify_store(path)
    store = open_netcdf(path)
    check_format(path, store.attrs, KIND, version_for(roles(store)))
    store.attrs.setdefault("target", "wind")
    return store


def block_size(steps: int) -> int:
    """How many sites to hold in memory at once, each with all `steps` time steps."""
    return int(np.clip(BLOCK_VALUES // steps, 16, SITE_CHUNK))


def read_sites(variable: xr.DataArray, rows: Array, sites: Array) -> Array:
    """Read `variable` (time, site) at ascending `rows` and any `sites`, each chunk only once."""
    out = np.empty((len(rows), len(sites)), np.float32)
    span = slice(rows[0], rows[-1] + 1)
    groups = sites // SITE_CHUNK
    for group in np.unique(groups):
        here = np.flatnonzero(groups == group)
        first = sites[here].min()
        values = variable.variable[span, first : sites[here].max() + 1].values
        if len(values) > len(rows):
            values = values[rows - rows[0]]
        if not np.array_equal(sites[here] - first, np.arange(values.shape[1])):
            values = values[:, sites[here] - first]
        if len(here) == len(sites):
            return values
        out[:, slice(here[0], here[-1] + 1) if (np.diff(here) == 1).all() else here] = values
    return out


def positions_of(names: Iterable[str], sites: xr.Dataset) -> list[int]:
    """The index among `sites` of each of these names or labels; −1 for an unknown one."""
    known = {
        spelling(name): i for key in ("name", "site") for i, name in enumerate(sites[key].values)
    }
    known |= {name: index for index, name in enumerate(sites.site.values)}
    return [known.get(name, known.get(spelling(name), -1)) for name in names]


def indices_of(names: list[str] | Array, sites: xr.Dataset, source: object) -> Array:
    """The rising indices of the `sites` with these names or labels. Refuses an unknown one."""
    found = dict(zip(names, positions_of(names, sites), strict=True))
    if unknown := [name for name, index in found.items() if index < 0]:
        remedy = f"Choose among the study's, such as {listing(sites.site.values, 5)}"
        raise InputError(source, f"there is no site {listing(unknown)}", remedy)
    return np.unique(list(found.values()))
