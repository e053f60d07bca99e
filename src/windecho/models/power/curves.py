"""Turbine power curves (section 6): the paper's two, and those that a user supplies."""

from dataclasses import dataclass

import numpy as np

from windecho.core.arrays import Array
from windecho.core.errors import InputError
from windecho.core.locations import DATA
from windecho.core.text.escaping import from_csv_cell
from windecho.core.text.tables import CsvTable, key, name_and_unit
from windecho.sources.common.units import to_metres_per_second

__all__ = ["Curve", "catalogue", "read_curves"]

KILOWATTS = {"": 1.0, "kw": 1.0, "mw": 1000.0, "w": 0.001}


@dataclass(frozen=True)
class Curve:
    """The power curve of one turbine. Call it with wind speeds at hub height.

    Power is interpolated linearly between the points. It is zero below the first speed and above
    the last, which therefore acts as the cut-out speed.

    Parameters
    ----------
    name : str
        The turbine model.
    speeds : ndarray, shape (point,)
        Wind speeds at hub height, strictly ascending [m/s].
    kilowatts : ndarray, shape (point,)
        Power at those speeds [kW].

    Examples
    --------
    >>> import numpy as np
    >>> from windecho.models.power.curves import Curve
    >>> curve = Curve("example", np.array([3.0, 12.0, 25.0]), np.array([0.0, 3000.0, 3000.0]))
    >>> curve(np.array([2.0, 7.5, 15.0, 26.0])).tolist()
    [0.0, 1500.0, 3000.0, 0.0]
    """

    name: str
    speeds: Array
    kilowatts: Array

    def __call__(self, speed: Array) -> Array:
        """Convert wind speed to power.

        Parameters
        ----------
        speed : ndarray
            Wind speed at hub height [m/s].

        Returns
        -------
        ndarray
            Power of one turbine [kW], in the shape of `speed`. NaN stays NaN.
        """
        return np.interp(speed, self.speeds, self.kilowatts, left=0, right=0)


def _curve(
    table: CsvTable, name: str, rows: Array, speeds: Array, column: str | int, unit: str
) -> Curve:
    """Check and sort one turbine's curve, from those `rows` that have a power in `column`."""
    if unit.casefold() not in KILOWATTS:
        raise InputError(table.path, f"the power of {name} is in {unit}", "Give it in kW, MW or W")
    power = table.numbers(column, blanks=True, large=True) * KILOWATTS[unit.casefold()]
    rows = rows & np.isfinite(power)
    table.require(
        ~rows | (power >= 0) & (speeds >= 0), "a speed or a power is negative", "Correct it"
    )
    order = np.flatnonzero(rows)[np.argsort(speeds[rows], kind="stable")]
    if len(order) < 2:
        raise InputError(table.path, f"the curve of {name} has fewer than two points", "Add more")
    if (repeated := np.diff(speeds[order]) == 0).any():
        raise table.error(
            order[repeated.argmax() + 1], f"{name} has this speed twice", "Keep one row"
        )
    return Curve(name, speeds[order], power[order])


def read_curves(path: str) -> list[Curve]:
    """Read power curves from a CSV file.

    Parameters
    ----------
    path : str
        A table with a column `wind_speed` and a column of power for each turbine, or with the
        columns `turbine`, `wind_speed` and `power`. Units are m/s and kW unless a heading says
        otherwise, as `power (MW)` does.

    Returns
    -------
    list of Curve
        The curves in m/s and kW, in the order of the file.

    Raises
    ------
    InputError
        If a unit is unknown, a value is negative, a turbine or a speed is repeated, or a curve has
        fewer than two points.

    Examples
    --------
    >>> import tempfile
    >>> import pandas as pd
    >>> from windecho.models.power.curves import read_curves
    >>> table = pd.DataFrame({"wind_speed": [3, 12, 25], "small (MW)": [0, 2, 2]})
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     table.to_csv(f"{folder}/curves.csv", index=False)
    ...     (curve,) = read_curves(f"{folder}/curves.csv")
    >>> curve.name, curve.kilowatts.tolist()
    ('small', [0.0, 2000.0, 2000.0])
    """
    table = CsvTable(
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
    """Collect the built-in power curves and a user's.

    Parameters
    ----------
    path : str or None
        A file for `read_curves`, or None for the paper's two turbines alone. A curve in the file
        replaces a built-in one of the same name.

    Returns
    -------
    dict of str to Curve
        The curves by name, in lower case and without spaces or the characters `_.#/-`.

    Examples
    --------
    >>> from windecho.models.power.curves import catalogue
    >>> curves = catalogue(None)
    >>> list(curves)
    ['nordexn1313300', 'ge2750']
    >>> float(curves["ge2750"](10.0))
    2033.0
    """
    curves = read_curves(str(DATA / "power_curves.csv")) + (read_curves(path) if path else [])
    return {key(curve.name): curve for curve in curves}
