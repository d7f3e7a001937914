"""Listening to layers through the viewer's list, which repeats their events.

Never connect to the events of a layer that is in a viewer. For its status bar, napari copies the
list of layers in another thread, and each copy connects to them. Connecting is not safe while
another thread does so: it can raise "cannot place callback before None and after None".
"""

from __future__ import annotations

from collections.abc import Collection
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from napari.layers import Layer
    from napari.utils.events import Event


def changed_layer(event: Event, kinds: Collection[str]) -> Layer | None:
    """For an event of ``viewer.layers.events``: the layer that sent it, if it is of these kinds."""
    from napari.layers import Layer

    layer = event.sources[0] if event.type in kinds else None
    return layer if isinstance(layer, Layer) else None
