"""The flags that several commands share."""

import inspect
from argparse import ArgumentParser, Namespace
from collections.abc import Callable
from typing import Any

from napari_irregmorph.analysis.ground import classification as ground

# Adds a command, given its name, summary, example and function, and further defaults.
Add = Callable[..., ArgumentParser]
GROUND_FLAGS = ("max_width", "slope", "tolerance", "cell", "reclassify")


def summary_line(function: Callable[..., Any]) -> str:
    return str(inspect.getdoc(function)).splitlines()[0]


def given(options: Namespace, names: tuple[str, ...]) -> dict[str, Any]:
    return {name: value for name in names if (value := getattr(options, name, None)) is not None}


def add_files(
    command: ArgumentParser,
    output: str = "the file to write; for many inputs, a folder",
    optional: bool = False,
    images: bool = False,
) -> None:
    kinds = "TIFF images or stacks, or rasters" if images else "point files or elevation rasters"
    command.add_argument("files", nargs="+", metavar="IN", help=kinds)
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
    if not images:
        add_reading(command)


def add_reading(command: ArgumentParser) -> None:
    flag = command.add_argument_group("reading").add_argument
    flag(
        "--value",
        metavar="COLUMN",
        help="the column to work on (default: a saved result, or else the height)",
    )
    flag(
        "--ndim",
        type=int,
        choices=(2, 3),
        help="with 3, z is a coordinate of the points, and an element is a sphere (default: 2)",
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


def add_ground(command: ArgumentParser) -> None:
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
