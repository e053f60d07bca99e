"""The state of the farms at an issue: planned outages and limits, and what the feed shows.

The model forecasts what the whole farms could make. So the feed is first turned into that, and the
forecast is turned back into what they will make.
"""

from dataclasses import dataclass

import numpy as np

from windecho.core.arrays import Array
from windecho.core.disk.files import PathLike
from windecho.core.errors import Notes, listing
from windecho.core.timeline import duration
from windecho.extensions import stoppages
from windecho.live.stored import StoredModel
from windecho.sources.availability import ALWAYS, Availability, Limits, read_availability


def plan_of(
    model: StoredModel, path: PathLike | None, options: dict, notes: Notes
) -> Availability | None:
    """The periods in the availability file `path`, or else those that the model's study had."""
    stored = model.farms.availability
    if path is None:
        return stored
    names, capacity, target = model.farms.names, model.farms.fleet.capacity, model.target
    typed = target.capacity_unit or target.reading.get("units")
    typed = typed if model.target.is_power and isinstance(typed, str) else ""
    plan = read_availability(path, names, capacity, typed, target.unit == "1", options, notes)
    if stored:
        lasting = np.setdiff1d(stored.farm[stored.end == ALWAYS[1]], plan.farm if plan else [])
        if len(lasting):
            notes.add(
                f"The study had a period without an end for {listing(names[lasting])}, and {path} "
                "has none. There the usual capacity is taken."
            )
    return plan


def _planned(model: StoredModel, plan: Availability | None, times: Array) -> Limits:
    capacity = model.farms.fleet.capacity
    if plan is None:
        return Limits.none(len(times), len(capacity))
    return plan.limits(times, model.timing.step, np.arange(len(capacity)), capacity)


@dataclass(frozen=True)
class Noticed:
    """What a feed of measured power shows at its last time step, beyond what was planned."""

    measured: Array  # (time, site): the feed as it was, before it was turned into potential power
    ceiling: Array  # (site): the factor by which it has moved
    stopped: Array  # (site): time steps for which a site has stood still in good wind


def potential(
    model: StoredModel,
    plan: Availability | None,
    times: Array,
    values: dict[str, Array],
    notes: Notes,
) -> tuple[Array, Noticed]:
    """What the sites could have made (time, site), with NaN in stops, and what was noticed.

    `values` are the feed's (time, site), by role. All that is noticed gets a warning.
    """
    names, capacity, step = model.names, model.farms.fleet.capacity, model.timing.step
    planned = _planned(model, plan, times)
    power = planned.potential(values["power"])
    usual = np.fmin(model.target.climatology.highest / capacity, 1)
    ceilings = stoppages.moved_ceilings(power / capacity, usual, int(step))
    power = (power / ceilings).astype(power.dtype)
    stopped = stoppages.stopped_steps(power / capacity, values.get("speed"), int(step))
    stopped[planned.apply(capacity) == 0] = 0  # the plan tells when such a stop ends
    if len(moved := np.flatnonzero(ceilings[-1] != 1)):
        which = listing(f"{names[site]} ({ceilings[-1, site]:.0%})" for site in moved)
        notes.add(
            f"The ceiling has moved, to this share of the model's: {which}. The forecast follows "
            "it. Give the capacity with --availability, or check the feed's unit."
        )
    if len(still := np.flatnonzero(stopped[-1])):
        which = listing(f"{names[site]} ({duration(stopped[-1, site] * step)})" for site in still)
        notes.add(
            f"Stopped {stoppages.evidence(values.get('speed'))}, and for how long: {which}. The "
            "forecast is zero with the chance that the stop goes on. If its end is known, give "
            "that with --availability."
        )
    power[stopped > 0] = np.nan
    return power, Noticed(values["power"], ceilings[-1], stopped[-1])


@dataclass(frozen=True)
class FarmState:
    """What keeps the farms from their potential power at the times (time) of one forecast."""

    limits: Limits
    stop_chance: Array  # (time, farm): that a stop which the feed shows is not yet over

    @classmethod
    def of(
        cls,
        model: StoredModel,
        plan: Availability | None,
        noticed: Noticed | None,
        times: Array,
        leads: Array,
    ) -> "FarmState | None":
        """At `times`, which are `leads` steps after the feed's last. None if all is as usual."""
        if plan is None and noticed is None:
            return None
        limits = _planned(model, plan, times)
        chance = np.zeros(limits.scale.shape)
        if noticed:
            old, step = slice(len(noticed.stopped)), model.timing.step  # not new farms
            limits.scale[:, old] *= noticed.ceiling
            chance[:, old] = stoppages.still_stopped(noticed.stopped, leads, step)
        return cls(limits, chance) if limits.limited.any() or chance.any() else None

    @property
    def unusual(self) -> Array:
        """Whether (time) any farm is limited or may be stopped."""
        return np.asarray((self.limits.limited | (self.stop_chance > 0)).any(axis=1))

    def mean(self, outcomes: Array) -> Array:
        """The mean power (time, farm), from equally likely potential `outcomes` (outcome, ...)."""
        return self.limits.apply(outcomes).mean(axis=0) * (1 - self.stop_chance)

    def quantiles(self, potential: Array, probabilities: Array) -> Array:
        """The quantiles (probability, time, farm) of power, from those of the `potential`."""
        found = self.limits.apply(potential)
        for time, farm in np.argwhere(self.stop_chance > 0):
            chance, column = self.stop_chance[time, farm], found[:, time, farm]
            running = np.interp((probabilities - chance) / (1 - chance), probabilities, column)
            column[:] = np.where(probabilities <= chance, 0, running)
        return found

    def scenarios(self, potential: Array, seed: int) -> Array:
        """Scenarios (scenario, time, farm) of power. In each, a stop ends once and for all."""
        count, _, farms = potential.shape
        evenly = np.tile((np.arange(count)[:, None] + 0.5) / count, farms)
        # Sites that stopped together mostly start together.
        ends = np.random.default_rng(seed).permutation(evenly)[:, None]
        return self.limits.apply(potential) * (ends >= self.stop_chance)
