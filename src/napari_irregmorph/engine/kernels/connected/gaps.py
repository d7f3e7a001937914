"""Which triangles span a gap in the samples, judged by the local spacing."""

import math

from napari_irregmorph.engine.arrays import Array, Floats
from napari_irregmorph.engine.kernels.jit import helper, kernel

# An edge this many local spacings long spans a gap. Among random positions, hardly any is so long.
_GAP = 6.0


@helper
def _squared(points: Floats, a: int, b: int) -> float:
    return (points[a, 0] - points[b, 0]) ** 2 + (points[a, 1] - points[b, 1]) ** 2


@kernel
def drop_gaps(points: Floats, triangles: Array, means: Floats, least: Floats) -> int:
    """Move the other triangles to the front, and return their number. The arrays start as zeros.

    The spacing at a corner is a mean of the square roots of its edges' lengths, so that scan lines
    still touch. Beside a gap that mean is too large, so the least one nearby is taken.
    """
    for t in range(len(triangles)):
        for k in range(3):
            corner = triangles[t, k]
            means[corner] += math.sqrt(math.sqrt(_squared(points, corner, triangles[t, k - 1])))
            least[corner] += corner != triangles[t, k - 1]  # Along a line, a corner is repeated.
    for corner in range(len(points)):
        means[corner] = least[corner] = means[corner] / max(least[corner], 1.0)
    for t in range(len(triangles)):
        lowest = min(means[triangles[t, 0]], min(means[triangles[t, 1]], means[triangles[t, 2]]))
        for k in range(3):
            least[triangles[t, k]] = min(least[triangles[t, k]], lowest)
    count = 0
    for t in range(len(triangles)):
        a, b, c = triangles[t, 0], triangles[t, 1], triangles[t, 2]
        spacing = max(least[a], max(least[b], least[c])) ** 2
        longest = max(_squared(points, a, b), max(_squared(points, b, c), _squared(points, c, a)))
        triangles[count, 0], triangles[count, 1], triangles[count, 2] = a, b, c
        count += longest <= (_GAP * spacing) ** 2
    return count
