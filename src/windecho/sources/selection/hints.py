"""Looking through a file's name and its remarks before a height, a unit or a zone is assumed.

The readers take what a file states in the ways that they know. Whatever else it says is in
`Description.remarks`. A height that these give without contradiction is used. Anything else that
speaks against an assumption is quoted in a warning.
"""

import os
import re
from collections.abc import Callable, Iterable, Iterator
from typing import TypeVar

from windecho.core.errors import Notes, listing
from windecho.core.text.advice import printable
from windecho.sources.common import units, zones
from windecho.sources.common.description import Description
from windecho.sources.common.variables import height_in

Fact = TypeVar("Fact")

_NAME = "name"
_OF_THE_SENSOR = re.compile(
    r"height|h[oö]e?he|hoogte|hauteur|altura|\bagl\b|above.(the.)?ground|anemomet|\bhub|\blev(el)?\b"
    r"|wind\w*( speeds?)? (at|@)|variable z$",
    re.I,
)
_OF_SOMETHING_ELSE = re.compile(
    r"elevation|altitude|sea.?level|\b[ma]?msl\b|\basl\b|terrain|station.?(height|h[oö]e?he)|wave"
    r"|resolution|spacing|\bgrid|geospatial|cloud|temperat|baromet|process\w*.level",
    re.I,
)
_UNIT = re.compile(
    r"(?<![a-z])(km.?hr?|km?ph|mph|knots?|kts|cm.?s|ft/s|0[.,]1 ?m/s|[mg]wh?|kwh|(mega)?watts?)"
    r"(?![a-z])",
    re.I,
)


def _remarks(files: Iterable[Description]) -> Iterator[tuple[Description, str, str]]:
    """Each file with the label and the text of each of its remarks, its name first."""
    for file in files:
        yield file, _NAME, os.path.basename(file.path)
        yield from ((file, label, text) for label, text in file.remarks.items())


def _found(
    files: Iterable[Description], find: Callable[[str, str], Fact | None]
) -> dict[Fact, str]:
    """What `find` makes of each label and text, with a quotation of the first that gave it."""
    found: dict[Fact, str] = {}
    for file, label, text in _remarks(files):
        if (fact := find(label, text)) and fact not in found:
            found[fact] = f'the {label} of {file.path} says "{printable(text, 80)}"'
    return found


def _height(label: str, text: str) -> float | str | None:
    """The sensor's height in m that a remark gives; or the text, if it gives one without a unit."""
    said = f"{label} {text}".replace("_", " ")
    if _OF_SOMETHING_ELSE.search(said) or not (label == _NAME or _OF_THE_SENSOR.search(said)):
        return None
    if label == _NAME:  # `10m` beside a date, as in 10h30m, is a time
        return height_in(re.sub(r"\d+h\d+m", "", text))
    bare = re.fullmatch(r"(\D*)(\d+(\.\d*)?)\W*", text)
    if bare and re.search(r"[(\[ ]m[)\]]?\W*$", f"{label} {bare[1]}".replace("_", " ").strip()):
        return float(bare[2])
    return height_in(text) or (text if bare and float(bare[2]) not in (0, 1, 10) else None)


def height(files: list[Description], assumed: float, section: str) -> tuple[float | None, str]:
    """The height in m that the files' remarks give, or None; and a note for the user, or ""."""
    found = _found(files, _height)
    if not found.keys() - {assumed}:
        return (assumed if found else None), ""
    (first, quoted), *others = found.items()
    if not others and not isinstance(first, str):
        return first, f"The wind was taken to be at {first:g} m, as {quoted}."
    return None, (
        f"The wind was assumed to be at {assumed:g} m, though {listing(found.values(), 3)}. "
        f"Set {section}.height."
    )


def _unit(of_power: bool) -> Callable[[str, str], str | None]:
    def find(label: str, text: str) -> str | None:
        factor = units.power_factor if of_power else units.speed_factor
        if of_power and re.search("capacit|rated|nominal|install", f"{label} {text}", re.I):
            return None
        return next((m[1] for m in _UNIT.finditer(f"{label} {text}") if factor(m[1])), None)

    return find


def _zone(label: str, text: str) -> str | None:
    said = f"{label} {text}".replace("_", " ")
    timed = label == _NAME or re.search(r"\btimes?\b|stamp|zone|\btz\b|utc.offset|zeit", said, re.I)
    if not timed or re.search(r"\b(UTC|GMT)\b(?! ?[+\-−] ?\d)", text.replace("_", " ")):
        return None
    if re.search(r"zone|\btz\b|utc.offset", label.replace("_", " "), re.I):
        return text if re.search(r"[1-9A-Ya-y]", text) else None
    # In a file's name, only capitals make `est` or `wet` a zone.
    text = re.sub(r"\b[a-z]{2,4}\b", "", text.replace("_", " ")) if label == _NAME else text
    return zones.mentioned(text) or None


def warn_of_unit(files: list[Description], of_power: bool, section: str, notes: Notes) -> None:
    """Quote what speaks of another unit in `files`, whose wind or power states none."""
    what, usual = ("power", "kW") if of_power else ("wind", "m/s")
    if found := _found(files, _unit(of_power)):
        notes.add(
            f"The {what} states no unit and was assumed to be in {usual}, though "
            f"{listing(found.values(), 3)}. Set {section}.units."
        )


def warn_of_zone(files: list[Description], section: str, notes: Notes) -> None:
    """Quote what speaks of another time zone in `files`, whose stamps state none."""
    if found := _found(files, _zone):
        remedy = f"Set {section}.time_zone" if files[0].tabular else "State it in the time's units"
        notes.add(f"The times were taken as UTC, though {listing(found.values(), 3)}. {remedy}.")


def of_runs(files: list[Description]) -> str:
    """A quotation of what may give the run's start in `files`, which state none; or ""."""

    def find(label: str, text: str) -> bool:
        named = label == _NAME or re.search(r"init|\brun|cycle|issue|analysis", f"{label} {text}")
        hour = r"(19|20)\d\d[-.]?[01]\d[-.]?[0-3]\d[ _T.-]?t?[0-2]\d(?!\d{5})|t\d\dz"
        return bool(named and re.search(hour, text))

    return _found(files, find).get(True, "")
