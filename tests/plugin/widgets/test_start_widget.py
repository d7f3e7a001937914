"""The panel to start from, the menu Layers > Segment, and the wording of messages."""

import numpy as np
import pytest
from npe2 import PluginManager, PluginManifest
from qtpy.QtWidgets import QPushButton

import napari_irregmorph as irm
from napari_irregmorph.plugin.messages import READING_CONTROLS, with_controls

PLUGIN = "napari-irregmorph"


def buttons(driver):
    return {b.text(): b for b in driver.widget.findChildren(QPushButton) if not b.isHidden()}


@pytest.mark.parametrize(
    ("sample", "facts", "job", "widget", "kind"),
    [
        ("Rock pile", "with heights, 4 m across", "Find grains", "Objects", "Grains"),
        ("Terrain", "Unit: m", "Find trees", "Objects", "Trees"),
        ("Nuclei", "Axes: z, y, x", "Find nuclei", "Objects", "Round objects"),
        ("Localisations", "Unit: nm", "Find clusters", "Objects", "Clusters"),
        ("Photograph", "An image", "Filter along edges", "Adaptive Morphology", None),
    ],
)
def test_from_a_sample_to_its_job(viewer, open_widget, sample, facts, job, widget, kind):
    other = viewer.add_image(np.eye(9))
    target, start = open_widget(widget), open_widget("Start Here")
    viewer.layers.selection.clear()
    buttons(start)[sample].click()
    assert facts in start.widget.facts.value
    buttons(start)[job].click()
    assert target.widget.picker.layer is viewer.layers[-1] is not other
    assert kind is None or target.control("kind").value == kind


def test_the_segment_menu(viewer, open_widget):
    offered = PluginManifest.from_distribution(PLUGIN).contributions
    assert offered.widgets[0].display_name == "Start Here"
    viewer.open_sample(PLUGIN, "rock_pile")
    widget = open_widget("Objects")
    assert widget.control("kind").value == "Grains"
    PluginManager.instance().commands.execute(offered.menus["napari/layers/segment"][1].command)
    assert widget.control("kind").value == "Trees"


@pytest.mark.parametrize(
    ("message", "wanted"),
    [
        ("To keep them, set reclassify=True.", 'To keep them, tick "Ignore".'),
        ("Set value= to choose.", 'Set "Value" in Import Points to choose.'),
        ("so set nodata=-9999.", 'so set "No-data value" in Import Points to -9999.'),
        ("state it with crs=.", 'state it with "System" in Import Points.'),
        ("Cannot read a/x=3.csv", "Cannot read a/x=3.csv"),
    ],
)
def test_messages_name_controls(message, wanted):
    assert with_controls(message, {"reclassify": "Ignore"}) == wanted


def test_the_named_controls_exist(viewer, open_widget):
    form = open_widget("Import Points").widget.form
    assert {
        name: getattr(form[name], "text", form[name].label) for name in READING_CONTROLS
    } == READING_CONTROLS
    x, y = np.random.default_rng(0).uniform(0, 40, (2, 2000))
    water = irm.Signal(
        np.column_stack([y, x]), 0 * x, attributes={"classification": np.full(2000, 9)}
    )
    viewer.add_layer(irm.to_layer(water))
    widget = open_widget("Ground Filter")
    widget.run()
    assert 'tick "Ignore the earlier classes"' in widget.status
