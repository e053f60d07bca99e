"""A table's rows, a block at a time. Arrow splits tidy text, and Python's csv all the rest."""

import csv
import io
import re
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.csv

from windecho.arrays import Array
from windecho.errors import InputError
from windecho.sources.containers import Source
from windecho.sources.tabular.header import Header
from windecho.text import values
from windecho.text.decoding import text_blocks
from windecho.text.escaping import from_csv_cell

_POINTS = "N NNE NE ENE E ESE SE SSE S SSW SW WSW W WNW NW NNW"
_COMPASS = {point: 22.5 * number for number, point in enumerate(_POINTS.split())}
_COMPASS |= {
    point.replace("E", "O"): angle for point, angle in _COMPASS.items() if "E" in point[1:]
}
_NO_DIRECTION = ("CALM", "C", "VAR", "VRB", "VARIABLE", "V")
_APART = "Give each table a file of its own"
_STAMP = re.compile(r"\d+[-/.:]\w+[-/.:]|\d{8}")
_PLAIN = r"^-?\d+([.,]\d+)?$"


def as_text(array: pa.Array) -> pa.Array:
    return pc.utf8_trim_whitespace(array.cast(pa.string()).fill_null(""))


def _angle(cell: str) -> float:
    word = cell.upper().removesuffix("°")
    for long in ("NORTH", "EAST", "SOUTH", "WEST"):
        word = word.replace(long, long[0])
    if (point := re.sub("[ -]", "", word)) in _COMPASS:
        return _COMPASS[point]
    return np.nan if word in _NO_DIRECTION else values.number(cell.removesuffix("°"), ".,")


@dataclass
class Block:
    table: "Rows"
    start: int  # the number of its first row
    columns: dict[int, pa.Array]

    def __len__(self) -> int:
        return len(next(iter(self.columns.values())))

    def require(self, good: Array, cause: str, mend: str) -> None:
        if not good.all():
            raise self.table.error(self.start + int(good.argmin()), cause, mend)

    def _distinct(self, column: int) -> tuple[Array, pa.Array]:
        coded = pc.dictionary_encode(self.columns[column], null_encoding="encode")
        return coded.indices.to_numpy(), as_text(coded.dictionary)

    def distinct(self, columns: tuple[int, ...]) -> tuple[Array, list[list[str]]]:
        """Each row's number among the distinct rows of `columns`, and each column of those."""
        parts = [self._distinct(column) for column in columns]
        if len(parts) == 1:
            return parts[0][0], [parts[0][1].to_pylist()]
        codes = np.zeros(len(self), np.int64)
        for own, texts in parts:
            codes = pd.factorize(codes * len(texts) + own)[0]
        first = first_rows(codes)
        return codes, [texts.take(own[first]).to_pylist() for own, texts in parts]

    def texts(self, column: int) -> tuple[Array, list[str]]:
        codes, (cells,) = self.distinct((column,))
        return codes, list(map(from_csv_cell, cells))

    def numbers(self, column: int, angles: bool = False, large: bool = False) -> Array:
        """NaN for a blank. Only among `large` values could a mark be separating thousands."""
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
        for number, cell in zip(rest, texts.take(rest).to_pylist(), strict=True):
            try:
                parsed[number] = _angle(cell) if angles else values.number(cell, marks)
            except values.BadValueError as bad:
                cause = f"{self.table.header.titles[column]} {cell!r} {bad.cause}"
                self.require(codes != number, cause, bad.mend)
        return parsed[codes]


def _until_an_open_quote(text: str) -> tuple[str, str]:
    """Whole rows, and the start of one whose quoted cell goes on in the next block."""
    end = len(text)
    for _ in range(100 if text.count('"') % 2 else 0):
        end = text.rfind("\n", 0, max(end - 1, 0)) + 1
        if text.count('"', end) % 2:
            return text[:end], text[end:]
    return text, ""


def _is_prose(row: list[str], titles: list[str]) -> bool:
    """Whether a line is a footnote: short, and with neither a stamp nor a number."""
    filled = list(filter(None, row))
    figures = any(values.is_number(cell) or _STAMP.match(cell) for cell in filled)
    return len(filled) < min(len(titles), 3) and not figures and titles[0] not in filled


def first_rows(codes: Array) -> Array:
    """Where each code first comes, of codes that are numbered as they come."""
    return np.flatnonzero(np.diff(np.maximum.accumulate(codes), prepend=-1))


class Rows:
    """The rows of a text file under its header. The first of the columns read is a time."""

    def __init__(self, source: Source, header: Header) -> None:
        self.source, self.header, self.decimal_mark = source, header, header.decimal_mark
        self.delimiter = header.delimiter.replace(" ", "\t")
        self._starts: list[int] = []
        self._known = self._readings = 0
        self.growing = False  # whether a last line without its end may be still being written

    def _texts(self, warn: bool) -> Iterator[tuple[int, str]]:
        """Blocks of lines, each with the number of lines before it."""
        skip, before, rest = self.header.skip, self.header.skip, ""
        with self.source.open() as stream:
            for text in text_blocks(stream, self.source.path, warn=warn):
                if skip:
                    *skipped, text = text.split("\n", skip)
                    text, skip = text * (len(skipped) == skip), skip - len(skipped)
                if self.header.delimiter == " ":
                    text = "\n".join("\t".join(line.split()) for line in text.split("\n"))
                text, rest = _until_an_open_quote(rest + text)
                yield before, text
                before += text.count("\n")
        yield before, rest

    def _slowly(self, text: str, before: int, needed: int) -> Iterator[tuple[int, list[str]]]:
        """Each row with its line. It may lack the columns after the first `needed`."""
        titles, ended = self.header.titles, text.count("\n")
        reader = csv.reader(io.StringIO(text), delimiter=self.delimiter, skipinitialspace=True)
        try:
            for raw in reader:
                row = [cell.strip() for cell in raw]
                if not any(row) or (row[0].startswith("#") and len(row) < len(titles)):
                    continue
                own = [row[0].lstrip("# "), *row[1 : len(titles)]]
                if own == titles or own in self.header.above or _is_prose(row, titles):
                    continue
                where = f"{self.source.path}, line {before + reader.line_num}"
                if row[0] == titles[0] and re.search(r"[^\W\d]", row[0]):
                    raise InputError(where, "a table with other columns starts here", _APART)
                if self.growing and len(row) < len(titles) and reader.line_num > ended:
                    continue
                # Some services end a row before its readings when they have none.
                bare = self._known <= len(row) <= min(self._readings, len(titles) - 4)
                if any(row[len(titles) :]) or (len(row) < needed and not bare):
                    raise InputError(
                        where,
                        f"the row has {len(row)} values and the header has {len(titles)}",
                        "Give each column one value, and quote text that holds the separator",
                    )
                yield before + reader.line_num, row + [""] * (len(titles) - len(row))
        except csv.Error as error:
            cause = f"it is not CSV ({error})"
            raise InputError(self.source.path, cause, "Check its quotes") from None

    def _quickly(self, text: str, columns: list[int]) -> dict[int, pa.Array] | None:
        """None unless the lines are all alike, and all rows of readings."""
        width, first = len(self.header.titles), text.lstrip("\n").partition("\n")[0]
        spare = range(width, first.count(self.delimiter) + 1 if '"' not in first else 0)
        names = [str(column) for column in range(width + len(spare))]
        wanted = [str(column) for column in (*columns, *spare)]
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
        timed = pc.match_substring_regex(as_text(pc.unique(found[columns[0]])), r"^[^#]*\d\d")
        if not pc.all(timed).as_py() or any(found[c].null_count < len(table) for c in spare):
            return None
        return {column: found[column] for column in columns}

    def expect(self, identity: list[int], readings: list[int]) -> None:
        """Which columns say when and where a row is, and which hold its readings."""
        self._known, self._readings = max(identity) + 1, min(readings)

    def blocks(self, columns: list[int], needed: int = 0) -> Iterator[Block]:
        columns, start, first_time = list(dict.fromkeys(columns)), 0, not self._starts
        self._starts = []
        for before, text in self._texts(first_time):
            self._starts.append(start)
            if not (found := self._quickly(text, columns)):
                rows = [row for _, row in self._slowly(text, before, needed)]
                found = {c: pa.array([row[c] for row in rows], pa.string()) for c in columns}
            if len(block := Block(self, start, found)):
                yield block
            start += len(block)

    def error(self, row: int, cause: str, mend: str) -> InputError:
        """Lines are not kept, so the block that holds `row` is read again."""
        wanted = int(np.searchsorted(self._starts, row, "right")) - 1
        before, text = next(block for i, block in enumerate(self._texts(False)) if i == wanted)
        lines = [line for line, _ in self._slowly(text, before, 0)]
        line = lines[min(row - self._starts[wanted], len(lines) - 1)]
        return InputError(f"{self.source.path}, line {line}", cause, mend)
