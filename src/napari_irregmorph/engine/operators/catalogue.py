"""The operators that the widgets and the command line offer.

Their help text and options come from the functions themselves.
"""

import inspect
from collections.abc import Callable
from typing import Any, NamedTuple

from napari_irregmorph.engine.operators import basic, differences, filters, rank_filter
from napari_irregmorph.engine.operators.connected import area, reconstruction, watershed


class Operator(NamedTuple):
    label: str
    function: Callable[..., Any]

    @property
    def name(self) -> str:
        return self.function.__name__

    @property
    def summary(self) -> str:
        return (inspect.getdoc(self.function) or self.label).splitlines()[0]

    def takes(self, parameter: str) -> bool:
        return parameter in inspect.signature(self.function).parameters


OPERATORS = {
    operator.name: operator
    for operator in (
        Operator("Dilation", basic.dilation),
        Operator("Erosion", basic.erosion),
        Operator("Opening", filters.opening),
        Operator("Closing", filters.closing),
        Operator("White top-hat", differences.white_tophat),
        Operator("Black top-hat", differences.black_tophat),
        Operator("Gradient", differences.gradient),
        Operator("Laplacian", differences.laplacian),
        Operator("Midrange", filters.midrange),
        Operator("Alternating filter", filters.alternating_sequential),
    )
}

# These give results only at the samples, and are never tiled. The rank filter is alike in that.
CONNECTED = {
    operator.name: operator
    for operator in (
        Operator("Rank filter (median)", rank_filter.rank_filter),
        Operator("Opening by reconstruction", reconstruction.opening_by_reconstruction),
        Operator("Closing by reconstruction", reconstruction.closing_by_reconstruction),
        Operator("Reconstruction", reconstruction.reconstruction),
        Operator("Fill pits", reconstruction.fill_pits),
        Operator("Area opening", area.area_opening),
        Operator("Area closing", area.area_closing),
        Operator("h-maxima", reconstruction.h_maxima),
        Operator("h-minima", reconstruction.h_minima),
        Operator("Watershed", watershed.watershed),
    )
}
