"""Flat structuring elements. Sizes are in data units, and angles in radians from +x towards +y.

A size, exponent or angle is a number, one number for each sample, or a function of (y, x).
"""

from __future__ import annotations

import math
from dataclasses import dataclass, field
from typing import ClassVar

import numpy as np
from numpy.typing import ArrayLike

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
    SIZE,
    Parameter,
    PlaneFunction,
    Site,
    above_zero,
    resolved,
)
from napari_irregmorph.engine.elements.solids import SolidMask


def _norm(
    frame: Frame, half_y: Parameter, half_x: Parameter, p: Parameter, angle: Parameter = 0.0
) -> Form:
    turned = frame.holding(Frame.turned(angle))
    return Form(Norm(above_zero(half_y), above_zero(half_x), p, frame=turned))


@dataclass(frozen=True, repr=False, eq=False)
class Disk(Element):
    """A flat disk: the offsets with ``|dy|^p + |dx|^p <= radius^p``.

    Parameters
    ----------
    radius : float, array or function
        The radius, in data units. With 0, the disk holds only its centre, and changes nothing.
    p : float, array or function, default 2
        The exponent, from 0.5 to infinity. 0.5 gives a star, 1 a diamond, 2 a round disk and
        infinity a square.

    Notes
    -----
    A parameter can vary from place to place: give an array with one value for each sample or
    pixel, or a function of the position (y, x).

    Examples
    --------
    >>> import numpy as np
    >>> import napari_irregmorph as irm
    >>> dot = np.pad([[1.0]], 2)  # The dilation of one bright pixel shows the element.
    >>> irm.dilation(dot, irm.Disk(2.3))
    array([[0., 1., 1., 1., 0.],
           [1., 1., 1., 1., 1.],
           [1., 1., 1., 1., 1.],
           [1., 1., 1., 1., 1.],
           [0., 1., 1., 1., 0.]])
    """

    radius: Parameter
    p: Parameter = 2
    _checks: ClassVar[dict[str, Check]] = {"radius": SIZE, "p": EXPONENT}

    def _form(self, frame: Frame, site: Site) -> Form:
        return _norm(frame, self.radius, self.radius, self.p)


@dataclass(frozen=True, repr=False, eq=False)
class Square(Element):
    """A flat square: the offsets with ``|dy|`` and ``|dx|`` both at most ``half_side``.

    Parameters
    ----------
    half_side : float, array or function
        Half the length of a side, in data units.

    Notes
    -----
    A parameter can vary from place to place: give an array with one value for each sample or
    pixel, or a function of the position (y, x).

    Examples
    --------
    >>> import numpy as np
    >>> import napari_irregmorph as irm
    >>> dot = np.pad([[1.0]], 2)  # The dilation of one bright pixel shows the element.
    >>> irm.dilation(dot, irm.Square(1))
    array([[0., 0., 0., 0., 0.],
           [0., 1., 1., 1., 0.],
           [0., 1., 1., 1., 0.],
           [0., 1., 1., 1., 0.],
           [0., 0., 0., 0., 0.]])
    """

    half_side: Parameter
    _checks: ClassVar[dict[str, Check]] = {"half_side": SIZE}

    def _form(self, frame: Frame, site: Site) -> Form:
        return _norm(frame, self.half_side, self.half_side, math.inf)


@dataclass(frozen=True, repr=False, eq=False)
class Diamond(Element):
    """A flat diamond: the offsets with ``|dy| + |dx| <= radius``.

    Parameters
    ----------
    radius : float, array or function
        The distance from the centre to each corner, in data units.

    Notes
    -----
    A parameter can vary from place to place: give an array with one value for each sample or
    pixel, or a function of the position (y, x).

    Examples
    --------
    >>> import numpy as np
    >>> import napari_irregmorph as irm
    >>> dot = np.pad([[1.0]], 2)  # The dilation of one bright pixel shows the element.
    >>> irm.dilation(dot, irm.Diamond(2))
    array([[0., 0., 1., 0., 0.],
           [0., 1., 1., 1., 0.],
           [1., 1., 1., 1., 1.],
           [0., 1., 1., 1., 0.],
           [0., 0., 1., 0., 0.]])
    """

    radius: Parameter
    _checks: ClassVar[dict[str, Check]] = {"radius": SIZE}

    def _form(self, frame: Frame, site: Site) -> Form:
        return _norm(frame, self.radius, self.radius, 1.0)


@dataclass(frozen=True, repr=False, eq=False)
class Rectangle(Element):
    """A flat rectangle that is centred on the origin and may be rotated.

    Parameters
    ----------
    half_y, half_x : float, array or function
        Half the size along y and along x before the rotation, in data units.
    angle : float, array or function, default 0
        The rotation, in radians from +x towards +y.

    Notes
    -----
    A parameter can vary from place to place: give an array with one value for each sample or
    pixel, or a function of the position (y, x).

    Examples
    --------
    >>> import numpy as np
    >>> import napari_irregmorph as irm
    >>> dot = np.pad([[1.0]], 2)  # The dilation of one bright pixel shows the element.
    >>> irm.dilation(dot, irm.Rectangle(1, 2))
    array([[0., 0., 0., 0., 0.],
           [1., 1., 1., 1., 1.],
           [1., 1., 1., 1., 1.],
           [1., 1., 1., 1., 1.],
           [0., 0., 0., 0., 0.]])
    """

    half_y: Parameter
    half_x: Parameter
    angle: Parameter = 0
    _checks: ClassVar[dict[str, Check]] = {
        "half_y": SIZE,
        "half_x": SIZE,
        "angle": FINITE,
    }

    def _form(self, frame: Frame, site: Site) -> Form:
        return _norm(frame, self.half_y, self.half_x, math.inf, self.angle)


@dataclass(frozen=True, repr=False, eq=False)
class Ellipse(Element):
    """A flat ellipse that is centred on the origin.

    Parameters
    ----------
    major : float, array or function
        The semi-axis along ``angle``, in data units.
    minor : float, array or function
        The semi-axis at right angles to it, in data units.
    angle : float, array or function, default 0
        The direction of ``major``, in radians from +x towards +y.

    Notes
    -----
    A parameter can vary from place to place: give an array with one value for each sample or
    pixel, or a function of the position (y, x).

    Examples
    --------
    >>> import numpy as np
    >>> import napari_irregmorph as irm
    >>> dot = np.pad([[1.0]], 2)  # The dilation of one bright pixel shows the element.
    >>> irm.dilation(dot, irm.Ellipse(3, 1, np.pi / 4))
    array([[1., 1., 0., 0., 0.],
           [1., 1., 1., 0., 0.],
           [0., 1., 1., 1., 0.],
           [0., 0., 1., 1., 1.],
           [0., 0., 0., 1., 1.]])
    """

    major: Parameter
    minor: Parameter
    angle: Parameter = 0
    _checks: ClassVar[dict[str, Check]] = {
        "major": SIZE,
        "minor": SIZE,
        "angle": FINITE,
    }

    def _form(self, frame: Frame, site: Site) -> Form:
        return _norm(frame, self.minor, self.major, 2.0, self.angle)


@dataclass(frozen=True, repr=False, eq=False)
class Line(Element):
    """A flat line segment that is centred on the origin.

    Parameters
    ----------
    length : float, array or function
        The whole length (not half of it), in data units.
    angle : float, array or function, default 0
        The direction of the line, in radians from +x towards +y.
    width : float, array or function, optional
        The whole width, in data units. The default is one sample spacing, because a line with no
        width would cover no samples.

    Notes
    -----
    If the pixels are not square, the default width is the spacing across the line. If the density
    of samples is very uneven, it is the local spacing. On a `Profile` or a `Surface`, the line has
    no width by default.

    A parameter can vary from place to place: give an array with one value for each sample or
    pixel, or a function of the position (y, x).

    Examples
    --------
    >>> import numpy as np
    >>> import napari_irregmorph as irm
    >>> dot = np.pad([[1.0]], 2)  # The dilation of one bright pixel shows the element.
    >>> irm.dilation(dot, irm.Line(3, np.pi / 4))
    array([[0., 0., 0., 0., 0.],
           [0., 1., 0., 0., 0.],
           [0., 0., 1., 0., 0.],
           [0., 0., 0., 1., 0.],
           [0., 0., 0., 0., 0.]])
    """

    length: Parameter
    angle: Parameter = 0
    width: Parameter | None = None
    _checks: ClassVar[dict[str, Check]] = {
        "length": SIZE,
        "angle": FINITE,
        "width": optional(POSITIVE),
    }

    @property
    def _is_sized_by_spacing(self) -> bool:
        return self.width is None

    def _form(self, frame: Frame, site: Site) -> Form:
        length, width = resolved(self.length), None if self.width is None else resolved(self.width)
        if width is None and not site.home.spacing:  # A continuous signal gets a very thin line.
            width = 1e-6 * length
        elif width is None:
            angle = np.arctan2(frame.sin, frame.cos) + resolved(self.angle)
            width = site.home.spacing_across(angle, site.coords) / frame.scale
            # Among sparse samples, the width must not grow beyond the length.
            width = np.minimum(width, np.maximum(length, site.home.spacing / frame.scale))
        return _norm(frame, width / 2, length / 2, math.inf, self.angle)


def _vertices(name: str, value: ArrayLike) -> tuple[tuple[float, float], ...]:
    points = checks.coordinates(name, value)
    if len(points) < 3 or np.linalg.matrix_rank(points - points[0]) < 2:
        raise ValueError(
            f"{name} must hold at least three (dy, dx) points that are not on one line, "
            f"not {checks.describe(points.tolist())}."
        )
    return tuple(map(tuple, points.tolist()))


@dataclass(frozen=True, repr=False, eq=False)
class Polygon(Element):
    """A flat polygon, which may be concave.

    Parameters
    ----------
    vertices : (N, 2) array
        The corners in order, as offsets (dy, dx) in data units. There must be at least three, and
        they must not all lie on one line.

    Notes
    -----
    If the polygon crosses itself, the even-odd rule applies: a point is inside if a ray from it
    crosses an odd number of edges.

    Examples
    --------
    >>> import numpy as np
    >>> import napari_irregmorph as irm
    >>> dot = np.pad([[1.0]], 2)  # The dilation of one bright pixel shows the element.
    >>> irm.dilation(dot, irm.Polygon([(0, 0), (0, 2), (2, 0)]))
    array([[0., 0., 0., 0., 0.],
           [0., 0., 0., 0., 0.],
           [0., 0., 1., 1., 1.],
           [0., 0., 1., 1., 0.],
           [0., 0., 1., 0., 0.]])
    """

    vertices: ArrayLike
    _checks: ClassVar[dict[str, Check]] = {"vertices": _vertices}

    def _form(self, frame: Frame, site: Site) -> Form:
        return Form(Edges(ring_edges(np.array(self.vertices)), frame=frame))


@dataclass(frozen=True, repr=False, eq=False)
class HalfPlane(Element):
    """A flat half-plane, for cutting other elements with ``&`` or ``-``.

    It is unbounded, so it cannot be used by itself. ``HalfPlane(0, 1)`` is ``dx >= 1``.

    Parameters
    ----------
    angle : float, array or function
        The direction that points into the half-plane, in radians from +x towards +y.
    offset : float, array or function, default 0
        The signed distance from the origin to the edge along that direction, in data units.

    Notes
    -----
    A parameter can vary from place to place: give an array with one value for each sample or
    pixel, or a function of the position (y, x).

    Examples
    --------
    >>> import numpy as np
    >>> import napari_irregmorph as irm
    >>> dot = np.pad([[1.0]], 2)  # The dilation of one bright pixel shows the element.
    >>> irm.dilation(dot, irm.Disk(2) & irm.HalfPlane(0))
    array([[0., 0., 1., 0., 0.],
           [0., 0., 1., 1., 0.],
           [0., 0., 1., 1., 1.],
           [0., 0., 1., 1., 0.],
           [0., 0., 1., 0., 0.]])
    """

    angle: Parameter
    offset: Parameter = 0
    _checks: ClassVar[dict[str, Check]] = {"angle": FINITE, "offset": FINITE}

    def _form(self, frame: Frame, site: Site) -> Form:
        turned = frame.holding(Frame.turned(self.angle))
        return Form(Side(frame=turned.holding(Frame(x=self.offset))))


@dataclass(frozen=True, repr=False, eq=False)
class Field(Element):
    """A flat element of any shape: the offsets where ``function(dy, dx) <= 0``.

    To make an element from a footprint array, use `Field.from_mask`.

    Parameters
    ----------
    function : callable
        A function of the offset (dy, dx), in data units. It is called with arrays, or with single
        numbers if arrays fail. If it returns booleans, True means inside.
    reach : float
        The largest distance from the origin, in data units. Offsets beyond it are outside.

    Notes
    -----
    The function runs as Python code, so the built-in elements are much faster.

    Examples
    --------
    >>> import numpy as np
    >>> import napari_irregmorph as irm
    >>> dot = np.pad([[1.0]], 2)  # The dilation of one bright pixel shows the element.
    >>> irm.dilation(dot, irm.Field(lambda dy, dx: abs(dy * dx) - 0.5, reach=2))
    array([[0., 0., 1., 0., 0.],
           [0., 0., 1., 0., 0.],
           [1., 1., 1., 1., 1.],
           [0., 0., 1., 0., 0.],
           [0., 0., 1., 0., 0.]])
    """

    function: PlaneFunction
    reach: float
    _field: UserField = field(init=False, compare=False)
    _checks: ClassVar[dict[str, Check]] = {"reach": checks.positive}

    def __post_init__(self) -> None:
        super().__post_init__()
        vars(self)["_field"] = UserField(self.function, self.reach)

    @staticmethod
    def from_mask(mask: ArrayLike, spacing: ArrayLike = 1) -> Element:
        """Make a flat element from a footprint array.

        Parameters
        ----------
        mask : 2-D or 3-D array
            Each pixel that is true (not zero or NaN) becomes a closed rectangle in the element.
            Pixel ``(rows // 2, columns // 2)`` is at the origin, as in scipy.ndimage.
            A 3-D mask gives an element for the last three axes of an image.
        spacing : float or one for each axis, default 1
            The size of the mask's pixels, in data units. Usually it is that of the image.

        Returns
        -------
        Element
            The union of the rectangles.

        Examples
        --------
        >>> import napari_irregmorph as irm
        >>> scan = irm.Signal.from_xyz(range(5), [0] * 5, [0, 0, 9, 0, 0])
        >>> irm.dilation(scan, irm.Field.from_mask([[0, 1, 1]])).values
        array([0., 0., 9., 9., 0.])
        """
        checks.refuse_table("mask", mask)
        cells = checks.floats("mask", mask)
        if cells.ndim not in (2, 3):
            raise ValueError(f"mask must have two axes or three, not shape {cells.shape}.")
        if not (cells := np.nan_to_num(cells) != 0).any():
            raise ValueError("mask has no true pixel, so the element would be empty.")
        if cells.ndim == 3:
            odd = np.pad(cells, [(0, 1 - side % 2) for side in cells.shape])
            return SolidMask(odd, checks.each_axis("spacing", spacing, 3))
        rows = tuple(map(tuple, cells.astype(int).tolist()))
        return MaskField(rows, checks.pair("spacing", spacing, checks.positive))

    def _form(self, frame: Frame, site: Site) -> Form:
        # The disk lets the search skip distant samples without calling the Python function.
        bound = self.reach * (1 + 1e-4)
        disk = Norm(bound, bound, 2.0, frame=frame)
        return Form(Join(False, disk, Function(self._field, frame=frame)))


@dataclass(frozen=True, repr=False, eq=False)
class MaskField(Element):
    """The element that `Field.from_mask` returns."""

    rows: tuple[tuple[int, ...], ...]
    spacing: tuple[float, float]

    def _form(self, frame: Frame, site: Site) -> Form:
        return Form(MaskCells(np.array(self.rows, bool), self.spacing, frame=frame))

    def __repr__(self) -> str:
        return f"Field.from_mask({self.rows}, {self.spacing})"
