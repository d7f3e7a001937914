import laspy
import numpy as np
import pyproj
import pytest
import rasterio
from las_files import US_FOOT, heard, key_records, las_of, scatter, wkt_record
from reference import assert_same

import napari_irregmorph as irm
from napari_irregmorph.engine.signals.internals import signal_provenance
from napari_irregmorph.engine.units import size_in_metres
from napari_irregmorph.formats.columns.column_names import unit_in
from napari_irregmorph.formats.crs.systems import agree, provenance_of, system_of

CAROLINA_FEET, PARIS = (2_100_000, 700_000), (2.35, 48.85)
LAMBERT = {3075: 8, 3078: 34.333333333333336, 3079: 36.166666666666664, 3084: -79.0, 3085: 33.75}


def read(path, las=None, **options):
    if las is not None:
        las.write(path)
    with heard() as messages:
        return irm.read(path, **options), " ".join(messages)


def longitudes_of(signal):
    return pyproj.Transformer.from_crs(signal.crs, 4326, always_xy=True).transform(
        signal.x, signal.y
    )


def degrees(**options):
    x, y, z = scatter(200, 0.002, PARIS)
    return las_of(x, y, 100 + z * 1000, scale=1e-7, **options)


@pytest.mark.parametrize(
    ("name", "size", "unit"),
    [
        ("Foot_US", US_FOOT, "US ft"),
        ("pied", 0.3048006, "US ft"),
        ("metre", 0.3048, "ft"),
        ("Meter", 1000, "km"),
        ("x", 0.3047972654, "clarke's foot"),
        ("cubit", 0.45, "0.45 m"),
    ],
)
def test_a_unit_is_known_by_its_size(name, size, unit):
    found = provenance_of(f'LOCAL_CS["site",UNIT["{name}",{size}]]').unit
    assert (found, size_in_metres(found)) == (unit, pytest.approx(size))


@pytest.mark.parametrize(
    "keys",
    [
        {3072: 2264},
        {1024: 1, 3072: 32119, 3076: 9003},
        {1024: 1, 3072: 32119, 3076: 32767, 3077: US_FOOT},
        {1024: 1, 2048: 4269, 3072: 32767, 3074: 13230, 3076: 9003},
        {1024: 1, 2048: 4269, 3072: 32767, 3076: 9003, **LAMBERT, 3086: 2e6, 3087: 0.0},
    ],
)
def test_geotiff_keys_put_the_points_in_their_place(tmp_path, keys):
    las = las_of(*scatter(20, corner=CAROLINA_FEET), point_format=1, records=key_records(keys))
    signal, said = read(tmp_path / "a.las", las)
    expected = pyproj.Transformer.from_crs(2264, 4326, always_xy=True).transform(las.x, las.y)
    assert (signal.unit, said) == ("US ft", "")
    assert_same(np.array(longitudes_of(signal)), np.array(expected), 1e-6)


def test_keys_with_only_a_unit_or_nothing_usable(tmp_path):
    xyz = scatter(20, corner=CAROLINA_FEET)
    keys = {1024: 1, 2048: 4269, 3072: 32767, 3076: 9002, 4099: 9001}
    signal, _ = read(tmp_path / "a.las", las_of(*xyz, point_format=1, records=key_records(keys)))
    assert (signal.crs, signal.unit, signal_provenance(signal).height_unit) == (None, "ft", "m")
    keys = {1024: 1, 2048: 4269, 3072: 32767}
    signal, said = read(tmp_path / "a.las", las_of(*xyz, point_format=1, records=key_records(keys)))
    assert (signal.unit, "unit is unknown" in said) == (None, True)


def test_wkt_in_an_old_code_page_and_keys_that_disagree_with_it(tmp_path):
    wkt = pyproj.CRS(32632).to_wkt("WKT1_GDAL").replace("WGS 84 / UTM", "Réseau").encode("cp1252")
    records = [wkt_record(wkt), *key_records({3072: 32632, 3076: 9002})]
    signal, said = read(tmp_path / "a.las", las_of(*scatter(9), records=records))
    assert (pyproj.CRS(signal.crs).to_epsg(), "as ft in its GeoTIFF keys" in said) == (32632, True)


@pytest.mark.parametrize("code", [2193, 2227, 4326, 25832, 27700, 31467, "26910+6360"])
def test_a_system_is_the_same_however_it_is_written(code):
    crs = pyproj.CRS(f"EPSG:{code}")
    old = crs.to_wkt("WKT1_GDAL")
    shifted = old.replace("]],AUTHORITY", "]],TOWGS84[1,2,3,0,0,0,0],AUTHORITY", 1)
    renamed = old.replace(crs.name, "Ours", 1).rpartition(',AUTHORITY["EPSG"')[0] + "]"
    spellings = [old, shifted, crs.to_wkt("WKT1_ESRI")]
    assert crs.is_compound or agree(provenance_of(renamed), provenance_of(crs))
    assert {provenance_of(wkt) for wkt in spellings} == {provenance_of(crs)}


@pytest.mark.parametrize(
    ("one", "other", "expected"),
    [
        (32632, 32633, False),
        (32632, 25832, False),
        (26910, 6339, False),
        (2227, 26943, False),
        ("26910+5703", "26910+6360", False),
        ("25832+5783", "25832+7837", False),
        ("26910+5703", 26910, True),
        (25832, "+proj=utm +zone=32 +ellps=GRS80", True),
        (25832, "+proj=tmerc +lon_0=9 +k=0.9996 +x_0=500001 +ellps=GRS80", False),
    ],
)
def test_which_systems_agree(one, other, expected):
    one, other = (provenance_of(c if "proj" in str(c) else f"EPSG:{c}") for c in (one, other))
    assert agree(one, other) == agree(other, one) == expected


def test_a_false_epsg_code_is_not_believed():
    wkt = (
        pyproj.CRS(32632)
        .to_wkt("WKT1_GDAL")
        .replace('"central_meridian",9', '"central_meridian",15')
    )
    assert not agree(provenance_of(wkt), provenance_of(32632))


@pytest.mark.parametrize(
    ("las", "words", "unit"),
    [
        (lambda: las_of(*scatter(9), crs=4326), "cannot be longitude", None),
        (lambda: degrees(), "no coordinate system, and its x and y look like degrees", None),
        (lambda: degrees(crs=32631), "said to be in m, but its x and y look like degrees", "m"),
        (lambda: las_of(*scatter(9, corner=CAROLINA_FEET), crs=32119), "far outside", "m"),
        (lambda: las_of(*scatter(9), crs=4978), "Earth-centred", "m"),
    ],
)
def test_numbers_that_contradict_the_system_are_warned_of(tmp_path, las, words, unit):
    signal, said = read(tmp_path / "a.las", las())
    assert (words in said, signal.unit) == (True, unit), said


@pytest.mark.parametrize(
    ("xyz", "crs"),
    [
        (scatter(99, 0.2, (-0.1, 0.05)), None),
        (scatter(99, 8, (30, 12)), None),
        (scatter(99, corner=(-30_000, 6_730_000)), 25833),  # Bergen, in Norway's one zone.
        (scatter(99, corner=(600_000, 2_428_000)), 27572),  # Its longitudes are grads from Paris.
        (scatter(99, corner=(2_100_000, 3_900_000)), 3460),  # Its area spans the date line.
    ],
)
def test_sound_files_are_not_warned_of(tmp_path, xyz, crs):
    assert read(tmp_path / "a.las", las_of(*xyz, crs=crs))[1] == ""


@pytest.mark.parametrize(("suffix", "point_format"), [("las", 1), ("laz", 6), ("ply", 6)])
@pytest.mark.parametrize(
    ("declared", "stated", "expected"),
    [
        (4326, {"crs": 2264}, (2264, "US ft", None)),
        (None, {"crs": "EPSG:2264+5703"}, (2264, "US ft", "m")),
        (32119, {"unit": "us-ft"}, (2264, "US ft", None)),
        (2264, {"height_unit": "metres"}, (2264, "US ft", "m")),
        (4326, {"unit": "mm"}, (None, "mm", None)),
        (None, {"unit": "feet", "height_unit": "cm"}, (None, "ft", "cm")),
    ],
)
def test_what_a_user_states_is_used_and_saved(
    tmp_path, suffix, point_format, declared, stated, expected
):
    las = las_of(*scatter(9, corner=CAROLINA_FEET), crs=declared, point_format=point_format)
    signal, said = read(tmp_path / "a.las", las, **stated)
    irm.write(tmp_path / f"b.{suffix}", signal)
    again, said_again = read(tmp_path / f"b.{suffix}")
    assert said == said_again == ""
    for found in (signal, again):
        assert_same(found.x, np.asarray(las.x), 0)
        assert (found.unit, signal_provenance(found).height_unit or found.unit) == (
            expected[1],
            expected[2] or expected[1],
        )
        if expected[0] is None:
            assert found.crs is None
        else:
            true = pyproj.Transformer.from_crs(expected[0], 4326, always_xy=True).transform(
                las.x, las.y
            )
            assert_same(np.array(longitudes_of(found)), np.array(true), 1e-6)


def test_bad_statements_are_refused(tmp_path):
    las_of(*scatter(9)).write(tmp_path / "a.las")
    for options in ({"unit": "parsec"}, {"height_unit": "degree"}, {"crs": "here"}):
        with pytest.raises(ValueError, match=f"{next(iter(options))} must be"):
            irm.read(tmp_path / "a.las", **options)


@pytest.mark.parametrize("point_format", [1, 7])
def test_project_changes_only_the_positions_and_the_horizontal_system(tmp_path, point_format):
    records = [laspy.VLR("theirs", 7, "note", b"kept")]
    records += key_records({1024: 2, 2048: 4171, 4096: 6360}) * (point_format == 1)
    crs = None if point_format == 1 else "EPSG:4171+6360"
    las = degrees(crs=crs, point_format=point_format, records=records, gps_time=np.full(200, 3e8))
    las.header.global_encoding.gps_time_type, las.header.file_source_id = 1, 42
    irm.write(tmp_path / "b.las", irm.project(read(tmp_path / "a.las", las)[0], 2154))
    after, (signal, said) = laspy.read(tmp_path / "b.las"), read(tmp_path / "b.las")
    for name in list(las.point_format.dimension_names)[2:]:
        assert np.array_equal(las[name], after[name]), name
    header = after.header
    assert (header.version, header.file_source_id) == (las.header.version, 42)
    assert (header.global_encoding.gps_time_type, header.vlrs[0].record_data) == (1, b"kept")
    assert ([part.to_epsg() for part in pyproj.CRS(signal.crs).sub_crs_list], said) == (
        [2154, 6360],
        "",
    )
    expected = pyproj.Transformer.from_crs(4171, 2154, always_xy=True).transform(las.x, las.y)
    assert_same(np.array([after.x, after.y]), np.array(expected), 1e-6)


def test_heights_keep_their_unit_through_project(tmp_path):
    signal, _ = read(tmp_path / "a.las", las_of(*scatter(9, corner=CAROLINA_FEET), crs=2264))
    with pytest.warns(UserWarning, match="heights did not"):
        irm.write(tmp_path / "b.las", irm.project(signal))
    again = irm.read(tmp_path / "b.las")
    assert (again.unit, signal_provenance(again).height_unit) == ("m", "US ft")
    with pytest.raises(ValueError, match="not degrees"):
        irm.project(irm.Signal([[1, 2]], [3], unit="m"))


def test_write_records_a_system_in_a_header_that_had_none(tmp_path):
    for point_format in (1, 6):
        signal, _ = read(tmp_path / "a.las", las_of(*scatter(9), point_format=point_format))
        irm.write(tmp_path / "b.las", signal, crs=32632)
        assert laspy.read(tmp_path / "b.las").header.parse_crs().to_epsg() == 32632
    signal = irm.read(tmp_path / "b.las")
    irm.write(tmp_path / "c.las", signal, crs=pyproj.CRS(32632).to_wkt("WKT1_ESRI"))
    with pytest.raises(ValueError, match="has a crs already"):
        irm.write(tmp_path / "c.las", signal, crs=32633)


@pytest.mark.parametrize("suffix", ["las", "ply", "tif"])
@pytest.mark.parametrize(
    "crs",
    [
        "EPSG:26910+6360",
        "EPSG:4979",
        "+proj=eqearth +lon_0=10 +datum=WGS84",
        "+proj=tmerc +lon_0=9.5 +ellps=GRS80 +units=us-ft",
        "+proj=ob_tran +o_proj=longlat +o_lat_p=39.25 +lon_0=18 +datum=WGS84",
        'LOCAL_CS["Höhle",UNIT["cm",0.01]]',
    ],
)
def test_any_system_comes_back(tmp_path, suffix, crs):
    with heard():
        irm.write(
            tmp_path / f"a.{suffix}", irm.Signal.from_image(np.ones((3, 3)), origin=5), crs=crs
        )
        found, meant = signal_provenance(irm.read(tmp_path / f"a.{suffix}")), provenance_of(crs)
    assert (found.crs is None, found.unit, found.height_unit) == (
        False,
        meant.unit,
        meant.height_unit,
    )
    assert agree(found, meant)


def test_a_rasters_unit_of_height(tmp_path):
    place = rasterio.Affine(1, 0, 500_000, 0, -1, 5_400_000)
    with rasterio.open(
        tmp_path / "a.tif", "w", "GTiff", 2, 2, 1, "EPSG:32632", place, "float32"
    ) as file:
        file.write(np.ones((1, 2, 2)))
        file.units = ["US survey foot"]
    irm.write(tmp_path / "b.tif", irm.read(tmp_path / "a.tif"))
    assert signal_provenance(irm.read(tmp_path / "b.tif")).height_unit == "US ft"


@pytest.mark.parametrize(
    ("text", "code", "height_unit"),
    [
        (
            "Projection UTM\nZone 11\nDatum NAD83\nUnits METERS\nZunits FEET\nParameters\n",
            26911,
            "ft",
        ),
        (pyproj.CRS(26911).to_wkt("WKT1_ESRI"), 26911, None),
        (pyproj.CRS(26911).to_wkt(), 26911, None),
        ("somewhere", None, None),
    ],
)
def test_the_prj_of_an_ascii_grid(tmp_path, text, code, height_unit):
    (tmp_path / "a.asc").write_text(
        "ncols 1\nnrows 1\nxllcorner 5e5\nyllcorner 4e6\ncellsize 1\n7\n"
    )
    (tmp_path / "a.prj").write_text(text, encoding="utf-8")
    signal, said = read(tmp_path / "a.asc")
    assert (signal.crs and pyproj.CRS(signal.crs).to_epsg(), bool(said)) == (code, code is None)
    assert (signal.values.tolist(), signal_provenance(signal).height_unit) == ([7], height_unit)


@pytest.mark.parametrize(
    ("name", "unit"),
    [
        ("Elevation (ft NAVD88)", "ft"),
        ("Elevation (NAVD88, US ft)", "US ft"),
        ("Elevation_ft_NAVD88", "ft"),
        ("Height [masl]", "m"),
        ("ElevFt", "ft"),
        ("Elevation (NAVD88)", None),
        ("M", None),
        ("z (0.1 mm)", None),
        ("x [px of 100 nm]", None),
        ("Height_left", None),
    ],
)
def test_a_unit_beside_a_datum_in_a_column_name(name, unit):
    assert unit_in(name) == unit


@pytest.mark.parametrize("crs", [None, "EPSG:32632"])
@pytest.mark.parametrize("repeats_crs", [False, True])
def test_units_survive_selecting_and_gridding(tmp_path, crs, repeats_crs):
    y, x = np.mgrid[:20, :20].reshape(2, -1)
    irm.write(tmp_path / "a.ply", irm.Signal.from_xyz(5e5 + x, 54e5 + y, x + y))
    survey = irm.read(tmp_path / "a.ply", crs=crs, unit="m", height_unit="ft")
    part = survey.select(x < 10)
    np.testing.assert_array_equal(part.attributes["z"], (x + y)[x < 10])
    np.testing.assert_array_equal(survey.select([5, 0]).x, 5e5 + x[[5, 0]])
    grid, image = irm.Grid.covering(part), tmp_path / "a.tif"
    irm.write(image, irm.interpolate(part, grid), grid=grid, crs=crs if repeats_crs else None)
    assert system_of(signal_provenance(irm.read(image))) == (survey.crs, "m", "ft")
    with pytest.raises(ValueError, match="each of the 400 samples"):
        survey.select([True, False])
