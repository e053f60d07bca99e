"""Write one method's test forecasts at every site, as wind speed or as power."""

from typing import Any

import netCDF4
import numpy as np
import xarray as xr

from windecho import methods
from windecho.core.arrays import cut
from windecho.core.disk import cf
from windecho.core.disk.files import atomic
from windecho.evaluation.study import Study
from windecho.models.calibration import calibrate, interval_quantiles, quantiles
from windecho.sources.wind_file import site_coordinates


def _add(file: netCDF4.Dataset, frame: xr.Dataset, name: str, *dimensions: str) -> Any:
    variable = file.createVariable(name, "f4", dimensions, fill_value=np.nan)
    variable.setncatts(cf.meaning(name, {"coordinates": cf.coordinates(frame, name, dimensions)}))
    return variable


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
    if "sample_stamp" in study.store.attrs:
        meaning["sample_stamp"] = study.store.attrs["sample_stamp"]
    if study.schedule:
        meaning["schedule"] = study.schedule.to_json()
    height = {name: value for name, value in study.dataset.attrs.items() if name == "height"}
    frame = xr.Dataset(
        coords=coordinates | site_coordinates(study.dataset), attrs=study.label | height | meaning
    )
    frame = cf.described(frame, f"Forecasts by {method} over the test period")
    with atomic(exported) as partial:
        frame.to_netcdf(partial, engine="netcdf4")
        with netCDF4.Dataset(partial, "a") as file:
            file.delncattr("coordinates")  # where xarray puts those that no variable has yet
            name = "wind_speed" if study.target == "wind" else "power"
            point = _add(file, frame, name, "lead", "time", "site")
            spread = _add(file, frame, f"{name}_quantile", "lead", "quantile", "time", "site")
            if study.target == "power":
                point.units = spread.units = study.store.power.units
            for block in study.blocks(f"writing {method}"):
                forecast, sites = forecaster(block), slice(block.sites[0], block.sites[-1] + 1)
                offsets = calibrate(forecast, block, probabilities)
                for lead in split.tested_leads(leads):
                    index, (origins, targets) = lead - 1, split.tested(lead)
                    mean, these = block.mean[targets], forecast.part(index, origins)
                    shape = 1 + len(probabilities), len(split.test), len(block.sites)
                    lines = np.full(shape, np.nan, np.float32)
                    lines[:, split.tested_steps(lead)] = block.trend.speed(
                        np.vstack([these.point, quantiles(these, offsets[[index]])[0]]), mean
                    )
                    point[index, :, sites], spread[index, :, :, sites] = lines[0], lines[1:]
