"""Compute the pictures of docs/gallery.md and of four other pages, and write them into the manual.

python scripts/gallery.py [FOLDER]
"""

import sys
from functools import partial
from pathlib import Path

import numpy as np
from matplotlib import colormaps
from matplotlib.figure import Figure
from scipy.spatial import KDTree
from skimage import data

import napari_irregmorph as irm
from napari_irregmorph.engine.operators.catalogue import CONNECTED, OPERATORS

DEFAULT_FOLDER = Path(__file__).resolve().parents[1] / "docs" / "images" / "gallery"
# From Okabe and Ito's palette, which colour-blind readers can tell apart.
BLUE, ORANGE, GREY = "#0072B2", "#E69F00", "#999999"
SIDE = 64
Y, X = np.mgrid[:SIDE, :SIDE].astype(float)
DISK = irm.Disk(3)

HEIGHTS = {"cmap": "viridis", "vmin": 0, "vmax": 10}
AMOUNTS = {"cmap": "magma", "vmin": 0}
SIGNED = {"cmap": "RdBu_r", "vmin": -5, "vmax": 5}
MASK = {"cmap": "gray", "vmin": 0, "vmax": 1}
LABELS = {"cmap": colormaps["tab20"].with_extremes(under="black"), "vmin": 0.5, "vmax": 20.5}
PHOTO = {"cmap": colormaps["gray"].with_extremes(bad=ORANGE), "vmin": 0, "vmax": 255}


def distance(y, x):
    return np.hypot(Y - y, X - x)


def make_scene():
    """A block with a pit and a spur, a hill, a ridge with a gap, a basin, and small spots."""
    scene = 3 + 6 * np.exp(-((distance(16, 47) / 8) ** 2))
    scene[7:27, 6:26] = scene[16:18, 26:33] = 8
    scene[distance(13, 13) < 2.5] = 4
    scene[(abs(Y - 0.35 * X - 34) < 1.4) & (abs(X - 20) < 16) & (abs(X - 20) > 1)] = 7
    scene[distance(47, 50) < 8] = 1
    for y, x, value in ((54, 9, 10), (57, 22, 6), (33, 40, 9), (55, 34, 0), (31, 57, 0)):
        scene[distance(y, x) < 2] = value
    return scene


def make_labels():
    """Two labels that touch, one with a hole and a slit, and one with a spur."""
    labels = np.zeros((SIDE, SIDE), int)
    labels[distance(17, 16) < 11] = 1
    labels[distance(19, 33) < 9] = 3
    labels[distance(46, 17) < 11] = 5
    labels[distance(46, 15) < 4.5] = labels[45:47, 23:30] = 0
    labels[40:56, 40:56] = labels[28:40, 50:52] = 7
    return labels


SCENE, OBJECTS = make_scene(), make_labels()


def operator_panels(catalogue):
    """A panel for each operator of a catalogue. One that needs only an element needs no entry."""
    arguments = {
        "alternating_sequential": ([irm.Disk(1), irm.Disk(2), DISK],),
        "area_opening": (60,),
        "area_closing": (60,),
        "h_maxima": (3.5,),
        "h_minima": (2.5,),
        "fill_pits": (),
    }
    calls = {
        "reconstruction": lambda f: irm.reconstruction(np.where(distance(22, 20) < 1, f, 0), f),
        "watershed": lambda f: irm.watershed(-f, depth=1, mask=f > 3.5),
    }
    looks = dict.fromkeys(("white_tophat", "black_tophat", "gradient"), AMOUNTS | {"vmax": 7})
    looks |= {"laplacian": SIGNED, "h_maxima": MASK, "h_minima": MASK, "watershed": LABELS}
    panels = {"input": (SCENE.copy, HEIGHTS)}
    for name, operator in catalogue.items():
        usual = partial(operator.function, SCENE, *arguments.get(name, (DISK,)))
        make = partial(calls[name], SCENE) if name in calls else usual
        panels[name] = make, looks.get(name, HEIGHTS)
    return panels


def density():
    """The density of points that lie more closely together where the scene is high."""
    rng = np.random.default_rng(0)
    coords = rng.uniform(0, SIDE - 1, (6000, 2))
    coords = coords[rng.random(6000) < (SCENE[tuple(coords.round().astype(int).T)] / 10) ** 2]
    return irm.local_density(irm.Signal(coords, np.ones(len(coords))), sigma=2)


def other_panels():
    return {
        "input": (SCENE.copy, HEIGHTS),
        "sharpen": (lambda: irm.sharpen(SCENE, DISK, iterations=5), HEIGHTS),
        "lomo": (lambda: irm.lomo(SCENE, 3), HEIGHTS),
        "lomo_edges": (lambda: irm.lomo_edges(SCENE, 3, threshold=1), MASK),
        "distance_transform": (lambda: irm.distance_transform(SCENE > 5), AMOUNTS),
        "local_density": (density, {"cmap": "viridis"}),
    }


def label_panels():
    panels = {"input": (OBJECTS.copy, LABELS)}
    for operator in (irm.grow_labels, irm.shrink_labels, irm.open_labels, irm.close_labels):
        panels[operator.__name__] = partial(operator, OBJECTS, 3), LABELS
    panels["fill_labels"] = partial(irm.fill_labels, OBJECTS), LABELS
    return panels | {"split_labels": (partial(irm.split_labels, OBJECTS > 0), LABELS)}


def flower(dy, dx):
    return np.hypot(dy, dx) - 3 - np.cos(5 * np.arctan2(dy, dx))


def flat_elements():
    return {
        "Disk": irm.Disk(4),
        "Disk, p = 0.5": irm.Disk(5, p=0.5),
        "Square": irm.Square(3),
        "Diamond": irm.Diamond(4),
        "Rectangle": irm.Rectangle(1.5, 5),
        "Ellipse": irm.Ellipse(5, 2, angle=-0.8),
        "Line": irm.Line(10, angle=0.34, width=1),
        "Polygon": irm.Polygon([(-4, 0), (3, 4), (3, -4)]),
        "Field": irm.Field(flower, 4),
        "Disk & HalfPlane": irm.Disk(4) & irm.HalfPlane(0),
        "Disk - Disk": irm.Disk(5) - irm.Disk(3.5),
        "Line | Line": irm.Line(10, width=1) | irm.Line(10, np.pi / 2, width=1),
    }


def raised_elements():
    return {
        "Ball": irm.Ball(5),
        "Parabola": irm.Parabola(3),
        "Cone": irm.Cone(0.8),
        "NonFlat": irm.NonFlat(irm.Square(4), lambda dy, dx: -abs(dx)),
    }


def adaptive_elements():
    pixels = KDTree(np.c_[Y.ravel(), X.ravel()])
    near = pixels.sparse_distance_matrix(pixels, 4.5).tocoo()
    near.data = 1.0 * (near.row // SIDE // 8 == near.col // SIDE // 8)  # In bands of eight rows.
    return {
        "varying Disk": irm.Disk(lambda y, x: 1 + x / 12),
        "tensor_ellipses": irm.tensor_ellipses(SCENE, max_radius=5, scale=3),
        "Amoeba": irm.Amoeba(SCENE, 6, weight=2),
        "ToleranceRegion": irm.ToleranceRegion(SCENE, 1, radius=6),
        "Neighbourhoods": irm.Neighbourhoods(near.tocsr()),
        "Polar": irm.Polar(irm.Ellipse(4, 1.5, np.pi / 2), centre=(32, 32), distance=20),
        "Perspective": irm.Perspective(irm.Rectangle(3, 1.5), horizon=-10, distance=40),
    }


def solid_elements():
    return {
        "Sphere": irm.Sphere(8),
        "Ellipsoid": irm.Ellipsoid(4, 7, 11),
        "Box": irm.Box(3, 6, 10),
    }


def panel_grid(rows, columns, size=1.6):
    figure = Figure(figsize=(columns * size, rows * (size + 0.22)), layout="constrained")
    axes = figure.subplots(rows, columns, squeeze=False)
    for panel in axes.flat:
        panel.set_axis_off()
    return figure, axes


def show(panel, title, result, look):
    if isinstance(result, irm.Signal):
        panel.scatter(result.x, result.y, 3, result.values, linewidths=0, **look)
        panel.set(xlim=(-0.5, SIDE - 0.5), ylim=(SIDE - 0.5, -0.5), aspect="equal")
    else:
        panel.imshow(result, interpolation="nearest", **look)
    panel.set_title(title, fontsize=9)


def sheet(panels, columns, size=1.9):
    figure, axes = panel_grid(-(-len(panels) // columns), columns, size)
    for panel, (title, (make, look)) in zip(axes.flat, panels.items(), strict=False):
        show(panel, title, make(), look)
    return figure


def draw_shape(panel, title, element):
    """The dilation of one sample is the element itself, and NaN around it."""
    fine = irm.Grid((241, 241), spacing=0.05, origin=-6)
    shape = irm.dilation(irm.Signal([[0, 0]], [0.0]), element, at=fine)
    show(panel, title, shape, {"cmap": "Oranges", "vmin": -7, "vmax": 3})
    panel.plot(120, 120, "k+")


def draw_places(panel, title, element):
    """The dilation of single pixels shows the element at each of them."""
    dots = 1.0 * ((Y % 14 == 11) & (X % 14 == 10))
    show(panel, title, SCENE, {"cmap": "gray", "vmin": -3, "vmax": 10})
    covered = np.where(irm.dilation(dots, element) > 0, 0.6, np.nan)
    panel.imshow(covered, cmap="Oranges", vmin=0, vmax=1, alpha=0.75, interpolation="nearest")
    panel.plot(X[dots > 0], Y[dots > 0], "k.", ms=2)


def element_sheet(elements, draw, columns, size=1.45):
    """Each element, with the dilation and the opening of the scene below it."""
    figure, axes = panel_grid(3 * -(-len(elements) // columns), columns, size)
    for number, (title, element) in enumerate(elements.items()):
        row, column = divmod(number, columns)
        top, middle, bottom = axes[3 * row : 3 * row + 3, column]
        draw(top, title, element)
        top.title.set_fontweight("bold")
        show(middle, "dilation", irm.dilation(SCENE, element), HEIGHTS)
        show(bottom, "opening", irm.opening(SCENE, element), HEIGHTS)
    return figure


def solid_sheet():
    """Three sections through the dilation of one voxel."""
    voxel = np.zeros((25, 25, 25))
    voxel[12, 12, 12] = 1
    elements = solid_elements()
    figure, axes = panel_grid(len(elements), 3)
    for row, (title, element) in zip(axes, elements.items(), strict=True):
        solid = irm.dilation(voxel, element)
        for axis, plane in enumerate(("y, x", "z, x", "z, y")):
            show(row[axis], f"{title} ({plane})", solid.take(12, axis), MASK)
    return figure


def adaptive_figure():
    """Ellipses that follow broken rings close their gaps, and do not join the rings."""
    radius, angle = distance(31.5, 31.5), np.arctan2(Y - 31.5, X - 31.5)
    rings = 1.0 * ((radius % 7 < 2.5) & (radius > 10) & (radius < 31))
    rings[(angle + radius // 7) % (np.pi / 2) * radius < 2.5] = 0
    ellipses = irm.tensor_ellipses(rings, max_radius=5, scale=5)
    panels = {
        "broken rings": (rings.copy, MASK),
        "closing by a disk": (lambda: irm.closing(rings, DISK), MASK),
        "closing by tensor_ellipses": (lambda: irm.closing(rings, ellipses), MASK),
    }
    return sheet(panels, 3, 2.4)


def scale_figure():
    photo, radii = data.camera()[::4, ::4], [1, 2, 4]
    figure, axes = panel_grid(1, 4, 2.1)
    titles = ["input", *(f"lomo, radius {radius}" for radius in radii)]
    levels = [photo, *irm.lomo_scale_space(photo, radii)]
    for panel, title, level in zip(axes.flat, titles, levels, strict=True):
        show(panel, title, level, PHOTO)
    return figure


def profile_figure():
    """The samples miss the peaks, and the pixels round the radius from 1.4 to 1."""
    samples, x = np.sin(np.arange(20) * 1.05), np.linspace(0, 19, 800)
    profile, element = irm.Profile.from_samples(samples), irm.Disk(1.4)
    figure = Figure(figsize=(8, 2.8), layout="constrained")
    panel = figure.subplots()
    panel.plot(x, profile(x), color=GREY, lw=1, label="spline")
    panel.plot(samples, "o", color=GREY, mfc="white", label="samples")
    panel.plot(x, irm.dilation(profile, element)(x), color=BLUE, label="dilation of the profile")
    discrete = irm.dilation(samples[None], element)[0]
    panel.plot(discrete, "s", color=ORANGE, ms=4, label="discrete dilation")
    panel.set(xlabel="position", ylabel="value", xticks=range(0, 20, 2))
    figure.legend(loc="outside upper center", ncols=4, frameon=False, fontsize=9)
    return figure


def holes_figure():
    photo = data.camera()[::4, ::4].astype(float)
    photo[np.random.default_rng(0).random(photo.shape) < 0.5] = np.nan
    closed = irm.closing(photo, irm.Disk(2))
    everywhere = partial(irm.closing, photo, irm.Disk(2), at=irm.Grid(photo.shape))
    panels = {
        "photo": (photo.copy, PHOTO),
        "closed": (closed.copy, PHOTO),
        "everywhere": (everywhere, PHOTO),
        "filled": (lambda: irm.interpolate(closed, None, max_gap=6), PHOTO),
    }
    return sheet(panels, 4, 2.1)


OPERATOR_SHEETS = {
    "operators": operator_panels(OPERATORS),
    "connected": operator_panels(CONNECTED),
    "others": other_panels(),
    "labels": label_panels(),
}
FIGURES = {
    name: partial(sheet, panels, 4 if len(panels) > 6 else 3)
    for name, panels in OPERATOR_SHEETS.items()
} | {
    "flat_elements": lambda: element_sheet(flat_elements(), draw_shape, 6),
    "raised_elements": lambda: element_sheet(raised_elements(), draw_shape, 4),
    "adaptive_elements": lambda: element_sheet(adaptive_elements(), draw_places, 7),
    "solid_elements": solid_sheet,
    "adaptive": adaptive_figure,
    "scale": scale_figure,
    "profile": profile_figure,
    "holes": holes_figure,
}


def main(folder):
    folder.mkdir(parents=True, exist_ok=True)
    for name, make in FIGURES.items():
        make().savefig(folder / f"{name}.png", dpi=100)


if __name__ == "__main__":
    main(Path(sys.argv[1]) if len(sys.argv) > 1 else DEFAULT_FOLDER)
