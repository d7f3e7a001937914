"""The rock pile, divided into its rocks, and their sizes."""

import argparse
from pathlib import Path

import numpy as np

import napari_irregmorph as irm
from napari_irregmorph.plugin.files.samples import rock_pile_signal
from napari_irregmorph.plugin.layers.colouring import ByLabel


def open_in_napari():
    import napari

    viewer = napari.Viewer(title="Irregular Morphology")
    _, widget = viewer.window.add_plugin_dock_widget("napari-irregmorph", "Objects")
    viewer.open_sample("napari-irregmorph", "rock_pile")
    widget.run()
    return viewer, widget


def write_picture(path):
    from matplotlib.figure import Figure

    scan = rock_pile_signal()
    grains = irm.segment_grains(scan)

    figure = Figure(figsize=(15, 4.2), layout="constrained")
    left, middle, right = figure.subplots(1, 3)
    colours = ByLabel("object_id").colours(grains.signal.attributes, slice(None))
    for axes, shade, title in (
        (left, scan.values, "Scan"),
        (middle, colours, f"{len(grains)} rocks"),
    ):
        axes.scatter(scan.x, scan.y, c=shade, s=1.5, linewidths=0)
        axes.set(title=title, aspect="equal", xlabel="x (m)", ylabel="y (m)")
    shares = np.arange(101)
    right.plot(grains.percentile(shares), shares)
    right.set(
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
