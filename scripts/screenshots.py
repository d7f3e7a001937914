"""Remake the manual's screenshots. It needs a display: xvfb-run -s "-screen 0 1280x800x24" ..."""

import sys
import time
from pathlib import Path

import napari
from demo import RADIUS
from PIL import Image
from qtpy.QtWidgets import QApplication

IMAGES = Path(__file__).parents[1] / "docs" / "images"


def settle(widget=None, seconds=0.6):
    end = time.monotonic() + seconds
    while time.monotonic() < end or (widget is not None and widget.is_busy):
        QApplication.processEvents()
        time.sleep(0.01)


def run(viewer, name, sample, **settings):
    _, widget = viewer.window.add_plugin_dock_widget("napari-irregmorph", name)
    if sample:
        viewer.open_sample("napari-irregmorph", sample)
    for control, value in settings.items():
        widget.form[control].value = value
    widget.run()
    settle(widget)
    viewer.reset_view()
    return widget


def morphology(viewer):
    run(viewer, "Morphology", "rock_pile", operator="white_tophat", radius=RADIUS)
    viewer.layers[-1].visible = viewer.layers[0].visible = False


def adaptive(viewer):
    run(viewer, "Adaptive Morphology", "photograph")
    viewer.layers["photograph dilation"].visible = False
    viewer.scene.camera.center, viewer.scene.camera.zoom = (230, 250), 1.9


SCENES = [morphology, adaptive]

if __name__ == "__main__":
    IMAGES.mkdir(exist_ok=True)
    for scene in SCENES:
        if sys.argv[1:] and scene.__name__ not in sys.argv[1:]:
            continue
        viewer = napari.Viewer()
        viewer.window.resize(1280, 800)
        settle()
        scene(viewer)
        settle()
        picture = Image.fromarray(viewer.window.screenshot(flash=False)).convert("RGB")
        picture.quantize(256, Image.Quantize.MEDIANCUT).save(IMAGES / f"{scene.__name__}.png")
        viewer.close()
