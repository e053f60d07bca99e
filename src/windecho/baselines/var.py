"""A ridge vector autoregression with a readout for each lead: the ESN less its nonlinearity."""

from dataclasses import dataclass

import numpy as np

from windecho.arrays import Array, blocks, cut, lagged
from windecho.gaps import fill
from windecho.ridge import BLOCK_ROWS, NormalEquations, fitting_rows, safe_precision
from windecho.timeline import Split

MOST_FEATURES = 8000


@dataclass(frozen=True)
class Backtest:
    forecasts: Array  # (lead, origin, series)
    lags: int
    ridge: float


def backtest(
    series: Array, split: Split, leads: int, lags: list[int], ridges: list[float]
) -> Backtest:
    """Choose lags and penalty by the one-step validation MSE, and forecast every origin.

    Orders with more features than half the training rows, or than MOST_FEATURES, are not tried.
    """
    inputs, count = fill(series), series.shape[1]
    room = min(len(split.train) // 2, MOST_FEATURES)
    lags = [order for order in lags if order * count <= room or order == min(lags)]

    def features(origins: range, order: int = max(lags)) -> Array:
        ones = np.ones((len(origins), 1), np.float32)
        return np.hstack([ones, *(lagged(inputs, origins, lag) for lag in range(order))])

    def predict(weights: Array, origins: range, out: Array) -> None:
        for block in blocks(origins, BLOCK_ROWS):
            flat = features(block, (len(weights) - 1) // count) @ weights
            out[:, cut(block, -origins.start)] = np.split(flat, len(out), axis=1)

    train, later = fitting_rows(split, max(lags) - 1, leads)
    precision = safe_precision(features(train[:512]), len(train) + len(later), min(ridges))
    equations = NormalEquations(1 + max(lags) * count, leads * count, precision)
    equations.add_origins(features, series, train, leads)
    forecasts = np.empty((leads, len(split.origins), count), np.float32)
    positions, targets = split.scored(split.validation, 1)

    def validation_mse(choice: tuple[int, float]) -> float:
        # A lower order's Gram matrix is the leading block of the highest order's.
        weights = equations.solve(choice[1], 1 + choice[0] * count, count)
        predict(weights, split.origins[positions], forecasts[:1])
        return float(np.nanmean(np.square(forecasts[0, positions] - series[targets]), dtype=float))

    order, ridge = min(((m, penalty) for m in lags for penalty in ridges), key=validation_mse)
    predict(equations.solve(ridge, 1 + order * count), split.calibration_origins, forecasts)
    equations.add_origins(features, series, later, leads)
    final = equations.solve(ridge, 1 + order * count)
    predict(final, split.test_origins, forecasts[:, len(split.calibration_origins) :])
    return Backtest(forecasts, order, ridge)
