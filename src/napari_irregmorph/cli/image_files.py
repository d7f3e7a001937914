"""Running a function on image files, which may be stacks."""

from argparse import ArgumentParser, Namespace
from collections.abc import Callable
from pathlib import Path

from napari_irregmorph.cli.batch import for_each_file
from napari_irregmorph.cli.flags import given
from napari_irregmorph.cli.inputs import READING_FLAGS
from napari_irregmorph.engine.arrays import Array
from napari_irregmorph.formats.crs.choices import checked_choices
from napari_irregmorph.formats.disk.stamps import Stamp
from napari_irregmorph.formats.rasters.stacks import Stack, read_stack, with_zero_as_background
from napari_irregmorph.formats.reading import reading
from napari_irregmorph.formats.writing import save_stack


def add_stack(command: ArgumentParser) -> None:
    flag = command.add_argument_group("stacks").add_argument
    flag(
        "--axes",
        metavar="LETTERS",
        help="the axes of a TIFF, such as ZYX or TCYX (default: as the file states)",
    )
    flag(
        "--spacing",
        type=float,
        nargs="+",
        metavar="STEP",
        help="two or three numbers, after the file names: the pixel size along y and x, or along "
        "z, y and x. "
        "They are in --unit, or else in the file's unit of x (default: as the file states)",
    )


def stack_in(source: Path, options: Namespace) -> Stack:
    unit = checked_choices(None, options.unit, None, None, False).unit
    with reading(source):
        return read_stack(source, options.axes, options.spacing, unit)


def on_images(
    options: Namespace,
    operate: Callable[[Array, tuple[float, ...]], Array],
    space: int | None,
    *,
    are_labels: bool = False,
    is_mask: bool = False,
) -> bool:
    """Work along the last 2 or 3 axes of ``space``. None means 3 if a file has the axis z."""
    for flag, value in given(options, READING_FLAGS).items():
        if flag != "unit" and value is not False:
            raise ValueError(f"--{flag.replace('_', '-')} does not apply to a stack.")
    checked_choices(None, options.unit, None, None, False)

    def work(source: Path, target: Path, stamp: Stamp | None) -> None:
        stack = stack_in(source, options)
        stack = with_zero_as_background(stack) if is_mask or are_labels else stack
        result = operate(stack.pixels, stack.spacing(space))
        save_stack(target, stack, result, stamp, options.command, are_labels=are_labels)

    return for_each_file(options, work, "tif")
