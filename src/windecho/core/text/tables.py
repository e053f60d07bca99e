"""Small CSV files, such as site lists and power curves, as people and spreadsheets write them."""

import csv
import io
import re
from collections.abc import Callable
from functools import cached_property, lru_cache
from pathlib import Path

import numpy as np
import pandas as pd

from windecho.core.arrays import Array
from windecho.core.errors import InputError, listing
from windecho.core.text import values
from windecho.core.text.decoding import read_text
from windecho.core.text.escaping import from_csv_cell

Columns = dict[str, tuple[str, ...]]
PLACE: Columns = {"latitude": ("lat",), "longitude": ("lon", "long", "lng")}
HEADER_WITHIN = 30
_BRACKETED = re.compile(r"(.*?)\s*[(\[](.*)[)\]]")
_SUFFIX = re.compile(
    r"(.*?)[ _](m_?s|m/s|mps|km_?h|km/h|kph|mph|knots|kts?|[km]?w|m|ft|deg|utc)", re.I
)


@lru_cache(maxsize=2**15)
def key(name: str) -> str:
    """A name without its case, spaces and punctuation."""
    return re.sub(r"[\s_.#/-]", "", name.casefold())


@lru_cache(maxsize=2**15)
def name_and_unit(heading: str) -> tuple[str, str]:
    """Split a heading such as `Speed (km/h)` or `speed_kmh`. The unit is "" if there is none."""
    found = _BRACKETED.fullmatch(heading.strip()) or _SUFFIX.fullmatch(heading.strip())
    return (found[1], found[2].strip()) if found else (heading.strip(), "")


def _locate(headings: list[str], columns: Columns) -> dict[str, list[int]]:
    """The indices of the headings for each of `columns`, under the first of its names found."""
    keys = [key(name_and_unit(heading)[0]) for heading in headings]
    found = {}
    for column, others in columns.items():
        for name in (column, *others):
            if column not in found and key(name) in keys:
                found[column] = [i for i, heading in enumerate(keys) if heading == key(name)]
    return found


class CsvTable:
    """A small CSV file, held in memory, whose errors name the line.

    `required` and `optional` map each column's name to its other accepted names. The header is the
    first line that has all required columns. Methods take a column by its name or index, and return
    arrays (row,); a blank cell is refused unless `blanks` is set.
    """

    def __init__(
        self,
        path: str | Path,
        required: Columns,
        optional: Columns | None = None,
        may_be_empty: bool = False,
    ) -> None:
        self.path = path
        text = read_text(path)
        skipped, self._delimiter, self.headings = self._find_header(text, required)
        found = _locate(self.headings, required | (optional or {}))
        for column, places in found.items():
            if len(places) > 1:
                raise InputError(path, f"two columns are called {column}", "Keep one of them")
        self.columns = {column: places[0] for column, places in found.items()}
        dispensable = {self.columns[c] for c in optional or {} if c in self.columns}
        self._read_rows(text, skipped, dispensable)
        if not (len(self) or may_be_empty):
            raise InputError(path, "it has a header but no rows", "Add the rows")

    def _find_header(self, text: str, required: Columns) -> tuple[int, str, list[str]]:
        """The number of lines above the header, the delimiter, and the headings."""
        lacking = list(required)
        for number, line in enumerate(text[:100_000].split("\n")[:HEADER_WITHIN]):
            splits = {
                d: next(csv.reader([line], delimiter=d, skipinitialspace=True)) for d in ",;\t|"
            }
            for delimiter, cells in sorted(splits.items(), key=lambda split: -len(split[1])):
                while cells and not cells[-1].strip():
                    cells.pop()
                absent = [c for c in required if c not in _locate(cells, required)]
                if not absent and (len(cells) > 1 or len(required) == 1):
                    return number, delimiter, [cell.strip() for cell in cells]
                lacking = min(lacking, absent or lacking, key=len)
        raise InputError(
            self.path,
            f"no header names the column {listing(lacking)}",
            f"Start the table with a line such as {','.join(required)}",
        )

    def _read_rows(self, text: str, skipped: int, dispensable: set[int]) -> None:
        """Read the data rows. A short row may lack only `dispensable` columns, at its end."""
        stream = io.StringIO(text)
        for _ in range(skipped + 1):
            stream.readline()
        reader = csv.reader(stream, delimiter=self._delimiter, skipinitialspace=True)
        width, rows = len(self.headings), []
        self.lines: list[int] = []
        try:
            for raw in reader:
                row = [cell.strip() for cell in raw]
                comment = bool(row) and row[0].startswith("#") and len(row) < width
                if not any(row) or comment or row[:width] == self.headings:
                    continue
                self.lines.append(skipped + 1 + reader.line_num)
                if any(row[width:]) or not dispensable.issuperset(range(len(row), width)):
                    raise self.error(
                        -1,
                        f"the row has {len(row)} values and the header has {width}",
                        "Give each column one value, and quote text that holds the separator",
                    )
                rows.append(row[:width] + [""] * (width - len(row)))
        except csv.Error as error:
            raise InputError(self.path, f"it is not CSV ({error})", "Check its quotes") from None
        self._cells = pd.DataFrame(rows, dtype=object)

    def __len__(self) -> int:
        return len(self.lines)

    def __contains__(self, column: str) -> bool:
        return column in self.columns

    def error(self, row: int, cause: str, remedy: str) -> InputError:
        return InputError(f"{self.path}, line {self.lines[row]}", cause, remedy)

    def require(self, good: Array, cause: str, remedy: str) -> None:
        """Refuse the first row that is not `good`."""
        if not np.all(good):
            raise self.error(int(np.argmin(good)), cause, remedy)

    def _index(self, column: str | int) -> int:
        return column if isinstance(column, int) else self.columns[column]

    def unit(self, column: str | int) -> str:
        return name_and_unit(self.headings[self._index(column)])[1]

    @cached_property
    def _decimal_mark(self) -> str:
        """ "." or ",", or "" if the cells do not show which is the decimal mark."""
        marks = values.decimal_marks(set(pd.unique(self._cells.to_numpy().ravel())))
        if not marks and self._delimiter == ",":
            return "."
        return marks.pop() if len(marks) == 1 else ""

    def has_numbers(self, column: int) -> bool:
        return any(map(values.is_number, self._cells[column]))

    def _parse(
        self, column: str | int, parser: Callable[[list[str]], Array], blanks: bool
    ) -> Array:
        """Apply `parser` to a column's distinct cells, and return the result for each row."""
        heading, cells = self.headings[self._index(column)], self._cells[self._index(column)]
        codes, distinct = pd.factorize(cells)
        try:
            parsed = parser(list(distinct))[codes]
        except values.BadValueError as bad:
            row = int((cells == bad.value).argmax())
            raise self.error(row, f"{heading} {bad.value!r} {bad.cause}", bad.remedy) from None
        if not blanks:
            self.require(
                pd.notna(parsed) & (cells != "").to_numpy(), f"{heading} is missing", "Fill it in"
            )
        return parsed

    def text(self, column: str | int, blanks: bool = False) -> Array:
        return self._parse(
            column, lambda cells: np.array([from_csv_cell(c) for c in cells], object), blanks
        )

    def numbers(self, column: str | int, blanks: bool = False, large: bool = False) -> Array:
        """A column as floats, with NaN for a blank.

        `large` says that values may reach 1,000, so that 1,500 is read by the file's decimal mark
        and refused if that is not known.
        """
        marks = self._decimal_mark if large else ".,"

        def parse(cells: list[str]) -> Array:
            return np.array([values.number(cell, marks) for cell in cells])

        return self._parse(column, parse, blanks)

    def times(self, column: str, clock_column: str | None = None) -> Array:
        """UTC times from one column, or from a column of dates and one of times of day."""
        if clock_column:
            dates = self._index(column)
            self._cells[dates] = self._cells[dates] + " " + self._cells[self._index(clock_column)]
        return self._parse(column, values.times, False)

    def places(self) -> tuple[Array, Array]:
        """The longitudes and latitudes, in degrees, of a table that has the `PLACE` columns."""
        lon, lat = self.numbers("longitude"), self.numbers("latitude")
        self.require(
            (np.abs(lat) <= 90) & (np.abs(lon) <= 360),
            "the latitude or the longitude is not on Earth",
            "Give decimal degrees, north and east",
        )
        return lon, lat
