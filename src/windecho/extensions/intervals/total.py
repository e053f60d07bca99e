"""Calibrating the farms' total, for a method with adaptive intervals.

Scenarios take their dependence from the validation period, but how much the farms' errors have in
common changes with the weather. So the total is calibrated as a single site is: its quantiles are
read at normal scores that are stretched by its own recent errors.
"""

from dataclasses import dataclass, replace

import numpy as np
import xarray as xr
from scipy.special import ndtri

from windecho.core.arrays import Array, blocks, cut
from windecho.extensions.intervals import scenarios
from windecho.extensions.intervals.bounds import pooled_shape, reaches
from windecho.extensions.intervals.spread import follow
from windecho.models.calibration import SHAPE_AT
from windecho.models.forecast import ROUNDING, Block, Forecast
from windecho.models.power.fleet import Fleet, Meters
from windecho.models.power.portfolio import scenario_quantiles
from windecho.models.quantiles import LEVELS, at_scores, scores_of

DRAWS = 200  # scenarios for the total


@dataclass(frozen=True)
class Total:
    """One lead's total power at consecutive origins, in kW or the measured unit."""

    drawn: Array  # (draw, origin): the scenarios
    observed: Array  # (origin): NaN where no farm has data, or the valid time is still to come
    capacity: Array  # (origin): of the farms that are summed

    @property
    def quantiles(self) -> Array:
        """(origin, 1, level), as for one site."""
        return scenario_quantiles(self.drawn, LEVELS).T[:, None].astype(np.float32)

    def scores(self, quantiles: Array) -> Array:
        """The normal scores (origin, 1) of the observations, NaN on a bound."""
        slack = ROUNDING * self.capacity
        inside = (self.observed > slack) & (np.abs(self.observed - self.capacity) > slack)
        return scores_of(quantiles, np.where(inside, self.observed, np.nan)[:, None])


class Totals:
    """Adds up the farms' scenarios and observations at some origins, a block of sites at a time.

    `positions` are among the blocks' origins. As in the backtest's scores, a farm counts only if it
    has data at both the origin and the valid time. Every farm counts at a time still to come.
    """

    def __init__(self, positions: range, leads: int) -> None:
        self._positions = positions
        self._drawn: Array = np.empty(0)  # (lead, draw, origin)
        self._observed, self._capacity = np.zeros((2, leads, len(positions)))
        self._to_come = np.zeros(self._observed.shape, bool)

    def add(self, fleet: Fleet | Meters, block: Block, forecast: Forecast, errors: Array) -> None:
        """`block` and `forecast` are at the farms' sites, and `errors` (draw, lead, site) too."""
        if not self._drawn.size:
            self._drawn = np.zeros((len(self._observed), len(errors), len(self._positions)), "f4")
        measured = fleet.power(block.trend.speed(block.residuals, block.mean), block.times)
        measured = np.vstack(
            [measured + block.excess(), np.zeros((len(self._drawn), len(fleet.sites)))]
        )
        for part in blocks(range(len(self._positions)), 1 + 500 // len(fleet.sites)):
            at = cut(part, self._positions.start)
            rows, positions = block.split.origins[at], cut(part)
            for index, drawn in enumerate(self._drawn):
                later, times = np.add(rows, index + 1), block.after(rows, index + 1)
                to_come = later >= len(block.times)
                counted = np.isfinite(measured[rows] + measured[later]) | to_come[:, None]
                residuals = forecast.outcomes(index, at, errors[:, index])
                power = fleet.power(block.trend.speed(residuals, block.trend.mean(times)), times)
                drawn[:, positions] += (power * counted).sum(axis=2)
                self._observed[index, positions] += np.where(counted, measured[later], 0).sum(
                    axis=1
                )
                self._capacity[index, positions] += counted @ fleet.capacity
                self._to_come[index, positions] = to_come

    def add_sites(
        self, farms: xr.Dataset, block: Block, forecast: Forecast, fitted: xr.Dataset
    ) -> None:
        """As `add`, for those of a model's farms that stand at the sites of `block`.

        `farms` has the farms, unless the target is measured power. `fitted` has the model's
        `offset` and `total_score` at the block's sites.
        """
        fleet: Fleet | Meters
        if block.trend.capacity is not None:
            fleet = Meters(block.sites, block.trend.capacity)
        elif (here := np.isin(farms.farm_site.values, block.sites)).any():
            fleet = Fleet.from_dataset(farms.isel(farm=here))
        else:
            return
        columns, scores = np.searchsorted(block.sites, fleet.sites), fitted.total_score.values
        drawn = scenarios.paths(scores, len(scores), 0, columns)
        errors = scenarios.errors_at(
            drawn, fitted.offset.values[..., columns], fitted.probability.values
        )
        self.add(fleet, _block_at(block, columns), _forecast_at(forecast, columns), errors)

    def leads(self) -> list[Total]:
        observed = np.where(self._to_come | (self._capacity == 0), np.nan, self._observed)
        return list(map(Total, self._drawn, observed, self._capacity))


def _block_at(block: Block, columns: Array) -> Block:
    arrays = {name: getattr(block, name)[:, columns] for name in ("mean", "speed", "residuals")}
    return replace(block, sites=block.sites[columns], trend=block.trend.at(columns), **arrays)


def _forecast_at(forecast: Forecast, columns: Array) -> Forecast:
    arrays = {name: getattr(forecast, name) for name in ("point", "spread", "quantiles")}
    return Forecast(**{n: a[:, :, columns] for n, a in arrays.items() if a is not None})


def _spread(scores: Array, index: int, usual: Array, memory: int) -> Array:
    size = np.ones(scores.shape, np.float32)
    follow(size, np.abs(scores).astype(np.float32), index + 1, memory, usual[[index]])
    return size


@dataclass(frozen=True)
class TotalCalibration:
    """What the validation period says of the total's errors, as normal scores."""

    usual: Array  # (lead): their mean absolute value
    shape: Array  # (lead, probability): their quantiles at SHAPE_AT, once scaled by recent ones
    memory: int  # time steps of recent errors that the intervals follow

    @classmethod
    def fit(cls, totals: list[Total], memory: int) -> "TotalCalibration":
        """From each lead's total at the validation origins."""
        usual, shapes = np.empty(len(totals), np.float32), []
        for index, whole in enumerate(totals):
            # The last origins' valid times lie in the test period.
            kept = slice(len(whole.observed) - index)
            total = Total(whole.drawn[:, kept], whole.observed[kept], whole.capacity[kept])
            quantiles, slack = total.quantiles, ROUNDING * total.capacity
            scores = total.scores(quantiles)
            usual[index] = (np.nansum(np.abs(scores)) + 0.8) / (np.isfinite(scores).sum() + 1)
            spread = _spread(scores, index, usual, memory)[:, 0]
            # Scenarios tie on a bound. The slack puts an observation there at the ties' inner end.
            seen = (
                scores_of(quantiles[:, 0], total.observed + s) / spread for s in (slack, -slack)
            )
            on_bounds = total.observed <= slack, total.observed >= total.capacity - slack
            reach = reaches(next(seen), next(seen), *on_bounds)
            shapes.append(pooled_shape(reach, 1 / usual[index]))
        return cls(usual, np.array(shapes, np.float32), memory)

    def quantiles(self, total: Total, index: int, probabilities: Array) -> Array:
        """The calibrated quantiles (probability, origin) of `total`, at lead `index` + 1."""
        quantiles = total.quantiles
        spread = _spread(total.scores(quantiles), index, self.usual, self.memory)
        offsets = np.interp(ndtri(probabilities), ndtri(SHAPE_AT), self.shape[index])
        return np.clip(at_scores(quantiles, spread, offsets[:, None])[..., 0], 0, total.capacity)

    def to_dataset(self) -> xr.Dataset:
        return xr.Dataset(
            {
                "total_usual_error": ("lead", self.usual),
                "total_shape": (("lead", "shape_probability"), self.shape),
            }
        )

    @classmethod
    def from_dataset(cls, model: xr.Dataset) -> "TotalCalibration":
        arrays = model.total_usual_error.values, model.total_shape.values
        return cls(*arrays, int(model.attrs["memory"]))
