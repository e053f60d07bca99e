"""ARMA coefficients by Whittle's likelihood.

A series enters only through its spectrum in a few hundred bands, so that fitting one more order
costs the same for four years as for four weeks.
"""

from functools import lru_cache

import numpy as np
from numba import njit
from scipy import fft

from windecho.arrays import Array

BANDS = 320
LARGEST_ROOT = 0.9995


@lru_cache(maxsize=8)
def _bands(size: int) -> tuple[Array, Array]:
    """Where each band starts among the frequencies, and its middle. Low bands are narrow."""
    count = size // 2 + 1
    edges = np.unique((count * np.linspace(0, 1, BANDS + 1) ** 1.5).astype(int))
    return edges[:-1], np.pi * (edges[:-1] + edges[1:] - 1) / size


def spectrum(series: Array) -> tuple[Array, Array]:
    """Frequencies (band) and power (site, band) of `series` (site, time).

    With gaps, each autocovariance comes from the pairs that are there: nothing is filled in.
    """
    steps = series.shape[1]
    size = 2 * fft.next_fast_len(steps, real=True)

    def power_of(values: Array) -> Array:
        transform = fft.rfft(values, size)
        return transform.real**2 + transform.imag**2

    present = np.isfinite(series)
    power = power_of(np.where(present, series, 0))
    gappy = ~present.all(axis=1)
    if gappy.any():
        pairs = fft.irfft(power_of(present[gappy].astype(float)))
        lags = np.minimum(np.arange(size), size - np.arange(size))
        products = fft.irfft(power[gappy]) * np.maximum(steps - lags, 0) / np.maximum(pairs, 1)
        power[gappy] = fft.rfft(products).real
    power[:, [0, -1]] /= 2
    starts, frequencies = _bands(size)
    return frequencies, np.maximum(np.add.reduceat(power, starts, axis=1, dtype=float), 0)


@njit(cache=True)
def _is_stable(coefficients: Array) -> bool:
    """Whether 1 + Σ c_k z^k has all its inverse roots within LARGEST_ROOT (Schur-Cohn)."""
    c = coefficients / LARGEST_ROOT ** np.arange(1, len(coefficients) + 1)
    for order in range(len(c), 0, -1):
        last = c[order - 1]
        if not abs(last) < 1:
            return False
        c = (c[: order - 1] - last * c[: order - 1][::-1]) / (1 - last * last)
    return True


@njit(cache=True, fastmath={"reassoc", "contract"})
def _misfit(c: Array, p: int, waves: Array, power: Array, work: Array) -> float:
    """Σ power |A|² / |M|² for A = 1 + Σ c[:p] z^k and M = 1 + Σ c[p:] z^k.

    `work` is left with each band's term in its first row, then ∂log|A/M|/∂c for each coefficient.
    """
    total = 0.0
    for band in range(len(power)):
        a, m = 1.0 + 0j, 1.0 + 0j
        for k in range(p):
            a += c[k] * waves[band, k]
        for k in range(p, len(c)):
            m += c[k] * waves[band, k - p]
        a2, m2 = a.real**2 + a.imag**2, m.real**2 + m.imag**2
        over_a, over_m = a.conjugate() * (1 / a2), m.conjugate() * (1 / m2)
        work[0, band] = power[band] * a2 / m2
        for k in range(p):
            work[k + 1, band] = (waves[band, k] * over_a).real
        for k in range(p, len(c)):
            work[k + 1, band] = -(waves[band, k - p] * over_m).real
        total += work[0, band]
    return total


@njit(cache=True, fastmath={"reassoc", "contract"})
def _descend(c: Array, p: int, waves: Array, power: Array) -> tuple[Array, float]:
    """Fisher scoring from `c`, damped as Levenberg and Marquardt do, within the stable region."""
    size = len(c)
    work = np.empty((size + 1, len(power)))
    gradient, curvature = np.empty(size), np.empty((size, size))
    best, damping = _misfit(c, p, waves, power, work), 1e-4
    for _ in range(60):
        for i in range(size):
            weighted = work[0] * work[i + 1] / best
            gradient[i] = weighted.sum()
            for j in range(i + 1):
                curvature[i, j] = curvature[j, i] = 2 * np.dot(weighted, work[j + 1])
        value = np.inf
        while value >= best and damping < 1e4:
            trial = c - np.linalg.solve(curvature + damping * np.eye(size), gradient)
            if _is_stable(trial[:p]) and _is_stable(trial[p:]):
                value = _misfit(trial, p, waves, power, work)
            damping *= 8 if value >= best else 0.1
        if value >= best:
            break
        c, gain, best, damping = trial, 1 - value / best, value, max(damping, 1e-9)
        if gain < 1e-7:
            break
    return c, best


@njit(cache=True, nogil=True)
def fit_orders(frequencies: Array, power: Array, most_p: int, most_q: int) -> Array:
    """Every ARMA(p, q) up to the given orders: (p, q, ψ then θ), padded with zeros.

    Each order starts from the better of the two just below it, so more terms never fit worse.
    """
    waves = np.exp(-1j * np.outer(frequencies, np.arange(1.0, max(most_p, most_q) + 1)))
    found = np.zeros((most_p + 1, most_q + 1, most_p + most_q))
    misfits = np.full((most_p + 2, most_q + 2), np.inf)
    misfits[0, 0] = power.sum()
    for p in range(most_p + 1):
        for q in range(most_q + 1):
            if p + q == 0 or misfits[0, 0] <= 0:
                continue
            below = found[p - 1, q] if misfits[p - 1, q] <= misfits[p, q - 1] else found[p, q - 1]
            start = np.concatenate((-below[:p], below[most_p : most_p + q]))
            c, misfits[p, q] = _descend(start, p, waves, power)
            found[p, q, :p], found[p, q, most_p : most_p + q] = -c[:p], c[p:]
    return found
