"""The locally monotonic filter and its scale-space (Bosworth and Acton).

These take a `Signal`, an image or a `Profile`, and a disk's ``radius`` in data units.
"""

from __future__ import annotations

from collections.abc import Callable, Iterable, Sequence
from functools import partial
from typing import Any, TypeAlias, TypedDict, Unpack, cast, overload

import numpy as np
from numpy.typing import ArrayLike

from napari_irregmorph.engine import checks
from napari_irregmorph.engine.arrays import Array, Bools, Floats, Spacing
from napari_irregmorph.engine.backends.binding import Binder
from napari_irregmorph.engine.backends.dispatch import run
from napari_irregmorph.engine.backends.evaluation import compute
from napari_irregmorph.engine.backends.formula import F, Formula, closed, opened
from napari_irregmorph.engine.elements.flat import Disk
from napari_irregmorph.engine.elements.solids import Sphere
from napari_irregmorph.engine.notices import warn
from napari_irregmorph.engine.operators.filters import alternating_sequential
from napari_irregmorph.engine.operators.named_axes import by_named_axes
from napari_irregmorph.engine.operators.scale.revisiting import Part, parts_near
from napari_irregmorph.engine.operators.signatures import Kept, Lazy, keeps_kind
from napari_irregmorph.engine.running import report, silently, stage, step
from napari_irregmorph.engine.signals import cubics
from napari_irregmorph.engine.signals.extremes import UsualRange, range_for_tolerances, span_of
from napari_irregmorph.engine.signals.images import (
    as_floats,
    refilled,
    values_of,
)
from napari_irregmorph.engine.signals.internals import (
    cubics_of,
    in_curve_order,
    scattered_back,
    usual_range_of,
    with_cubics,
)
from napari_irregmorph.engine.signals.kinds import Image, Result
from napari_irregmorph.engine.signals.profile import Profile
from napari_irregmorph.engine.signals.signal import Signal
from napari_irregmorph.engine.signals.surface import Surface

TOLERANCE = 1e-5
_MOST_PASSES = 200
KINDS = ("lomo", "open-close", "close-open")
Radii: TypeAlias = Iterable[float] | ArrayLike


class LomoOptions(TypedDict, total=False):
    """The options that `lomo_scale_space` passes on to `lomo`."""

    variant: int
    tolerance: float
    max_iterations: int


@keeps_kind
def lomo(
    f: Signal | Profile | Image,
    radius: float,
    *,
    variant: int = 1,
    tolerance: float = TOLERANCE,
    max_iterations: int = _MOST_PASSES,
    spacing: Spacing | None = None,
) -> Result:
    """Remove peaks and pits narrower than a disk, with no bias towards either.

    This is the locally monotonic (lomo) filter. It is repeated until the signal stops changing.

    Parameters
    ----------
    f : Signal, array or Profile
        The input. In an image (a numpy or Dask array), NaN is a missing pixel, and a stack is
        processed plane by plane.
    radius : float
        The radius of the disk, in data units.
    variant : {1, 2, 3}, default 1
        The two filters that are averaged in each pass: 1 for the opening and the closing, 2 for
        open-close and close-open, and 3 for open-close-open and close-open-close.
    tolerance : float, default 1e-5
        Stop when a pass would change no value by more than this fraction of the range of the
        values. That range leaves out a few extreme values.
    max_iterations : int, default 200
        Stop after this many passes, with a warning, if the filter has not converged.
    spacing : float, tuple or 2 x 2 array, optional
        For an image: the pixel size in data units, by default 1. For a rotated or sheared image,
        give the matrix that takes (row, column) to (y, x). Three numbers (z, y, x) make it
        a volume, and the disk a sphere.

    Returns
    -------
    Signal, array or Profile
        The filtered values, of the same kind as ``f``. An integer image gives floats.

    Notes
    -----
    One pass of variant 1 replaces ``f`` with ``(opening(f) + closing(f)) / 2``. The filter is
    self-dual: ``lomo(-f) = -lomo(f)``.

    References
    ----------
    Bosworth and Acton, "The Morphological Lomo Filter for Multiscale Image Processing".

    Examples
    --------
    >>> import napari_irregmorph as irm
    >>> scan = irm.Signal.from_xyz(range(10), [0] * 10, [0, 0, 0, 9, 0, 0, 0, 5, 5, 5])
    >>> irm.lomo(scan, 1, variant=2).values  # The spike is removed, and the step stays.
    array([0., 0., 0., 0., 0., 0., 0., 5., 5., 5.])
    """
    refuse_surface(f)
    disk = disk_or_sphere(f, radius, spacing)
    limit = checks.whole("max_iterations", max_iterations)
    share = checks.not_negative("tolerance", tolerance)
    if isinstance(variant, bool) or variant not in (1, 2, 3):
        raise ValueError(f"variant must be 1, 2 or 3, not {checks.describe(variant)}.")
    job = partial(lomo_of, disk=disk, variant=int(variant), share=share, limit=limit)
    return run(job, f, None, spacing, label="lomo", uses=[disk], is_local=False)


def disk_or_sphere(f: object, radius: float, spacing: Spacing | None) -> Disk | Sphere:
    is_volume = f.ndim == 3 if isinstance(f, Signal) else np.shape(cast("Any", spacing)) == (3,)
    return (Sphere if is_volume else Disk)(checks.not_negative("radius", radius))


def rising_radii(name: str, radii: Any) -> Floats:
    sizes = checks.radii(name, radii)
    if (np.diff(sizes) <= 0).any():
        raise ValueError(
            f"{name} must rise, with no repeats, not {checks.describe(sizes.tolist())}."
        )
    return sizes


def lomo_of(
    data: Any,
    bind: Binder,
    disk: Disk | Sphere,
    variant: int = 1,
    share: float = TOLERANCE,
    limit: int = _MOST_PASSES,
) -> Any:
    """`lomo` of one signal or plane, with arguments that are already checked."""
    formula = _pass_formula(disk, variant)
    one_pass, reach = partial(_one_pass, formula), len(formula.chain) * cast(float, disk.radius)
    result: Any
    if isinstance(data, Profile):
        result, has_converged = _iterate_profile(data, one_pass, share, limit)
    elif isinstance(data, Signal):
        samples, order = in_curve_order(data)
        values, has_converged = _iterate(samples, bind, one_pass, reach, share, limit)
        result = refilled(data, scattered_back(values, order, len(data)))
    else:
        result, has_converged = _iterate(as_floats(data), bind, one_pass, reach, share, limit)
    if not has_converged:
        warn(f"lomo had not converged after max_iterations={limit}; raise it or the tolerance.")
    return result


def refuse_surface(f: object) -> None:
    if isinstance(f, Surface):
        raise TypeError(
            "f must be a Signal, an image or a Profile; pass a Surface's image instead."
        )


def _pass_formula(disk: Disk | Sphere, variant: int) -> Formula:
    """The mean of two chains of ``variant`` filters, one starting with each kind."""
    open_first = close_first = F
    for one, other in [(opened, closed), (closed, opened), (opened, closed)][:variant]:
        open_first, close_first = one(open_first, disk), other(close_first, disk)
    return (open_first + close_first) / 2


def _one_pass(formula: Formula, data: Any, bind: Binder) -> Any:
    with silently():
        return compute(formula, data, bind)


def tolerance_scales(values: Array, usual: UsualRange, span: float) -> Any:
    """The scale for a tolerance: ``span``, or an extreme value's distance from the others."""
    return np.maximum(span, usual.excess(values)) if usual.extreme_count else span


def _iterate(
    data: Any,
    bind: Binder,
    one_pass: Callable[[Any, Binder], Any],
    reach: float,
    share: float,
    limit: int,
) -> tuple[Array, bool]:
    values = values_of(data).copy()
    wanted, usual = values.copy(), range_for_tolerances(values)
    scale, is_still = usual.width, np.ones(values.shape, bool)
    parts = [Part(data, bind, ..., ...)]
    for turn in range(limit + 1):
        for part in parts:
            wanted[part.place] = values_of(one_pass(part.data, part.bind))[part.valid]
        span = span_of(values)
        if span <= share * scale:  # Relief that has never moved is real, even if it is low.
            scale = min(span_of(values[is_still]) or scale, scale)
        if 0 < span <= share * scale:  # The remaining relief would decay to a constant.
            return np.where(np.isnan(values), np.nan, np.nanmin(values) + span / 2), True
        moves = np.abs(wanted - values)
        moves /= tolerance_scales(values, usual, min(span, usual.width) or 1.0)
        largest = np.fmax.reduce(moves, None, initial=0.0)
        if largest <= share or turn == limit:
            break
        # After the first pass, small changes are postponed, so fewer samples are filtered again.
        changed: Bools = moves > (share / 2 if turn else 0)
        values = np.where(changed, wanted, values)
        if turn:
            is_still &= ~changed
        with silently():
            parts = parts_near(refilled(data, values), bind, changed, reach)
        report(max(np.log(largest) / np.log(share), 0) if 0 < share < 1 else turn / limit)
    return _without_residue(values, is_still, 4 * share * usual.width), bool(largest <= share)


def _without_residue(values: Array, is_still: Bools, most: float) -> Array:
    """Flatten what is left of peaks and pits on a constant background, if it is under ``most``.

    Otherwise `is_lomo` would take this residue for the signal, and the plateaus for extreme values.
    """
    rest = range_for_tolerances(values)
    if not rest.extreme_count or rest.width > most:
        return values
    is_background = (values >= rest.low) & (values <= rest.high)
    unmoved = values[is_background & is_still]
    is_constant = len(unmoved) and not span_of(unmoved)
    return np.where(is_background, unmoved[0], values) if is_constant else values


def _iterate_profile(
    profile: Profile, one_pass: Callable[[Any, Binder], Any], share: float, limit: int
) -> tuple[Profile, bool]:
    usual = usual_range_of(profile)
    for turn in range(limit + 1):
        low, high = cubics.value_range(cubics_of(profile))
        if high - low <= share * usual.width:
            level = cubics.Cubics(
                cubics_of(profile).breaks[[0, -1]], np.array([[(low + high) / 2], [0], [0], [0]])
            )
            return with_cubics(profile, level), True
        following = one_pass(profile, Binder())
        moves, values = differences_from(following, profile)
        if (moves <= share * tolerance_scales(values, usual, min(high - low, usual.width))).all():
            return profile, True
        profile = following if turn < limit else profile
        report(turn / (turn + 8))
    return profile, False


def differences_from(other: Any, f: Any) -> tuple[Floats, Floats]:
    """The absolute differences, with 0 for NaN, and the values of ``f`` at the same places."""
    if not isinstance(f, Profile):
        return np.fmax(np.abs(values_of(other) - values_of(f)), 0.0), values_of(f)
    change = cubics.monotone(cubics.weighted_sum([(1, cubics_of(other)), (-1, cubics_of(f))]))
    first, last = np.abs([change.terms[0], cubics.horner(change.terms, change.widths)])
    return np.fmax(np.maximum(first, last), 0.0), cubics_of(f).on(change.breaks).peak_bounds()


@overload
def lomo_scale_space(
    f: Kept,
    radii: Radii,
    *,
    kind: str = ...,
    spacing: Spacing | None = ...,
    **options: Unpack[LomoOptions],
) -> list[Kept]: ...
@overload
def lomo_scale_space(
    f: Lazy,
    radii: Radii,
    *,
    kind: str = ...,
    spacing: Spacing | None = ...,
    **options: Unpack[LomoOptions],
) -> list[Lazy]: ...
@overload
def lomo_scale_space(
    f: ArrayLike,
    radii: Radii,
    *,
    kind: str = ...,
    spacing: Spacing | None = ...,
    **options: Unpack[LomoOptions],
) -> list[Array]: ...
@by_named_axes
def lomo_scale_space(
    f: Signal | Profile | Image,
    radii: Radii,
    *,
    kind: str = "lomo",
    spacing: Spacing | None = None,
    **options: Unpack[LomoOptions],
) -> Sequence[Result]:
    """Compute coarser and coarser versions of a signal, each filtered from the one before.

    Parameters
    ----------
    f : Signal, array or Profile
        The input. In an image (a numpy or Dask array), NaN is a missing pixel, and a stack is
        processed plane by plane.
    radii : sequence of float
        The radii of the disks in data units, in increasing order. A first radius of 0 gives ``f``
        itself.
    kind : {"lomo", "open-close", "close-open"}, default "lomo"
        The filter. The two alternating filters are offered for comparison with `lomo`.
    spacing : float, tuple or 2 x 2 array, optional
        For an image: the pixel size in data units, by default 1. For a rotated or sheared image,
        give the matrix that takes (row, column) to (y, x). Three numbers (z, y, x) make it
        a volume, and the disk a sphere.
    **options
        Only for ``kind="lomo"``: ``variant`` (default 1), ``tolerance`` (default 1e-5) and
        ``max_iterations`` (default 200), which are passed to `lomo`.

    Returns
    -------
    list of Signal, array or Profile
        One result for each radius, of the same kind as ``f``.

    References
    ----------
    Bosworth and Acton, "The Morphological Lomo Filter for Multiscale Image Processing".

    Examples
    --------
    >>> import numpy as np
    >>> import napari_irregmorph as irm
    >>> values = np.repeat([0, 9, 0, 5, 0], [5, 1, 5, 3, 5])  # Peaks of width 1 and 3.
    >>> scan = irm.Signal.from_xyz(range(19), [0] * 19, values)
    >>> [round(level.values.max()) for level in irm.lomo_scale_space(scan, [0, 1, 2])]
    [9, 5, 0]
    """
    refuse_surface(f)
    sizes, levels = rising_radii("radii", radii), []
    level: Any = f
    if checks.one_of("kind", kind, KINDS) != "lomo" and options:
        raise ValueError(f"{next(iter(options))} applies only to kind='lomo'.")
    first = "opening" if kind == "open-close" else "closing"
    with stage(0, 1):
        for number, radius in enumerate(sizes):
            with step(number, len(sizes)):
                if radius and kind == "lomo":
                    level = lomo(level, radius, spacing=spacing, **options)
                elif radius:
                    level = alternating_sequential(
                        level, [disk_or_sphere(f, radius, spacing)], first=first, spacing=spacing
                    )
            levels.append(level)
    return levels
