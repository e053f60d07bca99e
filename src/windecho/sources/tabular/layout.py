"""What each column of a table is for, and what the table therefore offers."""

import os
import re
from dataclasses import dataclass, replace

from windecho.errors import listing
from windecho.sources import flags, site_table, zones
from windecho.sources.description import COMMON, Offer, of_interest
from windecho.sources.options import Options
from windecho.sources.piece import spelling
from windecho.sources.site_table import SiteTable
from windecho.sources.tabular import headings, preamble
from windecho.sources.tabular.blocks import Rows
from windecho.sources.tabular.clock import Clock
from windecho.sources.tabular.header import Header
from windecho.sources.variables import COMMON_NAMES
from windecho.text import values
from windecho.text.tables import key

_HEIGHTS = ("height", "heightagl", "heightaboveground", "measurementheight", "sensorheight", "z")
_PARAMETERS = ("parameter", "variable", "element", "signal", "quantity")


@dataclass(frozen=True)
class Cells:
    """Where an offer's values are."""

    columns: tuple[int, ...]
    sites: tuple[str, ...] = ()  # of each column, if there is one column a site
    where: tuple[tuple[int, str], ...] = ()  # only the rows with these cells in these columns
    flag: int | None = None


class Layout:
    def __init__(self, header: Header, path: str, options: Options, clock: Clock) -> None:
        self.header, self.path, self.options, self.clock = header, path, options, clock
        self.titles = header.titles
        self.preamble = preamble.read(header.preamble, self.titles)
        self._taken = set(clock.columns)
        self.lon, self.lat, self.site = map(self._column, ("longitude", "latitude", "site"))
        if self.lon is None or self.lat is None:
            self.lon = self.lat = None
        self.run, self.step = self._run_and_step()
        self.height = self._first(_HEIGHTS)
        self.parameter = self._first(_PARAMETERS) if self._among(("value",)) else None

    def _among(self, names: tuple[str, ...]) -> list[int]:
        return [i for i in headings.by_names(self.titles, names) if i not in self._taken]

    def _first(self, names: tuple[str, ...]) -> int | None:
        self._taken.update(found := self._among(names)[:1])
        return found[0] if found else None

    def _column(self, role: str) -> int | None:
        named = headings.named(self.titles, self.options["variables"][role])
        found = self._among(COMMON_NAMES[role]) if named is None else [named]
        if role == "site" and named is None:
            found = [column for column in found if not self._numbers_the_rows(column)]
            found = found or self._naming_listed_sites()
        self._taken.update(found)
        return found[0] if found else None

    def _naming_listed_sites(self) -> list[int]:
        """The column that `input.sites` shows to be the sites', by its heading or its cells."""
        if not (sites := site_table.load(self.options["sites"])):
            return []
        words = (
            (i, cell) for i, cell in enumerate(self.header.sample) if not values.is_number(cell)
        )
        listed = [i for i, cell in words if i not in self._taken and sites.row_of(cell) is not None]
        return (self._among(sites.titles) or listed)[:1]

    def _numbers_the_rows(self, column: int) -> bool:
        rows = self.header.rows
        cells, times = (
            {tuple(r[c] for c in cs) for r in rows} for cs in ([column], self.clock.columns)
        )
        return key(self.titles[column]) == "id" and len(cells) == len(rows) and len(times) > 5

    def _run_and_step(self) -> tuple[int | None, int | None]:
        """The start of each row's forecast; or its hours ahead, if the time is that start."""
        dated = [i for i in self._among(COMMON_NAMES["run"]) if len(self.header.sample[i]) >= 8]
        is_run = key(headings.split(self.titles[self.clock.date[0]])[0]) in COMMON_NAMES["run"]
        self._taken.update(dated[:1])
        return dated[0] if dated else None, self._first(COMMON_NAMES["step"]) if is_run else None

    @property
    def zone(self) -> str:
        """What the table says of the zone of its stamps."""
        told = [row[i] for row in (self.titles, *self.header.above) for i in self.clock.columns]
        told += [self.preamble.legend.get(self.titles[i], "") for i in self.clock.columns]
        return next(filter(None, map(zones.mentioned, told)), self.preamble.zone)

    def _describe(self, column: int, title: str | None = None) -> Offer:
        above = [row[column] for row in self.header.above] or [""]
        unit = next(filter(headings.is_unit, above), above[0]).strip("-")
        legend = self.preamble.legend.get(self.titles[column], above[-1] if len(above) > 1 else "")
        return headings.describe(title or self.titles[column], self.titles, unit, legend)

    def _flag(self, column: int) -> int | None:
        names = [headings.split(title)[0] for title in self.titles]
        return next((i for i, n in enumerate(names) if flags.belongs_to(n, names[column])), None)

    def _by_site(self, sites: SiteTable) -> list[Offer]:
        """One column a site, headed by its name alone or with that of a quantity."""
        groups: dict[tuple[str, str], list[tuple[int, str]]] = {}
        for column in sorted(set(range(len(self.titles))) - self._taken):
            name, unit = headings.split(self.titles[column])
            whole = sites.row_of(self.titles[column]) is not None
            site, rest = (self.titles[column], "") if whole else sites.within(name)
            if site:
                groups.setdefault((rest, "" if whole else unit), []).append((column, site))
        offers, used = [], {column for members in groups.values() for column, _ in members}
        left = [t for c, t in enumerate(self.titles) if t and c not in used | self._taken]
        remark = f"Columns that name no site of {sites.source} were left out: {listing(left)}."
        for (rest, unit), members in groups.items():
            title = rest or os.path.basename(self.path).partition(".")[0]
            offer = self._describe(members[0][0], f"{title} ({unit})" if unit else title)
            covariate = key(title) in map(key, self.options["covariates"])
            if not rest and not covariate and (not offer.quantity or key(title) == "wind"):
                # Nothing says what the values are, so they are what the study is of.
                target = "power" if self.options["target"] == "power" else "speed"
                offer = replace(offer, quantity=target, rank=COMMON, objection="")
            name = offer.name if rest else "a column for each site"
            offer = replace(offer, remark=remark) if left and not rest else offer
            columns, names = zip(*members, strict=True)
            offers.append(replace(offer, name=name, aliases=(title,), handle=Cells(columns, names)))
        return offers

    def _splits(self, rows: Rows, column: int) -> tuple[list[str], bool]:
        """The distinct cells of `column`, and whether any site has several of them."""
        by = [
            c
            for c in ((self.site,) if self.site is not None else (self.lon, self.lat))
            if c is not None
        ]
        pairs: set[tuple[str, ...]] = set()
        for block in rows.blocks([self.clock.date[0], column, *by]):
            pairs.update(zip(*block.distinct((column, *by))[1], strict=True))
        found = sorted({pair[0] for pair in pairs} - {""})
        return found, len({pair[1:] for pair in pairs}) < len(pairs)

    def _by_height(self, offers: list[Offer], rows: Rows, column: int) -> list[Offer]:
        cells, several = self._splits(rows, column)
        factor = 0.3048 if headings.split(self.titles[column])[1] in ("ft", "feet") else 1
        numbers = {cell: re.sub(r" ?m$", "", cell) for cell in cells}
        heights = {
            c: factor * values.number(n, ".,") for c, n in numbers.items() if values.is_number(n)
        }
        if several:
            return [
                replace(
                    o,
                    height=height,
                    handle=replace(o.handle, where=(*o.handle.where, (column, cell))),
                )
                for o in offers
                for cell, height in heights.items()
            ]
        if len(set(heights.values())) == 1 and 0 < min(heights.values()) <= 300:
            return [replace(o, height=o.height or min(heights.values())) for o in offers]
        remark = f"The column {self.titles[column]} was not taken for one height of the wind."
        return [replace(o, remark=o.remark or remark) if not o.height else o for o in offers]

    def offers(self, sites: SiteTable | None, rows: Rows | None = None) -> list[Offer]:
        """Without `rows` the header alone speaks, as it does while a header is being sought."""
        unnamed = sites and self.site is None and self.lat is None
        wide = of_interest(self._by_site(sites), self.options) if sites and unnamed else []
        if any(len(offer.handle.sites) > 1 for offer in wide):
            return wide
        free = [c for c in range(len(self.titles)) if c not in self._taken and self.titles[c]]
        found = [replace(self._describe(c), handle=Cells((c,), flag=self._flag(c))) for c in free]
        if self.parameter is not None:
            value = self._among(("value",))[0]
            sampled = dict.fromkeys(row[self.parameter] for row in self.header.rows)
            units = {
                row[self.parameter]: row[column]
                for column in self._among(("unit", "units"))[:1]
                for row in self.header.rows
            }
            for name in self._splits(rows, self.parameter)[0] if rows else sampled:
                offer = headings.describe(name, [], units.get(name, ""))
                found.append(
                    replace(offer, handle=Cells((value,), where=((self.parameter, name),)))
                )
        found = of_interest(found, self.options)
        if rows and found and self.height is not None:
            return self._by_height(found, rows, self.height)
        return found or wide

    def places_of(self, names: list[str]) -> list[preamble.Place | None]:
        """From the preamble."""
        known = {spelling(name): place for name, place in self.preamble.places.items()}
        if len(known) == len(names) == 1:
            return list(known.values())
        return [known.get(spelling(name)) for name in names]
