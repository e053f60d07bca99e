"""The size that an error can be expected to have: log-linear in the conditions at its origin.

One regression serves all sites, so that a short record is enough for it.
"""

import numpy as np

from windecho.arrays import Array, cut
from windecho.disk.kernels import kernel
from windecho.evaluation.forecast import Block
from windecho.inputs.features import clock
from windecho.inputs.scene import Scene

MEMORIES = (2, 6, 48)
MOST_ROWS, PENALTY = 100_000, 200.0


@kernel(nogil=True)
def trailing(values: Array, length: int) -> tuple[Array, Array]:
    """The sum and the count (row, site) of the values that are there in the last `length` rows."""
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
    """Each site's mean absolute change in a step, before the test period."""
    sizes = np.abs(np.diff(block.residuals[: block.split.validation.stop], axis=0))
    return ((np.nansum(sizes, axis=0) + 0.1) / (np.isfinite(sizes).sum(axis=0) + 1)).astype("f4")


class Conditions:
    """Features (origin, site) of a block's forecasts `point`, at sites of this `usual` change."""

    def __init__(self, block: Block, point: Array, scene: Scene, usual: Array) -> None:
        origins, reach = block.split.origins, max(MEMORIES)
        rows = slice(origins.start - reach, origins.stop)
        sizes = np.abs(np.diff(block.residuals[rows], axis=0)) / usual
        if (missing := np.isnan(sizes)).any():
            # A gap is no calm: it is as changeable as the region, and no less than usual.
            sizes = np.where(missing, np.fmax(scene.changeable[rows][1:] / usual, 1), sizes)
        last = scene.bridged(block.residuals, block.sites)[cut(origins)]
        self._shared = [np.log(trailing(sizes, n)[0][reach - 1 :] / n + 0.3) for n in MEMORIES]
        self._shared += [np.log(usual)[None], *clock(block, origins, False)[..., None]]
        self._block, self._point, self._last = block, point, last

    def of_lead(self, index: int) -> list[Array]:
        block, point = self._block, self._point[index]
        origins, trend = block.split.origins, block.trend
        mean = trend.mean(block.after(origins, index + 1))
        level = trend.bounded(mean + trend.scale.astype(np.float32) * point)
        own = [level, np.log(level + (0.5 if trend.capacity is None else 0.02))]
        if trend.capacity is not None:
            own += [np.log(1.05 - level)]
        return [
            np.ones((1, 1), "f4"),
            *self._shared,
            *own,
            np.log(np.abs(point - self._last) + 0.2),
        ]

    def size(self, index: int, coefficients: Array) -> Array:
        terms = zip(coefficients, self.of_lead(index), strict=True)
        # The narrow features are summed first, while their sum is still narrow.
        total = np.zeros((1, 1), np.float32)
        for coefficient, feature in sorted(terms, key=lambda term: (term[1].size, term[1].shape)):
            total = np.add(
                total, coefficient * feature, out=total if total.shape == self._last.shape else None
            )
        return np.exp(total, out=total)


def fit(features: Array, sizes: Array) -> Array:
    """Coefficients whose exponential is the mean of `sizes`, by Fisher's scoring.

    The first of the `features` (row, feature) is the constant.
    """
    every = 1 + len(sizes) // MOST_ROWS
    features, sizes = features[::every].astype(float), sizes[::every] + 1e-4
    centre = features.mean(axis=0) * (np.arange(features.shape[1]) > 0)
    features -= centre
    penalty = np.diag(np.r_[0, np.full(features.shape[1] - 1, PENALTY)])
    gram, found = features.T @ features + penalty, np.zeros(features.shape[1])
    found[0] = np.log(sizes.mean())
    for _ in range(12):
        misfit = np.minimum(sizes * np.exp(-features @ found), 10) - 1
        found += np.linalg.solve(gram, features.T @ misfit - penalty @ found)
    found[0] -= centre @ found
    return found.astype(np.float32)
