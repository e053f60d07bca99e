"""Fit FRK on the training period, and forecast its coefficients from every origin."""

from typing import Any

import numpy as np

from windecho.arrays import blocks, cut
from windecho.baselines import frk
from windecho.gaps import learnable
from windecho.geometry import Domain
from windecho.progress import progress
from windecho.series import write_forecasts, write_weights
from windecho.study import Study

CONVERGED = 1e-4  # fall in the deviance, for each value


def run(
    wind: str, trend: str, forecasts: str, weights: str, settings: dict[str, Any], leads: int
) -> None:
    study, window = Study(wind, trend), settings["window"]
    split, most = study.split, settings["resolutions"]
    grids = frk.nested_grids(Domain(study.points), None if most == "auto" else most)
    basis, resolutions = frk.spatial_basis(study.points, grids)
    basis = basis.astype(np.float32)
    projection = study.project(basis)
    coordinates = projection.coefficients

    # A window counts by its worst step, so that gaps never teach the model.
    train = split.train[window - 1 :]
    missing = frk.windows(projection.missing[:, None], train, window).max(axis=1)
    usable, notes = learnable(missing, range(len(train)), "FRK")
    samples = frk.windows(coordinates, train, window)[usable].astype(float)
    moments = samples.T @ samples / len(samples)
    del samples
    outside = projection.squares - np.square(coordinates).sum(axis=1, dtype=float)
    outside_mean = max(float(outside[cut(train)][usable].mean()), 0.0)

    model, deviances = frk.Model(resolutions, 0.2, window), [np.inf]
    for _ in progress(range(settings["iterations"]), "EM for FRK"):
        model, deviance = frk.em_step(model, moments, outside_mean, len(basis))
        deviances.append(deviance)
        if deviances[-2] - deviance < CONVERGED:
            break
    gain = model.gain(leads).astype(np.float32).transpose(0, 2, 1)
    values = [
        frk.windows(coordinates, block, window) @ gain for block in blocks(split.origins, 4096)
    ]
    functions = " + ".join(str(len(centres)) for centres, _ in grids)
    choice = (
        f"{functions} spatial functions, a window of {window} steps, {len(deviances) - 1} "
        "iterations of EM"
    )
    attributes = study.label | {"choice": choice, "deviance": deviances[1:]}
    write_forecasts(np.concatenate(values, axis=1), study.origin_times, attributes, forecasts)
    write_weights(basis, study.label | {"notes": "\n".join(notes)}, weights)
