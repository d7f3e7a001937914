import gzip

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from reference import assert_same

import napari_irregmorph as irm

XYZ = np.array(
    [[500001.25, 5400002.5, 3.75], [500004.5, 5400005.25, -6.5], [500007.75, 5400008.5, 9]]
)


def table(separator=",", order=(0, 1, 2), before=lambda i: [], after=lambda i: []):
    rows = [[*before(i), *map(str, row[list(order)]), *after(i)] for i, row in enumerate(XYZ)]
    return "".join(separator.join(row) + "\n" for row in rows)


@pytest.fixture
def read(tmp_path):
    def write_and_read(content, name="points.csv", **options):
        (tmp_path / name).write_bytes(content.encode() if isinstance(content, str) else content)
        return irm.read(tmp_path / name, **options)

    return write_and_read


def xyz(signal):
    return np.column_stack([signal.x, signal.y, signal.values])


ORDINARY = {
    "bare": table(" "),
    "aligned": "  " + table("   ").replace("\n", "\n  "),
    "tabs": "X\tY\tZ\n" + table("\t"),
    "decimal commas": "x;y;z\n" + table(";").replace(".", ","),
    "other order": "Elevation (m),Northing,Easting\n" + table(order=(2, 1, 0)),
    "title and comments": "Survey of 3 May\n\nx,y,z\n# first\n" + table() + "\n\n",
    "CloudCompare": "//X,Y,Z\n3\n" + table(),
    "quoted": '"x","y","z","note"\n' + table(after=lambda i: ['"a, b"']),
    "row numbers": table(before=lambda i: [str(i + 1)]),
    "napari": "index,axis-0,axis-1,z\n" + table(order=(1, 0, 2), before=lambda i: [str(i)]),
    "Windows": "\ufeffx,y,z\r\n" + table().replace("\n", "\r\n"),
    "old Mac": table().replace("\n", "\r"),
    "UTF-16": ("x\ty\tz\n" + table("\t")).encode("utf-16"),
    "gzip": gzip.compress(table().encode(), mtime=0),
}


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("form", ORDINARY)
def test_ordinary_files_read_like_a_clean_one(read, form):
    assert_same(xyz(read(ORDINARY[form])), XYZ, 0)


def test_other_columns_are_kept_and_can_be_the_value(read):
    text = "x,y,z,heat,name\n" + table(after=lambda i: [["1", "NA", ""][i], f"p{i}"])
    signal = read(text, value="HEAT")
    assert_same(signal.values, [1, np.nan, np.nan])
    assert signal.attributes["name"].tolist() == ["p0", "p1", "p2"]


def test_a_skipped_row_is_reported_with_its_line(read):
    with pytest.warns(UserWarning, match=r"line 2 \(y is 'oops'\), line 6 \(4 cells"):
        assert_same(xyz(read("x,y,z\n1,oops,3\n" + table() + "1,2,3,4\n")), XYZ, 0)


@pytest.mark.parametrize(
    ("content", "words"),
    [
        ("", "empty"),
        ("Dear all,\nno numbers here\n", "not a table"),
        ("a,b,c,d\n1.5,2,3,4\n2.5,1,1,1\n", "set x= and y="),
        ("x\ty\tz\n1,234\t2,345\t7\n", "set decimal="),
        ("//X,Y,Z\n9\n" + table(), "claims 9 rows"),
        ("x,y,z\n" + table() + "5000", "truncated"),
        (gzip.compress(table().encode(), mtime=0)[:-12], "truncated"),
        (bytes(range(256)) * 3, "binary"),
    ],
)
def test_doubtful_files_are_refused_with_the_cause(read, content, words):
    with pytest.raises(ValueError, match=f"Cannot read points.csv: .*{words}"):
        read(content)


numbers = st.floats(-1e9, 1e9).filter(lambda number: number % 1)


@given(
    st.lists(st.tuples(numbers, numbers, numbers), min_size=1, max_size=9),
    st.sampled_from([",", ";", "\t", " ", "|"]),
    st.booleans(),
)
def test_numbers_come_back_exactly(read, rows, separator, header):
    lines = [("x", "y", "z")] * header + [map(repr, row) for row in rows]
    assert_same(xyz(read("\n".join(map(separator.join, lines)))), rows, 0)


@pytest.mark.parametrize(
    "form", ["bare", "aligned", "decimal commas", "title and comments", "Windows"]
)
def test_long_files_read_like_short_ones(read, form):
    lines = ORDINARY[form].removeprefix("\ufeff").rstrip().splitlines(keepends=True)
    rows = "".join(lines[-3:]) + lines[-2][len(lines[-2].rstrip()) :]
    assert_same(xyz(read("".join(lines[:-3]) + rows * 9000)), np.tile(XYZ, (9000, 1)), 0)
