"""The data and the options from which gradients and structure tensors are measured."""

from typing import Any, NamedTuple

import numpy as np

from napari_irregmorph.engine import checks
from napari_irregmorph.engine.arrays import Array, Floats, Spacing, is_lazy
from napari_irregmorph.engine.memory import require_memory
from napari_irregmorph.engine.signals.images import (
    as_image,
    lazy_if_stored,
    one_signal,
    warn_if_points,
)
from napari_irregmorph.engine.signals.internals import positions_of
from napari_irregmorph.engine.signals.positions import (
    BYTES_PER_SAMPLE,
    SPARSE,
    Lattice,
    pixel_basis,
)
from napari_irregmorph.engine.signals.signal import Signal, checked_values, refuse_infinity

GAUSSIAN = "gaussian"
# The number of pairs of half-ellipses.
METHODS = {"morphological": 4, "two_pairs": 2, "least_squares": 0, GAUSSIAN: 0}


class Pixels(NamedTuple):
    """A plane or a volume whose axes are at right angles. It may be lazy."""

    image: Any
    basis: Floats
    lattice: Lattice | None = None  # If it stands for a signal.

    @property
    def may_have_holes(self) -> bool:
        if is_lazy(self.image):
            return self.image.dtype.kind == "f"
        return bool(np.isnan(self.image.max()))

    def like_input(self, result: Array) -> Array:
        """A result for the pixels, as one for the samples if the input was a signal."""
        return result if self.lattice is None else self.lattice.values_of(result)


class Gradient(NamedTuple):
    """How gradients are to be estimated."""

    method: str
    detail: float | None


def checked_pilot(
    name: str, f: Any, spacing: Spacing | None, method: str, detail: float | None
) -> tuple[Signal | Pixels, Gradient]:
    """An image as `Pixels` if it is sure to be treated as one, and all other data as a signal."""
    checks.one_of("method", method, METHODS)
    is_volume = not isinstance(f, Signal) and np.shape(spacing) == (3,)  # type: ignore[arg-type]
    method = GAUSSIAN if is_volume else method
    if detail is not None and method != GAUSSIAN:
        raise ValueError(f"detail is for method='gaussian', not for {method!r}; leave it out.")
    gradient = Gradient(method, None if detail is None else checks.positive("detail", detail))
    if isinstance(f, Signal):
        return one_signal(name, f, spacing, may_have_z=True), gradient
    image = as_image(lazy_if_stored(f, always=is_volume), name)
    if is_volume and image.ndim != 3:
        raise ValueError(
            f"spacing has three numbers, so {name} must be one volume, not of shape {image.shape}."
        )
    if is_volume:
        return Pixels(image, np.diag(checks.each_axis("spacing", spacing, 3))), gradient
    if image.ndim != 2:
        raise ValueError(
            f"{name} must have two axes, not shape {image.shape}; pick one plane. For a volume, "
            "give the size of a voxel as spacing=(z, y, x)."
        )
    basis = pixel_basis(1 if spacing is None else spacing)
    is_separable = method == GAUSSIAN and _has_right_angles(basis)
    if is_separable and _is_whole(image):
        warn_if_points(name, image)
        return Pixels(image, basis), gradient
    if is_lazy(image):
        if is_separable:
            return Pixels(image, basis), gradient
        require_memory(
            BYTES_PER_SAMPLE * 2.0 * image.size,
            f"With method={method!r}, the whole image of {image.size:,} pixels",
            "use method='gaussian', which works chunk by chunk unless the pixels are sheared",
        )
    return one_signal(name, image, spacing), gradient


def _is_whole(image: Any) -> bool:
    return not is_lazy(image) and min(image.shape) > 1 and not np.isnan(image.max())


def _has_right_angles(basis: Floats) -> bool:
    rows, columns = basis.T
    return bool(abs(rows @ columns) <= 1e-9 * np.linalg.norm(rows) * np.linalg.norm(columns))


def pixels_for(pilot: Signal | Pixels, gradient: Gradient) -> Pixels | None:
    """The pilot as an image, if its gradient can be found on whole rows of pixels."""
    if isinstance(pilot, Pixels):
        return pilot
    lattice = positions_of(pilot).dense_lattice if gradient.method == GAUSSIAN else None
    if lattice is None or min(lattice.pixels.shape) == 1:
        return None
    known = len(pilot) - np.count_nonzero(np.isnan(pilot.values))
    if known < SPARSE * len(lattice.pixels) or not _has_right_angles(lattice.pixels.basis):
        return None
    return Pixels(lattice.image_of(pilot.values), lattice.pixels.basis, lattice)


def as_pixels(block: Array) -> Floats:
    """A block of an image as floats, with NaN where it is masked."""
    if type(block) is np.ndarray and block.dtype == float and block.flags.c_contiguous:
        refuse_infinity("image", block)
        return block
    return checked_values("image", block)
