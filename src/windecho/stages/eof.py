"""Reduce all sites to their leading EOFs."""

from collections.abc import Iterator

import numpy as np
import xarray as xr

from windecho.arrays import Array
from windecho.baselines.eof import leading_eofs
from windecho.files import read_netcdf, write_netcdf
from windecho.gaps import fill, learnable
from windecho.progress import progress
from windecho.study import Study

WEIGHT = "weight of each series in the residual of each site"


def run(
    wind: str,
    trend: str,
    knots: str,
    series: str,
    weights: str,
    wanted: int | str,
    seed: int,
    standardise: bool = False,
) -> None:
    study, knot_count = Study(wind, trend), read_netcdf(knots).sizes["knot"]
    rows, sites = study.split.before_test, len(study.points)

    def before_test() -> Iterator[Array]:
        for block in progress(study.site_blocks(), "a pass for the EOFs"):
            yield fill(study.residuals(block, rows))

    eofs = leading_eofs(
        before_test, (len(rows), sites), knot_count if isinstance(wanted, str) else wanted, seed
    )
    projection = study.project(eofs)
    if standardise:
        scale = 1 / projection.coefficients[rows].std(axis=0, dtype=float).astype(np.float32)
    else:
        # With the knots' total variance, these series suit the parameters chosen for the knots.
        scale = np.full(eofs.shape[1], np.sqrt(knot_count / sites), np.float32)
    is_target, notes = learnable(projection.missing, study.split.train, "EOF-ESN")
    dataset = study.series(scale * projection.coefficients, "scaled coefficient of each EOF")
    write_netcdf(dataset.assign(is_target=("time", is_target)), series)
    eofs /= scale
    maps = {
        "weight": (("site", "series"), eofs, {"long_name": WEIGHT}),
        "scale": ("series", scale, {"comment": "series = (residuals @ weight) * scale**2"}),
    }
    write_netcdf(xr.Dataset(maps, attrs=study.label | {"notes": "\n".join(notes)}), weights)
