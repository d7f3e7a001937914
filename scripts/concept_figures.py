"""Compute the figures of docs/concepts.md with the library, and write them into the manual.

python scripts/concept_figures.py [FOLDER]
"""

import sys
from pathlib import Path

import numpy as np
from matplotlib.figure import Figure
from matplotlib.patches import Circle

import napari_irregmorph as irm

DEFAULT_FOLDER = Path(__file__).resolve().parents[1] / "docs" / "images" / "concepts"
# From Okabe and Ito's palette, which colour-blind readers can tell apart.
BLUE, ORANGE, GREY = "#0072B2", "#E69F00", "#999999"
RADIUS = 1.125
DISK = irm.Disk(RADIUS)


def panels(columns, width, height):
    figure = Figure(figsize=(columns * width, height), layout="constrained")
    return figure, figure.subplots(1, columns, sharex=True, sharey=True)


def transect():
    """Uneven samples along a line, with a narrow peak, a wide step and a narrow pit."""
    x = np.linspace(0, 14, 57) + np.random.default_rng(1).uniform(-0.06, 0.06, 57)
    peak, step, pit = np.exp(-(((x - 2.5) / 0.4) ** 2)), abs(x - 7) < 1.7, abs(x - 11.5) < 0.4
    return irm.Signal.from_xyz(x, np.zeros_like(x), 1.5 + 1.8 * peak + 1.2 * step - 1.1 * pit)


def draw_result(axes, signal, result, title):
    """Draw the input in grey and the result in blue, with the element's width for scale."""
    axes.plot(signal.x, signal.values, "o-", color=GREY, ms=5.5, mfc="white", lw=1, label="input")
    axes.plot(result.x, result.values, ".-", color=BLUE, ms=5.5, lw=1.3, label="result")
    axes.plot([0.3, 0.3 + 2 * RADIUS], [0.65, 0.65], color=ORANGE, lw=4, solid_capstyle="butt")
    axes.text(0.3 + RADIUS, 0.5, "element", ha="center", va="top", fontsize=9)
    axes.set_title(title, fontsize=10)
    axes.set(xlabel="position", ylim=(0, 3.7), yticks=[0, 1, 2, 3])
    if axes.get_subplotspec().is_first_col():
        axes.set_ylabel("value")
        axes.legend(fontsize=9, frameon=False, loc="upper right")


def compare(results):
    signal = transect()
    figure, axes = panels(len(results), 4.2, 2.6)
    for panel, (title, operator) in zip(axes, results.items(), strict=True):
        draw_result(panel, signal, operator(signal, DISK), title)
    return figure


def elements():
    """The samples that three structuring elements select around one position."""
    coords = np.random.default_rng(3).uniform(-2, 2, (150, 2))
    origin, fine = irm.Signal([[0, 0]], [1]), irm.Grid((401, 401), spacing=0.01, origin=-2)
    shapes = {
        "Disk(1.2)": irm.Disk(1.2),
        "Ellipse(1.8, 0.6, 0.5)": irm.Ellipse(1.8, 0.6, 0.5),
        "Disk(1.6) - Disk(0.9)": irm.Disk(1.6) - irm.Disk(0.9),
    }
    figure, axes = panels(3, 2.6, 2.8)
    for panel, (title, element) in zip(axes, shapes.items(), strict=True):
        # The dilation of one sample is the element itself, and NaN around it.
        shape = np.isfinite(irm.dilation(origin, element, at=fine))
        inside = np.isfinite(irm.dilation(origin, element, at=coords).values)
        axis = np.linspace(-2, 2, 401)
        panel.contourf(axis, axis, shape, [0.5, 1.5], colors=ORANGE, alpha=0.35)
        panel.plot(*coords[~inside].T[::-1], "o", color=GREY, ms=4, mfc="white")
        panel.plot(*coords[inside].T[::-1], "o", color=BLUE, ms=4)
        panel.plot(0, 0, "k+", ms=10, mew=1.5)
        panel.set_title(title, fontsize=10)
        panel.set(xticks=[], yticks=[], aspect="equal")
    return figure


def idempotence():
    """A second opening changes nothing, but a second moving average does."""

    def moving_average(signal):
        near = abs(signal.x[:, None] - signal.x) <= RADIUS
        return irm.Signal(signal.coords, near @ signal.values / near.sum(axis=1))

    signal = transect()
    figure, axes = panels(2, 4.2, 2.6)
    filters = {
        "Opening: idempotent": lambda signal: irm.opening(signal, DISK),
        "Moving average: not idempotent": moving_average,
    }
    for panel, (title, operator) in zip(axes, filters.items(), strict=True):
        once = operator(signal)
        twice = operator(once)
        panel.plot(signal.x, signal.values, color=GREY, lw=1, label="input")
        panel.plot(once.x, once.values, color=ORANGE, lw=4, label="once")
        panel.plot(twice.x, twice.values, "--", color=BLUE, lw=1.6, label="twice")
        panel.set_title(title, fontsize=10)
        panel.set(xlabel="position", ylim=(0, 3.7), yticks=[0, 1, 2, 3])
    axes[0].set_ylabel("value")
    axes[0].legend(fontsize=9, frameon=False, loc="lower left", ncols=3, columnspacing=1)
    return figure


def no_grid():
    """The dilation of a few samples, computed directly and after moving them to pixels."""
    coords = np.array([[1.6, 1.7], [2.4, 3.3], [4.3, 2.4], [4.1, 4.6], [1.35, 4.65], [3.35, 1.45]])
    signal, radius = irm.Signal(coords, [2, 6, 4, 3, 1, 5]), 1.3
    fine = irm.Grid((600, 600), spacing=0.01, origin=0.005)
    pixels = np.full((6, 6), np.nan)
    pixels[tuple(coords.astype(int).T)] = signal.values
    results = {
        "A disk on each sample": np.full((6, 6), np.nan),
        "The direct dilation": irm.dilation(signal, irm.Disk(radius), at=fine),
        "Rasterised first, then dilated": irm.dilation(
            pixels, irm.Disk(radius), at=irm.Grid(pixels.shape)
        ),
    }
    figure, axes = panels(3, 2.8, 2.7)
    colours = {"cmap": "viridis", "vmin": 0.5, "vmax": 6}
    for panel, (title, image) in zip(axes, results.items(), strict=True):
        drawn = panel.imshow(image, extent=(0, 6, 0, 6), origin="lower", **colours)
        panel.scatter(signal.x, signal.y, 20, "white", edgecolors="k")
        for (y, x), value in zip(coords, signal.values, strict=True):
            colour = "white" if value < 3.5 and np.isfinite(image).any() else "black"
            panel.text(x - 0.15, y, f"{value:g}", color=colour, ha="right", va="center")
        panel.set_title(title, fontsize=10)
        panel.set(xticks=[], yticks=[])
    for y, x in coords:
        axes[0].add_patch(Circle((x, y), radius, fill=False, color=GREY))
    figure.colorbar(drawn, shrink=0.8, label="value")
    return figure


def main(folder):
    figures = {
        "elements": elements(),
        "dilation_erosion": compare({"Dilation": irm.dilation, "Erosion": irm.erosion}),
        "opening_closing": compare(
            {
                "Opening: removes the narrow peak": irm.opening,
                "Closing: fills the narrow pit": irm.closing,
            }
        ),
        "idempotence": idempotence(),
        "no_grid": no_grid(),
    }
    folder.mkdir(parents=True, exist_ok=True)
    for name, figure in figures.items():
        figure.savefig(folder / f"{name}.png", dpi=90)


if __name__ == "__main__":
    main(Path(sys.argv[1]) if len(sys.argv) > 1 else DEFAULT_FOLDER)
