"""Two of the processor's instructions for which numba has no word."""

from collections.abc import Callable
from typing import Any, cast

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic

_LINE_BYTES = 64


def _larger(_typing: Any, _one: Any, _other: Any) -> Any:
    def emit(_context: Any, builder: Any, _signature: Any, arguments: Any) -> Any:
        number = ir.DoubleType()
        kind = ir.FunctionType(number, [number, number])
        call = builder.module.declare_intrinsic("llvm.maxnum", [number], kind)
        return builder.call(call, arguments, fastmath=("nnan", "nsz"))

    return types.float64(types.float64, types.float64), emit


def _prefetch(_typing: Any, row: Any, lines: Any) -> Any:
    def emit(context: Any, builder: Any, _signature: Any, arguments: Any) -> None:
        pointer, number = cgutils.voidptr_t, cgutils.int32_t
        kind = ir.FunctionType(ir.VoidType(), [pointer, number, number, number])
        hint = builder.module.declare_intrinsic("llvm.prefetch", fnty=kind)
        start = context.make_array(row)(context, builder, arguments[0]).data
        to_read, keep_near, is_data = number(0), number(3), number(1)
        for line in range(lines.literal_value):
            address = cgutils.pointer_add(builder, start, line * _LINE_BYTES, pointer)
            builder.call(hint, [address, to_read, keep_near, is_data])

    return types.none(row, lines), emit


larger = cast("Callable[[float, float], float]", intrinsic(_larger))
"""`max` of two numbers, neither a NaN. A loop that keeps its largest so can use vector units."""
prefetch = cast("Callable[[Any, int], None]", intrinsic(prefer_literal=True)(_prefetch))
"""Ask for the first cache lines of an array ahead of their use. No address is an error."""
