"""The voxel size and the time step of a layer's file, which napari's own reader does not use."""

from __future__ import annotations

from typing import TYPE_CHECKING, NamedTuple

from napari_irregmorph.engine.axes import SPACE, TIME, X, Y
from napari_irregmorph.engine.units import conversion
from napari_irregmorph.plugin.layers.layer_axes import axes_of
from napari_irregmorph.plugin.layers.layer_units import PIXEL, napari_unit
from napari_irregmorph.plugin.layers.notes import notes_of

if TYPE_CHECKING:
    from napari.layers import Layer


class VoxelSize(NamedTuple):
    steps: dict[int, float]  # Along the axes in space for which the file has one.
    unit: str

    def __str__(self) -> str:
        return f"{' x '.join(f'{step:.4g}' for step in self.steps.values())} {self.unit}"


def unused_voxel_size(layer: Layer | None) -> VoxelSize | None:
    """The size that a layer's file states, if the layer is still in plain pixels."""
    if layer is None or notes_of(layer).keys() & {"north_up", "y_down", "unit"}:
        return None
    roles, _, calibration = axes_of(layer)
    space = [axis for axis, role in enumerate(roles) if role in SPACE]
    if calibration is None or not all(_is_plain(layer, axis) for axis in space):
        return None
    known = {a: calibration[a] for a in space if calibration[a].role in SPACE}
    unit = calibration[roles.index(X)].unit
    steps = {a: step * conversion(own, unit) for a, (_, step, own) in known.items() if step}
    return (
        VoxelSize(steps, unit) if unit and {roles.index(Y), roles.index(X)} <= set(steps) else None
    )


def unused_time_step(layer: Layer) -> dict[int, float]:
    """The seconds between the file's frames, by their axis, if the layer only counts them."""
    roles, _, calibration = axes_of(layer)
    return {
        axis: step
        for axis, (role, step, _) in enumerate(calibration or ())
        if step and role == roles[axis] == TIME and _is_plain(layer, axis)
    }


def calibrated(layer: Layer) -> tuple[list[float], list[str]]:
    """The layer's scale and units, with those of its file where it has none."""
    scale, units = list(layer.scale), list(map(str, layer.units))
    if size := unused_voxel_size(layer):
        for axis, step in size.steps.items():
            scale[axis], units[axis] = step, napari_unit(size.unit)
    for axis, step in unused_time_step(layer).items():
        scale[axis], units[axis] = step, "second"
    return scale, units


def _is_plain(layer: Layer, axis: int) -> bool:
    return bool(layer.scale[axis] == 1 and str(layer.units[axis]) == PIXEL)
