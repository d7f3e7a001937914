import csv

import numpy as np
from matplotlib.colors import to_hex
from reference import assert_same, cloud

import napari_irregmorph as irm

Y, X = np.mgrid[:60, :120]
PUCKS = (np.hypot(Y % 30 - 15, X % 30 - 15) < np.where(X < 60, 6, 10)).astype(float)


def test_the_slider_scrubs_through_the_scales_of_an_image(viewer, open_widget):
    noisy = PUCKS + np.random.default_rng(0).normal(0, 0.1, PUCKS.shape)
    layer = viewer.add_image(noisy, rotate=20, translate=(4, 5))
    widget = open_widget("Scale-Space")
    stack, edges, _ = widget.run(smallest=1, largest=4, count=3, threshold=0.4, saddles=True)
    assert_same(stack.data, irm.lomo_scale_space(noisy, [0, 1, 2, 4]))
    assert np.array_equal(edges.data[2], irm.lomo_edges(stack.data[2], 2, threshold=0.4))
    assert_same(edges.data_to_world((3, 7, 9)), (3, *layer.data_to_world((7, 9))))
    viewer.dims.set_point(0, 3)
    assert "radius 4" in widget.widget.readout.text()


def test_the_scales_of_a_map_lie_on_it(viewer, open_widget):
    layer = viewer.add_layer(irm.to_layer(cloud("UTM")))
    made = open_widget("Scale-Space").run(kind="open-close", count=2, threshold=0.1)
    assert_same(made[0].extent.world[:, 1:], layer.extent.world, 0.2)
    assert len(made[1].data) > 9
    assert {tuple(point[1:]) for point in made[1].data} <= set(map(tuple, layer.data))


def test_the_curve_of_a_real_scan(viewer, open_widget, public_data):
    viewer.open(public_data / "rocks/Otira_1cm_grains.ply", plugin="napari-irregmorph")
    widget = open_widget("Size Distribution")
    widget.run()
    d16, d50, d84 = widget.widget.plot.series[1].x
    assert 0.03 < d16 < d50 < d84 < 1.5
    assert f"narrower than {d50:.3g} units. That is not a grain size" in widget.status


def test_regions_overlays_themes_and_exports(viewer, open_widget, tmp_path):
    viewer.add_image(
        PUCKS, name="=1+$x^$", scale=(0.5, 0.5), translate=(0, 100), units=("mm", "mm")
    )
    widget, plot = (opened := open_widget("Size Distribution")), opened.widget.plot
    widget.run(base="Level", largest=14, count=40)
    viewer.add_shapes([[(-1, 99), (31, 130)]], name="left", units=("mm", "mm"))
    widget.run(region="left", update_last=False)
    assert_same([series.x[1] for series in plot.series[1::2]], [10, 6], 0.5)
    assert "mm" in widget.status

    dark = to_hex(plot.canvas.figure.get_facecolor())
    viewer.theme = "light"
    assert to_hex(plot.canvas.figure.get_facecolor()) > dark
    viewer.theme = "dark"
    for suffix, start in (
        (".png", b"\x89PNG"),
        (".svg", b"<?xml"),
        (".csv", b"\xef\xbb\xbfseries"),
    ):
        plot.export(tmp_path / f"plot{suffix}")
        assert (tmp_path / f"plot{suffix}").read_bytes().startswith(start)
    header, first, *_ = csv.reader((tmp_path / "plot.csv").read_text("utf-8-sig").splitlines())
    assert (header[1], first) == ("diameter (mm)", ["'=1+$x^$ (1)", "1.0", "0.0"])
    widget.set(curve="Pattern spectrum")
    assert_same([series.y.sum() for series in plot.series], 100)
    widget.run(shape="Square")
    assert [series.label.split(", ")[-1] for series in plot.series] == ["disk", "disk", "square"]
