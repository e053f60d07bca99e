"""The candidate variables of a table: which columns or rows may hold wind or power."""

import itertools
import os
import re
from dataclasses import dataclass, replace

from windecho.core.errors import listing
from windecho.core.text import values
from windecho.core.text.tables import key
from windecho.sources.common import flags, units
from windecho.sources.common.description import COMMON, LOOSE, Candidate, of_interest
from windecho.sources.common.site_table import SiteTable
from windecho.sources.common.variables import (
    CAPACITY_NAMES,
    WIND_WORD,
    is_other_fuel,
    is_something_else,
)
from windecho.sources.formats.tabular import headings
from windecho.sources.formats.tabular.blocks import Rows
from windecho.sources.formats.tabular.layout import KeyColumns

_PRESSURE_LEVELS = ("pressurelevel", "isobaricinhpa", "plev")
_WIND_AS_A_FUEL = re.compile(
    r"(total|actual)?((on|off)shore)?(wind|[eé]olien|e[oó]lica)((on|off)shore)?"
    r"(total|actual|energy|gen(eration)?|production|output)?"
)


@dataclass(frozen=True)
class ValueColumns:
    """Where in a table the values of a candidate variable are. Columns are numbered from 0."""

    columns: tuple[int, ...]
    sites: tuple[str, ...] = ()  # of each column, if there is one column a site
    where: tuple[tuple[int, str], ...] = ()  # only the rows with these cells in these columns
    flag: int | None = None  # the column of quality codes


def _describe(layout: KeyColumns, column: int, title: str | None = None) -> Candidate:
    """The candidate variable in `column`, as if it were headed `title` if that is given.

    Its unit comes from the heading, a row of units, the legend, a `unit` column or the lines above
    the table, in that order.
    """
    header = layout.header
    above = [row[column] for row in header.above] or [""]
    unit = next(filter(headings.is_unit, above), above[0]).strip("-")
    legend = layout.preamble.legend.get(header.written[column], above[-1] if len(above) > 1 else "")
    usual = header.usual_units.get(column, ""), header.provider.name if header.provider else ""
    candidate = headings.candidate(title or layout.titles[column], unit, legend, usual)
    written = header.written[column]
    if not title and not layout.titles[column] == written == header.name(column):
        aliases = (*candidate.aliases, candidate.name, written, headings.split(written)[0])
        candidate = replace(candidate, name=header.name(column), aliases=aliases)
    if candidate.quantity not in ("speed", "eastward", "northward", "power"):
        return candidate
    beside = set() if candidate.unit else _units_beside(layout, column, candidate.quantity)
    if len(beside) > 1:
        return replace(candidate, fault=f"is in several units ({listing(sorted(beside))})")
    if candidate.quantity == "power":
        return replace(candidate, unit=candidate.unit or next(iter(beside), ""))
    for level in layout.among(_PRESSURE_LEVELS):
        candidate = replace(candidate, objection=f"on levels ({layout.titles[level]})", aloft=True)
    return replace(candidate, unit=candidate.unit or next(iter(beside), layout.preamble.speed_unit))


def _units_beside(layout: KeyColumns, column: int, quantity: str) -> set[str]:
    """The units of `column` that another column gives, in the first rows.

    That is a column named after it, else one called just `unit`, else any column of units whose
    cells are those of this quantity.
    """
    name = key(headings.split(layout.titles[column])[0])
    fits = units.power_factor if quantity == "power" else units.speed_factor
    named = (cells for title, cells in layout.unit_columns.items() if title == name)
    plain = (
        cells
        for title, cells in layout.unit_columns.items()
        if not title and fits is units.speed_factor
    )
    fitting = (cells for cells in layout.unit_columns.values() if all(map(fits, cells)))
    return next(itertools.chain(named, plain, fitting), set())


def _with_quality_columns(layout: KeyColumns, candidates: list[Candidate]) -> list[Candidate]:
    """Each with its column of quality codes: one named after it, else one for the whole row."""
    names, found = [headings.split(title)[0] for title in layout.titles], []
    by_subject: dict[str, int] = {}
    for column, name in enumerate(names):
        for subject in flags.subjects(name):
            by_subject.setdefault(subject, column)
    general = next(iter(layout.among(flags.GENERAL_NAMES)), None)
    for candidate in candidates:
        bare_name = flags.bare(names[candidate.handle.columns[0]])
        if (flag := by_subject.get(bare_name, general if candidate.quantity else None)) is not None:
            handle = replace(candidate.handle, flag=flag)
            candidate = replace(candidate, handle=handle, flags=(layout.titles[flag],))
        found.append(candidate)
    return found


def _as_wind_power(layout: KeyColumns, candidates: list[Candidate]) -> list[Candidate]:
    """The candidates, with the wind's column of a table of generation by fuel taken as the power.

    A column called `Wind` is power, and not a speed, if its unit or the other fuels show it.
    """
    if any(candidate.quantity == "power" and not candidate.objection for candidate in candidates):
        return candidates
    mix = any(map(is_other_fuel, layout.titles))
    return [
        replace(candidate, quantity="power", rank=LOOSE, objection="", height=None)
        if _WIND_AS_A_FUEL.fullmatch(key(candidate.aliases[0]))
        and (units.power_factor(candidate.unit) if candidate.unit else mix)
        else candidate
        for candidate in candidates
    ]


def capacity(layout: KeyColumns, power: Candidate) -> Candidate | None:
    """The column of the sites' capacities beside that of the `power`, if the table has one."""
    for column in layout.among(CAPACITY_NAMES)[: not power.handle.sites]:
        if all(values.is_number(row[column]) or not row[column] for row in layout.header.rows):
            handle = ValueColumns((column,), where=power.handle.where)
            return replace(_describe(layout, column), handle=handle)
    return None


def _wide_candidates(layout: KeyColumns, sites: SiteTable) -> list[Candidate]:
    """The candidate variables of a wide table, which has a column for each site.

    A heading is a name from `sites`, alone (`Aldmoor`) or with a quantity (`Aldmoor_dir`). Columns
    of one quantity and unit make one candidate.
    """
    groups: dict[tuple[str, str], list[tuple[int, str]]] = {}
    for column in sorted(set(range(len(layout.titles))) - layout.taken):
        name, unit = headings.split(layout.titles[column])
        whole = sites.row_of(layout.titles[column]) is not None
        site, rest = (layout.titles[column], "") if whole else sites.within(name)
        if site:
            groups.setdefault((rest, "" if whole else unit), []).append((column, site))
    candidates, used = [], {column for members in groups.values() for column, _ in members}
    used |= layout.taken
    left = [title for column, title in enumerate(layout.titles) if title and column not in used]
    remark = f"Columns that name no site of {sites.source} were left out: {listing(left)}."
    for (rest, unit), members in groups.items():
        title = rest or os.path.basename(layout.path).partition(".")[0]
        candidate = _describe(layout, members[0][0], f"{title} ({unit})" if unit else title)
        covariate = key(title) in map(key, layout.options["covariates"])
        if not rest and not covariate and (not candidate.quantity or key(title) == "wind"):
            # Nothing says what the values are, so they are what the study is of.
            target = "power" if layout.options["target"] == "power" else "speed"
            candidate = replace(candidate, quantity=target, rank=COMMON, objection="")
        name = candidate.name if rest else "a column for each site"
        candidate = replace(candidate, remark=remark) if left and not rest else candidate
        columns, names = zip(*members, strict=True)
        candidates.append(
            replace(candidate, name=name, aliases=(title,), handle=ValueColumns(columns, names))
        )
    return candidates


def _distinct_cells(layout: KeyColumns, rows: Rows, column: int) -> tuple[list[str], bool]:
    """Read the whole table for the distinct cells of `column`, and whether a site has several."""
    by = [
        c
        for c in ((layout.site,) if layout.site is not None else (layout.lon, layout.lat))
        if c is not None
    ]
    pairs: set[tuple[str, ...]] = set()
    for block in rows.blocks([layout.clock.date[0], column, *by]):
        pairs.update(zip(*block.distinct((column, *by))[1], strict=True))
    found = sorted({pair[0] for pair in pairs} - {""})
    return found, len({pair[1:] for pair in pairs}) < len(pairs)


def _by_height(
    layout: KeyColumns, candidates: list[Candidate], rows: Rows, column: int
) -> list[Candidate]:
    """Give the candidates their heights in m from a `column` of heights.

    If a site has rows at several heights, each candidate becomes one for each height.
    """
    cells, several = _distinct_cells(layout, rows, column)
    factor = 0.3048 if headings.split(layout.titles[column])[1] in ("ft", "feet") else 1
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
            for o in candidates
            for cell, height in heights.items()
        ]
    if len(set(heights.values())) == 1 and 0 < min(heights.values()) <= 300:
        return [replace(o, height=o.height or min(heights.values())) for o in candidates]
    remark = f"The column {layout.titles[column]} was not taken for one height of the wind."
    return [replace(o, remark=o.remark or remark) if not o.height else o for o in candidates]


def readings(layout: KeyColumns) -> list[str]:
    """The names of the free columns whose first rows hold numbers, the likeliest target first."""
    header, power = layout.header, layout.options["target"] == "power"
    fits = units.power_factor if power else units.speed_factor
    ranked = []
    for column, cells in enumerate(zip(*header.rows, strict=True)):
        numbers = {cell for cell in cells if re.fullmatch(r"[-+]?[\d.,' ]*\d([eE].+| \D+)?", cell)}
        if not numbers or not layout.titles[column] or column in layout.taken:
            continue
        candidate = _describe(layout, column)
        quantity = "power" if power else "speed"
        unfit = is_something_else(candidate.name) or units.is_of_something_else(
            candidate.unit, quantity
        )
        bare = power and _WIND_AS_A_FUEL.fullmatch(key(candidate.aliases[0]))
        if not unfit and (
            bare or (candidate.quantity in (None, quantity) and not candidate.objection)
        ):
            windy = bool(WIND_WORD.search(layout.titles[column]))
            ranked.append((not fits(candidate.unit), not windy, len(numbers) < 2, column))
    return [header.name(column) for *_, column in sorted(ranked)]


def candidate_variables(
    layout: KeyColumns, sites: SiteTable | None, rows: Rows | None = None
) -> list[Candidate]:
    """The candidate variables that look like wind or power, or that the config names.

    `sites` is the table of `input.sites`. With `rows`, the file is read for the values in any
    column of heights or of quantities. Without, only the header and the first rows are used.
    """
    unnamed = sites and layout.site is None and layout.lat is None
    wide = of_interest(_wide_candidates(layout, sites), layout.options) if sites and unnamed else []
    if any(len(candidate.handle.sites) > 1 for candidate in wide):
        return wide
    free = [c for c in range(len(layout.titles)) if c not in layout.taken and layout.titles[c]]
    found = [replace(_describe(layout, c), handle=ValueColumns((c,))) for c in free]
    found = _as_wind_power(layout, found) if layout.options["target"] == "power" else found
    found = _with_quality_columns(layout, of_interest(found, layout.options))
    if layout.parameter is not None:
        value = layout.among(("value",))[0]
        sampled = dict.fromkeys(row[layout.parameter] for row in layout.header.rows)
        stated = {
            row[layout.parameter]: row[column]
            for column in layout.among(("unit", "units"))[:1]
            for row in layout.header.rows
        }
        for name in _distinct_cells(layout, rows, layout.parameter)[0] if rows else sampled:
            candidate = headings.candidate(name, stated.get(name, ""))
            found.append(
                replace(candidate, handle=ValueColumns((value,), where=((layout.parameter, name),)))
            )
    found = of_interest(found, layout.options)
    if rows and found and layout.height is not None:
        return _by_height(layout, found, rows, layout.height)
    return found or wide
