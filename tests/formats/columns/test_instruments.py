"""Tables as the programs of microscopists save them, and the choice of columns in any table."""

import sys

import h5py
import numpy as np
import pandas as pd
import pytest

import napari_irregmorph as irm
from napari_irregmorph.engine.notices import collected

COUNT = 60
X, Y, Z, OTHER = np.random.default_rng(0).integers(8, 80_000, (4, COUNT)) / 8
LIGHT, FRAME = OTHER / 4 + 0.5, np.arange(COUNT) // 7

# The columns in the program's order, the unit, and the default values.
TABLES = {
    "ThunderSTORM": (
        {"id": FRAME + 1.0, "frame": FRAME, "x [nm]": X, "y [nm]": Y, "sigma [nm]": OTHER}
        | {"intensity [photon]": LIGHT, "bkgstd [photon]": OTHER},
        *("nm", LIGHT),
    ),
    "Elyra": (
        {"Index": np.arange(COUNT), "First Frame": FRAME, "Position X [nm]": X}
        | {"Position Y [nm]": Y, "Number Photons": LIGHT, "Z Slice": 1},
        *("nm", LIGHT),
    ),
    "N-STORM": (
        {"Channel Name": "405/647", "X": X + 9, "Y": Y + 9, "Xc": X, "Yc": Y, "Height": OTHER}
        | {"Frame": FRAME, "Z": 0.0, "Zc": 0.0, "Photons": LIGHT},
        *("nm", LIGHT),
    ),
    "N-STORM in 3-D": (
        {"Channel Name": 647, "X": X + 9, "Y": Y + 9, "Xc": X + 1, "Yc": Y + 1, "Height": OTHER}
        | {"Z": Z + 9, "Zc": Z, "Photons": LIGHT, "Xw": X + 8, "Yw": Y + 8, "Xwc": X, "Ywc": Y},
        *("nm", Z),
    ),
    "ONI": (
        {"Channel": 0, "Frame": FRAME, "X (pix)": X / 117, "Y (pix)": Y / 117, "X (nm)": X}
        | {"Y (nm)": Y, "Z (nm)": 0.0, "X precision (nm)": OTHER, "Y precision (nm)": OTHER}
        | {"Photons": LIGHT, "Background": OTHER},
        *("nm", LIGHT),
    ),
    "Picasso": (
        {"frame": FRAME, "x": X, "y": Y, "photons": LIGHT, "sx": OTHER, "sy": OTHER}
        | {"lpx": OTHER, "lpy": OTHER},
        *(None, LIGHT),
    ),
    "Xenium": (
        {"transcript_id": 2**48 + FRAME, "cell_id": "UNASSIGNED", "feature_name": "Sox10"}
        | {"x_location": X, "y_location": Y, "z_location": Z, "qv": 40.0},
        *("µm", Z),
    ),
    "MERSCOPE": (
        {"": FRAME, "barcode_id": FRAME, "global_x": X, "global_y": Y, "global_z": Z, "x": OTHER}
        | {"y": OTHER, "fov": FRAME, "gene": "PDK4", "cell_id": 2 * 10**18 + FRAME},
        *("µm", Z),
    ),
    "CosMx": (
        {"fov": FRAME, "cell_ID": FRAME, "x_local_px": OTHER, "y_local_px": OTHER}
        | {"x_global_px": X, "y_global_px": Y, "z": Z, "target": "Gfap", "CellComp": "Nuclear"},
        *(None, Z),
    ),
}


def read(path, **options):
    with collected(notices := []):
        return irm.read(path, **options), " ".join(notices)


def check(path, unit, values):
    signal, notices = read(path)
    assert (signal.unit, notices) == (unit, "")
    assert np.array_equal([signal.x, signal.y, signal.values], [X, Y, values])
    assert irm.to_layer(signal).scale[0] > 0  # It is not turned like a map.
    return signal


@pytest.mark.parametrize("suffix", ["csv", "xls", "parquet"])
@pytest.mark.parametrize("name", TABLES)
def test_each_dialect(tmp_path, name, suffix):
    columns, unit, values = TABLES[name]
    table, path = pd.DataFrame(columns), tmp_path / f"table.{suffix}"
    if suffix == "parquet":
        table.to_parquet(path)
    else:
        table.to_csv(path, sep="," if suffix == "csv" else "\t", index=False)
    signal = check(path, unit, values)
    if "cell_id" in columns:
        assert signal.attributes["cell_id"].tolist() == table["cell_id"].tolist()

    irm.write(tmp_path / "again.csv", grown := irm.dilation(signal, irm.Disk(900)))
    again, _ = read(tmp_path / "again.csv")
    assert np.array_equal([again.x, again.y, again.values], [X, Y, grown.values])
    assert irm.to_layer(again).scale[0] > 0


@pytest.mark.parametrize("end", ["\0\r\r\n", "\r\n"])
def test_the_settings_after_an_elyra_table(tmp_path, end):
    text = pd.DataFrame(TABLES["Elyra"][0]).to_csv(sep="\t", index=False, lineterminator="\r\n")
    footer = f"{end}VoxelSizeX : 0.1 µm\r\r\nSizeX : 3200\r\r\n\r\nROI List : \r\r\n"
    (path := tmp_path / "a.txt").write_bytes((text + footer).encode("cp1252"))
    check(path, "nm", LIGHT)
    path.write_bytes(text.replace("\r\n30\t", "\r\n\0\0\0\r\n30\t").encode())
    with pytest.raises(ValueError, match="binary"):
        irm.read(path)


def test_rapidstorm_names_its_columns_in_a_comment(tmp_path):
    names = ("Position-0-0", "Position-1-0", "ImageNumber-0-0", "Amplitude-0-0")
    fields = "".join(f'<field identifier="{n}" syntax="a, b" min="0 m" />' for n in names)
    header = f'<localizations insequence="true">{fields}</localizations>'
    np.savetxt(tmp_path / "a.txt", np.column_stack([X, Y, FRAME, LIGHT]), "%.10g", header=header)
    check(tmp_path / "a.txt", "nm", LIGHT)


@pytest.mark.parametrize("name", ["ONI", "MERSCOPE", "N-STORM"])
@pytest.mark.parametrize("change", [str.upper, lambda name: name.replace("_", " ")])
def test_other_spellings_of_a_dialect(tmp_path, name, change):
    columns, unit, values = TABLES[name]
    pd.DataFrame(columns).rename(columns=change).to_csv(tmp_path / "a.csv", index=False)
    check(tmp_path / "a.csv", unit, values)


@pytest.mark.parametrize("separator", ",;\t")
def test_a_header_that_is_quoted_as_one_cell(tmp_path, separator):
    header, rows = pd.DataFrame(TABLES["ThunderSTORM"][0]).to_csv(index=False).split("\n", 1)
    names = ",".join(f'""{name}""' for name in header.strip().split(",")[1:])
    (tmp_path / "a.csv").write_text(f'"id,{names}"\n' + rows.replace(",", separator))
    check(tmp_path / "a.csv", "nm", LIGHT)


def test_picasso_s_hdf5(tmp_path):
    rows = pd.DataFrame(TABLES["Picasso"][0]).astype(">f4").to_records(index=False)
    with h5py.File(path := tmp_path / "locs.hdf5", "w") as file:
        file["image"], file["locs"] = np.eye(3), rows
    check(path, None, LIGHT)
    assert np.array_equal(irm.read(path, x="sx", y="sy").x, OTHER)
    with h5py.File(path, "w") as file:
        file["image"] = np.eye(3)
    with pytest.raises(ValueError, match="no table with x and y"):
        irm.read(path)


def test_parquet_with_bytes_gaps_and_lists(tmp_path):
    cells = pd.array([None, *(2**60 + np.arange(1, COUNT))], "Int64")
    columns = TABLES["Xenium"][0] | {"feature_name": b"Sox10", "cell_id": cells}
    pd.DataFrame(columns | {"more": [[1, 2]] * COUNT}, index=FRAME).to_parquet(
        tmp_path / "a.parquet"
    )
    signal, notices = read(tmp_path / "a.parquet")
    assert signal.attributes["feature_name"][0] == "Sox10"
    assert signal.attributes["cell_id"][:2].tolist() == ["", str(2**60 + 1)]
    assert "'more' holds lists" in notices


@pytest.mark.parametrize(("suffix", "module"), [("hdf5", "h5py"), ("parquet", "pyarrow")])
def test_a_damaged_file_and_a_missing_extra(tmp_path, monkeypatch, suffix, module):
    (path := tmp_path / f"a.{suffix}").write_text("x,y\n1,2\n")
    with pytest.raises(ValueError, match=rf"a\.{suffix}: it is truncated, damaged or not"):
        irm.read(path)
    monkeypatch.setitem(sys.modules, module, None)
    with pytest.raises(ValueError, match=rf"napari-irregmorph\[{suffix}\]"):
        irm.read(path)


@pytest.mark.parametrize(
    ("file", "separator", "count", "places"),
    [
        ("Elyra_dstorm_data.txt", None, 15, (4, 5, 7)),
        ("Nanoimager_dstorm_data.csv", ",", 14, (2, 3, 5)),
        ("Thunderstorm_dstorm_data.csv", ",", 19, (2, 3, 5)),
        ("rapidSTORM_dstorm_data.txt", None, 14, (0, 1, 3)),
    ],
)
def test_public_samples(public_data, file, separator, count, places):
    signal, notices = read(path := public_data / "microscopy" / file)
    rows = path.read_text("latin-1").splitlines()[1 : count + 1]
    expected = np.loadtxt(rows, delimiter=separator, usecols=places)
    assert np.array_equal([signal.x, signal.y, signal.values], expected.T)
    assert (signal.unit, notices) == ("nm", "")


def test_the_public_sample_of_picasso(public_data):
    signal, notices = read(path := public_data / "microscopy" / "raw_movie_locs.hdf5")
    with h5py.File(path) as file:
        expected = [file["locs"][name] for name in ("x", "y", "photons")]
    assert np.array_equal([signal.x, signal.y, signal.values], expected)
    assert (signal.unit, notices) == (None, "")


@pytest.mark.parametrize(
    ("header", "taken", "rival"),
    [
        ("x,northing,easting,z", (2, 1), None),
        ("lon,lat,easting,northing", (2, 3), None),
        ("easting,northing,x,y", (2, 3), "easting"),
        ("X,Y,global_x,global_y", (0, 1), "global_x"),
        ("x_local,y_local,x_global,y_global", (2, 3), "x_local"),
        ("x [px],y [px],x [um],y [um]", (2, 3), "x [px]"),
        ("X,y,x,Y", (0, 3), "x"),
        ("sigma_x,sigma_y,X,Y", (2, 3), None),
    ],
)
def test_x_and_y_are_a_pair(tmp_path, header, taken, rival):
    columns = np.array([X, Y, Z, OTHER])
    np.savetxt(path := tmp_path / "a.csv", columns.T, delimiter=",", header=header, comments="")
    signal, notices = read(path)
    assert np.array_equal([signal.x, signal.y], columns[list(taken)])
    assert (f"set x={rival!r}" in notices) if rival else "another pair" not in notices


def test_one_chosen_column_brings_its_partner(tmp_path):
    pd.DataFrame(TABLES["N-STORM in 3-D"][0]).to_csv(path := tmp_path / "a.csv", index=False)
    assert np.array_equal(irm.read(path, x="Xw").y, Y + 8)
    pd.DataFrame(TABLES["MERSCOPE"][0]).to_csv(path, index=False)
    assert irm.read(path, x="x").unit is None  # Those are pixels of one field of view.


@pytest.mark.parametrize("end", ["\n", "\r\n"])
def test_line_breaks_in_the_header(tmp_path, end):
    lines = [
        "Site 4",
        '"Easting\n(ft)","Northing\n\n(ft)",z,"a\nnote"',
        "10,20,1.5,a",
        "11,?,2,b",
        "12,20,3.5,c",
    ]
    (tmp_path / "a.csv").write_bytes(end.join([*lines, ""]).encode())
    signal, notices = read(tmp_path / "a.csv")
    assert (signal.x.tolist(), signal.values.tolist(), signal.unit) == ([10, 12], [1.5, 3.5], "ft")
    assert signal.attributes["a note"].tolist() == ["a", "c"]
    assert "line 8" in notices


@pytest.mark.parametrize("name", ["z_2", "depth of snow", "=sum", "intensity", "count"])
def test_written_values_come_back_or_the_column_is_named(tmp_path, name):
    values = FRAME if name == "count" else OTHER
    pd.DataFrame({"x": X, "y": Y, "z": Z, name: values}).to_csv(tmp_path / "a.csv", index=False)
    irm.write(tmp_path / "b.csv", irm.read(tmp_path / "a.csv", value=name))
    again, notices = read(tmp_path / "b.csv")
    taken, other = ("z", name) if name in ("intensity", "count") else (name, "z")
    assert np.array_equal(again.values, again.attributes[taken])
    assert f"the values are {taken!r}" in notices
    assert f"value={other!r}" in notices


def test_negated_values_come_back(tmp_path):
    irm.write(tmp_path / "a.ply", irm.Signal.from_xyz(X, Y, Z))
    irm.write(tmp_path / "a.csv", -irm.read(tmp_path / "a.ply"))
    assert np.array_equal(read(tmp_path / "a.csv")[0].values, -Z)


@pytest.mark.parametrize("suffix", ["ply", "xyz"])
@pytest.mark.parametrize(("side", "is_rounded"), [(3, True), (300, False), (None, False)])
def test_coordinates_that_32_bits_have_rounded(tmp_path, suffix, side, is_rounded):
    grid = np.argwhere(np.ones((70, 70))) / 2  # Just as fine as 32 bits allow here.
    coords = grid if side is None else np.random.default_rng(1).uniform(0, side, grid.shape)
    coords = np.float32(np.add(coords, (5_400_000, 500_000)))
    irm.write(path := tmp_path / f"a.{suffix}", irm.Signal(coords, grid[:, 0]))
    assert ("32-bit" in read(path)[1]) == is_rounded
