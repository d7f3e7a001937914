"""The Ground Filter widget."""

from __future__ import annotations

from contextlib import suppress
from typing import TYPE_CHECKING

from napari_irregmorph.analysis.ground import classification as ground
from napari_irregmorph.plugin.extraction import is_points
from napari_irregmorph.plugin.quantities import DIFFERENCE, HEIGHT
from napari_irregmorph.plugin.script import Code, Script, call
from napari_irregmorph.plugin.source import Source
from napari_irregmorph.plugin.widgets import controls
from napari_irregmorph.plugin.widgets.output_chooser import (
    fit_grid_boxes,
    pixel_box,
    write_covering_grid,
)
from napari_irregmorph.plugin.widgets.panel import Panel

if TYPE_CHECKING:
    from napari import Viewer


# The terrain lies under the coloured points, so it has no colour of its own.
_GREYS = {"colors": ["#808080", "#f4f4f4"], "name": "light greys"}


class GroundWidget(Panel):
    """Ground, terrain and canopy from airborne LiDAR."""

    rehearsal = "ground"

    def __init__(self, napari_viewer: Viewer) -> None:
        super().__init__(napari_viewer)
        self.picker.prefers_heights = True
        self.max_width = controls.size(
            "max_width",
            "Widest object",
            "The width of the widest building, measured across its narrow side.",
        )
        self.slope = controls.float_box(
            "slope",
            "Slope",
            "Raise it if hilltops are lost; lower it if low vegetation is kept.",
            ground.SLOPE,
            0.01,
            10,
            0.05,
        )
        self.tolerance = controls.size(
            "tolerance",
            "Tolerance",
            "The largest distance from level, smooth ground at which a point still counts as "
            "ground.",
        )
        self.terrain = controls.tick(
            "terrain", "Terrain image", "The bare ground, interpolated.", True
        )
        self.canopy = controls.tick(
            "canopy", "Canopy image", "The greatest height above the ground in each pixel.", True
        )
        self.pixel = pixel_box()
        self.arrange(
            [
                self.max_width,
                self.slope,
                self.tolerance,
                self.terrain,
                self.canopy,
                self.pixel,
            ]
        )

    def set_defaults(self) -> None:
        metre, unit = 1.0, self.picker.unit
        with suppress(ValueError):  # Run rejects degrees, and pixels count as metres.
            metre = ground.metre_in(unit or None)
        controls.set_size(self.max_width, ground.MAX_WIDTH * metre, unit)
        controls.set_size(self.tolerance, ground.TOLERANCE * metre, unit)
        fit_grid_boxes(self.picker, self.pixel)

    def show_what_applies(self) -> None:
        has_image = self.terrain.value or self.canopy.value
        self.pixel.visible = has_image and is_points(self.picker.layer)

    def write_script(self, source: Source, preview: bool) -> Script:
        script, name = source.new_script(), source.layer.name
        signal = source.read_signal(script)
        options = {box.name: box.value for box in (self.max_width, self.slope, self.tolerance)}
        heights = script.let("heights", call("irm.classify_ground", signal, **options), 6)
        script.let("is_ground", f"heights.attributes['classification'] == {ground.GROUND}")
        grid = write_covering_grid(script, self.pixel.value if source.is_points else None)
        if self.terrain.value:
            bare = Code("signal.select(is_ground)")
            terrain = script.let(
                "terrain", call("irm.interpolate", bare, grid, max_gap=2 * self.max_width.value), 1
            )
            script.show(
                "terrain", terrain, f"{name} bare earth", grid, quantity=HEIGHT, colormap=_GREYS
            )
        if self.canopy.value:
            disk = Code("irm.Disk(max(1.3 * signal.spacing, 0.7 * grid.spacing[0]))")
            canopy = script.let(
                "canopy", f"np.maximum({call('irm.dilation', heights, disk, at=grid)}, 0)", 1
            )
            script.show("image", canopy, f"{name} canopy", grid, quantity=DIFFERENCE, visible=False)
        copies = {"ground": Code("is_ground")}
        script.show("points", heights, f"{name} classes", copies=copies, colour_by="ground")
        script.record = {"operator": "ground_filter", "parameters": self.settings()}
        return script

    def present(self, script: Script) -> str:
        share = script.variables["is_ground"].mean()
        return f"{share:.0%} is ground (orange). {super().present(script)}"
