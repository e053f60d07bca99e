"""The random, fixed part of an ESN: its weights (equation 4) and its states (equation 3).

Row t of the states has seen the inputs up to row t, so it is the paper's h at t + 1.
"""

from dataclasses import dataclass
from functools import lru_cache

import numpy as np
from scipy.sparse import csr_array

from windecho.arrays import Array, blocks, cut, in_threads, lagged
from windecho.esn.kernels import LANES, add_product, continue_states
from windecho.esn.parameters import Parameters

TOLERANCE = 1e-6
LONGEST_WARM_UP = 128
DENSE_EIGENVALUES_UP_TO = 200


class DivergedError(ArithmeticError):
    """These parameters give no usable network."""


def sparse_uniform(rng: np.random.Generator, shape: tuple[int, int], density: float) -> csr_array:
    """Equation 4 with a = 1: each entry is Unif(-1, 1) with probability `density`, else 0."""
    rows = []
    for block in blocks(range(shape[0]), 256):
        rows.append(rng.random((len(block), shape[1]), np.float32) < density)
    present = np.concatenate(rows)
    starts = np.r_[0, np.cumsum(np.count_nonzero(present, axis=1))].astype(np.int32)
    columns = (np.flatnonzero(present) % shape[1]).astype(np.int32)
    values = rng.uniform(-1, 1, len(columns)).astype(np.float32)
    return csr_array((values, columns, starts), shape=shape)


def spectral_radius(matrix: csr_array) -> float:
    """|λ_W|, the largest modulus of an eigenvalue."""
    from scipy.sparse.linalg import ArpackError, eigs  # forecasting from a model does without

    size = matrix.shape[0]
    if size > DENSE_EIGENVALUES_UP_TO and matrix.nnz > 2 * size:
        try:
            # The eigenvalues crowd the rim of a disc: asking for one often finds the second.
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
    """W / |λ_W|, in which a_w has cancelled."""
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
    """δW/|λ_W| (state, state), and U as a bias (state) and a block (state, channel) a lag."""

    recurrent: csr_array
    bias: Array
    inputs: tuple[csr_array, ...]
    leak_rate: float
    radius: float

    @classmethod
    def draw(cls, parameters: Parameters, channels: int, seed: int, member: int) -> "Reservoir":
        """The weights depend on `seed` and `member` alone, never on what was drawn before."""
        p = parameters
        # A search meets the same small W again and again, and its eigenvalues cost the most.
        source = _small_recurrent if p.states <= DENSE_EIGENVALUES_UP_TO else _unit_recurrent
        recurrent = source(p.states, p.recurrent_density, seed, member)
        rng = np.random.default_rng([seed, member, 1])
        bias, *inputs = (
            sparse_uniform(rng, (p.states, width), p.input_density) * np.float32(p.input_scale)
            for width in [1] + [channels] * p.lags
        )
        scaled = (recurrent * np.float32(p.spectral_radius)).astype(np.float32)
        return cls(scaled, bias.toarray()[:, 0], tuple(inputs), p.leak_rate, p.spectral_radius)

    def drive(self, recent: list[Array]) -> Array:
        """U x (row, state), from the inputs (row, channel) at each lag, newest first."""
        out = np.empty((len(recent[0]), len(self.bias)), np.float32)

        def work(block: range) -> None:
            out[cut(block)] = self.bias
            for weights, rows in zip(self.inputs, recent, strict=True):
                add_product(weights, rows[cut(block)], out[cut(block)])

        in_threads(work, blocks(range(len(out)), 256))
        return out

    def _step(self, state: Array, drive: Array) -> Array:
        """Equation 3 for many rows at once. The result takes the place of `drive`."""
        add_product(self.recurrent, state, drive)
        np.tanh(drive, out=drive)
        if self.leak_rate < 1:
            drive *= np.float32(self.leak_rate)
            drive += np.float32(1 - self.leak_rate) * state
        return drive

    def advance(self, state: Array, recent: list[Array]) -> Array:
        """The next state of each row, given its own inputs."""
        out = self.drive(recent)
        parts = [cut(block) for block in blocks(range(len(out)), 256)]
        in_threads(lambda part: self._step(state[part], out[part]), parts)
        return out

    def steps_to_forget(self, share: float) -> int:
        return steps_to_forget(self.leak_rate, self.radius, share)

    @property
    def warm_up(self) -> int:
        return min(self.steps_to_forget(TOLERANCE), LONGEST_WARM_UP)

    def run(self, inputs: Array) -> Array:
        """The states (time, state) for `inputs` (time, channel), from a state of zero.

        Stretches of time run side by side, each after a warm-up. The recursion is then taken
        across every seam until it meets the stretch beyond, so a reservoir that forgets slowly,
        or never, costs time but not accuracy.
        """
        steps = len(inputs)
        drive = self.drive([lagged(inputs, range(steps), lag) for lag in range(len(self.inputs))])
        states = np.zeros(drive.shape, np.float32)  # unlike zeros_like, this touches no page
        w = self.recurrent
        exact = (w.indptr, w.indices, w.data, self.leak_rate, drive, states)
        if steps < LANES * self.warm_up:
            continue_states(*exact, 0, -1.0)
            return states
        groups = max(1, 2 * (steps // (2 * LANES * max(256, 4 * self.warm_up))))
        length = -(-steps // (LANES * groups))
        seams = np.arange(0, steps, length)
        in_threads(
            lambda block: self._run_stretches(drive, states, seams[cut(block)], length),
            blocks(range(len(seams)), LANES),
        )
        reached = 0
        for seam in seams:
            if seam >= reached:
                reached = continue_states(*exact, int(seam), TOLERANCE)
        return states

    def _run_stretches(self, drive: Array, states: Array, starts: Array, length: int) -> None:
        state = np.zeros((len(starts), states.shape[1]), np.float32)
        for offset in range(-self.warm_up, length):
            rows = starts + offset
            state = self._step(state, drive[np.clip(rows, 0, len(drive) - 1)])
            state[rows < 0] = 0
            if offset >= 0:
                inside = np.searchsorted(rows, len(states))
                states[rows[:inside]] = state[:inside]
