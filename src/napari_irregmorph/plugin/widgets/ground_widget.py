"""The Ground Filter widget."""

from __future__ import annotations

from contextlib import suppress
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
from magicgui.widgets import PushButton
from qtpy.QtWidgets import QFileDialog, QMessageBox

from napari_irregmorph.analysis.ground import classification as ground
from napari_irregmorph.analysis.ground.las_classes import GROUND
from napari_irregmorph.analysis.terrain import default_pixel
from napari_irregmorph.engine.notices import collected
from napari_irregmorph.formats.crs.choices import NO_CHOICES
from napari_irregmorph.plugin.layers.notes import PLUGIN, notes_to_edit
from napari_irregmorph.plugin.layers.quantities import DIFFERENCE, HEIGHT
from napari_irregmorph.plugin.scripting.input_layer import Source
from napari_irregmorph.plugin.scripting.script import Code, Script, call
from napari_irregmorph.plugin.viewing.framing import bring_into_view
from napari_irregmorph.plugin.widgets.base.form import plain_sentence
from napari_irregmorph.plugin.widgets.base.panel import Panel
from napari_irregmorph.plugin.widgets.controls import fields
from napari_irregmorph.plugin.widgets.controls.output_chooser import (
    pixel_box,
)
from napari_irregmorph.surveys.jobs.products import product_paths
from napari_irregmorph.surveys.tiling.inventory import entry_for

if TYPE_CHECKING:
    from napari import Viewer


# The terrain lies under the coloured points, so it has no colour of its own.
_GREYS = {"colors": ["#808080", "#f4f4f4"], "name": "light greys"}
_TOLERANCE = 0.4  # In metres.
# The role, the name and the look of each image.
_IMAGES: dict[str, tuple[str, str, dict[str, Any]]] = {
    "terrain": ("terrain", "bare earth", {"quantity": HEIGHT, "colormap": _GREYS}),
    "surface": ("surface", "surface", {"quantity": HEIGHT, "visible": False}),
    "canopy": ("image", "canopy", {"quantity": DIFFERENCE, "visible": False}),
}


class GroundWidget(Panel):
    """Ground, terrain and canopy from airborne LiDAR."""

    usual_job = "ground"

    def __init__(self, napari_viewer: Viewer) -> None:
        super().__init__(napari_viewer)
        self.picker.prefers_heights = True
        self.max_width = fields.size(
            "max_width",
            "Widest object",
            "The width of the widest building, measured across its narrow side.",
        )
        self.slope = fields.float_box(
            "slope",
            "Slope",
            "Raise it if hilltops are lost; lower it if low vegetation is kept.",
            ground.SLOPE,
            0.01,
            10,
            0.05,
        )
        self.tolerance = fields.size(
            "tolerance",
            "Tolerance",
            "The largest distance from level, smooth ground at which a point still counts as "
            "ground.",
        )
        self.automatic = fields.tick(
            "automatic",
            "Find the tolerance from the data",
            "Use 0.1 m on precise, dense data, and up to 0.5 m where it is noisy or sparse.",
            True,
        )
        self.reclassify = fields.tick(
            "reclassify",
            "Ignore the earlier classes",
            "Let any point become ground. Otherwise noise is left out, and classes such as water, "
            "road and overlap are kept.",
        )
        self.terrain = fields.tick(
            "terrain",
            "Terrain image",
            "The layer 'bare earth', interpolated between the ground points.",
            True,
        )
        self.surface = fields.tick(
            "surface", "Surface image", "The highest point in each pixel.", True
        )
        self.canopy = fields.tick("canopy", "Canopy image", "The surface minus the terrain.", True)
        self.pixel, self._usual_pixel = pixel_box(), 0.0
        self.files_button = PushButton(
            name="add",
            text="Make GeoTIFFs from files…",
            tooltip="Choose LAS or LAZ files of any size, and a folder. The three images are "
            "written there with these settings, as one survey, and then opened. Unless you "
            "change the pixel size, it is chosen to suit the files.",
        )
        self.files_button.clicked.connect(self.ask_for_files)
        self.arrange(
            [
                *(self.max_width, self.slope, self.automatic, self.tolerance, self.reclassify),
                *(self.terrain, self.surface, self.canopy, self.pixel, self.files_button),
            ]
        )

    @property
    def _unit(self) -> str:
        return "m" if self.picker.layer is None else self.picker.unit

    def set_defaults(self) -> None:
        metre, unit = 1.0, self._unit
        with suppress(ValueError):  # Run rejects degrees, and pixels count as metres.
            metre = ground.metre_in(unit or None)
        fields.set_size(self.max_width, ground.MAX_WIDTH * metre, unit)
        fields.set_size(self.tolerance, _TOLERANCE * metre, unit)
        survey = self.picker.survey
        cell = (
            metre
            if self.picker.layer is None
            else max(1.3 * survey.spacing, metre / 2, survey.extent / 3000)
        )
        fields.set_size(self.pixel, default_pixel(cell), unit)
        self._usual_pixel = self.pixel.value

    def show_what_applies(self) -> None:
        self.tolerance.visible = not self.automatic.value
        self.picker.offer_frames()
        for box in (self.terrain, self.surface, self.canopy):
            box.visible = not self.picker.takes_all_frames

    def _options(self, factor: float = 1.0) -> dict[str, Any]:
        return {
            "max_width": self.max_width.value * factor,
            "slope": self.slope.value,
            "tolerance": None if self.automatic.value else self.tolerance.value * factor,
            "reclassify": self.reclassify.value or None,
        }

    def write_script(self, source: Source, preview: bool) -> Script:
        script, name, options = source.new_script(), source.layer.name, self._options()
        signal = source.read_signal(script)
        heights = script.let("heights", call("irm.classify_ground", signal, **options), 6)
        # Points that kept another class, such as road, are ground if the terrain runs through them.
        is_ground = script.let(
            "is_ground",
            f"(heights.attributes['classification'] == {GROUND}) | (abs(heights.values) < 1e-9)",
        )
        wanted = [
            box.name for box in (self.terrain, self.surface, self.canopy) if fields.is_ticked(box)
        ]
        if wanted:
            shared = {key: options[key] for key in ("max_width", "reclassify")}
            models = call(
                "irm.terrain_models", signal, pixel=self.pixel.value, ground=is_ground, **shared
            )
            script.let("models", models, 2)
        for product in wanted:
            role, title, look = _IMAGES[product]
            script.show(
                role, Code(f"models.{product}"), f"{name} {title}", Code("models.grid"), **look
            )
        look = {"copies": {"ground": is_ground}, "colour_by": "ground"}
        if source.all_frames:
            look = {"colour_by": "classification", "is_stack": True}
        script.show("points", heights, f"{name} classes", **look)
        script.record = {"operator": "ground_filter", "parameters": self.settings()}
        return script

    def present(self, script: Script) -> str:
        share = np.concatenate(script.in_each_frame("is_ground")).mean()
        return (
            f"{share:.0%} is ground{' (orange)' * (not script.by_frame)}. {super().present(script)}"
        )

    def ask_for_files(self) -> None:
        files, _ = QFileDialog.getOpenFileNames(
            self, "Choose the files of one survey", "", "LAS and LAZ (*.las *.laz *.LAS *.LAZ)"
        )
        title = "Choose a folder for the GeoTIFFs"
        folder = files and QFileDialog.getExistingDirectory(self, title, str(Path(files[0]).parent))
        if not folder:
            return
        if any(path.exists() for path in product_paths(Path(folder), overwrite=True)):
            answer = QMessageBox.question(self, title, "Replace the GeoTIFFs in that folder?")
            if answer != QMessageBox.StandardButton.Yes:
                return
        try:
            self.start_writing(self._products_script(files, folder))
        except (ValueError, OSError) as error:
            self.say(plain_sentence(error), is_mistake=True)

    def _products_script(self, files: list[str], folder: str) -> Script:
        with collected([]):  # The job repeats these notices.
            unit = entry_for(Path(files[0]), NO_CHOICES).provenance.unit
        factor = ground.metre_in(unit) / ground.metre_in(self._unit or None)
        script = Script({}, finish=self._open_products, stops_with_widget=True)
        # The default that suits the open layer says nothing about the files.
        pixel = None if self.pixel.value == self._usual_pixel else self.pixel.value * factor
        options = self._options(factor) | {"pixel": pixel, "overwrite": True}
        script.let("paths", call("irm.terrain_products", files, folder, **options), 1)
        return script

    def _open_products(self, script: Script) -> str:
        paths = list(map(Path, script.variables["paths"]))
        message = f"Wrote {', '.join(path.name for path in paths)} into {paths[0].parent}."
        try:
            layers = [x for path in paths for x in self.viewer.open(str(path), plugin=PLUGIN)]
        except MemoryError:
            return f"{message} They are too large to open here; use a GIS."
        for path, layer in zip(paths, layers, strict=True):
            layer.visible = path.stem == "terrain"
            notes_to_edit(layer)["quantity"] = _IMAGES[path.stem][2]["quantity"]
        self.viewer.layers.selection.active = layers[0]
        bring_into_view(self.viewer, layers)
        return f"{message} The terrain is on show."
