"""Rasters of a survey: each tile saves its own pixels, and any part can then be put together."""

from __future__ import annotations

from collections.abc import Callable
from functools import partial
from itertools import product
from pathlib import Path
from typing import NamedTuple

import numpy as np

from napari_irregmorph.analysis.ground.classification import PLOT, metre_in, warn_of_strays
from napari_irregmorph.analysis.ground.lattice import are_far_away
from napari_irregmorph.engine.arrays import Array, Floats, Ints
from napari_irregmorph.engine.notices import collected
from napari_irregmorph.engine.signals.grid import Grid
from napari_irregmorph.surveys.tiling.recipes import Recipe
from napari_irregmorph.surveys.tiling.spilling import picked, save_whole
from napari_irregmorph.surveys.tiling.stages import TiledSurvey
from napari_irregmorph.surveys.tiling.tiles import Tile, records_of

_SIDE = 1600  # The most pixels along a piece.
_MOST_PIXELS = 2e10
_FEW = 1000  # Points.
_STRAYS = 2, 0.25  # The most plots in one stray group, and the share of all such plots.

# It takes a tile's records, and gives a function that makes (bands, rows, columns) for a grid.
# It gives None if it has nothing to draw.
Painter = Callable[[Array, Tile, Recipe], Callable[[Grid], Array] | None]


class Piece(NamedTuple):
    path: Path
    rows: range
    columns: range


class Mosaic(NamedTuple):
    grid: Grid
    pieces: list[Piece]
    dtype: type

    def pixels(self, band: int, corner: Ints, rows: slice, columns: slice) -> Array:
        """Some pixels of a band, counted from ``corner``."""
        top, left = rows.start + corner[0], columns.start + corner[1]
        out = np.full((rows.stop - rows.start, columns.stop - columns.start), np.nan, self.dtype)
        for path, down, across in self.pieces:
            a, b = max(down.start, top), min(down.stop, top + out.shape[0])
            c, d = max(across.start, left), min(across.stop, left + out.shape[1])
            if a < b and c < d:
                size = len(down) * len(across)
                image: Array = np.fromfile(
                    path, self.dtype, size, offset=band * size * out.itemsize
                )
                image = image.reshape(len(down), -1)[a - down.start :, c - across.start :]
                out[a - top : b - top, c - left : d - left] = image[: b - a, : d - c]
        return out

    def band(self, band: int, part: Grid) -> Callable[[slice, slice], Array]:
        """The pixels of a grid that lies on the mosaic's lattice."""
        corner = np.round(np.subtract(part.origin, self.grid.origin) / part.spacing).astype(int)
        return partial(self.pixels, band, corner)


def whole_box(survey: TiledSurvey) -> Floats:
    boxes = np.array(list(survey.boxes().values()))
    if not len(boxes):
        raise ValueError("The survey has no points.")
    box, plots = np.array([boxes[:, 0].min(axis=0), boxes[:, 1].max(axis=0)]), survey.floor.coords
    metre = metre_in(survey.units.unit)
    if (is_stray := are_far_away(plots, metre, *_STRAYS)).any():
        warn_of_strays()
        corners = np.floor(plots[~is_stray] / (PLOT * metre))
        return (np.array([corners.min(axis=0), corners.max(axis=0) + 1]) * PLOT * metre).clip(*box)
    return box


def require_sensible(grid: Grid) -> None:
    if float(grid.shape[0]) * grid.shape[1] > _MOST_PIXELS:
        raise ValueError(
            f"The raster would have {grid.shape[1]:,} x {grid.shape[0]:,} pixels, and the limit is "
            f"{_MOST_PIXELS:,.0f}. Use larger pixels, or remove the points or files that lie far "
            "from the others."
        )


def painted(
    survey: TiledSurvey, grid: Grid, painter: Painter, dtype: type, boxes: list[Floats]
) -> Mosaic:
    """The pixels of the grid in the boxes that are wanted."""
    wanted = np.array(boxes) + np.outer((-1, 1), grid.spacing)
    found = survey.run(_paint_tile, survey.tiles, grid, painter, wanted)
    return Mosaic(grid, [piece for pieces in found for piece in pieces], dtype)


def _paint_tile(
    tile: Tile, recipe: Recipe, grid: Grid, painter: Painter, wanted: Floats
) -> tuple[list[Piece], list[str]]:
    pieces, notices, blocks = list[Piece](), list[str](), _blocks(tile, grid, wanted)
    if not blocks:
        return pieces, notices
    records = records_of(tile, recipe)
    if (is_missing := np.isnan(records["value"])).any():
        records = picked(records, ~is_missing)
    blocks = _with_points(blocks, records, grid, recipe.reach)
    with collected(notices):
        if not blocks or (paint := painter(records, tile, recipe)) is None:
            return pieces, notices
        del records
        for number, (rows, columns) in enumerate(blocks):
            origin = np.add(grid.origin, np.multiply((rows.start, columns.start), grid.spacing))
            part = Grid((len(rows), len(columns)), spacing=grid.spacing, origin=origin)
            pieces.append(Piece(Path(f"{tile.results}-{number}"), rows, columns))
            save_whole(pieces[-1].path, paint(part))
    return pieces, notices


def _blocks(tile: Tile, grid: Grid, wanted: Floats) -> list[tuple[range, range]]:
    """The blocks of the pixels whose centres lie in the tile, and that touch a wanted box."""
    bounds = np.reshape(tile.window.bounds(tile.cells), (2, 2)).T
    start, stop = np.ceil((bounds - grid.origin) / grid.spacing).clip(0, grid.shape).astype(int)
    corners: set[tuple[int, ...]] = set()
    for box in np.round((wanted - grid.origin) / grid.spacing).astype(int):
        low, high = np.maximum(box[0], start), np.minimum(box[1] + 1, stop)
        if (low < high).all():
            firsts = low - (low - start) % _SIDE
            corners.update(product(*map(range, firsts, high, (_SIDE, _SIDE))))
    return [
        (range(top, min(top + _SIDE, stop[0])), range(left, min(left + _SIDE, stop[1])))
        for top, left in sorted(corners)
    ]


def _with_points(
    blocks: list[tuple[range, range]], records: Array, grid: Grid, reach: float
) -> list[tuple[range, range]]:
    """Leave out the blocks that are far from all points. A few points mostly show that none is."""
    if (
        len(records) > _FEW
        and _with_points(blocks, records[:: len(records) // _FEW + 1], grid, reach) == blocks
    ):
        return blocks
    side = np.multiply(grid.spacing, _SIDE)
    squares = np.floor((np.column_stack([records["y"], records["x"]]) - grid.origin) / side)
    keys = squares.view(complex).ravel()
    used = np.unique(keys[keys != np.roll(keys, 1)] if (keys != keys[:1]).any() else keys[:1])
    places = used.view(float).reshape(-1, 2) * _SIDE
    near = _SIDE + reach / grid.spacing[0]
    return [
        b for b in blocks if (np.abs(places - (b[0].start, b[1].start)) <= near).all(axis=1).any()
    ]
