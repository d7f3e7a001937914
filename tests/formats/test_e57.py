import numpy as np
import pyproj
import pytest
from las_files import heard
from pye57 import libe57
from reference import assert_same

import napari_irregmorph as irm

LINE = {"cartesianX": [1.0, 2, 3], "cartesianY": [0.0, 0, 0], "cartesianZ": [7.0, 8, 9]}


def read(path, fields, crs="", pose=None):
    """Write one scan, whose fields of whole numbers are stored as such, and read it."""
    file = libe57.ImageFile(str(path), "w")
    file.extensionsAdd("", libe57.E57_V1_0_URI)

    def structure(parts):
        node = libe57.StructureNode(file)
        for name, part in parts.items():
            node.set(
                name, structure(part) if isinstance(part, dict) else libe57.FloatNode(file, part)
            )
        return node

    file.root().set("coordinateMetadata", libe57.StringNode(file, crs))
    scans, scan = libe57.VectorNode(file, True), structure({"pose": pose} if pose else {})
    file.root().set("data3D", scans)
    kinds, buffers = libe57.StructureNode(file), libe57.VectorSourceDestBuffer()
    for name, column in fields.items():
        is_whole = isinstance(column[0], int)
        kinds.set(
            name, libe57.IntegerNode(file, 0, 0, 10**6) if is_whole else libe57.FloatNode(file)
        )
    points = libe57.CompressedVectorNode(file, kinds, libe57.VectorNode(file, True))
    scan.set("points", points)
    scans.append(scan)
    columns = {name: np.array(column, float) for name, column in fields.items()}
    for name, column in columns.items():
        buffers.append(libe57.SourceDestBuffer(file, name, column, 3, True, True))
    writer = points.writer(buffers)
    writer.write(3)
    writer.close()
    file.close()
    with heard() as messages:
        return irm.read(path), messages


def test_wide_and_missing_fields(tmp_path):
    fields = {"colorRed": [0, 300, 65535], "colorBlue": [1, 2, 3], "columnIndex": [0, 1, 70_000]}
    fields |= {"intensity": [0.5, 0.0, 0.25], "isIntensityInvalid": [0, 1, 0]}
    signal, messages = read(tmp_path / "a.e57", LINE | fields)
    columns = signal.attributes
    assert (columns["red"].tolist(), columns["column"].tolist()) == (
        [0, 300, 65535],
        [0, 1, 70_000],
    )
    assert (columns["blue"].dtype, signal.unit, messages) == (np.uint8, "m", [])
    assert_same(columns["intensity"], np.array([0.5, np.nan, 0.25]))


def test_spherical_points_and_a_pose_in_another_order(tmp_path):
    fields = {"sphericalRange": [2.0, 4, 9], "sphericalAzimuth": [0.0, np.pi / 2, 0]}
    fields |= {"sphericalElevation": [0.0, np.pi / 6, 0], "sphericalInvalidState": [0, 0, 2]}
    quarter_turn = {"x": 0.0, "y": 0.0, "z": 0.5**0.5, "w": 0.5**0.5}
    pose = {"rotation": quarter_turn, "translation": {"z": 30.0, "y": 20.0, "x": 10.0}}
    signal, _ = read(tmp_path / "a.e57", fields, pose=pose)
    expected = np.array([[10, 22, 30], [10 - 12**0.5, 20, 32]])
    assert_same(np.column_stack([signal.x, signal.y, signal.values]), expected)


@pytest.mark.parametrize("crs", ["EPSG:32632", pyproj.CRS(32632).to_wkt("WKT1_GDAL"), "our site"])
def test_the_coordinate_system(tmp_path, crs):
    signal, messages = read(tmp_path / "a.e57", LINE, crs)
    found = signal.crs and pyproj.CRS(signal.crs).to_epsg()
    assert (found, len(messages)) == ((None, 1) if crs == "our site" else (32632, 0))
