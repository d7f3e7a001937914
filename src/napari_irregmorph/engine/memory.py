"""Refusing work that would not fit in memory, before it is allocated."""

from pathlib import Path

import psutil

_ALWAYS_FITS = 2**24
_CONTAINER_LIMITS = ("/sys/fs/cgroup/memory.max", "/sys/fs/cgroup/memory/memory.limit_in_bytes")


class TooLargeError(MemoryError, ValueError):
    """The arguments ask for more memory than there is."""


def available_bytes() -> int:
    """Free memory, within a container's limit where there is one."""
    available = psutil.virtual_memory().available
    for path in _CONTAINER_LIMITS:
        try:
            limit = int(Path(path).read_text())
        except (OSError, ValueError):
            continue
        available = min(available, limit - psutil.Process().memory_info().rss)
    return max(available, 0)


def require_memory(needed: float, what: str, mend: str) -> None:
    """Raise `TooLargeError` unless ``needed`` bytes are free."""
    if needed <= _ALWAYS_FITS:
        return
    available = available_bytes()
    if not needed <= available:
        raise TooLargeError(
            f"{what} needs about {needed / 1e9:,.2f} GB of memory, "
            f"and the limit is the {available / 1e9:,.2f} GB now free; {mend}."
        )
