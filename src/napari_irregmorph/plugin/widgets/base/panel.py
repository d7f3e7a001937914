"""The base of the widgets that make results: their form, and the buttons under it."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Any

from qtpy.QtWidgets import QApplication, QHBoxLayout, QWidget

from napari_irregmorph.plugin.precompile.compile_queue import warm_up
from napari_irregmorph.plugin.replay import Replay
from napari_irregmorph.plugin.scripting.history import input_of
from napari_irregmorph.plugin.scripting.history_export import for_console, standalone
from napari_irregmorph.plugin.scripting.script import Script
from napari_irregmorph.plugin.viewing.viewer_controller import can_be_shown
from napari_irregmorph.plugin.widgets.base.applying import ask_for_folders
from napari_irregmorph.plugin.widgets.base.form import NO_LAYER, button
from napari_irregmorph.plugin.widgets.base.kept_settings import KeptSettings
from napari_irregmorph.plugin.widgets.base.runner import Runner
from napari_irregmorph.plugin.widgets.base.saving import ask_where, saving_script

if TYPE_CHECKING:
    from napari import Viewer
    from napari.layers import Layer

_NO_SETTINGS = ("picture", "add", "use_voxel_size", "all_selected")


def _to_clipboard(text: str) -> None:
    clipboard = QApplication.clipboard()
    assert clipboard is not None  # It exists as long as the application does.
    clipboard.setText(text)


class Panel(Runner):
    """A form above a Run button. Subclasses make controls, call `arrange`, and write scripts."""

    has_preview = False
    usual_job = "file"  # The name of its usual job, for `warm_up`.

    def __init__(self, viewer: Viewer, accepts: Callable[[Layer], bool] | None = None) -> None:
        super().__init__(viewer, accepts)
        warm_up(self.usual_job)
        self.copy_button = button(
            "Copy as Python",
            "Copy code for napari's console that gives the same result, with all earlier steps.",
            self.copy,
        )
        self.script_button = button(
            "Copy as script",
            "Copy a script that needs no viewer. It reads the file, repeats all the steps, and "
            "saves the result.",
            self.copy_script,
        )
        self.save_button = button(
            "Save result…",
            "Save a result in true coordinates, with its coordinate system.",
            self.ask_and_save,
        )
        self.reuse_button = button(
            "Use result as input",
            "Work on the result next, with the same settings.",
            self.use_result,
        )
        self.compare_button = button(
            "Compare", "Show the result beside its input. Click again to go back.", self.compare
        )
        self.compare_button.setCheckable(True)
        self.apply_button = button(
            "Apply to files…",
            "Repeat this job, and the steps that made its input, on each file of a folder. The "
            "results go into another folder.",
            self.apply_to_files,
        )
        self._slicing: tuple = ()

    def set_defaults(self) -> None:
        """Fit the controls to a new layer."""

    def show_what_applies(self) -> None:
        """Hide the controls that do not matter now."""

    def changes_preview(self, control: object) -> bool:
        return True

    def set_up(self, layer: Layer | None, **settings: object) -> None:
        """Choose a layer and some settings, as far as they are on offer."""
        if layer is not None and self.picker.layers.offers(layer):
            self.picker.layers.box.value = layer.name
        for name, value in settings.items():
            if value in getattr(self.form[name], "choices", [value]):
                self.form[name].value = value
        self._drop_preview()

    def settings(self) -> dict[str, Any]:
        """The values of the controls that apply."""
        shown = [
            c
            for c in self.form
            if not c.native.isHidden() and c not in (self.live_preview, self.update_last)
        ]
        parts = [p for c in shown for p in (c if not hasattr(c, "value") else [c])]
        values = {part.name: part.value for part in parts if part.name not in _NO_SETTINGS}
        return {name: str(v) if isinstance(v, Path) else v for name, v in values.items()}

    def arrange(self, settings: Sequence[Any], footer: QWidget | None = None) -> None:
        sources = self.picker.controls * self.has_source
        layout = self.lay_out([*sources, *settings, self.live_preview, self.update_last])
        self._kept = KeptSettings(settings)
        self.live_preview.visible = self.has_preview
        for control in self.form:
            if control is not self.update_last:
                control.changed.connect(partial(self._setting_changed, control))
        for buttons in (
            (self.run_button, self.cancel_button, self.apply_button),
            (self.save_button, self.reuse_button, self.compare_button),
            (self.copy_button, self.script_button),
        ):
            layout.addLayout(row := QHBoxLayout())
            for one in buttons:
                row.addWidget(one)
        self.reuse_button.setVisible(self.has_source)
        self.compare_button.setVisible(self.has_source)
        self.apply_button.setVisible(self.has_source and self.picker.takes_several)
        layout.addWidget(self.progress_bar)
        layout.addWidget(self.status)
        layout.addWidget(self.problems)
        if footer is not None:
            layout.addWidget(footer, 4)
        self._show_busy(False)
        self.refresh()

    def viewer_events(self) -> list[Any]:
        dims = self.viewer.dims.events
        slicing = [dims.point, dims.order, dims.ndisplay] if type(self).has_preview else []
        more = self.viewer.canvas.grid.events.enabled, self.viewer.layers.selection.events.changed
        return [*super().viewer_events(), *more, *slicing]

    def refresh(self, event: Any = None) -> None:
        changed = event and (event.value if event.type == "removed" else event.sources[0])
        if changed in self._last_quick.layers.values():
            self._last_quick = Script({})
        super().refresh()

    def adjust(self) -> None:
        picker = self.picker
        old, old_unit = picker.surveyed_layer, picker.surveyed_unit
        if self.has_source and picker.follow():
            new = picker.layer
            is_related = None not in (old, new) and (input_of(new) is old or input_of(old) is new)
            # A size that was chosen before the unit was stated still means the same.
            is_alike = picker.unit == old_unit or (new is old and not old_unit) or new is None
            self.results.remove_preview()
            with self._kept.across_defaults(keep=is_alike or is_related, keep_all_sizes=is_related):
                self.set_defaults()
                self.show_what_applies()
            if not self.is_busy:
                self.say(NO_LAYER if new is None else "")
        self.show_what_applies()
        self.enable_result_buttons()
        dims = self.viewer.dims
        slicing = dims.displayed, [dims.point[axis] for axis in dims.not_displayed]
        if slicing != self._slicing and self.results.has_preview:
            self.preview_soon()
        self._slicing = slicing

    def enable_result_buttons(self) -> None:
        result, is_comparing = self.results.chosen, bool(self.controller.comparison.layers)
        self.save_button.setEnabled(result is not None)
        self.reuse_button.setEnabled(self._next_input() is not None)
        has_input = can_be_shown(result) and input_of(result) in list(self.viewer.layers)
        self.compare_button.setEnabled(has_input or is_comparing)
        self.compare_button.setChecked(is_comparing)

    def _next_input(self) -> Layer | None:
        results = [self.results.main, *self.results.newest]
        return next((x for x in results if x is not None and self.picker.layers.offers(x)), None)

    def use_result(self) -> None:
        if (result := self._next_input()) is not None:
            self.picker.layers.box.value = result.name
            self.say(f"The input is now {result.name!r}.")

    def compare(self) -> None:
        result = self.results.chosen
        if self.controller.comparison.layers:
            self.controller.comparison.stop()
        elif result is not None and (source := input_of(result)) in list(self.viewer.layers):
            self._drop_preview()
            self.controller.compare(source, result)
        self.enable_result_buttons()

    def ask_and_save(self) -> None:
        if (first := self.results.main) is not None:
            if self.results.has_preview:
                self.say(
                    "The preview is not a result yet. Click Run to keep it, or untick Live preview "
                    "to save the last result.",
                    is_mistake=True,
                )
                return
            others = [layer for layer in self.results.newest if layer is not first]
            if answer := ask_where(self, [first, *others]):
                self.save(*answer)

    def save(self, layer: Layer, path: Path) -> None:
        self.start_writing(saving_script(layer, path))

    def apply_to_files(self) -> None:
        if self._tally is not None or not (script := self._script(preview=False)):
            return
        try:
            replay = Replay(script)
            if answer := ask_for_folders(self, replay):
                self._drop_preview()
                self._start_applying(replay, *answer)
        except (ValueError, OSError) as error:
            self._complain(error)

    def _setting_changed(self, control: object, *_: object) -> None:
        if self._is_adjusting:
            return
        layer = self.picker.surveyed_layer
        self.refresh()
        if not (self.has_preview and self.live_preview.value) or self.controller.comparison.layers:
            self._drop_preview()
        elif layer is not None and layer is self.picker.layer and self.changes_preview(control):
            self.preview_soon()

    def copy(self) -> None:
        if script := self._script(preview=False):
            _to_clipboard(for_console(script, self.viewer.layers))
            self.say("Copied. Paste it into napari's console.")

    def copy_script(self) -> None:
        if script := self._script(preview=False):
            try:
                _to_clipboard(standalone(script))
                self.say("Copied. Paste it into a .py file. It saves into the folder it is run in.")
            except Exception as error:
                self._complain(error)
