"""Speed, direction and components: each from the others, wherever the files give only some."""

import numpy as np

from windecho.arrays import Array
from windecho.sources.piece import WIND_ROLES

_PAIRS = ({"eastward", "northward"}, {"along_x", "along_y"})


def has_speed(roles: set[str]) -> bool:
    return "speed" in roles or any(pair <= roles for pair in _PAIRS)


def has_vector(roles: set[str]) -> bool:
    return {"speed", "direction"} <= roles or any(pair <= roles for pair in _PAIRS)


def complete(raw: dict[str, Array], rotation: Array | None) -> dict[str, Array]:
    """`speed`, and `eastward` and `northward` if known. Roles that are not wind pass through."""
    found = {role: values for role, values in raw.items() if role not in WIND_ROLES}

    def supply(role: str, values: Array) -> None:
        found[role] = (
            np.where(np.isnan(found[role]), values, found[role]) if role in found else values
        )

    if "speed" in raw:
        supply("speed", raw["speed"])
    for first, second in map(sorted, _PAIRS):
        if first in raw and second in raw:
            x, y = raw[first], raw[second]
            supply("speed", np.sqrt(np.square(x) + np.square(y)))
            if first == "along_x" and rotation is not None:
                cos, sin = np.cos(rotation), np.sin(rotation)
                x, y = x * cos - y * sin, x * sin + y * cos
            supply("eastward", x)
            supply("northward", y)
    if "direction" in raw and "speed" in found:
        angle = np.radians(np.where(found["speed"] == 0, 0, raw["direction"]))
        supply("eastward", -found["speed"] * np.sin(angle))
        supply("northward", -found["speed"] * np.cos(angle))
    return found
