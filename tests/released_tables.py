"""Lists the columns of the tables that we write. To add a new table, extend the list:

python tests/released_tables.py >> tests/released_tables.txt
LC_ALL=C sort -u -o tests/released_tables.txt{,}
"""

import contextlib
import io
import tempfile
import warnings
from pathlib import Path

import numpy as np
import pandas as pd
import tifffile

import napari_irregmorph as irm
from napari_irregmorph.cli.main import main

COMMANDS = {
    "grains": "grains domes.laz",
    "trees": "trees domes.laz",
    "granulometry": "granulometry domes.laz",
    "dilation": "dilation domes.laz --radius 1",
    "clusters": "clusters spots.csv",
    "round objects": "round-objects domes.tif",
}


def _domes(y, x):
    return np.sqrt(np.maximum(30 - (y % 20 - 10) ** 2 - (x % 20 - 10) ** 2, 0)) * 2.1


def _write_tables():
    rng = np.random.default_rng(0)
    y, x = rng.uniform(0, 60, (2, 15_000))
    irm.write("domes.laz", irm.Signal.from_xyz(x + 5e5, y + 5e6, _domes(y, x)), crs=32632)
    image = _domes(*np.indices((60, 60))) + rng.normal(0, 0.1, (60, 60))
    tifffile.imwrite("domes.tif", image.astype(np.float32))
    spots = rng.uniform(0, 3000, (12, 2)).repeat(60, axis=0) + rng.normal(0, 15, (720, 2))
    np.savetxt("spots.csv", spots, delimiter=",", header="x [nm],y [nm]", comments="")
    Path("tables").mkdir()
    for name, command in COMMANDS.items():
        word, source, *flags = command.split()
        assert main([word, source, f"tables/{name}.csv", *flags]) == 0, name
    volume = np.stack([image] * 4)
    in_space = irm.Signal(rng.uniform(0, 9, (500, 3)), rng.random(500))
    measured = {
        "pixels": irm.measure(image, (image > 1).astype(int)),
        "voxels": irm.measure(volume, (volume > 1).astype(int), spacing=(2.5, 1.1, 1.1)),
        "points": irm.measure(irm.read("domes.laz"), (_domes(y, x) > 1).astype(int)),
        "points in 3-D": irm.measure(in_space, np.ones(500, int)),
    }
    for name, objects in measured.items():
        irm.write(f"tables/{name}.csv", objects)


def _lines(path):
    table = pd.read_csv(path)
    assert len(table), path.stem
    for place, (name, column) in enumerate(table.items()):
        yield f"{path.stem} has {name} at {place} as {_kind(column)}"


def _kind(column):
    return "numbers" if column.dtype.kind in "iuf" else "text"


def current():
    with (
        tempfile.TemporaryDirectory() as folder,
        contextlib.chdir(folder),
        contextlib.redirect_stdout(io.StringIO()),
        warnings.catch_warnings(action="ignore"),
    ):
        _write_tables()
        return {line for path in Path("tables").glob("*.csv") for line in _lines(path)}


if __name__ == "__main__":
    print(*sorted(current()), sep="\n")
