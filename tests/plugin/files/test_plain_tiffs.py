"""A TIFF without georeferencing opens exactly as it does without the plugin."""

import numpy as np
import pytest
import tifffile
from napari.components import ViewerModel

KINDS = {
    "grey": ((20, 30), np.uint16, {}),
    "stack": ((5, 20, 30), np.float32, {}),
    "three_pages": ((3, 20, 30), np.uint8, {"photometric": "minisblack"}),
    "rgb16": ((20, 30, 3), np.uint16, {"photometric": "rgb"}),
    "planar": ((3, 20, 30), np.uint8, {"photometric": "rgb", "planarconfig": "separate"}),
    "ome": ((2, 5, 20, 30), np.uint16, {"ome": True, "metadata": {"axes": "CZYX"}}),
    "imagej": ((2, 5, 20, 30), np.uint16, {"imagej": True, "resolution": (4, 4)}),
}


def looks(layer):
    names = ("name", "rgb", "contrast_limits", "metadata", "units", "dtype")
    return [*(getattr(layer, name) for name in names), layer.colormap.name, list(layer.scale)]


@pytest.mark.usefixtures("window")
@pytest.mark.parametrize("copies", [1, 2])
@pytest.mark.parametrize("kind", KINDS)
def test_it_opens_as_with_napari_alone(tmp_path, kind, copies):
    shape, dtype, options = KINDS[kind]
    paths = [tmp_path / f"{kind}{number}.tif" for number in range(copies)]
    for path in paths:
        tifffile.imwrite(
            path, np.random.default_rng(0).uniform(0, 250, shape).astype(dtype), **options
        )
    (ours,), (theirs,) = (
        ViewerModel().open(paths, stack=copies > 1, plugin=plugin)
        for plugin in ("napari-irregmorph", "napari")
    )
    assert np.array_equal(np.asarray(ours.data), np.asarray(theirs.data))
    assert looks(ours) == looks(theirs)
