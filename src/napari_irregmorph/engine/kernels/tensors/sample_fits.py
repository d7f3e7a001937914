"""Gaussian-weighted plane fits around scattered samples, in a plane or in 3-D."""

from typing import NamedTuple

from napari_irregmorph.engine.arrays import Floats
from napari_irregmorph.engine.kernels.eigen import Vector
from napari_irregmorph.engine.kernels.jit import helper, kernel
from napari_irregmorph.engine.kernels.lanes import (
    ALL,
    WIDTH,
    Lanes,
    Mask,
    bell,
    load,
    new_stack,
    select,
    store,
)
from napari_irregmorph.engine.kernels.search.nearby import CUTOFF
from napari_irregmorph.engine.kernels.search.surroundings import (
    Cloud,
    group_of,
    offsets_to,
    squared_diagonal,
    squared_gap,
    squared_length,
)
from napari_irregmorph.engine.kernels.tensors.plane_fits import (
    Moments,
    blind_directions,
    fitted,
    no_moments,
)

_SMALL_NODE = 0.5  # A node that is smaller than this many sigmas counts as one sample.
WEIGHT, VALUE, Z, Y, X = range(5)  # The columns of a node's summary.


class Samples(NamedTuple):
    """All but the summaries are in the order of the index."""

    values: Floats
    areas: Floats
    sigmas: Floats
    may_be_flat: Floats  # 1 or 0.
    summaries: Floats  # For each node, the total area, and the mean value and position.


@kernel
def summarise(cloud: Cloud, samples: Samples) -> None:
    """Fill in the summaries, which start as zeros."""
    nodes = samples.summaries
    first_leaf = len(nodes) // 2
    for i in range(cloud.size):
        row = nodes[first_leaf + i // WIDTH]
        area = samples.areas[i]
        row[WEIGHT] += area
        share = area / row[WEIGHT]
        row[VALUE] += share * (samples.values[i] - row[VALUE])
        row[Z] += share * (cloud.depths.z[i] - row[Z]) if cloud.has_z else 0.0
        row[Y] += share * (cloud.y[i] - row[Y])
        row[X] += share * (cloud.x[i] - row[X])
    for node in range(first_leaf - 1, 0, -1):
        one, other = nodes[2 * node], nodes[2 * node + 1]
        nodes[node, WEIGHT] = one[WEIGHT] + other[WEIGHT]
        share = other[WEIGHT] / nodes[node, WEIGHT] if other[WEIGHT] else 0.0
        for column in range(VALUE, X + 1):
            nodes[node, column] = one[column] + share * (other[column] - one[column])


@helper
def _with_sample(sums: Moments, weight: Lanes, offset: Vector, rise: Lanes, has_z: bool) -> Moments:
    dz, dy, dx = offset
    z, y, x = sums.first
    zz, zy, zx, yy, yx, xx = sums.second
    rise_z, rise_y, rise_x = sums.rises
    by_y = weight * dy
    by_x = weight * dx
    if has_z:
        by_z = weight * dz
        z = z + by_z
        zz, zy, zx = zz + by_z * dz, zy + by_z * dy, zx + by_z * dx
        rise_z = rise_z + by_z * rise
    return Moments(
        sums.total + weight,
        (z, y + by_y, x + by_x),
        (zz, zy, zx, yy + by_y * dy, yx + by_y * dx, xx + by_x * dx),
        sums.rise + weight * rise,
        (rise_z, rise_y + by_y * rise, rise_x + by_x * rise),
    )


@helper
def _scaled(offset: Vector, factor: Lanes) -> Vector:
    return offset[0] * factor, offset[1] * factor, offset[2] * factor


@helper
def _weights(squared: Lanes, inside: Mask, area: float) -> Lanes:
    return select(inside, bell(squared) * area, 0.0)


@kernel
def fit_samples(cloud: Cloud, samples: Samples, out: Floats, start: int, stop: int) -> None:
    """For some groups, write the slopes and the offset that are `fitted` to the rows of ``out``.

    In 3-D, the `blind_directions` come between them.
    """
    stack = new_stack()
    first_leaf = len(cloud.boxes) // 2
    row = out.shape[1]
    for first in range(start * WIDTH, stop * WIDTH, WIDTH):
        centre = group_of(cloud, first)
        value = load(samples.values, first)
        sigma = load(samples.sigmas, first)
        unit = 1.0 / sigma
        reach = sigma * sigma * CUTOFF**2
        grain = sigma * sigma * _SMALL_NODE**2
        sums = no_moments()
        stack[0] = 1 << WIDTH | ALL  # A node, and the lanes that still need it.
        depth = 1
        while depth:
            depth -= 1
            node = stack[depth] >> WIDTH
            wanted = stack[depth] & (squared_gap(cloud, node, centre) <= reach)
            as_one = wanted & (grain > squared_diagonal(cloud, node))
            if as_one:
                mean = samples.summaries[node]
                offset = mean[Z] - centre[0], mean[Y] - centre[1], mean[X] - centre[2]
                offset = _scaled(offset, unit)
                weight = _weights(squared_length(offset, cloud.has_z), as_one, mean[WEIGHT])
                sums = _with_sample(sums, weight, offset, mean[VALUE] - value, cloud.has_z)
                wanted ^= as_one
            if not wanted:
                continue
            if node < first_leaf:
                stack[depth] = 2 * node << WIDTH | wanted
                stack[depth + 1] = (2 * node + 1) << WIDTH | wanted
                depth += 2
                continue
            leaf = (node - first_leaf) * WIDTH
            for i in range(leaf, min(leaf + WIDTH, cloud.size)):
                offset = _scaled(offsets_to(cloud, i, centre), unit)
                squared = squared_length(offset, cloud.has_z)
                inside = wanted & (squared <= CUTOFF**2)
                if inside:
                    weight = _weights(squared, inside, samples.areas[i])
                    rise = samples.values[i] - value
                    sums = _with_sample(sums, weight, offset, rise, cloud.has_z)
        slopes, _, off_centre = fitted(sums, cloud.has_z, load(samples.may_be_flat, first) > 0.0)
        axes = 3 if cloud.has_z else 2
        for axis in range(axes):
            store(out, first + axis * row, slopes[3 - axes + axis] * unit)
        if cloud.has_z:
            blind = blind_directions(sums)
            for entry in range(6):
                store(out, first + (3 + entry) * row, blind[entry])
        store(out, first + (len(out) - 1) * row, off_centre)
