"""nwp-net's features and its fit, on synthetic runs."""

from dataclasses import replace

import numpy as np
import pytest
import xarray as xr

from windecho.extensions.nwp_net.features import ALWAYS
from windecho.extensions.nwp_net.model import NwpNet, Weather
from windecho.features.nwp_models import NwpModel
from windecho.features.nwp_runs import RunTimes
from windecho.models.quantiles import LEVELS, MEDIAN

HOUR, START, SITES = np.timedelta64(3600, "s"), np.datetime64("2020-01-01", "s"), np.arange(3)
TIMES = START + HOUR * np.arange(3000)
RNG = np.random.default_rng(0)
REGIONAL = np.interp(np.arange(3100), np.arange(0, 3100, 8), RNG.weibull(2, 388) * 8)
POWER = np.clip((REGIONAL[:3000, None] - 3) / 9 + 0.03 * RNG.standard_normal((3000, 3)), 0, 1)


def model(noise, seed, delay=4):
    """Runs of 36 hours, every 12. Each site sees the regional wind with errors of its own."""
    starts, steps = np.arange(0, 3000, 12), np.arange(37)
    errors = noise * np.random.default_rng(seed).standard_normal((len(starts), 1, 3))
    speed = np.abs(REGIONAL[starts[:, None] + steps, None] + errors).astype("f4")
    wind = {"speed": xr.DataArray(speed, dims=("run", "step", "site"))}
    return NwpModel(RunTimes(TIMES[starts], 3600 * steps, 3600 * delay), [wind], [])


def missing(given):
    return replace(given, heights=[{"speed": given.heights[0]["speed"] * np.nan}])


GOOD, ROUGH = model(0.3, 1), model(1.5, 2)
FITTED, TESTED = slice(30, 2400), slice(2400, None)


def fit(models, power=POWER, members=2):
    times = TIMES[FITTED]
    sizes = True, 6, members, 24, 20, 0
    return NwpNet.fit(Weather(models, SITES), SITES, times - 6 * HOUR, times, power[FITTED], *sizes)


def forecast(net, models, rows=TESTED, sites=SITES):
    found, known = net(Weather(models, SITES), sites, TIMES[rows] - 6 * HOUR, TIMES[rows])
    return found.clip(0, 1), known


def pinball(found):
    miss = POWER[TESTED, :, None] - found
    return np.mean(miss * (LEVELS - (miss < 0)))


@pytest.fixture(scope="module")
def both():
    return fit([GOOD, ROUGH])


def test_the_hours_around_the_target_come_from_the_newest_run_that_is_out():
    origins, times = TIMES[[27, 28, 28]], TIMES[[30, 30, 58]]
    at_site = Weather([ROUGH], SITES).at_site(SITES, origins, times)
    speed, found = ROUGH.heights[0]["speed"].values, at_site.values[..., at_site.sources != ALWAYS]
    np.testing.assert_allclose(found[0, :, :13].T, speed[1, 12:25])
    np.testing.assert_allclose(found[1, :, :13].T, speed[2, 0:13])
    np.testing.assert_allclose(found[2, :, :13].T, speed[2, np.minimum(np.arange(28, 41), 36)])
    assert found[:, 0, 15].tolist() == [18, 6, 34]  # the run's age


def test_a_missing_model_costs_accuracy_and_widens_the_intervals(both):
    days = [GOOD, ROUGH], [missing(GOOD), ROUGH], [missing(GOOD), missing(ROUGH)]
    found, known = zip(*(forecast(both, models) for models in days), strict=True)
    losses, widths = list(map(pinball, found)), [np.ptp(f[..., 3:12], axis=2).mean() for f in found]
    assert losses[0] < 0.8 * losses[1] < 0.4 * losses[2] and widths == sorted(widths)
    assert [each.mean() for each in known] == [1, 1, 0]
    np.testing.assert_allclose(forecast(both, [])[0], found[2], atol=1e-6)


def test_the_other_sites_wind_helps():
    """With three independent errors, their mean has 58% of the error of one."""
    alone = np.clip((ROUGH.heights[0]["speed"].values[200:, 10:22] - 3) / 9, 0, 1).reshape(-1, 3)
    median = forecast(fit([ROUGH]), [ROUGH], slice(2410, None))[0][..., MEDIAN]
    assert np.abs(median - POWER[2410:]).mean() < 0.8 * np.abs(alone[:-10] - POWER[2410:]).mean()


def test_a_time_within_the_fit_is_forecast_by_members_that_never_saw_it(both):
    changed, last_stretch = POWER.copy(), slice(2400 - both.stretch // 3600, 2400)
    changed[last_stretch] = 1 - changed[last_stretch]
    other = fit([GOOD, ROUGH], changed)
    for rows, same in ((last_stretch, True), (TESTED, False)):
        assert np.array_equal(*(forecast(n, [GOOD, ROUGH], rows)[0] for n in (both, other))) == same


def test_a_site_gets_the_same_forecast_in_any_block_and_from_a_stored_model(both):
    again, whole = NwpNet.from_dataset(both.to_dataset()), forecast(both, [GOOD, ROUGH])[0]
    found = forecast(again, [GOOD, ROUGH], sites=SITES[1:2])[0]
    np.testing.assert_allclose(found, whole[:, 1:2], atol=1e-5)
