"""Values as JSON, with their large parts as files in a ZIP archive.

A value that JSON lacks becomes an object whose key "$" names its kind. Only the kinds that are
listed here can be read, so a file cannot make us import or call anything else.
"""

from __future__ import annotations

import json
import math
from collections.abc import Callable, Mapping
from dataclasses import fields, is_dataclass
from enum import Enum
from io import BytesIO
from pathlib import Path, PurePath
from tempfile import TemporaryDirectory
from typing import Any
from zipfile import ZipFile

import numpy as np
import pandas as pd
import tifffile
from laspy import LasHeader
from napari.utils.colormaps import Colormap, CyclicLabelColormap, DirectLabelColormap
from pint import Unit

from napari_irregmorph.engine.arrays import Array
from napari_irregmorph.engine.signals.internals import positions_of, signal_provenance
from napari_irregmorph.engine.signals.positions import Positions
from napari_irregmorph.engine.signals.provenance import Provenance
from napari_irregmorph.engine.signals.signal import Signal, signal_on
from napari_irregmorph.formats.las.las_file import open_las
from napari_irregmorph.formats.las.output import copied_header, writer_for
from napari_irregmorph.formats.rasters.calibration import FileAxis
from napari_irregmorph.formats.rasters.pixel_signals import Canvas
from napari_irregmorph.plugin.layers.colouring import ByLabel, Classes, Ramp, TrueColour
from napari_irregmorph.plugin.layers.from_layers import FullCloud
from napari_irregmorph.plugin.layers.layer_axes import Axes
from napari_irregmorph.plugin.saved_work.columns import (
    Parts,
    column_from,
    is_compound,
    parts_of,
    table_from,
)
from napari_irregmorph.plugin.scripting.history import Fingerprint, Opened
from napari_irregmorph.plugin.scripting.script import Output

Json = Any
_INLINE = 16  # Larger arrays get a file of their own.
# These names and the names of their fields are part of the format.
_RECORDS: dict[str, Callable[..., object]] = {
    "axes": Axes,
    "file axis": FileAxis,
    "ramp": Ramp,
    "classes": Classes,
    "true colour": TrueColour,
    "by label": ByLabel,
    "full cloud": FullCloud,
    "provenance": Provenance,
    "canvas": Canvas,
    "fingerprint": Fingerprint,
    "opened": Opened,
    "output": Output,
    "colormap": Colormap,
    "label colours": CyclicLabelColormap,
    "colours of labels": DirectLabelColormap,
}
_NAMES = {kind: name for name, kind in _RECORDS.items()}
_COLORMAP_FIELDS: dict[type, tuple[str, ...]] = {
    Colormap: (
        *("colors", "name", "interpolation", "controls"),
        *("nan_color", "low_color", "high_color"),
    ),
    CyclicLabelColormap: ("colors", "name", "seed", "background_value"),
    DirectLabelColormap: ("color_dict", "name"),
}


class CannotPack(TypeError):
    """A value of a kind that the format does not have."""


def _fields_of(record: Any) -> dict[str, object]:
    names = _COLORMAP_FIELDS.get(type(record)) or (
        [field.name for field in fields(record)] if is_dataclass(record) else record._fields
    )
    return {name: getattr(record, name) for name in names}


class Packer:
    def __init__(self, archive: ZipFile) -> None:
        self._archive = archive
        self.version = 1  # The oldest version of the format that can hold what has been packed.

    def _store(self, hint: str, suffix: str, write: Callable[[Any], object]) -> str:
        plain = "".join(c if c.isalnum() or c in "/_" else "_" for c in hint)[:120]
        name = f"{plain}.{len(self._archive.filelist)}{suffix}"
        with self._archive.open(name, "w", force_zip64=True) as stream:
            write(stream)
        return name

    def pixels(self, image: Array, hint: str, is_rgb: bool) -> Json:
        """An image goes into a TIFF, which other programs can open too."""
        if image.dtype.kind not in "iuf" or not image.size:
            return self.pack(image, hint)
        with BytesIO() as buffer:  # A TIFF needs a stream that can seek.
            tifffile.imwrite(buffer, image, photometric="rgb" if is_rgb else "minisblack")
            file = self._store(hint, ".tif", lambda stream: stream.write(buffer.getbuffer()))
        return {"$": "image", "file": file, "shape": list(image.shape)}

    def pack(self, value: Any, hint: str) -> Json:
        """``hint`` is the start of the names of any files."""
        if isinstance(value, Enum):
            value = value.value if isinstance(value.value, str) else str(value)
        if isinstance(value, np.generic) and value.dtype.kind in "biufU":
            value = value.item()
        if isinstance(value, float) and not math.isfinite(value):
            return {"$": "float", "text": repr(value)}
        if value is None or isinstance(value, bool | int | float | str):
            return value
        if isinstance(value, Unit | PurePath):
            return str(value)
        if type(value) in _NAMES:
            return self._pack_record(value, hint)
        if isinstance(value, list | tuple):
            items = [self.pack(item, hint) for item in value]
            return items if isinstance(value, list) else {"$": "tuple", "items": items}
        if isinstance(value, Mapping):
            if all(isinstance(key, str) and key != "$" for key in value):
                return {key: self.pack(item, f"{hint}/{key}") for key, item in value.items()}
            return {"$": "pairs", "items": self.pack(list(map(list, value.items())), hint)}
        return self._pack_data(value, hint)

    def _pack_record(self, record: object, hint: str) -> Json:
        own = _fields_of(record)
        if isinstance(record, Provenance):  # Version 1 has no field is_angle.
            if record.is_angle:
                self.version = 2
            else:
                del own["is_angle"]
        return {"$": _NAMES[type(record)], "fields": self.pack(own, hint)}

    def _pack_data(self, value: Any, hint: str) -> Json:
        if isinstance(value, np.ndarray):
            return self._pack_array(np.asarray(value), hint)
        if isinstance(value, np.dtype):
            return {"$": "dtype", "name": value.str}
        if isinstance(value, pd.DataFrame):
            columns = [self._pack_column(name, column, hint) for name, column in value.items()]
            is_counted = value.index.equals(pd.RangeIndex(len(value)))
            index = len(value) if is_counted and not value.index.name else value.index.to_numpy()
            rest = self.pack({"index": index, "index_name": value.index.name}, hint)
            return {"$": "table", "columns": columns, **rest}
        if isinstance(value, Signal):
            parts: dict[str, object] = {"coords": value.coords, "basis": positions_of(value).basis}
            parts |= {"values": value.values, "attributes": dict(value.attributes)}
            return {"$": "signal", **self.pack(parts | {"from": signal_provenance(value)}, hint)}
        if isinstance(value, LasHeader):
            with TemporaryDirectory() as folder:
                with writer_for(path := Path(folder, "a.las"), path.name, copied_header(value)):
                    pass
                return {
                    "$": "las",
                    "file": self._store(hint, ".las", lambda s: s.write(path.read_bytes())),
                }
        raise CannotPack(f"a value of the type {type(value).__name__} cannot be saved")

    def _pack_array(self, array: Array, hint: str) -> Json:
        shape = list(array.shape)
        if array.dtype.kind in "OT":
            items = self.pack([None if x is pd.NA else x for x in array.ravel().tolist()], hint)
            text = json.dumps(items).encode()
            file = self._store(hint, ".json", lambda stream: stream.write(text))
            return {"$": "list", "file": file, "shape": shape}
        if array.size <= _INLINE and array.dtype.kind in "biuf":
            items = self.pack(array.ravel().tolist(), hint)
            return {"$": "numbers", "type": array.dtype.name, "shape": shape, "items": items}
        file = self._store(hint, ".npy", lambda stream: np.save(stream, array, allow_pickle=False))
        return {"$": "array", "file": file}

    def _pack_column(self, name: object, column: pd.Series, hint: str) -> Json:
        if is_compound(column):
            self.version = 2
        try:
            parts = parts_of(column)
            if not isinstance(column.dtype, np.dtype):
                _require_readable(parts, column)
            return [self.pack(name, hint), self.pack(parts, f"{hint}/{name}")]
        except CannotPack as error:
            raise CannotPack(f"in the column {name!r}, {error}") from error


def _require_readable(parts: Parts, column: pd.Series) -> None:
    """pandas cannot make every type again from its name."""
    try:
        column_from(parts)
    except (TypeError, ValueError, LookupError, NotImplementedError) as error:
        raise CannotPack(f"the type {column.dtype} cannot be saved") from error


class Unpacker:
    def __init__(self, archive: ZipFile) -> None:
        self._archive = archive

    def unpack(self, packed: Json) -> Any:
        if isinstance(packed, list):
            return list(map(self.unpack, packed))
        if not isinstance(packed, dict):
            return packed
        parts = {key: self.unpack(item) for key, item in packed.items() if key != "$"}
        if "$" not in packed:
            return parts
        if packed["$"] in _RECORDS:
            return _RECORDS[packed["$"]](**parts["fields"])
        if "file" in parts:  # Reading all of it checks its checksum.
            return self._from_file(packed["$"], self._archive.read(parts["file"]), parts)
        return _from_parts(packed["$"], parts)

    def _from_file(self, kind: str, content: bytes, parts: dict[str, Any]) -> object:
        match kind:
            case "array":
                return np.lib.format.read_array(BytesIO(content), allow_pickle=False)
            case "image":
                return tifffile.imread(BytesIO(content)).reshape(parts["shape"])
            case "list":
                items = self.unpack(json.loads(content))
                return np.fromiter(items, object, len(items)).reshape(parts["shape"])
            case "las":
                with TemporaryDirectory() as folder:
                    (path := Path(folder, "a.las")).write_bytes(content)
                    with open_las(path) as file:
                        return file.header
        raise ValueError(f"unknown kind of file {kind!r}")


def _from_parts(kind: str, parts: dict[str, Any]) -> object:
    match kind:
        case "float":
            return float(parts["text"])
        case "tuple":
            return tuple(parts["items"])
        case "pairs":
            return dict(parts["items"])
        case "dtype":
            return np.dtype(parts["name"])
        case "numbers":
            return np.array(parts["items"], parts["type"]).reshape(parts["shape"])
        case "signal":
            positions = Positions(parts["coords"], parts["basis"])
            return signal_on(positions, parts["values"], parts["attributes"], parts["from"])
        case "table":
            rows = parts["index"]
            index = pd.Index(
                range(rows) if isinstance(rows, int) else rows, name=parts["index_name"]
            )
            return table_from(parts["columns"], index)
    raise ValueError(f"unknown kind of value {kind!r}")
