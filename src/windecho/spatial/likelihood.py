"""convoSPAT's local objective, the negative log-likelihood less its constant, with its gradient."""

import numpy as np
from scipy.linalg import blas, lapack

from windecho.arrays import Array
from windecho.disk.kernels import kernel
from windecho.spatial.matern import derivative_table, distance_stencil, look_up


@kernel(fastmath={"contract"})
def _correlations(scaled: Array, table: Array) -> Array:
    """The lower triangle of R, for points scaled so that Σ is the identity."""
    out = np.zeros((len(scaled), len(scaled))).T
    for j in range(len(scaled)):
        for i in range(j, len(scaled)):
            squared = (scaled[i, 0] - scaled[j, 0]) ** 2 + (scaled[i, 1] - scaled[j, 1]) ** 2
            if squared > 0:
                node, weights = distance_stencil(squared)
                out[i, j] = look_up(table, 0, node, weights)
            else:
                out[i, j] = 1.0
    return out


@kernel(fastmath={"contract"})
def _contract(scaled: Array, table: Array, sensitivity: Array) -> Array:
    """Sums over i > j of sensitivity times: R', split by aa, bb and ab; R; and ∂R/∂log ν."""
    sums = np.zeros(5)
    for j in range(len(scaled)):
        for i in range(j + 1, len(scaled)):
            a, b = scaled[i, 0] - scaled[j, 0], scaled[i, 1] - scaled[j, 1]
            squared, weight = a * a + b * b, sensitivity[i, j]
            if squared == 0:
                sums[3] += weight
                continue
            node, weights = distance_stencil(squared)
            slope = weight * look_up(table, 1, node, weights) / squared
            sums[0] += slope * a * a
            sums[1] += slope * b * b
            sums[2] += slope * a * b
            sums[3] += weight * look_up(table, 0, node, weights)
            sums[4] += weight * look_up(table, 2, node, weights)
    return sums


def objective(parameters: Array, points: Array, fields: Array, reml: bool) -> tuple[float, Array]:
    """The objective for replicates `fields` (site, hour), and its gradient.

    The gradient is in η and the logarithms of the other `PARAMETERS`. Maximum likelihood takes
    a mean of zero; `reml` takes a constant mean for each replicate.
    """
    lam1, lam2, eta, nugget, sill, smoothness = parameters
    sites, replicates = fields.shape
    rotation = np.array([[np.cos(eta), -np.sin(eta)], [np.sin(eta), np.cos(eta)]])
    scaled = points @ rotation / np.sqrt([lam1, lam2])
    table = derivative_table(smoothness)
    covariance = _correlations(scaled, table)
    covariance *= sill
    covariance[np.diag_indices(sites)] += nugget
    factor, failed = lapack.dpotrf(covariance, lower=True, overwrite_a=True)
    if failed:
        raise np.linalg.LinAlgError("the local covariance is not positive definite")
    value = replicates * np.log(factor.diagonal()).sum()
    precision = lapack.dpotri(factor, lower=True, overwrite_c=True)[0]
    if reml:
        sums = blas.dsymv(1.0, precision, np.ones(sites), lower=True)
        value += replicates * np.log(sums.sum()) / 2
        precision = blas.dsyr(-1 / sums.sum(), sums, lower=True, a=precision, overwrite_a=True)
    solved = blas.dsymm(1.0, precision, fields, lower=True)
    value += (solved * fields).sum() / 2

    # d objective = ½ tr(S dC), with S = m P − (P Z)(P Z)ᵀ.
    sensitivity = blas.dsyrk(-1.0, solved, replicates, precision, lower=True, overwrite_c=True)
    aa, bb, ab, plain, by_smoothness = sill * _contract(scaled, table, sensitivity)
    trace, stretch = sensitivity.trace() / 2, np.sqrt(lam2 / lam1)
    by_angle = ab * (stretch - 1 / stretch)
    gradient = [-aa / 2, -bb / 2, by_angle, nugget * trace, sill * trace + plain, by_smoothness]
    return float(value), np.array(gradient)
