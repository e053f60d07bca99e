"""A refusal names its cause, shows the line, and prints config lines that work when pasted."""

import re

import numpy as np
import pandas as pd
import pytest

from tests.sources.test_ingest_tables import csv, through
from tests.sources.test_table_layouts import (
    BODY,
    FUELS,
    MAST,
    PLAIN,
    SPEED,
    TIMES,
    cells,
    runs_of,
    stamped,
    workbook,
)
from windecho import cli
from windecho.core.errors import InputError
from windecho.core.text.advice import PASTE
from windecho.core.text.yaml_files import read_yaml
from windecho.methods import config

PARTS = pd.DataFrame({"a": 2021, "b": 3, "c": TIMES.day, "d": TIMES.hour, "speed": SPEED})
CET = PLAIN.assign(time=TIMES + pd.Timedelta("1h")).rename(columns={"time": "time (CET)"})
GAPS = pd.DataFrame({"time": pd.date_range("2021-03-10 00:30", periods=9, freq="7min")})
# The cause, the table, its settings, and the number of the line that is shown.
CASES = [
    ("rows start in line 1", BODY, {}, 1),
    ("rows start in line 3", f"Mast 1\nMade up\n{BODY}", {}, 3),
    (
        "rows start in line 1",
        csv(PLAIN.assign(d=40 * SPEED, s="mast")[["s", "time", "d", "speed"]], header=False),
        {},
        1,
    ),
    ("rows start in line 1", csv(PARTS, header=False, sep=" "), {}, 1),
    ("rows start in line 1", csv(PLAIN, header=False, sep=";", decimal=","), {}, 1),
    ("parted by ~", csv(PLAIN, sep="~"), {}, 1),
    (
        "line 1, which input.table.header_row names",
        f"Made up\n{csv(PLAIN)}",
        {"table": {"header_row": 1}},
        2,
    ),
    (
        "line 3, which input.table.header_row names",
        f"Made up\n{csv(PLAIN)}",
        {"table": {"header_row": 3}},
        2,
    ),
    ("has 3 values and the header has 2", "time,speed\n" + BODY.replace("\n", ",1\n"), {}, 2),
    (
        "no header names the column time",
        PLAIN.rename(columns={"time": "Aika"})[["speed", "Aika"]],
        {},
        1,
    ),
    ("no header names the column time", PARTS, {}, 1),
    ("no header names the column time", stamped("%y%m%d%H").rename(columns={"time": "x"}), {}, 1),
    ("'00:00 10/03/2021' is not a time", stamped("%H:%M %d/%m/%Y"), {}, 2),
    ("is not a time", stamped("%a %b %d %H:%M:%S %y"), {}, 2),
    ("is not a time", stamped("%Y年%m月%d日 %H时"), {}, 2),
    ("'44265.0' is not a time", PLAIN.assign(time=44265 + np.arange(96) / 24), {}, 2),
    (
        "not a time of the form %Y/%m",
        stamped("%d.%m.%Y %H:%M"),
        {"table": {"time_format": "%Y/%m"}},
        2,
    ),
    ("looks like a footer", f"{csv(PLAIN)}\nMean,6.1\nCount,96\n", {}, 99),
    ("looks like a footer", f"{csv(PLAIN)}END OF REPORT,96,rows\n", {}, 98),
    ("a table with other columns", f"{csv(PLAIN)}time,rain\n{BODY}", {}, 98),
    ("rows differ in Fuel", FUELS, {}, 98),
    ("ws #2, ws #3 could each", f"time,ws,ws\n{csv(PLAIN.assign(x=1), header=False)}", {}, 1),
    ("is not a time", stamped("%d%b%y:%T"), {}, 2),
    ("no row has Fuel Wind farm", FUELS[-192:], {"table": {"where": {"Fuel": "Wind farm"}}}, 1),
    ("rows differ in Ora", PLAIN.assign(time=TIMES.date, Ora=TIMES.hour + 1), {}, 3),
    (
        "'off' is not a number",
        f"{csv(PLAIN)}{TIMES[0]},off\n{TIMES[1]},N/D\n",
        {"missing_values": [99]},
        98,
    ),
    ("m/s' is not a number", PLAIN.assign(speed=PLAIN.speed.astype(str) + " m/s"), {}, 2),
    (r"local time \(CET\)", CET, {}, 2),
    ("no wind at 10 m", PLAIN.assign(n=1).rename(columns={"speed": "Tuuli: #1"}), {}, 1),
    ("wsA, wsB could each be", PLAIN.rename(columns={"speed": "wsA"}).assign(wsB=1), {}, 1),
    ("no variable sped", PLAIN, {"variables": {"speed": "sped"}}, 1),
    ("input.height is 50", PLAIN.rename(columns={"speed": "ws_80m"}), {"height": 50}, 1),
    ("cannot be right", PLAIN.assign(speed=100 * SPEED), {}, None),
    ("no sheet Wind", workbook(Data=cells(PLAIN)), {"table": {"sheet": "Wind"}}, None),
    ("steps are uneven", pd.concat([PLAIN, GAPS]), {}, None),
]


def pasted(folder, error):
    """The settings that a refusal prints, read back as a config file is."""
    (folder / "pasted.yaml").write_text(str(error).partition(PASTE)[2], encoding="utf-8")
    return config.checked(read_yaml(folder / "pasted.yaml"), "pasted.yaml")


def mended(folder, content, cause, line=None, **options):
    with pytest.raises(InputError, match=cause) as refused:
        through(folder, content, **options)
    if line:
        written = (csv(content) if isinstance(content, pd.DataFrame) else content).split("\n")
        assert f" {line} | {written[line - 1]}\n" in str(refused.value)
    return through(
        folder, content, **config.merge({"input": options}, pasted(folder, refused.value))["input"]
    )


@pytest.mark.parametrize(("cause", "content", "options", "line"), CASES, ids=[c[0] for c in CASES])
@pytest.mark.slow
def test_the_printed_lines_give_the_right_wind(tmp_path, cause, content, options, line):
    wind = mended(tmp_path, content, cause, line, sites=MAST, **options)
    np.testing.assert_array_equal(wind.time, TIMES)
    np.testing.assert_allclose(wind.wind_speed, SPEED[:, None], rtol=1e-6)


@pytest.mark.slow
def test_rows_of_odd_stamps_are_no_header_and_each_refusal_leads_on(tmp_path):
    text = csv(stamped("%H:%M %d/%m/%Y").assign(site="mast"), header=False)
    with pytest.raises(InputError, match="rows start in line 1") as refused:
        through(tmp_path, text, sites=MAST)
    named = pasted(tmp_path, refused.value)["input"]
    wind = mended(tmp_path, text, "is not a time", 1, sites=MAST, **named)
    np.testing.assert_array_equal(wind.time, TIMES)


def test_a_day_that_could_be_a_month_is_asked_about(tmp_path):
    wind = mended(tmp_path, stamped("%d/%m/%Y %H:%M")[:24], "day or the month first", 2, sites=MAST)
    np.testing.assert_array_equal(wind.time, TIMES[:24])


@pytest.mark.parametrize(
    ("zone", "day"), [("Europe/London", "2021-10-30"), ("America/Chicago", "2021-11-06")]
)
def test_the_zone_that_is_offered_fits_the_repeated_hour(tmp_path, zone, day):
    times = pd.date_range(day, periods=96, freq="h", tz=zone)
    wind = mended(tmp_path, PLAIN.assign(time=times.tz_localize(None)), "comes twice", sites=MAST)
    np.testing.assert_array_equal(wind.time, times.tz_convert(None))


def test_a_skipped_hour_gets_a_fixed_clock_or_the_ends_of_periods(tmp_path):
    options = {"sites": MAST, "time_zone": "America/Chicago"}
    starts = pd.date_range("2021-03-13", periods=96, freq="h", tz="America/Chicago")
    fixed = PLAIN.assign(time=starts.tz_convert("Etc/GMT+6").tz_localize(None))
    ends = pd.DataFrame({"Hour Ending": starts.tz_localize(None) + pd.Timedelta("1h"), "ws": SPEED})
    for table in (fixed, ends):
        wind = mended(tmp_path, table, "the clocks skipped", **options)
        np.testing.assert_array_equal(wind.time, starts.tz_convert(None))


def test_power_and_its_separators_are_offered(tmp_path):
    table = PLAIN.assign(speed=[f"{1000 * s:,.0f}" for s in SPEED]).rename(
        columns={"speed": "power"}
    )
    wind = mended(
        tmp_path, csv(table, sep=";"), "thousands separator", 2, sites=MAST, target="power"
    )
    np.testing.assert_allclose(wind.power[:, 0], 1000 * SPEED, rtol=1e-6)
    assert "power" in mended(
        tmp_path, table.assign(power=SPEED), "input.target to power", 1, sites=MAST
    )


def test_a_setting_for_a_column_that_no_table_has_is_refused(tmp_path):
    with pytest.raises(InputError, match=r"no variable Fule, which input.table.where names"):
        through(tmp_path, FUELS, sites=MAST, table={"where": {"Fule": "WIND"}})


@pytest.mark.parametrize(
    "table",
    [{"where": {"Country": False}}, {"where": "WIND"}, {"delimiter": "ab"}, {"time_format": "%H"}],
    ids=str,
)
def test_a_wrong_setting_is_refused_by_its_key(table):
    with pytest.raises(InputError, match=f"input.table.{next(iter(table))}.* cannot be .* Give "):
        config.checked({"input": {"table": table}}, "config.yaml")


def test_a_weather_models_lines_go_under_its_own_section(tmp_path):
    text = csv(stamped("%H:%M %d/%m/%Y").assign(lat=52.0, lon=4.0))
    with pytest.raises(InputError, match=r"weather_model\.table\.time_format") as refused:
        runs_of(tmp_path, text)
    runs = runs_of(tmp_path, text, **pasted(tmp_path, refused.value)["weather_model"])
    np.testing.assert_allclose(runs.speed[0, :, 1], SPEED, rtol=1e-6)


def test_inspect_refuses_alike_and_then_shows_the_first_rows(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    table = stamped("%H:%M %d/%m/%Y").assign(dir=250, lat=52.0, lon=4.0, site="\x1b[2Ja")
    table.to_csv("a.csv", index=False)
    assert cli.main(["inspect", "a.csv"]) == 1
    (tmp_path / "c.yaml").write_text(capsys.readouterr().err.partition(PASTE)[2])
    assert cli.main(["inspect", "a.csv", "--configfile", "c.yaml"]) == 0
    shown = capsys.readouterr().out.partition("The top of a.csv")[2]
    assert "2 | 00:00 10/03/2021," in shown and "\x1b" not in shown
    assert re.search(rf"2021-03-10T01:00:00 +\?\[2Ja +{SPEED[1]:g} +250\n", shown)
