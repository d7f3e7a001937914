"""The one account of what a layer's axes stand for, which widgets, conversions and writers share.

It comes from the layer's axis labels, else from its file, else from its units, and else it is a
guess. The user changes it by changing the labels.
"""

from __future__ import annotations

from pathlib import Path
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from napari_irregmorph.engine.arrays import Array, dimension_names
from napari_irregmorph.engine.axes import (
    CHANNEL,
    DEPTH,
    NAMES,
    SERIES,
    SPACE,
    TIME,
    UNKNOWN,
    X,
    Y,
    completed,
    roles_named,
    usual_order,
)
from napari_irregmorph.formats.rasters.calibration import Calibration, calibration_of
from napari_irregmorph.plugin.layers.notes import notes_of

if TYPE_CHECKING:
    from napari.layers import Layer

Order = tuple[int, ...]  # Some or all of a layer's axes, by their places in its data.
_MOST_CHANNELS = 4  # A longer axis without a name is more likely to be depth or time.
_LEAST_SIDE = 16  # Of a picture that has its channels after y and x.


class Axes(NamedTuple):
    roles: str  # A letter of `engine.axes` for each axis.
    is_guess: bool = False
    calibration: Calibration | None = None  # What the file states, if the layer came from one.

    def __str__(self) -> str:
        return ", ".join(NAMES[role] for role in self.roles)

    @property
    def has_depth(self) -> bool:
        return DEPTH in self.roles

    @property
    def frame_axes(self) -> int:
        """How many axes count frames or channels. No operator reaches along those."""
        return sum(role not in SPACE for role in self.roles)

    def order(self, space: int = 2) -> Order:
        """The axes with y and x last or, for work in 3 dimensions, with z, y and x last."""
        return usual_order(self.roles if space == 3 else self.roles.replace(DEPTH, SERIES))

    def along(self, axes: Order) -> Axes:
        """The account of a result that has only these axes."""
        calibration = self.calibration and tuple(self.calibration[axis] for axis in axes)
        return Axes("".join(self.roles[axis] for axis in axes), self.is_guess, calibration)


def axes_of(layer: Layer) -> Axes:
    stated = _stated(layer)
    if UNKNOWN not in stated.roles:
        return stated
    roles = _guessed_for_image(layer, stated.roles) if _has_pixels(layer) else None
    return stated._replace(roles=roles or _guessed_for_points(layer, stated.roles), is_guess=True)


def order_of(layer: Layer) -> Order:
    """The order in which this plugin takes a layer's axes. It ends with y and x.

    Points also have any height just before those, since all their other axes count frames.
    """
    if layer.ndim == 2:
        return (0, 1)
    return axes_of(layer).order() if _has_pixels(layer) else usual_order(_stated(layer).roles)


def frame_order(layer: Layer, space: int = 2) -> Order:
    """The axes that count the frames of a job along the last 2 or 3. Channels are no frames."""
    axes = axes_of(layer)
    if not _has_pixels(layer):
        return order_of(layer)[: axes.frame_axes]
    return tuple(axis for axis in axes.order(space)[:-space] if axes.roles[axis] != CHANNEL)


def is_in_order(layer: Layer) -> bool:
    return order_of(layer) == tuple(range(layer.ndim))


def name_axes(layer: Layer, roles: str) -> None:
    """Give a layer labels that state these roles. Those that do so already are kept."""
    pairs = zip(layer.axis_labels, roles_named(layer.axis_labels), roles, strict=True)
    layer.axis_labels = tuple(
        label if now == role else label_for(role) for label, now, role in pairs
    )


def label_for(role: str) -> str:
    """napari has little room for a label beside its sliders."""
    return NAMES[role] if role == SERIES else role.lower()


def _has_pixels(layer: Layer) -> bool:
    return hasattr(layer, "dtype")


def _stated(layer: Layer) -> Axes:
    """The account, in which y and x are always known, and other roles may not be."""
    notes, count = notes_of(layer), layer.ndim
    inherited = notes["axes"] if "axes" in notes and len(notes["axes"].roles) == count else None
    calibration = inherited.calibration if inherited else _from_file(layer)
    if count == 2:
        return Axes(Y + X, False, calibration)
    roles = roles_named(layer.axis_labels)
    if notes.get("north_up") and not inherited:  # A map's origin belongs to its last two axes.
        roles = roles[:-2].replace(Y, UNKNOWN).replace(X, UNKNOWN) + Y + X
    if _has_pixels(layer):
        roles = _filled(roles, roles_named(dimension_names(_finest(layer)))[:count])
    if "series" in notes:
        roles = _filled(roles, (SERIES * notes["series"] + DEPTH)[: count - 2] + Y + X)
    is_guess = bool(inherited and inherited.is_guess and roles.count(UNKNOWN) > 2)
    roles = _filled(roles, inherited.roles if inherited else "")
    roles = _filled(roles, "".join(axis.role for axis in calibration or ()))
    if roles == UNKNOWN * count and _ends_in_channels(layer):
        roles, is_guess = roles[:-3] + Y + X + CHANNEL, True
    roles = completed(roles) or UNKNOWN * (count - 2) + Y + X
    return Axes(_by_units(layer, roles), is_guess, calibration)


def _filled(roles: str, others: str) -> str:
    """Take the unknown roles from another account, unless an axis has such a role already."""
    if len(others) != len(roles):
        return roles
    return "".join(
        other if role == UNKNOWN and (other == SERIES or other not in roles) else role
        for role, other in zip(roles, others, strict=True)
    )


def _by_units(layer: Layer, roles: str) -> str:
    quantities = [1.0 * unit for unit in layer.units] if UNKNOWN in roles else []
    lengths = [a for a, q in enumerate(quantities) if roles[a] == UNKNOWN and q.check("[length]")]
    known = [TIME if quantity.check("[time]") else UNKNOWN for quantity in quantities]
    if len(lengths) == 1:  # One unit for all axes says nothing.
        known[lengths[0]] = DEPTH
    return _filled(roles, "".join(known))


def _finest(layer: Layer) -> Array:
    return layer.data[0] if layer.multiscale else layer.data


def _from_file(layer: Layer) -> Calibration | None:
    source = layer.source
    while source.path is None and source.parent and (parent := source.parent()) is not None:
        source = parent.source  # Of a duplicate.
    if source.path is None or not _has_pixels(layer):
        return None
    found = calibration_of(Path(source.path), tuple(_finest(layer).shape))
    return found and found[: layer.ndim]


def _ends_in_channels(layer: Layer) -> bool:
    if not _has_pixels(layer) or getattr(layer, "rgb", False):
        return False
    *_, height, width, last = _finest(layer).shape
    return 1 < last <= _MOST_CHANNELS and min(height, width) >= _LEAST_SIDE


def _guessed_for_image(layer: Layer, roles: str) -> str:
    """From the back come depth, time and channels. A very short axis before y counts channels."""
    guess, shape = list(roles), _finest(layer).shape
    *others, last = (axis for axis, role in enumerate(roles) if role == UNKNOWN)
    most = min(_MOST_CHANNELS, shape[others[-1]] - 1) if others else _MOST_CHANNELS - 1
    is_short = 1 < shape[last] <= most and layer.scale[last] == 1 and DEPTH not in roles
    if CHANNEL not in roles and (is_short or notes_of(layer).get("north_up")):
        guess[last] = CHANNEL
    for axis in (axis for axis in (last, *others[::-1]) if guess[axis] == UNKNOWN):
        guess[axis] = next((role for role in (DEPTH, TIME, CHANNEL) if role not in guess), SERIES)
    return "".join(guess)


def _guessed_for_points(layer: Layer, roles: str) -> str:
    """Only the axis before y can be a height."""
    if roles.endswith(UNKNOWN + Y + X) and DEPTH not in roles and hasattr(layer, "symbol"):
        is_series = _seem_to_be_frames(layer.data[:, -3:], layer.features.shape[1] > 0)
        roles = roles[:-3] + (SERIES if is_series else DEPTH) + Y + X
    return roles.replace(UNKNOWN, SERIES)


def _seem_to_be_frames(data: Array, has_features: bool) -> bool:
    """Frames are whole numbers. So are some heights, but those have one point at each pixel."""
    some = data[:: len(data) // 100_000 + 1]
    if not len(some) or (some[:, 0] % 1).any() or some[:, 0].min() < 0:
        return False
    if (some[:, 1:] % 1).any():
        return has_features or 2 * len(np.unique(some[:, 0])) <= len(some)
    return len(np.unique(some[:, 1] + 1j * some[:, 2])) < len(some) or (
        has_features and 2 * len(np.unique(some[:, 0])) <= len(some)
    )
