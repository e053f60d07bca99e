"""The text of `windecho inspect`: what would be read from a study's files."""

import itertools
import os
import textwrap
import time
from typing import Any

import numpy as np

from windecho.core.arrays import Array
from windecho.core.errors import InputError, listing
from windecho.core.text.advice import printable
from windecho.core.timeline import duration
from windecho.core.weather_models import weather_models
from windecho.sources import account, archive
from windecho.sources.archive_layout import all_site_files
from windecho.sources.assembly.record import Record
from windecho.sources.common import patterns
from windecho.sources.common.description import Description
from windecho.sources.formats.adapters import describe_files
from windecho.sources.formats.layouts.description import TableDescription
from windecho.sources.nwp_reader import RunReader
from windecho.sources.selection import quality
from windecho.sources.store import Tally, target_role, usable_sites

HEADER_SECONDS = 3.0
TABLE_BYTES = 150_000_000  # tables are read whole, so only so many are looked at
VALUES = 4_000_000
FIRST_ROWS, FIRST_SITES = 6, 3


def _first_files(paths: list[str], options: dict[str, Any]) -> tuple[list[Description], int]:
    """Describe files until the time or size limit is reached. Also returns how many were read."""
    found: list[Description] = []
    started, size = time.monotonic(), 0
    for count, path in enumerate(paths, 1):
        new = describe_files([path], options)
        found += new
        packed = os.path.splitext(path)[1] in (".zip", ".gz", ".bz2", ".xz")
        size += sum(file.size for file in new if file.tabular) * (10 if packed else 1)
        if count > 1 and (time.monotonic() - started > HEADER_SECONDS or size > TABLE_BYTES):
            break
    return found, count


def _open(settings: dict[str, Any]) -> tuple[Record, str]:
    """The record of the input files, and the number of files as text for the summary."""
    options, region = settings["input"], settings["region"]
    if options["synthetic"]:
        raise InputError("input.synthetic", "there are no files to look at", "Give some files")
    if options["archive"]:
        whole, *rest = all_site_files(options["archive"])
        if rest:
            raise InputError(
                whole, "the archive is in parts", "Run the target `ingest`, to join them"
            )
        return Record([archive.describe(whole)], options, region), "1"
    paths = patterns.expand(options["files"])
    files, count = _first_files(paths, options)
    if count < len(paths):
        try:
            told = f"{len(paths):,}, of which the first {count:,} were looked at"
            return Record(files, options, region), told
        except InputError:  # the rest may hold what these lack
            files += describe_files(paths[count:], options)
    return Record(files, options, region), f"{len(paths):,}"


def _summary(values: Array, unit: str) -> str:
    if not (held := values[np.isfinite(values)]).size:
        return "no values"
    unit = {"m s-1": " m/s", "1": " of capacity", "": ""}.get(unit, f" {unit}")
    span = f"from {held.min():.5g} to {held.max():.5g}"
    return (
        f"mean {held.mean(dtype=float):.5g}{unit}, {span}; gaps {1 - held.size / values.size:.1%}"
    )


def _values(record: Record) -> dict[str, str]:
    """The mean, range and gaps of each variable in a sample of the record, as text by label."""
    sample = record.sample(VALUES)
    record.judge()
    target = sample[target_role(record)]
    part = f" (in {len(target):,} of the steps)" * (len(target) < len(record.axis.times))
    if not part:
        tally = Tally(*target.shape)
        tally.add(target)
        usable = usable_sites(tally, record, record.options["max_missing"])
        if record.is_checked:
            axis, kept = record.axis, record.sites["name"][usable]
            capacity = None if record.capacity is None else record.capacity[usable]
            used = target[:, usable]
            doubtful = quality.screen(used, axis.times, axis.step, kept, capacity, record.set_aside)
            target[:, usable] = np.where(doubtful, np.nan, used)
    record.set_aside.tell(record.axis.step, record.notes)
    names = {"speed": "Speed", "power": "Power"} | record.covariates
    found = {
        n: _summary(sample[r], record.units[r]) + part for r, n in names.items() if r in sample
    }
    if record.capacity is not None and np.isfinite(record.capacity).any():
        found["Capacity"] = _summary(record.capacity, record.units["power"])
    return found


def _first_rows(record: Record) -> list[str]:
    """The first lines of the first table as they are written, and the first values as read."""
    lines = []
    taken = (
        zip(record.intake.files, record.intake.choice.taken, strict=True) if record.intake else ()
    )
    for file in [file for file, by_role in taken if by_role and isinstance(file, TableDescription)][
        :1
    ]:
        lines += ["", f"The top of {printable(file.path)}", *file.excerpt]
    found = record.read(range(min(FIRST_ROWS, len(record.axis.times))))
    columns = {"speed (m/s)": found.get("speed")}
    if "eastward" in found:
        angles = np.degrees(np.arctan2(-found["eastward"], -found["northward"])).round(2) % 360
        columns["from (degrees)"] = np.where(found["speed"] > 0, angles, np.nan)
    if "power" in found:
        columns[f"power ({record.units['power'].replace('1', 'share')})"] = found["power"]
    columns |= {name: found.get(role) for role, name in record.covariates.items()}
    held = {printable(name): column for name, column in columns.items() if column is not None}
    names, target = record.sites["name"], found[target_role(record)]
    sites = np.argsort(np.isnan(target).all(axis=0), kind="stable")[:FIRST_SITES]
    table = [["time (UTC)", "site", *held]]
    for row, site in list(itertools.product(range(len(target)), sites))[:FIRST_ROWS]:
        cells = [f"{column[row, site]:.6g}".replace("nan", "gap") for column in held.values()]
        table.append([str(record.axis.times[row]), printable(str(names[site]), 40), *cells])
    widths = [max(map(len, column)) for column in zip(*table, strict=True)]
    rows = ("  ".join(map(str.ljust, row, widths)).rstrip() for row in table)
    return [*lines, "", "The first rows, as understood", *(f"  {row}" for row in rows)]


def _weather(options: dict[str, Any], record: Record) -> str:
    """A line on the NWP files: their height, runs and leads."""
    runs = RunReader(options, record.sites, record.height if record.target == "wind" else np.nan)
    record.notes += runs.notes
    if not runs.has_runs:
        return f"at {runs.height:g} m, {len(runs.step):,} times from {runs.run[0]}, with no runs"
    steps = f"{duration(runs.step[0])} to {duration(runs.step[-1])} ahead"
    span = f"from {runs.run[0]} to {runs.run[-1]}"
    return f"at {runs.height:g} m, {len(runs.run):,} runs {span}, {steps}"


def survey(settings: dict[str, Any]) -> str:
    """Summarise the input files of a resolved config: variables, times, sites and warnings."""
    record, files = _open(settings)
    sites, times = record.sites, record.axis.times
    facts = {"Files": f"{files} ({record.kind})"} | account.reading(record)
    facts |= {
        "Step": duration(record.axis.step),
        "Span": f"{times[0]} to {times[-1]} UTC, {len(times):,} steps",
        "Sites": f"{len(sites['lon']):,}: {listing(sites['name'], 5)}",
        "Area": f"longitudes {sites['lon'].min():g} to {sites['lon'].max():g}, "
        f"latitudes {sites['lat'].min():g} to {sites['lat'].max():g}",
    }
    facts |= _values(record)
    for section in weather_models(settings):
        facts[f"Weather model {section['name'] or ''}".strip()] = _weather(section, record)
    width = max(map(len, facts)) + 2
    lines = [f"{label:<{width}}{text}" for label, text in facts.items()]
    lines += _first_rows(record)
    if record.notes:
        lines += ["", "Notes", *(textwrap.indent(note, "- ") for note in record.notes)]
    if doubts := account.doubts(record):
        lines += ["", "To settle what was guessed, check these lines and put them in the config"]
        lines += ["input:", *(f"  {line}  # {doubt}" for doubt, line in doubts)]
    return "\n".join(lines)
