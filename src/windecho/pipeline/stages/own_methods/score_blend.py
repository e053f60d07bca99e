"""Score the blend and its parts on a batch of sites, so that each part forecasts once."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import xarray as xr

from windecho.core.disk.files import read_netcdf, write_netcdf
from windecho.core.disk.model_file import under
from windecho.evaluation.scorer import combine, score
from windecho.evaluation.study import Study
from windecho.features.inputs import Inputs
from windecho.methods.adaptive import with_spread
from windecho.methods.base import BlendPart
from windecho.methods.own.blend import mixed, parts_of, points_of
from windecho.models.forecast import Forecast, Forecaster


def run(
    wind: str,
    trend: str,
    knots: str,
    sums: list[str],
    names: list[str],
    batch: int,
    batches: int,
    levels: list[float],
    options: dict[str, Any],
    lacking: Sequence[str] = (),
    **files: Any,
) -> None:
    """Write a file of `sums` for each of `names`, which are the blend and then its parts."""
    study, knot_sites = Study(wind, trend, lacking), read_netcdf(knots).knot_site.values
    inputs, weights = (
        Inputs.load(files["scene"], files.get("weather")),
        read_netcdf(files["shares"]),
    )
    # Packing changes the model, and not the backtest. A smaller part is forecast beside the whole.
    blended = {name: replace(part, packed=False) for name, part in parts_of(weights).items()}
    wanted = dict.fromkeys([*map(BlendPart, names[1:]), *blended.values()])
    arguments = {
        name: value
        for name, value in (files | options).items()
        if not name.endswith(("__scene", "__weather", "__intervals"))
    }
    points = {part: points_of(part, inputs, arguments) for part in wanted}
    latest: dict[BlendPart, Forecast] = {}

    def made(part: BlendPart) -> Forecaster:
        return lambda _: latest[part]

    blend = mixed(weights.share, lambda name: made(blended[name]), weights.get("quantile_share"))
    forecasters = [with_spread(blend, inputs, files["intervals"])]
    for name in names[1:]:
        intervals = under(name, files).get("intervals")
        forecasters.append(with_spread(made(BlendPart(name)), inputs, intervals))
    scored: list[list[xr.Dataset]] = [[] for _ in names]
    for block in study.blocks("scoring the blend and its parts", batch, batches):
        latest.clear()
        latest |= {part: forecaster(block) for part, forecaster in points.items()}
        for parts, forecaster in zip(scored, forecasters, strict=True):
            parts.append(score(forecaster(block), block, levels, np.isin(block.sites, knot_sites)))
    for name, parts, target in zip(names, scored, sums, strict=True):
        write_netcdf(combine(parts).assign_attrs(study.label, method=name), target)
