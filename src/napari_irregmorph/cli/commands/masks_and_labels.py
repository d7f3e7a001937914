"""The commands for images of masks and labels: the distance transform and the label operators."""

import inspect
from argparse import ArgumentParser, Namespace
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np

import napari_irregmorph as irm
from napari_irregmorph.cli.flags import Add, add_files, given, summary_line
from napari_irregmorph.cli.image_files import add_stack, on_images
from napari_irregmorph.engine.arrays import Array
from napari_irregmorph.engine.notices import warn


def register(add: Add) -> None:
    example, summary = "mask.tif distance.tif --signed", summary_line(irm.distance_transform)
    command = _add_images(add("distance_transform", summary, example, run_distance))
    command.add_argument(
        "--signed",
        action="store_true",
        help="make the distances in the objects negative, and measure outside them too",
    )
    functions: list[Callable[..., Any]] = [
        irm.grow_labels,
        irm.shrink_labels,
        irm.open_labels,
        irm.close_labels,
        irm.fill_labels,
        irm.split_labels,
    ]
    for function in functions:
        has_distance = "distance" in inspect.signature(function).parameters
        example = "cells.tif result.tif" + " --distance 2" * has_distance
        command = _add_images(
            add(function.__name__, summary_line(function), example, run_labels, operator=function)
        )
        if has_distance:
            command.add_argument(
                "-d", "--distance", type=float, required=True, help="in the file's unit"
            )


def _add_images(command: ArgumentParser) -> ArgumentParser:
    add_files(command, "the TIFF file to write; for many inputs, a folder", images=True)
    add_stack(command)
    command.add_argument("--unit", help="the unit of --spacing, such as um or nm")
    command.add_argument(
        "--planes", action="store_true", help="work on each plane of a volume by itself"
    )
    return command


def run_distance(options: Namespace) -> bool:
    def measure(mask: Array, spacing: tuple[float, ...]) -> Array:
        distances = irm.distance_transform(mask, signed=options.signed, spacing=spacing)
        if np.isinf(distances).any():
            warn(
                "Some distances are infinite, since there is no border between 0 and other values."
            )
        return distances

    return on_images(options, measure, 2 if options.planes else None, is_mask=True)


def run_labels(options: Namespace) -> bool:
    operate = partial(options.operator, **given(options, ("distance",)))
    return on_images(
        options,
        lambda f, spacing: operate(f, spacing=spacing),
        2 if options.planes else None,
        are_labels=True,
    )
