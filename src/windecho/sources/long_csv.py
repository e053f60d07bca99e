"""A CSV with a row for each time and site."""

from typing import Any

import numpy as np
import pandas as pd

from windecho.arrays import Array
from windecho.errors import InputError
from windecho.geometry import wrap
from windecho.sources import units
from windecho.sources.piece import Piece, Sites, near
from windecho.sources.variables import COMMON_NAMES
from windecho.text.tables import Table, name_and_unit

MOST_VALUES = 500_000_000


def _open(path: str, options: dict[str, Any]) -> Table:
    def column(role: str) -> tuple[str, ...]:
        if named := options["variables"][role]:
            return (name_and_unit(named)[0],)
        common = COMMON_NAMES.get(role, ())
        return (*common, *(f"{name}{options['height']:g}{m}" for name in common for m in ("", "m")))

    required = {role: column(role) for role in ("time", "site", "latitude", "longitude", "speed")}
    return Table(
        path, required, {role: column(role) for role in ("direction", "upper_speed")} | {"date": ()}
    )


def _sites(table: Table) -> tuple[Sites, Array]:
    names, first, site = np.unique(
        table.text("site").astype(str), return_index=True, return_inverse=True
    )
    lon, lat = table.places()
    table.require(
        near(lon, lat, lon[first][site], lat[first][site], 0.01),
        "this site was at another place in an earlier row",
        "Give each place a name of its own",
    )
    return Sites(wrap(lon[first]), lat[first], names.astype(object)), site


def describe(path: str, options: dict[str, Any]) -> Piece:
    table = _open(path, options)
    sites, site = _sites(table)
    in_two = "date" in table and table.columns["date"] != table.columns["time"]
    in_two = (
        in_two and len(table.text("time")[0]) <= len("00:00:00") and ":" in table.text("time")[0]
    )
    times, row = np.unique(
        table.times("date", "time") if in_two else table.times("time"), return_inverse=True
    )
    if len(times) * len(sites.lon) > MOST_VALUES:
        cause = f"{len(times):,} times at {len(sites.lon):,} sites are too many for one CSV"
        raise InputError(path, cause, "Split it by site or by year, or convert it to NetCDF")
    grids = {}
    for role in ("speed", "direction", "upper_speed"):
        if role not in table:
            continue
        factor = units.factor_for(role, table.unit(role) or "m/s", options["units"], path)
        values = units.clean(
            table.numbers(role, blanks=True), role, factor, options["missing_values"]
        )
        given = np.isfinite(values)
        rows = pd.DataFrame({"row": row, "site": site, "value": values})
        table.require(
            ~given
            | rows.duplicated()
            | ~rows[given].duplicated(["row", "site"]).reindex(rows.index, fill_value=False),
            f"this site has another {role} for the same time in an earlier row",
            "Remove one of the two; if the clocks went back, give the times in UTC",
        )
        grids[role] = np.full((len(times), len(sites.lon)), np.nan, np.float32)
        grids[role][row[given], site[given]] = values[given]

    def read(roles: list[str], rows: slice) -> dict[str, Array]:
        return {role: grids[role][rows] for role in roles}

    return Piece(
        path, "CSV", sites, times, tuple(grids), read, upper_height=options["upper_height"]
    )
