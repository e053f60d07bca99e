"""One member of the ensemble: a reservoir, its readout (equation 2) and its forecasts."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import partial

import numpy as np

from windecho.arrays import Array, blocks, cut, in_threads, lagged
from windecho.esn.parameters import Parameters
from windecho.esn.reservoir import DivergedError, Reservoir
from windecho.ridge import BLOCK_ROWS, NormalEquations, fitting_rows, safe_precision
from windecho.timeline import Split


@dataclass(frozen=True)
class Feed:
    """What a network sees: `inputs` (time, channel) without gaps.

    The paper's network iterates: its forecasts come back as inputs, so the channels are the series.
    Given `shortcuts` (time, feature), which reach the readout unchanged, it has a readout for each
    lead instead.
    """

    inputs: Array
    shortcuts: Array | None = None

    @property
    def direct(self) -> bool:
        return self.shortcuts is not None


@dataclass(frozen=True)
class Task:
    """A feed, and the targets (time, series) to learn from it, which may have gaps."""

    feed: Feed
    targets: Array
    split: Split
    leads: int


@dataclass(frozen=True)
class Network:
    reservoir: Reservoir
    shortcut_gain: float

    @classmethod
    def draw(cls, parameters: Parameters, feed: Feed, seed: int, member: int) -> "Network":
        p, channels = parameters, feed.inputs.shape[1]
        # Shortcut features get the size of a typical state, so that one λ suits both.
        gain = min(1.0, p.input_scale * np.sqrt(p.input_density * channels * p.lags / 3))
        return cls(Reservoir.draw(p, channels, seed, member), float(gain))

    def features(self, states: Array, feed: Feed, origins: range) -> Array:
        """Rows of H for `origins`."""
        if feed.shortcuts is None:
            return _quadratic(states[cut(origins)])
        return _quadratic(states[cut(origins)], self.shortcut_gain * feed.shortcuts[cut(origins)])

    def forecast(
        self, weights: Array, states: Array, feed: Feed, origins: range, leads: int
    ) -> Iterator[Array]:
        """The forecasts (origin, series) of each lead in turn, from B = `weights`."""
        forecast = self.features(states, feed, origins) @ weights
        if feed.direct:
            yield from np.split(forecast, leads, axis=1)
            return
        yield forecast
        state = states[cut(origins)]
        recent = [lagged(feed.inputs, origins, lag) for lag in range(len(self.reservoir.inputs))]
        for _ in range(1, leads):
            recent = [forecast, *recent[:-1]]  # section S1
            state = self.reservoir.advance(state, recent)
            forecast = _quadratic(state) @ weights
            yield forecast


def _quadratic(state: Array, *more: Array) -> Array:
    """(h, h ⊙ h) of equation 2, followed by any further columns."""
    rows, size = state.shape
    out = np.empty((rows, 2 * size + sum(part.shape[1] for part in more)), np.float32)

    def work(part: slice) -> None:
        out[part, :size] = state[part]
        np.square(state[part], out=out[part, size : 2 * size])

    in_threads(work, map(cut, blocks(range(rows), 512)))
    if more:
        np.concatenate(more, axis=1, out=out[:, 2 * size :])
    return out


class Fitting:
    """A network run over a task, with the Gram matrices of the training period."""

    def __init__(self, network: Network, task: Task, smallest_ridge: float) -> None:
        self.network, self.task = network, task
        self._horizon = task.leads if task.feed.direct else 1
        self._states = network.reservoir.run(task.feed.inputs)
        self._features = partial(network.features, self._states, task.feed)
        first = len(network.reservoir.inputs) - 1
        train, self._later = fitting_rows(task.split, first, self._horizon)
        sample = self._features(train[:512])
        precision = safe_precision(sample, len(train) + len(self._later), smallest_ridge)
        targets = self._horizon * task.targets.shape[1]
        self._equations = NormalEquations(sample.shape[1], targets, precision)
        self._add(train)

    def _add(self, origins: range) -> None:
        self._equations.add_origins(self._features, self.task.targets, origins, self._horizon)

    def add_validation(self) -> None:
        self._add(self._later)

    def add_test(self) -> None:
        self._add(range(self._later.stop, self.task.split.test.stop - self._horizon))

    def solve(self, ridge: float) -> Array:
        try:
            return self._equations.solve(ridge)
        except np.linalg.LinAlgError as error:
            raise DivergedError(f"the readout has no solution at λ = {ridge:g}") from error

    def add_forecasts(self, weights: Array, origins: range, total: Array) -> None:
        """Add this member's forecasts to `total` (lead, origin, series)."""
        for block in blocks(origins, BLOCK_ROWS):
            leads = self.network.forecast(weights, self._states, self.task.feed, block, len(total))
            for running, forecast in zip(total, leads, strict=True):
                running[cut(block, -origins.start)] += forecast


def backtest(
    network: Network, task: Task, ridge: float, total: Array, refit: bool = False
) -> Array:
    """Add a member's forecasts to `total` (lead, origin, series), and return its final B.

    The calibration fit and the final fit share the states and the training Gram matrices. With
    `refit`, the B that is returned has learnt from the test period too, once that is forecast.
    """
    split = task.split
    fitting = Fitting(network, task, ridge)
    early = len(split.calibration_origins)
    fitting.add_forecasts(fitting.solve(ridge), split.calibration_origins, total[:, :early])
    fitting.add_validation()
    weights = fitting.solve(ridge)
    fitting.add_forecasts(weights, split.test_origins, total[:, early:])
    if refit:
        fitting.add_test()
        return fitting.solve(ridge)
    return weights
