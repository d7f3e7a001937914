"""The ground filter, and surveys in tiles."""

import itertools
import os
import subprocess
import sys
import tempfile
import time
from contextlib import contextmanager
from functools import partial
from pathlib import Path

import CSF
import laspy
import numpy as np
from common import MILLION, rounded, seconds, side_by_side

import napari_irregmorph as irm
from napari_irregmorph.plugin.samples import terrain_signal

DATA = Path(os.environ.get("IRREGMORPH_TEST_DATA", Path(__file__).parents[2] / "shared" / "data"))


@contextmanager
def muted():
    """Hide what CSF prints from C++."""
    kept = os.dup(1)
    with open(os.devnull, "w") as nowhere:  # noqa: PTH123
        os.dup2(nowhere.fileno(), 1)
        yield
    os.dup2(kept, 1)
    os.close(kept)


def cloth(xyz):
    with muted():
        peer, ground = CSF.CSF(), CSF.VecInt()
        peer.setPointCloud(xyz - xyz.min(axis=0))
        peer.do_filtering(ground, CSF.VecInt(), False)
    return np.isin(np.arange(len(xyz)), np.array(ground))


def ours(xyz, **options):
    return irm.ground_filter(irm.Signal.from_xyz(*xyz.T), **options)


def scores(found, truth):
    total = np.mean(found != truth)
    by_chance = found.mean() * (1 - truth.mean()) + truth.mean() * (1 - found.mean())
    return 100 * np.array(
        [np.mean(~found[truth]), np.mean(found[~truth]), total, 1 - total / by_chance]
    )


def ground_errors():
    names = ("type I", "type II", "total", "kappa")
    yield "sample", *names, "total, leave one out", *(f"CSF {name}" for name in names)
    tables = {path.stem[4:]: np.loadtxt(path) for path in sorted(DATA.glob("isprs/samp*.txt"))}
    if not tables:
        sys.exit("The ISPRS samples are absent; set IRREGMORPH_TEST_DATA to their parent folder.")
    samples = [(table[:, :3], table[:, 3] == 0) for table in tables.values()]
    trials = itertools.product((0.1, 0.125, 0.15, 0.2, 0.25), (0.3, 0.4, 0.5))
    totals = np.array(
        [
            [scores(ours(xyz, slope=s, tolerance=t), truth)[2] for xyz, truth in samples]
            for s, t in trials
        ]
    )
    held_out = totals[
        (totals.sum(axis=1, keepdims=True) - totals).argmin(axis=0), range(len(samples))
    ]
    rows = [
        [*scores(ours(xyz), truth), left, *scores(cloth(xyz), truth)]
        for (xyz, truth), left in zip(samples, held_out, strict=True)
    ]
    for name, row in zip([*tables, "**mean**"], [*rows, np.mean(rows, axis=0)], strict=True):
        yield name, *(f"{figure:.2f}" for figure in row)


def ground_speed():
    yield "points", "our time", "CSF's time", "speed-up"
    one = terrain_signal()
    tiles = []
    for row, column in itertools.product(range(3), repeat=2):  # Mirrored, so that they join.
        y, x = (one.coords - one.coords.min(axis=0)).T
        y, x = (240 - y if row % 2 else y), (300 - x if column % 2 else x)
        tiles.append(np.column_stack([x + 300 * column, y + 240 * row, one.values]))
    xyz = np.concatenate(tiles)
    own, peer = side_by_side(partial(ours, xyz), partial(cloth, xyz), rounds=2)
    yield f"{len(xyz):,}", seconds(own), seconds(peer), rounded(peer / own)


def write_survey(path, count):
    rng, side, header = np.random.default_rng(0), np.sqrt(count), laspy.LasHeader(point_format=6)
    with laspy.open(path, "w", header=header) as writer:
        for strip in range(count // MILLION):
            points = laspy.ScaleAwarePointRecord.zeros(MILLION, header=header)
            x, y = np.linspace(0, side, MILLION), (strip + rng.random(MILLION)) * MILLION / side
            points.x, points.y, points.z = (
                x,
                y,
                9 * np.sin(x / 40) * np.cos(y / 55) + rng.exponential(1, MILLION),
            )
            writer.write_points(points)


def surveys():
    yield "points", "time", "peak memory (GB)"
    # The small survey runs twice, because the first run may have to compile.
    for count, runs in ((5 * MILLION, 2), (50 * MILLION, 1)):
        with tempfile.TemporaryDirectory() as folder:
            write_survey(Path(folder) / "in.laz", count)
            code = (
                "from napari_irregmorph.cli.main import main;"
                "assert not main('opening in.laz out.laz --radius 5 --overwrite'.split());"
                "print(open('/proc/self/status').read().split('VmHWM:')[1].split()[0])"
            )
            for _ in range(runs):
                start = time.perf_counter()
                kilobytes = int(subprocess.check_output([sys.executable, "-c", code], cwd=folder))
            elapsed = time.perf_counter() - start
        yield (
            f"{count:,}",
            seconds(elapsed),
            rounded(kilobytes * 1024 / 1e9),
        )


TABLES = [ground_errors, ground_speed, surveys]
