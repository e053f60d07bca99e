"""Score one method's joint scenarios on the farms' total power and its ramps."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from windecho import methods
from windecho.core.arrays import Array, blocks, cut
from windecho.core.disk.files import read_csv, read_netcdf, write_csv, write_netcdf
from windecho.evaluation.study import Study, labelled
from windecho.extensions.intervals import scenarios
from windecho.extensions.intervals.spread import memory_for
from windecho.extensions.intervals.total import DRAWS, Total, TotalCalibration, Totals
from windecho.models.calibration import calibrate, interval_quantiles
from windecho.models.forecast import Block, Forecast
from windecho.models.power.fleet import Fleet, Meters
from windecho.models.power.portfolio import brier, ramps, scenario_quantiles
from windecho.pipeline.stages.power.costs import Bids


def _fleets(study: Study, farms: str | None) -> Iterator[Fleet | Meters]:
    """Yield the farms in blocks: those of the file `farms`, or else the sites of measured power."""
    if farms is None:
        assert study.trend.capacity is not None
        yield from (Meters(sites, study.trend.capacity[sites]) for sites in study.site_blocks())
    else:
        dataset = read_netcdf(farms)
        for few in study.split_sites(np.arange(dataset.sizes["farm"])):
            yield Fleet.from_dataset(dataset.isel(farm=few))


@dataclass
class _Lead:
    """One lead's total power, accumulated over blocks of farms, in kW or the measured unit.

    At each origin it sums only the farms that have data at both the origin and the valid time.
    """

    lead: int
    rows: Array  # the origins of the test, as rows of the record
    # (origin): which are issued. The others still count, as the total's calibration follows them.
    due: Array | Any = True
    past: Array | Any = 0  # (time): changes of the total over the lead, before the test
    past_reporting: Array | Any = 0  # (time): how many farms each of those changes is of
    now: Array | Any = 0  # (origin): observed at the origin
    excess_now: Array | Any = 0  # (origin): the part of `now` that is above the capacities
    above: Array | Any = 0  # (origin): how many farms are above their capacity at the lead
    truth: Array | Any = 0  # (origin): observed at the valid time
    reporting: Array | Any = 0  # (origin): how many farms are summed
    total: Array | Any = 0  # (draw, origin): the scenarios
    summed: Array | Any = 0  # (quantile, origin): each farm's quantiles, added up
    capacity: Array | Any = 0  # (origin): of the farms that are summed
    calibration: TotalCalibration | None = None  # for a method with adaptive intervals

    def add(
        self, fleet: Fleet | Meters, block: Block, forecast: Forecast, errors: Array, shown: Array
    ) -> None:
        """Add a block of farms.

        `errors` (draw, site) are the scenarios' errors in units of the spread, and `shown` the
        probabilities of the median and the intervals' ends.
        """
        measured = fleet.power(block.trend.speed(block.residuals, block.mean), block.times)
        excess = block.excess()
        measured += excess
        before = measured[: block.split.validation.stop]
        changes = before[self.lead :] - before[: -self.lead]
        self.past += np.nansum(changes, axis=1)
        self.past_reporting += np.isfinite(changes).sum(axis=1)
        now, truth = measured[self.rows], measured[self.rows + self.lead]
        has_data = np.isfinite(now + truth + block.to_score(self.lead).speed[self.rows + self.lead])
        self.now += np.where(has_data, now, 0).sum(axis=1)
        self.excess_now += (has_data * excess[self.rows]).sum(axis=1)
        self.above += np.count_nonzero(has_data * excess[self.rows + self.lead], axis=1)
        self.truth += np.where(has_data, truth, 0).sum(axis=1)
        self.reporting += has_data.sum(axis=1)
        self.capacity += has_data @ fleet.capacity
        totals, summed, cases = [], [], np.r_[errors, scenario_quantiles(errors, shown)]
        for part in map(cut, blocks(range(len(self.rows)), 1 + 500 // len(fleet.sites))):
            origins, later = (
                self.rows[part] - block.split.origins.start,
                self.rows[part] + self.lead,
            )
            drawn = forecast.outcomes(self.lead - 1, origins, cases)
            power = fleet.power(block.trend.speed(drawn, block.mean[later]), block.times[later])
            power *= has_data[part]
            totals.append(power[: len(errors)].sum(axis=2))
            # Beyond cut-out, the power at a higher quantile of the wind is the lower.
            summed.append(np.sort(power[len(errors) :], axis=0).sum(axis=2))
        self.total += np.hstack(totals)
        self.summed += np.hstack(summed)

    @property
    def scored(self) -> Array:
        """Whether each origin's forecast is issued, and has data to be scored by."""
        return self.due & (self.reporting > 0)

    def quantiles(self, probabilities: Array) -> Array:
        """The total's quantiles (probability, origin), as a live forecast would issue them."""
        if self.calibration is None:
            return scenario_quantiles(self.total, probabilities)
        total = Total(self.total, np.where(self.reporting > 0, self.truth, np.nan), self.capacity)
        return self.calibration.quantiles(total, self.lead - 1, probabilities)

    def intervals(self, levels: list[float]) -> Iterator[dict[str, float]]:
        """Yield this lead's rows of portfolio.csv: coverage and mean width at each level."""
        scored = self.scored
        truth, summed = self.truth[scored], self.summed[:, scored]
        joint = self.quantiles(interval_quantiles(levels))[:, scored]
        slack = 1e-6 * truth.max(initial=0)  # full output is one sum, rounded in two ways
        for index, level in enumerate(sorted(levels, reverse=True)):
            row = {"lead": self.lead, "level": level}
            for name, ends in (("", joint), ("summed_", summed)):
                low, high = ends[index], ends[-1 - index]
                row[f"{name}coverage"] = np.mean((low - slack <= truth) & (truth <= high + slack))
                row[f"{name}width_kw"] = np.mean(high - low)
            row |= {"mae_kw": np.abs(joint[len(levels)] - truth).mean(), "count": len(truth)}
            yield row | {"above_capacity": float(np.mean(self.above[scored] > 0))}

    def ramps(self, size: float) -> dict[str, float]:
        """This lead's row of ramps.csv, for changes of the total by at least `size`."""
        scored = self.scored
        happened = np.logical_or(*ramps(self.truth, self.now, size))[scored]
        # As in a live forecast, the scenarios start from power that is cut off at the capacity.
        start = self.now - self.excess_now
        chance = np.logical_or(*ramps(self.total, start, size)).mean(axis=0)[scored]
        past = self.past[self.past_reporting > 0]
        climatology = float(np.mean(np.abs(past) >= size)) if len(past) else np.nan
        score, reference = brier(chance, happened), brier(climatology, happened)
        return {
            "lead": self.lead,
            "ramp_kw": size,
            "events": int(happened.sum()),
            "count": len(happened),
            "climatology": climatology,
            "brier": score,
            "brier_climatology": reference,
            "brier_skill": 1 - score / reference if reference else np.nan,
        }


def _series(study: Study, leads: list[_Lead], shown: Array, unit: str) -> xr.Dataset:
    """The observed total and its forecast quantiles over the test period, by valid time."""
    found = np.full((len(leads), len(shown) + 1, len(study.split.test)), np.nan, np.float32)
    for index, lead in enumerate(leads):
        values = np.vstack([lead.quantiles(shown), lead.truth])
        found[index, :, lead.lead - 1 :] = np.where(lead.scored, values, np.nan)
    return xr.Dataset(
        {
            "observed": (("lead", "time"), found[:, -1]),
            "forecast": (("lead", "time"), found[:, len(shown) // 2]),
            "forecast_quantile": (("lead", "quantile", "time"), found[:, :-1]),
        },
        {
            "lead": [lead.lead for lead in leads],
            "quantile": shown,
            "time": study.times[cut(study.split.test)],
        },
        study.label | {"unit": unit},
    )


def run(
    wind: str,
    trend: str,
    totals: str,
    ramps: str,
    total: str,
    method: str,
    options: dict[str, Any],
    levels: list[float],
    ramp: float,
    seed: int,
    farms: str | None = None,
    costs: str | None = None,
    imbalance: dict[str, Any] | None = None,
    lacking: Sequence[str] = (),
    **files: Any,
) -> None:
    study, forecaster = Study(wind, trend, lacking), methods.load(method, **files, **options)
    test, leads = study.split.test, []
    for h in study.split.tested_leads(study.leads):
        rows, issued = np.arange(test.start - 1, test.stop - h), study.split.deliveries
        leads.append(_Lead(h, rows, issued.due[h - 1, : len(rows)] if issued else True))
    bids = Bids(study, imbalance) if imbalance else None
    capacity, grid = 0.0, scenarios.PROBABILITIES
    validation, learnt = Totals(range(len(study.split.validation)), study.leads), False
    for fleet in _fleets(study, farms):
        block, capacity = study.block(fleet.sites), capacity + float(fleet.capacity.sum())
        forecast = forecaster(block)
        scores = scenarios.past_scores(forecast, block, DRAWS, seed)
        drawn = scenarios.paths(scores, len(scores), seed)
        errors = scenarios.errors_at(drawn, calibrate(forecast, block, grid), grid)
        for lead in leads:
            lead.add(fleet, block, forecast, errors[:, lead.lead - 1], interval_quantiles(levels))
        if bids:
            bids.add_farms(fleet, block, forecast)
        learnt = forecast.quantiles is not None or forecast.shape is not None
        if learnt := learnt and methods.get(method).calibrates_total:
            validation.add(fleet, block, forecast, errors)
    if learnt:
        memory = memory_for(len(study.points)) * methods.get(method).uses_observations
        calibration = TotalCalibration.fit(validation.leads(), memory)
        leads = [replace(lead, calibration=calibration) for lead in leads]
    if study.schedule:
        leads = [lead for lead in leads if lead.scored.any()] or leads
    unit = "kW" if farms else study.unit
    if bids and costs:
        for lead in leads:
            scored = lead.scored
            quantiles = lead.quantiles(bids.grid)[:, scored]
            bids.add(
                "total", lead.lead, lead.rows[scored] + lead.lead, quantiles, lead.truth[scored]
            )
        write_csv(bids.table(method), costs)
    write_netcdf(_series(study, leads, interval_quantiles(levels), unit), total)
    for target, found in (
        (totals, [row for lead in leads for row in lead.intervals(levels)]),
        (ramps, [lead.ramps(ramp * capacity) for lead in leads]),
    ):
        table = pd.DataFrame([{"method": method} | row for row in found])
        if farms:  # power from a curve never exceeds its capacity
            table = table.drop(columns="above_capacity", errors="ignore")
        write_csv(labelled(table.assign(capacity_kw=capacity, unit=unit), study.label), target)


def gather(totals: list[str], changes: list[str], portfolio: str, ramps: str) -> None:
    write_csv(pd.concat(map(read_csv, totals)), portfolio)
    write_csv(pd.concat(map(read_csv, changes)), ramps)
