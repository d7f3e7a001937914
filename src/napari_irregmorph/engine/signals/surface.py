"""An image as the continuous signal that it was sampled from."""

from __future__ import annotations

import numpy as np
from numpy.typing import ArrayLike

from napari_irregmorph.engine import checks
from napari_irregmorph.engine.arrays import Floats, Spacing, frozen
from napari_irregmorph.engine.memory import require_room
from napari_irregmorph.engine.signals.extremes import warn_of_ringing
from napari_irregmorph.engine.signals.image_spline import ImageSpline
from napari_irregmorph.engine.signals.positions import (
    PixelPositions,
    pixel_basis,
)
from napari_irregmorph.engine.signals.provenance import Provenance
from napari_irregmorph.engine.signals.signal import Signal, checked_values


class Surface:
    """An image as a continuous signal: the bicubic spline through its pixels.

    Make one with ``Surface.from_image(image)``, and call it to get its values at any position. A
    surface is immutable, and is defined up to the centres of the outermost pixels.

    Notes
    -----
    Operators on a surface also find the extreme values that lie between pixels. The element must
    be the same everywhere, and flat or a `Parabola` without a support. They return an image on the
    same pixels, or the result at the positions ``at``.

    Examples
    --------
    >>> import numpy as np
    >>> import napari_irregmorph as irm
    >>> y, x = np.mgrid[:4, :4]
    >>> hill = irm.Surface.from_image(9 - (y - 1.4) ** 2 - (x - 1.3) ** 2)
    >>> round(float(irm.dilation(hill, irm.Disk(1)).max()), 3)  # No pixel is above 8.75.
    9.0
    """

    _spline: ImageSpline
    _provenance = Provenance()

    def __init__(self) -> None:
        raise TypeError("Make a Surface with Surface.from_image(image).")

    @classmethod
    def from_image(
        cls, image: ArrayLike, *, spacing: Spacing = 1, origin: ArrayLike = 0
    ) -> Surface:
        """Fit a bicubic spline to an image.

        Parameters
        ----------
        image : 2-D array
            The values, with at least two pixels along each axis. No pixel may be NaN.
        spacing : float, (y, x) pair or 2 x 2 array, default 1
            The pixel size, in data units. Pixel (i, j) lies at ``origin + (i, j) * spacing``. For a
            rotated or sheared image, give the matrix that takes (i, j) to (y, x).
        origin : float or (y, x) pair, default 0
            The position of the centre of pixel (0, 0), in data units.

        Returns
        -------
        Surface
            The spline, which passes through every pixel.

        Examples
        --------
        >>> import napari_irregmorph as irm
        >>> irm.Surface.from_image([[0, 1], [2, 3]], spacing=10)([[5, 5]]).round(6)
        array([1.5])
        """
        checks.refuse_table("image", image)
        shape = np.shape(image)
        if len(shape) != 2 or min(shape) < 2:
            raise ValueError(f"image must have two axes of two or more pixels, not shape {shape}.")
        require_room(shape, 120)
        surface, pixels = cls.__new__(cls), frozen(checked_values("image", image))
        if holes := int(np.isnan(pixels).sum()):
            raise ValueError(
                f"image has {holes:,} missing pixels, and a Surface can have no holes; treat it as "
                "samples with Signal.from_image, or fill the holes first with interpolate."
            )
        corner = checks.pair("origin", origin, checks.finite)
        places = PixelPositions((shape[0], shape[1]), pixel_basis(spacing), corner)
        surface._spline = ImageSpline(pixels, places)
        warn_of_ringing("image", surface._spline.usual, pixels)
        return surface

    def __call__(self, coords: ArrayLike) -> Floats:
        """Evaluate the surface.

        Parameters
        ----------
        coords : (..., 2) array
            The positions as (y, x), in data units.

        Returns
        -------
        array
            One value for each position. It is NaN outside the image.

        Examples
        --------
        >>> import napari_irregmorph as irm
        >>> irm.Surface.from_image([[0, 1], [2, 3]])([[0.5, 0], [9, 9]]).round(6)
        array([ 1., nan])
        """
        array = checks.floats("coords", coords)
        if array.shape[-1:] != (2,):
            raise ValueError(
                f"coords must have (y, x) along its last axis, not shape {array.shape}."
            )
        spline = self._spline
        points = spline.in_pixels(checks.coordinates("coords", array.reshape(-1, 2)))
        return np.where(spline.holds(points), spline.read(points), np.nan).reshape(array.shape[:-1])

    def extrema(self) -> Signal:
        """Find the isolated peaks and pits inside the image, at their positions between pixels.

        Returns
        -------
        Signal
            One sample for each. The attribute ``is_maximum`` is True for peaks, and False for pits.

        Examples
        --------
        >>> import numpy as np
        >>> import napari_irregmorph as irm
        >>> y, x = np.mgrid[:4, :4]
        >>> hill = irm.Surface.from_image(9 - (y - 1.4) ** 2 - (x - 1.3) ** 2)
        >>> hill.extrema().coords.round(3)
        array([[1.4, 1.3]])
        """
        spline = self._spline
        points, kinds = spline.extrema[:, :2], spline.extrema[:, 2]
        return spline.as_signal(points, spline.read(points), self._provenance, is_maximum=kinds > 0)

    def with_extrema(self) -> Signal:
        """Convert the surface to samples that include its peaks and pits.

        Returns
        -------
        Signal
            The pixels, row by row, followed by the extrema. The attribute ``is_extremum`` is True
            for the extrema.

        Examples
        --------
        >>> import numpy as np
        >>> import napari_irregmorph as irm
        >>> y, x = np.mgrid[:4, :4]
        >>> hill = irm.Surface.from_image(9 - (y - 1.4) ** 2 - (x - 1.3) ** 2)
        >>> hill.with_extrema().values[-2:].round(3)  # The last pixel, and the peak.
        array([3.55, 9.  ])
        """
        spline = self._spline
        points = np.vstack([np.argwhere(np.ones(spline.image.shape)), spline.extrema[:, :2]])
        values = np.append(spline.image, spline.read(spline.extrema[:, :2]))
        return spline.as_signal(
            points,
            values,
            self._provenance,
            is_extremum=np.arange(len(points)) >= spline.image.size,
        )

    def __repr__(self) -> str:
        rows, columns = self._spline.image.shape
        return f"<Surface of {rows:,} x {columns:,} pixels>"
