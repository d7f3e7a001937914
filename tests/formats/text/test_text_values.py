"""The column that gives the values, in text files without a usable z column."""

import numpy as np
import pytest

import napari_irregmorph as irm
from napari_irregmorph.engine.notices import collected

ROWS = 400
XY = np.random.default_rng(0).integers(1, 9999, (ROWS, 2)) / 8
FRAMES = np.arange(ROWS) // 50
MEASURED = np.arange(ROWS) + 0.5


@pytest.fixture
def read(tmp_path):
    def write_and_read(columns, **options):
        columns = {"x [nm]": XY[:, 0], "y [nm]": XY[:, 1], **columns}
        rows = [list(columns), *zip(*columns.values(), strict=True)]
        (tmp_path / "spots.csv").write_text("".join(",".join(map(str, r)) + "\n" for r in rows))
        notices = []
        with collected(notices):
            signal = irm.read(tmp_path / "spots.csv", **options)
        return signal.values, " ".join(notices)

    return write_and_read


@pytest.mark.parametrize("mark", ["", "NaN"])
@pytest.mark.parametrize("blanks", [350, ROWS])
def test_a_column_that_starts_blank_is_not_passed_over_in_silence(read, mark, blanks):
    columns = {"channel": FRAMES, "width": [mark] * blanks + MEASURED[blanks:].tolist()}
    values, notices = read(columns)
    np.testing.assert_array_equal(values, FRAMES)
    assert "the values are 'channel'" in notices
    assert "no numbers in 'width'" in notices

    values, notices = read(columns, value="width")
    np.testing.assert_array_equal(values, np.where(np.arange(ROWS) < blanks, np.nan, MEASURED))
    assert "the values are" not in notices


@pytest.mark.parametrize("mark", ["", "NaN"])
def test_an_empty_z_column_is_reported(read, mark):
    columns = {"z [nm]": [mark] * ROWS, "width": MEASURED}
    values, notices = read(columns)
    assert np.isnan(values).all()
    assert "'z [nm]' holds no numbers" in notices

    values, notices = read(columns, value="width")
    np.testing.assert_array_equal(values, MEASURED)
    assert notices == ""

    values, notices = read({"z [nm]": [mark, *MEASURED[1:]]})
    np.testing.assert_array_equal(values, [np.nan, *MEASURED[1:]])
    assert "holds no numbers" not in notices


@pytest.mark.parametrize("name", ["frame", "Slice", "TRACK_ID"])
def test_a_numbering_is_not_taken_for_a_measurement_in_silence(read, name):
    assert f"the values are {name!r}" in read({name: FRAMES})[1]
    assert read({name: FRAMES}, value=name)[1] == ""


@pytest.mark.parametrize(
    "columns",
    [
        {"width": MEASURED},
        {"width": MEASURED, "note": ["cell"] * ROWS},
        {"frame": FRAMES, "photons": MEASURED, "note": [""] * ROWS},
        {"z [nm]": MEASURED, "note": [""] * ROWS},
    ],
)
def test_a_clear_value_column_gives_no_warning(read, columns):
    values, notices = read(columns)
    np.testing.assert_array_equal(values, MEASURED)
    assert notices == ""
