"""What was read and what was passed over, in words: for the report and for `windecho inspect`."""

import json
from collections.abc import Iterable

from windecho.core.errors import listing
from windecho.core.timeline import duration
from windecho.sources.assembly.record import Record
from windecho.sources.common import units, zones
from windecho.sources.common.description import COMMON, Candidate
from windecho.sources.common.products import Product
from windecho.sources.common.segment import MAIN_ROLES
from windecho.sources.formats.layouts.description import TableDescription
from windecho.sources.selection.intake import Intake


def _distinct(texts: Iterable[str], most: int = 12) -> str:
    return listing(dict.fromkeys(texts), most)


def _taken(intake: Intake) -> list[tuple[str, Candidate]]:
    return [pair for by_role in intake.choice.taken for pair in by_role.items()]


def _left(intake: Intake) -> list[Candidate]:
    """What looks like wind or power, and was not taken."""
    pairs = zip(intake.files, intake.choice.taken, strict=True)
    left = [
        o for f, by_role in pairs for o in f.candidates if all(o is not t for t in by_role.values())
    ]
    # What its unit shows to be something else, as KNMI's U is humidity, is not worth a word.
    left = [o for o in left if o.quantity and not o.objection.startswith("in ")]
    left.sort(key=lambda candidate: candidate.aloft)
    return [o for o in left if o.quantity != "power" or intake.options["target"] == "power"]


def _why_not(candidate: Candidate) -> str:
    why = (
        candidate.objection
        or candidate.fault
        or (f"at {candidate.height:g} m" if candidate.height else "")
    )
    if candidate.product and candidate.product != Product() and not candidate.objection:
        why = f"{candidate.product} {why}".strip()
    why = "on levels aloft" if candidate.aloft else why
    return f"{candidate.name} ({why or f'another {candidate.quantity}'})"


def _role(role: str, candidate: Candidate) -> str:
    kind = "covariate" if role.startswith("covariate") else role.replace("_", " ")
    turned = ", turned from the grid" * (candidate.along_grid and role in ("eastward", "northward"))
    flagged = f", less what {listing(candidate.flags)} fails" if candidate.flags else ""
    return f"{candidate.name} ({kind}{turned}{flagged})"


def reading(record: Record) -> dict[str, str]:
    intake, found = record.intake, {}
    if intake:
        read = (f for f, by_role in zip(intake.files, intake.choice.taken, strict=True) if by_role)
        layouts = dict.fromkeys(f.layout for f in read if isinstance(f, TableDescription))
        found["Table"] = "; ".join(list(layouts)[:3])
        found["Variables taken"] = _distinct(_role(*pair) for pair in _taken(intake))
        found["Variables passed over"] = _distinct(map(_why_not, _left(intake)))
        found["Files passed over"] = _distinct(
            p for ps in intake.passed_over().values() for p in ps
        )
    if "speed" in record.units:
        how = "as the files state" if record.height_stated else "assumed"
        how = how if record.options["height"] == "auto" else "from input.height"
        found["Height"] = f"{record.height:g} m" + f", {how}" * bool(intake)
    for label, roles in (("Unit", ("speed", "eastward")), ("Unit of power", ("power",))):
        of_roles = [c for c in intake.conversions if c.role in roles] if intake else []
        found[label] = "; ".join(dict.fromkeys(conversion.told for conversion in of_roles))
    if "power" in record.assumed:
        shares = record.units["power"] == units.SHARE
        found["Unit of power"] = f"{'a share of capacity' if shares else 'kW'}, assumed"
    found["Time zone"] = "; ".join(
        dict.fromkeys(placed.segment.zone for placed in record.placements)
    )
    if record.axis.stamp == "start":
        how = ", assumed" * (record.stamp_assumed and not record.axis.averaged)
        found["Stamps"] = (
            f"each starts the {duration(record.axis.step)} that it is the mean of{how}"
        )
    return {label: text for label, text in found.items() if text}


def assumptions(record: Record) -> list[str]:
    """Warnings of what was taken for granted about measured power."""
    found = []
    if record.target == "power" and record.stamp_assumed and record.axis.sample_seconds:
        found.append(
            f"Each value of the power was taken as the mean of the "
            f"{duration(record.axis.sample_seconds)} from its stamp on, and so as known only once "
            "they are over. If the stamps end their periods or are instants, set input.stamp."
        )
    if "power" in record.assumed and record.units["power"] != units.SHARE:
        found.append(
            "The power states no unit, and was taken as kW. If it is not, set input.units."
        )
    return found


def doubts(record: Record) -> list[tuple[str, str]]:
    """Each thing that was guessed, and the line under `input:` that would settle it."""
    intake, options, found = record.intake, record.options, []
    if not intake:
        return []
    others = [f"{height:g}" for height in intake.choice.heights if height != record.height]
    if "speed" in record.units and options["height"] == "auto":
        if not record.height_stated:
            found.append(("no height is stated", f"height: {record.height:g}"))
        elif others:
            found.append(
                (f"there is also wind at {listing(others)} m", f"height: {record.height:g}")
            )
    if record.assumed & {"speed", "eastward"}:
        found.append(("the speed has no unit: is it knots, km/h, mph or 0.1 m/s?", "units: m/s"))
    elif "power" in record.assumed:
        found.append(("the power has no unit: is it W or MW?", f'units: "{record.units["power"]}"'))
    if any(placed.segment.zone == zones.ASSUMED_UTC for placed in record.placements):
        found.append(("the stamps state no zone: are they local?", "time_zone: UTC"))
    if any(isinstance(file, TableDescription) and file.may_end_periods for file in intake.files):
        found.append(("the stamps seem to end their periods", "table: {stamp: end}"))
    elif record.target == "power" and record.stamp_assumed:
        found.append(("is a stamp a period's start, its end, or an instant?", "stamp: start"))
    if record.capacity is not None and (record.capacity != record.capacity).any():
        found.append(("no capacity is given, so the record will decide", "capacity: auto"))
    if record.axis.step < 3600:
        found.append(("leads count steps, which are under an hour", "average_to_hours: false"))
    names, reasons = {}, []
    for role, candidate in dict(_taken(intake)).items():
        if role in (*MAIN_ROLES, "power") and not options["variables"][role]:
            same = (o for o in _left(intake) if (o.quantity, o.height) == (role, candidate.height))
            rivals = _distinct(o.name for o in same if not o.objection and not o.fault)
            if rivals or int(candidate.rank) > COMMON:
                names[role] = candidate.name
                reasons.append(
                    f"{rivals} could also be the {role}"
                    if rivals
                    else f"{candidate.name} is a guess"
                )
    if names:
        found.append(("; ".join(reasons), f"variables: {json.dumps(names, ensure_ascii=False)}"))
    return found
