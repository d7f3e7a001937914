import io
import re
import shlex
import signal as signals
import subprocess
import sys
import time
from pathlib import Path

import laspy
import numpy as np
import pytest
from reference import assert_same

import napari_irregmorph as irm
from napari_irregmorph.cli.main import main
from napari_irregmorph.cli.parser import build_parser
from napari_irregmorph.engine.operators.catalogue import OPERATORS
from napari_irregmorph.plugin.files.samples import terrain_signal

TERRAIN = terrain_signal()
SIGNAL = irm.Signal(TERRAIN.coords[::20], TERRAIN.values[::20])


@pytest.fixture
def run(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    irm.write("a.laz", SIGNAL, crs=32632)

    def run_command(line):
        try:
            status = main(shlex.split(line))
        except SystemExit as stop:
            status = stop.code
        return status, *capsys.readouterr()

    return run_command


@pytest.mark.parametrize("name", [*OPERATORS, "sharpen", "lomo"])
def test_every_operator(run, name):
    assert run(f"{name.replace('_', '-')} a.laz b.csv --radius 9") == (0, "", "")
    argument = {"lomo": 9, "alternating_sequential": [irm.Disk(r) for r in (3, 6, 9)]}.get(
        name, irm.Disk(9)
    )
    assert_same(irm.read("b.csv").values, getattr(irm, name)(irm.read("a.laz"), argument).values)
    assert "example:" in run(f"{name} --help")[1]


def test_elements_and_tiles(run):
    assert (
        run("dilation a.laz b.las -r 12 --element ellipse --width 6 --angle 30 --tile-points 900")[
            0
        ]
        == 0
    )
    assert_same(
        irm.read("b.las").values, irm.dilation(SIGNAL, irm.Ellipse(12, 3, np.pi / 6)).values
    )


def test_ground_then_a_terrain_model(run):
    assert run("ground a.laz b.laz")[0] == run("grid b.laz c.tif --only-class 2 --pixel 5")[0] == 0
    assert np.array_equal(
        laspy.read("b.laz").classification == 2, irm.ground_filter(irm.read("a.laz"))
    )
    model = irm.read("c.tif")
    assert (model.spacing, model.unit) == (5, "m")
    assert model.values.max() < SIGNAL.values.max() - 5


def test_granulometry_and_info(run):
    _, table, summary = run("granulometry a.laz --radii 0 5 10 20 --base plane")
    expected = irm.granulometry(irm.read("a.laz"), [0, 5, 10, 20], base="plane")
    assert_same(
        np.loadtxt(table.splitlines(), delimiter=",", skiprows=1, usecols=3), expected.cumulative
    )
    assert f"D50 = {expected.percentile(50):.4g} m" in summary
    assert run("granulometry a.laz b.csv --radii 0 5 10 20 --base plane")[1] == summary
    assert Path("b.csv").read_text() == table
    assert re.search(rf"points +{len(SIGNAL):,}\n.*UTM zone 32N", run("info a.laz")[1], re.S)


@pytest.mark.parametrize(
    ("line", "words"),
    [
        ("opening a.laz a.laz -r 2", "--overwrite"),
        ("opening none.laz b.laz -r 2", "none.laz: No such file"),
        ("opening a.laz b.laz", "--radius"),
        ("opening a.laz b.laz -r -1", "--radius must"),
        ("opening a.laz b.doc -r 1", "suffix"),
        ("opening a.laz no/b.laz -r 1", "no folder"),
        ("opening a.laz b.laz -r 1 --depth 2", "does not apply"),
        ("opening a.laz b.laz -r 1 --value colour", "--value 'colour'"),
        ("opening a.laz c.laz b.laz -r 1", "must be a folder"),
        ("lomo a.laz b.laz -r 1 --tile-points 900", "cannot be tiled"),
        ("grid a.laz b.tif --pixel 1e-6", "GB"),
        ("smooth", "invalid choice"),
    ],
)
def test_errors_are_one_line(run, line, words):
    status, _, errors = run(line)
    assert (status > 0, errors.count("\n"), words in errors) == (True, 1, True), errors
    assert [path.name for path in Path().iterdir()] == ["a.laz"]


def test_a_batch_goes_on_past_a_bad_file_and_resumes(run):
    Path("bad.ply").write_text("junk")
    irm.write("c.csv", SIGNAL)
    status, _, errors = run("opening a.laz bad.ply c.csv out -r 9 --format ply")
    assert (status, "bad.ply" in errors, "2 written" in errors) == (1, True, True)
    irm.write("bad.ply", SIGNAL)
    status, _, errors = run("opening a.laz bad.ply c.csv out -r 9 --format ply")
    assert (status, "Skipped as finished: a.ply, c.ply." in errors) == (0, True)
    assert errors.endswith("\n1 written, 2 skipped as finished, 0 failed.\n")


@pytest.mark.skipif(sys.platform == "win32", reason="Windows cannot send these signals")
@pytest.mark.parametrize("how", ["SIGINT", "SIGTERM", "SIGKILL"])
def test_stopping_leaves_nothing_under_the_final_name(run, how):
    irm.write(
        "big.ply",
        irm.Signal(
            *(lambda r: (r.random((600_000, 2)), r.random(600_000)))(np.random.default_rng(0))
        ),
    )
    command = "dilation big.ply out.csv -r 0.01"
    reset = lambda: signals.signal(signals.SIGINT, signals.default_int_handler)  # noqa: E731
    with subprocess.Popen(
        [sys.executable, "-m", "napari_irregmorph.cli.main", *command.split()],
        stderr=subprocess.PIPE,
        preexec_fn=reset,
    ) as process:
        while not list(Path().glob(".*.partial")):
            assert process.poll() is None
            time.sleep(0.01)
        process.send_signal(getattr(signals, how))
        assert b"Traceback" not in process.stderr.read()
    assert (process.returncode != 0, Path("out.csv").exists()) == (True, False)
    assert bool(list(Path().glob(".*.partial"))) == (how == "SIGKILL")
    assert run("dilation a.laz out.csv -r 1")[0] == 0
    assert not list(Path().glob(".*.partial"))


def test_it_needs_no_qt(run):
    code = "import sys; from napari_irregmorph.cli.main import main;"
    code += "main('ground a.laz b.laz'.split()); print({'napari', 'qtpy'} & set(sys.modules))"
    assert subprocess.check_output([sys.executable, "-c", code], text=True) == "set()\n"


def test_the_commands_in_the_manual_and_the_help_run(run):
    pages = [Path(__file__).parents[2] / name for name in ("README.md", "docs/surveys.md")]
    text = "\n".join([*(page.read_text(encoding="utf-8") for page in pages), build_parser().epilog])
    lines = [
        line
        for line in re.findall(r"(?m)^ *irregmorph ([^#\n]*)", text)
        if not re.search("view|scheduler", line)
    ]
    for name in ("survey.laz", "classified.laz", "rocks.ply", "scans/a.ply", "tiles/a.laz"):
        Path(name).parent.mkdir(exist_ok=True)
        irm.write(
            name,
            irm.Signal(
                SIGNAL.coords, SIGNAL.values, attributes={"classification": np.full(len(SIGNAL), 2)}
            ),
        )
    assert len(lines) > 8
    for line in lines:
        assert run(line + " --overwrite" * ("info" not in line))[0] == 0, line


@pytest.mark.parametrize(
    "line",
    [
        "dilation a.laz out/ -r 9",
        "dilation a.laz out/ -r 9 --tile-points 2000",
        "dilation a.laz out/ -r 9 --format ply",
        "dilation a.laz out/ -r 9 --format csv",
        "grid a.laz out/ --pixel 9",
        "granulometry a.laz out/ --radii 0 9",
    ],
)
def test_a_batch_skips_only_its_own_finished_outputs(run, line):
    assert "1 written" in run(line)[2]
    assert "Skipped as finished: a." in run(line + " --quiet")[2]
    status, _, errors = run(line.replace(" 9", " 8"))
    assert (status, "with other settings" in errors, "--overwrite" in errors) == (1, True, True)
    (output,) = Path("out").glob("a.*")
    before = output.read_bytes()
    irm.write("a.laz", irm.Signal(SIGNAL.coords, 2 * SIGNAL.values), crs=32632)
    assert "Made again" in run(line)[2]
    assert output.read_bytes() != before


@pytest.mark.parametrize("flags", ["", "--tile-points 2000"])
def test_ground_uses_the_heights_of_a_saved_result(run, flags):
    run("white-tophat a.laz b.laz -r 5")
    assert run(f"ground b.laz c.laz {flags}") == (0, "", "")
    expected = irm.ground_filter(irm.read("a.laz"))
    assert np.array_equal(laspy.read("c.laz").classification == 2, expected)
    assert "using its saved result 'white_tophat'" in run(f"erosion b.laz d.laz -r 5 {flags}")[2]
    with pytest.warns(UserWarning, match="not the points' height"):
        irm.ground_filter(irm.read("b.laz"))


@pytest.mark.parametrize("flags", ["", "--tile-points 2000"])
def test_an_unknown_unit_is_said_and_can_be_stated(run, flags):
    in_metres = irm.read("a.laz")
    irm.write("cm.laz", irm.Signal(in_metres.coords * 100, in_metres.values * 100))
    assert "state it with --unit" in run(f"ground cm.laz b.laz {flags}")[2]
    assert run(f"ground cm.laz c.laz --unit cm --nodata -3.4e38 {flags}") == (0, "", "")
    result = irm.read("c.laz")
    assert (
        (result.attributes["classification"] == 2) == irm.ground_filter(in_metres)
    ).mean() > 0.999
    assert result.unit == "cm"


def test_patterns_and_names_that_the_console_cannot_show(run, monkeypatch):
    irm.write("高.ply", SIGNAL)
    console = io.TextIOWrapper(io.BytesIO(), "cp1252", write_through=True)
    with monkeypatch.context() as patch:
        patch.setattr(sys, "stdout", console)
        assert main(["info", "?.ply", "*.la[sz]"]) == 0
    assert re.findall(rb"(?m)^\S+", console.buffer.getvalue()) == [rb"\u9ad8.ply", b"a.laz"]
    assert "matches no file" in run("info *.e57")[2]


def test_an_abbreviated_flag_keeps_its_meaning():
    parse = build_parser().parse_args
    assert parse(["opening", "a", "b", "-r", "1", "--w", "2"]).width == 2
    options = parse(["ground", "a", "b", "--c", "2", "--wi"])
    assert (options.cell, options.withheld) == (2, True)


def test_a_batch_that_is_projected_into_two_zones_says_so(run):
    for name, longitude in ("w.csv", 11.9), ("e.csv", 12.1):
        Path(name).write_text(f"lon,lat,z\n{longitude},48,1\n{longitude},48.001,2\n")
    status, _, errors = run("dilation w.csv e.csv out --project -r 1 --format ply")
    assert status == 0
    assert re.search("e.csv .* zone 33N, but w.csv .* zone 32N", errors)


@pytest.mark.parametrize(
    ("line", "work"),
    [
        ("rank-filter -r 9 --percentile 20", lambda f: irm.rank_filter(f, irm.Disk(9), 20)),
        ("opening-by-reconstruction -r 9", lambda f: irm.opening_by_reconstruction(f, irm.Disk(9))),
        ("fill-pits", irm.fill_pits),
        ("area-closing --area 90", lambda f: irm.area_closing(f, 90)),
        ("h-maxima --height 2", lambda f: irm.h_maxima(f, 2)),
        ("watershed --peaks --depth 2", lambda f: irm.watershed(-f, depth=2)),
        ("reconstruction --marker a.laz", lambda f: f),
    ],
)
def test_connected_operators(run, line, work):
    assert run(f"{line} a.laz b.laz")[0] == 0
    wanted = work(irm.read("a.laz"))
    assert np.array_equal(irm.read("b.laz").values, getattr(wanted, "values", wanted))


def test_grains_in_a_batch(run):
    x, y = np.random.default_rng(0).uniform(0, (4, 2), (4000, 2)).T
    z = np.sqrt(np.maximum(0.8**2 - (x % 2 - 1) ** 2 - (y - 1) ** 2, 0))
    irm.write("balls.ply", irm.Signal.from_xyz(x, y, z), crs=32632)
    irm.write("empty.ply", irm.Signal([], []))
    line = "grains balls.ply empty.ply out --also geojson --also laz"
    status, printed, errors = run(line)
    assert (status, "too few" in errors, "2 grains" in printed, "D50" in printed) == (1, 1, 1, 1)
    assert len(Path("out/balls.csv").read_text().splitlines()) == 3
    assert set(irm.read("out/balls.laz").attributes["object_id"]) == {0, 1, 2}
    assert "1 skipped" in run(line)[2]
    assert "replace the input" in run("grains balls.ply balls.csv --also ply --overwrite")[2]
