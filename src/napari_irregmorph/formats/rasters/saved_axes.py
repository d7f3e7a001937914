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


class SavedAxes(NamedTuple):
    """The axes of an image, without that of its colours."""

    shape: list[int]
    affine: list[list[float]]  # From pixels to true coordinates.
    units: list[str]
    names: list[str]
    is_map: bool
    is_labels: bool
    order: list[int] | None = None  # The layer's axis for each of these, if y and x were not last.
    has_angles: bool | None = None  # True if the values are directions, which wrap at pi.

    def text(self) -> str:
        return json.dumps({key: fact for key, fact in self._asdict().items() if fact is not None})


def axes_from(text: str | None, size: tuple[int, int]) -> SavedAxes | None:
    """The axes in a tag, unless another program has changed the image's size since."""
    try:
        axes = SavedAxes(**json.loads(text or ""))
        count = len(axes.shape)
        is_sound = np.array(axes.affine, float).shape == (count + 1, count + 1)
        is_sound &= len(axes.units) == len(axes.names) == count
        is_sound &= axes.order is None or sorted(axes.order) == list(range(count))
        return axes if is_sound and tuple(axes.shape[-2:]) == size else None
    except (ValueError, TypeError):
        return None


def write_ome_tiff(
    path: Path, pixels: Array, axes: SavedAxes, order: str, steps: dict[str, float]
) -> None:
    """``order`` has a letter of TCZYXS for each axis, and ``steps`` are in µm and seconds."""
    import tifffile

    sizes = {
        "TimeIncrement" if letter == "T" else f"PhysicalSize{letter}": step
        for letter, step in steps.items()
    }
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
