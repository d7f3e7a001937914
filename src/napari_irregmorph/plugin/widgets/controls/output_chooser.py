"""The controls that choose a widget's outputs, and the script that makes them."""

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
from magicgui.widgets import Container, FloatSpinBox
from napari.layers import Layer

from napari_irregmorph.engine.backends.dispatch import ANGLES_AS_NUMBERS
from napari_irregmorph.plugin.layers.from_layers import is_points
from napari_irregmorph.plugin.layers.notes import ANGLE, notes_of, notes_to_edit
from napari_irregmorph.plugin.layers.pixels import is_rgb, raster_shape
from napari_irregmorph.plugin.layers.placement import Placement
from napari_irregmorph.plugin.layers.quantities import quantity_after
from napari_irregmorph.plugin.results.image_layers import image_data
from napari_irregmorph.plugin.scripting.input_layer import Source
from napari_irregmorph.plugin.scripting.script import Code, Output, Script, call
from napari_irregmorph.plugin.widgets.controls import fields
from napari_irregmorph.plugin.widgets.controls.pickers import SourcePicker
from napari_irregmorph.plugin.widgets.controls.stack_preview import write_section

# The code that applies the operator to data, given the options ``at`` and ``spacing``.
Operate = Callable[..., Code]
PIXELS, SAMPLES, SURFACE = "Pixels", "Samples", "Continuous surface"
_PREVIEW_PIXELS = 700


def pixel_box() -> FloatSpinBox:
    return fields.size("pixel", "Pixel size", "The side of the image's pixels, in world units.")


def gap_box() -> FloatSpinBox:
    return fields.size(
        "max_gap", "Largest gap", "Gaps wider than this, in world units, stay empty in the image."
    )


def fit_grid_boxes(
    picker: SourcePicker, pixel: FloatSpinBox, gap: FloatSpinBox | None = None
) -> None:
    survey = picker.survey
    side = min(max(survey.spacing * 0.7, survey.extent / 3000), survey.extent / 200)
    side = side if picker.ndim == 2 else max(survey.spacing * 0.7, survey.extent / 200)
    fields.set_size(pixel, side, picker.unit)
    if gap is not None:
        fields.set_size(
            gap, max((6 if picker.ndim == 2 else 3) * survey.spacing, 3 * side), picker.unit
        )


def write_covering_grid(script: Script, source: Source, pixel: object) -> Code:
    """All frames get the same grid. That of an image covers its missing pixels too."""
    if source.is_points and "signal" not in script.by_frame:
        return script.let("grid", call("irm.Grid.covering", Code("signal"), spacing=pixel))
    if source.is_points:
        script.gather("places", "np.vstack([one.coords for one in signal.values()])")
    else:
        shape, place = raster_shape(source.layer)[-2:], Placement.of(source.layer).in_plane(())
        script.let(
            "places",
            call("np.array", place.to_true(np.argwhere(np.ones((2, 2))) * np.subtract(shape, 1))),
        )
    corners, pixel = Code("irm.Signal(places, places[:, 0])"), pixel or source.axis_spacing(2)
    return script.let("grid", call("irm.Grid.covering", corners, spacing=pixel))


class OutputChooser:
    def __init__(self, picker: SourcePicker) -> None:
        self._picker = picker
        self.treatment = PIXELS  # How an image is treated.
        self.axes = 2  # The number of image axes that the operator works along.
        self.reach = 0.0  # How far the operator looks, for a preview.
        self.features: dict[str, Code] = {}  # Extra features for the points.
        self.colormap: str | None = None  # For an image of samples, in place of the usual one.
        self.samples = fields.tick(
            "samples", "Points", "The result at each of the input's samples.", True
        )
        self.boundary = fields.tick(
            "boundary",
            "Boundary",
            "Points on the borders of the elements, which trace the result's edges exactly.",
        )
        self.image = fields.tick(
            "image",
            "Image",
            "An image of the result. For points it is interpolated, from the boundary if ticked.",
            True,
        )
        self.row = Container(
            widgets=[self.samples, self.boundary, self.image],
            layout="horizontal",
            labels=False,
            name="outputs",
            label="Outputs",
            tooltip="The layers to make.",
        )
        self.row.margins = (0, 0, 0, 0)
        self.thin = fields.tick(
            "thin",
            "Thin the boundary",
            "Keep half of the boundary points, mostly where the result bends.",
        )
        self.fill = fields.tick(
            "fill", "Fill small holes", "Interpolate the image across missing pixels."
        )
        self.pixel, self.max_gap = pixel_box(), gap_box()
        self.finer = fields.whole_number(
            "finer",
            "Finer by",
            "How many of the result's pixels span one of the input's.",
            1,
            1,
            32,
        )
        self.controls = [self.row, self.thin, self.fill, self.finer, self.pixel, self.max_gap]
        self._had_holes = self._was_scan = False

    def set_defaults(self) -> None:
        survey = self._picker.survey
        fit_grid_boxes(self._picker, self.pixel, self.max_gap)
        self.samples.value = self.fill.value = self._had_holes = survey.has_holes
        # Points that fill a volume hide each other, but a scan is best seen as points.
        is_scan = self._picker.ndim == 3 and bool(notes_of(self._picker.layer).get("north_up"))
        if is_scan != self._was_scan:
            self._was_scan, self.image.value = is_scan, not is_scan

    def show_what_applies(self) -> None:
        layer, has_holes = self._picker.layer, self._picker.survey.has_holes
        if has_holes != self._had_holes:
            self.samples.value = self.fill.value = self._had_holes = has_holes
        points, image = is_points(layer) or self.treatment == SAMPLES, self.image.value
        if self._picker.frame_axes:
            self.samples.value, self.boundary.value = True, False
        self.row.visible, image = not self._picker.frame_axes, image and not self._picker.frame_axes
        self.finer.visible = image and not is_points(layer) and self.treatment != PIXELS
        is_one = self.treatment != PIXELS or self.samples.value or self.boundary.value
        self._picker.offer_frames(is_one and not is_points(layer))
        self.thin.visible = self.boundary.value
        self.fill.visible = image and has_holes and not points
        self.pixel.visible = image and is_points(layer)
        self.max_gap.visible = image and (points or (has_holes and self.fill.value))
        if is_rgb(layer) and self.treatment == PIXELS:  # The image has all three channels.
            self._picker.value.visible = self.samples.value or self.boundary.value

    def allow(self, *, samples: bool = True, boundary: bool = True) -> None:
        for box, allowed in (
            (self.samples, samples),
            (self.boundary, boundary and self._picker.ndim == 2),
        ):
            box.enabled, box.value = allowed, allowed and box.value

    def read(self, script: Script, source: Source, preview: bool) -> None:
        """Make ``signal``, if `write` is going to need it."""
        makes_points = not preview and (self.samples.value or self.boundary.value)
        if source.is_points or self.treatment != PIXELS or makes_points:
            source.read_signal(script, surface=self.treatment == SURFACE, all_frames=not preview)
        if not source.is_points and self.treatment == PIXELS and self.image.value:
            is_one = script.remark and not source.all_frames
            script.remark = "The points are those of the plane on show. " if is_one else ""

    def write(
        self, script: Script, source: Source, operate: Operate, title: str, preview: bool
    ) -> None:
        """Add the outputs. The script must `read` first, and its record must name the operator."""
        name = f"{source.layer.name} {title}"
        quantity = quantity_after(script.record["operator"], source.quantity)
        if source.quantity == ANGLE and not source.is_points and self.treatment != SAMPLES:
            script.cautions.append(ANGLES_AS_NUMBERS)
        samples, boundary = (box.value and not preview for box in (self.samples, self.boundary))
        if script.by_frame and source.is_points:
            script.show("points", script.let("points", operate(Code("signal")), 1), name)
            return
        as_points = source.is_points or self.treatment == SAMPLES
        if not (samples or boundary or self.image.value or preview):
            raise ValueError("Tick at least one output.")
        if samples or (as_points and not boundary):
            script.let("points", operate(Code("signal")), 1)
        if boundary:
            at = call("irm.Boundary", adaptive=True) if self.thin.value else "boundary"
            script.let("boundary", operate(Code("signal"), at=at), 6)
        if as_points and (preview or self.image.value):
            grid = (
                self.write_grid(script, source, preview)
                if boundary
                else self.write_target(script, source, preview)
            )
            between = Code("boundary" if boundary else "points")
            how = {"method": "nearest" if source.ndim == 3 else None, "max_gap": self.max_gap.value}
            image = script.let("image", call("irm.interpolate", between, grid, **how), 2)
            script.show(
                "image",
                image,
                f"{name} {'preview' if preview else 'image'}",
                grid,
                quantity=quantity,
                colormap=self.colormap,
            )
        elif self.treatment == SURFACE:
            finer = None if preview or self.finer.value == 1 else self.write_grid(script, source)
            image = script.let("image", operate(Code("signal"), at=finer), 1)
            script.show(
                "image",
                image,
                f"{name} {'preview' if preview else 'image'}",
                finer,
                quantity=quantity,
            )
        elif preview or self.image.value:
            self._write_pixels(script, source, operate, name, preview, quantity)
        # The points would hide the image, so they are hidden themselves.
        hidden = False if self.image.value else None
        if samples:
            script.show(
                "points", Code("points"), name, features=self.features or None, visible=hidden
            )
        if boundary:
            script.show("boundary", Code("boundary"), f"{name} boundary", visible=hidden)

    def write_target(self, script: Script, source: Source, preview: bool = False) -> Code | None:
        """The grid for an image of values at the samples. None stands for the input's pixels."""
        is_own = not source.is_points and (preview or self.finer.value == 1)
        return None if is_own else self.write_grid(script, source, preview)

    def write_grid(self, script: Script, source: Source, preview: bool = False) -> Code:
        pixel: Any = self.pixel.value if source.is_points else None
        if preview and pixel:
            pixel = max(pixel, self._picker.survey.extent / _PREVIEW_PIXELS)
        elif not (pixel or preview) and self.finer.value > 1:
            pixel = tuple(side / self.finer.value for side in source.axis_spacing(2))
        return write_covering_grid(script, source, pixel)

    def _write_pixels(
        self,
        script: Script,
        source: Source,
        operate: Operate,
        name: str,
        preview: bool,
        quantity: str | None,
    ) -> None:
        if preview and (self.axes == 3 or not source.is_upright):
            write_section(script, source, operate, self.axes, self.reach, f"{name} preview")
            return
        step = source.preview_step if preview else None
        image, spacing = source.read_image(script, step, self.axes), source.spacing(step)
        steps = spacing if self.axes == 2 else source.axis_spacing(self.axes)
        script.let(image, operate(image, spacing=steps), 1)
        if self.fill.value and self._picker.survey.has_holes:
            gap = self.max_gap.value * (step or 1)
            script.let(image, call("irm.interpolate", image, None, max_gap=gap, spacing=spacing), 1)
        source.restore_axes(script, image, None if preview else self.axes)
        if preview:
            script.variables["preview"] = partial(
                _preview_layer, source, f"{name} preview", step, quantity
            )
            script.outputs.append(Output("image", call("preview", image)))
        else:
            script.show("image", image, f"{name} image", quantity=quantity)


def _preview_layer(
    source: Source, name: str, step: int | None, quantity: str | None, image: object
) -> Layer:
    layer = Layer.create(*image_data(image, source.layer, name, step=step))
    if quantity:
        notes_to_edit(layer)["quantity"] = quantity
    return layer
