"""Mixture components in CSV files."""

import numpy as np
import pandas as pd

from windecho.arrays import Array
from windecho.geometry import beside
from windecho.locations import DATA
from windecho.spatial.mixture import PARAMETERS, Mixture
from windecho.text.tables import PLACE, Table

COLUMNS = [
    "component",
    "lon",
    "lat",
    *PARAMETERS,
    "objective",
    "radius",
    "sites",
    "hours",
    "status",
    "engine",
]
PUBLISHED_BANDWIDTH = 2.0
SMOOTHNESS_RANGE = (0.01, 30.0)


def _table(source: str, columns: list[str]) -> Table:
    path = DATA / "published_mixture.csv" if source == "published" else source
    return Table(path, PLACE | dict.fromkeys(columns, ()), {"bandwidth": ()})


def read_centres(source: str) -> tuple[Array, Array]:
    return _table(source, []).places()


def read_given(source: str) -> tuple[pd.DataFrame, float | None]:
    """Components that were fitted elsewhere, and their λ_w if it is known."""
    table = _table(source, PARAMETERS)
    given = pd.DataFrame({name: table.numbers(name, blanks=True) for name in PARAMETERS})
    blank = given.isna().all(axis=1)
    valid = (given[["lam1", "lam2", "sigmasq"]] > 0).all(axis=1) & (given.tausq >= 0)
    valid &= given.eta.notna() & given.kappa.between(*SMOOTHNESS_RANGE)
    table.require(
        (blank | valid).to_numpy(),
        "a parameter is missing or out of range",
        "Give lam1, lam2 and sigmasq above 0, tausq from 0, and kappa from 0.01 to 30",
    )
    given["lon"], given["lat"] = table.places()
    given["component"] = np.arange(len(given))
    given["status"] = np.where(blank, "failed: no parameters were given", "ok")
    given["engine"] = (
        "none: the published fit, as given" if source == "published" else "none: given"
    )
    bandwidth = PUBLISHED_BANDWIDTH if source == "published" else None
    if "bandwidth" in table:
        table.require(table.numbers("bandwidth") > 0, "the bandwidth is not above 0", "Mend it")
        bandwidth = float(table.numbers("bandwidth")[0])
    return given.reindex(columns=COLUMNS), bandwidth


def to_mixture(table: pd.DataFrame, points: Array) -> Mixture | None:
    """The components of tables/mixture.csv that were fitted, if any were."""
    good = table.dropna(subset=PARAMETERS)
    if good.empty:
        return None
    centres = beside(good.lon.to_numpy(), good.lat.to_numpy(), points)
    return Mixture(centres, good[PARAMETERS].to_numpy(float), float(good.bandwidth.iloc[0]))
