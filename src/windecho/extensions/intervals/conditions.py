"""The expected absolute error, as a log-linear function of the conditions at the origin.

One regression is pooled over all sites, so that a short record is enough to fit it.
"""

import numpy as np

from windecho.core.arrays import Array, cut
from windecho.core.kernels import kernel
from windecho.features.regional import RegionalFeatures
from windecho.features.site_features import clock
from windecho.models.forecast import Block

MEMORIES = (2, 6, 48)  # time steps over which the recent variability is averaged
MOST_ROWS, PENALTY = 100_000, 200.0


@kernel(nogil=True)
def trailing(values: Array, length: int) -> tuple[Array, Array]:
    """The sum and the count (row, site) over the last `length` rows, ignoring NaN."""
    sums, counts = np.empty(values.shape, np.float32), np.empty(values.shape, np.float32)
    total, count = np.zeros(values.shape[1]), np.zeros(values.shape[1], np.float32)
    for row in range(len(values)):
        for site in range(values.shape[1]):
            new, old = values[row, site], values[row - length, site] if row >= length else np.nan
            total[site] += (new if new == new else 0.0) - (old if old == old else 0.0)
            count[site] += int(new == new) - int(old == old)
            sums[row, site], counts[row, site] = total[site], count[site]
    return sums, counts


def usual_change(block: Block) -> Array:
    """Each site's mean absolute one-step change of the residual, before the test period."""
    sizes = np.abs(np.diff(block.residuals[: block.split.validation.stop], axis=0))
    return ((np.nansum(sizes, axis=0) + 0.1) / (np.isfinite(sizes).sum(axis=0) + 1)).astype("f4")


class Conditions:
    """The regression's features for the point forecasts `point` (lead, origin, site) of a block.

    They are the recent variability, the site's `usual_change` (given as `usual`), the time of day,
    the forecast level and the forecast change. `regional` fills the gaps.
    """

    def __init__(
        self, block: Block, point: Array, regional: RegionalFeatures, usual: Array
    ) -> None:
        origins, reach = block.split.origins, max(MEMORIES)
        rows = slice(origins.start - reach, origins.stop)
        changes = np.abs(np.diff(block.residuals[rows], axis=0)) / usual
        if (missing := np.isnan(changes)).any():
            # In a gap, assume the region's variability, and at least the site's usual one.
            changes = np.where(missing, np.fmax(regional.changeable[rows][1:] / usual, 1), changes)
        last = regional.bridged(block.residuals, block.sites)[cut(origins)]
        self._shared = [np.log(trailing(changes, n)[0][reach - 1 :] / n + 0.3) for n in MEMORIES]
        self._shared += [np.log(usual)[None], *clock(block, origins, False)[..., None]]
        self._block, self._point, self._last = block, point, last

    def of_lead(self, index: int) -> list[Array]:
        """The features for lead `index` + 1, each of which broadcasts to (origin, site)."""
        block, point = self._block, self._point[index]
        origins, trend = block.split.origins, block.trend
        mean = trend.mean(block.after(origins, index + 1))
        level = trend.bounded(mean + trend.scale.astype(np.float32) * point)
        of_level = [level, np.log(level + (0.5 if trend.capacity is None else 0.02))]
        if trend.capacity is not None:
            of_level += [np.log(1.05 - level)]
        return [
            np.ones((1, 1), "f4"),
            *self._shared,
            *of_level,
            np.log(np.abs(point - self._last) + 0.2),
        ]

    def size(self, index: int, coefficients: Array) -> Array:
        """The expected absolute error (origin, site) at lead `index` + 1, on the residual scale."""
        terms = zip(coefficients, self.of_lead(index), strict=True)
        # Add the smallest arrays first, to put off broadcasting to (origin, site).
        total = np.zeros((1, 1), np.float32)
        for coefficient, feature in sorted(terms, key=lambda term: (term[1].size, term[1].shape)):
            total = np.add(
                total, coefficient * feature, out=total if total.shape == self._last.shape else None
            )
        return np.exp(total, out=total)


def fit(features: Array, sizes: Array) -> Array:
    """Fit E[sizes] = exp(features @ β) by Fisher scoring with a ridge penalty, and return β.

    This is a gamma regression with a log link. `sizes` (row) are absolute errors, and the first
    column of `features` (row, feature) is the constant.
    """
    every = 1 + len(sizes) // MOST_ROWS
    features, sizes = features[::every].astype(float), sizes[::every] + 1e-4
    centre = features.mean(axis=0) * (np.arange(features.shape[1]) > 0)
    features -= centre
    penalty = np.diag(np.r_[0, np.full(features.shape[1] - 1, PENALTY)])
    gram, beta = features.T @ features + penalty, np.zeros(features.shape[1])
    beta[0] = np.log(sizes.mean())
    for _ in range(12):
        misfit = np.minimum(sizes * np.exp(-features @ beta), 10) - 1
        beta += np.linalg.solve(gram, features.T @ misfit - penalty @ beta)
    beta[0] -= centre @ beta
    return beta.astype(np.float32)
