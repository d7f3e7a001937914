"""The first Run of a widget with an empty numba cache, beside that of release 0.1."""

import compileall
import os
import shutil
import subprocess
import tempfile
from pathlib import Path

from common import in_a_window, rounded, seconds

import napari_irregmorph as irm
from napari_irregmorph.plugin.files.samples import rock_pile_signal, terrain_signal

ROOT = Path(__file__).parents[1]
RELEASE = "7d27ea5"
PAUSE = 5
ROCKS = "rocks/Otira_1cm_grains.ply", "rock_pile.ply", rock_pile_signal
TERRAIN = "las/autzen_trim.laz", "terrain.laz", terrain_signal
WIDGETS = {"Morphology": ROCKS, "Ground Filter": TERRAIN, "Adaptive Morphology": ROCKS}


def released_source(folder):
    archive = folder / "release.zip"
    subprocess.run(["git", "archive", "-o", archive, RELEASE, "src"], cwd=ROOT, check=True)
    shutil.unpack_archive(archive, folder)
    # The release did not depend on bermuda, so its napari must not find it.
    (folder / "src" / "bermuda.py").write_text("raise ImportError\n")
    return folder / "src"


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
    yield (
        *("widget", "file", "Run is clicked", "our time", f"time of {RELEASE}"),
        *("our time / theirs", "the same, with opening", "our time in the next session"),
    )
    with tempfile.TemporaryDirectory(ignore_cleanup_errors=True) as name:
        folder = Path(name)
        sources = released_source(folder), ROOT / "src"
        for source in sources:  # As pip does when it installs.
            compileall.compile_dir(source, quiet=1)
        for widget, files in WIDGETS.items():
            path, later = scan(folder, *files), None
            for pause, when in ((0, "at once"), (PAUSE, f"after {PAUSE} s")):
                caches = [tempfile.mkdtemp(dir=folder) for _ in sources]
                theirs, ours = (
                    session(source, cache, path, widget, pause)
                    for source, cache in zip(sources, caches, strict=True)
                )
                later = later or session(sources[1], caches[1], path, widget, 0)
                yield (
                    *(widget, path.name, when, seconds(ours[1]), seconds(theirs[1])),
                    *(rounded(ours[1] / theirs[1]), rounded(sum(ours) / sum(theirs))),
                    seconds(later[1]),
                )


TABLES = [first_run]
