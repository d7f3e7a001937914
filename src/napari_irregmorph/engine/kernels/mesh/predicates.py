"""Exact geometric tests on points whose coordinates are whole numbers up to 2**52.

Floating point decides where it safely can, and 256-bit integers decide the rest.
"""

from typing import Any

from llvmlite import ir
from numba.core import types
from numba.extending import intrinsic

from napari_irregmorph.engine.arrays import Floats
from napari_irregmorph.engine.kernels.jit import helper


def _exactly(formula: Any) -> Any:
    """A code generator for the exact sign of ``formula`` on a tuple of integer-valued floats."""

    def emit(_: Any, builder: Any, __: Any, values: Any) -> Any:
        narrow, wide = ir.IntType(64), ir.IntType(256)
        numbers = [
            builder.sext(builder.fptosi(builder.extract_value(values[0], i), narrow), wide)
            for i in range(len(values[0].type))
        ]
        result = formula(builder, *numbers)
        above, below = (builder.icmp_signed(symbol, result, wide(0)) for symbol in "><")
        return builder.sub(builder.zext(above, narrow), builder.zext(below, narrow))

    return intrinsic(lambda _, numbers: (types.int64(numbers), emit))


def _cross(builder: Any, ay: Any, ax: Any, by: Any, bx: Any) -> Any:
    return builder.sub(builder.mul(ax, by), builder.mul(ay, bx))


def _lifted(builder: Any, *numbers: Any) -> Any:
    a, b, c = numbers[:2], numbers[2:4], numbers[4:]
    terms = [
        builder.mul(builder.add(builder.mul(y, y), builder.mul(x, x)), _cross(builder, *p, *q))
        for (y, x), p, q in ((a, b, c), (b, c, a), (c, a, b))
    ]
    return builder.add(builder.add(terms[0], terms[1]), terms[2])


_cross_sign, _lifted_sign = _exactly(_cross), _exactly(_lifted)
# Bounds on the relative rounding error of the floating-point estimates.
_ORIENTATION_ERROR, _IN_CIRCLE_ERROR = 1e-15, 4e-15


@helper
def orientation(points: Floats, a: int, b: int, p: int) -> float:
    """Positive if a, b, p turn from +x towards +y, and zero if they are on one line."""
    ay, ax = points[a, 0] - points[p, 0], points[a, 1] - points[p, 1]
    by, bx = points[b, 0] - points[p, 0], points[b, 1] - points[p, 1]
    estimate = ax * by - ay * bx
    if abs(estimate) > _ORIENTATION_ERROR * (abs(ax * by) + abs(ay * bx)):
        return estimate
    return _cross_sign((ay, ax, by, bx))


@helper
def in_circle(points: Floats, a: int, b: int, c: int, p: int) -> bool:
    """Whether p is strictly inside the circle through a, b and c, which turn positively."""
    ay, ax = points[a, 0] - points[p, 0], points[a, 1] - points[p, 1]
    by, bx = points[b, 0] - points[p, 0], points[b, 1] - points[p, 1]
    cy, cx = points[c, 0] - points[p, 0], points[c, 1] - points[p, 1]
    aa, bb, cc = ay * ay + ax * ax, by * by + bx * bx, cy * cy + cx * cx
    estimate = aa * (bx * cy - by * cx) + bb * (cx * ay - cy * ax) + cc * (ax * by - ay * bx)
    # aa * (bb + cc) / 2 bounds the first term's products, and likewise for the others.
    if abs(estimate) > _IN_CIRCLE_ERROR * (aa * bb + bb * cc + cc * aa):
        return estimate > 0
    return _lifted_sign((ay, ax, by, bx, cy, cx)) > 0
