"""Correcting objects by hand, and keeping their layers in step."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from napari_irregmorph.analysis.objects.frames import SeriesRuler, frame_columns, frames_in
from napari_irregmorph.analysis.objects.measuring import Objects, labels_among, ruler_of
from napari_irregmorph.engine.arrays import Array, Floats, Ints
from napari_irregmorph.plugin.layers.layer_axes import axes_of, frame_order
from napari_irregmorph.plugin.layers.notes import notes_of
from napari_irregmorph.plugin.layers.pixels import pixels_in_order
from napari_irregmorph.plugin.layers.placement import Placement
from napari_irregmorph.plugin.layers.result_axes import spread_coordinates
from napari_irregmorph.plugin.results.labelled_points import LabelledPoints
from napari_irregmorph.plugin.results.object_shapes import outline_segments, paint_labels

if TYPE_CHECKING:
    from napari.layers import Layer
    from napari.utils.events import Event


_EDITED = ("added", "changed", "removed")


class Change(NamedTuple):
    rows: Ints  # Some samples,
    labels: Array  # the labels to give them,
    are_present: bool | None = None  # and whether their points return to the layer, or leave it.


def corrections_of(layer: Layer | None) -> Corrections | None:
    return None if layer is None else notes_of(layer).get("corrections")


class Corrections:
    """The objects of one run as they are now. It lasts as long as any of the run's layers."""

    def __init__(
        self,
        objects: Objects,
        layers: dict[str, Layer],
        source: str,
        points: LabelledPoints | None = None,
    ) -> None:
        """Make it before the layers enter a viewer; `layer_events` says why."""
        self.objects, self.layers, self.source = objects, layers, source
        self.to_undo: list[Change] = []
        self.to_redo: list[Change] = []
        ruler, image = ruler_of(objects), layers["labels"]
        count = ruler.space if objects.labels.ndim > 1 else 2  # Points are drawn as seen along z.
        space = axes_of(image).order(count)[-count:]
        along = (*(frame_order(image, count) if ruler.frame_axes else ()), *space)
        # Where the labels lie. Their layer may have further axes, each of length 1.
        self._order = (*(axis for axis in range(image.ndim) if axis not in along), *along)
        self.placement = Placement.of(image, axes=along)
        self.group = [self]  # The runs that share one table.
        self.is_corrected = False
        self.on_change: Callable[[Corrections, list[int]], None] | None = None
        self._is_applying = False
        self._additions: list[int] = []  # How many corrections there were as each point was added.
        self.points = points or (LabelledPoints(layers["points"]) if "points" in layers else None)
        if self.points is not None and self.points.can_be_edited:
            self.points.layer.events.data.connect(self._follow_points)
        for layer in layers.values():
            notes_of(layer)["corrections"] = self
            for key in ("Control", "Meta"):
                layer.bind_key(f"{key}-Z", lambda _: self.undo(), overwrite=True)
                layer.bind_key(f"{key}-Shift-Z", lambda _: self.redo(), overwrite=True)

    def __deepcopy__(self, _: object) -> None:
        """A copy of a layer is not kept in step."""

    @property
    def _image(self) -> Array:
        """A view of the layer's pixels along the axes of the objects."""
        pixels = pixels_in_order(self.layers["labels"], self._order)
        return pixels[(0,) * (pixels.ndim - len(self.placement.axes))]

    def place_of(self, world: Sequence[float]) -> Floats:
        """The true (y, x) or (z, y, x) of a position in the viewer."""
        return self.placement.locate(self.layers["labels"].world_to_data(world))

    def label_at(self, place: Floats) -> int:
        image, pixel = self._image, np.rint(self.placement.to_data(place))
        is_inside = ((pixel >= 0) & (pixel < image.shape)).all()
        return int(image[tuple(pixel.astype(int))]) if is_inside else 0

    def _rows_of(self, labels: Sequence[int]) -> Ints:
        return np.flatnonzero(
            np.isin(self.objects.labels, np.array(labels, self.objects.labels.dtype))
        )

    def merge(self, labels: Sequence[int]) -> list[int]:
        """Each of these corrections returns the labels that are worth looking at next."""
        rows = self._rows_of(labels)
        return self.correct(Change(rows, np.full(len(rows), min(labels))))

    def delete(self, labels: Sequence[int]) -> list[int]:
        rows = self._rows_of(labels)
        return self.correct(Change(rows, np.zeros(len(rows), int)))

    def split(self, label: int, start: Floats, end: Floats, axes: Sequence[int]) -> list[int]:
        """Cut an object along a line in the plane of two axes. The larger part keeps the label."""
        rows, (dy, dx) = self._rows_of([label]), (end - start)[list(axes)]
        places = ruler_of(self.objects).places(rows)
        places = np.delete(places, -3, axis=1) if places.shape[1] > len(start) else places
        is_left = (places - start)[:, list(axes)] @ (dx, -dy) > 0
        part = rows[is_left != (is_left.mean() > 0.5)]
        if not len(part):
            raise ValueError(f"That line does not cross object {label}, so nothing was split.")
        return self.correct(Change(part, np.full(len(part), int(self.objects.labels.max()) + 1)))

    def follow_paint(self) -> None:
        """Measure what has been painted with napari's own tools, if the objects are pixels."""
        image, labels = self._image, self.objects.labels
        rows = np.flatnonzero(image != labels) if np.shape(image) == labels.shape else ()
        if len(rows):
            self.correct(Change(np.asarray(rows), self._own_in_each_frame(np.asarray(rows))))

    def _own_in_each_frame(self, rows: Ints) -> Array:
        """The painted labels. One that is in use in another frame makes a new object."""
        ruler, painted, table = ruler_of(self.objects), self._image.flat[rows], self.objects.table
        if not isinstance(ruler, SeriesRuler):
            return painted
        new, numbers = painted.copy(), ruler.numbers_of(rows)
        homes = dict(
            zip(
                table.index, table[frame_columns(ruler.frame_axes)].to_numpy().tolist(), strict=True
            )
        )
        for number, label in np.unique([numbers, painted], axis=1).T.tolist():
            frame = list(ruler.frames[number])
            if label and homes.setdefault(label, frame) != frame:
                fresh = max(*homes, painted.max()) + 1
                new[(numbers == number) & (painted == label)], homes[fresh] = fresh, frame
        return new

    def _follow_points(self, event: Event) -> None:
        """A point that is deleted or moved with napari's own tools leaves its object."""
        points = self.points
        if points is None or self._is_applying or event.action not in _EDITED:
            return
        before = points.samples
        points.match()
        if len(rows := np.setdiff1d(before[before >= 0], points.samples)):
            self.correct(Change(rows, np.zeros(len(rows), int), are_present=False))
        elif len(points.samples) > len(before):
            self._additions += [len(self.to_undo)] * (len(points.samples) - len(before))

    def undo(self) -> list[int]:
        self.follow_paint()
        if self.points is not None and self._additions[-1:] == [len(self.to_undo)]:
            self._additions.pop()
            if len(added := np.flatnonzero(self.points.samples < 0)):
                self.points.layer.remove(added[-1:].tolist())
                return []
        return self._apply(self.to_undo.pop(), self.to_redo) if self.to_undo else []

    def redo(self) -> list[int]:
        return self._apply(self.to_redo.pop(), self.to_undo) if self.to_redo else []

    def correct(self, change: Change) -> list[int]:
        self.to_redo.clear()
        return self._apply(change, self.to_undo)

    def _apply(self, change: Change, history: list[Change]) -> list[int]:
        (rows, new, are_present), labels = change, self.objects.labels.copy()
        old, labels.flat[rows] = labels.flat[rows], new
        self.objects, self.is_corrected = self.objects.with_labels(labels), True
        history.append(Change(rows, old, None if are_present is None else not are_present))
        if self.points is not None and are_present is not None:
            self._is_applying = True
            try:
                (self.points.put_back if are_present else self.points.remove)(rows)
            finally:
                self._is_applying = False
        changed = labels_among(old, new)
        self._redraw(np.union1d(rows, self._rows_of(changed.tolist())), changed)
        notable = [label for label in changed.tolist() if label in self.objects.table.index]
        if self.on_change is not None:
            self.on_change(self, notable if are_present is None else [])
        return notable

    def _redraw(self, rows: Ints, changed: Ints) -> None:
        objects, image, lines = self.objects, self.layers["labels"], self.layers.get("outlines")
        if objects.labels.ndim > 1:
            self._image.flat[rows] = objects.labels.flat[rows]
        elif isinstance(ruler := ruler_of(objects), SeriesRuler):
            frames = frames_in(objects)
            for frame in (ruler.frames[number] for number in np.unique(ruler.numbers_of(rows))):
                paint_labels(self._image[frame], self.placement.in_plane(frame), frames[frame])
        else:
            paint_labels(self._image, self.placement, objects, rows)
        image.refresh()
        if self.points is not None:
            self.points.show(objects.labels)
        if lines is None:
            return

        notes, outlines = notes_of(lines), objects.outlines
        kept = ~np.isin(notes["owners"], changed)
        place = Placement.of(lines)
        segments, owners = outline_segments(
            outlines[outlines.index.isin(changed)], place.offset[-2:]
        )
        segments = spread_coordinates(segments, place.axes[-2:], lines.ndim)
        notes["owners"] = np.append(notes["owners"][kept], owners)
        lines.data = np.concatenate([lines.data[kept], segments])

    def whiten(self, labels: Sequence[int]) -> None:
        """Show some objects in white. In 3-D, that takes the place of a bright outline."""
        if self.points is not None:
            self.points.whiten(tuple(labels))
