"""How the cost of each stage grows with the hours, the leads, the files and a table's rows."""

import subprocess
from ast import literal_eval
from collections.abc import Iterable, Iterator
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr
from scipy.signal import lfilter

from benchmarks.measure import Row
from windecho.pipeline.launch import snakemake_command

YEAR, SITES = 8760, 16
# Left to itself, a longer record would get larger networks.
SAME_NETWORKS = {"esn": {"states": 200, "members": 4}, "site_net": {"members": 2}}


def stations(sites: int, hours: int, outages: float = 0) -> xr.Dataset:
    """Synthetic wind, partly shared among the sites, with a gap at one value in 500.

    The share `outages` of each site's days is missing too.
    """
    rng = np.random.default_rng(0)
    shocks = rng.standard_normal((2, hours, sites)) + 2 * rng.standard_normal((2, hours, 1))
    east, north = lfilter([0.5], [1, -0.95], shocks, axis=1)
    speed = np.where(rng.random(east.shape) < 0.002, np.nan, np.hypot(east, north))
    speed[np.repeat(rng.random((-(-hours // 24), sites)) < outages, 24, axis=0)[:hours]] = np.nan
    direction = np.degrees(np.arctan2(-east, -north)) % 360
    return xr.Dataset(
        {
            "wind_speed": (("time", "site"), speed.round(1).astype("f4"), {"units": "m/s"}),
            "wind_direction": (("time", "site"), direction.round().astype("f4")),
        },
        {
            "time": pd.date_range("2010-01-01", periods=hours, freq="h"),
            "site": [f"s{number}" for number in range(sites)],
            "lat": ("site", rng.uniform(50, 54, sites).round(3)),
            "lon": ("site", rng.uniform(3, 8, sites).round(3)),
        },
        {"synthetic": "made for a benchmark"},
    )


def _cut(wind: xr.Dataset, along: str, count: int) -> Iterator[xr.Dataset]:
    size = wind.sizes[along] // count
    return (wind.isel({along: slice(k * size, (k + 1) * size)}) for k in range(count))


def measured(case: str, parts: Iterable[xr.Dataset], kind: str, **changes: Any) -> list[Row]:
    """Each rule's CPU seconds and peak, and the largest share of its requests that a job used.

    With `changes` to the config it runs a whole study, and otherwise ingest alone.
    """
    with TemporaryDirectory(dir="results") as scratch:
        folder = Path(scratch).resolve()
        for number, part in enumerate(parts):
            path = folder / f"{number}.{kind}"
            part.to_netcdf(path) if kind == "nc" else part.to_dataframe().to_csv(path)
        given = {"name": "growth", "input": {"files": [str(folder / f"*.{kind}")]}} | changes
        options = ["--directory", scratch, "--benchmark-extended", "--quiet", "all"]
        target = "all" if changes else "ingest"
        subprocess.run(snakemake_command(given, folder, [*options, "--", target]), check=True)
        jobs = pd.concat(pd.read_csv(path, sep="\t") for path in folder.rglob("benchmarks/*.tsv"))
    asked = pd.DataFrame(map(literal_eval, jobs.resources))
    jobs["peak_mb"] = jobs.max_rss * 2**20 / 1e6
    jobs["memory_share"] = jobs.peak_mb / asked.mem_mb.values
    jobs["time_share"] = jobs.cpu_time / 60 / asked.runtime.values
    most = dict.fromkeys(("peak_mb", "memory_share", "time_share"), "max")
    rules = jobs.groupby("rule_name").agg({"cpu_time": "sum"} | most).reset_index()
    names = {"rule_name": "rule", "cpu_time": "seconds"}
    return rules.rename(columns=names).assign(case=case).to_dict("records")


def studies() -> list[Row]:
    return [
        row
        for years, leads, outages in ((1, 3, 0), (1, 3, 0.06), (1, 48, 0), (10, 3, 0))
        for row in measured(
            f"{years * YEAR} hours, {leads} leads" + f", {outages:.0%} missing" * bool(outages),
            [stations(SITES, years * YEAR, outages)],
            "nc",
            leads=leads,
            **SAME_NETWORKS,
        )
    ]


def files() -> list[Row]:
    rows = []
    for scale in (1, 10):
        days, network = stations(SITES, scale * 200 * 24), stations(scale * 100, 2000)
        for kind in ("nc", "csv"):
            count = scale * 200
            rows += measured(f"{count} days as {kind} files", _cut(days, "time", count), kind)
        count = scale * 100
        rows += measured(f"{count} stations as csv files", _cut(network, "site", count), "csv")
        rows += measured(f"{count * YEAR} rows in one csv", [stations(count, YEAR)], "csv")
    return rows


def run() -> list[Row]:
    Path("results").mkdir(exist_ok=True)
    return studies() + files()
