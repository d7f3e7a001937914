"""Open a cloud in a new napari, pan over it, and run Morphology on it.

python viewer_session.py FILE

It prints what it measured as JSON, in seconds and bytes.
"""

import json
import sys
import time

import napari
import numpy as np
from first_session import PLUGIN, idle
from qtpy.QtCore import QTimer

import napari_irregmorph as irm
from napari_irregmorph.plugin.viewing.viewer_controller import controller_of


def timed(job):
    start = time.perf_counter()
    job()
    return time.perf_counter() - start


def peak_memory():
    import resource

    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * (
        1 if sys.platform == "darwin" else 1024
    )


def main(path):
    viewer = napari.Viewer()
    viewer.window.resize(1280, 800)
    idle(1)
    canvas, camera = viewer.window._qt_viewer.canvas.native, viewer.scene.camera  # noqa: SLF001

    def settle():
        while controller_of(viewer).is_busy:
            idle(0.02)
        idle(0.1)

    def frame():
        canvas.grabFramebuffer()  # Unlike a repaint, this waits until the pixels exist.

    def pan(step):
        camera.center = np.add(camera.center, (0, 0, step / camera.zoom))
        frame()

    def pans():
        settle()
        return float(np.median([timed(lambda step=step: pan(step)) for step in (20, -20) * 4]))

    found = {"read": min(timed(lambda: irm.read(path)) for _ in range(2))}
    found["open"] = timed(lambda: (viewer.open(path, plugin=PLUGIN), frame()))
    found["pan"] = pans()
    camera.zoom *= 3
    frame()
    found["zoomed pan"] = pans()
    found["memory"] = peak_memory()

    viewer.fit_to_view()
    widget = viewer.window.add_plugin_dock_widget(PLUGIN, "Morphology")[1]
    idle(0.5)
    settle()
    beats, heart = [time.perf_counter()], QTimer()
    heart.timeout.connect(lambda: beats.append(time.perf_counter()))
    heart.start(10)
    widget.run_button.click()
    while widget.is_busy:
        idle(0.03)
    settle()
    if "Made" not in widget.status.text():
        sys.exit(widget.status.text())
    print(json.dumps(found | {"stall": np.diff(beats).max()}))


if __name__ == "__main__":
    main(*sys.argv[1:])
