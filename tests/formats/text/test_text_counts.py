"""Point counts in the headers of PCD, PTS, PTX and text files."""

import struct

import lzf
import numpy as np
import pytest
from reference import assert_same

import napari_irregmorph as irm
from napari_irregmorph.engine.notices import collected

XYZ = np.random.default_rng(0).integers(1, 999, (20, 3)).astype("<f4") / 8
ROWS = [" ".join(map(str, row)) + "\n" for row in XYZ.tolist()]
ENCODINGS = ["ascii", "binary", "binary_compressed"]
POSE = "0 0 0\n1 0 0\n0 1 0\n0 0 1\n1 0 0 0\n0 1 0 0\n0 0 1 0\n0 0 0 1\n"


@pytest.fixture
def read(tmp_path):
    def write_and_read(name, content):
        (tmp_path / name).write_bytes(content.encode() if isinstance(content, str) else content)
        notices = []
        with collected(notices):
            signal = irm.read(tmp_path / name)
        return np.column_stack([signal.x, signal.y, signal.values]), " ".join(notices)

    return write_and_read


def pcd(encoding, points=20, width=20, is_padded=False, table=XYZ):
    header = (
        f"VERSION 0.7\nFIELDS x y z\nSIZE 4 4 4\nTYPE F F F\nCOUNT 1 1 1\nWIDTH {width}\n"
        f"HEIGHT 1\nPOINTS {points}\nDATA {encoding}\n"
    ).encode()
    if encoding == "ascii":
        return header + "".join(ROWS).encode()
    body = table.tobytes()
    if encoding == "binary_compressed":
        packed = lzf.compress(table.T.tobytes(), 999)
        body = struct.pack("<II", len(packed), len(body)) + packed
    return header + body + bytes((4096 - len(header)) * is_padded)


@pytest.mark.parametrize("encoding", ENCODINGS)
@pytest.mark.parametrize("is_padded", [False, True])
@pytest.mark.parametrize(
    ("points", "width"), [(20, 20), (15, 15), (0, 0), (15, 20), (20, 15), (20, 25), (25, 20)]
)
def test_pcd_is_read_whole_and_a_wrong_count_reported(read, encoding, is_padded, points, width):
    found, said = read("a.pcd", pcd(encoding, points, width, is_padded))
    assert_same(found, XYZ, 0)
    assert ("by POINTS" in said, "by WIDTH and HEIGHT" in said) == (points != 20, width != 20)
    assert bool(said) == ((points, width) != (20, 20))


@pytest.mark.parametrize("encoding", ENCODINGS)
def test_pcd_with_too_few_points_is_refused(read, encoding):
    with pytest.raises(ValueError, match="does not hold the 25 points"):
        read("a.pcd", pcd(encoding, 25, 25))


def test_padding_does_not_pass_for_points_in_silence(read):
    assert "last 5 are all zeros" in read("a.pcd", pcd("binary", 25, 25, True))[1]


@pytest.mark.parametrize("is_padded", [False, True])
def test_a_true_last_point_at_the_origin(read, is_padded):
    table = np.vstack([XYZ[:19], np.zeros(3, "<f4")])
    found, said = read("a.pcd", pcd("binary", is_padded=is_padded, table=table))
    assert_same(found, table, 0)
    assert not said


def test_bytes_after_the_points(read):
    assert not read("a.pcd", pcd("binary") + b"\n")[1]
    assert "left out 4 bytes" in read("a.pcd", pcd("binary_compressed") + b"more")[1]
    assert "left out 4 bytes" in read("a.pcd", pcd("binary") + b"more")[1]


def scans(header, first, second):
    return "".join([header.format(first), *ROWS[:12], header.format(second), *ROWS[12:]])


@pytest.mark.parametrize(
    ("name", "content", "words"),
    [
        ("a.pts", "".join(["0\n", *ROWS]), "claims 0 points but holds 20"),
        ("a.pts", "".join(["15\n", *ROWS]), "claims 15 points but holds 20"),
        ("a.pts", scans("{}\n", 10, 10), "scan 1 claims 10 points but holds 12"),
        ("a.ptx", scans("1\n{}\n" + POSE, 12, 0), "scan 2 claims 0 points but holds 8"),
        ("a.ptx", scans("1\n{}\n" + POSE, 9, 8), "scan 1 claims 9 points but holds 12"),
        ("a.xyz", "".join(["0\n", *ROWS]), "claims 0 rows but holds 20"),
        ("a.xyz", "".join(["15\nx y z\nm m m\n", *ROWS]), "claims 15 rows but holds 20"),
    ],
    ids=range(7),
)
def test_more_rows_than_claimed_are_read_and_reported(read, name, content, words):
    found, said = read(name, content)
    assert_same(found, XYZ, 0)
    assert words in said


@pytest.mark.parametrize(
    ("name", "header"), [("a.pts", "25\n"), ("a.ptx", "5\n5\n" + POSE), ("a.xyz", "25\n")]
)
def test_fewer_rows_than_claimed_are_refused(read, name, header):
    with pytest.raises(ValueError, match=r"truncated: it claims 25 \w+ but holds 20"):
        read(name, "".join([header, *ROWS]))


def test_a_survey_list_called_pts_is_reported(read):
    rows = [f"{i + 1} {500000.5 + i * i} {4100000.5 + i} 12.5\n" for i in range(5)]
    assert "rename it to .txt" in read("a.pts", "".join(rows))[1]
    assert not read("a.pts", "".join(ROWS))[1]
