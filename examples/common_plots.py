"""Plotting and saving, shared by the examples."""

import sys
from pathlib import Path
from pprint import pprint

import numpy as np
from matplotlib.figure import Figure

DEFAULT_FOLDER = Path(__file__).resolve().parents[1] / "docs" / "images" / "papers"


def panels(rows, columns, width=2.8, height=2.8):
    """A figure and its axes, each about ``width`` by ``height`` inches."""
    figure = Figure(figsize=(columns * width, rows * height), layout="constrained")
    return figure, figure.subplots(rows, columns)


def show(axes, image, title, **options):
    """Draw an image, by default in grey, without ticks."""
    axes.set_title(title, fontsize=10)
    axes.set(xticks=[], yticks=[])
    return axes.imshow(image, **{"cmap": "gray", "interpolation": "nearest", **options})


def dots(axes, signal, title, *, values=None, size=2, **options):
    """Draw samples as dots, with y downwards as in an image."""
    axes.set_title(title, fontsize=10)
    axes.set(xticks=[], yticks=[], aspect="equal")
    axes.margins(0)
    axes.yaxis.set_inverted(True)
    colours = signal.values if values is None else values
    return axes.scatter(signal.x, signal.y, size, colours, lw=0, **{"cmap": "gray", **options})


def save(figure, folder, name):
    """Write ``name``.png into ``folder``, which is created if it does not exist."""
    Path(folder).mkdir(parents=True, exist_ok=True)
    figure.savefig(Path(folder) / f"{name}.png", dpi=80)


def run(main):
    """Run an example into the folder named on the command line, and print what it measures."""
    measured = main(Path(sys.argv[1]) if len(sys.argv) > 1 else DEFAULT_FOLDER)
    with np.printoptions(precision=4, suppress=True, legacy="1.25"):
        pprint(measured, width=100, sort_dicts=False)
