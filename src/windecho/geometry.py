"""Longitudes and latitudes as plane coordinates in degrees, as in the paper."""

import numpy as np

from windecho.arrays import Array


def wrap(lon: Array, centre: float = 0.0) -> Array:
    """Longitudes within 180° of `centre`. Those already there keep every bit."""
    return lon - 360.0 * np.floor((lon - centre + 180.0) / 360.0)


def unwrap(lon: Array) -> Array:
    """Longitudes without a jump: the circle is cut in the widest gap between them."""
    lon = wrap(lon)
    ordered = np.unique(lon)
    gaps = np.diff(ordered, prepend=ordered[-1] - 360.0)
    widest = 0 if gaps[0] >= gaps.max() - 1e-6 else gaps.argmax()
    return np.where(lon < ordered[widest], lon + 360.0, lon)


def plane(lon: Array, lat: Array) -> Array:
    """Points (site, 2) in which a domain across the date line is in one piece."""
    return np.column_stack([unwrap(np.asarray(lon, float)), lat])


def beside(lon: Array, lat: Array, points: Array) -> Array:
    """Other places, in the same plane as `points`."""
    centre = (points[:, 0].min() + points[:, 0].max()) / 2
    return np.column_stack([wrap(np.asarray(lon, float), centre), lat])


class Domain:
    """The area that a set of sites covers, be they a grid or scattered stations."""

    def __init__(self, points: Array) -> None:
        from scipy.spatial import KDTree  # slow to import, and most jobs do without

        self.points = points
        self._tree = KDTree(points)
        places = np.unique(points, axis=0)
        ranks = [min(rank, len(places)) for rank in (2, 3, 5)]
        neighbours = KDTree(places).query(points, k=ranks)[0]
        self.spacing = float(np.median(neighbours[:, 0]))
        # Three quarters of a grid step just covers the corners of a cell. A station in a
        # sparse part of a network reaches further.
        self._reach = 0.75 * np.maximum(np.median(neighbours[:, 2]), neighbours[:, 1])

    def nearest(self, places: Array) -> tuple[Array, Array]:
        """For each place, the nearest site and whether the place lies inside the domain."""
        distance, site = self._tree.query(places)
        return site, distance <= np.maximum(self._reach[site], 0.01)
