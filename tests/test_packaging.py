import os
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[1]


def python(*arguments, **options):
    done = subprocess.run([sys.executable, *arguments], capture_output=True, text=True, **options)
    assert done.returncode == 0, done.stdout + done.stderr
    return done.stdout.strip()


def test_the_library_imports_neither_napari_nor_qt():
    code = (
        "import sys, napari_irregmorph as irm; irm.read, irm.interpolate;"
        "irm.opening(irm.Signal([[0, 0]], [1]), irm.Disk(1));"
        "print(sorted({'napari', 'qtpy', 'magicgui'} & set(sys.modules)))"
    )
    assert python("-c", code) == "[]"


def test_without_the_compiler_the_error_names_the_setting():
    code = "import napari_irregmorph as irm; irm.dilation([[0, 1]], irm.Disk(1))"
    with pytest.raises(AssertionError, match="cannot run while NUMBA_DISABLE_JIT is set"):
        python("-c", code, env=os.environ | {"NUMBA_DISABLE_JIT": "1"})


@pytest.mark.parametrize("route", ["wheel", "git"])
def test_it_works_installed_outside_the_checkout(tmp_path, route):
    if route == "wheel":  # Built from the sdist, so that both are known to be whole.
        python("-m", "build", "--no-isolation", "--outdir", tmp_path, ROOT)
        (source,) = tmp_path.glob("*.whl")
    elif shutil.which("git") and (ROOT / ".git").exists():
        source = f"git+{ROOT.as_uri()}"
    else:
        pytest.skip("this is not a git checkout")
    site = tmp_path / "site"
    options = ["--no-deps", "--no-compile", "--no-index", "--no-build-isolation", "--target", site]
    python("-m", "pip", "install", *options, source)
    code = (
        "import napari_irregmorph as irm, npe2, pathlib;"
        "folder = pathlib.Path(irm.__file__).parent;"
        "manifest = npe2.PluginManifest.from_file(folder / 'napari.yaml');"
        "manifest.validate_imports(); print(folder.parent, irm.Disk(2))"
    )
    environment = os.environ | {"PYTHONPATH": str(site)}
    assert python("-c", code, cwd=tmp_path, env=environment) == f"{site} Disk(2.0)"


def test_the_demo_writes_a_picture_without_a_display(tmp_path):
    import imageio.v3 as iio

    environment = {k: v for k, v in os.environ.items() if k not in ("DISPLAY", "WAYLAND_DISPLAY")}
    python(ROOT / "scripts" / "demo.py", "--picture", tmp_path / "demo.png", env=environment)
    assert iio.imread(tmp_path / "demo.png").std() > 20


def test_it_works_where_no_cache_can_be_written(tmp_path):
    package = tmp_path / "napari_irregmorph"
    shutil.copytree(
        ROOT / "src" / package.name, package, ignore=shutil.ignore_patterns("__pycache__")
    )
    # A file in the way stops even the superuser, whom permissions do not.
    for folder in (package / "engine" / "kernels").rglob("__init__.py"):
        (blocked := folder.with_name("__pycache__")).touch()
    places = dict.fromkeys(("HOME", "XDG_CACHE_HOME", "NUMBA_CACHE_DIR"), str(blocked))
    code = (
        "import napari_irregmorph as irm;"
        "print(irm.__file__, irm.dilation(irm.Signal([[0, 0]], [7]), irm.Disk(1)).values)"
    )
    assert (
        python("-c", code, cwd=tmp_path, env=os.environ | places)
        == f"{package / '__init__.py'} [7.]"
    )
