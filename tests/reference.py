"""Brute-force morphology, and elements written out by their formulas, to test against."""

import numpy as np
from matplotlib.path import Path

import napari_irregmorph as irm

CLOSED = 1 + 1e-9


def turned(dy, dx, angle):
    """Offsets across and along the direction ``angle``."""
    return dy * np.cos(angle) - dx * np.sin(angle), dx * np.cos(angle) + dy * np.sin(angle)


def disk(radius, p=2):
    def inside(dy, dx):
        return np.linalg.norm(np.stack([dy, dx]), ord=p, axis=0) <= radius * CLOSED

    return inside


def box(half_y, half_x, angle=0):
    def inside(dy, dx):
        across, along = turned(dy, dx, angle)
        return (abs(across) <= half_y * CLOSED) & (abs(along) <= half_x * CLOSED)

    return inside


def ellipse(major, minor, angle):
    def inside(dy, dx):
        across, along = turned(dy, dx, angle)
        return np.hypot(across / minor, along / major) <= CLOSED

    return inside


def polygon(vertices):
    def inside(dy, dx):
        points = np.column_stack([dy.ravel(), dx.ravel()])
        return Path(vertices).contains_points(points).reshape(dy.shape)

    return inside


def masked(mask, spacing):
    def inside(dy, dx):
        hit = np.zeros(dy.shape, bool)
        for y, x in (np.argwhere(mask) - np.array(mask.shape) // 2) * spacing:
            hit |= box(spacing[0] / 2, spacing[1] / 2)(dy - y, dx - x)
        return hit

    return inside


def raised(inside, height=lambda dy, dx: 0.0):
    """The height over a support, and minus infinity outside it."""
    return lambda dy, dx: np.where(inside(dy, dx), height(dy, dx), -np.inf)


def everywhere(dy, dx):
    return np.ones(dy.shape, bool)


def lobes(dy, dx):
    return np.hypot(dy, dx) - (2.3 + 0.9 * np.sin(3 * np.arctan2(dy, dx) + 0.2))


def tilt(dy, dx):
    return 0.3 * dy - 0.1 * dx**2


ARROW = [(-2.13, -1.37), (0.21, 3.42), (2.56, -1.19), (0.17, 0.33)]
STAIRS = np.array([[1, 0, 0, 0], [1, 1, 0, 1], [0, 1, 1, 1]], bool)

_FLAT = {
    "disk": (irm.Disk(3), disk(3)),
    "star": (irm.Disk(4, p=0.5), disk(4, 0.5)),
    "p 0.7": (irm.Disk(4, p=0.7), disk(4, 0.7)),
    "p 1.5": (irm.Disk(3, p=1.5), disk(3, 1.5)),
    "p 5": (irm.Disk(3, p=5), disk(3, 5)),
    "p inf": (irm.Disk(2, p=np.inf), box(2, 2)),
    "square": (irm.Square(2), box(2, 2)),
    "diamond": (irm.Diamond(3), disk(3, 1)),
    "rectangle": (irm.Rectangle(1, 3, 0.4), box(1, 3, 0.4)),
    "ellipse": (irm.Ellipse(4, 1.5, 2.0), ellipse(4, 1.5, 2.0)),
    "line": (irm.Line(8, np.pi / 2, width=0.6), box(4, 0.3)),
    "polygon": (irm.Polygon(ARROW), polygon(ARROW)),
    "field": (irm.Field(lobes, 4), lambda dy, dx: lobes(dy, dx) <= 0),
    "mask": (irm.Field.from_mask(STAIRS, (1, 1.5)), masked(STAIRS, (1, 1.5))),
    "half ellipse": (
        irm.Ellipse(4, 2) & irm.HalfPlane(0, 1),
        lambda dy, dx: ellipse(4, 2, 0)(dy, dx) & (dx >= 1 - 1e-9),
    ),
    "ring": (
        irm.Disk(4) - irm.Disk(2),
        lambda dy, dx: disk(4)(dy, dx) & (np.hypot(dy, dx) >= 2 / CLOSED),
    ),
    "two pieces": (
        irm.Disk(1.2).translated((0, 3)) | irm.Square(1).translated((-2, -2)),
        lambda dy, dx: disk(1.2)(dy, dx - 3) | box(1, 1)(dy + 2, dx + 2),
    ),
    "triangle of half-planes": (
        irm.HalfPlane(0, -1) & irm.HalfPlane(np.pi / 2, -2) & irm.HalfPlane(-2.3, -2),
        lambda dy, dx: (dx >= -CLOSED) & (dy >= -2 * CLOSED) & (turned(dy, dx, -2.3)[1] >= -2),
    ),
    "cut by everything": (
        irm.Square(4)
        - irm.Polygon(ARROW)
        - (irm.Field(lobes, 4).translated((3, 3)) | irm.HalfPlane(3, 2.9))
        - irm.Field.from_mask(STAIRS, 0.77).translated((-3, 0)),
        lambda dy, dx: (
            box(4, 4)(dy, dx)
            & ~polygon(ARROW)(dy, dx)
            & (lobes(dy - 3, dx - 3) > 0)
            & (turned(dy, dx, 3)[1] < 2.9)
            & ~masked(STAIRS, (0.77, 0.77))(dy + 3, dx)
        ),
    ),
    "transformed": (
        irm.Polygon(ARROW).translated((1, 0)).rotated(0.7).scaled(1.3).reflected(),
        lambda dy, dx: polygon(np.add(ARROW, (1, 0)))(*turned(-dy / 1.3, -dx / 1.3, 0.7)),
    ),
}
FLAT = {name: (element, raised(inside)) for name, (element, inside) in _FLAT.items()}
NON_FLAT = {
    "parabola": (irm.Parabola(2), raised(everywhere, lambda dy, dx: -(dy**2 + dx**2) / 4)),
    "bounded parabola": (
        irm.Parabola((1, 4), irm.Square(2)),
        raised(box(2, 2), lambda dy, dx: -(dy**2) / 2 - dx**2 / 8),
    ),
    "half parabola": (
        irm.Parabola(1).scaled(2) & irm.HalfPlane(1, 0.1),
        raised(lambda dy, dx: turned(dy, dx, 1)[1] >= 0.1, lambda dy, dx: -(dy**2 + dx**2) / 4),
    ),
    "ball": (
        irm.Ball(3.1, 2),
        raised(
            disk(3.1), lambda dy, dx: 2 * (np.sqrt(np.maximum(1 - (dy**2 + dx**2) / 3.1**2, 0)) - 1)
        ),
    ),
    "moved cone": (
        irm.Cone(0.7).translated((1, -2)),
        raised(everywhere, lambda dy, dx: -0.7 * np.hypot(dy - 1, dx + 2)),
    ),
    "user height": (irm.NonFlat(irm.Disk(3), tilt), raised(disk(3), tilt)),
}
ELEMENTS = FLAT | NON_FLAT


def dilate(coords, values, height, at):
    keep = ~np.isnan(values)
    offsets = at[:, None] - coords[keep]
    top = (values[keep] + height(offsets[..., 0], offsets[..., 1])).max(axis=1, initial=-np.inf)
    return np.where(np.isinf(top), np.nan, top)


def erode(coords, values, height, at):
    return -dilate(coords, -values, lambda dy, dx: height(0.0 - dy, 0.0 - dx), at)


def cloud(layout, count=260):
    """A signal about one unit apart, with a few missing values."""
    rng = np.random.default_rng(7)
    side = int(np.sqrt(count))
    coords = rng.uniform(0, side, (count, 2))
    if layout == "clustered":
        centres = rng.uniform(0, side, (6, 2))
        coords = centres[rng.integers(6, size=count)] + rng.normal(size=(count, 2)) ** 3 * 0.4
    elif layout == "gridded":
        coords = np.argwhere(np.ones((side, side))).astype(float)
    elif layout == "repeated":
        coords = coords[rng.integers(count // 3, size=count)]
    elif layout == "UTM":
        coords += (5_412_345.67, 498_765.43)
    values = np.round(3 * np.sin(coords[:, 1] / 3) + rng.normal(size=len(coords)), 1)
    values[rng.random(len(coords)) < 0.05] = np.nan
    return irm.Signal(coords, values)


LAYOUTS = ["clustered", "gridded", "repeated", "UTM"]


def lattice(grid):
    return np.argwhere(np.ones(grid.shape)) * grid.spacing + grid.origin


def assert_same(actual, expected, tolerance=1e-9):
    np.testing.assert_allclose(actual, expected, rtol=0, atol=tolerance)


def scanned(pattern, count=6000):
    """What a scanner 1.7 high hits on level ground, at even angles: (y, x) from its foot."""
    rng = np.random.default_rng(0)
    azimuth, tilt = rng.uniform(0, 2 * np.pi, count), rng.uniform(30, 89, count)
    if pattern != "random":
        turns = {"rings": count // 12, "spokes": 12, "lattice": 120}[pattern]
        azimuth, tilt = np.meshgrid(
            np.arange(turns) * 2 * np.pi / turns, np.linspace(30, 89, count // turns)
        )
    distance = 1.7 * np.tan(np.radians(tilt))
    return np.column_stack([(distance * np.sin(azimuth)).flat, (distance * np.cos(azimuth)).flat])
