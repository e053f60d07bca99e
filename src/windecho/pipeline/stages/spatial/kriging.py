"""Gather the mixture components, and compute the kriging weights of every site."""

import numpy as np
import pandas as pd

from windecho.core.arrays import blocks, cut
from windecho.core.disk.files import read_csv, read_netcdf, write_csv
from windecho.core.errors import InputError, Notes, listing
from windecho.core.geometry import plane
from windecho.core.progress import progress
from windecho.evaluation.study import Frame, labelled
from windecho.models.series import write_weights
from windecho.models.spatial.kriging import Kriging
from windecho.models.spatial.mixture import default_bandwidth
from windecho.models.spatial.tables import read_given, to_mixture


def _components(fits: list[str], given: str | None, bandwidth: float | str) -> pd.DataFrame:
    if given:
        table, known = read_given(given)
    else:
        parts = [part for part in map(read_csv, fits) if len(part)]
        table, known = pd.concat(parts).sort_values("component"), None
    if bandwidth == "auto":
        bandwidth = known or default_bandwidth(plane(table.lon.to_numpy(), table.lat.to_numpy()))
    return table.assign(bandwidth=bandwidth)


def _notes(table: pd.DataFrame) -> Notes:
    notes = Notes()
    for status, group in table[table.status != "ok"].groupby("status"):
        which = f"Mixture component {listing(group.component, 50)}"
        if status == "widened":
            notes.add(f"{which} had too few sites within the radius, and took the nearest instead.")
        else:
            notes.add(f"{which} was left out ({status}).")
    return notes


def run(
    trend: str,
    knots: str,
    fits: list[str],
    mixture: str,
    weights: str,
    given: str | None,
    bandwidth: float | str,
) -> None:
    frame, knot_sites = Frame(trend), read_netcdf(knots).knot_site.values
    table = _components(fits, given, bandwidth)
    field = to_mixture(table, frame.points)
    values = np.zeros((len(frame.points), len(knot_sites)), np.float32)
    values[knot_sites, np.arange(len(knot_sites))] = 1
    others = np.setdiff1d(np.arange(len(values)), knot_sites)
    notes = _notes(table) if len(others) else Notes()  # else no forecast rests on the field
    if len(others):
        if field is None:
            cause = f"no mixture component could be fitted ({table.status.iloc[0]})"
            raise InputError(
                "the spatial field", cause, "Set knots.spacing to 0, or give spatial.mixture"
            )
        kriging = Kriging(field, frame.points[knot_sites])
        if kriging.covariance.stein:
            notes.add(
                "Equation 5 was not positive definite at the knots, so Stein's normalisation of "
                "the smoothness was used."
            )
        for block in progress(blocks(range(len(others)), 4096), "kriging weights"):
            values[others[cut(block)]] = kriging.weights(frame.points[others[cut(block)]])
    write_csv(labelled(table, frame.label), mixture)
    write_weights(values, frame.label | {"notes": "\n".join(notes)}, weights)
