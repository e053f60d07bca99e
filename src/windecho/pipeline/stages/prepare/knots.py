"""Choose the knots: the sites at which the ESN forecasts, and from which kriging interpolates."""

from itertools import islice
from typing import Any

import numpy as np
import xarray as xr

from windecho.core.disk.files import write_netcdf
from windecho.core.errors import InputError
from windecho.core.geometry import Domain, beside
from windecho.core.text.tables import CsvTable
from windecho.evaluation.study import Frame
from windecho.models.knots import (
    WINDY_QUANTILE,
    default_spacing,
    regular_knots,
    support_points,
    windy_sites,
)
from windecho.sources.archive import knot_places
from windecho.sources.wind_file import indices_of


def choose(frame: Frame, settings: dict[str, Any], archive: str | None) -> xr.Dataset:
    """The contents of knots.nc: sites on a regular grid and windy sites, or the archive's knots."""
    domain, mean = Domain(frame.points), frame.dataset.mean_speed.values
    spacing, threshold = settings["spacing"], settings["windy_speed"]
    spacing = default_spacing(domain) if spacing == "auto" else spacing
    threshold = float(np.quantile(mean, WINDY_QUANTILE)) if threshold == "auto" else threshold
    regular = regular_knots(domain, spacing)
    named, how = settings.get("sites"), {}
    if named:
        names = (
            named
            if isinstance(named, list)
            else CsvTable(named, {"name": ("site", "id")}).text("name")
        )
        sites = indices_of(names, frame.dataset, "config key knots.sites")
        windy, how = sites[:0], {"chosen": "as named"}
    elif settings.get("count"):
        sites = support_points(frame.points, settings["count"])
        windy, how = sites[:0], {"chosen": "as support points"}
    elif archive:
        nearest, inside = domain.nearest(beside(*knot_places(archive), frame.points))
        sites = np.unique(nearest[inside])
        windy = np.setdiff1d(sites[mean[sites] > threshold], regular)
    else:
        taken, room = set(regular), max((settings["most"] or len(mean)) - len(regular), 0)
        candidates = windy_sites(frame.points, mean, threshold, settings["windy_separation"])
        windy = np.fromiter(islice((site for site in candidates if site not in taken), room), int)
        sites = np.union1d(regular, windy)
    if not len(sites):
        cause = f"no node of a {spacing:g}° grid lies among the sites"
        raise InputError("config key knots.spacing", cause, "Lower it; 0 makes every site a knot")
    return xr.Dataset(
        {"knot_site": ("knot", sites), "windy": ("knot", np.isin(sites, windy))},
        {name: ("knot", frame.dataset[name].values[sites]) for name in ("lon", "lat")},
        {
            "spacing": spacing,
            "windy_speed": threshold,
            "from_archive": int(bool(archive and not how)),
        }
        | how
        | frame.label,
    )


def run(trend: str, knots: str, settings: dict[str, Any], archive: str | None) -> None:
    write_netcdf(choose(Frame(trend), settings, archive), knots)
