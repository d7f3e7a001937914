"""Deciding whether an output that exists is finished, from its stamp."""

from collections.abc import Sequence
from contextlib import suppress
from pathlib import Path

from napari_irregmorph.engine.notices import warn
from napari_irregmorph.formats.contents.cloud import listed
from napari_irregmorph.formats.disk.side_cars import stamp_beside, usable_beside
from napari_irregmorph.formats.disk.stamps import Stamp, digest_of, digest_of_files, stamp_from
from napari_irregmorph.formats.registry import (
    format_of,
)


def stamp_for(source: Path, operation: str, settings: str) -> Stamp:
    """The stamp of an output that depends on this source alone."""
    content = digest_of_files([source, *usable_beside(source)])
    return Stamp(operation, settings, digest_of(str(source.resolve())), content)


def saved_stamp(target: Path) -> Stamp | None:
    with suppress(ValueError, OSError):
        if (kind := format_of(target)) and kind.stamp and (found := kind.stamp(target)):
            return found
        digest, text = stamp_beside(target).read_text(encoding="utf-8").splitlines()
        return stamp_from(text) if digest == digest_of_files([target]) else None
    return None


def replaceable_stamp(target: Path, wanted: Stamp) -> Stamp:
    """The stamp of an existing output of the same job. Any other file raises FileExistsError."""
    saved = saved_stamp(target)
    if saved is None:
        reason = "does not record what it was made from"
    elif saved.operation != wanted.operation:
        reason = f"was made by {saved.operation}, not by {wanted.operation}"
    elif saved.settings != wanted.settings:
        reason = f"was made by {saved.operation} with other settings"
    elif saved.content != wanted.content and saved.source != wanted.source:
        reason = "was made from another file of the same name"
    else:
        return saved
    raise FileExistsError(
        f"{target} exists, but {reason}; choose another folder, or pass overwrite=True."
    )


def is_current(saved: Stamp, wanted: Stamp) -> bool:
    return (saved.content, saved.context) == (wanted.content, wanted.context)


def report_resumption(skipped: Sequence[Path], outdated: Sequence[Path]) -> None:
    if skipped:
        warn(
            f"Skipped as finished: {listed([file.name for file in skipped])}. The operation, its "
            "settings and its inputs are the same as before."
        )
    if outdated:
        warn(f"Made again, since the inputs had changed: {listed([f.name for f in outdated])}.")
