"""Where a result is read: the forms that ``at`` and ``centres`` take."""

from dataclasses import dataclass
from typing import Any, Literal, TypeAlias

import numpy as np
from numpy.typing import ArrayLike

from napari_irregmorph.engine import checks
from napari_irregmorph.engine.arrays import Floats
from napari_irregmorph.engine.memory import require_room
from napari_irregmorph.engine.signals.grid import Grid
from napari_irregmorph.engine.signals.internals import positions_of
from napari_irregmorph.engine.signals.positions import Positions
from napari_irregmorph.engine.signals.signal import Signal, signal_on


@dataclass(frozen=True)
class Boundary:
    """Read a result on the borders of the elements, as Asplund et al. (2020) do.

    ``at="boundary"`` is short for ``at=Boundary()``.

    Parameters
    ----------
    epsilon
        How far outside each border its lower side is sampled, in data units. The default is
        half the sample spacing, which is the local one where the density is very uneven.
    density
        Samples for each sample spacing of border.
    adaptive
        Keep at most half of the samples, chosen by the morphological Laplacian.
    """

    epsilon: float | None = None
    density: float = 2
    adaptive: bool = False

    def __post_init__(self) -> None:
        if self.epsilon is not None:
            vars(self)["epsilon"] = checks.positive("epsilon", self.epsilon)
        vars(self)["density"] = checks.positive("density", self.density)
        if not isinstance(self.adaptive, bool | np.bool_):
            raise TypeError(
                f"adaptive must be True or False, not {checks.describe(self.adaptive)}."
            )


Place = Positions | Grid
Target = Place | Boundary | None
# What users may give: first the forms that make the result a Signal, and then all forms.
Points: TypeAlias = ArrayLike | Signal | Positions | Boundary | Literal["boundary"]
At: TypeAlias = Points | Grid | None


def target(name: str, value: Any) -> Target:
    """Check a user's ``at`` or ``centres``."""
    if value is None or isinstance(value, Boundary | Positions):
        return value
    if isinstance(value, Grid):
        require_room(value.shape, 32)  # A result, and the few others that it may be made from.
        return value
    if isinstance(value, Signal):
        return positions_of(value)
    if isinstance(value, str):
        if value != "boundary":
            raise ValueError(
                f"{name} must be None, 'boundary', an (M, 2) array or a Grid, not {value!r}."
            )
        return Boundary()
    return Positions(checks.coordinates(name, value))


def result_at(place: Place, values: Floats) -> Signal | Floats:
    """An image for a grid, and a signal for positions."""
    return values if isinstance(place, Grid) else signal_on(place, values)
