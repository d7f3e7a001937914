"""Every use of the parts of napari that are not public, so that a new napari is easy to check."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace
from typing import TYPE_CHECKING, Any

from napari_irregmorph.engine.arrays import Ints

if TYPE_CHECKING:
    from napari import Viewer
    from napari.layers import Layer
    from vispy.scene import Node, SceneCanvas, ViewBox


def scene_canvas(viewer: Viewer) -> SceneCanvas:
    return viewer.window._qt_viewer.canvas._scene_canvas


def view_boxes(viewer: Viewer) -> list[ViewBox]:
    canvas = viewer.window._qt_viewer.canvas
    return list(canvas.grid_views) if viewer.canvas.grid.enabled else [canvas.view]


def node_of(viewer: Viewer, layer: Layer) -> Node | None:
    """The node that draws a layer. An image has one for 2-D and another for 3-D."""
    visual = viewer.window._qt_viewer.canvas.layer_to_visual.get(layer)
    return None if visual is None else visual.node


def place_children(viewer: Viewer, layer: Layer) -> None:
    """Put the children of a layer's node in the layer's data coordinates."""
    viewer.window._qt_viewer.canvas.layer_to_visual[layer]._on_matrix_change()


def is_upright(layer: Layer) -> bool:
    """Whether the axes on the screen are the layer's last ones, in their own order."""
    displayed = list(layer._slice_input.displayed)
    return displayed == list(range(layer.ndim))[-len(displayed) :]


def colour_feature(points: Layer) -> str | None:
    properties = points._face.color_properties
    return None if properties is None else str(properties.name)


def source_status(layer: Layer) -> dict[str, str]:
    """The parts of the status bar that name a layer and its source."""
    return layer._get_source_info()


def filter_slices(points: Layer, choose: Callable[[Ints], Ints] | None) -> None:
    """Let ``choose`` pick the rows to draw, given those that napari would draw. None undoes it."""
    state = points._slicing_state
    vars(state).pop("_update_slice_response", None)
    if choose is None:
        return
    update = state._update_slice_response

    def update_with_chosen(response: Any) -> None:
        rows = choose(response.indices)
        is_same = rows is response.indices
        update(response if is_same else replace(response, indices=rows, size=points.size[rows]))

    state._update_slice_response = update_with_chosen
    # When napari samples for the thumbnail, it assumes that all the rows are drawn, in order.
    points._max_points_thumbnail = float("inf")
