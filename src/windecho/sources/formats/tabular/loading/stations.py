"""The site of each row of a table, and where the sites are."""

import os

import numpy as np

from windecho.core.arrays import Array
from windecho.core.errors import Notes, listing
from windecho.core.geometry import plane, wrap
from windecho.sources.common import site_table, units
from windecho.sources.common.segment import Sites, drift_fix, near, place_names, spelling
from windecho.sources.formats.tabular import headings
from windecho.sources.formats.tabular.blocks import RowBlock, first_rows
from windecho.sources.formats.tabular.layout import KeyColumns
from windecho.sources.formats.tabular.loading.grid import Numbering

SAME_PLACE = 0.01  # degrees


class Stations:
    """Numbers a table's sites as its blocks are read, and keeps their coordinates.

    A site is known by its name, else by its place. A table with neither is of one site, which
    may be known by its file's name or by `other_names`, such as that of its sheet.
    """

    def __init__(
        self, layout: KeyColumns, notes: Notes, feed: bool, other_names: tuple[str, ...] = ()
    ) -> None:
        self._layout, self._notes, self._feed = layout, notes, feed
        self._stem, self._other_names = os.path.basename(layout.path).partition(".")[0], other_names
        self.numbering, self._places = Numbering(), np.empty((0, 2))
        self._single: bool | None = None  # whether a table without a site column is of one site
        self.columns = [c for c in (layout.site, layout.lon, layout.lat) if c is not None]

    def _degrees(self, block: RowBlock, column: int) -> Array:
        """A column of angles (row,), whose unit may have a scale, as `0.001 deg` does."""
        unit = headings.split(self._layout.titles[column])[1]
        scale = units.factor_for("direction", unit, None, "") if units.is_angle(unit) else 1
        return block.numbers(column) if scale == 1 else scale * block.numbers(column)

    def _places_in(self, block: RowBlock) -> Array | None:
        """Longitude and latitude in degrees (row, 2), or None if the table has no such columns."""
        layout = self._layout
        if layout.lon is None or layout.lat is None:
            return None
        places = np.column_stack(
            [self._degrees(block, layout.lon), self._degrees(block, layout.lat)]
        )
        block.require(
            ~((np.abs(places[:, 0]) > 360) | (np.abs(places[:, 1]) > 90)),
            "the latitude or the longitude is not on Earth",
            "Give decimal degrees, north and east",
        )
        return places

    def _names_in(self, block: RowBlock, places: Array | None) -> tuple[Array, list[str]]:
        """Each row's index (row,) into the block's site names, and those names."""
        if (column := self._layout.site) is not None:
            codes, names = block.texts(column)
            if "" in names:
                cause = f"{self._layout.titles[column]} is missing"
                block.require(codes != names.index(""), cause, "Fill it in")
            return codes, names
        if places is not None and not self._single:
            known = np.isfinite(places[:, 0] + places[:, 1])
            if self._single is None:
                # A buoy's place changes a little from row to row, but it has one row a time.
                stamps = block.distinct(self._layout.clock.columns)[0]
                close = not known.any() or np.ptp(plane(*places[known].T), axis=0).max() < 0.1
                drifting = len(np.unique(places[:, 1])) > 5 and stamps.max() > 0.9 * len(block)
                self._single = bool(close and drifting)
            if not self._single:
                block.require(known, "the place is missing", "Fill it in, or name the sites")
                codes = block.distinct(tuple(self.columns))[0]
                lon, lat = places[first_rows(codes)].T
                return codes, list(place_names(wrap(lon), lat))
        return np.zeros(len(block), int), [""]

    def of_rows(self, block: RowBlock) -> Array:
        """The site number (row,) of each row of `block`."""
        places = self._places_in(block)
        codes, names = self._names_in(block, places)
        sites = self.numbering.of(names, block.start + first_rows(codes))[codes]
        if places is not None:
            self._check_places(block, sites, places)
        return sites

    def _check_places(self, block: RowBlock, sites: Array, places: Array) -> None:
        """Keep each site's first place, and refuse a row at another. A feed moves the site."""
        self._add_new_sites()
        known = np.isfinite(places[:, 0] + places[:, 1])
        new = np.flatnonzero(known & np.isnan(self._places[sites, 0]))[::-1]
        self._places[sites[new]] = places[new]
        first = self._places[sites]
        reach = max(self._layout.header.settings.site_drift, 0.1 if self._single else 0)
        moved = known & ~near(places[:, 0], places[:, 1], first[:, 0], first[:, 1], reach)
        if self._feed:
            self._places[sites[moved]] = places[moved]
        elif moved.any():
            cause = "this site was at another place in an earlier row"
            remedy = "Give each place a name of its own, or raise input.table.site_drift"
            block.require(~moved, cause, remedy, drift_fix(np.abs(places - first)[moved].max()))

    def _add_new_sites(self) -> None:
        more = np.full((len(self.numbering) - len(self._places), 2), np.nan)
        self._places = np.concatenate([self._places, more])

    def _stated_name(self) -> str:
        """The name of a table's one site, if its head, file name or sheet gives one; else "".

        Where `input.sites` lists the sites, only a name that is listed there counts.
        """
        stated = self._layout.facts.get("site", "")
        if not (table := site_table.load(self._layout.options["sites"])):
            return stated
        if table.within(self._stem)[0] and not self._layout.preamble.places:
            return ""  # `SiteTable.locate` names it after its file
        names = (stated, *(table.within(name)[0] for name in self._other_names))
        rows = [row for row in map(table.row_of, names) if row is not None]
        return str(table.keys[0][rows[0]]) if rows else ""

    def finish(self) -> tuple[Sites, Array, list[str]]:
        """The sites sorted by name, the index among them of each site number, and their zones.

        A zone is "" unless the lines above the table give one for that site.
        """
        self._add_new_sites()
        names, places = [str(name) for name in self.numbering.numbers], self._places
        above = self._layout.places_of(names)
        for number, place in enumerate(above):
            if place and np.isnan(places[number, 0]):
                places[number] = place.lon, place.lat
        anonymous = self._layout.site is None and (names == [""] or self._layout.lat is not None)
        if names == [""]:
            given = next(iter(self._layout.preamble.places), "") or self._stated_name()
            placed = np.isfinite(places).all()
            made_up = place_names(wrap(places[:, 0]), places[:, 1])[0] if placed else self._stem
            names, anonymous = [given or made_up], not given
        same = self._same_as(names, places)
        kept = sorted(set(same), key=lambda number: names[number])
        labels = [(place and place.label) or name for place, name in zip(above, names, strict=True)]
        sites = Sites(
            wrap(places[kept, 0]),
            places[kept, 1],
            np.array(names, object)[kept],
            np.array(labels, object)[kept],
            anonymous=anonymous,
        )
        column = {number: index for index, number in enumerate(kept)}
        zones = [place.zone if (place := above[number]) else "" for number in kept]
        return sites, np.array([column[number] for number in same]), zones

    def _same_as(self, names: list[str], places: Array) -> list[int]:
        """For each site number, the first at its place with the same name in any spelling."""
        first: dict[str, int] = {}
        same = []
        for number, name in enumerate(names):
            other = first.setdefault(spelling(name), number)
            unplaced = np.isnan(places[[number, other]]).any()
            together = unplaced or np.abs(places[number] - places[other]).max() <= 1e-3
            same.append(other if together else number)
        if pairs := [f"{names[n]} is {names[o]}" for n, o in enumerate(same) if n != o]:
            self._notes.add(f"Two spellings of one name were taken as one site: {listing(pairs)}.")
        return same
