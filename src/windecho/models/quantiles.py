"""Predictive distributions that are held as quantiles at fixed levels.

Between and beyond those levels, a quantile is linear in the level's normal score z = Φ⁻¹(p). So a
normal distribution is held exactly, and an observation's z is its standardised error.
"""

import numpy as np
from scipy.special import ndtri

from windecho.core.arrays import Array
from windecho.core.kernels import kernel

_LOWER = np.array([0.005, 0.025, 0.05, 0.1, 0.2, 0.3, 0.4])
LEVELS = np.r_[_LOWER, 0.5, 1 - _LOWER[::-1]].round(9)  # part of the model's format
SCORES = ndtri(LEVELS).astype(np.float32)
MEDIAN = len(LEVELS) // 2
# The range of probability that each level stands for. With these weights, the sum of the levels'
# pinball losses is about half the CRPS.
SPANS = np.diff(np.r_[0, (LEVELS[1:] + LEVELS[:-1]) / 2, 1]).astype(np.float32)
FARTHEST_SCORE = 8.0


@kernel(nogil=True)
def _interpolate(quantiles: Array, knots: Array, spread: Array, errors: Array) -> Array:
    out = np.empty((len(errors), *spread.shape), np.float32)
    for case in range(len(errors)):
        for site in range(spread.shape[1]):
            below = 0
            for origin in range(len(spread)):
                score = spread[origin, site] * errors[case, site]
                while below > 0 and score < knots[below]:
                    below -= 1
                while below < len(knots) - 2 and score > knots[below + 1]:
                    below += 1
                low, high = quantiles[origin, site, below], quantiles[origin, site, below + 1]
                share = (score - knots[below]) / (knots[below + 1] - knots[below])
                out[case, origin, site] = low + share * (high - low)
    return out


def at_scores(quantiles: Array, spread: Array, errors: Array) -> Array:
    """Values (case, origin, site) at the normal scores `spread` × `errors`.

    `quantiles` are (origin, site, level), `spread` is (origin, site) and `errors` (case, site).
    """
    arrays = (np.ascontiguousarray(a, np.float32) for a in (quantiles, SCORES, spread, errors))
    return _interpolate(*arrays)


def scores_of(quantiles: Array, values: Array) -> Array:
    """The normal scores (...) of `values` (...) among `quantiles` (..., level). NaN stays NaN."""
    below = (quantiles[..., 1:-1] <= values[..., None]).sum(axis=-1, keepdims=True)
    low, high = (np.take_along_axis(quantiles, k, -1)[..., 0] for k in (below, below + 1))
    share, below = (values - low) / np.maximum(high - low, 1e-9), below[..., 0]
    return np.clip(SCORES[below] + share * np.diff(SCORES)[below], -FARTHEST_SCORE, FARTHEST_SCORE)


def pinball(misses: Array, probabilities: Array | float) -> Array:
    """The pinball loss of quantiles at `probabilities`. `misses` are observed minus forecast."""
    return misses * (np.asarray(probabilities, misses.dtype) - (misses < 0))


def _mean_weights() -> Array:
    scores = ndtri((np.arange(2000) + 0.5) / 2000)
    return np.array([np.interp(scores, SCORES, unit).mean() for unit in np.eye(len(LEVELS))], "f4")


_MEAN_WEIGHTS = _mean_weights()


def mean(quantiles: Array) -> Array:
    """The mean (...) of `quantiles` (..., level), with each 0.5% tail at the outermost quantile."""
    return quantiles @ _MEAN_WEIGHTS
