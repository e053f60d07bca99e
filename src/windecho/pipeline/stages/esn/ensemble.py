"""Run a batch of ESN members, and average the batches."""

import json
from collections.abc import Sequence
from dataclasses import asdict
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr

from windecho.core.arrays import cut
from windecho.core.disk.files import open_netcdf, read_json, read_netcdf, write_netcdf
from windecho.core.errors import InputError
from windecho.core.progress import progress
from windecho.evaluation.study import label
from windecho.models.esn import storage
from windecho.models.esn.ensemble import fit_members
from windecho.models.esn.parameters import Parameters
from windecho.models.esn.reservoir import DivergedError
from windecho.models.series import write_forecasts
from windecho.pipeline.stages.esn.tasks import extras_for, load_task


def run_members(
    series: str,
    parameters: str,
    total: str,
    networks: str,
    method: str,
    batch: int,
    batches: int,
    members: int,
    additions: dict[str, Any] | None,
    leads: int,
    seed: int,
    keep: bool,
    refit: bool = False,
    fewer: str = "",
    counts: Sequence[int] = (),
    packs: bool = False,
    form: dict[str, Any] | None = None,
) -> None:
    """Write the sum of a batch's forecasts to `total` and, if `keep`, its members to `networks`.

    For each of `counts`, the folder `fewer` gets the sum over those among that many first members,
    and they are kept in any case. `packs` keeps readouts as int8. `form` has the parameters that
    are not searched. The batch's members are `batch`, `batch` + `batches`, ... below `members`.
    """
    task, chosen = (
        load_task(series, leads, additions),
        Parameters(**read_json(parameters)["parameters"], **form or {}),
    )
    sums = np.zeros((leads, len(task.split.origins), task.targets.shape[1]), np.float32)
    numbers, kept = range(batch, members, batches), []
    with open_netcdf(series) as file:
        origins, attributes = file.time.values[cut(task.split.origins)], label(file.attrs)
        vector = {"vector": bool(additions and additions["vector"] and "vector" in file)}
        extras = additions and asdict(extras_for(file.attrs, additions | vector))
        packs = packs or "basis" in file
    Path(fewer).mkdir(parents=True, exist_ok=True)
    saved = members if keep else max(counts, default=0)
    fitted = fit_members(chosen, task, seed, numbers, sums, saved * refit)
    for done, number in enumerate(progress(numbers, f"{method} members"), 1):
        try:
            member = next(fitted)
        except DivergedError as error:
            remedy = "Raise ridge or recurrent_density, or lower spectral_radius"
            raise InputError(f"{method}, member {number}", str(error), remedy) from None
        if number < saved:
            kept.append(member.packed() if packs else member)
        following = np.inf if number == numbers[-1] else number + batches
        for count in (count for count in counts if number < count <= following):
            write_forecasts(sums, origins, attributes | {"members": done}, f"{fewer}/{count}.nc")
    write_forecasts(sums, origins, attributes | {"members": len(numbers)}, total)
    stored = storage.to_dataset(kept) if kept else xr.Dataset()
    write_netcdf(stored.assign_attrs(extras=json.dumps(extras)), networks)


def average(
    totals: list[str], forecasts: str, folders: Sequence[str] = (), fewer: str = ""
) -> None:
    """Write the ensemble mean (lead, origin, series), from the batches' sums in `totals`.

    The means of the smaller ensembles go to the folder `fewer`, from the sums in `folders`.
    """
    _mean(totals, forecasts)
    Path(fewer).mkdir(parents=True, exist_ok=True)
    sums = [path for folder in folders for path in Path(folder).glob("[0-9]*.nc")]
    for name in {path.name for path in sums}:
        _mean([str(path) for path in sums if path.name == name], f"{fewer}/{name}")


def _mean(totals: list[str], forecasts: str) -> None:
    first = read_netcdf(totals[0])
    sums, members = first.forecast.values, int(first.attrs["members"])
    for path in totals[1:]:
        with open_netcdf(path) as other:
            members += other.attrs["members"]
            for lead, running in enumerate(sums):
                running += other.forecast[lead].values
    sums /= np.float32(members)
    write_forecasts(sums, first.origin.values, first.attrs | {"members": members}, forecasts)
