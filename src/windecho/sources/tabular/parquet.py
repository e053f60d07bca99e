"""The rows of a Parquet file, in the blocks that text comes in."""

from collections.abc import Iterator
from contextlib import contextmanager

import pyarrow as pa
import pyarrow.parquet

from windecho.errors import InputError
from windecho.sources.containers import Source
from windecho.sources.netcdf import COPY_AGAIN
from windecho.sources.tabular.blocks import Block, Rows, as_text
from windecho.sources.tabular.header import Header


def _cells(array: pa.Array) -> list[str]:
    try:
        return as_text(array).to_pylist()
    except pa.ArrowException:  # a geometry, a list or the like
        return [""] * len(array)


class ParquetRows(Rows):
    def __init__(self, source: Source) -> None:
        self.source, self.decimal_mark = source, "."
        with self._opened() as file:
            self.header = Header(file.schema_arrow.names)
        first = next(self._batches(self.header.titles, 500), [])
        self.header.rows = list(map(list, zip(*map(_cells, first), strict=True)))

    @contextmanager
    def _opened(self) -> Iterator[pyarrow.parquet.ParquetFile]:
        try:
            with pa.OSFile(self.source.local) as file:
                yield pyarrow.parquet.ParquetFile(file)
        except (pa.ArrowException, OSError) as error:
            cause = f"the file is truncated or damaged ({error})"
            raise InputError(self.source.path, cause, COPY_AGAIN) from None

    def _batches(self, names: list[str], size: int) -> Iterator[list[pa.Array]]:
        with self._opened() as file:
            for batch in file.iter_batches(size, columns=names, use_threads=False):
                arrays = map(batch.column, names)
                yield [
                    a.dictionary_decode() if pa.types.is_dictionary(a.type) else a for a in arrays
                ]

    def blocks(self, columns: list[int], needed: int = 0) -> Iterator[Block]:
        columns, start = list(dict.fromkeys(columns)), 0
        for arrays in self._batches([self.header.titles[c] for c in columns], 500_000):
            yield Block(self, start, dict(zip(columns, arrays, strict=True)))
            start += len(arrays[0])

    def error(self, row: int, cause: str, mend: str) -> InputError:
        return InputError(f"{self.source.path}, row {row + 1}", cause, mend)
