"""S-ESN-plus at each site: the kriged forecast, corrected by a regression on what is known there.

It is fitted on the validation period, where the networks' forecasts are out of sample. Each stretch
of that period is itself corrected by a fit on the others, so its errors are like those to come.
"""

from collections.abc import Iterator

import numpy as np

from windecho.arrays import Array, blocks, cut
from windecho.evaluation.forecast import Block
from windecho.inputs.guide import BEFORE, BEYOND, Ahead
from windecho.plus import Recent, correction_features

FOLDS, PENALTY = 5, 20.0
LEADS_TOGETHER = 3  # that share their features, so that the cost is linear in the leads
ORIGINS_IN_CACHE = 70_000
DIMENSIONS = ("site", "variant", "lead", "correction_feature")


def _designs(
    recent: Recent, ahead: Ahead | None, sites: slice
) -> Iterator[tuple[int, slice, Array]]:
    """Features (site, feature, origin) for each run of leads: variant 0 lacks the weather model."""
    leads, features = recent.forecasts.shape[1], correction_features(recent.at(sites))
    for run in blocks(range(leads), LEADS_TOGETHER):
        own = list(dict.fromkeys([*run, 0]))
        plain = features
        if leads > LEADS_TOGETHER:
            plain = features[:, [*own, *range(leads, features.shape[1])]]
        yield 0, cut(run), plain
        if ahead is not None:
            near = range(max(run.start + BEFORE - 1, 0), run.stop + BEFORE + 1 + BEYOND)
            guide = ahead.guide[sites][:, list(dict.fromkeys([*range(BEFORE + 1), *near]))]
            regional = ahead.regional[cut(run, BEFORE + 1)]
            regional = np.broadcast_to(regional, (len(plain), *regional.shape))
            yield 1, cut(run), np.concatenate([plain, guide, regional], axis=1)


def _fit(features: Array, errors: Array, folds: list[slice]) -> Array:
    """Coefficients (fit, site, lead, feature): without each fold in turn, and then with all."""
    grams, crosses = [], []
    for fold in folds:
        x, y = features[..., fold], errors[..., fold]
        # An origin counts only if all its errors are there.
        if not (complete := np.isfinite(y).all(axis=1, keepdims=True)).all():
            x, y = x * complete, np.where(complete, y, 0)
        grams.append(x @ x.swapaxes(1, 2))
        crosses.append(x @ y.swapaxes(1, 2))
    gram, cross = (np.array([*parts, 0 * parts[0]], float) for parts in (grams, crosses))
    gram, cross = gram.sum(axis=0) - gram, cross.sum(axis=0) - cross
    solved = np.linalg.solve(gram + PENALTY * np.eye(gram.shape[-1]), cross)
    return solved.swapaxes(2, 3).astype(np.float32)


def _targets(block: Block, leads: int) -> Array:
    """(site, lead, calibration origin), with NaN beyond the validation period."""
    split = block.split
    seen = np.full((len(block.sites), len(split.calibration_origins) + leads), np.nan, np.float32)
    seen[:, : len(split.validation)] = block.residuals[cut(split.validation)].T
    return np.lib.stride_tricks.sliding_window_view(seen, seen.shape[1] - leads, axis=1)[:, :leads]


def correct(
    recent: Recent, ahead: Ahead | None, block: Block, stored: Array | None = None
) -> tuple[Array, Array]:
    """The forecasts (lead, origin, site), and the coefficients: those `stored`, or else fitted."""
    count, leads, origins = recent.forecasts.shape
    early = len(block.split.calibration_origins)
    folds = [cut(fold) for fold in blocks(range(early), max(1, -(-early // FOLDS)))]
    targets, point = _targets(block, leads), np.empty_like(recent.forecasts)
    kept = np.zeros((count, 1 + (ahead is not None), leads, 32), "f4") if stored is None else stored
    widest = 0
    for sites in map(cut, blocks(range(count), 1 + ORIGINS_IN_CACHE // origins)):
        for variant, run, features in _designs(recent, ahead, sites):
            forecasts, size = recent.forecasts[sites, run], features.shape[1]
            known = ahead.known[sites, run] if ahead is not None and variant else np.True_
            corrected, widest = forecasts.copy(), max(widest, size)
            if stored is None:
                errors = np.where(known, 0, np.nan).astype("f4") - forecasts
                fits = _fit(features, errors[..., :early] + targets[sites, run], folds)
                kept[sites, variant, run, :size] = fits[-1]
                for fold, fit in zip(folds, fits[:-1], strict=True):
                    corrected[..., fold] += fit @ features[..., fold]
            corrected[..., early:] += kept[sites, variant, run, :size] @ features[..., early:]
            np.copyto(point[sites, run], corrected, where=known)
    return np.ascontiguousarray(point.transpose(1, 2, 0)), kept[..., :widest]
