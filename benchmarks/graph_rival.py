"""The scalable graph predictor of Cini, Marisca, Bianchi and Alippi (AAAI 2023), as a rival.

One small reservoir with shared weights runs at every site. Its states are averaged over a graph of
neighbours, once and twice, and a network with an embedding for each site reads them out. That
network and its training are the site network's, so the two differ in their inputs alone.
"""

from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pandas as pd
from scipy.spatial.distance import cdist

from windecho.core.arrays import Array
from windecho.core.gaps import fill
from windecho.evaluation.study import Study
from windecho.extensions.site_net.ensemble import Ensemble
from windecho.features.inputs import Inputs
from windecho.features.regional import VECTOR
from windecho.features.site_features import HISTORY, clock

UNITS, RADIUS, STRETCH = 16, 0.9, 168  # of each layer; and the steps that are held out together
TRIAL_ROWS, FINAL_ROWS, MEMBERS = 400_000, 1_400_000, 2


@dataclass(frozen=True)
class Trial:
    neighbours: int
    leak_rates: tuple[float, ...]  # of each layer
    input_scale: float


TRIALS = [
    Trial(neighbours, leak_rates, scale)
    for neighbours in (4, 12, 36)
    for leak_rates, scale in (((0.9, 0.3), 0.5), ((0.5, 0.05), 0.25), ((0.2, 0.02), 0.25))
]


def _graph(points: Array, neighbours: int) -> Array:
    """Gaussian weights (site, site) on each site's nearest others. Each row sums to 1."""
    apart = cdist(points, points) + np.diag(np.full(len(points), np.inf))
    reach = np.sort(apart, axis=1)[:, [min(neighbours, len(points) - 1) - 1]] + 1e-9
    weights = np.exp(-np.square(apart / reach)) * (apart <= reach)
    return (weights / weights.sum(axis=1, keepdims=True)).astype("f4")


class GraphPredictor:
    """Fitted on the finished study in `results`, with the inputs that the site network has."""

    def __init__(self, results: Path) -> None:
        self.study = study = Study(str(results / "wind.nc"), str(results / "work/trend.nc"))
        block = study.block(np.arange(len(study.points)))
        self._residuals = block.residuals
        regional = Inputs.load(str(results / "work/scene.nc")).regional
        series = [fill(block.residuals), np.isnan(block.residuals), block.mean / block.trend.scale]
        for role in VECTOR if regional.has_vector else ():
            series.append(regional.anomalies(role)[0][:, regional.cells.of_site])
        inputs = np.stack(series, axis=-1, dtype="f4")
        self._last, seen = inputs[..., 0].copy(), inputs[: study.split.validation.start]
        self._inputs = (inputs - seen.mean(axis=(0, 1))) / (seen.std(axis=(0, 1)) + 1e-6)
        self._clock = clock(block, range(len(study.times)), regional.seasons).T

    def _encoded(self, trial: Trial, wanted: Array) -> Array:
        """The features (row, feature) where `wanted` (time, site) is true."""
        rng, graph = np.random.default_rng(0), _graph(self.study.points, trial.neighbours)
        layers, size = [], self._inputs.shape[-1]
        for _ in trial.leak_rates:
            recurrent = rng.uniform(-1, 1, (UNITS, UNITS))
            recurrent *= RADIUS / np.abs(np.linalg.eigvals(recurrent)).max()
            entry = trial.input_scale * rng.uniform(-1, 1, (size, UNITS))
            layers.append((entry.astype("f4"), recurrent.astype("f4")))
            size = UNITS
        states, rows = np.zeros((len(layers), len(graph), UNITS), "f4"), []
        for inputs, waves, kept in zip(self._inputs, self._clock, wanted, strict=True):
            below = inputs
            for state, (entry, recurrent), leak in zip(
                states, layers, trial.leak_rates, strict=True
            ):
                state += leak * (np.tanh(below @ entry + state @ recurrent) - state)
                below = state
            if kept.any():
                own = np.hstack([inputs, *states])
                once = graph @ own
                parts = own[kept], once[kept], graph[kept] @ once, np.tile(waves, (kept.sum(), 1))
                rows.append(np.hstack(parts))
        return np.vstack(rows)

    def mse(self, trial: Trial, scored: range, rows: int, members: int) -> Array:
        """The MSE (lead) in the period `scored`, after a fit on `rows` of all that is before it."""
        leads, (steps, count) = self.study.leads, self._last.shape
        origins = np.arange(steps)[:, None]
        drawn = np.random.default_rng(0).random((steps, count)) < rows / scored.start / count
        fitted = drawn & (origins >= HISTORY) & (origins < scored.start - leads)
        wanted = fitted | ((origins >= scored.start - 1) & (origins < scored.stop - 1))
        (times, sites), features = np.nonzero(wanted), self._encoded(trial, wanted)
        ahead = np.pad(self._residuals[: scored.stop], [(0, leads), (0, 0)], constant_values=np.nan)
        changes = ahead[times[:, None] + 1 + np.arange(leads), sites[:, None]]
        changes -= self._last[times, sites, None]
        fit, rest = slice(fitted.sum()), slice(fitted.sum(), None)
        net = Ensemble.start(features[fit], changes[fit], count, members, 64, 0)
        net = net.trained(features[fit], changes[fit], sites[fit], times[fit] // STRETCH, 6, 0)
        return np.nanmean(np.square(net(features[rest], sites[rest]) - changes[rest]), axis=0)


def scores(results: Path) -> pd.DataFrame:
    """Its test MSE by lead, with the settings that did best on validation."""
    peer = GraphPredictor(results)
    split = peer.study.split
    tried = {trial: peer.mse(trial, split.validation, TRIAL_ROWS, 1) for trial in TRIALS}
    for trial, errors in tried.items():
        print(f"{trial}: validation MSE {errors.round(4)}")
    best = min(TRIALS, key=lambda trial: tried[trial].mean())
    errors = peer.mse(best, split.test, FINAL_ROWS, MEMBERS)
    return pd.DataFrame({"method": "sgp", "lead": 1 + np.arange(len(errors)), "mse": errors})
