"""Forecasts of the times that the model cannot reach from the feed's last value.

Within its leads of that value the model itself forecasts, so its intervals hold as in the backtest.
Other times get the fallback: the weather models alone, by nwp-net if the model holds it and else by
the bias-corrected NWP (MOS). Where no run reaches either, the forecast fades into climatology.
"""

from collections.abc import Iterable
from dataclasses import dataclass, replace

import numpy as np
from scipy.special import ndtri

from windecho.core.arrays import Array
from windecho.core.errors import InputError, Notes
from windecho.extensions.intervals import scenarios
from windecho.extensions.intervals.spread import Spread
from windecho.features.inputs import Inputs
from windecho.features.nwp import BEFORE, BEYOND, CorrectedNwp
from windecho.features.nwp_models import nwp_models
from windecho.features.observations import LatestObservations
from windecho.live.checks import minute
from windecho.live.issued import IssuedForecast
from windecho.live.stored import Calibration, StoredModel
from windecho.live.timing import Timing
from windecho.models import quantiles
from windecho.models.calibration import calibrate
from windecho.models.forecast import Block, Forecast

# Seconds after the last observation for which it is worth more than a newer run.
FEED_OUTWEIGHS_RUN = 6 * 3600


def calibrate_fallback(
    model: StoredModel, sample: Iterable[Block], blocks: Iterable[Block], inputs: Inputs
) -> dict[str, tuple]:
    """Measure the errors of the fallback, as the variables of model.nc that `Fallback` holds.

    They come from its errors in the validation period: the distribution's shape from the `sample`
    of blocks, and the rest from all `blocks`.
    """
    from windecho.extensions.nwp_net.forecasts import NwpForecasts
    from windecho.extensions.nwp_net.model import NwpNet

    net = NwpNet.from_dataset(stored) if (stored := model.fallback.network) else None

    def points(block: Block) -> Forecast:
        if net:
            return NwpForecasts.of(net, inputs, block, block.split.origins).forecast()
        ahead = inputs.ahead(block)
        assert ahead is not None
        return Forecast((ahead.mos[:, BEFORE + 1 : -BEYOND] * ahead.known).transpose(1, 2, 0))

    spread, offsets, scores = Spread.fit(sample, points, None, inputs, False), [], []
    for block in blocks:
        forecast = spread(points(block), block, inputs)
        offsets.append(calibrate(forecast, block, model.calibration.probabilities))
        # The same origins as the method's, so that a scenario runs on where the two meet.
        scores.append(
            scenarios.past_scores(forecast, block, model.calibration.draws, model.calibration.seed)
        )
    return {
        "fallback_offset": (
            ("lead", "probability", "site"),
            np.concatenate(offsets, axis=2, dtype="f4"),
        ),
        "fallback_score": (("draw", "lead", "site"), np.concatenate(scores, axis=2)),
    }


@dataclass(frozen=True)
class _Distribution:
    """A forecast of the residuals, as the `Forecast` of a method that learns its distribution."""

    point: Array  # (time, site)
    quantiles: Array  # (time, site, level)
    informed: Array  # (time, site): whether a run reaches it

    @classmethod
    def normal(cls, point: Array, informed: Array) -> "_Distribution":
        """With the residuals' own standard deviation, which is 1."""
        return cls(point, point[..., None] + quantiles.SCORES, informed)


def _from_runs(
    model: StoredModel, blank: LatestObservations, nwp: CorrectedNwp | None, timing: Timing
) -> _Distribution:
    """Forecast from the runs that were out at the origin, which is the last time of `blank`."""
    trend, times, sites = blank.trend, timing.times, np.arange(len(model.names))
    point = np.full((len(times), len(sites)), np.nan, np.float32)
    if nwp is not None and (stored := model.fallback.network):
        from windecho.extensions.nwp_net.forecasts import as_residuals
        from windecho.extensions.nwp_net.model import NwpNet, Weather

        origins = np.full(len(times), timing.origin)
        found, known = NwpNet.from_dataset(stored)(Weather.of(nwp), sites, origins, times)
        mean, learnt = as_residuals(found, trend, times)
        point = np.where(known, mean, 0)
        return _Distribution(point, np.where(known[..., None], learnt, quantiles.SCORES), known)
    if nwp is not None:
        leads, last = timing.steps_after(timing.origin), len(blank.times) - 1
        farther = replace(nwp, leads=int(leads[-1]))
        mos = [farther.at(block, range(last, last + 1))[0] for block in blank.blocks()]
        point = np.concatenate(mos)[:, BEFORE + leads, 0].T
    return _Distribution.normal(np.nan_to_num(point), np.isfinite(point))


def _fading(fallback: _Distribution, from_feed: IssuedForecast, leads: Array) -> _Distribution:
    """Where no run reaches, continue the model's last lead to `leads` (time), as an AR(1) process.

    Its autocorrelation is the one that explains the variance of the error at that last lead.
    """
    model, point = from_feed.model, from_feed.point[-1]
    grid = model.calibration.probabilities
    nearest = np.abs(grid - np.array([[0.1], [0.9]])).argmin(axis=1)
    ends = model.calibration.offsets[-1, nearest]
    width = from_feed.spread[-1] * (ends[1] - ends[0])
    if from_feed.quantiles is not None:
        low, high = quantiles.at_scores(from_feed.quantiles[-1:], from_feed.spread[-1:], ends)[:, 0]
        width = high - low
    variance = np.square(width / np.ptp(ndtri(grid[nearest])))
    # A calm hour's narrow interval says little about the hours after it, so take the sites' mean.
    usual = np.clip(np.maximum(variance, variance.mean()), 0.1, 0.99)
    kept = np.sqrt(1 - usual) ** np.maximum(leads[:, None] / len(from_feed.point) - 1, 0)
    deviation = np.sqrt(kept**2 * variance + 1 - kept**2)
    faded = (kept * point)[..., None] + deviation[..., None] * quantiles.SCORES
    informed = fallback.informed
    return _Distribution(
        np.where(informed, fallback.point, kept * point),
        np.where(informed[..., None], fallback.quantiles, faded),
        informed,
    )


def _more_alike(scores: Array) -> Array:
    """Make half of the variance of the normal `scores` (draw, lead, site) common to all sites.

    Without observations, the sites' errors are more alike than the method's.
    """
    common = scores.mean(axis=2, keepdims=True)
    mixed = scores + scenarios.STEPS_A_UNIT * common / np.maximum(common.std(axis=0), 1e-6)
    ranks = mixed.argsort(axis=0).argsort(axis=0)
    return np.rint(scenarios.STEPS_A_UNIT * ndtri((ranks + 0.5) / len(ranks))).astype(np.int8)


def _calibration(model: StoredModel, leads: Array, informed: Array) -> Calibration:
    """The fallback's errors at these `leads`; `informed` (lead, site) is where a run reaches.

    Where its errors were not measured, its distribution is taken as it is.
    """
    usual, rows = model.calibration.at_leads(leads), np.minimum(leads, model.timing.leads) - 1
    offsets = np.broadcast_to(ndtri(usual.probabilities)[:, None], usual.offsets.shape)
    scores, measured = None if usual.scores is None else _more_alike(usual.scores), model.fallback
    if measured.offsets is not None and measured.scores is not None and scores is not None:
        offsets = np.where(informed[:, None], measured.offsets[rows], offsets)
        scores = np.where(informed, measured.scores[:, rows], scores)
    unknown = None if usual.rmse is None else np.nan * usual.rmse
    return replace(usual, offsets=offsets, scores=scores, rmse=unknown, mae=unknown)


def _newer_run(nwp: CorrectedNwp, timing: Timing) -> bool:
    """Whether a run has come out since the feed's last value."""
    ends = np.array([timing.last, timing.origin])
    return any(np.ptp(single.timing.newest(ends)) for single in nwp_models(nwp))


def _tell(model: StoredModel, kept: Array, informed: Array, timing: Timing, notes: Notes) -> None:
    """Warn of the times that are not forecast from the feed. The masks are (time)."""
    for rows, how in (
        (~kept & informed, "from the weather model alone"),
        (~kept & ~informed, "with neither a recent value nor a run, and so tend to climatology"),
    ):
        if rows.any():
            which = "All times" if rows.all() else f"{rows.sum()} of the {len(rows)} times"
            notes.add(f"{which}, from {minute(timing.times[rows][0])} UTC, are forecast {how}.")
    if (~kept & informed).any() and model.fallback.offsets is None and not model.fallback.network:
        notes.add(
            "This model has not measured the errors of the weather model alone, so the intervals "
            "there are as wide as climatology's."
        )


def for_times(
    model: StoredModel,
    from_feed: IssuedForecast | None,
    blank: LatestObservations,
    nwp: CorrectedNwp | None,
    timing: Timing,
    notes: Notes,
) -> IssuedForecast:
    """Forecast `timing.times`: by `from_feed` where that reaches, and else by the fallback.

    `blank` is a feed of gaps up to the origin. Raises InputError if there is neither a feed nor
    a run that reaches any of the times.
    """
    leads = timing.steps_after(timing.origin if from_feed is None else from_feed.latest.times[-1])
    kept = (leads <= model.timing.leads) & (from_feed is not None)
    rows = np.minimum(leads, model.timing.leads) - 1
    renewed = timing.last is not None and nwp is not None and _newer_run(nwp, timing)
    outdated = (leads * timing.step > FEED_OUTWEIGHS_RUN) & renewed
    outdated &= bool(outdated.any() and model.fallback.network)
    if from_feed is not None:
        at_times = replace(
            from_feed,
            model=replace(model, calibration=model.calibration.at_leads(leads)),
            point=from_feed.point[rows],
            spread=from_feed.spread[rows],
            quantiles=None if from_feed.quantiles is None else from_feed.quantiles[rows],
            total=None if from_feed.total is None else from_feed.total[:, rows],
            timing=timing,
        )
        if kept.all() and not outdated.any():
            return at_times
    fallback = _from_runs(model, blank, nwp, timing)
    informed = np.asarray(fallback.informed.any(axis=1))
    if from_feed is None and not informed.any():
        cause = timing.feed_in_words(timing.issued)
        cause += ", and no run that was out by then reaches the times to forecast" * bool(nwp)
        remedy = "Give recent observations" + " or runs (--weather-model)" * (bool(model.nwp))
        raise InputError("the feed", cause, f"{remedy}, or another issue time")
    kept &= ~(outdated & informed)
    _tell(model, kept, informed, timing, notes)
    calibration = _calibration(model, timing.steps_after(timing.origin), fallback.informed)
    if from_feed is None:
        ones, age = np.ones_like(fallback.point), np.zeros(len(model.names))
        return IssuedForecast(
            replace(model, calibration=calibration),
            blank,
            fallback.point,
            ones,
            age,
            True,
            fallback.quantiles,
            None,
            timing,
        )
    return _joined(at_times, kept, _fading(fallback, from_feed, leads), calibration)


def _joined(
    from_feed: IssuedForecast, kept: Array, fallback: _Distribution, calibration: Calibration
) -> IssuedForecast:
    """Take `from_feed` at the times that are `kept` (time), and the fallback at the others."""
    model = replace(
        from_feed.model, calibration=from_feed.model.calibration.where(kept, calibration)
    )
    # A point and a spread are the same as quantiles that are linear in the normal score.
    learnt = (
        from_feed.point[..., None] + quantiles.SCORES
        if from_feed.quantiles is None
        else from_feed.quantiles
    )
    return replace(
        from_feed,
        model=model,
        point=np.where(kept[:, None], from_feed.point, fallback.point),
        spread=np.where(kept[:, None], from_feed.spread, 1),
        quantiles=np.where(kept[:, None, None], learnt, fallback.quantiles),
        total=None if from_feed.total is None else np.where(kept, from_feed.total, np.nan),
    )
