"""The grid of ESN parameters, and the rounds in which it is searched.

A trial is one reservoir: every λ shares its Gram matrix. The number of rounds and of trials
follows from the config alone, so a dry run can tell them.
"""

import itertools
import math
from dataclasses import dataclass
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
INPUTS_A_STATE, LINKS_A_STATE = 12, 25


def resolve(settings: dict[str, Any], series: int, channels: int, rows: int) -> dict[str, list]:
    """The values of each parameter, with `auto` replaced by what suits the size of the data."""

    def values(name: str, automatic: list) -> list:
        given = settings[name]
        return sorted(set(automatic if given == "auto" else np.atleast_1d(given).tolist()))

    states = values("states", [int(max(20, min(max(500, series), 2500, rows // 8)))])
    density = values("input_density", [float(f"{min(1, INPUTS_A_STATE / channels):.2g}")])
    # a_u is set by the standard deviation that the inputs give a state.
    scales = [float(f"{d * math.sqrt(3 / (density[0] * channels)):.2g}") for d in DRIVES]
    automatic = {
        "states": states,
        "input_density": density,
        "input_scale": scales,
        "recurrent_density": [float(f"{min(0.25, LINKS_A_STATE / states[0]):.2g}")],
        "ridge": list(RIDGES),
    }
    grid = {name: values(name, automatic.get(name, [])) for name in DESCRIPTIONS}
    return grid | {"recurrent_scale": grid["recurrent_scale"][:1]}


@dataclass(frozen=True)
class Search:
    """The whole grid if it fits the budget; else one parameter a round, in a seeded order."""

    grid: dict[str, list]
    budget: int
    seed: int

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
    def rounds(self) -> int:
        return max(1, len(self.sweeps)) if self.needed else 0

    @property
    def trials(self) -> int:
        """At most this many run: a sweep may come upon a trial that is already done."""
        if not self.needed:
            return 0
        return self.size if self.size <= self.budget else 1 + sum(n for _, n in self.sweeps)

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
        ]
