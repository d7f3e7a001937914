"""Writing a GeoTIFF that is larger than memory, block by block."""

import zlib
from collections.abc import Callable
from itertools import product
from pathlib import Path
from typing import Any

import numpy as np

from napari_irregmorph.engine.arrays import Array
from napari_irregmorph.engine.running import report
from napari_irregmorph.engine.signals.grid import Grid
from napari_irregmorph.engine.signals.provenance import Provenance
from napari_irregmorph.formats.crs.gdal import gdal, wkt_of
from napari_irregmorph.formats.disk.stamps import Stamp
from napari_irregmorph.formats.rasters.geotiff import creation_options, notes_for, write_tags
from napari_irregmorph.formats.rasters.raster import Raster

_BLOCK = 2048  # A multiple of the side of the file's own tiles, so that none is written twice.
_CACHE = 64 << 20  # Bytes. GDAL would otherwise keep up to a twentieth of the memory.


def write_mosaic(
    path: Path,
    grid: Grid,
    system: Provenance,
    pixels: Callable[[slice, slice], Array],
    *,
    is_height: bool,
    stamp: Stamp | None = None,
) -> str | None:
    """Write the ``pixels`` of the grid's rows and columns. Returns what `write_geotiff` does."""
    (height, width), (step_y, step_x) = grid.shape, grid.spacing
    corner = np.add(grid.origin, ((height - 1) * step_y, 0))
    sample, system = pixels(slice(0, 1), slice(0, 1)), system._replace(north_up=True)
    like = Raster(sample[None], np.diag([-step_y, step_x]), corner, system, is_height=is_height)
    options: dict[str, Any] = creation_options(like, (1, height, width)) | {
        "predictor": 3,
        "zlevel": 3,
    }
    blocks = [
        ((top, min(top + _BLOCK, height)), (left, min(left + _BLOCK, width)))
        for top, left in product(range(0, height, _BLOCK), range(0, width, _BLOCK))
    ]
    written = found = 0
    with gdal() as rasterio, rasterio.Env(GDAL_CACHEMAX=_CACHE):
        try:
            with rasterio.open(path, "w", **options) as file:
                for number, ((top, bottom), columns) in enumerate(blocks):
                    block = pixels(slice(height - bottom, height - top), slice(*columns))[::-1]
                    file.write(block, 1, window=((top, bottom), columns))
                    written = _checksum(block, written)
                    report(number / len(blocks))
                write_tags(file, like, stamp)
            # GDAL does not always raise when the disk fills up, so the file is read again.
            with rasterio.open(path, driver="GTiff") as file:
                for window in blocks:
                    found = _checksum(file.read(1, window=window), found)
                notes = notes_for(options["crs"], wkt_of(file.crs))
        except rasterio.errors.RasterioError:
            found = -1
    if found != written:
        raise OSError(f"it does not read back from {path.parent}; is the disk full?")
    return notes


def _checksum(block: Array, start: int) -> int:
    return zlib.crc32(np.ascontiguousarray(np.where(np.isnan(block), np.inf, block)).data, start)
