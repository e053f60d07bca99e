"""Choose the study's times, periods and sites, and fit the trend on the data before the test."""

from typing import Any

import numpy as np
import xarray as xr

from windecho.core.arrays import Array, blocks, cut
from windecho.core.disk.files import write_netcdf
from windecho.core.errors import InputError, Notes, listing
from windecho.core.progress import progress
from windecho.core.schedule import Schedule
from windecho.core.timeline import Split, divide, elapsed_hours, is_leap_day
from windecho.evaluation.delivery import deliveries
from windecho.evaluation.study import label
from windecho.extensions.places import FEWEST_SITES
from windecho.extensions.stoppages import MOST_SITES
from windecho.models.trend import Trend, candidate_periods, harmonics, regress, resolvable
from windecho.pipeline.stages.prepare.availability import read_plan, tell_unplanned
from windecho.pipeline.stages.prepare.trend_check import reconcile
from windecho.sources.common.zones import warn_of_utc
from windecho.sources.wind_file import (
    block_size,
    indices_of,
    open_store,
    read_sites,
    site_coordinates,
)

LEAST_SHARE, LEAST_VALUES = 0.1, 30


def _periods(
    settings: dict[str, Any], times: Array, step: float, leap_days: bool, notes: Notes
) -> Array:
    """The periods of the harmonics, in hours, less those that the record cannot resolve."""
    periods = candidate_periods(
        settings["yearly"], settings["daily"], settings["other_hours"], leap_days
    )
    kept = resolvable(periods, step, len(times) * step)
    if not kept.all():
        left_out = listing(f"{period:.0f} h" for period in periods[~kept])
        notes.add(f"The record cannot resolve the harmonics of {left_out}, which were left out.")
    return periods[kept]


def _enough(speed: Array, split: Split) -> Array:
    """Which sites have enough values both to be fitted and to be calibrated."""
    parts = np.split(np.isfinite(speed), [len(split.train)])
    return np.all([p.sum(axis=0) >= max(LEAST_SHARE * len(p), LEAST_VALUES) for p in parts], axis=0)


def _capacity(store: xr.Dataset, sites: range, power: Array, usual: Array | None) -> Array | None:
    """Each site's capacity as given, else `usual`, else its highest `power`. None for wind."""
    if store.attrs.get("target") != "power":
        return None
    given, highest = store.capacity.values[cut(sites)], np.fmax(np.fmax.reduce(power), 1e-9)
    if (beyond := (power > 1.2 * given).mean(axis=0) > 0.01).any():
        site = beyond.argmax()
        raise InputError(
            f"the power at {store.site.values[sites[site]]}",
            f"it reaches {highest[site]:g}, and the capacity is {given[site]:g}",
            "Give input.capacity, or the capacity in input.sites, in the power's unit",
        )
    return np.where(np.isnan(given), highest if usual is None else usual, given).astype(np.float32)


def _scheduled(
    schedule: Schedule, store: xr.Dataset, times: Array, split: Split, leads: int
) -> dict[str, Any]:
    """The attributes by which later jobs know the schedule. Refuses one that cannot be scored."""
    step, centre = int(store.attrs["step_seconds"]), int(store.attrs.get("centre_seconds", 0))
    issues = schedule.issues(times[split.test.start], times[-1])
    if schedule.leads_of(issues, step, centre, times[0], leads)[2].max(initial=0) > leads:
        cause = f"it needs more than the {leads} leads that the first of input.files showed"
        raise InputError("config key schedule", cause, "Give files with one time step")
    if not deliveries(schedule, times, split, leads, step, centre).due.any():
        cause = "no forecast is both issued and delivered within the test period"
        raise InputError("config key schedule", cause, "Give a longer record or periods.test")
    return {"schedule": schedule.to_json(), "centre_seconds": centre}


def _held_out(store: xr.Dataset, usable: Array, sites: float | list[str], seed: int) -> Array:
    """The rising indices in wind.nc of the sites that no fit may see."""
    source, candidates = "config key spatial.holdout", np.flatnonzero(usable)
    if store.attrs.get("target") == "power":
        raise InputError(source, "only wind can be carried to other places", "Leave it out")
    if isinstance(sites, list):
        held = np.intersect1d(indices_of(sites, store, source), candidates)
    else:
        count = max(1, round(sites * len(candidates)))
        held = np.sort(np.random.default_rng(seed).permutation(candidates)[:count])
    if not len(held) or len(candidates) - len(held) < FEWEST_SITES:
        cause = f"it takes {len(held)} of the {len(candidates)} usable sites"
        raise InputError(source, cause, f"Take at least one, and leave {FEWEST_SITES} or more")
    return held


def run(
    wind: str,
    trend: str,
    settings: dict[str, Any],
    periods: dict | None,
    leads: int,
    archive: str | None = None,
    made: list[str] | None = None,
    schedule: dict[str, Any] | None = None,
    reading: dict[str, Any] | None = None,
    holdout: dict[str, Any] | None = None,
    fold: tuple[int, int] | None = None,
) -> None:
    """`reading` is `input.availability` with the settings for its times, if there is one.

    `holdout` has the `sites` of `spatial.holdout`, and the `seed` by which a share is drawn.
    `fold` is as for `timeline.divide`.
    """
    store, notes = open_store(wind), Notes()
    times, step = store.time.values, store.attrs["step_seconds"] / 3600
    leap_days = bool(store.attrs["leap_days"]) and not settings["drop_leap_day"]
    rows = np.flatnonzero(leap_days | ~is_leap_day(times))
    span, split = divide(times[rows], periods, leads, fold)
    rows = rows[cut(span)]
    issued = Schedule.of(schedule)
    scheduled = _scheduled(issued, store, times[rows], split, leads) if issued else {}
    if issued and store.attrs.get("zone_assumed"):
        warn_of_utc("input.files", issued.time_zone, notes)
    reading = reading and reading | {"schedule_zone": issued and issued.time_zone}
    fitted = rows[split.before_test]
    harmonic_periods = _periods(settings, times[fitted], step, leap_days, notes)
    design = harmonics(elapsed_hours(times[fitted], leap_days), harmonic_periods)

    of_power = store.attrs.get("target") == "power"
    target, results, capacities = store["power" if of_power else "wind_speed"], [], []
    square_root = of_power or settings.get("transform") != "none"
    plan, usual = read_plan(store, fitted, reading, notes) if reading else (None, np.empty(0))
    for sites in progress(blocks(range(store.sizes["site"]), block_size(len(rows))), "trend"):
        speed = read_sites(target, fitted, np.array(sites))
        if plan:
            axis = times[fitted], int(store.attrs["step_seconds"])
            speed = plan.limits(*axis, np.array(sites), usual[cut(sites)]).potential(speed)
        capacity = _capacity(store, sites, speed, usual[cut(sites)] if plan else None)
        present = np.isfinite(speed)
        mean = speed.sum(axis=0, where=present, dtype=float) / np.maximum(present.sum(axis=0), 1)
        fit = regress(design, speed, capacity, square_root)
        results.append((*fit, mean, _enough(speed, split), present.mean(axis=0)))
        capacities.append(capacity)
    coefficients, scale, mean, usable, seen = map(np.concatenate, zip(*results, strict=True))
    usable &= scale > 1e-4
    if not usable.any():
        cause = "no site has enough varying wind in both the training and the validation period"
        raise InputError(wind, cause, "Choose `periods` that the data cover")
    if not usable.all():
        names = listing(store.site.values[~usable], 100)
        notes.add(f"Sites dropped for too little varying wind in training or validation: {names}.")

    held = _held_out(store, usable, **holdout) if holdout else np.empty(0, int)
    usable[held] = False

    capacity = np.concatenate(capacities) if of_power else None  # type: ignore[arg-type]
    if of_power and np.isnan(store.capacity.values).any():
        notes.add(
            "Where no capacity was given (input.capacity), it is the most power that a site made "
            "before the test period."
        )
    if capacity is not None and len(capacity) <= MOST_SITES:
        tell_unplanned(store, rows, plan, capacity, notes)
    found = Trend(harmonic_periods, coefficients, scale, leap_days, capacity, square_root)
    dataset = found.to_dataset()
    dataset["mean_speed"] = (
        "site",
        mean,
        {"units": target.units, "long_name": "before the test period"},
    )
    dataset["store_site"] = ("site", np.arange(len(mean)), {"long_name": "index in wind.nc"})
    dataset = dataset.assign_coords(time=times[rows], **site_coordinates(store)).isel(site=usable)
    if len(held):
        dataset["held_out_site"] = "held_out", held, {"long_name": "index in wind.nc"}
        dataset["held_out_mean"] = "held_out", mean[held], {"units": target.units}
    if plan:
        dataset = dataset.assign(plan.of_farms(np.flatnonzero(usable)).to_dataset())
    if archive and square_root and not fold:  # the archive's own trend has seen a fold's future
        dataset = reconcile(dataset, store, archive, made or [], notes)
    dataset.attrs |= split.to_attributes() | label(store.attrs) | scheduled
    dataset.attrs |= {name: store.attrs[name] for name in ("step_seconds", "height")}
    dataset.attrs |= {
        "seasons": int(len(split.train) * step >= 0.98 * 8760),
        "leads": leads,
        "missing_share": 1 - seen[usable].mean(),
        "unit": {"m s-1": "m/s", "1": "share of capacity"}.get(target.units, target.units),
        "has_vector": int("eastward_wind" in store),
        "gridded": int(store.attrs["input_kind"] not in ("CSV", "station NetCDF")),
        "notes": "\n".join(notes),
    }
    write_netcdf(dataset, trend)
