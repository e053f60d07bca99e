"""Baselines are tuned as widely as the ESN, and say so when their grid may have held them back."""

import numpy as np
import pytest
import xarray as xr
from scipy.signal import lfilter

from benchmarks.esn import peer_name
from tests.stages import prepare
from tests.support import SPLIT, series, stations
from windecho.models import lorenz
from windecho.models.baselines import arima, var
from windecho.models.baselines.arima import predict, squared_errors
from windecho.pipeline.stages.baselines import arima as arima_stage
from windecho.pipeline.stages.baselines import frk as frk_stage
from windecho.pipeline.stages.baselines import var as var_stage
from windecho.pipeline.stages.prepare import series as series_stage

AUTOMATIC = arima.Orders.from_settings({"p": "auto", "d": [0, 1], "q": "auto"})


def notes_of(folder, paths, settings):
    """Fit the three baselines, and return each one's notes."""
    wind, trend, knots = paths
    out = {name: str(folder / f"{name}.nc") for name in ("series", "var", "arima", "frk", "other")}
    series_stage.run(wind, trend, knots, out["series"])
    var_stage.run(out["series"], out["var"], settings["var"], 3)
    arima_stage.run(wind, trend, out["arima"], 0, 1, settings["arima"])
    frk_stage.run(wind, trend, out["other"], out["frk"], settings["frk"], 1)
    return {name: xr.load_dataset(out[name]).notes for name in ("var", "arima", "frk")}


def test_a_winner_at_an_edge_gets_a_note(tmp_path):
    narrow = {
        "var": {"lags": [1], "ridge": [1e4, 1e5]},
        "arima": {"p": [0, 1], "d": [0], "q": [0]},
        "frk": {"time_radius": [4, 5], "iterations": 3},
    }
    *paths, settings = prepare(tmp_path, stations(8), **narrow)
    notes = notes_of(tmp_path, paths, settings)
    assert "edge of its grid (var.ridge = 10000)" in notes["var"]
    assert "at many sites (arima.p = 1)" in notes["arima"]
    assert "edge of its grid (frk.time_radius = " in notes["frk"]


def test_the_default_grids_hold_the_winners_on_real_wind(real, tmp_path):
    wind = xr.load_dataset(real / "knmi" / "knmi_2016_2019.nc").sel(time=slice("2019-01-10"))
    periods = {
        "train": ["2016-01-01", "2017-12-31"],
        "validation": ["2018-01-01", "2018-12-31"],
        "test": ["2019-01-01", "2019-01-10"],
    }
    *paths, settings = prepare(tmp_path, wind, periods=periods)
    notes = notes_of(tmp_path, paths, settings)
    assert notes["var"] == notes["frk"] == ""
    # The highest orders nearly tie, so rounding moves a few sites among them.
    assert (xr.load_dataset(tmp_path / "arima.nc").order.sel(part="p") == 48).mean() < 0.25


def test_the_var_says_when_more_lags_had_no_room():
    y = lfilter([1], [1, 0, -0.9], np.random.default_rng(0).standard_normal((1500, 60)), axis=0)
    result = var.backtest(y.astype("f4"), SPLIT, 1, [1, 2, 8], [1.0])
    assert result.edges == ("lags = 2, the most that there is room for",)


def test_arima_widens_its_grid_while_the_highest_order_wins():
    ar = np.zeros(25)
    ar[[0, 6, 12, 24]] = 1, -0.3, -0.25, -0.3
    y = lfilter([1], ar, np.random.default_rng(0).standard_normal(1500)).astype("f4")
    assert arima.fit_site(y, SPLIT, AUTOMATIC, arima.native)[0][0] >= 24


@pytest.mark.parametrize("seed", range(3))
def test_orders_side_by_side_score_as_each_does_alone(seed):
    rng = np.random.default_rng(seed)
    y = lfilter([1, 0.4], [1, -0.7], rng.standard_normal(900)).astype("f4")
    y[rng.random(900) < 0.05] = np.nan
    models, terms = arima.native(y[:600], AUTOMATIC.all[::5], AUTOMATIC), AUTOMATIC.ar_terms
    alone = np.empty((len(models), 1, 300))
    for model, out in zip(models, alone, strict=True):
        predict(y, model, terms, 599, out)
    expected = np.nansum((alone[:, 0] - y[600:]) ** 2, axis=1)
    np.testing.assert_allclose(squared_errors(y, models, terms, 600), expected, rtol=1e-9)


def test_least_squares_equals_statsmodels():
    from statsmodels.tsa.ar_model import AutoReg

    y = lorenz.simulate(0.8, 0, 0)[:500, 0]
    model = arima.least_squares(y, [(12, 0, 0)], lorenz.ORDERS)[0]
    np.testing.assert_allclose(model[1:13], AutoReg(y - y.mean(), 12, trend="n").fit().params)


def test_on_a_periodic_orbit_the_lorenz_baselines_get_the_lags_that_they_need():
    outcomes = lorenz.experiment(lorenz.simulate(0.8, 0, 0), 0)
    assert outcomes["var"].mse[0] < 1.4 and outcomes["arima"].mse[0] < 2
    assert not outcomes["var"].at_edge and not outcomes["arima"].at_edge


def test_the_benchmark_names_its_peers_precision():
    assert "float64 where windecho is in float32" in peer_name("0", "float64")


def test_the_var_forecasts_every_series_when_few_make_the_choice(monkeypatch):
    y = series(1500, 7)
    y[500:520, 3] = np.nan
    whole = var.backtest(y, SPLIT, 3, [2], [10.0], 3)
    errors = [
        np.mean((whole.forecasts[lead - 1, : 301 - lead] - y[899 + lead : 1200]) ** 2)
        for lead in (1, 2, 3)
    ]
    assert whole.validation_mse == pytest.approx(np.mean(errors), rel=1e-5)
    monkeypatch.setattr(var, "MOST_VALIDATED", 3)
    part = var.backtest(y, SPLIT, 3, [2], [10.0], 3)
    np.testing.assert_allclose(part.forecasts, whole.forecasts, atol=1e-4)
