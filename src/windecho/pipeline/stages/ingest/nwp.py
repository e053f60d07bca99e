"""From NWP files to weather.nc: each weather model's forecasts at the sites, run by run."""

from dataclasses import replace
from typing import Any

import netCDF4
import numpy as np

from windecho.core.arrays import blocks, cut
from windecho.core.disk.checksums import Checksum
from windecho.core.disk.files import atomic
from windecho.core.disk.model_file import prefix
from windecho.core.progress import progress
from windecho.core.weather_models import Section, as_list, prefix_of
from windecho.pipeline.manifest import Manifest, reading_settings
from windecho.sources.nwp_reader import RunReader, combine
from windecho.sources.wind_file import SITE_CHUNK, open_store

BLOCK_VALUES = 4_000_000  # of each of three variables, held in memory at once


def _write(file: Any, runs: RunReader, start: str) -> str:
    """Adds one model's variables to the open NetCDF `file`, with `start` before their names.

    Returns the checksum of the runs' times and of the values at the sites.
    """
    read = Checksum().add(runs.run, runs.step)
    sites, steps = len(runs.sites["lon"]), len(runs.step)
    block = BLOCK_VALUES * 3 // max(3, runs.field_count)
    steps_at_once = int(np.clip(block // sites, 1, min(steps, 8192)))
    runs_at_once = int(np.clip(block // (sites * steps), 1, min(len(runs.run), 64)))
    runs_at_once = runs_at_once if steps_at_once == steps else 1
    chunks = (runs_at_once, steps_at_once, min(sites, SITE_CHUNK))
    dimensions = (f"{start}run", f"{start}step", "site")
    for name, attributes in runs.variables.items():
        variable = file.createVariable(
            start + name, "f4", dimensions, chunksizes=chunks, fill_value=np.nan
        )
        variable.setncatts(attributes | {"coordinates": "lat lon"})
    for run_block in progress(blocks(range(len(runs.run)), runs_at_once), "weather model"):
        for step_block in blocks(range(steps), steps_at_once):
            for name, values in runs.read(run_block, step_block).items():
                file[start + name][cut(run_block), cut(step_block)] = values
                read.add(values)
    return str(read)


def run(
    wind: str,
    weather: str,
    options: Section | list[Section],
    manifests: dict[str, str] | None = None,
) -> None:
    """Writes the file `weather` for the sites of the store `wind`, a block at a time.

    `options` is the config's `weather_model`. The file holds what `sources.nwp_reader.read_runs`
    returns for each model, variables (run, step, site), as `combine` lays them out. `manifests`
    has the path of each store's list of raw files, by its section of the config.
    """
    with open_store(wind) as store:
        height = store.attrs["height"] if store.attrs["target"] == "wind" else np.nan
        models = [RunReader(section, store, height) for section in as_list(options)]
    if manifests:
        settings = reading_settings({"weather_model": options})
        if (observed := Manifest.load(manifests["input"], wind)) and observed.settings:
            settings |= observed.settings | {"input.files": observed.fingerprint}
        given = [pattern for section in as_list(options) for pattern in section["files"]]
        listed = Manifest.of(given, settings, False, as_list(options))
        listed.save(manifests["weather_model"])
    with atomic(weather) as partial:
        combine([runs.frame() for runs in models]).to_netcdf(partial, engine="netcdf4")
        with netCDF4.Dataset(partial, "a") as file:
            file.delncattr("coordinates")
            read = {
                str(index): _write(file, runs, prefix(prefix_of(index)) if index else "")
                for index, runs in enumerate(models)
            }
            file.setncatts(combine([runs.frame() for runs in models]).attrs)
    if manifests:
        replace(listed, checksums=read).save(manifests["weather_model"])
