"""The rock pile and its white top-hat, which lifts each rock off the heap."""

import argparse
from pathlib import Path

import napari_irregmorph as irm
from napari_irregmorph.plugin.samples import rock_pile_signal

RADIUS = 0.3  # In metres: larger than any rock.


def open_in_napari():
    import napari

    viewer = napari.Viewer(title="Irregular Morphology")
    _, widget = viewer.window.add_plugin_dock_widget("napari-irregmorph", "Morphology")
    viewer.open_sample("napari-irregmorph", "rock_pile")
    widget.form.operator.value = "white_tophat"
    widget.form.radius.value = RADIUS
    widget.run()
    return viewer, widget


def write_picture(path):
    from matplotlib.figure import Figure

    scan = rock_pile_signal()
    rocks = irm.white_tophat(scan, irm.Disk(RADIUS))
    grid = irm.Grid.covering(scan, 0.008)
    image = irm.interpolate(rocks, grid, max_gap=0.07)

    figure = Figure(figsize=(13, 4.6), layout="constrained")
    left, right = figure.subplots(1, 2, sharex=True, sharey=True)
    points = left.scatter(scan.x, scan.y, c=scan.values, s=1, linewidths=0)
    box = scan.x.min(), scan.x.max(), scan.y.min(), scan.y.max()
    pixels = right.imshow(image, origin="lower", extent=box)
    for axes, drawn, title in ((left, points, "Scan"), (right, pixels, "White top-hat")):
        axes.set(title=title, aspect="equal", xlabel="x (m)", ylabel="y (m)")
        figure.colorbar(drawn, label="height (m)")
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
