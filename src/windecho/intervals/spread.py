"""The spread of an adaptive method: conditions × recent errors, widened by what is missing."""

from collections.abc import Iterable
from dataclasses import dataclass, replace

import numpy as np
import xarray as xr

from windecho.arrays import Array, cut
from windecho.disk.kernels import kernel
from windecho.evaluation.calibration import SHAPE_AT
from windecho.evaluation.forecast import Block, Forecast, Forecaster
from windecho.evaluation.ranks import column_quantiles
from windecho.inputs.known import Inputs
from windecho.intervals import conditions, outage

LONGEST_MEMORY, MOST_REMEMBERED = 168, 3_000_000  # steps at a site, and at all sites together
PRIOR_STEPS, LARGEST_RATIO, STEPS_A_WEATHER = 24, 4, 8
OF_SITES = ("usual_change", "usual_ratio", "widening")  # what a model keeps for each site


def memory_for(sites: int) -> int:
    """A live forecast makes its earlier forecasts again, so a large grid remembers fewer."""
    return int(np.clip(MOST_REMEMBERED // sites, 48, LONGEST_MEMORY))


def _errors(block: Block, point: Array, lead: int) -> Array:
    """(origin, site) of the forecasts `point`, with NaN where the truth is not in the block."""
    truth = block.residuals[block.split.origins.start + lead :][: len(point)]
    errors = np.full(point.shape, np.nan, np.float32)
    errors[: len(truth)] = truth - point[: len(truth)]
    return errors


@kernel(nogil=True, error_model="numpy")
def _follow(size: Array, ratios: Array, lead: int, memory: int, usual: Array) -> None:
    """Scale `size` by the mean of the `ratios` known at each origin, drawn towards the `usual`.

    The latest seventh of the `memory` counts twice.
    """
    sites = len(usual)
    total, count = np.zeros(sites), np.zeros(sites)
    moves = ((0, 2.0), (memory // 7, -1.0), (memory, -1.0))
    for row in range(len(size)):
        for age, weight in moves:
            if row >= lead + age:
                for site in range(sites):
                    ratio, most = ratios[row - lead - age, site], LARGEST_RATIO * usual[site]
                    total[site] += weight * (most if ratio > most else ratio if ratio >= 0 else 0)
                    count[site] += weight if ratio >= 0 else 0.0
        for site in range(sites):
            prior = PRIOR_STEPS * usual[site]
            size[row, site] *= (total[site] + prior) / (count[site] + PRIOR_STEPS)


@dataclass(frozen=True)
class Spread:
    """What all sites share. A site's own part is fitted with its block, unless it is `stored`."""

    coefficients: Array  # (lead, term), for `Conditions`
    unguided: Array  # (lead): how much larger an error is without the weather model
    shape: Array  # (lead, probability): quantiles of errors over their spread
    memory: int

    def __call__(
        self, forecast: Forecast, block: Block, inputs: Inputs, stored: xr.Dataset | None = None
    ) -> Forecast:
        split, point, ahead = block.split, forecast.point, inputs.ahead(block)
        origins, early = cut(split.origins), len(split.calibration_origins)
        change = conditions.usual_change(block) if stored is None else stored.usual_change.values
        wider = (
            outage.widening(block, point, inputs.scene)
            if stored is None
            else stored.widening.values
        )
        silent = np.isnan(block.residuals[origins])
        age = outage.ages(block.residuals)[origins] if silent.any() else None
        known, spread = (
            conditions.Conditions(block, point, inputs.scene, change),
            np.empty_like(point),
        )
        usual = np.empty((len(point), len(block.sites)), np.float32)
        for index, size in enumerate(spread):
            size[:] = known.size(index, self.coefficients[index])
            reached = ahead is not None and ahead.known[:, index].T
            size *= np.where(reached, 1, self.unguided[index])
            ratios = np.abs(_errors(block, point[index], index + 1)) / size
            ratios[silent] = np.nan
            if stored is None:
                seen = ratios[split.scored(split.validation, index + 1)[0]]
                count = np.isfinite(seen).sum(axis=0)
                usual[index] = (np.nansum(seen, axis=0) + PRIOR_STEPS) / (count + PRIOR_STEPS)
            else:
                usual[index] = stored.usual_ratio.values[:, index]
            # The final fit has seen the validation period, so its errors there would flatter it.
            for part in (slice(early), slice(early, None)):
                _follow(size[part], ratios[part], index + 1, self.memory, usual[index])
            if age is not None:
                size *= outage.at_age(wider[:, index], age)
        own = {
            "usual_change": ("site", change),
            "usual_ratio": (("site", "lead"), usual.T),
            "widening": (outage.DIMENSIONS, wider),
        }
        return Forecast(point, spread, self.shape, forecast.fitted.assign(own))

    @classmethod
    def fit(
        cls,
        blocks: Iterable[Block],
        points: Forecaster,
        unguided: Forecaster | None,
        inputs: Inputs,
    ) -> "Spread":
        """From the validation errors at a sample of sites, and those without the weather model."""
        runs = [(block, points(block), unguided and unguided(block)) for block in blocks]
        fits = [_fit_lead(runs, inputs, index) for index in range(len(runs[0][1].point))]
        coefficients, factors = map(np.array, zip(*fits, strict=True))
        unshaped = cls(
            coefficients, factors, np.empty(0), memory_for(len(inputs.scene.cells.of_site))
        )
        scaled: list[list[Array]] = [[] for _ in fits]
        for block, forecast, _ in runs:
            spread = unshaped(forecast, block, inputs).spread
            assert spread is not None
            for index, found in enumerate(scaled):
                rows = block.split.scored(block.split.validation, index + 1)[0]
                errors = _errors(block, forecast.point[index], index + 1) / spread[index]
                found.append(errors[rows].reshape(-1, 1))
        shape = [column_quantiles(np.concatenate(found), SHAPE_AT)[:, 0] for found in scaled]
        # A short period shows only some kinds of weather, and so understates the errors to come.
        doubt = np.sqrt(1 + STEPS_A_WEATHER / len(runs[0][0].split.validation))
        return replace(unshaped, shape=doubt * np.array(shape))

    def to_dataset(self) -> xr.Dataset:
        return xr.Dataset(
            {
                "size_coefficient": (("lead", "size_term"), self.coefficients),
                "unguided": ("lead", self.unguided),
                "error_shape": (("lead", "shape_probability"), self.shape),
            },
            attrs={"memory": self.memory},
        )

    @classmethod
    def from_dataset(cls, dataset: xr.Dataset) -> "Spread":
        arrays = (
            dataset.size_coefficient.values,
            dataset.unguided.values,
            dataset.error_shape.values,
        )
        return cls(*arrays, int(dataset.attrs["memory"]))


def _fit_lead(
    runs: list[tuple[Block, Forecast, Forecast | None]], inputs: Inputs, index: int
) -> tuple[Array, np.float32]:
    features, sizes, without = [], [], []
    for block, forecast, unguided in runs:
        split, ahead = block.split, inputs.ahead(block)
        rows, origins = split.scored(split.validation, index + 1)[0], cut(split.origins)
        known = conditions.Conditions(
            block, forecast.point, inputs.scene, conditions.usual_change(block)
        )
        errors = np.abs(_errors(block, forecast.point[index], index + 1))
        usable = np.zeros(errors.shape, bool)
        usable[rows] = (np.isfinite(errors) & np.isfinite(block.residuals[origins]))[rows]
        if ahead is not None and (guided := usable & ahead.known[:, index].T).sum() >= 50:
            usable = guided
        terms = known.of_lead(index)
        features.append(np.column_stack([np.broadcast_to(t, errors.shape)[usable] for t in terms]))
        sizes.append(errors[usable])
        other = (unguided or forecast).point[index]
        without.append(np.abs(_errors(block, other, index + 1))[usable])
    design, size, other = map(np.concatenate, (features, sizes, without))
    coefficients = conditions.fit(design, size)
    expected = np.exp(design @ coefficients)
    return coefficients, np.float32(
        max(1, np.sum(other / expected) / np.sum(size / expected + 1e-9))
    )
