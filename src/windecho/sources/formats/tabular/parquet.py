"""Read a Parquet file or an Arrow table as blocks of rows, with the interface of a text table."""

import os
import re
from collections.abc import Iterable, Iterator
from contextlib import ExitStack, contextmanager
from urllib.parse import unquote

import numpy as np
import pyarrow as pa
import pyarrow.parquet

from windecho.core.arrays import Array
from windecho.core.errors import InputError
from windecho.core.text.advice import Fix, numbered, refusal
from windecho.core.text.decoding import InMemory
from windecho.sources.common.netcdf import COPY_AGAIN
from windecho.sources.formats.containers import Source
from windecho.sources.formats.tabular.blocks import RowBlock, Rows, cells_of
from windecho.sources.formats.tabular.clock import is_time_of_readings
from windecho.sources.formats.tabular.header import Header


def _partition_columns(path: str) -> dict[str, str]:
    """The columns that the folders just above a file stand for: `site=A/year=2020/0.parquet`.

    This is Hive's partitioning, which pandas, Arrow, Polars, DuckDB and Spark write.
    """
    columns: dict[str, str] = {}
    for folder in reversed(os.path.abspath(path).split(os.sep)[:-1]):
        name, equals, value = folder.partition("=")
        if not (name and equals):
            break
        missing = value == "__HIVE_DEFAULT_PARTITION__"
        columns.setdefault(unquote(name), "" if missing else unquote(value))
    return dict(reversed(columns.items()))


def _rows(arrays: list[pa.Array]) -> list[list[str]]:
    return list(map(list, zip(*map(cells_of, arrays), strict=True)))


class ParquetRows(Rows):
    """The rows of one Parquet file, with its partition columns after its own."""

    def __init__(self, source: Source) -> None:
        self.source, self.decimal_mark = source, "."
        self._table = source.path.content if isinstance(source.path, InMemory) else None
        if self._table is None:
            with self._opened() as file:
                schema, in_path = file.schema_arrow, _partition_columns(source.path)
        else:
            schema, in_path = self._table.schema, {}
        self._constants = {k: value for k, value in in_path.items() if k not in schema.names}
        self._names = [*schema.names, *self._constants]
        header = Header(list(self._names))
        header.rows = _rows(next(self._batches(self._names, 500), []))
        header.excerpt = tuple(numbered(1, ",".join(row)) for row in header.rows[:1])
        if len((schema.pandas_metadata or {}).get("column_indexes", [])) > 1:
            # pandas writes headings of several levels as `('speed', '80')`.
            header.titles = [" ".join(re.findall(r"'([^']+)'", n)) or n for n in self._names]
        # pandas stores a frame's index as its last columns, and a time there is that of the rows.
        index = (schema.pandas_metadata or {}).get("index_columns", [])
        for field in schema:
            timed = field.name in index and pa.types.is_timestamp(field.type)
            if timed and is_time_of_readings(field.name, header.titles):
                header.titles[self._names.index(field.name)] = "time"
        super().__init__(source, header)

    @contextmanager
    def _opened(self) -> Iterator[pyarrow.parquet.ParquetFile]:
        try:
            with pa.OSFile(self.source.local) as file:
                yield pyarrow.parquet.ParquetFile(file)
        except (pa.ArrowException, OSError) as error:
            cause = f"the file is truncated or damaged ({error})"
            raise InputError(self.source.path, cause, COPY_AGAIN) from None

    def _batches(self, names: list[str], size: int) -> Iterator[list[pa.Array]]:
        """The columns `names`, in that order, for up to `size` rows at a time."""
        stored = [name for name in names if name not in self._constants]
        with ExitStack() as stack:
            if self._table is None:
                file = stack.enter_context(self._opened())
                batches = file.iter_batches(size, columns=stored, use_threads=False)
            else:
                batches = self._table.select(list(dict.fromkeys(stored))).to_batches(size)
            for batch in batches:
                arrays = (
                    pa.repeat(self._constants[name], len(batch))
                    if name in self._constants
                    else batch.column(name)
                    for name in names
                )
                yield [
                    a.dictionary_decode() if pa.types.is_dictionary(a.type) else a for a in arrays
                ]

    def blocks(self, columns: list[int], needed: int = 0) -> Iterator[RowBlock]:
        """Blocks of up to 500,000 rows of the columns at these positions.

        `needed` is for text, whose rows may be short; a Parquet row never is.
        """
        start = 0
        for _, found in self._wanted(columns, 500_000):
            yield (block := RowBlock(self, start, found))
            start += len(block)

    def _wanted(
        self, columns: Iterable[int], size: int
    ) -> Iterator[tuple[Array, dict[int, pa.Array]]]:
        """For each batch, the numbers in the file of the rows that meet `conditions`, and these."""
        columns, start = list(dict.fromkeys((*columns, *self.conditions))), 0
        for arrays in self._batches([self._names[column] for column in columns], size):
            found = dict(zip(columns, arrays, strict=True))
            kept = np.flatnonzero(RowBlock(self, 0, found).meets(self.conditions))
            if self.conditions:
                found = {column: array.take(kept) for column, array in found.items()}
            if len(kept):
                yield start + kept, found
            start += len(arrays[0])

    def first_wanted(self) -> list[list[str]]:
        _, found = next(self._wanted(range(len(self._names)), 10_000), (None, {}))
        return _rows([array[:500] for array in found.values()])

    def error(self, row: int, cause: str, remedy: str, fix: Fix | None = None) -> InputError:
        """An error that shows the row, which is given from 0 and named from 1."""
        for numbers, found in self._wanted(range(len(self._names)), 10_000):
            if row < len(numbers):
                line = ",".join(RowBlock(self, 0, found).row(row, len(self._names)))
                number = int(numbers[row]) + 1
                where = f"{self.source.path}, row {number}"
                return refusal(where, cause, remedy, fix, [numbered(number, line)])
            row -= len(numbers)
        return refusal(self.source.path, cause, remedy, fix)
