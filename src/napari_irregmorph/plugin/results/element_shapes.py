"""Structuring elements as Shapes layers."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any, cast

import numpy as np
from numpy.typing import ArrayLike

from napari_irregmorph.engine import checks
from napari_irregmorph.engine.angles import wrapped
from napari_irregmorph.engine.arrays import Floats, Ints
from napari_irregmorph.engine.elements.adaptive.drawing import (
    ellipse_measures,
    even_subset,
    outlines,
    uncrowded_subset,
)
from napari_irregmorph.engine.elements.adaptive.solid_drawing import (
    rings,
    semi_axes,
    some_voxels,
    uncrowded,
)
from napari_irregmorph.engine.elements.base import Element, an_element
from napari_irregmorph.engine.signals.images import as_image, one_signal
from napari_irregmorph.engine.signals.kinds import Image
from napari_irregmorph.engine.signals.positions import PixelPositions
from napari_irregmorph.engine.signals.signal import Signal
from napari_irregmorph.plugin.layers.colouring import Ramp, contrast_limits
from napari_irregmorph.plugin.layers.layer_axes import order_of
from napari_irregmorph.plugin.layers.layer_units import PIXEL
from napari_irregmorph.plugin.layers.notes import (
    ANGLE,
    Notes,
    as_metadata,
    map_notes,
    notes_to_edit,
)
from napari_irregmorph.plugin.layers.placement import Placement, axes_like, with_z_axis, y_sign
from napari_irregmorph.plugin.layers.quantities import SIZE
from napari_irregmorph.plugin.layers.result_axes import embedded, placing
from napari_irregmorph.plugin.results.image_layers import space_of
from napari_irregmorph.plugin.results.new_maps import axes_for
from napari_irregmorph.plugin.results.point_layers import signal_map_notes
from napari_irregmorph.plugin.viewing.attaching import attach_when_shown

if TYPE_CHECKING:
    from napari.layers import Layer, Shapes

_ORANGE = "#ff7a29"
# The colormap of a feature, where in it the colours start, and the values at its two ends.
_RAMPS = {"angle": ("hsv", 0.0, (0.0, np.pi)), "coherence": ("plasma", 0.25, (0.0, 1.0))}


def elements_to_layer(
    element: Element,
    signal: Signal | Image,
    *,
    count: int | None = 1000,
    samples: ArrayLike | None = None,
    colour_by: str | None = None,
    like: Layer | None = None,
    name: str | None = None,
    **options: object,
) -> Shapes:
    """Make a napari Shapes layer that outlines the structuring element at some samples.

    This shows how an adaptive element changes from place to place.

    Parameters
    ----------
    element : Element
        The structuring element, such as ``Disk(2.5)`` or the result of `tensor_ellipses`. Its
        sizes are in data units.
    signal : Signal or array
        The samples, the image or the volume on which the element is placed. For the points or the
        plane in a layer, pass ``from_layer(layer)``.
    count : int or None, default 1000
        About how many outlines to draw. They are spread evenly over the area. With None, their
        number follows from their size, so that they rarely overlap.
    samples : array of int, optional
        The indices of the samples to draw. If it is given, ``count`` is ignored.
    colour_by : str, optional
        For ellipses: the feature that gives their colours, such as ``"angle"`` or ``"coherence"``.
    like : napari Points, Image or Labels layer, optional
        The layer that the data came from. The new layer gets its position, units and axis
        labels, so the two line up exactly.
    name : str, optional
        The name of the new layer, by default "elements".
    **options
        Further arguments for the Shapes layer, such as ``edge_color``.

    Returns
    -------
    napari.layers.Shapes
        The outlines, as ellipses or paths. Show it with ``viewer.add_layer``. Ellipses have the
        features ``semi_major``, ``semi_minor`` and ``angle``, which is in radians from +x towards
        +y. Those of `tensor_ellipses` also have the ``coherence`` of the structure tensor, and no
        angle where that is 0. An ellipsoid is drawn as three rings. To save the layer in true
        coordinates, use ``layer.save("ellipses.geojson", plugin="napari-irregmorph")``.

    Examples
    --------
    >>> import napari_irregmorph as irm
    >>> scan = irm.Signal.from_xyz(range(5), [0] * 5, [1, 1, 9, 1, 1])
    >>> layer = irm.elements_to_layer(irm.Disk(1), scan, samples=[0, 4])
    >>> layer.name, len(layer.data)
    ('elements', 2)
    """
    from napari.settings import get_settings

    get_settings()  # Until they are loaded, napari ignores bermuda and compiles code of its own.
    element = an_element("element", element)
    look = {"edge_color": _ORANGE, "opacity": 1.0, "name": name or "elements"}
    if not isinstance(signal, Signal) and as_image(signal, "signal").ndim == 3:
        data, arguments = _in_volume(element, as_image(signal), count, samples, like)
        return _layer(data, len(arguments["units"]), arguments | look | options, colour_by)
    anchor = vars(element).get("_anchor")
    basis = anchor.basis if isinstance(anchor, PixelPositions) else None
    signal = one_signal(
        "signal", signal, None if isinstance(signal, Signal) else basis, may_have_z=True
    )
    notes = signal_map_notes(signal) if like is None else map_notes(like)
    flat = axes_for(notes) if like is None else axes_like(like)
    if signal.ndim == 3:
        coherence = getattr(element, "_coherence", None)
        paths, own = _rings(
            signal, semi_axes(element, signal), coherence, count, samples, np.eye(3)
        )
        own |= with_z_axis(flat) | {"scale": (1.0, y_sign(notes), 1.0)}
        own["metadata"] = as_metadata(notes | {"quantities": {"angle": ANGLE}})
        data = list(paths - (0.0, *notes.get("origin", (0.0, 0.0))))
        return _layer(data, 3, own | look | options, colour_by)
    if samples is None and count is None:
        samples = uncrowded_subset(element, signal)
    elif samples is None:
        samples = even_subset(signal, checks.whole("count", count))
    rows = np.arange(len(signal))[cast("Ints", samples)].ravel()
    drawn = outlines(element, signal, rows)
    features = ellipse_measures(drawn) if drawn.are_ellipses else {}
    if features and (coherence := getattr(element, "_coherence", None)) is not None:
        features["coherence"] = np.asarray(coherence).ravel()[drawn.samples]
        features["angle"] = np.where(features["coherence"] > 0, features["angle"], np.nan)
    sizes = [np.ptp(vertices, axis=0).max() for vertices in drawn.vertices]
    notes["line_width"] = float(np.median(sizes)) / 22 if sizes else 1.0
    notes["quantities"] = {name: ANGLE if name == "angle" else SIZE for name in list(features)[:3]}
    # In world coordinates, where the outline's width is the same in all directions.
    arguments = {
        "shape_type": "ellipse" if drawn.are_ellipses else "path",
        "scale": (y_sign(notes), 1.0),
        "edge_width": notes["line_width"],
        "features": features or None,
        "face_color": "transparent",
        "metadata": as_metadata(notes),
        **flat,
    }
    data = [vertices - notes.get("origin", (0.0, 0.0)) for vertices in drawn.vertices]
    if like is not None:
        data, arguments, _ = embedded((data, arguments, "shapes"), like, order_of(like)[-2:])
    return _layer(data, len(arguments["units"]), arguments | look | options, colour_by)


def _layer(
    data: list[Floats], ndim: int, arguments: dict[str, Any], colour_by: str | None
) -> Shapes:
    from napari.layers import Shapes

    layer = Shapes(data or None, ndim=ndim, **arguments)
    if colour_by is not None and data:
        colour_elements(layer, colour_by)
    attach_when_shown(layer)
    return layer


def _in_volume(
    element: Element, volume: Any, count: int | None, samples: ArrayLike | None, like: Layer | None
) -> tuple[list[Floats], dict[str, Any]]:
    """The rings are in the volume's own coordinates, so that its slider keeps its steps."""
    if samples is not None:
        raise ValueError("samples is not for a volume; give count instead.")
    sides = np.array(getattr(vars(element).get("_anchor"), "sides", (1.0, 1.0, 1.0)))
    arguments: dict[str, Any] = {"scale": sides, "units": (PIXEL,) * 3}
    notes = Notes() if like is None else map_notes(like)
    space = space_of(volume, like) or ()
    turn = np.eye(3)
    if like is not None:
        if not space:
            raise ValueError(f"signal has shape {volume.shape}, which is no volume of like.")
        world = Placement.of(like, {}, axes=space)
        sides = np.linalg.norm(world.matrix, axis=0)
        turn = world.matrix / sides
        affine = np.block([[world.matrix, world.offset[:, None]], [np.zeros(3), np.ones(1)]])
        arguments = placing(affine) | axes_like(like, space)
    data, own = _rings(*some_voxels(element, volume, sides), count, None, turn)
    own["edge_width"] /= sides[-1]
    notes |= {"line_width": own["edge_width"], "quantities": {"angle": ANGLE}}
    arguments |= own | {"face_color": "transparent", "metadata": as_metadata(notes)}
    parts = list(data / sides), arguments, "shapes"
    return (parts if like is None else embedded(parts, like, space))[:2]


def _rings(
    signal: Signal,
    axes: Floats,
    coherence: Floats | None,
    count: int | None,
    samples: ArrayLike | None,
    turn: Floats,
) -> tuple[Floats, dict[str, Any]]:
    """``turn`` takes a direction among the samples to true coordinates."""
    if samples is None:
        samples = uncrowded(signal, axes, None if count is None else checks.whole("count", count))
    rows = np.arange(len(signal))[cast("Ints", samples)].ravel()
    lengths = np.linalg.norm(axes[rows], axis=2)
    longest = axes[rows, lengths.argmax(axis=1)] @ turn.T
    features = dict(zip(("minor", "middle", "major"), np.sort(lengths).T, strict=True))
    # The longest axis of a ball or a flat disk could lie anywhere.
    is_long = features["major"] * features["minor"] > features["middle"] ** 2
    angles = wrapped(np.arctan2(longest[:, 1], longest[:, 2]))
    features["angle"] = np.where(is_long, angles, np.nan)
    if coherence is not None:
        features["coherence"] = coherence[rows]
    return rings(signal.coords[rows], axes[rows]), {
        "shape_type": "path",
        "blending": "translucent_no_depth",
        "features": {name: np.repeat(column, 3) for name, column in features.items()},
        "edge_width": float(np.median(features["major"])) / 40 if len(rows) else 1.0,
    }


def colour_elements(layer: Shapes, feature: str | None) -> None:
    """Colour the outlines by one of their features, or else all in one colour."""
    from napari.utils.colormaps import Colormap, ensure_colormap

    if feature is None:
        layer.edge_color_mode, layer.edge_color = "direct", _ORANGE
        return
    if not len(layer.features.columns):
        raise ValueError("Only ellipses and disks can be coloured by a feature.")
    values = layer.features[checks.one_of("colour_by", feature, list(layer.features))].to_numpy()
    name, start, limits = _RAMPS.get(feature, ("viridis", 0.3, contrast_limits(values)))
    # Dark lines could not be seen within their dark border.
    colours = ensure_colormap(name).map(np.linspace(start, 1, 64))
    ramp = Ramp(
        feature, Colormap(0.88 * colours + 0.12, name=f"light {name}", nan_color="#b0b0b0"), limits
    )
    layer.edge_color_mode = "direct"
    layer.edge_colormap = ramp.colormap
    layer.edge_color = feature
    layer.edge_contrast_limits = limits  # napari has just fitted them to the values.
    layer.refresh_colors()
    notes_to_edit(layer)["colouring"] = ramp
