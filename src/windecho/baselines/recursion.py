"""ARIMA's forecasts, step by step. A model is a row of `arima.Orders.model`."""

import numpy as np

from windecho.arrays import Array, blocks, cut
from windecho.baselines.lanes import WIDTH, load, repeat, store
from windecho.disk.kernels import kernel


@kernel()
def _used(terms: Array) -> Array:
    """`terms` without the zeros that pad them."""
    count = len(terms)
    while count and terms[count - 1] == 0:
        count -= 1
    return terms[:count]


@kernel(nogil=True, fastmath={"contract"})
def predict(series: Array, model: Array, ar_terms: int, first: int, out: Array) -> None:
    """Fill `out` (lead, origin) with forecasts from the origins that start at `first`.

    A missing value is replaced by its own forecast, so it carries no innovation.
    """
    ar, ma = _used(model[1 : 1 + ar_terms]), _used(model[1 + ar_terms :])
    pad, (leads, origins) = max(len(ar), len(ma)), out.shape
    values, shocks = np.zeros((2, pad + first + origins + leads + 1))
    for time in range(-1, first + origins):
        now = pad + time
        if time >= 0 and np.isfinite(series[time]):
            shocks[now] = series[time] - model[0] - values[now]
            values[now] = series[time] - model[0]
        for lead in range(1, (leads if time >= first else 1) + 1):
            total = 0.0
            for k in range(len(ar)):
                total += ar[k] * values[now + lead - 1 - k]
            for k in range(len(ma)):
                total += ma[k] * shocks[now + lead - 1 - k]
            values[now + lead] = total
            if time >= first:
                out[lead - 1, time - first] = model[0] + total


@kernel(nogil=True)
def _side_by_side(series: Array, mean: Array, ar: Array, ma: Array, first: int) -> Array:
    """One step of `predict` for WIDTH models at once. Their terms are (term, model)."""
    size = 1
    while size <= max(len(ar), len(ma)):
        size *= 2
    values, shocks = np.zeros((size, WIDTH)), np.zeros((size, WIDTH))  # of late steps, in a ring
    total, ring = repeat(0.0), size - 1
    for time in range(len(series)):
        # The latest terms come last, so that the rest need not wait for the step before.
        from_values, from_shocks, shock = repeat(0.0), repeat(0.0), repeat(0.0)
        for k in range(len(ar), 0, -1):
            from_values = from_values + load(ar, k - 1) * load(values, (time - k) & ring)
        for k in range(len(ma), 0, -1):
            from_shocks = from_shocks + load(ma, k - 1) * load(shocks, (time - k) & ring)
        if np.isfinite(series[time]):
            value = repeat(series[time]) - load(mean, 0)
            shock = value - from_values - from_shocks
        else:
            value = from_values + from_shocks
        store(values, time & ring, value)
        store(shocks, time & ring, shock)
        if time >= first:
            total = total + shock * shock
    store(values, 0, total)
    return values[0]


def squared_errors(series: Array, models: Array, ar_terms: int, first: int) -> Array:
    """Each model's sum of squared one-step errors from row `first` on."""
    totals = []
    for group in blocks(range(len(models)), WIDTH):
        terms = np.zeros((models.shape[1], WIDTH))
        terms[:, : len(group)] = models[cut(group)].T
        reach = np.abs(terms).sum(axis=1)
        ar, ma = (
            terms[part][: len(_used(reach[part]))]
            for part in (slice(1, 1 + ar_terms), slice(1 + ar_terms, None))
        )
        totals.append(_side_by_side(series, terms[:1], ar, ma, first))
    return np.concatenate(totals)[: len(models)]
