"""Networks of many sites, with gaps and a changing daily cycle. All data is synthetic."""

import numpy as np
import pytest
from scipy.signal import lfilter

import windecho
from tests.support import stations
from windecho.models.ridge import NormalEquations

SMALL = {"site_net": {"members": 1, "width": 16, "passes": 2, "rows": 40_000}, "leads": 2}


def with_breezes(wind):
    """Add a daily cycle whose strength at each site changes over weeks."""
    hours, rng = np.arange(wind.sizes["time"])[:, None], np.random.default_rng(0)
    strength = lfilter([0.15], [1, -0.997], rng.standard_normal(wind.wind_speed.shape), axis=0)
    factor = np.exp(0.3 * strength * (np.sin(np.pi * hours / 12) > 0.7))
    return wind.assign(wind_speed=wind.wind_speed.copy(data=wind.wind_speed.values * factor))


def test_filled_gaps_keep_the_solution_at_their_penalty_and_rank_the_others_alike():
    rng = np.random.default_rng(0)
    features, truth = rng.standard_normal((900, 120)), 0.1 * rng.standard_normal((120, 5))
    targets = features @ truth + rng.standard_normal((900, 5))
    targets[np.repeat(rng.random((45, 5)) < 0.1, 20, axis=0)] = np.nan

    def exact(penalty):
        rows = [(features[np.isfinite(y)], y[np.isfinite(y)]) for y in targets.T]
        return np.transpose(
            [np.linalg.solve(x.T @ x + penalty * np.eye(120), y @ x) for x, y in rows]
        )

    equations, penalties = NormalEquations(120, 5, np.float64), (0.1, 10, 100, 1000, 10_000)
    equations.add(features, targets.copy())
    equations.fill_gaps(10)
    np.testing.assert_allclose(equations.solve(10), exact(10), atol=1e-3)
    ours, theirs = (
        np.argsort([np.square(solve(penalty) - truth).sum() for penalty in penalties])
        for solve in (equations.solve, exact)
    )
    assert ours.tolist() == theirs.tolist()


def test_above_256_sites_the_network_keeps_its_offsets_its_distribution_and_its_total():
    wind = stations(270, 700)
    model = windecho.fit(wind, "site-net", **SMALL)
    assert any(name.endswith("place") and size == 270 for name, size in model.dataset.sizes.items())
    assert model.dataset.attrs["learns_distributions"] and "total_shape" in model.dataset
    scores = model.scores.query("method == 'site-net'")
    assert (scores.skill > 0).all() and scores.coverage_80.between(0.75, 0.85).all()


@pytest.mark.parametrize("breezy", [True, False])
def test_the_same_hours_of_earlier_days_are_inputs_only_where_they_help(breezy):
    wind = with_breezes(stations(5, 7200)) if breezy else stations(5, 7200)
    model = windecho.fit(wind, "site-net", **SMALL)
    assert model.dataset.attrs["steps_a_day"] == 24 * breezy
    whole, short = (model.forecast(wind.isel(time=slice(-n, None))) for n in (500, model.history))
    np.testing.assert_allclose(short.wind_speed, whole.wind_speed, rtol=0.01)
