"""Prediction intervals from the quantiles of the validation errors (section 4.1)."""

import numpy as np

from windecho.arrays import Array
from windecho.evaluation.forecast import Block, Forecast
from windecho.evaluation.ranks import column_quantiles

SHAPE_AT = np.r_[0.0005, 0.001, 0.0025, np.arange(1, 200) / 200, 0.9975, 0.999, 0.9995]
SHAPE_STEPS = 2000  # of a site's own errors, that count as much as the shape of all sites'
BIAS_STEPS = 4000  # the mean error of a shorter period is mostly its weather's, and will not last


def interval_quantiles(levels: list[float]) -> Array:
    """The median and the ends of each central interval, in rising order."""
    half = np.array(levels) / 2
    return np.unique(np.concatenate([0.5 - half, [0.5], 0.5 + half]).round(9))


def calibrate(forecast: Forecast, block: Block, probabilities: Array) -> Array:
    """Quantiles (lead, quantile, site) of truth minus forecast, in units of the spread."""
    offsets = []
    for index, point in enumerate(forecast.point):
        origins, targets = block.split.scored(block.split.validation, index + 1)
        errors = block.residuals[targets] - point[origins]
        if forecast.spread is not None:
            errors /= forecast.spread[index, origins]
        own = column_quantiles(errors, probabilities)
        if forecast.shape is not None:
            shared = np.interp(probabilities, SHAPE_AT, forecast.shape[index])[:, None]
            own += SHAPE_STEPS / (SHAPE_STEPS + np.isfinite(errors).sum(axis=0)) * (shared - own)
            # Power's errors lean away from its bounds, so their mean over the spread is no bias.
            if block.trend.capacity is None:
                bias = np.trapezoid(forecast.shape[index], SHAPE_AT)
                own -= BIAS_STEPS / (BIAS_STEPS + len(errors)) * bias
        offsets.append(own)
    return np.array(offsets)


def quantiles(forecast: Forecast, offsets: Array) -> Array:
    """The predictive quantiles (lead, quantile, origin, site) of the residuals."""
    spread = 1 if forecast.spread is None else forecast.spread[:, None]
    return forecast.point[:, None] + spread * offsets[:, :, None]
