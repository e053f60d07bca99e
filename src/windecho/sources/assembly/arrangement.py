"""Fitting file segments onto one set of sites and one time axis, in order of precedence.

The segments that hold the target, wind or power, define the sites and the times. The others, such
as those with covariates, are matched or interpolated to them.
"""

from dataclasses import replace
from typing import Any

import numpy as np

from windecho.core.arrays import Array
from windecho.core.errors import InputError, Notes, listing
from windecho.core.timeline import HOUR, duration
from windecho.sources.assembly import placing, region
from windecho.sources.assembly.site_union import unite
from windecho.sources.assembly.time_axis import TimeAxis, build_axis, stamped_at_starts
from windecho.sources.common import site_table
from windecho.sources.common.options import Options, wanted_step
from windecho.sources.common.overlaps import Placement, precedence
from windecho.sources.common.segment import WIND_ROLES, Segment, place_names
from windecho.sources.common.site_table import SiteTable


def past_spin_up(segment: Segment, hours: float) -> Array:
    """The indices of the rows that lie at least `hours` after the start of their model run.

    All rows are kept if the start is not known, or if all are analyses (at a lead of 0).
    """
    start = segment.run_starts[0] if segment.run_starts else segment.runs
    if not hours or start is None or (segment.runs is not None and (segment.times == start).all()):
        return np.arange(len(segment.times))
    return np.flatnonzero((segment.times - start) / HOUR >= hours - 1 / 60)


def freshest(segments: list[Segment], kept: list[Array], notes: Notes) -> list[Array]:
    """Where forecasts overlap, keep for each valid time only the rows of the newest run.

    `kept` and the result have an array of row indices for each file segment. Segments compete only
    if they have the same variables and site names.
    """
    kept = list(kept)
    groups: dict[object, list[int]] = {}
    for index, segment in enumerate(segments):
        if segment.runs is not None:
            names = segment.sites.names
            groups.setdefault((segment.roles, None if names is None else tuple(names)), []).append(
                index
            )
    for group in groups.values():
        times, runs = (
            np.concatenate([getattr(segments[i], name)[kept[i]] for i in group]).astype(np.int64)
            for name in ("times", "runs")
        )
        which = np.unique(times, return_inverse=True)[1]
        newest = np.full(len(times), np.iinfo(np.int64).min)
        np.maximum.at(newest, which, runs)
        fresh = np.split(runs == newest[which], np.cumsum([len(kept[i]) for i in group])[:-1])
        for index, is_fresh in zip(group, fresh, strict=True):
            kept[index] = kept[index][is_fresh]
        if not all(is_fresh.all() for is_fresh in fresh):
            notes.add("The files hold forecasts that overlap; each time has the newest run's.")
    return kept


def on_axis(segment: Segment, rows: Array, axis: TimeAxis) -> tuple[Array, Array]:
    """Those of `rows` that fall on a step of `axis`, and the index of each one's step.

    If no row falls on a step, as with a covariate stamped at half past, each step takes the last
    row before it, so that no later value is used.
    """
    stamps = segment.times[rows]
    if (held := axis.holds(stamps)).any():
        return rows[held], axis.rows(stamps[held])
    steps = np.searchsorted(axis.times, stamps)
    inside = (steps < len(axis.times)) & (stamps > axis.times[0] - np.timedelta64(axis.step, "s"))
    by_time = np.flatnonzero(inside)[np.argsort(stamps[inside])[::-1]]
    last = np.sort(by_time[np.unique(steps[by_time], return_index=True)[1]])
    return (rows[:0], steps[:0]) if axis.averaged else (rows[last], steps[last])


MOST_SITES = 2_000_000
SAME_SITE = 0.02  # degrees within which a station of another name serves as a site's covariate
Placed = tuple[Segment, Array | None]  # with its columns; None if it has every site, in order


def _drop_unlocated(
    segments: list[Segment], table: SiteTable | None, notes: Notes
) -> list[Segment]:
    """The segments without their stations that have no coordinates, with a warning.

    Raises InputError if there is no site `table`, or if no station would be left.
    """
    lacking = [segment for segment in segments if np.isnan(segment.sites.lat).any()]
    if not lacking:
        return segments
    names = [
        np.asarray(["a grid"]) if s.sites.names is None else s.sites.names[np.isnan(s.sites.lat)]
        for s in lacking
    ]
    kept = [_located_only(segment) for segment in segments if np.isfinite(segment.sites.lat).any()]
    if not table or not kept:
        raise site_table.unplaced(lacking[0].path, names[0], table)
    left = listing(np.unique(np.concatenate(names)), 100)
    notes.add(f"Sites left out, as {table.source} does not list them: {left}.")
    return kept


def _located_only(segment: Segment) -> Segment:
    """The segment cut to its sites that have coordinates."""
    if (kept := np.isfinite(segment.sites.lat)).all():
        return segment
    return replace(
        segment,
        sites=segment.sites.only(kept),
        read=lambda roles, rows: {r: v[:, kept] for r, v in segment.read(roles, rows).items()},
    )


def _newest_first(segments: list[Segment]) -> list[Segment]:
    """A live feed's precedence: latest first time, then latest written, then last listed."""
    order = {
        id(segment): (segment.times.min(), segment.modified, number)
        for number, segment in enumerate(segments)
    }
    return sorted(segments, key=lambda segment: order[id(segment)], reverse=True)


class Arrangement:
    """Works out the record's sites and time axis, and each file segment's place in them.

    `sites` are all the target's sites, and `cells` indexes those inside the region `area`. `axis`
    is the time axis, and `placements` are the placed segments in order of precedence.
    """

    def __init__(
        self,
        segments: list[Segment],
        options: Options,
        area: dict[str, Any],
        notes: Notes,
        feed: bool,
    ) -> None:
        self._options, self._notes, self._feed = options, notes, feed
        segments = _newest_first(segments) if feed else sorted(segments, key=precedence)
        target = {"power"} if options["target"] == "power" else set(WIND_ROLES)
        main = [segment for segment in segments if target & set(segment.roles)]
        main = _drop_unlocated(main, site_table.load(options["sites"]), notes)
        # Whether neither the files nor the config say if a value is an instant or a mean.
        self.stamp_assumed = options["stamp"] == "auto" and not any(s.stamp for s in main)
        main = stamped_at_starts(main, options["stamp"], options["usual_stamp"])
        count = len({segment.path for segment in main})
        self.source = main[0].path + (f" and {count - 1} more" if count > 1 else "")
        self.kind = main[0].kind
        self.sites, columns = unite(main, notes, feed)
        self.cells = region.select(self.sites, area, self.source)
        if len(self.cells) > MOST_SITES:
            cause = f"it has {len(self.cells):,} sites, and the limit is {MOST_SITES:,}"
            raise InputError(self.source, cause, "Cut it down with `region`")
        rest = [segment for segment in segments if not target & set(segment.roles)]
        others = self._at_target_sites(
            rest and stamped_at_starts(rest, options["stamp"], "instant")
        )
        self.placements: list[Placement] = []
        for segment, where, rows in zip(main, columns, self._find_axis(main), strict=True):
            rows = rows[self.axis.holds(segment.times[rows])] if feed else rows
            self._add(segment, where, rows, self.axis.rows(segment.times[rows]))
        for (segment, where), rows in zip(others, self._rows([s for s, _ in others]), strict=True):
            self._add(segment, where, *on_axis(segment, rows, self.axis))
        self.placements.sort(key=lambda placed: placed.rank)

    def _at_target_sites(self, segments: list[Segment]) -> list[Placed]:
        """Segments without the target, made to read at the target's sites, with their columns."""
        sites = self.sites

        def on_the_grid(segment: Segment) -> bool:
            both = sites.names is None and segment.sites.names is None
            return both and "along_x" not in segment.roles and segment.sites.same_places(sites)

        same: list[Placed] = [(segment, None) for segment in segments if on_the_grid(segment)]
        if not (rest := [segment for segment in segments if not on_the_grid(segment)]):
            return same
        names = place_names(sites.lon, sites.lat) if sites.names is None else sites.names
        brought, angles = placing.onto(rest, sites, names, SAME_SITE)
        if any("along_x" in segment.roles for segment in rest):
            self.sites = replace(sites, rotation=angles)
        return [*same, *((segment, columns) for segment, columns in brought if len(columns))]

    def _rows(self, segments: list[Segment]) -> list[Array]:
        """The indices of each segment's rows to use: past spin-up, and from the newest run."""
        kept = [past_spin_up(s, self._options["spin_up_hours"]) for s in segments]
        return freshest(segments, kept, self._notes)

    def _find_axis(self, segments: list[Segment]) -> list[Array]:
        """Set `axis` from the segments' times, and return each segment's rows to use."""
        hours, kept = self._options["spin_up_hours"], self._rows(segments)
        self.spin_up_steps = sum(
            len(segment.times) - len(past_spin_up(segment, hours)) for segment in segments
        )
        # A forecast's later steps are longer, so only the rows in use must be evenly spaced.
        counted = [replace(s, times=s.times[rows]) for s, rows in zip(segments, kept, strict=True)]
        if not len(stamps := np.concatenate([segment.times for segment in counted])):
            raise InputError(self.source, "every hour is spin-up", "Lower input.spin_up_hours")
        if self.spin_up_steps:
            self._notes.add(f"{self.spin_up_steps:,} time steps were dropped as spin-up.")
        average = wanted_step(self._options)
        self.axis = build_axis(counted, stamps, average, self.source, self._feed)
        if self._options["step"] and not self.axis.averaged and not self._feed:
            cause = (
                f"its time step is {duration(self.axis.step)}, and input.step is "
                f"{duration(average)}"
            )
            remedy = (
                "Give finer data or a longer input.step: a mean cannot tell what its parts were"
            )
            raise InputError(self.source, cause, remedy)
        if self._feed and len(strays := np.unique(stamps[~self.axis.holds(stamps)])):
            self._notes.add(f"Rows that fit no step of the feed were left out: {listing(strays)}.")
        return kept

    def _add(self, segment: Segment, columns: Array | None, rows: Array, steps: Array) -> None:
        """Add a segment's `rows` to `placements` at the time `steps`. ERA5T ranks last."""
        early = (
            np.zeros(len(rows), bool) if segment.provisional is None else segment.provisional[rows]
        )
        order = (len(self.placements),) if self._feed else precedence(segment)
        for provisional, selected in ((False, ~early), (True, early)):
            if selected.any():
                self.placements.append(
                    Placement(
                        segment, rows[selected], steps[selected], columns, (provisional, *order)
                    )
                )
