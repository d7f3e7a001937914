"""GDAL, through rasterio, with the same settings wherever it is used."""

import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from types import ModuleType


@contextmanager
def gdal(*, side_cars: bool = False) -> Iterator[ModuleType]:
    """Yield rasterio, set to report vertical systems.

    With ``side_cars`` it reads .aux.xml files.
    """
    import rasterio

    settings = {"GDAL_PAM_ENABLED": side_cars, "GTIFF_REPORT_COMPD_CS": True}
    with warnings.catch_warnings(), rasterio.Env(**settings):
        warnings.simplefilter("ignore", rasterio.errors.NotGeoreferencedWarning)
        yield rasterio


def wkt_of(crs: object) -> str | None:
    """A rasterio system as WKT 2, which loses nothing."""
    return crs.to_wkt(version="WKT2_2019") if crs and hasattr(crs, "to_wkt") else None


def crs_in(tiff: bytes | memoryview) -> str | None:
    """The coordinate system that GDAL finds in a TIFF file's own tags."""
    with gdal() as rasterio, rasterio.MemoryFile(bytes(tiff)) as memory:
        try:
            with memory.open() as file:
                return wkt_of(file.crs)
        except (rasterio.errors.RasterioError, rasterio.errors.CRSError):
            return None
