"""Fit a user's estimator to windows of the past, and forecast from every origin.

As with the paper's methods, a fit to the training period forecasts the validation period, and a
fit to both forecasts the test period.
"""

from collections.abc import Callable, Iterator
from typing import Any

import numpy as np

from windecho.core.arrays import Array, cut
from windecho.core.disk.files import read_netcdf
from windecho.core.errors import InputError, Notes
from windecho.core.gaps import fill
from windecho.core.progress import progress
from windecho.evaluation.study import Study
from windecho.methods.custom import MOST_ROWS
from windecho.models.series import write_forecasts
from windecho.pipeline.stages.custom.estimator import Estimator

PROBED_ROWS = 64
Blocks = Callable[[], Iterator[Array]]  # gives the residuals (time, series), some series at a time


def _windows(series: Array, origins: Array, offsets: Array, together: bool) -> Array:
    """`series` (time, series) at `offsets` steps from each origin, with 0 before the record.

    It is (origin, offset × series) if the series are taken `together`, else (origin × series,
    offset).
    """
    rows = origins[:, None] + offsets
    values = np.where((rows >= 0)[..., None], series[np.maximum(rows, 0)], np.float32(0))
    if together:
        return values.reshape(len(origins), -1)
    return values.transpose(0, 2, 1).reshape(-1, len(offsets))


def _examples(
    blocks: Blocks,
    origins: Array,
    past: Array,
    ahead: Array,
    together: bool,
    share: float,
    seed: int,
) -> tuple[Array, Array]:
    """X and Y at these `origins`, or a random `share` of their rows.

    A site's row is left out if a target is missing. With all knots in a row few are complete, so
    such targets are filled as inputs are, unless most of the row's are missing.
    """
    parts, rng = [], np.random.default_rng(seed)
    for residuals in blocks():
        filled, missing = fill(residuals), np.isnan(_windows(residuals, origins, ahead, together))
        kept = missing.mean(axis=1) < 0.5 if together else ~missing.any(axis=1)
        kept &= rng.random(len(missing)) < share
        parts.append([_windows(filled, origins, each, together)[kept] for each in (past, ahead)])
    inputs, targets = map(np.concatenate, zip(*parts, strict=True))
    return inputs, targets


def run(
    wind: str,
    trend: str,
    forecasts: str,
    method: str,
    settings: dict[str, Any],
    seed: int,
    knot_series: str = "",
) -> None:
    """`settings` is the method's entry in the config. `knot_series` is given for `at: knots`."""
    study, estimator, notes = Study(wind, trend), Estimator(method, settings, seed), Notes()
    split, leads, together = study.split, study.leads, bool(knot_series)
    past, ahead = -np.arange(settings["lags"]), np.arange(1, leads + 1)
    at_knots = [read_netcdf(knot_series).residual.values] if together else []
    count = at_knots[0].shape[1] if together else len(study.points)

    def blocks() -> Iterator[Array]:
        return iter(at_knots) if together else map(study.residuals, study.site_blocks())

    found = np.empty((leads, len(split.origins), count), np.float32)
    fits = (
        (np.array(split.train), split.calibration_origins),
        (split.before_test, split.test_origins),
    )
    for rows, issued in progress(fits, f"fitting {method}"):
        origins = rows[len(past) - 1 :]
        origins = origins[np.isin(origins + leads, rows) & np.isin(origins + 1, rows)]
        share = 1 if together else MOST_ROWS / max(len(origins) * count, 1)
        inputs, targets = _examples(blocks, origins, past, ahead, together, share, seed)
        if not len(inputs):
            cause = "the training period has no window whose targets were observed"
            raise InputError(f"custom_methods.{method}", cause, "Give fewer `lags` or `leads`")
        estimator.fit(inputs, targets)
        # A later origin's window holds an earlier one's future, so it must have no say in it.
        if not (at_once := estimator.takes_rows_singly(inputs[-PROBED_ROWS:])):
            notes.add(
                f"What {method} predicts for a row depends on the other rows or on chance, so it "
                "was given one origin at a time, in order."
            )
        first, out = 0, found[:, cut(issued, -split.origins.start)]
        for series in map(fill, blocks()):
            width = series.shape[1]
            for some in np.array_split(np.array(issued), 1 if at_once else len(issued)):
                said = estimator.predict(_windows(series, some, past, together))
                shape = (len(some), leads, width) if together else (len(some), width, leads)
                by_lead = np.moveaxis(said.reshape(shape), 1 if together else 2, 0)
                out[:, some - issued.start, first : first + width] = by_lead
            first += width
    options = "".join(f", {name} {value}" for name, value in settings["options"].items())
    choice = (
        f"{settings['estimator'].rpartition('/')[2]} at the {settings['at']}, {len(past)} lags"
        f"{options}; fitted on {len(inputs):,} rows"
    )
    facts = {"choice": choice, "notes": "\n".join(notes)}
    write_forecasts(found, study.origin_times, study.label | facts, forecasts)
