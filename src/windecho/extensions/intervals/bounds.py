"""The errors of a learnt distribution, where observations pile up at calm, zero or capacity."""

import numpy as np
from scipy.special import ndtr, ndtri

from windecho.core.arrays import Array
from windecho.models.calibration import SHAPE_AT, column_quantiles
from windecho.models.forecast import Block, Forecast
from windecho.models.quantiles import FARTHEST_SCORE, scores_of

FEWEST_ERRORS = 50  # with fewer, a learnt distribution is left as it is
MOST_STRETCH = 1.6  # the factor by which calibration may narrow it; it may widen it by the square


def censored_errors(
    forecast: Forecast, block: Block, index: int, origins: slice | Array, targets: slice | Array
) -> Array:
    """Standardise the errors (origin, site) of the forecasts of the block's rows `targets`.

    In a learnt distribution, an observation on a bound could stand for any value beyond it. It gets
    the normal score of the middle of the probability that lies there.
    """
    if forecast.quantiles is None:
        return forecast.errors(index, origins, block.residuals[targets])
    scores = scores_of(forecast.quantiles[index, origins], block.residuals[targets])
    for sign, on_bound in zip((1, -1), block.on_bounds(targets), strict=True):
        scores[on_bound] = sign * ndtri(ndtr(sign * scores[on_bound].astype(float)) / 2)
    return scores if forecast.spread is None else scores / forecast.spread[index, origins]


def reaches(from_below: Array, from_above: Array, lowest: Array, highest: Array) -> Array:
    """Find the normal score at which an interval's end would just hold each observation.

    An interval includes its ends, and is cut off at the bounds. So only its lower end can miss an
    observation on the `lowest` bound, and only its upper end one on the `highest`. `from_below` and
    `from_above` are the standardised errors that those two ends see.
    """
    found = np.maximum(np.where(highest, 0, -from_below), np.where(lowest, 0, from_above))
    return np.maximum(found, 0)


def interval_errors(forecast: Forecast, block: Block, index: int) -> Array:
    """Apply `reaches` to one lead's validation errors. No interval holds power above capacity."""
    origins, targets = block.split.scored(block.split.validation, index + 1)
    errors = forecast.errors(index, origins, block.residuals[targets])
    found = reaches(errors, errors, *block.on_bounds(targets))
    return np.where(block.excess(targets) > 0, FARTHEST_SCORE, found).ravel()


def pooled_shape(reach: Array, unit: float = 1) -> Array:
    """Find the error quantiles, at SHAPE_AT, that give each central interval its coverage.

    `reach` (row) is from `reaches`, and `unit` is the standardised error of a normal score of 1.
    This is split conformal prediction: an interval is stretched alike to both sides, so the median
    and the skewness stay as they were learnt.
    """
    nominal = unit * np.abs(ndtri(SHAPE_AT))
    if np.isfinite(reach).sum() < FEWEST_ERRORS:
        return (np.sign(SHAPE_AT - 0.5) * nominal).astype(np.float32)
    found = column_quantiles(reach[:, None], np.abs(2 * SHAPE_AT - 1))[:, 0]
    # A bound may hold more than a narrow interval's level, or power may often exceed the capacity.
    # No width then gives the right coverage.
    found = np.clip(found, nominal / MOST_STRETCH, nominal * MOST_STRETCH**2)
    return (np.sign(SHAPE_AT - 0.5) * found).astype(np.float32)
