"""Order choice, fit and forecast at a site beside statsmodels, then at 53,333 sites."""

import os
from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context

import numpy as np
import statsmodels

from benchmarks.measure import PAPER_SITES, PAPER_SPLIT, Row, apart, residuals, timed
from windecho import config
from windecho.arrays import Array, blocks
from windecho.baselines import arima

SETTINGS = config.resolve({"name": "bench", "input": {"files": ["none"]}})["arima"]
ORDERS = arima.Orders(SETTINGS["p"], SETTINGS["d"], SETTINGS["q"])


def _sites(series: Array, engine: str) -> None:
    fits = [
        arima.fit_site(site, PAPER_SPLIT, ORDERS, arima.ENGINES[engine]) for site in series.T.copy()
    ]
    arima.forecast(
        series, np.array([models for _, models in fits]), ORDERS.ar_terms, PAPER_SPLIT, 3
    )


def _each(count: int, engine: str) -> float:
    series = residuals(count)
    _sites(series[:, :1], "native")
    return timed(lambda: _sites(series, engine)) / count


def _block(sites: range) -> None:
    _sites(residuals(len(sites), seed=sites.start), "native")


def _every_site() -> None:
    with ProcessPoolExecutor(mp_context=get_context("spawn")) as pool:
        list(pool.map(_block, blocks(range(PAPER_SITES), 512)))


def run() -> list[Row]:
    os.environ["OMP_NUM_THREADS"] = "1"
    seconds, peak = apart(_each, 512, "native")
    peer_seconds, _ = apart(_each, 1, "statsmodels")
    peer = f"statsmodels {statsmodels.__version__}, the same {len(ORDERS.all)} orders"
    return [
        {
            "case": "arima",
            "seconds": seconds,
            "peak_mb": peak,
            "peer": peer,
            "peer_seconds": peer_seconds,
        },
        {
            "case": f"{PAPER_SITES} sites on all cores, drawing the data included",
            "seconds": timed(_every_site),
        },
    ]
