"""The colour bar, the legend of classes and the scale bar.

They are part of the scene, so that napari's screenshots include them.

napari 0.9's own colour bar has no title or unit, and shows nothing for classes. Its scale bar
loses its unit once any layer is in pixels, and labels our maps in degrees as "mpixel".
"""

from __future__ import annotations

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np
from qtpy.QtCore import QPointF, QRectF, Qt
from qtpy.QtGui import QColor, QFont, QFontMetrics, QImage, QPainter, QPen
from vispy.scene import STTransform
from vispy.scene.visuals import Image

from napari_irregmorph.engine.arrays import Array
from napari_irregmorph.plugin.layers.colouring import ByLabel, Classes, Ramp
from napari_irregmorph.plugin.layers.notes import is_angle_in, notes_of
from napari_irregmorph.plugin.layers.placement import Placement, unit_of, y_sign
from napari_irregmorph.plugin.layers.quantities import title_of
from napari_irregmorph.plugin.viewing.layer_view import LayerView

if TYPE_CHECKING:
    from vispy.scene import ViewBox

_WIDTH, _PAD, _LINE, _EDGE = 216, 9, 17, 8  # Pixels.
_MOST_CLASSES = 14
_LONGEST_BAR = 150
_WHEEL = 28  # Its radius in pixels.
_WHEEL_LINES = 6
_CENTRE, _LEFT = Qt.AlignmentFlag.AlignCenter, Qt.AlignmentFlag.AlignVCenter
Colour = tuple[float, ...]


class Key(NamedTuple):
    """What the colours of a layer mean."""

    layer_name: str
    title: str = ""
    ramp: tuple[Colour, ...] = ()
    limits: tuple[float, float] = (0, 1)
    classes: tuple[tuple[str, Colour], ...] = ()
    remarks: tuple[str, ...] = ()
    wheel: float = 0.0  # For angles, 1 if they turn clockwise on the screen, and else -1.


class ScaleBar(NamedTuple):
    text: str
    pixels: int


def key_for(view: LayerView) -> Key | None:
    colouring, remarks = view.colouring(), [view.remark()]
    if colouring is None:
        return None
    if view.lift is not None and abs(view.lift.exaggeration) != 1:
        remarks.append(f"Heights exaggerated {abs(view.lift.exaggeration):g} times")
    key = Key(view.layer.name, remarks=tuple(filter(None, remarks)))
    if isinstance(colouring, Classes):
        entries = list(colouring.entries.values())
        if len(entries) > _MOST_CLASSES:
            more = f"and {len(entries) - _MOST_CLASSES + 1} more"
            entries[_MOST_CLASSES - 1 :] = [(more, (0, 0, 0, 0))]
        is_flag = all(isinstance(value, bool) for value in colouring.entries)
        title = "" if is_flag else title_of(view.layer, colouring.feature)[0]
        return key._replace(title=title, classes=tuple(entries))
    if isinstance(colouring, ByLabel):
        return key._replace(title="one colour for each object")
    if not isinstance(colouring, Ramp):
        return key._replace(title="colours in the file")
    name, unit = title_of(view.layer, colouring.feature)
    colours = colouring.of_values(np.linspace(*colouring.limits, _WIDTH // 2))
    key = key._replace(
        title=f"{name} ({unit})" if unit else name,
        ramp=tuple(map(tuple, colours.tolist())),
        limits=colouring.limits,
    )
    if is_angle_in(view.layer, colouring.feature) and np.allclose(key.limits, (0, np.pi)):
        return key._replace(
            title="direction, from +x towards +y", wheel=y_sign(notes_of(view.layer))
        )
    return key


def _round_below(length: float) -> float:
    power = 10 ** np.floor(np.log10(length))
    return float(max(k for k in (1, 2, 5) if k * power <= length * (1 + 1e-9)) * power)


def scale_bar_for(view: LayerView) -> ScaleBar:
    pixels = view.viewer.scene.camera.zoom * view.scene_scale / Placement.of(view.layer).pixel_size
    length = _round_below(_LONGEST_BAR / pixels)
    number = np.format_float_positional(length, 6, fractional=False, trim="-")
    unit = unit_of(view.layer) or "(unit not known)"
    return ScaleBar(f"{number} {unit}", round(length * pixels))


def _ticks(low: float, high: float) -> list[tuple[float, str]]:
    """Round values between the limits, with few enough digits that their labels fit."""
    step = _round_below((high - low) / 2)
    while True:
        decimals = max(-int(np.floor(np.log10(step) + 1e-9)), 0)
        values = np.arange(np.ceil(low / step), np.floor(high / step) + 1) * step + 0.0
        texts = [f"{v:.{decimals}f}" if decimals < 7 else f"{v:.3g}" for v in values]
        if len(texts) < 2 or sum(len(text) + 2 for text in texts) < 31:
            return list(zip(values.tolist(), texts, strict=True))
        step = _round_below(2.6 * step)


class _Card:
    """A small picture in a corner of a view. It is painted again only if its content changes."""

    def __init__(self, box: ViewBox) -> None:
        self.node = Image(np.zeros((1, 1, 4), np.uint8), parent=box, interpolation="nearest")
        self.node.set_gl_state("translucent", depth_test=False)
        self.node.order, self.node.transform = 10**6, STTransform()
        self._box = box
        self._painted: tuple = ()

    def show(self, content: tuple | None, paint: Callable[..., Array], style: Style) -> None:
        wanted = (content, style, tuple(self._box.size))
        if wanted == self._painted:
            return
        self._painted, self.node.visible = wanted, content is not None
        if content is not None:
            picture = paint(content, style)
            height, width = np.array(picture.shape[:2]) / style.ratio
            left = self._box.size[0] - width - _EDGE if isinstance(content, Key) else _EDGE
            self.node.set_data(picture)
            self.node.transform.scale = (1 / style.ratio,) * 2
            self.node.transform.translate = (int(left), int(self._box.size[1] - height - _EDGE))


class Style(NamedTuple):
    background: Colour
    ratio: float  # Device pixels in one pixel of the view.

    @property
    def ink(self) -> QColor:
        return QColor("#f0f0f0" if np.mean(self.background[:3]) < 0.5 else "#101010")


class Legend:
    """The key and the scale bar of one view."""

    def __init__(self, box: ViewBox) -> None:
        self._cards = _Card(box), _Card(box)
        self.key: Key | None = None
        self.scale_bar: ScaleBar | None = None

    def show(self, key: Key | None, scale_bar: ScaleBar | None, style: Style) -> None:
        self.key, self.scale_bar = key, scale_bar
        self._cards[0].show(key, _paint_key, style)
        self._cards[1].show(scale_bar, _paint_scale_bar, style)

    def close(self) -> None:
        for card in self._cards:
            card.node.parent = None


def _font(bold: bool = False) -> QFont:
    font = QFont()
    font.setPixelSize(12)
    font.setBold(bold)
    return font


@contextmanager
def _card(width: int, height: int, style: Style) -> Iterator[tuple[QPainter, Array]]:
    """A painter on a blank card, and the array that holds the card once the block ends."""
    shape = round(height * style.ratio), round(width * style.ratio)
    pixels = np.zeros((*shape, 4), np.uint8)
    image = QImage(*shape[::-1], QImage.Format.Format_RGBA8888)
    image.setDevicePixelRatio(style.ratio)
    red, green, blue = style.background[:3]
    image.fill(QColor.fromRgbF(red, green, blue, 0.78))
    painter = QPainter(image)
    try:
        painter.setFont(_font())
        painter.setPen(style.ink)
        yield painter, pixels
    finally:
        painter.end()
    bits: Any = image.constBits()
    if hasattr(bits, "setsize"):  # PyQt gives a bare pointer.
        bits.setsize(pixels.size)
    pixels[:] = np.frombuffer(bits, np.uint8).reshape(pixels.shape)


def _paint_key(key: Key, style: Style) -> Array:
    ramp_lines = _WHEEL_LINES if key.wheel else 2 * bool(key.ramp)
    lines = 1 + bool(key.title) + ramp_lines + len(key.classes) + len(key.remarks)
    inner, top = _WIDTH - 2 * _PAD, _PAD - 3
    with _card(_WIDTH, lines * _LINE + 2 * top, style) as (painter, pixels):

        def write(text: str, indent: int = 0, bold: bool = False) -> None:
            nonlocal top
            painter.setFont(_font(bold))
            room = inner - indent
            text = painter.fontMetrics().elidedText(text, Qt.TextElideMode.ElideMiddle, room)
            painter.drawText(QRectF(_PAD + indent, top, room, _LINE), _LEFT, text)
            top += _LINE

        write(key.layer_name, bold=True)
        if key.title:
            write(key.title)
        painter.setFont(_font())
        if key.wheel:
            _paint_wheel(painter, key, QPointF(_WIDTH / 2, top + ramp_lines * _LINE / 2))
        elif key.ramp:
            _paint_ramp(painter, key, QRectF(_PAD, top + 2, inner, 12), style)
        top += ramp_lines * _LINE
        for name, colour in key.classes:
            painter.fillRect(QRectF(_PAD, top + 3, 14, 11), QColor.fromRgbF(*colour))
            write(name, indent=21)
        font = _font()
        font.setPixelSize(10)
        painter.setFont(font)
        for line, remark in enumerate(key.remarks):
            painter.drawText(QRectF(_PAD, top + line * _LINE, inner, _LINE), _LEFT, remark)
    return pixels


def _paint_ramp(painter: QPainter, key: Key, bar: QRectF, style: Style) -> None:
    piece, (low, high) = bar.width() / len(key.ramp), key.limits
    for number, colour in enumerate(key.ramp):
        part = QRectF(bar.left() + number * piece, bar.top(), piece + 0.5, bar.height())
        painter.fillRect(part, QColor.fromRgbF(*colour[:3]))
    for value, text in _ticks(low, high) if low < high else ():
        at = bar.left() + (value - low) / (high - low) * (bar.width() - 1)
        painter.fillRect(QRectF(at, bar.bottom(), 1, 3), style.ink)
        width = painter.fontMetrics().horizontalAdvance(text) + 2
        left = min(max(at - width / 2, 2), _WIDTH - width - 2)
        painter.drawText(QRectF(left, bar.bottom() + 3, width, _LINE - 2), _CENTRE, text)


def _paint_wheel(painter: QPainter, key: Key, centre: QPointF) -> None:
    """Each spoke has the colour of the lines that run like it on the screen."""

    def at(angle: float, radius: float) -> QPointF:
        return centre + QPointF(radius * np.cos(angle), radius * key.wheel * np.sin(angle))

    ink = painter.pen()
    painter.setRenderHint(QPainter.RenderHint.Antialiasing)
    for angle, colour in zip(np.linspace(0, np.pi, len(key.ramp)), key.ramp, strict=True):
        painter.setPen(QPen(QColor.fromRgbF(*colour[:3]), 1.8))
        for side in (1, -1):
            painter.drawLine(at(angle, side * _WHEEL / 3), at(angle, side * _WHEEL))
    painter.setPen(ink)
    for degrees in range(0, 181, 45):
        label = at(np.radians(degrees), _WHEEL + (11 if degrees == 90 else 18))
        painter.drawText(QRectF(label.x() - 20, label.y() - 8, 40, 16), _CENTRE, f"{degrees}°")


def _paint_scale_bar(bar: ScaleBar, style: Style) -> Array:
    width = max(bar.pixels, QFontMetrics(_font()).horizontalAdvance(bar.text)) + 2 * _PAD
    with _card(width, _LINE + 15, style) as (painter, pixels):
        painter.drawText(QRectF(0, 3, width, _LINE), _CENTRE, bar.text)
        painter.fillRect(QRectF((width - bar.pixels) // 2, _LINE + 5, bar.pixels, 4), style.ink)
    return pixels
