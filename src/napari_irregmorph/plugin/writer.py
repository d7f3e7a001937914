"""napari's writers, which save layers in true coordinates."""

from __future__ import annotations

from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from napari_irregmorph.engine.arrays import Array
from napari_irregmorph.engine.memory import require_memory
from napari_irregmorph.engine.notices import warn
from napari_irregmorph.formats.atomic import replacing
from napari_irregmorph.formats.cloud import unique_names
from napari_irregmorph.formats.rasters.axes import OME, Axes, write_ome_tiff
from napari_irregmorph.formats.rasters.raster import Raster
from napari_irregmorph.formats.table import Table, table_of
from napari_irregmorph.formats.writing import remove_side_cars, save
from napari_irregmorph.plugin.extraction import (
    THIRD,
    all_points,
    from_layer,
    full_resolution,
    is_points,
    is_rgb,
    point_table,
    provenance_of_layer,
    raster_shape,
    value_choices,
)
from napari_irregmorph.plugin.placement import Placement, axes_like, notes_of
from napari_irregmorph.plugin.quantities import HEIGHT, quantity_of
from napari_irregmorph.plugin.series import is_volume, series_axes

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
)


def _rebuilt(data: Any, state: dict[str, Any], kind: str) -> Layer:
    """Rebuild a layer, since napari gives writers only its parts."""
    from napari.layers import Layer

    return Layer.create(data, {key: state[key] for key in _NEEDED if key in state}, kind)


def write_points(path: str, data: Any, state: dict[str, Any]) -> list[str]:
    save_layer(Path(path), _rebuilt(data, state, "points"))
    return [path]


def write_image(path: str, data: Any, state: dict[str, Any]) -> list[str]:
    save_layer(Path(path), _rebuilt(data, state, "image"))
    return [path]


def save_layer(path: Path, layer: Layer) -> None:
    if is_points(layer):
        save(path, _table(layer))
    elif path.name.lower().endswith(OME) and not is_on_a_map(layer):
        _save_ome_tiff(path, layer)
    else:
        save(path, _raster(layer))


def is_on_a_map(layer: Layer) -> bool:
    return bool(notes_of(layer).get("north_up") or notes_of(layer).get("crs"))


def _table(layer: Layer) -> Table:
    if notes_of(layer).get("has_levels"):  # The first axis counts scales. It is not a height.
        coords, columns = point_table(layer)
        columns["level"] = columns.pop(THIRD)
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
        return table_of(from_layer(layer))
    return Table(*point_table(layer), None, None, provenance_of_layer(layer, None))


def _pixels(layer: Layer) -> Array:
    pixels = full_resolution(layer)
    size = 3.0 * np.prod(pixels.shape, dtype=float) * np.dtype(pixels.dtype).itemsize
    require_memory(size, f"Saving {layer.name!r}", "save its Dask array with to_zarr instead")
    return np.asarray(pixels)


def _axes(layer: Layer) -> Axes:
    from napari.layers import Labels

    place, count = Placement.of(layer), layer.ndim
    affine, own = np.eye(count + 1), axes_like(layer, count)
    affine[:-1, :-1], affine[:-1, -1] = place.matrix, place.offset
    return Axes(
        list(raster_shape(layer)),
        affine.tolist(),
        list(map(str, own["units"])),
        list(own["axis_labels"]),
        is_on_a_map(layer),
        isinstance(layer, Labels),
    )


def _save_ome_tiff(path: Path, layer: Layer) -> None:
    pixels, order = _pixels(layer), _ome_order(layer)
    if pixels.dtype.kind in "iu" and pixels.dtype.itemsize == 8:
        if not np.array_equal(pixels, small := pixels.astype(np.int32)):
            raise ValueError("OME-TIFF holds whole numbers of at most 32 bits; save a GeoTIFF.")
        pixels = small
    pixels = pixels.astype({"b1": "u1", "f2": "f4"}.get(pixels.dtype.str[1:], pixels.dtype))
    axes = _axes(layer)
    lengths = np.linalg.norm(Placement.of(layer).matrix, axis=0)
    units = axes_like(layer, layer.ndim)["units"]
    steps = {
        letter: float((length * unit).to("um").magnitude)
        for letter, length, unit in zip(order, lengths, units, strict=True)
        if letter in "ZYX" and (1 * unit).check("[length]")
    }
    with replacing(path) as partial:
        write_ome_tiff(partial, pixels, axes, order + "S" * is_rgb(layer), steps)
    remove_side_cars(path)


def _ome_order(layer: Layer) -> str:
    """The letter of each axis. Those whose labels do not say get z, then time, then channel."""
    if layer.ndim > 5:
        raise ValueError(f"OME-TIFF holds five axes, and {layer.name!r} has more; save a GeoTIFF.")
    letters = [name[:1].upper() for name in layer.axis_labels[:-2]]
    letters = [x if x in tuple("TCZ") and letters.count(x) == 1 else "" for x in letters]
    free = [x for x in ("ZTC" if is_volume(layer) else "TCZ") if x not in letters]
    return "".join([x or free.pop(0) for x in letters[::-1]][::-1]) + "YX"


def _raster(layer: Layer) -> Raster:
    image, place = _pixels(layer), Placement.of(layer).in_plane(())
    image = np.moveaxis(image, -1, -3) if is_rgb(layer) else image
    bands = image.reshape(-1, *image.shape[-2:])
    if image.ndim > 3:
        warn(
            f"A GeoTIFF has one list of bands, so other programs see the axes of sizes "
            f"{image.shape[:-2]} as {len(bands)} bands."
        )
    provenance, is_colour = provenance_of_layer(layer, None), is_rgb(layer) and image.ndim == 3
    return Raster(
        bands,
        place.matrix,
        place.offset,
        provenance,
        is_colour,
        is_height=quantity_of(layer) == HEIGHT,
        axes=_axes(layer),
    )
