"""The readout without its squares, the rectifier and the trend without a square root."""

import numpy as np
import pytest

from tests.support import SPLIT, series
from windecho.models.esn import storage
from windecho.models.esn.ensemble import fit_members
from windecho.models.esn.network import Feed, Task, validation_mse
from windecho.models.esn.parameters import Parameters
from windecho.models.trend import Trend, regress

Y = series(1500, 3)
TASK = Task(Feed(Y), Y, SPLIT, 2)


@pytest.mark.parametrize(("quadratic", "activation"), [(False, "tanh"), (True, "relu")])
def test_a_member_follows_the_equations_and_is_stored_whole(quadratic, activation):
    chosen = Parameters(30, 1, 0.7, 0.5, 1.0, 1.0, 0.5, 0.2, 0.5, quadratic, activation)
    total = np.zeros((2, len(SPLIT.origins), 3), np.float32)
    (member,) = fit_members(chosen, TASK, 0, [0], total)
    r = member.network.reservoir

    def step(state, y):
        drive = r.recurrent @ state + r.bias + r.inputs[0] @ y
        return 0.7 * (np.tanh(drive) if activation == "tanh" else drive.clip(0)) + 0.3 * state

    def regressors(state):
        return np.r_[state, state**2] if quadratic else state

    states = [np.zeros(30)]
    for y in Y:
        states.append(step(states[-1], y))
    design = np.array([regressors(state) for state in states[1:1200]])
    weights = np.linalg.solve(design.T @ design + np.eye(design.shape[1]), design.T @ Y[1:1200])
    first = regressors(states[1401]) @ weights
    expected = [first, regressors(step(states[1401], first)) @ weights]
    np.testing.assert_allclose(total[:, 1400 - SPLIT.origins.start], expected, atol=5e-3)
    live = storage.mean_forecast(storage.to_dataset([member]), TASK.feed, range(1400, 1401), 2)
    np.testing.assert_allclose(live[:, 0], expected, atol=5e-3)


def test_a_rectifier_that_runs_away_is_a_trial_that_diverged():
    wild = Parameters(30, 1, 1.0, 20.0, 1.0, 1.0, 0.5, 0.5, 0.5, activation="relu")
    assert np.isnan(validation_mse(wild, [1.0], TASK, 1, 0)).all()


def test_without_the_square_root_the_speed_itself_is_standardised():
    speed = 8 + Y.astype(float)
    fitted = regress(np.ones((1500, 1)), speed, square_root=False)
    stored = Trend(np.array([]), *fitted, True, square_root=False).to_dataset()
    trend = Trend.from_dataset(stored).at(np.arange(3))
    mean = trend.mean(np.arange(1500).astype("M8[h]"))
    residuals = trend.residuals(speed, mean)
    np.testing.assert_allclose(residuals, (speed - speed.mean(0)) / speed.std(0), atol=1e-5)
    np.testing.assert_allclose(trend.speed(residuals, mean), speed, atol=1e-5)
