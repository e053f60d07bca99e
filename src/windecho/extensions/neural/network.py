"""The network, and its training.

A linear forecast is corrected by three layers with skip connections. The linear part is a ridge
regression; AdamW fits the layers to what that leaves, and stops early on held-out rows. `anneal`
trains the same layers on any other loss.
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy.sparse import csc_array

from windecho.core.arrays import Array, blocks, cut

LAYERS = 3
FARTHEST = 8.0  # standard deviations at which inputs are cut off, as networks extrapolate badly
Weights = dict[str, Array]
# The dimensions of each array, as it is stored.
DIMENSIONS = {
    "entry": ("input", "unit"),
    "hidden": ("layer", "unit", "next_unit"),
    "shift": ("stage", "unit"),
    "place": ("place", "unit"),
    "exit": ("unit", "lead"),
    "constant": ("lead",),
}


def initial(inputs: int, width: int, leads: int, places: int, rng: np.random.Generator) -> Weights:
    """Random weights, but a zero output layer, so training starts from the linear forecast."""
    weights = {
        "entry": rng.standard_normal((inputs, width)) / np.sqrt(inputs),
        "hidden": rng.standard_normal((LAYERS - 1, width, width)) / np.sqrt(2 * width),
        "shift": np.zeros((LAYERS, width)),
        "place": np.zeros((places, width)),
        "exit": np.zeros((width, leads)),
        "constant": np.zeros(leads),
    }
    return {name: values.astype(np.float32) for name, values in weights.items()}


def forward(
    weights: Weights, inputs: Array, places: Array | int, tape: list | None = None
) -> Array:
    """The outputs (row, lead) for `inputs` (row, input) at the sites `places` (row).

    The activation is z (1 + tanh z), a scaled SiLU. If `tape` is given, each layer's input and
    derivative are appended to it, for `gradients`.
    """
    state, places = inputs, places if len(weights["place"]) > 1 else 0
    for layer, matrix in enumerate([weights["entry"], *weights["hidden"]]):
        total = state @ matrix
        total += weights["shift"][layer] + (0 if layer else weights["place"][places])
        gate = np.tanh(total)
        gate += 1
        if tape is not None:
            tape.append((state, gate * (1 + total * (2 - gate))))
        total *= gate
        if layer:
            total += state
        state = total
    if tape is not None:
        tape.append(state)
    return state @ weights["exit"] + weights["constant"]


def from_first_sums(weights: Weights, sums: Array) -> Array:
    """Finish `forward` from the first layer's `sums` (unit, row), leaving out the `constant`.

    Returns (lead, row). With the rows last, NumPy's inner loops are long, which is faster.
    """
    state = np.tanh(sums)
    state += 1
    state *= sums
    for matrix, shift in zip(weights["hidden"], weights["shift"][1:], strict=True):
        total = matrix.T @ state
        total += shift[:, None]
        state += total
        total *= np.tanh(total)
        state += total
    return weights["exit"].T @ state


def gradients(weights: Weights, inputs: Array, targets: Array, places: Array) -> Weights:
    """Backpropagate half the squared error, averaged over rows, to gradients shaped as `weights`.

    A NaN in `targets` (row, lead) adds nothing.
    """
    tape: list = []
    errors = np.nan_to_num(forward(weights, inputs, places, tape) - targets) / len(inputs)
    return backward(weights, tape, errors, places)[0]


def backward(weights: Weights, tape: list, errors: Array, places: Array) -> tuple[Weights, Array]:
    """Backpropagate a loss's derivative `errors` (row, output) through `forward`'s `tape`.

    Also returns its derivative (row, unit) by the first layer's sums. The tape is used up.
    """
    output_layer = {"exit": tape.pop().T @ errors, "constant": errors.sum(axis=0)}
    upstream, ones = errors @ weights["exit"].T, np.ones(len(errors), errors.dtype)
    matrices, shifts = [], []
    for layer in reversed(range(LAYERS)):
        state, slope = tape[layer]
        slope *= upstream
        matrices.append(state.T @ slope)
        shifts.append(ones @ slope)
        if layer:
            upstream += slope @ weights["hidden"][layer - 1].T
    count = len(weights["place"])
    at_place: Any = (
        (np.arange(count)[:, None] == places).astype(errors.dtype)
        if count <= 64
        else (
            csc_array(
                (ones, np.broadcast_to(places, len(ones)), np.arange(len(ones) + 1)),
                (count, len(ones)),
            )
        )
    )
    return output_layer | {
        "entry": matrices.pop(),
        "hidden": np.array(matrices[::-1]),
        "shift": np.array(shifts[::-1]),
        "place": at_place @ slope,
    }, slope


RATE, MOMENTUM, MEMORY = 3e-3, 0.9, 0.995  # Adam's learning rate, β₁ and β₂
DECAY = 0.4  # weight decay in one epoch
PENALTIES = 10.0 ** np.arange(0, 5.5, 0.5)
PATIENCE, MOST_HELD = 3, 60_000


@dataclass(frozen=True)
class TrainingRows:
    """Standardised `inputs` (row, input), `targets` (row, lead) with NaN, and each row's site."""

    inputs: Array
    targets: Array
    places: Array


def _normal_equations(rows: TrainingRows, which: Array) -> tuple[Array, Array]:
    """XᵀX and XᵀY. A lead with gaps has its XᵀY scaled up, as if they fell at random."""
    size, leads = rows.inputs.shape[1], rows.targets.shape[1]
    gram, cross, count = np.zeros((size, size)), np.zeros((size, leads)), np.zeros(leads)
    for part in map(cut, blocks(range(len(which)), 8192)):
        inputs, targets = rows.inputs[which[part]], rows.targets[which[part]]
        gram += (inputs.T @ inputs).astype(float)
        cross += (inputs.T @ np.nan_to_num(targets)).astype(float)
        count += np.isfinite(targets).sum(axis=0)
    return gram, cross * len(which) / np.maximum(count, 1)


def linear(rows: TrainingRows, fitted: Array, held: Array) -> Array:
    """Ridge coefficients (input, lead), fitted on the rows `fitted` and `held` together.

    Each lead's penalty is the one with which a fit on `fitted` does best on `held`.
    """
    (gram, cross), (held_gram, held_cross) = (_normal_equations(rows, w) for w in (fitted, held))
    eye = np.eye(len(gram))
    tried = [np.linalg.solve(gram + penalty * eye, cross) for penalty in PENALTIES]
    chosen = np.argmin([(b * (held_gram @ b - 2 * held_cross)).sum(axis=0) for b in tried], axis=0)
    whole = [np.linalg.solve(gram + held_gram + p * eye, cross + held_cross) for p in PENALTIES]
    return np.column_stack([whole[k][:, lead] for lead, k in enumerate(chosen)]).astype(np.float32)


def _loss(weights: Weights, rows: TrainingRows, which: Array) -> float:
    parts = (which[cut(part)] for part in blocks(range(len(which)), 1024))
    errors = (forward(weights, rows.inputs[p], rows.places[p]) - rows.targets[p] for p in parts)
    return sum(float(np.nansum(np.square(error))) for error in errors)


class _Adam:
    """AdamW. `weights` and their moving average `smooth` are each views of one flat array."""

    def __init__(self, start: Weights, memory: float) -> None:
        self._shapes, self._memory, self._count = {n: w.shape for n, w in start.items()}, memory, 0
        self._values = self._flat(start)
        self._mean = self._values.copy()
        self._first, self._second = np.zeros((2, len(self._values)), np.float32)
        self.weights, self.smooth = self._views(self._values), self._views(self._mean)

    def _flat(self, arrays: Weights) -> Array:
        return np.concatenate([arrays[name].ravel() for name in self._shapes])

    def _views(self, flat: Array) -> Weights:
        ends = np.cumsum([np.prod(shape) for shape in self._shapes.values()])
        parts = zip(self._shapes.items(), np.split(flat, ends[:-1]), strict=True)
        return {name: part.reshape(shape) for (name, shape), part in parts}

    def step(self, found: Weights, decay: float, rate: float = RATE) -> None:
        gradient, self._count = self._flat(found), self._count + 1
        self._first += (1 - MOMENTUM) * (gradient - self._first)
        self._second += (1 - MEMORY) * (np.square(gradient) - self._second)
        rate = rate * (1 - MEMORY**self._count) ** 0.5 / (1 - MOMENTUM**self._count)
        self._values *= 1 - decay
        self._values -= rate * self._first / (np.sqrt(self._second) + 1e-8)
        self._mean += (self._values - self._mean) / min(self._memory, 1 + self._count / 3)


def train(
    start: Weights,
    rows: TrainingRows,
    fitted: Array,
    held: Array,
    passes: int,
    rng: np.random.Generator,
) -> Weights:
    """Train from `start` on the rows `fitted`, and return the weights that did best on `held`.

    The candidates are `start` and the moving average of the weights after each epoch. `passes` is
    the most epochs, but a small sample gets up to eight times as many.
    """
    if not (len(fitted) and len(held)):
        return start
    batch_size = int(np.clip(len(fitted) // 100, 64, 512))
    # A small sample gets more epochs, since each has so few gradient steps.
    steps = max(len(fitted) // batch_size, 1)
    epochs = max(passes, min(8 * passes, 4000 // steps))
    optimiser, held = _Adam(start, max(steps, 200)), held[:: 1 + len(held) // MOST_HELD]
    best, lowest, waited = start, _loss(start, rows, held), 0
    for _ in range(epochs):
        for batch in np.array_split(rng.permutation(fitted), steps):
            given = rows.inputs[batch], rows.targets[batch], rows.places[batch]
            optimiser.step(gradients(optimiser.weights, *given), DECAY / max(steps, 20))
        loss, waited = _loss(optimiser.smooth, rows, held), waited + 1
        if loss < lowest:
            best, lowest, waited = {n: w.copy() for n, w in optimiser.smooth.items()}, loss, 0
        if waited >= PATIENCE:
            break
    return best


def anneal(
    start: Weights,
    gradient: Callable[[Weights, Array, np.random.Generator], Weights],
    rows: Array,
    batch_size: int,
    steps: int,
    rate: float,
    decay: float,
    rng: np.random.Generator,
) -> Weights:
    """Train by AdamW for a set number of `steps`, with no rows held out.

    `gradient` takes the weights and a batch of the indices `rows`. The learning rate rises to
    `rate` over the first twentieth of the steps, and then falls linearly to zero. `decay` is the
    weight decay in one step at the full rate.
    """
    optimiser, waiting = _Adam(start, 1), rows[:0]
    for step in range(steps if len(rows) else 0):
        if len(waiting) < batch_size:
            waiting = rng.permutation(rows)
        batch, waiting = waiting[:batch_size], waiting[batch_size:]
        share = min(20 * (step + 1) / steps, 1 - step / steps)
        optimiser.step(gradient(optimiser.weights, batch, rng), share * decay, share * rate)
    return optimiser.weights
