"""The data of the report's explorer: one method's forecasts in sample weeks, and its errors."""

import json
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from windecho import methods
from windecho.core.arrays import Array, blocks, cut
from windecho.core.disk.files import read_netcdf, write_text
from windecho.core.timeline import duration, hour_of_day
from windecho.evaluation.study import Study
from windecho.models.calibration import calibrate, quantiles
from windecho.models.forecast import Block, Forecast, Forecaster
from windecho.models.power.fleet import OUTCOMES, Fleet, median_power
from windecho.report.charts import places
from windecho.report.charts.places import Place
from windecho.report.charts.plots import numbers, spread_sites
from windecho.report.quantity import POWER, SHARE, WIND, Quantity, usual_leads
from windecho.report.tables import span_ahead

MOST_VALUES = 1_500_000  # in all the weeks shown; each takes about 2 bytes in the page
WHOLE_NETWORK, SAMPLED_SITES, FEWEST_SITES = 200, 80, 20
WEEK_STEPS = (48, 1008)  # the fewest and the most
AT_ONCE, LEVEL_BINS, FEWEST_IN_BIN = 50, 14, 30


@dataclass(frozen=True)
class ShownForecasts:
    """One method's forecasts of the test period at some `leads`, indexed by valid time.

    Under a schedule the leads are joined into one series: the newest forecast for each time.
    """

    study: Study
    forecaster: Forecaster
    leads: list[int]

    def outcomes(self, block: Block, probabilities: Array) -> tuple[Array, bool]:
        """Forecasts (lead, line, time, site) in m/s or as power, and whether they have a spread.

        Line 0 is the point forecast, and the others are the quantiles at `probabilities`.
        """
        forecast, split = self.forecaster(block), block.split
        offsets = calibrate(forecast, block, probabilities)
        joined = self.study.schedule is not None
        shape = (
            1 if joined else len(self.leads),
            1 + len(probabilities),
            len(split.test),
            len(block.sites),
        )
        out = np.full(shape, np.nan, np.float32)
        for index, lead in reversed(list(enumerate(self.leads))):
            lines, (origins, targets) = out[0 if joined else index], split.tested(lead)
            part: Forecast = forecast.part(lead - 1, origins)
            residuals = np.concatenate([part.point, quantiles(part, offsets[[lead - 1]])[0]])
            lines[:, split.tested_steps(lead)] = block.trend.speed(residuals, block.mean[targets])
        return out, forecast.spread is not None


def _farms(test: ShownForecasts, farms: Any, ends: Array) -> Iterator[tuple[Place, Array, Array]]:
    """Yield each farm, its observed power (time) and its forecasts (lead, line, time), in kW."""
    study, probabilities = test.study, np.union1d(OUTCOMES, ends)
    rows = cut(study.split.test)
    for part in blocks(range(farms.sizes["farm"]), AT_ONCE):
        these = farms.isel(farm=cut(part))
        fleet = Fleet.from_dataset(these)
        block = study.block(fleet.sites)
        speeds, has_spread = test.outcomes(block, probabilities)
        lines = np.empty((len(speeds), 1 + len(ends), *speeds.shape[2:]), np.float32)
        for out, at_lead in zip(lines, speeds, strict=True):
            powers = fleet.power(at_lead, study.times[rows])
            out[0] = (
                median_power(powers[1:][np.isin(probabilities, OUTCOMES)])
                if has_spread
                else powers[0]
            )
            # Where a turbine may cut out, more wind is less power.
            out[1:] = np.sort(powers[1:], axis=0)[np.searchsorted(probabilities, ends)]
        observed = fleet.power(block.speed[rows], study.times[rows])
        for index, (name, site) in enumerate(zip(these.farm.values, fleet.sites, strict=True)):
            remark = f"From the wind at {study.dataset['name'].values[site]}, by its power curve."
            place = Place(str(name), "farm", POWER, study.points[site], remark)
            yield place, observed[:, index], lines[..., index]


def _total(path: str, test: ShownForecasts, ends: Array) -> tuple[Place, Array, Array]:
    """The same as `_farms` yields, for the total of all farms in the file `path`."""
    total, sites = read_netcdf(path), len(test.study.points)
    if test.study.schedule:
        newest = total.observed.notnull().argmax("lead")
        total = total.isel(lead=newest).drop_vars("lead").expand_dims("lead")
        total = total.transpose("lead", "quantile", "time")
    else:
        total = total.sel(lead=test.leads)
    quantity, observed = Quantity.in_unit(total.attrs["unit"]), total.observed.values
    spread = total.forecast_quantile.sel(quantile=ends, method="nearest").values
    lines = np.concatenate([total.forecast.values[:, None], spread], axis=1)
    # A lead sums the farms with data at its origin and its valid time. Hide it where those are
    # not the farms of the observed line, which is the first lead's.
    lines = np.where(np.isclose(observed, observed[0])[:, None], lines, np.nan)
    count = sites if quantity is SHARE else 1
    place = Place("All farms together", "total", quantity, None, "A farm without data is left out.")
    return place, observed[0] / count, lines / count


def _binned(errors: dict[str, Array], keys: Array, centres: Array) -> dict[str, Any]:
    """Each method's mean error in each bin. `keys` index `centres`, and thin bins are dropped."""
    known = np.all([np.isfinite(each) for each in errors.values()], axis=0)
    keys = np.broadcast_to(keys, known.shape)[known]
    counts = np.bincount(keys, minlength=len(centres))
    kept = counts >= min(FEWEST_IN_BIN, max(counts.max() // 2, 1))
    sums = {m: np.bincount(keys, each[known], len(centres)) for m, each in errors.items()}
    return {
        "x": numbers(centres[kept]),
        "y": {m: numbers(s[kept] / counts[kept]) for m, s in sums.items()},
    }


def _errors_by_condition(observed: Array, points: dict[str, Array], hours: Array) -> dict[str, Any]:
    """The MAE by hour of day and by forecast value, for each lead.

    `points` are each method's forecasts (lead, time, site). The first method's decide the bins.
    """
    first = next(iter(points.values()))
    top = max(float(np.nanquantile(first[0], 0.999)), 1e-6)
    width = min(
        w for w in np.outer(10.0 ** np.arange(-8, 9), [1, 2, 5]).flat if w * LEVEL_BINS >= top
    )
    found: dict[str, Any] = {"by_hour": [], "by_level": []}
    for index, forecast in enumerate(first):
        errors = {method: np.abs(values[index] - observed) for method, values in points.items()}
        level = np.minimum(np.nan_to_num(forecast) // width, 2 * LEVEL_BINS).astype(int)
        found["by_hour"].append(_binned(errors, hours[:, None], np.arange(24)))
        found["by_level"].append(
            _binned(errors, level, width * (np.arange(2 * LEVEL_BINS + 1) + 0.5))
        )
    return found


def _sizes(study: Study, farms: int, lines: int, length: int) -> tuple[list[int], int]:
    """The leads and the number of sites to show beside all the farms, within MOST_VALUES."""
    sites = len(study.points)
    wanted = SAMPLED_SITES if farms and sites > WHOLE_NETWORK else min(sites, WHOLE_NETWORK)
    for most in range(places.MOST_LEADS, 0, -1):
        shown = places.shown_leads(1 if study.schedule else study.leads, most)
        room = MOST_VALUES // (len(places.WEEKS) * length * (1 + len(shown) * lines)) - farms
        if room >= (min(wanted, FEWEST_SITES) if farms else wanted):
            break
    return shown, min(wanted, max(room, FEWEST_SITES))


def run(
    wind: str,
    trend: str,
    total: str,
    explored: str,
    method: str,
    options: dict[str, Any],
    reference: dict[str, Any],
    levels: list[float],
    farms: str | None = None,
    **files: Any,
) -> None:
    """Write the JSON file `explored`.

    `total` is the file of the method's forecast of the farms' total, and `reference` holds the
    options of persistence.
    """
    study, levels = Study(wind, trend), places.shown_levels(levels)
    quantity, ends = Quantity.in_unit(study.unit), places.ends_of(levels)
    fleet, rows = read_netcdf(farms) if farms else None, cut(study.split.test)
    length = min(int(np.clip(7 * 86400 // study.step_seconds, *WEEK_STEPS)), len(study.split.test))
    farm_count = 0 if fleet is None else fleet.sizes["farm"]
    shown, count = _sizes(study, farm_count, 1 + len(ends), length)
    labels = [duration(lead * study.step_seconds) for lead in shown]
    if study.split.deliveries:
        shown = study.split.tested_leads(study.leads)
        usual = usual_leads(
            pd.Series(study.split.deliveries.due.sum(axis=1)).rename(lambda i: i + 1)
        )
        labels = [span_ahead(usual, study.step_seconds / 3600)]
    test = ShownForecasts(study, methods.load(method, **files, **options), shown)
    persistence = ShownForecasts(study, methods.load(methods.REFERENCE, **reference), shown)

    sites, entries, parts = spread_sites(study.points, count), [], []
    for part in blocks(range(len(sites)), AT_ONCE):
        block = study.block(sites[cut(part)])
        lines, observed = test.outcomes(block, ends)[0], block.speed[rows]
        for index, site in enumerate(block.sites):
            name = str(study.dataset["name"].values[site])
            place = Place(name, "site", quantity, study.points[site])
            entries.append(places.over_weeks(place, observed[:, index], lines[..., index], length))
        # Farms of different sizes are pooled as shares of their capacity.
        capacity = block.trend.capacity
        scale = np.float32(1 if capacity is None else 100 / capacity)
        parts.append(
            [
                scale * each
                for each in (observed, lines[:, 0], persistence.outcomes(block, ends[:1])[0][:, 0])
            ]
        )
    observed, of_method, of_persistence = (
        np.concatenate(each, axis=-1) for each in zip(*parts, strict=True)
    )
    hours = hour_of_day(study.times[rows])
    content = _errors_by_condition(
        observed, {method: of_method, methods.REFERENCE: of_persistence}, hours
    )

    if fleet is not None:
        entries += [places.over_weeks(*farm, length) for farm in _farms(test, fleet, ends)]
    if (farm_count or len(study.points) * (study.target == "power")) > 1:
        entries.append(places.over_weeks(*_total(total, test, ends), length))
    every = len(sites) == len(study.points)
    middle = study.points[sites] - np.median(study.points, axis=0)
    content |= {
        "method": method,
        "places": entries,
        "first": int(np.square(middle).sum(axis=1).argmin()),
        "times": places.seconds(study.times[rows]),
        "leads": labels,
        "levels": levels,
        "weeks": places.WEEKS,
        "noun": quantity.noun,
        "error_unit": (WIND if quantity is WIND else SHARE).unit,
        "sample": "all sites" if every else f"{len(sites)} of the {len(study.points):,} sites",
    }
    write_text(json.dumps(content, separators=(",", ":")), explored)
