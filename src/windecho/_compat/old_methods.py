"""Functions and methods of earlier releases, which the two tables of old names point to."""

from __future__ import annotations

import json
from collections.abc import Callable
from functools import partial
from types import SimpleNamespace
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    import xarray as xr

    from windecho.core.errors import Notes
    from windecho.features.observations import LatestObservations
    from windecho.live.stored import StoredModel
    from windecho.methods.estimates import Estimates
    from windecho.methods.resources import JobResources
    from windecho.sources.common.variables import Variables


def job_as_attribute(estimates: Estimates, kind: str) -> Callable[[str], JobResources]:
    """`Estimates.__getattr__`: `estimates.members(method)` in place of `Estimates.job`."""
    if kind.startswith("_"):
        raise AttributeError(kind)
    return partial(estimates.declared, kind)


def wind_variables(self: Variables) -> tuple[dict[str, str], float | None]:
    """`Variables.wind`: the variable for each role in one file, and the upper wind's height."""
    from windecho.sources.common.options import complete
    from windecho.sources.formats.cf.reader import describe
    from windecho.sources.selection.choice import choose

    options = complete(self._options)
    choice = choose([describe(self._dataset, self._path, options)], options)
    return {role: taken.name for role, taken in choice.taken[0].items()}, choice.upper_height


def of_dataset(model: StoredModel, name: str) -> Any:
    """`StoredModel.__getattr__`, for code that holds one where it once had the model's dataset."""
    if name == "dataset" or name.startswith("_"):
        raise AttributeError(name)
    return getattr(model.dataset, name)


def _typed(model: xr.Dataset) -> StoredModel:
    from windecho.live.stored import StoredModel

    return StoredModel.from_dataset(model)


def climatology_of(model: xr.Dataset) -> Any:
    return _typed(model).target.climatology


def stored_nwp_net(model: xr.Dataset) -> Any:
    return _typed(model).fallback.network


def tell(model: xr.Dataset, present: LatestObservations, notes: Notes) -> None:
    """`live.weather.tell`: warn of the runs, for an issue at the last time of `present`."""
    from windecho.live import nwp_feed, timing

    if present.inputs and (nwp := present.inputs.nwp):
        when = timing.Timing.of(stored := _typed(model), None, present.times[-1], 0)
        nwp_feed.warn_of_runs(stored, nwp, when, notes)


def as_stored(dataset: xr.Dataset) -> Any:
    """A model's dataset as a `StoredModel`; or just the part of one that reading its runs needs."""
    from windecho._compat.formats import fitted_weather_models
    from windecho.core.weather_models import as_list
    from windecho.live.stored import StoredModel, WeatherModels

    if "method" in dataset.attrs:
        return StoredModel.from_dataset(dataset)
    sections = as_list(json.loads(dataset.attrs["weather_model"]))
    return SimpleNamespace(
        nwp=WeatherModels(sections, fitted_weather_models(dataset)),
        sites={name: dataset[name].values for name in ("lon", "lat", "site")},
        target=SimpleNamespace(is_power="capacity" in dataset, height=dataset.attrs["height"]),
    )
