"""A Shapes layer, such as that of the ellipses, as a table and outlines in true coordinates."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

from napari_irregmorph.engine.angles import wrapped
from napari_irregmorph.engine.arrays import Array, Floats
from napari_irregmorph.plugin.layers.notes import notes_of
from napari_irregmorph.plugin.layers.placement import Placement

if TYPE_CHECKING:
    from napari.layers import Shapes
    from pandas import DataFrame

_TURNS = np.linspace(0, 2 * np.pi, 64, endpoint=False)
_CIRCLE = np.column_stack([np.cos(_TURNS), np.sin(_TURNS)])
_ROUNDING = 2e-3  # Of an ellipse's size. napari keeps its corners with only seven digits.


def are_elements(layer: Shapes) -> bool:
    return "line_width" in notes_of(layer) or _are_ellipsoids(layer)


def _are_ellipsoids(layer: Shapes) -> bool:
    return {"minor", "middle", "major"} <= set(layer.features) and bool(notes_of(layer))


def shape_table(layer: Shapes) -> tuple[DataFrame, Array]:
    """A row and a shapely geometry in (x, y) for each shape, or for each three rings in 3-D."""
    import shapely

    if not layer.nshapes:
        raise ValueError(f"{layer.name!r} has no shapes to save.")
    place = Placement.of(layer)
    true = [place.locate(vertices) for vertices in layer.data]
    table = layer.features.reset_index(drop=True)
    if _are_ellipsoids(layer):
        table, outlines = _ellipsoids(table, [vertices[:, -3:] for vertices in true], layer.name)
    else:
        flat = [vertices[:, -2:] for vertices in true]
        outlines = np.array(list(map(_outline, layer.shape_type, flat)), object)
        x, y = shapely.get_coordinates(shapely.centroid(outlines)).T
        if set(layer.shape_type) == {"ellipse"}:
            digits = 4 - int(np.log10(np.ptp(flat, axis=1).max() or 1))  # The others are noise.
            x, y = x.round(digits), y.round(digits)
            table = _with_axes(table, np.array(flat))
        table = _with_first(table, {"x": x, "y": y})
    if are_elements(layer) and "angle" in table:
        table["orientation"] = np.degrees(table["angle"])
    table.index = (table.index + 1).rename("id" if "label" in table else "label")
    return table, outlines


def _with_first(table: DataFrame, columns: dict[str, Floats]) -> DataFrame:
    """The user's own columns keep their names."""
    table = table.copy()
    for place, (name, column) in enumerate(columns.items()):
        table.insert(place, f"centre_{name}" if name in table else name, column)
    return table


def _outline(kind: str, vertices: Floats) -> object:
    import shapely

    if kind == "ellipse":
        vertices = vertices.mean(axis=0) + _CIRCLE @ np.diff(vertices[:3], axis=0) / 2
    is_closed = len(vertices) > 3 and np.array_equal(vertices[0], vertices[-1])
    is_line = kind in ("line", "path") and not is_closed
    return (shapely.LineString if is_line else shapely.Polygon)(vertices[:, ::-1])


def _with_axes(table: DataFrame, corners: Floats) -> DataFrame:
    """The features have more digits than the corners, but the user may have changed an ellipse."""
    turns, lengths, _ = np.linalg.svd(np.diff(corners[:, :3], axis=1).transpose(0, 2, 1) / 2)
    angle = wrapped(np.arctan2(*turns[:, :, 0].T))
    measured = {"semi_major": lengths[:, 0], "semi_minor": lengths[:, 1], "angle": angle}
    if not set(measured) <= set(table):
        return table.assign(**{name: one for name, one in measured.items() if name not in table})
    stated = table[list(measured)].to_numpy(float)
    twist = np.nan_to_num(np.sin(stated[:, 2] - angle)) * (lengths[:, 0] - lengths[:, 1])
    errors = np.abs(np.column_stack([stated[:, :2] - lengths, twist])).max(axis=1)
    is_same = errors <= _ROUNDING * lengths[:, 0]
    return table.assign(**{n: np.where(is_same, table[n], one) for n, one in measured.items()})


def _ellipsoids(table: DataFrame, rings: list[Floats], name: str) -> tuple[DataFrame, Array]:
    """Each has the direction of its longest axis, and its outline as seen along z."""
    import shapely

    firsts = np.array([ring[0] for ring in rings])
    centres = np.array([ring[:-1].mean(axis=0) for ring in rings])
    slack = _ROUNDING * table["major"].to_numpy()[:, None] + 1e-6 * np.ptp(centres, axis=0)
    if len(rings) % 3 or (abs(centres - centres[::3].repeat(3, axis=0)) > slack).any():
        raise ValueError(
            f"Some rings of {name!r} have been moved or deleted, so they no longer form "
            "ellipsoids. Run the widget again."
        )
    axes = (firsts - centres).reshape(-1, 3, 3)
    centres = centres[::3]
    longest = axes[np.arange(len(axes)), np.linalg.norm(axes, axis=2).argmax(axis=1)]
    table = table[::3].reset_index(drop=True)
    table = table.rename(columns={size: f"semi_{size}" for size in ("minor", "middle", "major")})
    table["inclination"] = np.degrees(np.arctan2(abs(longest[:, 0]), np.hypot(*longest[:, 1:].T)))
    if "angle" in table:
        table["inclination"] = table["inclination"].where(table["angle"].notna())
    _, lengths, turns = np.linalg.svd(axes[:, :, 1:], full_matrices=False)
    shadows = centres[:, None, 1:] + _CIRCLE @ (lengths[:, :, None] * turns)
    table = _with_first(table, dict(zip("xyz", centres.T[::-1], strict=True)))
    return table, shapely.polygons(shadows[..., ::-1])
