"""Fitting on frames and forecasting from them, on synthetic wind and power."""

import io
import json
import os
import sys
from types import SimpleNamespace

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest

import windecho
from tests.support import QUICK, stations
from windecho import InputError

SMALL = {"site_net": {"members": 1, "width": 8}, "jobs": QUICK["jobs"]}
WIND = stations(3, 900, start="2020-02-20")  # its last hours are those when the clocks go forward
WIND = WIND.assign_coords(time=WIND.time + np.timedelta64(11, "h"))
LONG = WIND.to_dataframe().reset_index()
LONG["time"] = LONG.time.dt.tz_localize("UTC").dt.tz_convert("Europe/Berlin")
SITES = LONG.groupby("site")[["lat", "lon"]].first()
FRAME = LONG[["time", "site", "wind_speed"]]

# Power at three numbered farms without places, and runs that know the wind nearly exactly.
SPEED = WIND.wind_speed.to_pandas().set_axis([10, 2, 33], axis=1).rename_axis(columns="unique_id")
POWER = (2000 * (SPEED / 11).clip(0, 1) ** 3).rename_axis("ds").stack().reset_index(name="y")
RUNS = pd.concat(
    SPEED[start : start + pd.Timedelta("23h")].assign(reference_time=start)
    for start in SPEED.index[::12]
)
EARLY = POWER[POWER.ds < SPEED.index[-10]]


@pytest.fixture(scope="module")
def notebook():
    """Stands in for a kernel, and keeps each state of the cell's output."""
    shown = []

    def display(content, **_):
        shown.append(content)
        return SimpleNamespace(update=display)

    shell = SimpleNamespace(get_ipython=lambda: SimpleNamespace(kernel=None))
    return shown, {"IPython": shell, "IPython.display": SimpleNamespace(display=display)}


@pytest.fixture(scope="module")
def model(notebook):
    with pytest.MonkeyPatch.context() as patch:
        for name, module in notebook[1].items():
            patch.setitem(sys.modules, name, module)
        return windecho.fit(FRAME, "site-net", sites=SITES, leads=6, cores=1, **SMALL)


@pytest.fixture(scope="module")
def terminal():
    return type("Terminal", (io.StringIO,), {"isatty": lambda _: True})()


@pytest.fixture(scope="module")
def farms(terminal):
    capacities = pd.DataFrame({"unique_id": [2, 10, 33], "capacity": [2100, 2200, 2300]})
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(sys, "stderr", terminal)
        patch.setenv("TERM", "xterm")
        return windecho.fit(
            POWER,
            "nwp-net",
            sites=capacities,
            input={"target": "power", "stamp": "instant"},
            weather_model={"files": RUNS, "delay_hours": 2},
            nwp_net={"members": 1, "width": 8},
            **SMALL,
        )


def test_a_prediction_is_the_forecast_with_a_row_for_each_site_and_time(model):
    found, expected = model.predict(FRAME, scenarios=2), model.forecast(WIND, scenarios=2)
    quantiles = ["q0.025", "q0.1", "q0.2", "q0.5", "q0.8", "q0.9", "q0.975"]
    assert list(found) == ["site", "time", "lead", "forecast", *quantiles, "s1", "s2", "issued"]
    assert len(found) == 18 and found.attrs == {"unit": "m/s", "warnings": []}
    for row in found.to_dict("records"):
        own = expected.sel(site=row["site"], time=row["time"].tz_convert(None))
        assert row["lead"] == own.lead and row["forecast"] == own.wind_speed
        assert row["q0.9"] == own.wind_speed_quantile.sel(quantile=0.9)
        assert row["s2"] == own.wind_speed_scenario.sel(scenario=2)
    np.testing.assert_allclose(model.dataset.lat, WIND.lat)


def test_times_come_back_in_their_zone(model):
    found = model.predict(FRAME)
    assert str(found.time.dt.tz) == "Europe/Berlin" and (found.issued == FRAME.time.max()).all()
    assert found.time.dt.hour[:6].tolist() == [0, 1, 3, 4, 5, 6]
    naive = model.predict(FRAME.assign(time=FRAME.time.dt.tz_convert(None)))
    assert naive.time.equals(found.time.dt.tz_convert(None))
    assert "taken as UTC, though the model's record is in Europe" in naive.attrs["warnings"][0]
    local = FRAME.assign(time=FRAME.time.dt.tz_localize(None))
    assert model.predict(local, {"time_zone": "Europe/Berlin"}).equals(found)


def test_a_feed_may_have_another_layout_than_the_record(model):
    expected = model.predict(FRAME)
    wide = FRAME.pivot(index="time", columns="site", values="wind_speed")
    assert model.predict(wide[-model.full_history :]).equals(expected)
    assert model.predict([FRAME[:-30], wide[-10:]]).equals(expected)
    theirs = {"time": "ds", "site": "unique_id", "wind_speed": "y"}
    assert model.predict(FRAME.rename(columns=theirs)).equals(expected.rename(columns=theirs))
    assert "Absent from the feed: s01" in model.predict(wide[["s00", "s02"]]).attrs["warnings"][0]


def test_scores_are_those_of_the_forecasts_and_survive_saving(model, tmp_path):
    scores = model.scores.set_index(["method", "lead"])
    assert len(scores) == 12 and scores.coverage_80.between(0.6, 0.95).all()
    # Persistence of the residual is close to that of the speed, which is easily checked.
    test = WIND.wind_speed[-scores["count"].iloc[0] // 3 - 1 :]
    plain = float(np.sqrt((test.diff("time") ** 2).mean()))
    assert scores.rmse_m_s["persistence", 1] == pytest.approx(plain, rel=0.05)
    model.save(tmp_path / "model.nc")
    loaded = windecho.load(tmp_path / "model.nc")
    assert loaded.scores.equals(model.scores) and loaded.notes == model.notes
    assert repr(loaded) == repr(model)


def test_the_backtest_is_a_frame_whose_errors_are_the_scores(model, farms, tmp_path):
    rows = model.backtest.merge(FRAME, on=["site", "time"])
    assert rows.time.dt.tz == FRAME.time.dt.tz and np.allclose(rows.observed, rows.wind_speed)
    assert (rows.time - rows.issued == pd.to_timedelta(rows.lead, "h")).all()
    rmse = np.sqrt(np.square(rows.forecast - rows.wind_speed).groupby(rows.lead).mean())
    np.testing.assert_allclose(rmse, model.scores.query("method == 'site-net'").rmse_m_s, 1e-5)
    assert len(farms.backtest.merge(POWER, on=["unique_id", "ds"])) == len(farms.backtest) > 0
    model.save(tmp_path / "model.nc")
    with pytest.raises(InputError, match=r"output\.forecasts"):
        windecho.load(tmp_path / "model.nc").backtest  # noqa: B018


def test_a_wrong_keyword_gets_the_nearest_right_one(model):
    for typed, meant in (("h", "leads"), ("target", "input.target"), ("n_jobs", "cores")):
        with pytest.raises(InputError, match=f"Did you mean {meant}"):
            windecho.fit(FRAME, **{typed: 1})
    with pytest.raises(InputError, match="cores cannot be 0"):
        windecho.fit(FRAME, cores=0)
    with pytest.raises(TypeError, match="Did you mean scenarios"):
        model.predict(FRAME, scenario=3)


def test_a_study_s_model_has_the_scores_beside_it_only_while_they_are_current(model, tmp_path):
    bare, path = model.dataset.copy(), tmp_path / "model.nc"
    del bare.attrs["scores"]
    windecho.Model(bare).save(path)
    for name in ("tables", "work"):
        (tmp_path / name).mkdir()
    table = model.scores.assign(sites="all")
    table.drop(columns=table.filter(like="coverage")).to_csv(tmp_path / "tables/scores.csv")
    table.assign(level=0.8, coverage=0.75).to_csv(tmp_path / "tables/coverage.csv")

    def loaded(digest):
        ledger = {"model.nc": "a", "tables/scores.csv": digest, "tables/coverage.csv": digest}
        (tmp_path / "work/results.json").write_text(json.dumps(ledger))
        return windecho.load(path)

    with pytest.raises(InputError, match=r"no scores.*tables/scores\.csv"):
        _ = loaded("").scores
    assert (loaded("a").scores.coverage_80 == 0.75).all()
    os.utime(path, (2**32, 2**32))
    assert "scores" not in windecho.load(path).dataset.attrs


def test_the_repr_says_what_the_model_is(model, farms):
    rmse = model.scores.rmse_m_s[0]
    for words in ("site-net, wind speed at 10 m [m/s], 3 sites", "6 steps of 1 h", f"{rmse:.4g}"):
        assert words in repr(model)
    assert "power [kW]" in repr(farms) and "(without places)" in repr(farms)


def test_power_and_runs_are_matched_by_name_without_places(farms):
    assert "no latitude and longitude" in farms.notes[0]
    assert farms.dataset.capacity.to_series().to_dict() == {"10": 2200, "2": 2100, "33": 2300}
    found = farms.predict(EARLY, weather_model=RUNS)
    assert found.attrs["unit"] == "kW" and len(found.attrs["warnings"]) < len(
        farms.predict(EARLY).attrs["warnings"]
    )
    both = found.merge(POWER, on=["unique_id", "ds"])
    assert len(both) == 9 and both.unique_id.dtype == POWER.unique_id.dtype
    assert farms.scores.query("method == 'weather-model'").skill.min() > 0.8
    # Places in the runs are real, and must not be compared with the placeholders.
    long = RUNS.set_index("reference_time", append=True).stack().reset_index(name="wind_speed")
    long = long.assign(latitude=50 + long.unique_id, longitude=5)
    assert farms.predict(EARLY, weather_model=long).equals(found)
    by_lead = long.assign(step=long.time - long.reference_time).drop(columns="time")
    assert farms.predict(EARLY, weather_model=by_lead).equals(found)
    with pytest.raises(InputError, match="no latitude and longitude"):
        farms.predict(EARLY, weather_model="gfs.grib2")


@pytest.mark.parametrize(
    "settings",
    [
        {"methods": ["frk", "site-net"]},
        {"weather_model": WIND},
        {"region": {"box": {"west": 0, "south": 0, "east": 1, "north": 1}}},
        {"power": {"farms": "farms.csv"}},
        {"knots": {"spacing": 1}},
    ],
    ids=lambda settings: next(iter(settings)),
)
def test_what_needs_places_is_refused_without_them(settings):
    with pytest.raises(InputError, match="latitude and longitude"):
        windecho.fit(FRAME, **settings)


def test_the_reader_s_refusals_name_the_frame_and_the_column(model):
    bad = FRAME.astype({"wind_speed": object})
    bad.loc[2600, "wind_speed"] = "windy"
    with pytest.raises(InputError, match=r"^windecho.fit: the frame, row 2601: .*wind_speed"):
        windecho.fit(bad, "site-net")
    with pytest.raises(InputError, match=r"^the frame: .*gustiness"):
        model.predict(FRAME.rename(columns={"wind_speed": "gustiness"}))
    with pytest.raises(InputError, match=r"observations: a numpy\.ndarray cannot be read"):
        windecho.fit(FRAME.to_numpy())


def test_the_plot_shows_the_prediction(model, farms):
    figure, found = model.plot(FRAME, ["s02", "s00"]), model.predict(FRAME).query("site == 's02'")
    assert [axes.get_title("left") for axes in figure.axes] == ["s02", "s00"]
    observed, forecast = figure.axes[0].lines
    np.testing.assert_array_equal(observed.get_ydata(), WIND.wind_speed[-48:, 2])
    np.testing.assert_array_equal(forecast.get_ydata(), found.forecast)
    band = figure.axes[0].collections[0].get_paths()[0].vertices[:, 1]
    assert (band.min(), band.max()) == (found["q0.025"].min(), found["q0.975"].max())
    figure.savefig(io.BytesIO())
    assert figure.axes[1].get_xlabel() == "Time (Europe/Berlin)"
    assert farms.plot(EARLY, weather_model=RUNS).axes[0].get_title("left") == "All 3 sites"
    with pytest.raises(InputError, match="no site nowhere"):
        model.plot(FRAME, "nowhere")
    plt.close("all")


def test_progress_is_shown_in_a_notebook_and_in_a_terminal(model, notebook, farms, terminal):
    *states, last = notebook[0]
    bars = [state["text/html"] for state in states if "text/html" in state]
    assert len(bars) > 3 and "Reading the data" in bars[0] and "<progress" in bars[0]
    assert last["text/plain"].startswith("Fitted in")
    assert "Fitting the methods" in terminal.getvalue() and "Fitted in" in terminal.getvalue()


def test_a_record_that_ends_in_a_gap_gives_a_model_without_scores(capsys):
    frame = LONG.assign(wind_speed=LONG.wind_speed[: 3 * 670])
    model = windecho.fit(frame, "site-net", progress=True, **SMALL)
    assert model.notes[-1].startswith("There are no scores: the test period")
    assert "RMSE" not in repr(model) and len(model.predict(LONG)) == 9
    printed = capsys.readouterr()
    assert "Reading the data: 1 job" in printed.err and not printed.out
