"""One trial of the search (section 4.2.2)."""

from dataclasses import replace

import numpy as np

from windecho.esn.network import Fitting, Network, Task
from windecho.esn.parameters import Parameters
from windecho.esn.reservoir import DivergedError

DIVERGED_RATIO = 100


def validation_mse(
    parameters: Parameters, ridges: list[float], task: Task, members: int, seed: int
) -> list[float]:
    """The one-step MSE of the ensemble mean at each λ; NaN where the trial diverged."""
    origins, targets = task.split.scored(task.split.validation, 1)
    truth = task.targets[targets]
    feed = replace(task.feed, inputs=task.feed.inputs[: targets.stop])
    one_step = replace(task, feed=feed, leads=1)
    totals = np.zeros((len(ridges), 1, *truth.shape), np.float32)
    for member in range(members):
        try:
            network = Network.draw(parameters, feed, seed, member)
        except DivergedError:
            return [np.nan] * len(ridges)
        fitting = Fitting(network, one_step, min(ridges))
        for ridge, total in zip(ridges, totals, strict=True):
            try:
                fitting.add_forecasts(fitting.solve(ridge), task.split.origins[origins], total)
            except DivergedError:
                total[:] = np.inf
    present = np.isfinite(truth)
    limit = DIVERGED_RATIO * np.mean(np.square(truth), where=present)
    errors = [np.mean((t[0] / members - truth) ** 2, where=present, dtype=float) for t in totals]
    return [float(error) if error <= limit else np.nan for error in errors]
