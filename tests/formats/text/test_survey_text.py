"""Text whose columns must be told from its numbers, with descriptions, totals and units."""

import numpy as np
import pytest
from reference import assert_same

import napari_irregmorph as irm
from napari_irregmorph.engine.notices import collected
from napari_irregmorph.engine.signals.internals import signal_provenance

COUNT = 12
LOCAL = np.random.default_rng(0).uniform(1, 90, (COUNT, 3)).round(3)
UTM = (LOCAL + np.array([500_000, 4_100_000, 0])).round(3)
SITE = (LOCAL + np.array([1000, 5000, 0])).round(3)
NUMBERS = {
    "in order": range(1, 13),
    "out of order": [1000, 1001, 1002, 1, 2, 1003, 1004, 500, 7, 9, 8, 20],
    "repeated": [1, 2, 3, 1, 4, 5, 6, 2, 7, 8, 9, 1],
    "partly names": ["CP1", 100, 101, "101A", 102, 103, "BM", 104, 105, 106, 107, 108],
    "names": [f"S{i}" for i in range(12)],
    "large": range(100_001, 100_013),
    "times": [f"{345600 + i * i / 8}" for i in range(12)],
}
NOTES = {
    "words": ["GND", "TOP BANK", "", "EDGE OF ROAD"] * 3,
    "empty at first": ["", "", *["EDGE OF ROAD"] * 10],
    "one only": [*[""] * 7, "IRON PIN", *[""] * 4],
    "numbers first": ["12 IN OAK", "8 IN PINE", "0.3 DIA POST", "GND"] * 3,
    "separators": ["TREE, OAK", "GND", "12, OAK", "A; B, C", "GND", "GND"] * 2,
    "inches": ['6" PVC', "#4 REBAR", "GND"] * 4,
    "codes": ["101", "102", "", "101 ST", "101", "205"] * 2,
    "always a number first": ["12 OAK", "8 PINE"] * 6,
    "numbers last": ["TREE 1", "MH 2", "", "TOP OF BANK 3", "MH 4", "MH 5"] * 2,
    "many numbers": ["TREE 12 20 30 40 50", "TREE"] * 6,
    "total station": [*["GND"] * 11, "Total station"],
}


@pytest.fixture
def read(tmp_path):
    """The points of a table as x, y, z; its signal; and the notices as one text."""

    def write_and_read(rows, separator=",", name="points.txt", **options):
        (tmp_path / name).write_text("".join(separator.join(map(str, r)) + "\n" for r in rows))
        notices = []
        with collected(notices):
            signal = irm.read(tmp_path / name, **options)
        return np.column_stack([signal.x, signal.y, signal.values]), signal, " ".join(notices)

    return write_and_read


def numbered(points, numbers=None, notes=None):
    numbers = range(1, len(points) + 1) if numbers is None else numbers
    tails = [[]] * len(points) if notes is None else [[note] for note in notes]
    return [[n, *p, *tail] for n, p, tail in zip(numbers, points.tolist(), tails, strict=True)]


@pytest.mark.parametrize("numbers", NUMBERS)
@pytest.mark.parametrize("order", [[0, 1, 2], [1, 0, 2]], ids=["PENZ", "PNEZ"])
def test_point_numbers_beside_utm_are_not_x(read, numbers, order):
    points, _, said = read(numbered(UTM[:, order], NUMBERS[numbers], ["GND"] * COUNT))
    assert_same(points, UTM, 0)
    if order[0] == 1:
        assert "set x=1 and y=2" in said
    elif numbers != "times":
        assert not said


@pytest.mark.parametrize("numbers", [name for name in NUMBERS if name != "times"])
def test_a_site_grid_leaves_the_order_open_and_the_advice_works(read, numbers):
    rows = numbered(SITE[:, [1, 0, 2]], NUMBERS[numbers])
    points, _, said = read(rows)
    assert_same(points, SITE[:, [1, 0, 2]], 0)
    assert "set x=2 and y=1" in said
    points, _, said = read(rows, x=2, y=1)
    assert_same(points, SITE, 0)
    assert not said


def test_chosen_columns_are_followed_by_the_height(read):
    points, _, said = read(numbered(LOCAL, LOCAL[::-1, 0]), x=1, y=2)
    assert_same(points, LOCAL, 0)
    assert not said


@pytest.mark.parametrize("points", [UTM.round(), SITE.round()])
def test_numbered_points_in_whole_metres(read, points):
    assert_same(
        read(numbered(points.astype(int), [*NUMBERS["out of order"][:8], 501, 502, 503, 504]))[0],
        points,
    )


def test_numbered_points_without_heights(read):
    points, _, said = read(numbered(UTM[:, :2]))
    assert_same(points[:, :2], UTM[:, :2], 0)
    assert "positions only" in said


@pytest.mark.parametrize(
    ("table", "is_swapped"),
    [
        (UTM, True),
        (LOCAL / (1e4, 1e4, 1) + (-122.3, 47.6, 0), True),
        (LOCAL / (1e4, 1e4, 1) + (11.5, 48.1, 0), False),
        (LOCAL + np.array([3_500_000, 5_400_000, 0]), False),
        (LOCAL + np.array([500_000, 1_200_000, 0]), False),
    ],
)
def test_northing_first_without_numbers_is_reported(read, table, is_swapped):
    points, _, said = read(table[:, [1, 0, 2]].tolist(), " ")
    assert_same(points, table if is_swapped else table[:, [1, 0, 2]], 0)
    assert ("set x=0 and y=1" if is_swapped else "set x=1 and y=0") in said


def grid(width, height, start):
    y, x = np.mgrid[:height, :width].reshape(2, -1) + start
    z = np.random.default_rng(1).uniform(0, 9, len(x)).round(2)
    return [[*row, 7] for row in zip(x.tolist(), y.tolist(), z.tolist(), strict=True)]


@pytest.mark.parametrize("shape", [(2, 2), (5, 4), (400, 3), (400, 120), (9000, 2), (12_000, 2)])
@pytest.mark.parametrize("start", [0, 1])
def test_a_grid_whose_x_counts_upwards(read, shape, start):
    rows = grid(*shape, start)
    points, _, said = read(rows, " ")
    assert_same(points, np.array(rows)[:, :3], 0)
    assert not said


def test_one_row_of_a_grid_is_read_as_such_and_reported(read):
    rows = grid(9, 1, 1)
    points, _, said = read(rows, " ")
    assert_same(points, np.array(rows)[:, :3], 0)
    assert "set x=1 and y=2" in said


def test_a_long_numbered_grid_keeps_its_numbers_apart(read):
    table = np.array(grid(400, 3, 0))[:, [1, 0, 2]]
    points, _, said = read(numbered(table))
    assert_same(points, table, 0)
    assert "set x=0 and y=1" in said


def test_whole_numbers_before_two_large_columns_are_reported(read):
    numbers = [17, 3, 250, 41, 8, 99, 120, 5, 64, 77, 30, 11]
    assert "set x=1 and y=2" in read(numbered(SITE.astype(int), numbers))[2]
    assert_same(read(numbered(LOCAL.round(), numbers))[0], LOCAL.round(), 0)


def test_a_clock_before_local_coordinates_is_reported(read):
    assert "set x=1 and y=2" in read(numbered(LOCAL, np.arange(COUNT) / 4))[2]


@pytest.mark.parametrize("extras", [0, 1, 3])
@pytest.mark.parametrize(
    "table", [LOCAL, UTM, SITE, LOCAL[LOCAL[:, 0].argsort()], (LOCAL * 9).astype(int), LOCAL - 45]
)
def test_plain_tables_give_no_notice(read, table, extras):
    colours = np.random.default_rng(2).integers(0, 255, (COUNT, extras)).tolist()
    points, _, said = read([p + c for p, c in zip(table.tolist(), colours, strict=True)], " ")
    assert_same(points, table, 0)
    assert not said


def test_names_that_say_nothing_are_reported(read):
    assert "'a' was taken for x" in read([["a", "b", "c"], *LOCAL.tolist()])[2]
    assert "only numbers the columns" in read([[0, 1, 2], *LOCAL.tolist()])[2]


def test_a_title_with_numbers_is_reported(read):
    assert "if it is a title" in read([["Job", 12, 5, 2020], *numbered(UTM)], " ")[2]


def test_an_x_that_looks_like_a_northing_is_reported(read):
    assert "set x='Y' and y='X'" in read([["Y", "X", "Z"], *UTM.tolist()])[2]


@pytest.mark.parametrize("notes", NOTES)
@pytest.mark.parametrize("separator", [" ", ",", "\t", ";"])
@pytest.mark.parametrize("header", ["", "P E N Z D", "Point Easting Northing Elevation Feature"])
@pytest.mark.parametrize("numbers", ["in order", "partly names"])
def test_descriptions_are_kept_whole(read, notes, separator, header, numbers):
    rows = numbered(UTM, NUMBERS[numbers], NOTES[notes])
    points, signal, said = read([header.split(), *rows], separator)
    assert_same(points, UTM, 0)
    assert not said
    if notes == "always a number first" and separator == " " and not header:
        assert signal.attributes["column 6"][0] == "OAK"  # Nothing says that they belong together.
        return
    found = signal.attributes[header.split()[-1] if header else "column 5"]
    assert [note.replace(" ", "") for note in found] == [n.replace(" ", "") for n in NOTES[notes]]


@pytest.mark.parametrize("separator", [" ", ","])
@pytest.mark.parametrize("repeats", [40, 3000])
def test_a_first_description_far_down(read, separator, repeats):
    table = np.tile(UTM, (repeats, 1))
    rows = numbered(table)
    rows[-5].append("IRON PIN")
    points, signal, said = read(rows, separator)
    assert_same(points, table, 0)
    assert (signal.attributes["column 5"][-5], said) == ("IRON PIN", "")


def test_names_with_spaces_before_the_coordinates(read):
    names = ["A", "North gate", "B", "C"] * 3
    points, signal, _ = read(numbered(UTM, names), " ")
    assert_same(points, UTM, 0)
    assert signal.attributes["column 1"].tolist() == names


def test_text_between_numbers_does_not_push_them_along(read):
    rows = [[*p, "oak, old" if i % 4 == 1 else "ash", i] for i, p in enumerate(LOCAL.tolist())]
    _, signal, said = read([["x", "y", "z", "kind", "age"], *rows], value="age")
    assert (signal.values.tolist(), said) == (list(range(COUNT)), "")


def test_a_row_that_slipped_sideways_is_not_a_point(read):
    rows = numbered(UTM, None, NOTES["words"])
    rows[4][0] = "CP 5"
    points, _, said = read(rows, " ")
    assert_same(points, np.delete(UTM, 4, 0), 0)
    assert "skipped line 5" in said


def test_a_header_with_too_many_words_does_not_shift_the_columns(read):
    header = ["Mark label", "Easting", "Northing", "Elev", "Desc"]
    with pytest.raises(ValueError, match=r"; .*set separator="):
        read([header, *numbered(UTM, None, NOTES["words"])], " ")


def test_point_no_is_one_name(read):
    header = ["Point No", "Northing", "Easting", "Elev", "Desc"]
    points, _, said = read([header, *numbered(UTM[:, [1, 0, 2]], None, NOTES["words"])], " ")
    assert_same(points, UTM, 0)
    assert not said


@pytest.mark.parametrize("extras", [{"note": "oak"}, {"kind": "oak", "age": 7}])
@pytest.mark.parametrize("quote", ["", '"'])
def test_row_names_from_r_are_not_a_description(read, extras, quote):
    rows = numbered(LOCAL, [f"{quote}{i}{quote}" for i in range(1, 13)])
    points, _, said = read([["x", "y", "z", *extras], *([*r, *extras.values()] for r in rows)], " ")
    assert_same(points, LOCAL, 0)
    assert ("taken for row numbers" in said) == (not quote)


def test_a_description_does_not_swallow_points_in_silence(read):
    rows = numbered(UTM, None, ["GND"] * COUNT)
    assert "more than one point" in read([*rows[:3], rows[3] + rows[4], *rows[5:]], " ")[2]
    rows[3][4] = rows[4][4] = '"'
    assert "look like points" in read(rows)[2]


def test_a_description_does_not_decide_the_decimal_mark(read):
    assert_same(read(numbered(UTM, None, ["0,5", "GND"] * 6), ";")[0], UTM, 0)


@pytest.mark.parametrize("suffix", ["csv", "tsv", "xyz"])
@pytest.mark.parametrize("texts", [["1,2", "oak"], ["1,2", "3,4"]])
def test_text_that_we_wrote_does_not_scale_the_coordinates(tmp_path, suffix, texts):
    attributes = {"tree list": np.array(texts * 6, object), "tree age": np.arange(COUNT)}
    irm.write(
        tmp_path / f"a.{suffix}", irm.Signal(LOCAL[:, 1::-1], LOCAL[:, 2], attributes=attributes)
    )
    signal = irm.read(tmp_path / f"a.{suffix}")
    assert_same(np.column_stack([signal.x, signal.y, signal.values]), LOCAL, 0)
    assert signal.attributes["tree list"].tolist() == texts * 6


def test_a_cut_in_the_last_row_is_not_a_missing_description(tmp_path):
    text = "\n".join(" ".join(map(str, row)) for row in numbered(UTM, None, ["GND"] * COUNT))
    (tmp_path / "a.txt").write_text(text[:-7])
    with pytest.warns(UserWarning, match="may be truncated"):
        irm.read(tmp_path / "a.txt")


STATISTICS = {"Total": np.sum, "Summe:": np.sum, "Mean": np.mean, "MIN": np.min, "max": np.max}


@pytest.mark.parametrize(
    "labels", [["Total"], ["Summe:"], ["Mean"], ["MIN", "max", "Mean", "Total"]], ids=str
)
@pytest.mark.parametrize("place", [0, 4])
@pytest.mark.parametrize("header", ["", "id x y z note"])
def test_labelled_totals_are_left_out(read, labels, place, header):
    rows = numbered(UTM, None, ["GND"] * COUNT)
    for label in labels:
        rows.append(["", *STATISTICS[label](UTM, axis=0).round(3), ""])
        rows[-1][place] = label
    points, signal, said = read([header.split(), *rows])
    assert_same(points, UTM, 0)
    assert_same(signal.attributes["id" if header else "column 1"], range(1, 13))
    assert not said


@pytest.mark.parametrize("table", [UTM, LOCAL, LOCAL.astype(int), LOCAL - 45, UTM[:3]])
@pytest.mark.parametrize("functions", [[np.sum], [np.sum, np.mean], [np.mean, np.sum]])
def test_sums_without_a_label_are_left_out_and_reported(read, table, functions):
    totals = [function(table, axis=0).round(3) for function in functions]
    points, _, said = read([["x", "y", "z"], *table.tolist(), *totals])
    assert_same(points, table, 0)
    assert "left out its last" in said


@pytest.mark.parametrize("label", ["Total", "", 0])
def test_a_total_below_a_long_table(read, label):
    table = np.tile(UTM, (2500, 1))
    rows = [["id", "x", "y", "z"], *numbered(table), [label, *table.sum(axis=0).round(3)]]
    assert_same(read(rows)[0], table, 0)


@pytest.mark.parametrize("total", [["Total", "", "", 512.5], ["Total", 12]])
def test_totals_without_a_position(read, total):
    points, _, said = read([["id", "x", "y", "z"], *numbered(UTM), total])
    assert_same(points, UTM, 0)
    assert not said


@pytest.mark.parametrize("decimals", [0, 1])
def test_a_mean_with_fewer_decimals(read, decimals):
    rows = [*numbered(UTM[:6]), ["Average", *UTM[:6].mean(axis=0).round(decimals)]]
    assert_same(read(rows)[0], UTM[:6], 0)


def test_a_distant_last_row_is_a_total_only_if_it_says_so(read):
    rows = numbered(UTM, None, ["GND"] * COUNT)
    points, _, said = read([*rows, [13, 9e6, 9e7, 1, "Sum"]])
    assert (len(points), "left out its last row" in said) == (12, True)
    assert len(read([*rows, [13, 501e3, 4101e3, 1, "SD"]])[0]) == 13


def test_what_may_be_a_total_is_kept_and_reported(read):
    points, _, said = read(numbered(UTM, None, [*["GND"] * 11, "MAX"]))
    assert_same(points, UTM, 0)
    assert "point 12 of 12 is marked 'MAX'" in said
    assert "sum or mean" in read([*LOCAL.tolist(), LOCAL.mean(axis=0).round(3)])[2]
    rows = numbered(np.tile(UTM, (3, 1)))
    rows.insert(12, ["Subtotal", *UTM.sum(axis=0)])
    assert "point 13 of 37 is marked 'Subtotal'" in read(rows)[2]


@pytest.mark.parametrize(
    "table",
    [
        [[0, 0, 0], [1, 0, 1], [0, 1, 1], [1, 1, 2]],
        [[0, 0, 0], [1, 1, 1], [2, 2, 2], [3, 3, 3]],
        [[0, 0, 1], [2.5, 0, 1], [0, 2.5, 1], [2.5, 2.5, 1], [1.25, 1.25, 1]],
        [[-1, 0, 0], [1, 0, 0], [0, -1, 0], [0, 1, 0], [0, 0, 0]],
        [[0, 0, 0]] * 7,
        UTM[:, [1, 0, 2]].tolist(),
    ],
)
def test_our_own_files_come_back_whole_and_without_a_notice(tmp_path, table):
    irm.write(tmp_path / "a.csv", irm.Signal.from_xyz(*np.transpose(table)))
    notices = []
    with collected(notices):
        signal = irm.read(tmp_path / "a.csv")
    assert_same(np.column_stack([signal.x, signal.y, signal.values]), table, 0)
    assert not notices


@pytest.mark.parametrize(
    ("header", "separator", "units"),
    [
        (["Easting (ft)", "Northing (ft)", "z [m]"], ",", ("ft", "m")),
        (["Easting (ft)", "Northing (ft)", "Elev (ft)"], " ", ("ft", "ft")),
        (["E (US survey feet)", "N (ftUS)", "Z"], "\t", ("US ft", None)),
        (["x_us_ft", "y_us_ft", "z_m"], ",", ("US ft", "m")),
        (["x [um]", "y [µm]", "z [nm]"], ",", ("µm", "nm")),
        (["xnm", "ynm", "znm"], ",", ("nm", "nm")),
        (["x (px)", "y (px)", "speed (m/s)"], ",", (None, None)),
        (["x (m)", "y (m)", "thickness (mm)"], ",", ("m", "mm")),
    ],
)
def test_units_in_the_header(read, header, separator, units):
    points, signal, said = read([header, *LOCAL.tolist()], separator)
    assert_same(points, LOCAL, 0)
    assert ((signal.unit, signal_provenance(signal).height_unit), said) == (units, "")


def test_units_on_a_line_of_their_own(read):
    signal = read([["x", "y", "z"], ["[ft]", "[ft]", "m"], *LOCAL.tolist()])[1]
    assert (signal.unit, signal_provenance(signal).height_unit) == ("ft", "m")


def test_x_and_y_in_different_units_are_reported(read):
    _, signal, said = read([["x (m)", "y (ft)", "z"], *LOCAL.tolist()])
    assert signal.unit is None
    assert "x in m but y in ft" in said
