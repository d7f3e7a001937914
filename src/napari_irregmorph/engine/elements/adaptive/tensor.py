"""The local structure tensor, and the ellipses that follow it."""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np

from napari_irregmorph.engine import checks
from napari_irregmorph.engine.arrays import Floats, Spacing, frozen
from napari_irregmorph.engine.elements.adaptive.gradients import METHODS, gradients_of
from napari_irregmorph.engine.elements.adaptive.smoothing import smoothed
from napari_irregmorph.engine.elements.adaptive.space_tensor import eigensystem, ellipsoids_along
from napari_irregmorph.engine.elements.flat import Ellipse
from napari_irregmorph.engine.elements.solids import Ellipsoid
from napari_irregmorph.engine.running import stage
from napari_irregmorph.engine.signals.extremes import usual_range
from napari_irregmorph.engine.signals.images import one_signal, shaped_like
from napari_irregmorph.engine.signals.internals import positions_of, with_values
from napari_irregmorph.engine.signals.kinds import Image
from napari_irregmorph.engine.signals.signal import Signal

_BLUR = 0.3  # In sample spacings.
# Structure that is much weaker than this fraction of the mean eigenvalue sum counts as flat.
_FAINT = 1e-3


@dataclass(frozen=True, eq=False)
class StructureTensor:
    """The structure tensor at each sample or pixel, as `structure_tensor` returns it.

    Attributes
    ----------
    eigenvalues : (N, 2) or (rows, columns, 2) array
        The larger eigenvalue ``l1`` and the smaller one ``l2``, in units of squared slope.
    angle : (N,) or (rows, columns) array
        The direction along the edges, in which the signal changes least. It is in radians from +x
        towards +y, between 0 and pi.
    coherence : (N,) or (rows, columns) array
        ``(l1 - l2) / (l1 + l2)``. It is 1 on a straight edge, and 0 where no direction dominates.
    directions : (N, 3, 3) array or None
        For samples in 3-D, which have three eigenvalues: a unit vector in (z, y, x) for each, as a
        row. The last runs along a filament, and the first across a sheet. ``angle`` is that of the
        last one as seen along z, and ``coherence`` uses the largest and the smallest eigenvalue.

    Examples
    --------
    >>> import numpy as np
    >>> import napari_irregmorph as irm
    >>> y, x = np.mgrid[:9, :9]
    >>> irm.structure_tensor(3.0 * x, scale=2).eigenvalues[4, 4].round(3)
    array([9., 0.])
    """

    eigenvalues: Floats
    angle: Floats
    coherence: Floats
    directions: Floats | None = None


def structure_tensor(
    f: Signal | Image,
    *,
    scale: float,
    method: str = "morphological",
    spacing: Spacing | None = None,
) -> StructureTensor:
    """Measure the direction and strength of the edges around each sample.

    Parameters
    ----------
    f : Signal or 2-D array
        The input. A missing sample gets the tensor of its surroundings.
    scale : float
        The distance at which an edge has half of its full weight, in data units.
    method : {"morphological", "two_pairs", "least_squares"}, default "morphological"
        How the gradients are estimated: from four pairs of half-ellipses, from two pairs, or from a
        fitted plane. See `gradient_vectors`.
    spacing : float, (y, x) pair or 2 x 2 array, optional
        For an image: the pixel size in data units, by default 1. For a rotated or sheared image,
        give the matrix that takes (row, column) to (y, x).

    Returns
    -------
    StructureTensor
        Its ``eigenvalues`` give the strength of the edges, ``angle`` their direction in radians,
        and ``coherence`` (0 to 1) how well they are aligned, for each sample or pixel.

    Notes
    -----
    The tensor is the Gaussian-weighted mean of the outer product of each gradient with itself, with
    ``sigma = scale / sqrt(2 ln 2)``.

    References
    ----------
    Landström and Thurley (2013), "Adaptive morphology using tensor-based elliptical structuring
    elements".

    Asplund, Luengo Hendriks, Thurley and Strand (2020), "Adaptive Mathematical Morphology on
    Irregularly Sampled Signals in Two Dimensions".

    Examples
    --------
    >>> import numpy as np
    >>> import napari_irregmorph as irm
    >>> y, x = np.mgrid[:9, :9]
    >>> tensor = irm.structure_tensor(3.0 * x, scale=2)  # The contour lines run along y.
    >>> round(np.degrees(tensor.angle[4, 4])), round(tensor.coherence[4, 4])
    (90, 1)
    """
    return _tensor_of(one_signal("f", f, spacing, may_have_z=True), scale, method)


def _tensor_of(signal: Signal, scale: float, method: str) -> StructureTensor:
    sigma = checks.positive("scale", scale) / math.sqrt(2 * math.log(2))
    if signal.ndim == 3:
        checks.one_of("method", method, METHODS)
        values, vectors = eigensystem(signal, sigma)
        angle = np.arctan2(vectors[:, 2, 1], vectors[:, 2, 2]) % np.pi
        coherence = (values[:, 0] - values[:, 2]) / np.maximum(values[:, 0] + values[:, 2], 1e-300)
        return StructureTensor(*map(frozen, (values, angle, coherence, vectors)))
    with stage(0, 1):
        with stage(0, 0.5):
            dy, dx = gradients_of(signal, method, _BLUR).T
        with stage(0.5, 1):
            yy, yx, xx = smoothed(
                positions_of(signal), np.array([dy * dy, dy * dx, dx * dx]), sigma
            )
    mean = (yy + xx) / 2
    spread = np.minimum(np.hypot((xx - yy) / 2, yx), mean)
    measures = (
        np.column_stack([mean + spread, mean - spread]),
        (np.arctan2(2 * yx, xx - yy) / 2 + np.pi / 2) % np.pi,
        spread / np.maximum(mean, 1e-300),
    )
    return StructureTensor(*(frozen(shaped_like(measure, signal)) for measure in measures))


def tensor_ellipses(
    pilot: Signal | Image,
    *,
    max_radius: float,
    scale: float,
    method: str = "morphological",
    spacing: Spacing | None = None,
) -> Ellipse | Ellipsoid:
    """Make an adaptive element that is a thin ellipse along clear edges, and a disk elsewhere.

    The ellipses are computed once, from the pilot. So openings and closings with them are
    idempotent, on any signal that has the same positions as the pilot.

    Parameters
    ----------
    pilot : Signal or 2-D array
        The signal whose edges the ellipses follow.
    max_radius : float
        The sum of the two semi-axes, in data units.
    scale : float
        The distance at which an edge has half of its full weight, in data units.
    method : {"morphological", "two_pairs", "least_squares"}, default "morphological"
        How the gradients are estimated. See `gradient_vectors`.
    spacing : float, (y, x) pair or 2 x 2 array, optional
        For an image: the pixel size in data units, by default 1. For a rotated or sheared image,
        give the matrix that takes (row, column) to (y, x).

    Returns
    -------
    Ellipse or Ellipsoid
        An element with its own semi-axes and angle for each sample or pixel. Samples in 3-D get
        ellipsoids that lie along filaments and sheets. Their longest and shortest semi-axes add up
        to ``max_radius``, and their gradients are always from least squares.

    Notes
    -----
    ``minor = max_radius (l2 + e) / (l1 + l2 + 2 e)``, where ``l1 >= l2`` are the eigenvalues of the
    `structure_tensor`. ``e`` is a thousandth of the mean of ``l1 + l2``, computed without the few
    most extreme values. ``minor`` is at least half the local sample spacing, so that a thin ellipse
    still covers samples.

    References
    ----------
    Landström and Thurley (2013), "Adaptive morphology using tensor-based elliptical structuring
    elements".

    Asplund, Luengo Hendriks, Thurley and Strand (2020), "Adaptive Mathematical Morphology on
    Irregularly Sampled Signals in Two Dimensions".

    Examples
    --------
    >>> import numpy as np
    >>> import napari_irregmorph as irm
    >>> line = np.zeros((9, 9))
    >>> line[4], line[4, 4] = 1, 0  # A bright line with a gap.
    >>> ellipses = irm.tensor_ellipses(line, max_radius=3, scale=3)
    >>> irm.closing(line, ellipses)[3:6]
    array([[0., 0., 0., 0., 0., 0., 0., 0., 0.],
           [1., 1., 1., 1., 1., 1., 1., 1., 1.],
           [0., 0., 0., 0., 0., 0., 0., 0., 0.]])
    """
    signal, total = (
        one_signal("pilot", pilot, spacing, may_have_z=True),
        checks.positive("max_radius", max_radius),
    )
    usual, positions = usual_range(signal.values), positions_of(signal)
    with stage(0, 1):
        with stage(0, 0.5 if usual.extreme_count else 1):
            tensor = ordinary = _tensor_of(signal, scale, method)
        if usual.extreme_count:  # They would make all other structure count as flat.
            with stage(0.5, 1):
                ordinary = _tensor_of(
                    with_values(signal, usual.masked(signal.values)), scale, method
                )
    local = positions.local_spacing
    rounding = 1e-12 * usual.magnitude / (signal.spacing if local is None else local)
    faint = _FAINT * ordinary.eigenvalues.sum() / max(len(signal), 1) + rounding**2 + 1e-300
    if tensor.directions is not None:
        ellipsoids = ellipsoids_along(signal, tensor.eigenvalues + faint, tensor.directions, total)
        vars(ellipsoids)["_coherence"] = tensor.coherence
        return ellipsoids
    larger, smaller = np.moveaxis(tensor.eigenvalues, -1, 0)
    minor = total * ((smaller + faint) / (larger + smaller + 2 * faint))
    across = positions.spacing_across(tensor.angle, None) if local is None else local
    minor = np.maximum(minor, np.minimum(across, total) / 2)
    ellipses = Ellipse(total - minor, minor, tensor.angle)
    vars(ellipses).update(_anchor=positions_of(signal), _coherence=tensor.coherence)
    return ellipses
