"""The grid of ESN parameters, and the rounds in which it is searched.

A trial is one reservoir: every λ shares its Gram matrix. The number of rounds and of trials
follows from the config alone, so a dry run can tell them.
"""

import itertools
import math
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from windecho.esn.parameters import DESCRIPTIONS

Point = dict[str, float]
# a_w cancels when W is rescaled, and λ is searched within each trial.
SWEPT = [name for name in DESCRIPTIONS if name not in ("ridge", "recurrent_scale")]
# Sweeps start nearest these, so that a wider grid takes the same path and reuses its trials.
START = {
    "states": 0,
    "lags": 1,
    "leak_rate": 1,
    "spectral_radius": 0.5,
    "input_scale": 0.05,
    "recurrent_density": 0.05,
    "input_density": 0.05,
}
DRIVES = (0.12, 0.25, 0.5)
RIDGES = (0.03, 0.1, 0.3, 1.0, 3.0, 10.0, 30.0, 100.0, 300.0)
RADII = (0.15, 0.4, 0.8)
INPUTS_A_STATE, LINKS_A_STATE = 12, 25
# Where an `auto` value wins at the edge, the search goes on by these factors, up to these limits.
# Beyond a radius of 0.8, a live forecast would need more than 51 steps to settle.
ONWARD = {
    "ridge": (3.2, 1e-4, 1e6),
    "input_scale": (2, 1e-4, 10),
    "spectral_radius": (3, 0.05, 0.8),
}
MOST_ONWARD = 10


def automatic(settings: dict[str, Any]) -> tuple[str, ...]:
    """The parameters that the search may take beyond its grid."""
    return tuple(name for name in ONWARD if settings[name] == "auto")


def resolve(settings: dict[str, Any], series: int, channels: int, rows: int) -> dict[str, list]:
    """The values of each parameter, with `auto` replaced by what suits the size of the data."""

    def values(name: str, usual: list) -> list:
        given = settings[name]
        return sorted(set(usual if given == "auto" else np.atleast_1d(given).tolist()))

    states = values("states", [int(max(20, min(max(500, series), 2500, rows // 8)))])
    density = values("input_density", [float(f"{min(1, INPUTS_A_STATE / channels):.2g}")])
    # a_u is set by the standard deviation that the inputs give a state.
    scales = [float(f"{d * math.sqrt(3 / (density[0] * channels)):.2g}") for d in DRIVES]
    suited = {
        "states": states,
        "input_density": density,
        "input_scale": scales,
        "recurrent_density": [float(f"{min(0.25, LINKS_A_STATE / states[0]):.2g}")],
        "ridge": list(RIDGES),
        "spectral_radius": list(RADII),
    }
    grid = {name: values(name, suited.get(name, [])) for name in DESCRIPTIONS}
    return grid | {"recurrent_scale": grid["recurrent_scale"][:1]}


@dataclass(frozen=True)
class Search:
    """The whole grid if it fits the budget; else one parameter a round, in a seeded order.

    A last round then follows the `open` parameters beyond the grid, with what the budget has left.
    """

    grid: dict[str, list]
    budget: int
    seed: int
    open: tuple[str, ...] = ()

    @property
    def size(self) -> int:
        return math.prod(len(self.grid[name]) for name in SWEPT)

    @property
    def needed(self) -> bool:
        return self.size * len(self.grid["ridge"]) > 1

    @property
    def sweeps(self) -> list[tuple[str, int]]:
        """Each round's parameter, and how many of its other values it tries."""
        if self.size <= self.budget:
            return []
        rng = np.random.default_rng(self.seed)
        order = [name for name in rng.permutation(SWEPT).tolist() if len(self.grid[name]) > 1]
        wanted = {name: len(self.grid[name]) - 1 for name in order}
        sweeps, left = [], self.budget - 1
        for _ in range(3 if len(order) > 1 else 1):
            # Trials are dealt out in turn, so that a long axis cannot starve the others.
            turns = [
                name for k in range(max(wanted.values())) for name in order if k < wanted[name]
            ]
            dealt = turns[:left]
            sweeps += [(name, dealt.count(name)) for name in order if name in dealt]
            left -= len(dealt)
        return sweeps

    @property
    def _planned(self) -> int:
        if not self.needed:
            return 0
        return self.size if self.size <= self.budget else 1 + sum(n for _, n in self.sweeps)

    @property
    def spare(self) -> int:
        """The trials that may go beyond the grid."""
        return min(self.budget - self._planned, MOST_ONWARD) if self.open else 0

    @property
    def rounds(self) -> int:
        return max(1, len(self.sweeps)) + bool(self.spare) if self.needed else 0

    @property
    def trials(self) -> int:
        """At most this many run: a sweep may come upon a trial that is already done."""
        return self._planned + self.spare

    def goes_beyond(self, round_: int) -> bool:
        return bool(self.spare) and round_ == self.rounds - 1

    def widened(self, tried: dict[str, list]) -> "Search":
        """With the values that have been `tried` beyond the grid."""
        grid = {name: sorted({*self.grid[name], *tried[name]}) for name in self.open}
        return replace(self, grid=self.grid | grid)

    def onward(self, winner: Point) -> tuple[str, float] | None:
        """An open parameter whose winner lies at an edge, and its next value beyond."""
        for name in self.open:
            values, (factor, lowest, highest) = self.grid[name], ONWARD[name]
            if winner[name] == values[0] > lowest:
                return name, float(f"{max(values[0] / factor, lowest):.2g}")
            if winner[name] == values[-1] < highest:
                return name, float(f"{min(values[-1] * factor, highest):.2g}")
        return None

    def points(self, round_: int, best: Point | None) -> list[Point]:
        """The trials of a round, given the best point so far."""
        if self.size <= self.budget:
            combinations = itertools.product(*(self.grid[name] for name in SWEPT))
            return [dict(zip(SWEPT, values, strict=True)) for values in combinations]
        start = {name: min(self.grid[name], key=lambda v: abs(v - START[name])) for name in SWEPT}
        centre = best or start
        points = [centre] if round_ == 0 else []
        for name, count in self.sweeps[round_ : round_ + 1]:
            others = [value for value in self.grid[name] if value != centre[name]]
            spread = ((np.arange(count) + 0.5) * len(others) / count).astype(int)
            points += [centre | {name: others[index]} for index in spread]
        return points

    def edges(self, winner: Point) -> list[str]:
        """The searched parameters whose winning value could be bettered beyond the grid."""
        limits = {"lags": 1, "leak_rate": 1, "recurrent_density": 1, "input_density": 1}
        return [
            name
            for name, values in self.grid.items()
            if len(values) > 1
            and winner[name] in (values[0], values[-1])
            and winner[name] != limits.get(name)
            and not (name in self.open and winner[name] in ONWARD[name][1:])
        ]
