"""The checks on a record's values: what they set aside, and what they must leave."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr

from tests.support import ingest, stations, write_wrf

WIND = stations(4, 1500)


def read(folder, dataset, **options):
    dataset.to_netcdf(folder / "in.nc")
    return ingest(folder, [folder / "in.nc"], **options)


def farms(steps=1500, step="1h"):
    wind = stations(3, steps, step=step)
    power = (2000 * np.clip((wind.wind_speed - 2) / 8, 0, 1) ** 2).assign_attrs(units="kW")
    return power.to_dataset(name="power")


@pytest.mark.parametrize(("step", "readings"), [("10min", 6), ("1h", 1)])
@pytest.mark.parametrize(
    ("value", "hours", "lost"), [(4.2, 60, 1), (4.2, 5, 0), (0, 60, 1), (0, 30, 0)]
)
def test_a_stuck_sensor_is_judged_in_hours(tmp_path, step, readings, value, hours, lost):
    wind = stations(4, 1500, step=step)
    wind.wind_speed[200 : 200 + hours * readings, 1] = value
    wind.wind_speed[202, 1] = np.nan
    found = read(tmp_path, wind)
    gaps = max(lost * (hours * readings - 1), 1)
    assert found.wind_speed.isnull().sum("time").values.tolist() == [0, gaps, 0, 0]
    assert found.eastward_wind.isnull().sum() == gaps
    assert (f"{value:g} at s01, {wind.time.values[201].astype('M8[D]')}" in found.notes) == bool(
        lost
    )
    assert read(tmp_path, wind, checks=False).wind_speed.isnull().sum() == 1


def test_a_lone_spike_goes_and_a_front_at_all_sites_stays(tmp_path):
    wind = WIND.copy(deep=True)
    wind.wind_speed[300, 2] = 45
    wind.wind_speed[700] += 20
    found = read(tmp_path, wind)
    assert np.argwhere(found.wind_speed.isnull().values).tolist() == [[300, 2]]
    assert "45 at s02, 2020-01-13 12:00" in found.notes


@pytest.mark.parametrize(
    ("value", "count"), [(23_000, 1), (3500, 3), (999_999, 200), (-99_999.9, 2)]
)
def test_no_spike_or_fill_value_becomes_the_capacity(tmp_path, value, count):
    power = farms()
    power.power[100 : 100 + count, 0] = value
    found = read(tmp_path, power, target="power")
    assert found.power.isnull().sum() == count and found.power.max() == 2000
    assert "at s00" in found.notes
    assert read(tmp_path, power, target="power", checks=False).power.notnull().all()


def test_days_at_a_standstill_and_at_full_output_stay(tmp_path):
    power = farms()
    power.power[100:300, 0], power.power[500:700, 1] = 0, 2000
    assert read(tmp_path, power, target="power").power.notnull().all()


def test_the_files_capacity_is_taken_unless_the_power_belies_it(tmp_path):
    power = farms().assign(capacity=("site", [2.1, 2.2, 0.5], {"units": "MW"}))
    found = read(tmp_path, power, target="power")
    np.testing.assert_allclose(found.capacity, [2100, 2200, np.nan])
    assert "s02" in found.notes
    np.testing.assert_allclose(read(tmp_path, power, target="power", capacity=2050).capacity, 2050)
    table = power.to_dataframe().rename(columns={"capacity": "Rated power (MW)"})
    table.to_csv(tmp_path / "in.csv")
    found = ingest(tmp_path, [tmp_path / "in.csv"], target="power")
    np.testing.assert_allclose(found.capacity, [2100, 2200, np.nan], rtol=1e-6)


def test_a_zero_frame_is_filled_from_the_other_run_and_a_calm_at_few_stations_stays(tmp_path):
    u = np.ones((4, 3, 4)) + np.arange(4)[:, None, None]
    paths = [
        write_wrf(tmp_path / "a", range(4), u * (u != 3)),
        write_wrf(tmp_path / "b", range(2, 6), u + 10, run_start=2),
    ]
    found = ingest(tmp_path, paths)
    assert found.wind_speed[:, 0].values.tolist() == [1, 2, 11, 4, 13, 14]
    assert "zero everywhere" in found.notes and "T02:00" in found.notes
    assert ingest(tmp_path, paths, checks=False).wind_speed[2, 0] == 0
    calm = WIND.copy(deep=True)
    calm.wind_speed[5] = 0
    assert (read(tmp_path, calm).wind_speed[5] == 0).all()


def test_a_last_number_that_was_cut_is_set_aside(tmp_path):
    times = pd.date_range("2021-01-01", periods=30, freq="h")
    text = "time,lat,lon,power\n" + "\n".join(f"{t},52,4,{2000 + t.hour}.0" for t in times)
    for cut, steps in ((0, 30), (4, 29)):
        (tmp_path / "in.csv").write_text(text[: len(text) - cut])
        found = ingest(tmp_path, [tmp_path / "in.csv"], target="power")
        assert len(found.time) == steps and ("half written" in found.notes) == bool(cut)


@pytest.mark.parametrize(
    "name", ["knmi/knmi_2016_2019.nc", "buoy/lidar.nc", "london/grid.nc", "era5/packed_2020.nc"]
)
def test_sound_real_records_lose_nothing(tmp_path, real, name):
    xr.testing.assert_equal(*(ingest(tmp_path, [real / name], checks=c) for c in (True, False)))


def test_the_brazilian_stations_lose_their_stuck_days(tmp_path, real):
    raw = xr.load_dataset(real / "inmet/stations.nc").wind_speed.to_pandas()
    found = ingest(tmp_path, [real / "inmet/stations.nc"]).wind_speed.to_pandas()

    def longest(series):
        return series.dropna().diff().ne(0).cumsum().value_counts().max()

    assert (raw.apply(longest) >= 48).sum() >= 44 and found.apply(longest).max() < 48
    assert found.count().sum() > 0.98 * raw.count().sum()


def test_taipowers_capacities_are_those_of_its_file(tmp_path, real):
    found = ingest(tmp_path, [real / "taipower/power.nc"], target="power")
    stated = xr.load_dataset(real / "taipower/power.nc").capacity
    np.testing.assert_allclose(found.capacity, 1000 * stated)
    assert found.power.sel(site="taichung_port").max() < 36_000
