"""Units as headings, quality codes, times of publication, and numbered hours and periods."""

import numpy as np
import pandas as pd
import pytest

from tests.sources.test_ingest_tables import through
from windecho.core.errors import InputError, Notes
from windecho.sources.formats.tabular import reader as long_csv

TIMES = pd.date_range("2021-03-12", periods=96, freq="h")
SPEED = np.random.default_rng(0).uniform(3, 9, 96).round(1)
PLACE = {"site": "a", "lat": 52.0, "lon": 4.0}


def table(**columns):
    return pd.DataFrame({**columns, **PLACE})


@pytest.mark.parametrize(
    ("heading", "named", "kilowatts"),
    [
        *((h, named, k) for h, k in (("MW", 1e3), ("kw", 1), ("GW", 1e6)) for named in (0, 1)),
        *(("[MW]", 0, 1e3), ("MWh", 0, 1e3), ("W", 1, 1e-3), ("TotalMW", 1, 1e3)),
        ("MW_wind", 1, 1e3),
    ],
)
def test_a_heading_that_is_a_unit_of_power_counts(tmp_path, heading, named, kilowatts):
    options = {"target": "power", "variables": {"power": heading if named else None}}
    wind = through(tmp_path, table(time=TIMES, **{heading: SPEED}), **options)
    np.testing.assert_allclose(wind.power[:, 0], kilowatts * SPEED, rtol=1e-6)


@pytest.mark.parametrize(
    ("heading", "factor"),
    [("m/s", 1), ("knots", 1852 / 3600), ("km/h", 1 / 3.6), ("(mph)", 0.44704), ("0.1 m/s", 0.1)],
)
def test_a_heading_that_is_a_unit_of_speed_counts(tmp_path, heading, factor):
    wind = through(tmp_path, table(time=TIMES, **{heading: SPEED / factor}))
    np.testing.assert_allclose(wind.wind_speed[:, 0], SPEED, rtol=1e-6)


def test_a_name_goes_before_a_unit_and_a_row_of_units_is_no_header(tmp_path):
    wind = through(tmp_path, table(time=TIMES, knots=SPEED + 9, ms=1, speed=SPEED))
    np.testing.assert_allclose(wind.wind_speed[:, 0], SPEED, rtol=1e-6)
    rows = pd.DataFrame({"UTC": TIMES, "m/s": SPEED}).to_csv(index=False)
    with pytest.raises(InputError, match="among time, gust"):
        through(tmp_path, "time,gust\n" + rows)


@pytest.mark.parametrize(
    ("heading", "beside", "gaps", "said"),
    [
        ("wind_speed_Quality_Code", {}, "37", "NOAA"),
        ("wind_speed_Quality_Code", {"wind_speed_Source_Code": 343}, "37", "not known (M)"),
        ("wind_speed_Quality_Code", {"wind_speed_Source_Code": 223}, "35", "coded 3, 5 are"),
        ("wind_speed_quality", {"USAF": 62600}, "37", "NOAA"),
        ("wind_speed_qc_agg", {}, "49", "QARTOD"),
        ("wind_speed_qc", {}, "49M", "coded 4, 9, M were assumed"),
    ],
)
def test_quality_codes_follow_their_scheme(tmp_path, heading, beside, gaps, said):
    codes = np.resize(list("012345679M"), 96)
    wind = through(tmp_path, table(time=TIMES, wind_speed=SPEED, **{heading: codes}, **beside))
    assert (wind.wind_speed[:, 0].isnull() == np.isin(codes, list(gaps))).all()
    assert said in wind.notes


@pytest.mark.parametrize("codes", [(0, 1), (1, 2, 3), ("", "X"), (192, 0)])
def test_codes_that_are_not_understood_are_named(tmp_path, codes):
    wind = through(tmp_path, table(time=TIMES, speed=SPEED, speed_flag=np.resize(codes, 96)))
    assert wind.wind_speed.notnull().all() and "speed_flag does not say" in wind.notes


LATER = TIMES + pd.Timedelta("2h")


@pytest.mark.parametrize(
    "columns",
    [
        {"PublishTime": LATER, "StartTime": TIMES},
        {"created_at": LATER, "observed_at": TIMES},
        {"LASTUPDATED": LATER, "interval_start": TIMES},
        {"init_time": TIMES[0], "target_time": TIMES},
        {"Modified": LATER, "year": 2021, "month": 3, "day": TIMES.day, "hour": TIMES.hour},
        {
            "UpdateDate": LATER.date,
            "UpdateTime": LATER.time,
            "Day": TIMES.date,
            "HE": TIMES.hour + 1,
        },
        {"SettlementDate": TIMES.date, "SettlementPeriod": TIMES.hour + 1, "Start": TIMES},
        {"Date": TIMES.strftime("%Y-%m-%d 00:00:00"), "Hour": TIMES.hour},
        {"Date": TIMES.strftime("%Y-%m-%d 00:00:00"), "Period": TIMES.hour},
        {"Date": TIMES.date, "Hour Beginning": TIMES.hour},
        {"Date": TIMES.date, "Slot": TIMES.strftime("%H:00-%H:59")},
    ],
    ids=" ".join,
)
def test_the_time_of_the_wind_is_found_among_others(tmp_path, columns):
    wind = through(tmp_path, table(**columns, speed=SPEED))
    np.testing.assert_array_equal(wind.time, TIMES)
    np.testing.assert_allclose(wind.wind_speed[:, 0], SPEED, rtol=1e-6)


def test_a_doubtful_time_column_is_named(tmp_path):
    assert "created_at was taken" in through(tmp_path, table(created_at=TIMES, speed=SPEED)).notes
    both = table(ServerTime=LATER, SensorTime=TIMES, speed=SPEED)
    assert "and not SensorTime" in through(tmp_path, both).notes
    named = through(tmp_path, both, variables={"time": "SensorTime"})
    assert named.time[0] == TIMES[0] and "ServerTime" not in named.attrs.get("notes", "")


def market(zone, day, minutes):
    """Three local days around `day`: the start of each period, its date and its number from 1."""
    first, last = (pd.Timestamp(day) + pd.Timedelta(days=n) for n in (-1, 2))
    starts = pd.date_range(first, last, freq=f"{minutes}min", tz=zone, inclusive="left")
    dates = pd.Series(starts.date)
    return starts, dates, dates.groupby(dates).cumcount().to_numpy() + 1


def assert_read_in_order(folder, starts, newest_first=False, **columns):
    speed = 3 + np.arange(len(starts)) / 256
    rows = table(**columns, speed=speed)
    rows = pd.concat([rows, rows.assign(site="b", lat=53.0)]).sort_index(kind="stable")
    wind = through(folder, rows[::-1] if newest_first else rows, time_zone=str(starts.tz))
    np.testing.assert_array_equal(wind.time, starts.tz_convert(None))
    np.testing.assert_allclose(wind.wind_speed, np.column_stack([speed, speed]), rtol=1e-6)


@pytest.mark.parametrize(
    ("heading", "minutes"), [("Settlement Period", 30), ("Period", 15), ("TradingPeriod", 60)]
)
@pytest.mark.parametrize(
    ("zone", "day"),
    [
        ("Europe/London", "2021-03-28"),
        ("Europe/London", "2021-10-31"),
        ("America/Santiago", "2021-09-05"),  # has no midnight
    ],
)
def test_periods_run_through_the_changes_of_the_clocks(tmp_path, heading, minutes, zone, day):
    starts, dates, numbers = market(zone, day, minutes)
    assert_read_in_order(tmp_path, starts, Date=dates, **{heading: numbers})


@pytest.mark.parametrize("newest_first", [False, True])
@pytest.mark.parametrize("day", ["2021-03-14", "2021-11-07"])
@pytest.mark.parametrize("form", ["clock", "flag", "summer", "mark", "count", "end", "quarters"])
def test_hours_ending_run_through_the_changes_of_the_clocks(tmp_path, form, day, newest_first):
    starts, dates, numbers = market("America/Chicago", day, 15 if form == "quarters" else 60)
    hours, second = starts.hour + 1, starts.tz_localize(None).duplicated()
    flag = np.where(second, "Y", "N")
    columns = {
        "clock": {"HE": hours},
        "flag": {"HourEnding": [f"{hour:02}:00" for hour in hours], "DSTFlag": flag},
        "summer": {"HE": hours, "DSTFlag": [bool(start.dst()) for start in starts]},
        "mark": {"Hour Ending": hours.astype(str) + np.where(second, "X", "")},
        "count": {"HOUR_ENDING": numbers},
        "end": {"HE": hours + ((hours == 2) & (dates.astype(str) == "2021-03-14").to_numpy())},
        "quarters": {"DeliveryHour": hours, "DeliveryInterval": starts.minute // 15 + 1},
    }[form]
    written = starts.strftime("%m/%d/%Y")  # in November, only the run of days shows the order
    assert_read_in_order(tmp_path, starts, newest_first, DeliveryDate=written, **columns)


def test_part_of_a_day_of_settlement_periods_is_in_half_hours(tmp_path):
    starts, dates, numbers = (part[:24] for part in market("Europe/London", "2021-07-01", 30))
    assert_read_in_order(tmp_path, starts, Date=dates, SettlementPeriod=numbers)
    with pytest.raises(InputError, match=r"Period '24'.*how long a period is"):
        through(tmp_path, table(Date=dates, Period=numbers, speed=SPEED[:24]))


def test_periods_without_a_zone_are_noted_or_refused(tmp_path):
    _, dates, numbers = market("Europe/London", "2021-10-31", 30)
    rows = table(Date=dates, SettlementPeriod=numbers, speed=np.resize(SPEED, len(dates)))
    assert "SettlementPeriod was counted from midnight UTC" in through(tmp_path, rows[:48]).notes
    with pytest.raises(InputError, match=r"line 98: SettlementPeriod '49'.*input.time_zone"):
        through(tmp_path, rows)


@pytest.mark.parametrize(
    ("heading", "cells"),
    [
        ("Ora", TIMES.hour + 1),
        ("Period", TIMES.strftime("P%H")),
        ("Hour", 2 * TIMES.hour + 1),
        ("HE", TIMES.hour),
    ],
)
def test_hours_that_are_not_understood_are_refused_by_name(tmp_path, heading, cells):
    with pytest.raises(InputError, match=rf"line \d+: .*\b{heading}[ ,]"):
        through(tmp_path, table(Date=TIMES.date, **{heading: cells}, speed=SPEED))


def test_a_live_feed_does_not_take_the_last_hour_for_the_whole_day(tmp_path):
    table(Date=TIMES.date, Ora=TIMES.hour + 1, speed=SPEED).to_csv(tmp_path / "a.csv", index=False)
    found = long_csv.describe(str(tmp_path / "a.csv"), {})
    with pytest.raises(InputError, match="differ in Ora"):
        found.load({"speed": found.candidates[0]}, Notes(), True)


def test_daily_means_beside_an_averaging_period_stay_daily(tmp_path):
    days = pd.date_range("2021-01-01", periods=96)
    rows = table(date=days.date, period=24, time_of_gust=days + pd.Timedelta("5h"), speed=SPEED)
    np.testing.assert_array_equal(through(tmp_path, rows).time, days)


def test_a_buoy_that_swings_across_the_date_line_is_one_site(tmp_path):
    swing = np.linspace(-0.01, 0.01, 96)
    rows = pd.DataFrame({"time": TIMES, "lat": swing, "lon": swing % 360 - 180, "speed": SPEED})
    assert through(tmp_path, rows).wind_speed.shape == (96, 1)
