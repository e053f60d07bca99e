"""Issuing at a set time, from a feed that may be late. The model and its inputs are synthetic."""

import json

import numpy as np
import pandas as pd
import pytest
import xarray as xr

import windecho
from tests.support import FIXTURES
from windecho import cli
from windecho.core.errors import InputError, Notes
from windecho.live import timing
from windecho.live.verification.archive import read_archive

FOLDER = FIXTURES / "format_3"
FEED, RUNS = (xr.load_dataset(FOLDER / f"{name}.nc") for name in ("feed", "runs"))
HOUR = np.timedelta64(1, "h")
ISSUE = np.datetime64("2020-02-28T16", "s")  # the run of 12:00 came out at 15:00
BERLIN = {"issue_times": ["17:00"], "horizon": "next_day", "time_zone": "Europe/Berlin"}


@pytest.fixture(scope="module")
def model():
    return windecho.load(FOLDER / "model.nc")


def until(hours_late):
    return FEED.sel(time=slice(ISSUE - hours_late * HOUR))


def width(forecast):
    return float(np.ptp(forecast.wind_speed_quantile.sel(quantile=[0.1, 0.9]).values, 0).mean())


def command(output, *words, model=FOLDER / "model.nc", feed=FOLDER / "feed.nc"):
    files = [str(model), *([str(feed)] if feed else []), "--output", str(output)]
    return cli.main(["forecast", *files, "--weather-model", str(FOLDER / "runs.nc"), *words])


def test_a_replay_is_what_was_issued_then(model):
    then = model.forecast(until(0), weather_model=RUNS.sel(reference_time=slice(ISSUE - 3 * HOUR)))
    replay = model.forecast(FEED, weather_model=RUNS, issue_time="2020-02-28T17:40+01:00")
    assert replay.forecast_reference_time == ISSUE + np.timedelta64(40, "m")
    assert replay.origin == ISSUE and not replay.warnings
    stamps = ["forecast_reference_time", "origin"]
    xr.testing.assert_equal(replay.drop_vars(stamps), then.drop_vars(stamps[0]))


def test_a_late_feed_gives_the_models_own_leads_and_then_the_weather_models(model):
    earlier = model.forecast(until(1), weather_model=RUNS)
    late = model.forecast(until(1), weather_model=RUNS, issue_time=ISSUE)
    absent = model.forecast(weather_model=RUNS, issue_time=ISSUE)
    assert late.time.values.tolist() == absent.time.values.tolist()
    for name in ("wind_speed_quantile", "total_power_quantile"):
        np.testing.assert_allclose(late[name][:, 0], earlier[name][:, 1], rtol=1e-4)
        np.testing.assert_allclose(late[name][:, 1], absent[name][:, 1], rtol=1e-4)
    assert late.feed_age_hours == 1 and (late.data_age == 1).all()
    assert "is 1 h old" in late.warnings and "1 of the 2 times" in late.warnings
    assert "absent" in absent.warnings and width(absent) > width(earlier)


def test_without_runs_the_intervals_grow_to_climatologys(model):
    widths = [width(model.forecast(until(late), issue_time=ISSUE)) for late in (0, 2, 40)]
    observed = np.ptp(np.nanquantile(FEED.wind_speed, [0.1, 0.9]))
    assert widths == sorted(widths) and widths[-1] == pytest.approx(observed, rel=0.25)


@pytest.mark.parametrize("name", ["s-esn", "s-esn-plus"])
def test_a_model_of_format_1_takes_a_late_feed(name):
    old, wind = windecho.load(FIXTURES / "format_1" / f"{name}.nc"), FIXTURES / "format_1/wind.nc"
    prompt = old.forecast(wind)
    late = old.forecast(wind, issue_time=prompt.forecast_reference_time.values[()] + 12 * HOUR)
    assert "climatology" in late.warnings and width(late) > width(prompt)


@pytest.mark.parametrize("feed", ["missing.csv", until(106)])
def test_a_feed_that_cannot_be_used_is_done_without_only_if_there_are_runs(model, feed):
    forecast = model.forecast(feed, weather_model=RUNS, issue_time=ISSUE)
    assert "without the feed" in forecast.warnings and np.isinf(forecast.data_age).all()
    with pytest.raises(InputError):
        model.forecast(feed, issue_time=ISSUE)


@pytest.mark.parametrize(
    ("words", "told"),
    [
        (["--max-age", "5"], "days old"),
        (["--issue-time", "2020-02-29 06:00", "--max-age", "2"], "is 3 h old"),
        (["--issue-time", "2021-01-01"], "no run that was out"),
        (["--issue-time", "2019-01-01"], "no observations for 2019"),
        (["--issue-time", "02/03/2020"], "not understood"),
        (["--issue-time", ""], "not understood"),
        (["--max-age", "nan"], "cannot be nan"),
        (["--bid", "--time-zone", "Berlin"], "--time-zone"),
    ],
)
def test_a_refusal_leaves_the_earlier_output(tmp_path, capsys, words, told):
    (output := tmp_path / "out.csv").write_text("earlier")
    assert command(output, *words) == 1 and told in capsys.readouterr().err
    assert output.read_text() == "earlier" and len(list(tmp_path.iterdir())) == 1


def test_the_terminal_the_file_and_the_page_tell_a_stale_feed(tmp_path, monkeypatch, caplog):
    last = FEED.time.values[-1].astype("M8[s]")
    monkeypatch.setattr(timing, "now", lambda: last + 30 * HOUR)
    assert command(tmp_path / "out.csv") == command(tmp_path / "out.html") == 0
    page = (tmp_path / "out.html").read_text()
    for text in (caplog.text, pd.read_csv(tmp_path / "out.csv").warnings[0], page):
        assert "is 30 h old" in text
    assert page.count("30 h old") == 2  # the warning, and the card of the observations
    monkeypatch.setattr(timing, "now", lambda: last + HOUR)
    assert command(tmp_path / "out.nc", "--max-age", "1") == 0
    assert "feed_age_hours" not in xr.load_dataset(tmp_path / "out.nc").attrs


def test_each_issue_has_its_file_and_the_means_add_up(tmp_path):
    for time in ("2020-02-28T15:00", "2020-02-28T16:30Z"):
        assert command(tmp_path / "{issued}.csv", "--issue-time", time, "--scenarios", "2") == 0
    assert sorted(p.stem for p in tmp_path.iterdir()) == ["20200228T1500Z", "20200228T1630Z"]
    means = pd.read_csv(tmp_path / "20200228T1630Z.csv").groupby(["variable", "time"])["mean"].sum()
    assert means["power"].min() > 0
    np.testing.assert_allclose(means["power"], means["total_power"])
    assert command(tmp_path / "out.html", "--issue-time", str(ISSUE), feed=None) == 0


def test_a_bid_is_the_next_local_day_and_verify_reads_it(model, tmp_path):
    path = tmp_path / "model.nc"
    (scheduled := windecho.Model(model.dataset.assign_attrs(schedule=json.dumps(BERLIN)))).save(
        path
    )
    words = ["--issue-time", str(ISSUE), "--bid", "--unit", "MW"]
    assert command(tmp_path / "bid.csv", *words, model=path) == 0
    bid = pd.read_csv(tmp_path / "bid.csv")
    assert len(bid) == 24 and bid.start[0] == "2020-02-29T00:00:00+01:00"
    assert bid.start[1:].tolist() == bid.end[:-1].tolist()
    np.testing.assert_allclose(bid.filter(like="mean ").sum(axis=1), bid["mean"], atol=1e-4)
    forecast = scheduled.forecast(FEED, weather_model=RUNS, issue_time=ISSUE)
    archive = read_archive([str(tmp_path / "bid.csv")], Notes())
    assert archive.leads.tolist() == forecast.lead.values.tolist() == list(range(7, 31))
    np.testing.assert_allclose(archive.total.point[:, 0], forecast.total_power, atol=0.01)
    np.testing.assert_allclose(archive.sites.point, forecast.power_mean, atol=0.01)
    other = scheduled.forecast(FEED, weather_model=RUNS, issue_time=ISSUE + HOUR)
    assert "18:00 in Europe/Berlin" in other.warnings and "Berlin" not in forecast.warnings


def test_an_hourly_mean_is_known_only_when_its_hour_has_ended(model, tmp_path):
    stamps = pd.date_range(FEED.time.values[0], FEED.time.values[-1], freq="10min")
    feed, reading = FEED.reindex(time=stamps, method="ffill"), {"average_to_hours": True}
    forecast = model.forecast(feed, reading, weather_model=RUNS, issue_time=ISSUE)
    assert forecast.past[-1] == forecast.origin == ISSUE - HOUR and forecast.time[0] == ISSUE
    assert not forecast.warnings
    forecast.to_netcdf(tmp_path / "out.nc")
    archive = read_archive([str(tmp_path / "out.nc")], Notes())
    assert archive.leads.tolist() == [1, 2] and (archive.origins == ISSUE - HOUR).all()


def test_the_farms_of_a_wind_model_follow_their_availability(model, tmp_path):
    farm = model.dataset.farm.item()
    (plan := tmp_path / "plan.csv").write_text(f"name,start,end,capacity (%)\n{farm},,,25\n")
    usual, limited = (model.forecast(FEED, availability=path) for path in (None, plan))
    xr.testing.assert_equal(limited.wind_speed, usual.wind_speed)
    for name in ("power", "power_mean", "power_quantile", "total_power_quantile"):
        np.testing.assert_allclose(limited[name], usual[name] / 4)
    assert usual.power_mean.all()
