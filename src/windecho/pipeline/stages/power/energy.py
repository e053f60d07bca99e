"""Sum one method's absolute energy errors at the farms, in kWh, over the test period.

There is a row for each lead and quantile of the wind. That without a quantile is the point
forecast's.
"""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd

from windecho import methods
from windecho.core.disk.files import read_netcdf, write_csv
from windecho.evaluation.study import Study
from windecho.models.calibration import calibrate, quantiles
from windecho.models.power.fleet import OUTCOMES, Fleet, median_power

PROBABILITIES = np.r_[0.025, OUTCOMES, 0.975]
FARMS_AT_ONCE = 100


def run(
    wind: str,
    trend: str,
    farms: str,
    errors: str,
    method: str,
    options: dict[str, Any],
    lacking: Sequence[str] = (),
    **files: Any,
) -> None:
    study, forecaster = Study(wind, trend, lacking), methods.load(method, **files, **options)
    dataset, rows = read_netcdf(farms), []
    for first in range(0, dataset.sizes["farm"], FARMS_AT_ONCE):
        fleet = Fleet.from_dataset(dataset.isel(farm=slice(first, first + FARMS_AT_ONCE)))
        block = study.block(fleet.sites)
        forecast = forecaster(block)
        offsets = calibrate(forecast, block, PROBABILITIES)
        for lead in study.split.tested_leads(len(offsets)):
            index, (origins, targets) = lead - 1, study.split.tested(lead)
            times, mean, these = (
                study.times[targets],
                block.mean[targets],
                forecast.part(index, origins),
            )
            truth = fleet.power(block.to_score(lead).speed[targets], times)
            powers = fleet.power(
                block.trend.speed(quantiles(these, offsets[[index]])[0], mean), times
            )
            point = fleet.power(block.trend.speed(these.point[0], mean), times)
            best = point if forecast.spread is None else median_power(powers[1:-1])
            for quantile, power in zip([np.nan, *PROBABILITIES], [best, *powers], strict=True):
                rows.append((lead, quantile, np.nansum(np.abs(power - truth)), np.nansum(truth)))
    table = pd.DataFrame(rows, columns=["lead", "quantile", "absolute_error_kwh", "energy_kwh"])
    sums = table.groupby(["lead", "quantile"], dropna=False).sum() * (study.step_seconds / 3600)
    write_csv(sums.reset_index().assign(method=method), errors)
