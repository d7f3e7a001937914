"""Dilation, erosion and percentiles by an ellipse or an ellipsoid that differs at each pixel.

An ellipsoid is a chord along x in each row that it meets. All three kernels find the chords by the
same arithmetic, so they agree about pixels on the border. A plane is a volume one voxel thick.
"""

import math
from typing import NamedTuple

import numpy as np

from napari_irregmorph.engine.arrays import Floats
from napari_irregmorph.engine.kernels.jit import helper, kernel
from napari_irregmorph.engine.kernels.lanes import (
    ALL,
    WIDTH,
    Lanes,
    Mask,
    highest,
    load,
    maximum,
    root,
    select,
    splat,
    store,
    store_first,
)
from napari_irregmorph.engine.kernels.percentiles import percentile_of

# The rows of the forms, in pixels; a plane has the first three. HALF_X is half of the middle chord,
# and HALF_Y half the height of the middle section. The others say how their centres move.
HALF_X, X_BY_Y, HALF_Y, X_BY_Z, Y_BY_Z, HALF_Z = range(6)


class Band(NamedTuple):
    """The rows of each plane to compute, and how many rows away an element can matter."""

    first: int
    last: int
    reach: int


@helper
def _whole_steps(wanted: Mask, low: Lanes, high: Lanes, least: int, most: int) -> tuple[int, int]:
    """The range of whole numbers that covers the wanted intervals, within two limits."""
    first = -highest(select(wanted, 0.0 - low, -most - 1))
    last = highest(select(wanted, high, least - 1))
    return math.ceil(max(first, least)), math.floor(min(last, most)) + 1


@helper
def _forms_at(forms: Floats, at: int) -> tuple:
    row = forms.shape[1]
    half_x = load(forms, at + HALF_X * row)
    x_by_y = load(forms, at + X_BY_Y * row)
    half_y = load(forms, at + HALF_Y * row)
    if len(forms) <= X_BY_Z:
        return half_x, x_by_y, half_y, splat(0.0), splat(0.0), splat(0.5)
    x_by_z = load(forms, at + X_BY_Z * row)
    y_by_z = load(forms, at + Y_BY_Z * row)
    return half_x, x_by_y, half_y, x_by_z, y_by_z, load(forms, at + HALF_Z * row)


@kernel
def spread_or_gather(values: Floats, forms: Floats, gather: bool, band: Band, out: Floats) -> None:
    """The maximum over each pixel's element or, without ``gather``, over those that contain it.

    Both arrays start as minus infinity where there is no value, and in equal margins along x. The
    right margin is `WIDTH` wider. ``forms`` has no margins, but `WIDTH` more columns at its end.
    """
    depth, height, stride = values.shape
    width = (forms.shape[1] - WIDTH) // (depth * height)
    margin = (stride - WIDTH - width) // 2
    top, bottom = (0, height) if gather else (band.first, band.last)
    extra = 0 if gather else band.reach
    for z in range(depth):
        for y in range(max(band.first - extra, 0), min(band.last + extra, height)):
            for x in range(0, width, WIDTH):
                at = (z * height + y) * stride + margin + x
                own = load(values, at)
                wanted = ALL >> max(x + WIDTH - width, 0) if gather else own > -np.inf
                form = _forms_at(forms, (z * height + y) * width + x)
                per_row = 1.0 / form[HALF_Y]
                best = splat(-np.inf)
                planes = _whole_steps(wanted, 0.0 - form[HALF_Z], form[HALF_Z], -z, depth - 1 - z)
                for dz in range(planes[0], planes[1]):
                    share = dz / form[HALF_Z]
                    room = 1.0 - share * share
                    middle = form[Y_BY_Z] * dz
                    half = form[HALF_Y] * root(room) + 1e-6
                    in_plane = wanted & (room > -1e-300)
                    rows = _whole_steps(
                        in_plane, middle - half, middle + half, top - y, bottom - 1 - y
                    )
                    for dy in range(rows[0], rows[1]):
                        share = (dy - middle) * per_row
                        half = form[HALF_X] * root(room - share * share)
                        centre = form[X_BY_Y] * dy + form[X_BY_Z] * dz
                        low, high = centre - half, centre + half
                        columns = _whole_steps(wanted & (low <= high), low, high, -margin, margin)
                        row = at + (dz * height + dy) * stride
                        for dx in range(columns[0], columns[1]):
                            inside = (low <= dx) & (dx <= high)
                            if gather:
                                best = select(inside, maximum(load(values, row + dx), best), best)
                            else:
                                old = load(out, row + dx)
                                store(out, row + dx, select(inside, maximum(own, old), old))
                if gather:
                    store_first(out, at, best, width - x)


@helper
def _list_members(values: Floats, form: tuple, z: int, y: int, x: int, found: Floats) -> int:
    depth, height, width = values.shape
    count = 0
    planes = math.floor(min(form[HALF_Z], depth))
    for dz in range(max(-planes, -z), min(planes + 1, depth - z)):
        share = dz / form[HALF_Z]
        room = 1.0 - share * share
        middle = form[Y_BY_Z] * dz
        rows = form[HALF_Y] + 1e-6
        first_row = math.ceil(min(max(middle - rows, -y), height))
        last_row = math.floor(max(min(middle + rows, height - 1 - y), -height))
        for dy in range(first_row, last_row + 1):
            share = (dy - middle) * (1.0 / form[HALF_Y])
            if room < share * share:
                continue
            half = form[HALF_X] * math.sqrt(room - share * share)
            centre = form[X_BY_Y] * dy + form[X_BY_Z] * dz
            first = math.ceil(min(max(centre - half, -x), width))
            last = math.floor(max(min(centre + half, width - 1 - x), -width))
            row = values[z + dz, y + dy]
            for column in range(x + first, x + last + 1):
                found[count] = value = row[np.uint64(column)]
                count += value == value
    return count


@kernel
def ranks_in_ellipsoids(
    values: Floats,
    forms: Floats,
    percentile: float,
    found: Floats,
    out: Floats,
    start: int,
    stop: int,
) -> None:
    """For a range of the flattened pixels, the percentile in each one's element. NaN is missing."""
    _, height, width = values.shape
    for at in range(start, stop):
        row, x = divmod(at, width)
        z, y = divmod(row, height)
        if values[z, y, x] != values[z, y, x]:
            out[at] = np.nan
            continue
        flat = forms[HALF_X, at], forms[X_BY_Y, at], forms[HALF_Y, at]
        deep = 0.0, 0.0, 0.5
        if len(forms) > X_BY_Z:
            deep = forms[X_BY_Z, at], forms[Y_BY_Z, at], forms[HALF_Z, at]
        count = _list_members(values, flat + deep, z, y, x, found)
        out[at] = percentile_of(found, count, percentile)
