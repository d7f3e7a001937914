"""Turning an element's geometry into the data that kernels read."""

from __future__ import annotations

import ctypes
from typing import Any

import numpy as np

from napari_irregmorph.engine.arrays import Array, Floats
from napari_irregmorph.engine.elements.geometry.extent import extent
from napari_irregmorph.engine.elements.geometry.frame import Frame
from napari_irregmorph.engine.elements.geometry.primitives import (
    Edges,
    Form,
    Function,
    Height,
    Join,
    MaskCells,
    Norm,
    Primitive,
    Shape,
    Side,
)
from napari_irregmorph.engine.elements.geometry.tracing import TOLERANCE
from napari_irregmorph.engine.kernels.search import program as code
from napari_irregmorph.engine.kernels.search.fixed import Bowl, Dome, Round
from napari_irregmorph.engine.kernels.search.probes import Probe

_CALLBACK = ctypes.CFUNCTYPE(None, ctypes.c_int64)


def size_of(form: Form) -> float:
    """Half the longer side of the support's box, or infinity."""
    box = None if form.support is None else extent(form.support)
    return np.inf if box is None else float((box[1] - box[0]).max() / 2)


class ProgramBuilder:
    """Builds the rows of a program from a form, and the callback for users' functions.

    ``size`` sets the tolerance. Like any entry of a row, it may hold a number for each sample.
    """

    def __init__(self, form: Form, size: Any, direction: float = 1.0) -> None:
        self._direction = direction
        self._height = form.height or Height(code.FLAT, Frame())
        self._tables: list[Floats] = [np.zeros(1)]
        self._functions: list[Function] = []
        self._failure: BaseException | None = None
        self._tolerance = TOLERANCE * size

        steps = [] if form.support is None else self._steps(form.support)[0]
        height = _step(self._height.kind, 1.0, self._height.frame, self._height.units)
        height[code.AMOUNT] = self._height.amount
        self.rows = [*steps, height]

        # Python cannot run on two threads at once, and the threads would share the exchange buffer.
        self.parallel = not self._functions and self._height.function is None
        self._exchange = np.full((code.FIELDS + len(self._functions), code.PAIRS), np.nan)
        self._callback = None if self.parallel else _CALLBACK(self._answer)

    def program(self, table: Floats) -> code.Program:
        """The program that reads the rows from ``table``."""
        address = ctypes.cast(self._callback or 0, ctypes.c_void_p).value or 0
        tables = np.concatenate(self._tables)
        return code.Program(table[:-1], table[-1], tables, self._exchange, address)

    def check(self) -> None:
        """Raise any exception that a user's function raised inside a kernel."""
        if self._failure is not None:
            raise self._failure

    def _steps(self, shape: Shape) -> tuple[list[list[Any]], int]:
        """The postfix steps, and the stack depth that they need."""
        if not isinstance(shape, Join):
            return [self._primitive_step(shape)], 1
        # The deeper side goes first, which keeps the depth logarithmic in the number of parts.
        shallow, deep = sorted(map(self._steps, (shape.first, shape.second)), key=lambda s: s[1])
        join = _step(code.UNION if shape.is_union else code.INTERSECTION, 1.0, Frame(), (1, 1))
        return [*deep[0], *shallow[0], join], max(deep[1], shallow[1] + 1)

    def _primitive_step(self, part: Primitive) -> list[Any]:
        frame, sign = part.frame, part.sign
        margin = part.margin + sign * self._tolerance
        rest: tuple[Any, ...]
        match part:
            case Norm():
                closed = part.grown(self._tolerance)
                assert isinstance(closed, Norm)
                step = _step(code.NORM, sign, frame, closed.semi_axes())
                rest = part.p, 0, sign * TOLERANCE * (part.p < 1), 0
            case Side():
                moved = frame.holding(Frame(x=-margin / frame.scale))
                step = _step(code.HALF_PLANE, sign, moved, (1.0, 1.0))
                rest = 0, 0, 0, 0
            case Edges():
                step = _step(code.EDGES, sign, frame, (frame.scale, frame.scale))
                rest = margin / frame.scale, self._add_table(part.edges), len(part.edges), 0
            case MaskCells():
                units = part.spacing[0] * frame.scale, part.spacing[1] * frame.scale
                step = _step(code.CELLS, sign, frame.holding(Frame(*part.first_corner())), units)
                counts = np.pad(part.mask.cumsum(axis=0).cumsum(axis=1), ((1, 0), (1, 0)))
                rest = margin / np.minimum(*units), self._add_table(counts), *part.mask.shape
            case _:
                assert isinstance(part, Function)
                step = _step(code.FUNCTION, sign, frame, (1.0, 1.0))
                rest = part.field.level, len(self._functions), 0, 0
                self._functions.append(part)
        step[code.AMOUNT :] = rest
        return step

    def _add_table(self, table: Array) -> int:
        start = sum(map(len, self._tables))
        self._tables.append(table.ravel())
        return start

    def _answer(self, request: int) -> None:
        """Evaluate users' functions on the offsets that a kernel posted."""
        owner, question = divmod(request, code.QUESTIONS)
        if self._failure is not None:
            self._exchange[code.HEIGHTS :] = np.nan
            return
        # An exception cannot pass through the kernel, so it is stored until `check`.
        try:
            self.answer(self._exchange, question, owner)
        except BaseException as error:
            self._failure = error

    def answer(self, exchange: Floats, question: int, owner: int = 0) -> None:
        asked: Any = ~np.isnan(exchange[code.OFFSET_Y])
        if asked.all():
            asked = slice(None)
        else:
            exchange[code.HEIGHTS if question == code.HEIGHTS else slice(code.FIELDS, None)] = (
                np.nan
            )
        dy, dx = (self._direction * offsets[asked] for offsets in exchange[: code.HEIGHTS])
        if len(dy) and question == code.FIELDS:
            for row, part in enumerate(self._functions, code.FIELDS):
                exchange[row, asked] = part.field(*part.frame.of(owner).inward(dy, dx))
        elif len(dy) and self._height.function is not None:
            frame = self._height.frame.of(owner)
            heights = frame.lift * self._height.function(*frame.inward(dy, dx))
            if (heights == np.inf).any():
                raise ValueError("height_function returned infinity; heights must be finite.")
            exchange[code.HEIGHTS, asked] = heights


class Compiled(ProgramBuilder):
    """A fixed element for the kernels or, with ``reflected``, its exact reflection.

    Both are rounded in the same way, so that dilation and erosion agree about offsets on the
    border.
    """

    def __init__(self, form: Form, *, reflected: bool = False, slack: float = 1.0) -> None:
        """``slack`` scales the tolerance on the border."""
        super().__init__(form, slack * _tolerance_size(form), -1.0 if reflected else 1.0)
        table = np.array(self.rows, float)
        table[:, code.UY : code.AMOUNT] *= self._direction
        self.probe: Probe = _as_round(form, slack) or self.program(table)


def _as_round(form: Form, slack: float) -> Round | Bowl | Dome | None:
    """The element as one of the round special cases, which are faster than a program."""
    disk, height, squared = form.support, form.height, np.inf
    if disk is not None:
        if not isinstance(disk, Norm) or disk.p != 2 or any(disk.frame[:2]):
            return None
        half_u, half_v = disk.semi_axes()
        if half_u != half_v:
            return None
        squared = float(half_u * (1 + slack * TOLERANCE)) ** 2
    if height is None:
        return Round(squared)
    if len(set(height.units)) > 1 or any(height.frame[:2]):
        return None
    unit = float(height.units[0])
    if height.kind == code.BALL:
        return Dome(squared, unit * unit, unit, float(height.amount) / unit)
    return Bowl(squared, unit**-2) if height.kind == code.PARABOLA else None


def _tolerance_size(form: Form) -> float:
    size = size_of(form)
    if size == np.inf and form.height is not None:
        return float(min(form.height.units))
    return size


def _step(kind: int, sign: float, frame: Frame, units: tuple[Any, Any]) -> list[Any]:
    return [kind, sign, *frame.columns(*units), 0.0, 0, 0, 0]
