"""October 2022 at four Chinese farms, in quarter-hour means, replayed through the commands.

Forecasts issued every hour must score as the backtest does. Day-ahead bids are then costed at
made-up prices: a MWh of shortfall costs three times a MWh of surplus.
"""

import contextlib
from pathlib import Path

import numpy as np
import pandas as pd

from benchmarks.measure import Row, timed
from benchmarks.operating.late_feed import SMALL
from benchmarks.operating.month import _windecho
from benchmarks.studies import data_folder, periods, run_study

FOLDER = Path("results", "benchmarks", "prices")
PRICES = {"shortfall": 30, "surplus": 10}
HOURLY = {"issue_times": [f"{hour:02}:00" for hour in range(24)], "horizon": "leads"}
DAILY = {"issue_times": ["10:00"], "horizon": "next_day"}


def _replayed(name: str, changes: Row, first: str, *options: str) -> tuple[pd.DataFrame, float]:
    """Fit a study and replay its test month. Returns `verify`'s table, and the replay's seconds."""
    power, runs = (str(data_folder() / "longyuan" / f) for f in ("power.nc", "weather_model.nc"))
    settings = SMALL | {
        "name": name,
        "input": {"files": [power], "target": "power"},
        "weather_model": {"files": [runs]},
        "periods": periods("2021-11-02", "2022-07-01", "2022-10-01", "2022-10-31"),
    }
    run_study(settings | changes, FOLDER, "model", "scores")
    model, issued = f"results/{name}/model.nc", f"{name}.csv"
    span = ["--issue-time", first, "--until", "2022-10-31T23:00Z", "--output", issued]
    words = [model, power, "--weather-model", runs, *span, *options]
    with contextlib.chdir(FOLDER):
        seconds = timed(lambda: _windecho("forecast", *words))
        words = [issued, "--observed", power, "--model", model, "--imbalance", "prices.csv"]
        _windecho("verify", *words, "--output", "verified.csv")
        return pd.read_csv("verified.csv"), seconds


def run() -> list[Row]:
    FOLDER.mkdir(parents=True, exist_ok=True)
    hours = pd.date_range("2022-10-01", "2022-11-02", freq="h", tz="UTC")
    pd.DataFrame({"time": hours} | PRICES).to_csv(FOLDER / "prices.csv", index=False)

    found, seconds = _replayed("hourly", {"leads": 4, "schedule": HOURLY}, "2022-10-01T00:00Z")
    verified = found.query("kind == 'score' and scope == 'all' and lead.isna() and week.isna()")
    backtest = pd.read_csv(FOLDER / "results/hourly/tables/scores.csv")
    rows: list[Row] = [
        {"case": case, "count": part["count"].sum()}
        | {"rmse_kw": np.sqrt(np.average(part.rmse_kw**2, weights=part["count"]))}
        for case, part in (
            ("hourly, backtest", backtest.query("method == 'site-net' and sites == 'all'")),
            ("hourly, verify", verified),
        )
    ]
    rows[-1]["seconds"] = seconds

    daily = {"methods": ["nwp-net"], "schedule": DAILY}
    options = ["--bid", "--imbalance", "prices.csv"]
    found, seconds = _replayed("daily", daily, "2022-09-30T10:00Z", *options)
    costs = found.query("kind == 'cost'")[["bid", "count", "cost", "cost_per_mwh", "below"]]
    return rows + costs.assign(case="made-up prices", seconds=seconds).to_dict("records")
