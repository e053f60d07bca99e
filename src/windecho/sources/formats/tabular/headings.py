"""Reading a column's heading: its name, its unit, and the quantity that it stands for."""

import re
from collections.abc import Iterable
from dataclasses import replace
from functools import lru_cache

from windecho.core.text.tables import key
from windecho.sources.common import units
from windecho.sources.common.description import COMMON, LOOSE, Candidate
from windecho.sources.common.options import Options
from windecho.sources.common.variables import COMMON_NAMES, interpret
from windecho.sources.formats.tabular import open_meteo

_BRACKETS = re.compile(r"\s*[(\[]([^()\[\]]*)[)\]]")
_QUALIFIER = re.compile(r"(at )?[\d.]+ ?(m|ft|min)\b(?![/ ]s).*|avg|mean|max|min|std|sd|gust", re.I)
_SCALED = r"[ _,.]+(?:in[ _])?((?:0[.,]\d+ ?)?(?:{}))"
_SPEED_UNITS = r"c?m[_/ ]?s(?:-?1)?|mps|km[_/ ]?hr?|km?ph|mph|knots?|kts?|kn"
_WITHIN = re.compile(_SCALED.format(rf"{_SPEED_UNITS}|[km]wh?") + r"(?=$|[ _.])", re.I)
_SUFFIX = re.compile(
    _SCALED.format(r"g?wh?|deg(?:rees?)?|rad|h?pa|degc|%") + r"$|(kmh|km?ph|mph|knots?)$", re.I
)
_LEADING_UNIT = re.compile(r"(m/s|km/?h|km?ph|mph|knots|kts|[kmg]wh?)[ _.](?![/_ ])", re.I)


@lru_cache(maxsize=2**15)
def split(heading: str) -> tuple[str, str]:
    """The name and the unit ("" if none): `Speed (80 m) [km/h]` gives `Speed 80 m` and `km/h`."""
    inside = [text.strip() for text in _BRACKETS.findall(heading)]
    name = " ".join([_BRACKETS.sub("", heading), *filter(_QUALIFIER.fullmatch, inside)]).strip()
    if rest := [text for text in inside if not _QUALIFIER.fullmatch(text)]:
        return name, next(filter(is_unit, rest), rest[-1])
    if found := _WITHIN.search(name, 1) or _SUFFIX.search(name, 1):
        return name[: found.start()] + name[found.end() :], found[found.lastindex or 0]
    return name, ""


@lru_cache(maxsize=2**15)
def is_unit(text: str) -> bool:
    """Whether `text` is a unit of speed, power or angle."""
    return bool(units.speed_factor(text) or units.power_factor(text) or units.is_angle(text))


def named(headings: list[str], name: str | None) -> int | None:
    """The column that the config calls `name`, by its heading with or without the unit; or None."""
    if name:
        for form in (str.strip, key, lambda text: key(split(text)[0])):
            if form(name) in (forms := list(map(form, headings))):
                return forms.index(form(name))
    return None


def by_names(headings: list[str], names: Iterable[str]) -> list[int]:
    """The columns that have one of `names`, in the order of the names."""
    keys = [key(split(heading)[0]) for heading in headings]
    return [i for name in names for i, key in enumerate(keys) if key == name]


def speed_unit_in(text: str) -> str:
    """The unit of speed that `text` mentions; "" if it mentions none, or several."""
    found = re.findall(
        rf"(?:\bin|units?\W*|[(\[]) ?((?:0\.\d+ ?)?(?:{_SPEED_UNITS}))\b", text, re.I
    )
    found = [unit for unit in found if unit.casefold() not in ("ms", "kt")]
    return found[0] if len(set(map(units.speed_factor, found))) == 1 else ""


def _unit_in(legend: str) -> str:
    """The unit in a column's description, such as `Hourly mean wind speed (in 0.1 m/s)`; or ""."""
    inside = [text.strip().removeprefix("in ") for text in _BRACKETS.findall(legend)]
    stated = re.findall(r"\(in ([^()]*)\)", legend)
    ends = [" ".join(legend.split()[-count:]) for count in (2, 1)]
    return next(filter(is_unit, [*inside, *ends]), stated[-1] if stated else "")


def _bare_unit(heading: str) -> str:
    """`heading` if it is only a unit of speed or power; else "".

    W is left out, as it may be the vertical wind, and so is ms, which may be milliseconds.
    """
    of_speed = units.speed_factor(heading) and heading.casefold() != "ms"
    of_power = re.fullmatch(r"[kmg]wh?|(kilo|mega|giga)?watts?", heading, re.I)
    return heading if of_speed or of_power else ""


def of_unnamed_values(stem: str, options: Options) -> str:
    """A heading for values that have none, in a file called `stem`.

    They are what the study is of, unless the file is named for something else.
    """
    covariate = key(stem) in map(key, options["covariates"])
    if covariate or (candidate(stem).quantity and key(stem) != "wind"):
        return stem
    unit = split(stem)[1]
    return ("power" if options["target"] == "power" else "speed") + f" ({unit})" * is_unit(unit)


def candidate(
    heading: str, unit: str = "", legend: str = "", usual: tuple[str, str] = ("", "")
) -> Candidate:
    """The candidate variable that a column holds: its quantity, unit and height.

    `unit` is its cell in a row of units, and `legend` its description above the table. `usual` is
    the unit that it has if it states none, and the name of the provider who says so.
    """
    name, stated_unit = split(heading)
    if bare := _bare_unit(heading if name else stated_unit):
        name, stated_unit = bare, bare
    leading = found[1] if (found := _LEADING_UNIT.match(name)) else ""
    unit, remark = stated_unit or unit or leading or _unit_in(legend), ""
    if usual[0] and not unit:
        unit = usual[0]
        if units.speed_factor(unit) not in (None, 1):
            remark = f"{name} states no unit; in {usual[1]}'s tables it is {unit}."
    method = f"time: {legend.casefold()}" if legend.casefold() in ("max", "min", "std") else ""
    # A column of one member, or of one earlier run, means what it would without the suffix.
    stem = open_meteo.plain(name)
    candidate = interpret(stem, legend, "", method, unit)
    if bare:
        # Any column with a name goes before one that has only a unit.
        quantity = "power" if units.power_factor(bare) else "speed"
        candidate = replace(candidate, quantity=quantity, rank=LOOSE + 1, objection=method)
    if candidate.rank == COMMON and candidate.quantity:
        usual_names, word = (
            COMMON_NAMES[candidate.quantity],
            re.sub(r"\d+m?|[\W_]", "", stem.casefold()),
        )
        place = usual_names.index(word) if word in usual_names else len(usual_names)
        candidate = replace(candidate, rank=COMMON + place / 100)
    aliases = tuple(dict.fromkeys((name, stem)))
    return replace(candidate, name=heading, aliases=aliases, usual_unit="m/s", remark=remark)
