"""napari's reader for point files, elevation rasters, and folders of them."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from inspect import signature
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from napari_irregmorph.engine.axes import undone
from napari_irregmorph.engine.notices import collected, warn
from napari_irregmorph.engine.signals.internals import signal_provenance
from napari_irregmorph.engine.units import is_microscopic
from napari_irregmorph.formats.columns.instruments import instrument_of
from napari_irregmorph.formats.contents.missing import UNSCALED, warn_of_fill_values
from napari_irregmorph.formats.crs.choices import NO_CHOICES
from napari_irregmorph.formats.crs.georeferencing import georeferenced
from napari_irregmorph.formats.crs.systems import without_datum
from napari_irregmorph.formats.folders import tiles_in
from napari_irregmorph.formats.rasters.geotiff import (
    is_georeferenced,
    is_unplaced_stack_of_version_1,
    saved_axes,
)
from napari_irregmorph.formats.rasters.pixel_signals import load_raster, read_raster
from napari_irregmorph.formats.rasters.saved_axes import SavedAxes
from napari_irregmorph.formats.reading import ReadError, bare_name, read, reading
from napari_irregmorph.formats.registry import (
    RASTERS,
    reader_for,
)
from napari_irregmorph.plugin.layers.colouring import angle_look, contrast_limits, light_viridis
from napari_irregmorph.plugin.layers.layer_units import PIXEL
from napari_irregmorph.plugin.layers.notes import ANGLE, KEY, notes_in
from napari_irregmorph.plugin.layers.placement import Placement, transform_for
from napari_irregmorph.plugin.layers.quantities import HEIGHT
from napari_irregmorph.plugin.layers.result_axes import LayerData, placing
from napari_irregmorph.plugin.messages import with_controls
from napari_irregmorph.plugin.precompile.compile_queue import warm_up
from napari_irregmorph.plugin.results.image_layers import as_labels
from napari_irregmorph.plugin.results.new_maps import axes_for, new_map_notes
from napari_irregmorph.plugin.results.point_layers import points_data
from napari_irregmorph.plugin.viewing.attaching import attach_to_viewers

if TYPE_CHECKING:
    from napari.layers import Layer

Paths = str | Sequence[str]
_IMPORT_HINT = "Plugins > Irregular Morphology > Import Points has the options for reading points."


def _listed(paths: Paths) -> list[Path]:
    return [Path(paths)] if isinstance(paths, str | Path) else [Path(path) for path in paths]


def get_reader(path: Paths) -> Callable[[Paths], list[LayerData]] | None:
    return read_layers if all(one.is_dir() or reader_for(one) for one in _listed(path)) else None


def read_layers(paths: Paths) -> list[LayerData]:
    from napari.utils.notifications import show_warning

    if all(map(_is_for_napari, _listed(paths))):
        try:
            return _read_as_napari_does(paths)
        except Exception:
            # GDAL knows more kinds of compression, and gives clearer errors.
            if len(_listed(paths)) > 1 or _listed(paths)[0].suffix.lower() not in RASTERS:
                raise
    notices: list[str] = []
    with collected(notices):
        layers = [_layer_data(one) for path in _listed(paths) for one in _maps_in(path) or [path]]
    warm_up()
    attach_to_viewers()
    if notices and not any(reader_for(path) is read_raster for path in _listed(paths)):
        notices[-1] += f" {_IMPORT_HINT}"
    for notice in notices:
        show_warning(with_controls(notice))
    return layers


def layers_from(path: Path) -> list[Layer]:
    """The layers that napari would show for a file, which they know. This needs no viewer."""
    from napari.components import ViewerModel
    from napari.layers import Layer

    if not _is_for_napari(path):
        return [Layer.create(*_layer_data(path))]
    try:
        layers = ViewerModel().open(str(path), plugin="napari")
    except Exception as error:
        raise ReadError(f"Cannot read {path.name}: it is damaged or no image ({error}).") from error
    return list(layers)


def _maps_in(folder: Path) -> list[Path]:
    """The rasters of a folder that has no point files, if they are all maps."""
    if not folder.is_dir() or tiles_in(folder):
        return []
    rasters = [file for file in sorted(folder.iterdir()) if reader_for(file) is read_raster]
    are_maps = all(f.suffix.lower() not in RASTERS or is_georeferenced(f) for f in rasters)
    return rasters if are_maps else []


def _is_for_napari(path: Path) -> bool:
    """napari offers us every folder, TIFF and CSV, also those that its own reader is meant for."""
    if path.is_dir():
        return not (tiles_in(path) or _maps_in(path))
    if path.suffix.lower() in RASTERS:
        is_ours = saved_axes(path) or is_unplaced_stack_of_version_1(path)
        return not (is_ours or is_georeferenced(path))
    if path.suffix != ".csv" or not path.is_file():
        return False
    with path.open("rb") as stream:
        return {b"axis-0", b"axis-1"} <= set(stream.readline(1 << 16).strip().split(b","))


def _read_as_napari_does(paths: Paths) -> list[LayerData]:
    from napari_builtins.io import napari_get_reader

    names = [str(path) for path in _listed(paths)]
    given = names[0] if isinstance(paths, str | Path) else names
    return napari_get_reader(names[0])(given)


def _layer_data(path: Path) -> LayerData:
    if reader_for(path) is read_raster:
        axes = saved_axes(path) if path.suffix.lower() in RASTERS else None
        data = _saved_layer(path, axes) if axes and not axes.is_map else None
        data = data or _with_saved_z(_raster_data(path), axes)
        if axes and axes.has_angles:
            data[1].update(angle_look())
            notes_in(data[1])["quantity"] = ANGLE
        return as_labels(data) if axes and axes.is_labels and data[0].dtype.kind in "iu" else data
    try:
        signal = read(path)
        is_certain = is_microscopic(signal.unit) or instrument_of(list(signal.attributes))
        if signal_provenance(signal).y_down and not is_certain:
            warn(
                f"{path.name} seems to hold positions in an image, so y points down. If it is a "
                "map, change that under Plugins > Irregular Morphology > Display."
            )
        return points_data(signal, name=path.name if path.is_dir() else bare_name(path))
    except ReadError as error:
        has_options = "x" in signature(reader_for(path) or read).parameters and path.is_file()
        raise ValueError(with_controls(str(error)) + f" {_IMPORT_HINT}" * has_options) from error


def _with_saved_z(data: LayerData, axes: SavedAxes | None) -> LayerData:
    """The bands of a map may be the planes of a volume."""
    pixels, arguments, _ = data
    if (
        axes
        and axes.names == list("zyx")
        and list(pixels.shape) == axes.shape
        and "scale" in arguments
    ):
        arguments["scale"] = (axes.affine[0][0], *arguments["scale"][-2:])
        arguments["translate"] = (axes.affine[0][-1], *arguments["translate"][-2:])
        arguments |= {
            "units": (axes.units[0], *arguments["units"][-2:]),
            "axis_labels": tuple("zyx"),
        }
    return data


def _saved_layer(path: Path, axes: SavedAxes) -> LayerData | None:
    """An image that is not a map, as it was saved. None if planes have been removed since."""
    with reading(path):
        if is_ome := _is_ome(path):
            from tifffile import imread

            pixels = imread(path)
        else:
            pixels = load_raster(path).bands
    channels = pixels.size / np.prod(axes.shape)
    if channels not in (1, 3, 4):
        return None
    if channels == 1:
        pixels = pixels.reshape(axes.shape)
    elif is_ome:
        pixels = pixels.reshape(*axes.shape, -1)
    else:
        pixels = np.moveaxis(pixels.reshape(*axes.shape[:-2], -1, *axes.shape[-2:]), -3, -1)
    back = undone(axes.order or range(len(axes.shape)))
    arguments = {
        "name": path.stem.removesuffix(".ome"),
        "rgb": channels > 1,
        "units": tuple(axes.units[axis] for axis in back),
        "axis_labels": tuple(axes.names[axis] for axis in back),
        **placing(np.array(axes.affine)[np.ix_((*back, -1), (*back, -1))]),
    }
    return pixels.transpose(*back, *range(len(back), pixels.ndim)), arguments, "image"


def _is_ome(path: Path) -> bool:
    from tifffile import TiffFile

    with TiffFile(path) as file:
        return file.is_ome


def _raster_data(path: Path) -> LayerData:
    with reading(path):
        raster = load_raster(path)
    bands, provenance = raster.bands, raster.provenance
    if provenance.north_up and not raster.is_colour:
        scaling = raster.scalings[0] if raster.scalings else UNSCALED
        warn_of_fill_values(bands, path.name, are_heights=True, scaling=scaling)
    if provenance.north_up or provenance.crs:
        relief = float(np.fmax.reduce(bands, None)) - float(np.fmin.reduce(bands, None))
        provenance = georeferenced(provenance, NO_CHOICES, raster.box, relief, path.name)
    placement = Placement(raster.basis, raster.origin)
    notes = new_map_notes(raster.box, placement.pixel_size, provenance)
    has_datum = without_datum(provenance) != provenance
    if has_datum or (raster.provenance.height_unit is not None and len(bands) == 1):
        notes["quantity"] = HEIGHT
    arguments = {"name": path.stem, "metadata": {KEY: notes}, **transform_for(placement, notes)}
    is_colour = raster.is_colour or (bands.dtype == np.uint8 and len(bands) in (3, 4))
    units = axes_for(notes)["units"]
    arguments["units"] = units if is_colour or len(bands) == 1 else (PIXEL, *units)
    if is_colour:
        return np.moveaxis(bands, 0, -1), arguments | {"rgb": True}, "image"
    arguments |= {
        "rgb": False,
        "colormap": light_viridis() if notes else "gray",
        "contrast_limits": contrast_limits(bands),
    }
    return bands[0] if len(bands) == 1 else bands, arguments, "image"
