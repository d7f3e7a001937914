"""Structuring elements from flags."""

import math
from argparse import Namespace

import napari_irregmorph as irm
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
}


def element_of(options: Namespace) -> irm.Element:
    kind, radius = options.element, checks.not_negative("--radius", options.radius)
    for flag in ("angle", "width", "depth"):
        if getattr(options, flag) is not None and flag not in ELEMENTS[kind]:
            raise ValueError(f"--{flag} does not apply to --element {kind}.")
    if not radius:
        return irm.Disk(0)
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
        "parabola": irm.Parabola(radius**2 / (2 * depth), irm.Disk(radius)),
        "cone": irm.Cone(depth / radius, irm.Disk(radius)),
    }[kind]
