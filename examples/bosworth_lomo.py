"""Bosworth and Acton: the lomo scale-space, and edges from it.

The paper's table gives the mean squared error of three scale-spaces of a 256 x 256 photograph at
radii 1, 2 and 4. Alternating filters make the image darker or brighter, depending on which operator
comes first. The lomo filter averages the opening and the closing, so it should stay closer to the
photograph. As in figure 6, edges are where the midrange crosses a level of that scale-space.
"""

import numpy as np
from common_plots import panels, run, save, show
from skimage import data

import napari_irregmorph as irm

RADII = [1, 2, 4]


def main(folder):
    image = data.camera().reshape(256, 2, 256, 2).mean(axis=(1, 3))
    spaces = {
        kind: np.array(irm.lomo_scale_space(image, RADII, kind=kind))
        for kind in ("lomo", "open-close", "close-open")
    }
    figure, axes = panels(2, 3, 3.3, 3.5)
    counts = []
    for (top, bottom), radius, level in zip(axes.T, RADII, spaces["lomo"], strict=True):
        edges = irm.lomo_edges(image, [r for r in RADII if r <= radius])
        counts.append(int(edges.sum()))
        show(top, level, f"Lomo, radius {radius}", vmin=0, vmax=255)
        show(bottom, ~edges, "Its edges")
    save(figure, folder, "bosworth_lomo")
    return {
        "MSE": {kind: np.mean((f - image) ** 2, axis=(1, 2)) for kind, f in spaces.items()},
        "bias": {kind: np.mean(f - image, axis=(1, 2)) for kind, f in spaces.items()},
        "edge pixels": counts,
    }


if __name__ == "__main__":
    run(main)
