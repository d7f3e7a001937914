"""Morphology of each label by true distances. Labels never overlap or replace each other."""

from __future__ import annotations

import math
from collections.abc import Callable
from functools import partial

import numpy as np

from napari_irregmorph.engine import checks
from napari_irregmorph.engine.arrays import Array, Bools, Spacing
from napari_irregmorph.engine.backends.images.label_passes import (
    Steps,
    chords_of,
    is_short,
    moved,
    with_gaps_closed,
)
from napari_irregmorph.engine.elements.solids import SLACK
from napari_irregmorph.engine.memory import require_memory
from napari_irregmorph.engine.operators.distance import distance_transform
from napari_irregmorph.engine.operators.label_values import (
    checked_labels,
    counted_from_one,
    label_type,
)
from napari_irregmorph.engine.operators.named_axes import by_named_axes
from napari_irregmorph.engine.running import report, silently, stage, step
from napari_irregmorph.engine.signals.graph import spanned_axes
from napari_irregmorph.engine.signals.images import as_image, as_native, in_memory
from napari_irregmorph.engine.signals.kinds import Image
from napari_irregmorph.engine.signals.signal import refuse_infinity


@by_named_axes
def grow_labels(labels: Image, distance: float, *, spacing: Spacing | None = None) -> Array:
    """Grow each label into the background, without overlap.

    A background pixel gets the nearest label, if that is within the distance.

    Parameters
    ----------
    labels : array of int
        An image or a volume, in which 0 is the background.
    distance : float
        How far the labels grow, in data units.
    spacing : float or tuple, optional
        The pixel size in data units, by default 1. An array with three or more axes is a volume on
        its last three, unless this is a (y, x) pair: then each plane is by itself.

    Returns
    -------
    array of int
        The new labels, of the same shape and type.

    Examples
    --------
    >>> import napari_irregmorph as irm
    >>> irm.grow_labels([[1, 0, 0, 0, 0, 0, 2]], 2)
    array([[1, 1, 1, 0, 2, 2, 2]])
    """
    return _on_each_part(labels, spacing, partial(_grown, _reach(distance)))


@by_named_axes
def shrink_labels(labels: Image, distance: float, *, spacing: Spacing | None = None) -> Array:
    """Shrink each label, also where it touches another.

    A pixel is removed if another value is within the distance. The
    edge of the image does not count.

    Parameters
    ----------
    labels : array of int
        An image or a volume, in which 0 is the background.
    distance : float
        How far the labels shrink, in data units.
    spacing : float or tuple, optional
        The pixel size in data units, by default 1. An array with three or more axes is a volume on
        its last three, unless this is a (y, x) pair: then each plane is by itself.

    Returns
    -------
    array of int
        The new labels, of the same shape and type.

    Examples
    --------
    >>> import napari_irregmorph as irm
    >>> irm.shrink_labels([[0, 1, 1, 1, 2, 2, 2]], 1)
    array([[0, 0, 1, 0, 0, 2, 2]])
    """
    return _on_each_part(labels, spacing, partial(_shrunk, _reach(distance)))


@by_named_axes
def open_labels(labels: Image, distance: float, *, spacing: Spacing | None = None) -> Array:
    """Remove the parts of each label that a disk or a sphere does not fit into.

    This removes specks and thin branches. The pieces of a label keep its number.

    Parameters
    ----------
    labels : array of int
        An image or a volume, in which 0 is the background.
    distance : float
        The radius of the disk or sphere, in data units.
    spacing : float or tuple, optional
        The pixel size in data units, by default 1. An array with three or more axes is a volume on
        its last three, unless this is a (y, x) pair: then each plane is by itself.

    Returns
    -------
    array of int
        The new labels, of the same shape and type.

    Examples
    --------
    >>> import napari_irregmorph as irm
    >>> irm.open_labels([[0, 1, 1, 1, 2, 2, 0]], 1)
    array([[0, 1, 1, 1, 0, 0, 0]])
    """
    return _on_each_part(labels, spacing, partial(_opened_labels, _reach(distance)))


@by_named_axes
def close_labels(labels: Image, distance: float, *, spacing: Spacing | None = None) -> Array:
    """Fill the gaps in each label that a disk or a sphere does not fit into.

    Only the background is filled. Where two labels would fill a pixel, the smaller one gets it.
    There is background beyond the edge of the image, so no label grows towards that edge.

    Parameters
    ----------
    labels : array of int
        An image or a volume, in which 0 is the background.
    distance : float
        The radius of the disk or sphere, in data units.
    spacing : float or tuple, optional
        The pixel size in data units, by default 1. An array with three or more axes is a volume on
        its last three, unless this is a (y, x) pair: then each plane is by itself.

    Returns
    -------
    array of int
        The new labels, of the same shape and type.

    Examples
    --------
    >>> import napari_irregmorph as irm
    >>> irm.close_labels([[1, 0, 1, 0, 2, 0, 0]], 1)
    array([[1, 1, 1, 0, 2, 0, 0]])
    """
    return _on_each_part(labels, spacing, partial(_closed_labels, _reach(distance)))


@by_named_axes
def fill_labels(labels: Image, *, spacing: Spacing | None = None) -> Array:
    """Fill the background that a label encloses.

    Another label inside the hole is kept. A volume that is one plane thick is filled as a plane.

    Parameters
    ----------
    labels : array of int
        An image or a volume, in which 0 is the background.
    spacing : float or tuple, optional
        The pixel size in data units, by default 1. An array with three or more axes is a volume on
        its last three, unless this is a (y, x) pair: then each plane is by itself.

    Returns
    -------
    array of int
        The new labels, of the same shape and type.

    Examples
    --------
    >>> import napari_irregmorph as irm
    >>> irm.fill_labels([[3, 3, 3], [3, 0, 3], [3, 3, 0]]).tolist()
    [[3, 3, 3], [3, 3, 3], [3, 3, 0]]
    """
    return _on_each_part(labels, spacing, _filled)


@by_named_axes
def split_labels(labels: Image, *, spacing: Spacing | None = None) -> Array:
    """Give each connected part of a mask, or of each label, a label of its own.

    Parameters
    ----------
    labels : array of bool or int
        An image or a volume, in which 0 is the background. Pixels that share a corner touch.
    spacing : float or tuple, optional
        Only its length matters. An array with three or more axes is a volume on its last three,
        unless this is a (y, x) pair: then each plane is by itself.

    Returns
    -------
    array of int32
        The parts, numbered from 1 in each plane or volume.

    Examples
    --------
    >>> import napari_irregmorph as irm
    >>> irm.split_labels([[True, True, False, True]])
    array([[1, 1, 0, 2]], dtype=int32)
    """
    from skimage.measure import label

    return _on_each_part(labels, spacing, lambda part, _: label(part), are_new=True)


def _reach(distance: float) -> float:
    return checks.not_negative("distance", distance) * SLACK


def _grown(reach: float, labels: Array, steps: Steps) -> Array:
    from scipy.ndimage import distance_transform_edt

    if is_short(labels.shape, reach, steps):
        return moved(labels, reach, steps, grows=True)
    if not labels.any():
        return labels
    is_empty = labels == 0
    nearest = distance_transform_edt(is_empty, steps, return_distances=False, return_indices=True)
    with silently():
        return labels[tuple(nearest)] * (distance_transform(is_empty, spacing=steps) <= reach)


def _shrunk(reach: float, labels: Array, steps: Steps) -> Array:
    if is_short(labels.shape, reach, steps):
        return moved(labels, reach, steps, grows=False)
    return _label_by_label(labels, reach, steps, _eroded)


def _opened_labels(reach: float, labels: Array, steps: Steps) -> Array:
    """All that is within reach of what remains of a label had that label."""
    return _grown(reach, as_native(_shrunk(reach, labels, steps), np.int32), steps)


def _closed_labels(reach: float, labels: Array, steps: Steps) -> Array:
    if (chords := chords_of(labels.shape, reach, steps)) is not None:
        return with_gaps_closed(labels, boxes_of(labels), chords)
    return _label_by_label(labels, reach, steps, _closed)


def _filled(labels: Array, _: Steps) -> Array:
    plane = labels.reshape(np.compress(spanned_axes(labels.shape), labels.shape))
    return with_gaps_closed(plane, boxes_of(plane), None).reshape(labels.shape)


def _eroded(mask: Bools, reach: float, steps: Steps) -> Bools:
    return distance_transform(mask, spacing=steps) > reach


def _opened(mask: Bools, reach: float, steps: Steps) -> Bools:
    return ~_eroded(~_eroded(mask, reach, steps), reach, steps)


def _closed(mask: Bools, reach: float, steps: Steps) -> Bools:
    """The disk may lie anywhere around the mask, also beyond the edge of the image."""
    margins = [
        int(reach // size) + 1 if n > 1 else 0 for n, size in zip(mask.shape, steps, strict=True)
    ]
    count = math.prod(n + 2.0 * margin for n, margin in zip(mask.shape, margins, strict=True))
    require_memory(16 * count, f"Closing a label over {reach:.3g}", "use a smaller distance")
    inner = tuple(slice(margin, margin + n) for n, margin in zip(mask.shape, margins, strict=True))
    return ~_opened(~np.pad(mask, [(margin, margin) for margin in margins]), reach, steps)[inner]


def _on_each_part(
    labels: Image, spacing: Spacing | None, work: Callable[..., Array], *, are_new: bool = False
) -> Array:
    """Do the work on each plane or volume, as 32-bit numbers. It may make labels that are new."""
    image = as_image(labels, "labels")
    axes = 3 if image.ndim > 2 and (spacing is None or np.shape(spacing) != (2,)) else 2
    steps = checks.each_axis("spacing", 1 if spacing is None else spacing, axes)
    needed = 2 * image.nbytes + 48 * np.prod(image.shape[-axes:], dtype=float)
    require_memory(needed, f"Labels of {image.size:,} pixels", "crop them")
    refuse_infinity("labels", image := in_memory(image))
    image = checked_labels("labels", image)
    values, kind = None, np.int32 if are_new else image.dtype
    if not np.can_cast(image.dtype, np.int32) and label_type(image) != np.int32:
        image, values = counted_from_one(image)
    out, parts = np.empty(image.shape, kind), list(np.ndindex(image.shape[:-axes]))
    with stage(0, 1):
        for number, index in enumerate(parts):
            with step(number, len(parts)):
                found = work(as_native(image[index], np.int32), steps)
            found = found if values is None or are_new else values[found]
            if not index and found.flags.writeable:
                return found.astype(kind, copy=False)
            out[index] = found
    return out


def _label_by_label(
    image: Array, reach: float, steps: Steps, change: Callable[..., Bools]
) -> Array:
    out, boxes = image.copy(), boxes_of(image)
    for number, (value, box) in enumerate(boxes):
        # With a pixel of background around it, a box is only as thin as the image is.
        wide = tuple(slice(max(part.start - 1, 0), part.stop + 1) for part in box)
        mask, window = image[wide] == value, out[wide]
        with silently():
            changed = change(mask, reach, steps)
        window[mask & ~changed] = 0
        window[changed & (window == 0)] = value
        report(number / len(boxes))
    return out


def boxes_of(labels: Array) -> list[tuple[int, tuple[slice, ...]]]:
    """Each label that occurs and its bounding box, from the smallest box to the largest."""
    from scipy.ndimage import find_objects

    values, numbers = np.arange(min(int(labels.max()), labels.size) + 1), labels
    if labels.max() > labels.size:  # scipy would list every number up to the highest.
        numbers, values = counted_from_one(labels)
    found = zip(
        values[1:].tolist(), find_objects(numbers.astype(np.int32, copy=False)), strict=True
    )
    boxes = [(value, box) for value, box in found if box is not None]
    return sorted(boxes, key=lambda pair: labels[pair[1]].size)
