"""The entry point: one-line errors, and an exit status."""

import signal
import sys
import warnings
from collections.abc import Sequence
from typing import Any

from napari_irregmorph.cli.console import complain, say
from napari_irregmorph.cli.parser import build_parser

FAILED, INTERRUPTED = 1, 130


def _interrupt(*_: Any) -> None:
    raise KeyboardInterrupt


def main(arguments: Sequence[str] | None = None) -> int:
    # As an exception, a request to stop lets partial files be removed.
    previous = signal.signal(signal.SIGTERM, _interrupt)
    try:
        options = build_parser().parse_args(arguments)
        with warnings.catch_warnings():
            warnings.showwarning = lambda message, *_, **__: say(f"irregmorph: warning: {message}")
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
