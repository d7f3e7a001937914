"""How the files in version3/ were made. The tests compare them with the simulated data below.

Run this only with release 0.2 (commit e361e7f) on PYTHONPATH.
"""

import os
from pathlib import Path

import numpy as np

import napari_irregmorph as irm

FOLDER = Path(__file__).parent / "version3"
COORDS = np.argwhere(np.ones((2, 3, 4))) * (1.5, 0.5, 0.25)
VALUES = np.arange(24.0) % 7
IMAGE = np.arange(96, dtype=np.uint16).reshape(8, 12)
LABELS = (IMAGE % 12 > 6).astype(np.int32)
KINDS = ["sand", "silt", "clay"] * 8


def write_files():
    import pandas as pd
    from napari.components import ViewerModel
    from npe2 import PluginManager

    assert irm.__version__.startswith("0.2")
    os.chdir(FOLDER)
    dilated = irm.dilation(irm.Signal(COORDS, VALUES), irm.Sphere(0.3))
    for suffix in ("laz", "ply", "csv"):
        irm.write(f"space.{suffix}", dilated)

    PluginManager.instance().discover()
    viewer = ViewerModel()
    picture = viewer.add_image(IMAGE, name="picture", scale=(2, 0.5), units=("um", "um"))
    viewer.add_labels(LABELS, name="labels", scale=(2, 0.5), units=("um", "um"))
    features = {"kind": pd.Categorical(KINDS), "value": VALUES}
    viewer.add_points(COORDS[:, 1:], name="points", features=features, units=("um", "um"))
    viewer.add_layer(irm.elements_to_layer(irm.Ellipse(3, 1), IMAGE, samples=[40], like=picture))
    viewer.layers.save("work.irregmorph")

    viewer = ViewerModel()
    viewer.add_points(COORDS, features={"value": VALUES, ("area", "mean"): 2 * VALUES})
    viewer.layers.save("tuple_name.irregmorph")


if __name__ == "__main__":
    write_files()
