"""Beare: sharpening and distance transforms with parabolic elements.

Sharpening replaces each pixel by its dilation or its erosion, whichever is closer in value. A
blurred disk is sharpened at scale 1, as in the paper's figure 2, and a profile is drawn through it.
An erosion by a parabola also gives squared distances, which are checked against SciPy's.
"""

import numpy as np
from common_plots import panels, run, save, show
from scipy import ndimage

import napari_irregmorph as irm


def sharpening(folder):
    y, x = np.indices((101, 101)) - 50
    blurred = ndimage.gaussian_filter(200.0 * (np.hypot(y, x) <= 28), 4)
    steps = {0: blurred}
    steps |= {n: irm.sharpen(blurred, irm.Parabola(1), iterations=n) for n in (1, 2, 10)}
    figure, axes = panels(1, 3, 3.3, 3)
    show(axes[0], blurred, "Blurred")
    show(axes[1], steps[10], "After 10 iterations")
    for n, image in steps.items():
        axes[2].plot(np.arange(8, 38), image[50, 8:38], ".-", label=str(n))
    axes[2].set(xlabel="x", title="Across the left edge")
    axes[2].legend(title="iterations", fontsize=8)
    save(figure, folder, "beare_sharpening")
    return {n: np.abs(np.diff(image[50])).max() for n, image in steps.items()}


def distances(folder):
    mask = ndimage.gaussian_filter(np.random.default_rng(0).normal(size=(160, 160)), 8) > 0
    distance, signed = irm.distance_transform(mask), irm.distance_transform(mask, signed=True)
    figure, axes = panels(1, 3, 3.3, 3)
    show(axes[0], mask, "Mask")
    figure.colorbar(show(axes[1], distance, "Distance", cmap="magma"), shrink=0.8)
    limit = np.abs(signed).max()
    drawn = show(axes[2], signed, "Signed distance", cmap="RdBu_r", vmin=-limit, vmax=limit)
    figure.colorbar(drawn, shrink=0.8)
    save(figure, folder, "beare_distance")

    inside, outside = (ndimage.distance_transform_edt(m) for m in (mask, ~mask))
    errors = {
        "distance": np.abs(distance - inside).max(),
        "signed": np.abs(signed - (outside - inside)).max(),
    }
    # The paper gives scale 1, but the height -|d|^2 / (2 scale) is a squared distance at 0.5.
    for scale in (0.5, 1):
        squared = irm.erosion(np.where(mask, 1e6, 0), irm.Parabola(scale))
        errors[f"scale {scale}"] = np.abs(np.sqrt(squared) - inside).max()
    return errors


def main(folder):
    return {"steepest step": sharpening(folder), "largest error": distances(folder)}


if __name__ == "__main__":
    run(main)
