"""Joint paths over sites and leads: each takes its ranks from the errors of one past origin.

The dependence is thus that of real errors, and each site and lead keeps its own quantiles.
"""

import numpy as np
from scipy.special import ndtr, ndtri

from windecho.arrays import Array
from windecho.evaluation.forecast import Block, Forecast
from windecho.power.fleet import OUTCOMES

TAILS = np.array([0.001, 0.005, 0.01, 0.025])
PROBABILITIES = np.unique(np.r_[TAILS, OUTCOMES, 1 - TAILS].round(9))
STEPS_A_UNIT = 32  # normal scores are kept in single bytes
JITTER = 0.2


def draw_count(sites: int, leads: int) -> int:
    """How many past origins a model keeps."""
    return int(np.clip(30_000_000 // (sites * leads), 100, 1000))


def past_scores(forecast: Forecast, block: Block, count: int, seed: int) -> Array:
    """Normal scores (draw, lead, site) of the validation errors, at the same origins for all."""
    split, leads = block.split, len(forecast.point)
    known = split.scored(split.validation, leads)[0].stop
    rows = np.random.default_rng(seed).permutation(known)[:count]
    errors = np.empty((len(rows), leads, len(block.sites)), np.float32)
    for index, point in enumerate(forecast.point):
        errors[:, index] = block.residuals[split.validation.start + index + rows] - point[rows]
        if forecast.spread is not None:
            errors[:, index] /= forecast.spread[index, rows]
    missing = np.isnan(errors)
    ranks = errors.argsort(axis=0, kind="stable").argsort(axis=0)
    shares = (ranks + 0.5) / np.maximum((~missing).sum(axis=0), 1)
    for site in np.flatnonzero(missing.any(axis=(0, 1))):
        chance = np.random.default_rng([seed, block.sites[site]]).uniform(
            0.01, 0.99, (len(rows), 1)
        )
        shares[..., site] = np.where(missing[..., site], chance, shares[..., site])
    return np.rint(STEPS_A_UNIT * ndtri(shares)).astype(np.int8)


def paths(scores: Array, count: int, seed: int, sites: Array | slice = slice(None)) -> Array:
    """`count` draws as probabilities. Beyond those stored they come round again, shaken."""
    values = scores[..., sites][np.arange(count) % len(scores)] / np.float32(STEPS_A_UNIT)
    again = values[len(scores) :]
    again *= np.sqrt(1 - JITTER**2)
    again += JITTER * np.random.default_rng(seed).standard_normal(again.shape, np.float32)
    return ndtr(values)


def errors_at(drawn: Array, offsets: Array, probabilities: Array) -> Array:
    """The quantiles `offsets` (lead, probability, site) at the `drawn` (draw, lead, site) ones."""
    position = np.interp(ndtri(drawn), ndtri(probabilities), np.arange(len(probabilities)))
    below = np.minimum(position.astype(np.int32), len(probabilities) - 2)
    table = offsets.swapaxes(0, 1)
    low, high = (np.take_along_axis(table, index, axis=0) for index in (below, below + 1))
    return (low + (position - below) * (high - low)).astype(np.float32)
