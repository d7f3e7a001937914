"""The layer that a widget works on: its properties, and the code that reads it."""

from __future__ import annotations

from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from napari_irregmorph.engine.arrays import Array
from napari_irregmorph.engine.notices import collected
from napari_irregmorph.engine.signals.provenance import DENSITY
from napari_irregmorph.engine.signals.signal import Signal
from napari_irregmorph.plugin.colouring import contrast_limits
from napari_irregmorph.plugin.display import spacing_for_display
from napari_irregmorph.plugin.extraction import (
    CHANNELS,
    check_mask,
    from_layer,
    full_resolution,
    is_points,
    is_rgb,
    raster_shape,
)
from napari_irregmorph.plugin.placement import Placement, notes_of
from napari_irregmorph.plugin.quantities import quantity_of
from napari_irregmorph.plugin.script import Code, Script, as_code, call

if TYPE_CHECKING:
    from napari.layers import Layer

# An image on disk or in Dask that is larger than this gives a result that stays lazy.
_LAZY_BYTES = 2**29
_PREVIEW_SIDE = 1536


class Survey(NamedTuple):
    """The measurements of a layer from which defaults are chosen. Lengths are in world units."""

    spacing: float = 1.0
    extent: float = 256.0
    value_range: float = 1.0
    has_holes: bool = False
    middle: tuple[float, float] = (0.0, 0.0)
    lowest: float = 0.0  # Of an image's values.
    top: float = 0.0  # The y at the top of the screen.


@dataclass(frozen=True)
class Source:
    layer: Layer
    value: str | None = None
    mask: Layer | None = None
    plane: tuple[Any, ...] = ()  # The displayed plane of a stack, or frame of a series of points.
    sigma: float | None = None  # If the values are a density that is yet to be measured.
    cut: tuple[int | None, ...] = ()  # The index on show along each axis; None if all are.

    @property
    def is_points(self) -> bool:
        return is_points(self.layer)

    @property
    def is_map(self) -> bool:
        return bool(notes_of(self.layer).get("north_up"))

    @property
    def quantity(self) -> str | None:
        return quantity_of(self.layer, self.value)

    @property
    def is_series(self) -> bool:
        return self.is_points and bool(self.plane)

    def signal(self) -> Signal:
        with collected([]):
            return from_layer(self.layer, value=self.value, plane=self.plane, sigma=self.sigma)

    def survey(self) -> Survey:
        if self.is_points:
            signal = self.signal()
            if len(signal) < 2:
                return Survey()
            low, high = np.percentile(signal.coords[:: len(signal) // 50_000 + 1], [1, 99], axis=0)
            spacing = spacing_for_display(signal)
            extent = max(float((high - low).max()), spacing)
            span, top = (
                float(np.ptp(contrast_limits(signal.values))),
                (high if self.is_map else low)[0],
            )
            return Survey(spacing, extent, span, True, tuple((low + high) / 2), top=top)
        placement = Placement.of(self.layer).in_plane(self.plane)
        pixel, patch = placement.pixel_size, self._central_patch()
        share = np.mean(~np.isnan(patch)) or 1.0
        return Survey(
            float(pixel / np.sqrt(share)),
            pixel * max(raster_shape(self.layer)[-2:]),
            float(np.ptp(contrast_limits(patch))),
            bool(share < 1) or self.mask is not None,
            tuple(placement.to_true((np.array(raster_shape(self.layer)[-2:]) - 1) / 2)),
            contrast_limits(patch)[0],
            placement.offset[0],
        )

    def threshold(self) -> float:
        """A level between the background and the objects, by Otsu's method."""
        from skimage.filters import threshold_otsu

        values = self.signal().values if self.is_points else self._central_patch().astype(float)
        values = values[np.isfinite(values)]
        if self.value == DENSITY and len(values):  # Clusters can differ greatly in density.
            return float(np.exp(threshold_otsu(np.log(values.clip(1e-300)))))
        return float(threshold_otsu(values.clip(*contrast_limits(values)))) if len(values) else 0.0

    def _central_patch(self) -> Array:
        window = [slice(max(n // 2 - 512, 0), n // 2 + 512) for n in raster_shape(self.layer)[-2:]]
        return np.asarray(full_resolution(self.layer)[(*self.plane, *window)]).real

    def new_script(self) -> Script:
        if self.is_points and not len(self.layer.data):
            raise ValueError(f"The layer {self.layer.name!r} has no points.")
        if self.mask is None:
            return Script({"layer": self.layer})
        check_mask(self.layer, tuple(full_resolution(self.mask).shape))
        script = Script({"layer": self.layer})
        self.add_partner(script, "mask", self.mask)
        return script

    def add_partner(self, script: Script, variable: str, other: Layer) -> None:
        """Add an input whose pixels are matched one by one with those of the layer."""
        script.layers[variable], count = other, min(other.ndim, self.layer.ndim)
        corners = np.argwhere(np.ones((2,) * count)) * raster_shape(other)[-count:]
        own, theirs = Placement.of(self.layer), Placement.over(other, self.layer)
        places = [
            place.to_true(np.pad(corners, ((0, 0), (len(place.offset) - count, 0))))[:, -count:]
            for place in (own, theirs)
        ]
        if np.abs(places[0] - places[1]).max() > 0.1 * own.pixel_size:
            script.cautions.append(
                f"{other.name!r} and {self.layer.name!r} differ in scale or position. Their "
                "pixels were matched by row and column, not by where they are shown."
            )

    def read_signal(
        self, script: Script, *, surface: bool = False, all_frames: bool = False
    ) -> Code:
        if self.is_series and all_frames:
            options = {"axes": len(self.plane), "value": self.value, "sigma": self.sigma}
            signal = script.let("signal", call("irm.frames_of", Code("layer"), **options))
            script.by_frame.add(signal)
            return signal
        if self.plane:
            self._remark_on(script, self.plane)
        mask = None if self.mask is None else Code("mask")
        reading = call(
            "irm.from_layer",
            Code("layer"),
            value=self.value,
            mask=mask,
            plane=self.plane or None,
            sigma=self.sigma,
            surface=surface or None,
        )
        return script.let("signal", reading)

    def read_image(self, script: Script, step: int | None = None) -> Code:
        """Add code that reads the pixels, with any colours as the first axis.

        With ``step``, it reads only every n-th pixel of the displayed plane.
        """

        def pixels(variable: str, layer: Layer) -> str:
            data = full_resolution(layer)
            code = f"{variable}.data[0]" if layer.multiscale else f"{variable}.data"
            if step is not None:
                plane = self.plane[self.layer.ndim - layer.ndim :]
                return f"np.asarray({code}[{', '.join([*map(str, plane), *[f'::{step}'] * 2])}])"
            if isinstance(data, np.ndarray):
                return code
            size = np.prod(data.shape, dtype=float) * np.dtype(data.dtype).itemsize
            return f"{'da' if size > _LAZY_BYTES else 'np'}.asarray({code})"

        image = script.let("image", pixels("layer", self.layer))
        if is_rgb(self.layer):
            script.let("image", "np.moveaxis(image[..., :3], -1, 0)")
        if self.mask is not None:
            script.let(
                "image", f"np.where(np.nan_to_num({pixels('mask', self.mask)}) != 0, image, np.nan)"
            )
        return image

    def read_plane(self, script: Script, axes: int = 2) -> Code:
        """Add code that reads the displayed plane, or with 3 ``axes`` volume, of one channel."""
        if frame := self.plane[: self.layer.ndim - axes]:
            self._remark_on(script, frame)
        image = script.let("image", self.part_of("layer", self.layer, axes, self.value))
        if self.mask is not None:
            mask = self.part_of("mask", self.mask, axes)
            script.let(image, f"np.where(np.nan_to_num({mask}) != 0, image, np.nan)")
        return image

    def part_of(self, variable: str, layer: Layer, axes: int, channel: str | None = None) -> Code:
        """The code for the displayed plane or volume of a layer that lies like this one."""
        frame = self.plane[self.layer.ndim - layer.ndim : self.layer.ndim - axes]
        index = [*map(str, frame), "...", *([str(CHANNELS.index(channel))] if channel else [])]
        return Code(f"np.asarray({variable}.data{'[0]' * layer.multiscale}[{', '.join(index)}])")

    def _remark_on(self, script: Script, frame: tuple) -> None:
        script.remark = f"Only the frame or plane [{', '.join(map(str, frame))}] was used. "

    @property
    def is_upright(self) -> bool:
        """Whether the last two axes are the ones on show."""
        return self.cut.count(None) <= 2 and not any(i is not None for i in self.cut[-2:])

    @property
    def corner(self) -> Array:
        """The true position of the first pixel of the displayed plane."""
        return Placement.of(self.layer).in_plane(self.plane).offset

    def restore_colours(self, script: Script, image: Code) -> None:
        if is_rgb(self.layer):
            script.let(image, f"np.moveaxis({image}, 0, -1)")

    def axis_spacing(self, axes: int) -> tuple[float, ...]:
        """The length of a step along each of the last axes."""
        return tuple(np.linalg.norm(Placement.of(self.layer).matrix, axis=0)[-axes:].tolist())

    def spacing(self, step: int | None = None) -> Code | None:
        """The ``spacing`` argument for this image, or None if it needs none."""
        basis = Placement.of(self.layer).matrix[-2:, -2:] * (step or 1) + 0.0
        if np.array_equal(basis, np.eye(2)):
            return None
        is_plain = np.array_equal(basis, np.diag(np.abs(np.diag(basis))))
        return as_code(tuple(np.diag(basis)) if is_plain else basis)

    @property
    def preview_step(self) -> int:
        return -(-max(raster_shape(self.layer)[-2:]) // _PREVIEW_SIDE)
