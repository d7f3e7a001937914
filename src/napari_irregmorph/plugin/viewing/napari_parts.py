"""Every use of the parts of napari that are not public, so that a new napari is easy to check.

`missing_part` tries all that drawing needs, before anything is replaced. A replaced method that
fails all the same reports that, and lets napari's own method run.
"""

from __future__ import annotations

import inspect
import sys
from collections.abc import Callable
from dataclasses import replace
from importlib import import_module
from typing import TYPE_CHECKING, Any, TypeVar

from napari_irregmorph.engine.arrays import Array, Ints

if TYPE_CHECKING:
    from napari import Viewer
    from napari.layers import Layer
    from vispy.scene import Node, SceneCanvas, ViewBox

Thing = TypeVar("Thing")
Undo = Callable[[], object]
Failed = Callable[[Exception], None]
Call = tuple[tuple[Any, ...], dict[str, Any]]  # The arguments of a method.


def unproxied(thing: Thing) -> Thing:
    """napari gives plugins a proxy of the viewer, whose layers cannot be compared with `is`."""
    return getattr(thing, "__wrapped__", thing)


def open_viewers() -> list[Viewer]:
    """All the viewers or, if napari no longer lists them, the one in front."""
    if (module := sys.modules.get("napari.viewer")) is None:
        return []
    listed = getattr(module.Viewer, "_instances", None)
    return list(filter(None, [module.current_viewer()]) if listed is None else listed)


def layer_being_saved(metadata: object) -> Layer | None:
    """The layer with this very metadata. A writer is not given it, but its callers have it."""
    from napari.layers import Layer

    frame = inspect.currentframe()
    while frame := frame and frame.f_back:
        if frame.f_globals.get("__name__", "").startswith("napari."):
            for value in list(frame.f_locals.values()):
                for one in value if isinstance(value, list) else [value]:
                    if isinstance(one, Layer) and one.metadata is metadata:
                        return unproxied(one)
    return None


def scene_canvas(viewer: Viewer) -> SceneCanvas:
    return viewer.window._qt_viewer.canvas._scene_canvas


def view_boxes(viewer: Viewer) -> list[ViewBox]:
    canvas = viewer.window._qt_viewer.canvas
    single, several = [canvas.view], list(canvas.grid_views)
    return several if viewer.canvas.grid.enabled else single


def _visuals(viewer: Viewer) -> dict[Layer, Any]:
    return viewer.window._qt_viewer.canvas.layer_to_visual


def node_of(viewer: Viewer, layer: Layer) -> Node | None:
    """The node that draws a layer. An image has one for 2-D and another for 3-D."""
    visual = _visuals(viewer).get(layer)
    return None if visual is None else visual.node


def place_children(viewer: Viewer, layer: Layer) -> None:
    """Put the children of a layer's node in the layer's data coordinates."""
    _visuals(viewer)[layer]._on_matrix_change()


def colour_feature(points: Layer) -> str | None:
    properties = points._face.color_properties
    return None if properties is None else str(properties.name)


def _replace_method(owner: object, name: str, method: Callable[..., object]) -> Undo:
    setattr(owner, name, method)
    return lambda: vars(owner).pop(name, None)


def _change_calls(owner: object, name: str, change: Callable[..., Call], failed: Failed) -> Undo:
    original = getattr(owner, name)

    def changed(*arguments: object, **options: object) -> object:
        try:
            arguments, options = change(*arguments, **options)
        except Exception as error:
            failed(error)
        return original(*arguments, **options)

    return _replace_method(owner, name, changed)


def before_insertion(viewer: Viewer, prepare: Callable[[Layer], None], failed: Failed) -> Undo:
    """napari's own callbacks always run first, so no event comes early enough for this."""

    def change(index: int, value: Layer) -> Call:
        prepare(unproxied(value))
        return (index, value), {}

    return _change_calls(viewer.layers, "insert", change, failed)


def filter_slices(points: Layer, choose: Callable[[Ints], Ints], failed: Failed) -> Undo:
    """Let ``choose`` pick the rows to draw, given those that napari would draw."""

    def change(response: Any) -> Call:
        if (rows := choose(response.indices)) is not response.indices:
            response = replace(response, indices=rows, size=points.size[rows])
        return (response,), {}

    state, most = points._slicing_state, points._max_points_thumbnail
    restore = _change_calls(state, "_update_slice_response", change, failed)
    # When napari samples for the thumbnail, it assumes that all the rows are drawn, in order.
    points._max_points_thumbnail = float("inf")

    def undo() -> None:
        restore()
        points._max_points_thumbnail = most

    return undo


def filter_markers(
    node: Node, change: Callable[[Array, dict[str, Any]], tuple[Array, dict]], failed: Failed
) -> Undo:
    """Let ``change`` alter the positions and looks of points on their way to the graphics card."""

    def changed(positions: Array, **looks: object) -> Call:
        positions, looks = change(positions, looks)
        return (positions,), looks

    return _change_calls(node.points_markers, "set_data", changed, failed)


def stop_drawing(node: Node) -> Undo:
    """Unlike hiding the node, this leaves its children on show."""
    return _replace_method(node, "draw", lambda: None)


def replace_status(
    layer: Layer, describe: Callable[..., dict[str, str] | None], failed: Failed
) -> Undo:
    """``describe`` gives the parts of the status bar that differ, or None to keep napari's."""
    from napari.layers import Layer

    original = layer.get_status

    def status(position: object = None, **options: object) -> dict[str, str]:
        try:
            if position is not None and (own := describe(position, options.get("world"))):
                return Layer.get_status(layer, None) | own  # The first names the source.
        except Exception as error:
            failed(error)
        return original(position, **options)

    return _replace_method(layer, "get_status", status)


def missing_part(viewer: Viewer) -> str | None:
    """The first part that drawing needs and that this napari lacks, if any."""
    checks: dict[str, Callable[[], object]] = {
        "the canvas": lambda: (scene_canvas(viewer).native, view_boxes(viewer)),
        "the nodes of layers": lambda: _check_nodes(viewer),
        "the slicing of points": _check_slicing,
        "the colours of points": _check_colours,
    }
    for part, check in checks.items():
        try:
            check()
        except Exception as error:
            return f"{part} ({type(error).__name__}: {error})"
    return None


def _check_nodes(viewer: Viewer) -> object:
    visual = import_module("napari._vispy.layers.base").VispyBaseLayer
    points = import_module("napari._vispy.visuals.points").PointsVisual
    nodes = [one.node for one in _visuals(viewer).values()]
    return nodes, visual._on_matrix_change, points.points_markers


def _two_points() -> Layer:
    from napari.layers import Points

    return Points([[0, 0], [0, 9]], size=1, features={"own": [0.0, 1.0]}, face_color="own")


def _check_slicing() -> None:
    points, errors = _two_points(), list[Exception]()
    filter_slices(points, lambda rows: rows[:1], errors.append)
    points.set_view_slice()
    if errors:
        raise errors[0]
    if [points.get_value(position) for position in points.data] != [0, None]:
        raise ValueError("the choice of rows has no effect")


def _check_colours() -> None:
    if colour_feature(_two_points()) != "own":
        raise ValueError("the feature is not named")
