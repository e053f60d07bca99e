"""Networks that learn quantiles, and distributions that are held as quantiles."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.stats import norm

from windecho.extensions.neural import network, quantile_net, quantile_output
from windecho.extensions.neural.quantile_net import Predictors, QuantileNet
from windecho.extensions.neural.quantile_output import QuantileOutput
from windecho.models import quantiles as q

COUNT, ONES = len(q.LEVELS), np.ones(2000)
EITHER = pytest.mark.parametrize("capped", [True, False])


@EITHER
def test_quantiles_never_cross_and_reach_their_bounds(capped):
    outputs = 10 * np.random.default_rng(0).standard_normal((2000, COUNT), np.float32)
    output = QuantileOutput(capped)
    found = output.quantiles(outputs, 0 * ONES, ONES)
    assert (np.diff(found) >= 0).all() and output.bounded(found).min() == 0
    assert output.bounded(found).max() == 1 if capped else found.max() > 2


@EITHER
def test_an_untrained_median_is_its_anchor(capped):
    output, values = QuantileOutput(capped), np.linspace(0, 1, 2000)
    found = output.quantiles(np.zeros((2000, COUNT)), output.unlinked(values), ONES)
    assert found[:, q.MEDIAN] == pytest.approx(values, abs=1e-6)


@EITHER
def test_gradients_match_finite_differences(capped, monkeypatch):
    monkeypatch.setattr(quantile_output, "LEAK", 0)
    rng, output, count = np.random.default_rng(1), QuantileOutput(capped), 60
    shapes = network.initial(4 + 2 * 3, 5, COUNT, 3, rng) | {"mixing": np.zeros((3, 2, 4))}
    weights = {name: 0.4 * rng.standard_normal(w.shape) for name, w in shapes.items()}
    given = rng.integers(3, size=count), rng.normal(size=count), rng.uniform(0.5, 2, count)
    rows, around = Predictors.alone(rng.normal(size=(count, 4)), *given), rng.random((count, 4, 3))
    targets, widths = rng.uniform(-0.2, 1.2, count).clip(0, 1), rows.widths[:, None]

    def loss():
        outputs = quantile_net.outputs(weights, rows.at_site, around, rows.places)
        miss = output.bounded(output.quantiles(outputs, *given[1:])) - targets[:, None]
        corner = quantile_output.CORNER * widths / 4
        size = np.where(abs(miss) < corner, (miss**2 / corner + corner) / 2, abs(miss))
        return np.sum((size / 2 + (0.5 - q.LEVELS) * miss) / widths) / count

    found = quantile_net.gradients(weights, rows, around, targets, output)
    for name, values in weights.items():
        direction = 1e-7 * rng.standard_normal(values.shape)
        values += direction
        above = loss()
        values -= 2 * direction
        assert np.sum(found[name] * direction) == pytest.approx((above - loss()) / 2, rel=1e-3)
        values += direction


def test_a_censored_normal_is_learnt_with_each_sites_own_width():
    rng, count = np.random.default_rng(2), 20_000
    at_site, places = rng.uniform(-0.3, 1.3, (count, 1)).astype("f4"), rng.integers(2, size=count)
    sizes = np.array([0.05, 0.15])[places]
    targets = (at_site[:, 0] + sizes * rng.standard_normal(count)).clip(0, 1).astype("f4")
    rows = Predictors.alone(at_site, places, np.zeros(count, "f4"), np.ones(count, "f4"))
    net = QuantileNet.start(rows, True, 2, 1, 16, 0)
    net = net.trained(rows, targets, [np.arange(count)], 20, 0.02, 0)
    found, right = net(rows).clip(0, 1), (at_site + sizes[:, None] * q.SCORES).clip(0, 1)
    assert np.abs(found - right).mean() < 0.012
    assert (found[at_site[:, 0] < -0.2, q.MEDIAN] == 0).mean() > 0.9
    np.testing.assert_array_equal(QuantileNet.from_dataset(net.to_dataset())(rows), net(rows))


def test_a_normal_distribution_is_read_at_any_level():
    held, scores = norm.ppf(q.LEVELS, 10, 2)[None, None], np.linspace(-4, 4, 33)[:, None]
    found = q.at_scores(held, np.full((1, 1), 0.5), scores)
    assert found.ravel() == pytest.approx(10 + scores.ravel(), abs=1e-4)


@given(st.integers(0, 10**6))
def test_normal_scores_invert_the_quantiles(seed):
    rng = np.random.default_rng(seed)
    held = np.cumsum(rng.uniform(0.05, 1, (30, 4, COUNT)), axis=2)
    spread, errors = rng.uniform(0.2, 2, (30, 4)), rng.uniform(-3, 3, (1, 4))
    found = q.scores_of(held, q.at_scores(held, spread, errors)[0])
    np.testing.assert_allclose(found, spread * errors, atol=1e-3)


def test_the_mean_of_a_skewed_distribution():
    weibull = 8 * (-np.log(1 - q.LEVELS)) ** 0.5  # of shape 2
    assert q.mean(weibull) == pytest.approx(4 * np.pi**0.5, rel=0.003)
