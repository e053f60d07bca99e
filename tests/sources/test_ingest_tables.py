"""Tables as services and loggers write them. Every form holds the same wind."""

import bz2
import gzip
import io
import json
import tarfile
import zipfile

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

from tests.support import ingest, stations
from windecho.core.errors import InputError
from windecho.core.text import decoding, values
from windecho.sources.formats.tabular import blocks

WIND = stations(3, 400, start="2021-10-20")
LONG = WIND.rename(wind_speed="speed", wind_direction="dir").astype(float).round(1).to_dataframe()
LONG = LONG.reset_index()[["time", "site", "lat", "lon", "speed", "dir"]]
SPEED, ANGLE = (LONG[name].to_numpy().reshape(400, 3) for name in ("speed", "dir"))
PLACES = LONG[["site", "lat", "lon"]].head(3)
BARE, TIME = LONG.drop(columns=["lat", "lon"]), LONG.time.dt
ONE = [LONG[LONG.site == site] for site in PLACES.site]
PARIS = TIME.tz_localize("UTC").dt.tz_convert("Europe/Paris")


def csv(table, **keywords):
    return table.to_csv(index=False, **keywords)


def through(folder, *contents, names=(), **options):
    paths = [folder / name for name in names or (f"in{n}.csv" for n in range(len(contents)))]
    for path, content in zip(paths, contents, strict=True):
        content = csv(content) if isinstance(content, pd.DataFrame) else content
        path.write_bytes(content.encode() if isinstance(content, str) else content)
    if isinstance(options.get("sites"), pd.DataFrame):
        (folder / "sites.csv").write_text(csv(options["sites"]))
        options["sites"] = folder / "sites.csv"
    return ingest(folder, paths, **options)


def wide(name, heading="{}"):
    return LONG.pivot(index="time", columns="site", values=name).rename(columns=heading.format)


def apart(table, **parts):
    return table.drop(columns="time").assign(**parts)


def zipped(**members):
    stream = io.BytesIO()
    with zipfile.ZipFile(stream, "w", zipfile.ZIP_DEFLATED) as archive:
        for name, content in members.items():
            archive.writestr(name, content)
    return stream.getvalue()


def tarred(content):
    stream, entry = io.BytesIO(), tarfile.TarInfo("data/wind.csv")
    with tarfile.open(fileobj=stream, mode="w:gz") as archive:
        entry.size = len(content)
        archive.addfile(entry, io.BytesIO(content))
    return stream.getvalue()


def buoy(one):
    parts = one.time.dt.strftime("%Y %m %d %H %M")
    rows = "".join(
        f"{t} {d:5} {s:4} 99.0\n" for t, d, s in zip(parts, one.dir, one.speed, strict=True)
    )
    return f"#YY  MM DD hh mm WDIR WSPD GST\n#yr  mo dy hr mn degT m/s  m/s\n{rows}"


def open_meteo(one, hours):
    top = (
        f"latitude,longitude,utc_offset_seconds\n{one.lat.iloc[0]},{one.lon.iloc[0]},{3600 * hours}"
    )
    columns = {"wind_speed_10m (kn)": one.speed * 3600 / 1852, "wind_direction_10m (°)": one.dir}
    local = pd.DataFrame({"time": one.time + pd.Timedelta(hours=hours), **columns})
    return f"{top}\n\n{csv(local.assign(**{'wind_gusts_10m (kn)': 50}))}"


def nasa_power(one):
    time = one.time.dt
    table = pd.DataFrame({"YEAR": time.year, "MO": time.month, "DY": time.day, "HR": time.hour})
    return (
        "-BEGIN HEADER-\nDates (month/day/year): 10/20/2021 through 11/05/2021 in UTC\n"
        f"Location: Latitude  {one.lat.iloc[0]}   Longitude {one.lon.iloc[0]}\nParameter(s):\n"
        "WS10M     MERRA-2 Wind Speed at 10 Meters (m/s)\n-END HEADER-\n"
    ) + csv(table.assign(WS2M=1.0, WS10M=one.speed, WD10M=one.dir))


def logger(one):
    rows = csv(one[["time", "speed", "dir"]].assign(speed=3.6 * one.speed, most=60), header=False)
    head = '"TOA5","mast","CR1000"\n"TIMESTAMP","WS_Avg","WD_Avg","WS"\n"TS","km/h","deg","km/h"\n'
    return f'{head}"","Avg","Avg","Max"\n{rows}'


BY_NAME = {"names": [f"{site} 2021.txt" for site in PLACES.site], "sites": PLACES}
KNMI = apart(BARE, YYYYMMDD=(LONG.time - pd.Timedelta("1h")).dt.strftime("%Y%m%d"))
KNMI = KNMI.assign(HH=(TIME.hour - 1) % 24 + 1, speed=(10 * LONG.speed).round(), U=80, FX=300)
KNMI = KNMI.rename(columns={"site": "STN", "speed": "FH", "dir": "DD"})
FORMS = {
    "gzip": ([gzip.compress(csv(LONG).encode())], {}),
    "bzip2 in a zip": (
        [zipped(a=bz2.compress(csv(LONG).encode()), readme="Wind, by the hour.")],
        {},
    ),
    "tar": ([tarred(csv(LONG).encode())], {}),
    "parquet with a zone": (
        [LONG.assign(time=PARIS, site=LONG.site.astype("category")).to_parquet()],
        {},
    ),
    "parquet with an index": ([LONG.set_index(["time", "site"]).to_parquet()], {}),
    "an unnamed index": ([LONG.set_index("time").rename_axis(None).to_csv()], {}),
    "numbered rows": ([LONG.rename(columns={"site": "name"}).rename_axis("id").to_csv()], {}),
    "a footnote": ([csv(LONG) + "\nspeed: at the mast\nMade up, 2001-2021\n"], {}),
    "files joined": (["".join(map(csv, ONE))], {}),
    "each row twice": ([pd.concat([LONG, LONG])], {}),
    "a comma after each row": ([csv(LONG, lineterminator=",\n")], {}),
    "seconds since 1970": (
        [LONG.assign(time=(LONG.time - pd.Timestamp(0)) // pd.Timedelta("1s"))],
        {},
    ),
    "stamps of 12 digits": ([LONG.assign(time=TIME.strftime("%Y%m%d%H%M"))], {}),
    "twelve-hour clock": ([LONG.assign(time=TIME.strftime("%m/%d/%Y %I:%M:%S %p"))], {}),
    "month names": ([LONG.assign(time=TIME.strftime("%d-%b-%Y %H:%M"))], {}),
    "date and hour": ([apart(LONG, date=TIME.date, hour=TIME.hour)], {}),
    "date and 1300": ([apart(LONG, Date=TIME.strftime("%d.%m.%Y"), Time=100 * TIME.hour)], {}),
    "date and 9:00": ([apart(LONG, Date=TIME.date, Time=TIME.hour.astype(str) + ":00")], {}),
    "zone after each stamp": ([LONG.assign(time=PARIS.dt.strftime("%Y-%m-%d %H:%M %Z"))], {}),
    "local time": ([LONG.assign(time=PARIS.dt.tz_localize(None))], {"time_zone": "Europe/Paris"}),
    "local time, newest first": (
        [LONG.assign(time=PARIS.dt.tz_localize(None))[::-1]],
        {"time_zone": "europe/paris"},
    ),
    "local standard time": (
        [apart(LONG, **{"Date/Time (LST)": LONG.time + pd.Timedelta("1h")})],
        {"time_zone": "Europe/Paris"},
    ),
    "an offset in the config": (
        [LONG.assign(time=LONG.time + pd.Timedelta("330min"))],
        {"time_zone": "UTC+5:30"},
    ),
    "the heading's zone goes first": (
        [apart(LONG, **{"Time [GMT-03:00]": LONG.time - pd.Timedelta("3h")})],
        {"time_zone": "Asia/Tokyo"},
    ),
    "UTC beside local": (
        [LONG.assign(time=LONG.time + pd.Timedelta("9h"), time_utc=LONG.time)],
        {},
    ),
    "a zone above the table": (
        ["# Time zone: UTC+2\n" + csv(LONG.assign(time=LONG.time + pd.Timedelta("2h")))],
        {},
    ),
    "scales in headings": (
        [
            LONG.assign(speed=10 * LONG.speed, dir=LONG.dir / 10).rename(
                columns={"speed": "Wind speed [0.1 m/s]", "dir": "Wind Dir (10s deg)"}
            )
        ],
        {},
    ),
    "a unit in the name": (
        [LONG.assign(speed=LONG.speed / 0.44704).rename(columns={"speed": "WindSpeedMPH"})],
        {},
    ),
    "beside gusts and spreads": (
        [
            LONG.rename(columns={"speed": "Ws_avg"}).assign(
                Ws_max=30, Ws_std=1, gust_speed=40, rotor_speed=9, current_speed=1
            )
        ],
        {},
    ),
    "beside other heights": (
        [LONG.rename(columns={"speed": "ws_10m"}).assign(ws_2m=1, ws_80m=20)],
        {},
    ),
    "beside numbered instruments": ([LONG.assign(speed1=1, speed_2=2)], {}),
    "beside a u and v of something else": ([LONG.assign(u=80, v=12)], {}),
    "places under an odd heading": (
        [BARE],
        {"sites": PLACES.rename(columns={"site": "Title"}).assign(farm="a")},
    ),
    "a dash for a unit": ([csv(LONG).replace("\n", "\n-,-,-,-,-,-\n", 1)], {}),
    "a file a site, and a column like a site": (
        [one[["time", "speed", "dir"]].assign(s00=1) for one in ONE],
        BY_NAME,
    ),
    "sites under an odd heading": ([BARE.rename(columns={"site": "Anlage"})], {"sites": PLACES}),
    "a unit within the name": (
        [LONG.assign(speed=3.6 * LONG.speed).rename(columns={"speed": "WS_kmh_Avg"})],
        {},
    ),
    "a unit above the table": (
        ["Wind speed in km/h\n" + csv(LONG.assign(speed=3.6 * LONG.speed))],
        {},
    ),
    "a unit in each row": ([LONG.assign(speed=3.6 * LONG.speed, unit="km/h")], {}),
    "local stamps with offsets": ([apart(LONG, local_time=PARIS, timezone="Europe/Paris")], {}),
    "a name and a value": ([LONG.melt(["time", "site", "lat", "lon"], var_name="parameter")], {}),
    "places apart": ([BARE], {"sites": PLACES}),
    "places by another spelling": ([BARE], {"sites": PLACES.assign(site=PLACES.site.str.upper())}),
    "no site column": ([LONG.drop(columns="site")], {}),
    "no site column, a file each": ([one.drop(columns="site") for one in ONE], {}),
    "a column a site, a file a quantity": (
        [wide("speed").to_csv(), wide("dir").to_csv()],
        {"sites": PLACES, "names": ["mast.csv", "wind_direction.csv"]},
    ),
    "a column a site and quantity": (
        [(3.6 * wide("speed", "{}_ws (km/h)")).join(wide("dir", "WD {}")).to_csv()],
        {"sites": PLACES},
    ),
    "KNMI": (["SOURCE: made up\nU = Humidity (in percents)\n\n# " + csv(KNMI)], {"sites": PLACES}),
    "NDBC": (list(map(buoy, ONE)), BY_NAME),
    "a logger": (list(map(logger, ONE)), BY_NAME),
    "Open-Meteo": (list(map(open_meteo, ONE, (0, 2, -5))), {}),
    "NASA POWER": (list(map(nasa_power, ONE)), {}),
    "among other files": ([LONG, PLACES, "Read me.\n", b"\x89PNG\0\0\1", csv(LONG[:0])], {}),
}


@pytest.mark.parametrize("form", FORMS)
def test_each_form_of_a_table_reads_the_same(tmp_path, form):
    wind = through(tmp_path, *FORMS[form][0], **FORMS[form][1]).sortby("lat")
    order = np.argsort(PLACES.lat.to_numpy())
    assert np.array_equal(wind.time, WIND.time) and wind.attrs["height"] == 10
    np.testing.assert_allclose(wind.lon, PLACES.lon[order])
    np.testing.assert_allclose(wind.wind_speed, SPEED[:, order], atol=1e-4)
    eastward = -SPEED * np.sin(np.radians(ANGLE))
    np.testing.assert_allclose(wind.eastward_wind, eastward[:, order], atol=1e-3)


REFUSED = {
    "comes twice.*input.time_zone": ([LONG.assign(time=PARIS.dt.tz_localize(None))], {}),
    "local time, and the zone is not known": ([apart(LONG, local_time=LONG.time)], {}),
    r"local time \(CET\)": ([apart(LONG, **{"Time (CET)": LONG.time})], {}),
    "'Mars/Olympus' is not a time zone": ([LONG], {"time_zone": "Mars/Olympus"}),
    "line 80: the clocks skipped": (
        [LONG.assign(time=LONG.time - pd.Timestamp("2021-10-20") + pd.Timestamp("2021-03-27"))],
        {"time_zone": "Europe/Paris"},
    ),
    "another speed.*1,200 of 2,400": ([pd.concat([LONG, LONG.assign(speed=77)])], {}),
    "above 90 m/s, so its unit": ([LONG.assign(speed=100 * LONG.speed)], {}),
    "'bft' is not a known unit": ([LONG.rename(columns={"speed": "speed (bft)"})], {}),
    "wind_gust is not the wind but a gust": ([LONG.rename(columns={"speed": "wind_gust"})], {}),
    "ws_80m is at a height of 80 m": ([LONG.rename(columns={"speed": "ws_80m"})], {"height": 50}),
    "Spd80mN, Spd80mS could each be": (
        [LONG.rename(columns={"speed": "Spd80mN"}).assign(Spd80mS=1)],
        {},
    ),
    "no variable sped, which input.variables.speed": ([LONG], {"variables": {"speed": "sped"}}),
    "no variable utc, which input.variables.time": ([LONG], {"variables": {"time": "utc"}}),
    "no latitude.*input.sites": ([BARE], {}),
    "s00, s01, s02 have no latitude, and are not in": (
        [BARE],
        {"sites": PLACES.assign(site=list("abc"))},
    ),
    "each column is a site": ([wide("speed").to_csv()], {}),
    "line 1203: a table with other columns": ([f"{csv(LONG)}\ntime,sunrise\n2021-10-20,7\n"], {}),
    "truncated or damaged": ([gzip.compress(csv(LONG).encode())[:-99]], {}),
    "not what its name says": (
        [LONG, "<html>Too many requests</html>"],
        {"names": ["a.csv", "b.nc"]},
    ),
    "begins with zeros": ([LONG, bytes(4096)], {"names": ["a.csv", "b.nc"]}),
    "the zone is not known": ([LONG.assign(timezone="Asia/Tokyo")], {}),
    "pressure_level.*no fixed height": ([LONG.assign(pressure_level=850)], {}),
    "spreadsheet.*CSV": ([zipped(**{"[Content_Types].xml": ""})], {}),
    "header but no rows": ([LONG[:0]], {}),
}


@pytest.mark.parametrize("message", REFUSED)
def test_a_table_in_doubt_is_refused_for_its_cause(tmp_path, message):
    with pytest.raises(InputError, match=message):
        through(tmp_path, *REFUSED[message][0], **REFUSED[message][1])


def test_words_flags_and_a_few_double_rows_are_gaps(tmp_path):
    table = LONG.astype({"speed": object, "dir": object}).assign(speed_qc=1)
    table.loc[:3, "speed"], table.loc[4, "speed_qc"] = ["M", "///", "#VALUE!", -999], 4
    table.loc[6:7, "dir"] = ["VRB", "north-east"]
    wind = through(tmp_path, pd.concat([table, table[5:6].assign(speed=30)]))
    assert np.flatnonzero(wind.wind_speed.isnull()).tolist() == list(range(6))
    assert np.isnan(wind.eastward_wind[2, 0]) and "these are gaps" in wind.notes
    assert wind.eastward_wind[2, 1] == pytest.approx(-SPEED[2, 1] / 2**0.5)


def test_two_spellings_at_one_place_are_one_site_within_and_across_files(tmp_path):
    named = LONG.replace({"s00": "De Bilt"})
    parts = named[:600], named[600:].replace({"De Bilt": "DE_BILT"})
    for files in ([pd.concat(parts)], parts):
        wind = through(tmp_path, *files)
        np.testing.assert_allclose(wind.wind_speed, SPEED, rtol=1e-6)
        assert wind.site[0] == "De Bilt" and "Two spellings" in wind.notes


def test_the_height_is_the_tables_and_a_vane_may_sit_lower(tmp_path):
    wind = through(tmp_path, LONG.rename(columns={"speed": "Speed (80 m)", "dir": "Dir78m"}))
    assert wind.attrs["height"] == 80 and "eastward_wind" in wind
    assert json.loads(wind.reading)["Height"] == "80 m, as the files state"
    stacked = pd.concat([LONG.assign(height=40, speed=1), LONG.assign(height=120)])
    np.testing.assert_allclose(through(tmp_path, stacked, height=120).wind_speed, SPEED, rtol=1e-6)


def test_what_is_unlikely_gets_a_note(tmp_path):
    assert "Check the unit" in through(tmp_path, LONG.assign(speed=3.6 * LONG.speed)).notes
    spring = (
        (LONG.time - pd.Timedelta(days=213)).dt.tz_localize("UTC").dt.tz_convert("Europe/Paris")
    )
    assert (
        "clocks go forward"
        in through(tmp_path, LONG.assign(time=spring.dt.tz_localize(None))).notes
    )
    assert "does not list them: s02" in through(tmp_path, BARE, sites=PLACES[:2]).notes
    assert not through(tmp_path, LONG).notes


@given(st.integers(400, 9000), st.randoms(), st.sampled_from(["utf-8", "utf-16", "cp1252"]))
@pytest.mark.slow
def test_any_block_size_and_order_of_rows_reads_the_same(tmp_path_factory, size, random, encoding):
    table = LONG[:300].replace({"s02": "é\nz"}).sample(frac=1, random_state=random.getrandbits(30))
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(blocks, "text_blocks", lambda *a, **k: decoding.text_blocks(*a, size, **k))
        text = csv(table, lineterminator="\r\n")
        wind = through(tmp_path_factory.mktemp("blocks"), text.encode(encoding))
        np.testing.assert_allclose(wind.wind_speed, SPEED[:100], rtol=1e-6)
        with pytest.raises(InputError, match="line 403: speed 'x' is not"):
            through(tmp_path_factory.mktemp("bad"), f"{text}\n2022-01-01 00:00,a,1,1,x,1\n")


@pytest.mark.parametrize("cell", ["1,524.5", "1.524,5", "1 524,5", "1'524.5", "1524,5"])
def test_thousands_are_read_where_they_cannot_be_decimals(cell):
    assert values.number(cell, "") == 1524.5


@pytest.mark.parametrize("order", ["%d/%m/%Y %H:%M", "%m/%d/%Y %H:%M"])
def test_days_that_follow_one_another_tell_the_day_from_the_month(tmp_path, order):
    recent = LONG[-150:]
    wind = through(tmp_path, recent.assign(time=recent.time.dt.strftime(order)))
    assert np.array_equal(wind.time, WIND.time[-50:])


def test_a_row_may_end_before_its_readings_when_it_has_none(tmp_path):
    text = csv(LONG[3:].assign(a=1, b=2)) + "2021-10-20 00:00,s00,{1},{2}\n".format(*PLACES.iloc[0])
    wind = through(tmp_path, text)
    np.testing.assert_allclose(wind.wind_speed, np.vstack([[np.nan] * 3, SPEED[1:]]), rtol=1e-6)
