"""The record in a layer's metadata."""

import re
from pathlib import Path

import napari_irregmorph as irm
from napari_irregmorph import plugin
from napari_irregmorph.engine.signals.provenance import Provenance
from napari_irregmorph.plugin.layers.notes import KEY, FileNotes, Notes

_NOTES = r"(?:\bnotes|\bnotes_\w+\([^()]*\)|\.record)"
_READ = re.compile(rf'{_NOTES}\.(?:get|pop)\("(\w+)"|"(\w+)" (?:not )?in {_NOTES}(?![.\w])')


def test_only_declared_keys_are_looked_up():
    """mypy refuses a wrong key in brackets, but not in `get` or before `in`."""
    sources = (path.read_text("utf-8") for path in Path(plugin.__file__).parent.rglob("*.py"))
    used = {one or other for text in sources for one, other in _READ.findall(text)}
    assert {"north_up", "series"} <= used <= set(Notes.__annotations__)


def test_the_notes_of_a_file_are_fields_of_its_provenance():
    assert set(FileNotes.__annotations__) <= set(Provenance._fields)


def test_a_layer_holds_a_plain_dictionary():
    notes = irm.to_layer(irm.Signal.from_xyz([0, 1, 2], [0, 1, 0], [1, 2, 3])).metadata[KEY]
    assert type(notes) is dict
    assert set(notes) == {"value", "quantities", "colouring"}
