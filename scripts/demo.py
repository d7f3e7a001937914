"""The rock pile as points, ellipses and an image, and then its rocks with their sizes."""

import argparse
from pathlib import Path

import numpy as np

import napari_irregmorph as irm
from napari_irregmorph.plugin.files.samples import rock_pile_signal
from napari_irregmorph.plugin.layers.colouring import ByLabel


def open_in_napari():
    import napari

    viewer = napari.Viewer(title="Irregular Morphology")
    viewer.window.add_plugin_dock_widget("napari-irregmorph", "Start Here")
    dock, widget = viewer.window.add_plugin_dock_widget("napari-irregmorph", "Adaptive Morphology")
    viewer.open_sample("napari-irregmorph", "rock_pile")
    dock.raise_()
    widget.run()
    print("For the rocks: select the layer 'rock pile', then Start Here > Find grains > Run.")
    return viewer, widget


def as_image(signal, grid):
    """The gaps between the scan lines are closed, and the shadows stay empty."""
    return irm.interpolate(signal, grid, method="nearest", max_gap=2.5 * signal.spacing)


def write_picture(path):
    from matplotlib.collections import EllipseCollection
    from matplotlib.figure import Figure

    scan = rock_pile_signal()
    ellipses = irm.tensor_ellipses(scan, max_radius=0.08, scale=0.04, method="gaussian")
    drawn = irm.elements_to_layer(ellipses, scan, count=None)
    grains = irm.segment_grains(scan)
    grid = irm.Grid.covering(scan, spacing=scan.spacing / 2)
    (south, west), (north, east) = scan.coords.min(axis=0), scan.coords.max(axis=0)
    placed = {"extent": (west, east, south, north), "origin": "lower"}

    figure = Figure(figsize=(12, 9), layout="constrained")
    points, image, rocks, sizes = figure.subplots(2, 2).flat
    some = irm.sample_pixels(scan, 0.2)
    points.scatter(some.x, some.y, c=some.values, s=5, linewidths=0)
    image.imshow(as_image(irm.dilation(scan, ellipses), grid), **placed)
    shapes = {name: column.to_numpy() for name, column in drawn.features.items()}
    image.add_collection(
        EllipseCollection(
            2 * shapes["semi_major"],
            2 * shapes["semi_minor"],
            np.degrees(np.nan_to_num(shapes["angle"])),
            offsets=np.mean(drawn.data, axis=1)[:, ::-1],
            offset_transform=image.transData,
            units="xy",
            facecolors="none",
            edgecolors="orangered",
        )
    )
    labels = np.nan_to_num(as_image(scan.with_values(grains.labels), grid)).astype(int)
    colours = ByLabel("object_id").colours({"object_id": labels.ravel()}, slice(None))
    rocks.imshow(colours.reshape(*labels.shape, 4), **placed)
    for axes, title in (
        (points, "A fifth of the points of the scan"),
        (image, "The dilation as an image, and some of its ellipses"),
        (rocks, f"{len(grains)} rocks"),
    ):
        axes.set(title=title, aspect="equal", xlabel="x (m)", ylabel="y (m)")
        axes.set(xlim=(west, east), ylim=(south, north))
    shares = np.arange(101)
    sizes.plot(grains.percentile(shares), shares)
    sizes.set(
        title=f"D50 = {grains.percentile(50):.2f} m",
        xlabel="b-axis (m)",
        ylabel="finer by area (%)",
    )
    figure.savefig(path, dpi=110)
    print(f"Wrote {path.resolve()}")


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--picture", type=Path, help="write this picture instead of opening napari")
    if picture := parser.parse_args().picture:
        write_picture(picture)
    else:
        import napari

        window = open_in_napari()
        napari.run()
