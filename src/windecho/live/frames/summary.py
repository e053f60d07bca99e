"""What a model tells of itself: the scores of its backtest, and its description."""

import io
from pathlib import Path

import pandas as pd
import xarray as xr

from windecho import methods
from windecho.core.disk.files import read_csv
from windecho.core.errors import InputError, listing
from windecho.core.timeline import duration
from windecho.live.stored import StoredModel

SCORES = "scores"  # the model's attribute that holds them, as CSV
# The first of these columns that the scores have describes a model: its unit and its factor.
ERRORS = {"rmse_m_s": ("m/s", 1), "rmse_kw": ("kW", 1), "rmse_share": ("% of capacity", 100)}


def with_scores(model: xr.Dataset, tables: Path) -> xr.Dataset:
    """Add to `model` the scores and the coverage at all sites, from a study's folder `tables`."""
    scores, coverage = (
        read_csv(tables / name).query("sites == 'all'") for name in ("scores.csv", "coverage.csv")
    )
    coverage = coverage.pivot(index=["method", "lead"], columns="level", values="coverage")
    coverage.columns = [f"coverage_{100 * level:g}" for level in coverage.columns]
    table = scores.drop(columns="sites").join(coverage, on=["method", "lead"])
    first = ["method", "lead", "lead_hours"]
    table = table[[*first, *table.columns.drop([*first, "data"]), "data"]]
    return model.assign_attrs({SCORES: table.to_csv(index=False)})


def scores(model: xr.Dataset) -> pd.DataFrame:
    """The table that `with_scores` stored. Raises InputError if there is none."""
    if SCORES not in model.attrs:
        remedy = (
            "A study's are in its tables/scores.csv, and come with a model.nc that windecho.load "
            "opens in the study's folder"
        )
        raise InputError("the model", "it holds no scores", remedy)
    return pd.read_csv(io.StringIO(model.attrs[SCORES]))


def _test_error(model: xr.Dataset) -> str:
    """The RMSE of the model's method at its first and last lead, with persistence's."""
    table = scores(model)
    column = next(name for name in ERRORS if name in table and table[name].notna().any())
    (unit, factor), errors = ERRORS[column], table.set_index(["method", "lead_hours"])[column]
    rmse, reference = errors[model.attrs["method"]], errors[methods.REFERENCE]
    leads = dict.fromkeys(rmse.index[[0, -1]])
    return ", ".join(
        f"{factor * rmse[h]:.4g} {unit} at {h:.3g} h (persistence {factor * reference[h]:.4g})"
        for h in leads
    )


def describe(model: StoredModel, history: int, full_history: int) -> str:
    """A model's repr. The histories are as `Model` has them."""
    attributes, names = model.dataset.attrs, model.names
    unit = {"1": "share of capacity"}.get(model.target.unit, model.target.unit)
    target = "power" if model.target.is_power else f"wind speed at {model.target.height:g} m"
    sites = f"{len(names):,} site{'s' * (len(names) > 1)}"
    leads, notes = model.timing.leads, len(attributes.get("notes", "").splitlines())
    better = f", better {full_history}" * (full_history > history)
    runs = ", and the weather model's runs" * (bool(model.nwp))
    lines = {
        "sites": listing(names, 5) + " (without places)" * (not model.has_places),
        "leads": f"{leads} step{'s' * (leads > 1)} of {duration(model.timing.step)}",
        "fitted until": f"{model.timing.fitted_until} UTC",
        "needs": f"the last {history} steps{better}{runs}",
        "test RMSE": SCORES in attributes and _test_error(model.dataset),
        "data": "synthetic" in attributes and "synthetic",
        "notes": notes and f"{notes} warning{'s' * (notes > 1)}, in .notes",
    }
    heading = f"<windecho.Model: {model.method.name}, {target} [{unit}], {sites}>"
    return "\n".join([heading, *(f"  {name:<13}{text}" for name, text in lines.items() if text)])
