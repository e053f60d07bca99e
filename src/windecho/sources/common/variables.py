"""What a variable is, from its name and attributes, and which are a CF file's coordinates."""

import re
from dataclasses import replace
from functools import lru_cache
from typing import Any

from windecho.core.errors import InputError, listing
from windecho.core.text.tables import key
from windecho.sources.common import units
from windecho.sources.common.description import COMMON, LOOSE, QUALIFIED, STANDARD, Candidate
from windecho.sources.common.netcdf import attribute

STANDARD_NAMES = {
    "speed": "wind_speed",
    "direction": "wind_from_direction",
    "eastward": "eastward_wind",
    "northward": "northward_wind",
    "time": "time",
    "latitude": "latitude",
    "longitude": "longitude",
    "run": "forecast_reference_time",
    "step": "forecast_period",
}
# Written without case, punctuation or height. Among a table's columns, earlier names are preferred.
_NAMES = {
    "speed": "windspeed speed ws wspd windspd wspeed sfcwind si fh ff sknt spduvmean szl wind",
    "direction": "winddirection windfromdirection direction winddir wd wdir dd drct dir wa",
    "eastward": "eastwardwind u uas ua uwnd uwind ugrd windu xwind",
    "northward": "northwardwind v vas va vwnd vwind vgrd windv ywind",
    "upper_speed": "upperspeed",
    "power": "power activepower poweroutput windpower production generation output pwr p",
    "time": "validtime time datetime timestamp date valid messdatum times",
    "run": "forecastreferencetime referencetime reftime run runtime inittime initialtime init "
    "issuetime cycle",
    "step": "step leadtime lead forecastperiod predictiontimedelta forecasthour horizon",
    "latitude": "latitude lat lats navlat xlat",
    "longitude": "longitude lon lons long lng navlon xlong xlon",
    "site": "site station siteid stationid stationsid stn locationid turbine turbineid "
    "windturbinename turbinename wtg farm windfarm id stationname sitename name location",
}
COMMON_NAMES = {role: tuple(names.split()) for role, names in _NAMES.items()}
USUAL_HUB_HEIGHT = 100  # m
_IN_UNITS = {"time": " since | as %", "latitude": "degrees_north", "longitude": "degrees_east"}


class Variables:
    """Finds variables by role in one open NetCDF `dataset`; `path` is for error messages."""

    def __init__(self, dataset: Any, path: str, options: dict[str, Any]) -> None:
        self._dataset, self._all = dataset, dataset.variables
        self._path, self._options = path, options

    def _having(self, name: str, value: str | None) -> list[str]:
        """The names of the variables whose attribute `name` equals `value`."""
        return [n for n, variable in self._all.items() if attribute(variable, name) == value]

    def coordinate(self, role: str, dimensions: tuple[str, ...]) -> str | None:
        """The name of the coordinate for `role` that lies along `dimensions`, or None.

        `role` is time, run, step, latitude, longitude or site. A name in the config comes first,
        then common names, CF standard names, and units.
        """
        if (configured := self._options["variables"].get(role)) in self._all:
            return configured
        by_key = {key(name): name for name in self._all}
        found = [
            *(self._having("cf_role", "timeseries_id") if role == "site" else []),
            *(by_key[name] for name in COMMON_NAMES[role] if name in by_key),
            *self._having("standard_name", STANDARD_NAMES.get(role)),
        ]
        if mark := _IN_UNITS.get(role):
            found += [n for n, v in self._all.items() if re.search(mark, attribute(v, "units"))]
        if role == "step":
            spans = ("hours", "hour", "h", "minutes")
            found += [
                d
                for d in dimensions
                if d in self._all and attribute(self._all[d], "units") in spans
            ]
        found = [name for name in found if set(axes(self._all[name])) <= set(dimensions)]
        # Prefer an array to a scalar: a file may give the grid's centre as well as its cells.
        return next((name for name in found if axes(self._all[name])), found[0] if found else None)

    def coordinates(self, dimensions: tuple[str, ...]) -> dict[str, str]:
        """The names of the time, longitude and latitude variables; InputError if one is absent."""
        found = {}
        for role in ("time", "longitude", "latitude"):
            if not (name := self.coordinate(role, dimensions)):
                remedy = f"Name it under input.variables.{role}, from {listing(self._all, 20)}"
                raise InputError(self._path, f"the wind has no {role}", remedy)
            found[role] = name
        return found


def axes(variable: Any) -> tuple[str, ...]:
    """A variable's dimensions, less the one that holds the characters of its text."""
    return variable.dimensions[:-1] if variable.dtype == "S1" else variable.dimensions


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
# Single words that suggest a quantity wherever they stand in a name.
_KEYWORDS = {"ws": "speed", "spd": "speed", "wspd": "speed", "speed": "speed"}
_KEYWORDS |= dict.fromkeys(("power", "activepower"), "power")
_KEYWORDS |= dict.fromkeys(("wd", "dir", "wdir", "direction"), "direction")
# Words that can be dropped from a name without changing what it measures.
_FILLER = re.compile(
    r"avg?|ave|average|mean|at|in|of|the|component|above|ground|aboveground|height|agl|hub|level"
    r"|horizontal|true|abs|absolute|surface|value|hourly|obs|observed|measured|scalar|zl|interp"
)
# What a variable is instead of the wind, by words in its name or its description.
_STATISTICS = {
    "a gust": r"gusts?|gst|böe|windstoot",
    "a maximum": r"maximum|peak|highest",
    "a minimum": r"minimum|lowest(?! model)",
    "a spread": r"standard (deviation|error)|variance|uncertainty|spread|dispersion",
    "a current or a wave": r"currents?|sea (water|ice)|waves?|swell|stokes",
    "not the wind itself": r"stress|neutral|shear|tendency|anomaly|friction|upward|vertical wind",
    "a flag": r"flags?|qc",
}
# The same, by words that are telling only in a name.
_IN_NAMES = {
    "a maximum": r"max(imum)?|mx|hi|high|peak",
    "a minimum": r"min(imum)?|low",
    "a spread": r"std|stddev|stdev|sd|dev|sigma|err|error|ti|turbulence|spread|dispersion",
    "a current or a wave": r"cur|curr|water",
    "a flag": r"quality|status|count|samples|availability",
    "of the machine": r"rotor|generator|gen|gearbox|shaft|yaw|pitch|fan|ship|platform|rpm",
    "not the wind itself": r"vertical|vert|relative|rel|apparent|sound|chill|run|ratio",
    "not measured active power": r"reactive|factor|curve|theoretical|rated|nominal|setpoint"
    r"|available|possible|density|forecast(?= power)",
}
# Words that show a column to be of another fuel, or of something else than wind and its power.
_OTHER_FUELS = re.compile(
    r"\b(sol(ar|aire)|pv|photovolt\w*|hydr(o\w*|aulique)|nucl[eé]a\w*|therm(al|ique)|gas|gaz|coal"
    r"|charbon|lignite|oil|fioul|fossil|bio\w*|geothermal|batter\w*|ccgt|ocgt|pumped|pompage)\b"
)
_OTHER_THINGS = re.compile(
    r"\b(consum\w*|consomm\w*|verbrauch|demand\w*|load|price|prix|preis|imports?|exports?|co 2"
    r"|temp(eratur\w*)?|pres(sure)?|humid\w*|rh|dew\w*|rain\w*|precip\w*|volt\w*|frequency"
    r"|elevation|altitude|capacity)\b"
)
WIND_WORD = re.compile(r"wind|wnd|\bv(i?ent[oe]?)\b|e[oó]lic|[eé]olien", re.I)
CAPACITY_NAMES = (
    "capacity",
    "ratedpower",
    "nominalpower",
    "installedcapacity",
    "ratedcapacity",
    "rating",
)
_PRESSURE = re.compile(r"(\d+) ?(hpa|mb|mbar|millibars?)\b")
_HEIGHT = re.compile(r"(?<![\d.])(\d+(?:\.\d+)?) (m|met(?:er|re)s?|ft|feet|maboveground)\b")
_NOT_A_HEIGHT = re.compile(r"\d+(\.\d+)? (m ?/ ?s|m s(ec)?(?= ?\W*1)|min(ute)?s?|h|hours?)\b")
_PRESSURE_LEVELS = {250, 300, 400, 500, 600, 700, 750, 800, 850, 900, 925, 950, 975, 1000}


def _words(text: str) -> str:
    """Split a name into lower-case words: `WindSpd80m_avg` gives `wind spd 80 m avg`."""
    apart = re.sub(r"(?<=[a-z])(?=[A-Z])|(?<=[^\W\d_])(?=\d)|(?<=\d)(?=[^\W\d_])", " ", text)
    apart = re.sub(r"(?i)\bh pa\b", "hpa", apart.replace("_", " ")).casefold()
    return " ".join(re.findall(r"\d+\.\d+|\w+", _NOT_A_HEIGHT.sub(" ", apart)))


def _height(words: str) -> float | None:
    """The height in metres that `words` state with a unit, such as `80 m` or `33 ft`, or None."""
    found = _HEIGHT.search(words)
    if not found or not 0 < float(found[1]) <= 1000:
        return None
    return float(found[1]) * (0.3048 if found[2].startswith("f") else 1)


def height_in(text: str) -> float | None:
    """The height in metres that a name or a remark states with its unit, or None."""
    return _height(_words(text))


def is_other_fuel(name: str) -> bool:
    """Whether a column's name is that of another source of power, such as `Nuclear`."""
    return bool(_OTHER_FUELS.search(_words(name)))


def is_something_else(name: str) -> bool:
    """Whether a column's name shows that it is neither the wind nor the power of the wind."""
    words = _words(name)
    other = _OTHER_FUELS.search(words) or _OTHER_THINGS.search(words)
    return bool(other and not WIND_WORD.search(words))


def _in_words(words: str) -> str | None:
    """The quantity that a phrase such as `zonal wind` spells out, or None."""
    return next((q for q, pattern in _IN_WORDS.items() if re.search(pattern, words)), None)


def _by_name(words: str) -> tuple[str | None, float]:
    """The quantity that a variable's name suggests, or None, and its rank (lower is surer)."""
    parts = re.sub(r"[\d.]+", " ", _PRESSURE.sub(" ", _HEIGHT.sub(" ", words))).split()
    bare = "".join(part for part in parts if not _FILLER.fullmatch(part))
    for stem, rank in (("".join(parts), COMMON), (bare, QUALIFIED)):
        if stem in _BY_NAME:
            # Prefer ws to ws1 and ws2: it is often the mean of those instruments.
            numbered = re.search(r"(?<![\d.])\d(?![\d.])", _HEIGHT.sub(" ", words))
            return _BY_NAME[stem], rank + 0.5 * bool(numbered)
    if len(bare) > 4 and (stem := re.sub(r"(max|min|std|sd|gust)$", "", bare)) in _BY_NAME:
        return _BY_NAME[stem], LOOSE
    return _in_words(words) or next((_KEYWORDS[p] for p in parts if p in _KEYWORDS), None), LOOSE


def _objection(words: str, patterns: dict[str, str]) -> str:
    """The key of the first of `patterns` that occurs in `words`, such as `a gust`; else empty."""
    return next((why for why, p in patterns.items() if re.search(rf"\b({p})\b", words)), "")


def _contradiction(quantity: str, standard_name: str, cell_methods: str, unit: str) -> str:
    """What the variable is, if its CF attributes or unit show it is not `quantity`; else empty."""
    if method := re.search(r": *(max\w*|min\w*|standard_dev\w*|std|variance|range)", cell_methods):
        return f"the {method[1].replace('_', ' ')} over each step"
    standard_words = _words(standard_name)
    other = (
        standard_words
        and standard_words != "unknown"
        and "wind" not in standard_words
        and _by_name(standard_words)[0] != quantity
    )
    if other or _objection(standard_words, _STATISTICS):
        return standard_name
    return f"in {unit}" if units.is_of_something_else(unit, quantity) else ""


def _level(candidate: Candidate, words: str, described: str) -> Candidate:
    """The candidate with the height or pressure level stated in its name or its description."""
    number = re.findall(r"(?<![\d.])\d+(?![\d.])", words)
    # The number in ws2 is the instrument's, and that in var165 is a code.
    bare = int(number[0]) if len(number) == 1 and _by_name(words)[0] else 0
    height = _height(words) or (
        None if bare >= 10 and not _height(described) else _height(described)
    )
    level = _PRESSURE.search(words) or (None if height else _PRESSURE.search(described))
    component = candidate.quantity in ("eastward", "northward")
    if level or (not height and bare in _PRESSURE_LEVELS and (component or bare >= 500)):
        where = f"on the pressure level of {level[1] if level else bare} hPa"
        return replace(candidate, objection=where, aloft=True)
    return replace(candidate, height=height or (float(bare) if 10 <= bare <= 500 else None))


@lru_cache(maxsize=2**15)
def interpret(
    name: str,
    description: str = "",
    standard_name: str = "",
    cell_methods: str = "",
    unit: str = "",
) -> Candidate:
    """Make a candidate variable from a name and whatever metadata the file has.

    `description` is free text such as a `long_name`; `standard_name` and `cell_methods` are CF's.
    The result has the `quantity` (None if it is neither wind nor power), how certain that is, the
    height in metres, and an `objection` if it only resembles the quantity, as a gust does.
    """
    words, described = _words(name), _words(f"{description} {standard_name}")
    quantity, rank = _by_name(words)
    if standard_name in _BY_STANDARD_NAME:
        quantity, rank = _BY_STANDARD_NAME[standard_name], STANDARD
    elif (said := _in_words(described)) and (not quantity or rank == LOOSE):
        quantity, rank = said, LOOSE
    # Prefer a scalar mean: the length of the mean vector falls short of the mean speed.
    rank += 0.25 * bool(quantity == "speed" and re.search(r"\bvec(tor)?\b", f"{words} {described}"))
    candidate = Candidate(name, quantity, rank, unit)
    if quantity:
        suffix = re.sub(r"\B(max|min|std|gust)\b", r" \1", words)
        objection = (
            _contradiction(quantity, standard_name, cell_methods, unit)
            or _objection(suffix, _STATISTICS | _IN_NAMES)
            or "that of something else" * (quantity == "power" and is_something_else(name))
            # Given a standard name, heed only the first words: a long text strays to other things.
            or _objection(
                described if rank >= COMMON else " ".join(described.split()[:4]), _STATISTICS
            )
        )
        candidate = replace(candidate, objection=objection)
    along = re.search(r"\b[xy] wind\b|\bgrid (eastward|northward|relative)", f"{words} {described}")
    candidate = replace(
        candidate,
        along_grid=bool(along) and standard_name not in STANDARD_NAMES.values(),
        blows_to=bool(
            re.search(
                r"\bto direction\b|^\D*dir\w* to\b(?! north)|\b(blow\w*|going) to(wards?)?\b",
                f"{words} {described}",
            )
        ),
        blanks=(0,) if re.search(r"\b0 ?= ?(calm|windstil)", description) else (),
    )
    return candidate if quantity == "power" else _level(candidate, words, described)
