"""The Start Here widget."""

from __future__ import annotations

from collections.abc import Callable
from functools import partial
from typing import TYPE_CHECKING, Any

from magicgui.widgets import Label
from qtpy.QtCore import Qt
from qtpy.QtWidgets import QGridLayout, QLabel, QPushButton, QSizePolicy

from napari_irregmorph.plugin.layers.notes import PLUGIN, notes_of
from napari_irregmorph.plugin.widgets.base.form import FormWidget, button
from napari_irregmorph.plugin.widgets.jobs_on_offer import facts_about, jobs_for, open_job

if TYPE_CHECKING:
    from napari import Viewer
    from napari.layers import Layer

_SAMPLES = {
    "photograph": ("Photograph", "A picture with half of its pixels missing."),
    "rock_pile": ("Rock pile", "A simulated range scan of a heap of rocks."),
    "terrain": ("Terrain", "Simulated airborne LiDAR, with houses and trees."),
    "nuclei": ("Nuclei", "A simulated confocal stack."),
    "localisations": ("Localisations", "Simulated molecules in clusters."),
}
_MOST = 5
Entry = tuple[str, str, Callable[[], object]]  # A title, its meaning, and what a click does.


class StartWidget(FormWidget):
    """What the selected layer is taken to be, and the jobs that suit it."""

    def __init__(self, napari_viewer: Viewer) -> None:
        super().__init__(napari_viewer)
        self.facts = Label(name="facts", label="", tooltip="This is how the layer is understood.")
        self.facts.native.setTextFormat(Qt.TextFormat.PlainText)
        self.facts.native.setWordWrap(True)
        self.facts.native.setSizePolicy(QSizePolicy.Policy.Ignored, QSizePolicy.Policy.Preferred)
        self._actions: list[Callable[[], object]] = []
        self._rows: list[tuple[QPushButton, QLabel]] = []
        grid = QGridLayout()
        grid.setColumnStretch(1, 1)
        grid.setSpacing(10)
        grid.setContentsMargins(0, 12, 0, 0)
        for row in range(_MOST):
            meaning = QLabel()
            meaning.setWordWrap(True)
            self._rows.append((button("", "", partial(self._click, row)), meaning))
            self._rows[-1][0].setMinimumHeight(34)
            grid.addWidget(self._rows[-1][0], row, 0)
            grid.addWidget(meaning, row, 1)
        self.lay_out([self.facts], labels=False).addWidget(self.status)
        self.form.native.layout().insertLayout(1, grid)
        self.refresh()

    def viewer_events(self) -> list[Any]:
        return [*super().viewer_events(), self.viewer.layers.selection.events.changed]

    def _click(self, row: int, *_: object) -> None:
        self._actions[row]()

    def adjust(self) -> None:
        layers = [layer for layer in self.viewer.layers if not notes_of(layer).get("preview")]
        selected = [layer for layer in layers if layer in self.viewer.layers.selection]
        if selected:
            entries = self._describe(selected[-1], layers, len(selected))
        else:
            first = (
                "Select a layer in the list" if layers else "Drop a file or a folder on the window"
            )
            self.facts.value = f"{first}, or open a sample."
            entries = [
                (*texts, partial(self.viewer.open_sample, PLUGIN, key))
                for key, texts in _SAMPLES.items()
            ]
        self._actions = [action for *_, action in entries]
        for row, (one, meaning) in enumerate(self._rows):
            title, text, _ = entries[row] if row < len(entries) else ("", "", None)
            one.setText(title)
            one.setToolTip(text)
            meaning.setText(text)
            one.setVisible(bool(title))
            meaning.setVisible(bool(title))

    def _describe(self, layer: Layer, layers: list[Layer], count: int) -> list[Entry]:
        kind, jobs = jobs_for(layer, layers)
        name = layer.name + f" (and {count - 1} more)" * (count > 1)
        facts = {"Layer": name, "Kind": kind} | (facts_about(layer) if jobs else {})
        self.facts.value = "\n".join(f"{title}: {fact}" for title, fact in facts.items())
        return [
            (job.title, job.meaning, partial(open_job, self.viewer, job, layer)) for job in jobs
        ]
