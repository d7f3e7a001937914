"""The morphological operators, each written once for every kind of signal.

They share these parameters:

- ``f``: a `Signal`, an image (a numpy or Dask array, in which NaN is a missing pixel), a `Profile`
  or a `Surface`.
- ``element``: the structuring element, sized in data units.
- ``at``: where the result is read. None is the input's own positions, and ``"boundary"`` or a
  `Boundary` the borders of the elements; else give an (M, 2) array of (y, x), or a `Grid`.
- ``centres``: where an opening or closing may place its element, in the same forms as ``at``.
- ``safe_border``: pad an image with its maximum for an opening, or its minimum for a closing, so
  that the element may also rest outside it. For a non-flat element, that leaves out a few extreme
  values.
- ``spacing``: an image's pixel size in data units, as one number or a (y, x) pair; by default 1.
  For a turned or sheared image it is the 2 x 2 matrix that takes (row, column) to (y, x).
"""

from collections.abc import Callable, Iterable
from typing import Any

from napari_irregmorph.engine import checks
from napari_irregmorph.engine.elements.base import Element, an_element
from napari_irregmorph.engine.operators.binding import Bind
from napari_irregmorph.engine.operators.dispatch import run
from napari_irregmorph.engine.operators.envelope import DILATION, DUAL_EROSION, EROSION, Pass
from napari_irregmorph.engine.operators.medium import Medium
from napari_irregmorph.engine.operators.padding import padded
from napari_irregmorph.engine.operators.targets import Target, target
from napari_irregmorph.engine.running import stage, step
from napari_irregmorph.engine.signals.positions import Positions
from napari_irregmorph.engine.signals.profile import Profile
from napari_irregmorph.engine.signals.signal import Signal
from napari_irregmorph.engine.signals.surface import Surface

Passes = tuple[Pass, Pass]
Work = Callable[[Medium, Target], Any]

OPENING, CLOSING = (EROSION, DILATION), (DILATION, EROSION)
# With a flat element these only pick among the values, so they keep an image's type.
_PICK_VALUES = ("dilation", "erosion", "opening", "closing")


def _target_for(f: Any, name: str, value: Any) -> Target:
    if isinstance(f, Profile) and value is not None:
        raise ValueError(f"{name} must be None for a Profile; call the result to read it anywhere.")
    return target(name, value)


def _with_element(
    label: str, work: Work, passes: int, f: Any, element: Any, at: Any, spacing: Any
) -> Any:
    where = _target_for(f, "at", at)

    def job(data: Any, bind: Bind) -> Any:
        return work(bind(data, element), where)

    uses = [an_element("element", element)] * passes
    return run(job, f, where, spacing, label=label, uses=uses, picks=label in _PICK_VALUES)


def _single(label: str, how: Pass, *arguments: Any) -> Any:
    return _with_element(label, lambda m, where: m.apply(m.source, how, where), 1, *arguments)


def two_passes(medium: Medium, passes: Passes, at: Target = None, centres: Target = None) -> Any:
    with step(0, 2):
        halfway = medium.at_centres(passes[0], centres)
    with step(1, 2):
        return medium.apply(halfway, passes[1], at)


def _filter(
    label: str,
    passes: Passes,
    centres: Any,
    safe_border: bool,
    f: Any,
    element: Any,
    at: Any,
    spacing: Any,
) -> Any:
    """An opening or closing or, if the label says so, its difference from the input."""
    where, placed = _target_for(f, "at", at), _target_for(f, "centres", centres)
    sign = passes[0].sign
    is_tophat = label not in _PICK_VALUES
    split = 0.6 if is_tophat and where is not None else 1

    def job(data: Any, bind: Bind) -> Any:
        medium = bind(data, element)
        with stage(0, split):
            filtered = two_passes(medium, passes, where, placed)
        if not is_tophat:
            return filtered
        with stage(split, 1):
            source = medium.source_like(filtered, where)
        return medium.weighted_sum([(sign, filtered), (-sign, source)], clip=True)

    uses = [an_element("element", element)] * 2
    if safe_border and (where is not None or placed is not None):
        raise ValueError("safe_border works on an image's own pixels; leave out at and centres.")
    return run(
        padded(job, element, highest=sign < 0) if safe_border else job,
        f,
        where,
        spacing,
        label=label,
        uses=uses,
        picks=not is_tophat,
        is_local=placed is None and not safe_border,
    )


def _both_ways(medium: Medium, at: Target) -> tuple[Any, Any, Target]:
    """The dilation, the erosion, and the positions at which both were read."""
    start = 0 if at is None else 0.5
    with stage(0, start):
        shared = medium.shared_target(at)
    with stage(start, (start + 1) / 2):
        dilated = medium.apply(medium.source, DILATION, shared)
    with stage((start + 1) / 2, 1):
        return dilated, medium.apply(medium.source, EROSION, shared), shared


def _samples_only(f: Any, at: Any) -> Target:
    where = target("at", at)
    is_own = isinstance(f, Signal) and isinstance(where, Positions) and where.same_as(f._positions)
    if where is not None and not is_own:
        raise ValueError(
            "at must be None: this element exists only at the samples, and so does its adjoint "
            "erosion. For other positions pass dual=True, which erodes with the samples' elements."
        )
    return where


def dilation(f: Any, element: Element, *, at: Any = None, spacing: Any = None) -> Any:
    """Grow peaks: the highest value among the elements that cover each position.

    Notes
    -----
    ``dilation(x) = max { z_i + h(x - x_i) : x - x_i in B }``, and NaN where that set is empty.

    Examples
    --------
    >>> scan = Signal([[0, 0], [0, 1], [0, 5]], [1, 2, 3])
    >>> dilation(scan, Disk(1)).values
    array([2., 2., 3.])
    """
    return _single("dilation", DILATION, f, element, at, spacing)


def erosion(
    f: Any, element: Element, *, at: Any = None, dual: bool = False, spacing: Any = None
) -> Any:
    """Grow pits: the lowest value under the element placed at each position.

    With ``dual=True`` it is ``-dilation(-f)`` instead, as Asplund et al. erode. That differs if
    the element varies or is not symmetric.

    Notes
    -----
    ``erosion(x) = min { z_i - h(x_i - x) : x_i - x in B }``, the adjoint of `dilation`.
    """
    if not dual and an_element("element", element)._only_at_samples:
        at = _samples_only(f, at)
    return _single("erosion", DUAL_EROSION if dual else EROSION, f, element, at, spacing)


def opening(
    f: Any,
    element: Element,
    *,
    at: Any = None,
    centres: Any = None,
    safe_border: bool = False,
    spacing: Any = None,
) -> Any:
    """Remove peaks that the element does not fit into.

    It is the dilation of the erosion read at ``centres``.
    """
    return _filter("opening", OPENING, centres, safe_border, f, element, at, spacing)


def closing(
    f: Any,
    element: Element,
    *,
    at: Any = None,
    centres: Any = None,
    safe_border: bool = False,
    spacing: Any = None,
) -> Any:
    """Fill pits that the element does not fit into.

    It is the erosion of the dilation read at ``centres``.
    """
    return _filter("closing", CLOSING, centres, safe_border, f, element, at, spacing)


def white_tophat(
    f: Any,
    element: Element,
    *,
    at: Any = None,
    centres: Any = None,
    safe_border: bool = False,
    spacing: Any = None,
) -> Any:
    """Keep only the peaks that the element does not fit into, as heights above their base.

    It is ``f - opening(f)``. Away from its samples ``f`` is interpolated linearly, and the
    result is never below zero.
    """
    return _filter("white_tophat", OPENING, centres, safe_border, f, element, at, spacing)


def black_tophat(
    f: Any,
    element: Element,
    *,
    at: Any = None,
    centres: Any = None,
    safe_border: bool = False,
    spacing: Any = None,
) -> Any:
    """Keep only the pits that the element does not fit into, as depths below their rim.

    It is ``closing(f) - f``. Away from its samples ``f`` is interpolated linearly, and the
    result is never below zero.
    """
    return _filter("black_tophat", CLOSING, centres, safe_border, f, element, at, spacing)


def gradient(f: Any, element: Element, *, at: Any = None, spacing: Any = None) -> Any:
    """Mark edges: the range of the values under the element.

    It is ``dilation(f) - erosion(f)``.
    """

    def work(medium: Medium, where: Target) -> Any:
        dilated, eroded, _ = _both_ways(medium, where)
        return medium.weighted_sum([(1, dilated), (-1, eroded)])

    return _with_element("gradient", work, 1, f, element, at, spacing)


def midrange(f: Any, element: Element, *, at: Any = None, spacing: Any = None) -> Any:
    """Smooth: the middle of the range of the values under the element.

    It is ``(dilation(f) + erosion(f)) / 2``.
    """

    def work(medium: Medium, where: Target) -> Any:
        dilated, eroded, _ = _both_ways(medium, where)
        return medium.weighted_sum([(0.5, dilated), (0.5, eroded)])

    return _with_element("midrange", work, 1, f, element, at, spacing)


def laplacian(f: Any, element: Element, *, at: Any = None, spacing: Any = None) -> Any:
    """Mark bends: positive in pits and at the foot of edges, negative on peaks and their brow.

    It is ``dilation(f) + erosion(f) - 2 f``. Away from its samples ``f`` is interpolated
    linearly.
    """

    def work(medium: Medium, where: Target) -> Any:
        split = 1 if where is None else 0.7
        with stage(0, split):
            dilated, eroded, shared = _both_ways(medium, where)
        with stage(split, 1):
            source = medium.source_like(dilated, shared)
        return medium.weighted_sum([(1, dilated), (1, eroded), (-2, source)])

    return _with_element("laplacian", work, 1, f, element, at, spacing)


def alternating_sequential(
    f: Any,
    elements: Iterable[Element],
    *,
    first: str = "opening",
    at: Any = None,
    centres: Any = None,
    spacing: Any = None,
) -> Any:
    """Smooth away peaks and pits alike, with ever larger elements.

    For each element in turn it opens and then closes, or with ``first="closing"`` the reverse.
    """
    checks.one_of("first", first, ("opening", "closing"))
    if not isinstance(elements, Iterable):
        raise TypeError(
            f"elements must be a list of elements, small to large, not {checks.describe(elements)}."
        )
    order = (OPENING, CLOSING) if first == "opening" else (CLOSING, OPENING)
    filters = [(an_element("each of elements", e), passes) for e in elements for passes in order]
    if not filters:
        raise ValueError("elements is empty; give at least one, such as [Disk(1), Disk(2)].")
    where, placed = _target_for(f, "at", at), _target_for(f, "centres", centres)
    if isinstance(f, Surface) and placed is not None:
        raise ValueError("centres must be None for an alternating filter of a Surface.")

    def job(data: Any, bind: Bind) -> Any:
        for index, (element, passes) in enumerate(filters):
            with step(index, len(filters)):
                last = index == len(filters) - 1
                data = two_passes(bind(data, element), passes, where if last else None, placed)
        return data

    uses = [element for element, _ in filters for _ in range(2)]
    label = "alternating_sequential"
    return run(job, f, where, spacing, label=label, uses=uses, picks=True, is_local=placed is None)
