"""Blending forecasts: at each lead, weighted means of the parts' points and quantiles."""

import numpy as np
from scipy.optimize import minimize

from windecho.core.arrays import Array
from windecho.models.forecast import Forecast
from windecho.models.quantiles import LEVELS, SPANS

ROUNDING = 0.02  # of the loss's corner, as a share of the parts' mean absolute miss


def quantiles_of(part: Forecast, base: Forecast, at: tuple) -> Array:
    """A part's quantiles (..., level) at the index `at` into (lead, origin, site).

    A part that has only a point forecast takes the distribution of `base`, moved to that point.
    """
    if part.quantiles is not None:
        return part.quantiles[at]
    assert base.quantiles is not None
    return base.quantiles[at] + (part.point[at] - base.point[at])[..., None]


def _informed_weights(parts: list[Forecast], weights: Array, index: int) -> list[Array]:
    """Each part's weight at lead `index` + 1, which broadcasts to (origin, site).

    Where a part had none of its inputs, the others share its weight.
    """
    if not any(part.uninformed is not None and part.uninformed[index].any() for part in parts):
        return [np.full((1, 1), weight, np.float32) for weight in weights]
    usable = [True if part.uninformed is None else ~part.uninformed[index] for part in parts]
    shares = np.broadcast_arrays(
        *((w + 1e-4) * u + 1e-9 for w, u in zip(weights, usable, strict=True))
    )
    return list((shares / np.sum(shares, axis=0)).astype(np.float32))


def points(parts: list[Forecast], weights: Array) -> Array:
    """The blend's point forecasts (lead, origin, site), with `weights` (lead, part)."""
    found = np.zeros_like(parts[0].point)
    for index, total in enumerate(found):
        for part, share in zip(parts, _informed_weights(parts, weights[index], index), strict=True):
            total += share * part.point[index]
    return found


def quantiles(parts: list[Forecast], base: Forecast, weights: Array) -> Array:
    """The blend's quantiles (lead, origin, site, level), with `weights` (lead, part)."""
    found = np.zeros((*base.point.shape, len(LEVELS)), np.float32)
    for index, total in enumerate(found):
        for part, share in zip(parts, _informed_weights(parts, weights[index], index), strict=True):
            if share.any():
                total += share[..., None] * quantiles_of(part, base, (index,))
    return found


def fit_weights(parts: Array, truth: Array, bounds: Array, start: Array, pull: float) -> Array:
    """The weights (part), at least 0 and summing to 1, with the least pinball loss at one lead.

    `parts` (part, row, level) forecast `truth` (row) out of sample, within `bounds` (2, row). A
    weight that is 1 away from its value in `start` costs the share `pull` of the loss.
    """
    if len(parts) == 1 or not len(truth):
        return start
    unit = np.abs(parts - truth[:, None]).mean() + 1e-12
    flat = ((parts - truth[:, None]) / unit).reshape(len(parts), -1).astype(float)
    lowest, highest = np.repeat((bounds - truth) / unit, len(LEVELS), axis=1)
    tilts, spans = np.tile(0.5 - LEVELS, len(truth)), np.tile(SPANS, len(truth)) / len(truth)

    def smoothed(weights: Array) -> tuple[float, Array]:
        """The pinball loss with its corner rounded, and its gradient."""
        unbounded = weights @ flat
        miss = np.clip(unbounded, lowest, highest)
        size = np.sqrt(miss * miss + ROUNDING**2)
        slope = spans * (0.5 * miss / size + tilts) * (miss == unbounded)
        return spans @ (0.5 * size + tilts * miss), flat @ slope

    at_start = smoothed(start)[0]

    def loss(weights: Array) -> tuple[float, Array]:
        (value, slope), apart = smoothed(weights), weights - start
        return value / at_start + pull * apart @ apart, slope / at_start + 2 * pull * apart

    whole = {"type": "eq", "fun": lambda weights: weights.sum() - 1}
    limits = [(0, 1)] * len(parts)
    found = minimize(loss, start, jac=True, method="SLSQP", bounds=limits, constraints=whole)
    weights = np.maximum(found.x, 0)
    return weights / weights.sum()
