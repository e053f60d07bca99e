"""Many issued forecasts, joined into arrays with a row for each issue and valid time."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from functools import cached_property
from os.path import getmtime, isdir

import numpy as np

from windecho.core.arrays import Array
from windecho.core.errors import InputError, Notes, listing
from windecho.core.progress import progress
from windecho.core.timeline import duration
from windecho.live.verification import csv_issues, netcdf_issues
from windecho.live.verification.issue import FACTS, ONLY_FORECASTS, Issue, Values

TARGETS = {"m/s": "wind in m/s", "kW": "power in kW", "1": "power as shares of capacity"}
MOST_VALUES = 20_000_000  # issues × leads × sites, which take about 4 GB
MOST_STEPS_APART = 100_000  # time steps, or intervals between issues, from the middle issue


@dataclass(frozen=True)
class Archive:
    """Forecasts in the order of their issue. Arrays are (row, site), and NaN where none is said."""

    source: str  # the files, for a message
    unit: str  # m/s, kW, or 1 for shares of capacity
    step: int  # in seconds
    issued: Array  # (row), in UTC
    origins: Array  # (row): as `Issue.start`
    times: Array  # (row): the valid times
    fitted_until: Array  # (row): tells one model from the next; NaT where a file does not say
    names: Array  # (site)
    places: Array  # (2, site): longitude and latitude
    probabilities: Array  # (quantile)
    sites: Values
    total: Values | None  # over (row, 1), if any file has the total of measured power
    facts: dict[str, Array]  # those of FACTS that any file has
    attributes: dict[str, str]  # each from the newest file that has it
    models: Array | None = None  # (row): the name of the model; empty where a file does not say
    by_clock: Array | None = (
        None  # (row): whether the issue time was set, and is no stamp of the feed
    )

    @cached_property
    def leads(self) -> Array:
        """The time steps (row) from the origin to the valid time. A step that has begun counts."""
        return -(-(self.times - self.origins).astype(int) // self.step)


def _issues(paths: list[str], notes: Notes) -> Iterator[Issue]:
    pages = []
    for path in progress(paths, "reading forecasts"):
        if isdir(path):
            raise InputError(path, "it is a folder", ONLY_FORECASTS)
        with open(path, "rb") as file:
            start = file.read(15)
        if not start:
            raise InputError(path, "the file is empty", "Copy it again, or leave it out")
        if start.lower() == b"<!doctype html>":
            pages.append(path)
        elif start.startswith((b"\x89HDF", b"CDF")):
            yield from netcdf_issues.read_all(path)
        else:
            yield from csv_issues.read(path)
    if len(pages) == len(paths):
        raise InputError(pages[0], "a page cannot be scored", ONLY_FORECASTS)
    if pages:
        notes.add(f"Passed over, as pages cannot be scored: {listing(pages, 3)}.")


def _distinct(paths: list[str], notes: Notes, unit: Callable[[], str] | None) -> list[Issue]:
    """The issues in order. Of two for one time and the same sites, the fuller or newer file's."""
    found: dict[tuple, Issue] = {}
    repeated, size = [], 0
    for issue in _issues(paths, notes):
        if not issue.unit and unit:
            issue = replace(issue, unit=unit())
        if issue.unit not in TARGETS:
            raise InputError(issue.path, f"its unit, {issue.unit}, is not known", ONLY_FORECASTS)
        if not issue.sites.point.size or issue.step <= 0:
            raise InputError(issue.path, "it has no forecast for any later time", ONLY_FORECASTS)
        key = issue.issued, tuple(sorted(issue.names))
        if (other := found.setdefault(key, issue)) is not issue:
            pair = other, issue
            found[key] = max(pair, key=lambda i: (len(i.attributes), getmtime(i.path)))
            repeated.append(f"{other.path} and {issue.path}")
        elif (size := size + issue.sites.point.size) > MOST_VALUES:
            cause = f"with it, the files hold over {MOST_VALUES:,} forecasts of a site and time"
            raise InputError(issue.path, cause, "Verify a shorter period at a time")
    if repeated:
        notes.add(
            f"Issues that are given twice: {len(repeated):,}, the first in {repeated[0]}. Each is "
            "scored once: from NetCDF rather than CSV, and else from the file written last."
        )
    return [found[key] for key in sorted(found)]


def _common_step(issues: list[Issue]) -> int:
    """The time step in seconds. Raises InputError unless all issues are of one target and step."""
    first = next((issue for issue in issues if len(issue.times) > 1), None)
    remedy = "Verify the forecasts of one study at a time"
    for issue in issues:
        if issue.unit != issues[0].unit:
            cause = f"it forecasts {TARGETS[issue.unit]}, and {issues[0].path} forecasts"
            raise InputError(issue.path, f"{cause} {TARGETS[issues[0].unit]}", remedy)
        if first and len(issue.times) > 1 and issue.step != first.step:
            cause = f"its time step is {duration(issue.step)}, and that of {first.path} is"
            raise InputError(issue.path, f"{cause} {duration(first.step)}", remedy)
    if first:
        return first.step
    # A forecast of a single time tells the step only if it was issued on one.
    longest = max(issue.step for issue in issues)
    gaps = np.diff(np.unique([issue.times[0] for issue in issues])).astype(int)
    return int(np.gcd.reduce(gaps)) if (gaps % longest).any() else longest


def _check_span(issues: list[Issue], step: int) -> None:
    """Refuse a time so far from the others that the issues between are too many to list."""
    issued = np.array([issue.issued for issue in issues], "M8[s]")
    ends = np.array([(issue.times.min(), issue.times.max()) for issue in issues], "M8[s]")
    times, gaps = np.c_[issued, ends], np.diff(np.unique(issued)).astype(int)
    interval = min(step, np.median(gaps)) if len(gaps) else step
    apart = np.abs(times - issued[(len(issued) - 1) // 2]).astype(int)
    if apart.max() > interval * max(MOST_STEPS_APART, 10 * len(issues)):
        row, column = np.unravel_index(apart.argmax(), apart.shape)
        cause = f"its time {times[row, column]} is over {MOST_STEPS_APART:,} steps from the others"
        raise InputError(issues[row].path, cause, "Correct the date, or verify it by itself")


class _Joiner:
    """Lays the issues' arrays one below the other, with each site in a column of its own."""

    def __init__(self, issues: list[Issue]) -> None:
        self._issues = issues
        self._ends = np.cumsum([0, *(len(issue.times) for issue in issues)])
        kinds = {issue.names: issue.places for issue in reversed(issues)}
        self.names = list(dict.fromkeys(name for names in kinds for name in names))
        column = {name: index for index, name in enumerate(self.names)}
        self._columns = {names: np.array([column[name] for name in names]) for names in kinds}
        self.places = np.full((2, len(self.names)), np.nan)
        for issue in issues:
            known = np.isfinite(issue.places).all(axis=0)
            self.places[:, self._columns[issue.names][known]] = issue.places[:, known]
        self.probabilities = np.unique(np.concatenate(list({i.probabilities for i in issues})))

    def join(self, part: Callable[[Issue], Array | None], total: bool = False) -> Array | None:
        """Each issue's `part` (time, site) as one array (row, site); None if no issue has it."""
        joined = None
        for issue, start, stop in zip(self._issues, self._ends, self._ends[1:], strict=False):
            if (values := part(issue)) is not None:
                if joined is None:
                    joined = np.full(
                        (self._ends[-1], 1 if total else len(self.names)), np.nan, "f4"
                    )
                joined[start:stop, slice(None) if total else self._columns[issue.names]] = values
        return joined

    def values(self, name: str) -> Values | None:
        """The issues' `sites` or `total`, joined."""

        def joined(part: Callable[[Values, Issue], Array | None]) -> Array | None:
            return self.join(
                lambda i: (held := getattr(i, name)) and part(held, i), name == "total"
            )

        def quantile(p: float) -> Array | None:
            return joined(
                lambda held, i: (
                    held.quantiles[i.probabilities.index(p)] if p in i.probabilities else None
                )
            )

        if (point := joined(lambda held, _: held.point)) is None:
            return None
        quantiles = np.full((len(self.probabilities), *point.shape), np.nan, "f4")
        for index, probability in enumerate(self.probabilities.tolist()):
            if (found := quantile(probability)) is not None:
                quantiles[index] = found
        return Values(
            point, quantiles, joined(lambda held, _: held.mean), joined(lambda held, _: held.bid)
        )

    def fact(self, name: str) -> Array | None:
        return self.join(lambda issue: issue.facts.get(name))


def read_archive(paths: list[str], notes: Notes, unit: Callable[[], str] | None = None) -> Archive:
    """Read the forecasts in these NetCDF and CSV files, which may differ in sites and leads.

    `unit` tells that of files which name none. Raises InputError for a file that is no forecast,
    and for forecasts of unlike targets or steps.
    """
    issues = _distinct(paths, notes, unit)
    step, joiner = _common_step(issues), _Joiner(issues)
    _check_span(issues, step)
    lengths, sites = [len(issue.times) for issue in issues], joiner.values("sites")
    assert sites is not None
    fitted = [issue.attributes.get("fitted_until", "NaT") for issue in issues]
    return Archive(
        paths[0] + (f" and {len(paths) - 1:,} more" if len(paths) > 1 else ""),
        issues[0].unit,
        step,
        np.repeat(np.array([issue.issued for issue in issues], "M8[s]"), lengths),
        np.repeat(np.array([issue.start for issue in issues], "M8[s]"), lengths),
        np.concatenate([issue.times for issue in issues]).astype("M8[s]"),
        np.repeat(np.array(fitted, "M8[s]"), lengths),
        np.array(joiner.names, object),
        joiner.places,
        joiner.probabilities,
        sites,
        joiner.values("total"),
        {name: found for name in FACTS if (found := joiner.fact(name)) is not None},
        {name: value for issue in issues for name, value in issue.attributes.items()},
        np.repeat([issue.attributes.get("model", "") for issue in issues], lengths),
        np.repeat([issue.origin is not None for issue in issues], lengths),
    )
