"""A blend that must fit a limit on the model's size, and a model that another method beats."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr

import windecho
from tests.support import rounding, snakemake, stations, study, table
from windecho import methods
from windecho.cli.terminal import summary
from windecho.methods import config
from windecho.methods.estimates import Estimates, Size
from windecho.report.findings import better_than_served

WIND, LIMIT_MB = stations(16, 1600), 0.16
LEAST = {"name": "x", "input": {"files": ["a.nc"]}}
ENSEMBLES = ["s-esn-plus", "eof-esn"]


@pytest.fixture(scope="module")
def limited(tmp_path_factory):
    folder = tmp_path_factory.mktemp("limited")
    changes = {
        "esn": {"members": 16},
        "plus": {"components": 8},
        "model": {"limit_mb": LIMIT_MB},
        "jobs": {"members": 3},
        "output": {"forecasts": ["blend"]},
    }
    settings = study(folder, WIND, methods=[*ENSEMBLES, "blend"], **changes)
    targets = "--", "scores", "model", "results/t/forecasts/blend.nc"
    snakemake(folder, settings, *targets)
    assert "Nothing to be done" in snakemake(folder, settings, "--dry-run", *targets)
    return folder, settings, folder / "results" / "t"


def test_the_model_holds_fewer_members_and_says_what_that_cost(limited):
    model = windecho.load(limited[2] / "model.nc")
    stored = model.dataset
    for name, members in zip(stored.part.values, stored.part_members.values, strict=True):
        if name in ENSEMBLES:
            readout = stored[f"{name.replace('-', '_')}__readout"]
            assert len(readout) == members < 16 and readout.dtype == np.int8
    own = [name for name in stored if "esn" in name]
    assert 0 < stored[own].nbytes < LIMIT_MB * 1e6
    assert any("model.limit_mb" in note and "validation MSE by" in note for note in model.notes)


def test_the_study_scores_the_model_that_is_served(limited):
    folder, _, results = limited
    backtest = xr.load_dataset(results / "forecasts" / "blend.nc").wind_speed
    forecast = windecho.load(results / "model.nc").forecast(WIND.isel(time=slice(1500)))
    then = backtest.sel(time=forecast.time, lead=forecast.lead).transpose("time", "site")
    np.testing.assert_allclose(forecast.wind_speed, then, atol=0.06)
    errors = backtest.sel(lead=1).values - WIND.wind_speed.sel(time=backtest.time).values
    scored = table(folder, "scores").query("method == 'blend' and sites == 'all' and lead == 1")
    assert scored.mae_m_s.item() == pytest.approx(np.abs(errors).mean(), rel=1e-4)


def test_a_smaller_ensemble_is_the_mean_of_the_first_members(limited, tmp_path):
    settings = study(tmp_path, WIND, methods=["eof-esn"], esn={"members": 4})
    snakemake(tmp_path, settings, "--", "results/t/work/eof-esn/forecasts.nc")
    four = xr.load_dataset(tmp_path / "results/t/work/eof-esn/forecasts.nc")
    first = xr.load_dataset(limited[2] / "work/eof-esn/fewer/4.nc")
    terms = 2 * settings["esn"]["states"]  # a readout sums the states and their squares
    xr.testing.assert_allclose(first, four, rtol=0, atol=rounding(four.forecast, terms))


def test_at_the_papers_size_there_is_room_for_eof_esn_beside_s_esn_plus():
    settings = config.resolve(LEAST | {"esn": {"members": 100}})
    estimates = Estimates(Size(53_333, 3173, 35_040, 17_520, 17_520), settings)
    offered = {
        (p.method, p.members, p.components): p.megabytes
        for p in methods.get("blend").candidate_parts(estimates)
    }
    assert sum(offered[name, 25, 0] for name in ENSEMBLES) < estimates.room_mb
    assert max(offered.values()) <= estimates.room_mb and estimates.fewer_members("eof-esn")
    small = Estimates(Size(), settings)
    assert not small.fewer_members("eof-esn") and not small.packs_networks("eof-esn")


def test_linear_methods_alone_do_not_make_a_blend():
    assert "site-net" in config.resolve(LEAST | {"methods": ["blend", "var"]})["methods"]
    assert config.resolve(LEAST | {"methods": ["var", "eof-esn"]})["model"]["method"] == "eof-esn"


def test_the_summary_names_a_method_that_beats_the_model_beyond_chance(tmp_path):
    """With two knots, S-ESN never sees most sites' own wind, as ARIMA does."""
    settings = study(tmp_path, WIND, methods=["s-esn", "arima"], knots={"spacing": 2})
    snakemake(tmp_path, settings, "--", "scores")
    said = " ".join(summary.remarks(tmp_path / "results/t/tables/scores.csv"))
    assert "ARIMA beats S-ESN beyond chance 1 h" in said and "cannot be saved" in said


def test_a_gain_within_chance_goes_unsaid():
    rows = {"lead": 1, "served": "blend", "method": ["arima", "frk", "ar"]}
    tests = pd.DataFrame(rows | {"gain": [0.1, -0.1, 0.1], "p_value": [0.2, 0.001, 0.01]})
    (said,) = better_than_served(tests, 1)
    assert said.startswith("Site AR beats") and "set model.method to ar" in said
