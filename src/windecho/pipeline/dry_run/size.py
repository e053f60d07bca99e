"""A study's size before it has run, from the config and the headers of a few input files."""

import logging
import os
import time
from pathlib import Path
from typing import Any

import numpy as np

from windecho.core.arrays import Array, spread_evenly
from windecho.core.errors import InputError, log
from windecho.core.geometry import Domain, plane
from windecho.core.timeline import HOUR, divide, is_leap_day
from windecho.methods import sweep
from windecho.methods.config import Settings
from windecho.methods.estimates import Size
from windecho.models.knots import WINDY_QUANTILE, default_spacing, regular_knots
from windecho.pipeline.manifest import Manifest, reading_settings
from windecho.pipeline.plan import Plan
from windecho.sources import archive, synthetic
from windecho.sources.archive_layout import KNOTS, all_site_files
from windecho.sources.assembly.record import Record
from windecho.sources.common import netcdf
from windecho.sources.formats.adapters import describe_files
from windecho.sources.wind_file import open_store

HEADER_SECONDS = 3.0
MOST_BYTES = 30e6  # of tables and packed files, which are read whole to be described


def _knots(lon: Array, lat: Array, settings: Settings) -> int:
    """The regular knots, and the share of windy sites that `windy_speed: auto` would add."""
    if chosen := settings["knots"]["count"] or settings["knots"]["sites"]:
        listed = Path(chosen).read_bytes().splitlines()[1:] if isinstance(chosen, str) else chosen
        return min(len(lon), len(listed) if isinstance(listed, list) else listed)
    domain, spacing = Domain(plane(lon, lat)), settings["knots"]["spacing"]
    regular = len(regular_knots(domain, default_spacing(domain) if spacing == "auto" else spacing))
    wanted = regular + round((1 - WINDY_QUANTILE) * (len(lon) - regular))
    return max(1, regular, min(wanted, settings["knots"]["most"] or wanted))


def _size(
    sites: int, knots: int, times: Array, has_vector: bool, settings: Settings, missing: float = 0
) -> Size:
    kept = times[~is_leap_day(times)] if settings["trend"]["drop_leap_day"] else times
    span, split = divide(kept, settings["periods"], settings["leads"], sweep.earlier_fold(settings))
    return Size(sites, knots, len(span), len(split.train), len(split.origins), has_vector, missing)


def _of_archive(settings: Settings) -> tuple[Size, int]:
    """The all-site file may be in parts, so its sites are counted by its bytes."""
    folder = settings["input"]["archive"]
    knots, parts = len(archive.knot_places(folder)[0]), all_site_files(folder)
    with netcdf.opened(str(Path(folder, KNOTS))) as file:
        hours, width = file["wind_residual"].shape[1], file["wind_residual"].dtype.itemsize
    if len(parts) == 1:
        sites = len(archive.describe(parts[0]).sites.lon)
    else:
        # Each site also has its place, γ and 11 coefficients, and each hour 10 harmonics.
        values = sum(map(os.path.getsize, parts)) / width - 10 * hours
        sites = max(knots, round(values / (hours + 14)))
    times = archive.FIRST_HOUR + HOUR * np.arange(hours + 24 * (hours // 8760 + 1))
    return _size(sites, knots, times[~is_leap_day(times)][:hours], False, settings), sites * hours


def _of_synthetic(settings: Settings) -> tuple[Size, int]:
    given, first = settings["input"]["synthetic"], synthetic.FIRST_YEAR
    grid = synthetic.Grid.build(given["sites"], given["outline"])
    used = grid.land | (not settings["region"]["land_only"])
    lon, lat = grid.lon[used], grid.lat[used]
    start, stop = (np.datetime64(f"{year}-01-01", "s") for year in (first, first + given["years"]))
    times = np.arange(start, stop, HOUR)
    return _size(len(lon), _knots(lon, lat, settings), times, True, settings), len(lon) * len(times)


def _of_store(path: str, settings: Settings) -> tuple[Size, int]:
    with open_store(path) as store:
        lon, lat, times = store.lon.values, store.lat.values, store.time.values
        target = store["power" if "power" in store else "wind_speed"]
        missing = float(target.isel(time=spread_evenly(len(times), 8)).isnull().mean())
        knots, has_vector = _knots(lon, lat, settings), "eastward_wind" in store
        size = _size(len(lon), knots, times, has_vector, settings, missing)
    return size, len(lon) * len(times)


def _has_header(path: str) -> bool:
    """Whether this is Zarr, NetCDF or GRIB, which can be described without reading the values."""
    if os.path.isdir(path):
        return True
    with open(path, "rb") as file:
        return file.read(4).startswith((b"GRIB", b"CDF", b"\x89HDF"))


def _of_files(paths: list[str], settings: Settings) -> tuple[Size, int] | None:
    """From as many files as can be described in a few seconds. The rest are taken to be alike."""
    options, region = settings["input"], settings["region"]
    files: list[Any] = []
    count, whole, started = 0, 0, time.monotonic()
    while count < len(paths) and (count < 2 or time.monotonic() - started < HEADER_SECONDS):
        whole += 0 if _has_header(paths[count]) else os.path.getsize(paths[count])
        if whole > MOST_BYTES:
            break
        files += describe_files([paths[count]], options)
        count += 1
    if not count:
        return None
    record = Record(files, options, region)
    lon, lat, times = record.sites["lon"], record.sites["lat"], record.axis.times
    sites, knots = len(lon), _knots(lon, lat, settings)
    if count < len(paths):
        more = len(paths) / count
        sites_a_file = np.mean([len(placed.segment.sites.lon) for placed in record.placements])
        if sites_a_file < sites:  # files of different sites, rather than of different times
            sites, knots = round(more * sites), min(round(more * sites), max(knots, 200))
        else:
            step = np.timedelta64(record.axis.step, "s")
            times = times[0] + step * np.arange(round(more * len(record.stamped)))
            if settings["periods"]:  # the files' names need not be in order of time
                first, last = settings["periods"]["train"][0], settings["periods"]["test"][1]
                start = min(times[0], np.datetime64(first, "s"))
                stop = max(start + step * len(times), np.datetime64(last, "D") + 1)
                times = np.arange(start, stop, step)
    # Stations have gaps and grids have none. A small record is quick to sample for them.
    is_small = record.cells_read * len(record.axis.times) <= MOST_BYTES and len(lon) <= 2000
    role = "power" if record.target == "power" else "speed"
    missing = float(np.isnan(record.sample(400_000)[role]).mean()) if is_small else 0
    return _size(sites, knots, times, record.has_vector, settings, missing), sites * len(times)


def _is_current(store: str, plan: Plan) -> bool:
    """Whether wind.nc was read from the config's files as they are now, with its settings."""
    manifest = Manifest.load(str(Path(store).parent / "work" / "wind_files.json"), store)
    reading = reading_settings({key: plan.settings[key] for key in ("input", "region")})
    now = plan.input_fingerprint, reading
    return manifest is not None and (manifest.fingerprint, manifest.settings) == now


def foreseen(plan: Plan) -> tuple[Size, int] | None:
    """The study's size, and its record's sites × time steps; None if only ingest can tell.

    The record may be longer than the study's periods. Faults in the input are left to the jobs,
    which see all of it.
    """
    settings, level = plan.settings, log.level
    store = plan.on_disk(plan.located(plan.result("wind.nc")))
    log.setLevel(logging.ERROR)
    try:
        if size := plan.measured_size():
            return size, _of_store(store, settings)[1] if os.path.exists(store) else 0
        if "input" in plan.kept or _is_current(store, plan):
            return _of_store(store, settings)
        if settings["input"]["archive"]:
            return _of_archive(settings)
        if settings["input"]["synthetic"]:
            return _of_synthetic(settings)
        return _of_files(plan.raw_files("input"), settings)
    except (InputError, OSError, IndexError, KeyError):
        return None
    finally:
        log.setLevel(level)
