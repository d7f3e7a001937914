"""The rules that decide which points on an element are hidden by other elements.

Each sample offers points on its element's border (and inside it, if it has a height), and points on
the border of the element grown by epsilon. Fixed and varying elements make these points in
different ways, and then share the rules here.
"""

from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import NDArray

from napari_irregmorph.engine.arrays import Bools
from napari_irregmorph.engine.backends.points.envelope import Searchable
from napari_irregmorph.engine.kernels.search.covering import Candidates, drop_shadowed
from napari_irregmorph.engine.kernels.search.covering_stencils import (
    StencilPoints,
    drop_shadowed_stencils,
)
from napari_irregmorph.engine.kernels.search.tree import Tree

Masks = NDArray[np.uint16]  # A bit for each point of a group.


def masks_of(flags: Bools) -> Masks:
    """Pack booleans into bit masks. The last axis holds one group."""
    return np.packbits(flags, axis=-1, bitorder="little").view("<u2")[..., 0]


def flags_of(masks: Masks) -> Bools:
    return np.unpackbits(masks[..., None].view(np.uint8), axis=-1, bitorder="little").view(bool)


def drop_hidden(
    tree: Tree,
    element: Searchable,
    grown: Searchable,
    points: Candidates | StencilPoints,
    just_outside: Callable[[], Candidates | StencilPoints] | None,
    alive: Masks,
) -> None:
    """Clear the bits in ``alive`` of the hidden ``points``, which lie on ``element``.

    ``element`` may be ``grown`` itself. For points on a border, ``just_outside`` gives the same
    points moved a little outwards; it is called after the first rule has cleared its bits.
    """
    drop: Any = drop_shadowed if isinstance(points, Candidates) else drop_shadowed_stencils
    if element is not grown:  # A point is hidden if another grown element is higher there.
        drop(grown.probe, tree, points, False, alive)
        grown.check()
    # In the paper, a grown element of equal height also hides a point. That would erase the rim of
    # every plateau, so here it applies only if the plateau continues beyond the point.
    if just_outside is not None:
        drop(element.probe, tree, just_outside(), True, alive)
        element.check()
