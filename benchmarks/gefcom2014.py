"""The wind track of GEFCom2014: the pinball loss over 99 percentiles, ten farms and 2013.

`run` follows the competition's rules, with a study for each of its twelve months. `once` fits on
2012 alone and scores the blend at several leads, beside LightGBM. `chronos` sets Chronos-2 beside
that study at a sample of its origins. WINDECHO_DATA names the folder that holds `gefcom2014/`.
"""

import contextlib
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr
from scipy.stats import ttest_rel

from benchmarks.measure import Row, timed
from benchmarks.studies import data_folder, peak_mb, periods, run_study
from windecho import methods
from windecho.core.arrays import Array
from windecho.evaluation.study import Study
from windecho.methods import config
from windecho.methods.layout import Layout
from windecho.models.calibration import calibrate

FOLDER = Path("results", "benchmarks", "gefcom2014")
PERCENTILES, TASKS, LEADS = np.arange(1, 100) / 100, range(4, 16), (1, 3, 6, 24)
CHRONOS_ORIGINS = 200


def pinball(quantiles: Array, observed: Array) -> Array:
    """The mean loss (...) of `quantiles` (percentile, ...). NaN where nothing was observed."""
    misses = observed - quantiles
    return np.mean(misses * (PERCENTILES.reshape(-1, *[1] * observed.ndim) - (misses < 0)), axis=0)


def _files(name: str, last_task: int) -> dict[str, Any]:
    """Write the power and the forecast wind up to a task's end, and return their settings.

    A stamp ends its hour in the source. Here it begins it, so that a task is a calendar month.
    """
    source, paths = data_folder() / "gefcom2014", {}
    kept = xr.load_dataset(source / "power.nc").task.values <= last_task
    for kind in ("power", "weather_model"):
        paths[kind] = (FOLDER / f"{name}_{kind}.nc").resolve()
        if not paths[kind].exists():
            dataset = xr.load_dataset(source / f"{kind}.nc").isel(time=kept)
            dataset = dataset.drop_vars("task", errors="ignore")
            FOLDER.mkdir(parents=True, exist_ok=True)
            dataset.assign_coords(time=dataset.time - np.timedelta64(1, "h")).to_netcdf(paths[kind])
    return {
        "name": name,
        "input": {
            "files": [str(paths["power"])],
            "target": "power",
            "capacity": 1,
            "stamp": "instant",
        },
        "weather_model": {"files": [str(paths["weather_model"])]},
    }


def _losses(settings: config.Settings, method: str, leads: tuple[int, ...]) -> Array:
    """A finished study's loss (lead, valid time, farm) over its test period."""
    layout = Layout(config.resolve(settings))
    with contextlib.chdir(FOLDER):
        study = Study(layout.result("wind.nc"), layout.work("trend.nc"))
        block, split = study.block(np.arange(len(study.points))), study.split
        arguments = layout.method_files(method) | layout.method_options(method)
        forecast = methods.load(method, **arguments)(block)
    offsets = calibrate(forecast, block, PERCENTILES)
    found = np.full((len(leads), len(split.test), len(block.sites)), np.nan)
    for losses, lead in zip(found, leads, strict=True):
        origins, targets = split.scored(split.test, lead)
        residuals = forecast.outcomes(lead - 1, origins, offsets[lead - 1])
        issued = block.trend.speed(residuals, block.mean[targets])
        losses[lead - 1 :] = pinball(issued, block.speed[targets])
    return found


def _task(task: int) -> float:
    """nwp-net's loss in one month, fitted on all before it and calibrated on the last quarter."""
    month = pd.Period("2013-01", "M") + (task - TASKS[0])
    days = ((month - 3).start_time, month.start_time, month.end_time)
    settings = _files(f"task{task}", task) | {
        "leads": 1,
        "methods": ["nwp-net"],
        "periods": periods("2012-01-01", *(str(day.date()) for day in days)),
    }
    run_study(settings, FOLDER, f"results/task{task}/work/nwp-net/intervals.nc")
    return float(np.nanmean(_losses(settings, "nwp-net", (1,))))


def run() -> list[Row]:
    ours: list[float] = []
    seconds, names = timed(lambda: ours.extend(map(_task, TASKS))), [f"task_{t}" for t in TASKS]
    rows = [
        {"case": "nwp-net", "seconds": seconds, "pinball": np.mean(ours)}
        | {"peak_mb": peak_mb(FOLDER / "results" / f"task{TASKS[-1]}")}
        | dict(zip(names, ours, strict=True))
    ]
    board = pd.read_csv(data_folder() / "gefcom2014" / "leaderboard.csv", index_col=0)
    for team, published in board.nsmallest(3, "mean_4_15").iterrows():
        theirs = published[[f"Task{task}" for task in TASKS]].to_numpy(float)
        row = {"case": f"{team} (published)", "pinball": theirs.mean()}
        row |= {
            "months_behind_us": (theirs > ours).sum(),
            "p_value": ttest_rel(ours, theirs).pvalue,
        }
        rows.append(row | dict(zip(names, theirs, strict=True)))
    return rows


def _whole_study() -> tuple[config.Settings, float]:
    """The default study of the ten farms with 24 leads, and the seconds that it took."""
    years = periods("2012-01-01", "2012-10-01", "2013-01-01", "2013-12-31")
    settings = _files("once", TASKS[-1]) | {"leads": LEADS[-1], "periods": years}
    return settings, timed(lambda: run_study(settings, FOLDER))


def _row(case: str, losses: Array) -> Row:
    means = np.nanmean(np.reshape(losses, (len(LEADS), -1)), axis=1)
    return {"case": case} | {f"pinball_{h}h": mean for h, mean in zip(LEADS, means, strict=True)}


def once() -> list[Row]:
    from benchmarks import rival

    settings, seconds = _whole_study()
    results, shown = FOLDER / "results" / "once", ("blend", "site-net", "nwp-net", "s-esn-plus")
    rows = [_row(method, _losses(settings, method, LEADS)) for method in (*shown, "weather-model")]
    rows[0] |= {"seconds": seconds, "peak_mb": peak_mb(results)}
    print(pd.DataFrame(rows).to_string(index=False), flush=True)  # LightGBM takes longer than these
    peer = rival.Rival(results)
    losses = [np.nanmean(pinball(*peer.quantiles(lead, PERCENTILES))) for lead in LEADS]
    alone = np.nanmean(pinball(*peer.quantiles(1, PERCENTILES, observations=False)))
    return [
        *rows,
        _row(rival.NAME, np.array(losses)),
        _row(f"{rival.NAME}, without recent power", np.full(len(LEADS), alone)),
    ]


def chronos() -> list[Row]:
    from benchmarks import chronos_peer

    settings, results = _whole_study()[0], FOLDER / "results" / "once"
    study = Study(str(results / "wind.nc"), str(results / "work" / "trend.nc"))
    test, power = study.split.test, study.read("power", np.arange(len(study.points)))
    origins = np.random.default_rng(0).choice(test[: -LEADS[-1]], CHRONOS_ORIGINS, replace=False)
    runs = xr.load_dataset(results / "work" / "weather.nc").isel(run=0)
    found = chronos_peer.forecasts(power, runs, origins, LEADS[-1], PERCENTILES, FOLDER)
    valid = origins + np.array(LEADS)[:, None]
    theirs = pinball(found[:, np.subtract(LEADS, 1)].clip(0, 1), power[valid])
    ours = np.take_along_axis(_losses(settings, "blend", LEADS), valid[..., None] - test.start, 1)
    # The standard error of the ratio of the two losses, with the origins taken as independent.
    ours_by_origin, by_origin = np.nanmean(ours, axis=2), np.nanmean(theirs, axis=2)
    ratio = ours_by_origin.mean(axis=1, keepdims=True) / by_origin.mean(axis=1, keepdims=True)
    error = (ours_by_origin - ratio * by_origin).std(axis=1) / by_origin.mean(axis=1)
    return [
        _row("blend", ours),
        _row("Chronos-2", theirs),
        _row("blend / Chronos-2", ratio),
        _row("its standard error", error / np.sqrt(len(origins))),
    ]
