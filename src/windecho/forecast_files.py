"""A live forecast as a file."""

from pathlib import Path

import pandas as pd
import xarray as xr

from windecho.errors import InputError
from windecho.files import write_csv, write_netcdf


def _rows(forecast: xr.Dataset, point: str, spread: str, place: str, unit: str) -> pd.DataFrame:
    table = forecast[point].to_dataframe("forecast").reset_index()
    for quantile in forecast["quantile"].values:
        table[f"q{quantile:g}"] = forecast[spread].sel(quantile=quantile).values.ravel()
    table = table.drop(columns=["name", "farm_site"], errors="ignore")
    return table.rename(columns={place: "name", "forecast_reference_time": "issued"}).assign(
        variable=point, unit=unit
    )


def write_forecast(forecast: xr.Dataset, path: Path) -> None:
    if path.suffix.casefold() in (".nc", ".nc4"):
        write_netcdf(forecast, path)
    elif path.suffix.casefold() == ".csv":
        wind = _rows(forecast, "wind_speed", "wind_speed_quantile", "site", "m/s")
        table = pd.concat([wind, _rows(forecast, "power", "power_at_quantile", "farm", "kW")])
        first = ["issued", "time", "lead", "variable", "unit", "name", "lat", "lon"]
        table = table[first + [column for column in table if column not in first]]
        for column in ("issued", "time"):
            table[column] = table[column].dt.strftime("%Y-%m-%dT%H:%M:%SZ")
        write_csv(
            table.assign(data="synthetic" if "synthetic" in forecast.attrs else "input"), path
        )
    else:
        raise InputError(path, "the output's format is not known", "End its name in .nc or .csv")
