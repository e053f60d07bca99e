"""Spatio-temporal fixed rank kriging, fitted by EM on short windows.

    Y_t(s) = Σ_resolutions Σ_ij φ_i(s) b_j(t) η_ij + ξ_t(s)

φ and b are bisquares. Each resolution's η has the covariance σ² exp(−d/ρ_s) exp(−|Δt|/ρ_t), and ξ
is independent noise. The data matter only through their coordinates in an orthonormal basis of
the φ, so a window's covariance has (window × rank) rows however many sites there are.
"""

from dataclasses import dataclass, replace
from functools import cache, cached_property

import numpy as np
from scipy.linalg import cho_factor, cholesky, eigh, lapack, solve_triangular
from scipy.optimize import minimize_scalar
from scipy.spatial.distance import cdist

from windecho.core.arrays import Array, lagged
from windecho.core.geometry import Domain

RADIUS = 1.875
MOST_FUNCTIONS = 1500


def bisquare(distance: Array, radius: float) -> Array:
    """(1 − (distance / radius)²)² within the radius, and 0 beyond it."""
    return np.maximum(1 - (distance / radius) ** 2, 0) ** 2


@dataclass(frozen=True)
class Resolution:
    """One grid of spatial basis functions, and the covariance of their random effects η.

    `coordinates` (rank, function) express the functions in the orthonormal basis. `distances`
    (function, function) between their centres and `space_range` ρ_s are in degrees, `time_range`
    ρ_t is in time steps, and `variance` is σ².
    """

    coordinates: Array
    distances: Array
    variance: float
    space_range: float
    time_range: float

    @cached_property
    def in_space(self) -> Array:
        """The spatial correlation of η, (function, function)."""
        return np.exp(-self.distances / self.space_range)

    @cached_property
    def spread(self) -> Array:
        """The spatial covariance of the coordinates with η, divided by σ²: (rank, function)."""
        return self.coordinates @ self.in_space


def nested_grids(domain: Domain, most: int | None) -> list[tuple[Array, float]]:
    """Centres (function, 2) and spacing [degrees] of grids with 3, 9, 27, ... on the short side.

    Centres more than one spacing from every site are left out. `most` fixes the number of grids. If
    it is None, they stop before their spacing falls under half the sites' or their functions number
    more than MOST_FUNCTIONS.
    """
    low, extent = domain.points.min(axis=0), np.ptp(domain.points, axis=0)
    short = max(extent.min(), extent.max() / 4, 1e-3)
    grids: list[tuple[Array, float]] = []
    while len(grids) != most:
        spacing = short / 3 ** (len(grids) + 1)
        counts = np.maximum(np.round(extent / spacing), 1)
        axes = (
            middle + spacing * (np.arange(count) - (count - 1) / 2)
            for middle, count in zip(low + extent / 2, counts, strict=True)
        )
        centres = np.stack(np.meshgrid(*axes), axis=-1).reshape(-1, 2)
        gap = np.linalg.norm(centres - domain.points[domain.nearest(centres)[0]], axis=1)
        centres = centres[gap <= spacing]
        total = len(centres) + sum(len(others) for others, _ in grids)
        too_fine = spacing < domain.spacing / 2 or not extent.any()
        if most is None and grids and (too_fine or total > MOST_FUNCTIONS):
            break
        grids.append((centres, spacing))
    return grids


def spatial_basis(
    points: Array, grids: list[tuple[Array, float]]
) -> tuple[Array, list[Resolution]]:
    """An orthonormal basis (site, rank) of the bisquares, and resolutions to start EM from."""
    parts = [bisquare(cdist(points, centres), RADIUS * spacing) for centres, spacing in grids]
    functions = np.hstack(parts)
    squares, rotation = eigh(functions.T @ functions)
    kept = squares > 1e-10 * squares[-1]
    basis = functions @ (rotation[:, kept] / np.sqrt(squares[kept]))
    resolutions = []
    for part, (centres, spacing) in zip(parts, grids, strict=True):
        variance = 0.3 / len(grids) / np.mean(np.sum(part**2, axis=1))
        resolutions.append(
            Resolution(basis.T @ part, cdist(centres, centres), variance, spacing, 4.0)
        )
    return basis, resolutions


def _kronecker_sum(factors: list[tuple[Array, Array]]) -> Array:
    """The sum of the Kronecker products of each pair (matrix in time, matrix in space)."""
    in_time, in_space = (np.array(side) for side in zip(*factors, strict=True))
    blocks = np.tensordot(in_time, in_space, (0, 0)).transpose(0, 2, 1, 3)
    return blocks.reshape(len(in_time[0]) * len(in_space[0]), -1)


@dataclass(frozen=True)
class FrkModel:
    """FRK's parameters. `fine_variance` is that of ξ, and a forecast uses `window` past steps."""

    resolutions: list[Resolution]
    fine_variance: float
    window: int
    time_radius: float  # in steps

    def time_basis(self, steps: int) -> tuple[Array, Array]:
        """Bisquares (step, function) one step apart that cover `steps`, and their distances."""
        reach = int(np.ceil(self.time_radius)) - 1
        centres = np.arange(-reach, steps + reach, dtype=float)
        basis = bisquare(np.arange(steps)[:, None] - centres, self.time_radius)
        return basis, np.abs(centres[:, None] - centres)

    def factors(self, steps: int, rows: slice) -> list[tuple[Array, Array]]:
        """Each resolution's covariance in time, of steps `rows` with the window, and in space."""
        basis, apart = self.time_basis(steps)
        return [
            (
                r.variance * basis[rows] @ np.exp(-apart / r.time_range) @ basis[: self.window].T,
                r.spread @ r.coordinates.T,
            )
            for r in self.resolutions
        ]

    def signal(self, steps: int, rows: slice) -> Array:
        """The covariance of the smooth part, between steps `rows` and the window's steps."""
        return _kronecker_sum(self.factors(steps, rows))

    def precision(self) -> tuple[Array, float]:
        """The inverse of a window's covariance, and the log determinant of that covariance."""
        covariance = self.signal(self.window, slice(None))
        covariance[np.diag_indices_from(covariance)] += self.fine_variance
        factor = cho_factor(covariance.T, overwrite_a=True, check_finite=False)[0]
        upper = np.triu(lapack.dpotri(factor)[0])
        return upper + np.triu(upper, 1).T, 2 * np.log(factor.diagonal()).sum()

    def gain(self, leads: int) -> Array:
        """The matrix (lead, rank, window * rank) that turns a row of `windows` into forecasts."""
        cross = self.signal(self.window + leads, slice(self.window, None))
        return (cross @ self.precision()[0]).reshape(leads, -1, cross.shape[1])


def windows(coordinates: Array, origins: range, length: int) -> Array:
    """The trailing window of each origin, oldest step first: (origin, length * rank)."""
    return np.hstack([lagged(coordinates, origins, lag) for lag in reversed(range(length))])


def _best_range(moments: Array, distances: Array, current: float) -> tuple[float, float]:
    """The maximum likelihood range and scale of an exponential covariance, given `moments`.

    The range is sought within a factor of about 2 of `current`.
    """
    doubled = np.triu(moments) + np.triu(moments, 1)

    @cache
    def scale_and_cost(log_range: float) -> tuple[float, float]:
        correlation = np.exp(distances * -np.exp(-log_range)).T
        factor = cholesky(correlation, lower=True, overwrite_a=True, check_finite=False)
        log_determinant = 2 * np.log(factor.diagonal()).mean()
        inverse = lapack.dpotri(factor, lower=True, overwrite_c=True)[0]
        scale = np.vdot(inverse.T, doubled) / len(moments)
        return scale, np.log(scale) + log_determinant

    bounds = np.log(current) + np.array([-0.7, 0.7])
    found = minimize_scalar(lambda x: scale_and_cost(x)[1], bounds=bounds, options={"xatol": 0.01})
    return float(np.exp(found.x)), scale_and_cost(found.x)[0]


def _even_and_odd(steps: int) -> list[Array]:
    """Orthonormal bases (step, function) of windows that are even and odd about the middle.

    The covariance is the same backwards in time, so the even and odd parts are independent, and can
    be factorised separately at a third of the cost.
    """
    same, mirrored = np.eye(steps), np.eye(steps)[::-1]
    halves = (same + mirrored)[:, : (steps + 1) // 2], (same - mirrored)[:, : steps // 2]
    return [half / np.linalg.norm(half, axis=0) for half in halves if half.size]


def fold(moments: Array, steps: int) -> list[Array]:
    """Project the windows' second moments (step * rank, step * rank) on the even and odd parts."""
    rank = len(moments) // steps
    blocks = moments.reshape(steps, rank, steps, rank)
    return [
        np.einsum("ik,iajb,jl->kalb", half, blocks, half, optimize=True).reshape(
            rank * half.shape[1], -1
        )
        for half in _even_and_odd(steps)
    ]


def _likelihood_gradient(covariance: Array, moments: Array) -> tuple[Array, float]:
    """D = C⁻¹ (M − C) C⁻¹ for the covariance C and the second moments M, and the deviance.

    D is twice the gradient of the log-likelihood with respect to C.
    """
    factor = cholesky(covariance.T, overwrite_a=True, check_finite=False)
    whitened = lapack.dsygst(moments.T, factor)[0]
    deviance = 2 * np.log(factor.diagonal()).sum() + whitened.trace()
    whitened[np.diag_indices_from(whitened)] -= 1
    inverse = lapack.dtrtri(factor, overwrite_c=True)[0]
    upper = lapack.dsygst(whitened, inverse, itype=2, overwrite_a=True)[0].T
    return np.where(np.tri(len(upper), dtype=bool), upper, upper.T), deviance


def _update(model: FrkModel, r: Resolution, gradients: list[Array]) -> Resolution:
    """The M step for a resolution: its spatial range, then its temporal range and variance.

    With A the basis and K the covariance of η, the E step gives E[ηηᵀ] = K + K Aᵀ D A K, where D is
    in `gradients`, by even and odd part. Only its partial traces over time and space are formed.
    """
    basis, apart = model.time_basis(model.window)
    halves = [
        (half.T @ basis, d) for half, d in zip(_even_and_odd(model.window), gradients, strict=True)
    ]
    in_time, in_space, spread = np.exp(-apart / r.time_range), r.in_space, r.spread
    over_time = sum(np.einsum("ij,iajb->ab", b @ in_time @ b.T, d) for b, d in halves)
    moments = r.variance * in_space + r.variance**2 / len(apart) * (spread.T @ over_time @ spread)
    r_next = replace(r, space_range=_best_range(moments, r.distances, r.space_range)[0])

    factor = cholesky(r_next.in_space, lower=True, check_finite=False)
    whitened = solve_triangular(factor, spread.T, lower=True, check_finite=False)
    weights = whitened.T @ whitened
    over_space = sum(b.T @ np.einsum("ab,iajb->ij", weights, d) @ b for b, d in halves)
    moments = r.variance * lapack.dsygst(in_space, factor, lower=True)[0].trace() * in_time
    moments += r.variance**2 * in_time @ over_space @ in_time
    time_range, variance = _best_range(moments / len(in_space), apart, r.time_range)
    return replace(r_next, time_range=time_range, variance=variance)


def em_step(model: FrkModel, moments: Array | list[Array]) -> tuple[FrkModel, float]:
    """One EM iteration: the updated model, and the deviance per value of the model given.

    `moments` are the second moments of the windows' coordinates, or their `fold`. What lies outside
    the basis is left out. On a dense grid ξ is correlated between neighbours, so far more of it
    reaches the coordinates than its variance outside suggests, which would bias the estimate of η.
    """
    steps, fine = model.window, model.fine_variance
    folded = moments if isinstance(moments, list) else fold(moments, steps)
    factors, size = model.factors(steps, slice(None)), sum(map(len, folded))
    gradients, deviance, trace = [], 0.0, 0.0
    for half, products in zip(_even_and_odd(steps), folded, strict=True):
        covariance = _kronecker_sum([(half.T @ time @ half, space) for time, space in factors])
        covariance[np.diag_indices_from(covariance)] += fine
        gradient, part = _likelihood_gradient(covariance, products)
        deviance, trace = deviance + part, trace + gradient.trace()
        gradients.append(gradient.reshape(2 * (half.shape[1], size // steps)))
    resolutions = [_update(model, r, gradients) for r in model.resolutions]
    fine = max(fine + fine**2 * trace / size, 1e-6)
    return replace(model, resolutions=resolutions, fine_variance=fine), deviance / size
