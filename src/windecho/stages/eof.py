"""Reduce all sites to their leading EOFs."""

from collections.abc import Iterator

import numpy as np

from windecho.arrays import Array
from windecho.baselines.eof import leading_eofs
from windecho.files import read_netcdf, write_netcdf
from windecho.gaps import fill, learnable
from windecho.progress import progress
from windecho.series import write_weights
from windecho.study import Study


def run(
    wind: str, trend: str, knots: str, series: str, weights: str, wanted: int | str, seed: int
) -> None:
    study, knot_count = Study(wind, trend), read_netcdf(knots).sizes["knot"]
    rows, sites = study.split.before_test, len(study.points)

    def before_test() -> Iterator[Array]:
        for block in progress(study.site_blocks(), "a pass for the EOFs"):
            yield fill(study.residuals(block, rows))

    eofs = leading_eofs(
        before_test, (len(rows), sites), knot_count if isinstance(wanted, str) else wanted, seed
    )
    # With the knots' total variance, these series suit the parameters chosen for the knots.
    scale = np.float32(np.sqrt(knot_count / sites))
    projection = study.project(eofs)
    is_target, notes = learnable(projection.missing, study.split.train, "EOF-ESN")
    dataset = study.series(scale * projection.coefficients, "scaled coefficient of each EOF")
    write_netcdf(dataset.assign(is_target=("time", is_target)), series)
    write_weights(eofs / scale, study.label | {"notes": "\n".join(notes)}, weights)
