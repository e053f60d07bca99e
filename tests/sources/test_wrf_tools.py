"""WRF output after NCO, CDO and xarray: the same wind at each place and time, or a refusal."""

import os
import shutil
import subprocess

import netCDF4
import numpy as np
import pytest
import xarray as xr

from tests import wrf_files
from tests.support import ingest
from windecho.core.errors import InputError
from windecho.sources.formats import wrf
from windecho.sources.nwp_reader import read_runs

needs_tools = pytest.mark.skipif(
    not (shutil.which("ncks") and shutil.which("cdo")), reason="NCO and CDO are not installed"
)
NAMES = ("eastward_wind", "northward_wind")
SEEDS = range(int(os.environ.get("WINDECHO_CHAINS", 12)))


def tool(command, *paths):
    subprocess.run([*command.split(), *map(str, paths)], check=True, capture_output=True)
    return str(paths[-1])


def assert_true(wind, height=10, atol=0.01):
    hours = (wind.time.values - wrf_files.START) / np.timedelta64(1, "h")
    right = wrf_files.true_wind(wind.lon.values, wind.lat.values, hours, height)
    np.testing.assert_allclose([wind[name] for name in NAMES], right, atol=atol)
    assert wind.attrs["height"] == height


def draw(rng, path):
    """A random command of NCO or CDO that fits the file."""
    with netCDF4.Dataset(path) as file:
        sizes = {name: len(dimension) for name, dimension in file.dimensions.items()}
        held = [n for n in ("U10", "V10", "U", "V", "PH", "PHB", "HGT") if n in file.variables]
        dated = (
            "since 2" in getattr(file["XTIME"], "units", "") if "XTIME" in file.variables else False
        )
    commands = ["ncks -4 -L 1", "ncks -6", "ncpdq -P all_new"]
    for name in sorted({"west_east", "south_north", "bottom_top"} & sizes.keys()):
        first = rng.integers(2 if name == "bottom_top" else sizes[name]) % sizes[name]
        last = sizes[name] - 1 - rng.integers(2) * (first < sizes[name] - 1)
        cut = f"ncks -d {name},{first},{last}"
        commands += [cut, f"ncks -d {name},0,,2", f"ncpdq -a -{name}"]
        if sizes.get(f"{name}_stag") == sizes[name] + 1:
            commands += [f"{cut} -d {name}_stag,{first},{last + more}" for more in (0, 1, 1)]
    if dated and min(sizes.get("west_east", 0), sizes.get("south_north", 0)) > 3:
        cdo = ("selindexbox,2,4,2,4", "-a copy", "-f nc4 -z zip copy")
        commands += [f"cdo -s {operator} -selname,{','.join(held)}" for operator in cdo] * 2
    return commands[rng.integers(len(commands))]


def chain(folder, paths, seed):
    """The files after three random steps and a join, in a random order; and the commands."""
    rng, done = np.random.default_rng(seed), []
    for step in rng.permutation(4):
        command = draw(rng, paths[0])
        if not step:
            command = "cdo -s mergetime" if any("cdo" in own for own in done) else "ncrcat"
            paths = [tool(command, *paths, folder / "joined")] if len(paths) > 1 else paths
        else:
            paths = [tool(command, path, folder / f"{step}_{i}") for i, path in enumerate(paths)]
        done.append(command)
        if "ncpdq -P" in command:  # packed files cannot be joined, nor packed again
            paths = [tool("ncpdq -U", path, f"{path}_plain") for path in paths]
    return paths, done


def read_or_refusal(folder, paths, height, done):
    """The wind, or None after a refusal. Only a cut of the levels or their faces may earn one."""
    try:
        return ingest(folder, paths, height=height)
    except InputError as error:
        assert height > 10 and any(" -d " in own or " -a -" in own for own in done), (error, done)
        assert "stag" in str(error) or "level" in str(error), (error, done)
        return None


@needs_tools
@pytest.mark.parametrize("seed", SEEDS)
@pytest.mark.slow
def test_a_chain_of_tools_keeps_the_true_wind(tmp_path, seed):
    paths = [
        wrf_files.write(tmp_path / f"wrfout_{day}", hours, staggered_places=seed % 3 > 0)
        for day, hours in enumerate(np.arange(12).reshape(2, 6))
    ]
    paths, done = chain(tmp_path, paths, seed)
    for height in (10, 100):
        if (wind := read_or_refusal(tmp_path, paths, height, done)) is not None:
            assert len(wind.time) == 12, done
            assert_true(wind, height)


@needs_tools
@pytest.mark.parametrize("seed", SEEDS[::3])
@pytest.mark.parametrize("pattern", ["test_wrf_*", "wrf_d01_allvars_cropped.nc"])
def test_a_chain_of_tools_keeps_the_wind_of_real_files(tmp_path, real, pattern, seed):
    raw = sorted(map(str, (real / "wrf").glob(pattern)))
    kept = "ncks -v Times,XTIME,XLAT,XLONG,U10,V10,U,V,PH,PHB,HGT"
    paths = [tool(kept, path, tmp_path / f"in{i}") for i, path in enumerate(raw)]
    for path in paths:  # CDO drops places whose unit it does not know
        tool("ncatted -a units,XLAT,o,c,degree_north -a units,XLONG,o,c,degree_east", path)
    paths, done = chain(tmp_path, paths, seed)
    for height in (10, 100):
        if (wind := read_or_refusal(tmp_path, paths, height, done)) is not None:
            whole = ingest(tmp_path, raw, height=height)
            apart = np.hypot(*(wind[n].values[:, None] - whole[n].values for n in ("lon", "lat")))
            assert apart.min(axis=1).max() < 1e-3 and np.array_equal(wind.time, whole.time), done
            for name in NAMES:
                same = whole[name][:, apart.argmin(axis=1)]
                np.testing.assert_allclose(wind[name], same, atol=0.01, err_msg=str(done))


@needs_tools
@pytest.mark.parametrize("staggered_places", [True, False])
@pytest.mark.parametrize(
    ("command", "sites"),
    [
        ("ncks -d west_east,2,4 -d south_north,3,4", 6),
        ("ncks -d west_east,2,4 -d west_east_stag,2,4", 12),
        ("ncks -d west_east,3 -d south_north,2", 1),
        ("ncks -d bottom_top,1,3", 42),
        ("ncks -d bottom_top,1,3 -d bottom_top_stag,1,4", 42),
        ("ncpdq -a Time,west_east,south_north", 42),
        ("ncks -4 -G run/d02", 42),
    ],
)
def test_a_crop_gives_the_wind_at_hub_height(tmp_path, command, sites, staggered_places):
    raw = wrf_files.write(tmp_path / "raw", range(4), staggered_places=staggered_places)
    wind = ingest(tmp_path, [tool(command, raw, tmp_path / "cut")], height=100)
    assert wind.sizes["site"] == sites and ("edge" in wind.notes) == (sites == 12)
    assert_true(wind, 100)


@needs_tools
@pytest.mark.parametrize(("levels", "cause"), [("2,3,4", "HGT"), ("1,3,4", "thinned")])
def test_levels_that_no_longer_give_a_height_are_refused(tmp_path, levels, cause):
    raw = wrf_files.write(tmp_path / "raw", range(4))
    with pytest.raises(InputError, match=cause):
        ingest(tmp_path, [tool(f"cdo -s sellevidx,{levels}", raw, tmp_path / "cut")], height=100)


@needs_tools
def test_the_shear_profiles_of_a_crop_are_those_of_the_whole(tmp_path):
    raw = wrf_files.write(tmp_path / "raw", range(4))
    cut = tool("ncks -d west_east,2,4 -d south_north,3,4", raw, tmp_path / "cut")
    rows = np.array([1, 3])
    whole = wrf.level_profiles(raw, rows, np.array([3 * 7 + 2, 4 * 7 + 4]))
    np.testing.assert_array_equal(wrf.level_profiles(cut, rows, np.array([0, 5])), whole)


@needs_tools
def test_wind_remapped_by_cdo_is_still_turned(tmp_path):
    (tmp_path / "grid").write_text(
        "gridtype=lonlat\nxsize=3\nysize=2\nxfirst=-118.9\nxinc=0.1\nyfirst=45.65\nyinc=0.1\n"
    )
    raw = wrf_files.write(tmp_path / "raw", range(4))
    command = f"cdo -s remapbil,{tmp_path}/grid -selname,U10,V10"
    assert_true(ingest(tmp_path, [tool(command, raw, tmp_path / "remapped")]))


@pytest.mark.parametrize(
    "selection",
    [
        {"south_north": 2, "west_east": 3},
        {"south_north": 2},
        {"Time": 2},
        {"west_east": slice(1, 5), "bottom_top": slice(4)},
        {"south_north": slice(None, None, -1)},
    ],
)
@pytest.mark.parametrize("height", [10, 100])
def test_a_selection_by_xarray_gives_the_true_wind(tmp_path, selection, height):
    xr.load_dataset(wrf_files.write(tmp_path / "raw", range(4))).isel(selection).to_netcdf(
        tmp_path / "cut"
    )
    assert_true(ingest(tmp_path, [tmp_path / "cut"], height=height), height)


def test_wrf_pythons_direction_is_turned_and_its_model_level_is_no_height(tmp_path):
    raw = xr.load_dataset(wrf_files.write(tmp_path / "raw", range(4)))
    polar = [np.hypot(raw.U10, raw.V10), np.degrees(np.arctan2(-raw.U10, -raw.V10)) % 360]
    stacked = xr.concat(polar, xr.DataArray(["wspd", "wdir"], dims="wspd_wdir"))
    projection = "LambertConformal(stand_lon=-98.0, truelat1=30.0, truelat2=60.0, pole_lat=90.0)"
    stacked.attrs = {"units": "m s-1", "projection": projection}
    for name in ("wspd_wdir10", "uvmet_wspd_wdir"):
        stacked.to_dataset(name=name).to_netcdf(tmp_path / name)
    assert_true(ingest(tmp_path, [tmp_path / "wspd_wdir10"]))
    with pytest.raises(InputError, match="no fixed height"):
        ingest(tmp_path, [tmp_path / "uvmet_wspd_wdir"])


def cycles(folder, join):
    """Two cycles of 12 hours, 6 hours apart and 1 m/s apart, in one file."""
    paths = [wrf_files.write(folder / f"c{h}", range(h, h + 12), h, h / 6) for h in (0, 6)]
    if join == "xarray":
        xr.concat(map(xr.load_dataset, paths), "Time").to_netcdf(folder / "both")
        return str(folder / "both")
    return tool(join, *paths, folder / "both")


SITE = {"lon": np.array([-118.8]), "lat": np.array([45.7]), "site": np.array(["a"])}


@needs_tools
@pytest.mark.parametrize("join", ["ncrcat", "cdo -s cat", "xarray"])
def test_time_that_goes_back_in_a_file_is_several_runs(tmp_path, join):
    both = cycles(tmp_path, join)
    runs = read_runs({"files": [both]}, SITE, 10)
    assert runs.run.dt.hour.values.tolist() == [0, 6] and len(runs.step) == 12
    for index, hour in enumerate((0, 6)):
        east = wrf_files.true_wind(SITE["lon"], SITE["lat"], hour + np.arange(12), 10, hour / 6)[0]
        np.testing.assert_allclose(runs.eastward[index], east, atol=0.01)
    wind = ingest(tmp_path, [both], spin_up_hours=3)
    assert len(wind.time) == 15
    assert_true(wind.isel(time=slice(9)))


@needs_tools
def test_runs_that_were_sorted_into_one_another_are_refused(tmp_path):
    both = cycles(tmp_path, "cdo -s mergetime")
    with pytest.raises(InputError, match="several runs"):
        read_runs({"files": [both]}, SITE, 10)
    with pytest.raises(InputError, match="several runs"):
        ingest(tmp_path, [both])


def test_places_come_only_from_a_file_of_the_same_domain(tmp_path):
    whole = xr.load_dataset(wrf_files.write(tmp_path / "raw", range(4)))
    whole[["Times", "U10", "V10"]].reset_coords(drop=True).to_netcdf(tmp_path / "aux")
    grid = xr.Dataset({f"{n}_M": whole[n][:1].variable for n in ("XLAT", "XLONG")})
    grid["Times"] = "Time", np.array(["0000-00-00_00:00:00"], "S19")
    grid.assign_attrs(whole.attrs, TITLE="OUTPUT FROM GEOGRID").to_netcdf(tmp_path / "geo_em")
    grid.assign_attrs(whole.attrs, DX=3000.0).to_netcdf(tmp_path / "nest")
    assert_true(ingest(tmp_path, [tmp_path / name for name in ("aux", "geo_em", "nest")]))
    with pytest.raises(InputError, match=r"aux: .*XLAT.*geo_em"):
        ingest(tmp_path, [tmp_path / "aux", tmp_path / "nest"])
