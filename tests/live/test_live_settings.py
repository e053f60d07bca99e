"""How a model reads its feed: whole hours, settings laid over the study's, and `fit`'s own."""

import sys

import numpy as np
import pandas as pd
import pytest
import xarray as xr
import yaml

import windecho
from tests.support import QUICK, planned, run, stations
from windecho import cli
from windecho.cli import configs
from windecho.core.errors import InputError, Notes
from windecho.core.locations import ROOT
from windecho.live import feed as sites
from windecho.methods import config

ZONE = "Europe/Athens"
WIND = stations(4, 6 * 900, step="10min")
WIND.wind_speed[:, 3] = np.nan
HOUR = pd.Timestamp("2020-02-06 10:00")
PERIODS = {
    "train": ["2020-01-01", "2020-01-31"],
    "validation": ["2020-02-01", "2020-02-10"],
    "test": ["2020-02-11", "2020-02-20"],
}


def write_feed(path, wind, until=None):
    """A table with stamps in local time and no zone, up to and including `until` in UTC."""
    rows = wind.sel(time=slice(until)).to_dataframe().reset_index()
    rows["time"] = rows.time.dt.tz_localize("UTC").dt.tz_convert(ZONE).dt.tz_localize(None)
    rows.to_csv(path, index=False)
    return path


def runs_of(wind):
    hourly = wind.isel(site=slice(3), time=slice(None, None, 6))
    starts, steps = hourly.time.values[:-24:12], pd.to_timedelta(np.arange(24), "h").values
    valid = xr.DataArray(starts[:, None] + steps, dims=("run", "step"))
    runs = hourly.sel(time=valid).drop_vars("time").assign_coords(run=starts, step=steps)
    runs.run.attrs["standard_name"] = "forecast_reference_time"
    runs.step.attrs["standard_name"] = "forecast_period"
    return runs


@pytest.fixture(scope="module")
def model(tmp_path_factory):
    return windecho.fit(
        write_feed(tmp_path_factory.mktemp("history") / "wind.csv", WIND),
        methods=["site-net"],
        input={"time_zone": ZONE, "average_to_hours": True},
        weather_model={"files": runs_of(WIND), "delay_hours": 3},
        site_net={"members": 1, "width": 8, "passes": 1},
        jobs=QUICK["jobs"],
    )


@pytest.fixture
def forecast_at(model, tmp_path):
    def forecast(minutes, wind=WIND, **keywords):
        until = HOUR + pd.Timedelta(minutes=minutes)
        return model.forecast(write_feed(tmp_path / "feed.csv", wind, until), **keywords)

    return forecast


def blank(after_minutes, names):
    late = (WIND.time > HOUR + pd.Timedelta(minutes=after_minutes)) & WIND.site.isin(names)
    return WIND.where(~late)


@pytest.mark.parametrize("minutes", [0, 20, 40])
def test_an_hour_that_has_only_begun_is_left_out(forecast_at, minutes):
    forecast, whole = forecast_at(minutes), forecast_at(-10)
    xr.testing.assert_equal(forecast, whole)
    assert forecast.forecast_reference_time == HOUR - pd.Timedelta(hours=1)
    assert "The hour from 2020-02-06 10:00 is not complete" in forecast.warnings
    assert "10:00" not in whole.warnings


@pytest.mark.parametrize(
    ("every", "first"), [(10, 0), (10, 9), (20, 0), (30, 20), (60, 0), (60, 53)]
)
def test_an_hour_is_whole_with_its_last_sample_and_not_before(forecast_at, every, first):
    wind = WIND.isel(time=slice(None, None, every // 10))
    wind = wind.assign_coords(time=wind.time + pd.Timedelta(minutes=first))
    last = first + (59 - first) // every * every
    assert forecast_at(last, wind).forecast_reference_time == HOUR
    assert forecast_at(last - 1, wind).forecast_reference_time == HOUR - pd.Timedelta(hours=1)


def test_blank_rows_do_not_complete_an_hour(forecast_at):
    xr.testing.assert_equal(forecast_at(110, blank(20, WIND.site.values)), forecast_at(-10))


def test_most_sites_decide_whether_an_hour_is_whole(forecast_at):
    one_behind = forecast_at(50, blank(20, ["s01"]))
    assert one_behind.forecast_reference_time == HOUR
    assert "s01 stop within the hour from 2020-02-06 10:00" in one_behind.warnings
    xr.testing.assert_equal(forecast_at(70, blank(20, ["s00", "s01"])), forecast_at(-10))


def test_a_renamed_site_is_found_by_its_place_across_the_date_line():
    fitted = xr.Dataset(coords={"site": ["a"], "lon": ("site", [-180.0]), "lat": ("site", [5.0])})
    fed = {"site": ["x", "y"], "lon": np.array([-179.0, 179.9999]), "lat": np.array([5.0, 5.0])}
    assert sites.match(fed, fitted, "feed", Notes()).tolist() == [1]


def by_command(model, folder, wind, runs, settings):
    model.save(folder / "model.nc")
    runs.to_netcdf(folder / "runs.nc")
    (folder / "live.yaml").write_text(yaml.safe_dump(settings))
    feed = write_feed(folder / "feed.csv", wind, HOUR + pd.Timedelta(minutes=50))
    words = ["forecast", folder / "model.nc", feed, "--weather-model", folder / "runs.nc"]
    words += ["--configfile", folder / "live.yaml", "--output", folder / "out.nc"]
    assert cli.main(list(map(str, words))) == 0
    return xr.load_dataset(folder / "out.nc")


def test_a_config_is_laid_over_the_studys_reading(model, forecast_at, tmp_path):
    runs = runs_of(WIND)
    in_kmh = WIND.assign(wind_speed=3.6 * WIND.wind_speed)
    renamed = runs.rename(wind_speed="xyz").assign(wind_speed=runs.wind_speed + 5)
    settings = {"input": {"units": "km/h"}, "weather_model": {"variables": {"speed": "xyz"}}}
    found = by_command(model, tmp_path, in_kmh, renamed, settings)
    expected = forecast_at(50, weather_model=runs)
    assert found.forecast_reference_time == HOUR
    np.testing.assert_allclose(found.wind_speed_quantile, expected.wind_speed_quantile, atol=1e-3)
    assert not np.allclose(expected.wind_speed, forecast_at(50).wind_speed, atol=1e-3)


def test_a_live_delay_decides_which_run_is_out(forecast_at):
    runs = runs_of(WIND)
    runs.wind_speed.loc[{"run": HOUR.floor("D")}] += 3
    late = forecast_at(50, weather_model=runs, weather_reading={"delay_hours": 12})
    usual = forecast_at(50, weather_model=runs)
    older = forecast_at(50, weather_model=runs.sel(run=slice(HOUR - pd.Timedelta(hours=12))))
    assert not np.allclose(late.wind_speed, usual.wind_speed, atol=1e-3)
    np.testing.assert_allclose(late.wind_speed, older.wind_speed, atol=1e-5)


def test_null_clears_a_reading_setting_and_a_wrong_one_is_refused(forecast_at):
    as_utc = forecast_at(50, reading={"time_zone": None, "variables": None})
    assert as_utc.forecast_reference_time == HOUR + pd.Timedelta(hours=2)
    assert "input.covariates is fixed" in forecast_at(50, reading={"covariates": "x"}).warnings
    with pytest.raises(InputError, match=r"Did you mean input\.units"):
        forecast_at(50, reading={"unit": "knots"})


def test_fit_keeps_the_studys_warnings_and_the_methods_it_was_given(model, tmp_path):
    assert model.dataset.method == "site-net"
    model.save(tmp_path / "model.nc")
    assert windecho.load(tmp_path / "model.nc").notes == model.notes
    assert any("dropped" in note and "s03" in note for note in model.notes)
    assert any("cannot resolve the harmonics" in note for note in model.notes)


def test_fit_blends_the_methods_it_was_given_and_logs_the_warnings(caplog):
    model = windecho.fit(stations(4, 900), "blend", methods=["s-esn", "eof-esn"], **QUICK)
    assert set(model.dataset.part.values) <= {"s-esn", "eof-esn", "ar"}
    assert model.notes and all(note in caplog.text for note in model.notes)


def test_fit_refuses_methods_that_no_model_can_hold():
    with pytest.raises(InputError, match="Add one of blend"):
        windecho.fit(stations(4, 900), methods=["arima"])


@pytest.fixture
def layers(tmp_path):
    first = {
        "name": "t",
        "input": {"synthetic": {"sites": 20, "years": 1, "outline": False}, "time_zone": ZONE},
        "periods": PERIODS,
        "region": {"box": {"west": 0, "south": 50, "east": 9, "north": 54}},
        "lorenz": {"enabled": True},
    }
    stations(4, 100).to_netcdf(tmp_path / "wind.nc")
    (tmp_path / "a.yaml").write_text(yaml.safe_dump(first))
    (tmp_path / "b.yaml").write_text(
        "input: {synthetic: null, files: [wind.nc]}\nperiods: null\nregion: {box: null}\nlorenz:\n"
    )
    return [str(tmp_path / "a.yaml"), str(tmp_path / "b.yaml")]


def test_null_clears_where_the_default_is_null_and_an_empty_section_changes_nothing(layers):
    from snakemake.settings.types import ConfigSettings

    by_snakemake = ConfigSettings(configfiles=list(map(ROOT.joinpath, layers))).overwrite_config
    for given in (configs.read(layers), config.with_config_files(by_snakemake, layers)):
        settings = config.resolve(given)
        assert settings["periods"] is settings["region"]["box"] is None
        assert settings["input"]["synthetic"] is None and settings["input"]["time_zone"] == ZONE
        assert settings["lorenz"]["enabled"]
    assert config.merge({"periods": PERIODS}, {"periods": {}}) == {"periods": PERIODS}
    assert config.merge({"periods": None}, {"periods": {}}) == {"periods": None}


@pytest.mark.parametrize(
    "command",
    [["windecho", "run"], ["snakemake", "-s", str(ROOT / "Snakefile")]],
    ids=lambda c: c[0],
)
def test_both_commands_layer_their_configs_alike(layers, tmp_path, command):
    words = [sys.executable, "-m", *command, "--configfile", *layers, "--dry-run", "--verbose"]
    rules = planned(run(words, cwd=tmp_path))
    assert any("lorenz" in rule for rule in rules) and not any("synth" in rule for rule in rules)
