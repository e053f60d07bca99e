"""The simulation study on a modified Lorenz 96 model (section S3)."""

import itertools

import numpy as np
from numba import njit

from windecho.arrays import Array, cut
from windecho.baselines import arima, var
from windecho.esn.network import Feed, Network, Task, backtest
from windecho.esn.parameters import Parameters
from windecho.esn.trial import validation_mse
from windecho.timeline import Split

SITES, FORCING, OUTPUT_STEP, SUBSTEPS = 5, 8.0, 0.1, 100
BURN_IN, LEADS = 2000, 3
SPLIT = Split(range(500), range(500, 750), range(750, 1000))
STATES, SEARCH_MEMBERS, MEMBERS = 120, 2, 20
# Lags, leak rate, spectral radius and input scale.
ESN_GRID = list(itertools.product((1, 3), (0.6, 1.0), (0.4, 0.9), (0.1, 0.3, 0.7)))
RIDGES = [0.01, 0.1, 1.0, 10.0, 100.0]
VAR_LAGS = list(range(1, 11))
ORDERS = arima.Orders([0, 1, 2, 3, 4, 5], [0, 1], [0, 1, 2, 3])


@njit(cache=True)
def tendency(y: Array, eta: float) -> Array:
    """Equation S1."""
    out = np.empty_like(y)
    for i in range(len(y)):
        out[i] = eta * (y[(i + 1) % len(y)] - y[i - 2]) * y[i - 1] - y[i] + FORCING
    return out


@njit(cache=True)
def integrate(start: Array, eta: float, steps: int) -> Array:
    """The state at each of `steps` output steps, `start` first, by fourth-order Runge-Kutta."""
    out, y, h = np.empty((steps, len(start))), start, OUTPUT_STEP / SUBSTEPS
    for step in range(steps):
        out[step] = y
        for _ in range(SUBSTEPS):
            a = tendency(y, eta)
            b = tendency(y + h / 2 * a, eta)
            c = tendency(y + h / 2 * b, eta)
            y = y + h / 6 * (a + 2 * b + 2 * c + tendency(y + h * c, eta))
    return out


def simulate(eta: float, replicate: int, seed: int) -> Array:
    """Noisy observations (time, site) after the burn-in."""
    rng = np.random.default_rng([seed, replicate, round(1000 * eta)])
    path = integrate(rng.standard_normal(SITES), eta, BURN_IN + SPLIT.test.stop)[BURN_IN:]
    return path + rng.standard_normal(path.shape)


def _esn(series: Array, seed: int) -> Array:
    task = Task(Feed(series), series, SPLIT, LEADS)
    grid = [
        Parameters(STATES, lags, leak, radius, 0.0, 1.0, scale, 0.1, 0.5)
        for lags, leak, radius, scale in ESN_GRID
    ]
    errors = np.array([validation_mse(p, RIDGES, task, SEARCH_MEMBERS, seed) for p in grid])
    point, ridge = np.unravel_index(np.nanargmin(errors), errors.shape)
    total = np.zeros((LEADS, len(SPLIT.origins), SITES), np.float32)
    for member in range(MEMBERS):
        backtest(Network.draw(grid[point], task.feed, seed, member), task, RIDGES[ridge], total)
    return total / MEMBERS


def _arima(series: Array) -> Array:
    models = [arima.fit_site(site.copy(), SPLIT, ORDERS, arima.native)[1] for site in series.T]
    return arima.forecast(series, np.array(models), ORDERS.ar_terms, SPLIT, LEADS)


def compare(observed: Array, seed: int) -> dict[str, list[float]]:
    """Each method's test MSE at each lead, in the units of `observed`."""
    train = observed[cut(SPLIT.train)]
    series = ((observed - train.mean(axis=0)) / train.std()).astype(np.float32)
    forecasts = {
        "esn": _esn(series, seed),
        "var": var.backtest(series, SPLIT, LEADS, VAR_LAGS, RIDGES).forecasts,
        "arima": _arima(series),
        "persistence": np.array([series[cut(SPLIT.origins)]] * LEADS),
    }
    scored = [SPLIT.scored(SPLIT.test, lead) for lead in range(1, LEADS + 1)]
    return {
        method: [
            float(train.var() * np.mean((at_lead[origins] - series[targets]) ** 2))
            for at_lead, (origins, targets) in zip(forecast, scored, strict=True)
        ]
        for method, forecast in forecasts.items()
    }
