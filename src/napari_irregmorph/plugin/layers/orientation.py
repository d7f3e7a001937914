"""Showing layers as a map or as an image, without changing their true coordinates."""

from __future__ import annotations

from collections.abc import Iterable
from typing import TYPE_CHECKING

import numpy as np

from napari_irregmorph.plugin.layers.notes import notes_to_edit
from napari_irregmorph.plugin.layers.placement import y_sign

if TYPE_CHECKING:
    from napari.layers import Layer


def set_north_up(layers: Iterable[Layer], north_up: bool) -> None:
    """A map is mirrored and shifted. Positions in an image are neither."""
    for layer in layers:
        notes = notes_to_edit(layer)
        if bool(notes.get("north_up")) == north_up:
            continue
        old, sign = notes.get("origin", (0.0, 0.0)), y_sign(notes)
        origin = notes.pop("unused_origin", (0.0, 0.0))
        notes |= {"north_up": north_up, "y_down": not north_up, "origin": origin}
        if not north_up:
            notes["unused_origin"] = old
        move = np.eye(layer.ndim + 1)
        move[-3, -3], move[-3:-1, -1] = sign, np.subtract(old, origin)
        move[-3] *= y_sign(notes)
        layer.affine = move @ layer.affine.affine_matrix
