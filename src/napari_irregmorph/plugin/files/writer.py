"""napari's writers, which save layers in true coordinates."""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from napari_irregmorph.engine.arrays import Array
from napari_irregmorph.engine.axes import CHANNEL, SPACE, TIME, roles_named
from napari_irregmorph.engine.memory import require_memory
from napari_irregmorph.engine.notices import warn
from napari_irregmorph.formats.contents.cloud import unique_names
from napari_irregmorph.formats.contents.table import Table, fits_dtype, table_of
from napari_irregmorph.formats.crs.systems import system_for_values
from napari_irregmorph.formats.disk.atomic import replacing
from napari_irregmorph.formats.object_files import INVENTORIES, TABLE, save_inventory
from napari_irregmorph.formats.rasters.raster import Raster
from napari_irregmorph.formats.rasters.saved_axes import OME, SavedAxes, write_ome_tiff
from napari_irregmorph.formats.writing import remove_side_cars, save
from napari_irregmorph.plugin.files.shape_tables import are_elements, shape_table
from napari_irregmorph.plugin.layers.from_layers import (
    THIRD,
    all_points,
    from_layer,
    is_points,
    point_table,
    provenance_of_layer,
    value_choices,
)
from napari_irregmorph.plugin.layers.layer_axes import axes_of, is_in_order, label_for, order_of
from napari_irregmorph.plugin.layers.layer_units import PIXEL, napari_unit
from napari_irregmorph.plugin.layers.notes import is_angle_in, notes_of
from napari_irregmorph.plugin.layers.pixels import is_rgb, pixels_in_order, raster_shape
from napari_irregmorph.plugin.layers.placement import Placement, axes_like
from napari_irregmorph.plugin.layers.quantities import HEIGHT, quantity_of
from napari_irregmorph.plugin.layers.series import series_axes
from napari_irregmorph.plugin.layers.voxel_size import calibrated
from napari_irregmorph.plugin.layers.z_choice import z_is_coordinate
from napari_irregmorph.plugin.viewing.napari_parts import layer_being_saved

if TYPE_CHECKING:
    from napari.layers import Layer

_NEEDED = (
    "name",
    "metadata",
    "scale",
    "translate",
    "rotate",
    "shear",
    "affine",
    "features",
    "rgb",
    "multiscale",
    "ndim",
    "units",
    "axis_labels",
    "shape_type",
)


def _rebuilt(data: Any, state: dict[str, Any], kind: str) -> Layer:
    """The layer, or a copy of it, since napari gives writers only its parts."""
    from napari.layers import Layer

    if (layer := layer_being_saved(state.get("metadata"))) is not None:
        return layer  # Only it knows its file.
    return Layer.create(data, {key: state[key] for key in _NEEDED if key in state}, kind)


@contextmanager
def showing_errors() -> Iterator[None]:
    """If napari has chosen the writer, it takes a ValueError to mean that there is none."""
    from napari.utils.notifications import show_warning

    try:
        yield
    except ValueError as error:
        show_warning(str(error))
        raise


def write_points(path: str, data: Any, state: dict[str, Any]) -> list[str]:
    with showing_errors():
        save_layer(Path(path), _rebuilt(data, state, "points"))
    return [path]


def write_image(path: str, data: Any, state: dict[str, Any]) -> list[str]:
    with showing_errors():
        save_layer(Path(path), _rebuilt(data, state, "image"))
    return [path]


def write_labels(path: str, data: Any, state: dict[str, Any]) -> list[str]:
    with showing_errors():
        save_layer(Path(path), _rebuilt(data, state, "labels"))
    return [path]


def write_shapes(path: str, data: Any, state: dict[str, Any]) -> list[str]:
    layer = _rebuilt(data, state, "shapes")
    if Path(path).suffix.lower() == TABLE and not are_elements(layer):
        from napari_builtins.io import napari_write_shapes

        # napari may choose this writer for any shapes, and its own CSV can be opened again.
        napari_write_shapes(path, data, state)
        return [path]
    with showing_errors():
        save_layer(Path(path), layer)
    return [path]


def _save_shapes(path: Path, layer: Layer) -> None:
    if path.suffix.lower() not in INVENTORIES:
        raise ValueError(f"Cannot write {path.name}: save shapes as {', '.join(INVENTORIES)}.")
    system = provenance_of_layer(layer, None)
    save_inventory(path, [shape_table(layer)], system._replace(y_down=not is_on_a_map(layer)))
    remove_side_cars(path)


def save_layer(path: Path, layer: Layer) -> None:
    from napari.layers import Shapes

    if isinstance(layer, Shapes):
        _save_shapes(path, layer)
    elif is_points(layer):
        save(path, _table(layer))
    elif path.name.lower().endswith(OME) and not is_on_a_map(layer):
        _save_ome_tiff(path, layer)
    else:
        save(path, _raster(layer))


def is_on_a_map(layer: Layer) -> bool:
    return bool(notes_of(layer).get("north_up") or notes_of(layer).get("crs"))


def _table(layer: Layer) -> Table:
    if notes_of(layer).get("has_levels"):  # The first axis counts scales. It is not a height.
        coords, columns = point_table(layer, layer.ndim - 2)
        columns["level"] = Placement.of(layer).to_true(all_points(layer))[:, 0]
        value = next(iter(columns))
        provenance = provenance_of_layer(layer, value)._replace(height=None, header=None)
        return Table(coords, columns, value, value, provenance)
    if axes := series_axes(layer):  # The frames become columns, so that none is taken for a height.
        coords, columns = point_table(layer, axes)
        first = next(iter(value_choices(layer, axes)), None)
        names = unique_names([*columns, *["frame"] * axes])[-axes:]
        columns |= dict(zip(names, all_points(layer).T, strict=False))
        provenance = provenance_of_layer(layer, first, axes)
        if THIRD in columns and "z" not in columns:
            columns = {"z" if name == THIRD else name: one for name, one in columns.items()}
            first = "z" if first == THIRD else first
            provenance = provenance._replace(height="z", value=first)
        return Table(coords, columns, first, first, provenance)
    if value_choices(layer):
        table = table_of(from_layer(layer))
        return _in_space(table) if z_is_coordinate(layer) else table
    return Table(*point_table(layer), None, None, provenance_of_layer(layer, None))


def _in_space(table: Table) -> Table:
    """Mark a table as 3-D, and give its z the name by which readers find it."""
    if table.height == THIRD and "z" not in table.columns:
        columns = {"z" if name == THIRD else name: one for name, one in table.columns.items()}
        table = table._replace(columns=columns, height="z")
    return table._replace(provenance=table.provenance._replace(z_is_coordinate=True))


def _pixels(layer: Layer) -> Array:
    pixels = pixels_in_order(layer)
    size = 3.0 * np.prod(pixels.shape, dtype=float) * np.dtype(pixels.dtype).itemsize
    require_memory(size, f"Saving {layer.name!r}", "save its Dask array with to_zarr instead")
    return np.asarray(pixels)


def _axes(layer: Layer, names_roles: bool) -> SavedAxes:
    """With ``names_roles``, labels take over what only the layer's own file has stated."""
    from napari.layers import Labels

    place, account = Placement.of(layer), axes_of(layer)
    affine, own = np.eye(layer.ndim + 1), axes_like(layer, place.axes)
    affine[:-1, :-1], affine[:-1, -1] = place.matrix, place.offset
    names, roles = list(own["axis_labels"]), account.along(place.axes).roles
    is_lost = not is_in_order(layer) or (
        names_roles and account.calibration and not account.is_guess
    )
    if layer.ndim > 2 and is_lost and roles_named(names) != roles:
        names = [label_for(role) for role in roles]
    return SavedAxes(
        list(raster_shape(layer)),
        affine.tolist(),
        _with_noted_unit(layer, list(map(str, own["units"])), roles),
        names,
        is_on_a_map(layer),
        isinstance(layer, Labels),
        None if is_in_order(layer) else list(place.axes),
        is_angle_in(layer) or None,
    )


def _with_noted_unit(layer: Layer, units: list[str], roles: str) -> list[str]:
    """A layer that is shown without its unit has that in its notes."""
    noted = napari_unit(notes_of(layer).get("unit"))
    return [
        noted if u == PIXEL and role in SPACE else u for u, role in zip(units, roles, strict=True)
    ]


def _save_ome_tiff(path: Path, layer: Layer) -> None:
    with replacing(path) as partial:
        letters, pixels = _ome_letters(layer), _in_ome_type(_pixels(layer))
        axes, steps = _axes(layer, names_roles=False), _ome_steps(layer, letters)
        write_ome_tiff(partial, pixels, axes, letters + "S" * is_rgb(layer), steps)
    remove_side_cars(path)
    if (account := axes_of(layer)).is_guess:
        warn(
            f"The axes of {layer.name!r} were guessed, and saved as {account}. If that is wrong, "
            "choose them under Axes in a widget, or set the axis labels, and save it again."
        )


def _in_ome_type(pixels: Array) -> Array:
    if pixels.dtype.kind in "iu" and pixels.dtype.itemsize == 8:
        kind = next((kind for kind in ("i4", "u4") if fits_dtype(np.dtype(kind), pixels)), None)
        if kind is None:
            raise ValueError("OME-TIFF holds whole numbers of at most 32 bits; save a GeoTIFF.")
        return pixels.astype(kind)
    return pixels.astype({"b1": "u1", "f2": "f4"}.get(pixels.dtype.str[1:], pixels.dtype))


def _ome_letters(layer: Layer) -> str:
    """The letter of each axis. OME has none for other series, so those get one that is free."""
    roles, letters = axes_of(layer).along(order_of(layer)).roles, ""
    for place, role in enumerate(roles):
        is_own = role in "TCZYX" and role not in roles[:place]
        free = (letter for letter in "TCZ" if letter not in roles + letters)
        if (letter := role if is_own else next(free, None)) is None:
            raise ValueError("OME-TIFF holds five axes, and this layer has more; save a GeoTIFF.")
        letters += letter
    return letters


def _ome_steps(layer: Layer, letters: str) -> dict[str, float]:
    """The steps in µm and seconds, from the layer or else from its file."""
    from pint import get_application_registry

    (scale, units), roles, steps = calibrated(layer), axes_of(layer).roles, {}
    units, order = _with_noted_unit(layer, units, roles), order_of(layer)
    lengths = np.linalg.norm(layer.affine.linear_matrix, axis=0) * np.abs(scale)
    for letter, axis in zip(letters, order, strict=True):
        step = lengths[axis] * get_application_registry().Unit(units[axis])
        target = "s" if letter == TIME else "um"
        # A result's single slice is as thick as all those of its input.
        is_spread = "axes" in notes_of(layer) and raster_shape(layer, (axis,)) == (1,)
        if letter == roles[axis] != CHANNEL and step.is_compatible_with(target) and not is_spread:
            steps[letter] = float(f"{step.to(target).magnitude:.12g}")
    return steps


def _raster(layer: Layer) -> Raster:
    image, place = _pixels(layer), Placement.of(layer).in_plane(())
    image = np.moveaxis(image, -1, -3) if is_rgb(layer) else image
    bands = image.reshape(-1, *image.shape[-2:])
    if image.ndim > 3:
        warn(
            f"A GeoTIFF has one list of bands, so other programs see the axes of sizes "
            f"{image.shape[:-2]} as {len(bands)} bands."
        )
    provenance = system_for_values(provenance_of_layer(layer, None))
    is_colour = is_rgb(layer) and image.ndim == 3
    return Raster(
        bands,
        place.matrix,
        place.offset,
        provenance,
        is_colour,
        is_height=quantity_of(layer) == HEIGHT,
        axes=_axes(layer, names_roles=True),
    )
