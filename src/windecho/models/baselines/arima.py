"""An ARIMA model at each site (section 5.1), with its order chosen on the validation period."""

import itertools
import warnings
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from windecho.core.arrays import Array, in_threads
from windecho.core.kernels import kernel
from windecho.core.timeline import Split
from windecho.models.baselines import whittle
from windecho.models.baselines.edges import at_edge

EXPLODED = 2.0
_CACHED_STEPS = 1024  # time steps filtered at once, few enough to stay in the processor's cache


@kernel()
def _used(terms: Array) -> Array:
    """The coefficients without their trailing zeros."""
    count = len(terms)
    while count and terms[count - 1] == 0:
        count -= 1
    return terms[:count]


@kernel(nogil=True, fastmath={"contract"})
def predict(series: Array, model: Array, ar_terms: int, first: int, out: Array) -> None:
    """Fill `out` (lead, origin) with forecasts of `series` (time,) from rows `first` onwards.

    A missing value is replaced by its own forecast, so it carries no innovation.
    """
    ar, ma = _used(model[1 : 1 + ar_terms]), _used(model[1 + ar_terms :])
    pad, (leads, origins) = max(len(ar), len(ma)), out.shape
    values, innovations = np.zeros((2, pad + first + origins + leads + 1))
    for time in range(-1, first + origins):
        now = pad + time
        if time >= 0 and np.isfinite(series[time]):
            innovations[now] = series[time] - model[0] - values[now]
            values[now] = series[time] - model[0]
        for lead in range(1, (leads if time >= first else 1) + 1):
            total = 0.0
            for k in range(len(ar)):
                total += ar[k] * values[now + lead - 1 - k]
            for k in range(len(ma)):
                total += ma[k] * innovations[now + lead - 1 - k]
            values[now + lead] = total
            if time >= first:
                out[lead - 1, time - first] = model[0] + total


@kernel(nogil=True, fastmath={"contract"})
def _ar_residuals(series: Array, mean: float, ar: Array) -> Array:
    """x_t − Σ_k ψ_k x_(t−k), where x is `series` less `mean`, and 0 in gaps and before the start.

    No step depends on another, so the compiler vectorises the loop over time.
    """
    values, residuals = np.empty(len(series)), np.empty(len(series))
    for time in range(len(series)):
        values[time] = residuals[time] = series[time] - mean if np.isfinite(series[time]) else 0.0
    for start in range(0, len(series), _CACHED_STEPS):
        for lag in range(1, len(ar) + 1):
            first, weight = max(start, lag), ar[lag - 1]
            block, past = residuals[first : start + _CACHED_STEPS], values[first - lag :]
            for time in range(len(block)):
                block[time] -= weight * past[time]
    return residuals


@kernel(nogil=True, fastmath={"contract"})
def _squared_error(series: Array, model: Array, ar_terms: int, first: int) -> float:
    """The sum of the squared one-step errors of `predict`, from row `first` on."""
    ar, ma = _used(model[1 : 1 + ar_terms]), _used(model[1 + ar_terms :])
    errors = _ar_residuals(series, model[0], ar)
    # Each step waits for the last, so the three latest errors are kept in registers, not memory.
    ma_1 = ma[0] if len(ma) > 0 else 0.0
    ma_2 = ma[1] if len(ma) > 1 else 0.0
    ma_3 = ma[2] if len(ma) > 2 else 0.0
    error_1 = error_2 = error_3 = total = 0.0
    for time in range(len(series)):
        error = errors[time]
        if len(ma) > 3:
            for lag in range(min(len(ma), time), 3, -1):
                # Unsigned indices spare numba its check for negative ones.
                error -= ma[np.uintp(lag - 1)] * errors[np.uintp(time - lag)]
        error = error - ma_3 * error_3 - ma_2 * error_2 - ma_1 * error_1
        if not np.isfinite(series[time]):
            # The gap counted as 0, but stands for its forecast, −error. Correct the later steps.
            for lag in range(1, min(len(ar), len(series) - time - 1) + 1):
                errors[time + lag] += ar[lag - 1] * error
            error = 0.0
        errors[time] = error
        error_1, error_2, error_3 = error, error_1, error_2
        if time >= first:
            total += error * error
    return total


def squared_errors(series: Array, models: Array, ar_terms: int, first: int) -> Array:
    """Each model's sum of squared one-step errors from row `first` on, shape (model,).

    `series` (time,) has NaN for gaps, which add no error. `models` is (model, coefficient).
    """
    return np.array([_squared_error(series, model, ar_terms, first) for model in models])


Order = tuple[int, int, int]
# The orders that `auto` may try, and the highest of them that the first round tries.
AUTOMATIC = {"p": ([0, 1, 2, 3, 6, 12, 24, 48], 6), "q": ([0, 1, 2, 3, 6, 12], 3)}
LOW_ORDERS = range(4)  # always fitted on the way to higher ones, which start from them


@dataclass(frozen=True)
class Orders:
    """The values of p, d and q to choose from.

    The first round tries p up to `first_p` and q up to `first_q`. The next higher value is tried
    only while the highest so far has the least validation error.
    """

    p: list[int]
    d: list[int]
    q: list[int]
    first_p: float = np.inf
    first_q: float = np.inf
    longest_mixed: float = np.inf  # a higher p is tried without MA terms only

    @classmethod
    def from_settings(cls, settings: dict[str, Any]) -> "Orders":
        """The orders that the config's `arima` section asks for."""
        (p, first_p), (q, first_q) = (
            AUTOMATIC[term] if settings[term] == "auto" else (settings[term], np.inf)
            for term in "pq"
        )
        return cls(p, settings["d"], q, first_p, first_q)

    def edges(self, order: Order) -> list[str]:
        """Those of p and q in `order` that lie at an edge of the grid, as text such as `p = 48`.

        d is left out: the residuals are stationary, so more differencing cannot help.
        """
        terms = (("p", order[0], self.p), ("q", order[2], self.q))
        return [f"{name} = {value}" for name, value, tried in terms if at_edge(value, tried, 0)]

    @property
    def all(self) -> list[Order]:
        """Every (p, d, q) that may be tried."""
        orders = itertools.product(self.p, self.d, self.q)
        return [(p, d, q) for p, d, q in orders if p <= self.longest_mixed or not q]

    @property
    def ar_terms(self) -> int:
        """The most AR coefficients that a model can have once the differencing is multiplied in."""
        return max(self.p) + max(self.d)

    def model(self, mean: float, ar: Array, d: int, ma: Array) -> Array:
        """Pack a fit into one row: the mean, the AR and then the MA coefficients.

        The AR part has the `d` differences multiplied in. Both parts are padded with zeros, so that
        all orders give rows of one length.
        """
        terms = self.ar_terms
        row = np.zeros(1 + terms + max(self.q))
        row[0], row[1 : 1 + len(ar)] = -1, ar
        for _ in range(d):
            row[1 : 1 + terms] -= row[:terms].copy()
        row[0], row[1 + terms :][: len(ma)] = mean, ma
        return row


# An engine takes a series (time,) with NaN in its gaps, the orders to fit, and the whole grid.
# It returns a row of `Orders.model` for each order.
Engine = Callable[[Array, list[Order], Orders], Array]


def native(series: Array, wanted: list[Order], orders: Orders) -> Array:
    """The default `Engine`: fit by Whittle's likelihood, from the series' spectrum."""
    most_p, most_q = max(p for p, _, _ in wanted), max(q for _, _, q in wanted)
    ps = [p for p in (*LOW_ORDERS, *orders.p) if p <= most_p] + [p for p, _, _ in wanted]
    qs = [q for q in (*LOW_ORDERS, *orders.q) if q <= most_q] + [q for _, _, q in wanted]
    mean = float(np.nanmean(series))
    fits = {}
    for d in {d for _, d, _ in wanted}:
        frequencies, power = whittle.spectrum(np.diff(series - mean, d)[None])
        fits[d] = whittle.fit_some_orders(frequencies, power[0], ps, qs)
    return np.array(
        [orders.model(mean, fits[d][p, q, :p], d, fits[d][p, q, most_p:][:q]) for p, d, q in wanted]
    )


def least_squares(series: Array, wanted: list[Order], orders: Orders) -> Array:
    """An `Engine` like `native` that fits pure autoregressions by least squares.

    The series must have no gaps. On a short and nearly periodic series, a long autoregression
    fitted to the spectrum suffers from spectral leakage.
    """
    mixed = [order for order in wanted if order[2] or not order[0]]
    rows = dict(zip(mixed, native(series, mixed, orders), strict=True)) if mixed else {}
    mean = float(series.mean())
    for p, d, q in set(wanted) - set(mixed):
        past = sliding_window_view(np.diff(series.astype(float) - mean, d), p + 1)[:, ::-1].copy()
        products = past.T @ past
        ar = np.linalg.solve(products[1:, 1:], products[1:, 0])
        rows[p, d, q] = orders.model(mean, ar, d, np.empty(0))
    return np.array([rows[order] for order in wanted])


def with_statsmodels(series: Array, wanted: list[Order], orders: Orders) -> Array:
    """An `Engine` that fits by statsmodels' exact likelihood, which is far slower."""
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


def _next_highest(winner: int, most: float, values: list[int]) -> float:
    """The highest order to try next: one up in `values` if `winner` is `most`, else `most`."""
    return min((v for v in values if v > most), default=most) if winner == most else most


def fit_site(series: Array, split: Split, orders: Orders, engine: Engine) -> tuple[Order, Array]:
    """Choose one site's order by its one-step validation error, and fit it.

    `series` (time,) holds the residuals, with NaN in gaps. Returns (p, d, q), and two rows of
    `Orders.model`: fitted on the training period, and on training and validation.
    """
    before_test = series[: split.validation.stop].copy()
    before_test[split.train.stop : split.validation.start] = np.nan
    tried: dict[Order, tuple[float, Array]] = {}
    most_p, most_q, ds = orders.first_p, orders.first_q, orders.d
    while wanted := [
        (p, d, q)
        for p, d, q in orders.all
        if p <= most_p and q <= most_q and d in ds and (p, d, q) not in tried
    ]:
        models = engine(before_test[: split.train.stop], wanted, orders)
        errors = squared_errors(
            series[: split.validation.stop], models, orders.ar_terms, split.validation.start
        )
        tried |= zip(
            wanted, zip(np.nan_to_num(errors, nan=np.inf), models, strict=True), strict=True
        )
        order = min(tried, key=lambda each: tried[each][0])
        most_p, most_q = (
            _next_highest(order[0], most_p, orders.p),
            _next_highest(order[2], most_q, orders.q),
        )
        ds = [order[1]]
    return order, np.array([tried[order][1], engine(before_test, [order], orders)[0]])


def explodes(series: Array, split: Split, models: Array, ar_terms: int) -> bool:
    """Whether either of a site's `models` has over EXPLODED times persistence's squared error.

    A gap stands for its own forecast, and with MA terms some patterns of gaps make the errors grow
    without bound, however stable the fit is. So the models are tried on the gaps of the whole
    `series` (time,). No value of the test period is used: earlier ones take their places.
    """
    trial, known = series.copy(), split.validation.stop
    held = np.isfinite(series)
    trial[known:][held[known:]] = np.resize(series[:known][held[:known]], held[known:].sum())
    changes, rows = np.square(np.diff(trial[held])), np.flatnonzero(held)[1:]
    for first in (split.validation.start, known):
        usual = max(changes[rows >= first].sum(), changes.mean() * (rows >= first).sum())
        if not (squared_errors(trial, models, ar_terms, first) <= EXPLODED * usual).all():
            return True
    return False


def fit_safely(
    series: Array, split: Split, orders: Orders, engine: Engine
) -> tuple[Order, Array, bool]:
    """As `fit_site`, and whether it had to fall back because the fit `explodes` in the gaps.

    The fallback is the best order without MA terms, and failing that persistence. A series without
    gaps never falls back.
    """
    for fallen, tried in enumerate((orders, replace(orders, longest_mixed=-1))):
        if tried.all:
            order, models = fit_site(series, split, tried, engine)
            if np.isfinite(series).all() or not explodes(series, split, models, orders.ar_terms):
                return order, models, bool(fallen)
    d, none = min(orders.ar_terms, 1), np.empty(0)
    mean = float(np.nanmean(series[: split.train.stop]))
    return (0, d, 0), np.array([orders.model(mean, none, d, none)] * 2), True


def forecast(residuals: Array, models: Array, ar_terms: int, split: Split, leads: int) -> Array:
    """Forecast the residuals (time, site) from `split.origins`, as (lead, origin, site).

    `models` (site, 2, coefficient) come from `fit_site`. A site's first model forecasts the
    validation period, and its second the test period.
    """
    series = np.ascontiguousarray(residuals.T)
    out = np.empty((len(series), leads, len(split.origins)), np.float32)
    early = len(split.calibration_origins)

    def work(site: int) -> None:
        first, final = models[site]
        predict(series[site], first, ar_terms, split.origins.start, out[site, :, :early])
        predict(series[site], final, ar_terms, split.test_origins.start, out[site, :, early:])

    in_threads(work, range(len(series)))
    return np.ascontiguousarray(out.transpose(1, 2, 0))
