"""Writing any supported file."""

from __future__ import annotations

import os
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from napari_irregmorph.engine import checks
from napari_irregmorph.engine.arrays import Array
from napari_irregmorph.engine.axes import DEPTH, X, Y
from napari_irregmorph.engine.notices import warn
from napari_irregmorph.engine.signals.grid import Grid, covered_system, may_be_elevations
from napari_irregmorph.engine.signals.images import as_image
from napari_irregmorph.engine.signals.internals import (
    positions_of,
    signal_provenance,
    with_provenance,
    with_values,
)
from napari_irregmorph.engine.signals.kinds import Image
from napari_irregmorph.engine.signals.provenance import LABEL, Provenance
from napari_irregmorph.engine.signals.signal import Signal
from napari_irregmorph.engine.signals.third_axis import in_plane
from napari_irregmorph.formats.contents.table import Table, table_of
from napari_irregmorph.formats.crs.systems import (
    agree,
    provenance_of,
    system_for_values,
    with_system,
    without_datum,
)
from napari_irregmorph.formats.disk.atomic import replacing
from napari_irregmorph.formats.disk.side_cars import describing, notes_beside, stamp_beside
from napari_irregmorph.formats.disk.stamps import Stamp, digest_of_files
from napari_irregmorph.formats.object_files import (
    GEOPACKAGE,
    INVENTORIES,
    TABLE,
    Measured,
    is_measured,
    save_inventory,
)
from napari_irregmorph.formats.rasters.calibration import FileAxis
from napari_irregmorph.formats.rasters.pixel_signals import raster_of
from napari_irregmorph.formats.rasters.raster import Raster
from napari_irregmorph.formats.rasters.stacks import Stack, labels_like, write_stack
from napari_irregmorph.formats.registry import (
    RASTERS,
    format_of,
    suffix_in,
    writable_suffixes,
)

if TYPE_CHECKING:
    from pyproj import CRS

_SMALLEST_PICTURE = 30  # Pixels per side. napari also treats smaller arrays as stacks.


def write(
    path: str | os.PathLike[str],
    signal: Signal | Image | Measured,
    *,
    grid: Grid | None = None,
    crs: str | int | CRS | None = None,
) -> None:
    """Write a signal with all its attributes, an image, or measured objects to a file.

    Parameters
    ----------
    path : str or path-like
        The file to write. An existing file is replaced. The suffix decides the format: LAS, LAZ,
        PLY or delimited text (such as ``.csv`` or ``.csv.gz``) for a signal, and GeoTIFF for an
        image or for a signal whose samples are pixels.
    signal : Signal, array or Objects
        The data to write. An image whose last axis is red, green, blue and perhaps alpha is saved
        in colour. Any other stack is saved as bands. For `Objects`, ``.csv`` saves the table,
        ``.geojson`` and ``.gpkg`` the outlines with the table, ``.tif`` the labels of an image,
        and the other formats the points with their labels.
    grid : Grid, optional
        For an image: the positions of its pixels. A grid from `Grid.covering` also gives the
        coordinate system and the units of the signal that it covers. The vertical datum is left out
        if the values do not fit that signal's heights, as those of a top-hat do not. By default the
        image is saved without map coordinates.
    crs : str, int or pyproj.CRS, optional
        The coordinate system to record, if the signal has none. Anything that pyproj accepts will
        do, such as ``"EPSG:32632"``. No coordinate is changed; use `project` for that.

    Raises
    ------
    ValueError
        If the format is not supported or cannot store one of the values, if ``grid`` does not fit
        the data, or if ``crs`` differs from the signal's own coordinate system.
    OSError
        If the folder does not exist, or the file cannot be written.

    Notes
    -----
    The data goes to a temporary file, which is renamed when it is complete. A failure therefore
    never leaves a partly written file at ``path``.

    Examples
    --------
    >>> import napari_irregmorph as irm
    >>> import tempfile
    >>> scan = irm.Signal.from_xyz(range(5), [0] * 5, [1, 1, 9, 1, 1])
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     irm.write(f"{folder}/dilated.ply", irm.dilation(scan, irm.Disk(1)))
    ...     irm.read(f"{folder}/dilated.ply").values
    array([1., 9., 9., 9., 1.])
    """
    if not isinstance(path, str | os.PathLike):
        raise TypeError(f"path must be a file name, not {checks.describe(path)}.")
    file, given = Path(path).expanduser(), provenance_of(crs)
    objects = None
    if is_measured(signal):
        objects, is_volume = signal, signal.labels.ndim > 2
        if is_volume and file.suffix.lower() not in INVENTORIES:
            raise ValueError("For the labels of a volume, write objects.labels to a .tif file.")
        signal = Signal([], []) if is_volume else objects.signal
    if not isinstance(signal, Signal):
        image = np.asarray(as_image(signal, "signal"))
        if grid is not None and len(grid.shape) == 3:
            _save_volume(file, image, grid)
            return
        system = _with_units_of(grid, given)
        if grid is not None and not may_be_elevations(image, grid):
            system = without_datum(system)
        save(file, raster_for(image, grid, system))
        return
    if grid is not None:
        raise ValueError("grid is for images.")
    if crs is not None:
        own = signal_provenance(signal)
        if own.crs is not None and not agree(own, given):
            raise ValueError("the data has a crs already; leave crs out, or first use project.")
        if own.crs is None:
            given = given._replace(height_unit=given.height_unit or own.height_unit)
            if own.unit not in (None, given.unit):
                warn(f"The signal is in {own.unit}, but crs is in {given.unit}; no number changed.")
            signal = with_provenance(signal, with_system(own, given))
    if objects is None:
        save_signal(file, signal)
    else:
        save_objects(file, objects, signal)


def _save_volume(file: Path, volume: Array, grid: Grid) -> None:
    if volume.shape != grid.shape:
        raise ValueError(f"The volume has shape {volume.shape}, but grid has {grid.shape}.")
    unit = (covered_system(grid) or Provenance()).unit
    axes = tuple(
        FileAxis(role, step, unit) for role, step in zip(DEPTH + Y + X, grid.spacing, strict=True)
    )
    save_stack(
        file, Stack(volume, axes, origin=grid.origin), volume, None, "value", are_labels=False
    )


def save_objects(
    file: Path, objects: Measured, labelled: Signal, stamp: Stamp | None = None
) -> None:
    suffix, system = suffix_of(file, INVENTORIES), signal_provenance(labelled)
    if suffix in RASTERS and positions_of(labelled).basis is None:
        raise ValueError(
            f"Cannot write {file.name}: these objects are points, and not pixels. Save their "
            "outlines as GeoJSON, or their image from the Objects widget."
        )
    if suffix in RASTERS:
        labelled = with_values(labelled, labelled.attributes[LABEL].astype(float))
        labelled = with_provenance(labelled, system.after(LABEL))
    if file.suffix.lower() not in INVENTORIES:
        save_signal(file, labelled, stamp)
        return
    outlines = None if suffix == TABLE else objects.outlines[objects.table.index].to_numpy()
    is_picture = positions_of(labelled).basis is not None and system.crs is None
    if suffix == GEOPACKAGE and is_picture and not system.unit:
        system = system._replace(y_down=True)  # Its positions are then in pixels, not in metres.
    save_inventory(file, [(objects.table, outlines)], system)
    remove_side_cars(file)
    stamp_text_file(file, stamp)


def _with_units_of(grid: Grid | None, given: Provenance) -> Provenance:
    """Add the system of the signal that a grid covers, and units that the WKT may not hold."""
    own = None if grid is None else covered_system(grid)
    if own is None or not agree(own._replace(height_unit=given.height_unit), given):
        return given
    system = own if given.crs is None else given
    return system._replace(height_unit=given.height_unit or own.height_unit)


def raster_for(image: Array, grid: Grid | None, system: Provenance) -> Raster:
    is_colour = image.ndim == 3 and image.shape[2] in (3, 4)
    if grid is None:
        is_colour &= image.dtype == np.uint8 and min(image.shape[:2]) > _SMALLEST_PICTURE
    else:
        is_colour &= grid.shape != image.shape[-2:]
    planes = np.moveaxis(image, 2, 0) if is_colour else image
    place = grid or Grid(planes.shape[-2:])
    if place.shape != planes.shape[-2:]:
        raise ValueError(f"grid has shape {place.shape}, but the image has {image.shape}.")
    provenance = system._replace(north_up=grid is not None)
    bands = planes.reshape(-1, *place.shape)
    return Raster(bands, np.diag(place.spacing), np.array(place.origin), provenance, is_colour)


def save_signal(file: Path, signal: Signal, stamp: Stamp | None = None) -> None:
    if suffix_of(file) in RASTERS:
        checks.require_plane("A raster", signal.ndim, "Save them as points, such as LAZ or CSV.")
    signal = in_plane(signal)
    if suffix_of(file) == ".asc" and signal_provenance(signal).canvas is not None:
        warn(
            f"{file.name} is written as a table of points, not as an ASCII grid, and has no "
            "coordinate system. For a raster, write a .tif file."
        )
    save(file, raster_of(signal) if suffix_of(file) in RASTERS else table_of(signal), stamp)


def save_stack(
    file: Path, stack: Stack, result: Array, stamp: Stamp | None, label: str, *, are_labels: bool
) -> None:
    """Save an operator's result with the axes and the place of the stack that it is from."""
    if suffix_of(file) not in RASTERS:
        raise ValueError(f"Cannot write {file.name}: an image goes into a .tif file.")
    if (like := stack.raster) is not None:
        system = system_for_values(like.provenance.after(label))._replace(height_unit=None)
        result, nodata = labels_like(like, result) if are_labels else (result, None)
        save(file, Raster(result, like.basis, like.origin, system, nodata=nodata), stamp)
        return
    with replacing(file) as partial:
        write_stack(partial, stack, result, are_labels)
    remove_side_cars(file)
    stamp_text_file(file, stamp)


def suffix_of(file: Path, more: tuple[str, ...] = ()) -> str:
    """The suffix that decides the format, if it is one that can be written."""
    suffix = suffix_in(file)
    if suffix not in (known := dict.fromkeys((*writable_suffixes(), *more))):
        raise ValueError(f"Cannot write {file.name}: its suffix is not one of {', '.join(known)}.")
    return suffix


def save(file: Path, content: Table | Raster, stamp: Stamp | None = None) -> None:
    suffix, kind = suffix_of(file), format_of(file)
    assert kind is not None
    assert kind.write is not None
    with replacing(file) as partial:
        if isinstance(content, Raster) != (suffix in RASTERS):
            raise ValueError("an image goes into .tif, and points into the other formats.")
        notes = kind.write(content, partial, file.name, stamp)
    renew_side_cars(file, notes)
    if kind.stamp is None:
        stamp_text_file(file, stamp)


def renew_side_cars(file: Path, notes: str | None) -> None:
    remove_side_cars(file)
    if notes is not None:
        _save_text(notes_beside(file), notes)
        warn(
            f"GeoTIFF cannot hold this coordinate system, so it is in {notes_beside(file).name}; "
            "keep the two files together."
        )


def stamp_text_file(file: Path, stamp: Stamp | None) -> None:
    if stamp is not None:
        _save_text(stamp_beside(file), f"{digest_of_files([file])}\n{stamp.text()}\n")


def remove_side_cars(file: Path) -> None:
    """Remove the side-car files of a replaced file, since other programs would still use them."""
    for side_car in describing(file):
        side_car.unlink(missing_ok=True)


def _save_text(file: Path, text: str) -> None:
    with replacing(file) as partial:
        partial.write_text(text, encoding="utf-8")
