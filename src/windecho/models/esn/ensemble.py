"""The ensemble of section 3.2: networks with independent random weights, and their mean."""

from collections.abc import Iterable, Iterator

import numpy as np

from windecho.core.arrays import Array
from windecho.models.esn.network import Network, Task, backtest
from windecho.models.esn.parameters import Parameters
from windecho.models.esn.storage import Member

__all__ = ["ensemble_mean"]


def fit_members(
    parameters: Parameters,
    task: Task,
    seed: int,
    numbers: Iterable[int],
    total: Array,
    refit: int = 0,
) -> Iterator[Member]:
    """Draw and fit the members with these `numbers`, and yield each once `total` has its forecasts.

    `total` (lead, origin, series) is their running sum. Those numbered below `refit` are fitted
    once more, with the test period, for live forecasts.
    """
    for number in numbers:
        network = Network.draw(parameters, task.feed, seed, number)
        yield Member(
            number, network, backtest(network, task, parameters.ridge, total, number < refit)
        )


def ensemble_mean(parameters: Parameters, task: Task, members: int, seed: int = 0) -> Array:
    """Forecast the validation and test periods by the mean of an ensemble.

    Parameters
    ----------
    parameters : windecho.models.esn.parameters.Parameters
        The hyperparameters, which all members share.
    task : windecho.models.esn.network.Task
        The inputs, targets and periods.
    members : int
        The size of the ensemble. The paper has 100.
    seed : int, default 0
        Seed of the random weights.

    Returns
    -------
    ndarray of float32, shape (lead, origin, series)
        The forecasts from `task.split.origins`, in the unit of the targets.

    Examples
    --------
    >>> import numpy as np
    >>> from windecho.core.timeline import Split
    >>> from windecho.models.esn.ensemble import ensemble_mean
    >>> from windecho.models.esn.network import Feed, Task
    >>> from windecho.models.esn.parameters import Parameters
    >>> series = np.sin(np.arange(400, dtype=np.float32) / 2)[:, None]
    >>> task = Task(Feed(series), series, Split(range(200), range(200, 300), range(300, 400)), 2)
    >>> ensemble_mean(Parameters(50, 1, 1.0, 0.5, 0.1, 1.0, 0.5, 0.2, 0.5), task, members=3).shape
    (2, 200, 1)
    """
    total = np.zeros((task.leads, len(task.split.origins), task.targets.shape[1]), np.float32)
    count = sum(1 for _ in fit_members(parameters, task, seed, range(members), total))
    return total / np.float32(count)
