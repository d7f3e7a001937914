"""The base of all structuring elements, and the ways to combine and move them."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from copy import copy
from dataclasses import MISSING, dataclass, fields, replace
from typing import Any, ClassVar, NamedTuple, cast

import numpy as np

from napari_irregmorph.engine import checks
from napari_irregmorph.engine.arrays import is_lazy
from napari_irregmorph.engine.elements.geometry.frame import Frame
from napari_irregmorph.engine.elements.geometry.primitives import Form, Join
from napari_irregmorph.engine.elements.parameters import (
    FINITE,
    POSITIVE,
    Parameter,
    Site,
    is_array,
    varies,
)
from napari_irregmorph.engine.signals.positions import Positions

Check = Callable[[str, Any], Any]


class InBlocks(NamedTuple):
    """How to get an element that is not stored for a whole image."""

    bound: Element  # A fixed element that holds all of them.
    part: Callable[[tuple[slice, ...]], Element]  # The element for a region of the image.

    def changed(self, change: Callable[[Element], Element]) -> InBlocks:
        return InBlocks(change(self.bound), lambda region: change(self.part(region)))


@dataclass(frozen=True, repr=False, eq=False)
class Element:
    """The base class of structuring elements: a shape in data units, which may have a height.

    Do not call this class directly. Make an element with one of its subclasses:

    - flat shapes: `Disk`, `Square`, `Diamond`, `Rectangle`, `Ellipse`, `Line`, `Polygon`,
      `HalfPlane` and `Field`;
    - shapes with a height: `Parabola`, `Cone`, `Ball` and `NonFlat`;
    - flat shapes in 3-D: `Sphere`, `Ellipsoid` and `Box`;
    - adaptive elements: `Polar`, `Perspective`, `Amoeba`, `ToleranceRegion` and `Neighbourhoods`.

    Then ``a | b`` is the union of two elements, ``a & b`` their intersection and ``a - b`` their
    difference.

    Notes
    -----
    An element is a set of offsets (dy, dx) from its origin. The set is closed: an offset on the
    border is inside. Elements are immutable, so each method returns a new one.

    Examples
    --------
    >>> import numpy as np
    >>> import napari_irregmorph as irm
    >>> dot = np.pad([[1.0]], 2)  # The dilation of one bright pixel shows the element.
    >>> ring = irm.Disk(2) - irm.Disk(1.2)
    >>> irm.dilation(dot, ring)
    array([[0., 0., 1., 0., 0.],
           [0., 1., 0., 1., 0.],
           [1., 0., 0., 0., 1.],
           [0., 1., 0., 1., 0.],
           [0., 0., 1., 0., 0.]])
    """

    # How each field is checked and normalised.
    _checks: ClassVar[dict[str, Check]] = {}
    _is_placed: ClassVar[bool] = False  # Whether it varies even if its parameters do not.

    def __post_init__(self) -> None:
        for name, check in self._checks.items():
            vars(self)[name] = check(name, getattr(self, name))

    def _form_at(self, frame: Frame, site: Site) -> Form:
        """The geometry, placed by ``frame``, with each parameter that varies read at ``site``."""
        site.require_anchor(vars(self).get("_anchor"))
        definite = copy(self)
        for name, value in self._parameters.items():
            if varies(value):
                vars(definite)[name] = site.read(name, value, self._checks[name])
        return definite._form(frame, site)

    def _form(self, frame: Frame, site: Site) -> Form:
        raise NotImplementedError

    @property
    def _parameters(self) -> dict[str, Any]:
        return {name: getattr(self, name) for name in self._checks}

    def _parts(self) -> Iterator[Element]:
        yield self
        for field in fields(self):
            if isinstance(part := getattr(self, field.name), Element):
                yield from part._parts()

    @property
    def _varies(self) -> bool:
        """Whether it differs from place to place."""
        parts = self._parts()
        return any(p._is_placed or any(map(varies, p._parameters.values())) for p in parts)

    @property
    def _in_blocks(self) -> InBlocks | None:
        return vars(self).get("_blocks")

    @property
    def _is_sized_by_spacing(self) -> bool:
        return False

    def _varies_on(self, positions: Positions) -> bool:
        """Whether it varies with position, through its parameters or the density of samples."""
        follows = any(part._is_sized_by_spacing for part in self._parts())
        return self._varies or (follows and positions.local_spacing is not None)

    @property
    def _only_at_samples(self) -> bool:
        return any(is_array(v) for p in self._parts() for v in p._parameters.values())

    def _identity(self) -> tuple:
        values = (getattr(self, field.name) for field in fields(self) if field.compare)
        return type(self), *(_comparable(v) for v in values)

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Element) and self._identity() == other._identity()

    def __hash__(self) -> int:
        return hash(self._identity())

    @property
    def _is_flat(self) -> bool:
        return True

    def translated(self, offset: tuple[float, float]) -> Element:
        """Move the element away from its origin.

        Parameters
        ----------
        offset : (dy, dx) pair
            The shift, in data units.

        Returns
        -------
        Element
            The moved element.

        Examples
        --------
        >>> import napari_irregmorph as irm
        >>> scan = irm.Signal.from_xyz(range(5), [0] * 5, [0, 0, 9, 0, 0])
        >>> irm.dilation(scan, irm.Disk(1).translated((0, 1))).values
        array([0., 0., 9., 9., 9.])
        """
        if np.shape(offset) != (2,):
            raise ValueError(f"offset must be a (dy, dx) pair, not {checks.describe(offset)}.")
        return Moved(self, "translated", offset=checks.pair("offset", offset, checks.finite))

    def rotated(self, angle: Parameter) -> Element:
        """Rotate the element about its origin.

        Parameters
        ----------
        angle : float, array or function
            The angle in radians, from +x towards +y. To vary it from place to place, give one value
            for each sample, or a function of (y, x).

        Returns
        -------
        Element
            The rotated element.

        Examples
        --------
        >>> import numpy as np
        >>> import napari_irregmorph as irm
        >>> irm.dilation(np.pad([[1.0]], 1), irm.Line(2).rotated(np.pi / 2))
        array([[0., 1., 0.],
               [0., 1., 0.],
               [0., 1., 0.]])
        """
        return Moved(self, "rotated", angle=angle)

    def scaled(self, k: Parameter) -> Element:
        """Enlarge or shrink the element about its origin. Its height is scaled too.

        Parameters
        ----------
        k : float, array or function
            The positive scale factor. To vary it from place to place, give one value for each
            sample, or a function of (y, x).

        Returns
        -------
        Element
            The scaled element.

        Examples
        --------
        >>> import napari_irregmorph as irm
        >>> scan = irm.Signal.from_xyz(range(5), [0] * 5, [0, 0, 9, 0, 0])
        >>> irm.dilation(scan, irm.Disk(0.5).scaled(2)).values
        array([0., 9., 9., 9., 0.])
        """
        return Moved(self, "scaled", k=k)

    def reflected(self) -> Element:
        """Reflect the element through its origin, so that (dy, dx) becomes (-dy, -dx).

        Returns
        -------
        Element
            The reflected element.

        Examples
        --------
        >>> import napari_irregmorph as irm
        >>> scan = irm.Signal.from_xyz(range(5), [0] * 5, [0, 0, 9, 0, 0])
        >>> right_half = irm.Disk(1) & irm.HalfPlane(0)
        >>> irm.dilation(scan, right_half.reflected()).values
        array([0., 9., 9., 0., 0.])
        """
        return Moved(self, "reflected")

    def _combined(self, symbol: str, other: object) -> Any:
        if not isinstance(other, Element):
            return NotImplemented
        return Combined(symbol, a_shape("element", self), a_shape("element", other))

    def __or__(self, other: Element) -> Element:
        return self._combined("|", other)

    def __and__(self, other: Element) -> Element:
        return self._combined("&", other)

    def __sub__(self, other: Element) -> Element:
        return self._combined("-", other)

    def __repr__(self) -> str:
        """The expression that makes this element."""
        arguments = []
        for field in fields(self):
            value, default = getattr(self, field.name), cast(Any, field.default)
            if default is MISSING and field.init:
                arguments.append(literal(value))
            elif field.init and (is_array(value) or not np.array_equal(value, default)):
                arguments.append(f"{field.name}={literal(value)}")
        return f"{type(self).__name__}({', '.join(arguments)})"


def _comparable(value: Any) -> object:
    if is_lazy(value):
        return value.name
    return (value.shape, value.tobytes()) if isinstance(value, np.ndarray) else value


def literal(value: Any) -> str:
    if is_array(value):
        return f"<{value.size:,} values>"
    return "float('inf')" if isinstance(value, float) and value == np.inf else repr(value)


def an_element(name: str, value: object) -> Element:
    if not isinstance(value, Element):
        advice = "such as Disk(2.5)"
        if isinstance(value, np.ndarray):
            advice = "so wrap a footprint in Field.from_mask(footprint, spacing)"
        raise TypeError(
            f"{name} must be a structuring element, {advice}; it is {checks.describe(value)}."
        )
    return value


def a_shape(name: str, value: Any) -> Element:
    """Check that the element has a geometric shape, and is not a set of samples."""
    if type(an_element(name, value))._form is Element._form:
        raise TypeError(
            f"{name} {value!r} is a set of samples with no shape of its own, "
            "so it cannot be moved or combined."
        )
    return value


def optional(check: Check) -> Check:
    return lambda name, value: None if value is None else check(name, value)


@dataclass(frozen=True, repr=False, eq=False)
class Moved(Element):
    """An element after one of the transforms, named by ``method``."""

    element: Element
    method: str
    offset: tuple[float, float] = (0.0, 0.0)
    angle: Parameter = 0.0
    k: Parameter = 1.0

    _checks: ClassVar[dict[str, Check]] = {"element": a_shape, "angle": FINITE, "k": POSITIVE}

    def _form(self, frame: Frame, site: Site) -> Form:
        match self.method:
            case "translated":
                move = Frame(*self.offset)
            case "rotated":
                move = Frame.turned(self.angle)
            case "scaled":
                move = Frame(scale=self.k, lift=self.k)
            case _:
                move = Frame(cos=-1.0)
        return self.element._form_at(frame.holding(move), site)

    @property
    def _is_flat(self) -> bool:
        return self.element._is_flat

    @property
    def _in_blocks(self) -> InBlocks | None:
        blocks = self.element._in_blocks
        if blocks is None or varies(self.angle) or varies(self.k):
            return None
        return blocks.changed(lambda element: replace(self, element=element))

    def __repr__(self) -> str:
        argument = {"translated": self.offset, "rotated": self.angle, "scaled": self.k}
        shown = literal(argument[self.method]) if self.method in argument else ""
        return f"{self.element!r}.{self.method}({shown})"


@dataclass(frozen=True, repr=False, eq=False)
class Combined(Element):
    """A union, intersection or difference."""

    symbol: str
    first: Element
    second: Element

    def __post_init__(self) -> None:
        flat = (self.first._is_flat, self.second._is_flat)
        if not {"|": all(flat), "&": any(flat), "-": flat[1]}[self.symbol]:
            raise TypeError(
                f"{self!r} has no single height at each offset; combine flat elements, "
                "and pass the result as the support of the non-flat one."
            )

    def _form(self, frame: Frame, site: Site) -> Form:
        first, second = self.first._form_at(frame, site), self.second._form_at(frame, site)
        other = second.support
        if other is not None and self.symbol == "-":
            other = other.complement()
        height = first.height or second.height
        if first.support is None or other is None:
            return Form(first.support or other, height)
        return Form(Join(self.symbol == "|", first.support, other), height)

    @property
    def _is_flat(self) -> bool:
        return self.first._is_flat and self.second._is_flat

    def __repr__(self) -> str:
        return f"({self.first!r} {self.symbol} {self.second!r})"
