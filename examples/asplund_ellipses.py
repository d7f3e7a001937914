"""Asplund et al., figures 11 and 12: ellipses that follow the local structure tensor.

Figure 11 discards half of a photograph's pixels, and dilates the rest with M = 10 and s = 10.
Figure 12 erodes a scan of a rock pile, here a synthetic one, with M = 4 and s = 3 sample spacings.
M is the largest radius, and s is the scale of the tensor. Both results are compared with those
for a disk of radius M / 2, which is the shape of the ellipse where there is no edge.
"""

import numpy as np
from common_plots import dots, panels, run, save, show
from napari.components import ViewerModel
from npe2 import PluginManager
from skimage import data

import napari_irregmorph as irm


def photograph(folder):
    image = data.camera()[60:240, 160:340].astype(float)
    kept = np.random.default_rng(0).random(image.shape) < 0.5
    signal, grid = irm.Signal.from_image(image, mask=kept), irm.Grid(image.shape)
    ellipses = irm.tensor_ellipses(signal, max_radius=10, scale=10)
    border = irm.dilation(signal, ellipses, at="boundary")

    # To draw the ellipses of a few samples, set those samples to 1 and the rest to 0, and dilate.
    spots = np.mgrid[10:180:20, 10:180:20].reshape(2, -1).T
    lit = np.zeros(len(signal))
    lit[np.linalg.norm(signal.coords - spots[:, None], axis=2).argmin(axis=1)] = 1
    fine = irm.Grid((538, 538), spacing=1 / 3)
    shapes = irm.dilation(irm.Signal(signal.coords, lit), ellipses, at=fine) == 1

    figure, axes = panels(1, 4, 2.6, 2.8)
    show(axes[0], image, "Photograph", vmin=0, vmax=255)
    show(axes[1], np.where(kept, image, np.nan), "Half of it, and some ellipses", vmin=0, vmax=255)
    axes[1].contour(*[np.arange(538) / 3] * 2, shapes, [0.5], colors="red", linewidths=1)
    dots(axes[2], border, "Dilation: boundary samples", vmin=0, vmax=255)
    axes[2].set_facecolor("steelblue")
    show(axes[3], irm.interpolate(border, grid), "Interpolated", vmin=0, vmax=255)
    save(figure, folder, "asplund_11_ellipses")
    return {
        name: np.mean(irm.dilation(signal, element).values - signal.values)
        for name, element in (("ellipses", ellipses), ("disk", irm.Disk(5)))
    }


def rocks(folder):
    PluginManager.instance().discover()  # A viewer with a window would do this itself.
    (layer,) = ViewerModel().open_sample("napari-irregmorph", "rock_pile")
    pile = irm.from_layer(layer)
    middle = (np.abs(pile.coords - (1.2, 2)) < 0.6).all(axis=1)
    scan = irm.Signal(pile.coords[middle], pile.values[middle])
    radius, scale = 4 * scan.spacing, 3 * scan.spacing
    angle = np.degrees(irm.structure_tensor(scan, scale=scale).angle) % 180
    ellipses = irm.tensor_ellipses(scan, max_radius=radius, scale=scale)
    eroded = irm.erosion(scan, ellipses, dual=True)  # The paper erodes by negating a dilation.

    figure, axes = panels(1, 4, 2.5, 2.4)
    heights = {"cmap": "viridis", "vmin": scan.values.min(), "vmax": scan.values.max(), "size": 8}
    dots(axes[0], scan, "Height; white is in shadow", **heights)
    drawn = dots(axes[1], scan, "Angle", values=angle, cmap="twilight", vmin=0, vmax=180, size=8)
    figure.colorbar(drawn, ticks=[0, 90, 180], shrink=0.8)
    dots(axes[2], eroded, "Erosion", **heights)
    removed = 100 * (scan.values - eroded.values)
    drawn = dots(axes[3], scan, "Removed, in cm", values=removed, cmap="magma", vmax=4, size=8)
    figure.colorbar(drawn, extend="max", shrink=0.8)
    for panel in axes:
        panel.yaxis.set_inverted(False)  # A map has north at the top.
    save(figure, folder, "asplund_12_rocks")
    return {
        "ellipses": np.mean(scan.values - eroded.values),
        "disk": np.mean(scan.values - irm.erosion(scan, irm.Disk(radius / 2)).values),
    }


def main(folder):
    return {"mean rise": photograph(folder), "mean drop": rocks(folder)}


if __name__ == "__main__":
    run(main)
