"""The test for errors that have grown: false alarms and real drift, on simulated errors."""

import numpy as np
import pytest
from scipy import stats
from scipy.signal import lfilter

from windecho.evaluation.drift import expected_error, growth

RUNS = 200


def simulated(seed, days, sites=10):
    """Times, and heavy-tailed absolute errors of mean 1 that come in spells of several days."""
    rng, hours = np.random.default_rng(seed), 24 * days

    def slow(memory, count):
        noise = rng.standard_normal((hours + 500, count))
        return lfilter([np.sqrt(1 - memory**2)], [1, -memory], noise, axis=0)[500:]

    spells = np.exp(0.3 * slow(0.985, 1) + 0.3 * slow(0.97, sites) - 0.09)
    errors = np.abs(slow(0.8, sites)) * spells / np.sqrt(2 / np.pi)
    return np.datetime64("2021-01-01T00", "s") + 3600 * np.arange(hours), errors


def alarms(days, change=lambda errors: errors, windiness=1.0):
    """The share of the runs in which all sites together, and each site, get `refit`."""
    found = []
    for seed in range(RUNS):
        times, errors = simulated(seed, days)
        ones = np.ones_like(errors)
        tests = growth(times, change(errors), ones, windiness * ones, ones)
        found.append([test.verdict == "refit" for test in tests])
    return np.array(found)


def test_false_alarms_are_very_rare_where_nothing_has_changed():
    assert alarms(28).any(axis=1).mean() <= 0.01


@pytest.mark.parametrize("days", [7, 14, 28])
@pytest.mark.slow
def test_false_alarms_are_rare_even_in_a_harder_season(days):
    assert alarms(days, lambda errors: 1.2 * errors).any(axis=1).mean() <= 0.05


def test_a_windy_month_may_have_larger_errors():
    assert alarms(28, lambda errors: 1.7 * errors, windiness=2).any(axis=1).mean() <= 0.05
    assert alarms(28, lambda errors: 1.7 * errors).any(axis=1).mean() > 0.3


def test_doubled_errors_are_found_within_four_weeks():
    assert alarms(28, lambda errors: 2 * errors).any(axis=1).mean() > 0.85


def test_one_site_in_ten_is_found_and_named():
    found = alarms(28, lambda errors: errors * np.r_[3, np.ones(9)]).mean(axis=0)
    assert found[1] > 0.85 and found[2:].max() <= 0.01


def test_a_long_good_past_does_not_hide_a_recent_change():
    def change(errors):
        errors[-14 * 24 :] *= 4
        return errors

    assert alarms(45, change)[:, 0].mean() > 0.9


def test_a_few_days_or_one_terrible_day_are_no_reason_to_refit():
    times, errors = simulated(0, 28)
    ones = np.ones_like(errors)
    few = growth(times[:120], 9 * errors[:120], *[ones[:120]] * 3)
    assert {test.verdict for test in few} == {"unknown"} and few[0].days == 5
    errors[-24:] *= 30
    assert growth(times, errors, ones, ones, ones)[0].verdict == "watch"


@pytest.mark.parametrize(("law", "error"), [(stats.norm, 1e-9), (stats.laplace, 0.05)])
def test_the_error_that_quantiles_imply(law, error):
    probabilities = np.array([0.025, 0.1, 0.2, 0.5, 0.8, 0.9, 0.975])
    quantiles = law(5, 2).ppf(probabilities)[:, None, None]
    exact = 2 * law(0, 2).expect(lambda x: x, lb=0)
    assert expected_error(quantiles, probabilities).item() == pytest.approx(exact, rel=error)
