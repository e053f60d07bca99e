"""Prediction intervals from the quantiles of the validation errors (the paper's section 4.1)."""

import numpy as np
from scipy.special import ndtri

from windecho.core.arrays import Array
from windecho.core.kernels import kernel
from windecho.models.forecast import Block, Forecast

__all__ = ["calibrate", "interval_quantiles", "quantiles"]

COLUMNS_AT_ONCE = 16  # this many float32 values fill a cache line
VALUES_A_BIN = 4
SORTED_UP_TO = 500_000  # values: up to here, a full sort is quicker than loading the kernel


@kernel()
def _quickselect(values: Array, rank: int) -> float:
    """Return the `rank`-th smallest of `values`, from 0, by quickselect. Reorders `values`."""
    low, high = 0, len(values) - 1
    while low < high:
        pivot, i, j = values[rank], low, high
        while i <= j:
            while values[i] < pivot:
                i += 1
            while values[j] > pivot:
                j -= 1
            if i <= j:
                values[i], values[j] = values[j], values[i]
                i, j = i + 1, j - 1
        low, high = i if j < rank else low, j if rank < i else high
    return values[rank]


@kernel(nogil=True)
def _order_statistics(
    column: Array, lowest: float, highest: float, ranks: Array, out: Array
) -> None:
    """Fill `out` with the order statistics of `column` at `ranks`. NaN ranks last.

    The values are put into bins between `lowest` and `highest`, and only the bins that hold a
    wanted rank are searched.
    """
    bins = len(column) // VALUES_A_BIN + 1
    scale = (bins - 1) / max(highest - lowest, 1e-30)
    where, ends = np.empty(len(column), np.uint32), np.zeros(bins + 1, np.uint32)
    for i in range(len(column)):
        place = (column[i] - lowest) * scale
        where[i] = np.uint32(max(place, 0.0) if place < bins - 1 else bins - 1.0 + (place != place))
    for i in range(len(column)):
        ends[where[i]] += 1
    total = 0
    for k in range(bins + 1):
        ends[k], total = total, total + ends[k]
    binned = np.empty(len(column), column.dtype)
    for i in range(len(column)):
        binned[ends[where[i]]] = column[i]
        ends[where[i]] += 1
    for i in range(len(ranks)):
        k, start = 0, 0
        step = 1 << int(np.log2(bins))
        while step:
            if k + step <= bins and ends[k + step - 1] <= ranks[i]:
                k, start = k + step, int(ends[k + step - 1])
            step >>= 1
        out[i] = _quickselect(binned[start : ends[k]], ranks[i] - start)


def _by_bins(values: Array, ranks: Array) -> Array:
    """Order statistics (column, rank) of `values` (row, column), at each column's `ranks`."""
    found = np.empty(ranks.shape, values.dtype)
    # The bins' bounds only affect speed, so the range of a sample is enough.
    sample = values[:: 1 + len(values) // 500]
    sample = np.where(np.isfinite(sample), sample, 0)
    lowest, highest = sample.min(axis=0).tolist(), sample.max(axis=0).tolist()
    for first in range(0, values.shape[1], COLUMNS_AT_ONCE):
        some = np.array(values[:, first : first + COLUMNS_AT_ONCE]).T.copy()
        for k, column in enumerate(some, first):
            _order_statistics(column, lowest[k], highest[k], ranks[k], found[k])
    return found


def column_quantiles(values: Array, probabilities: Array) -> Array:
    """Quantiles (probability, column) of `values` (row, column), as a faster `np.nanquantile`."""
    last = np.maximum(np.isfinite(values).sum(axis=0) - 1, 0)
    position = probabilities[:, None] * last
    below = position.astype(int)
    ranks = np.vstack([below, np.minimum(below + 1, last)]).T.copy()
    if values.size <= SORTED_UP_TO:
        found = np.take_along_axis(np.sort(values.T, axis=1), ranks, axis=1)
    else:
        found = _by_bins(values, ranks)
    low, high = np.split(found.T, 2)
    return (low + (position - below) * (high - low)).astype(np.float32)


# The probabilities at which `Forecast.shape` holds the quantiles of all sites' pooled errors.
SHAPE_AT = np.r_[0.0005, 0.001, 0.0025, np.arange(1, 200) / 200, 0.9975, 0.999, 0.9995]
SHAPE_STEPS = 2000  # with this many errors, a site's own quantiles and the pooled weigh the same
BIAS_STEPS = 4000  # the mean error of a shorter period is mostly due to weather, and will not last


def interval_quantiles(levels: list[float]) -> Array:
    """Return the probabilities of the median and of the ends of central prediction intervals.

    An interval of level c reaches from the quantile at (1 − c)/2 to that at (1 + c)/2.

    Parameters
    ----------
    levels : list of float
        The intervals' nominal coverage, as fractions between 0 and 1.

    Returns
    -------
    ndarray, shape (2 × level + 1,)
        The probabilities in rising order, each once.

    Examples
    --------
    >>> from windecho.models.calibration import interval_quantiles
    >>> interval_quantiles([0.95, 0.8]).tolist()
    [0.025, 0.1, 0.5, 0.9, 0.975]
    """
    half = np.array(levels) / 2
    return np.unique(np.concatenate([0.5 - half, [0.5], 0.5 + half]).round(9))


def calibrate(forecast: Forecast, block: Block, probabilities: Array) -> Array:
    """Estimate the quantiles of a method's errors at each site, on the validation period.

    For lead h and probability p, the offset is the empirical quantile over the origins t::

        q(h, p) = Quantile_p[(Y(t + h) − Ŷ(t + h | t)) / s(t, h)]

    Y is the observed residual, Ŷ the point forecast and s the spread, or 1 without one. Missing
    observations are left out, and q is 0 where all are. If the forecast has a `shape`, the
    quantiles pooled over all sites, q is shrunk towards it with weight 2000 / (2000 + n), for n
    errors at the site. For wind, the share 4000 / (4000 + N) of the pooled mean error is then
    taken off, for N validation origins.

    A forecast with learnt `quantiles` takes the pooled `shape` alone, or else is left as it is.

    Parameters
    ----------
    forecast : Forecast
        Forecasts of the block's residuals from all of `block.split.origins`.
    block : Block
        The observations, and the periods.
    probabilities : ndarray, shape (quantile,)
        Between 0 and 1.

    Returns
    -------
    ndarray, shape (lead, quantile, site)
        The offsets, in units of the spread. Without a spread they are on the residual scale,
        which has no unit.

    Examples
    --------
    A forecast of zero, at a site whose residuals over the validation period are −2, −1, 0, 1, 2:

    >>> import numpy as np
    >>> from windecho.models.calibration import calibrate
    >>> from windecho.models.forecast import Block, Forecast
    >>> from windecho.core.timeline import Split
    >>> from windecho.models.trend import Trend
    >>> times = np.arange("2020-01-01T00", "2020-01-01T08", dtype="M8[h]")
    >>> split = Split(train=range(1), validation=range(1, 6), test=range(6, 8))
    >>> trend = Trend(np.array([]), np.array([[3.0]]), np.array([1.0]), leap_days=True)
    >>> mean, y = trend.mean(times), np.array([[0.0, -2, -1, 0, 1, 2, 0, 0]]).T
    >>> block = Block(np.arange(1), times, split, trend, mean, trend.speed(y, mean), y)
    >>> calibrate(Forecast(np.zeros((1, 7, 1))), block, np.array([0.25, 0.5, 0.75])).tolist()
    [[[-1.0], [0.0], [1.0]]]
    """
    if forecast.quantiles is not None:
        shapes = (
            [ndtri(SHAPE_AT)] * len(forecast.point) if forecast.shape is None else forecast.shape
        )
        shared = np.array(
            [np.interp(ndtri(probabilities), ndtri(SHAPE_AT), s) for s in shapes], "f4"
        )
        return np.repeat(shared[..., None], len(block.sites), axis=2)
    offsets = []
    for index in range(len(forecast.point)):
        origins, targets = block.split.scored(block.split.validation, index + 1)
        errors = forecast.errors(index, origins, block.residuals[targets])
        at_site = np.nan_to_num(column_quantiles(errors, probabilities))
        if forecast.shape is not None:
            pooled = np.interp(probabilities, SHAPE_AT, forecast.shape[index])[:, None]
            at_site += (
                SHAPE_STEPS / (SHAPE_STEPS + np.isfinite(errors).sum(axis=0)) * (pooled - at_site)
            )
            # Power's errors are skewed away from its bounds, so their scaled mean is not a bias.
            if block.trend.capacity is None:
                bias = np.trapezoid(forecast.shape[index], SHAPE_AT)
                at_site -= BIAS_STEPS / (BIAS_STEPS + len(errors)) * bias
        offsets.append(at_site)
    return np.array(offsets)


def quantiles(forecast: Forecast, offsets: Array) -> Array:
    """Turn point forecasts and calibrated offsets into predictive quantiles of the residuals.

    With the symbols of `calibrate`, the quantile at probability p is::

        Ŷ(t + h | t) + s(t, h) × q(h, p)

    With learnt `quantiles`, it is their value at the normal score s(t, h) × q(h, p).

    Parameters
    ----------
    forecast : Forecast
        Point forecasts (lead, origin, site) of the residuals, with or without a spread.
    offsets : ndarray, shape (lead, quantile, site)
        From `calibrate`, in units of the spread.

    Returns
    -------
    ndarray, shape (lead, quantile, origin, site)
        On the residual scale. `Trend.speed` converts them to m/s, or to power.

    Examples
    --------
    >>> import numpy as np
    >>> from windecho.models.calibration import quantiles
    >>> from windecho.models.forecast import Forecast
    >>> forecast = Forecast(point=np.full((1, 1, 1), 0.5), spread=np.full((1, 1, 1), 2.0))
    >>> quantiles(forecast, np.array([[[-1.0], [0.0], [1.0]]])).ravel().tolist()
    [-1.5, 0.5, 2.5]
    """
    return np.array(
        [forecast.outcomes(k, slice(None), at_lead) for k, at_lead in enumerate(offsets)]
    )
