"""Forecasts that were made elsewhere, from tables or NetCDF, as one table in the study's unit."""

import re
from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from windecho.core.errors import InputError, Notes, listing
from windecho.core.text.decoding import InMemory, text_blocks
from windecho.core.text.tables import Columns, CsvTable, name_and_unit
from windecho.sources.availability import utc_seconds
from windecho.sources.common import patterns, units
from windecho.sources.formats.containers import Source

REQUIRED: Columns = {
    "time": ("valid time", "ds", "datetime", "timestamp"),
    "forecast": ("prediction", "wind speed", "power"),
}
OPTIONAL: Columns = {
    "site": ("name", "station", "farm", "unique id"),
    "lead": ("step", "horizon", "lead time"),
    "issued": ("issue time", "forecast reference time", "reference time", "cutoff"),
}
SECONDS = {"h": 3600, "hours": 3600, "min": 60, "minutes": 60, "s": 1, "seconds": 1}
SECONDS |= {"": 0, "1": 0, "steps": 0}  # a lead without a unit is in time steps


def _with_columns_of_quantiles(file: xr.Dataset, name: str) -> xr.Dataset:
    """Turn a variable such as `forecast_quantile` into `q0.1`, `q0.9`, ..."""
    if (stacked := file.get(f"{name}_quantile")) is None or "quantile" not in stacked.dims:
        return file
    levels = stacked["quantile"].values
    return file.assign({f"q{p:g}": stacked.sel(quantile=p, drop=True) for p in levels})


def _netcdf_frame(source: Source) -> pd.DataFrame:
    with xr.open_dataset(source.local, decode_timedelta=True) as file:
        names = [n for n in ("forecast", "wind_speed", "power") if n in file][:1]
        if not names:
            cause = f"it has no variable `forecast`, but {listing(file.data_vars)}"
            raise InputError(source.path, cause, "Give the forecasts that name")
        whole = _with_columns_of_quantiles(file, names[0])
        beside = [n for n in whole.data_vars if set(whole[n].dims) <= set(whole[names[0]].dims)]
        frame = whole[beside].to_dataframe().reset_index().dropna(subset=names)
        stated = {n: whole[n].attrs.get("units") for n in (*names, "lead") if n in whole}
    # NetCDF's times are in UTC.
    frame = frame.assign(**{c: frame[c].dt.tz_localize("UTC") for c in frame.select_dtypes("M8")})
    return frame.rename(columns={n: f"{n} ({unit})" for n, unit in stated.items() if unit})


def _as_csv(source: Source) -> str:
    if source.format not in ("netcdf", "parquet"):
        if source.format != "text":
            remedy = "Give forecasts as CSV, Parquet or NetCDF"
            raise InputError(source.path, f"its format is {source.format}", remedy)
        with source.open() as stream:
            return "".join(text_blocks(stream, source.path))
    try:
        frame = (
            _netcdf_frame(source) if source.format == "netcdf" else pd.read_parquet(source.local)
        )
    except InputError:
        raise
    except (OSError, ValueError) as error:
        raise InputError(source.path, f"it cannot be read ({error})", "Write it again") from None
    for name in frame.select_dtypes("m8"):
        frame[f"{name} (s)"] = frame.pop(name).dt.total_seconds()
    for name in frame.columns[frame.dtypes.eq(object)]:
        frame[name] = frame[name].map(lambda cell: cell.decode() if type(cell) is bytes else cell)
    return frame.to_csv(index=any(frame.index.names))


def _factor(stated: str, unit: str, path: str) -> float:
    """From the `stated` unit to the study's `unit`: m/s, kW or a share of capacity."""
    if unit == "m/s":
        return units.to_metres_per_second(stated, path)
    factor, kind = units.power_factor(stated) or (1, "")
    if kind != ("kW" if unit == "kW" else units.SHARE):
        cause = f"its forecasts are in {stated}, and the study's power is in {unit}"
        raise InputError(path, cause, "Convert them, or correct the method's `units`")
    return factor


def _rows(table: CsvTable, options: Mapping[str, Any], notes: Notes) -> pd.DataFrame:
    times = tuple(column for column in ("time", "issued") if column in table)
    for column in times:
        table.text(column)  # refuses a blank
    columns: dict[Any, Any] = dict(
        zip(times, utc_seconds(table, times, options, notes), strict=True)
    )
    columns["site"] = table.text("site") if "site" in table else ""
    if "lead" in table:
        if (seconds := SECONDS.get(table.unit("lead").casefold())) is None:
            cause = f"its lead is in {table.unit('lead')}"
            raise InputError(table.path, cause, "Give it in time steps, or as `lead (h)`")
        columns["lead"] = table.numbers("lead") * (seconds / options["step"] or 1)
        whole = np.abs(columns["lead"] - columns["lead"].round()) < 1e-3
        table.require(whole, "the lead is no whole number of the study's time steps", "Correct it")
    lines: dict[Any, int] = {"forecast": table.columns["forecast"]}
    for index, heading in enumerate(table.headings):
        if found := re.fullmatch(r"q(0?\.\d*[1-9]\d*)", name_and_unit(heading)[0], re.I):
            lines[float(found[1])] = index
    for name, index in lines.items():
        stated = options["units"] or table.unit(index) or table.unit("forecast") or options["usual"]
        factor = _factor(stated, options["unit"], str(table.path))
        columns[name] = table.numbers(index, blanks=True, large=options["unit"] == "kW") * factor
    rows = pd.DataFrame(columns)
    return rows[np.isfinite(rows.forecast)]


def read(files: list[str], options: Mapping[str, Any], notes: Notes) -> pd.DataFrame:
    """The forecasts in `files`, which are paths or globs, with a row for each.

    The columns are `time` and any `issued` [seconds since 1970 UTC], `site`, any `lead` [steps],
    `forecast`, and the probability of each quantile, as a float. `options` has `time_zone` and
    `table` as the config's `input` does, the study's `step` [s] and `unit`, the `units` that
    override the files', and the `usual` ones of a file that states none.
    """
    sources = [inner for path in patterns.expand(files) for inner in Source(path).unpack()]
    tables = [
        _rows(CsvTable(InMemory(source.path, _as_csv(source)), REQUIRED, OPTIONAL), options, notes)
        for source in sources
    ]
    for source, table in zip(sources, tables, strict=True):
        if set(table) != set(tables[0]):
            cause = f"its columns differ from those of {sources[0].path}"
            raise InputError(source.path, cause, "Give all of a method's files the same")
    return pd.concat(tables, ignore_index=True).drop_duplicates()
