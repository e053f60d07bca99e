"""A value is used once its period has ended, and no sooner. All data is synthetic."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr

import windecho
from tests.support import ingest, stations
from windecho.core.errors import InputError

MINUTE, CAPACITY = pd.Timedelta(minutes=1), 2000
WIND = stations(2, 900).wind_speed
HOURLY = (CAPACITY * np.clip(WIND / 14, 0.05, 1) ** 2).to_pandas()
ISSUE = HOURLY.index[800]


def readings(minutes):
    """Power every so many minutes, with each period's start and end, whatever a file calls them."""
    starts = pd.date_range(HOURLY.index[0], HOURLY.index[-1], freq=minutes * MINUTE)
    noise = np.random.default_rng(0).uniform(0.9, 1, (len(starts), 2))
    rows = (HOURLY.reindex(starts, method="ffill") * noise).rename_axis("start").stack()
    rows = rows.rename("power (kW)").reset_index()
    return rows.assign(end=rows.start + minutes * MINUTE, lat=52 + (rows.site == "s00"), lon=5)


def as_table(rows, path, stamped):
    times = (
        rows[stamped]
        if stamped != "both"
        else rows.start.astype(str) + " - " + rows.end.astype(str)
    )
    rows.drop(columns=["start", "end"]).assign(time=times).to_csv(
        path := f"{path}.csv", index=False
    )
    return path


def with_bounds(rows, path, stamped):
    data = rows.set_index(["start", "site"]).to_xarray().rename({"power (kW)": "power"})
    data = data.assign_coords(
        lat=data.lat[0].drop_vars("start"), lon=data.lon[0].drop_vars("start")
    )
    start, end = data.start.values, data.end.values[:, 0]
    stamps = {"end": end, "middle": start + (end - start) / 2}[stamped]
    data = data.drop_vars("end").rename(start="time").assign_coords(time=stamps)
    data["time_bounds"] = ("time", "side"), np.c_[start, end]
    data.time.attrs["bounds"], data.power.attrs["units"] = "time_bounds", "kW"
    data.to_netcdf(path := f"{path}.nc", encoding={"time": {"units": "minutes since 2020-01-01"}})
    return path


@pytest.fixture(scope="module")
def models(tmp_path_factory):
    found = {}
    for minutes in (60, 15):
        path = as_table(readings(minutes), tmp_path_factory.mktemp("periods") / "power", "start")
        found[minutes] = windecho.fit(path, "ar", input={"target": "power", "capacity": CAPACITY})
    return found


# The model's step and the readings', how they are written, the settings, and when a row comes out.
KINDS = [
    (60, 60, as_table, "start", {}, "end"),
    (60, 60, as_table, "end", {"stamp": "end"}, "end"),
    (60, 60, as_table, "end", {"table": {"stamp": "end"}}, "end"),
    (60, 60, as_table, "both", {}, "end"),
    (60, 60, with_bounds, "end", {}, "end"),
    (60, 60, with_bounds, "middle", {}, "end"),
    (60, 10, as_table, "end", {"stamp": "end", "average_to_hours": True}, "end"),
    (60, 10, as_table, "start", {"stamp": "instant", "step": "1h"}, "start"),
    (15, 15, as_table, "start", {}, "end"),
    (15, 5, as_table, "end", {"stamp": "end", "step": "15min"}, "end"),
    (15, 10, as_table, "start", {"step": "15min"}, "end"),
]


@pytest.mark.parametrize(("step", "minutes", "write", "stamped", "reading", "out"), KINDS)
@pytest.mark.parametrize("after", [0, 15, 37])
def test_a_replay_equals_a_forecast_from_what_was_out(
    models, tmp_path, step, minutes, write, stamped, reading, out, after
):
    rows, issue = readings(minutes), ISSUE + after * MINUTE
    rows = rows[abs(rows.start - issue) < pd.Timedelta(days=4)]
    replay, live = (
        models[step].forecast(write(given, tmp_path / name, stamped), reading, issue_time=issue)
        for name, given in (("all", rows), ("out", rows[rows[out] <= issue]))
    )
    xr.testing.assert_allclose(replay, live)
    # The period that is running is forecast, and a punctual feed is not late.
    assert live.time[0] == issue.floor(step * MINUTE) and "feed_age_hours" not in live.attrs


@pytest.mark.parametrize(("stamp", "first"), [("end", 0), (None, 1)])
def test_an_older_model_waits_for_a_period_if_its_settings_show_one(models, tmp_path, stamp, first):
    dataset = models[60].dataset.copy()
    del dataset.attrs["sample_stamp"], dataset.attrs["target_centre_seconds"]
    dataset.attrs["input"] = dataset.input.replace(
        '"stamp": null', f'"stamp": "{stamp}"' if stamp else '"stamp": null'
    )
    path = as_table(readings(60), tmp_path / "feed", stamp or "start")
    assert (
        windecho.Model(dataset).forecast(path, issue_time=ISSUE).time[0]
        == ISSUE + 60 * first * MINUTE
    )


def test_what_was_assumed_of_the_power_is_in_the_models_notes(models, tmp_path):
    assert any("input.stamp" in note for note in models[60].notes)
    bare = readings(60).rename(columns={"power (kW)": "power"})
    assert (
        "input.units"
        in ingest(tmp_path, [as_table(bare, tmp_path / "bare", "start")], target="power").notes
    )


@pytest.mark.parametrize(("minutes", "step"), [(10, 15), (5, 15), (20, 30), (15, 20), (10, 60)])
def test_averaging_keeps_the_energy_of_every_minute(tmp_path, minutes, step):
    rows = readings(minutes)
    rows = rows[rows.start < HOURLY.index[48]]
    path = as_table(rows, tmp_path / "power", "end")
    found = ingest(tmp_path, [path], target="power", stamp="end", step=f"{step} min")
    by_minute = np.repeat(rows["power (kW)"].to_numpy().reshape(-1, 2), minutes, axis=0)
    np.testing.assert_allclose(found.power, by_minute.reshape(-1, step, 2).mean(axis=1), rtol=1e-6)
    assert found.time[0] == HOURLY.index[0] and found.centre_seconds == 30 * step


@pytest.mark.parametrize(
    ("step", "named"), [("15min", "1 h.*15 min"), ("7min", "7min"), ("fast", "fast")]
)
def test_a_step_that_cannot_be_had_is_refused(tmp_path, step, named):
    with pytest.raises(InputError, match=named):
        ingest(
            tmp_path, [as_table(readings(60), tmp_path / "p", "start")], target="power", step=step
        )
