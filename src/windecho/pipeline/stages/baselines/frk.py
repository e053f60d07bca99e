"""Fit fixed rank kriging (FRK) on the training period, and forecast its basis coefficients."""

from dataclasses import replace
from typing import Any

import numpy as np

from windecho.core.arrays import Array, blocks, cut
from windecho.core.gaps import learnable
from windecho.core.geometry import Domain
from windecho.core.progress import progress
from windecho.evaluation.study import Study
from windecho.models.baselines import frk
from windecho.models.baselines.edges import at_edge, edge_notes
from windecho.models.series import write_forecasts, write_weights

CONVERGED = 1e-4  # EM stops when the deviance per value falls by less


def _fit(
    model: frk.FrkModel, moments: list[Array], iterations: int
) -> tuple[frk.FrkModel, list[float]]:
    """Run EM starting from `model`. Return the fitted model, and each iteration's deviance."""
    deviances = [np.inf]
    for _ in progress(range(iterations), "EM for FRK"):
        model, deviance = frk.em_step(model, moments)
        deviances.append(deviance)
        if deviances[-2] - deviance < CONVERGED:
            break
    return model, deviances[1:]


def _forecast(model: frk.FrkModel, coordinates: Array, origins: range, leads: int) -> Array:
    gain = model.gain(leads).astype(np.float32).transpose(0, 2, 1)
    parts = [frk.windows(coordinates, part, model.window) @ gain for part in blocks(origins, 4096)]
    return np.concatenate(parts, axis=1)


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

    # Judge a window by its step with the most gaps, so that filled values do not bias the fit.
    train = split.train[window - 1 :]
    missing = frk.windows(projection.missing[:, None], train, window).max(axis=1)
    usable, notes = learnable(missing, range(len(train)), "FRK")
    samples = frk.windows(coordinates, train, window)[usable].astype(float)
    moments = frk.fold(samples.T @ samples / len(samples), window)
    del samples

    # Functions that are smoother in time than the wind make the forecasts overshoot, and the
    # more so the wider they are: the search ends at the first radius that does worse.
    model, fits = frk.FrkModel(resolutions, 0.2 * len(basis) / basis.shape[1], window, 1.0), []
    origins = split.validation[:-1]
    for radius in sorted(settings["time_radius"]):
        start = replace(model, time_radius=radius)
        model, deviances = _fit(start, moments, settings["iterations"])
        errors = _forecast(model, coordinates, origins, 1)[0] - coordinates[cut(origins, 1)]
        present = 1 - projection.missing[cut(origins, 1)] / len(basis)
        fits.append((present @ np.square(errors).sum(axis=1), model, deviances))
        if len(fits) > 1 and fits[-1][0] > fits[-2][0]:
            break
    _, model, deviances = min(fits, key=lambda fit: fit[0])

    functions = " + ".join(str(len(centres)) for centres, _ in grids)
    choice = (
        f"{functions} spatial functions, time radius {model.time_radius:g}, a window of {window} "
        f"steps, {len(deviances)} iterations of EM"
    )
    attributes = study.label | {"choice": choice, "deviance": deviances}
    if at_edge(model.time_radius, settings["time_radius"], 1):
        notes += edge_notes("FRK", [f"frk.time_radius = {model.time_radius:g}"])
    values = _forecast(model, coordinates, split.origins, leads)
    write_forecasts(values, study.origin_times, attributes, forecasts)
    write_weights(basis, study.label | {"notes": "\n".join(notes)}, weights)
