"""A model's sites among those of a feed."""

from typing import Any

import numpy as np
import xarray as xr

from windecho.arrays import Array
from windecho.errors import InputError, Notes, listing
from windecho.sources.piece import near

SAME, MOVED = 0.01, 0.1  # degrees
ABSENT = -1


def match(sites: dict[str, Any], model: xr.Dataset, source: str, notes: Notes) -> Array:
    """Each site's column in the feed: by name if the place is near, else by place, else ABSENT."""
    names, lon, lat = model.site.values, model.lon.values, model.lat.values
    position = {name: index for index, name in enumerate(sites["site"])}
    columns = np.array([position.get(name, ABSENT) for name in names])
    named, places = columns != ABSENT, (sites["lon"][columns], sites["lat"][columns], lon, lat)
    same, moved = named & near(*places, SAME), named & near(*places, MOVED)
    if (moved & ~same).any():
        notes.add(
            f"Moved since the model was fitted, and taken by name: {listing(names[moved & ~same])}."
        )
    if len(unmatched := np.flatnonzero(~moved)):
        from scipy.spatial import KDTree

        tree = KDTree(np.column_stack([sites["lon"], sites["lat"]]))
        distance, nearest = tree.query(np.column_stack([lon, lat])[unmatched])
        # A site that is absent must not take the values of another that stands beside it.
        free = (distance <= 1e-3) & ~np.isin(nearest, columns[moved])
        columns[unmatched] = np.where(free, nearest, ABSENT)
    absent = columns == ABSENT
    if absent.all():
        raise InputError(
            source,
            f"it lacks {len(names)} of the model's {len(names)} sites: {listing(names, 5)}",
            "Give the sites that the model was fitted on, by the same names or in the same places",
        )
    if (absent & named).any():
        notes.add(f"Not used, as they have moved over {MOVED}°: {listing(names[absent & named])}.")
    if (absent & ~named).any():
        notes.add(f"Absent from the feed: {listing(names[absent & ~named])}.")
    return columns
