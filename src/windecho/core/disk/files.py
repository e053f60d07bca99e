"""Writing and reading files. A file gets its final name only once it is complete."""

import errno
import json
import os
import shutil
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import pandas as pd
import xarray as xr

from windecho.core.disk import cf, checksums, partials
from windecho.core.errors import InputError, OutputError
from windecho.core.text.escaping import csv_cell, from_csv_cell

PathLike = str | os.PathLike[str]


@contextmanager
def atomic(target: PathLike) -> Iterator[Path]:
    """Yield a temporary path beside `target`, and rename it to `target` if the block succeeds.

    If `target` is a link, the file that it points to is replaced.
    """
    path = Path(os.path.realpath(target) if os.path.islink(target) else target)
    remedy = "Give a file in a folder that you can write to"
    try:
        if path.exists() and not (path.is_file() or path.is_dir()):
            raise OSError(errno.EINVAL, "it is not an ordinary file")
        path.parent.mkdir(parents=True, exist_ok=True)
        partials.clear(path)
        partial = partials.beside(path)
        partial.touch()
        partial.unlink()
    except (OSError, ValueError) as error:
        reason = getattr(error, "strerror", None) or "it has no file name"
        raise OutputError(target, f"it cannot be written ({reason})", remedy) from None
    try:
        yield partial
        partial.replace(path)
    except (OSError, RuntimeError) as error:
        # HDF5 reports a full disk as a bare RuntimeError.
        no_room = getattr(error, "errno", None) in (errno.ENOSPC, errno.EDQUOT)
        if no_room or shutil.disk_usage(path.parent).free < 2**20:
            raise OutputError(path, "the disk is full", "Free some space and run again") from error
        if isinstance(error, OSError) and (
            str(error.filename) == str(partial) or error.errno == errno.EFBIG
        ):
            raise OutputError(target, f"it cannot be written ({error.strerror})", remedy) from None
        raise
    finally:
        partials.remove(partial)


def write_text(text: str, target: PathLike) -> None:
    with atomic(target) as partial:
        partial.write_text(text, encoding="utf-8")


def write_json(content: Any, target: PathLike) -> None:
    write_text(json.dumps(content, indent=1) + "\n", target)


def read_json(path: PathLike) -> Any:
    return json.loads(Path(path).read_text(encoding="utf-8"))


def write_csv(table: pd.DataFrame, target: PathLike) -> None:
    """Write `table` without its index, escaping text that a spreadsheet would run as a formula."""
    words = table.select_dtypes(exclude=["number", "bool", "datetime"]).columns
    safe = table.assign(**{column: table[column].map(csv_cell) for column in words})
    write_text(safe.to_csv(index=False, lineterminator="\n"), target)


def read_csv(path: PathLike, text: tuple[str, ...] = ()) -> pd.DataFrame:
    """A table from `write_csv`. The `text` columns stay text even if they read `007` or `NA`."""
    converters = dict.fromkeys(text, from_csv_cell)
    return pd.read_csv(path, converters=converters, keep_default_na=False, na_values=[""])


def write_netcdf(dataset: xr.Dataset, target: PathLike, checksum: bool = False) -> None:
    """With `checksum`, the file ends in one, by which `checksums.verify` tells any damage."""
    with atomic(target) as partial:
        cf.without_fill(dataset).to_netcdf(partial, engine="netcdf4")
        if checksum:
            checksums.append(partial)
            with partial.open("rb+") as file:  # a power cut must leave the old file or the new
                os.fsync(file.fileno())


def write_result(dataset: xr.Dataset, target: PathLike, title: str) -> None:
    """Write a NetCDF file for users, with the metadata that the CF conventions ask for."""
    with atomic(target) as partial:
        cf.described(dataset, title).to_netcdf(partial, engine="netcdf4")


def open_netcdf(path: PathLike) -> xr.Dataset:
    """Open one of windecho's own files lazily. They mark gaps by NaN, so nothing is masked."""
    return xr.open_dataset(
        path, engine="netcdf4", mask_and_scale=False, decode_timedelta=False, cache=False
    )


def read_netcdf(path: PathLike) -> xr.Dataset:
    with open_netcdf(path) as dataset:
        return dataset.load()


def check_format(path: PathLike, attributes: dict[Any, Any], kind: str, newest: int) -> None:
    """Raise InputError unless the file is a windecho `kind` of format `newest` or older."""
    if attributes.get("windecho_kind") != kind:
        raise InputError(path, f"this is not a windecho {kind}", f"Give the {kind} of a study")
    if attributes["format_version"] > newest:
        raise InputError(
            path,
            f"its format version is {attributes['format_version']}, "
            f"and this windecho reads up to version {newest}",
            "Upgrade windecho",
        )
