"""Messages and progress bars, on standard error."""

import re
import sys
from collections.abc import Iterator
from contextlib import contextmanager

from tqdm import tqdm

from napari_irregmorph.engine.running import progress

_ARGUMENTS = re.compile(r"\b(value|x|y|separator|decimal|encoding|overwrite)=(True)?")


def say(message: str) -> None:
    tqdm.write(message, file=sys.stderr)


def complain(error: BaseException | str) -> None:
    """One line, with the library's arguments named as this command's flags."""
    text = str(error) or type(error).__name__
    if isinstance(error, OSError) and error.filename:
        text = f"{error.filename}: {error.strerror}"
    text = re.sub(r" +([.,;](?= |$))", r"\1", _ARGUMENTS.sub(r"--\1 ", text))
    say(f"irregmorph: error: {' '.join(text.split())}")


@contextmanager
def progress_bar(name: str, quiet: bool) -> Iterator[None]:
    """Shown only on a terminal."""
    layout = "{desc} {percentage:3.0f}%|{bar}| {elapsed}<{remaining}"
    with (
        tqdm(total=1.0, desc=name, bar_format=layout, leave=False, disable=quiet or None) as bar,
        progress(lambda done: bar.update(max(done - bar.n, 0))),
    ):
        yield
