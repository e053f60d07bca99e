"""Reading a table's rows a block at a time.

Arrow's fast CSV reader splits a block whose rows are regular. Python's `csv` takes any block with
comments, repeated headers or ragged rows.
"""

import csv
import io
import itertools
import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.csv

from windecho.core.arrays import Array
from windecho.core.errors import InputError, Notes
from windecho.core.text import values
from windecho.core.text.advice import Fix, numbered, printable, refusal
from windecho.core.text.decoding import text_blocks
from windecho.core.text.escaping import from_csv_cell
from windecho.sources.formats.containers import Source
from windecho.sources.formats.layouts.settings import is_among
from windecho.sources.formats.tabular.header import Header, cells, is_wanted, with_tabs

_POINTS = "N NNE NE ENE E ESE SE SSE S SSW SW WSW W WNW NW NNW"
_COMPASS = {point: 22.5 * number for number, point in enumerate(_POINTS.split())}
_COMPASS |= {
    point.replace("E", "O"): angle for point, angle in _COMPASS.items() if "E" in point[1:]
}
_NO_DIRECTION = ("CALM", "C", "VAR", "VRB", "VARIABLE", "V")
_ONE_TABLE_A_FILE = (
    "Give each table a file of its own, or leave it out with input.table.skip_footer"
)
_LONGEST_FOOTER = 50  # lines, for a footer that is found by itself
_STAMP = re.compile(r"\d+[-/.:]\w+[-/.:]|\d{8}")
_PLAIN = r"^-?\d+([.,]\d+)?$"


def as_text(array: pa.Array) -> pa.Array:
    """An Arrow array as trimmed strings, with "" for null."""
    return pc.utf8_trim_whitespace(array.cast(pa.string()).fill_null(""))


def cells_of(array: pa.Array) -> list[str]:
    """A column's values as text; blanks for a type that has no text form."""
    try:
        return as_text(array).to_pylist()
    except pa.ArrowException:  # a geometry, a list or the like
        return [""] * len(array)


def _angle(cell: str) -> float:
    """A direction in degrees from a number or a compass point; NaN for calm or variable."""
    word = cell.upper().removesuffix("°")
    for long in ("NORTH", "EAST", "SOUTH", "WEST"):
        word = word.replace(long, long[0])
    if (point := re.sub("[ -]", "", word)) in _COMPASS:
        return _COMPASS[point]
    return np.nan if word in _NO_DIRECTION else values.number(cell.removesuffix("°"), ".,")


@dataclass
class RowBlock:
    """Consecutive rows of a table: an Arrow array (row,) for each column read, by its number."""

    table: "Rows"
    start: int  # the number of its first row
    columns: dict[int, pa.Array]

    def __len__(self) -> int:
        return len(next(iter(self.columns.values())))

    def require(self, good: Array, cause: str, remedy: str, fix: Fix | None = None) -> None:
        """Refuse the first row for which `good` (row,) is false, naming its line."""
        if not good.all():
            raise self.table.error(self.start + int(good.argmin()), cause, remedy, fix)

    def _distinct(self, column: int) -> tuple[Array, pa.Array]:
        """Each row's index (row,) into the column's distinct cells, and those cells as text."""
        coded = pc.dictionary_encode(self.columns[column], null_encoding="encode")
        return coded.indices.to_numpy(), as_text(coded.dictionary)

    def distinct(self, columns: tuple[int, ...]) -> tuple[Array, list[list[str]]]:
        """Factorise the rows by their cells in `columns`.

        Returns each row's index (row,) into the distinct combinations, which are in order of first
        appearance, and for each column the list of its cells in those combinations.
        """
        parts = [self._distinct(column) for column in columns]
        if len(parts) == 1:
            return parts[0][0], [parts[0][1].to_pylist()]
        codes = np.zeros(len(self), np.int64)
        for column_codes, texts in parts:
            codes = pd.factorize(codes * len(texts) + column_codes)[0]
        first = first_rows(codes)
        return codes, [texts.take(column_codes[first]).to_pylist() for column_codes, texts in parts]

    def texts(self, column: int) -> tuple[Array, list[str]]:
        """As `distinct` for one column, less the apostrophe that escapes a spreadsheet formula."""
        codes, (texts,) = self.distinct((column,))
        return codes, list(map(from_csv_cell, texts))

    def row(self, number: int, width: int) -> list[str]:
        """One row's `width` cells as text, blank in the columns that were not read."""
        held = {
            column: cells_of(array[number : number + 1]) for column, array in self.columns.items()
        }
        return [held.get(column, [""])[0] for column in range(width)]

    def meets(self, conditions: dict[int, list[object]]) -> Array:
        """Whether each row (row,) has one of the given cells in each of the given columns."""
        kept = np.ones(len(self), bool)
        for column, wanted in conditions.items():
            codes, (texts,) = self.distinct((column,))
            kept &= np.array([is_among(text, wanted) for text in texts], bool)[codes]
        return kept

    def numbers(
        self, column: int, angles: bool = False, large: bool = False, missing: Sequence[object] = ()
    ) -> Array:
        """A column as float64 (row,), with NaN for a blank. Any other text is refused.

        `angles` also accepts compass points. `large` says that values may reach 1,000, as power
        does, so that 1,500 is read by the table's decimal mark and refused if that is not known.
        `missing` is `input.missing_values`, to which the table's settings may add for this column.
        """
        header = self.table.header
        fill_values = header.settings.listed(
            "missing", header.written[column], header.titles[column]
        )
        blanks = [*missing, *(fill_values or [])]
        found = self._parsed(column, angles, large, blanks, missing)
        fills = [value for value in blanks if not isinstance(value, str)]
        return np.where(np.isin(found, np.array(fills, float)), np.nan, found) if fills else found

    def _parsed(
        self, column: int, angles: bool, large: bool, blanks: list[object], given: Sequence[object]
    ) -> Array:
        array, marks = self.columns[column], self.table.decimal_mark if large else ".,"
        if "." in marks or not pa.types.is_string(array.type):
            try:
                array[:100].cast(pa.float64(), safe=False)  # failing is slow, so fail early
                return array.cast(pa.float64(), safe=False).to_numpy(zero_copy_only=False)
            except (pa.ArrowInvalid, pa.ArrowNotImplementedError):
                pass
        codes, texts = self._distinct(column)
        parsed = np.full(len(texts), np.nan)
        plain = pc.match_substring_regex(texts, _PLAIN.replace(".,", marks or "\n"))
        easy = plain.to_numpy(zero_copy_only=False)
        parsed[easy] = pc.replace_substring(texts.filter(plain), ",", ".").cast(pa.float64())
        rest = np.flatnonzero(~easy)
        declared = self.table.header.settings.decimal if large else None
        thousands = ".,".replace(declared, "") if declared else ""
        faults: dict[int, values.BadValueError] = {}
        for number, cell in zip(rest, texts.take(rest).to_pylist(), strict=True):
            try:
                parsed[number] = _angle(cell) if angles else values.number(cell, marks, thousands)
            except values.BadValueError as bad:
                if not is_among(cell, blanks):
                    faults[int(number)] = values.BadValueError(cell, bad.cause, bad.remedy, bad.fix)
        if faults:
            name, first = self.table.header.name(column), next(iter(faults.values()))
            cause = f"{name} {first.value!r} {first.cause}"
            remedy, fix = _for_text(name, list(faults.values()), given)
            self.require(codes != next(iter(faults)), cause, remedy, fix)
        return parsed[codes]


def _for_text(
    name: str, faults: list[values.BadValueError], missing: Sequence[object]
) -> tuple[str, Fix | None]:
    """The mend and the fix for the distinct cells of column `name` that are not numbers."""
    first, words = faults[0], [fault.value for fault in faults]
    if first.fix:
        return f"{first.remedy}, or set input.table.decimal", first.fix
    if (found := re.fullmatch(r"[-\d.,]+ +(\S+)", first.value)) and len(words) > 3:
        fix = Fix.table(split={name: [f"{name} ({found[1]})", f"{name} unit"]})
        return "Part the number from its unit, with input.table.split", fix
    if len(words) > 10:
        return first.remedy, None
    fix = Fix({"missing_values": [*missing, *words]}, "these become gaps")
    return f"{first.remedy}, or list it in input.missing_values", fix


def _split_at_open_quote(text: str) -> tuple[str, str]:
    """Split `text` into whole rows and a last row whose quoted cell goes on in the next block."""
    end = len(text)
    for _ in range(100 if text.count('"') % 2 else 0):
        end = text.rfind("\n", 0, max(end - 1, 0)) + 1
        if text.count('"', end) % 2:
            return text[:end], text[end:]
    return text, ""


def _is_footnote(row: list[str], titles: list[str]) -> bool:
    """Whether a line is a footnote: short, and with neither a stamp nor a number."""
    filled = list(filter(None, row))
    figures = any(values.is_number(cell) or _STAMP.match(cell) for cell in filled)
    return len(filled) < min(len(titles), 3) and not figures and titles[0] not in filled


def _decimals(cell: str) -> int:
    """How many digits follow the decimal mark at the end of a cell."""
    return len(found[1]) if (found := re.search(r"[.,](\d+)$", cell)) else 0


def first_rows(codes: Array) -> Array:
    """The row in which each code first appears, for codes numbered in order of appearance."""
    return np.flatnonzero(np.diff(np.maximum.accumulate(codes), prepend=-1))


def without_footer(blocks: Iterator[str], count: int) -> Iterator[str]:
    """`blocks` of whole lines, less the last `count` lines that are not blank."""
    held = ""
    for text in blocks:
        text, end = held + text, len(held) + len(text)
        for _ in range(count):
            # A spreadsheet writes a blank row as its delimiters.
            end = text.rfind("\n", 0, _end_of_content(text, end)) + 1
        yield text[:end]
        held = text[end:]


def _end_of_content(text: str, end: int) -> int:
    while end and text[end - 1] in " \t\n,;":
        end -= 1
    return end


class Rows:
    """The rows under a text file's header, which `blocks` reads from the file at each call.

    Rows that the setting `where` leaves out are not counted.
    """

    def __init__(self, source: Source, header: Header) -> None:
        self.source, self.header = source, header
        self.delimiter = header.delimiter.replace(" ", "\t")
        self._needs_tabs = header.delimiter == " " or bool(header.settings.widths)
        self.conditions = header.conditions()
        self._starts: list[int] = []
        self._identity_width = self._first_reading = self._time_column = 0
        self.growing = False  # a live feed, whose unfinished last line is skipped
        self.notes: Notes | None = None  # told of such a line; without them it is taken as it is

    @cached_property
    def decimal_mark(self) -> str:
        return self.header.decimal_mark

    def _text_blocks(self, warn: bool, as_written: bool = False) -> Iterator[tuple[int, str]]:
        """Blocks of whole rows as text, each after the number of lines that come before it."""
        skip, before, rest = self.header.skip, self.header.skip, ""
        settings = self.header.settings
        with self.source.open() as stream:
            blocks = text_blocks(stream, self.source.path, warn=warn, known=settings.encoding)
            if settings.skip_footer:
                blocks = without_footer(blocks, settings.skip_footer)
            for text in blocks:
                if skip:
                    *skipped, text = text.split("\n", skip)
                    text, skip = text * (len(skipped) == skip), skip - len(skipped)
                if self._needs_tabs and not as_written:
                    text = "\n".join(with_tabs(line, settings.widths) for line in text.split("\n"))
                text, rest = _split_at_open_quote(rest + text)
                yield before, text
                before += text.count("\n")
        yield before, rest

    def _is_dated(self, line: str) -> bool:
        line = with_tabs(line, self.header.settings.widths) if self._needs_tabs else line
        cell = "".join(cells(line, self.delimiter)[self._time_column :][:1])
        return bool(re.search(r"\d", cell[:1]) or _STAMP.search(cell))

    def _refusal(
        self, line: int, cause: str, remedy: str, fix: Fix | None, ends_table: bool = False
    ) -> InputError:
        """An error that shows line number `line`, and offers to skip it if it starts a footer.

        `ends_table` says that it does, however much follows.
        """
        rest = (
            text
            for before, block in self._text_blocks(False, as_written=True)
            if before + block.count("\n") + 1 >= line
            for text in block.split("\n")[max(line - before - 1, 0) :]
            if text.strip(" \t,;")
        )
        tail = list(itertools.islice(rest, _LONGEST_FOOTER + 1))
        undated = len(tail) <= _LONGEST_FOOTER and not any(map(self._is_dated, tail))
        if ends_table or (undated and tail and line > self.header.skip + 1):
            count = self.header.settings.skip_footer + len(tail) + sum(1 for _ in rest)
            fix = Fix.table(skip_footer=count)
            if not ends_table:
                cause += ", and no time follows: it looks like a footer"
                remedy = "Leave it out with input.table.skip_footer"
        where = f"{self.source.path}, {self.source.line_word} {line}"
        return refusal(where, cause, remedy, fix, [numbered(line, text) for text in tail[:1]])

    def _ragged(self, line: int, row: list[str]) -> InputError:
        """The refusal of a row with too many or too few cells."""
        names, fix = self.header.written, None
        cause = f"the row has {len(row)} values and the header has {len(names)}"
        remedy = "Give each column one value, and quote text that holds the separator"
        if line == self.header.skip + 1:
            remedy += ", or name every column in input.table.columns"
            more = [f"column_{number + 1}" for number in range(len(names), len(row))]
            above = {"header_row": self.header.skip} if self.header.skip else {}
            doubt = "check that each name is over its values"
            fix = Fix.table(doubt, **above, columns=(names + more)[: len(row)])
        return self._refusal(line, cause, remedy, fix)

    def _split_with_csv(
        self, text: str, before: int, needed: int
    ) -> Iterator[tuple[int, list[str]]]:
        """The line number and the cells of each data row in `text`, which follows line `before`.

        Comments, footnotes and repeated headers are skipped. A short row is padded with blanks if
        it has the first `needed` columns, and is otherwise refused.
        """
        titles, ended = self.header.written, text.count("\n")
        reader = csv.reader(io.StringIO(text), delimiter=self.delimiter, skipinitialspace=True)
        try:
            for raw in reader:
                row = [cell.strip() for cell in raw]
                if not any(row) or (row[0].startswith("#") and len(row) < len(titles)):
                    continue
                cells_of_row, line = (
                    [row[0].lstrip("# "), *row[1 : len(titles)]],
                    before + reader.line_num,
                )
                if cells_of_row in (titles, self.header.second_row, *self.header.above):
                    continue
                if not is_wanted(row, self.conditions) or _is_footnote(row, titles):
                    continue
                if row[0] == titles[0] and re.search(r"[^\W\d]", row[0]):
                    cause = "a table with other columns starts here"
                    raise self._refusal(line, cause, _ONE_TABLE_A_FILE, None, ends_table=True)
                if self.growing and len(row) < len(titles) and reader.line_num > ended:
                    continue
                # Some services end a row before its readings when they have none.
                bare = self._identity_width <= len(row) <= min(self._first_reading, len(titles) - 4)
                if any(row[len(titles) :]) or (len(row) < needed and not bare):
                    raise self._ragged(line, row)
                yield line, row + [""] * (len(titles) - len(row))
        except csv.Error as error:
            cause = f"it is not CSV ({error})"
            raise InputError(self.source.path, cause, "Check its quotes") from None

    def _split_with_arrow(self, text: str, columns: list[int]) -> dict[int, pa.Array] | None:
        """The text of `columns`, or None if any line is not a regular row of readings."""
        width, first = len(self.header.titles), text.lstrip("\n").partition("\n")[0]
        spare = range(width, first.count(self.delimiter) + 1 if '"' not in first else 0)
        names = [str(column) for column in range(width + len(spare))]
        wanted = [str(column) for column in dict.fromkeys((*columns, *spare, *self.conditions))]
        if '"' in text and f'{self.delimiter} "' in text:
            return None
        try:
            table = pyarrow.csv.read_csv(
                pa.py_buffer(text.encode()),
                pyarrow.csv.ReadOptions(column_names=names, use_threads=False, block_size=2**26),
                pyarrow.csv.ParseOptions(delimiter=self.delimiter, newlines_in_values=True),
                pyarrow.csv.ConvertOptions(
                    column_types=dict.fromkeys(wanted, pa.string()),
                    include_columns=wanted,
                    null_values=[""],
                    strings_can_be_null=True,
                ),
            )
        except pa.ArrowInvalid:
            return None
        found = {int(name): table[name].combine_chunks() for name in wanted}
        if self.conditions:
            kept = RowBlock(self, 0, found).meets(self.conditions)
            found = {column: array.filter(kept) for column, array in found.items()}
        timed = pc.match_substring_regex(as_text(pc.unique(found[columns[0]])), r"^[^#]*\d\d")
        if not pc.all(timed, min_count=0).as_py() or any(
            found[c].null_count < len(found[c]) for c in spare
        ):
            return None
        return {column: found[column] for column in columns}

    def expect(self, identity: list[int], readings: list[int]) -> None:
        """Tell the reader which columns give a row's time and site, and which its readings.

        A row that ends between the two is then a row without readings, and no error.
        """
        self._identity_width, self._first_reading = max(identity) + 1, min(readings)

    def blocks(self, columns: list[int], needed: int = 0) -> Iterator[RowBlock]:
        """Read `columns`, of which the first must be a time. Each row needs `needed` cells."""
        columns, start, first_time = list(dict.fromkeys(columns)), 0, not self._starts
        self._starts, self._time_column = [], columns[0]
        for before, text in self._text_blocks(first_time):
            self._starts.append(start)
            text = text if text.endswith("\n") else self._without_unfinished_line(text, columns)
            if not (found := self._split_with_arrow(text, columns)):
                rows = [row for _, row in self._split_with_csv(text, before, needed)]
                found = {c: pa.array([row[c] for row in rows], pa.string()) for c in columns}
            if len(block := RowBlock(self, start, found)):
                yield block
            start += len(block)

    def _without_unfinished_line(self, text: str, columns: list[int]) -> str:
        """`text`, less a last line without its newline whose last cell, which is read, may be cut.

        A number shows that it is whole by having as many decimals as those above it. A live feed
        must show that; in any other file, the line goes only if the number is seen to be cut.
        """
        *earlier, last = text.rsplit("\n", 21)[-21:]
        row, width = cells(last, self.delimiter), len(self.header.titles)
        if self.notes is None or not any(row) or (len(row) >= width and width - 1 not in columns):
            return text
        above = [cells(line, self.delimiter)[-1:] for line in earlier]
        decimals = [
            _decimals(cell) for earlier in above for cell in earlier if values.is_number(cell)
        ]
        last_decimals, least = _decimals(row[-1]), min(decimals, default=0)
        if self.growing:
            words = {cell for earlier in above for cell in earlier if not values.is_number(cell)}
            whole_word = row[-1] in words and sum(w.startswith(row[-1]) for w in words) == 1
            whole = (
                last.endswith((self.delimiter, '"')) or last_decimals >= max(least, 1) or whole_word
            )
            cut = len(row) < width or not whole
        else:
            cut = len(row) == width and values.is_number(row[-1]) and last_decimals == 0 < least
            cut = cut and len(decimals) > 5
        if not cut:
            return text
        self.notes.add(
            f'The last line of {self.source.path}, "{printable(last, 80)}", has no line end and '
            "may be half written, so it was set aside."
        )
        return text[: -len(last)]

    def first_wanted(self) -> list[list[str]]:
        """Up to 500 of the first rows that meet `conditions`, however far down they are."""
        blocks = (
            self._split_with_csv(text, before, 0) for before, text in self._text_blocks(False)
        )
        rows = itertools.islice(itertools.chain.from_iterable(blocks), 500)
        return [row[: len(self.header.titles)] for _, row in rows]

    def error(self, row: int, cause: str, remedy: str, fix: Fix | None = None) -> InputError:
        """An error that shows the line of data row `row`, found by reading its block again."""
        wanted = int(np.searchsorted(self._starts, row, "right")) - 1
        before, text = next(
            block for i, block in enumerate(self._text_blocks(False)) if i == wanted
        )
        rows = self._split_with_csv(text, before, 0)
        *_, (line, _) = itertools.islice(rows, row - self._starts[wanted] + 1)
        return self._refusal(line, cause, remedy, fix)
