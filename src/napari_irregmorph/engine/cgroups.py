"""The memory that Linux control groups leave to this process: in a container, or a batch job."""

from collections.abc import Iterator
from pathlib import Path, PurePosixPath
from typing import NamedTuple

import psutil

_MEMBERSHIP = Path("/proc/self/cgroup")
_MOUNT = Path("/sys/fs/cgroup")


class _Version(NamedTuple):
    """The files in which one version of the cgroup interface reports memory."""

    controller: str
    limit: str
    usage: str
    file_cache: tuple[str, str]


_VERSIONS = (
    _Version("", "memory.max", "memory.current", ("inactive_file", "active_file")),
    _Version(
        "memory",
        "memory.limit_in_bytes",
        "memory.usage_in_bytes",
        ("total_inactive_file", "total_active_file"),
    ),
)


def free_in_groups() -> Iterator[int]:
    """The free bytes under each limit, for the process's own group and its parent groups."""
    for version in _VERSIONS:
        own = _own_group(version.controller)
        for group in (own, *own.parents):
            folder = _MOUNT / version.controller / group
            if (limit := _text(folder / version.limit)).isdigit():
                yield int(limit) - _used(folder, version)


def _own_group(controller: str) -> PurePosixPath:
    for line in _text(_MEMBERSHIP).splitlines():
        controllers, _, path = line.partition(":")[2].partition(":")
        if controller in controllers.split(","):
            return PurePosixPath(path.lstrip("/"))
    return PurePosixPath()


def _used(folder: Path, version: _Version) -> int:
    """The bytes used by a group's processes, without cached files, which can be released."""
    if not (usage := _text(folder / version.usage)).isdigit():
        return int(psutil.Process().memory_info().rss)
    figures = (line.partition(" ") for line in _text(folder / "memory.stat").splitlines())
    cached = sum(int(size) for name, _, size in figures if name in version.file_cache)
    return max(int(usage) - cached, 0)


def _text(path: Path) -> str:
    try:
        return path.read_text().strip()
    except (OSError, ValueError):
        return ""
