"""A forecast uses only what was out at its origin, and is the same live as in the backtest.

Two made-up studies hold every sort of input between them. Each is run again with other values,
other gaps and other runs after one origin.
"""

import contextlib
import json
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import xarray as xr

import windecho
from tests.support import QUICK, snakemake, stations
from windecho import cli, methods
from windecho.methods import config
from windecho.methods.layout import Layout
from windecho.pipeline.stages import serve

SERVED = methods.by_priority(list(methods.REGISTRY))
SCORED = [*SERVED, "weather-model"]
HOUR, MINUTE = np.timedelta64(1, "h"), np.timedelta64(1, "m")
HOURS, SITES, DELAY = 1200, 10, 4
# The run of 12:00 has begun, and is not out until 16:00. That of 06:00 is the newest.
ORIGIN = np.datetime64("2020-02-15T14", "ns")
NEWEST_RUN = ORIGIN - 8 * HOUR
SHORT_STEPS = 9  # hours that the newest run reaches: one of the three leads

TRUTH = stations(SITES, HOURS + 48)


def between(data, first, last):
    return (data.time >= ORIGIN + first * HOUR) & (data.time < ORIGIN + last * HOUR)


def observed(target):
    """Wind every ten minutes, or hourly power with its wind. A gap at one site spans the origin."""
    rng = np.random.default_rng(1)
    data = TRUTH.assign(pressure=1000 - TRUTH.wind_speed.shift(time=-2).assign_attrs(units="hPa"))
    data = data.isel(time=slice(HOURS))
    data.pressure.attrs = {"units": "hPa"}
    if target == "wind":
        stamps = pd.date_range(data.time.values[0], periods=6 * HOURS, freq="10min")
        data = data.reindex(time=stamps, method="ffill")
    noise = rng.lognormal(0, 0.1, data.wind_speed.shape).astype("f4")
    data["wind_speed"] = data.wind_speed.copy(data=data.wind_speed.values * noise)
    if target == "power":
        power = 2000 * np.clip(data.wind_speed / 14, 0, 1) ** 2 * noise
        data["power"] = power.assign_attrs(units="kW")
    for index, name in enumerate(reversed(list(data))):
        gap = between(data, -2, 3) & (data.site == data.site[index].item())
        data[name] = data[name].where(~gap & (rng.random(data[name].shape) > 0.01))
    return data


def forecast_runs():
    """A run every six hours with three-hourly steps. The newest at the origin is cut short."""
    rng = np.random.default_rng(2)
    starts, steps = TRUTH.time.values[:HOURS:6], np.arange(0, 25, 3) * HOUR.astype("m8[ns]")
    valid = xr.DataArray(starts[:, None] + steps, dims=("run", "step"))
    runs = TRUTH.sel(time=valid).drop_vars("time").assign_coords(run=starts, step=steps)
    runs.run.attrs["standard_name"] = "forecast_reference_time"
    runs.step.attrs["standard_name"] = "forecast_period"
    runs.wind_speed.values *= rng.lognormal(0.1, 0.15, runs.wind_speed.shape).astype("f4")
    return runs.where((runs.run != NEWEST_RUN) | (runs.step <= SHORT_STEPS * HOUR))


def otherwise(data, unknown, seed):
    """`data` with larger values, and with gaps elsewhere, wherever it is `unknown`."""
    rng, changed = np.random.default_rng(seed), data.copy()
    for name, values in data.items():
        other = values.fillna(values.mean()) * rng.uniform(1, 1.4, values.shape).astype("f4")
        other = other % 360 if name == "wind_direction" else other
        other = other.where(rng.random(values.shape) > 0.1)
        changed[name] = values.where(~unknown, other).assign_attrs(values.attrs)
    return changed


@dataclass
class Study:
    folder: Path
    settings: dict
    observations: xr.Dataset
    runs: xr.Dataset

    def run(self):
        self.observations.to_netcdf(self.folder / "observed.nc")
        self.runs.to_netcdf(self.folder / "runs.nc")
        wanted = ["model.nc", "work/blend/total.nc", *(f"forecasts/{m}.nc" for m in SCORED)]
        snakemake(self.folder, self.settings, "--", *(f"results/t/{name}" for name in wanted))
        return self

    def backtest(self, method):
        """Its forecasts and quantiles, with the time at which each was issued."""
        found = xr.load_dataset(self.folder / "results" / "t" / "forecasts" / f"{method}.nc")
        return found.assign_coords(issued=found.time - found.lead * HOUR)

    def model(self, method):
        """The study's own model.nc for the blend; for the others, its last stage is called anew."""
        path = self.folder / "results" / "t" / "model.nc"
        stored = xr.load_dataset(path).attrs
        if method != stored["method"] and not (path := path.with_stem(method)).exists():
            layout = Layout(config.resolve(self.settings | {"model": {"method": method}}))
            with contextlib.chdir(self.folder):
                serve.run(
                    *(layout.result("wind.nc"), layout.work("trend.nc"), str(path), method),
                    layout.settings["calibration"]["levels"],
                    *(json.loads(stored[section]) for section in ("input", "weather_model")),
                    *(stored["ramp"], False, 0, layout.method_options(method)),
                    **layout.model_inputs,
                )
        return path


@pytest.fixture(scope="module", params=["wind", "power"])
def studies(request, tmp_path_factory):
    target = request.param
    reading = {"target": target, "covariates": ["pressure"], "average_to_hours": target == "wind"}
    settings = QUICK | {
        "name": "t",
        "methods": SERVED,
        "input": {"files": ["observed.nc"], **reading},
        "weather_model": {"files": ["runs.nc"], "delay_hours": DELAY},
        "knots": {"spacing": 0},
        # Ten members hold out all of the record between them: enough to learn a distribution from.
        "site_net": {"members": 10, "width": 8, "passes": 1},
        "output": {"forecasts": SCORED},
    }
    data, runs = observed(target), forecast_runs()
    later = otherwise(data, data.time >= ORIGIN + HOUR, 3)
    # Runs that are not out yet may also come with other steps.
    hourly = runs.interp(step=np.arange(25) * HOUR.astype("m8[ns]"))
    unknown = runs.run > NEWEST_RUN
    later_runs = otherwise(hourly, unknown, 4).where(unknown, runs.reindex_like(hourly))
    return [
        Study(tmp_path_factory.mktemp(target), settings, *inputs).run()
        for inputs in ((data, runs), (later, later_runs))
    ]


def feed(study, until):
    """The last twelve days of observations before `until`, and the runs of those days and after."""
    first = ORIGIN - 288 * HOUR
    data = study.observations.sel(time=slice(first, until - MINUTE))
    return data, study.runs.sel(run=slice(first - 24 * HOUR, None))


def assert_is_the_backtest(forecast, backtest):
    """The paper's methods widen their intervals at a silent site only when they are live."""
    assert forecast.forecast_reference_time == ORIGIN and forecast.data_age.any()
    alike = (forecast.data_age == 0).values | methods.get(forecast.method).adaptive
    name, tolerance = ("wind_speed", 2e-3) if "wind_speed" in backtest else ("power", 0.5)
    then = backtest.sel(time=forecast.time, lead=forecast.lead)
    for variable, sites in ((name, slice(None)), (f"{name}_quantile", alike)):
        expected = then[variable].transpose(..., "time", "site")
        assert np.isfinite(expected).all()
        np.testing.assert_allclose(
            forecast[variable][..., sites], expected[..., sites], atol=tolerance
        )


def test_the_models_use_every_input(studies):
    model = windecho.load(studies[0].model("blend"))
    assert "pressure" in model.dataset.covariates and "guide_scaling" in model.dataset
    assert "quantile_share" in model.dataset and "site_net__nwp_net__mixing" in model.dataset


def test_the_total_is_calibrated_live_as_in_the_backtest(studies):
    """At an origin at which every farm has data, now and at each lead."""
    study = studies[0]
    total = xr.load_dataset(study.folder / "results" / "t" / "work" / "blend" / "total.nc")
    stored = xr.load_dataset(study.folder / "results" / "t" / "wind.nc")
    whole = stored.get("power", stored.wind_speed).notnull().all("site").to_series()
    whole = whole.rolling(4).min().shift(-3)[ORIGIN + 24 * HOUR :]
    origin = whole.idxmax().to_datetime64()
    data, runs = feed(study, origin + HOUR)
    forecast = windecho.load(study.model("blend")).forecast(data, weather_model=runs)
    then = total.forecast_quantile.sel(time=forecast.time, lead=forecast.lead)
    np.testing.assert_allclose(forecast.total_power_quantile, then.transpose(..., "time"), 2e-3, 1)


@pytest.mark.parametrize("method", SCORED)
def test_the_backtest_sees_nothing_after_its_origin(studies, method):
    before, after = (study.backtest(method) for study in studies)
    known = before.issued <= ORIGIN
    xr.testing.assert_equal(before.where(known), after.where(known))
    soon = before.issued == ORIGIN + 2 * HOUR
    assert known.any() and not before.where(soon).equals(after.where(soon))


@pytest.mark.parametrize("method", SERVED)
def test_a_live_forecast_sees_nothing_after_its_origin_and_is_the_backtests(studies, method):
    # The ten-minute feed ends 30 minutes into the next hour, with the values that were changed.
    until = ORIGIN + (90 if studies[0].settings["input"]["average_to_hours"] else 60) * MINUTE
    found = []
    for study in studies:
        data, runs = feed(study, until)
        model = windecho.load(study.model(method))
        found.append(model.forecast(data, weather_model=runs, scenarios=5))
    xr.testing.assert_equal(*found)
    assert_is_the_backtest(found[0], studies[0].backtest(method))


def test_the_command_with_half_an_hour_and_half_a_run_gives_the_backtests(studies, tmp_path):
    """From a table and a file for each run, as an operator has them."""
    study, averaged = studies[0], studies[0].settings["input"]["average_to_hours"]
    data, runs = feed(study, ORIGIN + (90 if averaged else 60) * MINUTE)
    data.to_dataframe().to_csv(tmp_path / "feed.csv", float_format="%.6f")
    (tmp_path / "runs").mkdir()
    for index, start in enumerate(runs.run.values[runs.run <= NEWEST_RUN]):
        runs.sel(run=[start]).dropna("step").to_netcdf(tmp_path / "runs" / f"{index:02}.nc")
    words = [str(study.model("blend")), str(tmp_path / "feed.csv")]
    words += ["--weather-model", str(tmp_path / "runs" / "*"), "--output", str(tmp_path / "out.nc")]
    assert cli.main(["forecast", *words]) == 0
    forecast = xr.load_dataset(tmp_path / "out.nc")
    assert ("The hour from 2020-02-15 15:00 is not complete" in forecast.warnings) == averaged
    assert_is_the_backtest(forecast, study.backtest("blend"))
