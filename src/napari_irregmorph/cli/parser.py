"""The parser of the whole command line."""

import argparse
import re
from collections.abc import Callable
from typing import Any, NoReturn

import napari_irregmorph as irm
from napari_irregmorph.cli.commands import (
    connected_operators,
    density_of_points,
    finding,
    granulometry_curve,
    grid_points,
    looking,
    masks_and_labels,
    operators,
    round_objects_in_images,
    terrain_rasters,
)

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
_NEWER_FLAGS: tuple[str, ...] = (
    "--crs",
    "--unit",
    "--height-unit",
    "--nodata",
    "--withheld",
    "--reclassify",
)
_NEWER_FLAGS += ("--radius-z", "--spacing", "--axes", "--min-distance", "--terrain", "--measure")
_NEWER_FLAGS += ("--ndim",)
_COMMANDS = (
    operators,
    connected_operators,
    masks_and_labels,
    density_of_points,
    finding,
    round_objects_in_images,
    terrain_rasters,
    grid_points,
    granulometry_curve,
    looking,
)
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

    for module in _COMMANDS:
        module.register(add)
    return parser
