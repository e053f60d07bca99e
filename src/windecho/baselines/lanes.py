"""A row of WIDTH doubles as one value in a compiled loop, with `+`, `-` and `*`.

It stays in the processor's vector registers, where a short array would be written to memory.
"""

import operator
from typing import Any

from llvmlite import ir
from numba import types
from numba.extending import intrinsic, models, overload, register_model

WIDTH = 8
_VECTOR = ir.VectorType(ir.DoubleType(), WIDTH)
_TABLE = types.Array(types.float64, 2, "C")


class _Lanes(types.Type):
    pass


_LANES = _Lanes("Lanes")
register_model(_Lanes)(lambda manager, kind: models.PrimitiveModel(manager, kind, _VECTOR))


def _place(context: Any, builder: Any, table: Any, row: Any) -> Any:
    data = context.make_array(_TABLE)(context, builder, table).data
    first = builder.gep(data, [builder.mul(row, row.type(WIDTH))])
    return builder.bitcast(first, _VECTOR.as_pointer())


def _load(_: Any, table: Any, row: Any) -> Any:
    """`table[row]`, of a table WIDTH wide."""

    def generate(context: Any, builder: Any, _: Any, given: Any) -> Any:
        return builder.load(_place(context, builder, *given), align=8)

    return _LANES(_TABLE, types.intp), generate


def _store(_: Any, table: Any, row: Any, lanes: Any) -> Any:
    """`table[row] = lanes`."""

    def generate(context: Any, builder: Any, _: Any, given: Any) -> Any:
        builder.store(given[2], _place(context, builder, *given[:2]), align=8)
        return context.get_dummy_value()

    return types.void(_TABLE, types.intp, _LANES), generate


def _repeat(_: Any, value: Any) -> Any:
    """`value` in every lane."""

    def generate(context: Any, builder: Any, _: Any, given: Any) -> Any:
        index, zeros = ir.IntType(32), ir.Constant(_VECTOR, None)
        first = builder.insert_element(zeros, given[0], index(0))
        return builder.shuffle_vector(first, first, ir.Constant(ir.VectorType(index, WIDTH), None))

    return _LANES(types.float64), generate


def _define(operation: Any, instruction: str) -> None:
    def generate(context: Any, builder: Any, _: Any, given: Any) -> Any:
        return getattr(builder, instruction)(*given, flags=["contract"])

    compiled: Any = intrinsic(lambda _, left, right: (_LANES(_LANES, _LANES), generate))

    @overload(operation)
    def _(left: Any, right: Any) -> Any:
        def of_lanes(left: Any, right: Any) -> Any:
            return compiled(left, right)

        return of_lanes if left == right == _LANES else None


load: Any = intrinsic(_load)
store: Any = intrinsic(_store)
repeat: Any = intrinsic(_repeat)
_define(operator.add, "fadd")
_define(operator.sub, "fsub")
_define(operator.mul, "fmul")
