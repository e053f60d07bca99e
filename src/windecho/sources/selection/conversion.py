"""Converting a file's values to m/s, degrees and kW, and checking that they can be in that unit."""

from collections import Counter
from collections.abc import Iterable
from dataclasses import dataclass, field, replace

import numpy as np

from windecho.core.arrays import Array
from windecho.core.errors import InputError, Notes, listing
from windecho.core.text.advice import Fix, refusal
from windecho.sources.common import units, vectors
from windecho.sources.common.description import Candidate
from windecho.sources.common.options import Options
from windecho.sources.common.segment import GRID_ROLES, Segment
from windecho.sources.common.units import FASTEST
from windecho.sources.formats.adapters import understood
from windecho.sources.selection import quality

SEEN = 20_000  # values sampled from each file segment, to check that its unit is plausible


@dataclass
class Conversion:
    """Converts one variable of one file, and samples its values for the plausibility checks.

    `candidate` is the variable, and `role` what it is read as (speed, direction, power, ...).
    `assumed` says that neither the file nor the config gave a unit.
    """

    path: str
    role: str
    candidate: Candidate
    factor: float
    unit: str  # of the result
    told: str  # the file's unit, and how it is known
    assumed: bool = False
    seen: list[Array] = field(default_factory=list)  # the sample, before range checks
    source_unit: str = ""  # of power, as the file or the config states it
    zero_times: list[Array] = field(default_factory=list)  # set aside, as zero in every cell

    def __call__(self, raw: Array, missing_values: list[float]) -> Array:
        """`raw` (time, site) as float32 in `unit`, with NaN for fill values and impossible ones.

        A direction that the wind blows to is turned into the one that it blows from.
        """
        if self.role in ("speed", "direction", "eastward") and sum(map(len, self.seen)) < SEEN:
            some = raw.ravel()[:: max(1, raw.size // 2000) | 1]
            some = some[np.isfinite(some) & ~np.isin(some, missing_values)]
            self.seen.append(self.factor * some.astype(float))
        values = units.clean(raw, self.role, self.factor, [*missing_values, *self.candidate.blanks])
        return (
            (values + 180) % 360 if self.candidate.blows_to and self.role == "direction" else values
        )


def _power_conversion(segment: Segment, candidate: Candidate, setting: str | None) -> Conversion:
    """The conversion to kW or to a share of capacity. Energy becomes mean power over the step.

    The unit is the `setting` of `input.units`, else the variable's own, else that in its name, else
    kW.
    """
    given = setting if setting and units.power_factor(setting) else None
    unit = given or candidate.unit or units.power_unit_in(candidate.name)
    if not (found := units.power_factor(unit or "kW")):
        cause = f"the unit {unit!r} of {candidate.name} is not a known unit of power"
        fix = Fix({"units": "kW"}, "only if that is the unit")
        raise refusal(segment.path, cause, "Set input.units to W, kW, MW, % or 1", fix)
    factor, result = found
    if result == "kWh":
        gaps = np.diff(np.unique(segment.times)).astype(int)
        if not len(gaps):
            cause = f"{candidate.name} is an energy, and one time does not tell over how long"
            raise InputError(segment.path, cause, "Give at least two times")
        factor, result = factor * 3600 / float(np.quantile(gaps, 0.25, method="lower")), "kW"
    told = f"{unit}, from input.units" if given else unit or "none stated"
    return Conversion(
        segment.path, "power", candidate, factor, result, told, not unit, source_unit=unit
    )


def conversion(segment: Segment, role: str, candidate: Candidate, options: Options) -> Conversion:
    """The conversion for the variable `candidate` of a file segment, when it is read as `role`.

    `input.units` overrides the unit of the target. Covariates keep theirs.
    """
    setting = options["units"]
    if role == "power":
        return _power_conversion(segment, candidate, setting)
    if role.startswith("covariate"):
        return Conversion(segment.path, role, candidate, 1.0, candidate.unit, candidate.unit)
    if options["target"] == "power" and setting and units.power_factor(setting):
        setting = None
    unit = candidate.unit or candidate.usual_unit
    factor = units.factor_for(role, unit, setting, f"{segment.path} ({candidate.name})")
    if role == "direction":
        return Conversion(segment.path, role, candidate, factor, "degree", candidate.unit)
    told = f"{setting}, from input.units" if setting else candidate.unit or f"{unit}, assumed"
    assumed = not (setting or candidate.unit) and segment.kind != "WRF"
    return Conversion(segment.path, role, candidate, factor, "m s-1", told, assumed)


def _without_zero_frames(
    segment: Segment, rows: slice, conversions: dict[str, Conversion], values: dict[str, Array]
) -> None:
    """Make gaps, in `values` (row, site), of each wind that is zero everywhere at some time."""
    winds: dict[tuple, list[str]] = {}
    for name, found in conversions.items():
        if found.role.removeprefix("upper_") in ("speed", "eastward", "northward"):
            winds.setdefault((found.candidate.height, found.candidate.product), []).append(name)
    for names in winds.values():
        if vectors.has_speed({conversions[name].role.removeprefix("upper_") for name in names}):
            of_model = segment.kind == "WRF" or segment.sites.names is None
            zero = quality.zero_frames([values[name] for name in names], of_model)
            for name in names:
                values[name][zero] = np.nan
            conversions[names[0]].zero_times += [segment.times[rows][zero]] * bool(len(zero))


def converted(segment: Segment, conversions: dict[str, Conversion], options: Options) -> Segment:
    """The file segment with a reader that applies the conversion of each role.

    Grid-relative components are renamed `along_x` and `along_y`, to be rotated later.
    """
    turnable = segment.sites.rotation is not None
    roles = {
        GRID_ROLES.get(role, role) if found.candidate.along_grid and turnable else role: role
        for role, found in conversions.items()
    }

    def read(wanted: list[str], rows: slice) -> dict[str, Array]:
        with understood(segment.path):
            raw = segment.read([roles[role] for role in wanted], rows)
        by_name = {name: conversions[roles[name]] for name in wanted}
        found = {
            name: by_name[name](raw[roles[name]], options["missing_values"]) for name in wanted
        }
        for name in (
            n
            for n in wanted
            if by_name[n].role == "direction" and by_name[n].candidate.from_grid_north
        ):
            if segment.sites.rotation is not None:
                found[name] = (found[name] - np.degrees(segment.sites.rotation)) % 360
        if options["checks"]:
            _without_zero_frames(segment, rows, by_name, found)
        return found

    return replace(segment, roles=tuple(roles), read=read)


# Mean speeds in m/s. The windiest seas average about 12 at 10 m, though a stormy day has more.
HIGHEST_MEAN, HIGHEST_UNSTATED_MEAN, LOWEST_MEAN = 14.0, 10.5, 0.4
FEWEST, MANY = 24, 20  # the fewest values that are judged; the files that count as many
_REMEDY = "set input.units if they are in km/h, knots, mph or 0.1 m/s"


def _speed(found: Conversion, seen: Array, feed: bool) -> str:
    """A warning about the speeds `seen` [m/s], or "". Raises InputError if they are impossible."""
    # A fill value is one number over and over; a wrong unit gives many.
    beyond = seen[(seen > FASTEST) & (seen < 9000)]
    if len(beyond) > 0.01 * len(seen) and len(np.unique(beyond)) > 3 and not feed:
        usual = np.median(seen[(seen >= 0) & (seen < 9000)]) / found.factor
        unit = "cm/s" if usual > 150 else "0.1 m/s" if usual > 40 else "km/h"
        raise refusal(
            found.path,
            f"{len(beyond) / len(seen):.0%} of {found.candidate.name} is above {FASTEST:g} m/s, "
            "so its "
            f"unit ({found.told}) cannot be right",
            "Set input.units to the true one, such as 0.1 m/s, cm/s or km/h",
            Fix({"units": unit}, "a guess from the size of the values"),
        )
    mean = np.abs(seen[np.abs(seen) <= FASTEST]).sum() / max((np.abs(seen) <= FASTEST).sum(), 1)
    aloft = (max(found.candidate.height or 10, 10) / 10) ** 0.08
    if mean > aloft * (HIGHEST_UNSTATED_MEAN if found.assumed else HIGHEST_MEAN):
        return f"are high for m/s. Check the unit, and {_REMEDY}"
    # A feed may well be calm, and is held against its model's own record instead.
    if found.role == "speed" and 0 < mean < LOWEST_MEAN and not feed:
        return "are low for m/s. Check the unit, and set input.units"
    return ""


def _direction(seen: Array) -> str:
    """A warning about the directions `seen` [degrees], or ""."""
    angles = seen[(seen >= 0) & (seen <= 360)]
    if len(np.unique(seen[(seen < 0) & (seen >= -180)])) > 5:
        return "are often negative, and those are gaps. Give them from 0 to 360, from north"
    if len(np.unique(angles)) > 5 and len(angles) > 4 * FEWEST and np.quantile(angles, 0.9) <= 36:
        return "stay under 37. If their unit is `rad` or `10s deg`, say so in the file"
    return ""


def judge(conversions: Iterable[Conversion], notes: Notes, feed: bool) -> None:
    """Check the values read so far: note unlikely ones, and refuse impossible ones.

    With `feed`, the latest observations for a live forecast, none are refused.
    """
    conversions = list(conversions)
    if zeros := [found for found in conversions if found.zero_times]:
        times = np.unique(
            np.concatenate([stamps for found in zeros for stamps in found.zero_times])
        )
        notes.add(
            f"Set aside, as the wind is zero everywhere at once, which is no calm: "
            f"{listing(times, 3)} in {listing(dict.fromkeys(found.path for found in zeros), 3)}."
        )
    doubts: dict[tuple[str, str], list[Conversion]] = {}
    judged: Counter[str] = Counter()
    for found in conversions:
        if len(seen := np.concatenate([np.empty(0), *found.seen])) >= FEWEST:
            judged[found.candidate.name] += 1
            doubt = _direction(seen) if found.role == "direction" else _speed(found, seen, feed)
            if doubt:
                doubts.setdefault((found.candidate.name, doubt), []).append(found)
    for (name, doubt), files in doubts.items():
        # Among many short files that state their unit, a few are sure to hold a storm or a calm.
        weather = all(found.role != "direction" and not found.assumed for found in files)
        if not (weather and judged[name] > MANY and len(files) < judged[name] / 4):
            notes.add(f"The values of {name} in {listing((f.path for f in files), 3)} {doubt}.")
