"""Prepare the regional features and the NWP's bias correction, and drop unhelpful covariates."""

import json
from collections.abc import Iterator
from dataclasses import replace

import numpy as np
import xarray as xr

from windecho.core.arrays import Array, spread_evenly
from windecho.core.disk.files import open_netcdf, write_csv, write_netcdf
from windecho.core.errors import InputError, Notes, listing
from windecho.core.progress import progress
from windecho.core.weather_models import as_list, naming
from windecho.evaluation.study import Study, labelled
from windecho.features import sample
from windecho.features.nwp import BEFORE, BEYOND, FEWEST_STEPS, CorrectedNwp
from windecho.features.nwp_models import as_fitted, each_model, nwp_models
from windecho.features.nwp_runs import WIDEST_STEP
from windecho.features.reach import check_reach
from windecho.features.regional import RESIDUAL, Cells, RegionalFeatures, cell_means
from windecho.features.sample import InputScreening
from windecho.features.site_features import HISTORY, SAME_HOURS

SCREENED_SITES, SCREENED_ROWS = 48, 300_000
# The same hours of earlier days are inputs if they lower the MSE by this share, over so many days.
_SAME_HOURS_GAIN, _SAME_HOURS_DAYS = 0.01, 60


def _regional_features(study: Study) -> RegionalFeatures:
    """Means of the residuals and of each covariate over cells of the region, and their scaling."""

    def read(role: str, sites: Array) -> Array:
        return study.residuals(sites) if role == RESIDUAL else study.read(role, sites)

    cells, roles = Cells.around(study.points), [RESIDUAL, *study.other_roles]
    blocks = progress(study.site_blocks(), "means over cells")
    values = cell_means(cells, len(study.times), read, roles, blocks)
    fitted = RegionalFeatures.fit(cells, roles, values, study.split.before_test, study.seasons)
    return replace(fitted, learns_distributions=study.learns_distributions)


def _out_of_reach(name: str | None) -> InputError:
    return InputError(
        naming(name, "config key weather_model"),
        "its runs reach almost none of the hours before the test period",
        "Give runs that cover the record, or lower weather_model.delay_hours",
    )


def _fit_mos(
    study: Study, weather: str, delays: list[float | None], leads: int, notes: Notes
) -> CorrectedNwp:
    """Fits the bias correction (MOS) of the first weather model in the file `weather`."""
    runs, nothing = open_netcdf(weather), np.empty(0)
    delay, *others = (delay or 0 for delay in delays)
    timing = runs, study.dataset.store_site.values, delay, study.step_seconds, leads
    centre, name = int(study.store.attrs.get("centre_seconds", 0)), runs.attrs.get("name")
    unfitted = CorrectedNwp(*timing, nothing, nothing, nothing, centre, WIDEST_STEP, tuple(others))
    fits = [unfitted.fit(block) for block in study.blocks("the weather model's bias")]
    scaling, coefficients = map(np.concatenate, zip(*fits, strict=True))
    if (unreached := np.isnan(coefficients[:, 0])).all():
        raise _out_of_reach(name)
    if unreached.any():
        names = listing(study.dataset.site.values[unreached])
        told = f"The weather model has no wind for {names}, which are forecast without it."
        notes.add(naming(name, told))
    return replace(unfitted, scaling=scaling, coefficients=coefficients).with_regional(
        study.blocks("the weather model"), range(len(study.times))
    )


def _caveats(runs: xr.Dataset, delay_hours: float | None, lacking: float) -> Iterator[str]:
    """Warnings about one weather model. `lacking` is the share of origins where it ends early."""
    if not runs.attrs["has_runs"]:
        yield (
            "The weather model's files state no run times, so all of it was taken as known ahead. "
            "If it is an analysis or a reanalysis, or is stitched from the first hours of many "
            "runs as Open-Meteo's Historical Forecast is, it flatters the scores."
        )
    elif delay_hours is None and not runs.attrs.get("is_reanalysis"):
        yield (
            "weather_model.delay_hours is not set, so each run was taken to be out the moment it "
            "starts. Real runs arrive hours later, so this flatters the scores. Set it to the "
            "hours that yours take, or to 0 if they are stamped with the time of their arrival."
        )
    if lacking > 0.01:
        yield (
            f"No run of the weather model reaches the last lead at {lacking:.0%} of the origins. "
            "Those forecasts do without it, and have wider intervals."
        )


def _check_models(
    study: Study, nwp: CorrectedNwp, delays: list[float | None], notes: Notes
) -> None:
    """Notes each weather model's caveats, and refuses one that nothing can be learnt from."""
    notes.extend(nwp.runs.attrs.get("notes", "").splitlines())
    if schedule := study.schedule:
        issues = schedule.issues(study.times[study.split.test.start], study.times[-1])
        axis = study.step_seconds, nwp.centre_seconds, study.times[0]
        # What is delivered beyond the record's end is not scored, and needs no run.
        origins, _, farthest = schedule.leads_of(issues, *axis, nwp.leads)
        scored = origins + farthest * np.timedelta64(study.step_seconds, "s") <= study.times[-1]
        models = [model.reach for model in nwp_models(nwp)]
        check_reach(schedule, issues[scored], models, axis, nwp.leads)
    offsets = nwp.offsets[BEFORE + 1 : -BEYOND] + nwp.centre_seconds
    for index, (runs, model) in enumerate(zip(each_model(nwp.runs), nwp_models(nwp), strict=True)):
        name, last = runs.attrs.get("name"), nwp.regional[BEFORE + nwp.leads]
        if index:
            reach = model.reach(study.times, offsets)
            last = reach[-1]
            if np.isfinite(reach[:, study.split.before_test]).any(axis=0).sum() < FEWEST_STEPS:
                raise _out_of_reach(name)
        lacking = np.isnan(last).mean()
        if schedule:  # other origins are not issued, and other leads not delivered
            ends = model.reach(origins, offsets)[farthest - 1, np.arange(len(origins))]
            lacking = np.isnan(ends[scored]).sum() / max(scored.sum(), 1)
        for caveat in _caveats(runs, delays[index], lacking):
            notes.add(naming(name, caveat))


def run(
    wind: str,
    trend: str,
    scene: str,
    gains: str,
    leads: int,
    delay_hours: float | list[float | None] | None,
    seed: int,
    weather: str | None = None,
) -> None:
    """Writes `scene` and the table `gains`. `delay_hours` is a list for several weather models."""
    study, notes, delays = Study(wind, trend), Notes(), as_list(delay_hours)
    whole = _regional_features(study)
    nwp = _fit_mos(study, weather, delays, leads, notes) if weather else None
    if nwp:
        _check_models(study, nwp, delays, notes)
    sites, stop = spread_evenly(len(study.points), SCREENED_SITES), study.split.validation.stop
    blocks, share = map(study.block, study.split_sites(sites)), SCREENED_ROWS / len(sites) / stop
    day, rest = divmod(86400, study.step_seconds)
    if not rest and 2 * day <= HISTORY and len(study.split.validation) >= _SAME_HOURS_DAYS * day:
        whole = replace(whole, steps_a_day=day)
    screen = InputScreening(sample.draw(blocks, whole, nwp, leads, stop, share, seed), study.split)
    if whole.steps_a_day and not screen.keeps(SAME_HOURS, _SAME_HOURS_GAIN):
        whole = replace(whole, steps_a_day=0)
    useless = [role for role in whole.covariates if role not in screen.useful(whole.covariates)]
    names = study.other_roles
    if useless:
        left_out = listing(names[role] for role in useless)
        notes.add(f"Left out, as no help to the forecasts on the validation period: {left_out}.")
    kept = whole.only([role for role in whole.roles if role not in useless])
    dataset = xr.merge(
        [kept.to_dataset(), *([nwp.to_dataset()] if nwp else [])], combine_attrs="no_conflicts"
    )
    if nwp:  # so that a live forecast reads its runs as the study did
        dataset.attrs["nwp_height"] = nwp.runs.attrs.get("height", np.nan)
        dataset.attrs["warm_cycles"] = nwp.runs.attrs.get("warm_cycles", 0)
        origins = study.times[study.split.before_test]
        dataset.attrs["nwp_models"] = json.dumps(as_fitted(nwp, origins))
    write_netcdf(dataset.assign_attrs(study.label, notes="\n".join(notes)), scene)
    table = screen.gains(useless)
    write_csv(labelled(table.replace({"input": names}), study.label), gains)
