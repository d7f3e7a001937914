"""Shaded relief: light from the upper left, and darker hollows."""

import numpy as np
from scipy import ndimage

from napari_irregmorph.engine.arrays import Array, Floats
from napari_irregmorph.plugin.layers.subsampling import rough_spacing

_LIGHT = np.array([-0.5, -0.5, np.sqrt(0.5)])  # Towards the light: down, right and out.
_AMBIENT = 0.42
# Heights are stretched until the upper quartile of the slopes is this, within these limits.
_TELLING_SLOPE, _GAINS = 0.45, (0.4, 6.0)
_HOLLOW_WIDTH, _HOLLOW_DARKNESS = 5.0, 0.45  # The width is in cells.
_MOST_CELLS = 1_500_000


def _blurred(heights: Array, width: float) -> Array:
    """A weighted mean of the cells that are not NaN. It is NaN far from all of them."""
    known = np.isfinite(heights)
    blur = ndimage.gaussian_filter if width < 2 else _boxes
    if known.all():
        return blur(heights, width)
    weights = blur(known.astype(np.float32), width)
    return blur(np.where(known, heights, 0), width) / np.where(weights > 1e-3, weights, np.nan)


def _boxes(image: Array, width: float) -> Array:
    side = 2 * int(width) + 1
    return ndimage.uniform_filter(ndimage.uniform_filter(image, side), side)


def _lighting(heights: Array, to_screen: Floats, is_true: bool) -> tuple[Array, float]:
    """The brightness of each cell, and the gain that was applied. Cells are one unit wide."""
    if min(heights.shape) < 2:
        return np.ones(heights.shape, np.float32), 1.0
    down, right = np.tensordot(to_screen.astype(np.float32), np.gradient(heights), 1)
    down, right = np.nan_to_num(down, posinf=0, neginf=0), np.nan_to_num(right, posinf=0, neginf=0)
    slopes = np.hypot(down[::3, ::3], right[::3, ::3])
    usual = float(np.percentile(slopes[slopes > 0], 75)) if slopes.any() else _TELLING_SLOPE
    gain = float(np.clip(_TELLING_SLOPE / usual, *_GAINS)) if is_true else _TELLING_SLOPE / usual
    down, right = down * gain, right * gain
    light = _LIGHT.astype(np.float32)
    facing = (light[2] - down * light[0] - right * light[1]) / np.sqrt(1 + down**2 + right**2)
    return np.minimum(_AMBIENT + 0.66 * facing.clip(0), 1), gain


def _dimming(depth: Array) -> Array:
    """How much light reaches a place that lies ``depth`` cells below its surroundings."""
    steepness = np.nan_to_num(depth).clip(0, 1e6) / (0.5 * _HOLLOW_WIDTH)
    return 1 - _HOLLOW_DARKNESS * steepness / (1 + steepness)


def _centred(heights: Array, cell: float) -> Array:
    """Heights in cells, as float32 with no offset that would cost precision."""
    finite = np.isfinite(heights)
    middle = np.median(heights[finite][::97]) if finite.any() else 0.0
    return np.where(finite, (heights - float(middle)) / cell, np.nan).astype(np.float32)


def shade_image(heights: Array, cell: float, to_screen: Floats, is_true: bool) -> Array:
    """A brightness from 0 to 1 for each pixel, and 1 for NaN.

    ``cell`` is the side of a pixel, in the unit of the heights if they are true lengths.
    ``to_screen`` turns directions along the axes into directions on the screen.
    """
    heights = _centred(heights, cell)
    known = np.isfinite(heights)
    filled = heights if known.all() else np.where(known, heights, _blurred(heights, 1))
    brightness, gain = _lighting(filled, to_screen, is_true)
    return np.where(
        known, brightness * _dimming(gain * (_blurred(heights, _HOLLOW_WIDTH) - heights)), 1
    )


def shade_points(coords: Floats, heights: Array, to_screen: Floats) -> Array:
    """A brightness for each point. ``heights`` are in the unit of ``coords``."""
    known = np.isfinite(heights)
    if np.count_nonzero(known) < 50:
        return np.ones(len(coords), np.float32)
    spacing = rough_spacing(coords)
    low, high = np.percentile(coords[:: len(coords) // 20_000 + 1], [0.1, 99.9], axis=0)
    low, size = low - 0.05 * (high - low), 1.1 * (high - low) + spacing
    cell = max(spacing, float(np.sqrt(size.prod() / _MOST_CELLS)), size.max() / 4000)
    place, shape = ((coords - low) / cell).T, (size / cell).astype(int) + 2
    cells = np.rint(place).astype(np.intp)
    inside = known & ((cells >= 0) & (cells < shape[:, None])).all(axis=0)
    heights, tops = _centred(heights, cell), np.full(shape, np.nan, np.float32)
    np.fmax.at(tops.reshape(-1), np.ravel_multi_index(cells[:, inside], shape), heights[inside])
    brightness, gain = _lighting(_blurred(tops, 0.8), to_screen, True)
    lit, around = (
        ndimage.map_coordinates(image, place, order=1, mode="nearest")
        for image in (brightness, _blurred(tops, _HOLLOW_WIDTH))
    )
    return np.where(inside, lit * _dimming(gain * (around - heights)), 0.85)
