"""A plot that follows napari's theme, and can be exported."""

from __future__ import annotations

import csv
from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any, NamedTuple

from matplotlib.backends.backend_qtagg import FigureCanvasQTAgg
from matplotlib.figure import Figure
from matplotlib.ticker import LogLocator
from napari.utils.theme import get_theme
from qtpy.QtWidgets import (
    QFileDialog,
    QHBoxLayout,
    QMessageBox,
    QPushButton,
    QSizePolicy,
    QVBoxLayout,
    QWidget,
)

from napari_irregmorph.engine.arrays import Floats
from napari_irregmorph.formats.columns.spreadsheets import guarded
from napari_irregmorph.formats.disk.atomic import replacing

if TYPE_CHECKING:
    from napari import Viewer
    from qtpy.QtGui import QHideEvent, QShowEvent

_FORMATS = {
    "PNG picture (*.png)": ".png",
    "SVG drawing (*.svg)": ".svg",
    "CSV table (*.csv)": ".csv",
}


class Series(NamedTuple):
    label: str
    x: Floats
    y: Floats
    style: dict[str, Any]
    in_legend: bool = True


def axis_label(name: str, unit: str) -> str:
    return f"{name} ({unit})" if unit else name


class Plot(QWidget):
    def __init__(self, viewer: Viewer) -> None:
        super().__init__()
        self._viewer = viewer
        self.series: Sequence[Series] = ()
        self._axes_settings: dict[str, Any] = {}
        self.canvas = FigureCanvasQTAgg(Figure(layout="constrained"))
        self.canvas.setMinimumHeight(170)
        self.canvas.setMaximumHeight(320)
        self.canvas.setSizePolicy(QSizePolicy.Policy.Expanding, QSizePolicy.Policy.Ignored)
        self.export_button = QPushButton("Export…")
        self.export_button.setToolTip("Save the plot as PNG or SVG, or its numbers as CSV.")
        self.export_button.clicked.connect(self._ask_and_export)
        self.buttons = QHBoxLayout()
        self.buttons.addWidget(self.export_button)
        layout = QVBoxLayout(self)
        layout.setContentsMargins(0, 0, 0, 0)
        layout.addWidget(self.canvas)
        layout.addLayout(self.buttons)
        self._redraw()

    def showEvent(self, event: QShowEvent | None) -> None:
        self._viewer.events.theme.connect(self._redraw)
        self._redraw()
        super().showEvent(event)

    def hideEvent(self, event: QHideEvent | None) -> None:
        self._viewer.events.theme.disconnect(self._redraw)
        super().hideEvent(event)

    def show_series(self, series: Sequence[Series], **axes_settings: Any) -> None:
        self.series, self._axes_settings = series, axes_settings
        self._redraw()

    def _redraw(self, _: object = None) -> None:
        theme = get_theme(self._viewer.theme)
        self._draw(self.canvas.figure, theme.background.as_hex(), theme.text.as_hex())
        self.canvas.draw()
        self.export_button.setEnabled(bool(self.series))

    def _draw(self, figure: Figure, paper: str, ink: str) -> None:
        figure.clear()
        figure.set_facecolor(paper)
        axes = figure.add_subplot(facecolor=paper)
        lines = [axes.plot(series.x, series.y, **series.style)[0] for series in self.series]
        axes.set(**self._axes_settings)
        axes.grid(color=ink, alpha=0.12)
        axes.tick_params(which="both", colors=ink, labelsize=8)
        axes.spines[:].set(color=ink, alpha=0.4)
        if axes.get_xscale() == "log":
            axes.xaxis.set_major_locator(LogLocator(subs=(1, 2, 5)))
            axes.xaxis.set_major_formatter("{x:g}")
            axes.tick_params(axis="x", which="minor", labelbottom=False)
        texts = [axes.xaxis.label, axes.yaxis.label]
        if listed := [
            (line, s.label) for line, s in zip(lines, self.series, strict=True) if s.in_legend
        ]:
            handles, blanks = [line for line, _ in listed], ["-"] * len(listed)
            columns = 2 if max(len(label) for _, label in listed) < 20 else 1
            legend = figure.legend(
                handles, blanks, loc="outside upper left", ncols=columns, frameon=False
            )
            for text, (_, label) in zip(legend.get_texts(), listed, strict=True):
                text.set_text(label if len(label) < 48 else f"{label[:22]}…{label[-24:]}")
            texts += legend.get_texts()
        for text in texts:  # A layer's name is not a formula.
            text.set(color=ink, fontsize=8, parse_math=False)

    def export(self, path: Path) -> None:
        """Write PNG, SVG or CSV, by the suffix. Pictures are drawn on a white background."""
        with replacing(path) as partial:
            if path.suffix.lower() != ".csv":
                figure = Figure(figsize=(6, 4), layout="constrained")
                self._draw(figure, "white", "black")
                figure.savefig(partial, format=path.suffix[1:].lower(), dpi=200)
                return
            with partial.open("w", newline="", encoding="utf-8-sig") as stream:
                table = csv.writer(stream)
                table.writerow(
                    ["series", *(guarded(self._axes_settings[f"{a}label"]) for a in "xy")]
                )
                for series in self.series:
                    rows = zip(series.x.tolist(), series.y.tolist(), strict=True)
                    table.writerows((guarded(series.label), *row) for row in rows)

    def _ask_and_export(self) -> None:
        name, chosen = QFileDialog.getSaveFileName(self, "Export the plot", "", ";;".join(_FORMATS))
        if name:
            is_known = Path(name).suffix.lower() in _FORMATS.values()
            try:
                self.export(Path(name if is_known else name + _FORMATS[chosen]))
            except OSError as error:
                QMessageBox.warning(self, "Not saved", str(error))
