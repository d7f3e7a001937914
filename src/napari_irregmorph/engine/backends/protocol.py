"""What the composite operators need from a kind of signal."""

from collections.abc import Sequence
from typing import Any, NamedTuple, Protocol

from napari_irregmorph.engine.backends.targets import Target


class Pass(NamedTuple):
    """A dilation or an erosion, written as ``sign * envelope(sign * values)``.

    The element may be reflected. An element that varies is not reflected, but is placed on the
    output position instead.
    """

    sign: float
    reflected: bool


DILATION, EROSION, DUAL_EROSION = Pass(1.0, False), Pass(-1.0, True), Pass(-1.0, False)


class Backend(Protocol):
    """Applies one element to one signal, the ``source``, and to results derived from it."""

    source: Any

    def apply(self, data: Any, how: Pass, at: Target) -> Any:
        """One dilation or erosion of ``data``. With ``at=None``, on the source's positions."""

    def at_centres(self, how: Pass, centres: Target) -> Any:
        """One pass over the source, as data for a second pass."""

    def shared_target(self, at: Target) -> Target:
        """Positions at which the dilation and the erosion can both be read."""

    def source_like(self, result: Any, at: Target) -> Any:
        """The source, evaluated at the positions of ``result``."""

    def weighted_sum(self, terms: Sequence[tuple[float, Any]], *, clip: bool = False) -> Any:
        """A sum of results read at the same positions; with ``clip``, never below zero."""
