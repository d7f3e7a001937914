"""The voxel size in a microscope's TIFF file, which napari's own reader does not use."""

from __future__ import annotations

from contextlib import suppress
from functools import lru_cache
from pathlib import Path
from typing import TYPE_CHECKING, Any, NamedTuple
from xml.etree import ElementTree

import numpy as np

from napari_irregmorph.engine.units import size_in_metres
from napari_irregmorph.formats.writing import RASTERS
from napari_irregmorph.plugin.layer_units import PIXEL, napari_unit
from napari_irregmorph.plugin.placement import notes_of

if TYPE_CHECKING:
    from napari.layers import Layer

_MICROMETRES = ("micron", "microns", "um", "\\u00B5m", "μm")


class VoxelSize(NamedTuple):
    sizes: tuple[float | None, ...]  # Along each axis; None for time and channels.
    unit: str

    def __str__(self) -> str:
        return f"{' x '.join(f'{size:.4g}' for size in self.sizes if size)} {self.unit}"

    def give_to(self, layer: Layer) -> None:
        layer.scale = [size or 1.0 for size in self.sizes]
        layer.units = [napari_unit(self.unit) if size else PIXEL for size in self.sizes]


def unused_voxel_size(layer: Layer | None) -> VoxelSize | None:
    """The size that a layer's file states, if the layer is still in plain pixels."""
    if layer is None or not layer.source.path or notes_of(layer):
        return None
    path = Path(layer.source.path)
    is_plain = np.all(layer.scale == 1) and all(unit == PIXEL for unit in map(str, layer.units))
    if not (is_plain and path.suffix.lower() in RASTERS and path.is_file()):
        return None
    return _stated(path, path.stat().st_mtime, tuple(np.shape(layer.data)), layer.ndim)


@lru_cache(maxsize=16)
def _stated(path: Path, _changed: float, shape: tuple[int, ...], axes: int) -> VoxelSize | None:
    from tifffile import TiffFile

    # Metadata is often damaged, and the image can be used without it.
    with suppress(Exception), TiffFile(path) as file:
        series, sizes = file.series[0], _of_ome(file) if file.is_ome else _of_imagej(file)
        names = series.axes[:axes]
        if (
            series.shape == shape
            and {"X", "Y"} <= set(names)
            and set(names) & set("XYZ") <= set(sizes)
        ):
            unit = sizes["X"][1]
            along = {a: s * size_in_metres(u) / size_in_metres(unit) for a, (s, u) in sizes.items()}
            if all(0 < size < np.inf for size in along.values()):
                return VoxelSize(tuple(map(along.get, names)), unit)
    return None


def _with_unit(size: float | str, unit: str) -> tuple[float, str]:
    return float(size), "µm" if unit in _MICROMETRES else unit


def _of_ome(file: Any) -> dict[str, tuple[float, str]]:
    pixels = next(ElementTree.fromstring(file.ome_metadata).iterfind(".//{*}Pixels"))
    return {
        axis: _with_unit(size, pixels.get(f"PhysicalSize{axis}Unit", "µm"))
        for axis in "ZYX"
        if (size := pixels.get(f"PhysicalSize{axis}"))
    }


def _of_imagej(file: Any) -> dict[str, tuple[float, str]]:
    notes = file.imagej_metadata or {}
    if "unit" not in notes:
        return {}
    across, down = file.pages.first.resolution
    sizes = {"Z": notes.get("spacing", 1.0), "Y": 1 / down, "X": 1 / across}
    return {
        a: _with_unit(s, notes.get(f"{a.lower()}unit", notes["unit"])) for a, s in sizes.items()
    }
