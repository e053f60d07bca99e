"""Spatio-temporal fixed rank kriging, fitted by EM on short windows.

    Y_t(s) = Σ_resolutions Σ_ij φ_i(s) b_j(t) η_ij + ξ_t(s)

φ and b are bisquares. Each resolution's η has the covariance σ² exp(−d/ρ_s) exp(−|Δt|/ρ_t), and ξ
is independent noise. The data matter only through their coordinates in an orthonormal basis of
the φ, so a window's covariance has (window × rank) rows however many sites there are.
"""

from dataclasses import dataclass, replace

import numpy as np
from scipy.linalg import cho_factor, cho_solve, eigh, lapack
from scipy.optimize import minimize_scalar
from scipy.spatial.distance import cdist

from windecho.arrays import Array, lagged
from windecho.geometry import Domain

RADIUS = 1.875
MOST_FUNCTIONS = 1500


def bisquare(distance: Array, radius: float) -> Array:
    return np.maximum(1 - (distance / radius) ** 2, 0) ** 2


@dataclass(frozen=True)
class Resolution:
    """One grid of functions: their coordinates (rank, function), distances, and covariance."""

    coordinates: Array
    distances: Array
    variance: float
    space_range: float
    time_range: float

    @property
    def in_space(self) -> Array:
        return np.exp(-self.distances / self.space_range)


def nested_grids(domain: Domain, most: int | None) -> list[tuple[Array, float]]:
    """Centres and spacing of grids with 3, 9, 27, ... centres on the short side.

    Centres whose function barely touches a site are left out. Unless `most` fixes the number of
    grids, they stop before they get finer than the sites or pass MOST_FUNCTIONS.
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


@dataclass(frozen=True)
class Model:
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

    def signal(self, steps: int, rows: slice) -> Array:
        """The covariance of the smooth part, between steps `rows` and the window's steps."""
        basis, apart = self.time_basis(steps)
        return sum(  # type: ignore[return-value]
            np.kron(
                r.variance * basis[rows] @ np.exp(-apart / r.time_range) @ basis[: self.window].T,
                r.coordinates @ r.in_space @ r.coordinates.T,
            )
            for r in self.resolutions
        )

    def precision(self) -> tuple[Array, float]:
        """The inverse of a window's covariance, and the log determinant of that covariance."""
        covariance = self.signal(self.window, slice(None))
        covariance[np.diag_indices_from(covariance)] += self.fine_variance
        factor = cho_factor(covariance.T, overwrite_a=True, check_finite=False)[0]
        upper = np.triu(lapack.dpotri(factor)[0])
        return upper + np.triu(upper, 1).T, 2 * np.log(factor.diagonal()).sum()

    def gain(self, leads: int) -> Array:
        """(lead, rank, window * rank): from a window's coordinates to those of each lead."""
        cross = self.signal(self.window + leads, slice(self.window, None))
        return (cross @ self.precision()[0]).reshape(leads, -1, cross.shape[1])


def windows(coordinates: Array, origins: range, length: int) -> Array:
    """The trailing window of each origin, oldest step first: (origin, length * rank)."""
    return np.hstack([lagged(coordinates, origins, lag) for lag in reversed(range(length))])


def _best_range(moments: Array, distances: Array, current: float) -> tuple[float, float]:
    """The range of an exponential correlation, and the scale, that best explain `moments`."""

    def scale_and_cost(log_range: float) -> tuple[float, float]:
        factor = cho_factor(np.exp(-distances / np.exp(log_range)), check_finite=False)[0]
        inverse = np.triu(lapack.dpotri(factor)[0])
        scale = (2 * np.sum(inverse * moments) - inverse.diagonal() @ moments.diagonal()) / len(
            moments
        )
        return scale, np.log(scale) + 2 * np.log(factor.diagonal()).mean()

    bounds = np.log(current) + np.array([-0.7, 0.7])
    found = minimize_scalar(lambda x: scale_and_cost(x)[1], bounds=bounds, options={"xatol": 0.01})
    return float(np.exp(found.x)), scale_and_cost(found.x)[0]


def _update(model: Model, r: Resolution, surprise: Array) -> Resolution:
    """The M step for a resolution: its spatial range, then its temporal range and variance.

    With A the basis and K the covariance of η, the E step gives E[ηηᵀ] = K + K Aᵀ D A K for
    D = `surprise`. Only its partial traces over time and over space are needed, and formed.
    """
    basis, apart = model.time_basis(model.window)
    in_time, in_space = np.exp(-apart / r.time_range), r.in_space
    spread = r.coordinates @ in_space
    over_time = np.einsum("ij,iajb->ab", basis @ in_time @ basis.T, surprise)
    moments = r.variance * in_space + r.variance**2 * spread.T @ over_time @ spread / len(apart)
    r_next = replace(r, space_range=_best_range(moments, r.distances, r.space_range)[0])

    factor = cho_factor(r_next.in_space, check_finite=False)
    over_space = np.einsum("ab,iajb->ij", spread @ cho_solve(factor, spread.T), surprise)
    moments = r.variance * np.trace(cho_solve(factor, in_space)) * in_time
    moments += r.variance**2 * in_time @ basis.T @ over_space @ basis @ in_time
    time_range, variance = _best_range(moments / len(in_space), apart, r.time_range)
    return replace(r_next, time_range=time_range, variance=variance)


def em_step(model: Model, moments: Array) -> tuple[Model, float]:
    """The next model, and the present one's deviance for each value in a window.

    `moments` are the mean products of the windows' coordinates. What lies outside the basis is left
    out: on a dense grid ξ is correlated between neighbours, so far more of it reaches the
    coordinates than its variance outside suggests, and η would be bent to explain that.
    """
    steps, fine = model.window, model.fine_variance
    rank = len(moments) // steps
    precision, log_determinant = model.precision()
    deviance = log_determinant + np.sum(precision * moments)
    surprise = precision @ moments @ precision - precision
    fine += fine**2 * surprise.trace() / len(moments)
    resolutions = [
        _update(model, r, surprise.reshape(steps, rank, steps, rank)) for r in model.resolutions
    ]
    following = replace(model, resolutions=resolutions, fine_variance=max(fine, 1e-6))
    return following, deviance / len(moments)
