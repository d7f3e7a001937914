"""Vectors of sixteen floats, called lanes, that kernels process in one operation.

Arithmetic on lanes is written as on numbers, and compiles to the widest vector instructions that
the processor has. A comparison gives a *mask*: an integer with one bit for each lane. Lanes are
float64. Lanes that are loaded from a float32 array support arithmetic and can be stored again.
"""

import operator
from collections.abc import Callable
from typing import Any

from llvmlite import ir
from numba.core import cgutils, types
from numba.extending import intrinsic, lower_builtin, models, register_model, type_callable

from napari_irregmorph.engine.kernels.jit import helper

WIDTH = 16
ALL = (1 << WIDTH) - 1

Lanes = Any
Mask = int

_FLOAT = ir.DoubleType()
_VECTOR = ir.VectorType(_FLOAT, WIDTH)
_INT32, _INT64 = ir.IntType(32), ir.IntType(64)


class _LanesType(types.Type):
    def __init__(self, scalar: Any) -> None:
        self.scalar = scalar
        self.vector = _VECTOR if scalar == types.float64 else ir.VectorType(ir.FloatType(), WIDTH)
        super().__init__(name=f"Lanes({scalar})")


_LANES = _LanesType(types.float64)


@register_model(_LanesType)
class _LanesModel(models.PrimitiveModel):
    def __init__(self, manager: Any, kind: Any) -> None:
        super().__init__(manager, kind, kind.vector)


def _lanes_among(*kinds: Any) -> Any:
    return next((kind for kind in kinds if isinstance(kind, _LanesType)), None)


def _as_vector(context: Any, builder: Any, value: Any, kind: Any, lanes: Any = _LANES) -> Any:
    if kind == lanes:
        return value
    blank = ir.Constant(lanes.vector, ir.Undefined)
    first = builder.insert_element(
        blank, context.cast(builder, value, kind, lanes.scalar), _INT32(0)
    )
    return builder.shuffle_vector(first, blank, ir.Constant(ir.VectorType(_INT32, WIDTH), None))


def _define_binary(function: Any, result: Any, emit: Callable[[Any, Any, Any], Any]) -> None:
    """Define ``function`` for lanes with lanes or a number. ``result`` defaults to lanes."""

    @type_callable(function)
    def infer(_: Any) -> Callable[[Any, Any], Any]:
        return lambda left, right: (
            _lanes_among(left, right) and (result or _lanes_among(left, right))
        )

    @lower_builtin(function, _LanesType, _LanesType)
    @lower_builtin(function, _LanesType, types.Number)
    @lower_builtin(function, types.Number, _LanesType)
    def lower(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        operands, lanes = zip(values, signature.args, strict=True), _lanes_among(*signature.args)
        return emit(
            builder, *(_as_vector(context, builder, v, kind, lanes) for v, kind in operands)
        )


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


def minimum(left: Lanes, right: Lanes) -> Lanes:
    """The smaller in each lane; ``right`` where either is NaN."""
    raise NotImplementedError("Only kernels can call this.")


def _emit_minimum(builder: Any, left: Any, right: Any) -> Any:
    return builder.select(builder.fcmp_ordered("<", left, right), left, right)


_define_binary(minimum, None, _emit_minimum)
_define_binary(maximum, None, _emit_maximum)
_define_binary(operator.add, None, ir.IRBuilder.fadd)
_define_binary(operator.sub, None, ir.IRBuilder.fsub)
_define_binary(operator.mul, None, ir.IRBuilder.fmul)
_define_binary(operator.truediv, None, ir.IRBuilder.fdiv)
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
def fused(_: Any, left: Any, right: Any, addend: Any) -> Any:
    """``left * right + addend``, in one instruction where there is one. It may round less."""

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        kind = ir.FunctionType(_VECTOR, [_VECTOR] * 3)
        function = cgutils.get_or_insert_function(builder.module, kind, f"llvm.fmuladd.v{WIDTH}f64")
        operands = zip(values, signature.args, strict=True)
        return builder.call(function, [_as_vector(context, builder, *pair) for pair in operands])

    return _LANES(left, right, addend), emit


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
    """The largest number in any lane. None may be NaN."""

    def emit(_: Any, builder: Any, __: Any, values: Any) -> Any:
        vector = values[0]
        while (half := vector.type.count // 2) > 0:
            picks = (ir.VectorType(_INT32, half)(list(range(at, at + half))) for at in (0, half))
            vector = _emit_maximum(
                builder, *(builder.shuffle_vector(vector, vector, p) for p in picks)
            )
        return builder.extract_element(vector, _INT32(0))

    return types.float64(_LANES), emit


@intrinsic
def first_lane(_: Any, mask: Any) -> Any:
    """The lowest lane of a mask that is not empty."""
    return types.int64(types.int64), lambda _, builder, __, values: builder.cttz(
        values[0], ir.IntType(1)(1)
    )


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
    vector = _LanesType(signature.args[0].dtype).vector
    return builder.bitcast(builder.gep(data, [values[1]]), vector.as_pointer())


@intrinsic
def load(_: Any, array: Any, start: Any) -> Any:
    """Lanes from a contiguous array, at a flat index."""
    return _LanesType(array.dtype)(
        array, types.int64
    ), lambda context, builder, signature, values: builder.load(
        _address(context, builder, signature, values), align=4
    )


@intrinsic
def store(_: Any, array: Any, start: Any, lanes: Any) -> Any:
    """Write lanes into a contiguous array, at a flat index."""

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        builder.store(values[2], _address(context, builder, signature, values), align=4)
        return context.get_dummy_value()

    return types.none(array, types.int64, _LanesType(array.dtype)), emit


@helper
def store_first(array: Any, start: int, lanes: Lanes, count: int) -> None:
    """Like `store`, but write at most ``count`` numbers, as at the end of a row."""
    if count >= WIDTH:
        store(array, start, lanes)
    else:
        for index in range(count):
            array.flat[start + index] = lane(lanes, index)


@helper
def bell(squared: Lanes) -> Lanes:
    """``exp(-squared / 2)``, within 0.0001 up to four sigmas."""
    weight = fused(fused(squared, 0.5 / 128**2, -1 / 128), squared, 1.0)
    for _ in range(6):
        weight = weight * weight
    return weight


@intrinsic
def store_some(_: Any, array: Any, start: Any, lanes: Any, mask: Any) -> Any:
    """Write the lanes of a mask side by side. The `WIDTH` numbers from ``start`` may all change."""

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        first = builder.bitcast(_address(context, builder, signature, values), _FLOAT.as_pointer())
        offset = _INT64(0)
        for index in range(WIDTH):  # No branch depends on the mask, so none is mispredicted.
            number = builder.extract_element(values[2], _INT32(index))
            builder.store(number, builder.gep(first, [offset]))
            bit = builder.and_(builder.lshr(values[3], _INT64(index)), _INT64(1))
            offset = builder.add(offset, bit)
        return context.get_dummy_value()

    return types.none(array, types.int64, _LANES, types.int64), emit


@intrinsic
def lane_count(_: Any, mask: Any) -> Any:
    return types.int64(types.int64), lambda _, builder, __, values: builder.ctpop(values[0])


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
