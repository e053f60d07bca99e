"""The spread of an adaptive method: the expected absolute error of each of its forecasts.

It is the product of a regression on the conditions, a ratio from the site's recent errors, and
factors for missing observations and missing NWP. A learnt distribution follows the conditions by
itself, so it has no regression, and its errors are normal scores.
"""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass, replace

import numpy as np
import xarray as xr

from windecho.core.arrays import Array, cut
from windecho.core.kernels import kernel
from windecho.extensions.intervals import bounds, conditions, outage
from windecho.features.inputs import Inputs
from windecho.models.calibration import SHAPE_AT, column_quantiles
from windecho.models.forecast import Block, Forecast, Forecaster

LONGEST_MEMORY, MOST_REMEMBERED = 168, 3_000_000  # time steps at a site; values at all sites
PRIOR_STEPS, LARGEST_RATIO, STEPS_A_WEATHER = 24, 4, 8
MEAN_SCORE = np.sqrt(2 / np.pi)  # the mean absolute value of a normal score
OF_SITES = ("usual_change", "usual_ratio", "widening")  # what a model keeps for each site


def memory_for(sites: int) -> int:
    """How many time steps of recent errors the spread follows, in a study of this many sites.

    A live forecast must recompute the forecasts of all those steps, so a large grid gets fewer.
    """
    return int(np.clip(MOST_REMEMBERED // sites, 48, LONGEST_MEMORY))


def _errors(block: Block, forecast: Forecast, index: int) -> Array:
    """The errors (origin, site) at lead `index` + 1; NaN in gaps and beyond the block's end."""
    first, errors = block.split.origins.start + index + 1, np.full_like(forecast.point[0], np.nan)
    count = int(np.clip(len(block.times) - first, 0, len(errors)))
    targets = slice(first, first + count)
    errors[:count] = bounds.censored_errors(forecast, block, index, slice(count), targets)
    return errors


@kernel(nogil=True, error_model="numpy")
def follow(size: Array, ratios: Array, lead: int, memory: int, usual: Array) -> None:
    """Multiply `size` (origin, site), in place, by the mean of the recent `ratios`.

    `ratios` (origin, site) are absolute errors over their expected size, and each is known `lead`
    steps after its origin. The mean is over `memory` steps, of which the latest seventh count
    twice, and is shrunk towards each site's `usual` ratio.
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
    """The part of the spread that is fitted for all sites together."""

    coefficients: Array  # (lead, term), for `Conditions`
    unguided: Array  # (lead): the factor by which errors grow without NWP
    shape: Array  # (lead, probability): pooled quantiles of error / spread
    memory: int  # time steps of recent errors; 0 for a method that uses no observations

    def __call__(
        self, forecast: Forecast, block: Block, inputs: Inputs, stored: xr.Dataset | None = None
    ) -> Forecast:
        """Return `forecast` with its spread (lead, origin, site), on the residual scale.

        Each site's own parameters, OF_SITES, are taken from `stored`, or else fitted on the block.
        They are returned in `Forecast.fitted`.
        """
        split, point, learnt = block.split, forecast.point, forecast.quantiles is not None
        if not self.memory:
            return replace(forecast, spread=np.ones_like(point), shape=self.shape)
        nwp = inputs.ahead(block)
        origins, calibrating = cut(split.origins), len(split.calibration_origins)
        change = conditions.usual_change(block) if stored is None else stored.usual_change.values
        widening = (
            outage.widening(block, point, inputs.regional)
            if stored is None
            else stored.widening.values
        )
        missing = np.isnan(block.residuals[origins])
        age = outage.ages(block.residuals)[origins] if missing.any() else None
        regression = (
            None if learnt else conditions.Conditions(block, point, inputs.regional, change)
        )
        spread = np.empty_like(point)
        usual = np.empty((len(point), len(block.sites)), np.float32)
        for index, size in enumerate(spread):
            size[:] = regression.size(index, self.coefficients[index]) if regression else MEAN_SCORE
            has_nwp = nwp is not None and nwp.known[:, index].T
            size *= np.where(has_nwp, 1, self.unguided[index])
            ratios = np.abs(_errors(block, forecast, index)) / size
            ratios[missing] = np.nan
            if stored is None:
                seen = ratios[split.scored(split.validation, index + 1)[0]]
                count = np.isfinite(seen).sum(axis=0)
                usual[index] = (np.nansum(seen, axis=0) + PRIOR_STEPS) / (count + PRIOR_STEPS)
            else:
                usual[index] = stored.usual_ratio.values[:, index]
            # Restart at the test period: the final fit has seen the validation period, so a live
            # forecast could not recompute out-of-sample errors there.
            for part in (slice(calibrating), slice(calibrating, None)):
                follow(size[part], ratios[part], index + 1, self.memory, usual[index])
            if age is not None:
                size *= outage.at_age(widening[:, index], age)
        per_site = {
            "usual_change": ("site", change),
            "usual_ratio": (("site", "lead"), usual.T),
            "widening": (outage.DIMENSIONS, widening),
        }
        fitted = forecast.fitted.assign(per_site)
        return replace(forecast, spread=spread, shape=self.shape, fitted=fitted)

    @classmethod
    def fit(
        cls,
        blocks: Iterable[Block],
        points: Forecaster,
        unguided: Forecaster | None,
        inputs: Inputs,
        uses_observations: bool = True,
    ) -> "Spread":
        """Fit on the validation errors of the forecaster `points`, at the sites of `blocks`.

        `unguided` is the same method without NWP, or None if the study has no NWP. A method that
        does not use observations gets the `shape` alone.
        """
        backtests = [(block, points(block), unguided and unguided(block)) for block in blocks]
        leads, steps = range(len(backtests[0][1].point)), len(backtests[0][0].split.validation)
        unshaped = cls(np.zeros((len(leads), 1), "f4"), np.ones(len(leads), "f4"), np.empty(0), 0)
        if uses_observations:
            coefficients, factors = map(np.array, zip(*_fit_leads(backtests, inputs), strict=True))
            memory = memory_for(len(inputs.regional.cells.of_site))
            unshaped = cls(coefficients, factors, np.empty(0), memory)
        scaled: list[list[Array]] = [[] for _ in leads]
        for block, forecast, _ in backtests:
            spread = unshaped(forecast, block, inputs)
            for index, of_lead in enumerate(scaled):
                if forecast.quantiles is None:
                    rows = block.split.scored(block.split.validation, index + 1)[0]
                    of_lead.append(_errors(block, spread, index)[rows].reshape(-1, 1))
                else:
                    of_lead.append(bounds.interval_errors(spread, block, index))
        if backtests[0][1].quantiles is None:
            shape = [column_quantiles(np.concatenate(each), SHAPE_AT)[:, 0] for each in scaled]
        else:
            unit = 1 / MEAN_SCORE if uses_observations else 1
            shape = [bounds.pooled_shape(np.concatenate(each), unit) for each in scaled]
        # A short validation period misses some kinds of weather, and understates later errors.
        inflation = np.sqrt(1 + STEPS_A_WEATHER / steps)
        return replace(unshaped, shape=inflation * np.array(shape))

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


def _fit_leads(
    backtests: list[tuple[Block, Forecast, Forecast | None]], inputs: Inputs
) -> Iterator[tuple[Array, np.float32]]:
    """For each lead: the coefficients for `Conditions`, and the factor for missing NWP."""
    gathered: list[list[tuple[Array, Array, Array]]] = [[] for _ in backtests[0][1].point]
    for block, forecast, unguided in backtests:
        split, nwp = block.split, inputs.ahead(block)
        change, origins = conditions.usual_change(block), cut(split.origins)
        regression = conditions.Conditions(block, forecast.point, inputs.regional, change)
        for index, of_lead in enumerate(gathered):
            rows = split.scored(split.validation, index + 1)[0]
            errors = np.abs(_errors(block, forecast, index))
            usable = np.zeros(errors.shape, bool)
            usable[rows] = (np.isfinite(errors) & np.isfinite(block.residuals[origins]))[rows]
            if nwp is not None and (has_nwp := usable & nwp.known[:, index].T).sum() >= 50:
                usable = has_nwp
            terms = regression.of_lead(index)[: None if forecast.quantiles is None else 1]
            design = np.column_stack([np.broadcast_to(t, errors.shape)[usable] for t in terms])
            other = np.abs(_errors(block, unguided, index)) if unguided else errors
            of_lead.append((design, errors[usable], other[usable]))
    for of_lead in gathered:
        design, size, other = map(np.concatenate, zip(*of_lead, strict=True))
        coefficients = conditions.fit(design, size)
        expected = np.exp(design @ coefficients)
        yield (
            coefficients,
            np.float32(max(1, np.sum(other / expected) / np.sum(size / expected + 1e-9))),
        )
