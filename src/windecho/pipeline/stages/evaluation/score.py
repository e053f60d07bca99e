"""Score one method on a batch of sites."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from windecho import methods
from windecho.core.disk.files import read_netcdf, write_netcdf
from windecho.evaluation.scorer import combine, score
from windecho.evaluation.study import Study


def run(
    wind: str,
    trend: str,
    knots: str,
    sums: str,
    method: str,
    batch: int,
    batches: int,
    levels: list[float],
    options: dict[str, Any],
    lacking: Sequence[str] = (),
    **files: Any,
) -> None:
    study, forecaster = Study(wind, trend, lacking), methods.load(method, **files, **options)
    knot_sites = read_netcdf(knots).knot_site.values
    parts = [
        score(forecaster(block), block, levels, np.isin(block.sites, knot_sites))
        for block in study.blocks(f"scoring {method}", batch, batches)
    ]
    write_netcdf(combine(parts).assign_attrs(study.label, method=method), sums)
