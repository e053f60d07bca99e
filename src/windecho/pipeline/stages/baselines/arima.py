"""Choose and fit an ARIMA model at each site of a batch."""

from collections import Counter
from typing import Any

import numpy as np
import xarray as xr

from windecho.core.disk.files import write_netcdf
from windecho.core.errors import listing
from windecho.core.progress import progress
from windecho.evaluation.study import Study
from windecho.models.baselines import arima
from windecho.models.baselines.edges import edge_notes

# Some sites choose an order at the edge of the grid by chance, so only a larger share is reported.
NOTED_SHARE = 0.1


def run(
    wind: str, trend: str, models: str, batch: int, batches: int, settings: dict[str, Any]
) -> None:
    study = Study(wind, trend)
    orders, engine = arima.Orders.from_settings(settings), arima.ENGINES[settings["engine"]]
    # Sites are shared evenly, not by block: a few dozen can keep statsmodels busy for hours.
    sites = np.array_split(np.arange(len(study.points)), batches)[batch]
    series = (row for block in study.split_sites(sites) for row in study.residuals(block).T.copy())
    fits = [
        arima.fit_safely(next(series), study.split, orders, engine)
        for _ in progress(list(sites), "ARIMA")
    ]
    counts = Counter(edge for order, *_ in fits for edge in orders.edges(order))
    common = sorted(f"arima.{edge}" for edge, n in counts.items() if n > NOTED_SHARE * len(fits))
    notes = edge_notes("ARIMA", common, " at many sites")
    if fallen := [site for site, (*_, fell) in zip(sites, fits, strict=True) if fell]:
        names = listing(study.dataset.site.values[fallen])
        notes.append(
            f"ARIMA's best fit explodes in the gaps at {names}, "
            "so it falls back there to an order without MA terms, or to persistence."
        )
    terms = "the mean, the AR terms with the differencing multiplied in, the MA terms"
    width = 1 + orders.ar_terms + max(orders.q)
    dataset = xr.Dataset(
        {
            "order": (
                ("site", "part"),
                np.array([order for order, *_ in fits], int).reshape(-1, 3),
            ),
            "model": (
                ("site", "fit", "term"),
                np.reshape([m for _, m, _ in fits], (-1, 2, width)),
                {"comment": terms},
            ),
        },
        {"site": sites, "part": ["p", "d", "q"], "fit": ["train", "train and validation"]},
        study.label | {"ar_terms": orders.ar_terms, "notes": "\n".join(notes)},
    )
    write_netcdf(dataset, models)
