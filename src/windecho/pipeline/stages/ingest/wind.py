"""Read the user's files, and write the observations to wind.nc."""

import glob
from dataclasses import replace
from typing import Any

from windecho.pipeline.manifest import Manifest, reading_settings
from windecho.sources import archive
from windecho.sources.archive_layout import all_site_files
from windecho.sources.assembly.record import Record
from windecho.sources.common import patterns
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


def run(
    made: list[str],
    wind: str,
    options: dict[str, Any],
    region: dict[str, Any],
    manifest: str | None = None,
) -> None:
    """Write the store `wind`, and the list of the user's files that it holds to `manifest`."""
    record = open_record(options, region, made)
    listed = Manifest({}, "")
    if options["files"]:
        levels = any(placed.segment.has_levels for placed in record.placements)
        aloft = levels or any("upper" in role for role in record.roles)
        settings = reading_settings({"input": options, "region": region})
        listed = Manifest.of(options["files"], settings, aloft, [options])
    if manifest:
        listed.save(manifest)
    read = write_store(record, options, wind)
    if manifest:
        replace(listed, checksums=read).save(manifest)
