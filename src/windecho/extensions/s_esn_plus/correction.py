"""S-ESN-plus's last step: a ridge regression at each site corrects the kriged forecast.

It is fitted on the validation period, where the networks' forecasts are out of sample. That period
is itself corrected by five-fold cross-validation, so that its errors can calibrate the intervals.
The penalty is in `prior`.

The features reach back a fixed number of steps, so a forecast from a short record equals the
backtest's.
"""

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np
from scipy.ndimage import uniform_filter1d

from windecho.core.arrays import Array, blocks, cut
from windecho.core.timeline import elapsed_hours
from windecho.extensions.s_esn_plus.prior import LAGS, Prior, towards_persistence
from windecho.features.nwp import BEFORE, BEYOND, NwpWindow
from windecho.models.forecast import Block
from windecho.models.trend import Trend, harmonics

SHORT_MEMORY, LONG_MEMORY = 6, 48
HISTORY = LONG_MEMORY + 2


@dataclass(frozen=True)
class Recent:
    """The gap-filled inputs of the correction at some sites, on the residual scale."""

    residuals: Array  # (site, time): the sites' residuals
    kriged: Array  # (site, time): the knots' residuals, kriged to the sites
    forecasts: Array  # (site, lead, origin): the knots' forecasts, kriged likewise
    regional: Array  # (time): the mean of the knots' residuals
    level: Array  # (site, origin): the trend at the first lead, in units of γ
    clock: Array  # (wave, origin): the time of day
    origins: range  # positions on the time axis

    @classmethod
    def gather(
        cls,
        residuals: Array,
        at_knots: Array,
        regional: Array,
        forecasts: Array,
        weights: Array,
        times: Array,
        trend: Trend,
    ) -> "Recent":
        """Krige the knots' residuals and forecasts to the sites, with `weights` (site, knot).

        The residuals `residuals` (time, site), `at_knots` (time, knot) and `regional` (time) end on
        the last origin. `forecasts` are (lead, origin, knot), and `times` the valid times of the
        first lead.
        """
        leads, origins, knots = forecasts.shape
        residuals, at_knots = residuals[-origins - HISTORY :], at_knots[-origins - HISTORY :]
        waves = harmonics(elapsed_hours(times, trend.leap_days), np.array([24.0, 12.0]))[:, 1:]
        return cls(
            np.ascontiguousarray(residuals.T),
            weights @ at_knots.T,
            (weights @ forecasts.reshape(-1, knots).T).reshape(-1, leads, origins),
            regional[-origins - HISTORY :],
            np.ascontiguousarray((trend.mean(times) / trend.scale.astype(np.float32)).T),
            waves.T.astype(np.float32),
            range(HISTORY, HISTORY + origins),
        )

    def at(self, sites: slice) -> "Recent":
        by_site = ("residuals", "kriged", "forecasts", "level")
        return replace(self, **{name: getattr(self, name)[sites] for name in by_site})


def _trailing_mean(values: Array, origins: range, length: int) -> Array:
    means = uniform_filter1d(values, length, axis=1, origin=(length - 1) // 2)
    return means[:, cut(origins)]


def _stack(rows: list[Array]) -> Array:
    """Stack features as (site, feature, origin) in C order, each broadcast to the first's shape."""
    out = np.empty((len(rows[0]), len(rows), rows[0].shape[1]), np.float32)
    for index, row in enumerate(rows):
        out[:, index] = row
    return out


def correction_features(recent: Recent) -> Array:
    """The regressors (site, feature, origin) of the correction.

    They are the kriged forecast of each lead, the last LAGS residuals and kriging errors, and the
    short and long means of the site's departure from the kriged and from the regional residual.
    """
    origins, kriging_error = recent.origins, recent.residuals - recent.kriged
    rows = [
        values[:, cut(origins, -lag)]
        for values in (recent.residuals, kriging_error)
        for lag in range(LAGS)
    ]
    for departure in (kriging_error, recent.residuals - recent.regional):
        rows += [_trailing_mean(departure, origins, n) for n in (SHORT_MEMORY, LONG_MEMORY)]
    return _stack([*recent.forecasts.transpose(1, 0, 2), *rows])


FOLDS, PENALTY = 5, 20.0
LEADS_TOGETHER = 3  # leads in a group share their features, so the cost is linear in the leads
ORIGINS_IN_CACHE = 70_000
DIMENSIONS = ("site", "variant", "lead", "correction_feature")


def _designs(
    recent: Recent, nwp: NwpWindow | None, sites: slice
) -> Iterator[tuple[int, slice, Array, Prior]]:
    """Yield the variant, a group of leads, their features (site, feature, origin) and the prior.

    Variant 0 uses no NWP. Variant 1 adds the bias-corrected NWP around those leads.
    """
    leads, features = recent.forecasts.shape[1], correction_features(recent.at(sites))
    for group in blocks(range(leads), LEADS_TOGETHER):
        columns = list(dict.fromkeys([*group, 0]))
        plain = features
        if leads > LEADS_TOGETHER:
            plain = features[:, [*columns, *range(leads, features.shape[1])]]
        yield 0, cut(group), plain, Prior.of(len(group), len(columns), 0)
        if nwp is not None:
            near = range(max(group.start + BEFORE - 1, 0), group.stop + BEFORE + 1 + BEYOND)
            mos = nwp.mos[sites][:, list(dict.fromkeys([*range(BEFORE + 1), *near]))]
            regional = nwp.regional[cut(group, BEFORE + 1)]
            regional = np.broadcast_to(regional, (len(plain), *regional.shape))
            prior = Prior.of(len(group), len(columns), mos.shape[1] + regional.shape[1])
            yield 1, cut(group), np.concatenate([plain, mos, regional], axis=1), prior


def _fit_folds(features: Array, errors: Array, folds: list[slice], prior: Prior | None) -> Array:
    """Ridge coefficients (fit, site, lead, feature): leaving out each fold in turn, then none.

    Without a `prior`, every coefficient is shrunk towards zero by PENALTY.
    """
    grams, crosses, rows = [], [], np.zeros(len(features))
    for fold in folds:
        x, y = features[..., fold], errors[..., fold]
        # An origin counts only if all its errors are there.
        if not (complete := np.isfinite(y).all(axis=1, keepdims=True)).all():
            x, y = x * complete, np.where(complete, y, 0)
        grams.append(x @ x.swapaxes(1, 2))
        crosses.append(x @ y.swapaxes(1, 2))
        rows += complete.sum(axis=(1, 2))
    gram, cross = (np.array([*parts, 0 * parts[0]], float) for parts in (grams, crosses))
    gram, cross = gram.sum(axis=0) - gram, cross.sum(axis=0) - cross
    if prior:
        return prior.solve(gram, cross, gram[-1] / np.maximum(rows, 1)[:, None, None])
    solved = np.linalg.solve(gram + PENALTY * np.eye(gram.shape[-1]), cross)
    return solved.swapaxes(2, 3).astype(np.float32)


def _targets(block: Block, leads: int) -> Array:
    """The observed residuals (site, lead, calibration origin); NaN past the validation period."""
    split = block.split
    seen = np.full((len(block.sites), len(split.calibration_origins) + leads), np.nan, np.float32)
    seen[:, : len(split.validation)] = block.residuals[cut(split.validation)].T
    return np.lib.stride_tricks.sliding_window_view(seen, seen.shape[1] - leads, axis=1)[:, :leads]


def correct(
    recent: Recent,
    ahead: NwpWindow | None,
    block: Block,
    stored: Array | None = None,
    with_prior: bool = False,
) -> tuple[Array, Array]:
    """Return the corrected forecasts (lead, origin, site), and the coefficients (DIMENSIONS).

    The coefficients are `stored`, if given, or else fitted on `block`: `with_prior`, as S-ESN-plus
    does, or by plain ridge regression. The variant with NWP is used wherever `ahead` reaches the
    lead.
    """
    count, leads, origins = recent.forecasts.shape
    calibrating = len(block.split.calibration_origins)
    folds = [cut(fold) for fold in blocks(range(calibrating), max(1, -(-calibrating // FOLDS)))]
    targets, point = _targets(block, leads), np.empty_like(recent.forecasts)
    fitted = (
        np.zeros((count, 1 + (ahead is not None), leads, 32), "f4") if stored is None else stored
    )
    widest = 0
    for sites in map(cut, blocks(range(count), 1 + ORIGINS_IN_CACHE // origins)):
        for variant, group, features, prior in _designs(recent, ahead, sites):
            forecasts, size = recent.forecasts[sites, group], features.shape[1]
            usable = ahead.known[sites, group] if ahead is not None and variant else np.True_
            corrected, widest = forecasts.copy(), max(widest, size)
            if stored is None:
                known = np.broadcast_to(usable, forecasts.shape)[..., :calibrating]
                truth = np.where(known, targets[sites, group], np.float32("nan"))
                errors = truth - forecasts[..., :calibrating]
                fits = _fit_folds(features, errors, folds, prior if with_prior else None)
                for fold, fit in zip(folds, fits[:-1], strict=True):
                    corrected[..., fold] += fit @ features[..., fold]
                if with_prior:
                    last = features[:, None, prior.last, :calibrating]
                    share = towards_persistence(corrected[..., :calibrating], last, truth)
                    fits[-1] += share * (prior.persistence - fits[-1])
                fitted[sites, variant, group, :size] = fits[-1]
            corrected[..., calibrating:] += (
                fitted[sites, variant, group, :size] @ features[..., calibrating:]
            )
            np.copyto(point[sites, group], corrected, where=usable)
    return np.ascontiguousarray(point.transpose(1, 2, 0)), fitted[..., :widest]
