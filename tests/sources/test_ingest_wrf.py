import json

import netCDF4
import numpy as np
import pytest
import xarray as xr
from hypothesis import given
from hypothesis import strategies as st

from tests.support import ingest, write_wrf
from windecho.core.errors import InputError
from windecho.sources import synthetic


def hours_of(wind):
    """The hour that `write_wrf` put into each time step's values."""
    return ((wind.wind_speed.values[:, 0] - 1) * 10).round(3).tolist()


@given(st.sets(st.integers(1, 29), max_size=6), st.randoms())
@pytest.mark.slow
def test_any_split_into_files_in_any_order_gives_the_same_store(tmp_path_factory, cuts, random):
    folder = tmp_path_factory.mktemp("split")
    whole = ingest(folder, [write_wrf(folder / "whole", range(30))])
    parts = np.split(np.arange(30), sorted(cuts))
    random.shuffle(parts)
    files = [write_wrf(folder / f"wrf [{n}] 00:00", hours) for n, hours in enumerate(parts)]
    xr.testing.assert_equal(ingest(folder, files), whole)
    assert hours_of(whole) == list(range(30))


def test_time_comes_from_xtime_without_times_and_late_stamps_snap(tmp_path):
    wind = ingest(
        tmp_path, [write_wrf(tmp_path / "a", [5, 6.004, 7.002, 8], run_start=3, times=False)]
    )
    assert (
        wind.time.values.astype("M8[s]").tolist()
        == (np.datetime64("2020-01-01T05", "s") + 3600 * np.arange(4)).tolist()
    )


def test_the_run_that_began_first_wins_a_repeated_hour_after_spin_up(tmp_path):
    files = [
        write_wrf(tmp_path / "z", range(10)),
        write_wrf(tmp_path / "a", range(6, 14), u=9.0, run_start=6),
    ]
    wind = ingest(tmp_path, files)
    assert hours_of(wind) == [*range(10), 80, 80, 80, 80]
    assert wind.repeated_steps == 4 and "4 time steps were given more than once" in wind.notes
    wind = ingest(tmp_path, files, spin_up_hours=3)
    assert hours_of(wind) == [*range(3, 10), 80, 80, 80, 80]
    assert (wind.repeated_steps, wind.spin_up_steps) == (1, 6)


def test_spin_up_counts_from_the_start_of_a_run_and_not_of_each_file(tmp_path):
    files = [write_wrf(tmp_path / str(hour), [hour]) for hour in range(6)]
    assert hours_of(ingest(tmp_path, files, spin_up_hours=2)) == [2, 3, 4, 5]


def test_two_versions_of_one_run_are_refused_but_a_copy_is_not(tmp_path):
    first, copy = write_wrf(tmp_path / "a", range(4)), write_wrf(tmp_path / "b", range(4))
    assert hours_of(ingest(tmp_path, [first, copy])) == [0, 1, 2, 3]
    with pytest.raises(InputError, match="same hours and sites"):
        ingest(tmp_path, [first, write_wrf(tmp_path / "c", range(4), u=5.0)])


def test_a_missing_file_is_a_gap(tmp_path):
    wind = ingest(
        tmp_path, [write_wrf(tmp_path / "a", range(10)), write_wrf(tmp_path / "b", range(12, 20))]
    )
    assert np.flatnonzero(wind.wind_speed.isnull().all("site")).tolist() == [10, 11]
    assert "2 time steps, the first at 2020-01-01T10" in wind.notes


def test_a_rewritten_packed_file_with_flat_coordinates_reads_the_same(tmp_path):
    original = write_wrf(tmp_path / "a", range(6), v=2.0)
    with xr.open_dataset(original) as file:
        cut = file[["Times", "U10", "V10"]].assign(XLAT=file.XLAT[0], XLONG=file.XLONG[0])
        packing = {"dtype": "int16", "scale_factor": 0.001, "_FillValue": -32767}
        cut.to_netcdf(tmp_path / "b.nc", encoding={"U10": packing, "V10": packing})
    xr.testing.assert_allclose(
        ingest(tmp_path, [tmp_path / "b.nc"]), ingest(tmp_path, [original]), atol=1e-3
    )


def test_two_domains_are_refused_and_nothing_is_left_behind(tmp_path):
    write_wrf(tmp_path / "wrfout_d01", range(3))
    write_wrf(tmp_path / "wrfout_d02", range(3), west=10.05)
    with pytest.raises(InputError, match=r"wrfout_d02: .*wrfout_d01.*two domains"):
        ingest(tmp_path, [tmp_path / "wrfout_*"])
    assert not (tmp_path / "out").exists()


@pytest.mark.parametrize(
    "file_format", ["NETCDF3_CLASSIC", "NETCDF3_64BIT_OFFSET", "NETCDF3_64BIT_DATA", "NETCDF4"]
)
@pytest.mark.parametrize("kept", [-1, -200, 60, 0])
def test_a_truncated_file_is_refused(tmp_path, file_format, kept):
    path = write_wrf(tmp_path / "cut", range(5), file_format=file_format)
    assert hours_of(ingest(tmp_path, [path])) == [0, 1, 2, 3, 4]
    path.write_bytes(path.read_bytes()[:kept])
    with pytest.raises(InputError, match=r"cut: .*(truncated|empty)"):
        ingest(tmp_path, [path])


def test_a_region_is_a_box_a_polygon_or_the_land(tmp_path):
    files = [write_wrf(tmp_path / "a", range(3))]
    assert ingest(tmp_path, files, {"land_only": True}).sizes["site"] == 9
    box = {"west": 10.1, "east": 10.2, "south": 50.1, "north": 60}
    assert ingest(tmp_path, files, {"box": box}).lon.values.round(3).tolist() == [10.1, 10.2] * 2
    triangle = {
        "type": "Polygon",
        "coordinates": [[[9.95, 49.95], [10.2, 49.95], [9.95, 50.2], [9.95, 49.95]]],
    }
    features = {
        "type": "FeatureCollection",
        "features": [{"type": "Feature", "properties": {}, "geometry": triangle}],
    }
    (tmp_path / "r.json").write_text(json.dumps(features))
    assert ingest(tmp_path, files, {"polygon": tmp_path / "r.json"}).sizes["site"] == 3
    with pytest.raises(InputError, match="no site lies in the region"):
        ingest(tmp_path, files, {"box": box | {"west": 20, "east": 21}})


@pytest.mark.slow
def test_synthetic_years_join_up_and_say_what_they_are(tmp_path):
    for year in (0, 1):
        synthetic.write_year(tmp_path, 30, True, year, 0)
    wind = ingest(tmp_path, [tmp_path / "wrfout_*"], {"land_only": True})
    assert wind.wind_speed.shape == (17_520, 30) and "synthetic" in wind.synthetic
    changes = np.abs(np.diff(wind.eastward_wind.values, axis=0)).mean(axis=1)
    assert changes[8759] < changes.max() and changes[8759] < 1.5 * changes.mean()


def test_the_vector_is_turned_from_the_grid_to_the_earth_as_wrf_would(real, tmp_path):
    path = real / "wrf" / "wrf_d01_allvars_cropped.nc"
    with netCDF4.Dataset(path) as file:
        u, v, cos, sin = (file[name][:] for name in ("U10", "V10", "COSALPHA", "SINALPHA"))
    wind = ingest(tmp_path, [path])
    np.testing.assert_allclose(wind.eastward_wind, (u * cos - v * sin).reshape(4, -1), atol=0.01)
    np.testing.assert_allclose(wind.northward_wind, (v * cos + u * sin).reshape(4, -1), atol=0.01)
