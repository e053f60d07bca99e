"""Opening NetCDF files that may be damaged, and decoding their values and times."""

import os
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import cftime
import netCDF4
import numpy as np

from windecho.arrays import Array
from windecho.errors import InputError
from windecho.sources.classic import expected_size

COPY_AGAIN = "Copy or write the file again, or leave it out"


def is_netcdf(path: str) -> bool:
    """Whether the contents, not the name, are NetCDF. A truncated NetCDF-3 file is refused."""
    try:
        with open(path, "rb") as stream:
            magic, size = stream.read(4), os.path.getsize(path)
            if not magic:
                raise InputError(path, "the file is empty", COPY_AGAIN)
            if magic in (b"GRIB", b"PK\x03\x04") or magic.startswith(b"\x1f\x8b"):
                cause = "this is a GRIB file or an archive, not NetCDF or CSV"
                raise InputError(path, cause, "Unpack it, or convert it to NetCDF")
            if magic not in (b"CDF\x01", b"CDF\x02", b"CDF\x05"):
                return magic == b"\x89HDF"
            stream.seek(0)
            expected = expected_size(stream)
    except (EOFError, KeyError, IndexError):
        raise InputError(path, "its NetCDF header is truncated or damaged", COPY_AGAIN) from None
    except OSError as error:
        raise InputError(path, f"it cannot be read ({error.strerror})", "Check the path") from None
    if size < expected:
        cause = f"the file is truncated: it has {size:,} of {expected:,} bytes"
        raise InputError(path, cause, COPY_AGAIN)
    return True


@contextmanager
def opened(path: str) -> Iterator[Any]:
    try:
        # An absolute path, so that no name with a colon is taken for an address.
        with netCDF4.Dataset(os.path.abspath(path)) as dataset:
            dataset.set_always_mask(False)
            yield dataset
    except (OSError, RuntimeError) as error:
        reason = getattr(error, "strerror", None) or error
        raise InputError(path, f"the file is truncated or damaged ({reason})", COPY_AGAIN) from None


def attribute(holder: Any, name: str) -> str:
    return str(holder.getncattr(name)).strip() if name in holder.ncattrs() else ""


def floats(values: Any) -> Array:
    """Values as the library unpacked them, with NaN where it masked them."""
    values = np.asanyarray(values)
    return np.ma.filled(values if values.dtype.kind == "f" else values.astype(float), np.nan)


def strings(variable: Any) -> list[str]:
    values = np.ma.getdata(variable[...])
    if values.dtype == "S1":
        values = np.array([row.tobytes() for row in np.atleast_2d(values)], dtype=object)
    if values.dtype.kind == "f" and (values == values.round()).all():
        values = values.astype(int)
    texts = (v.decode("utf-8", "replace") if isinstance(v, bytes) else str(v) for v in values.flat)
    return [text.strip("\0 ") for text in texts]


def decode_times(variable: Any, units: str, path: str) -> tuple[Array, bool]:
    """CF times to the second, and whether their calendar has leap days."""
    values = floats(variable[...]).ravel()
    calendar = attribute(variable, "calendar").casefold() or "standard"
    leap_days = calendar in ("standard", "gregorian", "proleptic_gregorian")
    if not leap_days and calendar not in ("noleap", "365_day"):
        mend = "Convert it to the standard or the noleap calendar"
        raise InputError(path, f"the calendar {calendar} has days that no clock has", mend)
    if not len(values) or not np.isfinite(values).all():
        raise InputError(path, "its times are missing, in whole or in part", COPY_AGAIN)
    try:
        dates = cftime.num2date(values.astype(float), units, calendar)
        stamps = np.array([date.isoformat() for date in dates], "M8[us]")
    except (ValueError, OverflowError):
        cause = f"its times, in {units!r}, cannot be read"
        raise InputError(path, cause, "Give them units such as `hours since 2019-01-01`") from None
    return (stamps + np.timedelta64(500, "ms")).astype("M8[s]"), leap_days


def provenance(dataset: Any) -> dict[str, str]:
    """The global attributes that follow the data into every result."""
    return {name: text for name in ("source", "synthetic") if (text := attribute(dataset, name))}


def check_coordinates(lon: Array, lat: Array, path: str) -> None:
    if not ((np.abs(lat) <= 90).all() and (np.abs(lon) <= 360).all()):
        cause = "some latitudes or longitudes are missing, or are not degrees on Earth"
        raise InputError(path, cause, "Mend them, or name the right ones under input.variables")
