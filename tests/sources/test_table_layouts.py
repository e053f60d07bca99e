"""Layouts that need no config, and those that `input.table` describes. All wind is made up."""

import datetime
import io
import json

import numpy as np
import openpyxl
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

from tests.sources.test_ingest_tables import csv, through, zipped
from windecho.core.errors import InputError
from windecho.core.text import values
from windecho.methods import config
from windecho.sources.assembly.record import Record
from windecho.sources.formats.adapters import describe_files
from windecho.sources.formats.tabular.blocks import without_footer
from windecho.sources.nwp_reader import read_runs

TIMES = pd.date_range("2021-03-10", periods=96, freq="h")
ENDS = TIMES + pd.Timedelta("1h")
SPEED = np.random.default_rng(0).uniform(3, 9, 96).round(1)
MAST = pd.DataFrame({"name": ["mast"], "lat": [52.0], "lon": [4.0]})
PLAIN = pd.DataFrame({"time": TIMES, "speed": SPEED})
BODY = csv(PLAIN, header=False)


def stamped(form):
    return PLAIN.assign(time=TIMES.strftime(form))


def between(start, end):
    return PLAIN.assign(time=TIMES.strftime(start) + ENDS.strftime(end))


def by_day(headings, **more):
    days = pd.DataFrame(SPEED.reshape(4, 24), columns=list(headings))
    return pd.concat([pd.DataFrame({"Date": TIMES.date[::24], **more}), days], axis=1)


def workbook(**sheets):
    book, stream = openpyxl.Workbook(), io.BytesIO()
    book.remove(book.active)
    for name, rows in sheets.items():
        sheet = book.create_sheet(name)
        for row in rows:
            sheet.append(list(row))
    book.save(stream)
    return stream.getvalue()


def cells(table):
    return [list(table), *table.astype(object).to_numpy().tolist()]


def open_meteo(hours=0, lat=52.0, **series):
    series = series or {"wind_speed_10m": (3.6 * SPEED).tolist()}
    local = (TIMES + pd.Timedelta(hours=hours)).strftime("%Y-%m-%dT%H:%M").tolist()
    return {
        "latitude": lat,
        "longitude": 4.0,
        "utc_offset_seconds": 3600 * hours,
        "hourly_units": {"time": "iso8601"} | dict.fromkeys(series, "km/h"),
        "hourly": {"time": local} | series,
        "daily": {"time": ["2021-03-10"], "wind_speed_10m_max": [99]},
    }


HEIGHTS = csv(PLAIN.assign(upper=20), header=False)
BY_ITSELF = {
    "an interval": between("%Y-%m-%d %H:%M - ", "%Y-%m-%d %H:%M"),
    "an ISO interval": between("%Y-%m-%dT%H:%MZ/", "%Y-%m-%dT%H:%MZ"),
    "an interval within a day": between("%d.%m.%Y %H:%M - ", "%H:%M (UTC)"),
    "an interval without blanks": between("%Y-%m-%d %H:%M-", "%H:%M"),
    "a date and whole hours": PLAIN.assign(
        time=TIMES.date, Hour=TIMES.strftime("%H - ") + ENDS.strftime("%H")
    ),
    "a date at midnight and a time": PLAIN.assign(
        date=TIMES.normalize().strftime("%F %T"), time=TIMES.time
    ),
    "blanks, year first": stamped("%Y %m %d %H %M"),
    "blanks, month first": stamped("%m %d %Y %H:%M"),
    "blanks after dots": stamped("%-d. %-m. %Y %-H:%M"),
    "padded with blanks": stamped("%_m/%_d/%Y %_H:%M"),
    **{form: stamped(f"{form} %H:%M") for form in ("%d/%m/%y", "%m/%d/%y", "%y-%m-%d", "%y.%m.%d")},
    "a month's name and two digits": stamped("%d-%b-%y %I:%M %p"),
    "a day a row": by_day(f"{h}:00" for h in range(24)),
    "a day a row, to 24:00": by_day(f"{h:02}:00" for h in range(1, 25)),
    "a day a row, of intervals": by_day(f"{h:02}:00-{h + 1:02}:00" for h in range(24)),
    "a day a row, hours ending": by_day((f"HE{h}" for h in range(1, 25)), Total=1).assign(HE25=""),
    "a day a row, from hour 0": by_day(map(str, range(24)), station="mast"),
    "a day a row, in Parquet": by_day(f"H{h:02}" for h in range(1, 25)).to_parquet(),
    "a day a row, backwards": by_day(f"{h}:00" for h in range(24)).iloc[:, ::-1],
    "a day a row, AM and PM": by_day(TIMES[:24].strftime("%-I %p")),
    "a day a row, 0100": by_day(TIMES[:24].strftime("%H%M")),
    "a day a row, 00-01": by_day(f"{h:02}-{h + 1:02}" for h in range(24)),
    "a day a row, no heading for the date": csv(by_day(TIMES[:24].time))[4:],
    "an interval as a duration": stamped("%FT%RZ/PT1H"),
    "an interval in brackets": between("[%F %T, ", "%F %T)"),
    "an interval of whole hours": between("%d.%m.%Y %H - ", "%H"),
    "heights under units": f"time,ws,ws\n,m/s,m/s\nheight,10,80\n{HEIGHTS}",
    "heights in Parquet": pd.DataFrame({("ws", "10"): SPEED, ("ws", "80"): 1}, TIMES).to_parquet(),
    "a heading like a date": PLAIN.assign(**{"10-A-1": 1}),
    "a row of heights": f"name,ws,ws\nheight,10,80\n{HEIGHTS}",
    "heights with units": f"time,speed (m/s),speed (m/s)\n,10 m,80m\n{HEIGHTS}",
    "heights above": f"Height (m),10,80\ntime,ws,ws\n{HEIGHTS}",
    "heights under a merged cell": f"time,ws,\n,10,80\n,m/s,m/s\n{HEIGHTS}",
    "a second row of words": f"time,ws,ws\n,avg,max\n{HEIGHTS}",
    "Parquet's index": PLAIN.rename(columns={"time": "t"})
    .assign(logged=ENDS)
    .set_index("t")
    .to_parquet(),
    "Parquet's unnamed index": PLAIN.set_index("time").rename_axis(None).to_parquet(),
    "a workbook": workbook(Notes=[["Made up"]], Data=[[], ["A title"], *cells(PLAIN)], Empty=[]),
    "a sheet a month": workbook(a=cells(PLAIN[:40]), b=cells(PLAIN[40:])),
    "a sheet of dates and times": workbook(a=cells(PLAIN.assign(time=TIMES.time, date=TIMES.date))),
    "a sheet of days": workbook(
        a=cells(by_day(datetime.timedelta(hours=h + 1) for h in range(24)))
    ),
    "a zipped workbook": zipped(a=workbook(a=cells(PLAIN))),
    "Open-Meteo in a zone": json.dumps(open_meteo(hours=-5), indent=1),
    "JSON records": json.dumps(
        {"data": json.loads(PLAIN.to_json(orient="records", date_format="iso"))}
    ),
    "JSON lines": PLAIN.to_json(orient="records", lines=True, date_format="iso"),
}
FUELS = pd.concat([PLAIN.assign(Fuel="COAL", speed=1)] * 7 + [PLAIN.assign(Fuel="WIND")])
DESCRIBED = {
    "header_row": (f"time,speed\n2020-01-01,1\ntime,speed\n{BODY}", {"header_row": 3}),
    "header_row by its start": (
        f"time,speed\n2020-01-01,1\nDate,ws\n{BODY}",
        {"header_row": "Date"},
    ),
    "columns": (f"Made up\nLatitude,52.0\n{BODY}", {"columns": ["time", "speed"]}),
    "columns over a header": (f"a,b\n{BODY}", {"header_row": 1, "columns": ["time", "speed"]}),
    "some columns": (HEIGHTS, {"columns": ["time", "speed", "..."]}),
    "columns between blanks": (BODY.replace(",", "  "), {"columns": ["date", "time", "speed"]}),
    "widths": (BODY.replace(",", ""), {"columns": ["time", "speed"], "widths": [19, 3]}),
    "delimiter": (csv(PLAIN, sep="~"), {"delimiter": "~"}),
    "a tab": (csv(PLAIN, sep="\t"), {"delimiter": "\t"}),
    "encoding": (
        f"time,скорость\n{BODY}".encode("cp1251"),
        {"encoding": "cp1251", "rename": {"скорость": "speed"}},
    ),
    "time_format": (
        stamped("%Hh%M %j/%y").rename(columns={"time": "x"}),
        {"time_format": "%Hh%M %j/%y"},
    ),
    "time_format over two columns": (
        stamped("%H%M").assign(date=TIMES.strftime("%y%m%d")),
        {"time_format": "%y%m%d %H%M"},
    ),
    "time_format of the date alone": (
        stamped("%H:%M").assign(date=TIMES.strftime("%y%m%d")),
        {"time_format": "%y%m%d"},
    ),
    "time_format, and ISO instead": (PLAIN, {"time_format": "%d/%m/%Y %H:%M"}),
    "time_columns": (
        pd.DataFrame(
            {"a": 2021, "speed": SPEED, "b": TIMES.day_of_year, "c": TIMES.strftime("%H%M")}
        ),
        {"time_columns": ["a", "b", "c"], "time_format": "%Y %j %H%M"},
    ),
    "a count": (
        PLAIN.assign(time=np.arange(96) + 6),
        {"time_format": "hours since 2021-03-09 18:00"},
    ),
    "stamp": (PLAIN.assign(time=ENDS), {"stamp": "end"}),
    "stamp, of intervals": (BY_ITSELF["an interval"], {"stamp": "end"}),
    "skip_footer": (f"{csv(PLAIN)}2021-03-14 00:00,55\n\nTotal,3\n,\n", {"skip_footer": 2}),
    "where": (FUELS, {"where": {"fuel": "wind"}}),
    "where, in Parquet": (FUELS.to_parquet(), {"where": {"Fuel": ["/W.*/", "x"]}}),
    "rename": (
        PLAIN.assign(CH1=3.6 * SPEED, speed=1),
        {"rename": {"CH1": "speed (km/h)", "speed": ""}},
    ),
    "split": (
        PLAIN.assign(speed="270/" + PLAIN.speed.astype(str)),
        {"split": {"speed": ["dir", "ws"]}},
    ),
    "sheet": (workbook(a=cells(PLAIN.assign(speed=1)), B=cells(PLAIN)), {"sheet": "b"}),
}


@pytest.mark.parametrize(
    ("content", "table"),
    [*((content, {}) for content in BY_ITSELF.values()), *DESCRIBED.values()],
    ids=[*BY_ITSELF, *DESCRIBED],
)
@pytest.mark.slow
def test_each_layout_gives_the_same_wind(tmp_path, content, table):
    wind = through(tmp_path, content, sites=MAST, table=table)
    np.testing.assert_array_equal(wind.time, TIMES)
    np.testing.assert_allclose(wind.wind_speed, SPEED[:, None], rtol=1e-6)
    assert wind.attrs["height"] == 10


def test_words_and_single_columns_have_missing_values(tmp_path):
    table = PLAIN.astype(object).assign(direction=7)
    table.loc[1:3, "speed"] = ["Iced", 7, 8.25]
    options = {"missing_values": ["iced", 8.25], "table": {"missing": {"speed": 7}}}
    wind = through(tmp_path, table, sites=MAST, **options)
    gaps = np.isin(np.arange(96), (1, 2, 3)) | (SPEED == 7)
    np.testing.assert_array_equal(wind.eastward_wind[:, 0].isnull(), gaps)


@pytest.mark.parametrize("day", ["2021-03-27", "2021-10-30"])
@pytest.mark.parametrize("form", ["ends", "ends by the old clock", "a day a row", "intervals"])
def test_periods_keep_their_order_when_the_clocks_change(tmp_path, day, form):
    first = pd.Timestamp(day)
    starts = pd.date_range(first, first + pd.Timedelta("3D"), freq="h", tz="Europe/Paris")[:-1]
    hour, wall, speed = pd.Timedelta("1h"), starts.tz_localize(None), SPEED[: len(starts)]
    rows = pd.DataFrame({"Date": wall.date, "speed": speed})
    table = {
        "ends": {"time": (starts + hour).tz_localize(None), "speed": speed},
        "ends by the old clock": {"time": wall + hour, "speed": speed},
        "intervals": {
            "time": wall.strftime("%F %R - ") + (wall + hour).strftime("%R"),
            "ws": speed,
        },
        "a day a row": rows.assign(n=rows.groupby("Date").cumcount() + 1)
        .pivot(index="Date", columns="n", values="speed")
        .reset_index(),
    }[form]
    options = {"time_zone": "Europe/Paris", "table": {"stamp": "end"}}
    wind = through(tmp_path, pd.DataFrame(table), sites=MAST, **options)
    np.testing.assert_array_equal(wind.time, starts.tz_convert(None))
    np.testing.assert_allclose(wind.wind_speed[:, 0], speed, rtol=1e-6)


def test_numbered_sites_with_daily_means_are_no_hours(tmp_path):
    days = pd.DataFrame(np.add.outer(SPEED, np.arange(24) / 10), columns=range(1, 25))
    days.insert(0, "date", pd.date_range("2021-01-01", periods=96).date)
    sites = pd.DataFrame({"name": range(1, 25), "lat": 50 + np.arange(24) / 10, "lon": 4})
    assert through(tmp_path, days, sites=sites).wind_speed.shape == (96, 24)


def test_a_sheet_may_be_a_site_and_an_error_names_its_row(tmp_path):
    sites = pd.DataFrame({"name": ["T1", "T2"], "lat": [52, 53], "lon": 4})
    book = workbook(T1=cells(PLAIN), T2=cells(PLAIN.assign(speed=SPEED + 1)))
    wind = through(tmp_path, book, sites=sites)
    np.testing.assert_allclose(wind.wind_speed.sel(site="T2"), SPEED + 1, rtol=1e-6)
    with pytest.raises(InputError, match=r"in0.csv, row 100: speed 'x'"):
        through(tmp_path, workbook(a=[[], [], *cells(PLAIN), [ENDS[-1], "x"]]), sites=MAST)


@given(
    st.dates(datetime.date(1970, 1, 1), datetime.date(2060, 1, 1)), st.integers(1, 40), st.data()
)
def test_a_date_is_read_rightly_or_asked_about(first, days, data):
    form = data.draw(st.sampled_from(["%d/%m/%y", "%m/%d/%y", "%y/%m/%d", "%d %m %Y", "%m-%d-%Y"]))
    times = pd.date_range(first, periods=2 * days, freq="12h")
    written = times.strftime(f"{form} %H:%M").tolist()
    try:
        found = values.stamps(written)[0]
    except values.BadValueError as asked:
        assert days < 3 and "date_order" in asked.remedy
        found = values.stamps(written, order="".join(filter(str.isalpha, form)).lower())[0]
    np.testing.assert_array_equal(found, times)


@given(st.lists(st.sampled_from(["a,1\n", "\n", "b\n"])), st.integers(1, 5), st.integers(1, 4))
def test_a_footer_may_span_blocks(lines, count, size):
    blocks = ("".join(lines[at : at + size]) for at in range(0, len(lines), size))
    assert "".join(without_footer(blocks, count)).split() == "".join(lines).split()[:-count]


def test_a_feed_of_one_row_is_read_by_the_stored_settings(tmp_path):
    table = {"columns": ["time", "speed"], "time_format": "%d/%m/%Y %Hh", "stamp": "end"}
    table["period_minutes"] = 60
    settings = config.resolve({"name": "x", "input": {"files": ["x"], "table": table}})
    options = json.loads(json.dumps(settings["input"]))
    options["sites"] = {"site": ["mast"], "lon": [4.0], "lat": [52.0]}
    (tmp_path / "feed.txt").write_text("01/02/2021 13h;5,5\n")
    record = Record(describe_files([str(tmp_path / "feed.txt")], options), options, {}, feed=True)
    assert record.axis.times == np.datetime64("2021-02-01T12:00")
    assert record.read(range(1))["speed"] == 5.5


SITES = {"site": ["a", "b"], "lon": [4.05, 4.05], "lat": [53.0, 52.0]}


def runs_of(folder, content, name="forecast", **options):
    (folder / name).write_text(content)
    return read_runs({"files": [str(folder / name)], **options}, SITES, 100)


def test_open_meteo_serves_each_site_from_its_nearest_place(tmp_path):
    other = open_meteo(hours=2, lat=53.0, wind_speed_10m=[None] + [36] * 95)
    runs = runs_of(tmp_path, json.dumps([open_meteo(), other]))
    np.testing.assert_allclose(runs.speed[0].T, [[np.nan] + [10] * 95, SPEED], rtol=1e-6)
    assert runs.run[0] == TIMES[0] and not runs.has_runs


def test_a_files_name_may_give_its_run_and_every_height_is_moved_alike(tmp_path):
    answer = open_meteo(wind_speed_10m=[18] * 96, wind_speed_100m=(3.6 * SPEED).tolist())
    table = {"name_pattern": r"_(?P<run>\d{10})\.", "stamp": "end"}
    runs = runs_of(tmp_path, json.dumps(answer), "icon_2021030918.json", table=table)
    assert runs.run == np.datetime64("2021-03-09T18") and runs.step[0] == 5 * 3600
    np.testing.assert_allclose(runs.speed[0, :, 1], SPEED, rtol=1e-6)
    np.testing.assert_allclose(runs.speed_10m[0, :, 1], 5)


def test_open_meteos_previous_runs_are_never_used_before_they_were_made(tmp_path):
    series = {f"wind_speed_100m_previous_day{day}": [3.6 * day] * 96 for day in (1, 2)}
    runs = runs_of(tmp_path, json.dumps(open_meteo(wind_speed_100m=[50] * 96, **series)))
    days_ahead = runs.speed[..., 1]
    assert runs.has_runs and runs.height == 100 and days_ahead.count() == 2 * 96
    assert not (days_ahead.round() * 86400 <= runs.step).any()


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        ('{"error": true, "reason": "Latitude must be in range"}', "JSON error.*Latitude must"),
        (json.dumps(open_meteo())[:500], "JSON is truncated"),
        ('{"type": "Polygon", "coordinates": []}', "JSON, but neither"),
        (json.dumps(open_meteo(wind_speed_10m=[1])), "differ in length"),
        ("<!DOCTYPE html>\n<p>Sign in</p>", "web page"),
        (b"\xd0\xcf\x11\xe0" + bytes(600), "no spreadsheet"),
    ],
    ids=range(6),
)
def test_what_is_no_table_is_named_for_what_it_is(tmp_path, content, cause):
    with pytest.raises(InputError, match=cause):
        through(tmp_path, content)
