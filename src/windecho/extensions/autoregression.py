"""An autoregression at each site, with a ridge regression for each lead.

The change of the residual from the origin to the lead is regressed on its last value, its last
five changes, and its departure from its mean over 24 steps.
"""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy.ndimage import uniform_filter1d

from windecho.core.arrays import Array, blocks, cut
from windecho.core.gaps import fill
from windecho.models.forecast import Block

CHANGES, MEAN_STEPS = 5, 24
# Each feature's penalty, as the number of time steps at which the data count as much as it does.
PENALTIES = np.array([1, *(3 * np.arange(1, CHANGES + 1) ** 2), 90], float)
VALUES_IN_CACHE = 70_000
DIMENSIONS = ("site", "lead", "ar_feature")


def features(residuals: Array) -> Array:
    """The regressors (site, feature, time), from `residuals` (site, time) without gaps.

    Those of the first MEAN_STEPS − 1 times lack some of their past.
    """
    found = np.zeros((len(residuals), len(PENALTIES), residuals.shape[1]), np.float32)
    found[:, 0], changes = residuals, np.diff(residuals, axis=1)
    for lag in range(1, CHANGES + 1):
        found[:, lag, lag:] = changes[:, : changes.shape[1] + 1 - lag]
    means = uniform_filter1d(residuals, MEAN_STEPS, axis=1, origin=(MEAN_STEPS - 1) // 2)
    np.subtract(residuals, means, out=found[:, -1])
    return found


def _sums(x: Array, observed: Array, targets: range, leads: int) -> tuple[Array, Array, Array]:
    """Sum the normal equations at each site and lead: XᵀX, XᵀY and the number of rows.

    `x` are the `features`, and `observed` (site, time) has NaN in gaps. The sums are over the
    origins whose leads all fall in the rows `targets`.
    """
    origins = range(max(targets.start - 1, MEAN_STEPS - 1), targets.stop - leads)
    ahead = sliding_window_view(observed[:, origins.start + 1 : targets.stop], len(origins), axis=1)
    changes, x = ahead - observed[:, None, cut(origins)], x[..., cut(origins)]
    seen = np.isfinite(changes)
    if seen.all():
        gram = np.repeat((x @ x.swapaxes(1, 2))[:, None], leads, axis=1)
    else:
        changes[~seen] = 0
        gram = np.stack([(x * seen[:, [k]]) @ x.swapaxes(1, 2) for k in range(leads)], axis=1)
    return gram.astype(float), (changes @ x.swapaxes(1, 2)).astype(float), seen.sum(axis=2)


def _solve(gram: Array, cross: Array, count: Array) -> Array:
    sizes = np.diagonal(gram, axis1=2, axis2=3) / np.maximum(count, 1)[..., None]
    penalty = (PENALTIES * sizes + 1e-6)[..., None] * np.eye(len(PENALTIES))
    return np.linalg.solve(gram + penalty, cross[..., None])[..., 0].astype(np.float32)


def forecast(block: Block, leads: int, stored: Array | None = None) -> tuple[Array, Array]:
    """The forecast residuals (lead, origin, site) of a block, and the coefficients (DIMENSIONS).

    With `stored` coefficients nothing is fitted. Otherwise a fit on the training period forecasts
    the validation period, and a fit on both forecasts the test period and is returned.
    """
    split, count = block.split, len(block.sites)
    observed = np.ascontiguousarray(block.residuals.T)
    filled = fill(block.residuals)
    filled = observed if filled is block.residuals else np.ascontiguousarray(filled.T)
    point = np.empty((count, leads, len(split.origins)), np.float32)
    final = np.empty((count, leads, len(PENALTIES)), np.float32) if stored is None else stored
    early = len(split.calibration_origins)
    for sites in map(cut, blocks(range(count), 1 + VALUES_IN_CACHE // len(block.times))):
        x = features(filled[sites])
        first = final[sites]
        if stored is None:
            train, later = (
                _sums(x, observed[sites], p, leads) for p in (split.train, split.validation)
            )
            first = _solve(*train)
            final[sites] = _solve(*(a + b for a, b in zip(train, later, strict=True)))
        x = x[..., cut(split.origins)]
        point[sites, :, :early] = first @ x[..., :early]
        point[sites, :, early:] = final[sites] @ x[..., early:]
        point[sites] += x[:, :1]
    return np.ascontiguousarray(point.transpose(1, 2, 0)), final
