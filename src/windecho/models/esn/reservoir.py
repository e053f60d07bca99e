"""The random, fixed part of an ESN: its weights (equation 4) and its states (equation 3).

Row t of the states has seen the inputs up to row t, so it is the paper's h at t + 1.
"""

from dataclasses import dataclass
from functools import lru_cache

import numpy as np
from scipy.sparse import csr_array

from windecho.core.arrays import Array, blocks, cut, in_threads, lagged
from windecho.models.esn.kernels import LANES, add_product, continue_states
from windecho.models.esn.parameters import Parameters

__all__ = ["DivergedError", "Reservoir", "sparse_uniform", "spectral_radius"]

TOLERANCE = 1e-6
LONGEST_WARM_UP = 128
DENSE_EIGENVALUES_UP_TO = 200


class DivergedError(ArithmeticError):
    """The hyperparameters give no usable network.

    Either W has no eigenvalue to scale by, or the readout's regression has no solution.

    Examples
    --------
    >>> from windecho.models.esn.parameters import Parameters
    >>> from windecho.models.esn.reservoir import DivergedError, Reservoir
    >>> too_sparse = Parameters(10, 1, 1.0, 0.5, 0.1, 1.0, 0.5, 1e-6, 0.5)
    >>> try:
    ...     Reservoir.draw(too_sparse, channels=2, seed=0, member=0)
    ... except DivergedError as error:
    ...     print(error)
    W is so sparse that it has no eigenvalue to scale by
    """


def sparse_uniform(rng: np.random.Generator, shape: tuple[int, int], density: float) -> csr_array:
    """Draw a sparse random weight matrix.

    Parameters
    ----------
    rng : numpy.random.Generator
        Source of the draws.
    shape : tuple of int
        Numbers of rows and columns.
    density : float
        π, the probability that an entry is not zero.

    Returns
    -------
    scipy.sparse.csr_array of float32
        The matrix, with entries between -1 and 1.

    Notes
    -----
    Equation 4 with a = 1. Multiply by a_w or a_u to get W or U::

        w_ij = γ_ij · Unif(−1, 1),    γ_ij ~ Bernoulli(π)

    Examples
    --------
    >>> import numpy as np
    >>> from windecho.models.esn.reservoir import sparse_uniform
    >>> weights = sparse_uniform(np.random.default_rng(0), (200, 300), density=0.1)
    >>> round(weights.nnz / (200 * 300), 2)
    0.1
    """
    rows = []
    for block in blocks(range(shape[0]), 256):
        rows.append(rng.random((len(block), shape[1]), np.float32) < density)
    present = np.concatenate(rows)
    starts = np.r_[0, np.cumsum(np.count_nonzero(present, axis=1))].astype(np.int32)
    columns = (np.flatnonzero(present) % shape[1]).astype(np.int32)
    values = rng.uniform(-1, 1, len(columns)).astype(np.float32)
    return csr_array((values, columns, starts), shape=shape)


def spectral_radius(matrix: csr_array) -> float:
    """Find the largest modulus of a square matrix's eigenvalues.

    Parameters
    ----------
    matrix : scipy.sparse.csr_array, shape (state, state)
        W, which need not be symmetric.

    Returns
    -------
    float
        ``|λ_W|`` of equation 3. Above 200 states it is found iteratively, to a relative 1e-4.

    Examples
    --------
    The eigenvalues of this matrix are ±2i.

    >>> from scipy.sparse import csr_array
    >>> from windecho.models.esn.reservoir import spectral_radius
    >>> round(spectral_radius(csr_array([[0.0, 4.0], [-1.0, 0.0]])), 6)
    2.0
    """
    from scipy.sparse.linalg import ArpackError, eigs  # slow, and a live forecast needs none

    size = matrix.shape[0]
    if size > DENSE_EIGENVALUES_UP_TO and matrix.nnz > 2 * size:
        try:
            # Many eigenvalues are nearly as large: asked for just one, ARPACK often misses it.
            found = eigs(
                matrix.astype(float),
                6,
                ncv=60,
                tol=1e-4,
                v0=np.ones(size),
                return_eigenvectors=False,
            )
            return float(np.abs(found).max())
        except ArpackError:
            pass
    return float(np.abs(np.linalg.eigvals(matrix.toarray().astype(float))).max())


@lru_cache(maxsize=64)
def _small_recurrent(states: int, density: float, seed: int, member: int) -> csr_array:
    return _unit_recurrent(states, density, seed, member)


def _unit_recurrent(states: int, density: float, seed: int, member: int) -> csr_array:
    """W / ``|λ_W|``, in which a_w has cancelled."""
    matrix = sparse_uniform(np.random.default_rng([seed, member, 0]), (states, states), density)
    radius = spectral_radius(matrix)
    if radius < 1e-3:
        raise DivergedError("W is so sparse that it has no eigenvalue to scale by")
    return matrix / np.float32(radius)


def steps_to_forget(leak_rate: float, radius: float, share: float) -> int:
    """Steps after which a linear reservoir keeps only `share` of its starting state."""
    rate = 1 - leak_rate + leak_rate * radius
    return int(np.ceil(np.log(share) / np.log(np.clip(rate, 1e-3, 1 - 1e-9)))) + 2


@dataclass(frozen=True)
class Reservoir:
    """The fixed random weights of one ensemble member, which turn inputs into states.

    Make one with `Reservoir.draw`. All its arrays are unitless.

    Parameters
    ----------
    recurrent : scipy.sparse.csr_array, shape (state, state)
        The scaled recurrent matrix δW/``|λ_W|``.
    bias : ndarray, shape (state,)
        The column of U that multiplies the intercept.
    inputs : tuple of scipy.sparse.csr_array, each of shape (state, channel)
        The other columns of U: a block for each of the m lags, newest first.
    leak_rate : float
        φ.
    radius : float
        δ, the spectral radius of `recurrent`.
    activation : {"tanh", "relu"}, default "tanh"
        With "relu", max(0, x) takes the place of tanh.

    Notes
    -----
    Equation 3, in which the channels of y are the residuals at the knots::

        h_t = φ tanh(δ/|λ_W| W h_(t−1) + U x_t) + (1 − φ) h_(t−1)

        x_t = (1, y_(t−1), ..., y_(t−m))

    Examples
    --------
    The echo state property: a change to the first input fades from the states.

    >>> import numpy as np
    >>> from windecho.models.esn.parameters import Parameters
    >>> from windecho.models.esn.reservoir import Reservoir
    >>> parameters = Parameters(
    ...     states=50, lags=1, leak_rate=1.0, spectral_radius=0.5, ridge=0.1,
    ...     recurrent_scale=1.0, input_scale=0.5, recurrent_density=0.2, input_density=0.5,
    ... )
    >>> reservoir = Reservoir.draw(parameters, channels=3, seed=0, member=0)
    >>> inputs = np.random.default_rng(0).standard_normal((20, 3), np.float32)
    >>> states = reservoir.run(inputs)
    >>> states.shape
    (20, 50)
    >>> inputs[0] += 1
    >>> change = np.abs(reservoir.run(inputs) - states).max(axis=1)
    >>> change[[0, 2, 10]].astype(float).round(2).tolist()
    [0.88, 0.1, 0.0]
    """

    recurrent: csr_array
    bias: Array
    inputs: tuple[csr_array, ...]
    leak_rate: float
    radius: float
    activation: str = "tanh"

    @classmethod
    def draw(cls, parameters: Parameters, channels: int, seed: int, member: int) -> "Reservoir":
        """Draw W and U by equation 4.

        Parameters
        ----------
        parameters : windecho.models.esn.parameters.Parameters
            The hyperparameters.
        channels : int
            Number of input series; n*, the number of knots, in the paper.
        seed : int
            Seed of the ensemble.
        member : int
            Number of the member. The same seed and member give the same weights, whatever was drawn
            before.

        Returns
        -------
        Reservoir
            The member's weights.

        Raises
        ------
        DivergedError
            If W is so sparse that its spectral radius is near zero.
        """
        p = parameters
        # A search draws the same small W many times, and its eigenvalues are the main cost.
        source = _small_recurrent if p.states <= DENSE_EIGENVALUES_UP_TO else _unit_recurrent
        recurrent = source(p.states, p.recurrent_density, seed, member)
        rng = np.random.default_rng([seed, member, 1])
        bias, *inputs = (
            sparse_uniform(rng, (p.states, width), p.input_density) * np.float32(p.input_scale)
            for width in [1] + [channels] * p.lags
        )
        scaled = (recurrent * np.float32(p.spectral_radius)).astype(np.float32)
        weights = scaled, bias.toarray()[:, 0], tuple(inputs)
        return cls(*weights, p.leak_rate, p.spectral_radius, p.activation)

    def drive(self, recent: list[Array]) -> Array:
        """Compute U x, the inputs' term in equation 3.

        Parameters
        ----------
        recent : list of ndarray, each of shape (row, channel)
            The inputs at each of the m lags, newest first.

        Returns
        -------
        ndarray of float32, shape (row, state)
            U x for each row, with the bias.
        """
        out = np.empty((len(recent[0]), len(self.bias)), np.float32)

        def work(block: range) -> None:
            out[cut(block)] = self.bias
            for weights, rows in zip(self.inputs, recent, strict=True):
                add_product(weights, rows[cut(block)], out[cut(block)])

        in_threads(work, blocks(range(len(out)), 256))
        return out

    def _step(self, state: Array, drive: Array) -> Array:
        """Equation 3 for many rows (row, state) at once. The result overwrites `drive`, U x."""
        add_product(self.recurrent, state, drive)
        if self.activation == "relu":
            np.maximum(drive, 0, out=drive)
        else:
            np.tanh(drive, out=drive)
        if self.leak_rate < 1:
            drive *= np.float32(self.leak_rate)
            drive += np.float32(1 - self.leak_rate) * state
        return drive

    def advance(self, state: Array, recent: list[Array]) -> Array:
        """Take one step of equation 3, for many independent rows at once.

        Parameters
        ----------
        state : ndarray of float32, shape (row, state)
            h_(t−1), with a row for each forecast origin.
        recent : list of ndarray, each of shape (row, channel)
            y_(t−1), ..., y_(t−m) for each row.

        Returns
        -------
        ndarray of float32, shape (row, state)
            h_t.
        """
        out = self.drive(recent)
        parts = [cut(block) for block in blocks(range(len(out)), 256)]
        in_threads(lambda part: self._step(state[part], out[part]), parts)
        return out

    def steps_to_forget(self, share: float) -> int:
        """Estimate how long the reservoir remembers its initial state.

        Parameters
        ----------
        share : float
            The fraction of the initial state that may remain, between 0 and 1.

        Returns
        -------
        int
            The time steps needed at a decay of 1 − φ + φδ a step, plus two. This is the decay
            without the tanh. If it is 1 or more, the number is huge.
        """
        return steps_to_forget(self.leak_rate, self.radius, share)

    @property
    def warm_up(self) -> int:
        """Time steps run ahead of each segment in `run`, to forget its start; at most 128."""
        return min(self.steps_to_forget(TOLERANCE), LONGEST_WARM_UP)

    def run(self, inputs: Array) -> Array:
        """Run equation 3 over a time series, from a state of zero.

        Parameters
        ----------
        inputs : ndarray, shape (time, channel)
            The input series y, without gaps. Inputs before the first row count as zero.

        Returns
        -------
        ndarray of float32, shape (time, state)
            The states. Row t has seen the inputs up to row t, so it is the paper's h_(t+1), from
            which row t + 1 is forecast.

        Notes
        -----
        For speed, a long series is cut into segments that run in parallel, each after a warm-up.
        The recursion is then continued across each boundary until it agrees with the next segment
        to 1e-6. A reservoir that forgets slowly, or never, therefore takes longer but is no less
        accurate.
        """
        steps = len(inputs)
        drive = self.drive([lagged(inputs, range(steps), lag) for lag in range(len(self.inputs))])
        states = np.zeros(drive.shape, np.float32)  # unlike zeros_like, this allocates lazily
        w, rectified = self.recurrent, self.activation == "relu"
        exact = (w.indptr, w.indices, w.data, self.leak_rate, drive, states)
        if steps < LANES * self.warm_up:
            continue_states(*exact, 0, -1.0, rectified)
            return states
        groups = max(1, 2 * (steps // (2 * LANES * max(256, 4 * self.warm_up))))
        length = -(-steps // (LANES * groups))
        boundaries = np.arange(0, steps, length)
        in_threads(
            lambda block: self._run_segments(drive, states, boundaries[cut(block)], length),
            blocks(range(len(boundaries)), LANES),
        )
        reached = 0
        for boundary in boundaries:
            if boundary >= reached:
                reached = continue_states(*exact, int(boundary), TOLERANCE, rectified)
        return states

    def _run_segments(self, drive: Array, states: Array, starts: Array, length: int) -> None:
        """Fill `states` for segments of `length` steps at `starts`, each after its warm-up."""
        state = np.zeros((len(starts), states.shape[1]), np.float32)
        for offset in range(-self.warm_up, length):
            rows = starts + offset
            state = self._step(state, drive[np.clip(rows, 0, len(drive) - 1)])
            state[rows < 0] = 0
            if offset >= 0:
                inside = np.searchsorted(rows, len(states))
                states[rows[:inside]] = state[:inside]
