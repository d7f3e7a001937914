"""Time a closing by tensor ellipses in the library, and in the widget of a real window."""

import json
import sys
import time

import napari
from bench_tensor import picture
from qtpy.QtWidgets import QApplication

import napari_irregmorph as irm

image = picture(int(sys.argv[1]))
viewer = napari.Viewer()
viewer.add_image(image)
widget = viewer.window.add_plugin_dock_widget("napari-irregmorph", "Adaptive Morphology")[1]
widget.live_preview.value = False
widget.set_up(None, operator="closing", radius=10, scale=5)


def best_time(action):
    times = []
    for turn in range(4):
        QApplication.processEvents()
        start = time.perf_counter()
        action(turn)
        while widget.is_busy:
            QApplication.processEvents()
            time.sleep(0.002)
        times.append(time.perf_counter() - start)
    return min(times)


def in_the_library(_):
    irm.closing(image, irm.tensor_ellipses(image, max_radius=10, scale=5, method="gaussian"))


times = [best_time(in_the_library)]
for widget.draw.value in (False, True):
    times.append(best_time(lambda _: widget.run()))
widget.live_preview.value = True
times.append(best_time(lambda turn: setattr(widget.form["radius"], "value", 9 + turn / 2)))
print(json.dumps(times))
