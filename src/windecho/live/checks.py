"""The checks of `sources.selection.quality` on a live feed, with limits from the climatology.

Values are (time, site), in m/s or in the unit of the measured power. `capacity` (site) is in that
unit too, and is None for wind. `names` (site) are for the warnings.
"""

import numpy as np

from windecho.core.arrays import Array
from windecho.core.errors import Notes, listing
from windecho.live.climatology import SPELL, Climatology
from windecho.live.stored import StoredModel
from windecho.sources.selection import quality
from windecho.sources.selection.quality import MARGIN, SMALLEST_SPIKE

__all__ = ["MARGIN", "SMALLEST_SPIKE", "check_unit", "minute", "strange", "suspect"]

UNITS = {"km/h": 3.6, "mph": 2.237, "knots": 1.944, "0.1 m/s": 10.0}  # the value of 1 m/s in each
LIVE_RANGE = (-0.5, 1.5)  # shares of capacity, once any growth of a farm has been allowed for
SHORTEST_STUCK_HOURS = 6.0
RECENT = np.timedelta64(48, "h")  # for how long a value that was set aside gets a warning


def minute(time: np.datetime64) -> str:
    """A time for a message, as "2021-03-25 23:00"."""
    return str(time.astype("M8[m]")).replace("T", " ")


def _recent_mean(values: Array) -> Array:
    """Each site's mean over the last SPELL steps; NaN if under a quarter of them have a value."""
    latest = values[-SPELL:]
    count = np.isfinite(latest).sum(axis=0)
    return np.where(count >= SPELL / 4, np.nansum(latest, axis=0) / np.maximum(count, 1), np.nan)


def check_unit(
    values: Array, climatology: Climatology, names: Array, unit: str, notes: Notes
) -> None:
    """Warn if the feed's recent mean is outside the climatology's range, as in a wrong unit.

    The values are still used: a record storm looks the same, and must be forecast.
    """
    recent = _recent_mean(values)
    seen = np.isfinite(recent + climatology.windiest_spell)
    if not seen.any():
        return
    level, usual = recent[seen].mean(), climatology.mean[seen].mean()
    means = f"{level:.3g}, against the model's usual {usual:.3g} {unit}"
    high = recent > climatology.windiest_spell
    if high[seen].mean() > 0.5 and level > 1.6 * usual:
        likely = sorted(UNITS, key=lambda name: abs(np.log(level / usual / UNITS[name])))
        guess = f"{likely[0]} or {likely[1]}" if unit == "m/s" else "another unit"
        notes.add(
            f"The feed's mean is {means}, and above any spell in its record. If it is in {guess}, "
            "this forecast is wrong: state the unit in the file or in input.units."
        )
    elif unit == "m/s" and level < 0.5 * climatology.calmest_spell[seen].mean():
        notes.add(
            f"The feed's mean is {means}, and far below any spell in its record. Check its unit."
        )
    elif (
        odd := high
        & (recent / climatology.mean > 1.8 * np.median((recent / climatology.mean)[seen]))
    ).any():
        notes.add(
            f"Far higher than the other sites, and than any spell in the model's record: "
            f"{listing(names[odd])}. Check the unit, which should be {unit}, not km/h or knots."
        )


def strange(
    values: dict[str, Array], model: StoredModel, units: dict[str, str], notes: Notes
) -> list[str]:
    """The covariates, by role, that seem to be in another unit than the model's.

    Such a covariate has a median that lies outside its fitted range by more than the width of that
    range. `values` and `units` are the feed's, by role. Each one found gets a warning.
    """
    found = []
    for role, known in model.target.covariates.items():
        finite = values[role][np.isfinite(values[role])] if role in values else np.empty(0)
        middle, half = (known["low"] + known["high"]) / 2, (known["high"] - known["low"]) / 2
        if len(finite) and abs((level := np.median(finite)) - middle) > 3 * half:
            notes.add(
                f"The feed's {known['name']} is about {level:.4g} {units.get(role) or ''}, and the "
                f"model's ran from {known['low']:.4g} to {known['high']:.4g} {known['unit']}. "
                "It is not used: check its unit."
            )
            found.append(role)
    return found


def suspect(
    values: Array,
    times: Array,
    climatology: Climatology,
    capacity: Array | None,
    names: Array,
    notes: Notes,
) -> Array:
    """A mask (time, site) of the spikes and frozen values, which are to be taken as gaps.

    The recent ones get a warning, and so does wind far above the climatology's
    highest.
    """
    step = int(np.diff(times[:2]).astype("m8[s]").astype(int).sum()) or 3600
    if capacity is None:
        spikes = quality.spikes(values, climatology.largest_jump)
    else:
        spikes = quality.out_of_range(values, capacity, LIVE_RANGE)
    # One step beyond the longest run in the model's record, with a margin.
    hours = (np.floor(MARGIN * climatology.longest_run) + 1) * step / 3600
    hours = np.clip(hours, SHORTEST_STUCK_HOURS, quality.STUCK_HOURS)
    frozen = quality.stuck(values, step, hours, capacity, hours)
    recent = (times > times[-1] - RECENT)[:, None]
    found = quality.SetAside()
    reason = quality.SPIKE if capacity is None else f"{quality.OUT_OF_RANGE}; check the unit"
    found.add(reason, spikes & recent, values, times, names)
    found.add(quality.STUCK, frozen & (frozen & recent).any(axis=0), values, times, names)
    found.tell(step, notes)
    kept = recent & ~spikes & ~frozen
    if (
        capacity is None
        and (beyond := (kept & (values > MARGIN * climatology.highest)).any(axis=0)).any()
    ):
        notes.add(
            f"Beyond the range of the model's record, so less sure: {listing(names[beyond])}."
        )
    return spikes | frozen
