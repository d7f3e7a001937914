"""Elevation rasters, through rasterio: GeoTIFF and ESRI ASCII grids."""

import re
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from napari_irregmorph.engine.arrays import Array, Floats
from napari_irregmorph.engine.memory import require_memory
from napari_irregmorph.engine.notices import warn
from napari_irregmorph.engine.signals.grid import require_room
from napari_irregmorph.engine.signals.positions import BYTES_PER_SAMPLE, pixel_coords
from napari_irregmorph.engine.signals.signal import Provenance, Signal
from napari_irregmorph.formats.cloud import Cloud
from napari_irregmorph.formats.crs import provenance_of
from napari_irregmorph.formats.decoding import read_text
from napari_irregmorph.formats.table import holds

_GRID_KEYS = re.compile(
    rb"\s*(ncols|nrows|[xy]llc(orner|enter)|cellsize|d[xy]|nodata_value)\s+(\S+)", re.I
)


class Canvas(NamedTuple):
    """The raster that a signal's samples came from, so that results can be written like it."""

    shape: tuple[int, ...]
    origin: tuple[float, ...]
    dtype: np.dtype


class Raster(NamedTuple):
    """Pixel (i, j) of each band is centred at ``origin + basis @ (i, j)``, as (y, x)."""

    bands: Array
    basis: Floats
    origin: Floats
    provenance: Provenance


@contextmanager
def _gdal() -> Iterator[Any]:
    import rasterio

    with warnings.catch_warnings(), rasterio.Env(GDAL_PAM_ENABLED=False):
        warnings.simplefilter("ignore", rasterio.errors.NotGeoreferencedWarning)
        yield rasterio


def is_ascii_grid(path: Path) -> bool:
    try:
        with path.open("rb") as stream:
            start = stream.read(60)
    except OSError:
        return False
    return bool(
        re.match(rb"[\s\xef\xbb\xbf\xfe\xff]*n(cols|rows)\s+\d", start.replace(b"\0", b""), re.I)
    )


def load_raster(path: Path) -> Raster:
    """Pixels with no data are NaN."""
    if is_ascii_grid(path):
        return _ascii_grid(path)
    with _gdal() as rasterio:
        try:
            with rasterio.open(path, driver="GTiff") as file:
                if len(file.subdatasets) > 1:
                    raise ValueError(
                        f"it is a stack of {len(file.subdatasets)} pages, not one raster; "
                        "open it with napari's own reader, or with tifffile."
                    )
                count = float(file.count) * file.height * file.width
                require_memory(
                    18 * count, f"A raster of {count:,.0f} values", "crop it, or open it with Dask"
                )
                bands, (a, b, c, d, e, f), crs = (
                    file.read(masked=True),
                    file.transform[:6],
                    file.crs,
                )
                scales, offsets = (np.reshape(v, (-1, 1, 1)) for v in (file.scales, file.offsets))
                is_placed = not file.transform.is_identity
        except (rasterio.errors.RasterioError, rasterio.errors.CRSError) as error:
            raise ValueError(
                f"it is truncated, damaged or not a TIFF ({error.__cause__ or error})."
            ) from error
    if (scales != 1).any() or offsets.any():
        bands = bands * scales + offsets
    pixels = (
        bands.astype(np.result_type(bands, np.float32)).filled(np.nan)
        if bands.mask.any()
        else bands.data
    )
    basis = np.array([[e, d], [b, a]])
    provenance = provenance_of(crs.to_wkt() if crs else None)._replace(north_up=is_placed)
    return Raster(pixels, basis, (basis @ (0.5, 0.5) + (f, c)) * is_placed, provenance)


def _ascii_grid(path: Path) -> Raster:
    """GDAL takes a cell that is not a number for zero, so these are parsed here."""
    data, header, at = read_text(path).replace(b",", b"."), {}, 0
    try:
        while found := _GRID_KEYS.match(data, at):
            header[found[1].lower().decode()], at = float(found[3]), found.end()
        shape = int(header["nrows"]), int(header["ncols"])
        steps = np.array([header.get(f"d{axis}") or header["cellsize"] for axis in "yx"])
        low = [
            header[f"{a}llcenter"]
            if f"{a}llcenter" in header
            else header[f"{a}llcorner"] + step / 2
            for a, step in zip("yx", steps, strict=True)
        ]
        cells = np.concatenate([np.array(line.split(), float) for line in data[at:].split(b"\n")])
    except KeyError as error:
        raise ValueError(f"its header has no {error.args[0]}.") from None
    except (ValueError, OverflowError) as error:
        raise ValueError(f"it is damaged ({error}).") from None
    if min(shape) < 1 or not (np.isfinite([*low, *steps]).all() and (steps > 0).all()):
        raise ValueError("its header is damaged: sizes must be positive, and the corner finite.")
    if len(cells) != shape[0] * shape[1]:
        raise ValueError(
            f"it is truncated or damaged: its header claims {shape[0] * shape[1]:,} cells, "
            f"but it holds {len(cells):,}."
        )
    cells[cells == header.get("nodata_value", -9999)] = np.nan
    beside = path.with_suffix(".prj")
    provenance = provenance_of(read_text(beside).decode() if beside.is_file() else None)
    origin = np.array([low[0] + (shape[0] - 1) * steps[0], low[1]])
    return Raster(
        cells.reshape(1, *shape),
        np.diag(steps * (-1, 1)),
        origin,
        provenance._replace(north_up=True),
    )


def read_raster(path: Path) -> Cloud:
    bands, basis, origin, provenance = load_raster(path)
    require_room(bands.shape[1:], BYTES_PER_SAMPLE)
    rows, columns = np.nonzero(~np.isnan(bands).all(axis=0))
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
    )


def raster_of(signal: Signal) -> Raster:
    """The image of a signal whose samples are pixels."""
    basis, canvas = signal._positions.basis, signal._provenance.canvas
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
            if canvas and holds(canvas.dtype, image):
                image = image.astype(canvas.dtype)
            return Raster(image[None], basis, origin + basis @ first, signal._provenance)
    raise ValueError(
        "GeoTIFF holds images, and these samples are not pixels; "
        "interpolate them to a grid first, or choose a point format."
    )


def write_raster(raster: Raster, path: Path) -> None:
    bands, basis, origin, provenance = raster
    if basis[0, 0] > 0 and (provenance.north_up or provenance.crs):  # GIS expects north on top.
        bands, origin = bands[:, ::-1], origin + basis[:, 0] * (bands.shape[1] - 1)
        basis = basis * (-1, 1) + 0.0
    bands = bands.astype(
        {"b1": "u1", "f2": "f4"}.get(bands.dtype.str[1:], bands.dtype.str[1:]), copy=False
    )
    is_placed = provenance.north_up or origin.any() or (basis != np.eye(2)).any()
    (f, c), ((e, d), (b, a)) = origin - basis @ (0.5, 0.5), basis
    # Built in memory, because GDAL does not raise when the disk fills up.
    with _gdal() as rasterio, rasterio.MemoryFile() as memory:
        with memory.open(
            driver="GTiff",
            **dict(zip(("count", "height", "width"), bands.shape, strict=True)),
            dtype=bands.dtype,
            crs=provenance.crs,
            transform=rasterio.Affine(a, b, c, d, e, f) if is_placed else None,
            nodata=np.nan if bands.dtype.kind == "f" else None,
            compress="deflate",
            tiled=True,
            photometric="minisblack",
            bigtiff="if_safer",
        ) as file:
            file.write(bands)
        path.write_bytes(memory.getbuffer())
