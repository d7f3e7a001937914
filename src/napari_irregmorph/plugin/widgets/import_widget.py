"""The Import Points widget."""

from __future__ import annotations

from collections.abc import Callable
from contextlib import suppress
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Any

from magicgui.widgets import FileEdit, LineEdit
from qtpy.QtWidgets import QAbstractItemView, QTableWidget, QTableWidgetItem

from napari_irregmorph.engine.notices import collected
from napari_irregmorph.engine.units import COMMON, DEGREE
from napari_irregmorph.formats.columns.column_names import coordinate_columns, rival_pair
from napari_irregmorph.formats.columns.named_columns import Roles
from napari_irregmorph.formats.crs.georeferencing import ProjectingAdvice
from napari_irregmorph.formats.las.las_reader import read_las
from napari_irregmorph.formats.reading import bare_name, reading
from napari_irregmorph.formats.registry import (
    format_of,
    reader_for,
)
from napari_irregmorph.formats.text.decoding import read_text
from napari_irregmorph.formats.text.text_reader import columns_for, layout_of, read_delimited
from napari_irregmorph.plugin.scripting.input_layer import Source
from napari_irregmorph.plugin.scripting.script import Script, call
from napari_irregmorph.plugin.widgets.base.panel import Panel
from napari_irregmorph.plugin.widgets.controls import fields

if TYPE_CHECKING:
    from napari import Viewer

_FIND, _DEFAULT = "Find out", "(the usual column)"
_SEPARATORS = {_FIND: None, "Comma": ",", "Semicolon": ";", "Tab": "\t", "Spaces": " ", "Bar": "|"}
_DECIMALS = {_FIND: None, "Point": ".", "Comma": ","}
_ENCODINGS = (
    _FIND,
    "utf-8",
    "utf-16",
    "cp1252",
    "cp1250",
    "cp1251",
    "cp1253",
    "cp932",
    "gb18030",
    "cp949",
)
_DIRECTIONS = {_FIND: None, "Up, as on a map": True, "Down, as in an image": False}
_ROWS = 30
_AS_IN_FILE = "As the file says"


def _entry(name: str, label: str, tooltip: str) -> LineEdit:
    entry = LineEdit(name=name, label=label, tooltip=tooltip)
    entry.native.setPlaceholderText(_AS_IN_FILE)
    return entry


class ImportWidget(Panel):
    """Opens a point file whose columns, units or coordinate system need choosing."""

    has_source = False

    def __init__(self, napari_viewer: Viewer) -> None:
        super().__init__(napari_viewer)
        self.file = FileEdit(
            name="file", label="File", tooltip="A table of points, or any other point file."
        )
        self.file.line_edit.min_width = 80
        self.separator = fields.combo_box(
            "separator", "Separator", "The character between the cells.", _SEPARATORS
        )
        self.decimal = fields.combo_box(
            "decimal", "Decimal mark", "Whether numbers are written as 0.5 or as 0,5.", _DECIMALS
        )
        self.encoding = fields.combo_box(
            "encoding", "Encoding", "Change this if letters look wrong.", _ENCODINGS
        )
        self.columns = [
            fields.combo_box("x", "x", "The column of eastings or longitudes."),
            fields.combo_box("y", "y", "The column of northings or latitudes."),
            fields.combo_box("value", "Value", "The column to show and work on."),
        ]
        self.crs = _entry(
            "crs",
            "System",
            "The coordinate system, such as EPSG:32632, if the file has none or a wrong one.",
        )
        self.units = [
            fields.combo_box(
                "unit", "Unit", "The unit of x and y.", (_AS_IN_FILE, *COMMON, DEGREE)
            ),
            fields.combo_box(
                "height_unit",
                "Height unit",
                "Heights are in the unit of x and y, unless the file or you say otherwise.",
                (_AS_IN_FILE, *COMMON),
            ),
        ]
        self.nodata = _entry(
            "nodata", "No-data value", "A number, such as -9999, that means a missing value."
        )
        self.withheld = fields.tick(
            "withheld", "Use withheld points", "LAS files mark deleted points as withheld."
        )
        self.project = fields.tick(
            "project", "Project to metres", "For longitude and latitude: use the local UTM zone."
        )
        self.direction = fields.combo_box(
            "direction",
            "y points",
            "On a map, y points up. For positions in an image, such as localisations, it points "
            "down. This only changes the view.",
            _DIRECTIONS,
        )
        self.table = QTableWidget()
        self.table.setEditTriggers(QAbstractItemView.EditTrigger.NoEditTriggers)
        self.table.verticalHeader().hide()
        self.table.setMinimumHeight(90)
        self._shown: tuple = ()
        self.run_button.setText("Import")
        self.update_last.value = False
        self.arrange(
            [
                *(self.file, self.separator, self.decimal, self.encoding, *self.columns),
                *(self.direction, self.crs, *self.units, self.nodata, self.withheld, self.project),
            ],
            self.table,
        )

    @property
    def _dialect(self) -> dict[str, Any]:
        encoding = None if self.encoding.value == _FIND else self.encoding.value
        return {
            "separator": _SEPARATORS[self.separator.value],
            "decimal": _DECIMALS[self.decimal.value],
            "encoding": encoding,
        }

    def show_what_applies(self) -> None:
        path = Path(self.file.value)
        is_text = path.is_file() and reader_for(path) is read_delimited
        list_columns = kind.columns if path.is_file() and (kind := format_of(path)) else None
        fields.show_only([self.separator, self.decimal, self.encoding], lambda _: is_text)
        fields.show_only(self.columns, lambda _: is_text or list_columns is not None)
        self.table.setVisible(is_text)
        self.withheld.visible = reader_for(path) is read_las if path.is_file() else False
        if self._shown != (path, self._dialect):
            self._shown = path, self._dialect
            self.say("" if path.is_file() else "Choose a file to begin.")
            try:
                for box in self.columns:
                    fields.offer(box, (), None)
                if is_text or list_columns:
                    with reading(path), collected([]):
                        if list_columns:
                            self._offer_listed(list_columns(path))
                        else:
                            self._look_at(path, **self._dialect)
            except (ValueError, OSError) as error:
                self._complain(error)

    def _look_at(
        self, path: Path, separator: str | None, decimal: str | None, encoding: str | None
    ) -> None:
        self._fill([], [])
        data = read_text(path, encoding, limit=1 << 18)
        self._fill(["The first lines"], [[line] for line in data.decode().splitlines()])
        layout = layout_of(data, separator, decimal)
        self._fill(layout.names, layout.rows)
        self._offer(layout.numeric or layout.names, partial(columns_for, layout), layout.counter)
        if layout.doubt is not None:
            self.say("The file does not say which columns are x and y; check the guess above.")

    def _offer_listed(self, columns: dict[str, bool]) -> None:
        numeric = [name for name, is_numeric in columns.items() if is_numeric]
        self._offer(numeric, partial(coordinate_columns, list(columns), numeric, has_header=True))

    def _offer(
        self, names: list[str], find: Callable[[None, None], Roles], counter: str | None = None
    ) -> None:
        guesses: Any = [*(name for name in names if name != counter), None, None, None]
        with suppress(ValueError):
            guesses = [*find(None, None)[:2], _DEFAULT]
            if rival := rival_pair(names, *guesses[:2]):
                self.say(f"The file also has the coordinates {rival[0]!r} and {rival[1]!r}.")
        for box, guess in zip(self.columns, guesses, strict=False):
            fields.offer(box, [_DEFAULT] * (box.name == "value") + names, guess)

    def _fill(self, names: list[str], rows: list[list[str]]) -> None:
        self.table.setColumnCount(len(names))
        self.table.setRowCount(len(rows[:_ROWS]))
        self.table.setHorizontalHeaderLabels(names)
        for row, cells in enumerate(rows[:_ROWS]):
            for column, cell in enumerate(cells):
                self.table.setItem(row, column, QTableWidgetItem(cell[:200]))
        self.table.resizeColumnsToContents()

    def _choices(self) -> dict[str, Any]:
        nodata = self.nodata.value.strip().replace(",", ".")
        try:
            number = float(nodata) if nodata else None
        except ValueError:
            raise ValueError(f"The no-data value must be a number, not {nodata!r}.") from None
        return {box.name: box.value for box in self.units if box.value != _AS_IN_FILE} | {
            "crs": self.crs.value.strip() or None,
            "nodata": number,
            "withheld": fields.is_ticked(self.withheld) or None,
        }

    def write_script(self, source: Source, preview: bool) -> Script:
        path, options = Path(self.file.value), {}
        if not path.is_file():
            raise ValueError("Choose a file first.")
        if reader_for(path) is read_delimited:
            options = self._dialect
        options |= {b.name: b.value for b in self.columns if b.value != _DEFAULT}
        options |= self._choices()
        script = Script(
            {}, {"operator": "read", "parameters": self.settings(), "source": str(path)}
        )
        signal = script.let("signal", call("irm.read", str(path), **options), 1)
        if self.project.value:
            script.let(signal, call("irm.project", signal))
        script.show("points", signal, bare_name(path), north_up=_DIRECTIONS[self.direction.value])
        return script

    def should_report(self, notice: str) -> bool:
        return not (self.project.value and isinstance(notice, ProjectingAdvice))
