"""Reading mixture components from CSV: the authors' published fit, a user's, or a study's own."""

import numpy as np
import pandas as pd

from windecho.core.arrays import Array
from windecho.core.geometry import beside
from windecho.core.locations import DATA
from windecho.core.text.tables import PLACE, CsvTable
from windecho.models.spatial.mixture import PARAMETERS, Mixture

__all__ = ["read_given", "to_mixture"]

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


def _table(source: str, columns: list[str]) -> CsvTable:
    path = DATA / "published_mixture.csv" if source == "published" else source
    return CsvTable(path, PLACE | dict.fromkeys(columns, ()), {"bandwidth": ()})


def read_centres(source: str) -> tuple[Array, Array]:
    """The longitudes and latitudes [degrees] of the components in a CSV file, or "published"."""
    return _table(source, []).places()


def read_given(source: str) -> tuple[pd.DataFrame, float | None]:
    """Read mixture components that were fitted elsewhere.

    Parameters
    ----------
    source : str
        "published" for the fit that the paper's authors published. Otherwise the path of a CSV file
        with the columns `lon`, `lat`, `lam1`, `lam2`, `eta`, `tausq`, `sigmasq`, `kappa` and
        optionally `bandwidth`. The units are those of `windecho.models.spatial.mixture.Mixture`.

    Returns
    -------
    components : pandas.DataFrame
        A row for each component. One whose parameters are all blank has a `status` of failed.
    bandwidth : float or None
        λ_w [degrees²], if the source gives it.

    Raises
    ------
    InputError
        If a column is missing, or a parameter is missing or out of range.

    Examples
    --------
    >>> from windecho.models.spatial.tables import read_given
    >>> components, bandwidth = read_given("published")
    >>> len(components), bandwidth
    (42, 2.0)
    """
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
        table.require(table.numbers("bandwidth") > 0, "the bandwidth is not above 0", "Correct it")
        bandwidth = float(table.numbers("bandwidth")[0])
    return given.reindex(columns=COLUMNS), bandwidth


def to_mixture(table: pd.DataFrame, points: Array) -> Mixture | None:
    """Build a mixture from a table of components, leaving out those without parameters.

    Parameters
    ----------
    table : pandas.DataFrame
        A study's tables/mixture.csv, or the table of `read_given` with a column `bandwidth`.
    points : ndarray, shape (site, 2)
        Longitude and latitude of the study's sites [degrees]. The components' longitudes are
        brought within 180 degrees of theirs.

    Returns
    -------
    windecho.models.spatial.mixture.Mixture or None
        None if no component has parameters.

    Examples
    --------
    >>> import numpy as np
    >>> from windecho.models.spatial.tables import read_given, to_mixture
    >>> components, bandwidth = read_given("published")
    >>> riyadh = np.array([[46.7, 24.7]])
    >>> to_mixture(components.assign(bandwidth=bandwidth), riyadh).parameters.shape
    (42, 6)
    """
    good = table.dropna(subset=PARAMETERS)
    if good.empty:
        return None
    centres = beside(good.lon.to_numpy(), good.lat.to_numpy(), points)
    return Mixture(centres, good[PARAMETERS].to_numpy(float), float(good.bandwidth.iloc[0]))
