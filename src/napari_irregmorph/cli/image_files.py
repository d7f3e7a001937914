"""Running a function on image files, which may be stacks."""

from argparse import ArgumentParser, Namespace
from collections.abc import Callable
from pathlib import Path

from napari_irregmorph.cli.batch import for_each_file
from napari_irregmorph.engine.arrays import Array
from napari_irregmorph.formats.disk.stamps import Stamp
from napari_irregmorph.formats.rasters.stacks import read_stack
from napari_irregmorph.formats.reading import reading
from napari_irregmorph.formats.writing import save_stack


def add_stack(command: ArgumentParser) -> None:
    flag = command.add_argument_group("stacks").add_argument
    flag(
        "--axes",
        metavar="LETTERS",
        help="the axes of a TIFF that does not state them, such as ZYX or TCYX",
    )
    flag(
        "--spacing",
        type=float,
        nargs="+",
        metavar="STEP",
        help="the pixel size along y and x, or along z, y and x (default: as the file states)",
    )


def on_images(
    options: Namespace,
    operate: Callable[[Array, tuple[float, ...]], Array],
    space: int | None,
    *,
    are_labels: bool = False,
) -> bool:
    """Work along the last 2 or 3 axes of ``space``. None means 3 if a file has the axis z."""
    if getattr(options, "value", None) or getattr(options, "nodata", None) is not None:
        raise ValueError("--value and --nodata do not apply to a stack.")

    def work(source: Path, target: Path, stamp: Stamp | None) -> None:
        with reading(source):
            stack = read_stack(source, options.axes, options.spacing)
        result = operate(stack.pixels, stack.spacing(space))
        save_stack(target, stack, result, stamp, options.command, are_labels=are_labels)

    return for_each_file(options, work, "tif")
