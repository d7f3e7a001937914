"""The ways to colour points: a ramp over a feature, a colour for each class, or the file's RGB."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cache
from typing import TYPE_CHECKING, Any

import numpy as np

from napari_irregmorph.engine import checks
from napari_irregmorph.engine.arrays import Array, Floats
from napari_irregmorph.engine.signals.provenance import LABEL, is_tensor_angle
from napari_irregmorph.plugin.layers.from_layers import CHANNELS, Columns
from napari_irregmorph.plugin.layers.notes import is_angle_in, notes_of, notes_to_edit

if TYPE_CHECKING:
    from napari.layers import Layer
    from napari.utils import Colormap

RGB = "RGB"
# The names are those of LAS 1.4. The common classes stay distinct for colour-blind readers.
LAS_CLASSES = {
    0: ("Never classified", "#c8c8c8"),
    1: ("Unclassified", "#86a4f0"),
    2: ("Ground", "#e08a00"),
    3: ("Low vegetation", "#faf28c"),
    4: ("Medium vegetation", "#94dcb0"),
    5: ("High vegetation", "#1b8a6b"),
    6: ("Building", "#b3261e"),
    7: ("Low noise", "#ff66ff"),
    8: ("Model key point", "#8c5a00"),
    9: ("Water", "#1f45d6"),
    10: ("Rail", "#6b3fa0"),
    11: ("Road surface", "#5a5a5a"),
    12: ("Overlap", "#d9a6c2"),
    13: ("Wire guard", "#ffd0a0"),
    14: ("Wire conductor", "#ffe000"),
    15: ("Transmission tower", "#ff7f66"),
    16: ("Wire connector", "#00d0e0"),
    17: ("Bridge deck", "#cc79a7"),
    18: ("High noise", "#ffffff"),
    19: ("Overhead structure", "#9a7fd1"),
    20: ("Ignored ground", "#a08050"),
    21: ("Snow", "#e0f4ff"),
    22: ("Temporal exclusion", "#808040"),
}
# Okabe and Ito's colours, and then some of Paul Tol's.
_CYCLE = (
    *("#0072b2", "#e69f00", "#009e73", "#f0e442", "#cc79a7", "#56b4e9", "#d55e00", "#dddddd"),
    *("#882255", "#999933", "#332288", "#44aa99", "#ffaabb", "#117733", "#777777"),
)
_FEWEST_ON_A_RAMP = 16  # napari takes fewer distinct integers for categories.
_CHECKED_ROWS = 64


@cache
def light_viridis() -> Colormap:
    """Viridis without its darkest part, in which shading cannot be seen on a black canvas."""
    from napari.utils.colormaps import Colormap, ensure_colormap

    colours = ensure_colormap("viridis").map(np.linspace(0.08, 1, 64))
    return ensure_colormap(Colormap(0.78 * colours + 0.22, name="light viridis"))


def angle_ramp(feature: str | None) -> Ramp:
    """Its two ends have the same colour."""
    from napari.utils.colormaps import ensure_colormap

    return Ramp(feature, ensure_colormap("hsv"), (0.0, np.pi))


def angle_look() -> dict[str, Any]:
    """The arguments for an image of angles, which lies over a picture."""
    ramp = angle_ramp(None)
    return {"colormap": ramp.colormap, "contrast_limits": ramp.limits, "opacity": 0.8}


def contrast_limits(values: Array) -> tuple[float, float]:
    """Finite, distinct limits that a few outliers do not stretch."""
    steps = np.ceil(np.array(values.shape) / 1e6 ** (1 / values.ndim)).astype(int)
    finite = np.asarray(values[tuple(slice(None, None, max(s, 1)) for s in steps)], float)
    finite = finite[np.isfinite(finite)]
    if not len(finite):
        return 0.0, 1.0
    for low, high in (np.percentile(finite, [0.5, 99.5]), (finite.min(), finite.max())):
        if low < high:
            return float(low), float(high)
    return float(low), float(low + max(1, abs(low) * 1e-3))


@dataclass(frozen=True)
class Ramp:
    feature: str | None  # None for an image.
    colormap: Colormap
    limits: tuple[float, float]
    gamma: float = 1.0

    def of_values(self, values: Array) -> Floats:
        shares = np.interp(values.astype(float), self.limits, (0, 1))
        return self.colormap.map(shares**self.gamma)

    def colours(self, columns: Mapping[str, Array], rows: Any) -> Floats:
        return self.of_values(columns[str(self.feature)][rows])


@dataclass(frozen=True)
class Classes:
    feature: str
    entries: dict[Any, tuple[str, tuple[float, ...]]]  # The name and RGBA of each value.

    def colours(self, columns: Mapping[str, Array], rows: Any) -> Floats:
        from pandas import Index

        table = np.array([*(colour for _, colour in self.entries.values()), (0.5, 0.5, 0.5, 1)])
        return table[Index(list(self.entries)).get_indexer(columns[self.feature][rows])]


@dataclass(frozen=True)
class TrueColour:
    channels: tuple[str, ...]
    white: float
    feature = RGB

    def colours(self, columns: Mapping[str, Array], rows: Any) -> Floats:
        parts = [np.nan_to_num(columns[name][rows] / self.white) for name in self.channels]
        return np.column_stack([*parts, np.ones_like(parts[0])]).clip(0, 1)


@cache
def label_colours() -> Floats:
    """Light colours, so that shading and dark outlines show on them."""
    from matplotlib.colors import hsv_to_rgb

    steps = np.arange(47)
    shades = np.column_stack(
        [steps * 0.381966 % 1, 0.3 + 0.15 * (steps % 3), 1 - 0.06 * (steps % 4)]
    )
    return np.column_stack([hsv_to_rgb(shades), np.ones(len(steps))])


@dataclass(frozen=True)
class ByLabel:
    """A colour for each object. The selected ones are white, and the others are then darker."""

    feature: str
    selected: tuple[int, ...] = ()

    def colours(self, columns: Mapping[str, Array], rows: Any) -> Floats:
        labels, table = np.nan_to_num(columns[self.feature][rows]).astype(np.int64), label_colours()
        colours = table[(labels - 1) % len(table)]
        colours[labels == 0] = (0.42, 0.42, 0.42, 1)
        if self.selected:
            colours[:, :3] *= 0.55
            colours[np.isin(labels, self.selected)] = 1
        return colours


Colouring = Ramp | Classes | TrueColour | ByLabel


def _channels_in(columns: Mapping[str, Array]) -> tuple[str, ...]:
    """The names of the red, green and blue features, if they hold a picture."""
    named = {name.lower(): name for name in columns}
    for wanted in (CHANNELS, "rgb", [f"diffuse_{name}" for name in CHANNELS]):
        found = tuple(named[name] for name in wanted if name in named)
        if len(found) == 3 and all(columns[name].dtype.kind in "iuf" for name in found):
            return found if any(columns[name].any() for name in found) else ()
    return ()


def colour_choices(columns: Mapping[str, Array]) -> list[str]:
    return [*columns, *[RGB] * (RGB not in columns and bool(_channels_in(columns)))]


def is_classification(feature: str) -> bool:
    return feature.lower().removeprefix("scalar_") == "classification"


def _classes(feature: str, column: Array) -> Classes:
    from napari.utils.color import ColorValue
    from pandas import Series

    entries = {}
    for number, value in enumerate(sorted(Series(column).dropna().unique().tolist(), key=_order)):
        name, colour = str(value), _CYCLE[number % len(_CYCLE)]
        if column.dtype == bool:
            name, colour = (feature, _CYCLE[1]) if value else (f"not {feature}", _CYCLE[0])
        elif is_classification(feature) and not isinstance(value, str):
            name, colour = LAS_CLASSES.get(value, ("User-defined" * (value >= 64), colour))
            name = f"{value:g}  {name}"
        entries[value] = (name, tuple(ColorValue(colour).tolist()))
    return Classes(feature, entries)


def _order(value: object) -> tuple[float, str]:
    return (float(value), "") if isinstance(value, int | float) else (np.inf, str(value))


def colouring_by(
    choice: str, columns: Mapping[str, Array], rows: Any = slice(None), is_angle: bool = False
) -> Colouring:
    """The colouring that suits a feature. ``rows`` are the ones that the layer itself holds."""
    from napari.utils.colormaps import ensure_colormap
    from pandas import unique

    if choice not in columns:
        checks.one_of("colour_by", choice, colour_choices(columns))
        channels = _channels_in(columns)
        brightest = max(float(np.nanmax(columns[name])) for name in channels)
        return TrueColour(channels, next((w for w in (1, 255) if brightest <= w), 65535))
    if is_angle or is_tensor_angle(choice, columns):
        return angle_ramp(choice)
    column = columns[choice]
    kind = column.dtype.kind
    if kind in "iuf" and choice.removeprefix("scalar_").startswith((LABEL, "watershed")):
        return ByLabel(choice)
    is_few = kind in "iu" and len(unique(column[rows])) < _FEWEST_ON_A_RAMP
    is_coded = is_classification(choice) and len(unique(column[rows])) <= 256
    if kind not in "iuf" or is_few or is_coded:
        return _classes(choice, column)
    colormap = ensure_colormap("gray") if choice.lower() == "intensity" else light_viridis()
    return Ramp(choice, colormap, contrast_limits(column))


def colour_arguments(colouring: Colouring, features: Mapping[str, Array]) -> dict[str, Any]:
    """The arguments of a Points layer, without their ``face_`` or ``border_``."""
    if isinstance(colouring, Ramp):
        return {
            "colormap": colouring.colormap,
            "contrast_limits": colouring.limits,
            "color": colouring.feature,
        }
    # napari's own colour cycles take seconds for a million points.
    return {"color": colouring.colours(features, slice(None))}


def recolour(layer: Layer, choice: str) -> None:
    apply_colouring(
        layer, colouring_by(choice, Columns(layer), _own_rows(layer), is_angle_in(layer, choice))
    )


def apply_colouring(layer: Layer, colouring: Colouring) -> None:
    own = Columns(layer, whole=False)
    notes_to_edit(layer)["colouring"] = colouring
    # In any other mode, each of the following settings would colour all the points again.
    layer.face_color_mode = "direct"
    for name, value in colour_arguments(colouring, own).items():
        setattr(layer, f"face_{name}", value)
    if layer.border_color_mode != "direct" and not layer.border_width.any():
        layer.border_color_mode = "direct"


def _own_rows(layer: Layer) -> Any:
    whole = notes_of(layer).get("whole")
    return slice(None) if whole is None else whole.rows


def noted_colouring(layer: Layer) -> Colouring | None:
    """The classes or RGB that we gave to points, unless they have since got other colours."""
    noted, rows = notes_of(layer).get("colouring"), slice(None, None, _stride(layer))
    try:
        is_kept = noted is not None and np.allclose(
            noted.colours(Columns(layer, whole=False), rows), layer.face_color[rows], atol=1e-3
        )
    except KeyError:
        return None
    return noted if is_kept else None


def _stride(layer: Layer) -> int:
    return len(layer.data) // _CHECKED_ROWS + 1
