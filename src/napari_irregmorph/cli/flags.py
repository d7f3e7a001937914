"""The subcommands and their flags."""

import argparse
import inspect
import re
from collections.abc import Callable, Mapping
from typing import Any, NoReturn

import napari_irregmorph as irm
from napari_irregmorph.analysis.grains.segmentation import MIN_POINTS
from napari_irregmorph.analysis.ground import classification as ground
from napari_irregmorph.analysis.trees import MIN_HEIGHT
from napari_irregmorph.cli import commands, connected, looking, objects, rasters
from napari_irregmorph.cli.element_options import ELEMENTS
from napari_irregmorph.engine.operators.catalogue import CONNECTED, OPERATORS

_EXAMPLES = """\
examples:
  irregmorph info survey.laz
  irregmorph opening survey.laz opened.laz --radius 2.5
  irregmorph white-tophat scans/*.ply results/ --radius 0.3 --format csv
  irregmorph ground tiles/ classified/
  irregmorph terrain tiles/ products/ --pixel 1
  irregmorph grid classified.laz terrain.tif --only-class 2 --pixel 1
  irregmorph grains rocks.ply grains.csv --also geojson
  irregmorph trees tiles/ trees.geojson
"""
_CONNECTED_EXAMPLES = (
    ("element", "--radius 2.5"),
    ("area", "--area 20"),
    ("h", "--height 0.5"),
    ("marker", "--marker eroded.laz"),
    ("depth", "--peaks --depth 0.5"),
)
_NEWER_FLAGS = ("--crs", "--unit", "--height-unit", "--nodata", "--withheld", "--reclassify")
_NEWER_IN_GRID = ("--scheduler", "--tile-points")


class _Parser(argparse.ArgumentParser):
    def __init__(self, *arguments: Any, **options: Any) -> None:
        super().__init__(*arguments, **options)
        # argparse would take a no-data value such as -3.4e38 for a flag.
        self._negative_number_matcher = re.compile(r"-\.?\d")

    def _get_option_tuples(self, option_string: str) -> list[Any]:
        """Keep the meaning of an abbreviation such as --w when a newer flag has the same prefix."""
        found = super()._get_option_tuples(option_string)
        newer = _NEWER_FLAGS + _NEWER_IN_GRID * self.prog.endswith(" grid")
        return [match for match in found if match[1] not in newer] or found

    def error(self, message: str) -> NoReturn:
        self.exit(2, f"irregmorph: error: {message}; see '{self.prog} --help'\n")


def _summary(function: Callable[..., Any]) -> str:
    return str(inspect.getdoc(function)).splitlines()[0]


def build_parser() -> argparse.ArgumentParser:
    layout = argparse.RawDescriptionHelpFormatter
    parser = _Parser(
        prog="irregmorph",
        description="Mathematical morphology for point clouds and rasters.",
        epilog=_EXAMPLES,
        formatter_class=layout,
    )
    parser.add_argument("--version", action="version", version=irm.__version__)
    subcommands = parser.add_subparsers(title="commands", metavar="COMMAND", required=True)

    def add(
        name: str, summary: str, example: str, run: Callable[..., Any], **defaults: object
    ) -> argparse.ArgumentParser:
        command = subcommands.add_parser(
            name.replace("_", "-"),
            aliases=[name] if "_" in name else [],
            help=(summary[0].lower() + summary[1:]).rstrip(".").replace("%", "%%"),
            description=summary,
            epilog=f"example:\n  irregmorph {name.replace('_', '-')} {example}",
            formatter_class=layout,
        )
        command.set_defaults(run=run, command=name, **defaults)
        return command

    functions: list[Any] = [operator.function for operator in OPERATORS.values()]
    for function in [*functions, irm.sharpen, irm.lomo]:
        command = add(
            function.__name__,
            _summary(function),
            "scan.laz result.laz --radius 2.5",
            commands.run_operator,
            operator=function,
        )
        _add_files(command)
        _add_operator(command, inspect.signature(function).parameters)
        _add_tiling(command)

    for name, operator in CONNECTED.items():
        example = next((text for key, text in _CONNECTED_EXAMPLES if operator.takes(key)), "")
        command = add(
            name,
            operator.summary,
            f"scan.laz result.laz {example}".strip(),
            connected.run_connected,
            operator=operator.function,
        )
        _add_files(command)
        _add_connected(command, inspect.signature(operator.function).parameters)

    command = add(
        "grains",
        "Find and measure the single grains in scans of gravel or rocks.",
        "rocks.ply grains.csv --also geojson",
        objects.run_grains,
    )
    _add_objects(command)
    command.add_argument(
        "--min-points",
        type=int,
        metavar="N",
        help=f"leave out grains with fewer points (default: {MIN_POINTS})",
    )
    command.add_argument(
        "--voxel",
        type=float,
        help="the finest detail that is used; raise it if rough rocks fall into pieces "
        "(default: from the spacing and the noise)",
    )

    command = add(
        "trees",
        "Find and measure the single trees in airborne LiDAR.",
        "tiles/ trees.geojson",
        objects.run_trees,
    )
    _add_objects(command)
    command.add_argument(
        "--min-height",
        type=float,
        help=f"the lowest height that counts, in the unit of z (default: {MIN_HEIGHT:g} m)",
    )
    _add_tiling(command)

    command = add(
        "ground",
        _summary(irm.ground_filter).split(":")[0] + ": class 2, and the height above it.",
        "tiles/ classified/",
        commands.run_operator,
        operator=irm.classify_ground,
    )
    _add_files(command)
    _add_ground(command)
    _add_tiling(command)

    command = add(
        "terrain",
        "Make terrain, surface and canopy height GeoTIFFs of a file or a folder of tiles.",
        "tiles/ products/ --pixel 1",
        rasters.run_terrain,
    )
    _add_files(command, "the folder for terrain.tif, surface.tif and canopy.tif")
    command.add_argument(
        "--pixel", type=float, help="the pixel size (default: a round number near the spacing)"
    )
    command.add_argument(
        "--ground-class",
        type=int,
        action="append",
        metavar="CLASS",
        help="take this LAS class as the ground, and do not filter; it may be given several times",
    )
    _add_ground(command)
    _add_tiling(command)

    command = add(
        "grid",
        "Interpolate points to a GeoTIFF. A folder of LAS or LAZ tiles shares one lattice.",
        "scan.laz surface.tif --pixel 0.5",
        rasters.run_grid,
    )
    _add_files(command)
    command.add_argument("--pixel", type=float, help="the pixel size (default: the sample spacing)")
    command.add_argument(
        "--method", choices=("linear", "nearest"), default="linear", help="(default: linear)"
    )
    command.add_argument(
        "--max-gap",
        type=float,
        help="leave gaps wider than this empty (default: none, or 150 m in a survey)",
    )
    command.add_argument(
        "--only-class",
        type=int,
        metavar="CLASS",
        help="use only the z of this LAS class; 2 is the ground",
    )
    _add_tiling(command)

    command = add(
        "granulometry",
        "Measure how the volume of peaks or pits is spread over their widths, as CSV.",
        "rocks.ply curve.csv --radii 0 0.05 0.1 0.2 0.4",
        commands.run_granulometry,
    )
    _add_files(
        command,
        "a CSV file for the curve (default: print it); for many inputs, a folder",
        optional=True,
    )
    command.add_argument(
        "--radii",
        type=float,
        nargs="+",
        help="the radii of the structuring elements (default: 24 sizes that suit the data)",
    )
    command.add_argument(
        "--kind",
        choices=("opening", "closing"),
        default="opening",
        help="measure peaks (the default) or pits",
    )
    command.add_argument(
        "--base",
        help="the background to subtract first: 'plane', or a radius larger than that of any grain",
    )

    for name, summary, run in (
        ("info", "Describe files: their points, extent, unit and columns.", looking.info),
        ("view", "Open files in napari.", looking.view),
    ):
        command = add(name, summary, "survey.laz", run)
        command.add_argument("files", nargs="+", metavar="FILE")
        _add_reading(command)
    return parser


def _add_files(
    command: argparse.ArgumentParser,
    output: str = "the file to write; for many inputs, a folder",
    optional: bool = False,
) -> None:
    command.add_argument("files", nargs="+", metavar="IN", help="point files or elevation rasters")
    command.add_argument("output", metavar="OUT", nargs="?" if optional else None, help=output)
    command.add_argument(
        "--overwrite",
        action="store_true",
        help="replace any existing file; otherwise a batch skips what it has finished",
    )
    command.add_argument(
        "--format",
        metavar="SUFFIX",
        help="the format of the files in an output folder, such as laz",
    )
    command.add_argument("-q", "--quiet", action="store_true", help="show no progress")
    _add_reading(command)


def _add_reading(command: argparse.ArgumentParser) -> None:
    flag = command.add_argument_group("reading").add_argument
    flag(
        "--value",
        metavar="COLUMN",
        help="the column to work on (default: a saved result, or else the height)",
    )
    flag("--project", action="store_true", help="convert longitude and latitude to metres first")
    flag(
        "--crs",
        help="the coordinate system, if the file has none or a wrong one, such as EPSG:32632",
    )
    flag(
        "--unit",
        help="the unit of x and y, if the file has none or a wrong one: m, cm, mm, km, ft, "
        "us-ft or degree",
    )
    flag("--height-unit", metavar="UNIT", help="the unit of z, if it differs from that of x and y")
    flag(
        "--nodata",
        type=float,
        metavar="NUMBER",
        help="a number that means a missing value, such as -9999",
    )
    flag("--withheld", action="store_true", help="use the LAS points that are marked as withheld")
    for axis in "xy":
        flag(
            f"--{axis}",
            metavar="COLUMN",
            help=f"for tables: the {axis} column, by name or index from 0",
        )
    flag("--separator", help="for text: the character between cells")
    flag("--decimal", choices=(".", ","), metavar="MARK", help="for text: the decimal mark")
    flag("--encoding", help="for text: the encoding, such as cp1251")


def _add_operator(
    command: argparse.ArgumentParser, parameters: Mapping[str, inspect.Parameter]
) -> None:
    flag = command.add_argument_group(
        "structuring element (lengths in the file's unit)"
    ).add_argument
    flag(
        "-r",
        "--radius",
        type=float,
        required=True,
        help="the distance from the element's centre to its edge or end",
    )
    if "radius" in parameters:
        flag(
            "--variant",
            type=int,
            choices=(1, 2, 3),
            help="the variant of the lomo filter (default: 1)",
        )
        return
    flag("--element", choices=ELEMENTS, default="disk", help="(default: disk)")
    flag("--angle", type=float, help="the element's direction, in degrees from +x towards +y")
    flag("--width", type=float, help="the whole width of a line, rectangle or ellipse")
    flag("--depth", type=float, help="how far a ball, parabola or cone drops at its radius")
    if "elements" in parameters:
        flag(
            "--sizes",
            type=int,
            default=3,
            help="the number of sizes, in equal steps up to the radius (default: 3)",
        )
        flag("--first", choices=("opening", "closing"), help="(default: opening)")
    if "iterations" in parameters:
        flag("--iterations", type=int, help="(default: 1)")


def _add_connected(
    command: argparse.ArgumentParser, parameters: Mapping[str, inspect.Parameter]
) -> None:
    flag, other = command.add_argument, "a column of the input, or another file"
    if "element" in parameters:
        _add_operator(command, parameters)
    if "percentile" in parameters:
        flag("--percentile", type=float, help="from 0 to 100 (default: 50, the median)")
    if "area" in parameters:
        flag("--area", type=float, required=True, help="in the file's unit, squared")
    if "h" in parameters:
        text = "how far it must stand out, in the unit of the values; the result is 1 there"
        flag("--height", dest="h", type=float, required=True, help=text)
    if "marker" in parameters:
        flag("--marker", required=True, help=f"the values that spread under the input: {other}")
        flag("--method", choices=("dilation", "erosion"), help="(default: dilation)")
    if "markers" in parameters:
        flag("--depth", type=float, help="merge basins that are no deeper than this (default: 0)")
        flag("--peaks", action="store_true", help="separate peaks, not pits")
        flag("--markers", help=f"the labels from which the basins start: {other}")
        flag("--mask", help=f"values that are 0 where there is to be no label: {other}")


def _add_objects(command: argparse.ArgumentParser) -> None:
    _add_files(
        command,
        "a table (.csv), outlines (.geojson, .gpkg) or labelled points (.laz, .las, .ply); "
        "for many inputs, a folder",
    )
    command.add_argument(
        "--also",
        action="append",
        metavar="SUFFIX",
        help="write this format too, under the same name; it may be given several times",
    )


def _add_ground(command: argparse.ArgumentParser) -> None:
    flag = command.add_argument_group("ground filter (lengths in the file's unit)").add_argument
    flag(
        "--max-width",
        type=float,
        help=f"the width of the widest building (default: {ground.MAX_WIDTH:g} m)",
    )
    flag(
        "--slope",
        type=float,
        help="the slope allowed in the terrain; raise it if hilltops are lost "
        f"(default: {ground.SLOPE})",
    )
    flag(
        "--tolerance",
        type=float,
        help="how far a ground point may be from the ground surface "
        "(default: 0.1 to 0.5 m, as the scatter of the data needs)",
    )
    flag(
        "--cell",
        type=float,
        help="the side of the squares whose lowest points are used to find the ground",
    )
    flag(
        "--reclassify",
        action="store_true",
        default=None,
        help="ignore the earlier classes: use points that are classed as noise, and let water, "
        "road and overlap become ground",
    )


def _add_tiling(command: argparse.ArgumentParser) -> None:
    note = "A large LAS or LAZ file is processed in tiles. So is a folder of them, as one survey."
    flag = command.add_argument_group("surveys", note).add_argument
    flag(
        "--tile-points",
        type=int,
        metavar="N",
        help="always use tiles, with about this many points in each",
    )
    flag("--scheduler", metavar="ADDRESS", help="run the tiles on this dask.distributed cluster")
