"""The scorer: sums of each score over the test period, for one method and a block of sites."""

from itertools import pairwise

import numpy as np
import xarray as xr

from windecho.core.arrays import Array
from windecho.core.kernels import kernel
from windecho.evaluation.delivery import PREFIX, delivery_sums
from windecho.models.calibration import calibrate, interval_quantiles
from windecho.models.forecast import ROUNDING, Block, Forecast
from windecho.models.quantiles import pinball

__all__ = ["combine", "score"]

SITE_SETS = ["knots", "all"]
SEASONS = ["DJF", "MAM", "JJA", "SON"]
POINT_SUMS = ("count", "squared_error", "absolute_speed_error", "squared_speed_error")
MEMBERS = (np.arange(20) + 0.5) / 20  # probabilities of the quantiles that the CRPS is taken of


@kernel(nogil=True)
def _crps_sums(errors: Array, spread: Array, members: Array) -> Array:
    """Sum over time, for each site, the CRPS of the ensemble `spread` × `members`.

    `errors` and `spread` are (time, site). `members` are (member, site), in rising order.
    """
    count, sites = members.shape
    half_mean_difference = np.zeros(sites, np.float32)  # E|X − X′| / 2
    for k in range(count):
        half_mean_difference += members[k] * np.float32((2 * k + 1 - count) / count**2)
    total, distance = np.zeros(sites), np.empty(sites, np.float32)
    for time in range(len(errors)):
        distance[:] = 0
        for k in range(count):
            for site in range(sites):
                distance[site] += abs(errors[time, site] - spread[time, site] * members[k, site])
        for site in range(sites):
            if distance[site] >= 0:
                total[site] += (
                    distance[site] / count - spread[time, site] * half_mean_difference[site]
                )
    return total


@kernel(nogil=True)
def _quantile_sums(
    errors: Array, spread: Array, offsets: Array, probabilities: Array
) -> tuple[Array, Array, Array]:
    """Sum the pinball loss over time, and count the errors < and ≤ each quantile.

    `errors` and `spread` are (time, site). `offsets` and the three results are (quantile, site).
    """
    loss, below, up_to = np.zeros((3, *offsets.shape))
    for time in range(len(errors)):
        for k, probability in enumerate(probabilities):
            for site in range(errors.shape[1]):
                # A gap is NaN, which fails every comparison and so adds nothing.
                miss = errors[time, site] - spread[time, site] * offsets[k, site]
                under = probability * miss if miss > 0 else 0.0
                over = (probability - 1) * miss if miss < 0 else 0.0
                loss[k, site] += under + over
                below[k, site] += miss < 0
                up_to[k, site] += miss <= 0
    return loss, below, up_to


def _issued_sums(
    forecast: Forecast, block: Block, lead: int, offsets: Array, probabilities: Array, truth: Array
) -> tuple[Array, Array, Array, Array]:
    """The sums for quantiles as they are issued: within calm, zero power and the capacity.

    `offsets` are at `probabilities`, and then at MEMBERS. `truth` (time, site) are the residuals.
    Returns the mean pinball loss (site), the CRPS (site), the count inside each interval (level,
    site) and the absolute error of the median (site), in m/s or the power's unit.

    Power above the capacity is outside every interval, and a negative reading counts as zero.
    """
    origins, targets = block.split.tested(lead)
    trend, mean, measured = block.trend, block.mean[targets], block.speed[targets]
    scale, count = trend.scale.astype(np.float32), len(probabilities)
    lowest, highest = ((end - mean) / scale for end in trend.bounded(np.array([0, np.inf], "f4")))

    def issued(which: int) -> Array:
        return np.clip(forecast.outcomes(lead - 1, origins, offsets[[which]])[0], lowest, highest)

    losses = [
        np.nansum(pinball(truth - issued(which), probability), axis=0, dtype=float)
        for which, probability in enumerate([*probabilities, *MEMBERS])
    ]
    covered, at_least_zero = np.zeros((count // 2, len(block.sites))), np.maximum(measured, 0)
    for index in range(count // 2):
        low, high = (trend.speed(issued(which), mean) for which in (index, count - 1 - index))
        slack = ROUNDING * (high + (0 if trend.capacity is None else trend.capacity))
        covered[index] = ((low - slack <= at_least_zero) & (at_least_zero <= high + slack)).sum(0)
    of_median = np.abs(measured - trend.speed(issued(count // 2), mean))
    # Twice the mean pinball loss at MEMBERS is the CRPS of those quantiles as an ensemble.
    crps = 2 * np.mean(losses[count:], axis=0)
    return np.mean(losses[:count], axis=0), crps, covered, np.nansum(of_median, axis=0, dtype=float)


def _point_errors(
    point: Array, truth: Array, block: Block, rows: slice | Array
) -> dict[str, Array]:
    """The terms (time, site) of POINT_SUMS at these `rows`, which are 0 in gaps."""
    errors = truth - point
    missing = np.isnan(errors)
    speed_errors = np.abs(block.speed[rows] - block.trend.speed(point, block.mean[rows]))
    errors[missing] = speed_errors[missing] = 0
    terms = ~missing, np.square(errors), speed_errors, np.square(speed_errors)
    return dict(zip(POINT_SUMS, terms, strict=True))


def _as_measured(block: Block, rows: slice | Array) -> Array:
    """The residuals stop at the capacity, for fitting. Scores take the power as measured."""
    if (capacity := block.trend.capacity) is None:
        return block.residuals[rows]
    beyond = block.excess(rows) / (capacity * block.trend.scale)
    return (block.residuals[rows] + beyond).astype(np.float32)


def _point_sums(forecast: Forecast, block: Block, lead: int, tested: dict[str, Array]) -> dict:
    """The variables of POINT_SUMS, from the terms that were `tested` and from the validation's."""
    origins, rows = block.split.scored(block.split.validation, lead)
    validated = _point_errors(
        forecast.point[lead - 1, origins], _as_measured(block, rows), block, rows
    )
    months = block.times[block.split.tested(lead)[1]].astype("M8[M]").astype(int)
    seasons, sums = (months + 1) % 12 // 3, dict[str, tuple]()
    bounds = np.flatnonzero(np.diff(seasons, prepend=-1, append=-1))
    for name, terms in tested.items():
        kind = int if name == "count" else float
        by_season = np.zeros((len(SEASONS), terms.shape[1]), kind)
        for start, stop in pairwise(bounds):
            by_season[seasons[start]] += terms[start:stop].sum(axis=0, dtype=kind)
        sums[name] = "site", by_season.sum(axis=0)
        sums[f"season_{name}"] = ("season", "site"), by_season
        sums[f"validation_{name}"] = "site", validated[name].sum(axis=0, dtype=kind)
    return sums


def _score_lead(
    forecast: Forecast, block: Block, lead: int, offsets: Array, probabilities: Array, knots: Array
) -> xr.Dataset:
    """The sums of `score` for one lead. `offsets` are at `probabilities`, and then at MEMBERS."""
    block, (origins, targets) = block.to_score(lead), block.split.tested(lead)
    point = forecast.point[lead - 1, origins]
    if not np.isfinite(point).all():
        raise ArithmeticError("a method gave no forecast for some hours, and cannot be compared")
    truth, further = _as_measured(block, targets), {}
    if (capacity := block.trend.capacity) is not None:
        further["above_capacity"] = ("site", np.count_nonzero(block.excess(targets), axis=0))
    if capacity is None and forecast.quantiles is None:
        errors = truth - point
        spread = (
            np.ones_like(point) if forecast.spread is None else forecast.spread[lead - 1, origins]
        )
        shown, members = np.split(offsets, [len(probabilities)])
        losses, below, up_to = _quantile_sums(errors, spread, shown, probabilities)
        loss, crps = losses.mean(axis=0), _crps_sums(errors, spread, members)
        covered = (up_to[::-1] - below)[: len(probabilities) // 2]
    else:
        sums = _issued_sums(forecast, block, lead, offsets, probabilities, truth)
        loss, crps, covered, of_median = sums
        further["absolute_median_error"] = ("site", of_median)

    terms = _point_errors(point, truth, block, targets)
    squares = terms["squared_error"]
    by_time = np.zeros((len(SITE_SETS), len(block.split.test)))
    steps = block.split.tested_steps(lead)
    by_time[:, steps] = squares[:, knots].sum(axis=1), squares.sum(axis=1)
    scheduled = {}
    if block.split.deliveries is not None:
        scheduled["scheduled"] = "time", np.isin(np.arange(by_time.shape[1]), steps)
    return xr.Dataset(
        {
            **_point_sums(forecast, block, lead, terms),
            "pinball": ("site", loss),
            "crps": ("site", crps),
            "covered": (("level", "site"), covered),
            "error_quantile": (("quantile", "site"), offsets[: len(probabilities)]),
            "squared_error_by_time": (("sites", "time"), by_time),
            **further,
            **scheduled,
        }
    )


def score(forecast: Forecast, block: Block, levels: list[float], knots: Array) -> xr.Dataset:
    """Calibrate a method's intervals on the validation period, and sum its scores on the test.

    For an observed residual Y, a point forecast Ŷ and a predictive quantile Q at probability p::

        squared error = (Y − Ŷ)²
        pinball loss  = max(p (Y − Q), (p − 1)(Y − Q))
        CRPS          = E|X − Y| − E|X − X′| / 2

    X and X′ are drawn from 20 evenly spaced predictive quantiles. At lead h, the first h − 1 steps
    of the period are left out (the paper's section S2), and so are gaps. Power above the capacity
    is scored as it was measured. Quantiles of power, and learnt ones, are scored within the bounds.
    Under a schedule only the forecasts that it issues are scored, and other leads are left out.

    Parameters
    ----------
    forecast : Forecast
        Forecasts of the block's residuals from all of `block.split.origins`.
    block : Block
        The observations, and the periods.
    levels : list of float
        The nominal coverage of the central intervals, as fractions.
    knots : ndarray of bool, shape (site,)
        Which of the block's sites are knots.

    Returns
    -------
    xarray.Dataset
        Sums over time, as (lead, site) unless stated. Divide them by `count` for means.

        - `count`: the observations that were scored.
        - `squared_error`, `crps`, `pinball`: on the residual scale. The pinball loss is the mean
          over the median and the intervals' ends.
        - `absolute_speed_error`, `squared_speed_error`: in m/s or the power's unit, and squared.
        - `season_*` (lead, season, site) and `validation_*`: `count` and the three sums of the
          point forecast's errors, in each season of the test period and in the validation period.
        - `covered` (lead, level, site): the observations inside each interval.
        - `absolute_median_error`, for power or learnt quantiles: that of the median, not the point.
        - `above_capacity`, for power only: the observations above the capacity.
        - `error_quantile` (lead, quantile, site): not a sum, but the offsets of `calibrate`.
        - `squared_error_by_time` (lead, sites, time): summed over the knots, and over all sites.
        - Under a schedule, `scheduled` (lead, time) marks the valid times that are scored, and the
          variables `delivery_*` are sums over the sites by local hour of delivery.

    Raises
    ------
    ArithmeticError
        If a point forecast in the test period is not finite.

    Examples
    --------
    A forecast of zero, at a site whose residuals over the test period are 0.5 and 3:

    >>> import numpy as np
    >>> from windecho.evaluation.scorer import score
    >>> from windecho.models.forecast import Block, Forecast
    >>> from windecho.core.timeline import Split
    >>> from windecho.models.trend import Trend
    >>> times = np.arange("2020-01-01T00", "2020-01-01T08", dtype="M8[h]")
    >>> split = Split(train=range(1), validation=range(1, 6), test=range(6, 8))
    >>> trend = Trend(np.array([]), np.array([[3.0]]), np.array([1.0]), leap_days=True)
    >>> mean, y = trend.mean(times), np.array([[0, -2, -1, 0, 1, 2, 0.5, 3]], "f4").T
    >>> block = Block(np.arange(1), times, split, trend, mean, trend.speed(y, mean), y)
    >>> sums = score(Forecast(np.zeros((1, 7, 1), "f4")), block, [0.5], np.array([True]))
    >>> (sums.squared_error / sums["count"]).item(), (sums.covered / sums["count"]).item()
    (4.625, 0.5)
    """
    probabilities = interval_quantiles(levels)
    offsets = calibrate(forecast, block, np.r_[probabilities, MEMBERS])
    leads = block.split.tested_leads(len(offsets))
    sums = [_score_lead(forecast, block, h, offsets[h - 1], probabilities, knots) for h in leads]
    all_leads = xr.concat(sums, "lead")
    if block.split.deliveries is not None:
        all_leads = all_leads.set_coords("scheduled").assign(delivery_sums(forecast, block, levels))
    if block.trend.capacity is not None:
        all_leads = all_leads.assign_coords(capacity=("site", block.trend.capacity))
    return all_leads.assign_coords(
        lead=leads,
        site=block.sites,
        is_knot=("site", knots),
        level=sorted(levels, reverse=True),
        quantile=probabilities,
        sites=SITE_SETS,
        season=SEASONS,
        time=block.times[block.split.test.start :],
    )


def combine(parts: list[xr.Dataset]) -> xr.Dataset:
    """Join the sums of several blocks of sites.

    Parameters
    ----------
    parts : list of xarray.Dataset
        Results of `score` or of `combine`, for one method at different sites. Those without sites
        are skipped.

    Returns
    -------
    xarray.Dataset
        The same variables at all those sites, in the sites' order, with the sums over sites
        added up. It is empty if no part has a site.

    Examples
    --------
    >>> import xarray as xr
    >>> from windecho.evaluation.scorer import combine
    >>> def part(site):
    ...     sums = {"count": ("site", [2]), "squared_error_by_time": ("time", [1.0, 3.0])}
    ...     return xr.Dataset(sums, {"site": [site]})
    >>> both = combine([part(7), part(4)])
    >>> both.site.values.tolist(), both.squared_error_by_time.values.tolist()
    ([4, 7], [2.0, 6.0])
    """
    parts = [part for part in parts if "site" in part.dims]
    if not parts:
        return xr.Dataset()
    names = ["squared_error_by_time", *(n for n in map(str, parts[0]) if n.startswith(PREFIX))]
    at_sites = [part.drop_vars(names) for part in parts]
    whole = xr.concat(at_sites, "site", coords="minimal", compat="override").sortby("site")
    return whole.assign({name: sum(part[name] for part in parts) for name in names})


def over_periods(parts: list[xr.Dataset]) -> xr.Dataset:
    """Pool one method's results of `combine` for successive test periods, for `scores_table`.

    Each site then stands once for each period.
    """
    by_time = [name for name in ("squared_error_by_time", "scheduled") if name in parts[0]]
    at_sites = [part.drop_dims(["time", "hour"], errors="ignore") for part in parts]
    whole = xr.concat(at_sites, "site", coords="minimal", compat="override")
    over_time = {
        name: xr.Variable.concat([p[name].variable for p in parts], "time") for name in by_time
    }
    return whole.assign(over_time).assign_coords(sites=SITE_SETS)
