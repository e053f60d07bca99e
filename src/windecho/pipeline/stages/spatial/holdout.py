"""Score one method's forecasts at the sites of `spatial.holdout`, as places without a record."""

from collections.abc import Iterator
from dataclasses import replace
from itertools import product
from typing import Any

import numpy as np
import pandas as pd
from scipy.special import ndtri

from windecho import methods
from windecho.core.arrays import Array, spread_evenly
from windecho.core.disk.files import read_csv, write_csv
from windecho.evaluation.study import Study, labelled
from windecho.evaluation.verification import coverage_column
from windecho.extensions.intervals import scenarios
from windecho.extensions.places import MAPPINGS, Correlation, Interpolation, Places
from windecho.models.calibration import calibrate
from windecho.models.forecast import Forecaster
from windecho.sources.wind_file import read_sites

MOST_SCORED = 100  # of the held-out sites, so that their neighbours' forecasts fit in memory
ENDS = np.array([0.15, 0.85])


def _at_sites(
    study: Study, forecaster: Forecaster, sites: Array, seed: int
) -> dict[int, list[Array]]:
    """By lead, the arguments of `Places.forecast` at these sites for the test period."""
    found: dict[int, list[tuple[Array, ...]]] = {}
    for block in map(study.block, study.split_sites(sites)):
        forecast = forecaster(block)
        offsets, scores = (
            calibrate(forecast, block, ENDS),
            scenarios.past_scores(forecast, block, 1000, seed),
        )
        for lead in study.split.tested_leads(study.leads):
            index, origins = lead - 1, study.split.tested(lead)[0]
            low, high = forecast.outcomes(index, origins, offsets[index])
            deviation = (high - low) / np.ptp(ndtri(ENDS))
            arrays = (
                forecast.point[index, origins].copy(),
                deviation,
                scores[:, index] / scenarios.STEPS_A_UNIT,
            )
            found.setdefault(lead, []).append(arrays)
    return {lead: list(map(np.hstack, zip(*parts, strict=True))) for lead, parts in found.items()}


def _scores(
    study: Study,
    places: Places,
    forecasts: dict[int, list[Array]],
    observed: Array,
    ends: dict[float, Array],
) -> Iterator[dict[str, Any]]:
    """Yield each lead's scores. `observed` (time, place) is the whole record, in m/s.

    `ends` has each interval's two ends, in standard deviations.
    """
    trend, means = places.trend, places.trend.mean(study.times)
    for lead, given in forecasts.items():
        (point, deviation, _), targets = places.forecast(*given), study.split.tested(lead)[1]
        truth, mean = observed[targets], means[targets]
        seen = np.isfinite(truth)
        errors = (trend.speed(point, mean) - truth)[seen]
        row = {
            "lead": lead,
            "rmse_m_s": np.sqrt(np.mean(np.square(errors))),
            "mae_m_s": np.abs(errors).mean(),
        }
        for level, pair in ends.items():
            low, high = (trend.speed(point + z * deviation, mean) for z in pair)
            row[coverage_column(level)] = ((low <= truth) & (truth <= high))[seen].mean()
        yield row | {"count": len(errors), "sites": truth.shape[1]}


def run(
    wind: str,
    trend: str,
    scores: str,
    method: str,
    options: dict[str, Any],
    levels: list[float],
    seed: int,
    **files: Any,
) -> None:
    study, rows = Study(wind, trend), []
    held = study.dataset.isel(held_out=spread_evenly(study.dataset.sizes["held_out"], MOST_SCORED))
    columns, (lon, lat) = held.held_out_site.values, study.points.T
    steps = np.searchsorted(study.store.time.values, study.times)
    observed, sample = (
        read_sites(study.store.wind_speed, steps, columns),
        Correlation.sample(lon, lat),
    )
    correlation = Correlation.fit(
        lon[sample], lat[sample], study.residuals(sample, study.split.before_test)
    )
    where, forecasts = (study.store.lon.values[columns], study.store.lat.values[columns]), None
    ends = {level: correlation.errors(0.5 + np.array([-0.5, 0.5]) * level) for level in levels}
    for mapping, mean_given in product(MAPPINGS, (False, True)):
        mean = held.held_out_mean.values * (1 if mean_given else np.nan)
        places = Interpolation(lon, lat, study.trend, correlation, mapping).at(*where, mean)
        used = np.unique(places.near)
        forecasts = forecasts or _at_sites(
            study, methods.load(method, **files, **options), used, seed
        )
        places = replace(places, near=np.searchsorted(used, places.near))
        labels = {"method": method, "mapping": mapping, "mean_given": mean_given}
        rows += [labels | row for row in _scores(study, places, forecasts, observed, ends)]
    write_csv(labelled(pd.DataFrame(rows), study.label), scores)


def gather(scores: list[str], table: str) -> None:
    write_csv(pd.concat(map(read_csv, scores)), table)
