"""Units of wind speed, and the values that cannot be wind."""

import re

import numpy as np

from windecho.arrays import Array
from windecho.errors import InputError

FASTEST = 90.0  # m/s. Anything above is a fill value that was not declared.
_SPELLINGS = {
    1.0: r"m/?s(ec)?(-1)?|mps|met(er|re)s?(per|/)?s(ec(ond)?)?(-1)?",
    1852 / 3600: r"k(no)?ts?|kn",
    1 / 3.6: r"km/?h(r|our)?(-1)?|km?ph|kilomet(er|re)s?(per|/)h(our)?",
    0.44704: r"mph|mi(les?)?(per|/)?h(r|our)?(-1)?",
    0.01: r"cm/?s(-1)?",
}


def to_metres_per_second(unit: str, source: object) -> float:
    plain = re.sub(r"[\s_*^.·{}]", "", unit.casefold().replace("⁻¹", "-1"))
    for factor, spelling in _SPELLINGS.items():
        if re.fullmatch(spelling, plain):
            return factor
    cause = f"the unit {unit!r} is not a known unit of speed" if unit else "the wind has no unit"
    raise InputError(source, cause, "Set input.units to m/s, knots, km/h or mph")


def factor_for(role: str, unit: str, setting: str | None, source: object) -> float:
    if role == "direction":
        return 180 / np.pi if unit.casefold().startswith("rad") else 1.0
    return to_metres_per_second(setting or unit, source)


def clean(values: Array, role: str, factor: float, missing_values: list[float]) -> Array:
    """float32 in m/s or degrees, with NaN for whatever is not wind."""
    values = np.array(values, np.float32)
    for missing in missing_values:
        values[np.isclose(values, missing, rtol=1e-6, atol=0)] = np.nan
    if factor != 1:
        values *= np.float32(factor)
    low = -FASTEST if role.endswith("ward") else 0
    values[(values < low) | (values > (360.001 if role == "direction" else FASTEST))] = np.nan
    return values
