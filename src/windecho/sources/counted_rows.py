"""Which of a piece's rows count: not its spin-up, nor forecasts that newer ones replace."""

import numpy as np

from windecho.arrays import Array
from windecho.errors import Notes
from windecho.sources.piece import Piece
from windecho.sources.time_axis import TimeAxis
from windecho.timeline import HOUR


def past_spin_up(piece: Piece, hours: float) -> Array:
    """The rows that count. Analyses, which are all at the start of their runs, have no spin-up."""
    start = piece.run_starts[0] if piece.run_starts else piece.runs
    if not hours or start is None or (piece.runs is not None and (piece.times == start).all()):
        return np.arange(len(piece.times))
    return np.flatnonzero((piece.times - start) / HOUR >= hours - 1 / 60)


def freshest(pieces: list[Piece], kept: list[Array], notes: Notes) -> list[Array]:
    """Of forecasts for one time, only the rows from the newest run."""
    kept = list(kept)
    groups: dict[object, list[int]] = {}
    for index, piece in enumerate(pieces):
        if piece.runs is not None:
            names = piece.sites.names
            groups.setdefault((piece.roles, None if names is None else tuple(names)), []).append(
                index
            )
    for group in groups.values():
        times, runs = (
            np.concatenate([getattr(pieces[i], name)[kept[i]] for i in group]).astype(np.int64)
            for name in ("times", "runs")
        )
        which = np.unique(times, return_inverse=True)[1]
        newest = np.full(len(times), np.iinfo(np.int64).min)
        np.maximum.at(newest, which, runs)
        fresh = np.split(runs == newest[which], np.cumsum([len(kept[i]) for i in group])[:-1])
        for index, own in zip(group, fresh, strict=True):
            kept[index] = kept[index][own]
        if not all(own.all() for own in fresh):
            notes.add("The files hold forecasts that overlap; each time has the newest run's.")
    return kept


def on_axis(piece: Piece, rows: Array, axis: TimeAxis) -> tuple[Array, Array]:
    """Those of `rows` that fall on a step, and their steps.

    A piece with no stamp on any step gives each step its last value before, which is known by then.
    """
    stamps = piece.times[rows]
    if (held := axis.holds(stamps)).any():
        return rows[held], axis.rows(stamps[held])
    steps = np.searchsorted(axis.times, stamps)
    inside = (steps < len(axis.times)) & (stamps > axis.times[0] - np.timedelta64(axis.step, "s"))
    by_time = np.flatnonzero(inside)[np.argsort(stamps[inside])[::-1]]
    last = np.sort(by_time[np.unique(steps[by_time], return_index=True)[1]])
    return (rows[:0], steps[:0]) if axis.averaged else (rows[last], steps[last])
