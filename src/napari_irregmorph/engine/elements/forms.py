"""The geometry that a structuring element has on a given signal."""

import numpy as np

from napari_irregmorph.engine.elements.base import Element, a_shape
from napari_irregmorph.engine.elements.geometry.extent import extent
from napari_irregmorph.engine.elements.geometry.frame import Frame
from napari_irregmorph.engine.elements.geometry.primitives import Form, Shape
from napari_irregmorph.engine.elements.parameters import Site
from napari_irregmorph.engine.signals.positions import PixelPositions, Positions


def form_of(element: Element, site: Positions) -> Form:
    """The geometry of ``element`` for samples at ``site``. An unbounded shape is an error."""
    form = a_shape("element", element)._form_at(Frame(), Site(site))
    if not form.fades and form.support is not None and extent(form.support) is None:
        raise unbounded(element)
    return form


def continuous_shape(element: Element, kind: str) -> Shape:
    """The shape of a fixed, flat element for a continuous signal, where lines have no width."""
    if not element._is_flat or element._varies:
        raise TypeError(
            f"element must be flat and the same everywhere for a {kind}, not {element!r}; "
            "use a Signal or an image for other elements."
        )
    shape = form_of(element, PixelPositions((1, 1), np.zeros((2, 2)))).support
    assert shape is not None
    return shape


def unbounded(element: Element) -> ValueError:
    return ValueError(
        f"element {element!r} is unbounded: it has no finite reach. "
        "Intersect it with a bounded one, as in Disk(5) & HalfPlane(0)."
    )
