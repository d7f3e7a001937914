import laspy
import numpy as np
import pyproj
import pytest
from reference import assert_same

import napari_irregmorph as irm

XYZ = np.array([[498001.25, 5412002.51, 3.75], [498004.53, 5412005.25, -6.5]])


def ply_bytes(encoding):
    header = (
        f"ply\nformat {encoding} 1.0\ncomment test\nelement vertex 2\nproperty double x\n"
        "property double y\nproperty float z\nproperty uchar red\n"
        "element face 0\nproperty list uchar int vertex_indices\nend_header\n"
    ).encode()
    rows = [(*row, 200 + i) for i, row in enumerate(XYZ.tolist())]
    if encoding == "ascii":
        return header + "".join(" ".join(map(str, row)) + "\n" for row in rows).encode()
    order = ">" if "big" in encoding else "<"
    return header + np.array(rows, f"{order}f8,{order}f8,{order}f4,u1").tobytes()


def write_las(path):
    header = laspy.LasHeader(point_format=6, version="1.4")
    header.scales, header.offsets = [0.01] * 3, [498000, 5412000, 0]
    header.add_crs(pyproj.CRS(32632))
    header.add_extra_dim(laspy.ExtraBytesParams("moisture", "f4"))
    las = laspy.LasData(header)
    las.x, las.y, las.z = XYZ.T
    las.intensity, las.moisture = [7, 9], [0.5, 0.25]
    las.write(path)
    return path


@pytest.mark.parametrize("encoding", ["ascii", "binary_little_endian", "binary_big_endian"])
def test_ply(tmp_path, encoding):
    path = tmp_path / "scan.ply"
    path.write_bytes(ply_bytes(encoding))
    signal = irm.read(path)
    assert_same(np.column_stack([signal.x, signal.y, signal.values]), XYZ, 0)
    assert signal.attributes["red"].tolist() == [200, 201]
    path.write_bytes(ply_bytes(encoding).replace(b"vertex 2", b"vertex 900000000000"))
    with pytest.raises(ValueError, match="truncated"):
        irm.read(path)


@pytest.mark.parametrize("suffix", ["las", "laz"])
def test_las(tmp_path, suffix):
    path = write_las(tmp_path / f"scan.{suffix}")
    signal = irm.read(path)
    assert_same(np.column_stack([signal.x, signal.y, signal.values]), XYZ)
    assert signal.attributes["moisture"].tolist() == [0.5, 0.25]
    assert irm.read(path, value="intensity").values.tolist() == [7, 9]
    assert irm.to_layer(signal).metadata["irregmorph"]["unit"] == "m"
    path.write_bytes(path.read_bytes()[:-20])
    with pytest.raises(ValueError, match="truncated"):
        irm.read(path)
