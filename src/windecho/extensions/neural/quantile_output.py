"""From a network's outputs to quantiles that never cross, and the gradient of their pinball loss.

The middle output gives the median, and each other one a positive step away from it. A link function
takes the sums to the target's range, which it overshoots a little. A quantile beyond a bound stands
for one that sits on it: that is how power piles up at zero and at capacity.
"""

from dataclasses import dataclass

import numpy as np

from windecho.core.arrays import Array
from windecho.models.quantiles import LEVELS, MEDIAN, SCORES

OVERSHOOT = 0.02  # beyond each bound, as a share of capacity
CORNER = 0.02  # the pinball loss is rounded this far to each side, in units of a row's width
LEAK = 0.5  # the share of its gradient that a quantile keeps beyond a bound, so that it can return

_INDEX = np.arange(len(LEVELS))
_SIDE = np.sign(_INDEX - MEDIAN)
# (output, level): each step, signed, at the levels that lie beyond it. With outputs of zero, the
# steps add up to the quantiles of a standard normal distribution.
_STEPS = (SCORES - SCORES[_INDEX - _SIDE])[:, None] * (
    (_SIDE[:, None] == _SIDE) & (np.abs(_INDEX - MEDIAN)[:, None] <= np.abs(_INDEX - MEDIAN))
)


def _ramp(values: Array) -> tuple[Array, Array]:
    """(x + √(x² + 4)) / 2 and its slope: positive, 1 at 0, and close to x for large x."""
    root = np.sqrt(values * values + 4)
    ramp = 0.5 * (values + root)
    return ramp, ramp / root


@dataclass(frozen=True)
class QuantileOutput:
    """The output layer: for a share of capacity if `capped`, else for a target of about 1.

    Each row has an anchor, its first guess of the median, and a width, that of its standard
    deviation. Both are on the scale of `unlinked`.
    """

    capped: bool

    def bounded(self, values: Array) -> Array:
        return np.clip(values, 0, 1 if self.capped else None)

    def _link(self, sums: Array) -> tuple[Array, Array]:
        """The values on the target's scale, and their slopes."""
        if self.capped:
            bent, half = np.tanh(0.5 * sums), 0.5 + OVERSHOOT
            return 0.5 + half * bent, 0.5 * half * (1 - bent * bent)
        ramp, slope = _ramp(sums)
        return 0.25 * ramp - 5 * OVERSHOOT, 0.25 * slope

    def unlinked(self, values: Array) -> Array:
        """The inverse of the link function, for `values` that are first put within the bounds."""
        values = self.bounded(values)
        if self.capped:
            return 2 * np.arctanh((values - 0.5) / (0.5 + OVERSHOOT))
        ramp = 4 * (values + 5 * OVERSHOOT)
        return ramp - 1 / ramp

    def _values(self, outputs: Array, anchors: Array, widths: Array) -> tuple[Array, Array, Array]:
        steps, step_slopes = _ramp(outputs)
        sums = (steps @ _STEPS + outputs[:, MEDIAN, None]) * widths[:, None] + anchors[:, None]
        return *self._link(sums), step_slopes

    def quantiles(self, outputs: Array, anchors: Array, widths: Array) -> Array:
        """Quantiles (row, level) from `outputs` (row, level). They may overshoot the bounds."""
        values = self._values(outputs, anchors, widths)[0]
        return np.maximum.accumulate(values, axis=1)  # against rounding alone

    def derivative(self, outputs: Array, anchors: Array, widths: Array, targets: Array) -> Array:
        """The derivative (row, level) of the summed pinball loss with respect to the `outputs`.

        Each row's loss is divided by its width, so that all leads weigh alike.
        """
        values, link_slopes, step_slopes = self._values(outputs, anchors, widths)
        bounded = self.bounded(values)
        misses = (bounded - targets[:, None]) / (0.25 * CORNER * widths[:, None])
        by_sum = (np.clip(0.5 * misses + 0.5, 0, 1) - LEVELS.astype(np.float32)) * link_slopes
        by_sum[bounded != values] *= LEAK
        found = (by_sum @ _STEPS.T) * step_slopes
        found[:, MEDIAN] = by_sum.sum(axis=1)
        return found
