"""The entry point: one-line errors, and an exit status."""

import atexit
import gc
import io
import signal
import sys
import warnings
from collections.abc import Sequence

from napari_irregmorph.cli.console import complain, say, show_warning
from napari_irregmorph.cli.parser import build_parser
from napari_irregmorph.cli.tiling_options import projected_first

FAILED, INTERRUPTED = 1, 130
_OBJECTS_PER_COLLECTION = 20_000


def _interrupt(*_: object) -> None:
    raise KeyboardInterrupt


def _collect_less_garbage() -> None:
    """The libraries hold very many objects. Searching them takes half a second of each command."""
    gc.set_threshold(_OBJECTS_PER_COLLECTION)
    atexit.register(gc.freeze)


def main(arguments: Sequence[str] | None = None) -> int:
    if arguments is None:
        _collect_less_garbage()
    # Turn a request to stop into an exception, so that temporary files are removed.
    previous = signal.signal(signal.SIGTERM, _interrupt)
    # On Windows its encoding may lack letters of a file name.
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="backslashreplace")
    try:
        options = build_parser().parse_args(arguments)
        with warnings.catch_warnings():
            warnings.showwarning = show_warning
            with projected_first(options):
                return FAILED if options.run(options) is False else 0
    except KeyboardInterrupt:
        say("irregmorph: interrupted")
        return INTERRUPTED
    except (ValueError, TypeError, OSError, MemoryError) as error:
        complain(error)
        return FAILED
    finally:
        signal.signal(signal.SIGTERM, previous)


if __name__ == "__main__":
    sys.exit(main())
