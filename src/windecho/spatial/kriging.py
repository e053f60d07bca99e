"""The nonstationary Matérn covariance (equation 5), and kriging weights (section 4.1)."""

import math

import numpy as np
from scipy.linalg import cho_factor, cho_solve

from windecho.arrays import Array, blocks, cut, in_threads
from windecho.disk.kernels import kernel
from windecho.spatial import matern
from windecho.spatial.matern import SMOOTHNESS_SPACING, distance_stencil, look_up, stencil
from windecho.spatial.mixture import Mixture

SMALLEST_NUGGET = 1e-8
# Weights that float32 sums would lose anyway. As zeros, they let products skip far knots.
NEGLIGIBLE = 1e-7


@kernel(nogil=True, fastmath={"contract"})
def _cross(left: Array, right: Array, table: Array, first: float, stein: bool, out: Array) -> None:
    def amplitude(f: Array) -> Array:
        return np.sqrt(f[:, 6]) * (f[:, 2] * f[:, 4] - f[:, 3] ** 2) ** 0.25

    left_amplitude, right_amplitude = amplitude(left), amplitude(right)
    for i in range(len(left)):
        for j in range(len(right)):
            dx, dy = left[i, 0] - right[j, 0], left[i, 1] - right[j, 1]
            xx = (left[i, 2] + right[j, 2]) / 2
            xy = (left[i, 3] + right[j, 3]) / 2
            yy = (left[i, 4] + right[j, 4]) / 2
            determinant = xx * yy - xy * xy
            squared = (yy * dx * dx - 2 * xy * dx * dy + xx * dy * dy) / determinant
            smoothness = (left[i, 7] + right[j, 7]) / 2
            value = 1.0
            if squared > 0:
                node, along = distance_stencil(squared)
                row, across = stencil((np.log(smoothness) - first) / SMOOTHNESS_SPACING, len(table))
                value = 0.0
                for k in range(4):
                    value += across[k] * look_up(table, row + k, node, along)
            if stein:
                ends = (math.lgamma(left[i, 7]) + math.lgamma(right[j, 7])) / 2
                value *= math.exp(math.lgamma(smoothness) - ends)
            out[i, j] = left_amplitude[i] * right_amplitude[j] * value / np.sqrt(determinant)


class Covariance:
    """Equation 5 for a mixture.

    The paper normalises by Γ of the mean smoothness, which need not be positive definite where
    ν varies. `stein` normalises by the geometric mean of the two Γ instead, which always is.
    """

    def __init__(self, mixture: Mixture, stein: bool = False) -> None:
        self.mixture, self.stein = mixture, stein
        smoothness = mixture.parameters[:, 5]
        self._table = matern.smoothness_table(smoothness.min(), smoothness.max())

    def between(self, left: Array, right: Array) -> Array:
        """Between two sets of distinct sites: without the nugget, even if places coincide."""
        a, b = self.mixture.at(left), self.mixture.at(right)
        out = np.empty((len(a), len(b)))
        parts = [cut(block) for block in blocks(range(len(a)), 128)]
        in_threads(lambda part: _cross(a[part], b, *self._table, self.stein, out[part]), parts)
        return out

    def among(self, points: Array) -> Array:
        out = self.between(points, points)
        out[np.diag_indices_from(out)] += np.maximum(self.mixture.at(points)[:, 5], SMALLEST_NUGGET)
        return out


class Kriging:
    """K^f K⁻¹ for fixed knots, from one factor of K."""

    def __init__(self, mixture: Mixture, knots: Array) -> None:
        self._knots = knots
        self.covariance = Covariance(mixture)
        try:
            self._factor = cho_factor(self.covariance.among(knots))
        except np.linalg.LinAlgError:
            self.covariance = Covariance(mixture, stein=True)
            self._factor = cho_factor(self.covariance.among(knots))

    def weights(self, targets: Array) -> Array:
        """(target, knot), for targets that are not themselves knots."""
        cross = self.covariance.between(targets, self._knots)
        weights = cho_solve(self._factor, cross.T, overwrite_b=True, check_finite=False).T
        weights[np.abs(weights) < NEGLIGIBLE] = 0
        return weights
