"""The locally monotonic filter and its scale-space (Bosworth and Acton).

These take a `Signal`, an image or a `Profile`, and a disk's ``radius`` in data units.
"""

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np

from napari_irregmorph.engine import checks
from napari_irregmorph.engine.arrays import Array, Bools, Floats
from napari_irregmorph.engine.backends.binding import Binder
from napari_irregmorph.engine.backends.dispatch import run
from napari_irregmorph.engine.backends.evaluation import compute
from napari_irregmorph.engine.backends.formula import F, Formula, closed, opened
from napari_irregmorph.engine.elements.flat import Disk
from napari_irregmorph.engine.notices import warn
from napari_irregmorph.engine.operators.filters import alternating_sequential, closing, opening
from napari_irregmorph.engine.operators.scale.revisiting import Part, parts_near
from napari_irregmorph.engine.running import report, silently, stage, step
from napari_irregmorph.engine.signals import cubics
from napari_irregmorph.engine.signals.extremes import UsualRange, range_for_tolerances, span_of
from napari_irregmorph.engine.signals.images import (
    as_floats,
    as_image,
    in_memory,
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
from napari_irregmorph.engine.signals.profile import Profile
from napari_irregmorph.engine.signals.signal import Signal
from napari_irregmorph.engine.signals.surface import Surface

TOLERANCE = 1e-5
_MOST_PASSES = 200
KINDS = ("lomo", "open-close", "close-open")


def lomo(
    f: Any,
    radius: float,
    *,
    variant: int = 1,
    tolerance: float = TOLERANCE,
    max_iterations: int = _MOST_PASSES,
    spacing: Any = None,
) -> Any:
    """Remove peaks and pits narrower than a disk, with no bias towards either.

    Parameters
    ----------
    variant
        What is averaged in each pass: 1, the opening and the closing; 2, open-close and
        close-open; 3, open-close-open and close-open-close.
    tolerance
        It stops when a pass would move no value by more than this share of their range. A few
        extreme values do not count towards that range.
    max_iterations
        Or after this many passes, with a warning.

    Examples
    --------
    >>> lomo(np.array([[0, 0, 0, 9, 0, 0, 0, 5, 5, 5]]), 1, variant=2)
    array([[0., 0., 0., 0., 0., 0., 0., 5., 5., 5.]])
    """
    refuse_surface(f)
    checks.positive("radius", radius)
    limit = checks.whole("max_iterations", max_iterations)
    share = checks.not_negative("tolerance", tolerance)
    if isinstance(variant, bool) or variant not in (1, 2, 3):
        raise ValueError(f"variant must be 1, 2 or 3, not {checks.describe(variant)}.")
    job = partial(lomo_of, radius=radius, variant=int(variant), share=share, limit=limit)
    return run(job, f, None, spacing, label="lomo")


def lomo_of(
    data: Any,
    bind: Binder,
    radius: float,
    variant: int = 1,
    share: float = TOLERANCE,
    limit: int = _MOST_PASSES,
) -> Any:
    """`lomo` of one signal or plane, with arguments that are already checked."""
    formula = _pass_formula(Disk(radius), variant)
    one_pass, reach = partial(_one_pass, formula), len(formula.chain) * radius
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
        warn(f"lomo had not converged after max_iterations={limit}; raise that, or tolerance.")
    return result


def refuse_surface(f: Any) -> None:
    if isinstance(f, Surface):
        raise TypeError(
            "f must be a Signal, an image or a Profile; pass a Surface's image instead."
        )


def _pass_formula(disk: Disk, variant: int) -> Formula:
    """The mean of two chains of ``variant`` filters, one starting with each kind."""
    open_first = close_first = F
    for one, other in [(opened, closed), (closed, opened), (opened, closed)][:variant]:
        open_first, close_first = one(open_first, disk), other(close_first, disk)
    return (open_first + close_first) / 2


def _one_pass(formula: Formula, data: Any, bind: Binder) -> Any:
    with silently():
        return compute(formula, data, bind)


def _scales(values: Array, usual: UsualRange, span: float) -> Any:
    """What a tolerance is a share of: ``span``, but for an extreme value, how extreme it is."""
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
            wanted[part.place] = values_of(one_pass(part.data, part.bind))[part.sound]
        span = span_of(values)
        if span <= share * scale:  # Relief that has stood still all along is real, however low.
            scale = min(span_of(values[is_still]) or scale, scale)
        if 0 < span <= share * scale:  # All that is left is dying away.
            return np.where(np.isnan(values), np.nan, np.nanmin(values) + span / 2), True
        moves = np.abs(wanted - values)
        moves /= _scales(values, usual, min(span, usual.width) or 1.0)
        largest = np.fmax.reduce(moves, None, initial=0.0)
        if largest <= share or turn == limit:
            break
        # After the first pass, moves well within the tolerance wait, so ever less is revisited.
        changed: Bools = moves > (share / 2 if turn else 0)
        values = np.where(changed, wanted, values)
        if turn:
            is_still &= ~changed
        with silently():
            parts = parts_near(refilled(data, values), bind, changed, reach)
        report(max(np.log(largest) / np.log(share), 0) if 0 < share < 1 else turn / limit)
    return values, bool(largest <= share)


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
        moves, values = _apart(following, profile)
        if (moves <= share * _scales(values, usual, min(high - low, usual.width))).all():
            return profile, True
        profile = following if turn < limit else profile
        report(turn / (turn + 8))
    return profile, False


def _apart(other: Any, f: Any) -> tuple[Floats, Floats]:
    """The differences, with 0 for NaN, and the values of ``f`` where they are."""
    if not isinstance(f, Profile):
        return np.fmax(np.abs(values_of(other) - values_of(f)), 0.0), values_of(f)
    change = cubics.monotone(cubics.weighted_sum([(1, cubics_of(other)), (-1, cubics_of(f))]))
    first, last = np.abs([change.terms[0], cubics.horner(change.terms, change.widths)])
    return np.fmax(np.maximum(first, last), 0.0), cubics_of(f).on(change.breaks).peak_bounds()


def _filtered(
    f: Any, radius: float, tolerance: float, spacing: Any
) -> tuple[Any, Any, Any, Callable[[Floats], Any]]:
    """``f`` in floats, its opening, its closing, and what counts as no change of a value."""
    refuse_surface(f)
    f = f if isinstance(f, Signal | Profile) else as_floats(in_memory(as_image(f)))
    disk = Disk(checks.positive("radius", radius))
    share = checks.not_negative("tolerance", tolerance)
    usual = usual_range_of(f) if isinstance(f, Profile) else range_for_tolerances(values_of(f))

    def slack(values: Floats) -> Any:
        rounding = 1e-14 * _scales(values, usual, usual.magnitude)
        return share * _scales(values, usual, usual.width) + rounding

    with stage(0, 0.4):
        below = opening(f, disk, spacing=spacing)
    with stage(0.4, 0.8):
        return f, below, closing(f, disk, spacing=spacing), slack


@stage(0, 1)
def is_lomo(
    f: Any,
    radius: float,
    *,
    strict: bool = False,
    tolerance: float = 10 * TOLERANCE,
    spacing: Any = None,
) -> bool:
    """Whether the lomo filter leaves ``f`` as it is, to a share ``tolerance`` of its range.

    With ``strict``, whether both the opening and the closing do, which rules out saddles.
    """
    f, below, above, slack = _filtered(f, radius, tolerance, spacing)

    def is_same(other: Any) -> bool:
        moves, values = _apart(other, f)
        return bool((moves <= slack(values)).all())

    if strict:
        return is_same(below) and is_same(above)
    if isinstance(f, Profile):
        mean = cubics.weighted_sum([(0.5, cubics_of(below)), (0.5, cubics_of(above))])
        return is_same(with_cubics(f, mean))
    return is_same((values_of(below) + values_of(above)) / 2)


@stage(0, 1)
def saddle_regions(
    f: Any, radius: float, *, tolerance: float = 10 * TOLERANCE, spacing: Any = None
) -> Bools:
    """True at the samples, or pixels, that both the opening and the closing move.

    In a result of `lomo`, these are the saddles. ``tolerance`` is as for `is_lomo`.
    """
    if isinstance(f, Profile):
        raise TypeError("f must be a Signal or an image; a Profile has no saddles.")
    f, below, above, slack = _filtered(f, radius, tolerance, spacing)
    values = values_of(f)
    return np.minimum(values - values_of(below), values_of(above) - values) > slack(values)


def lomo_scale_space(
    f: Any, radii: Any, *, kind: str = "lomo", spacing: Any = None, **options: Any
) -> list[Any]:
    """Ever coarser versions of ``f``, one for each radius, each made from the one before.

    Parameters
    ----------
    radii
        In rising order. A first radius of 0 gives ``f`` itself.
    kind
        ``"lomo"``, or to compare, the alternating filters ``"open-close"`` and ``"close-open"``.
    options
        For `lomo`.
    """
    refuse_surface(f)
    sizes, levels = checks.radii("radii", radii), []
    if (np.diff(sizes) <= 0).any():
        raise ValueError(
            f"radii must rise, with no repeats, not {checks.describe(sizes.tolist())}."
        )
    if checks.one_of("kind", kind, KINDS) != "lomo" and options:
        raise ValueError(f"{next(iter(options))} applies only to kind='lomo'.")
    first = "opening" if kind == "open-close" else "closing"
    with stage(0, 1):
        for number, radius in enumerate(sizes):
            with step(number, len(sizes)):
                if radius and kind == "lomo":
                    f = lomo(f, radius, spacing=spacing, **options)
                elif radius:
                    f = alternating_sequential(f, [Disk(radius)], first=first, spacing=spacing)
            levels.append(f)
    return levels
