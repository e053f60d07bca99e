"""Choosing a blend's parts and the weights of their point forecasts, from validation errors.

All of it works on `products`: the sums of products of the parts' errors.
"""

from collections.abc import Sequence
from itertools import product

import numpy as np
from scipy.optimize import nnls

from windecho.core.arrays import Array

FOLDS = 5  # consecutive stretches of the validation period
DOUBT = 2.0  # the ridge penalty, times the number of validation steps
# The weights go the share BASE_STEPS / (BASE_STEPS + validation steps) of the way to the base.
BASE_STEPS, MOST_TO_BASE = 1500, 0.4
MARGIN = 2.0  # as the best of several parts looks better than it is
NO_LOSS = 0.001  # of MSE: a smaller model that loses less than this is preferred
SLIGHT = 0.01  # a part that takes a smaller share of the room is never left out for its size


def weigh(products: Array, steps: int) -> Array:
    """The weights (part), at least 0 and summing to 1, that minimise the blend's squared error.

    `products` (part, part) are the sums of products of the parts' errors. The weights are shrunk
    towards equal ones, the more so the fewer time `steps` the errors span.
    """
    count = len(products)
    products = products / (np.trace(products) / count + 1e-12) + DOUBT / steps * np.eye(count)
    root = np.linalg.cholesky(products)
    weights = nnls(root.T, np.linalg.solve(root, np.ones(count)))[0]
    return weights / weights.sum()


def lead_weights(products: Array, steps: int, base: int | None) -> tuple[Array, int | None]:
    """Fit one lead's weights (part). Also return the part that beats the blend alone, if any.

    `products` are (fold, part, part). The validation period flatters the ESNs, which were tuned and
    corrected on it, so a short one moves the weights less from the part `base`, which was trained
    without it. Each fold is forecast with weights from the others. If the best part alone does
    better than that, by more than MARGIN standard errors over the folds, it gets all the weight.
    """
    whole = products.sum(axis=0)
    alone = np.eye(len(whole))

    def fitted(sums: Array) -> Array:
        weights = weigh(sums, steps)
        if base is None:
            return weights
        return weights + min(BASE_STEPS / (BASE_STEPS + steps), MOST_TO_BASE) * (
            alone[base] - weights
        )

    best = int(np.diag(whole).argmin())
    held_out = np.array([(w := fitted(whole - fold)) @ fold @ w for fold in products])
    behind = held_out - products[:, best, best]
    if behind.mean() > MARGIN * behind.std(ddof=1) / np.sqrt(len(behind)):
        return alone[best], best
    return fitted(whole), None


def squared_errors(products: Array, chosen: Sequence[int], steps: int) -> Array:
    """The sum of squared errors (lead) of the best blend of the parts `chosen`.

    `products` are (lead, part, part).
    """
    each = products[np.ix_(range(len(products)), chosen, chosen)]
    return np.array([(w := weigh(sums, steps)) @ sums @ w + 1e-12 for sums in each])


def within(
    products: Array, methods: Sequence[str], megabytes: Sequence[float], room: float, steps: int
) -> list[int]:
    """The parts whose blend has the least MSE over the leads, of those that fit `room` MB together.

    `products` are (lead, part, part). Several parts may be the same one of `methods` at different
    sizes, and the blend then takes at most one. If no part fits, it takes the smallest.
    """
    options = []
    for method in dict.fromkeys(methods):
        sizes = [(k,) for k, name in enumerate(methods) if name == method]
        always = len(sizes) == 1 and megabytes[sizes[0][0]] <= SLIGHT * room
        options.append(sizes if always else [(), *sizes])
    blends = ([k for one in choice for k in one] for choice in product(*options))
    fitting = [(size, b) for b in blends if b and (size := sum(megabytes[k] for k in b)) <= room]
    if not fitting:
        return [int(np.argmin(megabytes))]
    errors = np.array([squared_errors(products, chosen, steps) for _, chosen in fitting])
    losses = (errors / errors.min(axis=0)).mean(axis=1)
    return min(fitting[k] for k in np.flatnonzero(losses <= losses.min() + NO_LOSS))[1]
