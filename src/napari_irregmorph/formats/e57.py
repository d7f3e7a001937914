"""E57, through the optional pye57."""

from pathlib import Path
from typing import Any

import numpy as np

from napari_irregmorph.engine.arrays import Array
from napari_irregmorph.engine.memory import require_memory
from napari_irregmorph.formats.cloud import Cloud
from napari_irregmorph.formats.leica import joined

_NAMES = {
    "cartesianX": "x", "cartesianY": "y", "cartesianZ": "z",
    "colorRed": "red", "colorGreen": "green", "colorBlue": "blue",
    "rowIndex": "row", "columnIndex": "column",
}  # fmt: skip


def read_e57(path: Path) -> Cloud:
    """All scans, each moved by its pose. Points that are marked invalid are left out."""
    try:
        import pye57
    except ImportError:
        raise ValueError("E57 needs an extra: pip install 'napari-irregmorph[e57]'.") from None
    try:
        with pye57.E57(str(path)) as file:
            count = sum(file.get_header(i).point_count for i in range(file.scan_count))
            require_memory(150 * count, f"Reading {count:,} points", "export fewer scans")
            return Cloud(joined([_scan(file, i) for i in range(file.scan_count)]))
    except pye57.libe57.E57Exception as error:
        raise ValueError(
            f"it is truncated, damaged or not E57 ({str(error).splitlines()[0]})."
        ) from None


def _scan(file: Any, index: int) -> dict[str, Array]:
    fields = file.read_scan(
        index, intensity=True, colors=True, row_column=True, ignore_missing_fields=True
    )
    return {_NAMES.get(name, name): np.asarray(column) for name, column in fields.items()}
