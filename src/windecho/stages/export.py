"""Write one method's test forecasts at every site, in m/s."""

from typing import Any

import netCDF4
import numpy as np
import xarray as xr

from windecho import methods
from windecho.arrays import cut
from windecho.evaluation.calibration import calibrate, interval_quantiles, quantiles
from windecho.files import atomic
from windecho.study import Study
from windecho.wind import site_coordinates


def run(
    wind: str,
    trend: str,
    exported: str,
    method: str,
    leads: int,
    levels: list[float],
    options: dict[str, Any],
    **files: Any,
) -> None:
    study, forecaster = Study(wind, trend), methods.load(method, **files, **options)
    split, probabilities = study.split, interval_quantiles(levels)
    coordinates = {
        "lead": np.arange(1, leads + 1),
        "quantile": probabilities,
        "time": study.times[cut(split.test)],
    }
    meaning = {
        "comment": "`time` is the time forecast; the forecast was issued `lead` steps before"
    }
    frame = xr.Dataset(
        coords=coordinates | site_coordinates(study.dataset), attrs=study.label | meaning
    )
    with atomic(exported) as partial:
        frame.to_netcdf(partial, engine="netcdf4")
        with netCDF4.Dataset(partial, "a") as file:
            point, spread = (
                file.createVariable(name, "f4", ("lead", *more, "time", "site"), fill_value=np.nan)
                for name, more in (("wind_speed", ()), ("wind_speed_quantile", ("quantile",)))
            )
            point.units = spread.units = "m s-1"
            for block in study.blocks(f"writing {method}"):
                forecast, sites = forecaster(block), slice(block.sites[0], block.sites[-1] + 1)
                offsets = calibrate(forecast, block, probabilities)
                for index in range(leads):
                    origins, targets = split.scored(split.test, index + 1)
                    mean, these = block.mean[targets], forecast.part(index, origins)
                    point[index, index:, sites] = block.trend.speed(these.point[0], mean)
                    spread[index, :, index:, sites] = block.trend.speed(
                        quantiles(these, offsets[[index]])[0], mean
                    )
