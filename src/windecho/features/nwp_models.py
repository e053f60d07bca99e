"""All that each weather model of a study offers: its heights, and its further variables."""

import json
from dataclasses import dataclass
from functools import reduce
from typing import Any

import numpy as np
import xarray as xr

from windecho.core.arrays import Array, blocks, cut
from windecho.core.disk.model_file import prefix, under
from windecho.core.weather_models import prefix_of
from windecho.features.nwp import CorrectedNwp
from windecho.features.nwp_runs import RunTimes

WIND = ("speed", "eastward", "northward")
SITES_AT_ONCE = 256
DAY = 86400  # s


@dataclass(frozen=True)
class NwpModel:
    """One weather model's runs. Each variable is (run, step, site), with NaN for what is lacking.

    A live forecast has the same models, heights and variables as its study, in the same order.
    """

    timing: RunTimes
    heights: list[dict[str, xr.DataArray]]  # WIND [m/s] or the speed alone; the main height first
    further: list[xr.DataArray]  # covariates, and an ensemble's spread

    def reach(self, origins: Array, offsets: Array) -> Array:
        """An array (offset, origin) that is finite where a run that was out has wind at any site.

        `offsets` are seconds after each origin.
        """
        speed = self.heights[0]["speed"]
        spans = blocks(range(speed.sizes["site"]), SITES_AT_ONCE)
        highest = (np.fmax.reduce(speed.isel(site=cut(span)).values, axis=2) for span in spans)
        return self.timing.gather(reduce(np.fmax, highest)[..., None], origins, offsets)[0]


def each_model(runs: xr.Dataset) -> list[xr.Dataset]:
    """The weather models in weather.nc, each under the names that the first has. None is loaded."""
    found = [runs]
    while attributes := under(prefix_of(len(found)), runs.attrs):
        start = prefix(prefix_of(len(found)))
        names = {start + name: name for name in under(prefix_of(len(found)), runs.variables)}
        single = runs.drop_vars(set(runs.variables) - {*names, "site"}).rename(names)
        single.attrs = attributes
        found.append(single)
    return found


def _model(runs: xr.Dataset, delay_hours: float, widest_gap: float) -> NwpModel:
    main = {"heights": [[name for name in WIND if name in runs]], "further": []}
    contents = json.loads(runs.attrs["contents"]) if "contents" in runs.attrs else main
    heights = [
        {role: runs[name] for role, name in zip(WIND, names, strict=False)}
        for names in contents["heights"]
    ]
    delay = 3600 * delay_hours if runs.attrs["has_runs"] else None
    timing = RunTimes(runs.run.values, runs.step.values, delay, widest_gap)
    return NwpModel(timing, heights, [runs[str(name)] for name in contents["further"]])


def nwp_models(nwp: CorrectedNwp) -> list[NwpModel]:
    """The weather models in `nwp.runs`. Their sites are indexed by `nwp.columns`."""
    pairs = zip(each_model(nwp.runs), (nwp.delay_hours, *nwp.other_delay_hours), strict=True)
    return [_model(runs, delay, nwp.widest_gap) for runs, delay in pairs]


def regional_means(speed: xr.DataArray) -> tuple[Array, Array]:
    """The mean over the sites of `speed` (run, step, site), in m/s.

    Returns it at each step, (run, step); and over each day of the steps, (run, day). A day that has
    values over less than half its length is NaN.
    """
    total, count = np.zeros((2, *speed.shape[:2]))
    for span in blocks(range(speed.sizes["site"]), SITES_AT_ONCE):
        values = speed.isel(site=cut(span)).values
        total += np.nansum(values, axis=2)
        count += np.isfinite(values).sum(axis=2)
    by_step, seconds = total / np.where(count > 0, count, np.nan), speed.step.values
    held = np.where(count > 0, seconds, np.nan)
    days = np.unique((seconds - seconds[0]) // DAY, return_index=True)[1]
    length = np.fmax.reduceat(held, days, axis=1) - np.fmin.reduceat(held, days, axis=1)
    sums, steps = (
        np.add.reduceat(summed, days, axis=1)
        for summed in (np.nan_to_num(by_step), 1 * (count > 0))
    )
    return by_step, sums / np.where(length >= DAY / 2, steps, np.nan)


def _climate(runs: xr.Dataset, until: np.datetime64) -> dict[str, float]:
    """The extremes of `regional_means` in m/s up to the time `until`, and the days that is."""
    seconds = (until - runs.run.values[0]) / np.timedelta64(1, "s")
    speed = runs.speed.isel(run=runs.run.values <= until, step=runs.step.values <= seconds)
    by_step, by_day = regional_means(speed) if speed.size else (np.empty(0), np.empty(0))
    return {
        "windiest_step": float(np.fmax.reduce(by_step, None, initial=np.nan)),
        "windiest_day": float(np.fmax.reduce(by_day, None, initial=np.nan)),
        "calmest_day": float(np.fmin.reduce(by_day, None, initial=np.nan)),
        "days": float((seconds - runs.step.values[0]) / DAY),
    }


def as_fitted(nwp: CorrectedNwp, origins: Array) -> list[dict[str, Any]]:
    """For each weather model, what a live forecast needs to read its runs as the study did.

    `origins` are the times that were fitted on; they give the hours beyond which a run is late.
    """
    found = []
    for runs, model in zip(each_model(nwp.runs), nwp_models(nwp), strict=True):
        arrays = [*(wind for height in model.heights for wind in height.values()), *model.further]
        variables = {
            array.name: {key: np.asarray(value).item() for key, value in array.attrs.items()}
            for array in arrays
        }
        found.append(
            {
                "height": float(runs.attrs["height"]),
                "warm_cycles": int(runs.attrs["warm_cycles"]),
                "members": int(runs.attrs["members"]),
                "oldest_usual_run": float(np.nanquantile(model.timing.age(origins), 0.98)),
                "contents": runs.attrs["contents"],
                "variables": variables,
                "climate": _climate(runs, origins.max()),
            }
        )
    return found
