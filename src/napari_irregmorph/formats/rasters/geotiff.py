"""GeoTIFF, through rasterio."""

import struct
from pathlib import Path
from typing import Any
from xml.sax.saxutils import escape

import numpy as np

from napari_irregmorph.engine.memory import require_memory
from napari_irregmorph.engine.notices import warn
from napari_irregmorph.engine.units import is_angle, unit_named
from napari_irregmorph.formats.contents.missing import Scaling, is_nodata
from napari_irregmorph.formats.crs.gdal import crs_in, gdal, wkt_of
from napari_irregmorph.formats.crs.systems import (
    agree,
    crs_to_record,
    provenance_of,
    with_units,
)
from napari_irregmorph.formats.disk.stamps import Stamp, stamp_from
from napari_irregmorph.formats.rasters.raster import Raster
from napari_irregmorph.formats.rasters.saved_axes import AXES_TAG, SavedAxes, axes_from

_STAMP_TAG = "IRREGMORPH_STAMP"


def load_geotiff(path: Path) -> Raster:
    """Pixels with no data are NaN, except in a colour image with an alpha band."""
    with gdal(side_cars=True) as rasterio:
        try:
            with rasterio.open(path, driver="GTiff") as file:
                if len(file.subdatasets) > 1:
                    raise ValueError(
                        f"it is a stack of {len(file.subdatasets)} pages, not one raster; "
                        "open it with napari's own reader, or with tifffile. On the command "
                        "line, use a 3-D element such as --element sphere."
                    )
                count = float(file.count) * file.height * file.width
                require_memory(
                    18 * count, f"A raster of {count:,.0f} values", "crop it, or open it with Dask"
                )
                roles = [role.name for role in file.colorinterp]
                is_colour = roles in (["red", "green", "blue"], ["red", "green", "blue", "alpha"])
                bands = np.ma.asarray(file.read(masked=not (is_colour and len(roles) == 4)))
                (a, b, c, d, e, f), wkt = file.transform[:6], wkt_of(file.crs)
                scales, offsets = (np.reshape(v, (-1, 1, 1)) for v in (file.scales, file.offsets))
                stored = bands.dtype
                is_placed, nodata = not file.transform.is_identity, file.nodata
                height_unit, axes = unit_named(file.units[0] or ""), _axes_of(file)
                if not is_placed and (file.gcps[0] or file.rpcs):
                    warn(f"{path.name} is placed by control points only, so it was read in pixels.")
        except (rasterio.errors.RasterioError, rasterio.errors.CRSError) as error:
            raise ValueError(
                f"it is truncated, damaged or not a TIFF ({error.__cause__ or error})."
            ) from error
    if nodata is not None and bands.dtype.kind == "f":  # The tag is text, and often rounded.
        bands[is_nodata(bands.data, nodata)] = np.ma.masked
    if (scales != 1).any() or offsets.any():
        bands = bands * scales + offsets
    pixels = (
        np.ma.filled(bands.astype(np.result_type(bands, np.float32)), np.nan)
        if bands.mask.any()
        else bands.data
    )
    basis, provenance = np.array([[e, d], [b, a]]), provenance_of(wkt)
    if provenance.height_unit is None and height_unit is not None and not is_angle(height_unit):
        provenance = with_units(provenance, None, height_unit)
    origin = (basis @ (0.5, 0.5) + (f, c)) * is_placed
    scalings = tuple(map(Scaling, scales.ravel().tolist(), offsets.ravel().tolist()))
    is_map = is_placed and (axes is None or axes.is_map)
    provenance = provenance._replace(north_up=is_map, y_down=is_placed and not is_map)
    return Raster(
        pixels, basis, origin, provenance, is_colour, scalings, False, axes, stored, nodata
    )


def _axes_of(file: Any) -> SavedAxes | None:
    """The axes that were saved with an image, unless a GIS has placed it elsewhere since."""
    axes = axes_from(file.tags().get(AXES_TAG), file.shape)
    if axes is None or axes.is_map or file.transform.is_identity:
        return axes
    (e, d, f), (b, a, c) = np.array(axes.affine)[-3:-1, -3:]
    saved = (a, b, c - (a + b) / 2, d, e, f - (d + e) / 2)
    is_moved = not np.allclose(file.transform[:6], saved, rtol=1e-9, atol=1e-9 * np.hypot(a, b))
    return None if is_moved or provenance_of(wkt_of(file.crs)).crs else axes


def saved_axes(path: Path) -> SavedAxes | None:
    with gdal(side_cars=True) as rasterio:
        try:
            with rasterio.open(path, driver="GTiff") as file:
                return _axes_of(file)
        except (rasterio.errors.RasterioError, rasterio.errors.CRSError):
            return None


def is_georeferenced(path: Path) -> bool:
    """Whether a TIFF, or a file beside it, says where it lies. A damaged TIFF does not."""
    with gdal(side_cars=True) as rasterio:
        try:
            with rasterio.open(path, driver="GTiff") as file:
                return bool(not file.transform.is_identity or file.crs or file.gcps[0] or file.rpcs)
        except rasterio.errors.CRSError:
            return True
        except rasterio.errors.RasterioError:
            return False


def is_unplaced_stack_of_version_1(path: Path) -> bool:
    """Whether a TIFF is laid out as the stacks of format version 1.

    Their planes are interleaved like colours, so other readers put the planes on the last axis.
    """
    from tifffile import COMPRESSION, PHOTOMETRIC, PLANARCONFIG, TiffFile

    try:
        with TiffFile(path) as file:
            page = file.pages.first
            return (
                len(file.pages) == 1
                and page.samplesperpixel > 1
                and (page.tilelength, page.tilewidth) == (256, 256)
                and (page.compression, page.photometric, page.planarconfig)
                == (COMPRESSION.ADOBE_DEFLATE, PHOTOMETRIC.MINISBLACK, PLANARCONFIG.CONTIG)
                and not (page.description or page.software)
            )
    except (OSError, ValueError, IndexError, struct.error):
        return False


def geotiff_stamp(path: Path) -> Stamp | None:
    with gdal() as rasterio, rasterio.open(path, driver="GTiff") as file:
        return stamp_from(file.tags().get(_STAMP_TAG))


def creation_options(raster: Raster, shape: tuple[int, ...]) -> dict[str, Any]:
    """What rasterio needs to make a file of (bands, rows, columns) that is placed like a raster."""
    basis, origin, provenance = raster.basis, raster.origin, raster.provenance
    is_placed = provenance.north_up or origin.any() or (basis != np.eye(2)).any()
    (f, c), ((e, d), (b, a)) = origin - basis @ (0.5, 0.5), basis
    # Without a vertical system, GDAL stores the unit of height with the band.
    crs = crs_to_record(provenance._replace(height_unit=None))
    colours = {"photometric": "rgb", **({"alpha": "yes"} if shape[0] == 4 else {})}
    with gdal() as rasterio:
        return {
            "driver": "GTiff",
            **dict(zip(("count", "height", "width"), shape, strict=True)),
            "dtype": raster.bands.dtype,
            "crs": None if crs is None else crs.to_wkt(),
            "transform": rasterio.Affine(a, b, c, d, e, f) if is_placed else None,
            "nodata": np.nan if raster.bands.dtype.kind == "f" else raster.nodata,
            "compress": "deflate",
            "tiled": True,
            "bigtiff": "if_safer",
            **(
                colours if raster.is_colour else {"photometric": "minisblack", "interleave": "band"}
            ),
        }


def write_tags(file: Any, raster: Raster, stamp: Stamp | None) -> None:
    unit, height_unit = raster.provenance.unit, raster.provenance.height_unit
    if height_unit not in (None, unit) or (raster.is_height and unit and not is_angle(unit)):
        file.units = [height_unit or unit] * file.count
    if stamp is not None:
        file.update_tags(**{_STAMP_TAG: stamp.text()})
    if raster.axes is not None:
        file.update_tags(**{AXES_TAG: raster.axes.text()})


def notes_for(wkt: str | None, found: str | None) -> str | None:
    """The text of an .aux.xml file, if the system ``found`` in a new TIFF is not the one meant."""
    kept, meant = provenance_of(found), provenance_of(wkt)
    if wkt is None or (bool(kept.crs) == bool(meant.crs) and kept.unit and agree(kept, meant)):
        return None
    return f"<PAMDataset>\n  <SRS>{escape(wkt)}</SRS>\n</PAMDataset>\n"


def write_geotiff(raster: Raster, path: Path, stamp: Stamp | None) -> str | None:
    """Write a GeoTIFF. Returns the text of an .aux.xml file if the TIFF cannot hold the system."""
    bands, basis, origin, provenance, *_ = raster
    if basis[0, 0] > 0 and (provenance.north_up or provenance.crs):  # GIS expects north on top.
        bands, origin = bands[:, ::-1], origin + basis[:, 0] * (bands.shape[1] - 1)
        basis = basis * (-1, 1) + 0.0
    bands = bands.astype(
        {"b1": "u1", "f2": "f4"}.get(bands.dtype.str[1:], bands.dtype.str[1:]), copy=False
    )
    options = creation_options(
        raster._replace(bands=bands, basis=basis, origin=origin), bands.shape
    )
    # Built in memory, because GDAL does not raise when the disk fills up.
    with gdal() as rasterio, rasterio.MemoryFile() as memory:
        with memory.open(**options) as file:
            file.write(bands)
            write_tags(file, raster, stamp)
        path.write_bytes(memory.getbuffer())
        return notes_for(options["crs"], options["crs"] and crs_in(memory.getbuffer()))
