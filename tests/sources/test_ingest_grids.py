"""What NetCDF, Zarr and GRIB files say of their wind, and that it is heeded."""

import gzip
import json
import shutil
import sys

import numpy as np
import pandas as pd
import pyproj
import pytest
import xarray as xr

from tests.sources.test_ingest_other import SPEED, WIND, grid, through, with_versions
from tests.support import ingest, stations
from windecho import cli
from windecho.core.errors import InputError
from windecho.sources import synthetic
from windecho.sources.common.variables import interpret
from windecho.sources.formats import grib

GRID = grid().isel(time=slice(48))
RIGHT = np.hstack([SPEED, SPEED + 1])[:48]
LAMBERT = pyproj.CRS("+proj=lcc +lat_0=40 +lon_0=-97 +lat_1=40 +lat_2=40 +R=6371229")


@pytest.mark.parametrize(
    ("said", "quantity", "height", "objected"),
    [
        (("U50M",), "eastward", 50, False),
        (("100u",), "eastward", 100, False),
        (("ua100m",), "eastward", 100, False),
        (("UGRD_80maboveground",), "eastward", 80, False),
        (("v-component_of_wind_height_above_ground",), "northward", None, False),
        (("ws_30ft",), "speed", 9.144, False),
        (("ws2",), "speed", None, False),
        (("ws_10min",), "speed", None, False),
        (("var165", "10 metre U wind component", "unknown"), "eastward", 10, False),
        (("U2M", "", "2-meter_eastward_wind"), "eastward", 2, False),
        (("ff", "Wind speed, 10 min mean (in 0.1 m/s)"), "speed", None, False),
        (("U250",), "eastward", None, True),
        (("U200", "Zonal wind at 200 mbar"), "eastward", None, True),
        (("u10n", "10 metre u-component of neutral wind"), "eastward", 10, True),
        (("ws", "", "wind_speed_of_gust"), "speed", None, True),
        (("ws", "", "wind_speed", "area: mean time: maximum"), "speed", None, True),
        (("sfcWindmax", "", "wind_speed"), "speed", None, True),
        (("ws", "", "wind_speed status_flag"), "speed", None, True),
        (("u", "Eastward current"), "eastward", None, True),
        (("u", "", "", "", "%"), "eastward", None, True),
        (("dir", "", "sea_surface_wave_from_direction"), "direction", None, True),
    ],
)
def test_a_variable_is_what_its_file_says(said, quantity, height, objected):
    candidate = interpret(*said)
    assert (candidate.quantity, bool(candidate.objection)) == (quantity, objected)
    assert candidate.height == pytest.approx(height)


def on(name, values, **attributes):
    """Wind along a vertical dimension, of which the last level is the right one."""
    layers = [GRID.rename(u10="u", v10="v") * factor for factor in range(len(values), 0, -1)]
    stacked = xr.concat(layers, pd.Index(values, name=name))
    stacked.u.attrs = stacked.v.attrs = {"units": "m/s"}
    return stacked.assign_coords({name: (name, values, attributes)})


@pytest.mark.parametrize(
    ("data", "options", "height"),
    [
        (on("lev", [80.0], units="m", positive="up"), {}, 80),
        (on("lev", [80.0], units="m", positive="up").squeeze(), {}, 80),
        (on("altitude", [100, 60, 40], units="meters"), {}, 40),
        (on("height3", [10, 80], units="m"), {"height": 80}, 80),
        (on("DEPTH", [-4.0], units="m", positive="down"), {}, 4),
        (
            GRID.rename(u10="u100", v10="v100").assign_coords(height=((), 10, {"units": "m"})),
            {},
            100,
        ),
        (GRID.assign(SPDUV=(2 * GRID.u10).assign_attrs(long_name="mean 10 m wind speed")), {}, 10),
        (GRID.assign(U850=2 * GRID.u10, V850=GRID.v10, fg10=GRID.u10), {}, 10),
    ],
)
def test_the_height_comes_from_the_file(tmp_path, data, options, height):
    wind = through(tmp_path, data, **options)
    np.testing.assert_array_equal(wind.wind_speed, RIGHT)
    assert wind.attrs["height"] == wind["height"] == height


@pytest.mark.parametrize(
    ("data", "options", "message"),
    [
        (on("plev", [850, 500], units="hPa"), {}, r"pressure levels \(plev\)"),
        (
            on("level", [500], units="millibars").squeeze(),
            {"variables": {"eastward": "u"}},
            "level = 500",
        ),
        (GRID.rename(u10="U250", v10="V250"), {"height": 250}, "250 hPa"),
        (on("z", [50, 100], units="m"), {"height": 80}, "one of 50, 100"),
        (GRID, {"covariates": ["msl"]}, "no variable msl, which input.covariates names.*u10"),
    ],
)
def test_wind_that_is_not_what_was_asked_for_is_refused(tmp_path, data, options, message):
    with pytest.raises(InputError, match=message):
        through(tmp_path, data, **options)


def test_stations_at_heights_of_their_own_are_kept_and_named(tmp_path):
    def at(site, height):
        return WIND.isel(site=site).assign_coords(z=((), height, {"units": "m", "positive": "up"}))

    wind = through(tmp_path, at(0, 4.1), at(1, 5.0), at(2, 5.0), at(2, 30.0) * 2)
    np.testing.assert_array_equal(wind.wind_speed, SPEED)
    assert wind.attrs["height"] == 5 and "s00 at 4.1 m" in wind.notes


def projected():
    """A west wind of 5 m/s, told along a Lambert grid far from its central meridian."""
    x, y = np.meshgrid(-2e6 + 3e3 * np.arange(4), 5e5 + 3e3 * np.arange(3))
    lon, lat = pyproj.Proj(LAMBERT)(x, y, inverse=True)
    angle = np.radians(np.sin(np.radians(40)) * (lon + 97))  # the cone's constant times longitude
    wind = {
        f"{axis}_wind": (
            ("time", "y", "x"),
            np.stack([5 * part] * 4),
            {"units": "m/s", "grid_mapping": "crs"},
        )
        for axis, part in (("x", np.cos(angle)), ("y", np.sin(angle)))
    }
    places = {"x": x[0], "y": y[:, 0], "lon": (("y", "x"), lon), "lat": (("y", "x"), lat)}
    return xr.Dataset(wind | {"crs": ((), 0, LAMBERT.to_cf())}, {"time": WIND.time[:4], **places})


def turned_already():
    data = projected()
    return data.assign(
        u=(0 * data.x_wind + 5).assign_attrs(standard_name="eastward_wind", units="m/s"),
        v=(0 * data.y_wind).assign_attrs(standard_name="northward_wind", units="m/s"),
    )


@pytest.mark.parametrize(
    "files",
    [
        [projected()],
        [projected().transpose("time", "x", "y")],
        [projected().isel(x=slice(None, None, -1), y=slice(None, None, -1))],
        [projected().isel(x=[1])],
        [projected().isel(x=1, y=1)],
        [projected().drop_vars(["lon", "lat"])],
        [projected().drop_vars("y_wind"), projected().drop_vars("x_wind")],
        [turned_already()],
        [projected().isel(time=[0, 1]), turned_already().isel(time=[2, 3])],
    ],
)
def test_a_vector_is_turned_to_east_and_north_once(tmp_path, files):
    wind = through(tmp_path, *files)
    np.testing.assert_allclose(wind.eastward_wind, 5, atol=0.01)
    np.testing.assert_allclose(wind.northward_wind, 0, atol=0.01)


def test_failed_values_are_gaps_and_suspect_ones_stay(tmp_path):
    bits = np.zeros((400, 3), "i1")
    bits[:3, 0] = [1, 2, 3]
    meaning = {"flag_masks": [1, 2], "flag_meanings": "suspect_jump failed_range"}
    wind = through(tmp_path, WIND.assign(qc_wind_speed=(("time", "site"), bits, meaning)))
    assert np.flatnonzero(wind.wind_speed.isnull()).tolist() == [3, 6]
    assert "qc_wind_speed" in json.loads(wind.reading)["Variables taken"]


def test_each_time_has_the_newest_run_past_its_spin_up(tmp_path):
    steps = pd.to_timedelta(np.arange(12), "h").rename("step")
    runs = GRID.isel(time=[0, 6, 12]).expand_dims(step=steps).copy(deep=True)
    runs.u10[:] = 1 + xr.DataArray(np.arange(12), dims="step") + 0 * runs.u10
    for spin_up, leads in (
        (0, [*range(6)] * 2 + [*range(12)]),
        (2, [*range(2, 8)] * 2 + [*range(2, 12)]),
    ):
        wind = through(tmp_path, runs, spin_up_hours=spin_up, max_missing=1)
        assert (wind.wind_speed[:, 0] - 1).values.tolist() == leads


def test_a_few_times_given_twice_are_gaps(tmp_path):
    wind = through(tmp_path, xr.concat([WIND, (WIND + 1).isel(time=[7])], "time"))
    assert np.flatnonzero(wind.wind_speed.isnull().any("site")).tolist() == [7]


def test_local_times_in_netcdf_need_a_zone_and_a_grid_never_takes_one(tmp_path):
    local = WIND.assign_coords(time=WIND.time + np.timedelta64(9, "h"))
    local.time.attrs["long_name"] = "local time"
    with pytest.raises(InputError, match=r"input\.time_zone"):
        through(tmp_path, local)
    assert np.array_equal(through(tmp_path, local, time_zone="Asia/Tokyo").time, WIND.time)
    assert np.array_equal(through(tmp_path, GRID, time_zone="Asia/Tokyo").time, GRID.time)


def test_a_buoy_may_swing_but_not_sail(tmp_path):
    def buoy(path):
        return WIND.isel(site=0, drop=True).assign(lat=("time", 52 + path), lon=("time", 0 * path))

    assert through(tmp_path, buoy(0.01 * np.sin(np.arange(400)))).lat == pytest.approx(52, abs=1e-3)
    with pytest.raises(InputError, match="places move"):
        through(tmp_path, buoy(np.arange(400) / 100))


@pytest.mark.parametrize("form", ["contiguous", "indexed", "points"])
def test_stations_along_one_dimension_of_readings_read_the_same(tmp_path, form):
    rows = WIND.stack(obs=("site", "time")).reset_index("obs")
    if form != "points":
        rows = rows.drop_vars(["site", "lat", "lon"]).merge(WIND[["site", "lat", "lon"]])
        if form == "indexed":
            rows["which"] = ("obs", np.repeat(range(3), 400), {"instance_dimension": "site"})
        else:
            rows["count"] = ("site", [400] * 3, {"sample_dimension": "obs"})
    wind = through(tmp_path, rows)
    np.testing.assert_array_equal(wind.wind_speed, SPEED)
    assert np.array_equal(wind.site, WIND.site) and np.array_equal(wind.lat, WIND.lat)


def test_wrf_gives_another_height_from_its_levels(tmp_path):
    synthetic.write_hours(tmp_path, synthetic.Grid.build(6000, False), range(240, 264), 0)
    low, high = (ingest(tmp_path, [tmp_path / "wrfout_*"], height=h).wind_speed for h in (10, 80))
    shear = 0.16 - 0.07 * np.cos(2 * np.pi * (np.arange(24) + 3 - 14) / 24)
    np.testing.assert_allclose(high.mean("site") / low.mean("site"), 8**shear, rtol=0.04)


@pytest.mark.filterwarnings("ignore::UserWarning")
@pytest.mark.parametrize("version", [2, 3])
def test_zarr_reads_as_a_folder_or_zipped(tmp_path, version):
    pytest.importorskip("zarr")
    WIND.to_zarr(tmp_path / "w.zarr", zarr_format=version)
    zipped = shutil.make_archive(tmp_path / "z", "zip", tmp_path, "w.zarr")
    for path in (tmp_path / "*.zarr", zipped):
        wind = ingest(tmp_path, [path])
        np.testing.assert_array_equal(wind.wind_speed, SPEED)
        assert np.array_equal(wind.site, WIND.site) and np.array_equal(wind.time, WIND.time)


def write_grib(path, fields, edition=2):
    """`fields` are pairs of values, on 2 × 3 cells from the north-west, and further keys."""
    eccodes = pytest.importorskip("eccodes")
    corners = {
        "latitudeOfFirst": 51,
        "latitudeOfLast": 50,
        "longitudeOfFirst": 359,
        "longitudeOfLast": 1,
    }
    shape = {f"{name}GridPointInDegrees": value for name, value in corners.items()}
    shape |= {"Ni": 3, "Nj": 2, "bitsPerValue": 24, "bitmapPresent": 1, "dataDate": 20200101}
    shape |= {f"{axis}DirectionIncrementInDegrees": 1 for axis in "ij"}
    with open(path, "wb") as stream:
        for values, keys in fields:
            handle = eccodes.codes_grib_new_from_samples(f"regular_ll_sfc_grib{edition}")
            for key, value in (shape | keys).items():
                eccodes.codes_set(handle, key, value)
            eccodes.codes_set_values(handle, np.nan_to_num(np.ravel(values), nan=9999))
            eccodes.codes_write(handle, stream)
            eccodes.codes_release(handle)
    return path


@pytest.mark.parametrize("edition", [1, 2])
def test_grib_reads_plain_or_gzipped_and_a_cut_file_is_refused(tmp_path, edition):
    data = GRID.isel(time=slice(6), latitude=[1, 0]).copy(deep=True)
    data.u10[0, 1, 0] = np.nan
    fields = [
        (data[name][hour].values + 0.0, {"shortName": short, "dataTime": 100 * hour})
        for hour in range(6)
        for name, short in (("u10", "10u"), ("v10", "10v"), ("u10", "msl"))
    ]
    path = write_grib(tmp_path / "wind", fields, edition)
    (tmp_path / "packed").write_bytes(gzip.compress(path.read_bytes()))
    for name in ("wind", "packed"):
        wind = ingest(tmp_path, [tmp_path / name], covariates=["msl"])
        right = data.u10.sortby("latitude").values.reshape(6, -1)
        np.testing.assert_allclose([wind.wind_speed, wind.covariate_0], [right] * 2, atol=1e-3)
        assert np.array_equal(wind.time, data.time) and wind.covariate_0.units == "Pa"
    assert {path.name for path in tmp_path.iterdir()} == {"wind", "packed", "out"}
    path.write_bytes(path.read_bytes()[:-9])
    with pytest.raises(InputError, match="wind: the file is truncated"):
        ingest(tmp_path, [path])


def test_a_plain_install_says_what_to_add(tmp_path, monkeypatch):
    monkeypatch.setitem(sys.modules, "eccodes", None)
    monkeypatch.delitem(sys.modules, f"{grib.__name__}.reader", raising=False)
    monkeypatch.delattr(grib, "reader", raising=False)
    (tmp_path / "a").write_bytes(b"GRIB\0\0\0\2")
    with pytest.raises(InputError, match="pip install eccodes"):
        ingest(tmp_path, [tmp_path / "a"])


def test_inspect_tells_what_is_read_and_its_config_lines_settle_every_doubt(
    tmp_path, monkeypatch, capsys
):
    monkeypatch.chdir(tmp_path)
    table = stations(2, 48).to_dataframe().rename(columns={"wind_speed": "Ws_avg"})
    table.assign(Ws_max=30).to_csv("a.csv")
    (tmp_path / "notes.txt").write_text("Made up.")
    assert cli.main(["inspect", "a.csv", "notes.txt"]) == 0
    told = capsys.readouterr().out
    facts = ("Ws_avg (speed)", "Ws_max (a maximum)", "notes.txt", "48 steps", "2: s00, s01", "1 h")
    assert all(fact in told for fact in facts) and f"mean {table.Ws_avg.mean():.5g} m/s" in told
    assert {path.name for path in tmp_path.iterdir()} == {"a.csv", "notes.txt"}
    (tmp_path / "c.yaml").write_text(told[told.index("input:\n") :])
    assert cli.main(["inspect", "a.csv", "--configfile", "c.yaml"]) == 0
    assert "To settle" in told and "To settle" not in capsys.readouterr().out


def test_final_era5_goes_before_the_era5t_of_a_file_that_has_both(tmp_path):
    both = with_versions()
    both.u10.loc[{"expver": 5}] += 3
    wind = through(tmp_path, both, grid().isel(time=slice(200, 350)))
    assert ((wind.wind_speed[:, 0] - SPEED[:, 0]).round() == [0] * 350 + [3] * 50).all()


def test_a_speed_without_a_height_does_not_stand_in_for_wind_that_states_one(tmp_path):
    for files in (
        [GRID.assign(SPEED=2 * GRID.u10)],
        [GRID, (2 * GRID[["u10"]]).rename(u10="SPEED")],
    ):
        np.testing.assert_array_equal(through(tmp_path, *files).wind_speed, RIGHT)


@pytest.mark.parametrize(
    "meaning",
    [
        {"flag_values": [1, 2, 4], "flag_meanings": "Good, Not evaluated, Do not use"},
        {"long_name": "QARTOD aggregate flag"},
        {"bit_1_assessment": "Indeterminate", "bit_3_assessment": "Bad"},
    ],
)
def test_flags_are_read_in_each_way_that_they_are_explained(tmp_path, meaning):
    codes = np.ones((400, 3), "i1")
    codes[0] = [2, 4, 1]
    wind = through(tmp_path, WIND.assign(wind_speed_qc=(("time", "site"), codes, meaning)))
    assert np.flatnonzero(wind.wind_speed.isnull()).tolist() == [1]
