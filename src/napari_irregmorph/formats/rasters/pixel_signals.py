"""Rasters as signals whose samples are the pixels, and back."""

from pathlib import Path
from typing import NamedTuple

import numpy as np

from napari_irregmorph.engine.memory import require_room
from napari_irregmorph.engine.notices import warn
from napari_irregmorph.engine.signals.internals import positions_of, signal_provenance
from napari_irregmorph.engine.signals.positions import BYTES_PER_SAMPLE, pixel_coords
from napari_irregmorph.engine.signals.signal import Signal
from napari_irregmorph.formats.contents.cloud import Cloud
from napari_irregmorph.formats.contents.table import fits_dtype
from napari_irregmorph.formats.crs.systems import system_for_values
from napari_irregmorph.formats.rasters.ascii_grid import is_ascii_grid, load_ascii_grid
from napari_irregmorph.formats.rasters.geotiff import load_geotiff
from napari_irregmorph.formats.rasters.raster import Raster


class Canvas(NamedTuple):
    """The raster that a signal's samples came from, so that results can be written like it."""

    shape: tuple[int, ...]
    origin: tuple[float, ...]
    dtype: np.dtype


def load_raster(path: Path) -> Raster:
    return load_ascii_grid(path) if is_ascii_grid(path) else load_geotiff(path)


def read_raster(path: Path) -> Cloud:
    bands, basis, origin, provenance, is_colour, scalings, *_ = load_raster(path)
    require_room(bands.shape[1:], BYTES_PER_SAMPLE)
    has_alpha = is_colour and len(bands) == 4
    rows, columns = np.nonzero(bands[3] if has_alpha else ~np.isnan(bands).all(axis=0))
    y, x = pixel_coords(rows, columns, basis, origin).T
    names = ["z", *(f"band_{number + 1}" for number in range(1, len(bands)))]
    heights = {name: band[rows, columns] for name, band in zip(names, bands, strict=True)}
    if len(bands) > 1:
        warn(f"{path.name} has {len(bands)} bands. A GeoTIFF made from it has only one.")
    provenance = provenance._replace(canvas=Canvas(bands.shape[1:], tuple(origin), bands.dtype))
    return Cloud(
        {"x": x, "y": y, **heights},
        provenance=provenance,
        north_up=provenance.north_up,
        basis=basis,
        scalings=dict(zip(names, scalings, strict=False)),
    )


def raster_of(signal: Signal) -> Raster:
    """The image of a signal whose samples are pixels."""
    basis, canvas = positions_of(signal).basis, signal_provenance(signal).canvas
    if basis is not None and (len(signal) or canvas):
        origin = np.array(canvas.origin if canvas else signal.coords[0])
        places = (signal.coords - origin) @ np.linalg.inv(basis).T
        cells = np.rint(places).astype(int)
        if np.abs(places - cells).max(initial=0) < 1e-4:
            first = np.zeros(2, int) if canvas else cells.min(axis=0)
            shape = canvas.shape if canvas else tuple(np.ptp(cells, axis=0) + 1)
            require_room(shape, 16)
            image = np.full(shape, np.nan)
            image[*(cells - first).T] = signal.values
            if canvas and fits_dtype(canvas.dtype, image):
                image = image.astype(canvas.dtype)
            system = system_for_values(signal_provenance(signal))
            return Raster(image[None], basis, origin + basis @ first, system)
    raise ValueError(
        "GeoTIFF holds images, and these samples are not pixels; "
        "interpolate them to a grid first (interpolate, or 'irregmorph grid'), "
        "or choose a point format."
    )
