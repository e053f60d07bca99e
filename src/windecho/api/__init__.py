"""Fitting and loading a forecast model from Python."""

import json
import time
from numbers import Integral
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

import pandas as pd

from windecho.core.disk.files import PathLike
from windecho.core.errors import InputError, log
from windecho.live.frames import summary
from windecho.live.frames.backtest import Backtest
from windecho.live.frames.prediction import terms_of
from windecho.live.model import Model, Observations

__all__ = ["InputError", "Model", "fit", "load"]


def fit(
    observations: Observations,
    method: str = "auto",
    *,
    sites: pd.DataFrame | PathLike | None = None,
    progress: bool | None = None,
    cores: int | None = None,
    **settings: Any,
) -> Model:
    """Fit a forecast model to a record of wind or power, and score it in a backtest.

    By default the first half of the record trains, the third quarter tunes and calibrates, and the
    last quarter gives `Model.scores`. The model has not seen that test period unless
    ``model={"refit": True}``. The record needs a regular step, and about 400 steps or more; gaps
    are NaN or absent rows. Warnings are logged, and kept in `Model.notes`.

    The work is done by other processes, in a temporary folder. An interrupt ends them all.

    Parameters
    ----------
    observations : pandas.DataFrame, xarray.Dataset, path, glob, or a list of those
        Wind speed [m/s unless stated] or measured power. A frame is one of:

        - long, with the columns `time`, `site` and `wind_speed` (or `power`), and perhaps
          `wind_direction` [degrees], `latitude`, `longitude` and covariates;
        - long, with Nixtla's `ds`, `unique_id` and `y` in place of the first three;
        - wide, with a column for each site.

        The time and the site may be in the index. Times without a zone are UTC, unless
        ``input={"time_zone": ...}``. Datasets and files are in any layout that ``windecho run``
        reads.
    method : str, default "auto"
        The method that the model holds: "blend", "s-esn-plus", "site-net", "nwp-net", "s-esn",
        "eof-esn", "var" or "ar". "auto" takes ``model.method`` if that is given, or else the first
        that can be saved among `methods`; without `methods`, the blend. A blend mixes the others
        among `methods`, and "ar". "site-net" is quick, and "ar" is the quickest.
    sites : pandas.DataFrame or path, optional
        A row for each site: `site` (or `unique_id`, or the index), `latitude` and `longitude`
        [degrees], and for power `capacity`. Frames can do without places, but the model then cannot
        know which sites are near or upwind, nor read a weather model's grid, and a note says so.
    progress : bool, optional
        Whether to show the progress. By default it is shown in a terminal and in a notebook.
    cores : int, optional
        How many cores to use; by default all that this process may.
    **settings
        Any key of the config; ``windecho init`` writes them all, with comments. The usual ones:

        - ``leads=6``: the time steps to forecast ahead, 3 by default;
        - ``input={"target": "power"}`` for measured power [kW, or a share of capacity]. `input`
          also takes `units`, `height` [m], `covariates`, `average_to_hours`, and `variables` for
          columns with other names, as in ``{"variables": {"speed": "Ws_avg"}}``;
        - ``weather_model={"files": runs, "delay_hours": 5}``, or a list of such sections. `runs`
          is like `observations`; a frame also has each run's start in `reference_time`;
        - ``methods=["site-net", "arima"]``: the methods to score, beside persistence;
        - ``calibration={"levels": [0.9, 0.5]}``: the prediction intervals.

    Returns
    -------
    Model
        With `predict` and `plot` for the next steps, `scores`, `backtest`, `notes` and `save`.

    Raises
    ------
    InputError
        If a setting is wrong, or the record cannot be read or is too short. The message names the
        key, column or file.
    RuntimeError
        If a job fails for any other reason. The message ends with the job's log.

    Examples
    --------
    Forty days of synthetic wind at two masts, and a small network that fits in seconds:

    >>> import numpy as np, pandas as pd, windecho
    >>> times = pd.date_range("2024-01-01", periods=960, freq="h", tz="Europe/Paris")
    >>> speed = 7 + 3 * np.sin(np.arange(960) / 9) + np.random.default_rng(0).random((2, 960))
    >>> frame = pd.DataFrame({"north": speed[0], "south": speed[1]}, index=times)
    >>> model = windecho.fit(frame, "site-net", leads=2, site_net={"members": 1, "width": 8})
    >>> model.predict(frame)[["site", "time", "lead"]]
        site                      time  lead
    0  north 2024-02-10 00:00:00+01:00     1
    1  north 2024-02-10 01:00:00+01:00     2
    2  south 2024-02-10 00:00:00+01:00     1
    3  south 2024-02-10 01:00:00+01:00     2
    >>> model.scores.method.unique().tolist()
    ['site-net', 'persistence']
    >>> model.notes[0].partition(".")[0]
    'The sites have no latitude and longitude'
    """
    # Late, so that loading a model does not import the workflow's machinery.
    from windecho.api import workflow
    from windecho.api.progress import display_for
    from windecho.api.study import NAME, SOURCE, FitConfig
    from windecho.cli.terminal.screen import duration

    if cores is not None and (
        isinstance(cores, bool) or not isinstance(cores, Integral) or cores < 1
    ):
        raise InputError(SOURCE, f"cores cannot be {cores!r}", "Give a whole number from 1")
    with TemporaryDirectory(prefix="windecho-") as scratch:
        study = FitConfig(observations, method, sites, settings, scratch)
        display, began, outcome = display_for(progress), time.monotonic(), "Stopped after"
        try:
            with study.files.plain_messages():
                unscored = workflow.fit_and_score(
                    study.given, Path(scratch), display, study.method, cores
                )
            outcome = "Fitted in"
        finally:
            display.close(f"{outcome} {duration(time.monotonic() - began)}.")
        folder = Path(scratch, "results", NAME)
        model = Model.load(folder / "model.nc")
        if not unscored:
            model.dataset = summary.with_scores(model.dataset, folder / "tables")
        notes = [*study.files.notes, *map(study.files.shown, model.notes)]
        notes += [f"There are no scores: {unscored}"] if unscored else []
        model.dataset.attrs |= study.attributes | {"notes": "\n".join(notes)}
        if not unscored:
            terms = terms_of(observations, model._stored, None)
            model._backtest = Backtest.read(folder, study.method, terms)
    for note in notes:
        log.warning(note)
    return model


def _are_current(model: Path, *results: str) -> bool:
    """Whether the study's record of its results has the model and these under one config."""
    ledger = model.parent / "work" / "results.json"
    names = (model.name, *results)
    try:
        digests = {json.loads(ledger.read_text())[name] for name in names}
        # A file that is newer than the record was put there by hand, or by a run in progress.
        newest = max((model.parent / name).stat().st_mtime for name in names)
        return len(digests) == 1 and all(digests) and newest <= ledger.stat().st_mtime
    except (OSError, ValueError, KeyError):
        return False


def load(path: PathLike) -> Model:
    """Open a model that a study or `Model.save` wrote, in this release or an earlier one.

    Parameters
    ----------
    path : str or pathlib.Path
        The NetCDF file, such as results/NAME/model.nc. It is read whole, and closed. In its study's
        folder, it gets that study's `Model.scores` if they are of the same config and data.

    Returns
    -------
    Model
        Ready to forecast.

    Raises
    ------
    InputError
        If the file is missing, damaged, not a model, or of a newer format than this release knows.

    Examples
    --------
    >>> import numpy as np, pandas as pd, windecho
    >>> times = pd.date_range("2024-01-01", periods=960, freq="h")
    >>> speed = 7 + 3 * np.sin(np.arange(960) / 9) + np.random.default_rng(0).random(960)
    >>> mast = {"time": times, "site": "mast", "lat": 52.1, "lon": 5.2, "wind_speed": speed}
    >>> pd.DataFrame(mast).to_csv("synthetic.csv", index=False)
    >>> model = windecho.fit("synthetic.csv", "site-net", site_net={"members": 1, "width": 8})
    >>> model.save("model.nc")
    >>> windecho.load("model.nc").dataset.attrs["method"]
    'site-net'
    """
    model, folder = Model.load(path), Path(path).parent
    scored = _are_current(Path(path), "tables/scores.csv", "tables/coverage.csv")
    if scored and summary.SCORES not in model.dataset.attrs:
        model.dataset = summary.with_scores(model.dataset, folder / "tables")
    method = model.dataset.attrs["method"]
    if _are_current(Path(path), f"forecasts/{method}.nc", "wind.nc"):
        model._backtest = Backtest.read(folder, method, terms_of(None, model._stored, None))
    return model
