"""The table, the plot and the corrections of objects, linked to the canvas."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np
from qtpy.QtCore import Qt, QTimer
from qtpy.QtGui import QKeySequence
from qtpy.QtWidgets import QHBoxLayout, QLabel, QTabWidget, QVBoxLayout, QWidget

from napari_irregmorph.analysis.objects.frames import frame_columns
from napari_irregmorph.analysis.objects.measuring import ruler_of, some_outlines
from napari_irregmorph.analysis.objects.summaries import counted, unit_of_column
from napari_irregmorph.engine.arrays import Floats
from napari_irregmorph.engine.signals.provenance import LABEL
from napari_irregmorph.plugin.layers.layer_events import changed_layer
from napari_irregmorph.plugin.layers.notes import notes_of
from napari_irregmorph.plugin.layers.placement import unit_of
from napari_irregmorph.plugin.layers.quantities import HEIGHT, unit_for
from napari_irregmorph.plugin.layers.result_axes import spread_coordinates
from napari_irregmorph.plugin.results.corrections import Corrections
from napari_irregmorph.plugin.results.object_groups import pooled
from napari_irregmorph.plugin.results.to_layers import to_layer
from napari_irregmorph.plugin.viewing.viewer_controller import controller_of
from napari_irregmorph.plugin.widgets.base.form import button
from napari_irregmorph.plugin.widgets.base.shown_results import Results
from napari_irregmorph.plugin.widgets.controls.plot import Plot
from napari_irregmorph.plugin.widgets.objects.object_sizes import percentiles_of, plot_of
from napari_irregmorph.plugin.widgets.objects.object_table import ObjectTable

if TYPE_CHECKING:
    from napari import Viewer
    from napari.utils.events import Event
    from qtpy.QtGui import QHideEvent, QKeyEvent, QShowEvent

_STILL = 4  # Pixels that the mouse may move during a click.
_PAINT_PAUSE = 300  # Milliseconds after a stroke of napari's brush, until it is measured.


def _stop_hearing(runs: list[Corrections]) -> None:
    for run in runs:
        run.on_change = None


class ObjectEditor(QWidget):
    def __init__(self, viewer: Viewer, say: Callable[..., None]) -> None:
        super().__init__()
        self._viewer, self._say, self._marks = viewer, say, Results(viewer)
        self.corrections: Corrections | None = None
        self._units: dict[str, str] = {}
        self._cut: list[Floats] = []
        self.table, self.plot, self.percentiles = ObjectTable(), Plot(viewer), QLabel()
        self.table.picked.connect(self._go_to_selected)
        self.plot.canvas.setMinimumHeight(110)
        self.percentiles.setTextInteractionFlags(Qt.TextInteractionFlag.TextSelectableByMouse)
        self.percentiles.setToolTip(
            "By area is like a Wolman count on a grid. The small numbers are 95% intervals, "
            "which allow for another patch of the bed and for the usual error of the method."
        )
        self.tabs = QTabWidget()
        self.tabs.addTab(self.table, "Table")
        self.tabs.addTab(self.plot, "Sizes")
        self.merge_button = button(
            "Merge", "Join the selected objects. Shift-click to select several.", self.merge
        )
        self.split_button = button(
            "Split", "Cut the selected object along a line that you give with two clicks."
        )
        self.split_button.setCheckable(True)
        self.split_button.clicked.connect(self._start_split)
        self.delete_button = button("Delete", "Remove the selected objects.", self.delete)
        self.undo_button = button("Undo", "Take back the last correction (Ctrl+Z).", self.undo)
        self.redo_button = button("Redo", "Make that correction again.", self.redo)
        layout, row = QVBoxLayout(self), QHBoxLayout()
        layout.setContentsMargins(0, 0, 0, 0)
        layout.addWidget(self.percentiles)
        layout.addWidget(self.tabs, 1)
        layout.addLayout(row)
        for one in (self.merge_button, self.split_button, self.delete_button):
            row.addWidget(one)
        row.addWidget(self.undo_button)
        row.addWidget(self.redo_button)
        # The sizes take longest, so they wait until the canvas and the table have been painted.
        self._sizes_timer = QTimer(self)
        self._sizes_timer.setSingleShot(True)
        self._sizes_timer.timeout.connect(self.show_sizes)
        self._paint_timer = QTimer(self)
        self._paint_timer.setSingleShot(True)
        self._paint_timer.timeout.connect(self.follow_paint)
        self._heard: list[Corrections] = []
        heard = self._heard
        self.destroyed.connect(lambda: _stop_hearing(heard))
        self._show([])

    @property
    def runs(self) -> list[Corrections]:
        """All the runs in the table, which are those that still have a layer."""
        own, layers = self.corrections, list(self._viewer.layers)
        group = [] if own is None else own.group
        return [x for x in group if x is own or any(y in layers for y in x.layers.values())]

    def keyPressEvent(self, event: QKeyEvent) -> None:
        if self.corrections is not None and event.matches(QKeySequence.StandardKey.Undo):
            self.undo()
        elif self.corrections is not None and event.matches(QKeySequence.StandardKey.Redo):
            self.redo()
        else:
            super().keyPressEvent(event)

    def notice_paint(self, event: Event) -> None:
        own = self.corrections
        if own is not None and changed_layer(event, ("set_data", "paint")) is own.layers["labels"]:
            self._paint_timer.start(_PAINT_PAUSE)

    def follow_paint(self) -> None:
        own = self.corrections
        if own is not None and own.objects.labels.ndim == 1:
            own.layers["labels"].editable = False  # It is only a picture of the labelled points.
        elif own is not None:
            own.follow_paint()

    def showEvent(self, event: QShowEvent) -> None:
        if self._on_press not in self._viewer.mouse_drag_callbacks:
            self._viewer.mouse_drag_callbacks.append(self._on_press)
        super().showEvent(event)

    def hideEvent(self, event: QHideEvent) -> None:
        if not event.spontaneous() and self._on_press in self._viewer.mouse_drag_callbacks:
            self._viewer.mouse_drag_callbacks.remove(self._on_press)
            self.select([])
        super().hideEvent(event)

    def edit(self, corrections: Corrections | None) -> None:
        if corrections is self.corrections and self.runs == self._heard:
            return
        self._turn_to(corrections)
        _stop_hearing(self._heard)
        self._heard[:] = self.runs
        for run in self._heard:
            run.on_change = self._changed
        if corrections is not None:
            layer, columns = corrections.layers["labels"], corrections.objects.table
            self._paint_timer.start(_PAINT_PAUSE)
            is_height = ruler_of(corrections.objects).has_heights
            units = unit_of(layer), unit_for(layer, HEIGHT) * is_height
            self._units = {column: unit_of_column(column, *units) for column in columns}
        self._show([])

    def _turn_to(self, run: Corrections | None) -> None:
        if self.corrections is not None and self.corrections is not run:
            self.corrections.whiten([])
        self.corrections, self.table.source = run, "" if run is None else run.source

    def _work_on(self, run: Corrections) -> None:
        """Let the buttons and the keys act on another of the table's runs."""
        self._turn_to(run)
        main = run.layers.get("points", run.layers["labels"])
        if len(self.runs) > 1 and main in self._viewer.layers:
            self._viewer.layers.selection.active = main

    def _changed(self, run: Corrections, notable: list[int]) -> None:
        self._turn_to(run)
        self._show(notable)

    def _show(self, selected: Sequence[int]) -> None:
        objects = None if self.corrections is None else pooled(self.runs)
        self.table.show_table(None if objects is None else objects.table, self._units)
        self.tabs.setTabText(0, "Table" if objects is None else counted(objects))
        self.select(selected)
        self._sizes_timer.start(50)

    def show_sizes(self) -> None:
        objects = None if self.corrections is None else pooled(self.runs)
        series, axes = plot_of(objects, self._units) if objects else ([], {})
        self.plot.show_series(series, **axes)
        are_grains = bool(objects and ruler_of(objects).has_size_curve)
        self.percentiles.setVisible(are_grains)
        if objects and are_grains:
            self.percentiles.setText(percentiles_of(objects, self._units[ruler_of(objects).size]))

    def select(self, labels: Sequence[int]) -> None:
        self.table.select(labels)
        self.mark_selected()

    def mark_selected(self) -> None:
        selected, own = self.table.selected, self.corrections
        if self.split_button.isChecked():
            self.split_button.setChecked(False)
            self._say("")
        self.merge_button.setEnabled(len(selected) > 1)
        self.split_button.setEnabled(len(selected) == 1)
        self.delete_button.setEnabled(bool(selected))
        self.undo_button.setEnabled(bool(own and own.to_undo))
        self.redo_button.setEnabled(bool(own and own.to_redo))
        is_map = self._viewer.dims.ndisplay == 2
        if own is not None:
            own.whiten([] if is_map else selected)
        old = self._marks.temporary("selection")
        if own is None or not (selected and sorted(self._axes) == [-2, -1]):
            if old is not None:
                self._marks.remove_preview()
            return
        width = 3 / self._viewer.scene.camera.zoom
        look = {"like": own.layers["labels"], "edge_color": "#ff2020", "edge_width": width}
        new = to_layer(
            some_outlines(own.objects, selected), name="selected objects", opacity=1, **look
        )
        if old is None or notes_of(old).get("origin") != notes_of(new).get("origin"):
            self._marks.show_temporary("selection", new)
        else:  # Replacing a layer takes much longer.
            old.data, old.edge_width = new.data, width

    @property
    def _space(self) -> list[int]:
        """The viewer's axes along which the objects lie."""
        assert self.corrections is not None
        first = self._viewer.dims.ndim - self.corrections.layers["labels"].ndim
        return [first + axis for axis in self.corrections.placement.axes]

    @property
    def _axes(self) -> list[int]:
        """The axes on show, as -3 for z, -2 for y and -1 for x. Empty if another is on show."""
        space, shown = self._space, self._viewer.dims.displayed
        return (
            [space.index(axis) - len(space) for axis in shown] if set(shown) <= set(space) else []
        )

    def _go_to_selected(self) -> None:
        for run in self.runs:
            if run.source == self.table.source and run is not self.corrections:
                self._work_on(run)
        self._move_to_selected()
        self.mark_selected()

    def _move_to_selected(self) -> None:
        """Move the view if the one selected object is not in it."""
        own, selected, camera = self.corrections, self.table.selected, self._viewer.scene.camera
        if own is None or len(selected) != 1 or self._viewer.dims.ndisplay == 3:
            return
        row, layer = own.objects.table.loc[selected[0]], own.layers["labels"]
        if not self._axes:
            return
        place, space = own.placement, self._space
        frames = ruler_of(own.objects).frame_axes
        count = len(place.axes) - frames
        ends = [[0] * frames + [row[a + end] for a in "zyx"[-count:]] for end in ("min", "max")]
        data = place.to_data(np.array(ends, float))
        data[:, :frames] = row[frame_columns(frames)[:frames]]
        corners = spread_coordinates(data, place.axes, layer.ndim)
        box = np.array([layer.data_to_world(corner) for corner in corners])[:, place.axes]
        for axis in set(range(-len(space), 0)) - set(self._axes):
            self._viewer.dims.set_point(space[axis], box[:, axis].mean())
        box = box[:, self._axes]
        size, canvas = np.ptp(box, axis=0).max(), np.array(self._viewer.canvas.size)
        is_too_small = 0 < size * camera.zoom < 12
        if is_too_small:
            camera.zoom = 40 / size
        if is_too_small or (np.abs(box - camera.center[-2:]) * camera.zoom > canvas / 2).any():
            camera.center = tuple(box.mean(axis=0))

    def _on_press(self, viewer: Viewer, event: Any) -> Iterator[None]:
        start, active = np.array(event.pos), viewer.layers.selection.active
        yield
        while event.type == "mouse_move":
            yield
        is_free = active is None or active.mode == "pan_zoom"
        if is_free and event.button == 1 and np.abs(event.pos - start).max() <= _STILL:
            adds = any(key in event.modifiers for key in ("Shift", "Control", "Meta"))
            self.click(event.position, adds, np.array(event.pos, float), event.view_direction)

    def click(
        self,
        world: Sequence[float],
        adds: bool = False,
        pixel: Floats | None = None,
        direction: Floats | None = None,
    ) -> None:
        if not (adds or self.split_button.isChecked()) and self._viewer.dims.ndisplay == 2:
            self._turn_to_run_at(world)
        own = self.corrections
        if own is None or not any(layer.visible for layer in own.layers.values()):
            return
        image = own.layers["labels"]
        if self._viewer.dims.ndisplay == 2:
            if not self._axes:
                return
            label = own.label_at(place := own.place_of(world))
            if self.split_button.isChecked():
                self._continue_split(own, place)
                return
        elif own.objects.labels.ndim > 1 and ruler_of(own.objects).space == 3:
            ray = {"view_direction": direction, "world": True}
            label = int(
                image.get_value(world, dims_displayed=list(self._viewer.dims.displayed), **ray) or 0
            )
        else:
            view = controller_of(self._viewer).views.get(own.layers.get("points"))
            if view is None or pixel is None:
                return
            label = int(view.probe(np.zeros(2), pixel)[1].get(LABEL, 0))
        self.select(sorted((set(self.table.selected) if adds else set()) ^ {label} - {0}))

    def _turn_to_run_at(self, world: Sequence[float]) -> None:
        for run in reversed(self.runs):
            is_shown = any(layer.visible for layer in run.layers.values())
            if is_shown and run.label_at(run.place_of(world)):
                self._work_on(run)
                return

    def _start_split(self) -> None:
        self._cut = []
        if self._viewer.dims.ndisplay == 3:
            self.split_button.setChecked(False)
            self._say("Go back to the 2-D view to split an object.", True)
        else:
            is_on = self.split_button.isChecked()
            self._say("Click at the start of the cut, and then at its end." * is_on)

    def _continue_split(self, own: Corrections, place: Floats) -> None:
        self._cut.append(place)
        if len(self._cut) == 1:
            self._say("Now click at the end of the cut.")
        else:
            self._correct(
                lambda _: own.split(self.table.selected[0], self._cut[0], place, self._axes),
                "Split.",
            )

    def _correct(self, action: Callable[[Corrections], list[int]], done: str) -> None:
        assert self.corrections is not None
        try:
            action(self.corrections)
            self._say(done)
        except ValueError as error:
            self.split_button.setChecked(False)
            self._say(str(error), True)

    def merge(self) -> None:
        self._correct(lambda own: own.merge(self.table.selected), "Merged.")

    def delete(self) -> None:
        self._correct(lambda own: own.delete(self.table.selected), "Deleted.")

    def undo(self) -> None:
        self._correct(Corrections.undo, "Undone.")

    def redo(self) -> None:
        self._correct(Corrections.redo, "Done again.")
