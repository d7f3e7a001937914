"""The base of all structuring elements, and the ways to combine and move them."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import MISSING, dataclass, fields
from typing import Any, ClassVar, cast

import numpy as np

from napari_irregmorph.engine import checks
from napari_irregmorph.engine.elements.frame import Frame
from napari_irregmorph.engine.elements.geometry import Form, Join
from napari_irregmorph.engine.signals.positions import Positions

Check = Callable[[str, Any], Any]


@dataclass(frozen=True, repr=False)
class Element:
    """A structuring element: an immutable shape, and perhaps a height, in data units.

    ``a | b`` is the union, ``a & b`` the intersection and ``a - b`` the difference. Elements
    are closed: an offset on the border is inside.
    """

    # How each field is checked and normalised.
    _checks: ClassVar[dict[str, Check]] = {}

    def __post_init__(self) -> None:
        for name, check in self._checks.items():
            vars(self)[name] = check(name, getattr(self, name))

    def _form(self, frame: Frame, site: Positions) -> Form:
        """The geometry, placed by ``frame``, for use on samples at ``site``."""
        raise NotImplementedError

    @property
    def _is_flat(self) -> bool:
        return True

    def translated(self, offset: tuple[float, float]) -> Element:
        """The element moved by ``(dy, dx)``."""
        if np.shape(offset) != (2,):
            raise ValueError(f"offset must be a (dy, dx) pair, not {checks.describe(offset)}.")
        return Moved(self, "translated", checks.pair("offset", offset, checks.finite))

    def rotated(self, angle: float) -> Element:
        """The element turned about the origin, in radians from +x towards +y."""
        return Moved(self, "rotated", checks.finite("angle", angle))

    def scaled(self, k: float) -> Element:
        """The element enlarged ``k`` times about the origin, heights included."""
        return Moved(self, "scaled", checks.positive("k", k))

    def reflected(self) -> Element:
        """The element mirrored through the origin."""
        return Moved(self, "reflected", None)

    def _combined(self, symbol: str, other: object) -> Any:
        return Combined(symbol, self, other) if isinstance(other, Element) else NotImplemented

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
            elif field.init and not np.array_equal(value, default):
                arguments.append(f"{field.name}={literal(value)}")
        return f"{type(self).__name__}({', '.join(arguments)})"


def literal(value: Any) -> str:
    return "float('inf')" if isinstance(value, float) and value == np.inf else repr(value)


def an_element(name: str, value: Any) -> Element:
    if not isinstance(value, Element):
        mend = "such as Disk(2.5)"
        if isinstance(value, np.ndarray):
            mend = "so wrap a footprint in Field.from_mask(footprint, spacing)"
        raise TypeError(
            f"{name} must be a structuring element, {mend}; it is {checks.describe(value)}."
        )
    return value


def optional(check: Check) -> Check:
    return lambda name, value: None if value is None else check(name, value)


@dataclass(frozen=True, repr=False)
class Moved(Element):
    """An element after one of the transforms, named by ``method``."""

    element: Element
    method: str
    argument: Any

    def _form(self, frame: Frame, site: Positions) -> Form:
        match self.method:
            case "translated":
                move = Frame(*self.argument)
            case "rotated":
                move = Frame.turned(self.argument)
            case "scaled":
                move = Frame(scale=self.argument)
            case _:
                move = Frame(cos=-1.0)
        return self.element._form(frame.holding(move), site)

    @property
    def _is_flat(self) -> bool:
        return self.element._is_flat

    def __repr__(self) -> str:
        return f"{self.element!r}.{self.method}({'' if self.argument is None else self.argument})"


@dataclass(frozen=True, repr=False)
class Combined(Element):
    """A union, intersection or difference."""

    symbol: str
    first: Element
    second: Element

    def __post_init__(self) -> None:
        flat = (self.first._is_flat, self.second._is_flat)
        if not {"|": all(flat), "&": any(flat), "-": flat[1]}[self.symbol]:
            raise TypeError(
                f"{self!r} has no single height; combine flat elements, "
                "and pass the result as the support of the non-flat one."
            )

    def _form(self, frame: Frame, site: Positions) -> Form:
        first, second = self.first._form(frame, site), self.second._form(frame, site)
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
