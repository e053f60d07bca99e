"""Imbalance prices: what it costs to make less, or more, than was bid."""

import os
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from windecho.core.arrays import Array
from windecho.core.disk.files import PathLike
from windecho.core.errors import InputError, Notes
from windecho.core.text.tables import Columns, CsvTable
from windecho.sources.availability import utc_seconds

_COLUMNS: Columns = {
    "time": ("start", "datetime", "timestamp", "date time", "from"),
    "shortfall": ("short", "deficit"),
    "surplus": ("long", "excess"),
}
EXTREME = 0.001  # no bid is at a quantile nearer than this to 0 or 1


@dataclass(frozen=True)
class Prices:
    """The cost of a MWh of shortfall and of surplus in each period, as arrays (time).

    NaN is unknown.
    """

    shortfall: Array
    surplus: Array

    @classmethod
    def of(
        cls,
        given: PathLike | Mapping[str, float],
        times: Array,
        step: int,
        options: Mapping[str, Any],
        notes: Notes,
    ) -> "Prices":
        """The prices of the periods of `step` seconds that start at `times` [UTC].

        `given` is the two prices, or a CSV of them. A row of that holds for the file's usual
        interval, and a period takes the mean of the rows that it overlaps. `options` is as for
        `utc_seconds`.
        """
        if isinstance(given, Mapping):
            return cls(
                *(np.full(len(times), float(given[kind])) for kind in ("shortfall", "surplus"))
            )
        starts, prices = _read(given, options, notes)
        length = np.diff(starts).min() if len(starts) > 1 else step
        length = np.quantile(np.diff(starts), 0.5, method="lower") if len(starts) > 2 else length
        ends = np.minimum(starts + length, np.r_[starts[1:], np.inf])
        edges, seconds = np.c_[starts, ends].ravel(), times.astype("M8[s]").astype(np.int64)

        def integral(values: Array) -> Array:
            running = np.cumsum(np.c_[0 * starts, values * (ends - starts)].ravel())
            return np.interp(seconds + step, edges, running) - np.interp(seconds, edges, running)

        known = np.isfinite(prices.sum(axis=0))
        covered = integral(known)
        covered = np.where(covered > 0.5, covered, np.nan)
        found = cls(*((integral(np.where(known, row, 0)) / covered).round(6) for row in prices))
        if (lacking := np.isnan(covered)).all():
            span = " to ".join(map(str, times[[0, -1]].astype("M8[m]")))
            notes.add(f"{given} has no price from {span} UTC. Those periods are bid at the median.")
        elif lacking.any():
            notes.add(
                f"{given} has no price for {lacking.sum():,} of the {len(times):,} periods, "
                "the first at "
                f"{times[lacking][0].astype('M8[m]')} UTC. They are bid at the median, "
                "and not costed."
            )
        return found

    @property
    def quantile(self) -> Array:
        """The quantile (time) with the least expected cost: surplus / (surplus + shortfall).

        A negative price counts as zero, as a bid should not seek an error. Where a price is missing
        or both are zero, it is the median.
        """
        shortfall, surplus = np.maximum(self.shortfall, 0), np.maximum(self.surplus, 0)
        with np.errstate(invalid="ignore"):
            share = np.nan_to_num(surplus / (surplus + shortfall), nan=0.5)
        return np.clip(share, EXTREME, 1 - EXTREME).round(3)

    def at(self, rows: Array | slice) -> "Prices":
        return Prices(self.shortfall[rows], self.surplus[rows])

    def cost(self, bid: Array, made: Array) -> Array:
        """The cost (..., time) of a `bid` where `made` came true, both in MWh."""
        return self.shortfall * np.maximum(bid - made, 0) + self.surplus * np.maximum(made - bid, 0)


def _read(path: PathLike, options: Mapping[str, Any], notes: Notes) -> tuple[Array, Array]:
    """The rising times (row) of a price file in seconds, and its prices (2, row) for a MWh."""
    table = CsvTable(os.fspath(path), _COLUMNS)
    table.text("time")  # refuses a blank
    starts, prices = utc_seconds(table, ("time",), options, notes)[0], []
    for column in ("shortfall", "surplus"):
        unit = table.unit(column).casefold()
        if "ct" in unit or "cent" in unit:
            raise InputError(path, f"its {column} is in {unit}", "Give whole money for a MWh")
        prices.append(
            table.numbers(column, blanks=True, large=True) * (1000 if "kwh" in unit else 1)
        )
    rows = np.c_[starts, np.nan_to_num(prices, nan=np.inf).T]
    order = np.unique(rows, axis=0, return_index=True)[1]
    if (twice := np.diff(starts[order]) == 0).any():
        cause = f"its time is also in line {table.lines[order[twice.argmax()]]}, with other prices"
        raise table.error(
            order[twice.argmax() + 1], cause, "Give each time one row, and its offset from UTC"
        )
    return starts[order], np.array(prices)[:, order]
