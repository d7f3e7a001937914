"""Mathematical morphology for data that is not on a grid.

>>> import napari_irregmorph as irm
>>> scan = irm.Signal.from_xyz([0, 1, 2, 3, 4], [0, 0, 0, 0, 0], [1, 1, 9, 1, 1])
>>> irm.opening(scan, irm.Disk(1)).values
array([1., 1., 1., 1., 1.])

Names load on first use, so importing this imports neither numba, napari nor Qt.
"""

import lazy_loader

# The names are listed in __init__.pyi, where editors and type checkers see them too.
_from_stub, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
# A resumed batch keeps only the outputs of this version. CONTRIBUTING.md says when to raise it.
__version__ = "0.3.0"


def __getattr__(name: str) -> object:
    if name not in __all__ and not name.startswith("_"):
        from napari_irregmorph.engine.operators.catalogue import OPERATORS

        # A line in a registry is enough to offer a new operator or finder.
        if name in OPERATORS:
            return OPERATORS[name].function
        from napari_irregmorph.analysis.finders import FINDERS

        for finder in FINDERS:
            if finder.function.__name__ == name:
                return finder.function
    return _from_stub(name)
