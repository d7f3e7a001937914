"""Messages and progress bars, on standard error."""

import re
import sys
from collections.abc import Iterator
from contextlib import contextmanager

from tqdm import tqdm

from napari_irregmorph.engine.running import progress

_ARGUMENTS = re.compile(
    r"\b(value|x|y|separator|decimal|encoding|overwrite|crs|unit|height_unit|nodata|withheld"
    r"|reclassify|ndim)=(True)?"
)


def say(message: str) -> None:
    tqdm.write(message, file=sys.stderr)


def _with_flags(text: str) -> str:
    """One line, with the library's arguments named as this command's flags."""
    text = _ARGUMENTS.sub(lambda found: f"--{found[1].replace('_', '-')} ", text)
    return " ".join(re.sub(r" +([.,;](?= |$))", r"\1", text).split())


def complain(error: BaseException | str) -> None:
    text = str(error) or type(error).__name__
    if isinstance(error, OSError) and error.filename:
        text = f"{error.filename}: {error.strerror}"
    say(f"irregmorph: error: {_with_flags(text)}")


def show_warning(message: Warning | str, *_: object, **__: object) -> None:
    say(f"irregmorph: warning: {_with_flags(str(message))}")


@contextmanager
def progress_bar(name: str, quiet: bool) -> Iterator[None]:
    """Shown only on a terminal."""
    layout = "{desc} {percentage:3.0f}%|{bar}| {elapsed}<{remaining}"
    with (
        tqdm(total=1.0, desc=name, bar_format=layout, leave=False, disable=quiet or None) as bar,
        progress(lambda done: bar.update(max(done - bar.n, 0))),
    ):
        yield
