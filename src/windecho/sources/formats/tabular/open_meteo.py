"""The ensemble members and earlier runs that Open-Meteo writes as suffixes of a table's headings.

Its layout is described at https://open-meteo.com/en/docs. The suffixes are the same in JSON, CSV
and workbooks.
"""

import re
from dataclasses import replace

import numpy as np

from windecho.core.errors import Notes
from windecho.sources.common import products
from windecho.sources.common.description import Candidate, Description, Loader
from windecho.sources.common.options import Options, names_given
from windecho.sources.common.segment import Segment

MEMBER, EARLIER_RUN = re.compile(r"_member(\d+)"), re.compile(r"_previous_day(\d)")


def plain(heading: str) -> str:
    """A heading without the suffix of a member or of an earlier run."""
    return EARLIER_RUN.sub("", MEMBER.sub("", heading))


def _as_members(candidates: list[Candidate]) -> list[Candidate]:
    """The candidates as members of an ensemble, if any has a member's suffix.

    The column without one is the control.
    """
    numbered = {plain(candidate.name) for candidate in candidates if MEMBER.search(candidate.name)}
    return [
        replace(
            candidate,
            name=plain(candidate.name),
            aliases=(*candidate.aliases, candidate.name),
            product=products.of_member(
                int(found[1]) if (found := MEMBER.search(candidate.name)) else 0
            ),
        )
        if plain(candidate.name) in numbered
        else candidate
        for candidate in candidates
    ]


def _by_day(load: Loader) -> Loader:
    """A loader for candidates whose handle has a candidate for each day of the Previous Runs API.

    It makes a run at each midnight, whose first day is day 1, whose second is day 2, and so on. A
    value of day N was forecast at least N days before its time, and so before that midnight: the
    backtest sees nothing too early.
    """

    def load_days(chosen: dict[str, Candidate], notes: Notes, feed: bool) -> list[Segment]:
        found = []
        for day in sorted({day for candidate in chosen.values() for day in candidate.handle}):
            of_day = {
                role: candidate.handle[day]
                for role, candidate in chosen.items()
                if day in candidate.handle
            }
            for segment in load(of_day, notes, feed):
                runs = segment.times.astype("M8[D]") - np.timedelta64(day - 1, "D")
                found.append(replace(segment, runs=runs.astype("M8[s]")))
        return found

    return load_days


def as_forecasts(table: Description, options: Options) -> Description:
    """The table with its members marked, and for a weather model its earlier runs as runs.

    Beside earlier runs, the columns without a suffix are left out: they have seen their own hour.
    """
    names = (*table.names, *(plain(name) for name in table.names if plain(name) != name))
    days: dict[str, dict[int, Candidate]] = {}
    if options["section"] != "input" and not any(map(EARLIER_RUN.search, names_given(options))):
        for candidate in table.candidates:
            if (found := EARLIER_RUN.search(candidate.name)) and int(found[1]):
                days.setdefault(plain(candidate.name), {})[int(found[1])] = candidate
    if not days:
        named = any(map(MEMBER.search, names_given(options)))
        return replace(
            table,
            candidates=table.candidates if named else _as_members(table.candidates),
            names=names,
        )
    candidates = [
        replace(by_day[min(by_day)], name=name, handle=by_day) for name, by_day in days.items()
    ]
    return replace(table, candidates=candidates, load=_by_day(table.load), names=names)
