"""Adaptive intervals, scenarios, and the scores of distributions."""

import numpy as np
import pytest
import scoringrules
import statsmodels.api as sm
from hypothesis import given
from hypothesis import strategies as st

from tests.evaluation.test_scorer import TIMES, block_of
from tests.support import SPLIT, series
from windecho.evaluation.scorer import MEMBERS, score
from windecho.evaluation.significance import diebold_mariano
from windecho.extensions.intervals import conditions, scenarios
from windecho.extensions.intervals.spread import Spread
from windecho.extensions.s_esn_plus import correction
from windecho.extensions.s_esn_plus.correction import correct
from windecho.features.inputs import Inputs
from windecho.features.regional import Cells, RegionalFeatures
from windecho.models.calibration import calibrate, quantiles
from windecho.models.forecast import Forecast
from windecho.models.power.portfolio import brier, scenario_quantiles
from windecho.pipeline.stages.own_methods.blend import weigh


def adapted(y, point=None):
    """The block of `y`, and a damped last value or `point` with its adaptive spread."""
    block = block_of(y.astype("f4"))
    regional = RegionalFeatures.fit(
        Cells.around(np.eye(3)[:, :2]),
        ["residual"],
        block.residuals[None],
        SPLIT.before_test,
        False,
    )
    damped = 0.8 * regional.bridged(block.residuals, block.sites)[None, 899:1499]
    forecast = Forecast(damped if point is None else point.astype("f4"))
    spread = Spread.fit([block], lambda _: forecast, None, Inputs(regional))
    return block, spread(forecast, block, Inputs(regional))


def covered(block, forecast, truth, level):
    ends = np.array([0.5 - level / 2, 0.5 + level / 2])
    low, high = quantiles(forecast, calibrate(forecast, block, ends))[0]
    return (low <= truth[900:]) & (truth[900:] <= high)


def test_the_width_follows_errors_that_the_wind_does_not_betray():
    """In the test period the model's errors double, and the wind is as it was."""
    shares = []
    for seed in range(8):
        y = series(1500, 3, seed)
        errors = np.random.default_rng(seed).normal(0, 0.3, (600, 3))
        errors[300:] *= 2
        shares.append(covered(*adapted(y, (y[900:] + errors)[None]), y, 0.8)[420:].mean())
    assert np.mean(shares) > 0.74  # a fixed width would cover 48%


def test_coverage_holds_at_a_site_that_is_down():
    shares = []
    for seed in range(12):
        truth = 0.7 * (series(1500, 1, seed) + series(1500, 3, seed + 50))
        y = truth.copy()
        y[1250:, seed % 3] = np.nan
        shares.append(covered(*adapted(y), truth, 0.8)[351:, seed % 3].mean())
    assert 0.76 < np.mean(shares) < 0.9


def test_the_size_of_errors_is_statsmodels_gamma_regression():
    rng = np.random.default_rng(0)
    x = np.column_stack([np.ones(20_000), rng.normal(1, 1, (20_000, 2))])
    sizes = np.exp(x @ [-1, 0.4, -0.2]) * np.abs(rng.standard_normal(20_000))
    expected = sm.GLM(sizes, x, sm.families.Gamma(sm.families.links.Log())).fit().params
    np.testing.assert_allclose(conditions.fit(x, sizes), expected, atol=0.01)


def test_the_correction_never_sees_the_errors_that_calibrate_it():
    """On white noise a fit that had seen its targets would beat zero. One that has not cannot."""
    gains = []
    for seed in range(10):
        y = np.random.default_rng(seed).standard_normal((1500, 3), "f4")
        block, nothing = block_of(y), np.zeros((1499, 1), "f4")
        recent = correction.Recent.gather(
            y[:1499],
            nothing,
            nothing[:, 0],
            nothing[None, :600],
            np.ones((3, 1), "f4"),
            TIMES[900:],
            block.trend,
        )
        point, coefficients = correct(recent, None, block)
        gains.append(np.mean(y[900:1200] ** 2 - (y[900:1200] - point[0, :300]) ** 2))
    assert np.mean(gains) < 0
    x = correction.correction_features(recent)[0, :, :300].astype(float)
    expected = np.linalg.solve(x @ x.T + 20 * np.eye(len(x)), x @ y[900:1200, 0])
    np.testing.assert_allclose(coefficients[0, 0, 0], expected, atol=1e-4)


def test_the_crps_is_that_of_scoringrules():
    y = series(1500, 3)
    y[1300:1320, 1] = np.nan
    block, forecast = adapted(y)
    members = quantiles(forecast, calibrate(forecast, block, MEMBERS))[0, :, 300:]
    expected = scoringrules.crps_ensemble(y[1200:], members, 0, estimator="nrg", backend="numpy")
    found = score(forecast, block, [0.8], np.ones(3, bool)).crps[0]
    np.testing.assert_allclose(found, np.nansum(expected, axis=0), rtol=1e-4)


def test_the_brier_score_is_that_of_scoringrules():
    chance, luck = np.random.default_rng(0).random((2, 200))
    expected = scoringrules.brier_score(1.0 * (luck < chance), chance, backend="numpy").mean()
    assert brier(chance, luck < chance) == pytest.approx(expected)


def test_the_test_of_a_lead_is_statsmodels_with_newey_and_wests_variance():
    differences = series(500, 1)[:, 0].astype(float) + 0.2
    fit = sm.OLS(differences, np.ones(500)).fit(
        cov_type="HAC", cov_kwds={"maxlags": 12}, use_t=True
    )
    assert diebold_mariano(differences, 12) == pytest.approx((fit.tvalues[0], fit.pvalues[0]))


@given(st.integers(0, 10**6), st.integers(1, 50))
def test_quantiles_of_scenarios_are_numpys(seed, count):
    values, at = series(count, 4, seed), np.array([0.01, 0.3, 0.5, 0.975])
    np.testing.assert_allclose(
        scenario_quantiles(values, at), np.quantile(values, at, 0, method="hazen"), atol=1e-5
    )


def test_scenarios_keep_the_dependence_of_the_errors():
    y = series(1500, 3)
    y[:, 1] = 0.9 * y[:, 0] + 0.4 * y[:, 1]
    block, forecast = block_of(y), Forecast(np.zeros((2, 600, 3), "f4"))
    drawn = scenarios.paths(scenarios.past_scores(forecast, block, 1000, 0), 2000, 0)
    grid = scenarios.PROBABILITIES
    errors = scenarios.errors_at(drawn, calibrate(forecast, block, grid), grid).reshape(2000, -1)
    real = np.hstack([y[900:1199], y[901:1200]])
    np.testing.assert_allclose(np.cov(errors.T), np.cov(real.T), atol=0.1)


@given(st.integers(0, 10**6))
def test_the_blends_weights_are_the_best_on_a_fine_grid(seed):
    errors = series(400, 3, seed) @ np.random.default_rng(seed).normal(0.5, 0.5, (3, 3))
    products = errors.T @ errors
    weights = weigh(products, 10**9)
    grid = np.array([(a, b, 50 - a - b) for a in range(51) for b in range(51 - a)]) / 50
    assert weights.min() >= 0 and weights.sum() == pytest.approx(1)
    assert (
        weights @ products @ weights
        <= np.einsum("ij,jk,ik->i", grid, products, grid).min() * 1.0001
    )
