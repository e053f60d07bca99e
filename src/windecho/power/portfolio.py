"""What scenarios say of the farms' total power: its quantiles and the chance of a ramp."""

import numpy as np

from windecho.arrays import Array


def scenario_quantiles(scenarios: Array, probabilities: Array) -> Array:
    """Along the first axis, each of whose n scenarios stands for the middle of an n-th."""
    ordered = np.sort(np.moveaxis(scenarios, 0, -1), axis=-1)
    position = np.clip(probabilities * len(scenarios) - 0.5, 0, len(scenarios) - 1)
    below = position.astype(int)
    low, high = ordered[..., below], ordered[..., np.minimum(below + 1, len(scenarios) - 1)]
    return np.moveaxis(low + (position - below) * (high - low), -1, 0)


def ramps(total: Array, now: Array | float, size: float) -> tuple[Array, Array]:
    """Whether the total has risen, and whether it has fallen, by `size` since the origin."""
    return total - now >= size, now - total >= size


def brier(chance: Array | float, happened: Array) -> float:
    return float(np.mean(np.square(chance - happened.astype(float))))
