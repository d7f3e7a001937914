"""Sixteen float64 values that kernels handle as one.

Arithmetic on lanes is written as on numbers, and compiles to the widest vector instructions
that the processor has. A comparison gives a *mask*: an integer with one bit for each lane.
"""

import operator
from collections.abc import Callable
from typing import Any

from llvmlite import ir
from numba.core import cgutils, types
from numba.extending import intrinsic, lower_builtin, models, register_model, type_callable

WIDTH = 16
ALL = (1 << WIDTH) - 1

Lanes = Any
Mask = int

_VECTOR = ir.VectorType(ir.DoubleType(), WIDTH)
_INT32, _INT64 = ir.IntType(32), ir.IntType(64)


class _LanesType(types.Type):
    def __init__(self) -> None:
        super().__init__(name="Lanes")


_LANES = _LanesType()


@register_model(_LanesType)
class _LanesModel(models.PrimitiveModel):
    def __init__(self, manager: Any, kind: Any) -> None:
        super().__init__(manager, kind, _VECTOR)


def _as_vector(context: Any, builder: Any, value: Any, kind: Any) -> Any:
    if kind == _LANES:
        return value
    blank = ir.Constant(_VECTOR, ir.Undefined)
    scalar = context.cast(builder, value, kind, types.float64)
    first = builder.insert_element(blank, scalar, _INT32(0))
    return builder.shuffle_vector(first, blank, ir.Constant(ir.VectorType(_INT32, WIDTH), None))


def _define_binary(function: Any, result: Any, emit: Callable[[Any, Any, Any], Any]) -> None:
    """Teach numba ``function`` of two lanes, or of lanes and a number."""

    @type_callable(function)
    def infer(_: Any) -> Callable[[Any, Any], Any]:
        return lambda left, right: result if _LANES in (left, right) else None

    @lower_builtin(function, _LanesType, _LanesType)
    @lower_builtin(function, _LanesType, types.Number)
    @lower_builtin(function, types.Number, _LanesType)
    def lower(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        operands = zip(values, signature.args, strict=True)
        return emit(builder, *(_as_vector(context, builder, *operand) for operand in operands))


def _comparison(symbol: str) -> Callable[[Any, Any, Any], Any]:
    def emit(builder: Any, left: Any, right: Any) -> Any:
        bits = builder.bitcast(builder.fcmp_ordered(symbol, left, right), ir.IntType(WIDTH))
        return builder.zext(bits, _INT64)

    return emit


def _emit_maximum(builder: Any, left: Any, right: Any) -> Any:
    return builder.select(builder.fcmp_ordered(">", left, right), left, right)


def maximum(left: Lanes, right: Lanes) -> Lanes:
    """The larger in each lane; ``right`` where either is NaN."""
    raise NotImplementedError("Only kernels can call this.")


_define_binary(maximum, _LANES, _emit_maximum)
_define_binary(operator.add, _LANES, ir.IRBuilder.fadd)
_define_binary(operator.sub, _LANES, ir.IRBuilder.fsub)
_define_binary(operator.mul, _LANES, ir.IRBuilder.fmul)
_define_binary(operator.truediv, _LANES, ir.IRBuilder.fdiv)
_define_binary(operator.gt, types.int64, _comparison(">"))
_define_binary(operator.le, types.int64, _comparison("<="))


def _unary(name: str) -> Any:
    def emit(_: Any, builder: Any, __: Any, values: Any) -> Any:
        kind = ir.FunctionType(_VECTOR, [_VECTOR])
        function = cgutils.get_or_insert_function(builder.module, kind, f"llvm.{name}.v{WIDTH}f64")
        return builder.call(function, values)

    return intrinsic(lambda _, lanes: (_LANES(_LANES), emit))


absolute = _unary("fabs")
root = _unary("sqrt")


@intrinsic
def splat(_: Any, value: Any) -> Any:
    """One number in every lane."""
    return _LANES(value), lambda context, builder, _, values: _as_vector(
        context, builder, values[0], value
    )


@intrinsic
def lane(_: Any, lanes: Any, index: Any) -> Any:
    """The number in one lane."""
    return types.float64(
        _LANES, types.int64
    ), lambda _, builder, __, values: builder.extract_element(*values)


@intrinsic
def highest(_: Any, lanes: Any) -> Any:
    """The largest number in any lane, passing over NaN."""

    def emit(_: Any, builder: Any, __: Any, values: Any) -> Any:
        kind, name = ir.FunctionType(ir.DoubleType(), [_VECTOR]), "llvm.vector.reduce.fmax"
        function = cgutils.get_or_insert_function(builder.module, kind, f"{name}.v{WIDTH}f64")
        return builder.call(function, values)

    return types.float64(_LANES), emit


@intrinsic
def select(_: Any, mask: Any, chosen: Any, other: Any) -> Any:
    """``chosen`` in the lanes of ``mask``, and ``other`` in the rest."""

    def emit(context: Any, builder: Any, _: Any, values: Any) -> Any:
        bits = builder.trunc(values[0], ir.IntType(WIDTH))
        return builder.select(
            builder.bitcast(bits, ir.VectorType(ir.IntType(1), WIDTH)),
            _as_vector(context, builder, values[1], chosen),
            _as_vector(context, builder, values[2], other),
        )

    return _LANES(types.int64, chosen, other), emit


def _address(context: Any, builder: Any, signature: Any, values: Any) -> Any:
    data = context.make_array(signature.args[0])(context, builder, values[0]).data
    return builder.bitcast(builder.gep(data, [values[1]]), _VECTOR.as_pointer())


@intrinsic
def load(_: Any, array: Any, start: Any) -> Any:
    """Lanes from a contiguous float64 array, at a flat index."""
    return _LANES(array, types.int64), lambda context, builder, signature, values: builder.load(
        _address(context, builder, signature, values), align=8
    )


@intrinsic
def store(_: Any, array: Any, start: Any, lanes: Any) -> Any:
    """Write lanes into a contiguous float64 array, at a flat index."""

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        builder.store(values[2], _address(context, builder, signature, values), align=8)
        return context.get_dummy_value()

    return types.none(array, types.int64, _LANES), emit


@intrinsic
def new_stack(_: Any) -> Any:
    """Room for 64 integers in the caller's frame: enough for a tree of any size."""
    return types.CPointer(types.int64)(), lambda _, builder, __, ___: cgutils.alloca_once(
        builder, _INT64, size=64
    )


@intrinsic
def call_back(_: Any, address: Any, argument: Any) -> Any:
    """Call the C function ``void (int64)`` at ``address``."""

    def emit(context: Any, builder: Any, _: Any, values: Any) -> Any:
        kind = ir.FunctionType(ir.VoidType(), [_INT64]).as_pointer()
        builder.call(builder.inttoptr(values[0], kind), [values[1]])
        return context.get_dummy_value()

    return types.none(types.int64, types.int64), emit
