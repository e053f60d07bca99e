"""wind.nc: the record in one file, chunked to be read by sites or by time."""

import json
import os
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

import netCDF4
import numpy as np
import xarray as xr

from windecho import __version__
from windecho.core.arrays import Array, blocks, cut
from windecho.core.disk import checksums
from windecho.core.disk.files import PathLike, atomic
from windecho.core.errors import InputError, listing
from windecho.core.progress import progress
from windecho.sources import account
from windecho.sources.assembly.record import Record
from windecho.sources.common import units
from windecho.sources.common.zones import ASSUMED_UTC
from windecho.sources.selection import quality
from windecho.sources.wind_file import (
    KIND,
    SITE_CHUNK,
    VARIABLES,
    block_size,
    site_coordinates,
    variable_of,
    version_for,
)

BLOCK_VALUES = 16_000_000
Block = tuple[str, slice, slice, Array]  # a role, its rows and sites, and their values


class Tally:
    """What ingest learns of each site as the record streams by."""

    def __init__(self, steps: int, sites: int) -> None:
        self._held = np.zeros(steps, bool)
        self.valid = np.zeros(sites, int)
        self.lowest, self.highest = np.full(sites, np.inf), np.full(sites, -np.inf)

    @property
    def steps(self) -> int:
        return int(self._held.sum())

    def add(self, values: Array, rows: slice = slice(None), sites: slice = slice(None)) -> None:
        present = np.isfinite(values)
        self._held[rows] |= present.any(axis=1)
        self.valid[sites] += present.sum(axis=0)
        self.lowest[sites] = np.fmin(self.lowest[sites], np.fmin.reduce(values))
        self.highest[sites] = np.fmax(self.highest[sites], np.fmax.reduce(values))


def usable_sites(tally: Tally, record: Record, max_missing: float) -> Array:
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
        remedy = "Check the variable and its units, or raise input.max_missing"
        raise InputError(record.source, "every site is mostly missing or constant", remedy)
    if missing := int((tally.steps - tally.valid[usable]).sum()):
        share = missing / tally.steps / usable.sum()
        record.notes.add(
            f"{missing:,} values ({share:.1%}) are missing or cannot be {record.target}; "
            "none of them is scored."
        )
    return usable


def target_role(record: Record) -> str:
    return "power" if record.target == "power" else "speed"


def _meaning(record: Record, role: str) -> dict[str, str]:
    if role in VARIABLES:
        return {"standard_name": VARIABLES[role], "coordinates": "height lat lon name"}
    name = record.covariates.get(role, "measured power")
    return {"long_name": name, "coordinates": "lat lon name"}


def _lay_out(record: Record, kept: Array, path: Path) -> None:
    sites = {name: values[kept] for name, values in record.sites.items()}
    time = ("time", record.axis.times, {"standard_name": "time", "axis": "T"})
    frame = xr.Dataset(coords={"time": time, **site_coordinates(sites)})
    if "speed" in record.units:
        meaning = {"standard_name": "height", "units": "m", "positive": "up"}
        frame.coords["height"] = ((), float(record.height), meaning)
    encoding: dict[Any, Any] = {name: {"_FillValue": None} for name in frame.coords}
    encoding["time"] = {"units": "seconds since 1970-01-01", "dtype": "int64"}
    encoding["time"]["chunksizes"] = (len(record.axis.times),)
    # CF lets time come before the sites only as the unlimited dimension.
    frame.to_netcdf(path, engine="netcdf4", encoding=encoding, unlimited_dims=["time"])
    with netCDF4.Dataset(path, "a") as store:
        store.delncattr("coordinates")
        if record.capacity is not None:
            capacity = store.createVariable("capacity", "f8", ("site",), fill_value=np.nan)
            meaning = {"long_name": "capacity", "units": record.units["power"]}
            capacity.setncatts(meaning | {"coordinates": "lat lon name"})
            capacity[:] = record.capacity[kept]


def _by_time(record: Record, kept: Array, length: int) -> Iterator[Block]:
    for rows in progress(blocks(range(len(record.axis.times)), length), "ingest"):
        for role, values in record.read(rows).items():
            yield role, cut(rows), slice(None), values if kept.all() else values.compress(kept, 1)


def _by_sites(read: Callable[[slice], Array], cells: Array) -> Iterator[Block]:
    """For a file stored site by site, which reading by time would go through many times over."""
    for sites in progress(blocks(range(len(cells)), SITE_CHUNK), "ingest"):
        block_cells = cells[cut(sites)]
        spans = np.split(block_cells, np.flatnonzero(np.diff(block_cells) > 1) + 1)
        parts = [read(slice(span[0], span[-1] + 1)) for span in spans]
        yield (
            "speed",
            slice(0, len(parts[0])),
            cut(sites),
            np.hstack(parts) if len(parts) > 1 else parts[0],
        )


def _write(record: Record, kept: Array, path: Path) -> Tally:
    _lay_out(record, kept, path)
    steps, count = len(record.axis.times), int(kept.sum())
    at_once = 3 * BLOCK_VALUES // max(3, len(record.units)) // record.cells_read
    length = int(np.clip(at_once, 1, min(2048, steps)))
    by_sites = record.placements[0].segment.read_sites if len(record.placements) == 1 else None
    tally = Tally(steps, count)
    with netCDF4.Dataset(path, "a") as store:
        for role, unit in record.units.items():
            chunks = (length, min(count, SITE_CHUNK))
            variable = store.createVariable(
                variable_of(role), "f4", ("time", "site"), chunksizes=chunks, fill_value=np.nan
            )
            variable.setncatts(_meaning(record, role) | ({"units": unit} if unit else {}))
        stream = (
            _by_sites(by_sites, record.cells[kept]) if by_sites else _by_time(record, kept, length)
        )
        for role, rows, sites, values in stream:
            store[variable_of(role)][rows, sites] = values
            if by_sites:
                record.was_read(record.placements[0].segment, role, values)
            if role == target_role(record):
                tally.add(values, rows, sites)
    return tally


def _screen(record: Record, kept: Array, path: Path) -> None:
    """Make gaps of the doubtful values in the store at `path`, which has the sites `kept`.

    A sensor's faults show only along time, so this goes over the store a block of sites at a time.
    """
    names, axis = record.sites["name"][kept], record.axis
    groups = [[role for role in roles if role in record.units] for roles in (VARIABLES, ["power"])]
    with netCDF4.Dataset(path, "a") as store:
        store.set_auto_mask(False)
        for sites in map(cut, blocks(range(len(names)), block_size(len(axis.times)))):
            for roles in filter(None, groups):
                capacity = store["capacity"][sites] if roles == ["power"] else None
                values = store[variable_of(roles[0])][:, sites]
                found = quality.screen(
                    values, axis.times, axis.step, names[sites], capacity, record.set_aside
                )
                for variable in (store[variable_of(role)] for role in roles if found.any()):
                    variable[:, sites] = np.where(found, np.nan, variable[:, sites])


def _capacity_unit(record: Record) -> str:
    """The unit in which the user gives capacities: that of their table, else that of the power."""
    assert record.intake is not None
    table = record.intake.table if record.options["capacity"] == "auto" else None
    power = next(found for found in record.intake.conversions if found.role == "power")
    stated = (table.capacity_unit if table else "", power.source_unit)
    return next(filter(units.power_factor, stated), "")


def write_store(record: Record, options: dict[str, Any], target: PathLike) -> dict[str, str]:
    """Write the `record` to `target`. Returns the checksum of what was read from each file."""
    segments = [placed.segment for placed in record.placements]
    files = record.intake.files if record.intake else []
    with atomic(target) as partial:
        with record.checksummed() as read:
            tally = _write(record, np.ones(len(record.cells), bool), partial)
        record.judge()
        usable = usable_sites(tally, record, options["max_missing"])
        if not usable.all():
            _write(record, usable, partial)
        if record.is_checked:
            _screen(record, usable, partial)
        record.set_aside.tell(record.axis.step, record.notes)
        record.notes.extend(account.assumptions(record))
        if voided := int(record.voided.sum()):
            record.notes.add(f"{voided:,} time steps were given two values; these are gaps.")
        if repeated := int((record.repeated & ~record.voided).sum()):
            record.notes.add(
                f"{repeated:,} time steps were given more than once; final data, and then the "
                "run or file that began first, was kept."
            )
        with netCDF4.Dataset(partial, "a") as store:
            store.setncatts(
                {name: text for segment in segments for name, text in segment.attributes.items()}
                | {
                    "Conventions": "CF-1.10",
                    "featureType": "timeSeries",
                    "title": "The record that a windecho study reads",
                    "history": f"written by windecho {__version__}",
                    "windecho_kind": KIND,
                    "format_version": version_for(record.units),
                    "windecho_version": __version__,
                    "input_kind": record.kind,
                    "input_files": "\n".join(dict.fromkeys(segment.path for segment in segments)),
                    "input_bytes": sum(file.size for file in files)
                    or os.path.getsize(segments[0].path),
                    "step_seconds": record.axis.step,
                    "centre_seconds": record.axis.centre,
                    "stamp": record.axis.stamp,
                    "sample_stamp": "start" if record.axis.sample_seconds else "instant",
                    "zone_assumed": int(any(s.zone == ASSUMED_UTC for s in segments)),
                    "leap_days": int(record.axis.leap_days),
                    "height": record.height if "speed" in record.units else np.nan,
                    "height_stated": int(record.height_stated),
                    "target": record.target,
                    "reading": json.dumps(account.reading(record), ensure_ascii=False),
                    "repeated_steps": repeated,
                    "spin_up_steps": record.spin_up_steps,
                    "notes": "\n".join(record.notes),
                }
            )
            if record.target == "power" and record.intake:
                store.capacity_unit = _capacity_unit(record)
                stated = (c.source_unit for c in record.intake.conversions if c.role == "power")
                store.source_unit = next(filter(None, stated), "")
            if record.rated_kw is not None:
                store.rated_kw = record.rated_kw[usable]
        checksums.append(partial)
    return read
