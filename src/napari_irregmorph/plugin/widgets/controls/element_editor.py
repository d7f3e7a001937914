"""The controls that describe a structuring element."""

from __future__ import annotations

import math
from concurrent.futures import Future, ThreadPoolExecutor
from typing import TYPE_CHECKING

from napari.layers import Shapes
from qtpy.QtCore import QTimer

import napari_irregmorph as irm
from napari_irregmorph.plugin.layers.notes import notes_of
from napari_irregmorph.plugin.layers.placement import y_sign
from napari_irregmorph.plugin.scripting.drawn_element import element_code
from napari_irregmorph.plugin.scripting.script import Code, call
from napari_irregmorph.plugin.widgets.controls import fields
from napari_irregmorph.plugin.widgets.controls.element_picture import ElementPicture, element_pixels
from napari_irregmorph.plugin.widgets.controls.pickers import LayerPicker, SourcePicker

if TYPE_CHECKING:
    from napari import Viewer

DRAWN = "Drawn shape"
# Each kind, with its settings besides the radius.
_KINDS = {
    "Disk": ("p",),
    "Square": ("angle",),
    "Diamond": (),
    "Rectangle": ("aspect", "angle"),
    "Ellipse": ("aspect", "angle"),
    "Line": ("angle",),
    "Ring": ("hole",),
    "Ball": ("depth",),
    "Parabola": ("depth", "bounded"),
    "Cone": ("depth", "bounded"),
    DRAWN: ("shapes",),
}
_SOLIDS = {"Sphere": (), "Ellipsoid": ("half_z",), "Box": ("half_z",)}
# Pictures use the kernels, which may first have to compile.
_painter = ThreadPoolExecutor(1, thread_name_prefix="element-picture")


class ElementEditor:
    def __init__(self, viewer: Viewer, picker: SourcePicker) -> None:
        self._viewer, self._picker = viewer, picker
        self.kind = fields.combo_box(
            "element",
            "Element",
            "The shape of the structuring element. Ball, parabola and cone also have a height.",
            _KINDS,
        )
        self.radius = fields.SizeSlider(
            "radius",
            "Radius",
            "The distance from the element's centre to its edge or end, in world units.",
        )
        self.p = fields.float_box(
            "p",
            "Exponent p",
            "0.5 gives a star, 1 a diamond and 2 a circle. Larger values approach a square.",
            2,
            0.5,
            100,
            0.5,
        )
        self.aspect = fields.float_box(
            "aspect", "Aspect", "The ratio of the short side to the long.", 0.5, 0.01, 1
        )
        self.hole = fields.float_box(
            "hole", "Hole / radius", "The ratio of the inner radius to the outer.", 0.6, 0.01, 0.99
        )
        self.angle = fields.angle(
            "angle", "The direction of the long side, in degrees from +x towards +y."
        )
        self.depth = fields.size(
            "depth", "Depth", "How far the element drops at its radius, in the units of the values."
        )
        self.bounded = fields.tick(
            "bounded", "End at the radius", "Untick to make the element unbounded.", True
        )
        self.shapes = LayerPicker(
            "shapes",
            "Shapes layer",
            "Its selected shapes, or else its last one, become the element, at the size drawn.",
            lambda layer: isinstance(layer, Shapes),
        )
        self.volume = fields.tick("volume", "In 3-D", "Work along z, y and x, not plane by plane.")
        self.half_z = fields.size(
            "half_z", "Radius along z", "How far the element reaches across the planes."
        )
        self.mode = fields.remark("mode", "Whether each plane of a stack is processed by itself.")
        self.picture = ElementPicture()
        self._settings = [
            self.shapes.box,
            self.half_z,
            self.p,
            self.aspect,
            self.hole,
            self.angle,
            self.depth,
            self.bounded,
        ]
        self.controls = [self.kind, self.radius, *self._settings, self.picture]
        self._drawn: tuple = ()
        self._painting: Future | None = None
        self._value_range = 0.0
        # Selecting a shape raises no event that every napari has, so the picture is polled.
        self._timer = QTimer(self.picture.native)
        self._timer.timeout.connect(self._repaint)
        self._timer.start(60)

    def set_defaults(self, spacings: tuple[float, float] = (3, 12), across: int = 80) -> None:
        """A radius that suits the data's extent, within a range given in sample spacings."""
        spacing, extent = self._picker.survey.spacing, self._picker.survey.extent
        radius = min(max(extent / across, spacings[0] * spacing), spacings[1] * spacing)
        radius = radius if self._picker.ndim == 2 else spacings[0] * spacing
        self.radius.fit(radius, spacing / 2, extent / 4, self._picker.unit)
        fields.set_size(self.half_z, radius, self._picker.unit)

    def show_what_applies(self, in_use: bool = True) -> None:
        """Hide the controls that do not apply.

        If no shape is ``in_use``, only the radius is shown.
        """
        self.shapes.follow(self._viewer.layers)
        fields.show_only(
            self._settings, lambda c: in_use and c.name in (_KINDS | _SOLIDS)[self.kind.value]
        )
        self.kind.visible = self.picture.visible = in_use
        self.radius.visible = self.kind.value != DRAWN or not in_use
        if self._value_range != self._picker.survey.value_range:
            self._value_range = self._picker.survey.value_range
            fields.set_size(self.depth, self._value_range / 10)

    def offer_solids(self, allowed: bool) -> None:
        is_stack = allowed and self._picker.is_volume
        kinds = [*_KINDS, *(_SOLIDS if is_stack else ())]
        kinds = kinds if self._picker.ndim == 2 else [*_SOLIDS, "Parabola"]
        fields.offer(self.kind, kinds, self.kind.value if self.kind.value in kinds else kinds[0])

    def offer_volume(self, allowed: bool, in_use: bool = True, may_be_parabola: bool = True) -> int:
        """Offer to work in 3-D, and say what will be done. Returns the number of axes."""
        is_stack, kind = allowed and self._picker.is_volume, self.kind.value
        is_separable = may_be_parabola and kind == "Parabola" and not self.bounded.value
        self.volume.visible = is_stack and (is_separable or not in_use)
        is_3d = fields.is_ticked(self.volume) or (is_stack and in_use and kind in _SOLIDS)
        self.mode.visible = allowed and self._picker.layer.ndim > 2
        advice = " For 3-D, choose a sphere, an ellipsoid or a box." * self.volume.native.isHidden()
        advice = advice if is_stack else " No axis is z."
        self.mode.value = "In 3-D, along z, y and x." if is_3d else f"Plane by plane.{advice}"
        return 3 if is_3d else 2

    @property
    def is_flat(self) -> bool:
        return "depth" not in _KINDS.get(self.kind.value, ())

    @property
    def reach(self) -> float:
        """How far it reaches, or for an unbounded one, how far it usually matters."""
        deep = 0 if self.half_z.native.isHidden() else self.half_z.value
        return max(self.radius.value * (1.5 if self.is_flat or self.bounded.value else 4), deep)

    def code(self, axes: int = 2) -> Code:
        kind, radius, depth = self.kind.value, self.radius.value, self.depth.value
        angle = math.radians(self.angle.value) or None
        short = fields.round_off(radius * self.aspect.value, 12)
        disk = call("irm.Disk", radius)
        support = (
            (call("irm.Sphere", radius) if axes == 3 else disk) if self.bounded.value else None
        )
        if kind in _SOLIDS and axes == 2:  # Its middle plane, for the picture.
            return call("irm.Square" if kind == "Box" else "irm.Disk", radius)
        match kind:
            case "Sphere":
                return call("irm.Sphere", radius)
            case "Ellipsoid" | "Box":
                return call(f"irm.{kind}", self.half_z.value, radius, radius)
            case "Disk":
                return call("irm.Disk", radius, p=None if self.p.value == 2 else self.p.value)
            case "Square" if angle:
                return call("irm.Rectangle", radius, radius, angle=angle)
            case "Square" | "Diamond":
                return call(f"irm.{kind}", radius)
            case "Rectangle":
                return call("irm.Rectangle", short, radius, angle=angle)
            case "Ellipse":
                return call("irm.Ellipse", radius, short, angle=angle)
            case "Line":
                return call("irm.Line", 2 * radius, angle=angle)
            case "Ring":
                return Code(
                    f"{disk} - {call('irm.Disk', fields.round_off(radius * self.hole.value, 12))}"
                )
            case "Ball":
                return call("irm.Ball", radius, height=depth)
            case "Parabola":
                scale = fields.round_off(radius**2 / (2 * depth), 12)
                return call(
                    "irm.Parabola", scale if axes == 2 else (scale,) * axes, support=support
                )
            case "Cone":
                return call("irm.Cone", fields.round_off(depth / radius, 12), support=support)
        return element_code(self.shapes.layer, self._picker.layer)

    def _repaint(self) -> None:
        try:
            if self._painting is not None:
                if not self._painting.done():
                    return
                painting, self._painting = self._painting, None
                self.picture.draw(painting.result())
            if not self.picture.native.isVisible():
                return
            layer = self._picker.layer
            flip = 1.0 if layer is None else y_sign(notes_of(layer))
            wanted = (self.code(), self._picker.survey.spacing, 1.5 * self.radius.value, flip)
            if wanted != self._drawn:
                self._drawn = wanted
                element = eval(wanted[0], {"irm": irm})
                self._painting = _painter.submit(element_pixels, element, *wanted[1:])
        except ValueError as error:
            self._drawn = ()
            self.picture.native.setText(str(error))
