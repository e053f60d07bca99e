"""Read the user's files, and write the observations to wind.nc."""

import glob
from typing import Any

import netCDF4

from windecho.pipeline.manifest import Manifest, reading_settings
from windecho.sources import archive
from windecho.sources.archive_layout import all_site_files
from windecho.sources.assembly.record import Record
from windecho.sources.common import patterns, units
from windecho.sources.formats.adapters import describe_files
from windecho.sources.store import write_store


def open_record(options: dict[str, Any], region: dict[str, Any], made: list[str]) -> Record:
    """Open the input that `options`, the config's `input`, names, at the sites in `region`.

    `made` is what earlier rules wrote: folders of synthetic files, or the joined archive.
    """
    if options["archive"]:
        path = (made or all_site_files(options["archive"]))[0]
        return Record([archive.describe(path)], options, region)
    files = patterns.expand(
        options["files"] or [f"{glob.escape(folder)}/wrfout_*" for folder in made]
    )
    return Record(describe_files(files, options), options, region)


def join_archive(joined: str, folder: str) -> None:
    archive.join(all_site_files(folder), joined)


def _capacity_unit(record: Record) -> str:
    """The unit in which the user gives capacities: that of their table, else that of the power."""
    assert record.intake is not None
    table = record.intake.table if record.options["capacity"] == "auto" else None
    power = next(found for found in record.intake.conversions if found.role == "power")
    stated = (table.capacity_unit if table else "", power.source_unit)
    return next(filter(units.power_factor, stated), "")


def run(
    made: list[str],
    wind: str,
    options: dict[str, Any],
    region: dict[str, Any],
    manifest: str | None = None,
) -> None:
    """Write the store `wind`, and the list of the user's files that it holds to `manifest`."""
    record = open_record(options, region, made)
    if manifest and options["files"]:
        levels = any(part.piece.has_levels for part in record.parts)
        aloft = levels or any("upper" in role for role in record.roles)
        settings = reading_settings({"input": options, "region": region})
        Manifest.of(options["files"], settings, aloft).save(manifest)
    elif manifest:
        Manifest({}, "").save(manifest)
    write_store(record, options, wind)
    if record.target == "power":
        with netCDF4.Dataset(wind, "a") as store:
            store.capacity_unit = _capacity_unit(record)
