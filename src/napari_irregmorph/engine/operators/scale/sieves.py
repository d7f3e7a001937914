"""The filter of a granulometry at one size."""

from collections.abc import Callable, Sequence
from typing import Any, NamedTuple, TypeAlias

import numpy as np

from napari_irregmorph.engine.arrays import Array
from napari_irregmorph.engine.elements.base import Element, an_element
from napari_irregmorph.engine.running import step
from napari_irregmorph.engine.signals.images import values_of
from napari_irregmorph.engine.signals.profile import Profile

Family: TypeAlias = Callable[[float], Element | Sequence[Element]]


class Sieve(NamedTuple):
    filter: Callable[..., Any]
    family: Family
    sign: float  # -1 for an opening, which lowers the signal.

    def elements(self, radius: float) -> list[Element]:
        made = self.family(float(radius))
        several = made if isinstance(made, Sequence) and len(made) else [made]
        return [an_element("the result of element", one) for one in several]

    def values(self, data: Any, radius: float, **options: object) -> Array:
        """At each place, the result of the element that changes it least."""
        elements, kept = self.elements(radius), None
        for number, element in enumerate(elements):
            with step(number, len(elements)):
                level = values_of(self.filter(data, element, **options))
            kept = level if kept is None else (np.fmax if self.sign < 0 else np.fmin)(kept, level)
        assert kept is not None
        return kept

    def of_profile(self, profile: Profile, radius: float) -> Profile:
        element, *others = self.elements(radius)
        if others:
            raise ValueError("For a Profile, element must make one element for each radius.")
        return self.filter(profile, element)
