"""Any structuring element as data, so that a new shape needs no compilation.

The support is a postfix program. A step either tests offsets against one primitive and pushes the
mask, or joins the top two masks. The height is one of a few formulas.

Every test takes the half-sides of a box around each offset, and answers for the most favourable
point in that box. Tree nodes pass their size, and samples pass zero.
"""

import math
from typing import NamedTuple

import numpy as np

from napari_irregmorph.engine.arrays import Floats
from napari_irregmorph.engine.kernels.jit import helper
from napari_irregmorph.engine.kernels.lanes import (
    ALL,
    WIDTH,
    Lanes,
    Mask,
    absolute,
    lane,
    load,
    maximum,
    new_stack,
    root,
    select,
    splat,
)

# What a step does.
UNION, INTERSECTION, NORM, HALF_PLANE, EDGES, CELLS, FUNCTION = range(7)
# The formulas for heights, in terms of the squared length q of (u, v): 0, -q, -sqrt(q), an
# ellipsoid, or a user's Python function.
FLAT, PARABOLA, CONE, BALL, USER = range(5)
# The columns of a step. (u, v) = matrix @ (offset - origin). SIGN is -1 to take the primitive's
# complement. AMOUNT is p, a ball's height, or a distance to grow by. START, ROWS and COLUMNS locate
# a table in ``Program.tables``, or a function's answers.
KIND, SIGN, UY, UX, VY, VX, ORIGIN_Y, ORIGIN_X, AMOUNT, START, ROWS, COLUMNS = range(12)
STEP_SIZE = 12

PAIRS = WIDTH * WIDTH
# The rows of ``Program.exchange``, and what the callback is asked for.
OFFSET_Y, OFFSET_X, HEIGHTS, FIELDS = range(4)
QUESTIONS = 4  # A request is a question plus this times the row of the element's owner.


class Program(NamedTuple):
    steps: Floats  # No steps means the whole plane.
    height: Floats  # One more step, whose KIND is a height formula.
    tables: Floats
    exchange: Floats  # Offsets for, and answers from, users' functions: PAIRS of each.
    callback: int  # The address of the C function that fills in the answers, or 0.


@helper
def _to_frame(step: Floats, dy: Lanes, dx: Lanes, half_y: float, half_x: float) -> tuple:
    y, x = dy - step[ORIGIN_Y], dx - step[ORIGIN_X]
    return (
        y * step[UY] + x * step[UX],
        y * step[VY] + x * step[VX],
        step[SIGN] * (half_y * abs(step[UY]) + half_x * abs(step[UX])),
        step[SIGN] * (half_y * abs(step[VY]) + half_x * abs(step[VX])),
    )


@helper
def _in_unit_ball(u: Lanes, v: Lanes, p: float, wanted: Mask) -> Mask:
    if p == 2:
        return u * u + v * v <= 1.0
    in_square = maximum(u, v) <= 1.0
    if p == np.inf:
        return in_square
    in_diamond = u + v <= 1.0
    if p == 1:
        return in_diamond
    in_star = root(u) + root(v) <= 1.0
    if p == 0.5:
        return in_star
    # Powers are slow, so compute them only for lanes between the two nearest simple shapes.
    in_disk = u * u + v * v <= 1.0
    inner = in_disk if p > 2 else in_diamond if p > 1 else in_star
    doubtful = (in_square if p > 2 else in_disk if p > 1 else in_diamond) & ~inner & wanted
    for i in range(WIDTH):
        if doubtful >> i & 1 and lane(u, i) ** p + lane(v, i) ** p <= 1.0:
            inner |= 1 << i
    return inner


@helper
def _in_edges(step: Floats, tables: Floats, y: Lanes, x: Lanes, margin: float) -> Mask:
    """Inside by the even-odd rule, with the border moved out by ``margin``."""
    inside = near = 0
    for edge in range(int(step[ROWS])):
        at = int(step[START]) + 4 * edge
        from_y, from_x = y - tables[at], x - tables[at + 1]
        along_y, along_x = tables[at + 2] - tables[at], tables[at + 3] - tables[at + 1]
        left = from_y * along_x - from_x * along_y > 0.0
        straddles = (y > tables[at]) ^ (y > tables[at + 2])
        inside ^= straddles & (left if along_y > 0 else ~left)
        t = (from_y * along_y + from_x * along_x) * (1 / (along_y * along_y + along_x * along_x))
        t = select(t > 1.0, 1.0, maximum(t, 0.0))
        gap_y, gap_x = from_y - t * along_y, from_x - t * along_x
        near |= gap_y * gap_y + gap_x * gap_x <= margin * margin
    return inside | near if margin >= 0 else inside & ~near


@helper
def _cell_span(centre: float, half: float, count: float) -> tuple[int, int, bool]:
    low, high = np.floor(centre - half), np.floor(centre + half) + 1
    within = low >= 0 and high <= count
    return int(min(max(low, 0.0), count)), int(min(max(high, 0.0), count)), within


@helper
def _in_cells(
    step: Floats, tables: Floats, u: Lanes, v: Lanes, half: tuple[float, float], wanted: Mask
) -> Mask:
    """Whether boxes touch a set cell or, for a complement, lie wholly on set cells."""
    inside = 0
    start, stride = int(step[START]), int(step[COLUMNS]) + 1
    for i in range(WIDTH):
        if wanted >> i & 1:
            top, bottom, rows_within = _cell_span(lane(u, i), abs(half[0]), step[ROWS])
            left, right, columns_within = _cell_span(lane(v, i), abs(half[1]), step[COLUMNS])
            above, below = start + top * stride, start + bottom * stride
            count = (tables[below + right] - tables[below + left]) - (
                tables[above + right] - tables[above + left]
            )
            full = rows_within and columns_within and count == (bottom - top) * (right - left)
            if count > 0 if step[SIGN] > 0 else full:
                inside |= 1 << i
    return inside


@helper
def supports(
    program: Program, dy: Lanes, dx: Lanes, half_y: float, half_x: float, wanted: Mask, sample: int
) -> Mask:
    """Which of the ``wanted`` offsets may be in the support.

    ``sample`` picks the answers of users' functions; a box passes -1.
    """
    masks = new_stack()
    masks[0], depth = ALL, 0
    for i in range(len(program.steps)):
        step = program.steps[i]
        kind = step[KIND]
        if kind <= INTERSECTION:
            depth -= 1
            first, second = masks[depth - 1], masks[depth]
            masks[depth - 1] = first | second if kind == UNION else first & second
            continue
        u, v, half_u, half_v = _to_frame(step, dy, dx, half_y, half_x)
        if kind == NORM:
            # ROWS holds a small tolerance, which is needed only at a cusp.
            u = maximum(absolute(u) - (half_u + step[ROWS]), 0.0)
            v = maximum(absolute(v) - (half_v + step[ROWS]), 0.0)
            inside = _in_unit_ball(u, v, step[AMOUNT], wanted)
        elif kind == HALF_PLANE:
            inside = -half_v <= v
        elif kind == EDGES:
            corner = math.sqrt((half_y**2 + half_x**2) * (step[UY] ** 2 + step[UX] ** 2))
            margin = step[AMOUNT] + step[SIGN] * corner
            inside = _in_edges(step, program.tables, u, v, margin)
        elif kind == CELLS:
            half = (half_u + step[AMOUNT], half_v + step[AMOUNT])
            inside = _in_cells(step, program.tables, u, v, half, wanted)
        elif sample < 0:
            inside = ALL if step[SIGN] > 0 else 0
        else:
            row = (FIELDS + int(step[START])) * program.exchange.shape[1]
            answers = load(program.exchange, row + sample * WIDTH)
            inside = answers <= step[SIGN] * step[AMOUNT]
        masks[depth] = inside if step[SIGN] > 0 else ~inside
        depth += 1
    return masks[0] & wanted


@helper
def height_bound(program: Program, dy: Lanes, dx: Lanes, half_y: float, half_x: float) -> Lanes:
    """The greatest height in each box. It is infinite for a user's height function."""
    step = program.height
    if step[KIND] == FLAT:
        return splat(0.0)
    if step[KIND] == USER:
        return splat(np.inf)
    u, v, half_u, half_v = _to_frame(step, dy, dx, half_y, half_x)
    u, v = maximum(absolute(u) - half_u, 0.0), maximum(absolute(v) - half_v, 0.0)
    squared = u * u + v * v
    if step[KIND] == PARABOLA:
        return 0.0 - squared
    if step[KIND] == CONE:
        return 0.0 - root(squared)
    return (root(maximum(1.0 - squared, 0.0)) - 1.0) * step[AMOUNT]
