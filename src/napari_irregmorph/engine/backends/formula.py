"""Operators written as formulas of dilations and erosions.

``F`` stands for the input, so ``F - dilate(erode(F, element), element)`` is a white top-hat.
"""

from __future__ import annotations

from dataclasses import dataclass

from napari_irregmorph.engine.backends.protocol import DILATION, DUAL_EROSION, EROSION, Pass
from napari_irregmorph.engine.backends.targets import At, Target, target
from napari_irregmorph.engine.elements.base import Element, an_element


class Formula:
    """A recipe that computes a result from ``F``. Formulas can be added, subtracted and scaled."""

    @property
    def chain(self) -> list[Step]:
        """A sequence of steps whose combined reach is at least that of the formula."""
        return []

    @property
    def picks_values(self) -> bool:
        """Whether, with flat elements, each value of the result is a value of the input."""
        return True

    @property
    def weighted(self) -> Terms:
        return ((1.0, self),)

    def __add__(self, other: Formula) -> Sum:
        return Sum(self.weighted + other.weighted)

    def __rmul__(self, factor: float) -> Sum:
        return Sum(tuple((factor * weight, term) for weight, term in self.weighted))

    def __sub__(self, other: Formula) -> Sum:
        return self + -1 * other

    def __truediv__(self, divisor: float) -> Sum:
        return (1 / divisor) * self


Terms = tuple[tuple[float, Formula], ...]
F = Formula()


@dataclass(frozen=True, eq=False)
class Step(Formula):
    """One dilation or erosion. If another step follows, this one is computed at ``centres``."""

    source: Formula
    element: Element
    how: Pass
    centres: Target = None

    @property
    def chain(self) -> list[Step]:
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
    def chain(self) -> list[Step]:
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


def dilate(source: Formula, element: Element, centres: At = None) -> Step:
    return Step(source, an_element("element", element), DILATION, target("centres", centres))


def erode(source: Formula, element: Element, centres: At = None, *, dual: bool = False) -> Step:
    how = DUAL_EROSION if dual else EROSION
    return Step(source, an_element("element", element), how, target("centres", centres))


def opened(source: Formula, element: Element, centres: At = None) -> Step:
    return dilate(erode(source, element, centres), element)


def closed(source: Formula, element: Element, centres: At = None) -> Step:
    return erode(dilate(source, element, centres), element)


def at_least_zero(formula: Formula) -> Sum:
    return Sum(formula.weighted, clip=True)
