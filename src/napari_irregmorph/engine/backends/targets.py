"""Where a result is read: the forms that ``at`` and ``centres`` take."""

from __future__ import annotations

import numbers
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
    """A choice of output positions: the borders of the structuring elements.

    Pass it as ``at`` or ``centres``. The result then has samples on both sides of each step that
    the operator creates. ``at="boundary"`` is short for ``at=Boundary()``.

    Parameters
    ----------
    epsilon : float, optional
        How far outside each border the other side of the step is sampled, in data units. The
        default is half the sample spacing. Where the density is very uneven, it is half the local
        spacing.
    density : float, default 2
        The number of samples along a border, per sample spacing of its length.
    adaptive : bool or "input", default False
        With True, keep at most half of the samples, preferring those where the morphological
        Laplacian of the result is large. With ``"input"``, place fewer samples from the start,
        where the Laplacian of the input is small. That also saves time.

    References
    ----------
    Asplund, Luengo Hendriks, Thurley and Strand (2020), "Adaptive Mathematical Morphology on
    Irregularly Sampled Signals in Two Dimensions", section 4.

    Examples
    --------
    >>> import numpy as np
    >>> import napari_irregmorph as irm
    >>> point = irm.Signal([[0, 0]], [5])
    >>> rim = irm.dilation(point, irm.Disk(3), at=irm.Boundary(density=4))
    >>> np.unique(np.hypot(rim.y, rim.x).round(3))  # All samples are on the border of the disk.
    array([3.])
    """

    epsilon: float | None = None
    density: float = 2
    adaptive: bool | Literal["input"] = False

    def __post_init__(self) -> None:
        if self.epsilon is not None:
            vars(self)["epsilon"] = checks.positive("epsilon", self.epsilon)
        vars(self)["density"] = checks.positive("density", self.density)
        is_named = isinstance(self.adaptive, str) and self.adaptive == "input"
        if not (is_named or isinstance(self.adaptive, bool | np.bool_)):
            raise TypeError(
                f"adaptive must be True or False, or 'input', not {checks.describe(self.adaptive)}."
            )


Place = Positions | Grid
Target = Place | Boundary | None
# What users may give. `Points` are the forms that make the result a Signal, and `At` is all forms.
Points: TypeAlias = ArrayLike | Signal | Positions | Boundary | Literal["boundary"]
At: TypeAlias = Points | Grid | None


def target(name: str, value: Any) -> Target:
    """Check a user's ``at`` or ``centres``."""
    if value is None or isinstance(value, Boundary | Positions):
        return value
    if isinstance(value, Grid):
        require_room(value.shape, 32)  # The result, and a few intermediate images.
        return value
    if isinstance(value, Signal):
        return positions_of(value)
    if isinstance(value, str):
        if value != "boundary":
            raise ValueError(
                f"{name} must be None, 'boundary', an (M, 2) array or a Grid, not {value!r}."
            )
        return Boundary()
    if isinstance(value, numbers.Real):
        raise ValueError(
            f"{name} must be positions or a Grid, not a number; "
            f"for pixels of that size, use Grid.covering(f, {value})."
        )
    return Positions(checks.coordinates(name, value, may_have_z=True))


def require_same_space(data: object, place: Target) -> None:
    """The positions at which a result is read must have as many coordinates as its input."""
    own = data.ndim if isinstance(data, Signal) else 2
    if isinstance(place, Boundary):
        checks.require_plane("Boundary output", own, "Read the result on a Grid instead.")
    elif place is not None:
        given = len(place.shape) if isinstance(place, Grid) else place.ndim
        if given != own:
            wanted = "(M, 2), as (y, x)" if own == 2 else "(M, 3), as (z, y, x)"
            raise ValueError(
                f"at and centres must have shape {wanted}, or be a Grid with {own} axes, but have "
                f"{given} coordinates."
            )


def result_at(place: Place, values: Floats) -> Signal | Floats:
    """An image for a grid, and a signal for positions."""
    return values if isinstance(place, Grid) else signal_on(place, values)
