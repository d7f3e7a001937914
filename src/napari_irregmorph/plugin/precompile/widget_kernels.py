"""The kernels that each widget's usual job needs, with arguments of the types that it passes.

A test compares these lists with what the jobs really call.
"""

from typing import Any, NamedTuple

import numba
import numpy as np

from napari_irregmorph.engine.arrays import Array, frozen
from napari_irregmorph.engine.kernels import cells, eigen
from napari_irregmorph.engine.kernels.connected import gaps
from napari_irregmorph.engine.kernels.images import chords, ellipsoids, parabolas
from napari_irregmorph.engine.kernels.mesh import corners, delaunay, triangles
from napari_irregmorph.engine.kernels.search import (
    gaussian_sums,
    hilbert,
    nearby,
    planes,
    sorting,
    tree,
    varying,
)
from napari_irregmorph.engine.kernels.search.fixed import Round
from napari_irregmorph.engine.kernels.search.traversal import read_envelope
from napari_irregmorph.engine.kernels.splines import sliding
from napari_irregmorph.engine.kernels.tensors import deposits, pixel_fits, separable


class Call(NamedTuple):
    kernel: Any
    arguments: tuple

    @property
    def kinds(self) -> tuple:
        return tuple(map(numba.typeof, self.arguments))


def _arrays(dtype: type) -> list[Array]:
    return [np.empty((2,) * axes, dtype) for axes in (1, 2, 3)]


# The digit is the number of axes.
_F1, _F2, _F3 = _arrays(np.float64)
_SINGLE1, _SINGLE2, _SINGLE3 = _arrays(np.float32)
_I1, _I2, _ = _arrays(np.int64)
_SHORT1, _SHORT2, _ = _arrays(np.int32)
_BOOL1, _BOOL2, _ = _arrays(np.bool_)
_VALUES, _COORDS, _IMAGE, _MASK = (frozen(a.copy()) for a in (_F1, _F2, _SINGLE2, _BOOL2))

_GROUPS, _TREE = tree.Groups(_F1, _F1, _I1), tree.Tree(_F1, _F1, _F1, _F2, _F1)
_INDEX, _MESH = tree.Index(_GROUPS, _F2), triangles.Mesh(_F2, _SHORT2, 0.0, 0.0)
_GROWING = delaunay.GrowingMesh(_F2, _SHORT1, _SHORT1, _SHORT1, _SHORT1, _SHORT2, _I1)
_BLURRED, _SLOPES = nearby.Blurred(_F1, _F1, _F1), nearby.SlopeScratch.for_samples(1)
_ELLIPSES = varying.EllipseRows(_F1, _F1, _F1, _F1)
_CHORDS, _TILE = chords.Chords(_I2, 0, 0, 0, 0, 0), (_SINGLE3, _SINGLE1, _SINGLE1)
_STRIP = parabolas.Strip(_F1, _F1, _F1, _F1, _F2)
_PIECES, _SLID = sliding.Pieces(_F1, _F2, _F1, _F1, _F1), sliding.SlidingMaximum(_F1, _F2, 0.0)
_SCALED = deposits.Scaled(_F1, _F1, _F1, (0.0, 0.0, 0.0), 0.0)
_RINGS = pixel_fits.Rings(_I1, _F1, _I1, 0, 0)
_MARGINS = (0, 0, 0)
_SEARCH = (_TREE, _GROUPS, 0.0, _F1, 0, 0)

# Each kernel, and its arguments.
CALLS = {
    name: Call(kernel, tuple(arguments))
    for name, kernel, *arguments in [
        ("bounds", hilbert.bounds, _COORDS),
        ("keys", hilbert.fill_keys, _COORDS, (0.0, 0.0, 0.0), 0, _I1, 0, 0),
        ("distribute", sorting.distribute, _I1, _I1, _I1, 0, 0, 0),
        ("sort", sorting.sort_ranges, _I1, _I1, _I1, _I1, _I1),
        ("ties", hilbert.settle_ties, _COORDS, _I1, 0, 0),
        ("leaves", tree.fill_leaves, _COORDS, _I1, _INDEX, 0, 0),
        ("values", tree.fill_values, _VALUES, 0.0, _I1, _TREE, 0, 0),
        ("disk", read_envelope, Round(0.0), *_SEARCH),
        ("dilate_ellipses", read_envelope, varying.OnSamples(_ELLIPSES, _F2, 0, 0.0), *_SEARCH),
        ("erode_ellipses", read_envelope, varying.OnQueries(_ELLIPSES, _F2, 0, 0.0), *_SEARCH),
        ("triangle", delaunay.first_triangle, _F2),
        ("insert", delaunay.insert_points, _GROWING, _SHORT1),
        ("grid", triangles.fill_grid, _MESH, _F1, _F1, (0.0, 0.0), _F2),
        ("points", triangles.fill_points, _MESH, _INDEX, 0, _F2, _F1),
        ("areas", corners.corner_areas, _F2, _SHORT2, (_F1, _F1, _F1, _I1), _F1),
        ("lonely", planes.are_lonely, _TREE, _F2, (0.0,) * 4, _BOOL1, 0, 0),
        ("planes", planes.fit_planes, _TREE, _F2, (0.0, 0.0, 0.0), (_I1, _F1), _F2, 0, 0),
        ("blur", nearby.blur, _TREE, _F1, _BLURRED, (_I1, _I1), 0, 0),
        ("slopes", nearby.slopes, _TREE, _BLURRED, _F1, _F2, True, _SLOPES, _I1, _F2),
        ("number", deposits.number_cells, _SCALED, _BOOL1, 0, _SHORT1, _SHORT1, _SHORT1),
        (
            "deposit",
            deposits.deposit,
            _SCALED,
            _F2,
            deposits.Cells(_SHORT1, _I1, _SHORT1),
            _F2,
            0,
            0,
        ),
        ("place", deposits.place_in_cells, _SCALED, _BOOL1, _I1, _SHORT1, _SHORT1),
        ("products", deposits.fill_products, _F2, _F1, _I1, _I2, _F2, 0, 0),
        ("eigen", eigen.decompose_in_plane, _F2, 0.0, _I1, (_F2, _F1, _F1)),
        ("gaps", gaps.drop_gaps, _COORDS, _SHORT2, _F1, _F1),
        ("filter", separable.filter_lines, frozen(_F3.copy()), _F1, 0.0, _F1, _F1, 0, 0),
        ("fit", pixel_fits.fit_pixels, (_F3,) * 3, _MARGINS, (0.0,) * 3, _F3, _F3[None], 0, 0),
        ("reach", pixel_fits.find_reach, _F3, _MARGINS, _RINGS, True, _F3, 0, 0),
        ("spread", ellipsoids.spread_or_gather, _F3, _F2, True, ellipsoids.Band(0, 0, 0), _F3),
        ("gaussian", gaussian_sums.gaussian_sums, _TREE, _F2, Round(0.0), _GROUPS, _F2, 0, 0),
        (
            "chords",
            chords.dilate_tile,
            *(_IMAGE, _CHORDS, True, True, np.float32(0), _TILE, _SINGLE2, (0, 0, 0, 0)),
        ),
        (
            "double_chords",
            chords.dilate_tile,
            *(_COORDS, _CHORDS, True, True, 0.0, (_F3, _F1, _F1), _F2, (0, 0, 0, 0)),
        ),
        ("cells", cells.fill_cells, _COORDS, 0.0, (0.0, 0.0), 0.0, _I1),
        ("lowest", cells.fill_lowest, _COORDS, _VALUES, _I1, _F1, _I1),
        ("strips", parabolas.dilate_strips, _F3, 0.0, 0.0, _STRIP, _F3, 0, 0),
        ("runs", parabolas.squared_runs, _MASK, 0.0, _F2, 0, 0),
        ("slide", sliding.slide, _PIECES, 0.0, 0.0, _I1, _SLID),
    ]
}

_TREES = ["values", "leaves", "ties", "sort", "distribute", "keys", "bounds"]
_INTERPOLATION = ["grid", "insert", "triangle"]
_COMMON = [*_INTERPOLATION, "disk", *_TREES]

# A job compiles what it lacks as it goes. So these lists begin at the job's end, and the two
# processes meet in the middle. After that come the kernels of the widget's next most usual job.
KERNELS_OF = {
    "file": _COMMON,
    "morphology": [*_COMMON, "chords"],
    "ground": [
        *("planes", "double_chords", *_INTERPOLATION, "lonely", "disk", *_TREES),
        *("lowest", "cells", "points"),
    ],
    "tensor": [
        *("fit", "dilate_ellipses", "eigen", "filter", "areas", "gaps", *_INTERPOLATION, *_TREES),
        *("spread", "reach", "erode_ellipses", "disk"),
    ],
    "adaptive": [
        # The slopes take longest, and the job needs them only after it has compiled five others.
        *("slopes", "grid", "dilate_ellipses", "gaussian", "blur", "areas", "insert", "triangle"),
        *("eigen", "deposit", "place", "products", *_TREES, "erode_ellipses", "disk"),
    ],
    "sharpen": [*_COMMON, "strips"],
    "scale_space": _COMMON,
    "line_profile": ["slide", *_COMMON],
    "distance": ["strips", "runs"],
    "objects": ["areas", *_COMMON],
    "size_distribution": ["gaussian", "deposit", "number", "areas", *_COMMON],
}
