"""Compiled loops: a sparse product, and the reservoir's recursion one step at a time."""

from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic
from scipy.sparse import csr_array

from windecho.core.arrays import Array
from windecho.core.kernels import kernel

LANES = 32  # rows that are multiplied at once, in vector registers


@intrinsic
def _weighted_rows(
    _: Any, values: Any, columns: Any, tile: Any, out: Any, row: Any, start: Any, stop: Any
) -> Any:
    """out[row] = Σ values[k] · tile[columns[k]] for k in start..stop, on rows LANES wide.

    Written as one vector type so that the sum stays in registers. The same loop in plain
    numba keeps it in memory and runs at a third of the speed.
    """

    def generate(context: Any, builder: Any, signature: Any, given: Any) -> Any:
        values, columns, tile, out = (
            context.make_array(signature.args[i])(context, builder, given[i]).data for i in range(4)
        )
        row, start, stop = given[4:]
        vector = ir.VectorType(ir.FloatType(), LANES)
        lane = ir.IntType(32)

        def row_of(array: Any, index: Any) -> Any:
            offset = builder.mul(builder.sext(index, row.type), row.type(LANES))
            return builder.bitcast(builder.gep(array, [offset]), vector.as_pointer())

        total = cgutils.alloca_once_value(builder, ir.Constant(vector, None))
        with cgutils.for_range(builder, stop, start=start) as loop:
            weight = builder.load(builder.gep(values, [loop.index]))
            first = builder.insert_element(ir.Constant(vector, None), weight, lane(0))
            weights = builder.shuffle_vector(
                first, first, ir.Constant(ir.VectorType(lane, LANES), None)
            )
            column = builder.load(builder.gep(columns, [loop.index]))
            term = builder.fmul(
                weights, builder.load(row_of(tile, column), align=4), flags=["contract"]
            )
            builder.store(builder.fadd(builder.load(total), term, flags=["contract"]), total)
        builder.store(builder.load(total), row_of(out, row), align=4)
        return context.get_dummy_value()

    return types.void(values, columns, tile, out, types.intp, types.intp, types.intp), generate


@kernel(nogil=True)
def _add_product(starts: Array, columns: Array, values: Array, rows: Array, out: Array) -> None:
    """`add_product` for the arrays of a CSR matrix, on LANES rows at a time."""
    tile = np.zeros((rows.shape[1], LANES), np.float32)
    sums = np.empty((out.shape[1], LANES), np.float32)
    is_used = np.zeros(rows.shape[1], np.bool_)
    for column in columns:
        is_used[column] = True
    for first in range(0, len(rows), LANES):
        lanes = min(LANES, len(rows) - first)
        for column in range(rows.shape[1]):
            for lane in range(lanes if is_used[column] else 0):
                tile[column, lane] = rows[first + lane, column]
        for unit in range(out.shape[1]):
            _weighted_rows(values, columns, tile, sums, unit, starts[unit], starts[unit + 1])  # type: ignore[call-arg]
        for lane in range(lanes):
            for unit in range(out.shape[1]):
                out[first + lane, unit] += sums[unit, lane]


def add_product(matrix: csr_array, rows: Array, out: Array) -> None:
    """out += rows @ matrix.T, in float32."""
    if rows.shape[1] != matrix.shape[1] or out.shape != (len(rows), matrix.shape[0]):
        raise ValueError(f"cannot multiply {rows.shape} by {matrix.shape} into {out.shape}")
    rows = np.ascontiguousarray(rows, np.float32)
    _add_product(matrix.indptr, matrix.indices, np.asarray(matrix.data, np.float32), rows, out)


@kernel(nogil=True, fastmath={"reassoc", "contract"})
def continue_states(
    starts: Array,
    columns: Array,
    values: Array,
    leak_rate: float,
    drive: Array,
    states: Array,
    first: int,
    tolerance: float,
    rectified: bool = False,
) -> int:
    """Run equation 3 from row `first` on, overwriting `states` (time, state).

    `starts`, `columns` and `values` are the scaled W in CSR form, and `drive` (time, state) is U x.
    It stops once a row changes by less than `tolerance`, and returns the number of the next row.
    If `rectified`, max(0, x) takes the place of tanh.
    """
    state = states[first - 1] if first else np.zeros(states.shape[1], np.float32)
    for row in range(first, len(states)):
        change = 0.0
        for unit in range(len(state)):
            total = drive[row, unit]
            for k in range(np.uintp(starts[unit]), np.uintp(starts[unit + 1])):
                total += values[k] * state[np.uintp(columns[k])]
            active = max(total, np.float32(0)) if rectified else np.tanh(total)
            new = leak_rate * active + (1 - leak_rate) * state[unit]
            change = max(change, abs(new - states[row, unit]))
            states[row, unit] = new
        if change < tolerance:
            return row + 1
        state = states[row]
    return len(states)
