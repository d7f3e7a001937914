"""Starting a companion for each viewer. This module needs no Qt until there is a viewer."""

import sys
import threading


def attend_viewers(_: object = None) -> None:
    """Make sure that every open viewer draws our layers well."""
    module = sys.modules.get("napari.viewer")
    if threading.current_thread() is not threading.main_thread() or module is None:
        return
    for viewer in list(getattr(module.Viewer, "_instances", ())):
        from napari_irregmorph.plugin.viewing.companion import companion_of

        companion_of(viewer)
