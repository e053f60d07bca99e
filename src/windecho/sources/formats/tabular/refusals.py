"""Finding the cause when a table is not understood, and the settings that would mend it."""

import re
from collections import Counter

import numpy as np

from windecho.core.errors import listing
from windecho.core.text import dates, values
from windecho.core.text.advice import Fix, numbered, refusal
from windecho.sources.common import site_table
from windecho.sources.common.description import Description
from windecho.sources.common.options import Options
from windecho.sources.common.site_table import SiteTable
from windecho.sources.common.variables import WIND_WORD, is_something_else
from windecho.sources.formats.tabular import clock
from windecho.sources.formats.tabular import header as headers
from windecho.sources.formats.tabular.header import Header
from windecho.sources.formats.tabular.layout import KeyColumns

MOST_COLUMNS = 10_000
_CHECK_NAMES = "guessed from the values: check each name"


def unreadable(
    path: str, cause: str, remedy: str, fix: Fix | None = None, shown: tuple[str, ...] = ()
) -> Description:
    """The description of a file with nothing to read. It is refused if no other file has any."""
    return Description(path, problem=refusal(path, cause, remedy, fix, shown), reason=cause)


def _numbers(cells: tuple[str, ...]) -> np.ndarray:
    return np.array([values.number(cell, ".,") for cell in cells if values.is_number(cell)])


def _time_names(columns: list[tuple[str, ...]]) -> dict[int, str]:
    """Names for the columns that look like a stamp, a date and a time, or a date's parts."""
    first = [cells[0] for cells in columns]
    for at, cell in enumerate(first):
        if clock.looks_like_a_date(cell):
            following = first[at + 1] if at + 1 < len(first) else ""
            timed = clock.has_time_of_day(cell)
            hourly = (
                not timed
                and clock.is_of_day(following)
                and len(set(columns[at])) < len(columns[at])
            )
            return {at: "date", at + 1: "hour"} if hourly else {at: "time"}
        if re.fullmatch(r"(19|20)\d\d", cell):
            found = {at: "year"}
            limits = {"month": 12, "day": 31, "hour": 24, "minute": 59}
            for column, (name, most) in zip(
                range(at + 1, len(first)), limits.items(), strict=False
            ):
                if not all(cell.isdigit() and int(cell) <= most for cell in columns[column]):
                    break
                found[column] = name
            if len(found) >= 3:
                return found
    return {}


def _column_names(rows: list[list[str]], power: bool, known: SiteTable | None) -> list[str]:
    """A guess at the names of a table's columns from its first `rows`; empty if none is a time."""
    columns = list(zip(*rows, strict=True))
    if not (names := _time_names(columns)):
        return []
    words = [i for i, cells in enumerate(columns) if cells[0] and not len(_numbers(cells))]
    listed = [i for i, cells in enumerate(columns) if known and known.row_of(cells[0]) is not None]
    varying_words = [i for i in words if len(set(columns[i])) > 1]
    sites = [i for i in (*listed, *varying_words, *words) if i not in names][:1]
    names |= dict.fromkeys(sites, "site")
    site = columns[sites[0]] if sites else [""] * len(rows)
    free = {i: _numbers(cells) for i, cells in enumerate(columns) if i not in {*names, *words}}
    fixed = [i for i in free if len(set(zip(site, columns[i], strict=True))) == len(set(site))]
    for i in fixed:
        if i + 1 in fixed and len(free[i]) and len(free[i + 1]) and np.abs(free[i]).max() <= 90:
            names |= {i: "latitude", i + 1: "longitude"}
            break
    varying = {
        i: column[column > -99] for i, column in free.items() if i not in fixed and i not in names
    }
    highest = {i: np.quantile(column, 0.9) for i, column in varying.items() if len(column)}
    if power and highest:
        names[max(highest, key=highest.__getitem__)] = "power"
    elif highest:
        speed = next((i for i, most in highest.items() if most < 45), next(iter(highest)))
        angles = [i for i, most in highest.items() if 45 <= most <= 360 and i != speed]
        names |= {speed: "speed"} | dict.fromkeys(angles[:1], "direction")
    return [names.get(i, f"column_{i + 1}") for i in range(len(columns))]


def no_header(path: str, lines: list[str], options: Options) -> Description | None:
    """Why a table whose rows have no header is refused; None if `lines` hold no rows of times."""
    known, tried = site_table.load(options["sites"]), Counter[int]()
    for at, line in enumerate(lines[: headers.HEADER_WITHIN]):
        delimiter = max(headers.DELIMITERS[:-1], key=line.count)
        # Commas beside semicolons or tabs are decimal marks.
        delimiter = next((d for d in ";\t|" if d in line), delimiter if delimiter in line else " ")
        first = headers.cells(line, delimiter)
        if len(first) < 2 or not any(map(values.is_number, first)) or line.startswith("#"):
            continue
        tried[len(first)] += 1
        if tried[len(first)] > 3 or tried.total() > 100:  # the rows above were no different
            continue
        rows = [headers.cells(text, delimiter) for text in lines[at : at + 200] if text.strip()]
        alike = [row for row in rows if len(row) == len(first)]
        power = options["target"] == "power"
        if len(alike) > 0.8 * len(rows) and (names := _column_names(alike, power, known)):
            cause = f"no header names a time and a wind: its rows start in line {at + 1}"
            cause += f", with the site {first[names.index('site')]}" if "site" in names else ""
            settings = {"header_row": at} if at else {}
            fix = Fix.table(_CHECK_NAMES, **settings, columns=names)
            remedy = "Name its columns in input.table.columns"
            return unreadable(path, cause, remedy, fix, (numbered(at + 1, line),))
    return None


def too_wide(path: str, lines: list[str]) -> Description | None:
    """Why a text file with a line of too many cells is refused; None if it has no such line."""
    for at, line in enumerate(lines[: headers.HEADER_WITHIN]):
        count = 1 + max(map(line.count, headers.DELIMITERS[:-1]))
        count = count if count > 1 else len(line.split())
        times = len(re.findall(r"\d:\d\d|\d{4}-\d\d-", line)) if count > 500 else 0
        if times > 100 or count > MOST_COLUMNS:
            cause = f"line {at + 1} has {count:,} cells"
            cause += " and many times" if times > 100 else f", and the limit is {MOST_COLUMNS:,}"
            remedy = "If its line ends were lost, save it again; else give a row for each time"
            return unreadable(path, cause, remedy, None, (numbered(at + 1, line),))
    return None


def no_table(path: str, lines: list[str]) -> Description:
    """Why a text file in which nothing looks like a table is refused."""
    at = next((number for number, line in enumerate(lines) if line.strip()), 0)
    cause, remedy = "no header names a time and a wind", "Start the table with a line such as "
    remedy += "time,site,latitude,longitude,speed, or describe it under input.table"
    fix = None
    marks = Counter(re.findall(r"[^\w\s\"'(),;|./:+-]", lines[at]))
    following = lines[at + 1] if at + 1 < len(lines) else ""
    if shared := [mark for mark, count in marks.most_common() if following.count(mark) == count]:
        cause, remedy = f"its columns are parted by {shared[0]}", "Set input.table.delimiter"
        fix = Fix.table(delimiter=shared[0])
    return unreadable(path, cause, remedy, fix, (numbered(at + 1, lines[at]),))


def no_time(path: str, header: Header) -> Description:
    """Why a table with a header, but with no known column of times, is refused."""
    cause = f"no header names the column time, among {listing(filter(None, header.written))}"
    columns = [list(cells) for cells in zip(*header.rows, strict=True)]
    fix, remedy = None, "Name it under input.variables.time, or several in input.table.time_columns"
    parts = _time_names([tuple(cells) for cells in columns])
    if len(parts) == 1:
        fix = Fix({"variables": {"time": header.name(min(parts))}})
    elif parts:
        fix = Fix.table(", ".join(parts.values()), time_columns=list(map(header.name, parts)))
    for column, cells in enumerate(columns if not fix else []):
        if cells[0] and (formats := dates.guess_formats(cells)):
            name = header.name(column)
            fix = Fix.table("a guess: check it", time_columns=[name], time_format=formats[0])
            break
    return unreadable(path, cause, remedy, fix, header.excerpt)


def no_row_wanted(path: str, header: Header, rows: list[list[str]]) -> Description:
    """Why a table is refused of which `where` leaves nothing. `rows` are its first."""
    conditions = header.conditions()
    asked = " and ".join(f"{header.name(c)} {listing(wanted)}" for c, wanted in conditions.items())
    column = next(
        (c for c in conditions if not any(headers.is_wanted(r, {c: conditions[c]}) for r in rows)),
        min(conditions),
    )
    held = sorted(
        dict.fromkeys(row[column] for row in rows), key=lambda cell: not WIND_WORD.search(cell)
    )
    remedy = f"Choose others with input.table.where: its first rows have {listing(held, 20)}"
    fix = None if is_something_else(held[0]) else Fix.table(where={header.name(column): held[0]})
    return unreadable(path, f"no row has {asked}", remedy, fix, header.excerpt)


def for_repeated_rows(layout: KeyColumns, column: int) -> Fix | None:
    """The setting that tells apart rows of one time and site, which differ in `column`."""
    header = layout.header
    name, counts = header.name(column), Counter(row[column] for row in header.rows if row[column])
    if not counts:
        return None
    if layout.clock.gives_dates_alone(header.rows) and all(map(clock.is_of_day, counts)):
        numbers = _numbers(tuple(counts))
        if len(numbers) < len(counts) or numbers.min() == 0 or numbers.max() > 300:
            return Fix.table("if it is the time of day", rename={name: "hour"})
        kind = "Hour Ending" if numbers.max() <= 25 else "Trading Period"
        return Fix.table("if it numbers the day's periods from 1", rename={name: kind})
    windy = [cell for cell in counts if WIND_WORD.search(cell)]
    if not windy and layout.site is None and layout.lat is None and not layout.options["sites"]:
        return Fix({"variables": {"site": name}}, "if it names the sites")
    chosen = windy[0] if windy else counts.most_common(1)[0][0]
    others = listing(cell for cell in counts if cell != chosen)
    return Fix.table(f"or {others}" * bool(others), where={name: chosen})
