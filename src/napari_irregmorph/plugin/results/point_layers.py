"""The data and the arguments of a Points layer, from a signal."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any, cast

import numpy as np

from napari_irregmorph.engine.axes import DEPTH, SERIES, undone
from napari_irregmorph.engine.signals.internals import (
    labelled_columns,
    positions_of,
    set_aside,
    signal_provenance,
)
from napari_irregmorph.engine.signals.signal import Signal, signal_on
from napari_irregmorph.engine.signals.third_axis import in_plane, z_in_unit_of_x
from napari_irregmorph.plugin.layers.colouring import colour_arguments, colouring_by
from napari_irregmorph.plugin.layers.from_layers import THIRD, FullCloud, is_points
from napari_irregmorph.plugin.layers.layer_axes import Axes, axes_of, order_of
from napari_irregmorph.plugin.layers.notes import ANGLE, Notes, as_metadata, map_notes
from napari_irregmorph.plugin.layers.pixels import is_raster
from napari_irregmorph.plugin.layers.placement import (
    Placement,
    axes_like,
    transform_like,
    with_z_axis,
    y_sign,
)
from napari_irregmorph.plugin.layers.quantities import feature_quantities
from napari_irregmorph.plugin.layers.result_axes import LayerData
from napari_irregmorph.plugin.layers.subsampling import held_rows, rough_spacing
from napari_irregmorph.plugin.results.new_maps import axes_for, new_map_notes
from napari_irregmorph.plugin.results.point_places import data_like

if TYPE_CHECKING:
    from napari.layers import Layer

# A layer of more points than this would take many seconds to make, so it holds only some.
MOST_SHOWN = 2_000_000
_HELD = 100_000
# In sample spacings: round points this wide leave few gaps between them.
POINT_SIZE = 2.1
_MARK_SIZE = 0.7  # Positions in an image must not hide that image.


def signal_map_notes(signal: Signal) -> Notes:
    """The map notes of a signal that is shown by itself."""
    coords = signal.coords[:, -2:] if len(signal) else np.zeros((1, 2))
    box = np.array([[column.min(), column.max()] for column in coords.T]).T
    return new_map_notes(box, spacing_for_display(signal), signal_provenance(signal))


def spacing_for_display(signal: Signal) -> float:
    """The exact spacing needs a search index, which takes seconds for a large cloud."""
    return signal.spacing if len(signal) <= MOST_SHOWN else rough_spacing(signal.coords[:, -2:])


def _axes_of_points(like: Layer, frame_axes: int) -> Axes:
    """The samples of one plane have no height."""
    roles = axes_of(like).roles
    is_flat = is_raster(like) or frame_axes == like.ndim - 2
    return Axes(roles.replace(DEPTH, SERIES) if is_flat else roles)


def points_data(
    signal: Signal,
    like: Layer | None = None,
    name: str | None = None,
    extra: Any = None,
    *,
    colour_by: str | None = None,
    quantity: str | None = None,
    thin: bool = True,
    data: Any = None,
) -> LayerData:
    spacing, has_z, signal = spacing_for_display(signal), signal.ndim == 3, in_plane(signal)
    provenance, arguments = signal_provenance(signal), dict[str, Any]()
    if has_z and data is None and (like is None or like.ndim == 2):
        notes = signal_map_notes(signal) if like is None else map_notes(like)
        columns, flat = (
            dict(signal.attributes),
            axes_for(notes) if like is None else axes_like(like),
        )
        z = columns.pop(str(provenance.height))
        data = np.column_stack([z, signal.coords - notes.get("origin", (0.0, 0.0))])
        notes["z_shown"] = z_in_unit_of_x(signal)
        arguments = {"scale": (notes["z_shown"], y_sign(notes), 1.0), **with_z_axis(flat)}
        notes.pop("height", None)
        provenance = provenance._replace(height=None, label=provenance.label or "value")
        signal = signal_on(positions_of(signal), signal.values, columns, provenance)
    elif like is None:
        notes = signal_map_notes(signal)
        data = signal.coords - notes.get("origin", (0.0, 0.0))
        arguments = {"scale": (y_sign(notes), 1.0), **axes_for(notes)}
    else:
        notes, arguments = map_notes(like), transform_like(like)
        data = data_like(signal, like, has_z) if data is None else data
        if is_points(like) and like.ndim > 2:
            notes["series"] = len(provenance.plane)
        if like.ndim > 2:
            notes["axes"] = _axes_of_points(like, len(provenance.plane))
            data = data[:, undone(order_of(like))]
        spacing /= Placement.of(like).pixel_size

    if has_z or provenance.z_is_coordinate:
        notes["z_is_coordinate"] = True
    label, columns = labelled_columns(signal, "value")
    features = (
        {label: columns[label].astype(float, copy=False)}
        | {n: c for n, c in columns.items() if n != label}
        | {n: np.asarray(c) for n, c in dict(extra or {}).items()}
    )
    features.pop(THIRD, None)
    quantities = feature_quantities(provenance, label, like)
    notes |= {"value": label, "quantities": quantities | ({label: quantity} if quantity else {})}
    withheld = set_aside(signal)
    shown, rows = None if withheld is None else ~withheld, cast("Any", slice(None))
    if thin and len(signal) > MOST_SHOWN:
        rows = held_rows(data, min(_HELD, MOST_SHOWN))
        notes["whole"] = FullCloud(data, features, rows, shown)
    held, held_data = {key: np.array(column[rows]) for key, column in features.items()}, data[rows]
    if len(signal):
        is_angle = notes["quantities"].get(colour_by or label) == ANGLE
        notes["colouring"] = colouring_by(colour_by or label, features, rows, is_angle)
        colours = colour_arguments(notes["colouring"], held)
        # napari draws points under two pixels wide in their border's colour.
        arguments |= {f"{p}_{key}": v for p in ("face", "border") for key, v in colours.items()}
    are_marks = notes.get("y_down") or (has_z and not notes.get("north_up"))
    plane = (-2, -1) if like is None else order_of(like)[-2:]
    extent = max(np.ptp(held_data[:, axis]) for axis in plane) if len(data) else 0.0
    arguments |= {
        "name": name or label,
        "features": held,
        "size": min((_MARK_SIZE if are_marks else POINT_SIZE) * spacing, extent / 40 or np.inf),
        "metadata": as_metadata(notes),
        "shown": True if shown is None else shown[rows],
        # Points without soft edges are drawn several times as fast.
        "border_width": 0,
        "antialiasing": 0,
    }
    return held_data, arguments, "points"
