"""Choose the blend's parts, and fit their weights for each lead, on their validation errors."""

import math
from dataclasses import replace
from typing import Any

import numpy as np
import xarray as xr

from windecho import methods
from windecho.core.arrays import Array
from windecho.core.disk.files import write_netcdf
from windecho.core.errors import listing
from windecho.core.progress import progress
from windecho.core.timeline import duration
from windecho.evaluation.study import Study
from windecho.extensions.blend import DOUBT, FOLDS, lead_weights, squared_errors, weigh, within
from windecho.extensions.intervals.blending import fit_weights, quantiles_of
from windecho.features.inputs import Inputs
from windecho.methods.base import BlendPart
from windecho.methods.own.blend import points_of, to_dataset
from windecho.models.forecast import Block, Forecast

__all__ = ["DOUBT", "run", "weigh"]

LEAST_WEIGHT = 0.04  # a part with less weight at every lead is dropped, to keep the model small
QUANTILE_DOUBT = 40.0  # the penalty on the quantiles' weights, as a share of their pinball loss
MOST_ROWS = 10_000  # of origin by site, at each lead, for the quantiles' weights


class _Validation:
    """What the weights need of the parts' forecasts for the validation period.

    `base` is the part that the weights are shrunk towards, and that lends its learnt quantiles, if
    it has any, to those without. A large grid has enough errors to do without one.
    """

    def __init__(self, study: Study, parts: list[BlendPart]) -> None:
        self._split, self._has_quantiles = study.split, False
        self._share = MOST_ROWS / (len(study.split.validation) * min(len(study.points), 256))
        self.products = np.zeros((study.leads, FOLDS, len(parts), len(parts)))
        self._samples: list[list[tuple[Array, Array, Array]]] = [[] for _ in self.products]
        bases = (k for k, part in enumerate(parts) if methods.saved(part.method).is_base)
        self.base = next(bases, None) if study.learns_distributions else None

    def add(self, block: Block, parts: list[Forecast]) -> None:
        base, rng = (
            None if self.base is None else parts[self.base],
            np.random.default_rng(block.sites[0]),
        )
        self._has_quantiles = base is not None and base.quantiles is not None
        for index, totals in enumerate(self.products):
            origins, targets = self._split.scored(self._split.validation, index + 1)
            truth = block.residuals[targets]
            usable = np.isfinite(truth)
            for part in parts:
                if part.uninformed is not None and not part.uninformed[index, origins].all():
                    usable &= ~part.uninformed[index, origins]
            errors = np.array([np.where(usable, truth - p.point[index, origins], 0) for p in parts])
            for total, fold in zip(totals, np.array_split(errors, FOLDS, axis=1), strict=True):
                flat = fold.reshape(len(parts), -1).astype(float)
                total += flat @ flat.T
            if base and self._has_quantiles:
                rows, sites = np.nonzero(usable & (rng.random(truth.shape) < self._share))
                at, trend = (index, rows + origins.start, sites), block.trend
                ends = trend.bounded(np.array([[0], [np.inf]]))
                self._samples[index].append(
                    (
                        np.stack([quantiles_of(part, base, at) for part in parts], 1),
                        truth[rows, sites],
                        ((ends - block.mean[targets][rows, sites]) / trend.scale[sites]).T,
                    )
                )

    def weights(self, kept: list[int]) -> dict[str, Array]:
        """The weights (lead, part) of the parts `kept`, by their names in shares.nc."""
        steps, base = len(self._split.validation), None
        if self.base in kept:
            base = kept.index(self.base)
        fits = [lead_weights(p[:, kept][..., kept], steps, base) for p in self.products]
        shares, found = np.array([weights for weights, _ in fits]), []
        if base is None or not self._has_quantiles:
            return {"share": shares}
        for samples, (_, alone) in zip(self._samples, fits, strict=True):
            parts, truth, bounds = map(np.concatenate, zip(*samples, strict=True))
            start, pull = (
                np.eye(len(kept))[base if alone is None else alone],
                QUANTILE_DOUBT / steps,
            )
            found.append(fit_weights(parts[:, kept].swapaxes(0, 1), truth, bounds.T, start, pull))
        return {"share": shares, "quantile_share": np.array(found)}


def _unsized(part: BlendPart) -> BlendPart:
    """`part` with only what changes its backtest."""
    return replace(part, megabytes=0, packed=False)


def _described(part: BlendPart) -> str:
    counts = {"member": part.members, "component": part.components}
    sizes = [f"{count:,} {noun}{'s' * (count > 1)}" for noun, count in counts.items() if count]
    return methods.saved(part.method).title + f" ({', '.join(sizes)})" * bool(sizes)


def _cost_of_the_limit(parts: list[BlendPart], ratios: Array, step_seconds: int) -> str:
    """`ratios` (lead) are the validation MSE of the blend of `parts` over that of all, whole."""
    leads = sorted({0, int(ratios.argmax()), len(ratios) - 1})
    costs = [f"{ratios[k] - 1:+.1%} at {duration((k + 1) * step_seconds)}" for k in leads]
    taken = listing(map(_described, parts), len(parts))
    return (
        f"To keep the model within model.limit_mb, the blend takes {taken}. "
        f"Against all parts at full size, that changes its validation MSE by {', '.join(costs)}."
    )


def run(
    wind: str,
    trend: str,
    scene: str,
    shares: str,
    parts: list[Any],
    candidates: list[str],
    options: dict[str, Any],
    weather: str | None = None,
    room_mb: float = math.inf,
    **files: Any,
) -> None:
    """Write the file `shares`, for the best blend of `parts` that fits `room_mb`.

    Each of `parts` is a method's name or the fields of a `BlendPart`. `candidates` name all the
    methods that the blend would take if there were no limit.
    """
    study, inputs = Study(wind, trend), Inputs.load(scene, weather)
    allowed = [BlendPart(part) if isinstance(part, str) else BlendPart(**part) for part in parts]
    tried = [
        *allowed,
        *(BlendPart(m) for m in candidates if BlendPart(m) not in map(_unsized, allowed)),
    ]
    # One part is loaded at a time: on a large grid each holds most of a gigabyte.
    blocks = list(study.sample_blocks())
    forecasts = [
        list(map(points_of(part, inputs, files | options), blocks))
        for part in progress(tried, "forecasting the blend's parts")
    ]
    errors = _Validation(study, tried)
    for block, *of_block in zip(blocks, *forecasts, strict=True):
        errors.add(block, of_block)

    products, steps = errors.products.sum(axis=1), len(study.split.validation)
    whole = [k for k, part in enumerate(tried) if _unsized(part) == BlendPart(part.method)]
    names, sizes = [p.method for p in allowed], [p.megabytes for p in allowed]
    is_short = len(tried) > len(allowed) or len(whole) < len(tried) or sum(sizes) > room_mb
    chosen = within(products, names, sizes, room_mb, steps) if is_short else whole
    weights = errors.weights(chosen)
    needed = np.max(list(weights.values()), axis=(0, 1)) >= LEAST_WEIGHT
    kept = [k for k, need in zip(chosen, needed, strict=True) if need or k == errors.base]
    if kept != chosen:
        weights = errors.weights(kept)

    blended, notes = [tried[k] for k in kept], ""
    if is_short:
        ratios = squared_errors(products, kept, steps) / squared_errors(products, whole, steps)
        notes = _cost_of_the_limit(blended, ratios, study.step_seconds)
    choice = ", ".join(
        f"{_described(part)} {share:.0%}"
        for part, share in zip(blended, weights["share"].mean(axis=0), strict=True)
    )
    dataset = xr.Dataset(
        {name: (("lead", "part"), each.astype(np.float32)) for name, each in weights.items()}
        | to_dataset(blended),
        {"part": np.array([part.method for part in blended], object)},
        study.label | {"choice": f"{choice}, as a mean over the leads", "notes": notes},
    )
    if "quantile_share" in dataset and errors.base is not None:
        dataset.quantile_share.attrs["base"] = tried[errors.base].method
    write_netcdf(dataset, shares)
