"""Warnings."""

import sys
import warnings
from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from contextvars import ContextVar
from pathlib import Path

_PACKAGE = str(Path(__file__).parents[1])


class Notice(UserWarning):
    """A warning: there is a result, but something was skipped, assumed or left unfinished."""


_collector: ContextVar[list[str] | None] = ContextVar("collector", default=None)


@contextmanager
def collected(messages: list[str]) -> Iterator[None]:
    """Collect this thread's notices in a list. `warnings.catch_warnings` is not thread-safe."""
    token = _collector.set(messages)
    try:
        yield
    finally:
        _collector.reset(token)


def warn(message: str) -> None:
    """Warn at the line of the user's own code."""
    if (messages := _collector.get()) is not None:
        messages.append(message)
        return
    level, frame = 1, sys._getframe()  # noqa: SLF001
    while frame.f_back and frame.f_code.co_filename.startswith(_PACKAGE):
        level, frame = level + 1, frame.f_back
    warnings.warn(message, Notice, stacklevel=level)


def warn_of_each_kind(notices: Mapping[Path, Sequence[str]]) -> None:
    """Give each kind of warning once, since the files of a survey mostly have the same problems."""
    kinds = defaultdict[str, dict[Path, str]](dict)
    for file, messages in notices.items():
        for message in messages:
            kinds[message.replace(file.name, "")][file] = message
    for found in kinds.values():
        first, *others = found
        names = ", ".join(file.name for file in others[:5])
        names += f" and {len(others) - 5:,} more" * (len(others) > 5)
        also = f" The same holds for {names}."
        warn(found[first] + also * bool(others))
