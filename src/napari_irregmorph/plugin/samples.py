"""The examples of releases 0.1 and earlier import the sample data from here."""

from napari_irregmorph.plugin.files.samples import rock_pile_signal, terrain_signal

__all__ = ["rock_pile_signal", "terrain_signal"]
