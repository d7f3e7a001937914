"""Starting a controller for each viewer. This module needs no Qt until there is a viewer."""

from __future__ import annotations

import threading
from typing import TYPE_CHECKING

from napari_irregmorph.plugin.viewing.napari_parts import open_viewers

if TYPE_CHECKING:
    from napari.layers import Layer


def attach_to_viewers(_: object = None) -> None:
    """Make sure that every open viewer draws our layers well."""
    if threading.current_thread() is not threading.main_thread():
        return
    for viewer in open_viewers():
        from napari_irregmorph.plugin.viewing.viewer_controller import controller_of

        controller_of(viewer)


def attach_when_shown(layer: Layer) -> None:
    """The same for a new layer, also if its viewer does not exist yet."""
    attach_to_viewers()
    layer.events.scale_factor.connect(attach_to_viewers)
