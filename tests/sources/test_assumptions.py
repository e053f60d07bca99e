"""Nothing is assumed in silence where a file speaks of it, and no remedy offers another thing."""

import json

import numpy as np
import pandas as pd
import pytest
import xarray as xr

from tests.sources.test_ingest_tables import through, zipped
from tests.sources.test_table_layouts import SITES, SPEED, TIMES, open_meteo, runs_of
from tests.support import ingest, stations
from windecho.core.errors import InputError
from windecho.core.text.yaml_files import read_yaml
from windecho.sources.nwp_reader import read_runs

TABLE = pd.DataFrame({"time": TIMES, "lat": 52.0, "lon": 4.0, "speed": SPEED})
MAST = pd.DataFrame({"name": ["mast"], "lat": 52.0, "lon": 4.0})
WIND = stations(3, 48)[["wind_speed"]]


def with_attributes(**attributes):
    return WIND.assign(wind_speed=WIND.wind_speed.assign_attrs(attributes))


@pytest.mark.parametrize(
    ("name", "dataset", "height", "quoted"),
    [
        ("a.nc", with_attributes(level="80 m above ground"), 80, ""),
        ("a.nc", with_attributes(anemometer_height=4.1), 4.1, ""),
        ("a.nc", WIND.assign_attrs(hub_height="100 m"), 100, "hub_height"),
        ("ws_120m.nc", WIND, 120, "ws_120m.nc"),
        ("a.nc", WIND.assign_coords(level=100), 10, '"100"'),
        ("ws_120m.nc", WIND.assign_attrs(sensor_height="80 m"), 10, "input.height"),
        ("a.nc", WIND.assign_attrs(station_elevation="300 m", resolution="100 m"), 10, ""),
        ("a.nc", WIND.assign_attrs(comment="Times are local time"), 10, "Times are local"),
        ("a.nc", WIND.assign_attrs(comment="Time is UTC (published in UTC+8)"), 10, ""),
    ],
)
def test_netcdf_is_heeded_wherever_it_speaks(tmp_path, name, dataset, height, quoted):
    dataset.to_netcdf(tmp_path / name)
    wind = ingest(tmp_path, [tmp_path / name])
    assert (
        wind.attrs["height"] == height and quoted in wind.notes and bool(wind.notes) == bool(quoted)
    )


@pytest.mark.parametrize(
    ("name", "top", "columns", "height", "factor", "quoted"),
    [
        ("a.csv", "Anemometer height: 33 ft\n", {}, 33 * 0.3048, 1, "33 ft"),
        ("a.csv", "", {"Sensor level (m)": 40}, 40, 1, "Sensor level"),
        ("a.csv", "", {"UnitOfSpeed": "kts"}, 10, 1852 / 3600, ""),
        ("a.csv", "", {"temperature_unit": "C", "speed_unit": "km/h"}, 10, 1 / 3.6, ""),
        ("wind_knots.csv", "", {}, 10, 1, "wind_knots.csv"),
        ("wind_CET.csv", "", {}, 10, 1, "input.time_zone"),
        ("best_est_10min.csv", "Elevation: 300 m\n", {}, 10, 1, ""),
    ],
)
def test_a_table_is_heeded_wherever_it_speaks(tmp_path, name, top, columns, height, factor, quoted):
    wind = through(tmp_path, top + TABLE.assign(**columns).to_csv(index=False), names=[name])
    np.testing.assert_allclose(wind.wind_speed[:, 0], factor * SPEED, rtol=1e-6)
    assert wind.attrs["height"] == pytest.approx(height)
    assert quoted in wind.notes and bool(wind.notes) == bool(quoted)


def test_the_calendar_may_be_the_files(tmp_path):
    dataset = WIND.assign_coords(
        time=("time", np.arange(48) + 59 * 24, {"units": "hours since 2020-01-01"})
    )
    dataset.assign_attrs(calendar="noleap").to_netcdf(tmp_path / "a.nc")
    assert ingest(tmp_path, [tmp_path / "a.nc"]).time[0] == np.datetime64("2020-03-01")


def test_components_on_a_projection_that_do_not_say_their_frame_get_a_warning(tmp_path):
    mapped = {"units": "m/s", "grid_mapping": "crs"}
    dataset = xr.Dataset({name: WIND.wind_speed.assign_attrs(mapped) for name in ("u10", "v10")})
    dataset["crs"] = (), 0, {"grid_mapping_name": "lambert_conformal_conic"}
    dataset.to_netcdf(tmp_path / "a.nc")
    assert "lambert_conformal_conic" in ingest(tmp_path, [tmp_path / "a.nc"]).notes


def test_runs_joined_without_their_starts_are_told_apart(tmp_path):
    both = xr.concat([WIND.isel(time=slice(24)), WIND.isel(time=slice(12, 36)) + 1], "time")
    both.wind_speed.attrs["units"] = "m/s"
    both.to_netcdf(tmp_path / "a.nc")
    runs = read_runs({"files": [str(tmp_path / "a.nc")]}, WIND, 10)
    assert runs.run.dt.hour.values.tolist() == [0, 12] and "several runs" in runs.notes
    np.testing.assert_allclose(runs.speed.values.reshape(48, 3), both.wind_speed)


@pytest.mark.parametrize("valid", [True, False])
def test_a_time_beside_a_lead_is_the_run_or_the_valid_time_as_its_values_show(tmp_path, valid):
    runs, leads = TIMES[:24:6].repeat(12), np.tile(np.arange(12), 4)
    times = runs + pd.to_timedelta(leads * valid, "h")
    table = TABLE[:48].assign(time=times, **{"lead (min)": 60 * leads})
    found = runs_of(tmp_path, table.to_csv(index=False))
    np.testing.assert_array_equal(found.run, TIMES[:24:6])
    np.testing.assert_allclose(found.speed[..., 1].values.ravel(), SPEED[:48], rtol=1e-6)


def test_a_remedy_offers_no_column_that_is_something_else(tmp_path):
    table = TABLE.drop(columns="speed").assign(consumption=SPEED, solar_power=SPEED, xyz=SPEED)
    with pytest.raises(InputError, match="xyz") as raised:
        through(tmp_path, table, target="power")
    offered = str(raised.value).partition("\ninput:")[2]
    assert "xyz" in offered and "consumption" not in offered and "solar" not in offered


def test_aemos_scada_is_stamped_with_the_time_of_its_reading(tmp_path):
    ends = pd.date_range("2021-03-12 00:05", periods=24, freq="5min")
    table = pd.DataFrame({"SETTLEMENTDATE": ends, "DUID": "mast", "SCADAVALUE": SPEED[:24]})
    options = {"sites": MAST, "target": "power"}
    assert through(tmp_path, table, **options).time[0] == np.datetime64("2021-03-11T14:00")
    told = through(tmp_path, table, time_zone="UTC+10", **options)
    assert told.time[0] == np.datetime64("2021-03-11T14:05") and "stamp: end" in told.notes
    moved = through(tmp_path, table, time_zone="UTC+10", table={"stamp": "end"}, **options)
    assert moved.time[0] == np.datetime64("2021-03-11T14:00")


def test_dwds_stamps_are_in_the_zone_that_its_metadata_gives_each_period(tmp_path):
    table = pd.DataFrame({"STATIONS_ID": 7, "MESS_DATUM": TIMES.strftime("%Y%m%d%H"), "F": SPEED})
    periods = "Stations_ID;Von_Datum;Bis_Datum;Stationsname;Parameter;Text;Einheit;Quelle;Zusatz\n"
    periods += "7;19900101;20210311;Höh;F;Wind;m/sec;analog;Stundenwerte in MEZ;;eor;\n"
    periods += "7;20210312;20250101;Höh;F;Wind;m/sec;SYNOP;Stundenwerte in UTC;;eor;\n"
    files = {
        "produkt_ff_stunde_00007.txt": table.to_csv(sep=";", index=False),
        "Metadaten_Parameter_ff_stunde_00007.txt": periods.encode("latin-1"),
    }
    wind = through(tmp_path, zipped(**files), sites=MAST.assign(name="7")).dropna("time")
    np.testing.assert_array_equal(wind.time, TIMES - pd.to_timedelta(1 * (TIMES.day < 12), "h"))


def test_a_letter_of_ghcnh_is_a_failed_check(tmp_path):
    codes = np.resize(["1", "K", "", "wS"], 96)
    table = TABLE.rename(columns={"speed": "wind_speed"}).assign(
        Station_name="a", wind_speed_Measurement_Code="N", wind_speed_Quality_Code=codes
    )
    gaps = through(tmp_path, table, max_missing=1).wind_speed[:, 0].isnull()
    np.testing.assert_array_equal(gaps, np.isin(codes, ["K", "wS"]))


def as_csv(answer):
    series = {f"{name} (km/h)": own for name, own in answer["hourly"].items() if name != "time"}
    table = pd.DataFrame({"time": answer["hourly"]["time"]} | series)
    return "latitude,longitude,utc_offset_seconds\n52.0,4.0,0\n\n" + table.to_csv(index=False)


@pytest.mark.parametrize("form", [json.dumps, as_csv])
def test_open_meteos_members_spread_and_earlier_runs(tmp_path, form):
    def speeds(**by_suffix):
        return form(
            open_meteo(**{f"wind_speed_100m{s}": [3.6 * v] * 96 for s, v in by_suffix.items()})
        )

    ensemble = speeds(**{"": 5, "_member01": 6, "_member02": 10, "_spread": 1})
    np.testing.assert_allclose(runs_of(tmp_path, ensemble).speed[..., 1], 5, rtol=1e-6)
    every = runs_of(tmp_path, ensemble, members="all")
    np.testing.assert_allclose(every.speed[..., 1], 7, rtol=1e-6)
    np.testing.assert_allclose(every.speed_spread[..., 1], np.std([5, 6, 10], ddof=1), rtol=1e-5)
    with pytest.raises(InputError, match="spread"):
        runs_of(tmp_path, speeds(_spread=1))
    runs = runs_of(tmp_path, speeds(**{"": 20, "_previous_day1": 1, "_previous_day2": 2}))
    days_ahead = runs.speed[..., 1]
    assert days_ahead.count() == 2 * 96 and not (days_ahead.round() * 86400 <= runs.step).any()


def test_two_farms_in_one_cell_of_open_meteo_are_both_served(tmp_path):
    answers = json.dumps([open_meteo(), open_meteo(wind_speed_10m=(3.7 * SPEED).tolist())])
    (tmp_path / "two").write_text(answers)
    near = SITES | {"lon": np.array([4.01, 3.99]), "lat": np.array([52.0, 52.0])}
    runs = read_runs({"files": [str(tmp_path / "two")]}, near, 10)
    np.testing.assert_allclose(runs.speed[0].T, [SPEED, SPEED], rtol=0.03)
    assert ingest(tmp_path, [tmp_path / "two"]).sizes["site"] == 2


def test_a_table_whose_line_ends_were_lost_is_refused(tmp_path):
    text = pd.concat([TABLE] * 10).to_csv(index=False, lineterminator=",")
    with pytest.raises(InputError, match=r"in0\.csv: line 1 .*line ends"):
        through(tmp_path, text)


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("a: " + "[" * 2000 + "]" * 2000, "nested"),
        (
            "a0: &a0 [1]\n"
            + "".join(f"a{n + 1}: &a{n + 1} [{f'*a{n},' * 9}]\n" for n in range(12)),
            "alias",
        ),
        ("a: &a [*a]", "alias"),
    ],
    ids=range(3),
)
def test_yaml_beyond_the_limits_is_refused(tmp_path, text, cause):
    (tmp_path / "c.yaml").write_text(text)
    with pytest.raises(InputError, match=rf"c\.yaml, line \d+: .*{cause}"):
        read_yaml(tmp_path / "c.yaml")
