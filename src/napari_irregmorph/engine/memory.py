"""Refusing work that would not fit in memory, before it is allocated."""

import math

import psutil

from napari_irregmorph.engine.cgroups import free_in_groups

_ALWAYS_FITS = 2**26  # Asking the system takes a millisecond, which small jobs would notice.


class TooLargeError(MemoryError, ValueError):
    """The arguments ask for more memory than there is."""


def available_bytes() -> int:
    """Free memory, within the limits of a container or a batch job where there are any."""
    return max(min([psutil.virtual_memory().available, *free_in_groups()]), 0)


def require_memory(needed: float, what: str, advice: str) -> None:
    """Raise `TooLargeError` unless ``needed`` bytes are free."""
    if needed <= _ALWAYS_FITS:
        return
    available = available_bytes()
    if not needed <= available:
        raise TooLargeError(
            f"{what} needs about {needed / 1e9:,.2f} GB of memory, "
            f"and the limit is the {available / 1e9:,.2f} GB now free; {advice}."
        )


def require_room(shape: tuple[int, ...], bytes_per_pixel: int) -> None:
    sides = " x ".join(f"{side:,}" for side in shape)
    require_memory(
        math.prod(map(float, shape)) * bytes_per_pixel,
        f"An image of {sides} pixels",
        "use a coarser grid or a smaller area",
    )
