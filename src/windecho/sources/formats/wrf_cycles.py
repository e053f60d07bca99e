"""Telling WRF's warm-started forecast cycles from the restarts of one long simulation.

The header does not say which it is. In both, `START_DATE` is the start in that job's namelist,
and `SIMULATION_START_DATE` is inherited from the file that the job began with (WRF's
share/output_wrf.F and input_wrf.F). What differs is how the jobs' output fits together: a restart
carries on where the last job stopped, and repeats its values if it goes back a little, whereas a
cycle forecasts anew the hours that the last one had forecast.
"""

from dataclasses import replace
from itertools import pairwise

import numpy as np

from windecho.core.arrays import Array
from windecho.core.errors import InputError
from windecho.sources.common.overlaps import SAME_WIND
from windecho.sources.common.segment import Segment, stretches

LONGEST_RUN = np.timedelta64(17, "D")  # the longest forecast; what lasts longer is a simulation
SLACK = np.timedelta64(60, "s")  # WRF's adaptive time step writes output a little late
CYCLE_SHARE = 1 / 3  # of the jobs: if so many do not continue the one before, all are cycles


def by_run(segment: Segment, starts: Array | None = None) -> list[Segment]:
    """A segment for each run in a WRF file, which may have been joined from several.

    Joining keeps the first file's header. `starts` (row,) is the start of each row's simulation, if
    XTIME still shows it. Otherwise a later run is taken to be as old at its first row as the
    file's first run is.
    """
    times, (simulation, job) = segment.times, segment.run_starts
    edges = {rows.start for rows in stretches(times)} | {len(times)}
    if starts is not None:
        edges |= {*(1 + np.flatnonzero(np.abs(np.diff(starts)) > SLACK)).tolist()}

    def run(first: int, stop: int) -> Segment:
        later = times[first] - times[0]
        began = (
            (simulation + later, job + later) if simulation == job else (simulation, job + later)
        )
        if starts is not None:
            new = abs(starts[first] - starts[0]) > SLACK
            began = (starts[first], starts[first]) if new else (simulation, job + later)
        return replace(
            segment,
            times=times[first:stop],
            read=lambda roles, rows: segment.read(
                roles, slice(first + rows.start, first + rows.stop)
            ),
            run_starts=began,
            first_row=first,
            provisional=None,
        )

    return [segment] if len(edges) == 2 else [run(*pair) for pair in pairwise(sorted(edges))]


def _valid_times(job: list[Segment]) -> Array:
    return np.unique(np.concatenate([segment.times for segment in job]))


def _wind_at(job: list[Segment], time: np.datetime64) -> Array | None:
    """All of a job's wind variables at one valid time, flattened; None if they cannot be had."""
    for segment in job:
        for row in np.flatnonzero(np.abs(segment.times - time) <= SLACK)[:1]:
            try:
                values = segment.read(sorted(segment.roles), slice(int(row), int(row) + 1))
            except InputError:
                continue
            return np.concatenate([field.ravel() for field in values.values()])
    return None


def _continues(earlier: list[Segment], later: list[Segment]) -> bool:
    """Whether the job `later` looks like a restart of `earlier`. Each is a list of its files."""
    before, after = _valid_times(earlier), _valid_times(later)
    start, length = later[0].run_starts[1], before[-1] - earlier[0].run_starts[1]
    if length > LONGEST_RUN:
        return True
    if 2 * (before[-1] - start) >= length > 0:
        return False
    if after[0] > before[-1] + SLACK:
        intervals = np.concatenate([np.diff(before), np.diff(after)])
        return not len(intervals) or bool(start - before[-1] <= intervals.max() + SLACK)
    old, new = (_wind_at(job, min(before[-1], after[-1])) for job in (earlier, later))
    if old is None or new is None or old.shape != new.shape:
        return False
    return not (np.abs(old - new) > SAME_WIND).any()


def restarted_simulations(
    segments: list[Segment], warm_cycles: bool | None = None
) -> set[np.datetime64]:
    """The `SIMULATION_START_DATE` of each simulation that was run as a chain of restarts.

    Every other WRF file among `segments` belongs to a forecast cycle that began at its
    `START_DATE`. That includes a job which is given alone, as the newest cycle is in a live
    forecast. `warm_cycles` gives the answer if it is known: true for cycles, and false for
    restarts.
    """
    jobs: dict[np.datetime64, dict[np.datetime64, list[Segment]]] = {}
    for segment in segments:
        if segment.run_starts:
            simulation, start = segment.run_starts
            jobs.setdefault(simulation, {}).setdefault(start, []).append(segment)
    restarted = set()
    for simulation, by_start in jobs.items():
        pairs = list(pairwise(by_start[start] for start in sorted(by_start)))
        if warm_cycles is None:
            chained = sum(not _continues(*pair) for pair in pairs) < CYCLE_SHARE * len(pairs)
        else:
            chained = not warm_cycles and bool(max(by_start) > simulation)
        if chained:
            restarted.add(simulation)
    return restarted
