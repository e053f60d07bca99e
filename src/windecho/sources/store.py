"""wind.nc: the record in one file, chunked to be read by sites or by time."""

import os
from pathlib import Path
from typing import Any

import netCDF4
import numpy as np
import xarray as xr

from windecho import __version__
from windecho.arrays import Array, blocks, cut
from windecho.errors import InputError, listing
from windecho.files import PathLike, atomic
from windecho.progress import progress
from windecho.sources.piece import wanted_height
from windecho.sources.record import Record
from windecho.wind import FORMAT_VERSION, KIND, SITE_CHUNK, VARIABLES, site_coordinates

BLOCK_VALUES = 16_000_000


class _Tally:
    """What ingest learns of each site as the record streams by."""

    def __init__(self, sites: int) -> None:
        self.steps = 0
        self.valid = np.zeros(sites, int)
        self.lowest, self.highest = np.full(sites, np.inf), np.full(sites, -np.inf)

    def add(self, speed: Array) -> None:
        present = np.isfinite(speed)
        self.steps += int(present.any(axis=1).sum())
        self.valid += present.sum(axis=0)
        self.lowest = np.fmin(self.lowest, np.fmin.reduce(speed))
        self.highest = np.fmax(self.highest, np.fmax.reduce(speed))


def _usable(tally: _Tally, record: Record, max_missing: float) -> Array:
    """Which sites stay. The others are named in the record's notes."""
    gappy = (tally.valid < (1 - max_missing) * tally.steps) | (tally.valid == 0)
    # A few equal values are chance, a day of them is a stuck instrument.
    constant = ~gappy & (tally.lowest == tally.highest) & (tally.valid >= 24)
    sites = record.sites
    for dropped, why in ((gappy, f"more than {max_missing:.0%} missing"), (constant, "constant")):
        if dropped.any():
            pairs = zip(sites["site"][dropped], sites["name"][dropped], strict=True)
            names = [site if site == name else f"{site} ({name})" for site, name in pairs]
            record.notes.add(f"Sites dropped as {why}: {listing(names, 100)}.")
    usable = ~gappy & ~constant
    if not usable.any():
        mend = "Check the variable and its units, or raise input.max_missing"
        raise InputError(record.source, "every site is mostly missing or constant", mend)
    if missing := int((tally.steps - tally.valid[usable]).sum()):
        share = missing / tally.steps / usable.sum()
        record.notes.add(
            f"{missing:,} values ({share:.1%}) are missing or cannot be wind; none of them is "
            "scored."
        )
    return usable


def _write(record: Record, kept: Array, path: Path) -> _Tally:
    times, sites = record.axis.times, {name: values[kept] for name, values in record.sites.items()}
    encoding = {"time": {"units": "seconds since 1970-01-01", "dtype": "int64"}}
    xr.Dataset(coords={"time": times, **site_coordinates(sites)}).to_netcdf(
        path, engine="netcdf4", encoding=encoding
    )
    count = len(sites["lon"])
    length = int(np.clip(BLOCK_VALUES // record.cells_read, 1, min(2048, len(times))))
    tally = _Tally(count)
    with netCDF4.Dataset(path, "a") as store:
        store.delncattr("coordinates")
        for name in list(VARIABLES.values())[: 3 if record.has_vector else 1]:
            chunks = (length, min(count, SITE_CHUNK))
            variable = store.createVariable(
                name, "f4", ("time", "site"), chunksizes=chunks, fill_value=np.nan
            )
            variable.setncatts(
                {"standard_name": name, "units": "m s-1", "coordinates": "lat lon name"}
            )
        for rows in progress(blocks(range(len(times)), length), "ingest"):
            for role, values in record.read(rows).items():
                values = values if kept.all() else values[:, kept]
                store[VARIABLES[role]][cut(rows)] = values
                if role == "speed":
                    tally.add(values)
    return tally


def write_store(record: Record, options: dict[str, Any], target: PathLike) -> None:
    pieces = [part.piece for part in record.parts]
    with atomic(target) as partial:
        tally = _write(record, np.ones(len(record.cells), bool), partial)
        usable = _usable(tally, record, options["max_missing"])
        if not usable.all():
            _write(record, usable, partial)
        if repeated := int(record.repeated.sum()):
            record.notes.add(
                f"{repeated:,} time steps were given more than once; the run or file that began "
                "first was kept."
            )
        with netCDF4.Dataset(partial, "a") as store:
            store.setncatts(
                {name: text for piece in pieces for name, text in piece.attributes.items()}
                | {
                    "Conventions": "CF-1.10",
                    "featureType": "timeSeries",
                    "windecho_kind": KIND,
                    "format_version": FORMAT_VERSION,
                    "windecho_version": __version__,
                    "input_kind": pieces[0].kind,
                    "input_files": "\n".join(piece.path for piece in pieces),
                    "input_bytes": sum(os.path.getsize(piece.path) for piece in pieces),
                    "step_seconds": record.axis.step,
                    "leap_days": int(record.axis.leap_days),
                    "height": wanted_height(options),
                    "repeated_steps": repeated,
                    "spin_up_steps": record.spin_up_steps,
                    "notes": "\n".join(record.notes),
                }
            )
