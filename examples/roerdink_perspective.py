"""Roerdink, section 2.1: elements that follow the law of perspective.

Posts stand on a square grid on level ground. An upright element only shrinks with the distance. One
that lies on the ground is also foreshortened. The shifts along the ground commute with each other,
so with that element, two dilations give the same result in either order.
"""

import numpy as np
from common_plots import panels, run, save, show

import napari_irregmorph as irm

DISTANCE, MIDDLE = 100, 120


def main(folder):
    depth, across = np.mgrid[90:250:35, -70:71:35].reshape(2, -1)
    posts = irm.Signal.from_xyz(MIDDLE + DISTANCE * across / depth, DISTANCE**2 / depth, depth)
    grid, first, second = irm.Grid((130, 240)), (9, 0), (0, 9)
    figure, axes = panels(1, 2, 4.6, 2.9)
    measured = {}
    for panel, (name, flat_at) in zip(axes, {"upright": None, "flat": MIDDLE}.items(), strict=True):
        options = {"horizon": 0, "distance": DISTANCE, "flat_at": flat_at}
        image = irm.dilation(posts, irm.Perspective(irm.Disk(10), **options), at=grid)
        show(panel, image, f"Disks that are {name}", cmap="viridis")

        def moved(signal, offset, options=options):
            """The dilation by a tiny disk beside the origin moves each sample."""
            element = irm.Perspective(irm.Disk(0.01).translated(offset), **options)
            return irm.dilation(signal, element, at=irm.Boundary(epsilon=1e-3))

        post = posts.select([0])
        places = [
            moved(moved(post, a), b).coords.mean(axis=0)
            for a, b in ((first, second), (second, first))
        ]
        measured[name] = float(np.hypot(*(places[0] - places[1])))
    save(figure, folder, "roerdink_perspective")
    return {"pixels between the two orders": measured}


if __name__ == "__main__":
    run(main)
