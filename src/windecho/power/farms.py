"""Where the farms are, and what stands there."""

import numpy as np
import pandas as pd

from windecho.arrays import Array
from windecho.errors import listing, log
from windecho.geometry import Domain, beside
from windecho.power.curves import Curve
from windecho.text.tables import PLACE, Table, key, name_and_unit

PAPER_TURBINES = [("nordex_n131_3300", 84.0), ("ge_2750", 75.0)]
MOST_ILLUSTRATIVE = 20
METRES = {"": 1.0, "m": 1.0, "ft": 0.3048}


def farm_table(
    names: object, sites: Array, turbines: object, heights: object, counts: object = 1
) -> pd.DataFrame:
    return pd.DataFrame(
        {"name": names, "site": sites, "turbine": turbines, "hub_height": heights, "count": counts}
    )


def read_farms(path: str, domain: Domain, curves: dict[str, Curve]) -> pd.DataFrame:
    """The farms of a CSV, each at its nearest site."""
    columns = {
        "name": ("farm", "farm_name"),
        **PLACE,
        "turbine": ("turbine_type", "model"),
        "hub_height": ("height", "hub"),
    }
    table = Table(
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
        mend = (
            f"Choose from {listing(c.name for c in curves.values())}, or add it under power.curves"
        )
        raise table.error(
            found.index(None), f"the turbine {typed[found.index(None)]} has no power curve", mend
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
        (counts >= 1) & (counts % 1 == 0), "the count is not a whole number above 0", "Mend it"
    )
    return farm_table(
        names, sites, [curve.name for curve in found if curve], heights, counts.astype(int)
    )


def illustrative_farms(points: Array, mean_speed: Array, count: int | None) -> pd.DataFrame:
    """The windiest sites that keep their distance, with the paper's two turbines in turn."""
    count = count or int(np.clip(len(points) // 5, 1, MOST_ILLUSTRATIVE))
    distance = np.linalg.norm(np.ptp(points, axis=0)) / (4 * np.sqrt(count))
    open_speed = mean_speed.astype(float)
    sites: list[int] = []
    while len(sites) < count and np.isfinite(open_speed).any():
        sites.append(int(open_speed.argmax()))
        open_speed[np.linalg.norm(points - points[sites[-1]], axis=1) <= distance] = -np.inf
    turbines, heights = zip(*(PAPER_TURBINES[i % 2] for i in range(len(sites))), strict=True)
    return farm_table(
        [f"illustrative {i + 1}" for i in range(len(sites))], np.array(sites), turbines, heights
    )
