"""Starting a controller for each viewer. This module needs no Qt until there is a viewer."""

import threading

from napari_irregmorph.plugin.viewing.napari_parts import open_viewers


def attach_to_viewers(_: object = None) -> None:
    """Make sure that every open viewer draws our layers well."""
    if threading.current_thread() is not threading.main_thread():
        return
    for viewer in open_viewers():
        from napari_irregmorph.plugin.viewing.viewer_controller import controller_of

        controller_of(viewer)
