"""Ridge regression (equation 6) from Gram matrices summed block by block."""

from collections.abc import Callable

import numpy as np
from scipy.linalg import blas, cho_factor, cho_solve

from windecho.core.arrays import Array, blocks, cut
from windecho.core.timeline import Split

BLOCK_ROWS = 2048
# Gaps come in runs, so few targets lack a value within this many rows.
_GAP_ROWS = 256
# The steps that correct a solution for its gaps, and the operations from which it gets the fewest.
_FEWEST_STEPS, _MOST_STEPS, _GAP_OPERATIONS = 3, 200, 2e10
Features = Callable[[range], Array]


def fitting_rows(split: Split, first: int, horizon: int) -> tuple[range, range]:
    """The origins to fit on: those of the training period, and those that validation adds.

    `first` is the earliest origin whose inputs are complete. An origin is used only if its targets,
    the next `horizon` rows, do not reach past the end of the period.
    """
    train = range(first, split.train.stop - horizon)
    adjoining = split.train.stop == split.validation.start
    start = train.stop if adjoining else split.validation.start - 1
    return train, range(start, split.validation.stop - horizon)


def ahead(series: Array, origins: range, horizon: int) -> Array:
    """The targets of each origin: the next `horizon` rows of `series`, (origin, lead * series)."""
    leads = [series[cut(origins, lead)] for lead in range(1, horizon + 1)]
    return leads[0] if horizon == 1 else np.hstack(leads)


def safe_precision(sample: Array, rows: int, penalty: float) -> type:
    """float32 if its rounding error in HᵀH is under a tenth of the penalty λ, else float64.

    `sample` (row, feature) holds a few typical rows of H, which will have `rows` in all.
    """
    diagonal = np.einsum("ij,ij->j", sample, sample, dtype=float) * rows / len(sample)
    rounding = np.finfo(np.float32).eps * np.linalg.norm(diagonal)
    return np.float32 if rounding < 0.1 * penalty else np.float64


class NormalEquations:
    """HᵀH and HᵀY, to which rows can be added between solves."""

    def __init__(self, features: int, targets: int, precision: type) -> None:
        self._gram: Array = np.zeros((features, features), precision, order="F")
        self._cross: Array = np.zeros((features, targets), precision, order="F")
        self._gaps: list[tuple[Array, Array, Array]] = []  # rows of H, targets, and which they lack

    def add(self, features: Array, targets: Array) -> None:
        """Add rows of H (row, feature) and Y (row, target).

        A NaN in Y removes that row for that target alone.
        """
        features = features.astype(self._gram.dtype, copy=False)
        targets = targets.astype(self._gram.dtype, copy=False)
        missing = np.isnan(targets)
        if missing.any():
            useful = ~missing.all(axis=1)
            features, targets, missing = features[useful], targets[useful], missing[useful]
            targets[missing] = 0
            partial = np.flatnonzero(missing.any(axis=1))
            for rows in (partial[cut(block)] for block in blocks(range(len(partial)), _GAP_ROWS)):
                columns = np.flatnonzero(missing[rows].any(axis=0))
                self._gaps.append((features[rows], columns, missing[np.ix_(rows, columns)]))
        if len(features):
            syrk, gemm = blas.get_blas_funcs(("syrk", "gemm"), (self._gram,))
            syrk(1.0, features.T, beta=1.0, c=self._gram, overwrite_c=True)
            gemm(1.0, features.T, targets.T, 1.0, self._cross, trans_b=True, overwrite_c=True)

    def add_origins(self, features: Features, series: Array, origins: range, horizon: int) -> None:
        """Add `features(origins)` as H, and the next `horizon` rows of `series` as Y."""
        for block in blocks(origins, BLOCK_ROWS):
            self.add(features(block), ahead(series, block, horizon))

    def solve(
        self, penalty: float, features: int | None = None, targets: int | None = None
    ) -> Array:
        """B = (HᵀH + λI)⁻¹ HᵀY as float32 (feature, target), with λ = `penalty`.

        Given `features` or `targets`, only that many leading columns of H or Y are used.
        """
        matrix = self._gram[:features, :features].copy(order="F")
        matrix[np.diag_indices_from(matrix)] += penalty
        factor = cho_factor(matrix, overwrite_a=True, check_finite=False)
        cross = self._cross[:features, :targets]
        readout = cho_solve(factor, cross, check_finite=False)
        if self._gaps:
            self._discount_gaps(readout, factor, cross)
        return readout.astype(np.float32, copy=False)

    def fill_gaps(self, penalty: float) -> None:
        """Count each missing target as its forecast at this `penalty`, so that solving is quick.

        The solution at this penalty stays the same. Those at others lean a little towards it, which
        is good enough to rank them.
        """
        if self._gaps:
            self._cross += self._lacking(self.solve(penalty).astype(self._cross.dtype))
            self._gaps = []

    def _lacking(self, vectors: Array) -> Array:
        """For each target's column of `vectors`, its product with HᵀH of the rows that it lacks."""
        (size, count), across = vectors.shape, np.ascontiguousarray(vectors.T)
        total = np.zeros_like(across)
        for rows, columns, missing in self._gaps:
            used, features = columns < count, rows[:, :size]
            total[columns[used]] += (
                missing.T[used] * (across[columns[used]] @ features.T)
            ) @ features
        return total.T

    def _discount_gaps(self, readout: Array, factor: tuple[Array, bool], cross: Array) -> None:
        """Correct `readout` in place for the rows that each target lacks.

        A target with gaps has a Gram matrix of its own: the shared one less those rows.
        Conjugate gradients, preconditioned by the shared factor, solve all of them at once. A large
        problem stops after a few steps, which leaves far less error than its estimate has anyway.
        """
        size, count = readout.shape
        each = 2 * size * (size * count + 2 * sum(missing.size for _, _, missing in self._gaps))
        solution, lacking = readout, self._lacking
        good_enough = 1e-7 * np.einsum("ij,ij->j", solution, cross)
        residual = lacking(solution)
        direction, image = np.zeros_like(solution), np.zeros_like(solution)
        previous = np.ones(solution.shape[1], solution.dtype)
        for _ in range(int(np.clip(_GAP_OPERATIONS / each, _FEWEST_STEPS, _MOST_STEPS))):
            step = cho_solve(factor, residual, check_finite=False)
            error = np.einsum("ij,ij->j", residual, step)
            active = error > good_enough
            if not active.any():
                break
            momentum = np.where(active, error / previous, 0)
            # `image` is the shared matrix times `direction`, kept without a product.
            direction, image = step + momentum * direction, residual + momentum * image
            product = image - lacking(direction)
            curvature = np.einsum("ij,ij->j", direction, product)
            length = np.divide(error, curvature, out=0 * error, where=active & (curvature > 0))
            solution += length * direction
            residual = residual - length * product
            previous = np.where(active, error, 1)
