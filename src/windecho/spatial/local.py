"""A component's local problem: its place, its sites and hours, and where its search starts.

Both engines get the same problem, in η and the logarithms of the other parameters.
"""

from dataclasses import dataclass

import numpy as np

from windecho.arrays import Array

FEWEST_SITES, WIDENED_SITES = 5, 20
SITES_A_COMPONENT, MOST_COMPONENTS = 80, 42
IS_LOG = np.array([True, True, False, True, True, True])


@dataclass(frozen=True)
class Fit:
    """`PARAMETERS`, the objective there, and the optimiser's complaint if it had one."""

    parameters: Array
    objective: float
    failure: str = ""


@dataclass(frozen=True)
class Problem:
    """Points (site, 2) and replicates (site, hour) without gaps."""

    points: Array
    fields: Array
    reml: bool = False

    def box(self) -> tuple[Array, Array, Array]:
        """The start, the lower bounds and the upper bounds of the search."""
        extent = np.linalg.norm(np.ptp(self.points, axis=0))
        variance = max(float(np.mean(self.fields**2)), 1e-3)
        start = (extent / 8) ** 2
        rows = [
            [1.2 * start, start / 1.2, np.pi / 4, 0.1 * variance, 0.9 * variance, 1.0],
            [1e-7 * extent**2, 1e-7 * extent**2, -np.pi, 1e-5, 1e-5, 0.05],
            [100 * extent**2, 100 * extent**2, 1.5 * np.pi, 4 * variance, 10 * variance, 5.0],
        ]
        first, lower, upper = np.log(rows, out=np.array(rows), where=IS_LOG)
        return first, lower, upper


def natural(position: Array) -> Array:
    return np.where(IS_LOG, np.exp(position), position)


def canonical(position: Array) -> Array:
    """The parameters with η in [0, π/2), as convoSPAT has it: a quarter turn swaps the axes."""
    parameters = natural(position)
    turns, parameters[2] = divmod(parameters[2], np.pi / 2)
    if turns % 2:
        parameters[:2] = parameters[1::-1].copy()
    return parameters


def place_components(points: Array, count: int | None, seed: int) -> Array:
    """Centres (component, 2) that share the sites out evenly, by k-means."""
    from scipy.cluster.vq import kmeans2

    places = np.unique(points, axis=0)
    count = count or int(np.clip(len(places) // SITES_A_COMPONENT, 1, MOST_COMPONENTS))
    rng = np.random.default_rng(seed)
    centres = kmeans2(places, min(count, len(places)), iter=20, minit="++", rng=rng)[0]
    return centres[np.lexsort(centres.T)]


def default_radius(points: Array, centres: Array) -> float:
    """Far enough that every site informs some component."""
    return float(1.05 * np.linalg.norm(points[:, None] - centres, axis=2).min(axis=1).max())


def neighbourhood(
    points: Array, centre: Array, radius: float, most: int, rng: np.random.Generator
) -> tuple[Array, bool]:
    """At most `most` random sites within `radius`, one a place, and whether it was widened."""
    distinct = np.unique(points, axis=0, return_index=True)[1]
    distance = np.linalg.norm(points[distinct] - centre, axis=1)
    near = distinct[distance <= radius]
    widened = len(near) < min(FEWEST_SITES, len(distinct))
    if widened:
        near = distinct[np.argsort(distance, kind="stable")[:WIDENED_SITES]]
    return np.sort(rng.permutation(near)[:most]), widened


def without_gaps(points: Array, fields: Array) -> tuple[Array, Array]:
    """Drop the gappiest sites until a quarter of the hours are complete; keep those hours."""
    missing = np.isnan(fields)
    order = np.argsort(missing.sum(axis=1), kind="stable")
    complete = (~np.logical_or.accumulate(missing[order], axis=0)).mean(axis=1)
    kept = np.sort(order[complete >= 0.25])
    return points[kept], fields[kept][:, ~missing[kept].any(axis=0)]
