"""What a variable is, from its name and from whatever the file says about it."""

import re
from dataclasses import replace
from functools import lru_cache

from windecho.sources import units
from windecho.sources.description import COMMON, LOOSE, QUALIFIED, STANDARD, Offer
from windecho.sources.variables import COMMON_NAMES, STANDARD_NAMES

QUANTITIES = ("speed", "direction", "eastward", "northward", "upper_speed", "power")
_BY_NAME = {name: quantity for quantity in QUANTITIES for name in COMMON_NAMES[quantity]}
_BY_STANDARD_NAME = {STANDARD_NAMES[quantity]: quantity for quantity in QUANTITIES[:4]} | {
    "wind_to_direction": "direction",
    "x_wind": "eastward",
    "y_wind": "northward",
    "grid_eastward_wind": "eastward",
    "grid_northward_wind": "northward",
}
_IN_WORDS = {
    "direction": r"\bwind (from |to )?dir(ection)?\b|\bdirection of (the )?wind\b|windrichtu?i?ng",
    "eastward": r"\b(eastward|zonal|[ux])( component)?( of)?( near surface| neutral)? wind\b"
    r"|\bwind u\b",
    "northward": r"\b(northward|meridional|[vy])( component)?( of)?( near surface| neutral)? wind\b"
    r"|\bwind v\b",
    "speed": r"\bwind ?(speed|spd|velocity)\b|\bspeed of (the )?wind\b|windsnelheid|windgeschw",
    "power": r"\b(active|measured|real|output) power\b|\bpower (output|production)\b",
}
_TELLING = {"ws": "speed", "spd": "speed", "wspd": "speed", "speed": "speed", "power": "power"}
_TELLING |= dict.fromkeys(("wd", "dir", "wdir", "direction"), "direction")
_FILLER = re.compile(
    r"avg?|ave|average|mean|at|in|of|the|component|above|ground|aboveground|height|agl|hub|level"
    r"|horizontal|true|abs|absolute|surface|value|hourly|obs|observed|measured|scalar"
)
_STATISTICS = {
    "a gust": r"gusts?|gst|böe|windstoot",
    "a maximum": r"maximum|peak|highest",
    "a minimum": r"minimum|lowest(?! model)",
    "a spread": r"standard (deviation|error)|variance|uncertainty",
    "a current or a wave": r"currents?|sea (water|ice)|waves?|swell|stokes",
    "not the wind itself": r"stress|neutral|shear|tendency|anomaly|friction|upward|vertical wind",
    "a flag": r"flags?|qc",
}
_IN_NAMES = {
    "a maximum": r"max|mx|hi|high",
    "a minimum": r"min|low",
    "a spread": r"std|stddev|stdev|sd|dev|sigma|err|error|ti|turbulence",
    "a current or a wave": r"cur|curr|water",
    "a flag": r"quality|status|count|samples|availability",
    "of the machine": r"rotor|generator|gen|gearbox|shaft|yaw|pitch|fan|ship|platform|rpm",
    "not the wind itself": r"vertical|vert|relative|rel|apparent|sound|chill|run|ratio",
    "not measured active power": r"reactive|factor|curve|theoretical|rated|nominal|setpoint"
    r"|available|possible|density|forecast(?= power)",
}
_PRESSURE = re.compile(r"(\d+) ?(hpa|mb|mbar|millibars?)\b")
_HEIGHT = re.compile(r"(?<![\d.])(\d+(?:\.\d+)?) (m|met(?:er|re)s?|ft|feet|maboveground)\b")
_NOT_A_HEIGHT = re.compile(r"\d+(\.\d+)? (m ?/ ?s|m s(ec)?(?= ?\W*1)|min(ute)?s?|h|hours?)\b")
_PRESSURE_LEVELS = {250, 300, 400, 500, 600, 700, 750, 800, 850, 900, 925, 950, 975, 1000}


def _words(text: str) -> str:
    """`WindSpd80m_avg` as `wind spd 80 m avg`."""
    apart = re.sub(r"(?<=[a-z])(?=[A-Z])|(?<=[^\W\d_])(?=\d)|(?<=\d)(?=[^\W\d_])", " ", text)
    apart = re.sub(r"(?i)\bh pa\b", "hpa", apart.replace("_", " ")).casefold()
    return " ".join(re.findall(r"\d+\.\d+|\w+", _NOT_A_HEIGHT.sub(" ", apart)))


def _height(words: str) -> float | None:
    found = _HEIGHT.search(words)
    if not found or not 0 < float(found[1]) <= 1000:
        return None
    return float(found[1]) * (0.3048 if found[2].startswith("f") else 1)


def _in_words(words: str) -> str | None:
    return next((q for q, pattern in _IN_WORDS.items() if re.search(pattern, words)), None)


def _by_name(words: str) -> tuple[str | None, float]:
    parts = re.sub(r"[\d.]+", " ", _PRESSURE.sub(" ", _HEIGHT.sub(" ", words))).split()
    bare = "".join(part for part in parts if not _FILLER.fullmatch(part))
    for stem, rank in (("".join(parts), COMMON), (bare, QUALIFIED)):
        if stem in _BY_NAME:
            # The mean of ws1 and ws2 is often there too, as ws.
            numbered = re.search(r"(?<![\d.])\d(?![\d.])", _HEIGHT.sub(" ", words))
            return _BY_NAME[stem], rank + 0.5 * bool(numbered)
    if len(bare) > 4 and (stem := re.sub(r"(max|min|std|sd|gust)$", "", bare)) in _BY_NAME:
        return _BY_NAME[stem], LOOSE
    return _in_words(words) or next((_TELLING[p] for p in parts if p in _TELLING), None), LOOSE


def _objection(words: str, patterns: dict[str, str]) -> str:
    return next((why for why, p in patterns.items() if re.search(rf"\b({p})\b", words)), "")


def _contradiction(quantity: str, standard_name: str, cell_methods: str, unit: str) -> str:
    """What the file states outright against a guess."""
    if method := re.search(r": *(max\w*|min\w*|standard_dev\w*|std|variance|range)", cell_methods):
        return f"the {method[1].replace('_', ' ')} over each step"
    own = _words(standard_name)
    other = own and own != "unknown" and "wind" not in own and _by_name(own)[0] != quantity
    if other or _objection(own, _STATISTICS):
        return standard_name
    return f"in {unit}" if units.is_of_something_else(unit, quantity) else ""


def _level(offer: Offer, words: str, told: str) -> Offer:
    """With the height or the pressure level that its name or its description states."""
    number = re.findall(r"(?<![\d.])\d+(?![\d.])", words)
    # The number in ws2 is the instrument's, and that in var165 is a code.
    bare = int(number[0]) if len(number) == 1 and _by_name(words)[0] else 0
    height = _height(words) or (None if bare >= 10 and not _height(told) else _height(told))
    level = _PRESSURE.search(words) or (None if height else _PRESSURE.search(told))
    component = offer.quantity in ("eastward", "northward")
    if level or (not height and bare in _PRESSURE_LEVELS and (component or bare >= 500)):
        where = f"on the pressure level of {level[1] if level else bare} hPa"
        return replace(offer, objection=where, aloft=True)
    return replace(offer, height=height or (float(bare) if 10 <= bare <= 500 else None))


@lru_cache(maxsize=4096)
def interpret(
    name: str,
    description: str = "",
    standard_name: str = "",
    cell_methods: str = "",
    unit: str = "",
) -> Offer:
    words, told = _words(name), _words(f"{description} {standard_name}")
    quantity, rank = _by_name(words)
    if standard_name in _BY_STANDARD_NAME:
        quantity, rank = _BY_STANDARD_NAME[standard_name], STANDARD
    elif (said := _in_words(told)) and (not quantity or rank == LOOSE):
        quantity, rank = said, LOOSE
    # The length of the mean vector falls short of the mean speed.
    rank += 0.25 * bool(quantity == "speed" and re.search(r"\bvec(tor)?\b", f"{words} {told}"))
    offer = Offer(name, quantity, rank, unit)
    if quantity:
        suffix = re.sub(r"\B(max|min|std|gust)\b", r" \1", words)
        objection = (
            _contradiction(quantity, standard_name, cell_methods, unit)
            or _objection(suffix, _STATISTICS | _IN_NAMES)
            # Beside a standard name, a long text may well speak of other things.
            or _objection(told if rank >= COMMON else " ".join(told.split()[:4]), _STATISTICS)
        )
        offer = replace(offer, objection=objection)
    along = re.search(r"\b[xy] wind\b|\bgrid (eastward|northward|relative)", f"{words} {told}")
    offer = replace(
        offer,
        along_grid=bool(along) and standard_name not in STANDARD_NAMES.values(),
        blows_to=bool(
            re.search(
                r"\bto direction\b|^\D*dir\w* to\b(?! north)|\b(blow\w*|going) to(wards?)?\b",
                f"{words} {told}",
            )
        ),
        blanks=(0,) if re.search(r"\b0 ?= ?(calm|windstil)", description) else (),
    )
    return offer if quantity == "power" else _level(offer, words, told)
