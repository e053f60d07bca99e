"""Models of format 1: how S-ESN-plus was corrected then."""

from dataclasses import astuple, dataclass
from typing import Any

import numpy as np
import xarray as xr
from numpy.lib.stride_tricks import sliding_window_view

from windecho.core.arrays import Array, blocks, cut
from windecho.core.disk.files import open_netcdf, read_netcdf
from windecho.core.gaps import fill
from windecho.core.timeline import Split
from windecho.extensions.s_esn_plus import forecasts
from windecho.extensions.s_esn_plus.correction import (
    LONG_MEMORY,
    SHORT_MEMORY,
    Recent,
    _stack,
    _trailing_mean,
    correction_features,
)
from windecho.features.observations import LatestObservations
from windecho.methods.own.s_esn_plus import SEsnPlus
from windecho.models.forecast import Block, Forecast, Forecaster
from windecho.models.series import read_weights

SMALLEST_SPREAD = 0.2
SITES_IN_CACHE = 4
# The arrays of a `Refinement`, as a model of format 1 stores them.
REFINEMENT = {
    "correction": ("site", "lead", "correction_feature"),
    "spread": ("site", "lead", "spread_feature"),
    "floor": ("site", "lead"),
}


def spread_features(recent: Recent, point: Array) -> Array:
    """The regressors (site, feature, origin) for the absolute error of `point`, in format 1.

    `point` is (site, lead, origin). Recent errors are those of persistence, which need no earlier
    forecast.
    """
    changes = np.abs(np.diff(recent.residuals, axis=1, prepend=recent.residuals[:, :1]))
    memories = (2, SHORT_MEMORY, LONG_MEMORY)
    rows = [_trailing_mean(changes, recent.origins, length) for length in memories]
    root_speed = np.maximum(recent.level + point[:, 0], 0)
    rows += [root_speed, 1 / (1 + root_speed), np.abs(point[:, -1] - point[:, 0])]
    rows += [np.abs(point[:, 0] - recent.residuals[:, cut(recent.origins)])]
    return _stack([*rows, np.ones(1), *recent.clock])


def regress(features: Array, targets: Array, penalty: float) -> Array:
    """Ridge coefficients (site, lead, feature) for `features` (site, feature, origin).

    An origin is used only if its `targets` (site, lead, origin) are there for every lead.
    """
    complete = np.isfinite(targets).all(axis=1, keepdims=True)
    if not complete.all():
        features, targets = features * complete, np.where(complete, targets, 0)
    gram = (features @ features.transpose(0, 2, 1)).astype(float)
    gram += penalty * np.eye(features.shape[1])
    cross = features @ targets.transpose(0, 2, 1)
    return np.linalg.solve(gram, cross).transpose(0, 2, 1).astype(np.float32)


@dataclass(frozen=True)
class Refinement:
    """Coefficients (site, lead, feature) of format 1: for the correction, and for the spread."""

    correction: Array
    spread: Array
    floor: Array  # (site, lead): the least spread

    def size(self, features: Array) -> Array:
        """The expected absolute error (site, lead, origin), from `spread_features`."""
        return np.maximum(self.spread @ features, self.floor[..., None])

    def apply(self, recent: Recent) -> Forecast:
        point = recent.forecasts + self.correction @ correction_features(recent)
        return _time_by_site(point, self.size(spread_features(recent, point)))


def _time_by_site(point: Array, spread: Array) -> Forecast:
    point, spread = (np.ascontiguousarray(a.transpose(1, 2, 0)) for a in (point, spread))
    return Forecast(point, spread)


def _fit(
    recent: Recent, targets: Array, rows: slice, correct: bool, conditional: bool
) -> tuple[Refinement, Array, Array]:
    features = correction_features(recent)
    correction = correct * regress(features[..., rows], targets - recent.forecasts[..., rows], 20)
    point = recent.forecasts + correction @ features

    features = spread_features(recent, point)
    sizes = np.abs(targets - point[..., rows])
    typical = np.maximum(np.nanmean(sizes, axis=2), 1e-3)
    spread = conditional * regress(features[..., rows], sizes, 1)
    refinement = Refinement(correction, spread, SMALLEST_SPREAD * typical)
    return refinement, point, refinement.size(features)


def refine(
    recent: Recent, truth: Array, split: Split, correct: bool, conditional: bool
) -> tuple[Refinement, Forecast]:
    """Fit a `Refinement` on the validation period, and return it with its forecasts at all origins.

    The networks' forecasts there are out of sample, so their errors are like those to come. `truth`
    are the residuals (time, site), with NaN in the gaps. `correct` and `conditional` switch on the
    correction and the varying spread.
    """
    sites, leads, _ = recent.forecasts.shape
    rows = split.scored(split.validation, leads)[0]
    observed = np.ascontiguousarray(truth[cut(split.validation)].T)
    targets = sliding_window_view(observed, rows.stop - rows.start, axis=1)
    point, spread = np.empty((2, *recent.forecasts.shape), np.float32)
    parts = []
    for few in map(cut, blocks(range(sites), SITES_IN_CACHE)):
        part, point[few], spread[few] = _fit(
            recent.at(few), targets[few], rows, correct, conditional
        )
        parts.append(astuple(part))
    return Refinement(*map(np.concatenate, zip(*parts, strict=True))), _time_by_site(point, spread)


class Refiner:
    def __init__(
        self,
        forecasts: str,
        weights: str,
        series: str,
        correction: bool,
        conditional_intervals: bool,
    ) -> None:
        self._forecasts, self._weights = read_netcdf(forecasts).forecast.values, weights
        with open_netcdf(series) as knots:
            self._at_knots = fill(knots.residual.values)
        self._regional = self._at_knots.mean(axis=1)
        self._parts = correction, conditional_intervals

    def fit(self, block: Block) -> tuple[Refinement, Forecast]:
        origins, (weights, span) = block.split.origins, read_weights(self._weights, block.sites)
        recent = Recent.gather(
            fill(block.residuals)[: origins.stop],
            self._at_knots[: origins.stop, span],
            self._regional[: origins.stop],
            self._forecasts[..., span],
            weights,
            block.times[cut(origins, 1)],
            block.trend,
        )
        return refine(recent, block.residuals, block.split, *self._parts)

    def __call__(self, block: Block) -> Forecast:
        return self.fit(block)[1]


forecaster = Refiner


class FirstPlus(SEsnPlus):
    """S-ESN-plus as format 1 stores it, with a correction and a spread of its own."""

    def live(self, stored: xr.Dataset, latest: LatestObservations) -> Forecaster:
        return live_forecaster(stored, forecasts.live_forecaster(stored, latest))


def live_forecaster(model: xr.Dataset, corrected: forecasts.Corrected) -> Forecaster:
    """A stored S-ESN-plus's forecasts, from the kriged ones that `corrected` gives."""

    def forecast(block: Block) -> Forecast:
        refinement = Refinement(*(model[name].values[block.sites] for name in REFINEMENT))
        return refinement.apply(corrected.recent(block))

    return forecast


def refiner(method: SEsnPlus, **arguments: Any) -> Forecaster:
    """`SEsnPlus.forecaster` for the files and options of the first release."""
    return Refiner(**arguments)
