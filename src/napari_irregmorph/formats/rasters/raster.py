"""The contents of a raster file in any format."""

from typing import NamedTuple

import numpy as np

from napari_irregmorph.engine.arrays import Array, Floats
from napari_irregmorph.engine.signals.provenance import Provenance
from napari_irregmorph.formats.contents.missing import Scaling
from napari_irregmorph.formats.rasters.saved_axes import SavedAxes


class Raster(NamedTuple):
    """Pixel (i, j) of each band is centred at ``origin + basis @ (i, j)``, as (y, x)."""

    bands: Array
    basis: Floats
    origin: Floats
    provenance: Provenance
    is_colour: bool = False  # Whether the bands are red, green, blue and perhaps alpha.
    scalings: tuple[Scaling, ...] = ()  # What has been applied to each band.
    is_height: bool = False  # If so, the file gets the unit of its values.
    axes: SavedAxes | None = None  # Of the layer that it was saved from.
    stored: np.dtype | None = None  # The type in the file, before no-data became NaN.
    nodata: float | None = None  # The number that marks a missing pixel there.

    @property
    def box(self) -> Floats:
        """The lowest and the highest (y, x)."""
        last = np.array(self.bands.shape[1:]) - 1
        corners = np.argwhere(np.ones((2, 2))) * last @ self.basis.T + self.origin
        return np.array([corners.min(axis=0), corners.max(axis=0)])
