"""Finding a table's header among the lines of a text file."""

import csv
import itertools
import json
import re
import zlib
from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass, field
from functools import cached_property, lru_cache

from windecho.core.text import values
from windecho.core.text.advice import numbered
from windecho.sources.formats.layouts.providers import Provider
from windecho.sources.formats.layouts.settings import TableSettings, compiled, is_among, is_pattern
from windecho.sources.formats.tabular import headings

HEADER_WITHIN = 2000  # lines: KNMI lists every station and column first
DELIMITERS = (",", ";", "\t", "|", " ")  # the last stands for any run of blanks
MORE_COLUMNS = "..."  # last in `columns`, for any further ones
_HEIGHT = re.compile(r"(\d+(?:[.,]\d+)?) ?(m|ft)?")
_HEIGHT_WORD = re.compile(
    r".*(height|h[oö]e?he|hoogte|hauteur|altura|\bagl\b).*|z( ?[(\[].*)?", re.I
)
_LIKE_A_TIME = re.compile(r"\d{4}|\d+[/.:-]\d+")


@lru_cache(maxsize=4)
def _unpacked(packed: bytes) -> list[list[str]]:
    return json.loads(zlib.decompress(packed)) if packed else []


@dataclass
class Header:
    """A table's column headings, the lines around them, and a sample of its rows.

    `written` has the headings as the file has them, and `titles` as they are understood: renamed,
    or joined with a second row of headings. A column whose title is empty is not read.
    """

    titles: list[str]
    delimiter: str = ","
    skip: int = 0  # the lines before the first row
    preamble: list[str] = field(default_factory=list)
    above: list[list[str]] = field(default_factory=list)  # rows of units and the like
    _packed: bytes = b""
    written: list[str] = field(default_factory=list)
    second_row: list[str] = field(default_factory=list)  # of headings, if there is one
    settings: TableSettings = field(default_factory=TableSettings)
    provider: Provider | None = None
    usual_units: dict[int, str] = field(default_factory=dict)  # the provider's, by column
    excerpt: tuple[str, ...] = ()  # the header's line and the first row's, for a refusal
    remark: str = ""  # for the user, on how the headings were taken

    def __post_init__(self) -> None:
        self.written = self.written or list(self.titles)

    def name(self, column: int) -> str:
        """What messages and the config call a column: its heading, unless another has that too."""
        heading = self.written[column]
        if heading and self._counts[heading] == 1:
            return heading
        title = self.titles[column]
        repeated = title and (title == heading or self.titles.count(title) > 1)
        return f"{title} #{column + 1}" if repeated else title

    @cached_property
    def _counts(self) -> Counter[str]:
        return Counter(self.written)

    def column(self, name: str | None) -> int | None:
        """The column that the config calls `name`, or None."""
        found = headings.named(self.written, name)
        return headings.named(self.titles, name) if found is None else found

    def conditions(self) -> dict[int, list[object]]:
        """The cells that the setting `where` asks for, by column."""
        pairs = (
            enumerate(zip(self.written, self.titles, strict=True)) if self.settings.where else ()
        )
        return {i: wanted for i, pair in pairs if (wanted := self.settings.listed("where", *pair))}

    @property
    def rows(self) -> list[list[str]]:
        """The first data rows, as text. Stored compressed, as all headers stay in memory."""
        return _unpacked(self._packed)

    @rows.setter
    def rows(self, rows: list[list[str]]) -> None:
        self._packed = zlib.compress(json.dumps(rows).encode(), 1)

    @property
    def sample(self) -> list[str]:
        """The first cell of each column that is not blank."""
        columns = zip(*self.rows[:50], strict=True) if self.rows else [()] * len(self.titles)
        return [next(filter(None, cells), "") for cells in columns]

    @property
    def decimal_mark(self) -> str:
        """ "." or ",", or "" if the first rows do not show which is the decimal mark."""
        if self.settings.decimal:
            return self.settings.decimal
        marks = values.decimal_marks({cell for row in self.rows for cell in row})
        return marks.pop() if len(marks) == 1 else "." * (not marks and self.delimiter in ", ")


def cells(line: str, delimiter: str) -> list[str]:
    """Split one line into trimmed cells. The list is empty if the line is not valid CSV."""
    line = " ".join(line.split()) if delimiter == " " else line
    try:
        row = next(csv.reader([line], delimiter=delimiter, skipinitialspace=True), [])
    except csv.Error:
        return []
    return [cell.strip() for cell in row]


def is_wanted(row: list[str], conditions: dict[int, list[object]]) -> bool:
    """Whether `row` meets `Header.conditions`, in those of their columns that it has."""
    return all(is_among(row[i], wanted) for i, wanted in conditions.items() if i < len(row))


def with_tabs(line: str, widths: list[int]) -> str:
    """A line of columns with fixed `widths`, or else between blanks, with tabs between them."""
    if not widths or not line.strip():
        return "\t".join(line.split())
    edges = itertools.pairwise(itertools.accumulate(widths, initial=0))
    return "\t".join(line[start:end].strip() for start, end in edges)


def _is_row_of_units(row: list[str]) -> bool:
    """Whether a row under the header holds units or the like, and no readings."""
    plain = [cell for cell in row if cell != "1" and not re.search("UTC|GMT|[a-z]/s", cell)]
    return not any(values.is_number(cell) or _LIKE_A_TIME.search(cell) for cell in plain)


def _heights(row: list[str], repeats: bool) -> list[str] | None:
    """The cells of a row of heights as `80 m`, with "" for none; None if it is no such row.

    `repeats` says that the header has a heading twice, which such a row would tell apart.
    """
    found = [_HEIGHT.fullmatch(cell) for cell in row]
    words = [cell for cell, match in zip(row, found, strict=True) if cell.strip("-") and not match]
    label = next(filter(_HEIGHT_WORD.fullmatch, words[:1]), "")
    with_units = all(match[2] for match in found if match)
    if found[0] or not any(found) or len(words) > 2 or any(map(_LIKE_A_TIME.search, words)):
        return None
    if not (label or with_units or (repeats and not words)):
        return None
    unit = "ft" if re.search(r"\b(ft|feet)\b", label) else "m"
    return [f"{m[1].replace(',', '.')} {m[2] or unit}" if m else "" for m in found]


def _repeats(row: list[str]) -> bool:
    named = list(filter(None, row))
    return len(set(named)) < len(named)


def _join(header: Header, row: list[str], only_heights: bool = False) -> bool:
    """Add `row` to the titles if it is a second row of headings, and say whether it is.

    It is one if it has heights, or words that tell apart headings that are the same.
    """
    while row and not row[-1]:
        row = row[:-1]
    if header.second_row or len(row) < 2:
        return False
    first = header.written + [""] * (len(row) - len(header.written))
    for column in range(2, len(row)):
        if row[column]:  # a spreadsheet's merged cell is written only once
            first[column] = first[column] or first[column - 1]
    if not (parts := _heights(row, _repeats(first))):
        # The one cell of a title is no merged heading.
        repeats = _repeats(header.written) or (_repeats(first) and _repeats(row))
        if only_heights or not repeats or not _is_row_of_units(row):
            return False
        # A line with numbers in it lists facts, such as a site's place, and has no headings.
        if any(map(headings.is_unit, row)) or any(map(values.is_number, first)):
            return False
        parts = row
    pairs = itertools.zip_longest(first, parts, fillvalue="")
    header.titles = [f"{heading} {part}".strip() for heading, part in pairs]
    header.written, header.second_row = first, row
    return True


def _header_at(lines: list[str], at: int, titles: list[str], delimiter: str, most: int) -> Header:
    """The header in line `at` (from 0), with the units and data in the next `most` lines."""
    header = Header(list(titles), delimiter, at + 1, lines[:at])
    rows: list[list[str]] = []
    for number in range(at + 1, min(len(lines), at + 1 + most)):
        row, width = cells(lines[number].lstrip("#"), delimiter), len(header.titles)
        full = (row + [""] * width)[:width]
        fits = sum(map(bool, row)) <= 2 * width
        remark = lines[number].startswith("#") and len(row) < width
        if not rows and (remark or not any(row) or _join(header, row, bool(header.above))):
            header.skip = number + 1
        # A row of words that is far wider than this line is a header of its own.
        elif not rows and len(header.above) < 3 and _is_row_of_units(row) and fits:
            header.above.append(full)
            header.skip = number + 1
        elif any(row) and not remark and full != titles:
            rows.append(full)
    if at and len(above := cells(lines[at - 1], delimiter)) == len(header.titles) > 2:
        _join(header, above, only_heights=True)
    header.above = [row + [""] * (len(header.titles) - len(row)) for row in header.above]
    header.rows = rows
    header.excerpt = tuple(numbered(n + 1, lines[n]) for n in (at, header.skip) if n < len(lines))
    return header


def _splits(line: str, delimiter: str | None) -> dict[str, list[str]]:
    """The cells of `line` by `delimiter`, or else by each that it has, the most cells first."""
    line = line.lstrip("# ")
    delimiters = [delimiter] if delimiter else [d for d in DELIMITERS[:-1] if d in line] or [" "]
    splits = {d: cells(line, d) for d in delimiters}
    for row in splits.values():
        while row and not row[-1]:
            row.pop()
    return dict(sorted(splits.items(), key=lambda split: -len(split[1])))


def _has_other_delimiter(header: Header) -> bool:
    """Whether a line was split at its blanks, as any sentence can be, over rows that are not."""
    first = header.rows[0] if header.rows and header.delimiter == " " else []
    return any(re.search(r"[:/-]\d+[,;|]\S", cell) and not values.is_number(cell) for cell in first)


def possible(lines: list[str], delimiter: str | None = None) -> Iterator[Header]:
    """Each way to take one of `lines` as a header, by line and delimiter, with up to 12 rows."""
    for at, line in enumerate(lines[:HEADER_WITHIN]):
        # The date's heading may be blank before those of the times of day.
        if not re.search(r"[^\W\d]{2}|^\W+(\d\d?:\d\d[\d:]*\W+){4}", line):
            continue
        for mark, titles in _splits(line, delimiter).items():
            if len(titles) < 2 or re.match(r"\d{4}-?\d\d|\d+[./]\d+[./]", titles[0]):
                continue
            following = (text for text in lines[at + 1 : at + 9] if text.strip())
            # Any sentence splits at its blanks, so there the next line must split alike.
            if mark != " " or delimiter or len(cells(next(following, ""), " ")) == len(titles):
                found = _header_at(lines, at, titles, mark, 12)
                if not _has_other_delimiter(found):
                    yield found


def line_of(header_row: int | str, lines: list[str]) -> int | None:
    """The index of the line that has this number from 1, start or pattern; None if none has."""
    if isinstance(header_row, int):
        return header_row - 1 if header_row <= len(lines) else None
    pattern = header_row[1:-1] if is_pattern(header_row) else rf"\W*{re.escape(header_row)}.*"
    return next((at for at, line in enumerate(lines) if compiled(pattern).fullmatch(line)), None)


def in_line(lines: list[str], at: int, delimiter: str | None) -> Iterator[Header]:
    """Each way to take line `at` (from 0) as the header."""
    for mark, titles in _splits(lines[at], delimiter).items():
        found = _header_at(lines, at, titles, mark, 12)
        if len(titles) > 1 and not _has_other_delimiter(found):
            yield found


def _is_row_of_readings(row: list[str], fits: bool, expected: bool) -> bool:
    """Whether a row is the first of readings, and no line above them.

    `fits` says that it has as many cells as it should, and `expected` that it follows `header_row`.
    """
    if len(row) < 2 or _is_row_of_units(row):
        return False
    stamped = any(re.match(r"\d+[-/.: ]+\w+[-/.:, ]+\d|\d{6}", cell) for cell in row)
    figures = sum(map(values.is_number, row))
    return expected or row[0][:1].isdigit() or (stamped and figures >= (1 if fits else 2))


def with_names(
    lines: list[str], start: int, names: list[str], delimiter: str | None
) -> Header | None:
    """The header of a table whose columns are `names`, at the first row from line `start` on.

    If that row has more or fewer cells than there are names, reading it is refused.
    """
    for at, line in enumerate(lines[start : start + HEADER_WITHIN], start):
        splits = _splits(line, delimiter) | ({} if delimiter else _splits(line, " "))
        fitting = [d for d in splits if len(cells(line, d)) >= len(names) == len(splits[d])]
        # Commas beside semicolons or tabs are decimal marks.
        mark = min(fitting or splits, key=lambda d: d in ", ")
        if _is_row_of_readings(splits[mark], bool(fitting), at == start > 0) and line[0] != "#":
            break
    else:
        return None
    if names[-1] == MORE_COLUMNS:
        names = names[:-1] + [""] * (len(cells(line, mark)) - len(names) + 1)
    header = Header(list(names), mark, at, lines[:at], excerpt=(numbered(at + 1, line),))
    rows = (cells(text, mark) for text in lines[at : at + 500] if not text.startswith("#"))
    header.rows = [(row + [""] * len(names))[: len(names)] for row in rows if any(row)]
    return header


def with_more_rows(header: Header, lines: list[str]) -> Header:
    """The same header with a sample of up to 500 rows."""
    return _header_at(lines, len(header.preamble), header.written, header.delimiter, 500)
