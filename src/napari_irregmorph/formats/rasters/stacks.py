"""A TIFF stack or a raster as an array, with what is needed to save a result like it."""

import zlib
from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple

import numpy as np

from napari_irregmorph.engine import checks
from napari_irregmorph.engine.arrays import Array
from napari_irregmorph.engine.axes import CHANNEL, DEPTH, SPACE, TIME, X, Y
from napari_irregmorph.engine.memory import require_memory
from napari_irregmorph.engine.notices import warn
from napari_irregmorph.engine.units import is_angle, size_in_metres
from napari_irregmorph.formats.contents.table import fits_dtype
from napari_irregmorph.formats.rasters.ascii_grid import is_ascii_grid
from napari_irregmorph.formats.rasters.calibration import SECOND, FileAxis, calibration_of
from napari_irregmorph.formats.rasters.geotiff import is_georeferenced
from napari_irregmorph.formats.rasters.pixel_signals import load_raster
from napari_irregmorph.formats.rasters.raster import Raster
from napari_irregmorph.formats.rasters.saved_axes import SavedAxes, write_ome_tiff

_ORDER = TIME + CHANNEL + DEPTH + Y + X


class Stack(NamedTuple):
    pixels: Array  # With its axes in the order TCZYX.
    axes: tuple[FileAxis, ...]  # All lengths are in one unit.
    raster: Raster | None = None  # If it is a map.
    origin: tuple[float, ...] = ()  # Of its first pixel, in the unit of its axes.

    def spacing(self, space: int | None) -> tuple[float, ...]:
        """The steps along the last 2 or 3 axes. None means 3 if there is an axis z."""
        axes = [axis for axis in self.axes if axis.role in SPACE]
        if space == 3 and len(axes) < 3:
            raise ValueError("A 3-D element needs a stack with the axis z, and this file has none.")
        axes = axes[-(space or 3) :]
        if len({axis.step is None for axis in axes}) > 1:
            raise ValueError(
                "Only a part of the voxel size is known. Give --spacing for z, y and x."
            )
        return tuple(axis.step or 1.0 for axis in axes)


def read_stack(
    path: Path, letters: str | None, spacing: Sequence[float] | None, unit: str | None
) -> Stack:
    """``unit`` is that of ``spacing``. By default it is the file's unit of x."""
    if unit and not spacing:
        raise ValueError("--unit is the unit of --spacing here, so give that too.")
    is_tiff = path.suffix.lower() in (".tif", ".tiff")
    if not (is_tiff or is_ascii_grid(path)):
        raise ValueError("this job needs an image: a TIFF file or an ASCII grid.")
    if not is_tiff or is_georeferenced(path):
        if letters or spacing:
            raise ValueError("it is a map, which states its own axes and pixel size.")
        return _map(load_raster(path))
    pixels = _tiff_pixels(path)
    axes = list(calibration_of(path, pixels.shape) or [FileAxis("?")] * pixels.ndim)
    roles = (letters or (Y + X if pixels.ndim == 2 else "".join(a.role for a in axes))).upper()
    if not ({Y, X} <= set(roles) <= set(_ORDER) and len(set(roles)) == len(roles) == pixels.ndim):
        raise ValueError(
            f"the axes of its shape {pixels.shape} are not known. Give --axes with one letter of "
            f"{_ORDER} for each, such as ZYX."
        )
    if letters and set(stated := "".join(a.role for a in axes)) <= set(_ORDER) and stated != roles:
        warn(f"{path.name} states the axes {stated}, but {roles} were used.")
    axes = [
        old if old.role == role else FileAxis(role) for old, role in zip(axes, roles, strict=True)
    ]
    order = sorted(range(pixels.ndim), key=lambda axis: _ORDER.index(roles[axis]))
    axes = _in_one_unit([axes[axis] for axis in order])
    if spacing:
        if not 2 <= len(spacing) <= 2 + (DEPTH in roles):
            raise ValueError("--spacing needs a number for y and x, and for a volume also for z.")
        for place, step in enumerate(spacing, len(axes) - len(spacing)):
            size = checks.positive("--spacing", step)
            axes[place] = axes[place]._replace(step=size, unit=unit or axes[-1].unit)
        axes = _in_one_unit(axes)
        if axes[-1].unit is None:
            warn(f"{path.name} states no unit, so --spacing is not saved. To save it, add --unit.")
    elif axes[-1].step is None:
        warn(f"{path.name} states no pixel size, so all lengths are in pixels.")
    return Stack(pixels.transpose(order), tuple(axes))


def _tiff_pixels(path: Path) -> Array:
    from tifffile import TiffFile, TiffFileError

    try:
        with TiffFile(path) as file:
            if (count := len(file.series)) > 1:
                raise ValueError(f"it holds {count} separate images. Save each in its own file.")
            size = file.series[0].size
            require_memory(24.0 * size, f"A stack of {size:,} pixels", "crop it")
            return file.asarray()
    except (TiffFileError, IndexError, KeyError, RuntimeError, zlib.error) as error:
        raise ValueError(f"it is truncated, damaged or not a TIFF file ({error}).") from error


def _map(raster: Raster) -> Stack:
    if is_angle(raster.provenance.unit):
        raise ValueError(
            "its pixels are in degrees, so distances would be wrong; project it first."
        )
    steps = np.linalg.norm(raster.basis, axis=0).tolist()
    axes = FileAxis(CHANNEL), FileAxis(Y, steps[0]), FileAxis(X, steps[1])
    return Stack(raster.bands, axes, raster)


def with_zero_as_background(stack: Stack) -> Stack:
    """A GIS often marks the background of a mask or of labels as no-data."""
    if stack.raster is None or stack.raster.nodata != 0:
        return stack
    return stack._replace(pixels=np.nan_to_num(stack.pixels))


def labels_like(raster: Raster, labels: Array) -> tuple[Array, float | None]:
    """Labels in the type of their file, and its no-data value. Pixels without data stay so."""
    stored, is_missing = raster.stored, np.isnan(raster.bands) & (raster.nodata != 0)
    if stored is None or stored.kind == "f" or raster.nodata is None:
        return (np.where(is_missing, np.nan, labels) if is_missing.any() else labels), None
    return np.where(is_missing, raster.nodata, labels).astype(stored), raster.nodata


def _in_one_unit(axes: list[FileAxis]) -> list[FileAxis]:
    unit = axes[-1].unit
    return [
        FileAxis(axis.role, axis.step * size_in_metres(axis.unit) / size_in_metres(unit), unit)
        if unit and axis.role in SPACE and axis.step and axis.unit and axis.unit != unit
        else axis
        for axis in axes
    ]


def write_stack(path: Path, stack: Stack, pixels: Array, are_labels: bool) -> None:
    """Write a result with the axes and the voxel size of a stack, as OME-TIFF."""
    if pixels.dtype.kind in "iu" and pixels.dtype.itemsize == 8:
        if not fits_dtype(np.dtype("i4"), pixels):
            raise ValueError("OME-TIFF holds whole numbers of at most 32 bits.")
        pixels = pixels.astype("i4")
    letters, steps = "".join(axis.role for axis in stack.axes), {}
    for role, step, unit in stack.axes:
        if step and unit:
            steps[role] = step if unit == SECOND else step * size_in_metres(unit) * 1e6
    scale = [steps.get(axis.role, axis.step or 1.0) for axis in stack.axes]
    units = [("second" if r == TIME else "micrometer") if r in steps else "pixel" for r in letters]
    matrix = np.diag([*scale, 1.0])
    for axis, at in enumerate(stack.origin):
        matrix[axis, -1] = at / (stack.axes[axis].step or 1) * scale[axis]
    affine = matrix.tolist()
    axes = SavedAxes(list(pixels.shape), affine, units, list(letters.lower()), False, are_labels)
    write_ome_tiff(
        path, pixels.astype("u1") if pixels.dtype == bool else pixels, axes, letters, steps
    )
