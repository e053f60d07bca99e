"""An ARIMA model at each site (section 5.1), with its order chosen on the validation period."""

import itertools
import warnings
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from numba import njit

from windecho.arrays import Array, in_threads
from windecho.baselines import whittle
from windecho.timeline import Split

Order = tuple[int, int, int]


@dataclass(frozen=True)
class Orders:
    """The values of p, d and q to choose from."""

    p: list[int]
    d: list[int]
    q: list[int]

    @property
    def all(self) -> list[Order]:
        return list(itertools.product(self.p, self.d, self.q))

    @property
    def ar_terms(self) -> int:
        return max(self.p) + max(self.d)

    def model(self, mean: float, ar: Array, d: int, ma: Array) -> Array:
        """One row: the mean, the AR terms with the differencing multiplied in, and the MA terms."""
        polynomial = np.concatenate([[1], -ar])
        for _ in range(d):
            polynomial = np.convolve(polynomial, [1, -1])
        row = np.zeros(1 + self.ar_terms + max(self.q))
        row[0], row[1 : len(polynomial)] = mean, -polynomial[1:]
        row[1 + self.ar_terms :][: len(ma)] = ma
        return row


# Fits each of some orders to one series with gaps, and returns a row of `Orders.model` for each.
Engine = Callable[[Array, list[Order], Orders], Array]


@njit(cache=True, nogil=True, fastmath={"contract"})
def predict(series: Array, model: Array, ar_terms: int, first: int, out: Array) -> None:
    """Fill `out` (lead, origin) with forecasts from the origins that start at `first`.

    A missing value is replaced by its own forecast, so it carries no innovation.
    """
    ar, ma = model[1 : 1 + ar_terms], model[1 + ar_terms :]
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


def native(series: Array, wanted: list[Order], orders: Orders) -> Array:
    most_p, most_q = max(p for p, _, _ in wanted), max(q for _, _, q in wanted)
    mean = float(np.nanmean(series))
    fits = {}
    for d in {d for _, d, _ in wanted}:
        frequencies, power = whittle.spectrum(np.diff(series - mean, d)[None])
        fits[d] = whittle.fit_orders(frequencies, power[0], most_p, most_q)
    return np.array(
        [orders.model(mean, fits[d][p, q, :p], d, fits[d][p, q, most_p:][:q]) for p, d, q in wanted]
    )


def with_statsmodels(series: Array, wanted: list[Order], orders: Orders) -> Array:
    from statsmodels.tsa.arima.model import ARIMA

    rows = []
    for order in wanted:
        with warnings.catch_warnings():
            # An order that converges badly loses on the validation period.
            warnings.simplefilter("ignore")
            fitted = ARIMA(series.astype(float), order=order).fit(cov_type="none", low_memory=True)
        mean = float(np.nanmean(series) if order[1] else fitted.params[0])
        rows.append(orders.model(mean, fitted.arparams, order[1], fitted.maparams))
    return np.array(rows)


ENGINES: dict[str, Engine] = {"native": native, "statsmodels": with_statsmodels}


def fit_site(series: Array, split: Split, orders: Orders, engine: Engine) -> tuple[Order, Array]:
    """The best order, and its model from training alone and from training and validation."""
    known = series[: split.validation.stop].copy()
    known[split.train.stop : split.validation.start] = np.nan
    truth = known[split.validation.start :]
    seen = np.isfinite(truth)
    candidates = engine(known[: split.train.stop], orders.all, orders)
    forecasts = np.empty((len(candidates), 1, len(truth)), np.float32)
    for model, out in zip(candidates, forecasts, strict=True):
        predict(series, model, orders.ar_terms, split.origins.start, out)
    errors = (forecasts[:, 0] - truth) if seen.all() else (forecasts[:, 0] - truth)[:, seen]
    best = int(np.nanargmin(np.square(errors).sum(axis=1)))
    order = orders.all[best]
    return order, np.array([candidates[best], engine(known, [order], orders)[0]])


def forecast(residuals: Array, models: Array, ar_terms: int, split: Split, leads: int) -> Array:
    """(lead, origin, site), from residuals (time, site) and the models of `fit_site`."""
    series = np.ascontiguousarray(residuals.T)
    out = np.empty((len(series), leads, len(split.origins)), np.float32)
    early = len(split.calibration_origins)

    def work(site: int) -> None:
        first, final = models[site]
        predict(series[site], first, ar_terms, split.origins.start, out[site, :, :early])
        predict(series[site], final, ar_terms, split.test_origins.start, out[site, :, early:])

    in_threads(work, range(len(series)))
    return np.ascontiguousarray(out.transpose(1, 2, 0))
