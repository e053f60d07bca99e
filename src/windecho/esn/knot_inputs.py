"""What S-ESN-plus takes from the scene, and the basis that keeps a very large model small."""

import numpy as np
from scipy.linalg import eigh

from windecho.arrays import Array, spread_evenly
from windecho.inputs.scene import Scene

MOST_CELLS = 24  # at which a covariate is seen


def covariate_channels(scene: Scene) -> Array:
    """(time, channel): each covariate's regional mean and its change, and cells' departures."""
    channels = [np.empty((scene.values.shape[1], 0), np.float32)]
    for role in scene.covariates:
        have = np.flatnonzero(scene.have(role))
        for series in scene.anomalies(role):
            mean = series[:, have].mean(axis=1, keepdims=True)
            few = have[spread_evenly(len(have), MOST_CELLS)] if len(have) > 1 else have[:0]
            channels += [mean, series[:, few] - mean]
    return np.hstack(channels)


def principal_components(residuals: Array, count: int) -> Array:
    """The leading orthonormal directions (knot, component) of residuals (time, knot)."""
    knots = residuals.shape[1]
    covariance = (residuals.T @ residuals).astype(float)
    vectors = eigh(covariance, subset_by_index=(knots - min(count, knots), knots - 1))[1]
    return np.ascontiguousarray(vectors[:, ::-1], np.float32)
