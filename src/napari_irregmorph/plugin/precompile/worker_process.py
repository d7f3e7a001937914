"""Starting the background process, and talking to it."""

import os
import subprocess
import sys
from contextlib import suppress
from pathlib import Path

import numba

from napari_irregmorph.plugin.precompile import compile_worker


def can_start() -> bool:
    """In a frozen or embedded Python, ``sys.executable`` would start the application again."""
    is_python = "python" in Path(sys.executable or "").resolve().name.lower()
    return bool(sys.executable) and is_python and not getattr(sys, "frozen", False)


class CompilerProcess:
    """A new interpreter, since `multiprocessing` would fork or run the user's script again."""

    def __init__(self) -> None:
        # It must find the same packages and the same cache, even if a script has changed the paths.
        environment = os.environ | {
            "PYTHONPATH": os.pathsep.join(map(str, sys.path)),
            "OPENBLAS_NUM_THREADS": "1",
        }
        if numba.config.CACHE_DIR:
            environment["NUMBA_CACHE_DIR"] = str(numba.config.CACHE_DIR)
        self._process = subprocess.Popen(
            [sys.executable, "-P", "-c", f"from {compile_worker.__name__} import main; main()"],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            stderr=subprocess.DEVNULL,
            env=environment,
            text=True,
            errors="replace",
            creationflags=getattr(subprocess, "CREATE_NO_WINDOW", 0),
        )

    def compile(self, name: str) -> bool:
        """Wait until a kernel is compiled, or return False if somebody else is busy with it."""
        print(name, file=self._process.stdin, flush=True)
        for line in self._process.stdout or ():
            if line.strip() in (compile_worker.DONE, compile_worker.BUSY):  # numba may print, too.
                return line.strip() == compile_worker.DONE
        raise ChildProcessError("The process that compiles kernels ended early.")

    def close(self) -> None:
        # The empty line ends it even if a forked process has kept the pipe open.
        with suppress(OSError):
            self._process.communicate("\n")
