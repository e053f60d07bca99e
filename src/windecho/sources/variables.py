"""Finding variables in a CF file: by the config, by standard name, or by a common name."""

import re
from typing import Any

from windecho.errors import InputError, listing
from windecho.sources.netcdf import attribute
from windecho.sources.piece import wanted_height
from windecho.text.tables import key

STANDARD_NAMES = {
    "speed": "wind_speed",
    "direction": "wind_from_direction",
    "eastward": "eastward_wind",
    "northward": "northward_wind",
    "time": "time",
    "latitude": "latitude",
    "longitude": "longitude",
}
COMMON_NAMES = {
    "speed": ("windspeed", "speed", "ws", "wspd", "sfcwind", "si", "ff", "wind"),
    "direction": ("winddirection", "windfromdirection", "direction", "winddir", "wd", "wdir", "dd"),
    "eastward": ("eastwardwind", "u", "uas", "uwnd", "uwind", "ugrd"),
    "northward": ("northwardwind", "v", "vas", "vwnd", "vwind", "vgrd"),
    "time": ("validtime", "time", "datetime", "timestamp", "date"),
    "latitude": ("latitude", "lat", "lats", "navlat", "xlat"),
    "longitude": ("longitude", "lon", "lons", "long", "navlon", "xlong"),
    "site": (
        "site",
        "station",
        "siteid",
        "stationid",
        "stn",
        "id",
        "stationname",
        "sitename",
        "name",
    ),
}
USUAL_HUB_HEIGHT = 100
_STEM_AND_HEIGHT = re.compile(r"^(.*?)(?:(\d+)(m?))?$")


class Variables:
    def __init__(self, dataset: Any, path: str, options: dict[str, Any]) -> None:
        self._all, self._path, self._options = dataset.variables, path, options

    def _configured(self, role: str) -> str | None:
        name = self._options["variables"].get(role)
        # A partner file may hold the other component.
        partner = {"eastward": "northward", "northward": "eastward", "direction": "speed"}.get(role)
        if (
            name
            and name not in self._all
            and self._options["variables"].get(partner) not in self._all
        ):
            raise InputError(
                self._path,
                f"it has no variable {name}, which input.variables.{role} names",
                f"Choose from {listing(self._all, 20)}",
            )
        return name if name in self._all else None

    def _standard(self, role: str) -> list[str]:
        wanted = STANDARD_NAMES.get(role)
        return [name for name, v in self._all.items() if attribute(v, "standard_name") == wanted]

    def coordinate(self, role: str, dimensions: tuple[str, ...]) -> str | None:
        """The variable for time, latitude, longitude or site that lies along `dimensions`."""
        if configured := self._configured(role):
            return configured
        by_key = {key(name): name for name in self._all}
        found = [
            *(by_key[name] for name in COMMON_NAMES[role] if name in by_key),
            *self._standard(role),
        ]
        if role == "site":
            found[:0] = [
                n for n, v in self._all.items() if attribute(v, "cf_role") == "timeseries_id"
            ]
        else:
            mark = {"time": " since ", "latitude": "degrees_north", "longitude": "degrees_east"}[
                role
            ]
            found += [name for name, v in self._all.items() if mark in attribute(v, "units")]
        return next((name for name in found if set(axes(self._all[name])) <= set(dimensions)), None)

    def coordinates(self, dimensions: tuple[str, ...]) -> dict[str, str]:
        found = {}
        for role in ("time", "longitude", "latitude"):
            if not (name := self.coordinate(role, dimensions)):
                mend = f"Name it under input.variables.{role}"
                raise InputError(self._path, f"the wind has no {role}", mend)
            found[role] = name
        return found

    def _by_height(self, role: str) -> dict[float, list[str]]:
        """Candidates by the height in their name (`u100`); those without one are the main wind."""
        found: dict[float, list[str]] = {}
        standard = self._standard(role)
        for name, variable in self._all.items():
            stem, digits, metres = _STEM_AND_HEIGHT.findall(key(name))[0]
            common = stem in COMMON_NAMES[role] and variable.ndim > 0
            if common or name in standard:
                # The number in a name like var165 is no height.
                height = digits if common or metres else ""
                found.setdefault(float(height or wanted_height(self._options)), []).append(name)
        return found

    def _single(self, role: str, names: list[str]) -> str | None:
        names = [name for name in names if name in self._standard(role)] or names
        if len(names) > 1:
            cause = f"{listing(names)} could each be the wind's {role}"
            raise InputError(self._path, cause, f"Name one under input.variables.{role}")
        return names[0] if names else None

    def wind(self) -> tuple[dict[str, str], float | None]:
        """The variable for each role that the file has, and the height of the upper ones."""
        roles = ("speed", "direction", "eastward", "northward")
        height, upper = wanted_height(self._options), self._options["upper_height"]
        candidates = {role: self._by_height(role) for role in roles}
        found = {role: self._configured(role) for role in roles}
        if not any(found.values()):
            found = {role: self._single(role, candidates[role].get(height, [])) for role in roles}
        del candidates["direction"]
        above = {h for heights in candidates.values() for h in heights if h > height}
        if name := self._configured("upper_speed"):
            found["upper_speed"] = name
        elif above:
            upper = upper or min(sorted(above), key=lambda h: abs(h - USUAL_HUB_HEIGHT))
            found |= {f"upper_{r}": at.get(upper, [None])[0] for r, at in candidates.items()}
        return {role: name for role, name in found.items() if name}, upper


def axes(variable: Any) -> tuple[str, ...]:
    """A variable's dimensions, less the one that holds the characters of its text."""
    return variable.dimensions[:-1] if variable.dtype == "S1" else variable.dimensions
