"""What a TIFF needs to open as the layer that it was saved from, and OME-TIFF files."""

import json
from pathlib import Path
from typing import NamedTuple
from xml.sax.saxutils import escape

import numpy as np

from napari_irregmorph.engine.arrays import Array

AXES_TAG = "IRREGMORPH_AXES"
OME = (".ome.tif", ".ome.tiff")
_GDAL_METADATA = 42112


class Axes(NamedTuple):
    """The axes of an image, without that of its colours."""

    shape: list[int]
    affine: list[list[float]]  # From pixels to true coordinates.
    units: list[str]
    names: list[str]
    is_map: bool
    is_labels: bool

    def text(self) -> str:
        return json.dumps(self._asdict())


def axes_from(text: str | None, size: tuple[int, int]) -> Axes | None:
    """The axes in a tag, unless another program has changed the image's size since."""
    try:
        axes = Axes(**json.loads(text or ""))
        count = len(axes.shape)
        is_sound = np.array(axes.affine, float).shape == (count + 1, count + 1)
        is_sound &= len(axes.units) == len(axes.names) == count
        return axes if is_sound and tuple(axes.shape[-2:]) == size else None
    except (ValueError, TypeError):
        return None


def write_ome_tiff(
    path: Path, pixels: Array, axes: Axes, order: str, steps: dict[str, float]
) -> None:
    """``order`` has a letter of TCZYXS for each axis, and ``steps`` are in micrometres."""
    import tifffile

    sizes = {f"PhysicalSize{letter}": step for letter, step in steps.items()}
    # GDAL removes the escapes twice.
    item = f'<Item name="{AXES_TAG}">{escape(escape(axes.text()))}</Item>'
    tifffile.imwrite(
        path,
        pixels,
        ome=True,
        photometric="rgb" if order.endswith("S") else "minisblack",
        compression="zlib",
        bigtiff=pixels.nbytes > 2**31,
        metadata={"axes": order, **sizes},
        extratags=[(_GDAL_METADATA, "s", 0, f"<GDALMetadata>{item}</GDALMetadata>", True)],
    )
