"""The geometry that a structuring element has on a given signal."""

from functools import reduce

import numpy as np

from napari_irregmorph.engine.arrays import Bools, Floats
from napari_irregmorph.engine.elements.base import Element, a_shape
from napari_irregmorph.engine.elements.geometry.extent import extent
from napari_irregmorph.engine.elements.geometry.frame import Frame
from napari_irregmorph.engine.elements.geometry.primitives import Form, Norm
from napari_irregmorph.engine.elements.parameters import NO_SIZE, Site
from napari_irregmorph.engine.kernels.search.program import PARABOLA
from napari_irregmorph.engine.signals.positions import PixelPositions, Positions


def form_of(element: Element, site: Positions) -> Form:
    """The geometry of ``element`` for samples at ``site``. An unbounded shape is an error."""
    form = a_shape("element", element)._form_at(Frame(), Site(site))
    if not form.fades and form.support is not None and extent(form.support) is None:
        raise unbounded(element)
    return form


def continuous_form(element: Element, kind: str) -> Form:
    """The geometry for a continuous signal, where lines have no width."""
    if not element._varies:
        form = form_of(element, PixelPositions((1, 1), np.zeros((2, 2))))
        if form.height is None or curvatures_of(form) is not None:
            return form
    raise TypeError(
        f"element must be flat, or a Parabola without a support, and the same everywhere for a "
        f"{kind}, not {element!r}; use a Signal or an image for other elements."
    )


def curvatures_of(form: Form) -> Floats | None:
    """For a whole, centred parabola, the matrix C that gives the height ``-d @ C @ d``."""
    height = form.height
    if height is None or form.support is not None or height.kind != PARABOLA:
        return None
    matrix = np.reshape(height.frame.columns(*height.units)[:4], (2, 2))
    return None if any(height.frame[:2]) else matrix.T @ matrix


def has_no_area(form: Form) -> Bools:
    """Whether a part of an element, or of each sample's element, has a size of zero."""
    parts = () if form.support is None else form.support.primitives()
    sizes = (np.minimum(part.half_u, part.half_v) for part in parts if isinstance(part, Norm))
    return np.asarray(reduce(np.minimum, sizes, np.inf)) <= NO_SIZE


def unbounded(element: Element) -> ValueError:
    return ValueError(
        f"element {element!r} is unbounded: it has no finite reach. "
        "Intersect it with a bounded one, as in Disk(5) & HalfPlane(0)."
    )
