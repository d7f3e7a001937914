"""Roerdink, section 3: an operator that adapts to its own input is not a dilation.

The dilation of a union must equal the union of the dilations. Let the structuring element of a
pixel be a cross if the pixel and one of its neighbours are set, and otherwise only the pixel
itself. Two adjacent pixels then grow when they are dilated together, but not when they are dilated
separately, which breaks the rule. The rule holds if the elements come from one fixed pilot.
"""

import numpy as np
from common_plots import panels, run, save, show
from scipy import ndimage

import napari_irregmorph as irm


def crosses(pilot):
    has_neighbour = ndimage.convolve(pilot.astype(int), [[0, 1, 0], [1, 0, 1], [0, 1, 0]]) > 0
    # On pixels, a diamond of radius 1 is a cross, and one of radius 0.1 is the pixel alone.
    return irm.Diamond(np.where(pilot & has_neighbour, 1, 0.1))


def main(folder):
    f, g = np.zeros((2, 5, 6), bool)
    f[2, 2] = g[2, 3] = True
    rows = {
        "afresh": [irm.dilation(image, crosses(image)) for image in (f, g, f | g)],
        "frozen": [irm.dilation(image, crosses(f | g)) for image in (f, g, f | g)],
    }
    titles = ["Dilation of f", "Dilation of g", "Their union", "Dilation of the union"]
    figure, axes = panels(2, 4, 2.2, 2)
    measured = {}
    for row, (name, (of_f, of_g, of_both)) in zip(axes, rows.items(), strict=True):
        for panel, title, image in zip(
            row, titles, (of_f, of_g, of_f | of_g, of_both), strict=True
        ):
            show(panel, image, title)
        row[0].set_ylabel(f"Elements {name}")
        measured[name] = {
            "union of dilations": int((of_f | of_g).sum()),
            "dilation of union": int(of_both.sum()),
            "equal": np.array_equal(of_f | of_g, of_both),
        }
    save(figure, folder, "roerdink_counterexample")
    return measured


if __name__ == "__main__":
    run(main)
