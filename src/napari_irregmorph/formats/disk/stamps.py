"""The record, in an output of a batch, of what it was made from."""

import hashlib
import json
from collections.abc import Iterable
from pathlib import Path
from typing import NamedTuple


class Stamp(NamedTuple):
    """How an output was made. All fields but ``operation`` are hashes, to keep paths private."""

    operation: str
    settings: str
    source: str  # The input's path.
    content: str  # The input's contents.
    context: str = ""  # Other influences on this output, such as neighbouring files.
    survey: str = ""  # All the files of the survey, at any distance.

    def text(self) -> str:
        return json.dumps(self)


def digest_of(*facts: object) -> str:
    """A short fingerprint of some values, by their ``repr``."""
    return hashlib.sha256(repr(facts).encode()).hexdigest()[:20]


def digest_of_files(files: Iterable[Path]) -> str:
    """A hash of the contents. Dates can change in a copy, and stay the same after an edit."""
    digests = []
    for file in files:
        with file.open("rb") as stream:
            digests.append(hashlib.file_digest(stream, "sha256").hexdigest())
    return digest_of(*digests)


def stamp_from(text: str | bytes | None) -> Stamp | None:
    try:
        return Stamp(*map(str, json.loads(text or "")))
    except (ValueError, TypeError):
        return None
