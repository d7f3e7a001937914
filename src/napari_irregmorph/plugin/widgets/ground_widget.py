"""The Ground Filter widget."""

from __future__ import annotations

from contextlib import suppress
from typing import TYPE_CHECKING, Any

from napari_irregmorph.analysis.ground import classification as ground
from napari_irregmorph.plugin.script import Code, Script, call
from napari_irregmorph.plugin.source import Source
from napari_irregmorph.plugin.widgets import controls
from napari_irregmorph.plugin.widgets.output_chooser import SAMPLES, OutputChooser
from napari_irregmorph.plugin.widgets.panel import Panel

if TYPE_CHECKING:
    from napari import Viewer


class GroundWidget(Panel):
    """Ground, terrain and canopy from airborne LiDAR."""

    rehearsal = "ground"

    def __init__(self, napari_viewer: Viewer) -> None:
        super().__init__(napari_viewer)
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
        self._raster = OutputChooser(self.picker)
        self._raster.treatment = SAMPLES
        self.arrange(
            [
                self.max_width,
                self.slope,
                self.tolerance,
                self.terrain,
                self.canopy,
                self._raster.pixel,
            ]
        )

    def set_defaults(self) -> None:
        metre, unit = 1.0, self.picker.unit
        with suppress(ValueError):  # Run rejects degrees, and pixels count as metres.
            metre = ground.metre_in(unit or None)
        controls.set_size(self.max_width, ground.MAX_WIDTH * metre, unit)
        controls.set_size(self.tolerance, ground.TOLERANCE * metre, unit)
        self._raster.set_defaults()

    def show_what_applies(self) -> None:
        self._raster.image.value = self.terrain.value or self.canopy.value
        self._raster.show_what_applies()

    def write_script(self, source: Source, preview: bool) -> Script:
        script, name = source.new_script(), source.layer.name
        signal = source.read_signal(script)
        options = {box.name: box.value for box in (self.max_width, self.slope, self.tolerance)}
        heights = script.let("heights", call("irm.classify_ground", signal, **options), 6)
        script.let("is_ground", f"heights.attributes['classification'] == {ground.GROUND}")
        grid = self._raster.write_grid(script, source)
        if self.terrain.value:
            bare = Code("irm.Signal(signal.coords[is_ground], signal.values[is_ground])")
            terrain = script.let(
                "terrain", call("irm.interpolate", bare, grid, max_gap=2 * self.max_width.value), 1
            )
            script.show("terrain", terrain, f"{name} bare earth", grid, colormap="gist_earth")
        if self.canopy.value:
            disk = Code("irm.Disk(max(1.3 * signal.spacing, 0.7 * grid.spacing[0]))")
            canopy = script.let(
                "canopy", f"np.maximum({call('irm.dilation', heights, disk, at=grid)}, 0)", 1
            )
            script.show("image", canopy, f"{name} canopy", grid, colormap="viridis", visible=False)
        look = {True: "#b5835a", False: "#2fa84f"}
        colours: dict[str, Any] = {f"{part}_color": "ground" for part in ("face", "border")}
        colours |= {f"{part}_color_cycle": look for part in ("face", "border")}
        script.show(
            "points", heights, f"{name} classes", features={"ground": Code("is_ground")}, **colours
        )
        script.record = {"operator": "ground_filter", "parameters": self.settings()}
        return script

    def present(self, script: Script) -> str:
        share = script.variables["is_ground"].mean()
        return f"{share:.0%} is ground (brown). {super().present(script)}"
