"""Compressed text, as other programs see it."""

import bz2
import gzip
import lzma
import zipfile

import pytest

import napari_irregmorph as irm

SIGNAL = irm.Signal.from_xyz([1.5, 3], [2, 4], [5, 6.25])
LINES = [b"x,y,z", b"1.5,2.0,5.0", b"3.0,4.0,6.25"]


@pytest.mark.parametrize(("suffix", "module"), [("gz", gzip), ("bz2", bz2), ("xz", lzma)])
def test_the_standard_tools_unpack_it(tmp_path, suffix, module):
    irm.write(tmp_path / f"a.csv.{suffix}", SIGNAL)
    assert module.decompress((tmp_path / f"a.csv.{suffix}").read_bytes()).splitlines() == LINES


@pytest.mark.parametrize(
    ("name", "recorded"),
    [("a.csv.gz", b"a.csv"), ("Höhe.CSV.GZ", b"H\xf6he.CSV"), ("点.csv.gz", None)],
)
def test_gzip_records_the_true_name_or_none(tmp_path, name, recorded):
    irm.write(tmp_path / name, SIGNAL)
    data = (tmp_path / name).read_bytes()
    assert (data[10 : data.index(b"\0", 10)] if data[3] & 8 else None) == recorded


def test_zip_holds_one_readable_file_with_the_true_name(tmp_path):
    irm.write(tmp_path / "点.csv.zip", SIGNAL)
    with zipfile.ZipFile(tmp_path / "点.csv.zip") as archive:
        (entry,) = archive.infolist()
        assert (entry.filename, entry.external_attr >> 16) == ("点.csv", 0o100644)
        assert archive.read(entry).splitlines() == LINES
