"""Reading files."""

import tempfile
from functools import partial
from pathlib import Path

import laspy
import pandas as pd
from common import MILLION, at_most, scatter, seconds, side_by_side

import napari_irregmorph as irm


def bare_laspy(path):
    las = laspy.read(path)
    return las.x.scaled_array(), las.y.scaled_array(), las.z.scaled_array()


def reading():
    yield "file", "points", "peer", "ours", "peer's", "ratio", "target"
    for count in (MILLION, 10 * MILLION):
        coords, values = scatter(count=count)
        signal = irm.Signal((coords + 5e5).round(3), values.round(3))
        for name, peer, target in (("a.csv", pd.read_csv, 1.5), ("a.laz", bare_laspy, 1.3)):
            with tempfile.TemporaryDirectory() as folder:
                irm.write(path := Path(folder) / name, signal)
                ours, theirs = side_by_side(
                    partial(irm.read, path), partial(peer, path), patience=5
                )
            label = "`pandas.read_csv`" if name == "a.csv" else "laspy"
            yield (
                name[2:],
                f"{count:,}",
                label,
                seconds(ours),
                seconds(theirs),
                *at_most(ours / theirs, target),
            )


TABLES = [reading]
