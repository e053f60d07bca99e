"""Opening NetCDF files that may be damaged, and decoding their values and times."""

import math
import os
import re
from collections.abc import Iterator
from contextlib import contextmanager
from datetime import datetime
from itertools import accumulate
from typing import Any, BinaryIO

import cftime
import netCDF4
import numpy as np

from windecho.core.arrays import Array
from windecho.core.errors import InputError

_TYPE_BYTES = {1: 1, 2: 1, 3: 2, 4: 4, 5: 4, 6: 8, 7: 1, 8: 2, 9: 4, 10: 8, 11: 8}  # by nc_type


class _Header:
    """Reads the fields of a NetCDF-3 header in order: classic, 64-bit offset or 64-bit data."""

    def __init__(self, stream: BinaryIO) -> None:
        self._stream = stream
        version = stream.read(4)[3]
        self.count_bytes = 8 if version == 5 else 4
        self.offset_bytes = 4 if version == 1 else 8

    def integer(self, size: int) -> int:
        data = self._stream.read(size)
        if len(data) < size:
            raise EOFError
        return int.from_bytes(data, "big")

    def count(self) -> int:
        return self.integer(self.count_bytes)

    def skip(self, item_bytes: int) -> None:
        """Skip a name or an attribute's values: a count, then its items, padded to 4 bytes."""
        self._stream.seek(_padded(self.count() * item_bytes), 1)

    def entries(self) -> range:
        """Read the tag and length of a list of dimensions, attributes or variables."""
        self.integer(4)
        return range(self.count())

    def skip_attributes(self) -> None:
        for _ in self.entries():
            self.skip(1)
            self.skip(_TYPE_BYTES[self.integer(4)])


def _padded(size: int) -> int:
    return size + -size % 4


def expected_size(stream: BinaryIO) -> int:
    """The bytes up to the end of the last value, by the header at the start of `stream`.

    Raises EOFError if the header itself is cut short.
    """
    header = _Header(stream)
    records = header.count()
    lengths = []
    for _ in header.entries():
        header.skip(1)
        lengths.append(header.count())
    header.skip_attributes()
    ends, record_parts = [0], []
    for _ in header.entries():
        header.skip(1)
        shape = [lengths[header.count()] for _ in range(header.count())]
        header.skip_attributes()
        size = _TYPE_BYTES[header.integer(4)] * math.prod(length or 1 for length in shape)
        header.count()
        end = header.integer(header.offset_bytes) + size
        if shape and shape[0] == 0:
            record_parts.append((end, size))
        else:
            ends.append(end)
    # The specification's mark for a file that does not state its number of records.
    streaming = records == 256**header.count_bytes - 1
    if records and record_parts and not streaming:
        sizes = [size for _, size in record_parts]
        record = sum(map(_padded, sizes)) if len(sizes) > 1 else sizes[0]
        ends += [end + (records - 1) * record for end, _ in record_parts]
    return max(ends)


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


class _Group:
    """A NetCDF-4 group as a dataset, with all that it inherits from the groups above it."""

    def __init__(self, root: Any, path: str) -> None:
        chain = list(accumulate(path.split("/"), lambda up, name: up.groups[name], initial=root))
        self.groups = chain[-1].groups
        self.variables = {name: v for group in chain for name, v in group.variables.items()}
        self.dimensions = {name: d for group in chain for name, d in group.dimensions.items()}
        attributes = {name: group.getncattr(name) for group in chain for name in group.ncattrs()}
        self.ncattrs, self.getncattr = attributes.keys, attributes.__getitem__

    def __getitem__(self, name: str) -> Any:
        return self.variables[name]


@contextmanager
def opened(path: str, group: str = "") -> Iterator[Any]:
    """Open a NetCDF file, or a `group` of it such as `run/d02`.

    A read error inside the block becomes an InputError that names the file.
    """
    try:
        # An absolute path, so that no name with a colon is taken for an address.
        with netCDF4.Dataset(os.path.abspath(path)) as dataset:
            dataset.set_always_mask(False)
            yield _Group(dataset, group) if group else dataset
    except (OSError, RuntimeError) as error:
        reason = getattr(error, "strerror", None) or error
        raise InputError(path, f"the file is truncated or damaged ({reason})", COPY_AGAIN) from None


def attribute(holder: Any, name: str) -> str:
    """An attribute of a variable or a dataset as stripped text; empty if it is absent."""
    return str(holder.getncattr(name)).strip() if name in holder.ncattrs() else ""


def remarks(holder: Any, owner: str = "") -> dict[str, str]:
    """The attributes of a dataset, or of the variable `owner`, by a label for messages.

    The record of the commands that made the file is left out, as it speaks of other files too.
    """
    names = (name for name in holder.ncattrs() if "history" not in name.casefold())
    return {f"attribute {owner}:{name}": attribute(holder, name)[:500] for name in names}


def numbers(holder: Any, name: str) -> Array:
    """The numbers in an attribute, be it an array or a text."""
    found = re.findall(r"-?\d+(?:\.\d*)?(?:e[+-]?\d+)?", attribute(holder, name))
    return np.array(found, float)


def floats(values: Any) -> Array:
    """Values read by netCDF4 as a plain float array, with NaN where they were masked."""
    values = np.asanyarray(values)
    return np.ma.filled(values if values.dtype.kind == "f" else values.astype(float), np.nan)


def strings(variable: Any) -> list[str]:
    """A variable of characters, strings or numbers as a flat list of stripped strings."""
    values = np.ma.getdata(variable[...])
    if values.dtype == "S1":
        values = np.array([row.tobytes() for row in np.atleast_2d(values)], dtype=object)
    if values.dtype.kind == "f" and (values == values.round()).all():
        values = values.astype(int)
    texts = (v.decode("utf-8", "replace") if isinstance(v, bytes) else str(v) for v in values.flat)
    return [text.strip("\0 ") for text in texts]


def calendar_of(*holders: Any) -> str:
    """The calendar that the first of these variables or datasets to state one has."""
    stated = (
        attribute(holder, name).casefold()
        for holder in holders
        for name in holder.ncattrs()
        if name.casefold() in ("calendar", "calendar_type")
    )
    return next(filter(None, stated), "standard").replace("no_leap", "noleap")


def is_time_unit(units: str) -> bool:
    """Whether `units` place a number in time: CF's `hours since DATE`, or CDO's `day as FORM`."""
    return bool(re.search(r" since +\d| as %", units))


def decode_times(variable: Any, units: str, path: str, dataset: Any = None) -> tuple[Array, bool]:
    """A CF time variable as flat datetime64[s], and whether its calendar has leap days.

    The calendar of the `dataset` counts if the variable states none.
    """
    values = floats(variable[...]).ravel()
    calendar = calendar_of(variable, *([] if dataset is None else [dataset]))
    leap_days = calendar in ("standard", "gregorian", "proleptic_gregorian")
    if not leap_days and calendar not in ("noleap", "365_day"):
        remedy = "Convert it to the standard or the noleap calendar"
        raise InputError(path, f"the calendar {calendar} has days that no clock has", remedy)
    if not len(values) or not np.isfinite(values).all():
        raise InputError(path, "its times are missing, in whole or in part", COPY_AGAIN)
    try:
        seconds, unit = _seconds(values.astype(float), units, calendar, leap_days)
    except (ValueError, OverflowError):
        cause = f"its times, in {units!r}, cannot be read"
        raise InputError(path, cause, "Give them units such as `hours since 2019-01-01`") from None
    if values.dtype == np.float32:
        seconds = _rounded_to_steps(seconds, unit * float(np.spacing(np.abs(values).max())), path)
    return np.floor(seconds + 0.5).astype(np.int64).astype("M8[s]"), leap_days


def _seconds(values: Array, units: str, calendar: str, leap_days: bool) -> tuple[Array, float]:
    """CF time `values` as seconds since 1970, and the length of their unit in seconds."""
    if units == "day as %Y%m%d.%f":
        days = [datetime.strptime(f"{day:08.0f}", "%Y%m%d") for day in np.floor(values)]
        return np.array(days, "M8[s]").astype(np.int64) + 86400 * (values % 1), 86400
    # cftime passes over an offset that is not written as +hh:mm.
    units = re.sub(
        r"(:\d\d(?:\.\d*)?) *(?:UTC|GMT)? ?([+-])(\d\d?):?(\d\d)?$",
        lambda m: f"{m[1]} {m[2]}{int(m[3]):02}:{m[4] or '00'}",
        units,
    )
    first, later = cftime.num2date(values[0] + np.array([0, 1e3]), units, calendar)
    unit = (later - first).total_seconds() / 1e3
    dates = [first] if leap_days else cftime.num2date(values, units, calendar)
    seconds = np.array([date.isoformat() for date in dates], "M8[us]").astype(np.int64) / 1e6
    return (seconds + (values - values[0]) * unit if leap_days else seconds), unit


def _rounded_to_steps(seconds: Array, spacing: float, path: str) -> Array:
    """Round times that were stored as float32 back to the whole hours or minutes they stood for.

    `spacing` is float32's resolution at these times, in seconds. Raises InputError if it is too
    coarse to tell the steps apart.
    """
    gaps = np.diff(np.unique(seconds))
    if spacing < 2 or len(seconds) == 1 or (len(gaps) + 1 == len(seconds) and np.ptp(gaps) == 0):
        return seconds
    for step in (3600, 1800, 900, 600, 300, 60):
        snapped = np.round(seconds / step) * step
        apart = len(np.unique(snapped)) == len(seconds)
        if step > spacing and apart and np.abs(snapped - seconds).max() <= spacing / 2 + 1:
            return snapped
    if spacing < (0.1 * np.median(gaps) if len(gaps) else 3600):
        return seconds
    cause = f"its times are stored in single precision, which blurs them by {spacing:.0f} s"
    raise InputError(path, cause, "Write them again as whole numbers, or in double precision")


def provenance(dataset: Any) -> dict[str, str]:
    """The global attributes `source` and `synthetic`, which are copied into every result."""
    return {name: text for name in ("source", "synthetic") if (text := attribute(dataset, name))}


def check_coordinates(lon: Array, lat: Array, path: str) -> None:
    """Raise InputError unless every longitude and latitude is finite and in degrees."""
    if not ((np.abs(lat) <= 90).all() and (np.abs(lon) <= 360).all()):
        cause = "some latitudes or longitudes are missing, or are not degrees on Earth"
        raise InputError(path, cause, "Mend them, or name the right ones under input.variables")
