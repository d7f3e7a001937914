"""Running an operator on whichever kind of signal it was given."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from contextlib import nullcontext
from functools import partial
from typing import Any

import numpy as np

from napari_irregmorph.engine import checks
from napari_irregmorph.engine.arrays import Array, Spacing, is_lazy
from napari_irregmorph.engine.backends.binding import Binder, PlaneJob, axes_of
from napari_irregmorph.engine.backends.images.lazy import bounds_in_blocks, by_blocks, lazily
from napari_irregmorph.engine.backends.splines.surface_backend import read_if_deferred
from napari_irregmorph.engine.backends.targets import Boundary, Target, require_same_space
from napari_irregmorph.engine.elements.base import Element
from napari_irregmorph.engine.elements.solids import Solid
from napari_irregmorph.engine.memory import require_memory
from napari_irregmorph.engine.notices import warn
from napari_irregmorph.engine.running import silently, stage, step
from napari_irregmorph.engine.signals.grid import Grid
from napari_irregmorph.engine.signals.images import (
    as_image,
    in_memory,
    lazy_if_stored,
    refuse_spacing,
    warn_if_points,
)
from napari_irregmorph.engine.signals.internals import (
    holds_angles,
    present,
    signal_provenance,
    with_provenance,
)
from napari_irregmorph.engine.signals.positions import pixel_basis
from napari_irregmorph.engine.signals.profile import Profile
from napari_irregmorph.engine.signals.provenance import Provenance
from napari_irregmorph.engine.signals.signal import Signal
from napari_irregmorph.engine.signals.surface import Surface
from napari_irregmorph.engine.units import conversion

ANGLES_AS_NUMBERS = (
    "The values are angles, which wrap at 180 degrees, but this operator orders them like plain "
    "numbers. So it takes 1 and 179 degrees to be far apart."
)


def run(
    job: PlaneJob,
    f: Any,
    at: Target,
    spacing: Spacing | None,
    *,
    label: str | None = None,
    uses: Sequence[Element] = (),
    picks: bool = False,
    is_local: bool = True,
) -> Any:
    """Apply ``job`` to a signal, or to each plane of an image.

    ``label`` names the results. ``uses`` lists the element of each pass in the job's longest chain
    of passes. ``is_local`` means that a result depends only on the data within reach of that chain.
    ``picks`` means that, with flat elements, every result value is an input value, so that the
    input's dtype can be kept.
    """
    require_same_space(f, at)
    with stage(0, 1):
        if isinstance(f, Signal | Profile | Surface):
            refuse_spacing(spacing)
            # Passes over a surface are only recorded at first. The work is done when they are
            # evaluated.
            with silently() if isinstance(f, Surface) and is_local else nullcontext():
                result = job(f, Binder())
            result = read_if_deferred(result)
            provenance = signal_provenance(f)
            _warn_of_mixed_units(provenance, uses)
            if uses and holds_angles(f):
                warn(ANGLES_AS_NUMBERS)
        else:
            keeps_type = picks and at is None and all(element._is_flat for element in uses)
            result = _on_image(job, f, at, spacing, uses, keeps_type, is_local)
            provenance = Provenance()
    if not isinstance(result, Signal):
        return result
    result = present(result) if isinstance(at, Boundary) else result
    return with_provenance(result, provenance.after(label) if label else provenance)


def _warn_of_mixed_units(provenance: Provenance, uses: Sequence[Element]) -> None:
    unit, height_unit = provenance.unit, provenance.height_unit
    are_heights = provenance.value is not None and provenance.value == provenance.height
    is_mixed = are_heights and abs(conversion(height_unit, unit) - 1) > 1e-4
    if is_mixed and not all(element._is_flat for element in uses):
        warn(
            f"x and y are in {unit}, but the heights are in {height_unit}. So the element's "
            f"radius is in {unit}, and its depth is in {height_unit}."
        )


def _on_image(
    job: PlaneJob,
    f: Any,
    at: Target,
    spacing: Spacing | None,
    uses: Sequence[Element],
    keeps_type: bool,
    is_local: bool,
) -> Any:
    axes, spacing = axes_of(uses), 1 if spacing is None else spacing
    image = as_image(lazy_if_stored(f, any(isinstance(e, Solid) for e in uses)), axes=axes)
    warn_if_points("f", image)
    basis = (
        pixel_basis(spacing) if axes == 2 else np.diag(checks.each_axis("spacing", spacing, axes))
    )
    on_stack = partial(_on_stack, job, basis, keeps_type)
    if at is not None and not isinstance(at, Grid):
        if image.ndim > 2:
            raise ValueError(
                f"at must be None or a Grid for a stack of shape {image.shape}; "
                "pass one plane to get points."
            )
        return on_stack(in_memory(image))
    if at is None and is_local and (bounds := bounds_in_blocks(uses)):
        return by_blocks(on_stack, image, basis, uses, bounds)
    return lazily(on_stack, image, at, basis, uses, is_local) if is_lazy(image) else on_stack(image)


def _on_stack(
    job: PlaneJob,
    basis: Array,
    keeps_type: bool,
    stack: Array,
    for_block: Callable[[Element], Element] | None = None,
) -> Any:
    outer = stack.shape[: -len(basis)]
    bind = Binder.to_pixels(stack.shape[len(outer) :], basis)
    bind = bind if for_block is None else bind._replace(for_block=for_block)

    def on_plane(plane: Array) -> Any:
        result = job(plane, bind)
        if not keeps_type or result.dtype == plane.dtype:
            return result
        fits = plane.dtype.kind == "f" or not np.isnan(result).any()
        return result.astype(plane.dtype) if fits else result

    if not outer:
        return on_plane(stack)
    out = None
    planes = list(np.ndindex(outer))
    for number, index in enumerate(planes):
        with step(number, len(planes)):
            plane = on_plane(stack[index])
        if out is None:
            what = f"A stack of {len(planes):,} planes"
            require_memory(len(planes) * plane.nbytes, what, "pass it as a Dask array")
            out = np.empty(outer + plane.shape, plane.dtype)
        out = out.astype(np.result_type(out, plane), copy=False)
        out[index] = plane
    return out
