"""Writing PLY: binary, with the coordinates as doubles."""

import re
from pathlib import Path

import numpy as np

from napari_irregmorph.engine.arrays import Array
from napari_irregmorph.formats.contents.cloud import unique_names
from napari_irregmorph.formats.contents.table import Table, as_numbers, fits_dtype, warn_of_renaming
from napari_irregmorph.formats.disk.stamps import Stamp
from napari_irregmorph.formats.ply import ply_comments
from napari_irregmorph.formats.ply.ply_reader import PLY_TYPES

_LONGEST_NAME = 240  # RPly, which Open3D and CloudCompare use, takes words of up to 255 bytes.


def write_ply(table: Table, path: Path, stamp: Stamp | None) -> None:
    columns = table.with_xyz()
    names = unique_names(re.sub(r"\s+", "_", name) or "_" for name in columns)
    warn_of_renaming(columns, names, "PLY")
    stored = [_storable(name, column) for name, column in columns.items()]
    kinds = {np.dtype(code): name for name, code in PLY_TYPES.items()}
    is_plain = all(name.isascii() and name.isprintable() for name in names)
    words = names if is_plain else list(map(ply_comments.escaped, names))
    if long := [n for n, word in zip(names, words, strict=True) if len(word) > _LONGEST_NAME]:
        raise ValueError(f"the name {long[0]!r} is too long for PLY; shorten it.")
    notes = {
        "value": dict(zip(columns, words, strict=True)).get(table.value or ""),
        "names": None if is_plain else "escaped",
        **ply_comments.system_notes(table.provenance),
        "traits": table.provenance.traits(table.value),
        "stamp": stamp and stamp.text(),
    }
    lines = [
        "ply",
        "format binary_little_endian 1.0",
        *ply_comments.comments_for(notes),
        f"element vertex {len(table.coords)}",
        *(f"property {kinds[c.dtype]} {word}" for word, c in zip(words, stored, strict=True)),
        "end_header\n",
    ]
    record = [(f"f{i}", column.dtype.newbyteorder("<")) for i, column in enumerate(stored)]
    with path.open("wb") as stream:
        stream.write("\n".join(lines).encode("ascii"))
        for start in range(0, len(table.coords), 1 << 20):
            stream.write(
                np.rec.fromarrays([c[start : start + (1 << 20)] for c in stored], record).data
            )


def _storable(name: str, column: Array) -> Array:
    column = as_numbers(name, column, "PLY")
    if column.dtype.kind == "f" or column.dtype.itemsize < 8:
        return column
    for kind in ("i4", "u4", "f8"):
        if fits_dtype(np.dtype(kind), column):
            return column.astype(kind)
    raise ValueError(
        f"column {name!r} has integers beyond 2**53, which PLY cannot hold; use LAS or CSV."
    )
