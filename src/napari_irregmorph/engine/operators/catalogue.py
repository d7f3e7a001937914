"""The operators as front ends offer them. Help and options come from the functions themselves."""

import inspect
from collections.abc import Callable
from typing import Any, NamedTuple

from napari_irregmorph.engine.operators import morphology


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
        Operator("Dilation", morphology.dilation),
        Operator("Erosion", morphology.erosion),
        Operator("Opening", morphology.opening),
        Operator("Closing", morphology.closing),
        Operator("White top-hat", morphology.white_tophat),
        Operator("Black top-hat", morphology.black_tophat),
        Operator("Gradient", morphology.gradient),
        Operator("Laplacian", morphology.laplacian),
        Operator("Midrange", morphology.midrange),
        Operator("Alternating filter", morphology.alternating_sequential),
    )
}
