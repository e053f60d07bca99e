"""The table of wind farms: each one's site, turbine model, hub height and number of turbines."""

import numpy as np
import pandas as pd

from windecho.core.arrays import Array
from windecho.core.errors import listing, log
from windecho.core.geometry import Domain, beside
from windecho.core.text.tables import PLACE, CsvTable, key, name_and_unit
from windecho.models.power.curves import Curve

__all__ = ["illustrative_farms", "read_farms"]

PAPER_TURBINES = [("nordex_n131_3300", 84.0), ("ge_2750", 75.0)]
MOST_ILLUSTRATIVE = 20
METRES = {"": 1.0, "m": 1.0, "ft": 0.3048}


def farm_table(
    names: object, sites: Array, turbines: object, heights: object, counts: object = 1
) -> pd.DataFrame:
    """A row for each farm: `name`, `site` (an index), `turbine`, `hub_height` [m] and `count`."""
    return pd.DataFrame(
        {"name": names, "site": sites, "turbine": turbines, "hub_height": heights, "count": counts}
    )


def read_farms(path: str, domain: Domain, curves: dict[str, Curve]) -> pd.DataFrame:
    """Read wind farms from a CSV file, and give each the wind of its nearest site.

    Parameters
    ----------
    path : str
        A table with the columns `name`, `lat`, `lon` [degrees], `turbine`, `hub_height` and
        optionally `count`, the number of turbines, which is otherwise 1. Heights are in m unless
        the heading says ft.
    domain : windecho.core.geometry.Domain
        The sites and the area that they cover.
    curves : dict of str to windecho.models.power.curves.Curve
        The known turbines, from `windecho.models.power.curves.catalogue`.

    Returns
    -------
    pandas.DataFrame
        A row for each farm: `name`, `site` (an index into `domain.points`), `turbine`, `hub_height`
        [m] and `count`.

    Raises
    ------
    InputError
        If a name is repeated, a farm lies outside the domain, a turbine has no curve, or a hub
        height or count is implausible.

    Examples
    --------
    >>> import tempfile
    >>> import numpy as np
    >>> import pandas as pd
    >>> from windecho.core.geometry import Domain
    >>> from windecho.models.power.curves import catalogue
    >>> from windecho.models.power.farms import read_farms
    >>> domain = Domain(np.mgrid[40:41:3j, 20:21:3j].reshape(2, -1).T)
    >>> farm = {"name": "Ridge", "lat": 20.4, "lon": 40.6, "turbine": "GE 2750", "hub_height": 75}
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     pd.DataFrame([farm]).to_csv(f"{folder}/farms.csv", index=False)
    ...     print(read_farms(f"{folder}/farms.csv", domain, catalogue(None)))
        name  site  turbine  hub_height  count
    0  Ridge     4  ge_2750        75.0      1
    """
    columns = {
        "name": ("farm", "farm_name"),
        **PLACE,
        "turbine": ("turbine_type", "model"),
        "hub_height": ("height", "hub"),
    }
    table = CsvTable(
        path, columns, {"count": ("turbines", "number", "number_of_turbines", "turbine_count", "n")}
    )
    known = set(table.columns.values())
    if "count" not in table and (
        others := [h for i, h in enumerate(table.headings) if i not in known]
    ):
        log.warning(
            "%s has no column `count`, so each farm has one turbine. Not read: %s",
            path,
            listing(others),
        )
    names = table.text("name")
    table.require(
        ~pd.Series(names).str.casefold().duplicated(),
        "an earlier farm has this name",
        "Name each farm once",
    )

    sites, inside = domain.nearest(beside(*table.places(), domain.points))
    (west, south), (east, north) = domain.points.min(axis=0), domain.points.max(axis=0)
    table.require(
        inside,
        f"the farm {names[inside.argmin()]} lies outside the domain, whose sites span latitudes "
        f"{south:.2f} to {north:.2f} and longitudes {west:.2f} to {east:.2f}",
        "Check that latitude and longitude are not swapped, or remove the farm",
    )
    typed = table.text("turbine")
    found = [curves.get(key(name)) or curves.get(key(name_and_unit(name)[0])) for name in typed]
    if None in found:
        remedy = (
            f"Choose from {listing(c.name for c in curves.values())}, or add it under power.curves"
        )
        raise table.error(
            found.index(None), f"the turbine {typed[found.index(None)]} has no power curve", remedy
        )
    heights = table.numbers("hub_height") * METRES.get(table.unit("hub_height").casefold(), np.nan)
    table.require(
        (heights >= 1) & (heights <= 400), "the hub height is not from 1 to 400 m", "Give it in m"
    )
    counts = (
        np.nan_to_num(table.numbers("count", blanks=True), nan=1)
        if "count" in table
        else np.ones(len(table))
    )
    table.require(
        (counts >= 1) & (counts % 1 == 0), "the count is not a whole number above 0", "Correct it"
    )
    return farm_table(
        names, sites, [curve.name for curve in found if curve], heights, counts.astype(int)
    )


def illustrative_farms(points: Array, mean_speed: Array, count: int | None) -> pd.DataFrame:
    """Invent farms at windy sites, for a study that lists no real ones.

    Sites are taken windiest first. Each must be further from those already taken than the diagonal
    of the domain divided by 4√count. Each farm has one turbine, and the paper's two models
    alternate.

    Parameters
    ----------
    points : ndarray, shape (site, 2)
        Longitude and latitude [degrees].
    mean_speed : ndarray, shape (site,)
        Mean wind speed [m/s].
    count : int or None
        Largest number of farms. None gives one for every five sites, from 1 to 20.

    Returns
    -------
    pandas.DataFrame
        A row for each farm, with the columns that `read_farms` returns.

    Examples
    --------
    Site 1 is windier than site 2, but too near site 0.

    >>> import numpy as np
    >>> from windecho.models.power.farms import illustrative_farms
    >>> points = np.array([[40.0, 20.0], [40.1, 20.0], [42.0, 21.0]])
    >>> illustrative_farms(points, np.array([8.0, 7.5, 6.0]), count=2)
                 name  site           turbine  hub_height  count
    0  illustrative 1     0  nordex_n131_3300        84.0      1
    1  illustrative 2     2           ge_2750        75.0      1
    """
    count = count or int(np.clip(len(points) // 5, 1, MOST_ILLUSTRATIVE))
    distance = np.linalg.norm(np.ptp(points, axis=0)) / (4 * np.sqrt(count))
    candidate_speed = mean_speed.astype(float)
    sites: list[int] = []
    while len(sites) < count and np.isfinite(candidate_speed).any():
        sites.append(int(candidate_speed.argmax()))
        candidate_speed[np.linalg.norm(points - points[sites[-1]], axis=1) <= distance] = -np.inf
    turbines, heights = zip(*(PAPER_TURBINES[i % 2] for i in range(len(sites))), strict=True)
    return farm_table(
        [f"illustrative {i + 1}" for i in range(len(sites))], np.array(sites), turbines, heights
    )
