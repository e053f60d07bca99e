"""The cells of a grid as sites, and the way that its axes point."""

import numpy as np

from windecho.arrays import Array
from windecho.geometry import unwrap, wrap
from windecho.sources.piece import Sites


def on_sphere(lon: Array, lat: Array) -> Array:
    """Unit vectors (..., 3)."""
    x, y = np.radians(lon), np.radians(lat)
    return np.stack([np.cos(y) * np.cos(x), np.cos(y) * np.sin(x), np.sin(y)], axis=-1)


def rotation(lon: Array, lat: Array, signs: tuple[int, int] = (1, 1)) -> Array | None:
    """The angle from east of the x axis of a grid (y, x), or None if one cell cannot tell.

    `signs` are -1 for an axis, y then x, along which the grid's own coordinate falls.
    """
    if lon.ndim != 2 or lon.size < 2:
        return None
    axis = 1 if lon.shape[1] > 1 else 0
    along = signs[axis] * np.gradient(on_sphere(lon, lat), axis=axis)
    east, north = on_sphere(lon + 90, 0 * lat), on_sphere(lon, lat + 90)
    angle = np.arctan2((along * north).sum(axis=-1), (along * east).sum(axis=-1))
    return (angle - (0 if axis else np.pi / 2)).astype(np.float32).ravel()


def plain(lon: Array, lat: Array, shape: tuple[int, ...]) -> tuple[Sites, Array]:
    """The cells of a grid of latitudes by longitudes in one order, whichever way its axes run.

    Also gives each site's number among the file's cells.
    """
    lon, lat = wrap(lon.ravel()), lat.ravel()
    order = np.lexsort([unwrap(lon), lat])
    unturned = np.zeros(len(order), np.float32)
    return Sites(lon[order], lat[order], rotation=unturned, shape=shape), order
