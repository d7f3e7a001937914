"""How kernels are compiled and cached."""

import zlib
from collections.abc import Callable
from contextlib import suppress
from importlib import import_module
from pathlib import Path
from types import ModuleType
from typing import Any, TypeVar

import numba
from numba.extending import overload

from napari_irregmorph.engine.kernels.caching import ForgivingCache
from napari_irregmorph.engine.kernels.sharing import SharedCompile

if numba.config.DISABLE_JIT:
    raise RuntimeError(
        "napari-irregmorph cannot run while NUMBA_DISABLE_JIT is set, because its inner loops "
        "exist only as compiled code. Remove that setting, and start Python again."
    )

Function = TypeVar("Function", bound=Callable[..., Any])

# Kernels allocate nothing, so reference counting is turned off. fastmath is off too, because NaN
# and infinity must be preserved, and dilation and erosion must round ties in the same way.
_OPTIONS = {"_nrt": False, "error_model": "numpy", "no_cfunc_wrapper": True}
_HELPER_OPTIONS = {**_OPTIONS, "forceinline": True, "no_cpython_wrapper": True}

_SOURCES = b"".join(path.read_bytes() for path in sorted(Path(__file__).parent.rglob("*.py")))
_DIGEST = f"{zlib.crc32(_SOURCES):08x}"

# Add a version once the tests of the engine pass with it, and the benchmarks are no slower.
_TESTED_NUMBAS = {(0, 68)}


def _load_shortcuts() -> ModuleType | None:
    if tuple(numba.version_info[:2]) in _TESTED_NUMBAS:
        with suppress(ImportError, AttributeError):
            return import_module("napari_irregmorph.engine.kernels.shortcuts")
    return None


_shortcuts = _load_shortcuts()

# Kernels widen small integers with this; to a type checker the result is a plain int.
wide: Callable[[Any], int] = numba.int64


def kernel(function: Function) -> Function:
    """Compile an entry point on first use, release the GIL in it, and cache it on disk."""
    # numba only detects changes to a kernel's own file. This name also covers its helpers' files.
    function.__qualname__ += f"_{_DIGEST}"
    pipeline = {"pipeline_class": _shortcuts.Compiler} if _shortcuts else {}
    compiled = numba.njit(nogil=True, **pipeline, **_OPTIONS)(function)
    cache = None
    with suppress(RuntimeError, OSError):  # No folder for the cache is writable.
        compiled._cache = cache = ForgivingCache(function)  # noqa: SLF001
    compiled.compile = SharedCompile(compiled, cache)
    return compiled


def helper(function: Function) -> Function:
    """Compile a function that only kernels call, with positional arguments."""
    if _shortcuts is None:
        return numba.njit(**_HELPER_OPTIONS)(function)
    _shortcuts.declare(function, lambda *_: function, _HELPER_OPTIONS)
    return function


def by_first_argument(versions: dict[type, Any]) -> Callable[..., Any]:
    """A helper whose implementation is chosen at compile time by the class of a named tuple."""

    def dispatch(*arguments: Any) -> Any:
        raise NotImplementedError("Only kernels can call this.")

    def pick(*arguments: Any) -> Callable[..., Any]:
        return versions[arguments[0].instance_class]

    if _shortcuts is None:
        overload(dispatch, jit_options=_HELPER_OPTIONS, strict=False)(pick)
    else:
        _shortcuts.declare(dispatch, pick, _HELPER_OPTIONS)
    return dispatch
