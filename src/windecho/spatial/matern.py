"""The Matérn correlation, tabulated: a Bessel function for every pair would cost 20 times more.

Tables are cubic in log distance (and in log smoothness), and good to about 1e-10.
"""

import numpy as np
from scipy.special import gammaln, kv

from windecho.arrays import Array
from windecho.disk.kernels import kernel

NODES = 4096
FIRST, LAST = -16.0, 4.5
SPACING = (LAST - FIRST) / (NODES - 1)
DISTANCES = np.exp(np.linspace(FIRST, LAST, NODES))
SMOOTHNESS_SPACING = 0.01


def _scaled_bessel(distance: Array, smoothness: Array | float, shift: int) -> Array:
    scale = np.exp((1 - smoothness) * np.log(2) - gammaln(smoothness))
    return scale * distance ** (smoothness + shift) * kv(smoothness - shift, distance)


def correlation(distance: Array, smoothness: Array | float) -> Array:
    """R^S of section 3.3, at a Mahalanobis distance above zero."""
    return _scaled_bessel(distance, smoothness, 0)


def derivative_table(smoothness: float) -> Array:
    """Rows of R, ∂R/∂log d and ∂R/∂log ν over the table's distances."""
    step = 1e-4
    above, below = (correlation(DISTANCES, smoothness * np.exp(h)) for h in (step, -step))
    by_distance = -_scaled_bessel(DISTANCES, smoothness, 1)
    return np.array([correlation(DISTANCES, smoothness), by_distance, (above - below) / (2 * step)])


def smoothness_table(lowest: float, highest: float) -> tuple[Array, float]:
    """R over (smoothness, distance), and the log smoothness of the first row."""
    first = np.log(lowest) - 2 * SMOOTHNESS_SPACING
    rows = int((np.log(highest) - first) / SMOOTHNESS_SPACING) + 4
    smoothness = np.exp(first + SMOOTHNESS_SPACING * np.arange(rows))
    return correlation(DISTANCES, smoothness[:, None]), float(first)


@kernel(inline="always")
def stencil(position: float, nodes: int) -> tuple[int, tuple[float, float, float, float]]:
    """The first of the four nodes around `position`, and their Lagrange weights."""
    position = min(max(position, 1.0), nodes - 2.000001)
    node = int(position)
    t = position - node
    a, b, c = t + 1, t - 1, t - 2
    return node - 1, (-t * b * c / 6, a * b * c / 2, -a * t * c / 2, a * t * b / 6)


@kernel(inline="always")
def distance_stencil(squared_distance: float) -> tuple[int, tuple[float, float, float, float]]:
    return stencil((0.5 * np.log(squared_distance) - FIRST) / SPACING, NODES)


@kernel(inline="always")
def look_up(table: Array, row: int, node: int, weights: tuple[float, float, float, float]) -> float:
    return (
        weights[0] * table[row, node]
        + weights[1] * table[row, node + 1]
        + weights[2] * table[row, node + 2]
        + weights[3] * table[row, node + 3]
    )
