"""How the files in version2/ were made. The tests compare them with the simulated data below.

Run this only with the last release of 0.1.0 (commit ff77eef) on PYTHONPATH.
"""

import os
from pathlib import Path

import numpy as np

import napari_irregmorph as irm

FOLDER, CRS = Path(__file__).parent / "version2", "EPSG:32632+5783"
ROW, COLUMN = np.mgrid[:8, :12]
LABELS = np.zeros((8, 12), np.int32)
LABELS[1:4, 1:5], LABELS[4:7, 7:9] = 1, 70_000
HEIGHTS = 100 + (ROW * COLUMN % 5) / 4 + 2 * (LABELS > 0)
X, Y = 498_000.25 + COLUMN / 2, 5_412_000.25 + ROW / 2
INTENSITY = (12 * ROW + COLUMN).astype(np.uint16)
STACK = np.arange(2 * 3 * 8 * 12, dtype=np.uint16).reshape(2, 3, 8, 12)
STACK_AXES = {
    "scale": (5, 2, 0.25, 0.25),
    "translate": (0, 4, 10, 20),
    "units": ("second", "micrometer", "micrometer", "micrometer"),
    "axis_labels": ("t", "z", "y", "x"),
}
# The arguments of each batch, by the name of its output folder.
COMMANDS = {
    "opening_las": ["opening", "survey", "--radius", "1.1"],
    "tophat_csv": ["white-tophat", "scans", "--radius", "1.1", "--format", "csv"],
    "dilation_ply": ["dilation", "scans", "--element", "square", "--radius", "0.6"],
    "lomo_las": ["lomo", "scans", "--radius", "0.6", "--format", "las"],
    "erosion_tif": ["erosion", "rasters", "--radius", "1.1"],
}


def run_command(name):
    from napari_irregmorph.cli.main import main

    command, source, *flags = COMMANDS[name]
    return main([command, source, f"{name}/", *flags])


def run_tiles(radius=1.1):
    return irm.process_tiles("survey", "tiles", irm.closing, irm.Disk(radius))


def write_files():
    from napari.layers import Image, Labels
    from napari_irregmorph.plugin.writer import save_layer

    assert irm.__version__ == "0.1.0"
    os.chdir(FOLDER)
    for folder in ("survey", "scans", "rasters"):
        Path(folder).mkdir()
    columns = {"z": HEIGHTS.ravel(), "intensity": INTENSITY.ravel()}
    scan = irm.Signal(np.column_stack([Y.ravel(), X.ravel()]), HEIGHTS.ravel(), attributes=columns)
    for name, keep in (("west", COLUMN < 6), ("east", COLUMN >= 6)):
        irm.write(f"survey/{name}.las", scan.select(keep.ravel()), crs=CRS)
    irm.write("scans/scan.ply", scan, crs=CRS)
    grid = irm.Grid(HEIGHTS.shape, spacing=0.5, origin=(Y[0, 0], X[0, 0]))
    irm.write("rasters/heights.tif", HEIGHTS, grid=grid, crs=CRS)

    points = irm.measure(scan, LABELS.ravel())
    for suffix in ("las", "laz", "ply", "txt"):
        irm.write(f"labelled.{suffix}", points, crs=CRS)
    pixels = irm.measure(HEIGHTS, LABELS, spacing=0.5, origin=grid.origin)
    for name in ("objects.csv", "objects.geojson", "objects.gpkg", "labels_map.tif"):
        irm.write(name, pixels, crs=CRS)

    volume = {key: value[1:] for key, value in STACK_AXES.items()}
    for suffix in ("tif", "ome.tif"):
        save_layer(Path(f"labels_volume.{suffix}"), Labels(np.stack([LABELS] * 3), **volume))
    save_layer(Path("stack.ome.tif"), Image(STACK, **STACK_AXES))

    for name in COMMANDS:
        assert run_command(name) == 0
    run_tiles()


if __name__ == "__main__":
    write_files()
