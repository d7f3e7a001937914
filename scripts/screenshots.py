"""Remake the manual's screenshots. It needs a display: xvfb-run -s "-screen 0 1280x800x24" ..."""

import contextlib
import os
import sys
import tempfile
import time
from pathlib import Path

import napari
import numpy as np
from PIL import Image
from qtpy.QtCore import Qt
from qtpy.QtWidgets import QApplication
from scipy import ndimage
from skimage import data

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


def start(viewer):
    viewer.window.add_plugin_dock_widget("napari-irregmorph", "Start Here")
    viewer.open_sample("napari-irregmorph", "rock_pile")
    settle(seconds=2)
    viewer.reset_view()


def first_steps(viewer):
    run(viewer, "Adaptive Morphology", "rock_pile")


def morphology(viewer):
    run(viewer, "Morphology", "rock_pile", operator="white_tophat", radius=0.3)


def adaptive(viewer):
    run(viewer, "Adaptive Morphology", "photograph")


def directions(viewer):
    """Simulated fibres: random curves, blurred, with noise."""
    rng = np.random.default_rng(0)
    image = np.zeros((400, 400))
    for _ in range(90):
        heading = rng.choice([0.5, 2.0]) + np.cumsum(rng.normal(0, 0.03, 500))
        path = rng.uniform(-50, 400, 2) + np.cumsum([np.sin(heading), np.cos(heading)], 1).T / 2
        image += np.histogram2d(*path.T, 400, [(0, 400)] * 2)[0]
    image = ndimage.gaussian_filter(image, 1.5) + rng.normal(0, 0.04, image.shape)
    viewer.add_image(image, name="fibres")
    settings = {"operator": "rank_filter", "radius": 9, "scale": 4, "measures": True}
    run(viewer, "Adaptive Morphology", None, **settings)


def size_distribution(viewer):
    run(viewer, "Size Distribution", "rock_pile")


def scale_space(viewer):
    noise = np.random.default_rng(0).normal(0, 12, (256, 256))
    viewer.add_image(data.camera()[::2, ::2] + noise, name="noisy")
    run(viewer, "Scale-Space", None)


def line_profile(viewer):
    viewer.add_image(data.gravel()[:256:2, :256:2], name="gravel")
    widget = run(viewer, "Line Profile", None)
    del viewer.layers[1:]
    widget.add_line()
    settle(widget)


def ground(viewer):
    run(viewer, "Ground Filter", "terrain")


def grains(viewer):
    widget = run(viewer, "Objects", "rock_pile")
    widget.editor.table.sortByColumn(1, Qt.SortOrder.DescendingOrder)
    widget.editor.table.selectRow(1)
    settle(seconds=2)


def trees(viewer):
    run(viewer, "Objects", "terrain").editor.tabs.setCurrentIndex(1)


def nuclei(viewer):
    run(viewer, "Objects", "nuclei").editor.table.selectRow(3)
    settle(seconds=2)


def clusters_in_space(viewer):
    folder = Path(os.environ["IRREGMORPH_TEST_DATA"])
    viewer.open(folder / "microscopy" / "locan_dstorm_3d.csv", plugin="napari-irregmorph")
    run(viewer, "Objects", None)


def filaments(viewer):
    rng = np.random.default_rng(0)
    z, y, x = (coords := rng.uniform(0, (20, 24, 48), (50_000, 3))).T
    is_core = (np.hypot(z - 10, abs(y - 12) - 3.5) < 1.5) & (abs(x % 24 - 12) > 2)
    values = {"brightness": is_core + rng.normal(0, 0.1, len(x))}
    viewer.add_points(coords, features=values, size=0.3, name="filaments")
    settings = {"operator": "closing", "radius": 10, "scale": 8}
    run(viewer, "Adaptive Morphology", None, first_axis="A coordinate (3-D)", **settings)
    viewer.scene.camera.angles = (10, 15, 20)


def display(viewer):
    viewer.open_sample("napari-irregmorph", "terrain")
    _, widget = viewer.window.add_plugin_dock_widget("napari-irregmorph", "Display")
    settle()
    widget.colour_by.value = "Class"
    widget.turn()


def import_points(viewer):
    with tempfile.TemporaryDirectory() as folder, contextlib.chdir(folder):
        rows = np.random.default_rng(0).normal((47.3, 8.5, 12, 420), (0.02, 0.03, 2, 30), (400, 4))
        np.savetxt("wells.txt", rows, "%.4f", ";", header="lat;lon;nitrate;elevation", comments="")
        widget = run(viewer, "Import Points", None, file="wells.txt", value="nitrate", project=True)
        widget.file.line_edit.native.blockSignals(True)
        widget.file.line_edit.native.setText("wells.txt")  # Not the temporary folder's path.


SCENES = [
    start,
    first_steps,
    morphology,
    adaptive,
    directions,
    size_distribution,
    scale_space,
    line_profile,
    ground,
    grains,
    trees,
    nuclei,
    clusters_in_space,
    filaments,
    display,
    import_points,
]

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
        if scene is not directions:  # Its colour wheel needs all hues.
            picture = picture.quantize(256, Image.Quantize.MEDIANCUT)
        picture.save(IMAGES / f"{scene.__name__}.png")
        viewer.close()
