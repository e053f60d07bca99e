"""Made-up wind, and ways to run the product on it."""

import subprocess
import sys

import netCDF4
import numpy as np
import pandas as pd
import xarray as xr
import yaml
from scipy.signal import lfilter

from windecho.core.locations import ROOT
from windecho.core.timeline import Split
from windecho.methods import config
from windecho.pipeline.stages.ingest import wind as ingest_stage

FIXTURES = ROOT / "tests" / "data"
SPLIT = Split(range(900), range(900, 1200), range(1200, 1500))
# Settings that make a whole study take seconds.
QUICK = {
    "esn": {"members": 3, "states": 40, "spectral_radius": 0.5, "input_scale": 0.2, "ridge": 1},
    "knots": {"spacing": 0.8},
    "nwp_net": {"members": 2, "width": 16},
    "frk": {"iterations": 3},
    "jobs": {"members": 1, "trials": 1, "components": 1, "sites": 1, "lorenz": 1},
}


def series(steps, count, seed=0):
    noise = np.random.default_rng(seed).standard_normal((steps, count))
    return lfilter([0.6], [1, -0.8], noise, axis=0).astype(np.float32)


def stations(count=14, steps=2400, seed=0, west=4.0, start="2020-01-01", step="1h"):
    """Synthetic station wind that is correlated in space and time."""
    rng = np.random.default_rng(seed)
    lon, lat = (west + 3 * rng.random(count)).round(3), (51 + 2 * rng.random(count)).round(3)
    root = np.linalg.cholesky(np.exp(-np.hypot(lon - lon[:, None], lat - lat[:, None]) / 3))
    u, v = (2.5 * series(steps, count, seed + i) @ root.T + mean for i, mean in ((1, 4), (2, 1)))
    speed, direction = np.hypot(u, v), np.degrees(np.arctan2(-u, -v)) % 360
    return xr.Dataset(
        {
            "wind_speed": (("time", "site"), speed.astype("f4"), {"units": "m s-1"}),
            "wind_direction": (("time", "site"), direction.astype("f4"), {"units": "degree"}),
        },
        {
            "time": pd.date_range(start, periods=steps, freq=step),
            "site": [f"s{i:02}" for i in range(count)],
            "lon": ("site", (lon + 180) % 360 - 180),
            "lat": ("site", lat),
        },
        {"synthetic": "made up by the tests"},
    )


def write_wrf(
    path, hours, u=None, v=None, west=10.0, run_start=0, times=True, file_format="NETCDF4"
):
    """A 3 × 4 WRF file for these hours of 2020. By default U10 tells the hour and the cell."""
    hours = np.array(hours)
    if u is None:
        u = 1 + hours[:, None, None] / 10 + np.arange(12).reshape(3, 4) / 100
    start = np.datetime64("2020-01-01T00:00:00")

    def stamp(hour):
        return str(start + np.timedelta64(round(3600 * hour), "s")).replace("T", "_")

    with netCDF4.Dataset(path, "w", format=file_format) as file:
        for name, size in {
            "Time": None,
            "DateStrLen": 19,
            "south_north": 3,
            "west_east": 4,
        }.items():
            file.createDimension(name, size)
        file.SIMULATION_START_DATE = file.START_DATE = stamp(run_start)
        if times:
            text = np.array([stamp(hour) for hour in hours], "S19").view("S1").reshape(-1, 19)
            file.createVariable("Times", "S1", ("Time", "DateStrLen"))[:] = text
        file.createVariable("XTIME", "f4", ("Time",))[:] = 60 * (hours - run_start)
        lon, lat = np.meshgrid(west + np.arange(4) / 10, 50 + np.arange(3) / 10)
        fields = {
            "XLONG": lon,
            "XLAT": lat,
            "LANDMASK": lon > west,
            "U10": u,
            "V10": 0 if v is None else v,
        }
        for name, values in fields.items():
            variable = file.createVariable(name, "f4", ("Time", "south_north", "west_east"))
            variable[:] = np.broadcast_to(values, (len(hours), 3, 4))
    return path


def ingest(folder, files, region=None, **options):
    """The wind.nc that these files give."""
    given = {"name": "x", "input": {"files": list(files), **options}, "region": region}
    settings = config.resolve(given)
    ingest_stage.run([], str(folder / "out" / "wind.nc"), settings["input"], settings["region"])
    return xr.load_dataset(folder / "out" / "wind.nc")


def command(folder, settings, *options, root=ROOT):
    (folder / "config.yaml").write_text(yaml.safe_dump(settings))
    where = [
        "-s",
        str(root / "Snakefile"),
        "--directory",
        str(folder),
        "--configfile",
        str(folder / "config.yaml"),
    ]
    return [sys.executable, "-m", "snakemake", *where, "--cores", "2", *options]


def run(arguments, fails=False, **keywords):
    """Everything that a command printed. It must succeed, or fail if told to."""
    done = subprocess.run(
        arguments, stdout=subprocess.PIPE, stderr=subprocess.STDOUT, text=True, **keywords
    )
    assert bool(done.returncode) == fails, done.stdout[-6000:]
    return done.stdout


def snakemake(folder, settings, *options, fails=False, root=ROOT, **keywords):
    return run(command(folder, settings, *options, root=root), fails, **keywords)


def planned(output):
    """The rules in the output of a dry run."""
    lines = [line.split() for line in output.splitlines()]
    return {
        words[1].rstrip(":")
        for words in lines
        if len(words) == 2 and words[0].endswith(("rule", "checkpoint"))
    }


def study(folder, wind, **changes):
    """Quick settings for a study of `wind`, which is saved in `folder`."""
    wind.to_netcdf(folder / "wind_in.nc")
    return config.merge({"name": "t", "input": {"files": ["wind_in.nc"]}, **QUICK}, changes)


def table(folder, name, study_name="t"):
    return pd.read_csv(folder / "results" / study_name / "tables" / f"{name}.csv")


def rounding(values, terms):
    """The most that rounding moves `values`, each a sum of so many `terms`, in their own precision.

    BLAS kernels add in different orders, and each addition may be off by the precision times the
    size of the sum.
    """
    values = np.asarray(values)
    return float(terms * np.finfo(values.dtype).eps * np.nanmax(np.abs(values)))
