"""Send each input file to the reader for its format, which is told by contents and not by name."""

import os
import time
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

from windecho.core.disk import checksums
from windecho.core.errors import InputError
from windecho.core.progress import progress
from windecho.core.text import advice
from windecho.core.text.decoding import InMemory
from windecho.sources.common import netcdf, patterns
from windecho.sources.common.description import Description
from windecho.sources.common.options import Options, complete
from windecho.sources.formats import wrf
from windecho.sources.formats.cf import reader as cf
from windecho.sources.formats.containers import Source

_OPTIONAL_LIBRARIES = {"grib": "eccodes", "zarr": "zarr", "spreadsheet": "python-calamine"}
_UNWRITTEN = {
    "empty": "the file is empty",
    "zeros": "the file begins with zeros, as after a crash or an unfinished download",
}
_BINARY_NAME = (*patterns.SUFFIXES["grid"], *patterns.SUFFIXES["parquet"], ".zip")


@contextmanager
def understood(path: str) -> Iterator[None]:
    """Turn a library's error on an odd file into an `InputError` that names the file `path`."""
    try:
        yield
    except InputError:
        raise
    except (ValueError, TypeError, LookupError) as error:
        remedy = "Give numeric wind, times and coordinates, laid out as docs/data.md says"
        raise InputError(path, f"its layout is not understood ({error})", remedy) from None


def _not_installed(source: Source) -> InputError:
    library = _OPTIONAL_LIBRARIES[source.format]
    cause = f"reading it needs the package {library}"
    return InputError(source.path, cause, f"Add it with `pip install {library}`")


def _with_optional_library(source: Source, options: Options) -> Description:
    """Describe a GRIB file or a Zarr store, or say which library must be installed for it."""
    try:
        if source.format == "grib":
            from windecho.sources.formats.grib import reader as grib

            return grib.describe(source, options)
        from windecho.sources.formats import zarr_store

        return zarr_store.describe(source, options)
    except ImportError:
        raise _not_installed(source) from None


def _netcdf(source: Source, options: Options) -> list[Description]:
    """Describe a WRF or CF file, or its groups if it has no wind outside them.

    Errors name the user's path, not that of an unpacked copy.
    """
    try:
        checksums.verify(source.local)  # it may be a study's wind.nc
        netcdf.is_netcdf(source.local)
        with source.reopen() as dataset:
            adapter = wrf if wrf.is_wrf(dataset) else cf
            found = adapter.describe(dataset, source.path, options, source)
            groups = (
                []
                if any(candidate.quantity for candidate in found.candidates)
                else list(dataset.groups)
            )
    except InputError as error:
        error.args = (str(error).replace(source.local, source.path, not source.root),)
        raise
    inside = [described for name in groups for described in _netcdf(source.group(name), options)]
    return (
        [described for described in (found, *inside) if described.candidates or described.domain]
        or inside
        or [found]
    )


def _describe(source: Source, options: Options) -> Description:
    if cause := _UNWRITTEN.get(source.format):
        nothing = Description.of_nothing(source.path, cause, netcdf.COPY_AGAIN)
        nothing.unfinished = True
        return nothing
    if source.format in _OPTIONAL_LIBRARIES:
        return _with_optional_library(source, options)
    from windecho.sources.formats.tabular import reader  # Arrow is slow to import

    found = reader.describe(source, options)
    if not found.names and source.path.lower().endswith(_BINARY_NAME) and source.format == "text":
        cause = "it is not what its name says, as happens when a download fails"
        raise InputError(source.path, cause, netcdf.COPY_AGAIN)
    return found


def _describe_parts(source: Source, options: Options) -> list[Description]:
    """As `_describe`, for a file that may have several parts, or must be converted to a table."""
    if source.format == "netcdf":
        return _netcdf(source, options)
    if source.format == "spreadsheet":
        from windecho.sources.formats import workbook

        try:
            sheets = workbook.sheets(source, options["table"]["sheet"])
        except ImportError:
            raise _not_installed(source) from None
        except InputError as error:  # it may be a document beside the data
            reason = "it is no workbook with a sheet to read"
            return [Description(source.path, problem=error, reason=reason)]
        return [_describe(sheet, options) for sheet in sheets]
    if source.format == "json":
        from windecho.sources.formats import json_tables

        if not (table := json_tables.as_table(source, options)):
            cause = "it is JSON, but neither Open-Meteo's nor a list of records"
            return [Description.of_nothing(source.path, cause, "Save the readings as CSV")]
        source = table
    return [_describe(source, options)]


def describe_files(paths: list[str], options: dict[str, Any]) -> list[Description]:
    """A `Description` of each file, in the order given: its candidate variables and their loader.

    An archive gives one for each file in it, and a workbook one for each sheet. `options` is the
    config's `input` section.
    """
    options = complete(options)
    found: list[Description] = []
    for path in progress(paths, "reading headers"):
        with understood(path), advice.under(options["section"]):
            sources = Source(os.fspath(path)).unpack()
            inside = [part for source in sources for part in _describe_parts(source, options)]
        inside = inside or [Description.of_nothing(path, "it holds no file", netcdf.COPY_AGAIN)]
        if not isinstance(path, InMemory):
            inside[0].size = sum(map(os.path.getsize, patterns.members([path])))
        for description in inside:
            description.modified = (
                time.time() if isinstance(path, InMemory) else os.path.getmtime(path)
            )
        if found and found[-1].names == inside[0].names:
            inside[0].names = found[-1].names  # saves memory over tens of thousands of files
        found += inside
    return found
