"""Flat structuring elements. Sizes are in data units, and angles in radians from +x towards +y.

A size, exponent or angle is a number, one number for each sample, or a function of (y, x).
"""

from __future__ import annotations

import math
from dataclasses import dataclass, field
from typing import Any, ClassVar

import numpy as np

from napari_irregmorph.engine import checks
from napari_irregmorph.engine.elements.base import Check, Element, optional
from napari_irregmorph.engine.elements.geometry.frame import Frame
from napari_irregmorph.engine.elements.geometry.primitives import (
    Edges,
    Form,
    Function,
    Join,
    MaskCells,
    Norm,
    Side,
)
from napari_irregmorph.engine.elements.geometry.tracing import UserField, ring_edges
from napari_irregmorph.engine.elements.parameters import (
    EXPONENT,
    FINITE,
    POSITIVE,
    Parameter,
    Site,
)


def _norm(frame: Frame, half_y: Any, half_x: Any, p: Any, angle: Any = 0.0) -> Form:
    return Form(Norm(half_y, half_x, p, frame=frame.holding(Frame.turned(angle))))


@dataclass(frozen=True, repr=False, eq=False)
class Disk(Element):
    """The offsets with ``|dy|^p + |dx|^p <= radius^p``.

    ``p`` runs from 0.5 (a star) through 1 (a diamond) and 2 (round) to infinity (a square).
    """

    radius: Parameter
    p: Parameter = 2
    _checks: ClassVar[dict[str, Check]] = {"radius": POSITIVE, "p": EXPONENT}

    def _form(self, frame: Frame, site: Site) -> Form:
        return _norm(frame, self.radius, self.radius, self.p)


@dataclass(frozen=True, repr=False, eq=False)
class Square(Element):
    """The offsets with ``|dy|`` and ``|dx|`` both at most ``half_side``."""

    half_side: Parameter
    _checks: ClassVar[dict[str, Check]] = {"half_side": POSITIVE}

    def _form(self, frame: Frame, site: Site) -> Form:
        return _norm(frame, self.half_side, self.half_side, math.inf)


@dataclass(frozen=True, repr=False, eq=False)
class Diamond(Element):
    """The offsets with ``|dy| + |dx| <= radius``."""

    radius: Parameter
    _checks: ClassVar[dict[str, Check]] = {"radius": POSITIVE}

    def _form(self, frame: Frame, site: Site) -> Form:
        return _norm(frame, self.radius, self.radius, 1.0)


@dataclass(frozen=True, repr=False, eq=False)
class Rectangle(Element):
    """A rectangle with these half-sides, then turned by ``angle``."""

    half_y: Parameter
    half_x: Parameter
    angle: Parameter = 0
    _checks: ClassVar[dict[str, Check]] = {
        "half_y": POSITIVE,
        "half_x": POSITIVE,
        "angle": FINITE,
    }

    def _form(self, frame: Frame, site: Site) -> Form:
        return _norm(frame, self.half_y, self.half_x, math.inf, self.angle)


@dataclass(frozen=True, repr=False, eq=False)
class Ellipse(Element):
    """An ellipse with these semi-axes; ``major`` points along ``angle``."""

    major: Parameter
    minor: Parameter
    angle: Parameter = 0
    _checks: ClassVar[dict[str, Check]] = {
        "major": POSITIVE,
        "minor": POSITIVE,
        "angle": FINITE,
    }

    def _form(self, frame: Frame, site: Site) -> Form:
        return _norm(frame, self.minor, self.major, 2.0, self.angle)


@dataclass(frozen=True, repr=False, eq=False)
class Line(Element):
    """A centred line along ``angle``. ``length`` and ``width`` are whole sizes, not halves.

    The width defaults to one sample spacing, since a line without width would meet no samples.
    That is the spacing across the line on unequal pixels, and the local spacing where the density
    is very uneven. On a `Profile` or a `Surface` it has none.
    """

    length: Parameter
    angle: Parameter = 0
    width: Parameter | None = None
    _checks: ClassVar[dict[str, Check]] = {
        "length": POSITIVE,
        "angle": FINITE,
        "width": optional(POSITIVE),
    }

    @property
    def _is_sized_by_spacing(self) -> bool:
        return self.width is None

    def _form(self, frame: Frame, site: Site) -> Form:
        width = self.width
        if width is None and not site.home.spacing:  # A continuous signal gets a hairline.
            width = 1e-6 * self.length
        elif width is None:
            angle = np.arctan2(frame.sin, frame.cos) + self.angle
            width = site.home.spacing_across(angle, site.coords) / frame.scale
            # Among sparse samples it must not turn into a line across its own direction.
            width = np.minimum(width, np.maximum(self.length, site.home.spacing / frame.scale))
        return _norm(frame, width / 2, self.length / 2, math.inf, self.angle)


def _vertices(name: str, value: Any) -> tuple[tuple[float, float], ...]:
    points = checks.coordinates(name, value)
    if len(points) < 3 or np.linalg.matrix_rank(points - points[0]) < 2:
        raise ValueError(
            f"{name} must hold at least three (dy, dx) points that are not on one line, "
            f"not {checks.describe(points.tolist())}."
        )
    return tuple(map(tuple, points.tolist()))


@dataclass(frozen=True, repr=False, eq=False)
class Polygon(Element):
    """The polygon through ``vertices``, each a (dy, dx). It may be concave.

    Where it crosses itself, the inside is what an odd number of edges enclose.
    """

    vertices: Any
    _checks: ClassVar[dict[str, Check]] = {"vertices": _vertices}

    def _form(self, frame: Frame, site: Site) -> Form:
        return Form(Edges(ring_edges(np.array(self.vertices)), frame=frame))


@dataclass(frozen=True, repr=False, eq=False)
class HalfPlane(Element):
    """The offsets at least ``offset`` along the direction ``angle``.

    ``HalfPlane(0, 1)`` is ``dx >= 1``. It has no bounded reach, so use it to cut other elements.
    """

    angle: Parameter
    offset: Parameter = 0
    _checks: ClassVar[dict[str, Check]] = {"angle": FINITE, "offset": FINITE}

    def _form(self, frame: Frame, site: Site) -> Form:
        turned = frame.holding(Frame.turned(self.angle))
        return Form(Side(frame=turned.holding(Frame(x=self.offset))))


@dataclass(frozen=True, repr=False, eq=False)
class Field(Element):
    """The offsets where ``function(dy, dx) <= 0``, up to ``reach`` from the origin.

    The function is given arrays, or single numbers if it refuses those. If it returns
    booleans, True is inside. It runs as Python, so built-in elements are much faster.
    """

    function: Any
    reach: float
    _field: UserField = field(init=False, compare=False)
    _checks: ClassVar[dict[str, Check]] = {"reach": checks.positive}

    def __post_init__(self) -> None:
        super().__post_init__()
        vars(self)["_field"] = UserField(self.function, self.reach)

    @staticmethod
    def from_mask(mask: Any, spacing: Any = 1) -> Element:
        """The true pixels of a 2-D mask, each a closed rectangle of size ``spacing``.

        Pixel ``(rows // 2, columns // 2)`` is at the origin, as in scipy.ndimage.
        """
        checks.refuse_table("mask", mask)
        cells = checks.floats("mask", mask)
        if cells.ndim != 2:
            raise ValueError(f"mask must have two axes, not shape {cells.shape}.")
        rows = tuple(map(tuple, (np.nan_to_num(cells) != 0).astype(int).tolist()))
        if not any(map(any, rows)):
            raise ValueError("mask has no true pixel, so the element would be empty.")
        return MaskField(rows, checks.pair("spacing", spacing, checks.positive))

    def _form(self, frame: Frame, site: Site) -> Form:
        # The disk lets the search skip what is out of reach without asking Python.
        bound = self.reach * (1 + 1e-4)
        disk = Norm(bound, bound, 2.0, frame=frame)
        return Form(Join(False, disk, Function(self._field, frame=frame)))


@dataclass(frozen=True, repr=False, eq=False)
class MaskField(Element):
    """What `Field.from_mask` makes."""

    rows: tuple[tuple[int, ...], ...]
    spacing: tuple[float, float]

    def _form(self, frame: Frame, site: Site) -> Form:
        return Form(MaskCells(np.array(self.rows, bool), self.spacing, frame=frame))

    def __repr__(self) -> str:
        return f"Field.from_mask({self.rows}, {self.spacing})"
