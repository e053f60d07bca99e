"""Power curves: the paper's two, and the user's."""

from dataclasses import dataclass

import numpy as np

from windecho.arrays import Array
from windecho.errors import InputError
from windecho.locations import DATA
from windecho.sources.units import to_metres_per_second
from windecho.text.escaping import from_csv_cell
from windecho.text.tables import Table, key, name_and_unit

KILOWATTS = {"": 1.0, "kw": 1.0, "mw": 1000.0, "w": 0.001}


@dataclass(frozen=True)
class Curve:
    """kW at speeds in m/s: linear between them, and zero outside."""

    name: str
    speeds: Array
    kilowatts: Array

    def __call__(self, speed: Array) -> Array:
        return np.interp(speed, self.speeds, self.kilowatts, left=0, right=0)


def _curve(
    table: Table, name: str, rows: Array, speeds: Array, column: str | int, unit: str
) -> Curve:
    if unit.casefold() not in KILOWATTS:
        raise InputError(table.path, f"the power of {name} is in {unit}", "Give it in kW, MW or W")
    power = table.numbers(column, blanks=True, large=True) * KILOWATTS[unit.casefold()]
    rows = rows & np.isfinite(power)
    table.require(~rows | (power >= 0) & (speeds >= 0), "a speed or a power is negative", "Mend it")
    order = np.flatnonzero(rows)[np.argsort(speeds[rows], kind="stable")]
    if len(order) < 2:
        raise InputError(table.path, f"the curve of {name} has fewer than two points", "Add more")
    if (repeated := np.diff(speeds[order]) == 0).any():
        raise table.error(
            order[repeated.argmax() + 1], f"{name} has this speed twice", "Keep one row"
        )
    return Curve(name, speeds[order], power[order])


def read_curves(path: str) -> list[Curve]:
    """A column of speeds and one for each turbine; or the columns turbine, speed and power."""
    table = Table(
        path, {"wind_speed": ("speed", "ws", "v")}, {"turbine": ("name", "model"), "power": ()}
    )
    speeds = table.numbers("wind_speed") * to_metres_per_second(
        table.unit("wind_speed") or "m/s", path
    )
    if "turbine" in table and "power" in table:
        names = table.text("turbine")
        return [
            _curve(table, n, names == n, speeds, "power", table.unit("power"))
            for n in dict.fromkeys(names)
        ]
    curves = []
    for column, heading in enumerate(table.headings):
        name, unit = name_and_unit(from_csv_cell(heading))
        if name and column != table.columns["wind_speed"] and table.has_numbers(column):
            curves.append(_curve(table, name, np.ones(len(table), bool), speeds, column, unit))
    if len({key(curve.name) for curve in curves}) < max(len(curves), 1):
        raise InputError(path, "its turbines are missing or named twice", "Give each one column")
    return curves


def catalogue(path: str | None) -> dict[str, Curve]:
    """Curves by `key` of their name. A user's curve takes the place of a built-in namesake."""
    curves = read_curves(str(DATA / "power_curves.csv")) + (read_curves(path) if path else [])
    return {key(curve.name): curve for curve in curves}
