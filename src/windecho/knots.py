"""The two sets of knots (section 3.3)."""

from collections.abc import Iterator

import numpy as np

from windecho.arrays import Array
from windecho.geometry import Domain

ALL_SITES_UP_TO = 200
SHARE, MOST = 0.06, 3000
WINDY_QUANTILE = 0.98


def regular_knots(domain: Domain, spacing: float) -> Array:
    """The site nearest each node, inside the domain, of a grid `spacing` degrees wide."""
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
    """Sites above `threshold`, windiest first, no two as near as `separation` on either axis."""
    left = np.argsort(-mean_speed, kind="stable")[: np.count_nonzero(mean_speed > threshold)]
    while len(left):
        site, left = left[0], left[1:]
        yield int(site)
        left = left[(np.abs(points[left] - points[site]) >= separation).all(axis=1)]


def default_spacing(domain: Domain) -> float:
    """Zero for a small network. Else about the paper's share of sites, within what is quick."""
    sites = len(domain.points)
    if sites <= ALL_SITES_UP_TO:
        return 0.0
    wanted = float(np.clip(SHARE * sites, ALL_SITES_UP_TO, MOST))
    spacing = domain.spacing * np.sqrt(sites / wanted)
    for _ in range(3):
        spacing *= np.sqrt(max(len(regular_knots(domain, spacing)), 1) / wanted)
    return float(f"{spacing:.2g}")
