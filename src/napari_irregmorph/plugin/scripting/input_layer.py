"""The layer that a widget works on: its properties, and the code that reads it."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from napari_irregmorph.engine.arrays import Array, dimension_names, is_lazy
from napari_irregmorph.engine.axes import DEPTH, NAMES, undone
from napari_irregmorph.engine.notices import collected
from napari_irregmorph.engine.signals.provenance import DENSITY
from napari_irregmorph.engine.signals.signal import Signal
from napari_irregmorph.plugin.layers.colouring import contrast_limits
from napari_irregmorph.plugin.layers.from_layers import (
    CHANNELS,
    from_layer,
    is_points,
)
from napari_irregmorph.plugin.layers.layer_axes import Axes, axes_of, frame_order, is_in_order
from napari_irregmorph.plugin.layers.layer_units import metres_in, x_unit
from napari_irregmorph.plugin.layers.matching_axes import matched_axes, spread_order
from napari_irregmorph.plugin.layers.notes import notes_of
from napari_irregmorph.plugin.layers.pixels import (
    full_resolution,
    is_rgb,
    pixels_in_order,
    raster_shape,
)
from napari_irregmorph.plugin.layers.placement import Placement
from napari_irregmorph.plugin.layers.quantities import quantity_of
from napari_irregmorph.plugin.layers.result_axes import spread_coordinates
from napari_irregmorph.plugin.results.point_layers import spacing_for_display
from napari_irregmorph.plugin.scripting.script import Code, Script, as_code, call

if TYPE_CHECKING:
    from napari.layers import Layer

# An image on disk or in Dask that is larger than this gives a result that stays lazy.
_LAZY_BYTES = 2**29
_PREVIEW_SIDE = 1536


class LayerSummary(NamedTuple):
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
    cut: tuple[int | None, ...] = ()  # The index on show along each of the layer's axes, or None.
    image: Layer | None = None  # The layer from which points take their values.
    image_plane: tuple[int, ...] = ()  # The plane of that, if the points are in 2-D.
    all_frames: bool = False  # Whether a job that takes one frame is to be done on each.
    ndim: int = 2  # With 3, the z of points is a coordinate.

    @cached_property
    def axes(self) -> Axes:
        return axes_of(self.layer)

    @property
    def is_points(self) -> bool:
        return is_points(self.layer)

    @property
    def is_map(self) -> bool:
        return bool(notes_of(self.layer).get("north_up"))

    @property
    def quantity(self) -> str | None:
        return (
            quantity_of(self.layer, self.value) if self.image is None else quantity_of(self.image)
        )

    @property
    def is_series(self) -> bool:
        return self.is_points and bool(self.plane)

    def signal(self) -> Signal:
        with collected([]):
            value = self.value if self.image is None else self.image
            plane = self.plane or self.image_plane
            return from_layer(
                self.layer, value=value, plane=plane, sigma=self.sigma, ndim=self.ndim
            )

    def survey(self) -> LayerSummary:
        if self.is_points:
            signal = self.signal()
            if len(signal) < 2:
                return LayerSummary()
            low, high = np.percentile(signal.coords[:: len(signal) // 50_000 + 1], [1, 99], axis=0)
            spacing = spacing_for_display(signal)
            extent = max(float((high - low).max()), spacing)
            low, high = low[-2:], high[-2:]
            span, top = (
                float(np.ptp(contrast_limits(signal.values))),
                (high if self.is_map else low)[0],
            )
            return LayerSummary(spacing, extent, span, True, tuple((low + high) / 2), top=top)
        placement = Placement.of(self.layer).in_plane(self.plane)
        pixel, patch = placement.pixel_size, self._central_patch()
        share = np.mean(~np.isnan(patch)) or 1.0
        return LayerSummary(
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
        return np.asarray(pixels_in_order(self.layer)[(*self.plane, *window)]).real

    def new_script(self) -> Script:
        if self.is_points and not len(self.layer.data):
            raise ValueError(f"The layer {self.layer.name!r} has no points.")
        script = Script({"layer": self.layer})
        if self.image is not None:
            script.layers["picture"] = self.image
        if self.mask is not None:
            self.add_partner(script, "mask", self.mask)
        return script

    def add_partner(self, script: Script, variable: str, other: Layer) -> None:
        """Add an input whose pixels are matched one by one with those of the layer."""
        script.layers[variable] = other
        large, small = (other, self.layer) if other.ndim > self.layer.ndim else (self.layer, other)
        shapes = full_resolution(large).shape, full_resolution(small).shape
        pairs = [
            (a, b)
            for a, b in enumerate(matched_axes(small, large))
            if b is not None and shapes[0][a] == shapes[1][b]
        ]
        corners = np.argwhere(np.ones((2,) * len(pairs))) * [shapes[0][a] for a, _ in pairs]
        places = []
        for one, axes in zip((large, small), zip(*pairs, strict=True), strict=True):
            place = Placement.over(one, self.layer)
            true = place.locate(spread_coordinates(corners, axes, one.ndim))
            places.append(true[:, [place.axes.index(axis) for axis in axes]])
        if np.abs(places[0] - places[1]).max() > 0.1 * Placement.of(self.layer).pixel_size:
            script.cautions.append(
                f"{other.name!r} and {self.layer.name!r} differ in scale or position. Their "
                "pixels were matched by row and column, not by where they are shown."
            )
        if other.ndim == self.layer.ndim and self.axes.is_guess:
            stated = axes_of(other)
            if not stated.is_guess and stated.roles != self.axes.roles:
                script.cautions.append(f"The axes of {other.name!r} are {stated}, unlike these.")

    def read_signal(
        self, script: Script, *, surface: bool = False, all_frames: bool = False
    ) -> Code:
        self._own_up(script)
        value, ndim = (
            self.value if self.image is None else Code("picture"),
            3 if self.ndim == 3 else None,
        )
        if self.image is not None and self.image_plane:
            script.remark = f"The values are from {self.image.name!r} {list(self.image_plane)}. "
        if self.is_series and (all_frames or self.all_frames):
            options = {"axes": len(self.plane), "value": value, "sigma": self.sigma, "ndim": ndim}
            signal = script.let("signal", call("irm.frames_of", Code("layer"), **options))
            script.by_frame.add(signal)
            return signal
        self._remark_on(script)
        mask = None if self.mask is None else Code("mask")
        reading = call(
            "irm.from_layer",
            Code("layer"),
            value=value,
            mask=mask,
            plane=self._plane_code() if self.all_frames else self.plane or self.image_plane or None,
            sigma=self.sigma,
            surface=surface or None,
            ndim=ndim,
        )
        return self._for_frames(script, "signal", reading)

    def _plane_code(self) -> Code:
        return Code(f"({', '.join(self._index_in(self.layer, self._frame_code(2)))},)")

    def _frame_code(self, axes: int, each: str = "frame[{}]") -> list[int | str]:
        """The index along each axis outside the plane or volume, as code where it is a frame's."""
        order = frame_order(self.layer, axes) if self.all_frames else ()
        return [
            each.format(order.index(a)) if a in order else at for a, at in self.frame(axes).items()
        ]

    def _for_frames(self, script: Script, variable: str, code: str, axes: int = 2) -> Code:
        if not self.all_frames:
            return script.let(variable, code)
        shape = raster_shape(self.layer, frame_order(self.layer, axes))
        each = f"{{frame: {code} for frame in np.ndindex{shape}}}"
        return script.gather(variable, each, is_by_frame=True)

    def pixels(self, variable: str, layer: Layer, axes: int = 2) -> str:
        """The code for the pixels of this layer or a partner, with the ``axes`` to work on last.

        A partner gets axes of length 1 for those that it lacks. Nothing is read from disk.
        """
        data, added = (
            layer.data[0] if layer.multiscale else layer.data,
            self.layer.ndim - layer.ndim,
        )
        code = f"{variable}.data{'[0]' * layer.multiscale}{'.data' * bool(dimension_names(data))}"
        order = spread_order(layer, self.layer, self.axes.order(axes))
        is_in_place = order == tuple(range(self.layer.ndim))
        if is_in_place and not added:
            return code
        if not (isinstance(data := full_resolution(layer), np.ndarray) or is_lazy(data)):
            code = f"da.asarray({code})"
        code += f"[{', '.join(['None'] * added)}]" * bool(added)
        colour = range(self.layer.ndim, data.ndim + added)
        return code if is_in_place else f"{code}.transpose({(*order, *colour)})"

    def shape_of(self, layer: Layer, axes: int = 2) -> tuple[int, ...]:
        """The shape of what `pixels` gives."""
        shape = (1,) * (self.layer.ndim - layer.ndim) + tuple(full_resolution(layer).shape)
        return tuple(shape[axis] for axis in spread_order(layer, self.layer, self.axes.order(axes)))

    def _index_in(self, layer: Layer, frame: Iterable[int | str], axes: int = 2) -> list[str]:
        pairs = zip(frame, self.shape_of(layer, axes), strict=False)
        return [
            str(at % n) if not isinstance(at, str) else at if n > 1 or at == ":" else "0"
            for at, n in pairs
        ]

    def all_of(self, variable: str, layer: Layer, axes: int = 2) -> Code:
        """The same as an array, which is lazy only if it is large."""
        data, code = full_resolution(layer), self.pixels(variable, layer, axes)
        if isinstance(data, np.ndarray):
            return Code(code)
        size = np.prod(data.shape, dtype=float) * np.dtype(data.dtype).itemsize
        return Code(f"{'da' if size > _LAZY_BYTES else 'np'}.asarray({code})")

    def part_of(self, variable: str, layer: Layer, axes: int, channel: str | None = None) -> Code:
        """The code for the displayed plane or volume of a layer that lies like this one."""
        frame = self._index_in(layer, self._frame_code(axes), axes)
        index = [*frame, "...", *([str(CHANNELS.index(channel))] if channel else [])]
        return Code(f"np.asarray({self.pixels(variable, layer, axes)}[{', '.join(index)}])")

    def volume_of(self, variable: str, layer: Layer) -> Code:
        """The same for a volume, which stays lazy if it is large and not in memory."""
        data = full_resolution(layer)
        size = np.prod(self.shape_of(layer, 3)[-3:], dtype=float) * np.dtype(data.dtype).itemsize
        if isinstance(data, np.ndarray) or size <= _LAZY_BYTES or self.all_frames:
            return self.part_of(variable, layer, 3)
        index = [*self._index_in(layer, self._frame_code(3), 3), "..."]
        return Code(f"da.asarray({self.pixels(variable, layer, 3)})[{', '.join(index)}]")

    def read_volume(self, script: Script, variable: str, name: str, layer: Layer) -> Code:
        """Add code that reads a volume of this layer or a partner, with NaN outside the mask."""
        self._check_depth(script, 3)
        self._remark_on(script, 3)
        volume: str = self.volume_of(name, layer)
        if is_rgb(layer):
            volume += f"[..., {CHANNELS.index(self.value if self.value in CHANNELS else 'red')}]"
        if self.mask is not None:
            mask = self.volume_of("mask", self.mask)
            volume = f"np.where(np.nan_to_num({mask}) != 0, {volume}, np.nan)"
        return self._for_frames(script, variable, volume, 3)

    def series_of(self, variable: str, layer: Layer, axes: int, channel: str | None = None) -> Code:
        """The same for all the frames that the job takes, as one array that may be lazy."""
        if not self.all_frames:
            return self.part_of(variable, layer, axes, channel)
        frame = self._index_in(layer, self._frame_code(axes, ":"), axes)
        index = [*frame, "...", *([str(CHANNELS.index(channel))] if channel else [])]
        code, is_loaded = (
            self.pixels(variable, layer, axes),
            isinstance(full_resolution(layer), np.ndarray),
        )
        return Code(f"{code if is_loaded else f'da.asarray({code})'}[{', '.join(index)}]")

    def read_part(
        self, script: Script, variable: str, layer_name: str, layer: Layer, axes: int
    ) -> Code:
        return self._for_frames(script, variable, self.part_of(layer_name, layer, axes), axes)

    def frame(self, axes: int = 2) -> dict[int, Any]:
        """The index on show along each axis that is outside the plane, or the volume."""
        indices = dict(zip(self.axes.order(3 if self.is_points else 2), self.plane, strict=False))
        return {a: at for a, at in indices.items() if axes == 2 or self.axes.roles[a] != DEPTH}

    def read_image(self, script: Script, step: int | None = None, axes: int = 2) -> Code:
        """Add code that reads the pixels, with any colours first and the ``axes`` to work on last.

        With ``step``, it reads only every n-th pixel of the displayed plane.
        """

        def pixels(variable: str, layer: Layer) -> str:
            if step is None:
                return self.all_of(variable, layer, axes)
            index = [*self._index_in(layer, self.plane), *[f"::{step}"] * 2]
            return f"np.asarray({self.pixels(variable, layer)}[{', '.join(index)}])"

        self._check_depth(script, axes)
        image = script.let("image", pixels("layer", self.layer))
        if is_rgb(self.layer):
            script.let("image", "np.moveaxis(image[..., :3], -1, 0)")
        if self.mask is not None:
            script.let(
                "image", f"np.where(np.nan_to_num({pixels('mask', self.mask)}) != 0, image, np.nan)"
            )
        return image

    def restore_axes(self, script: Script, image: Code, axes: int | None = 2) -> Code:
        """Undo what `read_image` did to the axes. With None, the image is a single plane."""
        if is_rgb(self.layer):
            script.let(image, f"np.moveaxis({image}, 0, -1)")
        if axes and (order := self.axes.order(axes)) != tuple(range(self.layer.ndim)):
            colour = [self.layer.ndim] * is_rgb(self.layer)
            script.let(image, f"{image}.transpose({(*undone(order), *colour)})")
        return image

    def read_plane(self, script: Script, axes: int = 2, *, as_series: bool = False) -> Code:
        """Add code that reads the displayed plane, or with 3 ``axes`` volume, of one channel.

        For all frames it makes a dictionary or, ``as_series``, one array.
        """
        self._check_depth(script, axes)
        self._remark_on(script, axes)
        part = self.series_of if as_series else self.part_of
        image: str = part("layer", self.layer, axes, self.value)
        if self.mask is not None:
            image = (
                f"np.where(np.nan_to_num({part('mask', self.mask, axes)}) != 0, {image}, np.nan)"
            )
        return (
            script.let("image", image)
            if as_series
            else self._for_frames(script, "image", image, axes)
        )

    def _own_up(self, script: Script, axes: int = 2) -> None:
        """Say that the axes are a guess, if the result depends on it."""
        if self.axes.is_guess and (axes == 3 or self.is_points or not is_in_order(self.layer)):
            script.guess = f"The axes were guessed to be {self.axes}; you can change that above."

    def _check_depth(self, script: Script, axes: int) -> None:
        self._own_up(script, axes)
        if axes == 2 or not metres_in(x_unit(self.layer)):
            return
        if not metres_in(self.layer.units[self.axes.roles.index(DEPTH)]):
            script.cautions.append(
                f"z has no unit, so the planes were taken to be {self.axis_spacing(3)[0]:g} "
                f"{x_unit(self.layer):~P} apart. Set the layer's scale and units if they are not."
            )

    def frame_name(self, axes: int = 2) -> str:
        """The frame on show in words, such as "time 3, channel 1"."""
        roles = self.axes.roles
        return ", ".join(f"{NAMES[roles[axis]]} {at}" for axis, at in self.frame(axes).items())

    def _remark_on(self, script: Script, axes: int = 2) -> None:
        if self.all_frames:
            shown = [at for at in self._frame_code(axes) if not isinstance(at, str)]
            script.remark = f"Channel {shown[0]} was used. " if shown else ""
        elif frame := self.frame(axes):
            named = "" if self.axes.is_guess or self.is_points else f": {self.frame_name(axes)}"
            script.remark = f"Only the frame or plane {list(frame.values())} was used{named}. "

    @property
    def is_upright(self) -> bool:
        """Whether y and x are the ones on show."""
        return self.cut.count(None) <= 2 and all(
            self.cut[axis] is None for axis in self.axes.order()[-2:]
        )

    @property
    def corner(self) -> Array:
        """The true position of the first pixel of the displayed plane."""
        return Placement.of(self.layer).in_plane(self.plane).offset

    def axis_spacing(self, axes: int) -> tuple[float, ...]:
        """The length of a step along each of the last axes, in the order of `pixels`."""
        matrix = Placement.of(self.layer, axes=self.axes.order(min(axes, 3))).matrix
        return tuple(np.linalg.norm(matrix, axis=0)[-axes:].tolist())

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
