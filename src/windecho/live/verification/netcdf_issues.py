"""Reading a forecast's NetCDF file quickly.

The NetCDF library parses every variable of a file on opening it, which over a year of hourly files
takes more than a minute. h5py reads only what is asked for, so it is used wherever a file is still
as windecho wrote it.
"""

from contextlib import closing, suppress
from importlib.util import find_spec
from os import fsencode
from typing import Any

import numpy as np
import pandas as pd

from windecho.core.arrays import Array
from windecho.core.disk.files import open_netcdf
from windecho.core.errors import InputError
from windecho.live.verification.issue import FACTS, ONLY_FORECASTS, Issue, Values

ATTRIBUTES: tuple[str, ...] = ("input", "schedule", "method", "fitted_until", "height", "synthetic")
ATTRIBUTES += ("model", "sample_stamp", "measured")
SECONDS: dict[str, float] = {"days": 86400, "hours": 3600, "minutes": 60, "seconds": 1}
SECONDS |= {"milliseconds": 1e-3, "microseconds": 1e-6, "nanoseconds": 1e-9}
AXES = ("quantile", "time")  # the dimensions that come before the sites, in this order
HAS_H5PY = find_spec("h5py") is not None


class _Rewritten(Exception):
    """Another program has packed or transposed the file, and the NetCDF library must read it."""


class _Hdf5:
    """A NetCDF-4 file through h5py's low-level interface, which takes half its usual time."""

    def __init__(self, path: str) -> None:
        import h5py

        self._h5py, self._open = h5py, dict[str, Any]()
        self._file = h5py.h5f.open(fsencode(path), h5py.h5f.ACC_RDONLY)

    def close(self) -> None:
        self._open.clear()
        self._file.close()

    def __contains__(self, name: str) -> bool:
        return self._file.links.exists(name.encode())

    def _variable(self, name: str) -> Any:
        if name not in self._open:
            self._open[name] = self._h5py.h5d.open(self._file, name.encode())
        return self._open[name]

    def attribute(self, name: str, variable: str = "") -> Any:
        owner = self._variable(variable) if variable else self._file
        if not self._h5py.h5a.exists(owner, name.encode()):
            return None
        attribute = self._h5py.h5a.open(owner, name.encode())
        if (shape := attribute.shape) is None:
            return ""
        attribute.read(values := np.empty(shape, attribute.dtype))
        return values.flat[0]

    def __getitem__(self, name: str) -> Array:
        variable, everything = self._variable(name), self._h5py.h5s.ALL
        variable.read(everything, everything, values := np.empty(variable.shape, variable.dtype))
        if values.dtype.kind == "S":
            raise _Rewritten
        return values

    def check_layout(self, target: str) -> None:
        first = self.attribute("_Netcdf4Coordinates", target)
        in_order = first is not None and first == self.attribute("_Netcdf4Dimid", "time")
        fill = self.attribute("_FillValue", target)
        if not in_order or (fill is not None and not np.isnan(fill)):
            raise _Rewritten
        if self.attribute("scale_factor", target) is not None:
            raise _Rewritten


class _NetCdf:
    """Any NetCDF file through its own library, which undoes packing and fill values."""

    def __init__(self, path: str) -> None:
        import netCDF4

        self._file = netCDF4.Dataset(path)

    def close(self) -> None:
        self._file.close()

    def __contains__(self, name: str) -> bool:
        return name in self._file.variables

    def attribute(self, name: str, variable: str = "") -> Any:
        owner = self._file[variable] if variable else self._file
        return owner.getncattr(name) if name in owner.ncattrs() else None

    def __getitem__(self, name: str) -> Array:
        variable = self._file[name]
        values = variable[...]
        values = np.ma.filled(values, np.nan) if values.dtype.kind == "f" else np.asarray(values)
        if values.ndim < 2:
            return values
        rank = [AXES.index(d) if d in AXES else len(AXES) for d in variable.dimensions]
        return values.transpose(np.argsort(rank))

    def check_layout(self, target: str) -> None:
        """Every layout will do."""


_File = _Hdf5 | _NetCdf


def _text(value: Any) -> str:
    return value.decode() if isinstance(value, bytes) else str(value)


def _times(file: _File, name: str) -> Array:
    unit, _, start = _text(file.attribute("units", name)).partition(" since ")
    seconds = np.rint(file[name] * SECONDS[unit]).astype(np.int64)
    return np.asarray(pd.Timestamp(start).to_datetime64().astype("M8[s]") + seconds)


def _values(file: _File, name: str, shape: tuple[int, int, int]) -> Values:
    """The variable `name` with its mean, and its quantiles of this `shape`."""
    spread = next((n for n in (f"{name}_quantile", f"{name}_at_quantile") if n in file), None)
    factor = 1000 if _text(file.attribute("units", name)) == "MW" else 1
    return Values(
        factor * file[name].reshape(shape[1:]),
        factor * file[spread].reshape(shape) if spread else np.full(shape, np.nan),
        factor * file[f"{name}_mean"].reshape(shape[1:]) if f"{name}_mean" in file else None,
    )


def _issue(file: _File, path: str) -> Issue:
    target = "wind_speed" if "wind_speed" in file else "power"
    needed = (target, "forecast_reference_time", "time", "site", "quantile")
    if lacking := next((name for name in needed if name not in file), None):
        cause = f"it is not an issued forecast, as it has no variable {lacking}"
        raise InputError(path, cause, ONLY_FORECASTS)
    file.check_layout(target)
    issued, times = _times(file, "forecast_reference_time"), _times(file, "time").ravel()
    if issued.size != 1:
        raise InputError(path, f"it holds {issued.size} issues, joined", ONLY_FORECASTS)
    names, probabilities = tuple(map(_text, file["site"])), file["quantile"].astype(float)
    of_power, sizes = target == "power", (len(probabilities), len(times))
    unit = _text(file.attribute("units", target))
    facts = {name: file[name] * (1000 if unit == "MW" else 1) for name in FACTS if name in file}
    return Issue(
        path,
        issued.flat[0],
        times,
        file["lead"].ravel() if len(times) == 1 and "lead" in file else None,
        {"m s-1": "m/s", "MW": "kW"}.get(unit, unit),
        names,
        np.array([file["lon"], file["lat"]]),
        tuple(probabilities.round(6).tolist()),
        _values(file, target, (*sizes, len(names))),
        _values(file, "total_power", (*sizes, 1)) if of_power and "total_power" in file else None,
        {name: np.broadcast_to(v, (len(times), len(names))) for name, v in facts.items()},
        {n: _text(value) for n in ATTRIBUTES if (value := file.attribute(n)) is not None},
        _times(file, "origin").flat[0] if "origin" in file else None,
    )


def of_study(path: str) -> list[Issue]:
    """The issues in a study's forecasts/METHOD.nc; none if the file is not one of those."""
    with suppress(OSError, ValueError), open_netcdf(path) as file:
        target = "wind_speed" if "wind_speed" in file else "power"
        if (
            target not in file
            or file[target].dims != ("lead", "time", "site")
            or file.sizes["time"] < 2
        ):
            return []
        point, spread = file[target].values, file[f"{target}_quantile"].values
        times, leads = file.time.values.astype("M8[s]"), file.lead.values
        unit = {"m s-1": "m/s"}.get(file[target].units, file[target].units)
        sites = tuple(map(str, file.site.values)), np.array([file.lon, file.lat])
        levels = tuple(file["quantile"].values.round(6).tolist())
        attributes = {name: str(file.attrs[name]) for name in ATTRIBUTES if name in file.attrs}
        stamps, made = np.r_[times[0] - np.diff(times).min(), times], np.isfinite(point).any(axis=2)
        found = []
        for row, origin in enumerate(stamps[:-1]):
            ahead = np.flatnonzero(row + leads <= len(times))
            if len(ahead := ahead[made[ahead, row + ahead]]):
                values = Values(
                    point[ahead, row + ahead], spread[ahead, :, row + ahead].swapaxes(0, 1)
                )
                found.append(
                    Issue(
                        path,
                        origin,
                        times[row + ahead],
                        leads[ahead],
                        unit,
                        *sites,
                        levels,
                        values,
                        attributes=attributes,
                    )
                )
        return found
    return []


def read_all(path: str) -> list[Issue]:
    """The one forecast in a NetCDF file, or all those of a study's test period."""
    try:
        return [read(path)]
    except InputError:
        if not (found := of_study(path)):
            raise
        return found


def read(path: str) -> Issue:
    """The forecast in a NetCDF file. Raises InputError if it holds none, or is damaged."""
    faults = (OSError, RuntimeError, KeyError, IndexError, TypeError, ValueError)
    if HAS_H5PY:
        # Whatever goes wrong here, the NetCDF library has the last word.
        with suppress(_Rewritten, *faults), closing(_Hdf5(path)) as quick:
            return _issue(quick, path)
    try:
        with closing(_NetCdf(path)) as file:
            return _issue(file, path)
    except InputError:
        raise
    except faults as error:
        cause = f"it cannot be read as a forecast ({getattr(error, 'strerror', None) or error})"
        raise InputError(path, cause, "Copy it again, or leave it out") from None
