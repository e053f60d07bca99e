"""Laying files over one another: the first valid value, in order of precedence, wins."""

from dataclasses import dataclass, replace

import numpy as np

from windecho.arrays import Array
from windecho.errors import InputError
from windecho.sources.piece import Piece

SAME_WIND = 0.01  # m/s, which packing may change


def precedence(piece: Piece) -> tuple:
    """The run that began first goes first: it is furthest from its spin-up."""
    first = piece.times.min()
    return (*(piece.run_starts or (first, first)), first, -len(piece.times))


@dataclass(frozen=True)
class Part:
    """A piece's place in the record: which of its rows count, and where they and its sites go."""

    piece: Piece
    own_rows: Array
    rows: Array
    columns: Array | None

    def within(self, rows: range) -> "Part":
        inside = (self.rows >= rows.start) & (self.rows < rows.stop)
        return replace(self, own_rows=self.own_rows[inside], rows=self.rows[inside])

    @property
    def stamps(self) -> Array:
        return self.piece.times[self.own_rows]

    def read(self, roles: set[str]) -> dict[str, Array]:
        first, last = self.own_rows[[0, -1]]
        values = self.piece.read(sorted(roles & set(self.piece.roles)), slice(first, last + 1))
        if last - first + 1 == len(self.own_rows):
            return values
        return {role: block[self.own_rows - first] for role, block in values.items()}


class Layers:
    """One role's values (sample, site), to which parts are added in order of precedence."""

    def __init__(self, samples: int, sites: int) -> None:
        self.values = np.full((samples, sites), np.nan, np.float32)
        self.repeated = np.zeros(samples, bool)
        self._written = np.zeros(samples, bool)
        self._previous: Piece | None = None

    def add(self, part: Part, samples: Array, block: Array) -> None:
        distinct = (np.diff(samples) > 0).all()
        if part.columns is None and distinct and not self._written[samples].any():
            self.values[samples] = block
        else:
            self._fill_in(part, samples, block)
        self._written[samples] = True
        self._previous = part.piece

    def _fill_in(self, part: Part, samples: Array, block: Array) -> None:
        columns = slice(None) if part.columns is None else part.columns
        rival = self._previous
        tied = rival is not None and precedence(rival) == precedence(part.piece)
        for sample, new in zip(samples, block, strict=True):
            old = self.values[sample, columns]
            self.repeated[sample] |= (np.isfinite(old) & np.isfinite(new)).any()
            if rival and tied and (np.abs(old - new) > SAME_WIND).any():
                raise InputError(
                    part.piece.path,
                    f"it covers the same hours and sites as {rival.path} with other values, "
                    "and neither began first",
                    "Leave one of them out of input.files",
                )
            self.values[sample, columns] = np.where(np.isfinite(old), old, new)
