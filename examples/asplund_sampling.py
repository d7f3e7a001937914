"""Asplund et al., sections 4 and 5: fewer boundary samples, and an opening of two boundary outputs.

The samples and the continuous reference are made as for figure 8. The paper suggests fewer samples
where the Laplacian of the input is small. It makes an opening by passing the boundary samples of an
erosion to a dilation, which again gives boundary samples.
"""

import numpy as np
from common_plots import dots, panels, run, save, show
from scipy import ndimage
from skimage import data

import napari_irregmorph as irm

STEP, DISK = 3, irm.Disk(8)


def main(folder):
    blurred = ndimage.gaussian_filter(data.camera().astype(float), 1)[90:226, 190:326]
    coarse, grid = blurred[::STEP, ::STEP], irm.Grid(blurred.shape)
    samples = irm.Signal.from_image(coarse, spacing=STEP)
    measured = {"samples": {}, "dilation MSE": {}, "opening MSE": {}}

    figure, axes = panels(1, 3, 3.2, 3.4)
    for panel, adaptive in zip(axes, (False, True, "input"), strict=True):
        border = irm.dilation(samples, DISK, at=irm.Boundary(adaptive=adaptive))
        errors = irm.interpolate(border, grid) - irm.dilation(blurred, DISK)
        measured["samples"][adaptive] = len(border)
        measured["dilation MSE"][adaptive] = np.nanmean(errors**2)
        dots(panel, border, f"adaptive={adaptive!r}", size=4, cmap="copper")
    save(figure, folder, "asplund_adaptive")

    reference = irm.opening(blurred, DISK)
    eroded = irm.erosion(samples, DISK, at="boundary")
    openings = {
        "on the samples": irm.opening(samples, DISK),
        "chained": irm.dilation(eroded, DISK, at="boundary"),
        "chained in one call": irm.opening(samples, DISK, centres="boundary", at="boundary"),
    }
    figure, axes = panels(1, 4, 2.6, 2.8)
    for panel, (name, opened) in zip(axes, openings.items(), strict=False):
        image = irm.interpolate(opened, grid)
        measured["opening MSE"][name] = np.nanmean((image - reference) ** 2)
        show(panel, image, name, vmin=0, vmax=255)
    show(axes[-1], reference, "reference", vmin=0, vmax=255)
    save(figure, folder, "asplund_opening")
    return measured


if __name__ == "__main__":
    run(main)
