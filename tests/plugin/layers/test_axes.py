"""One account of a layer's axes: from its labels, from its file, or as a guess."""

import json

import dask.array as da
import npe2
import numpy as np
import pytest
import tifffile
import xarray as xr
import zarr
from napari.components import ViewerModel
from napari.layers import Image, Labels, Points
from napari.layers._source import Source

import napari_irregmorph as irm
from napari_irregmorph.engine.notices import collected
from napari_irregmorph.plugin.layers.layer_axes import axes_of
from napari_irregmorph.plugin.layers.voxel_size import calibrated

OURS = "napari-irregmorph"
SIZES = {"T": 3, "Z": 5, "C": 2, "Y": 18, "X": 20}
STEPS = {"T": 0.25, "Z": 1.5, "Y": 0.25, "X": 0.2}


@pytest.fixture(autouse=True)
def plugins():
    npe2.PluginManager.instance().discover()


def pixels_for(axes):
    return np.random.default_rng(0).integers(0, 99, [SIZES[axis] for axis in axes], np.uint16)


def as_fiji_saves(path, axes, unit="micron"):
    notes = {"axes": axes, "unit": unit, "spacing": 1.5, "finterval": 250, "tunit": "msec"}
    tifffile.imwrite(path, pixels_for(axes), imagej=True, resolution=(5, 4), metadata=notes)
    return path


def from_file(data, path):
    """A layer as some other reader would make it."""
    layer = Image(data, rgb=False)
    layer._source = Source(path=str(path), reader_plugin="another")
    return layer


def in_ome_file(path):
    with tifffile.TiffFile(path) as file:
        facts = tifffile.xml2dict(file.ome_metadata)["OME"]["Image"]["Pixels"]
        keys = {axis: "TimeIncrement" if axis == "T" else f"PhysicalSize{axis}" for axis in STEPS}
        steps = {axis: facts[key] for axis, key in keys.items() if key in facts}
        return file.series[0].axes, steps, file.asarray()


@pytest.mark.parametrize("reader", ["napari", OURS])
@pytest.mark.parametrize("axes", ["CYX", "TYX", "ZYX", "ZCYX", "TZCYX"])
def test_a_file_s_axes_and_steps_reach_a_saved_ome_tiff(tmp_path, axes, reader):
    (layer,) = ViewerModel().open(as_fiji_saves(tmp_path / "a.tif", axes), plugin=reader)
    result = irm.to_layer(irm.dilation(layer.data, irm.Disk(1)), like=layer)
    for one in (layer, result):
        assert axes_of(one)[:2] == (axes, False)
        with collected(notices := []):
            one.save(str(tmp_path / "a.ome.tif"), plugin=OURS)
        saved, steps, pixels = in_ome_file(tmp_path / "a.ome.tif")
        assert (saved, notices) == (axes, [])
        assert steps == {axis: STEPS[axis] for axis in axes if axis in STEPS}
        assert np.array_equal(pixels, one.data)
    layer.save(str(tmp_path / "bands.tif"), plugin=OURS)
    for name in ("a.ome.tif", "bands.tif"):
        assert axes_of(ViewerModel().open(tmp_path / name, plugin=OURS)[0])[:2] == (axes, False)


@pytest.mark.parametrize(
    ("spelling", "unit"),
    [
        *(("\\u00C5", "angstrom"), ("Angstrom", "angstrom"), ("pm", "pm")),
        *(("micrometer", "micrometer"), ("Micron", "micrometer"), ("\\u00B5m", "micrometer")),
        ("pixel", "pixel"),
    ],
)
def test_the_spellings_of_a_unit(tmp_path, spelling, unit):
    layer = from_file(pixels_for("ZYX"), as_fiji_saves(tmp_path / "a.tif", "ZYX", spelling))
    assert calibrated(layer) == ([1] * 3 if unit == "pixel" else [1.5, 0.25, 0.2], [unit] * 3)


def test_other_readers_rearrange_and_split(tmp_path):
    path, pixels = as_fiji_saves(tmp_path / "a.tif", "ZCYX"), pixels_for("ZCYX")
    assert axes_of(from_file(pixels[:, 0], path))[:2] == ("ZYX", False)
    assert axes_of(from_file(pixels.swapaxes(0, 1)[None], path))[:2] == ("QCZYX", False)
    assert axes_of(from_file(np.stack([pixels] * 7), path))[:2] == ("TZCYX", True)
    assert axes_of(from_file(pixels[1:], path)).is_guess


def test_the_axes_of_ome_zarr(tmp_path):
    data = zarr.open_group(tmp_path / "a.zarr", mode="w")
    data["0"] = pixels_for("TYX")
    axes = [{"name": "t", "unit": "minute"}, *({"name": n, "unit": "nanometer"} for n in "yx")]
    level = {"path": "0", "coordinateTransformations": [{"type": "scale", "scale": [2, 60, 50]}]}
    notes = {"multiscales": [{"axes": axes, "datasets": [level]}]}
    (tmp_path / "a.zarr" / ".zattrs").write_text(json.dumps(notes))
    layer = from_file(data["0"], tmp_path / "a.zarr")
    assert axes_of(layer).roles == "TYX"
    assert calibrated(layer) == ([120, 60, 50], ["second", "nm", "nm"])


def test_labels_count_for_more_than_the_file(tmp_path):
    layer = from_file(pixels_for("ZYX"), as_fiji_saves(tmp_path / "a.tif", "ZYX"))
    layer.axis_labels = ("time", "-2", "-1")
    assert axes_of(layer)[:2] == ("TYX", False)
    assert calibrated(layer)[0] == [1, 0.25, 0.2]


@pytest.mark.parametrize(
    ("shape", "roles"),
    [
        *(((9, 20, 20), "ZYX"), ((2, 20, 20), "CYX"), ((9, 2, 20, 20), "ZCYX")),
        *(((2, 9, 20, 20), "TZYX"), ((5, 9, 3, 20, 20), "TZCYX"), ((9, 20, 20, 2), "ZYXC")),
    ],
)
def test_a_guess_is_owned_up_to_on_saving(tmp_path, shape, roles):
    layer = Image(np.zeros(shape, np.uint8), rgb=False)
    assert axes_of(layer)[:2] == (roles, True)
    with pytest.warns(UserWarning, match="axes of .* were guessed"):
        layer.save(str(tmp_path / "a.ome.tif"), plugin=OURS)


@pytest.mark.parametrize("wrap", [np.asarray, da.from_array])
def test_from_layer_follows_an_xarray_s_names(wrap):
    pixels = pixels_for("YCX")
    layer = Image(xr.DataArray(wrap(pixels), dims=("y", "channel", "x")), scale=(3, 1, 2))
    signal = irm.from_layer(layer, plane=(1,), mask=pixels > 9)
    expected = irm.Signal.from_image(pixels[:, 1], spacing=(3, 2), mask=pixels[:, 1] > 9)
    assert np.array_equal(signal.coords, expected.coords)
    assert np.array_equal(signal.values, expected.values)
    points = irm.to_layer(signal, like=layer)
    assert np.array_equal(pixels[tuple(points.data.astype(int).T)], signal.values)


def test_points_whose_time_comes_last():
    data = np.array([[5, 5, 0], [5, 6, 0], [5, 5, 1.0]])
    layer = Points(data, features={"size": [9.0, 2, 4]}, axis_labels=("y", "x", "t"))
    grown = {t: irm.dilation(frame, irm.Disk(2)) for t, frame in irm.frames_of(layer).items()}
    result = irm.to_layer(grown, like=layer)
    assert result.features["dilation"].tolist() == [9, 9, 4]
    assert np.array_equal(result.data, data)


def test_a_distance_does_not_cross_the_channels_between_z_and_y():
    region = np.zeros((5, 2, 9, 9), int)
    region[0, 0], region[4, 1] = 1, 1
    labels = Labels(region, axis_labels=tuple("zcyx"), scale=(2, 1, 1, 1))
    spots = Points([[3, 0, 4, 4], [3, 1, 4, 4]], scale=(2, 1, 1, 1))
    assert irm.distance_to_region(spots, labels).tolist() == [5, 1]


@pytest.mark.parametrize("name", ["a.tif", "a.ome.tif"])
@pytest.mark.parametrize("axes", ["yx", "tyx", "yxc", "xyz"])
@pytest.mark.parametrize("largest", [np.int64(9), np.uint32(4e9)])
def test_labels_open_as_they_were_saved(tmp_path, name, axes, largest):
    data = (pixels_for(axes.upper()) > 50) * largest
    units = [{"t": "s", "c": "pixel"}.get(axis, "um") for axis in axes]
    scale = [STEPS.get(axis.upper(), 1) for axis in axes]
    layer = Labels(data, scale=scale, units=units, axis_labels=tuple(axes))
    assert layer.save(str(tmp_path / name), plugin=OURS)
    (again,) = ViewerModel().open(tmp_path / name, plugin=OURS)
    assert isinstance(again, Labels)
    assert np.array_equal(again.data, data)
    assert (again.units, again.axis_labels) == (layer.units, layer.axis_labels)
    assert again.scale == pytest.approx(scale)
    if "ome" in name:
        assert in_ome_file(tmp_path / name)[1] == {a: STEPS[a] for a in axes.upper() if a != "C"}


def test_labels_that_ome_cannot_hold_name_the_file(tmp_path):
    from napari_irregmorph.plugin.files.writer import save_layer

    layer = Labels(np.eye(3, dtype=np.int64) * (2**60 + 1))
    with pytest.raises(ValueError, match=r"Cannot write a\.ome\.tif: OME-TIFF holds"):
        save_layer(tmp_path / "a.ome.tif", layer)
    save_layer(tmp_path / "a.tif", layer)
    assert np.array_equal(ViewerModel().open(tmp_path / "a.tif", plugin=OURS)[0].data, layer.data)
