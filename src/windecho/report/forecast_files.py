"""Writing a live forecast as NetCDF, CSV or an HTML page."""

from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from windecho.core.arrays import Array
from windecho.core.disk.files import write_csv, write_result, write_text
from windecho.core.errors import InputError
from windecho.live.issued import KILOWATTS
from windecho.report.quantity import clock_in, zone_of

FIRST = ["issued", "time", "lead", "variable", "unit", "name", "lat", "lon"]  # columns of the CSV
LAST = ["mean", "origin"]  # after all others, where the forecast has them
SUFFIXES = (".nc", ".nc4", ".csv", ".html")


def _rows(forecast: xr.Dataset, name: str) -> pd.DataFrame:
    """The variable `name` with a row per time and place, and a column per quantile and scenario."""
    table = forecast[name].to_dataframe("forecast").reset_index()
    quantiles = forecast.get(f"{name}_quantile", forecast.get(f"{name}_at_quantile"))
    columns: dict[str, Array] = {}
    for values, label in ((quantiles, "q{:g}"), (forecast.get(f"{name}_scenario"), "s{}")):
        if values is not None:
            labels = map(label.format, values[values.dims[0]].values.tolist())
            columns |= dict(zip(labels, values.values.reshape(len(values), -1), strict=True))
    if "data_age" in forecast and (sites := table.get("site", table.get("farm_site"))) is not None:
        columns["age_hours"] = forecast.data_age.to_series()[sites].to_numpy()
    if f"{name}_mean" in forecast:
        columns["mean"] = forecast[f"{name}_mean"].values.ravel()
    table = table.drop(columns=["name", "farm_site"], errors="ignore")
    names = {"site": "name", "farm": "name", "forecast_reference_time": "issued"}
    unit = {"m s-1": "m/s", "1": "share"}.get(forecast[name].units, forecast[name].units)
    whole = pd.concat([table.rename(columns=names), pd.DataFrame(columns)], axis=1)
    return whole.assign(variable=name, unit=unit)


def table_of(forecast: xr.Dataset) -> pd.DataFrame:
    """The whole CSV: wind and power, and with scenarios also the total and the ramp probability.

    Its times are in the forecast's attribute `time_zone`, or else in UTC.
    """
    names = [name for name in ("wind_speed", "power") if name in forecast]
    if "scenario" in forecast.dims:
        forecast = forecast.assign(total_power_scenario=forecast.power_scenario.sum("farm"))
        names += ["total_power", "ramp_probability"]
    table = pd.concat([_rows(forecast, name) for name in names])
    later = [column for column in table if column not in (*FIRST, "age_hours", *LAST)]
    data = "synthetic" if "synthetic" in forecast.attrs else "input"
    quality = {
        "age_hours": table.get("age_hours"),
        "warnings": forecast.attrs.get("warnings", "").replace("\n", " "),
    }
    last = {column: table[column].to_numpy() for column in LAST if column in table}
    table = table.reindex(columns=FIRST + later).assign(data=data, **quality, **last)
    zone = forecast.attrs.get("time_zone")
    return _with_times_as_text(table, zone).assign(model=forecast.attrs.get("model"))


def _with_times_as_text(table: pd.DataFrame, zone: str | None = None) -> pd.DataFrame:
    def text(time: pd.Timestamp) -> str:
        return clock_in(zone).local(time).isoformat() if zone else f"{time:%Y-%m-%dT%H:%M:%SZ}"

    stamps = [column for column in ("issued", "time", "origin") if column in table]
    return table.assign(**{c: table[c].map({t: text(t) for t in set(table[c])}) for c in stamps})


@dataclass(frozen=True)
class Bid:
    """How a bid's CSV gives power and time.

    None takes the forecast's unit, or its schedule's zone.
    """

    unit: str | None = None  # kW or MW
    time_zone: str | None = None

    def table(
        self,
        forecast: xr.Dataset,
        step_seconds: int,
        levels: Array | None = None,
        shown: Any = None,
    ) -> pd.DataFrame:
        """A row for each delivery period: the farms' total, its quantiles, and each farm's mean.

        `levels` (time) are the probabilities of the quantiles to bid, if not the median. `shown`
        are those that get a column; by default all of the forecast's.
        """
        if "total_power" not in forecast:
            cause = "a model of format 1 keeps no past errors, which the total of a bid needs"
            raise InputError("the model", cause, "Run its study again")
        given = forecast.total_power.units
        if given == "1" and self.unit:
            cause = f"the model forecasts shares of capacity, and knows no {self.unit}"
            raise InputError("--unit", cause, "Leave it out, or fit on power in kW or MW")
        clock, times = clock_in(self.time_zone or zone_of(forecast)), forecast.time.values
        issued = origin = forecast.forecast_reference_time.values
        if "origin" in forecast.coords:
            origin = forecast.origin.values
        elif forecast.attrs.get("stamp") == "start":  # it could not be made before its origin ended
            issued = origin + np.timedelta64(step_seconds, "s")
        ends = {"start": times, "end": times + np.timedelta64(step_seconds, "s")}
        every = forecast.total_power_quantile
        quantiles = every if shown is None else every.sel(quantile=shown, method="nearest")
        power = {"forecast": forecast.total_power, "mean": forecast.total_power_mean}
        power |= {f"q{q['quantile'].item():g}": q for q in quantiles}
        power |= {f"mean {farm.farm.item()}": farm for farm in forecast.power_mean.T}
        unit = self.unit or given
        divisor = KILOWATTS.get(unit, 1) / KILOWATTS.get(given, 1)
        columns = {
            **{name: [clock.local(t).isoformat() for t in each] for name, each in ends.items()},
            "unit": "share" if unit == "1" else unit,
            **{
                name: (variable.values.astype(float) / divisor).round(6)
                for name, variable in power.items()
            },
            "issued": issued,
            "origin": origin,
            "data": "synthetic" if "synthetic" in forecast.attrs else "input",
            "warnings": forecast.attrs.get("warnings", "").replace("\n", " "),
        }
        if levels is not None:
            bid = every.sel(quantile=xr.DataArray(levels, dims="time"), method="nearest").values
            mwh = bid.astype(float) * KILOWATTS.get(given, np.nan) / 1000 * step_seconds / 3600
            columns |= {"bid": (bid.astype(float) / divisor).round(6), "bid_quantile": levels}
            columns["bid_mwh"] = mwh.round(6)
        columns["model"] = forecast.attrs.get("model")
        return _with_times_as_text(pd.DataFrame(columns))


def named_for(path: Path, forecast: xr.Dataset) -> Path:
    """`path` with the issue time in place of `{issued}`, as 20240330T0900Z."""
    issued = pd.Timestamp(forecast.forecast_reference_time.values)
    form = "%Y%m%dT%H%M%SZ" if issued.second else "%Y%m%dT%H%MZ"
    return Path(str(path).replace("{issued}", issued.strftime(form)))


def check_name(path: Path) -> None:
    """Raise an InputError unless the suffix of `path` is that of a format that can be written."""
    if path.suffix.casefold() not in SUFFIXES:
        remedy = "End its name in .nc, .csv or .html"
        raise InputError(path, "the output's format is not known", remedy)


def write_forecast(forecast: xr.Dataset, path: Path) -> None:
    """Write what `Model.forecast` returned, in the format that the suffix of `path` names."""
    check_name(path)
    if path.suffix.casefold() == ".csv":
        write_csv(table_of(forecast), path)
    elif path.suffix.casefold() == ".html":
        from windecho.report.forecast_page import render

        write_text(render(forecast), path)
    else:
        write_result(forecast, path, "Forecast for the next time steps")
