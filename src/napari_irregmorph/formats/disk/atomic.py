"""Writing a file completely or not at all, while other jobs may use the same folder."""

import errno
import glob
import os
import secrets
import shutil
import time
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path

from locket import LockError, lock_file

# In seconds. A newer lock file may belong to a job that is about to lock it.
_NEW_LOCK_AGE = 60
_LONGEST_STEM = 200  # In bytes. A file system allows 255, and a temporary name adds up to 23.
_NO_ROOM = {errno.ENOSPC, errno.EFBIG, errno.EDQUOT}


def _stem_of(name: str) -> str:
    stem = name[:_LONGEST_STEM]
    while len(os.fsencode(stem)) > _LONGEST_STEM:
        stem = stem[:-1]
    return stem


def is_same_file(one: Path, other: Path) -> bool:
    """Also through a hard link, or with other capitals where the file system ignores those."""
    try:
        return one.samefile(other)
    except OSError:
        return one.resolve() == other.resolve()


def _remove(path: Path) -> None:
    if path.is_dir():
        shutil.rmtree(path, ignore_errors=True)
    else:
        path.unlink(missing_ok=True)


def _is_held(lock: Path) -> bool:
    """Whether a running job has the lock. The system releases it however that job ends."""
    try:
        if lock.exists():
            with lock_file(str(lock), timeout=0):
                pass
    except (LockError, OSError):  # Without working locks, assume it is in use.
        return True
    return False


def remove_leftovers(folder: Path, name: str | None = None) -> None:
    """Remove the temporary files of killed jobs: all in the folder, or those for one file name."""
    pattern = f".{'*' if name is None else glob.escape(_stem_of(name))}.{'[0-9a-f]' * 8}.partial"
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
    """Reserve a hidden name for a file or folder during the block, and remove it afterwards."""
    partial = path.with_name(f".{_stem_of(path.name)}.{secrets.token_hex(4)}.partial")
    lock = Path(f"{partial}.lock")
    with ExitStack() as stack:
        stack.callback(lock.unlink, missing_ok=True)
        with suppress(OSError):  # Some network drives have no locks.
            stack.enter_context(lock_file(str(lock)))
        stack.callback(_remove, partial)
        yield partial


@contextmanager
def scratch_beside(path: Path) -> Iterator[Path]:
    """A hidden folder for a job's temporary files."""
    try:
        with partial_beside(path) as scratch:
            scratch.mkdir()
            yield scratch
    except OSError as error:
        if error.errno not in _NO_ROOM or names_its_file(error):
            raise
        full = OSError(f"There is no room for temporary files in {path.parent}: {error.strerror}")
        full.errno = error.errno
        raise full from error


def names_its_file(error: BaseException) -> bool:
    """Whether an error says already which file could not be written."""
    return hasattr(error, "unwritten")


@contextmanager
def _naming(name: str) -> Iterator[None]:
    """Start an error with the name of the file, in place of that of its temporary file."""
    try:
        yield
    except (OSError, ValueError) as error:
        is_plain = type(error) is ValueError or isinstance(error, OSError | UnicodeError)
        if names_its_file(error) or not is_plain:
            raise
        cause = getattr(error, "strerror", None) or error
        kind = type(error) if type(error).__module__ == "builtins" else OSError
        named = (kind if isinstance(error, OSError) else ValueError)(
            f"Cannot write {name}: {cause}"
        )
        vars(named)["unwritten"] = name  # Several files may be open, and one is the cause.
        if isinstance(named, OSError) and isinstance(error, OSError):
            named.errno = error.errno
        raise named from error


@contextmanager
def replacing(path: Path) -> Iterator[Path]:
    """Yield a hidden temporary file, which replaces ``path`` if the block succeeds."""
    with _naming(path.name):
        path = path.resolve()
        if not path.parent.is_dir():
            raise FileNotFoundError(f"there is no folder {path.parent}.")
        if path.is_dir():
            raise IsADirectoryError("it is a folder.")
        remove_leftovers(path.parent, path.name)
        with partial_beside(path) as partial:
            yield partial
            with partial.open("rb+") as stream:
                os.fsync(stream.fileno())
            if path.exists():
                shutil.copymode(path, partial)
            partial.replace(path)
