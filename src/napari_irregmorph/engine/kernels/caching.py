"""A disk cache for kernels. If it fails, the kernel is compiled again."""

from contextlib import suppress
from typing import Any

from numba.core.caching import FunctionCache


class ForgivingCache(FunctionCache):
    """A damaged file can raise almost any error when it is unpickled, so all are caught."""

    is_writable = True

    def holds(self, sig: Any, target_context: Any) -> bool:
        """Unlike loading, this does not wait while another thread is compiling."""
        try:
            return self._cache_file.load(self._index_key(sig, target_context.codegen())) is not None
        except Exception:
            return False

    def load_overload(self, sig: Any, target_context: Any) -> Any:
        try:
            return super().load_overload(sig, target_context)
        except Exception:
            self._forget()
            return None

    def save_overload(self, sig: Any, data: Any) -> None:
        try:
            super().save_overload(sig, data)
        except Exception:
            # The index is written first, so it may now point to an older kernel's data file.
            self._forget()
            self.is_writable = False

    def _forget(self) -> None:
        """Empty the kernel's index, so that the next save starts afresh."""
        with suppress(OSError):
            self.flush()
