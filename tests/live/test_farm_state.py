"""Outages, limits, stops and new farms, from the study to the forecast. All data is synthetic."""

import re

import numpy as np
import pandas as pd
import pytest

import windecho
from tests.browser import chromium, opened
from tests.support import QUICK, snakemake, stations
from windecho import cli
from windecho.core.errors import InputError
from windecho.report.forecast_files import write_forecast

HOUR, CAPACITY = np.timedelta64(1, "h"), 2000
WIND = stations(5, 1500).wind_speed
# Four turbines of one farm, and a fifth that the study never sees.
SPEED = WIND.copy(data=WIND.values[:, :1] * (1.5 + 0.03 * WIND.values / WIND.values.mean()))
WHOLE = (CAPACITY * np.clip(SPEED / 12, 0.25, 1) ** 2).assign_attrs(units="kW")
RUNS = SPEED.copy(data=SPEED * np.random.default_rng(0).lognormal(0, 0.1, (1500, 1))).to_dataset()
OLD = {"site": ["s00", "s01", "s02", "s03"]}
# Half of s01 is built late, and s02 stands still for three days of the test period.
PLANNED = "name,start,end,capacity\ns01,,2020-01-25,1000\ns02,2020-02-20,2020-02-23,0\n"
MADE = WHOLE.copy()
MADE.loc[:"2020-01-24", "s01"] /= 2
MADE.loc["2020-02-20":"2020-02-22", "s02"] = 0
WINDY = WHOLE[1400:1490, 0].rolling(time=12).min().shift(time=-3)
ISSUE = WINDY.idxmax().values[()].astype("M8[s]")


@pytest.fixture(scope="module")
def results(tmp_path_factory):
    folder = tmp_path_factory.mktemp("farm")
    MADE.sel(OLD).to_dataset(name="power").to_netcdf(folder / "power.nc")
    RUNS.to_netcdf(folder / "runs.nc")
    (folder / "planned.csv").write_text(PLANNED)
    reading = {"target": "power", "capacity": CAPACITY, "availability": "planned.csv"}
    reading["stamp"] = "instant"  # as the made-up power is
    settings = QUICK | {
        "name": "t",
        "methods": ["site-net"],
        "input": {"files": ["power.nc"], **reading},
        "weather_model": {"files": ["runs.nc"]},
        "site_net": {"members": 1, "width": 16},
    }
    snakemake(folder, settings, "--", "model", "results/t/tables/availability.csv")
    return folder / "results" / "t"


@pytest.fixture(scope="module")
def model(results):
    return windecho.load(results / "model.nc")


@pytest.fixture
def forecast(model, tmp_path):
    def issue(power=MADE, rows=None, **keywords):
        if rows:
            keywords["availability"] = tmp_path / "plan.csv"
            keywords["availability"].write_text("\n".join(["name,start,end,capacity,kind", *rows]))
        feed = None if power is None else power.to_dataset(name="power")
        return model.forecast(feed, weather_model=RUNS, issue_time=ISSUE, scenarios=200, **keywords)

    return issue


def test_a_study_learns_what_the_whole_farm_could_have_made(results, model):
    fitted = WHOLE.sel(OLD).sel(time=slice(model.dataset.fitted_until))
    np.testing.assert_allclose(model.dataset.habit_mean, fitted.mean("time"), rtol=1e-3)
    assert not any("ceiling" in note or "Stood still" in note for note in model.notes)
    scores = (
        pd.read_csv(results / "tables" / "availability.csv").set_index(["lead", "hours"]).loc[1]
    )
    assert scores["count"].limited == 72 == scores["count"]["all"] - scores["count"].unlimited
    assert scores.mae_share.limited == 0 < scores.mae_share["all"] < scores.mae_share.unlimited


def test_a_forecast_is_scaled_and_capped_by_the_plan(forecast):
    start, usual = ISSUE + HOUR, forecast()
    rows = [f"s00,{start},,0,", f"s01,{start},,500,", f"s02,{start},,300,curtailment"]
    limited = forecast(rows=rows)
    for name in ("power", "power_mean", "power_quantile", "power_scenario"):
        assert not limited[name].sel(farm="s00").any()
        np.testing.assert_allclose(limited[name][..., 1], usual[name][..., 1] / 4, rtol=1e-5)
        assert (
            limited[name][..., 2].max() == pytest.approx(300, abs=0.5)
            and usual[name][..., 2].max() > 300
        )
        np.testing.assert_allclose(limited[name][..., 3], usual[name][..., 3], rtol=1e-5)
    assert limited.total_power_quantile.max() <= 500 + 300 + CAPACITY
    np.testing.assert_allclose(limited.total_power_mean, limited.power_mean.sum("farm"))
    nothing = forecast(rows=[f"{name},{ISSUE - 99 * HOUR},,0," for name in OLD["site"]], power=MADE)
    assert not nothing.total_power_quantile.any() and not nothing.total_energy_quantile.any()


def test_a_planned_stop_that_has_ended_is_no_calm(forecast):
    power = MADE.copy()
    power.loc[ISSUE - 5 * HOUR : ISSUE, "s00"] = 0
    back = forecast(power, [f"s00,{ISSUE - 5 * HOUR},{ISSUE + HOUR},0,"])
    np.testing.assert_allclose(back.power[:, 0], forecast().power[:, 0], rtol=0.2)
    assert not back.warnings and not back.data_age.any() and back.recent[-1, 0] == 0


def test_a_stop_that_nobody_told_is_noticed(forecast):
    power = MADE.copy()
    power.loc[ISSUE - 20 * HOUR :, "s00"] = 0
    stopped = forecast(power)
    assert "Stopped while the other farms ran, and for how long: s00" in stopped.warnings
    assert not stopped.power[:, 0].any() and stopped.power[:, 1:].min() > 500
    still = (stopped.power_scenario[..., 0] == 0).mean("scenario")
    np.testing.assert_allclose(still, stopped.stop_probability[:, 0], atol=0.02)
    assert stopped.power_quantile[-1, -1, 0] > 500 and still.min() > 0.6
    assert "Stopped" not in forecast(MADE.where(MADE.time < ISSUE - 20 * HOUR, 0)).warnings


@pytest.mark.parametrize("factor", [2, 0.5])
def test_a_ceiling_that_has_moved_is_followed(forecast, factor):
    power = MADE.copy()
    power.loc[ISSUE - 200 * HOUR :, "s03"] *= factor
    moved = forecast(power)
    assert f"s03 ({factor:.0%})" in moved.warnings
    np.testing.assert_allclose(moved.power[:, 3], factor * forecast().power[:, 3], rtol=0.05)


def test_without_a_feed_the_weather_model_forecasts_with_its_own_calibration(model, forecast):
    absent, truth = forecast(None), WHOLE.sel(OLD).sel(time=ISSUE + HOUR * np.arange(1, 4))
    assert "fallback_offset" in model.dataset and "climatology" not in absent.warnings
    np.testing.assert_allclose(absent.power, truth, rtol=0.25)
    low, high = absent.power_quantile.values[[0, -1]]
    assert ((low < truth.values) & (truth.values < high)).all() and (high - low).max() < np.ptp(
        np.quantile(WHOLE, [0.025, 0.975])
    )


@pytest.mark.parametrize(("days", "told"), [(0, "no record"), (14, "336 h of record")])
def test_a_new_farm_joins_the_forecast(forecast, tmp_path, days, told):
    place = f"{MADE.lat.values[4]},{MADE.lon.values[4]}"
    (table := tmp_path / "new.csv").write_text(f"name,lat,lon,capacity (MW)\ns04,{place},6\n")
    power = MADE.copy()
    power[:, 4] = (3 * power[:, 4]).where(power.time > ISSUE - 24 * days * HOUR)
    found, usual = forecast(power, new_farms=table), forecast(power)
    assert f"s04 ({told})" in found.warnings
    np.testing.assert_allclose(found.power[:, 4], 3 * WHOLE.sel(time=found.time)[:, 4], rtol=0.3)
    np.testing.assert_allclose(found.power_quantile[..., :4], usual.power_quantile, rtol=1e-4)
    assert (found.total_power > usual.total_power + 2000).all()
    assert not forecast(power, ["s04,,,0,"], new_farms=table).power_scenario[..., 4].any()
    table.write_text(f"name,lat,lon,capacity\ns04,{place},6\n")
    with pytest.raises(InputError, match="State the unit"):
        forecast(new_farms=table)


def test_the_page_of_a_forecast_without_a_feed_says_so(forecast, tmp_path):
    write_forecast(forecast(None, ["s00,,,0,"]), path := tmp_path / "page.html")
    with chromium() as browser, opened(browser, path) as page:
        assert "The feed is absent" in page.inner_text("#warnings")
        assert re.search(r"(?i)Observations\s+None", page.inner_text("main"))


def test_verify_scores_bids_with_and_without_the_limited_hours(results, tmp_path):
    power, runs, plan = (
        str(results.parents[1] / n) for n in ("power.nc", "runs.nc", "planned.csv")
    )
    for time in ("2020-02-19T21:00", "2020-02-21T12:00"):
        words = ["--weather-model", runs, "--issue-time", time, "--bid", "--unit", "MW"]
        words += ["--output", str(tmp_path / "bids" / "{issued}.csv")]
        assert cli.main(["forecast", str(results / "model.nc"), power, *words]) == 0
    assert not pd.read_csv(tmp_path / "bids" / "20200221T1200Z.csv")["mean s02"].any()
    for more, count in (([], 24), (["--availability", plan], 20)):
        words = ["--observed", power, "--model", str(results / "model.nc"), *more]
        words += ["--output", str(tmp_path / "scores.csv")]
        assert cli.main(["verify", str(tmp_path / "bids" / "*"), *words]) == 0
        scores = pd.read_csv(tmp_path / "scores.csv").query("scope == 'all'")
        assert scores["count"].max() == count and scores.mae_share.max() < 0.3


def test_a_fill_value_in_the_feed_is_a_gap_and_stops_no_turbine(forecast):
    filled, blank = MADE.copy(), MADE.copy()
    filled.loc[ISSUE - 3 * HOUR :, "s00"], blank.loc[ISSUE - 3 * HOUR :, "s00"] = 999_999, np.nan
    found = forecast(filled)
    np.testing.assert_allclose(found.power, forecast(blank).power)
    assert "999999 at s00" in found.warnings


@pytest.mark.parametrize("stored", [True, False])
@pytest.mark.parametrize("factor", [3.6, 0])
def test_runs_far_outside_the_models_climate_are_set_aside(model, factor, stored):
    if not stored:  # as in a model of an earlier release
        fitted = model.dataset.nwp_models.replace('"climate"', '"unknown"')
        model = type(model)(model.dataset.assign_attrs(nwp_models=fitted))
    feed, runs = MADE.to_dataset(name="power"), RUNS.copy(deep=True)
    usual = model.forecast(feed, weather_model=runs, issue_time=ISSUE)
    runs.wind_speed.values *= factor
    found = model.forecast(feed, weather_model=runs, issue_time=ISSUE)
    assert "check its unit" in found.warnings and "m/s" not in usual.warnings
    if factor and not stored:  # its climate is known only roughly, so this run gets a warning alone
        return
    np.testing.assert_allclose(found.power, model.forecast(feed, issue_time=ISSUE).power, rtol=0.01)
    assert "set aside" in found.warnings
    unchecked = model.forecast(feed, {"checks": False}, weather_model=runs, issue_time=ISSUE)
    assert not np.allclose(unchecked.power, found.power, rtol=0.01)


def test_a_feeds_last_line_without_its_end_is_not_believed(model, tmp_path):
    rows = MADE.sel(OLD).sel(time=slice(ISSUE)).round(1).to_dataframe("power")[["power"]]
    *whole, last = rows.to_csv().splitlines()

    def issued(*lines):
        (tmp_path / "feed.csv").write_text("\n".join(lines))
        return model.forecast(tmp_path / "feed.csv", weather_model=RUNS)

    cut = issued(*whole, last[:-4])
    np.testing.assert_array_equal(cut.power, issued(*whole, "").power)
    assert "feed.csv" in cut.warnings
    np.testing.assert_array_equal(issued(*whole, last).power, issued(*whole, last, "").power)
