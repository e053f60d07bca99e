"""Reading the lines above a table: site coordinates, the time zone and column descriptions."""

import re
from dataclasses import dataclass, field

from windecho.core.text import values
from windecho.core.text.tables import key
from windecho.sources.common import zones
from windecho.sources.common.variables import COMMON_NAMES
from windecho.sources.formats.tabular import headings
from windecho.sources.formats.tabular.header import DELIMITERS, cells

_NUMBER = r"([-+−]?\d+(?:\.\d+|,\d{2,})?)"
_ZONE_KEYS = ("utcoffsetseconds", "datatimezone", "timezone")


@dataclass(frozen=True)
class StatedPlace:
    """A site's coordinates in degrees, with its long name and its time zone if they are given."""

    lon: float
    lat: float
    label: str = ""
    zone: str = ""


@dataclass
class Preamble:
    places: dict[str, StatedPlace] = field(default_factory=dict)  # by site; "" if it is not named
    legend: dict[str, str] = field(default_factory=dict)  # by column
    zone: str = ""
    speed_unit: str = ""


def _number(text: str) -> float:
    return float(text.replace(",", ".").replace("−", "-"))


def _zone(name: str, text: str) -> str:
    """The zone in `text`, under the heading `name`: a name, or hours or seconds from UTC."""
    if not values.is_number(text):
        return text if zones.parse(text) else zones.mentioned(text)
    minutes = round(_number(text) * (1 / 60 if name == _ZONE_KEYS[0] else 60))
    offset = f"{'-' if minutes < 0 else '+'}{abs(minutes) // 60:02}:{abs(minutes) % 60:02}"
    return "UTC" + offset * bool(minutes)


def _places_in_table(lines: list[str], at: int, delimiter: str) -> dict[str, StatedPlace]:
    """The places, by site, in a list of stations whose header is line `at`; empty if it is none."""
    titles = cells(lines[at], delimiter)
    lon, lat, site = (
        headings.by_names(titles, COMMON_NAMES[role]) for role in ("longitude", "latitude", "site")
    )
    zone, label = headings.by_names(titles, _ZONE_KEYS), headings.by_names(titles, ["name"])
    found: dict[str, StatedPlace] = {}
    for line in lines[at + 1 :] if lon and lat else []:
        row = cells(line, delimiter)
        if delimiter == " ":  # the last column, a name, may hold blanks
            row[len(titles) - 1 :] = [" ".join(row[len(titles) - 1 :])]
        if len(row) < len(titles) - 1 or not all(
            values.is_number(row[i]) for i in (lon[0], lat[0])
        ):
            break
        row.append("")
        found[row[site[0]].rstrip(":") if site else ""] = StatedPlace(
            _number(row[lon[0]]),
            _number(row[lat[0]]),
            row[label[0]] if label else "",
            _zone(key(titles[zone[0]]), row[zone[0]]) if zone else "",
        )
    return found


def _place_in_text(text: str) -> dict[str, StatedPlace]:
    """The one place in lines such as `Latitude: 52.1 N`, under the name ""; else empty."""
    found = []
    for name, negative in ((r"lon(?:g|gitude)?", "W"), (r"lat(?:itude)?", "S")):
        pattern = rf"(?i:\b{name})\b(?: ?\([^)]*\))?[\"'\s:=,;]+([NSEW]?) ?{_NUMBER}°? ?([NSEW]\b)?"
        if len(said := re.findall(pattern, text)) != 1:
            return {}
        found.append(_number(said[0][1]) * (-1 if negative in said[0] else 1))
    return {"": StatedPlace(found[0], found[1])}


def _zone_in_text(text: str) -> str:
    """The zone in a line such as `Time zone: UTC+1` or `All times are in UTC`; or ""."""
    for name in ("data.?time.?zone", "time.?zone"):
        if found := re.search(rf"(?i)\b{name}[\"'\s:=,;]+([^\n,;\"]+)", text):
            return _zone("", found[1].strip())
    about = re.findall(
        r"(?im)\b(?:times?|dates?|timestamps?)\b[^\n]*?\b(?:in|are|is) ([^\n,]{2,30})", text
    )
    return next(filter(None, map(zones.mentioned, about)), "")


def place_in(facts: dict[str, str]) -> dict[str, StatedPlace]:
    """The one place that a table's patterns found, under the name ""; else empty."""
    degrees = [facts.get(name, "") for name in ("longitude", "latitude")]
    if not all(map(values.is_number, degrees)):
        return {}
    return {"": StatedPlace(_number(degrees[0]), _number(degrees[1]), facts.get("label", ""))}


def read(lines: list[str], titles: list[str]) -> Preamble:
    """Parse the `lines` above a header whose columns are `titles`."""
    lines, found = [line.lstrip("#").strip() for line in lines], Preamble()
    known = set(titles)
    for at, line in enumerate(lines):
        for delimiter in DELIMITERS if "lat" in line.casefold() else ():
            found.places = found.places or _places_in_table(lines, at, delimiter)
        if (entry := re.match(r"(\S+)\s*(?:[=:]|\s\s)\s*(.+)", line)) and entry[1] in known:
            found.legend[entry[1]] = entry[2]
    text = "\n".join(lines)
    found.speed_unit = headings.speed_unit_in(text)
    found.places = found.places or _place_in_text(text)
    if not any(place.zone for place in found.places.values()):
        found.zone = _zone_in_text(text)
    return found
