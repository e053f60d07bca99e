"""One pass over a table, which gives the chosen columns as arrays of time by site."""

from dataclasses import replace

import numpy as np

from windecho.core.arrays import Array
from windecho.core.errors import InputError, Notes, listing
from windecho.core.text.advice import Fix
from windecho.sources.common import units, zones
from windecho.sources.common.description import Candidate
from windecho.sources.common.overlaps import MOST_CONFLICTS
from windecho.sources.common.segment import Segment, Sites
from windecho.sources.formats.tabular import refusals
from windecho.sources.formats.tabular.blocks import RowBlock, Rows, first_rows
from windecho.sources.formats.tabular.columns import ValueColumns
from windecho.sources.formats.tabular.layout import KeyColumns
from windecho.sources.formats.tabular.loading.grid import Conflicts, Numbering, ValueGrid
from windecho.sources.formats.tabular.loading.quality import QualityCheck, QualityColumn
from windecho.sources.formats.tabular.loading.stations import Stations
from windecho.sources.formats.tabular.loading.utc import Stamps

MOST_VALUES = 500_000_000
_SEPARATOR = "\x1f"


class Pass:
    """Reads the chosen variables of one table.

    `chosen` has the candidate variable for each role (speed, direction, power, ...). With `feed`
    the table is a live feed, in which a later row corrects an earlier one. Stamps are numbered as
    text while the rows are read, and each distinct one is parsed once at the end.
    """

    def __init__(
        self, layout: KeyColumns, rows: Rows, chosen: dict[str, Candidate], notes: Notes, feed: bool
    ) -> None:
        self.layout, self.rows, self.chosen, self.notes, self.feed = (
            layout,
            rows,
            chosen,
            notes,
            feed,
        )
        self.path = layout.path
        self.stamps, self.stations = (
            Numbering(),
            Stations(layout, notes, feed, rows.source.other_names),
        )
        self.grids = {role: ValueGrid() for role in chosen}
        self._quality = {
            role: QualityCheck(
                QualityColumn.at(
                    [t or w for t, w in zip(layout.titles, layout.header.written, strict=True)],
                    candidate.handle.flag,
                )
            )
            for role, candidate in chosen.items()
            if candidate.handle.flag is not None
        }
        forecast = (c for c in (layout.run, layout.step) if c is not None)
        self._time_columns = (*layout.clock.columns, *forecast)

    def _add(self, block: RowBlock, role: str, stamps: Array, sites: Array | None) -> None:
        """Add a block's values for `role`, given each row's stamp number and site number (row,).

        `sites` is None for a wide table, whose columns are the sites.
        """
        cells: ValueColumns = self.chosen[role].handle
        kept, lines = np.ones(len(block), bool), block.start + np.arange(len(block))
        for column, wanted in cells.where:
            codes, (texts,) = block.distinct((column,))
            kept &= np.array([text == wanted for text in texts])[codes]
        large = role == "power" or role.startswith("covariate")
        missing = [*self.layout.options["missing_values"], *self.layout.options["missing_words"]]
        for number, column in enumerate(cells.columns):
            found = block.numbers(column, self.chosen[role].quantity == "direction", large, missing)
            # A fill value must not count as disagreeing with the reading that replaces it.
            found = np.where(np.isin(found, units.FILL_VALUES), np.nan, found)
            if role in self._quality:
                found[self._quality[role].failed(block, found)] = np.nan
            if cells.sites:
                site_numbers = self.stations.numbering.of([cells.sites[number]], lines[:1])
                sites = np.repeat(site_numbers, len(block))
            assert sites is not None
            self.grids[role].add(stamps[kept], sites[kept], found[kept], lines[kept])

    def _read_blocks(self) -> None:
        """Read every row into `grids`, numbering the stamps and the sites on the way."""
        handles: list[ValueColumns] = [candidate.handle for candidate in self.chosen.values()]
        columns = [*self._time_columns, *self.stations.columns]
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
        columns += [column for check in self._quality.values() for column in check.columns]
        for block in self.rows.blocks(columns, max(needed) + 1):
            codes, parts = block.distinct(self._time_columns)
            texts = (
                parts[0]
                if len(parts) == 1
                else list(map(_SEPARATOR.join, zip(*parts, strict=True)))
            )
            stamps = self.stamps.of(texts, block.start + first_rows(codes))[codes]
            sites = None if handles[0].sites else self.stations.of_rows(block)
            if len(self.stamps) * len(self.stations.numbering) > MOST_VALUES:
                size = f"{len(self.stamps):,} times at {len(self.stations.numbering):,} sites"
                remedy = "Split it by site or by year, or convert it to NetCDF"
                raise InputError(self.path, f"{size} are too many for one table", remedy)
            for role in self.chosen:
                self._add(block, role, stamps, sites)

    def _check_conflicts(self, role: str, found: Conflicts, times: Array, naive: bool) -> None:
        """Note or refuse the times at which a site has values that disagree.

        `times` (time,) are in UTC. `naive` says that no zone was given, so that UTC was assumed.
        """
        if not len(found.rows):
            return
        when, row = np.unique(times[found.times]), int(found.rows.min())
        twice = (
            f"{len(when):,} times in {self.path}, the first {when[0]}, have two values at a site"
        )
        many = len(found.rows) > MOST_CONFLICTS * found.among
        # Dates alone with many values each are no corrections: the time of day was not understood.
        clock = self.layout.clock
        dates_alone = not clock.hour and ":" not in self.layout.header.sample[clock.date[0]]
        daily = dates_alone and (np.diff(times) >= np.timedelta64(23, "h")).all()
        if many and daily and self._telling_apart():
            raise self._ambiguous_rows(role, found)
        if self.feed:
            self.notes.add(f"{twice}, which disagree; the later row was taken.")
        elif naive and zones.when_clocks_change(when, (3, 4, 9, 10, 11)).all():
            cause = "this hour comes twice, as local time does when the clocks go back"
            raise self.rows.error(row, cause, zones.SET_IT, zones.guess("", when))
        elif many:
            raise self._ambiguous_rows(role, found)
        else:
            self.notes.add(f"{twice}; these are gaps.")

    def _telling_apart(self) -> list[int]:
        """Up to three unread columns in which rows of one time and site differ."""
        read = {c for candidate in self.chosen.values() for c in candidate.handle.columns}
        read |= {c for check in self._quality.values() for c in check.columns}
        return self.layout.telling_apart(read)[:3]

    def _rows_at_the_time_of(self, row: int) -> list[list[str]]:
        """The cells of up to 500 rows that have the stamp of row number `row`."""
        titles, times = self.layout.titles, self._time_columns
        (block,) = (b for b in self.rows.blocks(list(times)) if b.start <= row < b.start + len(b))
        stamp: dict[int, list[object]] = {
            column: [block.row(row - block.start, len(titles))[column]] for column in times
        }
        blocks = self.rows.blocks([*times, *(i for i, title in enumerate(titles) if title)])
        rows = (b.row(i, len(titles)) for b in blocks for i in np.flatnonzero(b.meets(stamp))[:500])
        return list(rows)[:500]

    def _ambiguous_rows(self, role: str, found: Conflicts) -> InputError:
        """The refusal of a table that has several values for many of its times and sites."""
        variables = f"{self.layout.options['section']}.variables"
        cause = (
            f"this site has another {role} for the same time in an earlier row, as have "
            f"{found.extra_rows:,} of {found.all_rows:,} rows"
        )
        remedy = f"Remove one of the two, or name the sites' column under {variables}.site"
        fix, first = None, int(found.rows.min())
        # The first rows need not show the difference, if the table is sorted by it.
        self.layout.header.rows = self.layout.header.rows + self._rows_at_the_time_of(first)
        if columns := self._telling_apart():
            titles = listing(map(self.layout.header.name, columns))
            cause += f"; the rows differ in {titles}, which was not understood"
            fix = refusals.for_repeated_rows(self.layout, columns[0])
            remedy = (
                f"Name a column of times of day under {variables}.time, or one of sites under "
                f"{variables}.site. Head one that numbers the day's hours or periods from 1 "
                "Hour ending or Trading period. Otherwise choose rows with input.table.where"
            )
        return self.rows.error(first, cause, remedy, fix)

    def _warn_of_summer_time(self, times: Array) -> None:
        """Note if times taken as UTC lack just the hour that local clocks skip in spring."""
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

    def _segment(self, kind: str, sites: Sites, columns: Array, stated: str) -> Segment:
        """The file segment of all sites, with its times in UTC and in order.

        `columns` is the place in `sites` of each site number; `stated` is the table's zone, if any.
        """
        again = np.zeros(len(self.stamps), bool)
        for grid in self.grids.values():
            again[grid.repeated_stamps()] = True
        flat, count = (
            _SEPARATOR.join(self.stamps.numbers).split(_SEPARATOR),
            len(self._time_columns),
        )
        cells = {column: flat[i::count] for i, column in enumerate(self._time_columns)}
        stamps = Stamps(self.layout, self.rows, cells, self.stamps.first_rows, self.notes)
        times = stamps.in_utc(stated, again)
        zone, runs, zoned = times.zone, times.runs, times.zoned
        utc = np.concatenate([times.first, np.where(again, times.second, times.first)])
        real = ~np.isnat(utc)
        starts = np.zeros_like(utc) if runs is None else np.tile(runs, 2)
        keys, rows = _distinct_pairs(starts[real], utc[real])
        row_of = np.full(len(utc), -1)
        row_of[real] = rows
        arrays, first = {}, np.array(self.stamps.first_rows)
        for role, grid in self.grids.items():
            shape = len(keys[1]), len(sites.lon)
            arrays[role], further = grid.finish(
                (row_of[: len(first)], row_of[len(first) :]), columns, shape, first
            )
            if len(skipped := further[further.time < 0]):
                fix: Fix | None = (
                    zone.without_summer_time(keys[1][0].astype("M8[Y]")) if len(keys[1]) else None
                )
                if self.layout.stamps_may_end_periods:
                    fix = Fix.table("as the heading says", stamp="end")
                raise self.rows.error(int(skipped.row.min()), *zone.skipped("this time"), fix)
            found = grid.settle(arrays[role], further, self.feed)
            self._check_conflicts(role, found, keys[1], zone.assumed and not zoned)
        if zone.assumed and not zoned and runs is None:
            self._warn_of_summer_time(keys[1])
        return Segment(
            self.path,
            kind,
            sites,
            keys[1],
            tuple(arrays),
            lambda roles, rows: {role: arrays[role][rows] for role in roles},
            runs=None if runs is None else keys[0],
            zone="as each stamp states" if zoned else zone.told,
            drift=self.layout.header.settings.site_drift,
            stamp=self.layout.stamp,
        )

    def run(self, kind: str) -> list[Segment]:
        """Read the table into one file segment for each time zone that its sites state.

        Values are float32 (time, site) in the file's own units. `kind` names the format.
        """
        self._read_blocks()
        for check in self._quality.values():
            check.report(self.notes)
        if not len(self.stamps):
            raise InputError(self.path, "it has a header but no values", "Add the values")
        for remark in filter(None, (self.layout.time_remark, self.layout.header.remark)):
            self.notes.add(remark)
        sites, columns, stated = self.stations.finish()
        if len(set(stated)) == 1:
            return [self._segment(kind, sites, columns, stated[0] or self.layout.zone)]
        # Each site has an offset of its own, so each offset makes a file segment.
        whole = self._segment(kind, sites, columns, "UTC")
        return [
            _sites_in_zone(whole, np.array(stated) == zone, zone) for zone in sorted(set(stated))
        ]


def _distinct_pairs(runs: Array, times: Array) -> tuple[tuple[Array, Array], Array]:
    """The distinct (run, time) pairs, sorted, and the index (n,) of each given pair among them."""
    order = np.lexsort([times, runs])
    new = np.ones(len(order), bool)
    new[1:] = (np.diff(runs[order]).astype(int) != 0) | (np.diff(times[order]).astype(int) != 0)
    numbers = np.empty(len(order), int)
    numbers[order] = np.cumsum(new) - 1
    return (runs[order][new], times[order][new]), numbers


def _sites_in_zone(whole: Segment, kept: Array, stated: str) -> Segment:
    """The sites `kept` (site,) of a segment that was read as UTC, moved from the zone `stated`."""
    zone = zones.Zone.settle(stated, None, whole.path)
    return replace(
        whole,
        sites=whole.sites.only(kept),
        times=zone.to_utc(whole.times)[0],
        read=lambda roles, rows: {r: v[:, kept] for r, v in whole.read(roles, rows).items()},
        zone=zone.told,
    )
