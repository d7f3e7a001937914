"""The commands for the operators of the catalogue, and for the ground filter."""

import inspect
from argparse import Namespace
from pathlib import Path
from typing import Any

import napari_irregmorph as irm
from napari_irregmorph.cli.batch import for_each_file, warn_if_a_survey
from napari_irregmorph.cli.console import progress_bar
from napari_irregmorph.cli.element_options import add_element, element_of, is_for_stacks
from napari_irregmorph.cli.flags import (
    GROUND_FLAGS,
    Add,
    add_files,
    add_ground,
    given,
    summary_line,
)
from napari_irregmorph.cli.image_files import on_images
from napari_irregmorph.cli.inputs import choices_of, read_signal
from napari_irregmorph.cli.tiling_options import (
    add_tiling,
    asks_for_tiles,
    cluster,
    reporting_failures,
    tile_points,
)
from napari_irregmorph.engine import checks
from napari_irregmorph.engine.operators.catalogue import OPERATORS
from napari_irregmorph.engine.running import stage
from napari_irregmorph.formats.disk.stamps import Stamp
from napari_irregmorph.formats.registry import (
    LAS,
)
from napari_irregmorph.formats.writing import save_signal
from napari_irregmorph.surveys.jobs.planning import is_survey, runs_in_tiles
from napari_irregmorph.surveys.jobs.processing import Order, process_survey
from napari_irregmorph.surveys.tiling.recipes import recipe_for


def register(add: Add) -> None:
    functions: list[Any] = [operator.function for operator in OPERATORS.values()]
    for function in [*functions, irm.sharpen, irm.lomo]:
        command = add(
            function.__name__,
            summary_line(function),
            "scan.laz result.laz --radius 2.5",
            run_operator,
            operator=function,
        )
        add_files(command)
        add_element(command, inspect.signature(function).parameters)
        add_tiling(command)

    command = add(
        "ground",
        summary_line(irm.ground_filter).split(":")[0] + ": class 2, and the height above it.",
        "tiles/ classified/",
        run_operator,
        operator=irm.classify_ground,
    )
    add_files(command)
    add_ground(command)
    add_tiling(command)


def run_operator(options: Namespace) -> bool:
    operator = options.operator
    argument: Any = None
    extras = given(options, ("first", "iterations", "variant", *GROUND_FLAGS))
    if hasattr(options, "sizes"):
        count = checks.whole("--sizes", options.sizes)
        argument = [element_of(options).scaled(k / count) for k in range(1, count + 1)]
    elif hasattr(options, "radius"):
        argument = element_of(options) if hasattr(options, "element") else options.radius
    arguments = () if argument is None else (argument,)
    if is_for_stacks(options):
        if asks_for_tiles(options):
            raise ValueError("A stack cannot be tiled; leave out --tile-points and --scheduler.")
        return on_images(
            options, lambda f, spacing: operator(f, argument, spacing=spacing, **extras), 3
        )

    def in_tiles(source: Path, target: Path, stamp: Stamp | None = None) -> None:
        if options.format not in (None, "las", "laz") or (options.format and source.is_dir()):
            raise ValueError("--format cannot be used on a survey that is tiled.")
        # A batch has already checked that its target may be replaced.
        overwrite = options.overwrite or stamp is not None
        order = Order(
            operator,
            argument,
            extras,
            options.value,
            choices_of(options),
            tile_points(options),
            overwrite,
        )
        process_survey(source, target, order, stamp)

    def check() -> None:
        recipe_for(operator, argument, extras, None)

    def work(source: Path, target: Path, stamp: Stamp | None) -> None:
        may_tile = target.suffix.lower() in LAS and not options.project and options.ndim != 3
        if runs_in_tiles(
            [source], is_asked=asks_for_tiles(options), may_tile=may_tile, check=check
        ):
            return in_tiles(source, target, stamp)
        signal = read_signal(source, options, wants_heights=operator is irm.classify_ground)
        with stage(0.1, 0.9):
            result = operator(signal, *arguments, **extras)
        save_signal(target, result, stamp)

    first = Path(options.files[0])
    with cluster(options.scheduler):
        if options.ndim == 3:
            warn_if_a_survey(options)
        if options.ndim == 3 or not is_survey([Path(name) for name in options.files]):
            return for_each_file(options, work)
        with reporting_failures() as failures, progress_bar(first.name, options.quiet):
            in_tiles(first, Path(options.output))
    return not failures
