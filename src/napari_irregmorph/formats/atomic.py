"""Writing a file whole or not at all, beside other jobs that use the same folder."""

import glob
import os
import secrets
import shutil
import time
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path

from locket import LockError, lock_file

# In seconds. A lock file that is younger than this may be about to be locked.
_NEW_LOCK_AGE = 60


def _remove(path: Path) -> None:
    if path.is_dir():
        shutil.rmtree(path, ignore_errors=True)
    else:
        path.unlink(missing_ok=True)


def _is_held(lock: Path) -> bool:
    """The system frees a lock when its owner dies, in whatever way."""
    try:
        if lock.exists():
            with lock_file(str(lock), timeout=0):
                pass
    except (LockError, OSError):  # Where locks do not work, nobody can tell.
        return True
    return False


def remove_leftovers(folder: Path, name: str | None = None) -> None:
    """Remove what killed jobs left in a folder: all of it, or that for one file's name."""
    pattern = f".{'*' if name is None else glob.escape(name[:200])}.{'[0-9a-f]' * 8}.partial"
    for partial in folder.glob(pattern):
        if not _is_held(lock := Path(f"{partial}.lock")):
            with suppress(OSError):
                _remove(partial)
                lock.unlink()
    for lock in folder.glob(f"{pattern}.lock"):
        with suppress(OSError):
            if time.time() - lock.stat().st_mtime > _NEW_LOCK_AGE and not _is_held(lock):
                lock.unlink()


@contextmanager
def partial_beside(path: Path) -> Iterator[Path]:
    """A hidden name for a file or folder, which is ours during the block and removed after it."""
    partial = path.with_name(f".{path.name[:200]}.{secrets.token_hex(4)}.partial")
    lock = Path(f"{partial}.lock")
    with ExitStack() as stack:
        stack.callback(lock.unlink, missing_ok=True)
        with suppress(OSError):  # Some network drives have no locks.
            stack.enter_context(lock_file(str(lock)))
        stack.callback(_remove, partial)
        yield partial


@contextmanager
def replacing(path: Path) -> Iterator[Path]:
    """A hidden file beside ``path`` to write, which takes its place if the block succeeds."""
    path = path.resolve()
    if not path.parent.is_dir():
        raise FileNotFoundError(f"Cannot write {path.name}: there is no folder {path.parent}.")
    if path.is_dir():
        raise IsADirectoryError(f"Cannot write {path.name}: it is a folder.")
    with partial_beside(path) as partial:
        yield partial
        with partial.open("rb+") as stream:
            os.fsync(stream.fileno())
        if path.exists():
            shutil.copymode(path, partial)
        partial.replace(path)
