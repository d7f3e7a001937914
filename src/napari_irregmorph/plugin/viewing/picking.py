"""The points to draw for one view of a cloud. Nothing here touches the viewer."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from napari_irregmorph.engine.arrays import Array, Floats, Ints
from napari_irregmorph.plugin.layers.subsampling import rough_spacing, scattered, top_rows
from napari_irregmorph.plugin.viewing.layer_view import ScreenArea
from napari_irregmorph.plugin.viewing.shading import shade_points

_MARGIN = 0.08  # Of the view, on each side, so that a short pan shows no coarse edge.
_CONTEXT = 0.08  # The share of the budget for coarse points outside the view.
_COVER = 2.1  # The width, in cells, of points that leave few gaps.


@dataclass(frozen=True, eq=False)
class Pick:
    """Rows in the order of drawing, with the brightness and the least width of each."""

    rows: Ints
    brightness: Array
    width: Array
    is_complete: bool  # Whether it has all the points in view.


@dataclass(frozen=True, eq=False)
class Picker:
    coords: Floats
    heights: Array | None
    shown: Array | None
    height_scale: float  # One unit of height in the unit of the coordinates.
    to_screen: Floats | None  # None for no shading.
    lifted: tuple[float, float] | None  # For 3-D: the scene's z is [0] * height + [1].
    budget: int

    @cached_property
    def count(self) -> int:
        return len(self.coords) if self.shown is None else int(np.count_nonzero(self.shown))

    @cached_property
    def overview(self) -> Pick:
        rows = np.arange(len(self.coords)) if self.shown is None else np.flatnonzero(self.shown)
        return self._among(rows, self.budget)

    def for_window(self, window: ScreenArea) -> Pick:
        most = int(self.budget * (1 - _CONTEXT))
        inside = self._inside(window, _MARGIN)
        if most < np.count_nonzero(inside) < 2 * most:
            exact = self._inside(window, 0.0)
            inside = exact if np.count_nonzero(exact) <= most else inside
        rows = np.flatnonzero(inside)
        if len(rows) > max(0.85 * self.count, most):
            return self.overview
        near, whole = self._among(rows, most), self.overview
        (outside,) = np.nonzero(~inside[whole.rows])
        kept = outside[scattered(len(outside), self.budget - most)]
        wider = whole.width[kept] * np.sqrt(len(outside) / max(len(kept), 1))
        if self.lifted is None:  # Wide points must not reach into the view.
            low, high = window.box(0.0)
            at = self.coords[whole.rows[kept]]
            wider = np.minimum(wider, 2 * np.maximum(low - at, at - high).max(axis=1, initial=0))
        return Pick(
            np.concatenate([whole.rows[kept], near.rows]),
            np.concatenate([whole.brightness[kept], near.brightness]),
            np.concatenate([wider, near.width]),
            near.is_complete,
        )

    def _inside(self, window: ScreenArea, margin: float) -> Array:
        y, x = self.coords.T
        if self.lifted is None or self.heights is None:
            low, high = window.box(margin)
        else:
            x, y = window.to_pixels(x, y, self.heights * self.lifted[0] + self.lifted[1])
            low, high = np.outer((-margin, 1 + margin), window.size[::-1])
        inside = (y >= low[0]) & (y <= high[0]) & (x >= low[1]) & (x <= high[1])
        return inside if self.shown is None else inside & self.shown

    def _among(self, rows: Ints, most: int) -> Pick:
        is_complete, side = len(rows) <= most, 0.0
        if not is_complete and self.lifted is None:
            rows, side = top_rows(self.coords, self.heights, rows, most)
        elif not is_complete:  # Walls, and the ground under trees, matter from the side.
            rows = rows[scattered(len(rows), most)]
            side = rough_spacing(self.coords[rows])
        brightness = np.ones(len(rows), np.float32)
        if self.heights is not None:
            rows = rows[np.argsort(np.nan_to_num(self.heights[rows], nan=-np.inf), kind="stable")]
            if self.to_screen is not None:
                heights = self.heights[rows] * self.height_scale
                brightness = shade_points(self.coords[rows], heights, self.to_screen)
        return Pick(rows, brightness, np.full(len(rows), _COVER * side), is_complete)
