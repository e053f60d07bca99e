"""Merging files that overlap in time: the first valid value, in order of precedence, is kept."""

from dataclasses import dataclass, field, replace

import numpy as np
import pandas as pd

from windecho.core.arrays import Array
from windecho.core.errors import InputError
from windecho.sources.common.segment import Segment

SAME_WIND = 0.01  # m/s; smaller differences may come from packing alone
MOST_CONFLICTS = 0.05  # the share of values that may be given twice, differently, and become gaps


def precedence(segment: Segment) -> tuple:
    """A sort key that puts the earliest run first, as it is furthest past its spin-up."""
    first = segment.times.min()
    return (*(segment.run_starts or (first, first)), first, -len(segment.times))


@dataclass(frozen=True)
class Placement:
    """The rows of a file segment that are used, and where they go in the joined record."""

    segment: Segment
    segment_rows: Array  # indices among the segment's rows
    rows: Array  # the record's time step for each of those
    columns: Array | None  # the record's index for each of its sites; None if they are the same
    rank: tuple = ()  # precedence: the lower wins, and equals are in conflict

    def within(self, rows: range) -> "Placement":
        """This placement, cut to the record's time steps `rows`."""
        inside = (self.rows >= rows.start) & (self.rows < rows.stop)
        return replace(self, segment_rows=self.segment_rows[inside], rows=self.rows[inside])

    @property
    def stamps(self) -> Array:
        """The file's own times for the rows that are used."""
        return self.segment.times[self.segment_rows]

    def read(self, roles: set[str]) -> dict[str, Array]:
        """The used rows as (row, site), for each of `roles` that the segment has.

        Rows far apart in the file, such as the first steps of many runs, are read separately, so
        that those between are not loaded.
        """
        wanted, far = (
            sorted(roles & set(self.segment.roles)),
            max(1, 2**20 // len(self.segment.sites.lon)),
        )
        parts = []
        for rows in np.split(
            self.segment_rows, np.flatnonzero(np.diff(self.segment_rows) > far) + 1
        ):
            values = self.segment.read(wanted, slice(int(rows[0]), int(rows[-1]) + 1))
            whole = rows[-1] - rows[0] + 1 == len(rows)
            parts.append(values if whole else {r: v[rows - rows[0]] for r, v in values.items()})
        if len(parts) == 1:
            return parts[0]
        return {role: np.concatenate([part[role] for part in parts]) for role in wanted}


@dataclass
class Layers:
    """Merges one role's values from several files into one array (sample, site).

    Call `add` for each placement in order of precedence, then `finish`. `repeated` marks the
    samples given twice, and `voided` lists the (samples, sites) whose conflicting values become
    gaps.
    """

    samples: int
    sites: int
    feed: bool = False
    # (overruled file, preferred file, samples at which they differ)
    overruled: list[tuple[str, str, Array]] = field(default_factory=list)

    def __post_init__(self) -> None:
        self.values = np.full((self.samples, self.sites), np.nan, np.float32)
        self.repeated = np.zeros(self.samples, bool)
        self.voided: list[tuple[Array, Array]] = []
        self._writer = np.full(self.samples, -1)
        self._placements: list[Placement] = []

    def add(self, placed: Placement, samples: Array, block: Array) -> None:
        """Merge `block` (row, site), read from `placed`; `samples` (row,) places each row."""
        self._placements.append(placed)
        left = np.arange(len(samples))[:: -1 if self.feed else 1]
        while len(left):
            # A file may hold a time twice; each pass takes one row for each time.
            again = pd.Index(samples[left]).duplicated()
            whole = len(left) == len(samples) and not again.any() and not self.feed
            self._fill_in(placed, samples[left[~again]], block if whole else block[left[~again]])
            left = left[again]

    def _fill_in(self, placed: Placement, samples: Array, new: Array) -> None:
        """Write `new` into the gaps at `samples`, which are distinct, and look for conflicts."""
        where = samples if placed.columns is None else np.ix_(samples, placed.columns)
        if (self._writer[samples] >= 0).any():
            old = self.values[where]
            self.repeated[samples] |= (np.isfinite(old) & np.isfinite(new)).any(axis=1)
            differ = np.abs(old - new) > SAME_WIND + 1e-5 * np.abs(old)
            if differ.any():
                self._disagree(placed, samples, differ)
            new = np.where(np.isfinite(old), old, new)
        self.values[where] = new
        self._writer[samples] = len(self._placements) - 1

    def _disagree(self, placed: Placement, samples: Array, differ: Array) -> None:
        """Settle the conflicts that the mask `differ` (row, site) marks.

        If one file has precedence, its values stand. Otherwise a few conflicts become gaps, and
        more than MOST_CONFLICTS raise InputError.
        """
        rows, columns = np.nonzero(differ)
        rival = self._placements[self._writer[samples[rows[0]]]]
        if self.feed or rival.rank != placed.rank:
            self.overruled.append(
                (placed.segment.path, rival.segment.path, samples[np.unique(rows)])
            )
        elif len(rows) > max(MOST_CONFLICTS * len(placed.rows) * differ.shape[1], rival is placed):
            other = "itself" if rival is placed else rival.segment.path
            raise InputError(
                placed.segment.path,
                f"it covers the same hours and sites as {other} with other values, "
                "and neither began first",
                "If it holds several runs or cycles, give each a file of its own"
                if rival is placed
                else "Leave one of them out of input.files",
            )
        else:
            self.voided.append(
                (samples[rows], columns if placed.columns is None else placed.columns[columns])
            )

    def finish(self) -> Array:
        """The merged values (sample, site), with NaN at unresolved conflicts."""
        for cells in self.voided:
            self.values[cells] = np.nan
        return self.values
