"""Luengo Hendriks and van Vliet, figures 1, 4 and 5, and the least-squares spline of section 2.2.

Figure 1 samples one signal twice, with grids that are half a step apart. Figures 4 and 5 dilate and
close one row of a photograph with an element that is five pixels long.
"""

import numpy as np
from common_plots import panels, run, save
from scipy import ndimage
from skimage import data

import napari_irregmorph as irm


def waves(x):
    return np.sin(1.1 * x) + 0.5 * np.sin(0.45 * x + 1)


def shifted_grids(folder):
    """The largest error of each dilation, for each of the two grids."""
    figure, axes = panels(1, 2, 4.5, 2.6)
    fine, errors = np.linspace(5, 25, 400), {"discrete": [], "Profile": []}

    def exact(x):
        return waves(x[:, None] + np.linspace(-1, 1, 401)).max(axis=1)

    for panel, shift in zip(axes, (0, 0.5), strict=True):
        x, inner = np.arange(31) + shift, slice(5, 25)
        discrete = ndimage.maximum_filter1d(waves(x), 3)[inner]
        free = irm.dilation(irm.Profile.from_samples(waves(x), x=x), irm.Disk(1))
        errors["discrete"].append(np.abs(discrete - exact(x[inner])).max())
        errors["Profile"].append(np.abs(free(x[inner]) - exact(x[inner])).max())
        panel.plot(fine, waves(fine), "0.6", x[inner], waves(x[inner]), "k.")
        panel.plot(fine, free(fine), "C3", label="Profile")
        panel.plot(x[inner], discrete, "C0o", mfc="none", label="discrete")
        panel.set_title(f"Grid shifted by {shift}", fontsize=10)
    axes[0].legend(fontsize=8)
    save(figure, folder, "luengo_01_shift")
    return errors


def one_row(folder):
    """How far each sampling-free result lies above the discrete one, at most."""
    row = ndimage.gaussian_filter(data.camera().astype(float), 1)[400]
    profile, gains = irm.Profile.from_samples(row), {}
    figure, axes = panels(2, 2, 4.5, 2.4)
    pairs = (irm.dilation, ndimage.grey_dilation), (irm.closing, ndimage.grey_closing)
    for (operator, on_pixels), two in zip(pairs, axes, strict=True):
        free, discrete = operator(profile, irm.Line(5)), on_pixels(row, 5)
        gains[operator.__name__] = (free(np.arange(len(row))) - discrete).max()
        for panel, start in zip(two, (235, 280), strict=True):
            x, fine = np.arange(start, start + 31), np.linspace(start, start + 30, 400)
            panel.plot(fine, profile(fine), "0.6", x, row[x], "k.")
            panel.plot(fine, free(fine), "C3", label="Profile")
            panel.plot(x, discrete[x], "C0o", mfc="none", label="discrete")
        two[0].set_ylabel(operator.__name__)
    axes[0, 0].legend(fontsize=8)
    save(figure, folder, "luengo_04_row")
    return gains


def fewer_pieces(folder):
    """The RMS error of the dilation of a noisy sine, by the number of pieces."""
    x, fine = np.arange(200), np.linspace(10, 190, 900)
    noisy = np.sin(x / 8) + np.random.default_rng(0).normal(0, 0.2, len(x))
    exact = np.sin((fine[:, None] + np.linspace(-5, 5, 201)) / 8).max(axis=1)
    figure, panel = panels(1, 1, 9, 2.6)
    panel.plot(x, noisy, ".", color="0.6")
    panel.plot(fine, exact, "k", label="without noise")
    errors = {}
    for pieces in (None, 20):
        profile = irm.Profile.from_samples(noisy, pieces=pieces)
        dilated = irm.dilation(profile, irm.Disk(5))(fine)
        errors[len(profile)] = np.sqrt(np.mean((dilated - exact) ** 2))
        panel.plot(fine, dilated, label=f"{len(profile)} pieces")
    panel.legend(fontsize=8)
    save(figure, folder, "luengo_pieces")
    return errors


def main(folder):
    return {"shift": shifted_grids(folder), "row": one_row(folder), "pieces": fewer_pieces(folder)}


if __name__ == "__main__":
    run(main)
