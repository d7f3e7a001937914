"""Whole jobs on a dense, real survey, from file to file and in a new process, beside the peers.

The programs pdal and Rscript must be on the PATH: conda-forge's libpdal-core and r-lidr have them.
"""

import json
import os
import shutil
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import laspy
import numpy as np
from common import files, rounded, seconds

LIDR = {
    "terrain": """
        las <- readLAS("in.laz", select = "xyzc")
        terra::writeRaster(rasterize_terrain(las, 0.5, tin()), "r1.tif", overwrite = TRUE)
        terra::writeRaster(rasterize_canopy(las, 0.5, p2r()), "r2.tif", overwrite = TRUE)
    """,
    "trees": """
        las <- readLAS("in.laz", select = "xyzc", filter = "-drop_class 6")
        las <- normalize_height(las, tin())
        canopy <- rasterize_canopy(las, 0.5, p2r())
        las <- segment_trees(las, dalponte2016(canopy, locate_trees(canopy, lmf(4.5))))
        write.csv(sf::st_drop_geometry(crown_metrics(las, .stdtreemetrics)), "r.csv")
    """,
}


def write_city(path):
    """The six IGN tiles, mirrored and repeated 3 x 4 times, so that nothing jumps at the seams."""
    tiles = [laspy.read(file) for file in files("surveys/ign_city_*.laz")]
    header, records = tiles[0].header, np.concatenate([tile.points.array for tile in tiles])
    x, y = (np.concatenate([np.array(tile[axis]) for tile in tiles]) for axis in "xy")
    with laspy.open(path, "w", header=header) as writer:
        for row, column in np.ndindex(4, 3):
            points = laspy.ScaleAwarePointRecord(
                records.copy(), header.point_format, header.scales, header.offsets
            )
            points.x, points.y = (
                (axis.min() + axis.max() - axis if k % 2 else axis) + k * np.ptp(axis)
                for axis, k in ((x, column), (y, row))
            )
            writer.write_points(points)


def timed(folder, *command):
    start = time.perf_counter()
    # An installed package has its bytecode, so the first run may save it.
    variables = os.environ | {"PYTHONDONTWRITEBYTECODE": ""}
    subprocess.run(command, env=variables, cwd=folder, check=True, capture_output=True)
    return time.perf_counter() - start


def ours(folder, job):
    command = sys.executable, "-c", "from napari_irregmorph.cli.main import main; exit(main())"
    return min(timed(folder, *command, *job.split(), "--overwrite") for _ in range(3))


def pdal(folder, *stages):
    Path(folder, "job.json").write_text(json.dumps(["in.laz", *stages]))
    return min(timed(folder, "pdal", "pipeline", "job.json") for _ in range(3))


def lidr(folder, job):
    Path(folder, "job.R").write_text(f"library(lidR)\nset_lidr_threads(0)\n{LIDR[job]}")
    return min(timed(folder, "Rscript", "job.R") for _ in range(2))


def wrong_share(folder, name):
    true, found = (laspy.read(Path(folder, file)).classification == 2 for file in ("in.laz", name))
    return f"{np.mean(true != found):.1%}"


def whole_jobs():
    if not (shutil.which("pdal") and shutil.which("Rscript")):
        sys.exit("Put the programs pdal and Rscript on the PATH.")
    yield (
        "job",
        "ours",
        "PDAL",
        "PDAL's time / ours",
        "lidR",
        "lidR's time / ours",
        "wrong classes: ours, PDAL's",
    )
    raster = {"type": "writers.gdal", "resolution": 0.5}
    with tempfile.TemporaryDirectory() as folder:
        write_city(Path(folder, "in.laz"))
        fresh = {"type": "filters.assign", "value": "Classification = 1"}
        times = (
            ours(folder, "ground in.laz ours.laz"),
            pdal(
                folder, fresh, {"type": "filters.smrf"}, {"filename": "pdal.laz", "forward": "all"}
            ),
        )
        wrong = ", ".join(wrong_share(folder, name) for name in ("ours.laz", "pdal.laz"))
        yield "`ground`", *map(seconds, times), rounded(times[1] / times[0]), "", "", wrong
        peer = pdal(
            folder,
            raster | {"filename": "surface.tif", "output_type": "max"},
            raster
            | {
                "filename": "terrain.tif",
                "output_type": "idw",
                "window_size": 6,
                "where": "Classification == 2",
            },
        )
        for job in ("terrain in.laz out --ground-class 2 --pixel 0.5", "trees in.laz trees.csv"):
            own, name = ours(folder, job), job.split()[0]
            peers = [(seconds(other), rounded(other / own)) for other in (peer, lidr(folder, name))]
            yield f"`{name}`", seconds(own), *peers[0], *peers[1], ""


TABLES = [whole_jobs]
