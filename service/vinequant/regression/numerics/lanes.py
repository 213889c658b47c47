"""Values that a kernel holds side by side in registers: 256 bytes of them, whatever the processor's own width.

A loop that the compiler vectorises keeps its sums in memory, which is several times as slow. Lanes take the
operators `+ - * / > == &`, with other lanes or with one number for all.
"""

import operator
from collections.abc import Callable
from typing import Any

from llvmlite import ir  # type: ignore[import-untyped]
from numba import extending, types
from numba.core import cgutils

BYTES = 256
intrinsic: Callable[[Callable[..., Any]], Callable[..., Any]] = extending.intrinsic


class Lanes(types.Type):  # type: ignore[misc]
    def __init__(self, dtype: Any, count: int) -> None:
        self.dtype, self.count = dtype, count
        super().__init__(f"Lanes({dtype}, {count})")


@extending.register_model(Lanes)
class LanesModel(extending.models.PrimitiveModel):  # type: ignore[misc]
    def __init__(self, manager: Any, kind: Lanes) -> None:
        super().__init__(manager, kind, ir.VectorType(manager.lookup(kind.dtype).get_value_type(), kind.count))


def _as_lanes(context: Any, builder: Any, value: Any, given: Any, kind: Lanes) -> Any:
    if isinstance(given, Lanes):
        return value
    empty, first = context.get_value_type(kind)(ir.Undefined), ir.IntType(32)(0)
    one = builder.insert_element(empty, context.cast(builder, value, given, kind.dtype), first)
    return builder.shuffle_vector(one, empty, ir.VectorType(first.type, kind.count)(None))


def _pointer(context: Any, builder: Any, array_type: Any, arguments: Any, kind: Lanes) -> Any:
    data = context.make_array(array_type)(context, builder, arguments[0]).data
    return builder.bitcast(builder.gep(data, [arguments[1]]), context.get_value_type(kind).as_pointer())


@intrinsic
def load(_: Any, array: Any, at: Any) -> Any:
    """From the place `at` of a contiguous array, counted as if it were flat."""
    kind = Lanes(array.dtype, BYTES * 8 // array.dtype.bitwidth)

    def write(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return builder.load(_pointer(context, builder, array, arguments, kind), align=1)

    return kind(array, types.int64), write


@intrinsic
def store(_: Any, array: Any, at: Any, values: Lanes) -> Any:
    def write(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
        builder.store(arguments[2], _pointer(context, builder, array, arguments, values), align=1)

    return types.void(array, types.int64, values), write


@intrinsic
def where(_: Any, flags: Lanes, chosen: Any, otherwise: Lanes) -> Any:
    def write(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return builder.select(arguments[0], _as_lanes(context, builder, arguments[1], chosen, otherwise), arguments[2])

    return otherwise(flags, chosen, otherwise), write


@intrinsic
def sqrt(_: Any, values: Lanes) -> Any:
    def write(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        kind, name = arguments[0].type, f"llvm.sqrt.v{values.count}f{values.dtype.bitwidth}"
        return builder.call(
            cgutils.get_or_insert_function(builder.module, ir.FunctionType(kind, [kind]), name), arguments
        )

    return values(values), write


@intrinsic
def total(_: Any, values: Lanes) -> Any:
    """Halves are added until one value is left."""

    def write(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        (sums,), count = arguments, values.count
        while count := count // 2:
            places = (ir.VectorType(ir.IntType(32), count)(list(range(at, at + count))) for at in (0, count))
            sums = builder.fadd(*(builder.shuffle_vector(sums, sums, half) for half in places))
        return builder.extract_element(sums, ir.IntType(32)(0))

    return values.dtype(values), write


def _define(symbol: Callable[[Any, Any], Any], instruction: Callable[..., Any], gives_flags: bool = False) -> None:
    @intrinsic
    def apply(_: Any, first: Lanes, second: Any) -> Any:
        def write(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
            return instruction(builder, arguments[0], _as_lanes(context, builder, arguments[1], second, first))

        return (Lanes(types.boolean, first.count) if gives_flags else first)(first, second), write

    def applied(first: Any, second: Any) -> Any:
        return apply(first, second)

    def choose(first: Any, second: Any) -> Any:
        return applied if isinstance(first, Lanes) else None

    extending.overload(symbol, jit_options={"forceinline": True})(choose)


# Arithmetic is for floating-point lanes, and comparison for signed whole numbers.
_define(operator.add, lambda builder, first, second: builder.fadd(first, second, flags=["contract"]))
_define(operator.sub, lambda builder, first, second: builder.fsub(first, second))
_define(operator.mul, lambda builder, first, second: builder.fmul(first, second, flags=["contract"]))
_define(operator.truediv, lambda builder, first, second: builder.fdiv(first, second))
_define(operator.and_, lambda builder, first, second: builder.and_(first, second))
_define(operator.gt, lambda builder, first, second: builder.icmp_signed(">", first, second), gives_flags=True)
_define(operator.eq, lambda builder, first, second: builder.icmp_signed("==", first, second), gives_flags=True)
