"""Setting forecasts beside observations, with the capacities and references that scores need."""

from dataclasses import replace

import numpy as np
import pandas as pd

from windecho.core.arrays import Array
from windecho.core.errors import InputError, Notes, listing
from windecho.core.timeline import duration
from windecho.evaluation.verification import Pairs
from windecho.live.checks import minute
from windecho.live.stored import StoredModel
from windecho.live.verification.archive import TARGETS, Archive
from windecho.live.verification.issue import FACTS, Values
from windecho.live.verification.observed import NO_MATCH, Observed, span
from windecho.sources.availability import read_availability

CLIMATOLOGY_DAYS = 28  # the least of earlier observations that make one
UNIT_FACTORS = {"m/s": 1.6, "kW": 20.0, "1": 20.0}  # between means, beyond which a unit is in doubt
LARGEST_SHIFT = 14  # hours by which a time zone can differ from UTC
SETTINGS = "--model, or --configfile with"


def _filled(values: Array | None, others: Array) -> Array:
    return others if values is None else np.where(np.isnan(values), others, values)


def _mean(values: Array) -> Array:
    """The mean (site) of `values` (time, site) without their gaps; NaN if there is nothing else."""
    count = np.isfinite(values).sum(axis=0)
    return np.where(
        count > 0, np.nansum(values, axis=0, dtype=float) / np.maximum(count, 1), np.nan
    )


def with_model(archive: Archive, model: StoredModel, path: str, notes: Notes) -> Archive:
    """Fill in the capacities, places and backtest errors that `archive` lacks, from the model.

    The model's backtest and trend apply only to the forecasts that it may have issued.
    """
    unit, step = model.target.unit, model.timing.step
    remedy, factors = "Give the model that issued them", np.ones(len(model.names))
    if archive.unit == "kW" and model.target.rated_kw is not None:
        archive = replace(archive, attributes=archive.attributes | {"measured": unit})
        unit, factors = "kW", model.target.rated_kw
    if (unit, step) != (archive.unit, archive.step):
        cause = (
            f"it forecasts {TARGETS[unit]} every {duration(step)}, and the files hold "
            f"{TARGETS[archive.unit]} every {duration(archive.step)}"
        )
        raise InputError(path, cause, remedy)
    columns = pd.Index(model.names).get_indexer(archive.names)
    if (columns < 0).all():
        cause = f"it has none of the forecasts' sites, {listing(archive.names, 5)}"
        raise InputError(path, cause, remedy)
    fitted = model.timing.fitted_until
    said = ~np.isnat(archive.fitted_until)
    by_model = np.where(said, archive.fitted_until == fitted, archive.issued >= fitted)
    if archive.models is not None:
        by_model = np.where(archive.models != "", archive.models == model.labels["model"], by_model)
        if others := set(archive.models) - {"", model.labels["model"]}:
            notes.add(
                f"{path} is the model {model.labels['model']}, and forecasts name "
                f"{listing(sorted(others), 3)}."
            )
    if not by_model.all():
        notes.add(
            f"{len(np.unique(archive.issued[~by_model])):,} issues are from another model than "
            f"{path}, or from before {minute(fitted)}, up to which it was fitted. Its backtest is "
            "not applied to them."
        )
    facts, target, errors = dict(archive.facts), model.target, model.calibration
    scale = model.trend.scale if model.trend.square_root else None  # it divides errors of √speed
    stored = target.capacity, target.climatology.mean, errors.mae, errors.rmse, scale
    for name, of_model in zip(FACTS, stored, strict=True):
        if of_model is None:
            continue
        of_model = of_model * (1 if name == "trend_scale" else factors)
        values = np.where(columns >= 0, of_model[..., columns], np.nan).astype("f4")
        if values.ndim == 2:
            held = (archive.leads >= 1) & (archive.leads <= len(values))
            values = np.where(held[:, None], values[np.where(held, archive.leads - 1, 0)], np.nan)
        if name not in ("capacity", "climatology_mean"):
            values = np.where(by_model[:, None], values, np.nan)
        facts[name] = _filled(facts.get(name), np.broadcast_to(values, archive.sites.point.shape))
    places = np.where(columns >= 0, [model.sites[n][columns] for n in ("lon", "lat")], np.nan)
    carried = ("input", "schedule", "height", "sample_stamp")
    told = {n: str(model.labels[n]) for n in carried if n in model.labels}
    return replace(
        archive,
        facts=facts,
        places=_filled(archive.places, places),
        fitted_until=np.where(by_model, fitted, archive.fitted_until),
        attributes=told | archive.attributes,
    )


def with_capacity(archive: Archive, capacity: Array) -> Archive:
    """Replace the capacities of `archive` by `capacity` (site), except where that is NaN."""
    stated = np.broadcast_to(capacity, archive.sites.point.shape)
    merged = _filled(stated, archive.facts.get("capacity", stated))
    return replace(archive, facts=archive.facts | {"capacity": merged})


def _check_unit(archive: Archive, observed: Observed, truth: Array, notes: Notes) -> None:
    """Warn if the observations' mean is too far from the forecasts' to be in their unit."""
    both = np.isfinite(truth + archive.sites.point)
    if both.any(axis=1).sum() < 24:
        return
    seen, said = (float(np.mean(v[both], dtype=float)) for v in (truth, archive.sites.point))
    factor = UNIT_FACTORS[archive.unit]
    if seen > factor * said or 0 < factor * seen < said:
        notes.add(
            f"The mean in {observed.source} is {seen:.3g}, and the forecasts' is {said:.3g}, of "
            f"{TARGETS[archive.unit]}. If its unit is another, these scores are wrong: give "
            f"{SETTINGS} input.units."
        )


def _check_clock(archive: Archive, observed: Observed, notes: Notes) -> None:
    """Warn if the forecasts fit much better when the observations are moved by whole hours."""
    rows = np.flatnonzero(archive.leads == archive.leads.min())[-1000:]
    times, point = archive.times[rows], archive.sites.point[rows]
    ahead = float((times - archive.origins[rows]).max() / np.timedelta64(1, "h"))
    errors = {}
    for hours in range(-LARGEST_SHIFT, LARGEST_SHIFT + 1):
        missed = np.abs(point - observed.at(times + np.timedelta64(hours, "h")))
        if np.isfinite(missed).any(axis=1).sum() >= max(48, len(rows) / 2):
            errors[hours] = np.nanmean(missed)
    best = min(errors, key=errors.__getitem__, default=0)
    # A forecast resembles the observations that it was made from, so that shift is no fault.
    if not -ahead - 1 <= best <= 0 and errors[best] < 0.75 * errors.get(0, 0):
        notes.add(
            f"The forecasts fit the observations {abs(best)} h {'later' if best > 0 else 'earlier'}"
            f" much better than those of their own time. If the stamps in {observed.source} are "
            f"local, these scores are wrong: give {SETTINGS} input.time_zone."
        )


def _check_matches(archive: Archive, observed: Observed, truth: Array, notes: Notes) -> None:
    """Say how many forecasts have no observation, and why. Raises InputError if none has one."""
    forecast = np.isfinite(archive.sites.point)
    unmatched = forecast & np.isnan(truth)
    if unmatched.sum() == forecast.sum():
        cause = f"{NO_MATCH}: it has only gaps at the forecasts' sites from {span(archive.times)}"
        raise InputError(observed.source, cause, "Give observations of those sites and times")
    if not unmatched.any():
        return
    held = np.isfinite(observed.values)
    first, last = observed.times[held.any(axis=1)][[0, -1]]
    silent = ~held.any(axis=0)
    reasons = {
        f"at sites without observations ({listing(archive.names[silent], 5)})": silent,
        f"after the last observation, at {minute(last)} UTC": (archive.times > last)[:, None],
        f"before the first observation, at {minute(first)} UTC": (archive.times < first)[:, None],
        "in gaps of the observations": np.True_,
    }
    parts, left = [], unmatched
    for reason, applies in reasons.items():
        if count := int((left & applies).sum()):
            parts.append(f"{count:,} {reason}")
        left = left & ~applies
    notes.add(
        f"No observation matches {unmatched.sum():,} of the {forecast.sum():,} forecasts of a site "
        f"and time, and these are not scored: {'; '.join(parts)}."
    )


def _capacity(archive: Archive, observed: Observed, notes: Notes) -> Array:
    """Each capacity (row, site)."""
    shape = archive.sites.point.shape
    given = np.ones(shape[1]) if archive.unit == "1" else observed.capacity
    capacity = _filled(archive.facts.get("capacity"), np.broadcast_to(given, shape)).astype("f4")
    largest = np.fmax.reduce(capacity)
    if (unknown := np.isnan(largest)).any():
        notes.add(
            f"The capacity of {listing(archive.names[unknown], 5)} is not known, so shares are of "
            f"the most that was forecast or observed. Give {SETTINGS} input.capacity."
        )
        seen = (observed.values, archive.sites.point, *archive.sites.quantiles)
        most = np.fmax.reduce([np.fmax.reduce(values) for values in seen])
        largest = np.where(unknown, np.where(most > 0, most, np.nan), largest).astype("f4")
    return _filled(capacity, largest)


def unlimited(
    archive: Archive, observed: Observed, path: str, unit: str, reading: dict, notes: Notes
) -> Observed:
    """Turn into gaps the observations at which the availability file `path` limits a farm.

    `unit` is that of its capacities, unless it states one. `reading` is the config's `input`.
    """
    if archive.unit == "m/s":
        raise InputError(path, "it limits power, and the forecasts are of wind", "Leave it out")
    capacity, names = np.fmax.reduce(_capacity(archive, observed, notes)), archive.names
    plan = read_availability(path, names, capacity, unit, archive.unit == "1", reading, notes)
    if plan is None:
        return observed
    limited = plan.limits(observed.times, archive.step, np.arange(len(names)), capacity).limited
    scored = np.isin(observed.times, archive.times)
    notes.add(f"{limited[scored].sum():,} observations are limited in {path}, and count as gaps.")
    return replace(observed, values=np.where(limited, np.float32("nan"), observed.values))


def _climatology(archive: Archive, observed: Observed, truth: Array, notes: Notes) -> Array:
    """Each site's usual mean (row, site): the model's, else from the observations."""
    given = archive.facts.get("climatology_mean", np.full(truth.shape, np.nan, "f4"))
    given = _filled(given, _mean(given).astype("f4"))
    if not (lacking := np.isnan(given[0]) & np.isfinite(truth).any(axis=0)).any():
        return given
    before = observed.times <= archive.origins[0]
    earlier = observed.values[before]
    step = np.diff(observed.times[:2]).astype(int).sum()
    enough = np.isfinite(earlier).sum(axis=0) * step >= CLIMATOLOGY_DAYS * 86400
    what = "before the first issue"
    if not enough[lacking].all():
        what = "up to the end of the forecasts, which no forecaster could have known"
    notes.add(
        f"The forecasts carry no climatology, so it is the mean of the observations {what}. "
        "--model gives the study's."
    )
    usual = _mean(earlier if enough[lacking].all() else observed.values)
    return _filled(given, usual.astype("f4"))


def _centres(values: Values, probabilities: Array) -> tuple[Array, Array, Array]:
    """The point forecast, median and mean (row, site). The first stands in for one not given."""
    median = next(iter(values.quantiles[probabilities == 0.5]), None)
    return values.point, _filled(median, values.point), _filled(values.mean, values.point)


def at_sites(archive: Archive, observed: Observed, notes: Notes) -> Pairs:
    """The forecasts at each site with their observations and references.

    `notes` learn what had to be estimated, and which forecasts have no observation.
    """
    _check_unit(archive, observed, observed.at(archive.times), notes)
    capacity = None if archive.unit == "m/s" else _capacity(archive, observed, notes)
    truth = np.where(
        np.isfinite(archive.sites.point), observed.at(archive.times), np.float32("nan")
    )
    _check_matches(archive, observed, truth, notes)
    _check_clock(archive, observed, notes)
    # Persistence too knows a period's mean only once that has ended.
    ended = np.minimum(archive.origins, archive.issued - np.timedelta64(observed.wait, "s"))
    set_time = False if archive.by_clock is None else archive.by_clock
    persistence = observed.latest(np.where(set_time, ended, archive.origins))
    if not np.isfinite(persistence + truth).any():
        notes.add("There is no skill over persistence, as no observation is as early as an issue.")
    known = {n: values for n, values in archive.facts.items() if np.isfinite(values).any()}
    # As in the backtest, a site's RMSE is that of its point forecast. Files that name no model
    # hold that as their mean.
    named = archive.models is not None and (archive.models != "").all()
    return Pairs(
        archive.unit,
        truth,
        *_centres(
            replace(archive.sites, mean=None) if named else archive.sites, archive.probabilities
        ),
        archive.probabilities,
        archive.sites.quantiles,
        persistence,
        _climatology(archive, observed, truth, notes),
        capacity,
        known.get("backtest_mae"),
        known.get("backtest_rmse"),
        known.get("trend_scale"),
    )


def in_total(archive: Archive, sites: Pairs, notes: Notes) -> Pairs | None:
    """The total of measured power over (row, 1), at the times when all its sites were observed."""
    if sites.capacity is None or len(archive.names) < 2:
        return None
    forecast = np.isfinite(archive.sites.point)

    def summed(values: Array) -> Array:
        return np.where(forecast, values, 0).sum(axis=1, keepdims=True, dtype=float)

    # As in the backtest's total, a negative reading counts as zero.
    truth, persistence = (summed(np.maximum(v, 0)) for v in (sites.observed, sites.persistence))
    if np.isnan(truth).all():
        notes.add("The total is not scored, as there is no time at which all sites were observed.")
        return None
    point, median, mean = map(summed, (sites.point, sites.median, sites.mean))
    quantiles = np.full((len(archive.probabilities), *truth.shape), np.nan)
    if archive.total is None or np.isnan(archive.total.point).any():
        notes.add(
            "Where a file has no total, the sum of its sites is scored, without intervals. A CSV "
            "has the total only with --scenarios."
        )
    if archive.total is not None:
        of_total = _centres(archive.total, archive.probabilities)
        point, median, mean = map(_filled, of_total, (point, median, mean))
        quantiles = archive.total.quantiles
    return Pairs(
        sites.unit,
        truth,
        point,
        median,
        mean,
        sites.probabilities,
        quantiles,
        persistence,
        summed(sites.climatology),
        summed(sites.capacity),
    )
