"""The finders of objects in points. Python, the widget, the command line and tiling share them."""

import inspect
from collections.abc import Callable
from typing import NamedTuple

from napari_irregmorph.analysis.clusters import segment_clusters
from napari_irregmorph.analysis.grains.segmentation import segment_grains
from napari_irregmorph.analysis.objects.measuring import Objects
from napari_irregmorph.analysis.objects.tile_steps import TileSteps
from napari_irregmorph.analysis.trees.finding import TreeSteps, segment_trees


class Finder(NamedTuple):
    label: str  # In the plural. In small letters, it is also the name of the command.
    function: Callable[..., Objects]
    steps: TileSteps = TileSteps()  # These are used if the function declares its reach.
    takes_heights: bool = True  # Otherwise it takes only the positions of points.

    @property
    def name(self) -> str:
        return self.label.lower().replace(" ", "_")

    @property
    def summary(self) -> str:
        return (inspect.getdoc(self.function) or self.label).splitlines()[0]

    def takes(self, parameter: str) -> bool:
        return parameter in inspect.signature(self.function).parameters

    def default(self, parameter: str) -> float | None:
        """The function's own default of a number. None if it chooses that itself, or lacks it."""
        own = inspect.signature(self.function).parameters.get(parameter)
        return own.default if own and isinstance(own.default, int | float) else None


FINDERS = [
    Finder("Grains", segment_grains),
    Finder("Trees", segment_trees, TreeSteps()),
    Finder("Clusters", segment_clusters, takes_heights=False),
]


def finder_of(function: object) -> Finder | None:
    return next((finder for finder in FINDERS if finder.function is function), None)
