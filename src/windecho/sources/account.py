"""What was read and what was passed over, in words: for the report and for `windecho inspect`."""

import json
from collections.abc import Iterable

from windecho.core.errors import listing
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
    return [pair for own in intake.choice.taken for pair in own.items()]


def _left(intake: Intake) -> list[Candidate]:
    """What looks like wind or power, and was not taken."""
    pairs = zip(intake.files, intake.choice.taken, strict=True)
    left = [o for f, own in pairs for o in f.offers if all(o is not t for t in own.values())]
    # What its unit shows to be something else, as KNMI's U is humidity, is not worth a word.
    left = [o for o in left if o.quantity and not o.objection.startswith("in ")]
    left.sort(key=lambda offer: offer.aloft)
    return [o for o in left if o.quantity != "power" or intake.options["target"] == "power"]


def _why_not(offer: Candidate) -> str:
    why = offer.objection or offer.fault or (f"at {offer.height:g} m" if offer.height else "")
    if offer.product and offer.product != Product() and not offer.objection:
        why = f"{offer.product} {why}".strip()
    why = "on levels aloft" if offer.aloft else why
    return f"{offer.name} ({why or f'another {offer.quantity}'})"


def _role(role: str, offer: Candidate) -> str:
    kind = "covariate" if role.startswith("covariate") else role.replace("_", " ")
    turned = ", turned from the grid" * (offer.along_grid and role in ("eastward", "northward"))
    flagged = f", less what {listing(offer.flags)} fails" if offer.flags else ""
    return f"{offer.name} ({kind}{turned}{flagged})"


def reading(record: Record) -> dict[str, str]:
    intake, found = record.intake, {}
    if intake:
        read = (f for f, own in zip(intake.files, intake.choice.taken, strict=True) if own)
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
        own = [c for c in intake.conversions if c.role in roles] if intake else []
        found[label] = "; ".join(dict.fromkeys(conversion.told for conversion in own))
    if "power" in record.assumed:
        shares = record.units["power"] == units.SHARE
        found["Unit of power"] = f"{'a share of capacity' if shares else 'kW'}, assumed"
    found["Time zone"] = "; ".join(dict.fromkeys(part.piece.zone for part in record.parts))
    return {label: text for label, text in found.items() if text}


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
    if any(part.piece.zone == zones.ASSUMED_UTC for part in record.parts):
        found.append(("the stamps state no zone: are they local?", "time_zone: UTC"))
    if any(isinstance(file, TableDescription) and file.may_end_periods for file in intake.files):
        found.append(("the stamps seem to end their periods", "table: {stamp: end}"))
    if record.capacity is not None and (record.capacity != record.capacity).any():
        found.append(("no capacity is given, so the record will decide", "capacity: auto"))
    if record.axis.step < 3600:
        found.append(("leads count steps, which are under an hour", "average_to_hours: false"))
    names, reasons = {}, []
    for role, offer in dict(_taken(intake)).items():
        if role in (*MAIN_ROLES, "power") and not options["variables"][role]:
            same = (o for o in _left(intake) if (o.quantity, o.height) == (role, offer.height))
            rivals = _distinct(o.name for o in same if not o.objection and not o.fault)
            if rivals or int(offer.rank) > COMMON:
                names[role] = offer.name
                reasons.append(
                    f"{rivals} could also be the {role}" if rivals else f"{offer.name} is a guess"
                )
    if names:
        found.append(("; ".join(reasons), f"variables: {json.dumps(names, ensure_ascii=False)}"))
    return found
