"""The local structure tensor, and the ellipses that follow it."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from napari_irregmorph.engine import checks
from napari_irregmorph.engine.arrays import Floats, frozen
from napari_irregmorph.engine.elements.adaptive.gradients import gradients_of
from napari_irregmorph.engine.elements.adaptive.smoothing import smoothed
from napari_irregmorph.engine.elements.flat import Ellipse
from napari_irregmorph.engine.running import stage
from napari_irregmorph.engine.signals.extremes import usual_range
from napari_irregmorph.engine.signals.images import one_signal, shaped_like
from napari_irregmorph.engine.signals.internals import positions_of, with_values
from napari_irregmorph.engine.signals.signal import Signal

_BLUR = 0.3  # In sample spacings.
# Of the mean eigenvalue sum: structure much weaker than this counts as flat.
_FAINT = 1e-3


@dataclass(frozen=True, eq=False)
class StructureTensor:
    """The structure tensor at each sample, or pixel.

    Attributes
    ----------
    eigenvalues
        Along the last axis, the larger and the smaller, in squared slope.
    angle
        The direction along the edges, in which the signal changes least: from 0 to pi.
    coherence
        ``(l1 - l2) / (l1 + l2)``: 1 on a straight edge, and 0 where no direction stands out.
    """

    eigenvalues: Floats
    angle: Floats
    coherence: Floats


def structure_tensor(
    f: Any, *, scale: float, method: str = "morphological", spacing: Any = None
) -> StructureTensor:
    """The direction and strength of the edges around each sample.

    Parameters
    ----------
    f
        A `Signal` or a 2-D image. A missing sample gets the tensor of its surroundings.
    scale
        The distance, in data units, at which an edge counts half.
    method, spacing
        As for `gradient_vectors`.

    Notes
    -----
    It is the Gaussian mean, with ``sigma = scale / sqrt(2 ln 2)``, of each gradient's outer
    product with itself.
    """
    return _tensor_of(one_signal("f", f, spacing), scale, method)


def _tensor_of(signal: Signal, scale: float, method: str) -> StructureTensor:
    sigma = checks.positive("scale", scale) / math.sqrt(2 * math.log(2))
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
    pilot: Any,
    *,
    max_radius: float,
    scale: float,
    method: str = "morphological",
    spacing: Any = None,
) -> Ellipse:
    """An ellipse for each sample: a line along a clear edge, and a disk where there is none.

    They are frozen, so openings and closings with them obey their laws, on any signal that has
    the pilot's positions.

    Parameters
    ----------
    pilot
        The `Signal` or 2-D image whose edges they follow.
    max_radius
        The sum of the two semi-axes, in data units.
    scale, method, spacing
        As for `structure_tensor`.

    Notes
    -----
    ``minor = max_radius (l2 + e) / (l1 + l2 + 2 e)``, but at least half the local sample spacing,
    so that a thin ellipse still meets samples. ``e`` is a thousandth of the mean of ``l1 + l2``,
    taken without a few extreme values.
    """
    signal, total = one_signal("pilot", pilot, spacing), checks.positive("max_radius", max_radius)
    usual, positions = usual_range(signal.values), positions_of(signal)
    with stage(0, 1):
        with stage(0, 0.5 if usual.extreme_count else 1):
            tensor = ordinary = _tensor_of(signal, scale, method)
        if usual.extreme_count:  # They would make all other structure count as flat.
            with stage(0.5, 1):
                ordinary = _tensor_of(
                    with_values(signal, usual.masked(signal.values)), scale, method
                )
    larger, smaller = np.moveaxis(tensor.eigenvalues, -1, 0)
    local = positions.local_spacing
    rounding = 1e-12 * usual.magnitude / (signal.spacing if local is None else local)
    faint = _FAINT * ordinary.eigenvalues.sum() / max(len(signal), 1) + rounding**2 + 1e-300
    minor = total * ((smaller + faint) / (larger + smaller + 2 * faint))
    across = positions.spacing_across(tensor.angle, None) if local is None else local
    minor = np.maximum(minor, np.minimum(across, total) / 2)
    ellipses = Ellipse(total - minor, minor, tensor.angle)
    vars(ellipses)["_anchor"] = positions_of(signal)
    return ellipses
