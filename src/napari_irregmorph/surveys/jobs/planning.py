"""The one place that decides whether a job runs in memory or in tiles."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from pathlib import Path
from typing import TYPE_CHECKING

from napari_irregmorph.engine.notices import warn
from napari_irregmorph.formats.las.las_file import open_las
from napari_irregmorph.formats.reading import reading
from napari_irregmorph.formats.registry import LAS

if TYPE_CHECKING:
    from laspy import LasHeader

MOST_IN_MEMORY = 4_000_000  # Points.


def las_header(path: Path) -> LasHeader:
    with reading(path), open_las(path) as file:
        return file.header


def is_survey(sources: Sequence[Path]) -> bool:
    first, *others = sources
    return not others and first.is_dir() and any(f.suffix.lower() in LAS for f in first.iterdir())


def runs_in_tiles(
    sources: Sequence[Path],
    *,
    is_asked: bool = False,
    may_tile: bool = True,
    most: int = MOST_IN_MEMORY,
    check: Callable[[], object] | None = None,
) -> bool:
    """Tiles are used if the user asks for them, for a folder of LAS files, and for one large file.

    A large file stays in memory if the output or the settings do not allow tiles (``may_tile``),
    or with a warning if ``check`` refuses the operation.
    """
    if is_asked or is_survey(sources):
        return True
    first, *others = sources
    if others or not (may_tile and first.suffix.lower() in LAS and first.is_file()):
        return False
    if most and las_header(first).point_count <= most:
        return False
    try:
        if check is not None:
            check()
    except ValueError as error:
        warn(f"{error} It runs in memory instead.")
        return False
    return True
