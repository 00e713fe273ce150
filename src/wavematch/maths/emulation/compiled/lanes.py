"""A number for each of BLOCK points, as one Numba type that lives in vector registers.

Numba's compiler cannot work this out from plain loops. Lanes take + - * / with each other and with
numbers. Numba caches a function by its own file's date, so after a change here, delete __pycache__.
"""

import operator
from collections.abc import Callable
from typing import Any

import numba
from llvmlite import ir
from numba import extending
from numba.core import cgutils, codegen

_FEATURES = getattr(numba.config, "CPU_FEATURES", None) or codegen.get_host_cpu_features()
# Four of AVX-512's 32 registers, or two of AVX2's 16: six sums and a factor then fit in them.
BLOCK = 32 if "+avx512f" in _FEATURES else 8

Lanes = Any
_VECTOR = ir.VectorType(ir.DoubleType(), BLOCK)


class _LanesType(numba.types.Type):
    pass


_LANES = _LanesType("Lanes")


@extending.register_model(_LanesType)
class _Model(extending.models.PrimitiveModel):
    def __init__(self, manager: Any, kind: Any) -> None:
        super().__init__(manager, kind, _VECTOR)


@extending.lower_cast(numba.types.Number, _LanesType)
def _in_every_lane(context: Any, builder: Any, kind: Any, _: Any, value: Any) -> Any:
    value, index = context.cast(builder, value, kind, numba.float64), ir.IntType(32)
    first = builder.insert_element(_VECTOR(None), value, index(0))
    return builder.shuffle_vector(first, first, ir.VectorType(index, BLOCK)(None))


def _operator(functions: tuple[Any, Any], instruction: str) -> None:
    def lower(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        both = zip(arguments, signature.args, strict=True)
        left, right = (context.cast(builder, value, kind, _LANES) for value, kind in both)
        return getattr(builder, instruction)(left, right, flags=["contract"])

    def result(left: Any, right: Any) -> Any:
        return _LANES if _LANES in (left, right) else None

    for function in functions:
        extending.type_callable(function)(lambda context: result)
        extending.lower_builtin(function, _LanesType, numba.types.Number)(lower)
        extending.lower_builtin(function, numba.types.Number, _LanesType)(lower)
        extending.lower_builtin(function, _LanesType, _LanesType)(lower)


_operator((operator.add, operator.iadd), "fadd")
_operator((operator.sub, operator.isub), "fsub")
_operator((operator.mul, operator.imul), "fmul")
_operator((operator.truediv, operator.itruediv), "fdiv")


def _on_lanes(count: int, build: Callable[..., Any]) -> Any:
    return _LANES(*[_LANES] * count), lambda context, builder, _, given: build(builder, *given)


def _intrinsic(function: Callable[..., Any]) -> Callable[..., Lanes]:
    return extending.intrinsic(function)


@_intrinsic
def lanes(typing: Any, number: Any) -> Any:
    """A number in every lane."""

    def generate(context: Any, builder: Any, _: Any, given: Any) -> Any:
        return context.cast(builder, given[0], number, _LANES)

    return _LANES(number), generate


@_intrinsic
def maximum(typing: Any, left: Any, right: Any) -> Any:
    return _on_lanes(2, lambda builder, a, b: builder.select(builder.fcmp_ordered(">", a, b), a, b))


@_intrinsic
def sqrt(typing: Any, value: Any) -> Any:
    def build(builder: Any, value: Any) -> Any:
        kind, name = ir.FunctionType(_VECTOR, [_VECTOR]), f"llvm.sqrt.v{BLOCK}f64"
        return builder.call(cgutils.get_or_insert_function(builder.module, kind, name), [value])

    return _on_lanes(1, build)


@_intrinsic
def as_exponent(typing: Any, value: Any) -> Any:
    """The numbers whose sign and exponent are the last 12 bits of these."""

    def build(builder: Any, value: Any) -> Any:
        bits = ir.VectorType(ir.IntType(64), BLOCK)
        shifted = builder.shl(builder.bitcast(value, bits), bits([52] * BLOCK))
        return builder.bitcast(shifted, _VECTOR)

    return _on_lanes(1, build)


def _row(context: Any, builder: Any, signature: Any, given: Any) -> Any:
    data = context.make_array(signature.args[0])(context, builder, given[0]).data
    return builder.gep(builder.bitcast(data, _VECTOR.as_pointer()), [given[1]])


@_intrinsic
def load(typing: Any, array: Any, row: Any) -> Any:
    """A row of a contiguous array (rows, BLOCK). As in all Numba code, bounds are not checked."""

    def generate(context: Any, builder: Any, signature: Any, given: Any) -> Any:
        return builder.load(_row(context, builder, signature, given), align=8)

    return _LANES(array, numba.intp), generate


@_intrinsic
def store(typing: Any, array: Any, row: Any, value: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, given: Any) -> Any:
        builder.store(given[2], _row(context, builder, signature, given), align=8)
        return context.get_dummy_value()

    return numba.void(array, numba.intp, _LANES), generate


@_intrinsic
def item(typing: Any, array: Any, index: Any) -> Any:
    """array[index], without the test for a negative index, which would slow a product."""

    def generate(context: Any, builder: Any, signature: Any, given: Any) -> Any:
        data = context.make_array(array)(context, builder, given[0]).data
        return builder.load(builder.gep(data, [given[1]]))

    return numba.float64(array, numba.intp), generate
