"""What a layer is taken to be, the jobs that suit it, and opening a widget for one of them."""

from __future__ import annotations

from collections.abc import Mapping
from contextlib import suppress
from types import MappingProxyType
from typing import TYPE_CHECKING, NamedTuple

import numpy as np
from napari import current_viewer
from napari.layers import Image, Labels

from napari_irregmorph.engine.signals.provenance import DENSITY
from napari_irregmorph.engine.units import size_in_metres
from napari_irregmorph.formats.crs.systems import crs_of
from napari_irregmorph.plugin.layers.from_layers import is_points, value_choices
from napari_irregmorph.plugin.layers.image_values import lies_on
from napari_irregmorph.plugin.layers.layer_axes import axes_of
from napari_irregmorph.plugin.layers.notes import PLUGIN, notes_of
from napari_irregmorph.plugin.layers.pixels import is_rgb
from napari_irregmorph.plugin.layers.placement import Placement, unit_of
from napari_irregmorph.plugin.layers.quantities import HEIGHTS, quantity_of, surface_feature
from napari_irregmorph.plugin.layers.voxel_size import unused_voxel_size
from napari_irregmorph.plugin.viewing.napari_parts import unproxied

if TYPE_CHECKING:
    from napari import Viewer
    from napari.layers import Layer

_WIDEST_CLOSE_SCAN = 15  # Metres.


class Offer(NamedTuple):
    title: str
    meaning: str
    widget: str
    settings: Mapping[str, object] = MappingProxyType({})


ELLIPSES = Offer(
    "Filter along edges",
    "Use ellipses that follow the edges. You get points, the ellipses and an image.",
    "Adaptive Morphology",
)
FILTER = Offer("Filter by size", "Remove or keep what is narrower than a disk.", "Morphology")
GRAINS = Offer("Find grains", "Measure each stone, and get D50.", "Objects", {"kind": "Grains"})
TREES = Offer("Find trees", "Measure the height and crown of each.", "Objects", {"kind": "Trees"})
TERRAIN = Offer(
    "Make terrain", "Find the ground, and make terrain and canopy images.", "Ground Filter"
)
NUCLEI = Offer(
    "Find nuclei",
    "Measure bright round objects, and split those that touch.",
    "Objects",
    {"kind": "Round objects"},
)
CLUSTERS = Offer(
    "Find clusters",
    "Measure the places where the points lie densely.",
    "Objects",
    {"value": DENSITY, "kind": "Clusters"},
)
_SIZES = Offer("Size distribution", "Measure sizes without finding objects.", "Size Distribution")
_TO_POINTS = Offer("Turn into points", "Keep some pixels, as irregular samples.", "Image to Points")
_LOOK = Offer("Change the look", "Choose its colours, or a 3-D view.", "Display")
_FOR_LABELS = [
    Offer("Measure the labels", "Make a table of their sizes and values.", "Objects"),
    Offer("Grow or shrink", "Change the labels by a true distance.", "Morphology"),
    Offer("Measure distances", "Find how far each pixel is from a border.", "Distance Transform"),
]


def _metres_across(layer: Layer) -> float | None:
    with suppress(ValueError):
        if unit := unit_of(layer):
            sides = np.ptp(layer.extent.data[:, list(Placement.of(layer).axes[-2:])], axis=0)
            return float(sides.max() * Placement.of(layer).pixel_size * size_in_metres(unit))
    return None


def _for_heights(layer: Layer, what: str) -> tuple[str, list[Offer]]:
    width = _metres_across(layer)
    if width is None:
        return f"{what}, of unknown size", [ELLIPSES, FILTER, GRAINS, TERRAIN, TREES]
    if width > _WIDEST_CLOSE_SCAN:
        return f"{what}, {width:,.0f} m across", [TERRAIN, TREES, FILTER, ELLIPSES, _LOOK]
    return f"{what}, {width:.2g} m across", [ELLIPSES, FILTER, GRAINS, _SIZES, _LOOK]


def jobs_for(layer: Layer, others: list[Layer]) -> tuple[str, list[Offer]]:
    """The kind of data in words, and its jobs with the most usual one first."""
    notes = notes_of(layer)
    if isinstance(layer, Labels):
        return "Labels", _FOR_LABELS
    if isinstance(layer, Image):
        is_signed_map = notes.get("north_up") and np.dtype(layer.dtype).kind != "u"
        if quantity_of(layer) in HEIGHTS or (is_signed_map and layer.ndim == 2):
            return _for_heights(layer, "An image of heights")
        if layer.ndim > 2:
            return "A stack of images", [NUCLEI, FILTER, ELLIPSES, _TO_POINTS]
        return "An RGB image" if is_rgb(layer) else "An image", [
            ELLIPSES,
            FILTER,
            _TO_POINTS,
            NUCLEI,
        ]
    if not is_points(layer):
        return f"{type(layer).__name__}, which no job takes as its input", []
    if not len(layer.data):
        return "Points, but it is empty", []
    points = f"{len(getattr(notes.get('whole'), 'data', layer.data)):,} points"
    if notes.get("y_down"):
        return f"{points}, in the coordinates of a picture", [CLUSTERS, FILTER, _LOOK]
    if not (values := value_choices(layer, axes_of(layer).frame_axes)):
        under = [x for x in others if isinstance(x, Image) and lies_on(layer, x)]
        if under:
            return f"{points} on {under[-1].name!r}", [ELLIPSES, FILTER, CLUSTERS]
        return f"{points} without values", [CLUSTERS]
    if surface_feature(layer) or values[0].lower() in ("z", "height"):
        return _for_heights(layer, f"{points} with heights")
    return f"{points} with the value {values[0]!r}", [ELLIPSES, FILTER, CLUSTERS, _LOOK]


def facts_about(layer: Layer) -> dict[str, str]:
    axes, crs = axes_of(layer), notes_of(layer).get("crs")
    unit = {"": "not known", "px": "pixels"}.get(unit_of(layer), unit_of(layer))
    if size := unused_voxel_size(layer):
        unit += f", although its file states {size}"
    facts = {"Axes": f"{axes}{' (a guess)' * axes.is_guess}", "Unit": unit}
    return facts | ({"System": crs_of(crs).name} if crs else {})


def open_job(viewer: Viewer, job: Offer, layer: Layer | None) -> None:
    dock, widget = viewer.window.add_plugin_dock_widget(PLUGIN, job.widget)
    dock.show()
    dock.raise_()
    if hasattr(widget, "set_up"):
        widget.set_up(layer, **job.settings)


def _open_here(job: Offer) -> None:
    if (viewer := unproxied(current_viewer())) is not None:
        open_job(viewer, job, viewer.layers.selection.active)


# The entries of napari's menu Layers > Segment.
def find_grains() -> None:
    _open_here(GRAINS)


def find_trees() -> None:
    _open_here(TREES)


def find_nuclei() -> None:
    _open_here(NUCLEI)


def find_clusters() -> None:
    _open_here(CLUSTERS)
