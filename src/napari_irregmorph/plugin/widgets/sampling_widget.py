"""The Image to Points widget."""

from __future__ import annotations

from typing import TYPE_CHECKING

from napari.layers import Image

from napari_irregmorph.plugin.scripting.input_layer import Source
from napari_irregmorph.plugin.scripting.script import Script, call
from napari_irregmorph.plugin.widgets.base.panel import Panel
from napari_irregmorph.plugin.widgets.controls import fields

if TYPE_CHECKING:
    from napari import Viewer


class SamplingWidget(Panel):
    """Some of an image's pixels, as a Points layer."""

    def __init__(self, napari_viewer: Viewer) -> None:
        super().__init__(napari_viewer, lambda layer: isinstance(layer, Image))
        self.share = fields.float_box(
            "share", "Keep", "The share of the pixels that become points.", 50, 0.01, 100, 5
        )
        self.share.native.setSuffix(" %")
        self.by = fields.combo_box(
            "by",
            "Choose them",
            "With more at the edges, fewer points are needed to show the same picture.",
            [("At random", "chance"), ("More where there is detail", "detail")],
        )
        self.seed = fields.whole_number(
            "seed", "Seed", "Another number gives another random choice.", 0, 0, 10**6
        )
        self.arrange([self.share, self.by, self.seed])

    def show_what_applies(self) -> None:
        self.picker.offer_frames()

    def write_script(self, source: Source, preview: bool) -> Script:
        script, share = source.new_script(), fields.round_off(self.share.value / 100, 6)
        options = {"by": self.by.value, "seed": self.seed.value}
        sampling = call("irm.sample_pixels", source.read_signal(script), share, **options)
        # The points must leave gaps, or they would look like the image.
        size = fields.round_off(max(1.2, 0.6 / share**0.5))
        script.show(
            "points",
            script.let("points", sampling, 1),
            f"{source.layer.name} points",
            size=size,
            is_stack=source.all_frames,
        )
        script.record = {"operator": "sample_pixels", "parameters": self.settings()}
        return script

    def present(self, script: Script) -> str:
        script.layers["layer"].visible = False  # Its own pixels cannot be seen on it.
        for panel in self.window().findChildren(Panel):
            if panel is not self and panel.picker.layer is script.layers["layer"]:
                panel.set_up(script.made["points"])
        count = sum(map(len, script.in_each_frame("points")))
        return f"The image is now hidden. Kept {count:,} pixels as points"
