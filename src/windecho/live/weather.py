"""The weather model's latest runs, and a word when they are late or missing."""

import json

import numpy as np
import xarray as xr

from windecho.errors import InputError, Notes
from windecho.inputs.guide import BEFORE, BEYOND
from windecho.live.checks import minute
from windecho.live.present import Present

WITHOUT = "without the weather model, and its intervals are wider"


def read(model: xr.Dataset, files: list[str], notes: Notes) -> xr.Dataset | None:
    """Runs that cannot be read must not stop the forecast, which can do without them."""
    if "guide_scaling" not in model:
        if files:
            notes.add("The model was fitted without a weather model, so those files are not used.")
        return None
    if not files:
        notes.add(f"No runs were given (--weather-model), so the forecast is {WITHOUT}.")
        return None
    from windecho.sources.weather import read_runs

    options = json.loads(model.attrs["weather_model"]) | {"files": files}
    sites = {name: model[name].values for name in ("lon", "lat", "site")}
    try:
        height = np.nan if "capacity" in model else float(model.attrs["height"])
        return read_runs(options, sites, height, feed=True)
    except InputError as error:
        notes.add(f"{error} The forecast is {WITHOUT}.")
        return None


def tell(model: xr.Dataset, present: Present, notes: Notes) -> None:
    if present.inputs is None or (guide := present.inputs.guide) is None:
        return
    notes.extend(guide.runs.attrs.get("notes", "").splitlines())
    reached, age = (
        np.isfinite(guide.regional[BEFORE + 1 : -BEYOND, -1]),
        guide.timing.age(present.times[-1:])[0],
    )
    if not reached.all():
        leads = f"{(~reached).sum()} of the {len(reached)} leads" if reached.any() else "any lead"
        notes.add(
            f"No run that was out by {minute(present.times[-1])} reaches {leads}. There the "
            f"forecast is {WITHOUT}."
        )
    if reached.any() and age > model.attrs["oldest_usual_run"] > 0:
        notes.add(
            "The weather model's run is late or missing, so an older one is used: it began "
            f"{age:g} h ago."
        )
