"""Asplund et al., figures 8 to 10: how close is a dilation to the continuous one?

A photograph is blurred with sigma 1, and its dilation is used as the continuous reference. Every
third pixel of every third row is kept as a sample. Each method dilates these samples, and its
error is measured on the full grid. Radii are in pixels of the full grid, so the samples are 3
apart. Figure 8 varies the radius of a disk, and figure 9 is a close-up. Figure 10 varies k in the
height -k |d|^2 over a disk of radius 16. A Surface accepts no parabola that is cut off, so in
figure 10 it appears only at k = 0. The paper's preprocessing inserts the extrema of the spline.
"""

import numpy as np
from common_plots import panels, run, save, show
from scipy import ndimage
from skimage import data, metrics

import napari_irregmorph as irm

STEP, SIZE = 3, 136
RADII = [2, 3, 4, 5, 6, 7, 8, 9, 10, 11]
KS = [0, 0.05, 0.1, 0.2, 0.5, 1]
STYLES = {
    "discrete": "C0.-",
    "rounded up": "C1.--",
    "boundary": "C2.-",
    "preprocessed": "C4.:",
    "Surface": "C3o-",
}


def dilations(blurred, radius, k=0):
    """The reference, and each method's result on the reference's grid."""

    def element(radius):
        return irm.Parabola(1 / (2 * k), support=irm.Disk(radius)) if k else irm.Disk(radius)

    def discrete(radius):
        result = irm.dilation(coarse, element(radius), spacing=STEP)
        return ndimage.map_coordinates(result, np.indices(blurred.shape) / STEP, order=1)

    coarse, grid = blurred[::STEP, ::STEP], irm.Grid(blurred.shape)
    border = irm.dilation(
        irm.Signal.from_image(coarse, spacing=STEP), element(radius), at="boundary"
    )
    results = {
        "discrete": discrete(radius),
        "rounded up": discrete(STEP * np.ceil(radius / STEP)),
        "boundary": irm.interpolate(border, grid),
    }
    if k == 0:
        surface = irm.Surface.from_image(coarse, spacing=STEP)
        options = irm.Boundary(epsilon=STEP / 2)
        border = irm.dilation(surface.with_extrema(), element(radius), at=options)
        results["preprocessed"] = irm.interpolate(border, grid)
        results["Surface"] = irm.dilation(surface, element(radius), at=grid)
    return irm.dilation(blurred, element(radius)), results


def scores(blurred, cases):
    """MSE and SSIM by method, with one entry for each (radius, k); NaN where it does not apply."""
    table = {s: {name: np.full(len(cases), np.nan) for name in STYLES} for s in ("MSE", "SSIM")}
    for i, (radius, k) in enumerate(cases):
        reference, results = dilations(blurred, radius, k)
        for name, result in results.items():
            table["MSE"][name][i] = np.mean((result - reference) ** 2)
            table["SSIM"][name][i] = metrics.structural_similarity(
                result, reference, data_range=255
            )
    return table


def curves(folder, name, images, cases, xs, label):
    figure, axes = panels(2, 3, 3.4, 2.8)
    tables = {}
    for row, (title, blurred) in zip(axes, images.items(), strict=True):
        show(row[0], blurred, title)
        tables[title] = scores(blurred, cases)
        for panel, (score, by_method) in zip(row[1:], tables[title].items(), strict=True):
            for method, values in by_method.items():
                panel.plot(xs, values, STYLES[method], label=method, ms=4)
            panel.set(xlabel=label, ylabel=score)
        row[1].set_ylim(bottom=0)
    axes[0, 1].legend(fontsize=8)
    save(figure, folder, name)
    return tables


def main(folder):
    # Crops keep the run short. Blurring before cropping avoids errors at their edges.
    images = {
        name: ndimage.gaussian_filter(image.astype(float), 1)[90 : 90 + SIZE, 190 : 190 + SIZE]
        for name, image in (("camera", data.camera()), ("gravel", data.gravel()))
    }
    flat = curves(folder, "asplund_08_flat", images, [(r, 0) for r in RADII], RADII, "radius")

    reference, results = dilations(images["camera"], 6)
    figure, axes = panels(1, 4, 2.6, 2.8)
    del results["rounded up"]  # A radius of two samples needs no rounding.
    del results["preprocessed"]
    for panel, (name, image) in zip(
        axes, (results | {"reference": reference}).items(), strict=True
    ):
        show(panel, image[35:105, 55:125], name, vmin=0, vmax=255)
    save(figure, folder, "asplund_09_closeup")

    parabolic = curves(folder, "asplund_10_parabolic", images, [(16, k) for k in KS], KS, "k")
    return {"flat": flat, "parabolic": parabolic}


if __name__ == "__main__":
    run(main)
