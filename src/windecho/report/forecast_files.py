"""Writing a live forecast as NetCDF, CSV or an HTML page."""

import json
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any, cast

import numpy as np
import pandas as pd
import xarray as xr

from windecho.core.disk.files import write_csv, write_result, write_text
from windecho.core.errors import InputError
from windecho.core.schedule import Schedule

FIRST = ["issued", "time", "lead", "variable", "unit", "name", "lat", "lon"]  # columns of the CSV
LAST = ["mean", "origin"]  # after all others, where the forecast has them
SUFFIXES = (".nc", ".nc4", ".csv", ".html")


def _rows(forecast: xr.Dataset, name: str) -> pd.DataFrame:
    """The variable `name` with a row per time and place, and a column per quantile and scenario."""
    table = forecast[name].to_dataframe("forecast").reset_index()
    quantiles = forecast.get(f"{name}_quantile", forecast.get(f"{name}_at_quantile"))
    columns = {}
    for values, label in ((quantiles, "q{:g}"), (forecast.get(f"{name}_scenario"), "s{}")):
        for each in [] if values is None else values:
            columns[label.format(each[values.dims[0]].item())] = each.values.ravel()  # type: ignore[union-attr]
    if "data_age" in forecast and (sites := table.get("site", table.get("farm_site"))) is not None:
        columns["age_hours"] = forecast.data_age.to_series()[sites].to_numpy()
    if f"{name}_mean" in forecast:
        columns["mean"] = forecast[f"{name}_mean"].values.ravel()
    table = table.drop(columns=["name", "farm_site"], errors="ignore")
    names = {"site": "name", "farm": "name", "forecast_reference_time": "issued"}
    unit = {"m s-1": "m/s", "1": "share"}.get(forecast[name].units, forecast[name].units)
    whole = pd.concat([table.rename(columns=names), pd.DataFrame(columns)], axis=1)
    return whole.assign(variable=name, unit=unit)


def _table(forecast: xr.Dataset) -> pd.DataFrame:
    """The whole CSV: wind and power, and with scenarios also the total and the ramp probability."""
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
    return _in_utc(table.reindex(columns=FIRST + later).assign(data=data, **quality, **last))


def _in_utc(table: pd.DataFrame) -> pd.DataFrame:
    stamps = [column for column in ("issued", "time", "origin") if column in table]
    return table.assign(**{c: table[c].dt.strftime("%Y-%m-%dT%H:%M:%SZ") for c in stamps})


@dataclass(frozen=True)
class Bid:
    """How a bid's CSV gives power and time. None takes the model's unit, or its schedule's zone."""

    unit: str | None = None  # kW or MW
    time_zone: str | None = None

    def _clock(self, attributes: Mapping[Any, Any]) -> Schedule:
        usual = json.loads(attributes.get("schedule") or "{}").get("time_zone")
        try:
            zone = {"issue_times": ["00:00"], "time_zone": self.time_zone or usual}
            return cast(Schedule, Schedule.of(zone))
        except InputError:
            remedy = "Give a name such as Europe/Berlin, or an offset such as UTC+1"
            raise InputError("--time-zone", f"{self.time_zone!r} is not known", remedy) from None

    def table(self, forecast: xr.Dataset, step_seconds: int) -> pd.DataFrame:
        """A row for each delivery period: the farms' total, its quantiles, and each farm's mean."""
        if "total_power" not in forecast:
            cause = "a model of format 1 keeps no past errors, which the total of a bid needs"
            raise InputError("the model", cause, "Run its study again")
        in_shares = forecast.total_power.units == "1"
        if in_shares and self.unit:
            cause = f"the model forecasts shares of capacity, and knows no {self.unit}"
            raise InputError("--unit", cause, "Leave it out, or fit on power in kW or MW")
        clock, times = self._clock(forecast.attrs), forecast.time.values
        issued = forecast.forecast_reference_time.values
        ends = {"start": times, "end": times + np.timedelta64(step_seconds, "s")}
        power = {"forecast": forecast.total_power, "mean": forecast.total_power_mean}
        power |= {f"q{q['quantile'].item():g}": q for q in forecast.total_power_quantile}
        power |= {f"mean {farm.farm.item()}": farm for farm in forecast.power_mean.T}
        divisor = 1000 if self.unit == "MW" else 1
        columns = {
            **{name: [clock.local(t).isoformat() for t in each] for name, each in ends.items()},
            "unit": "share" if in_shares else self.unit or "kW",
            **{
                name: (variable.values.astype(float) / divisor).round(6)
                for name, variable in power.items()
            },
            "issued": issued,
            "origin": forecast.origin.values if "origin" in forecast.coords else issued,
            "data": "synthetic" if "synthetic" in forecast.attrs else "input",
            "warnings": forecast.attrs.get("warnings", "").replace("\n", " "),
        }
        return _in_utc(pd.DataFrame(columns))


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
        write_csv(_table(forecast), path)
    elif path.suffix.casefold() == ".html":
        from windecho.report.forecast_page import render

        write_text(render(forecast), path)
    else:
        write_result(forecast, path, "Forecast for the next time steps")
