"""From a weather model's files to weather.nc: its wind at the study's sites, run by run."""

from typing import Any

import netCDF4
import numpy as np

from windecho.arrays import blocks, cut
from windecho.files import atomic
from windecho.progress import progress
from windecho.sources.weather import Runs
from windecho.wind import SITE_CHUNK, open_store

BLOCK_VALUES = 4_000_000


def run(wind: str, weather: str, options: dict[str, Any]) -> None:
    with open_store(wind) as store:
        height = store.attrs["height"] if store.attrs["target"] == "wind" else np.nan
        runs = Runs(options, store, height)
    sites = len(runs.sites["lon"])
    steps = int(np.clip(BLOCK_VALUES // sites, 1, min(len(runs.step), 8192)))
    count = int(np.clip(BLOCK_VALUES // (sites * len(runs.step)), 1, min(len(runs.run), 64)))
    count = count if steps == len(runs.step) else 1
    with atomic(weather) as partial:
        runs.frame().to_netcdf(partial, engine="netcdf4")
        with netCDF4.Dataset(partial, "a") as file:
            file.delncattr("coordinates")
            for role in runs.roles:
                chunks = (count, steps, min(sites, SITE_CHUNK))
                variable = file.createVariable(
                    role, "f4", ("run", "step", "site"), chunksizes=chunks, fill_value=np.nan
                )
                variable.setncatts({"units": "m s-1", "coordinates": "lat lon"})
            for some in progress(blocks(range(len(runs.run)), count), "weather model"):
                for span in blocks(range(len(runs.step)), steps):
                    for role, values in runs.read(some, span).items():
                        file[role][cut(some), cut(span)] = values
            file.setncatts(runs.frame().attrs)
