"""For the trend's job: the study's availability file, and what the record shows beyond it."""

from typing import Any

import numpy as np
import xarray as xr

from windecho.core.arrays import Array
from windecho.core.errors import InputError, Notes, listing
from windecho.extensions import stoppages
from windecho.sources.availability import Availability, read_availability
from windecho.sources.wind_file import read_sites

LEAST_UNLIMITED = 0.1  # the share of the record from which a capacity can be told
FEWEST_STOPPED = 0.005  # the share of a site's record in stops that is worth a warning
CEILING_DAYS, CEILING_RATIO = 60, 1.6  # in which a farm meets its ceiling; a change that is told


def read_plan(
    store: xr.Dataset, rows: Array, reading: dict[str, Any], notes: Notes
) -> tuple[Availability | None, Array]:
    """The periods of `input.availability`, and each site's usual capacity.

    Where none is given, that is the most made at those of the `rows` that no period covers.
    """
    if store.attrs["target"] != "power":
        cause = "it limits measured power, and input.target is wind"
        remedy = "Leave it out; `windecho forecast --availability` limits the farms of a wind model"
        raise InputError("input.availability", cause, remedy)
    sites, given = np.arange(store.sizes["site"]), store.capacity.values
    power, unit = read_sites(store.power, rows, sites), store.attrs.get("capacity_unit", "")

    def read(known: Array) -> tuple[Availability | None, Array]:
        usual = np.where(np.isnan(given), np.fmax(np.fmax.reduce(known), 1e-9), given)
        arguments = store.site.values, usual, unit, store.power.units != "kW", reading, notes
        return read_availability(reading["availability"], *arguments), usual

    plan, usual = read(power)
    if plan is None or not np.isnan(given).any():
        return plan, usual
    times, step = store.time.values[rows], int(store.attrs["step_seconds"])
    covered = plan.limits(times, step, sites, np.full(len(sites), np.inf)).scale < 1
    return read(np.where(covered & (covered.mean(axis=0) < 1 - LEAST_UNLIMITED), np.nan, power))


def tell_unplanned(
    store: xr.Dataset, rows: Array, plan: Availability | None, capacity: Array, notes: Notes
) -> None:
    """Warn of stops in good wind and of ceilings that moved, at these `rows` of measured power."""
    sites, names = np.arange(store.sizes["site"]), store.site.values
    times, step = store.time.values[rows], int(store.attrs["step_seconds"])
    power = read_sites(store.power, rows, sites)
    if plan:
        power = plan.limits(times, step, sites, capacity).potential(power)
    speed = read_sites(store.wind_speed, rows, sites) if "wind_speed" in store else None
    stopped = (stoppages.stopped_steps(power / capacity, speed, step) > 0) & np.isfinite(power)
    remedy = "The study learns that as it fell, unless it is in input.availability"
    if len(often := np.flatnonzero(stopped.mean(axis=0) >= FEWEST_STOPPED)):
        which = listing(f"{names[s]} ({stopped[:, s].sum() * step / 3600:,.0f} h)" for s in often)
        notes.add(f"Stood still {stoppages.evidence(speed)}: {which}. {remedy}.")
    spans = np.array_split(power, max(len(rows) * step // (CEILING_DAYS * 86400), 1))
    tops = np.array(
        [np.where((s > 0).mean(axis=0) > 0.3, np.fmax.reduce(s), np.nan) for s in spans]
    )
    low, high = np.fmin.reduce(tops), np.fmax.reduce(tops)
    if len(moved := np.flatnonzero(high > CEILING_RATIO * low)):
        which = listing(f"{names[s]} ({low[s]:.4g} to {high[s]:.4g})" for s in moved)
        notes.add(f"The ceiling moves within the record: {which}. {remedy}.")
