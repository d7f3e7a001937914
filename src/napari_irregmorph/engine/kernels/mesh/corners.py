"""The area that each vertex of a triangulation represents."""

import math

import numpy as np

from napari_irregmorph.engine.arrays import Array, Floats
from napari_irregmorph.engine.kernels.jit import helper, kernel, wide

# A triangle this many times the area of those around it spans a gap.
_GAP = 8.0


@helper
def _products(points: Floats, a: int, b: int, c: int) -> tuple[float, float, float]:
    """The cross and dot products of the sides that meet at ``a``, and the third side squared."""
    uy, ux = points[b, 0] - points[a, 0], points[b, 1] - points[a, 1]
    vy, vx = points[c, 0] - points[a, 0], points[c, 1] - points[a, 1]
    return abs(ux * vy - uy * vx), uy * vy + ux * vx, (uy - vy) ** 2 + (ux - vx) ** 2


@helper
def _mark_gaps(
    points: Floats, triangles: Array, areas: Floats, sums: Floats, counts: Floats
) -> None:
    """Fill in the triangles' areas, with zero for those that span gaps."""
    for t in range(len(triangles)):
        areas[t] = _products(points, triangles[t, 0], triangles[t, 1], triangles[t, 2])[0] / 2
        for corner in triangles[t]:
            sums[corner] += math.sqrt(math.sqrt(areas[t]))
            counts[corner] += 1
    for corner in range(len(points)):
        sums[corner] /= counts[corner]
    # All the triangles at a corner may be large, so those of its neighbours are also used.
    for corner in range(len(points)):
        counts[corner] = sums[corner]
    for t in range(len(triangles)):
        a, b, c = triangles[t, 0], triangles[t, 1], triangles[t, 2]
        least = min(sums[a], min(sums[b], sums[c]))
        counts[a], counts[b], counts[c] = (
            min(counts[a], least),
            min(counts[b], least),
            min(counts[c], least),
        )
    for t in range(len(triangles)):
        usual = max(counts[triangles[t, 0]], max(counts[triangles[t, 1]], counts[triangles[t, 2]]))
        areas[t] = areas[t] if areas[t] <= 2 * _GAP * usual**4 else 0.0


@kernel
def corner_areas(
    points: Floats, triangles: Array, scratch: tuple[Floats, Floats, Floats, Array], out: Floats
) -> None:
    """Voronoi areas, within the triangles that span no gap. All arrays start as zeros.

    A corner on the outer edge, or beside a gap, gets the area that it would have if triangles
    surrounded it.
    """
    areas, angles, counts, fans = scratch
    _mark_gaps(points, triangles, areas, angles, counts)
    for t in range(len(triangles)):
        if not areas[t]:
            continue
        a, b, c = wide(triangles[t, 0]), wide(triangles[t, 1]), wide(triangles[t, 2])
        cross, at_a, bc = _products(points, a, b, c)
        (_, at_b, ca), (_, at_c, ab) = _products(points, b, c, a), _products(points, c, a, b)
        if min(at_a, min(at_b, at_c)) < 0:  # The circumcentre is outside.
            for corner, dot in ((a, at_a), (b, at_b), (c, at_c)):
                out[corner] += cross * (0.25 if dot < 0 else 0.125)
        else:
            for corner, share in (
                (a, ca * at_b + ab * at_c),
                (b, ab * at_c + bc * at_a),
                (c, bc * at_a + ca * at_b),
            ):
                out[corner] += share / (8 * cross)
        # These cancel around a corner whose fan of triangles is closed.
        fans[a], fans[b], fans[c] = fans[a] + b - c, fans[b] + c - a, fans[c] + a - b
    for corner in range(len(points)):
        angles[corner] = 0.0
    for t in range(len(triangles)):
        for k in range(3):
            if fans[triangles[t, k]] and areas[t]:
                cross, dot, _ = _products(
                    points, triangles[t, k], triangles[t, k - 2], triangles[t, k - 1]
                )
                angles[triangles[t, k]] += math.atan2(cross, dot)
    for corner in range(len(points)):
        if fans[corner]:
            out[corner] *= min(2 * np.pi / angles[corner], 4.0)
