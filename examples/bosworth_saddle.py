"""Bosworth and Acton, figures 2 and 3: a saddle that no opening or closing can settle.

Two bright disks lie close together, and the element is as large as each of them. The opening keeps
the dark gap between them. The closing fills it. The lomo filter makes it half as bright, and keeps
all pixels on which the two agree.
"""

import numpy as np
from common_plots import panels, run, save, show

import napari_irregmorph as irm

RADIUS = 10


def main(folder):
    y, x = np.mgrid[-40:41, -40:41]
    image = 1.0 * (np.hypot(y, np.abs(x) - 14) <= RADIUS)
    opened, closed = irm.opening(image, irm.Disk(RADIUS)), irm.closing(image, irm.Disk(RADIUS))
    root = irm.lomo(image, RADIUS)
    figure, axes = panels(1, 4, 2.4, 2.6)
    pictures = {"Original": image, "Opening": opened, "Closing": closed, "Lomo": root}
    for panel, (title, picture) in zip(axes, pictures.items(), strict=True):
        show(panel, picture, title, vmin=0, vmax=1)
    save(figure, folder, "bosworth_saddle")
    return {
        "levels": np.unique(root).tolist(),
        "saddle pixels": int((root == 0.5).sum()),
        "changed elsewhere": int((root != image)[opened == closed].sum()),
        "is a root after one pass": np.array_equal(root, (opened + closed) / 2),
    }


if __name__ == "__main__":
    run(main)
