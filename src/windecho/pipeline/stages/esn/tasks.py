"""From a file of series to a network's inputs and targets, and to its grid of hyperparameters."""

from typing import Any

import numpy as np

from windecho.core.disk.files import open_netcdf
from windecho.core.gaps import fill
from windecho.core.timeline import Split
from windecho.extensions.s_esn_plus.inputs import Extras
from windecho.features.vector import channel_count
from windecho.models.esn.grid import resolve
from windecho.models.esn.network import Feed, Task


def extras_for(attributes: dict[Any, Any], additions: dict[str, Any]) -> Extras:
    """S-ESN-plus's extra inputs, from a series file's attributes and the `additions`."""
    return Extras(
        **additions, seasons=bool(attributes["seasons"]), leap_days=bool(attributes["leap_days"])
    )


def load_task(series: str, leads: int, additions: dict[str, Any] | None) -> Task:
    """Read a network's inputs and targets from the file `series`.

    `additions` says which of S-ESN-plus's additions are on. None gives the paper's network.
    """
    with open_netcdf(series) as file:
        targets = file.residual.values
        if additions is None:
            feed = Feed(fill(targets))
        else:
            vector = file.vector.values if additions["vector"] and "vector" in file else None
            filled = file.filled.values if "filled" in file else targets
            known = file.known.values if "known" in file else None
            feed = extras_for(file.attrs, additions).feed(file.time.values, filled, vector, known)
            if "basis" in file:
                targets = filled @ file.basis.values
        if "is_target" in file and not file.is_target.values.all():
            targets = np.where(file.is_target.values[:, None], targets, np.nan)
        return Task(feed, targets, Split.from_attributes(file.attrs), leads)


def grid_for(
    series: str, settings: dict[str, Any], additions: dict[str, Any] | None
) -> dict[str, list]:
    """`grid.resolve` for the size of the file `series`. `additions` is as in `load_task`."""
    with open_netcdf(series) as file:
        count, vector = (
            file.sizes["series"],
            bool(additions and additions["vector"] and "vector" in file),
        )
        return resolve(
            settings,
            count,
            channel_count(count, vector) + file.sizes.get("known_channel", 0),
            len(Split.from_attributes(file.attrs).train),
        )
