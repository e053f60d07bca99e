"""The mixture model for the spatially varying parameters (section 3.3)."""

from dataclasses import dataclass

import numpy as np

from windecho.arrays import Array

# convoSPAT's names: the kernel's eigenvalues and angle, nugget, partial sill and smoothness.
PARAMETERS = ["lam1", "lam2", "eta", "tausq", "sigmasq", "kappa"]


def kernel(lam1: Array, lam2: Array, eta: Array) -> tuple[Array, Array, Array]:
    """Entries xx, xy and yy of Σ = R(η) diag(lam1, lam2) R(η)ᵀ."""
    cos, sin = np.cos(eta), np.sin(eta)
    return lam1 * cos**2 + lam2 * sin**2, (lam1 - lam2) * cos * sin, lam1 * sin**2 + lam2 * cos**2


@dataclass(frozen=True)
class Mixture:
    """Centres (component, 2), `PARAMETERS` (component, 6), and λ_w in square degrees."""

    centres: Array
    parameters: Array
    bandwidth: float

    def at(self, points: Array) -> Array:
        """Rows of (x, y, Σxx, Σxy, Σyy, τ², σ², ν), weighted by exp(−d² / 2λ_w)."""
        squared = ((points[:, None] - self.centres) ** 2).sum(axis=2)
        weights = np.exp((squared.min(axis=1, keepdims=True) - squared) / (2 * self.bandwidth))
        weights /= weights.sum(axis=1, keepdims=True)
        values = np.column_stack([*kernel(*self.parameters.T[:3]), self.parameters[:, 3:]])
        return np.column_stack([points, weights @ values])


def default_bandwidth(centres: Array) -> float:
    """convoSPAT's rule, half the distance between neighbours squared, at the median distance."""
    if len(centres) < 2:
        return 1.0
    distance = np.linalg.norm(centres[:, None] - centres, axis=2)
    return float(max(np.median(np.sort(distance, axis=1)[:, 1]) / 2, 1e-3) ** 2)
