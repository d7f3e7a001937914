"""Asplund et al., figures 3, 4 and 6: combined, varying and non-flat structuring elements.

Figure 3 joins a p-disk to four small disks, by union and by intersection. Figure 4 dilates a
photograph with a disk that turns into a square away from the centre. Figure 6 dilates it with a
parabola. The paper gives no sizes for these, so the sizes are ours.
"""

import numpy as np
from common_plots import panels, run, save, show
from skimage import data

import napari_irregmorph as irm

POINT = irm.Signal([[0, 0]], [1])


def footprint(element, grid):
    """The dilation of one sample is the element itself, and NaN around it."""
    return np.isfinite(irm.dilation(POINT, element, at=grid))


def composed(folder):
    grid = irm.Grid((160, 160), spacing=0.02, origin=-1.59)
    y, x = np.indices((160, 160)) * 0.02 - 1.59
    centres = [(0, 1), (1, 0), (0, -1), (-1, 0)]
    a, b, c, d = (irm.Disk(0.5).translated(centre) for centre in centres)
    in_small = np.any([np.hypot(y - cy, x - cx) <= 0.5 for cy, cx in centres], axis=0)
    figure, axes = panels(2, 4, 2.2, 2.2)
    wrong = 0
    for (top, bottom), p in zip(axes.T, (0.5, 1, 2, np.inf), strict=True):
        union = footprint(irm.Disk(1, p) | a | b | c | d, grid)
        intersection = footprint(irm.Disk(1, p) & (a | b | c | d), grid)
        show(top, union, f"Union, p = {p:g}")
        show(bottom, intersection, f"Intersection, p = {p:g}")
        # An element includes its border, so allow for rounding at the pixels that lie on it.
        in_large = np.linalg.norm([y, x], p, axis=0) <= 1 + 1e-12
        wrong += np.sum(union != (in_large | in_small))
        wrong += np.sum(intersection != (in_large & in_small))
    save(figure, folder, "asplund_03_composed")
    return int(wrong)


def varying(folder, photograph):
    # p is 2 at the centre, and doubles every 60 pixels from there.
    element = irm.Disk(6.5, p=lambda y, x: 2 ** (1 + np.hypot(y - 128, x - 128) / 60))
    points = np.zeros_like(photograph)
    points[16::28, 16::28] = 1
    shapes = irm.dilation(points, element)
    figure, axes = panels(1, 3, 3.3, 3.5)
    show(axes[0], photograph, "Input", vmin=0, vmax=255)
    show(axes[1], shapes, "The element, place by place")
    show(axes[2], irm.dilation(photograph, element), "Dilation", vmin=0, vmax=255)
    save(figure, folder, "asplund_04_varying")
    return {"centre": shapes[118:139, 118:139].sum(), "corner": shapes[6:27, 6:27].sum()}


def parabolic(folder, photograph):
    crop = photograph[24:120, 80:176]
    element = irm.Parabola(0.15, support=irm.Disk(5))
    signal = irm.Signal.from_image(crop)
    samples = irm.dilation(signal, element, at="boundary")
    fine = irm.Grid((286, 286), spacing=1 / 3)
    interpolated, exact = irm.interpolate(samples, fine), irm.dilation(signal, element, at=fine)
    figure, axes = panels(1, 3, 3.3, 3.5)
    show(axes[0], crop, "Input", vmin=0, vmax=255)
    show(axes[1], interpolated, "Boundary samples, interpolated", vmin=0, vmax=255)
    show(axes[2], exact, "Exact, on a finer grid", vmin=0, vmax=255)
    save(figure, folder, "asplund_06_parabolic")
    return np.sqrt(np.mean((interpolated - exact) ** 2))


def main(folder):
    photograph = data.camera().reshape(256, 2, 256, 2).mean(axis=(1, 3))
    return {
        "wrong pixels": composed(folder),
        "element area": varying(folder, photograph),
        "parabola rms": parabolic(folder, photograph),
    }


if __name__ == "__main__":
    run(main)
