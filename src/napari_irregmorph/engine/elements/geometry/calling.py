"""Reading the envelope of a fixed element that calls users' functions."""

import numpy as np

from napari_irregmorph.engine.arrays import Floats
from napari_irregmorph.engine.elements.geometry.compiling import Compiled
from napari_irregmorph.engine.kernels.lanes import WIDTH
from napari_irregmorph.engine.kernels.search import program as code
from napari_irregmorph.engine.kernels.search.rounds import (
    Progress,
    apply_supports,
    list_offsets,
    raise_queries,
)
from napari_irregmorph.engine.kernels.search.tree import Groups, Tree
from napari_irregmorph.engine.running import checkpoint

_ROOM = 1 << 13  # Offsets in one call. The arrays of a user's function then stay in the cache.


def read_in_rounds(
    element: Compiled, tree: Tree, queries: Groups, sign: float, out: Floats, start: int, stop: int
) -> None:
    """Like the kernel `read_envelope`."""
    assert isinstance(element.probe, code.Program)
    exchange = np.zeros((len(element.probe.exchange), _ROOM))
    program, groups = element.probe._replace(exchange=exchange), stop - start
    has_fields, has_heights = len(exchange) > code.FIELDS, program.height[code.KIND] == code.USER
    part = Groups._make(array[start * WIDTH : stop * WIDTH] for array in queries)
    state = Progress(
        np.ones((groups, 64), np.int64),
        np.ones(groups, np.int64),
        np.full(groups * WIDTH, -np.inf),
        np.arange(float(groups * WIDTH)),
        *np.empty((2, _ROOM)),
    )
    # Under a user's heights nothing can be skipped, so there is no need to wait for answers.
    group, leaves = 0, 2**30 if has_heights else 1
    while group or state.depths.any():
        count, group = list_offsets(program, tree, part, state, group, leaves)
        if has_fields:
            element.answer(exchange[:, :count], code.FIELDS)
            apply_supports(program, count)
        if has_heights:
            element.answer(exchange[:, :count], code.HEIGHTS)
        raise_queries(exchange[code.HEIGHTS, :count], state)
        group %= groups
        checkpoint()
    is_real = part.slot >= 0
    out[part.slot[is_real]] = np.where(state.best > -np.inf, state.best * sign + 0.0, np.nan)[
        is_real
    ]
