"""A small picture of a structuring element."""

import numpy as np
from magicgui.widgets import Label
from qtpy.QtCore import Qt
from qtpy.QtGui import QImage, QPixmap

from napari_irregmorph.engine.arrays import Array
from napari_irregmorph.engine.elements.base import Element
from napari_irregmorph.engine.elements.forms import form_of
from napari_irregmorph.engine.elements.geometry.compiling import Compiled
from napari_irregmorph.engine.elements.geometry.extent import extent
from napari_irregmorph.engine.elements.geometry.sampling import heights_at
from napari_irregmorph.engine.signals.positions import PixelPositions

_SIDE, _OVERSAMPLING = 64, 2


def element_pixels(element: Element, spacing: float, reach: float, y_sign: float) -> Array:
    """RGBA pixels of an element as it lies on the screen. An unbounded one is cut at ``reach``."""
    form = form_of(element, PixelPositions((1, 1), spacing * np.eye(2)))
    box = None if form.support is None else extent(form.support)
    half, side = (
        1.08 * (reach if box is None else np.abs(box).max() or reach),
        _SIDE * _OVERSAMPLING,
    )
    step = 2 * half / (side - 1)
    offsets = PixelPositions((side, side), np.diag([y_sign * step, step]), (-y_sign * half, -half))
    heights = heights_at(Compiled(form), offsets.coords).reshape(side, side)
    inside = ~np.isnan(heights)
    depth = np.nan_to_num(-heights)
    pixels = np.empty((side, side, 4), np.uint8)
    pixels[..., :3] = 66, 150, 230
    pixels[..., 3] = inside * (255 - 200 * depth / (depth.max() or 1))
    middle, arm = slice(side // 2 - 1, side // 2 + 1), slice(side // 2 - 7, side // 2 + 7)
    pixels[middle, arm] = pixels[arm, middle] = 255, 170, 40, 255
    return pixels


class ElementPicture(Label):
    def __init__(self) -> None:
        super().__init__(
            name="picture",
            label=" ",
            tooltip="The element as it lies on the data. The cross is its origin; paler parts are "
            "lower.",
        )
        self.native.setFixedHeight(_SIDE)
        self.native.setMinimumWidth(_SIDE)
        self.native.setAlignment(Qt.AlignmentFlag.AlignCenter)
        self.native.setTextFormat(Qt.TextFormat.PlainText)
        self.native.setWordWrap(True)

    def draw(self, pixels: Array) -> None:
        side = len(pixels)
        image = QImage(pixels.tobytes(), side, side, 4 * side, QImage.Format.Format_RGBA8888)
        ratio = self.native.devicePixelRatioF()
        picture: QPixmap = QPixmap.fromImage(image.copy()).scaledToHeight(
            round(_SIDE * ratio), Qt.TransformationMode.SmoothTransformation
        )
        picture.setDevicePixelRatio(ratio)
        self.native.setPixmap(picture)
