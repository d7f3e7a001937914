"""Values for points that have none: how densely they lie."""

import numpy as np

from napari_irregmorph.engine import checks
from napari_irregmorph.engine.arrays import Array, Floats
from napari_irregmorph.engine.elements.adaptive.smoothing import weighted_sums
from napari_irregmorph.engine.notices import warn
from napari_irregmorph.engine.running import stage
from napari_irregmorph.engine.signals.images import as_native
from napari_irregmorph.engine.signals.internals import positions_of, signal_provenance
from napari_irregmorph.engine.signals.positions import Positions
from napari_irregmorph.engine.signals.provenance import DENSITY
from napari_irregmorph.engine.signals.signal import Signal, signal_on

_NEIGHBOUR = 8


def usual_sigma(coords: Floats) -> float:
    """The distance to the eighth neighbour among the denser points, which are those in clusters."""
    from scipy.spatial import KDTree

    distinct = Positions(as_native(coords, float)).distinct()
    if len(distinct) < 2:
        return 1.0
    some, rank = distinct[:: len(distinct) // 5000 + 1], min(_NEIGHBOUR + 1, len(distinct))
    distances = KDTree(distinct, balanced_tree=False).query(some, [rank])[0]
    return float(f"{np.percentile(distances, 35):.2g}")


def warn_of_sigma(sigma: float) -> None:
    warn(f"The density was measured with sigma={sigma:g}, which was chosen from the data.")


def neighbour_sums(points: Signal, sigma: float, loads: Array | None = None) -> Floats:
    """The sum of the loads around each point, itself included, with weights that fall from 1."""
    columns = np.zeros((3, len(points))) + (0 if loads is None else loads)
    return weighted_sums(positions_of(points), columns, sigma)[3 if loads is None else 0]


def local_density(points: Signal, sigma: float | None = None) -> Signal:
    """Give each point the number of points per unit of area, or of volume in 3-D, around it.

    Any operator can work on these values. To find clusters, use `segment_clusters`.

    Parameters
    ----------
    points : Signal
        The points. Only their positions in the plane are used, so their values may be NaN.
    sigma : float, optional
        The standard deviation of the Gaussian that weights the neighbours, in data units. Use about
        half the radius of a cluster. By default it is chosen from the data, and you are told.

    Returns
    -------
    Signal
        The density in points per data unit squared, which is also added as the attribute
        ``"local density"``. Each point counts itself. Near the edge of the data, it is too low.

    Examples
    --------
    >>> import napari_irregmorph as irm
    >>> points = irm.Signal([[0, 0], [0, 0], [0, 9]], [0, 0, 0])
    >>> irm.local_density(points, 0.4).values.round(1)
    array([2., 2., 1.])
    """
    if not isinstance(points, Signal):
        raise TypeError(f"points must be a Signal, not {checks.describe(points)}.")
    if sigma is None:
        sigma = usual_sigma(points.coords)
        warn_of_sigma(sigma)
    width, positions = checks.positive("sigma", sigma), positions_of(points)
    with stage(0, 1):
        counts = neighbour_sums(points, width)
    values = counts / (2 * np.pi * width**2) ** (points.ndim / 2)
    provenance = signal_provenance(points)._replace(value=DENSITY, label=DENSITY, nodata=None)
    return signal_on(positions, values, {**points.attributes, DENSITY: values}, provenance)
