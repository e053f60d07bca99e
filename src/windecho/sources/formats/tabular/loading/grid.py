"""Gathering a table's rows into arrays of time by site."""

from dataclasses import dataclass, field

import numpy as np
import pandas as pd

from windecho.core.arrays import Array

UNSEEN = np.float32(np.inf)  # a cell that no row has given yet; NaN is a blank that one has


@dataclass
class Numbering:
    """Numbers distinct texts from 0 in order of appearance, and keeps the first row of each."""

    numbers: dict[str, int] = field(default_factory=dict)
    first_rows: list[int] = field(default_factory=list)

    def of(self, things: list[str], rows: Array) -> Array:
        """The number (thing,) of each of `things`, given the table row (thing,) that each is in."""
        known = len(self.numbers)
        found = np.array([self.numbers.setdefault(thing, len(self.numbers)) for thing in things])
        first = np.unique(found[found >= known], return_index=True)[1]
        self.first_rows += rows[found >= known][first].tolist()
        return found

    def __len__(self) -> int:
        return len(self.numbers)


@dataclass(frozen=True)
class Conflicts:
    """The (time, site) cells for which a table gives different values."""

    rows: Array  # (cell,), the table's row that has the second value
    times: Array  # (cell,), the row of the array
    among: int  # values read, counting at most two for a cell
    extra_rows: int = 0  # rows that give these cells a further value
    all_rows: int = 0


class ValueGrid:
    """One variable's values as float32 (stamp, site), which grows as blocks are added.

    Stamps and sites are indexed by their `Numbering`. A cell keeps its first value, and later ones
    are listed apart until `finish`, since they may be of the hour that the clocks repeat.
    """

    def __init__(self) -> None:
        self._values = np.empty((0, 0), np.float32)
        self._repeats: list[tuple[Array, ...]] = []
        self._count = 0

    def _make_room(self, shape: tuple[int, int]) -> None:
        old = self._values
        if any(need > have for need, have in zip(shape, old.shape, strict=True)):
            pairs = zip(shape, old.shape, strict=True)
            room = [have if need <= have else max(need, have * 3 // 2) for need, have in pairs]
            self._values = np.full(room, UNSEEN)
            self._values[: old.shape[0], : old.shape[1]] = old

    def add(self, stamps: Array, sites: Array, values: Array, rows: Array) -> None:
        """Add a block. Each array is (row,): stamp number, site number, value and table row."""
        if not len(stamps):
            return
        self._make_room((stamps.max() + 1, sites.max() + 1))
        flat, cells = self._values.ravel(), stamps * self._values.shape[1] + sites
        values = np.where(np.abs(values) < 1e38, values, np.nan).astype(np.float32)
        again = flat[cells] != UNSEEN
        if not (np.diff(cells) > 0).all():
            again |= pd.Index(cells).duplicated()
        if again.any():
            self._repeats.append((stamps[again], sites[again], values[again], rows[again]))
        flat[cells[~again]] = values[~again]
        self._count += len(values)

    def repeated_stamps(self) -> Array:
        """The numbers of the stamps that some site has more than once."""
        return np.concatenate([np.empty(0, int), *(part[0] for part in self._repeats)])

    def finish(
        self, rows: tuple[Array, Array], columns: Array, shape: tuple[int, int], first_rows: Array
    ) -> tuple[Array, pd.DataFrame]:
        """Rearrange the values by time and site, and free the working array.

        `rows` holds two arrays (stamp,): the output row for a site's first value with that stamp,
        and for its later ones. They differ where the clocks went back, and -1 is a time that does
        not exist. `columns` is the output column of each site number, and `first_rows` the table
        row of each stamp.

        Returns float32 of `shape` (time, site), with NaN for no value, and a frame (time, site,
        value, row) of the values that are left for `settle`.
        """
        self._make_room((len(rows[0]), len(columns)))
        held = self._values[: len(rows[0]), : len(columns)]
        first_of_row = ~pd.Index(rows[0]).duplicated() & (rows[0] >= 0)
        first_of_column = ~pd.Index(columns).duplicated()
        out = np.full(shape, np.nan, np.float32)
        for start in range(0, len(held), 4096):
            some = start + np.flatnonzero(first_of_row[start : start + 4096])
            out[np.ix_(rows[0][some], columns[first_of_column])] = held[some][:, first_of_column]
        out[out == UNSEEN] = np.nan
        further = [(rows[1][t], columns[s], v, line) for t, s, v, line in self._repeats]
        for t, s in (
            (~first_of_row, np.ones_like(first_of_column)),
            (first_of_row, ~first_of_column),
        ):
            i, j = np.nonzero(np.isfinite(held[np.ix_(t, s)]))
            i, j = np.flatnonzero(t)[i], np.flatnonzero(s)[j]
            further.append((rows[0][i], columns[j], held[i, j], first_rows[i]))
        self._values = np.empty((0, 0), np.float32)
        names = ("time", "site", "value", "row")
        table = pd.DataFrame(
            dict(zip(names, map(np.concatenate, zip(*further, strict=True)), strict=True))
        )
        return out, table.dropna()

    def settle(self, out: Array, further: pd.DataFrame, last_wins: bool) -> Conflicts:
        """Merge the `further` values from `finish` into `out` (time, site), in place.

        A cell whose values disagree becomes NaN, or takes the last of them if `last_wins`.
        """
        groups = further.groupby(["time", "site"], sort=False)
        cells = groups.value.agg(["min", "max", "last"]).assign(row=groups.row.first())
        where = tuple(cells.index.get_level_values(level).to_numpy(int) for level in (0, 1))
        low, high = np.fmin(cells["min"], out[where]), np.fmax(cells["max"], out[where])
        differ = ~np.isclose(low, high, rtol=1e-6, atol=0)
        out[where] = np.where(differ & (not last_wins), np.nan, cells["last"])
        # A cell counts at most twice, or 24 rows a date would pass for one conflict in 24.
        among = self._count - sum(len(part[0]) for part in self._repeats) + len(cells)
        extra = int(groups.size().to_numpy()[differ].sum())
        return Conflicts(cells.row.to_numpy()[differ], where[0][differ], among, extra, self._count)
