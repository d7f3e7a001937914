"""What the composite operators need from a kind of signal."""

from collections.abc import Sequence
from typing import Any, NamedTuple, Protocol

from napari_irregmorph.engine.backends.targets import Target


class Pass(NamedTuple):
    """``sign`` times the envelope of ``sign`` times the values, with the element maybe mirrored.

    An element that varies is not mirrored, but placed on the position asked for.
    """

    sign: float
    reflected: bool


DILATION, EROSION, DUAL_EROSION = Pass(1.0, False), Pass(-1.0, True), Pass(-1.0, False)


class Backend(Protocol):
    """One element at work on one signal, the ``source``, and on whatever is made from it."""

    source: Any

    def apply(self, data: Any, how: Pass, at: Target) -> Any:
        """One dilation or erosion of ``data``. With ``at=None`` it is read like the source."""

    def at_centres(self, how: Pass, centres: Target) -> Any:
        """One pass over the source, as data for a second pass."""

    def shared_target(self, at: Target) -> Target:
        """Positions at which the dilation and the erosion can both be read."""

    def source_like(self, result: Any, at: Target) -> Any:
        """The source, read where ``result`` is."""

    def weighted_sum(self, terms: Sequence[tuple[float, Any]], *, clip: bool = False) -> Any:
        """A sum of results read at the same positions; with ``clip``, never below zero."""
