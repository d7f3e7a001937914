"""Surveys in tiles."""

import subprocess
import sys
import tempfile
import time
from pathlib import Path

import laspy
import numpy as np
from common import MILLION, rounded, seconds

JOBS = "opening in.laz out.laz --radius 5", "terrain in.laz out --unit m"


def write_survey(path, count, density):
    """Hills with houses and woods, in flight strips."""
    rng, side = np.random.default_rng(0), np.sqrt(count / density)
    header, strips = laspy.LasHeader(point_format=6), count // MILLION
    with laspy.open(path, "w", header=header) as writer:
        for strip in range(strips):
            points = laspy.ScaleAwarePointRecord.zeros(MILLION, header=header)
            x, y = np.linspace(0, side, MILLION), (strip + rng.random(MILLION)) * side / strips
            is_wood = np.sin(x / 130) * np.sin(y / 170) > 0.2
            trees = rng.uniform(1, 25, MILLION) * (rng.random(MILLION) < 0.7)
            above = np.where(is_wood, trees, 8 * ((x % 60 < 20) & (y % 45 < 12)))
            hills = 9 * np.sin(x / 40) * np.cos(y / 55) + rng.normal(0, 0.03, MILLION)
            points.x, points.y, points.z = x, y, hills + above
            writer.write_points(points)


def measured(job, folder):
    code = (
        "from napari_irregmorph.cli.main import main;"
        f"assert not main('{job} --overwrite --quiet'.split());"
        "print(open('/proc/self/status').read().split('VmHWM:')[1].split()[0])"
    )
    start = time.perf_counter()
    kilobytes = int(subprocess.check_output([sys.executable, "-c", code], cwd=folder))
    return seconds(time.perf_counter() - start), rounded(kilobytes * 1024 / 1e9)


def surveys():
    yield "command", "points", "points per m²", "time", "peak memory (GB)"
    for count, density, jobs in ((5, 2, JOBS), (50, 2, JOBS), (50, 20, JOBS[1:])):
        with tempfile.TemporaryDirectory() as folder:
            write_survey(Path(folder) / "in.laz", count * MILLION, density)
            for job in jobs:
                if count < 10:  # The first run may have to compile.
                    measured(job, folder)
                yield job.split()[0], f"{count * MILLION:,}", density, *measured(job, folder)


TABLES = [surveys]
