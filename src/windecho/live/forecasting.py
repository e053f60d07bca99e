"""One live forecast, from the files of the feed and of the NWP runs to the dataset."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import xarray as xr

from windecho.core.arrays import Array
from windecho.core.disk.files import PathLike
from windecho.core.errors import InputError, Notes, listing, silenced
from windecho.core.timeline import duration
from windecho.extensions.intervals import outage
from windecho.extensions.intervals.total import Totals
from windecho.features.nwp import CorrectedNwp
from windecho.features.observations import LatestObservations, spans_back
from windecho.live import farm_state, late_feed, nwp_feed, timing
from windecho.live.feed import Latest, read_latest
from windecho.live.issued import IssuedForecast
from windecho.live.stored import StoredModel
from windecho.live.timing import Timing
from windecho.sources.availability import Availability
from windecho.sources.common import patterns


@dataclass(frozen=True)
class Request:
    """The arguments of `Model.forecast`, with the observations and the runs as paths."""

    files: list[str]
    reading: dict[str, Any]  # the `input` settings
    runs: dict[int, list[str]]  # by the weather model's index in the study
    issued: np.datetime64 | None  # UTC; None is at the feed's last value, or now without a feed
    max_age: float | None
    warn_if_stale: bool
    availability: PathLike | None
    new_farms: PathLike | None
    scenarios: int
    ramp: float | None
    unit: str | None = None
    rest_of_today: bool = False
    places: PathLike | None = None
    map: float | None = None
    notes: tuple[str, ...] = ()  # warnings about these arguments


def issue(model: StoredModel, request: Request) -> xr.Dataset:
    """Make the dataset that `Model.forecast` returns."""
    notes, new, checks = Notes(), None, request.reading.get("checks", True)
    for note in request.notes:
        notes.add(note)
    if request.new_farms is not None:
        from windecho.live.added.farms import NewFarms

        new = NewFarms.read(request.new_farms, model)
    farms = new.whole if new else model

    # Read and check.
    plan = farm_state.plan_of(farms, request.availability, request.reading, notes)
    feed, when, age = _feed_and_timing(model, request, plan, notes)
    runs = _read_runs(model, request, checks, notes)
    if runs is not None and checks:
        nwp_feed.set_aside_implausible(model, runs, when, notes)

    # Forecast, with intervals, what the whole farms could make.
    potential = _potential(model, feed, runs, when, notes)
    if new:
        record = new.record(request.files, request.reading, when)
        learnt = new.forecast(new.runs(request.runs, notes), record, plan, when, notes)
        potential = new.added_to(potential, learnt, record)

    if request.places is not None or request.map is not None:
        from windecho.live.added.places import with_places

        potential = with_places(potential, request.places, request.map, notes)

    # Apply their outages, limits and stops, and write the result.
    leads = when.steps_after(feed.times[-1] if feed else when.origin)
    state = farm_state.FarmState.of(farms, plan, feed.noticed if feed else None, when.times, leads)
    made = replace(potential, state=state).in_unit(request.unit, notes)
    forecast = made.to_dataset(request.scenarios, request.ramp, notes)
    return forecast if age is None else forecast.assign_attrs(feed_age_hours=age)


def times_of(model: StoredModel, request: Request) -> Array:
    """The stamps (time) that `issue` would forecast."""
    with silenced():
        return _feed_and_timing(model, request, None, Notes())[1].times


def _feed_and_timing(
    model: StoredModel, request: Request, plan: Availability | None, notes: Notes
) -> tuple[Latest | None, Timing, float | None]:
    """Read the feed and settle the issue's times. Also give the feed's age in hours, if late."""
    issued = timing.now() if request.issued is None and not request.files else request.issued
    feed = _read_feed(model, request, issued, plan, notes)
    centre = max(feed.centre if feed else 0, model.timing.centre)
    when = Timing.of(model, issued, feed.times[-1] if feed else None, centre)
    age = timing.check_age(when, issued, request.max_age, request.warn_if_stale, notes)
    if request.rest_of_today:
        when = when.until_midnight(model.timing.schedule)
    else:
        timing.warn_if_off_schedule(model, when.issued, notes)
    return feed, when, age


def _read_feed(
    model: StoredModel,
    request: Request,
    until: np.datetime64 | None,
    plan: Availability | None,
    notes: Notes,
) -> Latest | None:
    """Read the feed up to the time `until`. None if there is none, or the runs must stand in."""
    if not request.files:
        return None
    memory = (model.full_history - model.history) * spans_back(model.dataset)
    # Beside measured power the wind is a covariate, which may be missing.
    vector = model.target.has_direction and not model.target.is_power
    vector = vector and model.method.uses_direction(model.dataset)
    try:
        paths = patterns.expand(request.files)
        feed = read_latest(
            paths, request.reading, model, model.history, vector, memory, until, plan
        )
    except InputError as error:
        if until is None or not model.nwp or not any(request.runs.values()):
            raise
        notes.add(f"{error} The forecast is without the feed.")
        return None
    notes.extend(feed.notes)
    return feed


def _read_runs(
    model: StoredModel, request: Request, checks: bool, notes: Notes
) -> xr.Dataset | None:
    """Read the NWP runs. During a replay they are parsed once, and each issue gets a copy."""
    if "runs" not in model.remembered:
        model.remembered["runs"] = nwp_feed.read(model, request.runs, told := Notes(), checks), told
    runs, told = model.remembered["runs"]
    notes.extend(told)
    return runs and runs.copy(deep=True)


def _potential(
    model: StoredModel, feed: Latest | None, runs: xr.Dataset | None, when: Timing, notes: Notes
) -> IssuedForecast:
    """Forecast from the feed's last value, and let the fallback fill the times beyond its reach."""
    nwp = from_feed = None
    if runs is not None:
        nwp = CorrectedNwp.from_dataset(model.dataset, runs)
        nwp_feed.warn_of_runs(model, nwp, when, notes)
    # A feed that ended longer ago than the model looks, back and ahead, says nothing of now.
    useful = model.history + model.timing.leads if model.method.uses_observations else 0
    if feed:
        latest = LatestObservations.of(model.dataset, feed.times, feed.wind, model.history)
        if feed.noticed:
            latest = replace(latest, measured=feed.noticed.measured)
        if when.late <= useful:
            from_feed = from_latest(model, latest.with_inputs(model.dataset, runs, notes), notes)
    blank = LatestObservations.blank(model.dataset, when.origin, model.history)
    found = late_feed.for_times(model, from_feed, blank, nwp, when, notes)
    if from_feed or not feed:
        return found
    # The observations had no part in this forecast, and are still shown and checked.
    silence = outage.ages(latest.reported)[-1]
    _warn_of_silent_sites(model, silence, len(latest.times), notes)
    return replace(found, latest=latest, age=silence)


def from_latest(model: StoredModel, latest: LatestObservations, notes: Notes) -> IssuedForecast:
    """Run the model's method at the last time of `latest`, and add the spread of its errors."""
    calibration, points = model.calibration, model.method.live(model.dataset, latest)
    totals, columns, learnt = Totals(range(len(latest.split.origins)), latest.leads), [], []
    for block in latest.blocks():
        forecast, by_site = points(block), calibration.by_site.isel(site=block.sites)
        if calibration.spread and latest.inputs:
            forecast = calibration.spread(forecast, block, latest.inputs, by_site)
        size = np.ones_like(forecast.point) if forecast.spread is None else forecast.spread
        columns.append((forecast.point[:, -1].copy(), size[:, -1].copy()))
        if forecast.quantiles is not None:
            learnt.append(forecast.quantiles[:, -1].copy())
        if calibration.total:
            totals.add_sites(model.dataset, block, forecast, by_site)
    point, spread = (np.hstack(arrays) for arrays in zip(*columns, strict=True))
    age, silence = (outage.ages(each)[-1] for each in (latest.residuals, latest.reported))
    _warn_of_silent_sites(model, silence, len(latest.times), notes)
    # An adaptive spread has already allowed for the outage.
    if age.any() and not calibration.spread and calibration.widening is not None:
        spread *= [outage.at_age(f, age[None])[0] for f in calibration.widening.swapaxes(0, 1)]
    issued = IssuedForecast(model, latest, point, spread, silence, forecast.spread is not None)
    if not calibration.total:
        return issued
    total = [
        calibration.total.quantiles(each, index, calibration.shown)[:, -1]
        for index, each in enumerate(totals.leads())
    ]
    return replace(
        issued, quantiles=np.hstack(learnt) if learnt else None, total=np.transpose(total)
    )


def _warn_of_silent_sites(model: StoredModel, age: Array, steps: int, notes: Notes) -> None:
    """Name the sites whose last value is `age` (site) steps old, in a feed of `steps`."""
    if not age.any():
        return
    names, step = model.names, model.timing.step
    silent = listing(
        f"{names[site]} ({'at least ' * int(age[site] == steps)}{duration(age[site] * step)})"
        for site in np.argsort(-age, kind="stable")[: np.count_nonzero(age)]
    )
    effect = "The intervals there are wider"
    if not model.method.uses_observations:
        effect = "This model does not use them"
    elif model.calibration.widening is None:
        effect = "Refit the model for wider intervals there"
    notes.add(f"No latest value, and for how long: {silent}. {effect}.")
