"""Bringing a model of an earlier release up to the present layout, as it loads."""

import json
from typing import Any

import numpy as np
import xarray as xr

from windecho import methods
from windecho.core.disk.model_file import name_of
from windecho.methods.base import SavedMethod

# Format 1 stores no past errors, so that the seed and the ramp are never used.
_FORMAT_1 = {"unit": "m/s", "seed": 0, "ramp": 0.0}


def _climatology(model: xr.Dataset) -> dict[str, tuple]:
    """Derive the sites' usual wind from the trend, for a model that stores none."""
    middle, scale = model.trend_coefficient.values[:, 0], model.trend_scale.values
    calm, windy, highest = (np.maximum(middle + k * scale, 0) ** 2 for k in (-2.5, 2.5, 4.5))
    found = {"mean": middle**2 + scale**2, "highest": highest, "largest_jump": highest / 2}
    found |= {
        "longest_run": np.full(len(scale), 48),
        "calmest_spell": calm,
        "windiest_spell": windy,
    }
    return {f"habit_{name}": ("site", values) for name, values in found.items()}


def fitted_weather_models(model: xr.Dataset) -> list[dict[str, Any]]:
    """What `nwp_models` holds. Format 3 had one weather model, and only its main wind."""
    only = {name: model.attrs.get(name) for name in ("warm_cycles", "oldest_usual_run")}
    only["height"] = model.attrs.get("nwp_height", np.nan)
    return list(json.loads(model.attrs.get("nwp_models") or json.dumps([only], default=float)))


def _weather_models(model: xr.Dataset) -> str:
    """Complete `nwp_models`: extremes that are not stored follow from the mean and the spread."""
    fitted = fitted_weather_models(model)
    mean, spread = model.guide_scaling.values[model.guide_scaling.values[:, 0] > 0].mean(axis=0)
    sigmas = {"windiest_step": 3.5, "windiest_day": 2.5, "calmest_day": -2.5}
    climate = {name: float(max(mean + count * spread, 0) ** 2) for name, count in sigmas.items()}
    fitted[0].setdefault("climate", climate)
    return json.dumps(fitted)


def _stamps(model: xr.Dataset) -> dict[str, Any]:
    """What the stamps mean, for a model that does not store it: periods if its settings show so."""
    reading, step = json.loads(model.attrs["input"]), int(model.attrs["step_seconds"])
    of_periods = bool((reading.get("table") or {}).get("stamp"))
    centre = model.attrs.get("centre_seconds", step // 2 * bool(reading.get("average_to_hours")))
    return {
        "sample_stamp": "start" if of_periods else "instant",
        "target_centre_seconds": step // 2 if of_periods else centre,
        # Where no unit was stated, the capacities had none either.
        "source_unit": model.attrs.get("capacity_unit", "kW"),
    }


def upgraded(model: xr.Dataset) -> tuple[xr.Dataset, SavedMethod]:
    """A model's dataset with what its release did not store filled in, and the method to run it."""
    method = methods.saved(model.attrs["method"])
    if "guide_scaling" in model:
        model = model.assign_attrs(nwp_models=_weather_models(model))
    if model.attrs["format_version"] == 1:
        model = model.assign(_climatology(model)).assign_attrs(_FORMAT_1 | model.attrs)
        if "spread" in model:
            from windecho._compat.format_1 import FirstPlus

            method = FirstPlus()
    if "sample_stamp" not in model.attrs:
        model = model.assign_attrs(_stamps(model))
    if model.attrs["format_version"] <= 5:
        model = model.assign_attrs(point_is_mean=1)
    if "model" not in model.attrs:
        model = model.assign_attrs(model=name_of(model))
    return model, method
