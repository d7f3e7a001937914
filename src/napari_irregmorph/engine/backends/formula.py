"""Operators written as formulas of dilations and erosions.

``F`` stands for the input, so ``F - dilate(erode(F, element), element)`` is a white top-hat.
"""

from __future__ import annotations

from dataclasses import dataclass

from napari_irregmorph.engine import checks
from napari_irregmorph.engine.backends.protocol import DILATION, DUAL_EROSION, EROSION, Pass
from napari_irregmorph.engine.backends.targets import At, Target, target
from napari_irregmorph.engine.elements.base import Element, an_element


class Formula:
    """A recipe that computes a result from ``F``. Formulas can be added, subtracted and scaled."""

    @property
    def chain(self) -> list[Link]:
        """A sequence of steps whose combined reach is at least that of the formula."""
        return []

    @property
    def picks_values(self) -> bool:
        """Whether, with flat elements, each value of the result is a value of the input."""
        return True

    @property
    def links(self) -> list[Link]:
        """All of its dilations and erosions."""
        return []

    @property
    def weighted(self) -> Terms:
        return ((1.0, self),)

    def __add__(self, other: Formula) -> Sum:
        if not isinstance(other, Formula):
            raise TypeError(f"Only a formula can be added to a formula, not {other!r}.")
        return Sum(self.weighted + other.weighted)

    def __mul__(self, factor: float) -> Sum:
        factor = checks.finite("the factor of a formula", factor)
        return Sum(tuple((factor * weight, term) for weight, term in self.weighted))

    __rmul__ = __mul__

    def __neg__(self) -> Sum:
        return -1 * self

    def __sub__(self, other: Formula) -> Sum:
        return self + -other

    def __truediv__(self, divisor: float) -> Sum:
        return (1 / divisor) * self


Terms = tuple[tuple[float, Formula], ...]
F = Formula()


@dataclass(frozen=True, eq=False)
class Link(Formula):
    """One dilation or erosion. If another step follows, this one is computed at ``centres``."""

    source: Formula
    element: Element
    how: Pass
    centres: Target = None

    def __post_init__(self) -> None:
        if self.centres is not None and has_centres(self.source):
            raise ValueError("Two dilations or erosions in a row cannot both have centres.")

    @property
    def links(self) -> list[Link]:
        return [*self.source.links, self]

    @property
    def chain(self) -> list[Link]:
        return [*self.source.chain, self]

    @property
    def picks_values(self) -> bool:
        return self.source.picks_values


@dataclass(frozen=True, eq=False)
class Sum(Formula):
    """A weighted sum. With ``clip``, a negative result is replaced by zero."""

    terms: Terms
    clip: bool = False

    @property
    def links(self) -> list[Link]:
        return [link for _, term in self.terms for link in term.links]

    @property
    def chain(self) -> list[Link]:
        chains = [term.chain for _, term in self.terms]
        steps = [step for chain in chains for step in chain]
        has_one_element = all(step.element is steps[0].element for step in steps)
        return max(chains, key=len) if has_one_element else steps

    @property
    def picks_values(self) -> bool:
        return False

    @property
    def weighted(self) -> Terms:
        return super().weighted if self.clip else self.terms


def has_centres(formula: Formula) -> bool:
    return isinstance(formula, Link) and formula.centres is not None


def dilate(source: Formula, element: Element, centres: At = None) -> Link:
    return Link(source, an_element("element", element), DILATION, target("centres", centres))


def erode(source: Formula, element: Element, centres: At = None, *, dual: bool = False) -> Link:
    how = DUAL_EROSION if dual else EROSION
    return Link(source, an_element("element", element), how, target("centres", centres))


def opened(source: Formula, element: Element, centres: At = None) -> Link:
    return dilate(erode(source, element, centres), element)


def closed(source: Formula, element: Element, centres: At = None) -> Link:
    return erode(dilate(source, element, centres), element)


def at_least_zero(formula: Formula) -> Sum:
    return Sum(formula.weighted, clip=True)
