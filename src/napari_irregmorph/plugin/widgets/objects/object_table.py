"""A sortable table of measured objects."""

from __future__ import annotations

from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

import numpy as np
from qtpy.QtCore import QAbstractTableModel, QItemSelection, QItemSelectionModel, Qt, Signal
from qtpy.QtWidgets import QAbstractItemView, QTableView

from napari_irregmorph.engine.arrays import Array
from napari_irregmorph.formats.object_files import SOURCE

if TYPE_CHECKING:
    from pandas import DataFrame

_Role = Qt.ItemDataRole
# The dock is narrow, so the columns that people come for are first.
_FIRST = (
    SOURCE,
    "frame",
    "b_axis",
    "a_axis",
    "c_axis",
    "exposure",
    "height",
    "crown_diameter",
    "diameter",
    "area",
    "volume",
    "mean",
)
_MEANINGS = {
    "a_axis": "The longest diameter of the whole grain, including its hidden part.",
    "b_axis": "The middle diameter of the whole grain, including its hidden part.",
    "c_axis": "The shortest diameter. It is the least certain.",
    "exposure": "The visible share of the grain's area, seen from above.",
    "azimuth": "The direction of the a-axis, clockwise from +y.",
    "height": "The height of the top above the ground.",
    "crown_diameter": "The diameter of a disk with the crown's area.",
    "diameter": "The diameter of a disk with the same area, or of a sphere with the same volume.",
    SOURCE: "The layer in which it was found. A selection holds the objects of one layer.",
    "points": "The number of the counted points that lie in it.",
    "gyration_radius": "The root mean square distance from the centre.",
    "orientation": "The direction of the major axis, from +x towards +y.",
    "count": "The number of points or pixels.",
}


class _Model(QAbstractTableModel):
    def __init__(self, parent: QTableView) -> None:
        super().__init__(parent)
        self.names: list[str] = []
        self.units: dict[str, str] = {}
        self.columns: list[Array] = []
        self.formats: list[str] = []

    def rowCount(self, _: object = None) -> int:
        return len(self.columns[0]) if self.columns else 0

    def columnCount(self, _: object = None) -> int:
        return len(self.names)

    def data(self, index: Any, role: int = _Role.DisplayRole) -> Any:
        if role == _Role.DisplayRole:
            return format(self.columns[index.column()][index.row()], self.formats[index.column()])
        if role == _Role.TextAlignmentRole:
            return Qt.AlignmentFlag.AlignRight | Qt.AlignmentFlag.AlignVCenter
        return None

    def headerData(self, section: int, orientation: Any, role: int = _Role.DisplayRole) -> Any:
        if orientation != Qt.Orientation.Horizontal or section >= len(self.names):
            return None
        name, unit = self.names[section], self.units.get(self.names[section])
        title = name.replace("_axis", "-axis").replace("_", " ") + (f" ({unit})" if unit else "")
        return {_Role.DisplayRole: title, _Role.ToolTipRole: _MEANINGS.get(name)}.get(_Role(role))


def _format_for(column: Array) -> str:
    """Enough decimals to tell the rows apart, even for map coordinates."""
    if column.dtype.kind != "f" or not len(finite := column[np.isfinite(column)]):
        return ""
    spread = np.subtract(*np.percentile(finite, [75, 25])) or np.abs(finite).max() or 1
    if 0 < np.abs(finite).max() < 1e-4:
        return ".2e"
    return f".{max(2 - int(np.floor(np.log10(spread))), 0)}f"


class ObjectTable(QTableView):
    picked = Signal()  # The user has changed the selection.

    def __init__(self) -> None:
        super().__init__()
        self._model, self._is_quiet = _Model(self), False
        self._table: DataFrame | None = None
        self.source = ""  # If the table has several, only the objects of this one can be selected.
        self.setModel(self._model)
        self.setSelectionBehavior(QAbstractItemView.SelectionBehavior.SelectRows)
        self.verticalHeader().hide()
        self.verticalHeader().setDefaultSectionSize(20)
        header = self.horizontalHeader()
        header.setResizeContentsPrecision(30)
        header.setHighlightSections(False)  # Qt would check every row at each repaint.
        header.setSortIndicatorShown(True)
        header.setSortIndicator(0, Qt.SortOrder.AscendingOrder)
        header.sortIndicatorChanged.connect(self._sort)
        self.selectionModel().selectionChanged.connect(self._selection_changed)

    @property
    def labels(self) -> Array:
        """From the top row to the bottom one."""
        return self._model.columns[0] if self._model.columns else np.empty(0, int)

    @property
    def selected(self) -> list[int]:
        is_selected = np.zeros(len(self.labels), bool)
        for span in self.selectionModel().selection():
            is_selected[span.top() : span.bottom() + 1] = True
        return sorted(self.labels[is_selected & (self._sources == self.source)].tolist())

    @property
    def _sources(self) -> Array:
        model = self._model
        if SOURCE in model.names:
            return model.columns[model.names.index(SOURCE)]
        return np.full(len(self.labels), self.source)

    def show_table(self, table: DataFrame | None, units: dict[str, str]) -> None:
        self._table, self._model.units, old_names = table, units, self._model.names
        self._sort()
        if self._model.names != old_names:
            self.resizeColumnsToContents()

    def _sort(self, *_: object) -> None:
        model, selected, header = self._model, self.selected, self.horizontalHeader()
        model.beginResetModel()
        model.names, model.columns = [], []
        if (table := self._table) is not None:
            model.names = list(dict.fromkeys(["label", *(n for n in _FIRST if n in table), *table]))
            key = model.names[min(header.sortIndicatorSection(), len(model.names) - 1)]
            table = table.reset_index().sort_values(
                [SOURCE, key] if key == "label" and SOURCE in table else key,
                ascending=header.sortIndicatorOrder() == Qt.SortOrder.AscendingOrder,
                kind="stable",
            )
            model.columns = [table[name].to_numpy() for name in model.names]
            model.formats = list(map(_format_for, model.columns))
        model.endResetModel()
        self.select(selected)

    def select(self, labels: Sequence[int]) -> None:
        is_wanted = np.isin(self.labels, labels) & (self._sources == self.source)
        rows, model = np.flatnonzero(is_wanted), self._model
        selection = QItemSelection()
        for run in np.split(rows, np.flatnonzero(np.diff(rows) > 1) + 1) if len(rows) else ():
            selection.select(model.index(run[0], 0), model.index(run[-1], len(model.names) - 1))
        self._is_quiet = True
        self.selectionModel().select(selection, QItemSelectionModel.SelectionFlag.ClearAndSelect)
        self._is_quiet = False
        if len(rows):
            self.scrollTo(model.index(rows[0], max(self.columnAt(0), 0)))

    def _selection_changed(self) -> None:
        if not self._is_quiet:
            if not self.selected and len(spans := self.selectionModel().selection()):
                self.source = str(self._sources[spans[0].top()])
            if SOURCE in self._model.names:
                self.select(self.selected)
            self.picked.emit()
