"""One pass over a table, which gives the chosen columns as arrays of time by site."""

import re
from dataclasses import replace

import numpy as np

from windecho.arrays import Array
from windecho.errors import InputError, Notes
from windecho.sources import flags, units, zones
from windecho.sources.description import Offer
from windecho.sources.overlaps import MOST_CONFLICTS
from windecho.sources.piece import Piece, Sites
from windecho.sources.tabular.blocks import Block, Rows, first_rows
from windecho.sources.tabular.clock import BadStampError, Clock
from windecho.sources.tabular.columns import Cells
from windecho.sources.tabular.grid import Conflicts, Grid, Numbering
from windecho.sources.tabular.layout import Layout
from windecho.sources.tabular.stations import Stations
from windecho.text import values

MOST_VALUES = 500_000_000
_SEPARATOR = "\x1f"


class Pass:
    def __init__(
        self, layout: Layout, rows: Rows, chosen: dict[str, Offer], notes: Notes, feed: bool
    ) -> None:
        self.layout, self.rows, self.chosen, self.notes, self.feed = (
            layout,
            rows,
            chosen,
            notes,
            feed,
        )
        self.path = layout.path
        self.stamps, self.stations = Numbering(), Stations(layout, notes, feed)
        self.grids = {role: Grid() for role in chosen}
        forecast = (c for c in (layout.run, layout.step) if c is not None)
        self._timing = (*layout.clock.columns, *forecast)

    def _failed(self, block: Block, column: int) -> Array:
        codes, cells = block.texts(column)
        numbers = {float(cell) for cell in cells if re.fullmatch(r"\d+(\.0)?", cell)}
        if len(numbers) > 1 and not numbers & {*flags.FAILED_CODES} and not numbers & {2, 3}:
            title = self.layout.titles[column]
            self.notes.add(f"{title} does not say what its flags mean, so they were not applied.")
        failed = {f"{code}{end}" for code in flags.FAILED_CODES for end in ("", ".0")} | {"M"}
        return np.array([cell in failed or flags.is_failure(cell) for cell in cells])[codes]

    def _add(self, block: Block, role: str, stamps: Array, sites: Array | None) -> None:
        cells: Cells = self.chosen[role].handle
        kept, lines = np.ones(len(block), bool), block.start + np.arange(len(block))
        for column, wanted in cells.where:
            codes, (texts,) = block.distinct((column,))
            kept &= np.array([text == wanted for text in texts])[codes]
        large = role == "power" or role.startswith("covariate")
        for number, column in enumerate(cells.columns):
            found = block.numbers(column, self.chosen[role].quantity == "direction", large)
            # A fill value must not count as disagreeing with the reading that replaces it.
            fills = (*self.layout.options["missing_values"], *units.FILL_VALUES)
            found = np.where(np.isin(found, fills), np.nan, found)
            if cells.flag is not None:
                found[self._failed(block, cells.flag)] = np.nan
            if cells.sites:
                own = self.stations.numbering.of([cells.sites[number]], lines[:1])
                sites = np.repeat(own, len(block))
            assert sites is not None
            self.grids[role].add(stamps[kept], sites[kept], found[kept], lines[kept])

    def _stream(self) -> None:
        handles: list[Cells] = [offer.handle for offer in self.chosen.values()]
        columns = [*self._timing, *self.stations.columns]
        self.rows.expect(columns, [column for cells in handles for column in cells.columns])
        optional = ("direction", "upper_", "covariate")
        needed = columns + [
            c
            for r, o in self.chosen.items()
            if not r.startswith(optional)
            for c in o.handle.columns
        ]
        for cells in handles:
            columns += [*cells.columns, *dict(cells.where)]
            columns += [] if cells.flag is None else [cells.flag]
        for block in self.rows.blocks(columns, max(needed) + 1):
            codes, parts = block.distinct(self._timing)
            texts = (
                parts[0]
                if len(parts) == 1
                else list(map(_SEPARATOR.join, zip(*parts, strict=True)))
            )
            stamps = self.stamps.of(texts, block.start + first_rows(codes))[codes]
            sites = None if handles[0].sites else self.stations.of_rows(block)
            if len(self.stamps) * len(self.stations.numbering) > MOST_VALUES:
                size = f"{len(self.stamps):,} times at {len(self.stations.numbering):,} sites"
                mend = "Split it by site or by year, or convert it to NetCDF"
                raise InputError(self.path, f"{size} are too many for one table", mend)
            for role in self.chosen:
                self._add(block, role, stamps, sites)

    def _parse(self, clock: Clock, cells: list[list[str]]) -> tuple[Array, Array]:
        try:
            return clock.stamps(cells)
        except BadStampError as error:
            title, bad = self.layout.titles[clock.date[0]], error.bad
            cause = f"{title} {bad.value!r} {bad.cause}" if bad.value else f"{title} is missing"
            raise self.rows.error(self.stamps.first_rows[error.number], cause, bad.mend) from None

    def _moments(self, stated: str) -> tuple[zones.Zone, list[Array], Array | None, bool]:
        """The zone; each stamp in UTC when it first comes and when it comes again; its run; and
        whether every stamp states its own zone, which leaves the table's of no account."""
        flat, layout = _SEPARATOR.join(self.stamps.numbers).split(_SEPARATOR), self.layout
        cells = [flat[column :: len(self._timing)] for column in range(len(self._timing))]
        stamps, zoned = self._parse(layout.clock, cells[: len(layout.clock.columns)])
        zone = zones.Zone.settle(
            "UTC" if zoned.all() else stated, layout.options["time_zone"], self.path
        )
        both = [np.where(zoned, stamps, moved) for moved in zone.to_utc(stamps)]
        if (np.diff(stamps).astype(int) < 0).sum() > len(stamps) / 2:
            both.reverse()  # the newest row comes first
        runs = None
        if layout.run is not None:
            starts, own = self._parse(Clock((layout.run,)), cells[-1:])
            runs = np.where(own, starts, zone.to_utc(starts)[0])
        elif layout.step is not None:
            hours = np.array([values.number(cell, ".,") for cell in cells[-1]])
            runs, both = both[0], [both[0] + (3600 * hours).astype("m8[s]")] * 2
        return zone, both, runs, bool(zoned.all())

    def _judge(self, role: str, found: Conflicts, times: Array, naive: bool) -> None:
        if not len(found.rows):
            return
        when, row = np.unique(times[found.times]), int(found.rows.min())
        twice = (
            f"{len(when):,} times in {self.path}, the first {when[0]}, have two values at a site"
        )
        if self.feed:
            self.notes.add(f"{twice}, which disagree; the later row was taken.")
        elif naive and zones.when_clocks_change(when, (3, 4, 9, 10, 11)).all():
            cause = "this hour comes twice, as local time does when the clocks go back"
            raise self.rows.error(row, cause, zones.SET_IT)
        elif len(found.rows) > MOST_CONFLICTS * found.among:
            raise self.rows.error(
                row,
                f"this site has another {role} for the same time in an earlier row, as have "
                f"{len(found.rows):,} of {found.among:,} rows",
                "Remove one of the two, or name the sites' column under input.variables.site",
            )
        else:
            self.notes.add(f"{twice}; these are gaps.")

    def _warn_of_summer_time(self, times: Array) -> None:
        gaps = np.diff(times).astype(int)
        if len(gaps) > 24:
            hour_lost = gaps == 3600 + np.median(gaps)
            lost = (times[1:] - np.timedelta64(1, "h"))[hour_lost]
            spring = lost[zones.when_clocks_change(lost, (3, 9, 10))]
            if len(spring) and len(lost) <= 3 * len(spring):
                self.notes.add(
                    f"{self.path} lacks the hour from {spring[0]}, as local time does when the "
                    "clocks go forward. It was read as UTC: set input.time_zone if it is not."
                )

    def _piece(self, kind: str, sites: Sites, columns: Array, stated: str) -> Piece:
        zone, both, runs, zoned = self._moments(stated)
        again = np.zeros(len(self.stamps), bool)
        for grid in self.grids.values():
            again[grid.repeated_stamps()] = True
        moments = np.concatenate([both[0], np.where(again, both[1], both[0])])
        real = ~np.isnat(moments)
        starts = np.zeros_like(moments) if runs is None else np.tile(runs, 2)
        keys, rows = _distinct(starts[real], moments[real])
        row_of = np.full(len(moments), -1)
        row_of[real] = rows
        arrays, first = {}, np.array(self.stamps.first_rows)
        for role, grid in self.grids.items():
            shape = len(keys[1]), len(sites.lon)
            arrays[role], further = grid.finish(
                (row_of[: len(first)], row_of[len(first) :]), columns, shape, first
            )
            if len(skipped := further[further.time < 0]):
                raise self.rows.error(int(skipped.row.min()), *zone.skipped("this time"))
            found = grid.settle(arrays[role], further, self.feed)
            self._judge(role, found, keys[1], zone.assumed and not zoned)
        if zone.assumed and not zoned and runs is None:
            self._warn_of_summer_time(keys[1])
        return Piece(
            self.path,
            kind,
            sites,
            keys[1],
            tuple(arrays),
            lambda roles, rows: {role: arrays[role][rows] for role in roles},
            runs=None if runs is None else keys[0],
            zone="as each stamp states" if zoned else zone.told,
        )

    def run(self, kind: str) -> list[Piece]:
        self._stream()
        sites, columns, stated = self.stations.finish()
        if len(set(stated)) == 1:
            return [self._piece(kind, sites, columns, stated[0] or self.layout.zone)]
        # Each site has an offset of its own, so each offset makes a piece.
        whole = self._piece(kind, sites, columns, "UTC")
        return [_shifted(whole, np.array(stated) == zone, zone) for zone in sorted(set(stated))]


def _distinct(runs: Array, times: Array) -> tuple[tuple[Array, Array], Array]:
    """The distinct pairs in order, and the number of each pair among them."""
    order = np.lexsort([times, runs])
    new = np.ones(len(order), bool)
    new[1:] = (np.diff(runs[order]).astype(int) != 0) | (np.diff(times[order]).astype(int) != 0)
    numbers = np.empty(len(order), int)
    numbers[order] = np.cumsum(new) - 1
    return (runs[order][new], times[order][new]), numbers


def _shifted(whole: Piece, kept: Array, stated: str) -> Piece:
    zone = zones.Zone.settle(stated, None, whole.path)
    return replace(
        whole,
        sites=whole.sites.only(kept),
        times=zone.to_utc(whole.times)[0],
        read=lambda roles, rows: {r: v[:, kept] for r, v in whole.read(roles, rows).items()},
        zone=zone.told,
    )
