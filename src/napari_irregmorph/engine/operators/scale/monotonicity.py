"""Testing where a signal is locally monotonic (Bosworth and Acton)."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

import numpy as np

from napari_irregmorph.engine import checks
from napari_irregmorph.engine.arrays import Bools, Floats, Spacing
from napari_irregmorph.engine.operators.filters import closing, opening
from napari_irregmorph.engine.operators.named_axes import by_named_axes
from napari_irregmorph.engine.operators.scale.lomo import (
    TOLERANCE,
    differences_from,
    disk_or_sphere,
    refuse_surface,
    tolerance_scales,
)
from napari_irregmorph.engine.running import stage
from napari_irregmorph.engine.signals import cubics
from napari_irregmorph.engine.signals.extremes import range_for_tolerances
from napari_irregmorph.engine.signals.images import as_floats, as_image, in_memory, values_of
from napari_irregmorph.engine.signals.internals import cubics_of, usual_range_of, with_cubics
from napari_irregmorph.engine.signals.kinds import Image
from napari_irregmorph.engine.signals.profile import Profile
from napari_irregmorph.engine.signals.signal import Signal


def _filtered(
    f: Any, radius: float, tolerance: float, spacing: Spacing | None
) -> tuple[Any, Any, Any, Callable[[Floats], Any]]:
    """``f`` as floats, its opening, its closing, and a function for the tolerance at each value."""
    refuse_surface(f)
    f = f if isinstance(f, Signal | Profile) else as_floats(in_memory(as_image(f)))
    disk = disk_or_sphere(f, radius, spacing)
    share = checks.not_negative("tolerance", tolerance)
    usual = usual_range_of(f) if isinstance(f, Profile) else range_for_tolerances(values_of(f))

    def slack(values: Floats) -> Any:
        rounding = 1e-14 * tolerance_scales(values, usual, usual.magnitude)
        return share * tolerance_scales(values, usual, usual.width) + rounding

    with stage(0, 0.4):
        below = opening(f, disk, spacing=spacing)
    with stage(0.4, 0.8):
        return f, below, closing(f, disk, spacing=spacing), slack


@by_named_axes
@stage(0, 1)
def is_lomo(
    f: Signal | Profile | Image,
    radius: float,
    *,
    strict: bool = False,
    tolerance: float = 10 * TOLERANCE,
    spacing: Spacing | None = None,
) -> bool:
    """Test whether a signal is locally monotonic, so that the `lomo` filter does not change it.

    Parameters
    ----------
    f : Signal, array or Profile
        The input. In an image (a numpy or Dask array), NaN is a missing pixel, and a stack is
        processed plane by plane.
    radius : float
        The radius of the disk, in data units.
    strict : bool, default False
        Require that neither the opening nor the closing changes ``f``. This excludes saddles.
    tolerance : float, default 1e-4
        The largest change that counts as no change, as a fraction of the range of the values.
    spacing : float, tuple or 2 x 2 array, optional
        For an image: the pixel size in data units, by default 1. For a rotated or sheared image,
        give the matrix that takes (row, column) to (y, x). Three numbers (z, y, x) make it
        a volume, and the disk a sphere.

    Returns
    -------
    bool
        Whether ``f`` equals the mean of its opening and its closing or, with ``strict``, both of
        them.

    References
    ----------
    Bosworth and Acton, "The Morphological Lomo Filter for Multiscale Image Processing".

    Examples
    --------
    >>> import napari_irregmorph as irm
    >>> step = irm.Signal.from_xyz(range(6), [0] * 6, [0, 0, 0, 5, 5, 5])
    >>> spike = irm.Signal.from_xyz(range(6), [0] * 6, [0, 0, 0, 5, 0, 0])
    >>> irm.is_lomo(step, 1), irm.is_lomo(spike, 1)
    (True, False)
    """
    data, below, above, slack = _filtered(f, radius, tolerance, spacing)

    def is_same(other: Any) -> bool:
        moves, values = differences_from(other, data)
        return bool((moves <= slack(values)).all())

    if strict:
        return is_same(below) and is_same(above)
    if isinstance(data, Profile):
        mean = cubics.weighted_sum([(0.5, cubics_of(below)), (0.5, cubics_of(above))])
        return is_same(with_cubics(data, mean))
    return is_same((values_of(below) + values_of(above)) / 2)


@by_named_axes
@stage(0, 1)
def saddle_regions(
    f: Signal | Image,
    radius: float,
    *,
    tolerance: float = 10 * TOLERANCE,
    spacing: Spacing | None = None,
) -> Bools:
    """Find the samples or pixels that both the opening and the closing change.

    In a result of `lomo`, these are the saddles.

    Parameters
    ----------
    f : Signal or array
        The input. In an image (a numpy or Dask array), NaN is a missing pixel, and a stack is
        processed plane by plane.
    radius : float
        The radius of the disk, in data units.
    tolerance : float, default 1e-4
        The largest change that counts as no change, as a fraction of the range of the values.
    spacing : float, tuple or 2 x 2 array, optional
        For an image: the pixel size in data units, by default 1. For a rotated or sheared image,
        give the matrix that takes (row, column) to (y, x). Three numbers (z, y, x) make it
        a volume, and the disk a sphere.

    Returns
    -------
    array of bool
        One entry for each sample or pixel, which is True in a saddle region.

    References
    ----------
    Bosworth and Acton, "The Morphological Lomo Filter for Multiscale Image Processing".

    Examples
    --------
    >>> import numpy as np
    >>> import napari_irregmorph as irm
    >>> y, x = np.mgrid[-4:5, -4:5]
    >>> np.argwhere(irm.saddle_regions(x * y, 2)).tolist()  # Around the central pixel.
    [[3, 4], [4, 3], [4, 4], [4, 5], [5, 4]]
    """
    if isinstance(f, Profile):
        raise TypeError("f must be a Signal or an image; a Profile has no saddles.")
    data, below, above, slack = _filtered(f, radius, tolerance, spacing)
    values = values_of(data)
    return np.minimum(values - values_of(below), values_of(above) - values) > slack(values)
