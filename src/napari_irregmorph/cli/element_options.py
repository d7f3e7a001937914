"""Structuring elements from flags."""

import inspect
import math
from argparse import ArgumentParser, Namespace
from collections.abc import Mapping

import napari_irregmorph as irm
from napari_irregmorph.cli.image_files import add_stack
from napari_irregmorph.engine import checks

# Each element, with the flags that it takes besides the radius.
ELEMENTS = {
    "disk": (),
    "diamond": (),
    "square": ("angle",),
    "rectangle": ("angle", "width"),
    "ellipse": ("angle", "width"),
    "line": ("angle", "width"),
    "ball": ("depth",),
    "parabola": ("depth",),
    "cone": ("depth",),
    "sphere": (),
    "ellipsoid": ("width", "radius_z"),
    "box": ("width", "radius_z"),
}
SOLIDS = ("sphere", "ellipsoid", "box")


def is_for_stacks(options: Namespace) -> bool:
    return getattr(options, "element", None) in SOLIDS and options.ndim != 3


def element_of(options: Namespace) -> irm.Element:
    kind, radius = options.element, checks.not_negative("--radius", options.radius)
    if options.ndim == 3:
        kind = "sphere" if kind == "disk" else kind
        if kind not in (*SOLIDS, "parabola") or options.spacing or options.axes:
            raise ValueError(
                f"With --ndim 3, --element must be {', '.join(SOLIDS)} or parabola, and --spacing "
                "and --axes do not apply."
            )
    for flag in ("angle", "width", "depth", "radius_z"):
        if getattr(options, flag) is not None and flag not in ELEMENTS[kind]:
            raise ValueError(f"--{flag.replace('_', '-')} does not apply to --element {kind}.")
    if kind in SOLIDS:
        half_z = checks.not_negative(
            "--radius-z", radius if options.radius_z is None else options.radius_z
        )
        half_y = radius if options.width is None else checks.positive("--width", options.width) / 2
        solid = irm.Box if kind == "box" else irm.Ellipsoid
        return irm.Sphere(radius) if kind == "sphere" else solid(half_z, half_y, radius)
    if options.spacing is not None or options.axes is not None:
        raise ValueError(f"--spacing and --axes apply only to --element {', '.join(SOLIDS)}.")
    round_shape = irm.Sphere(radius) if options.ndim == 3 else irm.Disk(radius)
    if not radius:
        return round_shape
    angle = math.radians(options.angle or 0)
    half = radius / 2 if options.width is None else checks.positive("--width", options.width) / 2
    depth = radius if options.depth is None else checks.positive("--depth", options.depth)
    return {
        "disk": irm.Disk(radius),
        "diamond": irm.Diamond(radius),
        "square": irm.Rectangle(radius, radius, angle),
        "rectangle": irm.Rectangle(half, radius, angle),
        "ellipse": irm.Ellipse(radius, half, angle),
        "line": irm.Line(2 * radius, angle, options.width),
        "ball": irm.Ball(radius, depth),
        "parabola": irm.Parabola(radius**2 / (2 * depth), round_shape),
        "cone": irm.Cone(depth / radius, irm.Disk(radius)),
    }[kind]


def add_element(command: ArgumentParser, parameters: Mapping[str, inspect.Parameter]) -> None:
    flag = command.add_argument_group(
        "structuring element (lengths in the file's unit)"
    ).add_argument
    flag(
        "-r",
        "--radius",
        type=float,
        required=True,
        help="the distance from the element's centre to its edge or end, in the file's unit",
    )
    if "radius" in parameters:
        flag(
            "--variant",
            type=int,
            choices=(1, 2, 3),
            help="the variant of the lomo filter (default: 1)",
        )
        return
    flag(
        "--element",
        choices=ELEMENTS,
        default="disk",
        help=f"{', '.join(SOLIDS)} are for TIFF stacks, or with --ndim 3, where a disk is a sphere "
        "(default: disk)",
    )
    flag("--angle", type=float, help="the element's direction, in degrees from +x towards +y")
    flag(
        "--width",
        type=float,
        help="the whole width of a line, rectangle, ellipse, ellipsoid or box",
    )
    flag("--depth", type=float, help="how far a ball, parabola or cone drops at its radius")
    flag(
        "--radius-z",
        type=float,
        help="how far an ellipsoid or a box reaches along z (default: the radius)",
    )
    add_stack(command)
    if "elements" in parameters:
        flag(
            "--sizes",
            type=int,
            default=3,
            help="the number of sizes, in equal steps up to the radius (default: 3)",
        )
        flag(
            "--first",
            choices=("opening", "closing"),
            help="which of the two comes first (default: opening)",
        )
    if "iterations" in parameters:
        flag("--iterations", type=int, help="how many times to repeat it (default: 1)")
