"""The background process, which compiles kernels into numba's disk cache.

It reads one name of a kernel from each line, and answers it. It ends with its input, and so also
when napari ends.
"""

import sys

from napari_irregmorph.plugin.precompile.widget_kernels import CALLS

DONE, BUSY = "kernel done", "kernel busy"


def main() -> None:
    while name := sys.stdin.readline().strip():
        call = CALLS[name]
        print(f"\n{DONE if call.kernel.compile.if_free(call.kinds) else BUSY}", flush=True)
