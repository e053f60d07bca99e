"""Whether a model's recent errors have outgrown those expected of it, beyond chance and season."""

from dataclasses import dataclass

import numpy as np
from scipy.special import ndtri, stdtrit

from windecho.core.arrays import Array

WINDOWS = (28, 14, 7)  # the last days that are tested: a small change needs many, a large one few
FEWEST_DAYS = 7
TOLERANCE = 1.25  # by which the errors of one season may exceed those of another
FALSE_ALARMS = 0.05  # the level of all the tests together
# A few days can look steadier than the weather ever is, so what they show is bounded.
CORRELATION = (0.4, 0.7)  # of one day's errors with the next's
LEAST_VARIATION = 0.25  # the standard deviation of a day's errors, over their mean
TINY = 1e-30  # keeps errors of exactly zero from being divided by
VERDICTS = ("unknown", "keep", "watch", "refit")  # by rising gravity


@dataclass(frozen=True)
class Growth:
    """How the MAE of the last `days` compares with the expected one, at one site or at all."""

    verdict: str  # one of VERDICTS
    days: int = 0  # with scored forecasts
    ratio: float = np.nan  # MAE / expected MAE
    lowest: float = np.nan  # the lower confidence bound of `ratio`
    allowed: float = np.nan  # the ratio that the season can explain

    @property
    def gravity(self) -> int:
        return VERDICTS.index(self.verdict)


def expected_error(quantiles: Array, probabilities: Array) -> Array:
    """The E|X − median| (row, site) that `quantiles` (quantile, row, site) imply.

    It is the area between the quantile function and the median, by trapezoids with flat tails,
    and is scaled to be exact for a normal distribution. NaN without a median and an interval.
    """
    middle = np.flatnonzero(np.isclose(probabilities, 0.5))
    if not len(middle) or len(probabilities) < 3:
        return np.full(quantiles.shape[1:], np.nan)
    weights = np.diff(np.r_[0, (probabilities[1:] + probabilities[:-1]) / 2, 1])
    weights *= np.sqrt(2 / np.pi) / (weights @ np.abs(ndtri(probabilities)))
    distances = (np.abs(quantile - quantiles[middle[0]]) for quantile in quantiles)
    return np.asarray(sum(w * distance for w, distance in zip(weights, distances, strict=True)))


def _test(daily: Array, level: float) -> Growth:
    """One test at the significance `level`, on the sums (4, day) that `growth` describes."""
    errors, expected, forecast, usual = daily[:, daily[1] > 0]
    if not (days := len(errors)):
        return Growth("unknown")
    ratio = errors.sum() / expected.sum()
    if days < FEWEST_DAYS:
        return Growth("unknown", days, ratio)
    # Errors grow about as the root of the wind or power, so a windy spell may have larger ones.
    windiness = forecast.sum() / usual.sum() if usual.sum() > 0 else 1.0
    allowed = TOLERANCE * np.sqrt(max(windiness, 1.0))
    residuals = errors - ratio * expected
    squares = residuals @ residuals
    correlation = np.clip(residuals[1:] @ residuals[:-1] / max(squares, TINY), *CORRELATION)
    variation = max(np.sqrt(squares / (days - 1)) / max(errors.mean(), TINY), LEAST_VARIATION)
    independent_days = days * (1 - correlation) / (1 + correlation)
    lowest = ratio * np.exp(stdtrit(days - 1, level) * variation / np.sqrt(independent_days))
    verdict = "refit" if lowest > allowed else "watch" if ratio > allowed else "keep"
    return Growth(verdict, days, float(ratio), float(lowest), float(allowed))


def growth(
    times: Array, errors: Array, expected: Array, forecast: Array, usual: Array
) -> list[Growth]:
    """Test the latest absolute `errors` against the `expected` ones: all sites, and then each.

    `times` (row) are the valid times. The other arrays are (row, site), in one unit: `forecast` is
    the forecast itself, and `usual` the mean for which `expected` holds. A pair in which `errors`
    or `expected` is NaN is left out.

    Errors are summed by day, since those of overlapping forecasts and of one weather system are far
    from independent. For the ratio R = Σ errors / Σ expected over n days, the days' residuals
    errors − R × expected have a lag-1 correlation ρ, and a standard deviation of v times the mean
    error. The lower confidence bound is::

        R exp(−t v √((1 + ρ) / (1 − ρ) / n))

    t is Student's, at FALSE_ALARMS divided by the number of tests (Bonferroni). The verdict is
    `refit` if that bound is above what the season can explain in any of the WINDOWS, and `watch`
    if only R is, in the longest.
    """
    known = np.isfinite(errors + expected)
    if not known.any():
        return [Growth("unknown")] * (1 + errors.shape[1])
    scored = known.any(axis=1)
    age = (times[scored].max() - times) // np.timedelta64(1, "D")
    rows = np.flatnonzero(scored & (age < max(WINDOWS)))
    daily = np.zeros((4, max(WINDOWS), errors.shape[1]))
    with_level = known[rows] & np.isfinite(usual[rows])
    masks = known[rows], known[rows], with_level, with_level
    for sums, values, mask in zip(daily, (errors, expected, forecast, usual), masks, strict=True):
        np.add.at(sums, age[rows], np.where(mask, values[rows], 0))
    series = [daily.sum(axis=2), *np.moveaxis(daily, 2, 0)]
    sites = int(daily[1].any(axis=0).sum())
    # Half of the level goes to all sites together, so that a large fleet does not dull that test.
    levels = FALSE_ALARMS / len(WINDOWS) / 2 / np.r_[1, [max(sites, 1)] * errors.shape[1]]
    found = []
    for of_site, level in zip(series, levels, strict=True):
        tests = [_test(of_site[:, :days], level) for days in WINDOWS]
        found.append(next((test for test in tests if test.verdict == "refit"), tests[0]))
    return found
