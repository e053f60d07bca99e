"""A table of readings, as text or Parquet: a row for each time and site, or a column a site.

The header is found first, by `input.table`, by the declaration of the table's provider, or by
trying each line. `reshaping` then gives the rows their plain form, `KeyColumns` says which columns
identify a row, and `columns` lists the rest as candidate variables. `loading` reads those chosen.
"""

import os
import re
from collections.abc import Iterator
from dataclasses import replace
from functools import partial

import numpy as np
import pandas as pd

from windecho.core.errors import Notes
from windecho.core.text import advice
from windecho.core.text.advice import Fix, numbered
from windecho.core.text.decoding import text_blocks
from windecho.sources.common import site_table
from windecho.sources.common.description import Candidate, Description
from windecho.sources.common.options import Options, complete
from windecho.sources.common.segment import Segment
from windecho.sources.formats.containers import Source
from windecho.sources.formats.layouts import providers
from windecho.sources.formats.layouts.description import TableDescription
from windecho.sources.formats.layouts.providers import Provider
from windecho.sources.formats.layouts.settings import TableSettings, compiled
from windecho.sources.formats.tabular import (
    columns,
    header,
    headings,
    open_meteo,
    preamble,
    refusals,
    reshaping,
)
from windecho.sources.formats.tabular.blocks import Rows, without_footer
from windecho.sources.formats.tabular.clock import TimeColumns, looks_like_a_date
from windecho.sources.formats.tabular.header import Header
from windecho.sources.formats.tabular.layout import KeyColumns
from windecho.sources.formats.tabular.loading.one_pass import MOST_VALUES, Pass
from windecho.sources.formats.tabular.parquet import ParquetRows

__all__ = ["MOST_VALUES", "describe"]
HEAD_BYTES = 2**18
_CAPACITY = "covariate_capacity"  # the role under which a column of capacities is read


def _is_row_of_units(layout: KeyColumns, earlier: Header | None) -> bool:
    """Whether a line such as `UTC,m/s` gives the units of an `earlier` header, and is none."""
    if not earlier or len(earlier.preamble) + 1 != len(layout.header.preamble):
        return False
    heading = layout.titles[layout.clock.date[0]]
    return any(map(headings.is_unit, layout.titles)) and not re.search("time|date", heading, re.I)


def _is_binary(source: Source) -> bool:
    """Whether the file is a picture, a PDF or the like. Text with a few bad bytes is not."""
    with source.open() as stream:
        head = stream.read(4096)
    controls = sum(0 < byte < 9 or 13 < byte < 26 for byte in head)
    wide = head.startswith((b"\xff\xfe", b"\xfe\xff"))
    return head.startswith((b"%PDF", b"\x89PNG")) or (controls > 0.01 * len(head) and not wide)


def _first_lines(source: Source, settings: TableSettings) -> list[str]:
    with source.open() as stream:
        blocks = text_blocks(stream, source.path, HEAD_BYTES, warn=False, known=settings.encoding)
        head = next(blocks, "")
        while head.count("\n") < 5 and len(head) < 8 * HEAD_BYTES and (more := next(blocks, "")):
            head += more  # a wide table has few rows in a block
        if settings.skip_footer and next(blocks, None) is None:
            head = next(without_footer(iter([head]), settings.skip_footer))
    return head.split("\n")


class _Table:
    """The search for one file's header and layout."""

    def __init__(self, source: Source, options: Options) -> None:
        self.source, self.options, self.path = source, options, source.path
        self.sites = site_table.load(options["sites"])
        self.settings = TableSettings.of(options["table"])
        self.provider: Provider | None = None  # as the file's name and first lines show
        self.lines: list[str] = []

    def _with_settings(self, found: Header) -> Header:
        """`found` with its provider, and the settings of that provider and of the user."""
        found.provider = self.provider
        if not self.provider and self.settings.provider == "auto":
            found.provider = providers.by_headings(tuple(found.written))
        of_provider = found.provider.table if found.provider else None
        if of_provider and "{target}" in (renames := of_provider.get("rename", {})).values():
            target = "power" if self.options["target"] == "power" else "wind speed"
            renames = {old: new.format(target=target) for old, new in renames.items()}
            named = set(self.options["variables"].values())  # the user's names win
            of_provider = {"rename": {old: new for old, new in renames.items() if old not in named}}
        found.settings = TableSettings.of(of_provider, self.options["table"])
        return found

    def _rows(self, found: Header) -> Rows:
        """The rows under a header in their plain form, with a sample of those that are wanted."""
        rows = Rows(self.source, self._with_settings(found))
        if rows.conditions:
            found.rows = [
                r for r in found.rows if header.is_wanted(r, rows.conditions)
            ] or found.rows
        return reshaping.plain(rows, self.options, self.sites)

    def layout(self, found: Header) -> KeyColumns | None:
        facts = found.settings.facts(os.path.basename(self.path), found.preamble)
        clock = TimeColumns.of(found, self.options["variables"]["time"], facts)
        return KeyColumns(found, self.path, self.options, clock) if clock else None

    def _has_readings(self, layout: KeyColumns | None) -> bool:
        return bool(layout and columns.candidate_variables(layout, self.sites))

    def _is_data(self, found: Header) -> bool:
        """Whether a line that was tried as the header is a row of readings.

        A heading may look like a date, as the site `10-A-1` does, if the table reads with it.
        """
        if not any(map(looks_like_a_date, found.written)):
            return False
        return not self._has_readings(self.layout(self._rows(self._anew(found)).header))

    def _anew(self, found: Header) -> Header:
        """`found` with its full sample of rows, and not yet renamed."""
        return header.with_more_rows(found, self.lines)

    def _best(self, headers: Iterator[Header]) -> Header | None:
        """The first of `headers` with a time column and a candidate variable.

        Failing that, the widest with a time column, or the widest of all, for the refusal to quote.
        """
        widest, timed, dated_lines = None, None, 0
        for found in headers:
            if layout := self.layout(self._rows(found).header):
                # A title may hold the words time and wind, but no stamps come under it.
                stamp = layout.header.sample[layout.clock.date[0]]
                dated = any(map(str.isdigit, stamp)) or not found.rows
                if dated and self._has_readings(layout) and not _is_row_of_units(layout, timed):
                    return found
                if not any(map(looks_like_a_date, found.written)):
                    timed = timed if timed and len(timed.titles) >= len(found.titles) else found
            widest = widest if widest and len(widest.titles) >= len(found.titles) else found
            # Rows of readings are tried as headers too, and no header comes long after them.
            dated_lines += any(map(looks_like_a_date, found.written[:50]))
            if dated_lines > 100 or (timed and len(found.preamble) > len(timed.preamble) + 100):
                break
        return timed or widest

    def _header(self) -> Header | Description:
        """The header that the settings give or that is found; else why there is none."""
        settings, lines = self.settings, self.lines
        delimiter, at = "\t" if settings.widths else settings.delimiter, -1
        if re.match(r"(?i)\s*<(!doctype|html|\?xml)", "".join(lines[:5])):
            cause, remedy = "it is a web page or XML, not a table", "Download the data as CSV"
            return refusals.unreadable(self.path, cause, remedy)
        if settings.header_row:
            if (line := header.line_of(settings.header_row, lines)) is None:
                cause = f"it has no line {settings.header_row!r} near its top"
                return refusals.unreadable(self.path, cause, "Correct input.table.header_row")
            at = line
        if settings.columns:
            found = header.with_names(lines, at + 1, settings.columns, delimiter)
            cause = "it has no rows for the names in input.table.columns"
            return found or refusals.unreadable(self.path, cause, "Check them, or add the rows")
        if settings.header_row:
            found = self._best(header.in_line(lines, at, delimiter))
            timed = found and self.layout(self._rows(self._anew(found)).header)
            if not found or not timed or self._is_data(found):
                wrong = self._wrong_header_row(at, delimiter)
                if wrong:
                    return wrong
        else:
            found = self._best(header.possible(lines, delimiter))
        if not found or self._is_data(found):
            headless = refusals.no_header(self.path, lines, self.options)
            return headless or refusals.no_table(self.path, lines)
        return self._anew(found)

    def _wrong_header_row(self, at: int, delimiter: str | None) -> Description | None:
        """The refusal of `header_row`, which is line `at` from 0, if another line is the header."""
        other = self._best(header.possible(self.lines, delimiter))
        if not other or len(other.preamble) == at or self._is_data(other):
            return None
        row = len(other.preamble) + 1
        cause = f"line {at + 1}, which input.table.header_row names, is no header"
        shown = tuple(numbered(n, self.lines[n - 1]) for n in sorted((at + 1, row)))
        fix = Fix.table(header_row=row)
        return refusals.unreadable(self.path, cause, "Count the lines from 1", fix, shown)

    def _text_rows(self) -> Rows | Description:
        if _is_binary(self.source):
            cause = "it is not NetCDF, GRIB, Zarr or Parquet, nor text in a known encoding"
            return Description.of_nothing(self.path, cause, "Save a table as UTF-8 text")
        self.lines = _first_lines(self.source, self.settings)
        if too_wide := refusals.too_wide(self.path, self.lines):
            return too_wide
        if self.settings.provider == "auto":
            self.provider = providers.by_text(
                os.path.basename(self.path), "\n".join(self.lines[:50])
            )
        if self.provider and self.provider.refusal:
            return Description.of_nothing(self.path, *self.provider.refusal)
        if self.provider:
            self.settings = TableSettings.of(self.provider.table, self.options["table"])
        if self.settings.widths:
            self.lines = [header.with_tabs(line, self.settings.widths) for line in self.lines]
        if isinstance(found := self._header(), Description):
            return found
        return Rows(self.source, self._with_settings(found))

    def open(self) -> Rows | Description:
        """A reader of the table's rows, or else a description that says why there is none."""
        rows = ParquetRows(self.source) if self.source.format == "parquet" else self._text_rows()
        if isinstance(rows, Description):
            return rows
        found = self._with_settings(rows.header)
        rows.conditions = found.conditions()
        if rows.conditions and (every := found.rows):
            found.rows = [
                r for r in every if header.is_wanted(r, rows.conditions)
            ] or rows.first_wanted()
            if not found.rows:
                return refusals.no_row_wanted(self.path, found, every)
        return reshaping.plain(rows, self.options, self.sites)

    def _beside(self, layout: KeyColumns, name: str | None) -> Source | None:
        """The file beside the table with this `name`, whose braces the table's facts fill."""
        name = re.sub(r"\{(\w+)\}", lambda m: layout.facts.get(m[1], ""), name or "")
        return self.source.beside(name) if name else None

    def add_zones(self, layout: KeyColumns) -> None:
        """Give `layout` the zone of each period, from its provider's file beside the table."""
        declared = layout.header.provider.zones_file if layout.header.provider else {}
        if source := self._beside(layout, declared.get("name")):
            text = "\n".join(_first_lines(source, TableSettings(encoding="latin-1")))
            for line in compiled(declared["pattern"]).finditer(text):
                days = pd.to_datetime([line["start"], line["end"] or None], format="%Y%m%d")
                start, end = days.to_numpy("M8[s]")
                layout.zones_by_period.append((start, end, line["zone"].upper()))
            layout.zones_by_period.sort()

    def add_places(self, layout: KeyColumns) -> None:
        """Give `layout` the places in the file beside the table that `places_file` names."""
        settings = layout.header.settings
        if source := self._beside(layout, settings.places_file):
            first, *rest = _first_lines(source, TableSettings(encoding=settings.encoding))
            first = re.sub(r"[^,;\t]+", lambda m: (settings.renamed(m[0]) or (0, m[0]))[1], first)
            layout.preamble.places = preamble.read([first, *rest], []).places


def _with_capacity(segment: Segment, unit: str) -> Segment:
    """The segment with each site's highest capacity, in place of the column that gave it."""
    most = np.fmax.reduce(segment.read([_CAPACITY], slice(None))[_CAPACITY])
    roles = tuple(role for role in segment.roles if role != _CAPACITY)
    return replace(segment, roles=roles, capacity=(most, unit))


def describe(path: str | Source, options: Options) -> Description:
    """List a table's candidate variables, with a function that loads the chosen ones.

    `options` are the config's `input` settings. If the file is no usable table, the description has
    no candidates and holds the reason.
    """
    source, options = path if isinstance(path, Source) else Source(path), complete(options)
    table = _Table(source, options)
    if isinstance(rows := table.open(), Description):
        return rows
    found = rows.header
    renamed = found.titles if options["table"]["rename"] or not found.provider else []
    names = tuple(dict.fromkeys(filter(None, [*found.written, *renamed])))
    if not (layout := table.layout(found)):
        return refusals.no_time(source.path, found)
    if not found.rows:
        empty = Description.of_nothing(source.path, "it has a header but no rows", "Add the rows")
        empty.names = names
        return empty
    table.add_places(layout)
    table.add_zones(layout)

    def load(chosen: dict[str, Candidate], notes: Notes, feed: bool) -> list[Segment]:
        kind = "Parquet" if source.format == "parquet" else "CSV"
        rows.growing, rows.notes = feed, notes if options["checks"] else None
        capacity = columns.capacity(layout, chosen["power"]) if "power" in chosen else None
        with advice.under(options["section"]):
            extra = {_CAPACITY: capacity} if capacity and not feed else {}
            segments = Pass(layout, rows, chosen | extra, notes, feed).run(kind)
        return (
            [_with_capacity(segment, extra[_CAPACITY].unit) for segment in segments]
            if extra
            else segments
        )

    described = TableDescription(
        source.path,
        columns.candidate_variables(layout, table.sites, rows),
        load,
        names,
        stations=True,
        tabular=True,
        excerpt=found.excerpt,
        layout=layout.in_words,
        may_end_periods=layout.stamps_may_end_periods,
        readings=partial(columns.readings, layout),
        remarks=layout.remarks,
    )
    return open_meteo.as_forecasts(described, options)
