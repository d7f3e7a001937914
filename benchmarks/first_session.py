"""Open a file and a widget in a new napari, click Run, and print how long that took.

python first_session.py FILE WIDGET PAUSE

It prints the seconds spent opening both, and then those from the click to the result.
"""

import sys
import time

import napari
from qtpy.QtCore import QEventLoop, QTimer

PLUGIN = "napari-irregmorph"


def idle(seconds):
    loop = QEventLoop()
    QTimer.singleShot(round(1000 * seconds), loop.quit)
    loop.exec()


def main(path, name, pause):
    viewer = napari.Viewer()
    # Without a graphics card, drawing the points would take longer than all the rest.
    viewer.window._qt_viewer.canvas.native.setUpdatesEnabled(False)  # noqa: SLF001
    idle(0.5)
    start = time.perf_counter()
    viewer.open(path, plugin=PLUGIN)
    widget = viewer.window.add_plugin_dock_widget(PLUGIN, name)[1]
    idle(0)
    opening = time.perf_counter() - start
    idle(float(pause))
    start = time.perf_counter()
    widget.run_button.click()
    while widget.is_busy:
        idle(0.03)
    running = time.perf_counter() - start
    if "Made" not in widget.status.text():
        sys.exit(widget.status.text())
    print(opening, running)


if __name__ == "__main__":
    main(*sys.argv[1:])
