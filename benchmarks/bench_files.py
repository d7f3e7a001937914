"""Reading files."""

import tempfile
from functools import partial
from pathlib import Path

import laspy
import pandas as pd
from common import MILLION, rounded, scatter, seconds, side_by_side

import napari_irregmorph as irm


def bare_laspy(path):
    las = laspy.read(path)
    return las.x.scaled_array(), las.y.scaled_array(), las.z.scaled_array()


def reading():
    yield "file", "points", "peer", "our time", "peer's time", "our time / theirs"
    for count in (MILLION, 10 * MILLION):
        coords, values = scatter(count=count)
        signal = irm.Signal((coords + 5e5).round(3), values.round(3))
        for name, peer in (("a.csv", pd.read_csv), ("a.laz", bare_laspy)):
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
                rounded(ours / theirs),
            )


TABLES = [reading]
