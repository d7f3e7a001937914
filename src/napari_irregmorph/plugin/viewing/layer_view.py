"""What the views of points, images and elements share."""

from __future__ import annotations

from collections.abc import Callable
from contextlib import ExitStack
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from napari_irregmorph.engine.arrays import Array, Floats
from napari_irregmorph.plugin.layers.colouring import Colouring
from napari_irregmorph.plugin.layers.layer_axes import is_in_order
from napari_irregmorph.plugin.layers.notes import notes_of
from napari_irregmorph.plugin.layers.placement import Placement
from napari_irregmorph.plugin.layers.quantities import DIFFERENCE, height_factor
from napari_irregmorph.plugin.viewing import napari_parts

if TYPE_CHECKING:
    from napari import Viewer
    from napari.layers import Layer
    from vispy.scene import Node


class Lift(NamedTuple):
    """How heights become the third axis of the scene."""

    datum: float  # The height that lies at zero, in the scene's units.
    exaggeration: float  # It is negative if the third axis points away from the viewer.


class ScreenArea(NamedTuple):
    """Where a layer lies on the screen."""

    matrix: Floats  # Rows of (x, y, z, 1) times this give homogeneous pixels.
    size: tuple[float, float]

    def to_pixels(self, x: Array, y: Array, z: Array | float = 0.0) -> tuple[Array, Array]:
        right, down, weight = (
            x * column[0] + y * column[1] + (z * column[2] + column[3])
            for column in self.matrix.T[[0, 1, 3]]
        )
        return right / weight, down / weight

    def box(self, margin: float) -> Floats:
        """The lowest and the highest (y, x) in a 2-D view, widened by a share of its size."""
        ends = np.array([(a, b) for a in (-margin, 1 + margin) for b in (-margin, 1 + margin)])
        corners = (ends * self.size - self.matrix[3, :2]) @ np.linalg.inv(self.matrix[:2, :2])
        return np.array([corners.min(axis=0), corners.max(axis=0)])[:, ::-1]

    @property
    def key(self) -> tuple:
        return self.matrix.tobytes(), self.size


class LayerView:
    """Adds to napari's drawing of one layer. It never changes the layer's data."""

    def __init__(
        self, viewer: Viewer, layer: Layer, budget: int, failed: napari_parts.Failed
    ) -> None:
        self.viewer, self.layer, self.failed = viewer, layer, failed
        self.budget = budget  # The most points or vertices to draw.
        self.has_relief = False
        self.lift: Lift | None = None
        self.window: ScreenArea | None = None
        self.version = 0  # It changes with the data.
        self.detailed: tuple = ()  # What the last finer drawing was made for.
        self.undo = ExitStack()  # It gives napari its own methods back.

    def close(self) -> None:
        self.undo.close()

    @property
    def is_upright(self) -> bool:
        """Whether the axes on the screen are the layer's last ones, which end with y and x."""
        dims = self.viewer.dims
        first = dims.ndim - self.layer.ndim
        shown = [axis - first for axis in dims.order if axis >= first][-dims.ndisplay :]
        return is_in_order(self.layer) and shown == list(range(self.layer.ndim))[-len(shown) :]

    @property
    def node(self) -> Node:
        """The layer's node in the scene. It is None until napari has added the layer."""
        return napari_parts.node_of(self.viewer, self.layer)

    @property
    def is_flat(self) -> bool:
        """Whether the layer is a map, or a scale-space of maps, and not a volume."""
        return self.layer.ndim == 2 + bool(notes_of(self.layer).get("has_levels"))

    @property
    def plane(self) -> tuple[int, ...]:
        """The indices of the plane on show."""
        if self.layer.ndim == 2:
            return ()
        return tuple(map(round, self.layer.world_to_data(self.viewer.dims.point)[:-2]))

    @property
    def to_screen(self) -> Floats:
        """The rotation or reflection from the layer's last axes to down and right."""
        left, _, right = np.linalg.svd(Placement.of(self.layer, {}).matrix[-2:, -2:])
        return left @ right

    @property
    def height_scale(self) -> float:
        """One unit of height, in the layer's data units."""
        return height_factor(self.layer) / Placement.of(self.layer).pixel_size

    @property
    def scene_scale(self) -> float:
        """One of the layer's data units, in the scene's units."""
        node = self.node
        matrix = np.eye(2) if node is None else node.transform.map(np.eye(4))[:2, :2]
        return float(np.sqrt(abs(np.linalg.det(matrix))))

    def lifted(self, heights: Array) -> Array:
        """Heights as positions along the scene's third axis."""
        assert self.lift is not None
        datum = 0.0 if self.surface_quantity == DIFFERENCE else self.lift.datum
        return (heights * (self.height_scale * self.scene_scale) - datum) * self.lift.exaggeration

    def look_through(self, box: Node) -> None:
        matrix = self.node.node_transform(box).map(np.eye(4))
        is_usable = np.isfinite(matrix).all() and min(box.size) > 1
        self.window = ScreenArea(matrix, tuple(box.size)) if is_usable else None

    @property
    def is_in_view(self) -> bool:
        """Whether the layer's bounding box reaches into the view. In 3-D, it is taken to."""
        if self.window is None or self.viewer.dims.ndisplay == 3 or not self.is_upright:
            return True
        (low, high), seen = self.layer.extent.data[:, -2:], self.window.box(0.0)
        return not ((high < seen[0] - 1) | (low > seen[1] + 1)).any()

    @property
    def surface_quantity(self) -> str | None:
        return None

    @property
    def can_have_relief(self) -> bool:
        return False

    def height_range(self) -> tuple[float, float] | None:
        """The usual range of the heights, or None if the layer has none."""
        return None

    def colouring(self) -> Colouring | None:
        raise NotImplementedError

    def update(self) -> None:
        """Follow the layer. This runs before each frame, so it is quick if nothing changed."""
        raise NotImplementedError

    def detail_key(self) -> tuple:
        """What a finer drawing would depend on now. It is empty if none is needed."""
        return ()

    def plan_detail(self) -> Callable[[], Any]:
        """A function, for any thread, that computes the finer drawing."""
        raise NotImplementedError

    def show_detail(self, detail: Any) -> None:
        raise NotImplementedError

    def remark(self) -> str:
        """A note for the legend."""
        return ""

    def probe(self, position: Floats, pixel: Floats) -> tuple[Floats | None, dict[Any, Any]]:
        """The data coordinates of what is under the cursor, and its values by feature.

        2-D uses the cursor's ``position`` in the data, and 3-D uses its ``pixel``.
        """
        raise NotImplementedError

    def nearest_in_3d(self, vertices: Array, pixel: Floats, reach: float) -> int | None:
        """The front one of the (x, y, z) ``vertices`` that are within some pixels of a pixel."""
        if self.window is None:
            return None
        right, down = self.window.to_pixels(*vertices.T)
        (near,) = np.nonzero(np.hypot(right - pixel[0], down - pixel[1]) <= reach)
        if not len(near):
            return None
        away = self.node.transform.map(vertices[near])[:, 2::-1]
        return int(near[np.argmin(away @ self.viewer.scene.camera.view_direction)])
