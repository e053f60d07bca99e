"""ARIMA's forecasts, step by step. A model is a row of `arima.Orders.model`."""

import numpy as np

from windecho.arrays import Array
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


@kernel(nogil=True, fastmath={"contract"})
def squared_errors(series: Array, models: Array, ar_terms: int, first: int) -> Array:
    """Each model's sum of squared one-step errors from row `first` on.

    This is `predict` for all the models side by side, which the processor does several at a time.
    """
    terms, count = np.ascontiguousarray(models.T), len(models)
    reach = np.abs(terms).sum(axis=1)
    ar_used, ma_used = len(_used(reach[1 : 1 + ar_terms])), len(_used(reach[1 + ar_terms :]))
    size = 1
    while size <= max(ar_used, ma_used):
        size *= 2
    values, shocks = np.zeros((2, size, count))  # of the latest steps, in a ring
    total = np.zeros(count)
    for time in range(len(series)):
        value, shock = values[time & (size - 1)], shocks[time & (size - 1)]
        value[:] = 0
        for k in range(1, ar_used + 1):
            weight, past = terms[k], values[(time - k) & (size - 1)]
            for m in range(count):
                value[m] += weight[m] * past[m]
        for k in range(1, ma_used + 1):
            weight, past = terms[ar_terms + k], shocks[(time - k) & (size - 1)]
            for m in range(count):
                value[m] += weight[m] * past[m]
        shock[:] = 0
        if np.isfinite(series[time]):
            seen, counts, mean = series[time], 1.0 * (time >= first), terms[0]
            for m in range(count):
                shock[m] = seen - mean[m] - value[m]
                value[m] = seen - mean[m]
                total[m] += counts * shock[m] ** 2
    return total
