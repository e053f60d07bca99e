"""One member of the ensemble: a reservoir, its readout (equation 2) and its forecasts."""

from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from windecho.core.arrays import Array, blocks, cut, in_threads, lagged
from windecho.core.timeline import Split
from windecho.models.esn.parameters import Parameters
from windecho.models.esn.reservoir import DivergedError, Reservoir
from windecho.models.ridge import BLOCK_ROWS, NormalEquations, fitting_rows, safe_precision

__all__ = ["Feed", "Fitting", "Network", "Task", "backtest"]

_LARGEST_STATE = 1e6


@dataclass(frozen=True)
class Feed:
    """The inputs of a network.

    Parameters
    ----------
    inputs : ndarray of float32, shape (time, channel)
        The series y that drive the reservoir, without gaps; in the paper, the residuals at the
        knots [unitless].
    shortcuts : ndarray, shape (time, feature), optional
        Features that bypass the reservoir and enter the readout linearly. Without them the network
        is the paper's: it forecasts one step ahead and feeds that forecast back (section S1), so
        its targets must be its input series. With them it forecasts directly, with a readout for
        each lead.

    Examples
    --------
    >>> import numpy as np
    >>> from windecho.models.esn.network import Feed
    >>> residuals = np.zeros((100, 3), np.float32)
    >>> Feed(residuals).direct, Feed(residuals, shortcuts=residuals).direct
    (False, True)
    """

    inputs: Array
    shortcuts: Array | None = None

    @property
    def direct(self) -> bool:
        """Whether each lead has a readout of its own, so that no forecast is fed back."""
        return self.shortcuts is not None


@dataclass(frozen=True)
class Task:
    """What a network is to learn, and over which periods.

    Parameters
    ----------
    feed : Feed
        The inputs.
    targets : ndarray, shape (time, series)
        The series to forecast, on the same time axis as the inputs. NaN marks a gap.
    split : windecho.core.timeline.Split
        The rows of the training, validation and test periods.
    leads : int
        The longest lead [time steps]. Every lead from 1 to this is forecast.

    Examples
    --------
    The first test forecast is issued at the last row of the validation period.

    >>> import numpy as np
    >>> from windecho.models.esn.network import Feed, Task
    >>> from windecho.core.timeline import Split
    >>> residuals = np.zeros((1000, 3), np.float32)
    >>> split = Split(range(500), range(500, 750), range(750, 1000))
    >>> Task(Feed(residuals), residuals, split, leads=3).split.test_origins
    range(749, 999)
    """

    feed: Feed
    targets: Array
    split: Split
    leads: int


@dataclass(frozen=True)
class Network:
    """One member of the ESN ensemble: a reservoir, and the form of its readout.

    Make one with `Network.draw`. The readout's weights B are fitted by `backtest` or `Fitting`, and
    are kept apart from it.

    Parameters
    ----------
    reservoir : windecho.models.esn.reservoir.Reservoir
        The fixed random weights.
    shortcut_gain : float
        Factor on the feed's `shortcuts`, if it has any [unitless].
    quadratic : bool, default True
        False leaves out the term in V_2.

    Notes
    -----
    The readout is equation 2, with B = (V_1, V_2)ᵀ and ⊙ the element-wise product::

        y_t = V_1 h_t + V_2 (h_t ⊙ h_t) + ε_t

    Examples
    --------
    Each origin has two features for each of the 50 states.

    >>> import numpy as np
    >>> from windecho.models.esn.network import Feed, Network
    >>> from windecho.models.esn.parameters import Parameters
    >>> feed = Feed(np.random.default_rng(0).standard_normal((100, 3), np.float32))
    >>> parameters = Parameters(
    ...     states=50, lags=1, leak_rate=1.0, spectral_radius=0.5, ridge=0.1,
    ...     recurrent_scale=1.0, input_scale=0.1, recurrent_density=0.2, input_density=0.5,
    ... )
    >>> network = Network.draw(parameters, feed, seed=0, member=0)
    >>> states = network.reservoir.run(feed.inputs)
    >>> network.features(states, feed, origins=range(90, 100)).shape
    (10, 100)
    """

    reservoir: Reservoir
    shortcut_gain: float
    quadratic: bool = True

    @classmethod
    def draw(cls, parameters: Parameters, feed: Feed, seed: int, member: int) -> "Network":
        """Draw a member's random weights.

        Parameters
        ----------
        parameters : windecho.models.esn.parameters.Parameters
            The hyperparameters.
        feed : Feed
            The inputs. Only their number of channels is used.
        seed : int
            Seed of the ensemble.
        member : int
            Number of the member within the ensemble.

        Returns
        -------
        Network
            The member, not yet fitted.
        """
        p, channels = parameters, feed.inputs.shape[1]
        # Shortcut features get the size of a typical state, so that one λ suits both.
        gain = min(1.0, p.input_scale * np.sqrt(p.input_density * channels * p.lags / 3))
        return cls(Reservoir.draw(p, channels, seed, member), float(gain), p.quadratic)

    def features(self, states: Array, feed: Feed, origins: range) -> Array:
        """Build the readout's regressors: rows of H in equation 6.

        Parameters
        ----------
        states : ndarray, shape (time, state)
            The reservoir's states for `feed.inputs`, from `Reservoir.run`.
        feed : Feed
            The inputs.
        origins : range
            Rows at which forecasts are issued.

        Returns
        -------
        ndarray of float32, shape (origin, feature)
            h, then h ⊙ h, then any shortcuts times `shortcut_gain`.
        """
        if feed.shortcuts is None:
            return self._regressors(states[cut(origins)])
        shortcuts = self.shortcut_gain * feed.shortcuts[cut(origins)]
        return self._regressors(states[cut(origins)], shortcuts)

    def _regressors(self, state: Array, *more: Array) -> Array:
        if self.quadratic:
            return _quadratic(state, *more)
        return np.concatenate([state, *more], axis=1, dtype=np.float32)

    def forecast(
        self, weights: Array, states: Array, feed: Feed, origins: range, leads: int
    ) -> Iterator[Array]:
        """Forecast from each origin, one lead after another.

        Without shortcuts, each forecast stands in for the input that is not yet observed when the
        next lead is forecast (section S1).

        Parameters
        ----------
        weights : ndarray, shape (feature, series)
            The readout B. For a feed with shortcuts its shape is (feature, leads * series).
        states : ndarray, shape (time, state)
            The reservoir's states for `feed.inputs`, from `Reservoir.run`.
        feed : Feed
            The inputs.
        origins : range
            Rows at which forecasts are issued. Each uses the inputs up to and including its row.
        leads : int
            The longest lead [time steps].

        Yields
        ------
        ndarray, shape (origin, series)
            The forecasts for lead 1, 2, ..., `leads`, in the unit of the targets.
        """
        forecast = self.features(states, feed, origins) @ weights
        if feed.direct:
            yield from np.split(forecast, leads, axis=1)
            return
        yield forecast
        state = states[cut(origins)]
        recent = [lagged(feed.inputs, origins, lag) for lag in range(len(self.reservoir.inputs))]
        for _ in range(1, leads):
            recent = [forecast, *recent[:-1]]  # section S1
            state = self.reservoir.advance(state, recent)
            forecast = self._regressors(state) @ weights
            yield forecast


def _quadratic(state: Array, *more: Array) -> Array:
    """(h, h ⊙ h) of equation 2, followed by any further columns."""
    rows, size = state.shape
    out = np.empty((rows, 2 * size + sum(part.shape[1] for part in more)), np.float32)

    def work(part: slice) -> None:
        out[part, :size] = state[part]
        np.square(state[part], out=out[part, size : 2 * size])

    in_threads(work, map(cut, blocks(range(rows), 512)))
    if more:
        np.concatenate(more, axis=1, out=out[:, 2 * size :])
    return out


class Fitting:
    """The ridge regression of one member's readout, to which periods can be added.

    It runs the reservoir once and sums HᵀH and HᵀY over the training period. Those sums serve every
    penalty. Later periods are added to them, validation first and then test.

    Parameters
    ----------
    network : Network
        The member.
    task : Task
        Its inputs, targets and periods.
    smallest_ridge : float
        The smallest λ that `solve` will be given. It decides whether float32 is accurate enough for
        the sums.

    Notes
    -----
    Equation 6, where a row of H is (h_t, h_t ⊙ h_t) and the same row of Y is y_t::

        B = (HᵀH + λI)⁻¹ HᵀY

    A gap in a target removes that row for that target alone.

    Examples
    --------
    Forecast a sine wave with a small penalty, and with one that is far too large.

    >>> import numpy as np
    >>> from windecho.models.esn.network import Feed, Fitting, Network, Task
    >>> from windecho.models.esn.parameters import Parameters
    >>> from windecho.core.timeline import Split
    >>> series = np.sin(np.arange(400, dtype=np.float32) / 2)[:, None]
    >>> task = Task(Feed(series), series, Split(range(200), range(200, 300), range(300, 400)), 1)
    >>> parameters = Parameters(
    ...     states=50, lags=1, leak_rate=1.0, spectral_radius=0.5, ridge=0.1,
    ...     recurrent_scale=1.0, input_scale=0.5, recurrent_density=0.2, input_density=0.5,
    ... )
    >>> fitting = Fitting(Network.draw(parameters, task.feed, 0, 0), task, smallest_ridge=0.1)
    >>> for ridge in (0.1, 1e6):
    ...     forecasts = np.zeros((1, 100, 1))
    ...     fitting.add_forecasts(fitting.solve(ridge), range(199, 299), forecasts)
    ...     print(f"{ridge:g}: MSE {np.mean((forecasts[0] - series[200:300]) ** 2):.2f}")
    0.1: MSE 0.00
    1e+06: MSE 0.50
    """

    def __init__(self, network: Network, task: Task, smallest_ridge: float) -> None:
        self.network, self.task = network, task
        self._horizon = task.leads if task.feed.direct else 1
        with np.errstate(over="ignore", invalid="ignore"):
            self._states = network.reservoir.run(task.feed.inputs)
        if network.reservoir.activation == "relu" and not self._states.max() < _LARGEST_STATE:
            raise DivergedError("its states grow without bound, as the rectifier lets them")
        self._features = partial(network.features, self._states, task.feed)
        first = len(network.reservoir.inputs) - 1
        train, self._later = fitting_rows(task.split, first, self._horizon)
        sample = self._features(train[:512])
        precision = safe_precision(sample, len(train) + len(self._later), smallest_ridge)
        targets = self._horizon * task.targets.shape[1]
        self._equations = NormalEquations(sample.shape[1], targets, precision)
        self._add(train)

    def _add(self, origins: range) -> None:
        self._equations.add_origins(self._features, self.task.targets, origins, self._horizon)

    def add_validation(self) -> None:
        """Add the validation period to the regression. Call it at most once."""
        self._add(self._later)

    def add_test(self) -> None:
        """Add the test period to the regression. Call it at most once, after `add_validation`."""
        self._add(range(self._later.stop, self.task.split.test.stop - self._horizon))

    def fill_gaps(self, ridge: float) -> None:
        """Count each missing target as its forecast at the penalty `ridge`, to rank quickly."""
        with suppress(np.linalg.LinAlgError):  # `solve` tells of that
            self._equations.fill_gaps(ridge)

    def solve(self, ridge: float) -> Array:
        """Solve equation 6 for the periods added so far.

        Parameters
        ----------
        ridge : float
            The penalty λ.

        Returns
        -------
        ndarray of float32, shape (feature, series)
            The readout B. For a feed with shortcuts its shape is (feature, leads * series).

        Raises
        ------
        DivergedError
            If HᵀH + λI is not positive definite.
        """
        try:
            return self._equations.solve(ridge)
        except np.linalg.LinAlgError as error:
            raise DivergedError(f"the readout has no solution at λ = {ridge:g}") from error

    def add_forecasts(self, weights: Array, origins: range, total: Array) -> None:
        """Add this member's forecasts to the ensemble's running sum.

        Parameters
        ----------
        weights : ndarray
            The readout B, from `solve`.
        origins : range
            Rows at which forecasts are issued.
        total : ndarray, shape (lead, origin, series)
            The sum, in the unit of the targets. It is changed in place.
        """
        for block in blocks(origins, BLOCK_ROWS):
            leads = self.network.forecast(weights, self._states, self.task.feed, block, len(total))
            for running, forecast in zip(total, leads, strict=True):
                running[cut(block, -origins.start)] += forecast


def backtest(
    network: Network, task: Task, ridge: float, total: Array, refit: bool = False
) -> Array:
    """Fit one member, and add its validation and test forecasts to the ensemble's sum.

    As in section 4.1, a readout fitted on the training period forecasts the validation period,
    whose errors calibrate the intervals. A second, fitted on both, forecasts the test period. The
    two share the states and the training period's sums.

    Parameters
    ----------
    network : Network
        The member.
    task : Task
        Its inputs, targets and periods.
    ridge : float
        The penalty λ of equation 6.
    total : ndarray, shape (lead, origin, series)
        The sum of the members' forecasts from `task.split.origins`, in the unit of the targets. It
        is changed in place. Divide by the number of members for the ensemble mean.
    refit : bool, default False
        Whether to fit once more, with the test period too, for later live forecasts. This does not
        change `total`.

    Returns
    -------
    ndarray of float32, shape (feature, series)
        The last readout B fitted. For a feed with shortcuts its shape is (feature, leads * series).

    Examples
    --------
    An ensemble of five forecasts a noisy oscillation with far less error than persistence.

    >>> import numpy as np
    >>> from windecho.models.esn.network import Feed, Network, Task, backtest
    >>> from windecho.models.esn.parameters import Parameters
    >>> from windecho.core.timeline import Split
    >>> noise = 0.2 * np.random.default_rng(0).standard_normal((1000, 1))
    >>> series = (np.sin(np.arange(1000) / 2)[:, None] + noise).astype(np.float32)
    >>> split = Split(range(500), range(500, 750), range(750, 1000))
    >>> task = Task(Feed(series), series, split, leads=3)
    >>> parameters = Parameters(
    ...     states=50, lags=1, leak_rate=1.0, spectral_radius=0.9, ridge=0.1,
    ...     recurrent_scale=1.0, input_scale=0.5, recurrent_density=0.2, input_density=0.5,
    ... )
    >>> total = np.zeros((3, len(split.origins), 1), np.float32)
    >>> for member in range(5):
    ...     network = Network.draw(parameters, task.feed, seed=0, member=member)
    ...     readout = backtest(network, task, parameters.ridge, total)
    >>> origins, valid = split.scored(split.test, lead=3)
    >>> esn, persistence = total[2, origins] / 5, series[valid.start - 3 : valid.stop - 3]
    >>> [round(float(np.mean((each - series[valid]) ** 2)), 2) for each in (esn, persistence)]
    [0.04, 0.98]
    """
    split = task.split
    fitting = Fitting(network, task, ridge)
    early = len(split.calibration_origins)
    fitting.add_forecasts(fitting.solve(ridge), split.calibration_origins, total[:, :early])
    fitting.add_validation()
    weights = fitting.solve(ridge)
    fitting.add_forecasts(weights, split.test_origins, total[:, early:])
    if refit:
        fitting.add_test()
        return fitting.solve(ridge)
    return weights


DIVERGED_RATIO = 100
_FILLING_RIDGE = 10.0  # the same for any grid, so that trials of different searches compare


def validation_mse(
    parameters: Parameters, ridges: list[float], task: Task, members: int, seed: int
) -> list[float]:
    """The validation MSE of the mean of `members` networks, for each penalty λ in `ridges`.

    It is the MSE one step ahead or, with a readout for each lead, the mean over the leads. It is
    NaN if the trial diverged: no network could be fitted, or the MSE exceeds DIVERGED_RATIO times
    that of forecasting zero.
    """
    split, leads = task.split, task.leads if task.feed.direct else 1
    origins, targets = split.scored(split.validation, 1)
    truth = task.targets[targets]
    feed = replace(task.feed, inputs=task.feed.inputs[: targets.stop])
    tried = replace(task, feed=feed, leads=leads)
    totals = np.zeros((len(ridges), leads, *truth.shape), np.float32)
    for member in range(members):
        try:
            fitting = Fitting(Network.draw(parameters, feed, seed, member), tried, min(ridges))
        except DivergedError:
            return [np.nan] * len(ridges)
        fitting.fill_gaps(_FILLING_RIDGE)
        for ridge, total in zip(ridges, totals, strict=True):
            try:
                fitting.add_forecasts(fitting.solve(ridge), split.origins[origins], total)
            except DivergedError:
                total[:] = np.inf
    present = np.isfinite(truth)

    def mse(total: Array, lead: int) -> float:
        squares = np.square(total[lead, : len(truth) - lead] / members - truth[lead:])
        return float(np.mean(squares, where=present[lead:], dtype=float))

    limit = DIVERGED_RATIO * np.mean(np.square(truth), where=present)
    errors = [np.mean([mse(total, lead) for lead in range(leads)]) for total in totals]
    return [float(error) if error <= limit else np.nan for error in errors]
