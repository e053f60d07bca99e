"""Forecasts away from the measurements, on real stations. WINDECHO_DATA names their folder."""

from pathlib import Path

import numpy as np
import pandas as pd
import xarray as xr

from benchmarks.accuracy import settings_of
from benchmarks.measure import Row
from benchmarks.studies import run_study
from windecho.core.disk.files import read_csv, read_netcdf
from windecho.methods import config

FOLDER, FOLDS = Path("results", "benchmarks", "places"), 5
# One reservoir for all studies, so that they differ in their sites alone.
ESN = {"members": 4, "spectral_radius": 0.4, "input_scale": 0.03, "ridge": 3}
SPACINGS = {"knmi": 0.75, "inmet": 3}  # in degrees, for the paper's rule


def holdout() -> list[Row]:
    """Each fifth of the Dutch stations is left out in turn. Scores are pooled over all five."""
    settings, tables = settings_of("knmi"), []
    settings |= {"methods": ["s-esn", "site-net", "blend"], "esn": ESN, "site_net": {"members": 1}}
    with xr.open_dataset(settings["input"]["files"][0]) as record:
        names = record.name.values.astype(str)
    for fold in range(FOLDS):
        changes = {"name": f"fold{fold}", "spatial": {"holdout": names[fold::FOLDS].tolist()}}
        table = f"results/fold{fold}/tables/holdout.csv"
        run_study(settings | changes, FOLDER, table)
        tables.append(read_csv(FOLDER / table))
    rows, scores = [], pd.concat(tables).assign(mse=lambda table: table.rmse_m_s**2)
    for keys, part in scores.groupby(by := ["method", "mapping", "mean_given", "lead"]):
        means = part.filter(regex="^mse|^coverage").apply(np.average, weights=part["count"])
        rmse = {"case": "knmi", "rmse_m_s": np.sqrt(means.pop("mse"))}
        rows.append(dict(zip(by, keys, strict=True)) | rmse | means.to_dict())
    return rows


def knots() -> list[Row]:
    """S-ESN's MSE at all sites, from the paper's knots and from as many support points."""
    rows = []
    for case, spacing in SPACINGS.items():
        settings = config.merge(settings_of(case), {"methods": ["s-esn"], "esn": ESN})
        chosen: Row = {"spacing": spacing}
        for rule in ("paper", "support"):
            results = FOLDER / "results" / f"{case}_{rule}"
            run_study(settings | {"name": results.name, "knots": chosen}, FOLDER, "scores")
            chosen = {"count": read_netcdf(results / "work/knots.nc").sizes["knot"]}
            scores = read_csv(results / "tables/scores.csv")
            found = scores.query("method == 's-esn' and sites == 'all'").set_index("lead").mse
            rows.append({"case": case, "knots": rule} | chosen | found.add_prefix("mse_").to_dict())
    return rows
