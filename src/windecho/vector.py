"""The wind vector on the scale that networks see."""

import numpy as np

from windecho.arrays import Array, spread_evenly

MOST_KNOTS = 48


def vector_knots(knots: Array) -> Array:
    """The knots whose vector is used. At many more, it would crowd out the residuals."""
    return knots[spread_evenly(len(knots), MOST_KNOTS)]


def channel_count(knots: int, vector: bool) -> int:
    return knots + 2 * vector * min(knots, MOST_KNOTS)


def root_vector(eastward: Array, northward: Array) -> Array:
    """The wind vector (time, 2 * knot) shortened to the root of its length, as the speed is."""
    root = np.sqrt(np.sqrt(np.maximum(np.square(eastward) + np.square(northward), 1e-8)))
    return np.hstack([eastward / root, northward / root])


def standardiser(values: Array) -> Array:
    """Mean and standard deviation (2, channel) of the values that are there."""
    present = np.isfinite(values)
    count = np.maximum(present.sum(axis=0), 1)
    mean = np.sum(values, axis=0, where=present, dtype=float) / count
    square = np.sum(np.square(values), axis=0, where=present, dtype=float) / count
    deviation = np.sqrt(np.maximum(square - mean**2, 0))
    return np.array([mean, np.where(deviation > 1e-3, deviation, 1)], np.float32)
