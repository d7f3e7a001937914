"""The first Run of a widget with an empty numba cache."""

import compileall
import os
import tempfile
from pathlib import Path

from common import in_a_window, seconds

import napari_irregmorph as irm
from napari_irregmorph.plugin.files.samples import rock_pile_signal, terrain_signal

ROOT = Path(__file__).parents[1]
PAUSE = 5
ROCKS = "rocks/Otira_1cm_grains.ply", "rock_pile.ply", rock_pile_signal
TERRAIN = "las/autzen_trim.laz", "terrain.laz", terrain_signal
WIDGETS = {"Morphology": ROCKS, "Ground Filter": TERRAIN, "Adaptive Morphology": ROCKS}


def scan(folder, public, simulated, simulate):
    """A real scan if the public sample files are at hand, and else a simulated one."""
    if data := os.environ.get("IRREGMORPH_TEST_DATA"):
        return Path(data, public)
    if not (path := folder / simulated).exists():
        irm.write(path, simulate())
    return path


def session(source, cache, path, widget, pause):
    """The seconds to open the file and the widget, and those of the first Run."""
    paths = os.pathsep.join(filter(None, [str(source), os.environ.get("PYTHONPATH")]))
    line = in_a_window(
        "first_session.py", path, widget, pause, PYTHONPATH=paths, NUMBA_CACHE_DIR=cache
    )
    return [float(word) for word in line.split()]


def first_run():
    yield "widget", "file", "Run is clicked", "time", "time in the next session"
    with tempfile.TemporaryDirectory(ignore_cleanup_errors=True) as name:
        folder, source = Path(name), ROOT / "src"
        compileall.compile_dir(source, quiet=1)  # As pip does when it installs.
        for widget, files in WIDGETS.items():
            path, later = scan(folder, *files), None
            for pause, when in ((0, "at once"), (PAUSE, f"after {PAUSE} s")):
                cache = tempfile.mkdtemp(dir=folder)
                first = session(source, cache, path, widget, pause)
                later = later or session(source, cache, path, widget, 0)
                yield widget, path.name, when, seconds(first[1]), seconds(later[1])


TABLES = [first_run]
