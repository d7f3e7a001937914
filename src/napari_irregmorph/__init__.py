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
__version__ = "0.2.0"


def __getattr__(name: str) -> object:
    if name not in __all__ and not name.startswith("_"):
        from napari_irregmorph.engine.operators.catalogue import OPERATORS

        if name in OPERATORS:  # A line in the catalogue is enough to offer a new operator.
            return OPERATORS[name].function
    return _from_stub(name)
