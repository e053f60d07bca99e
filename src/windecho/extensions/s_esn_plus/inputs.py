"""The inputs of S-ESN-plus's networks: the residuals, wind vector, time of day and covariates."""

from dataclasses import dataclass

import numpy as np
from scipy.linalg import eigh

from windecho.core.arrays import Array, lagged, spread_evenly
from windecho.core.gaps import fill
from windecho.core.timeline import elapsed_hours, year_hours
from windecho.features.regional import RegionalFeatures
from windecho.models.esn.network import Feed
from windecho.models.trend import harmonics

MOST_SHORTCUTS = 450


@dataclass(frozen=True)
class Extras:
    """Which additions are on. `seasons` is whether the training period has seen a whole year."""

    vector: bool
    clock: bool
    cycles: bool
    shortcut_lags: int
    seasons: bool
    leap_days: bool

    def feed(
        self, times: Array, residuals: Array, vector: Array | None, known: Array | None = None
    ) -> Feed:
        """Build the reservoirs' inputs, and the shortcuts that go straight to the readout.

        `residuals` (time, knot) and the standardised `root_vector` (time, channel) may have gaps.
        `known` (time, channel) are standardised covariates, without gaps.
        """
        hours = elapsed_hours(times, self.leap_days)
        daily = harmonics(hours, np.array([24.0, 12.0, 8.0]))[:, 1:]
        yearly = harmonics(hours, np.array([year_hours(self.leap_days)] * self.seasons))
        winds = [fill(residuals)]
        if self.vector and vector is not None:
            winds += np.split(fill(vector), 2, axis=1)
        clock = [np.sqrt(2) * daily[:, :2], np.sqrt(2) * yearly[:, 1:]] if self.clock else []
        inputs = np.hstack([*winds, *clock, *([] if known is None else [known])], dtype=np.float32)

        # The Gram matrix grows with the square of the features, so a large field is thinned.
        kept = spread_evenly(inputs.shape[1], MOST_SHORTCUTS // max(self.shortcut_lags, 1))
        latest, rows = inputs[:, kept], range(len(times))
        shortcuts = [
            inputs[:, :0],
            *(lagged(latest, rows, lag) for lag in range(self.shortcut_lags)),
        ]
        if self.cycles:
            # Let the daily cycle vary with season and mean wind, which equation 1 does not.
            weather = np.column_stack([yearly[:, 0], *(wind.mean(axis=1) for wind in winds)])
            shortcuts.append(
                np.einsum("ti,tj,tk->tijk", daily, yearly, weather).reshape(len(rows), -1)
            )
        return Feed(inputs, np.hstack(shortcuts, dtype=np.float32))


MOST_CELLS = 24  # cells at which each covariate is an input


def covariate_channels(regional: RegionalFeatures) -> Array:
    """Input series (time, channel) from the anomaly and the one-step change of each covariate.

    Each gives its regional mean, and the departures from that mean of up to MOST_CELLS cells.
    """
    channels = [np.empty((regional.values.shape[1], 0), np.float32)]
    for role in regional.covariates:
        have = np.flatnonzero(regional.have(role))
        for series in regional.anomalies(role):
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
