"""Choosing the knots (section 3.3): the sites that the ESN forecasts.

The knots are the sites nearest a regular grid, together with the windiest sites. Kriging carries
their forecasts to all other sites.
"""

from collections.abc import Iterator

import numpy as np

from windecho.core.arrays import Array
from windecho.core.geometry import Domain

__all__ = ["default_spacing", "regular_knots", "windy_sites"]

ALL_SITES_UP_TO = 200
SHARE, MOST = 0.06, 3000
WINDY_QUANTILE = 0.98


def regular_knots(domain: Domain, spacing: float) -> Array:
    """Choose the first set of knots: the site nearest each node of a regular grid.

    The nodes lie at whole multiples of the spacing. Those outside the domain are left out.

    Parameters
    ----------
    domain : windecho.core.geometry.Domain
        The sites and the area that they cover.
    spacing : float
        Distance between nodes in longitude and in latitude [degrees]; 0.25 in the paper. With 0,
        every site is a knot.

    Returns
    -------
    ndarray of int, shape (knot,)
        Distinct indices into `domain.points`, in ascending order.

    Examples
    --------
    >>> import numpy as np
    >>> from windecho.core.geometry import Domain
    >>> from windecho.models.knots import regular_knots
    >>> points = np.mgrid[40:41:11j, 20:21:11j].reshape(2, -1).T
    >>> knots = regular_knots(Domain(points), spacing=0.5)
    >>> len(points), len(knots)
    (121, 9)
    >>> points[knots[:3]].tolist()
    [[40.0, 20.0], [40.0, 20.5], [40.0, 21.0]]
    """
    if spacing == 0:
        return np.arange(len(domain.points))
    # Nodes far closer than the sites would only find the same sites again.
    spacing = max(spacing, domain.spacing / 8)
    low, high = domain.points.min(axis=0), domain.points.max(axis=0)
    axes = (
        spacing * np.arange(np.floor(start / spacing), np.ceil(end / spacing) + 1)
        for start, end in zip(low, high, strict=True)
    )
    site, inside = domain.nearest(np.stack(np.meshgrid(*axes), axis=-1).reshape(-1, 2))
    return np.unique(site[inside])


def windy_sites(
    points: Array, mean_speed: Array, threshold: float, separation: float
) -> Iterator[int]:
    """Choose the second set of knots: sites with a high mean wind speed.

    Sites are taken windiest first. One is skipped if its longitude or its latitude is within
    `separation` of that of a site already taken, however far apart the two are otherwise.

    Parameters
    ----------
    points : ndarray, shape (site, 2)
        Longitude and latitude [degrees].
    mean_speed : ndarray, shape (site,)
        Mean wind speed before the test period [m/s].
    threshold : float
        The mean speed that a site must exceed [m/s]; 6 in the paper.
    separation : float
        Least difference in each coordinate [degrees]; 0.005 in the paper.

    Yields
    ------
    int
        Index of each chosen site.

    Examples
    --------
    Site 0 shares its latitude with the windier site 1, and site 3 is too calm.

    >>> import numpy as np
    >>> from windecho.models.knots import windy_sites
    >>> points = np.array([[40.0, 20.0], [41.0, 20.0], [42.0, 21.0], [43.0, 22.0]])
    >>> list(windy_sites(points, np.array([7.0, 8.0, 6.5, 4.0]), 6.0, 0.005))
    [1, 2]
    """
    remaining = np.argsort(-mean_speed, kind="stable")[: np.count_nonzero(mean_speed > threshold)]
    while len(remaining):
        site, remaining = remaining[0], remaining[1:]
        yield int(site)
        remaining = remaining[(np.abs(points[remaining] - points[site]) >= separation).all(axis=1)]


def default_spacing(domain: Domain) -> float:
    """Suggest a grid spacing for `regular_knots`.

    It aims at the paper's share of 6% of the sites, but at no fewer than 200 knots and no more than
    3,000.

    Parameters
    ----------
    domain : windecho.core.geometry.Domain
        The sites and the area that they cover.

    Returns
    -------
    float
        The spacing [degrees], to two significant digits. For up to 200 sites it is 0, which makes
        every site a knot.

    Examples
    --------
    >>> import numpy as np
    >>> from windecho.core.geometry import Domain
    >>> from windecho.models.knots import default_spacing, regular_knots
    >>> domain = Domain(np.mgrid[40:45:101j, 20:25:101j].reshape(2, -1).T)
    >>> spacing = default_spacing(domain)
    >>> spacing, round(len(regular_knots(domain, spacing)) / len(domain.points), 2)
    (0.21, 0.06)
    """
    sites = len(domain.points)
    if sites <= ALL_SITES_UP_TO:
        return 0.0
    wanted = float(np.clip(SHARE * sites, ALL_SITES_UP_TO, MOST))
    spacing = domain.spacing * np.sqrt(sites / wanted)
    for _ in range(3):
        spacing *= np.sqrt(max(len(regular_knots(domain, spacing)), 1) / wanted)
    return float(f"{spacing:.2g}")


def support_points(points: Array, count: int) -> Array:
    """Choose `count` knots that are spread as the sites are, as Wang and others (2024) do.

    Support points (Mak and Joseph, 2018) minimise the energy distance between the sites y and the
    knots x, 2 mean‖x − y‖ − mean‖x − x′‖. Each then moves to the nearest site that is still free.
    `points` (site, 2) are in degrees. Returns the rising indices of the knots.
    """
    from scipy.spatial.distance import cdist

    if count >= len(points):
        return np.arange(len(points))
    sites = points * [np.cos(np.radians(points[:, 1].mean())), 1]
    rng, size = np.random.default_rng(0), np.ptp(sites, axis=0).max() + 1e-9
    target = sites[rng.permutation(len(sites))[: max(2000, 4 * count)]]
    knots, blur = target[:count] + 1e-3 * size * rng.standard_normal((count, 2)), 1e-3 * size
    for _ in range(int(np.clip(2e9 / count / len(target), 30, 200))):
        pull, push = (1 / np.maximum(cdist(knots, each), blur) for each in (target, knots))
        apart = knots * push.sum(axis=1, keepdims=True) - push @ knots
        knots = (len(target) / count * apart + pull @ target) / pull.sum(axis=1, keepdims=True)
    taken = np.zeros(len(sites), bool)
    for knot in knots:
        taken[np.where(taken, np.inf, np.square(sites - knot).sum(axis=1)).argmin()] = True
    return np.flatnonzero(taken)
