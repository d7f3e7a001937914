"""numba's compiler, without the work that kernels do not need.

This uses private parts of numba, so `jit` imports it only for versions that it was tested on. It
changes nothing in numba itself: other packages' functions are compiled as always.
"""

from collections.abc import Callable
from functools import cache
from typing import Any

from numba.core import codegen, compiler, types
from numba.core.registry import cpu_target
from numba.core.typing.templates import AbstractTemplate, infer_global
from numba.extending import lower_builtin


class _RememberingContext:
    """numba tries dozens of candidates for an operator, each time that it meets the operator."""

    def __init__(self, context: Any) -> None:
        self._context = context
        self._signatures: dict[tuple, Any] = {}

    def __getattr__(self, name: str) -> Any:
        return getattr(self._context, name)

    def resolve_function_type(self, function: Any, kinds: Any, keywords: Any) -> Any:
        module = getattr(getattr(function, "typing_key", function), "__module__", None)
        if keywords or module not in ("_operator", "builtins"):
            return self._context.resolve_function_type(function, kinds, keywords)
        key = (function, *kinds)
        if key not in self._signatures:
            self._signatures[key] = self._context.resolve_function_type(function, kinds, keywords)
        return self._signatures[key]


_CONTEXT = _RememberingContext(cpu_target.typing_context)


class Compiler(compiler.Compiler):
    def __init__(self, _: Any, *arguments: Any) -> None:
        super().__init__(_CONTEXT, *arguments)


class _InlinedLibrary(codegen.JITCodeLibrary):
    """Code that only runs inlined in a kernel. It is optimised, and made machine code, there."""

    def _optimize_final_module(self) -> None:
        pass

    def _finalize_final_module(self) -> None:
        self._finalize_dynamic_globals()
        self._finalized = True


@cache
def _translate(function: Callable[..., Any], kinds: tuple, options: tuple) -> Any:
    flags, target = compiler.Flags(), cpu_target.target_context
    cpu_target.options.parse_as_flags(flags, dict(options, nopython=True))
    flags.no_compile = True
    library = _InlinedLibrary(target.codegen(), function.__qualname__)
    return Compiler(None, target, library, kinds, None, flags, {}).compile_extra(function)


def declare(called: Callable[..., Any], pick: Callable[..., Any], options: dict[str, Any]) -> None:
    """Like numba's ``overload``, but translate a function only once for each tuple of types."""

    def translated(kinds: Any) -> Any:
        return _translate(pick(*kinds), tuple(kinds), tuple(options.items()))

    class Typing(AbstractTemplate):
        key = called

        def generic(self, kinds: tuple, keywords: dict) -> Any:
            return None if keywords else translated(kinds).signature

    infer_global(called, types.Function(Typing))

    @lower_builtin(called, types.VarArg(types.Any))
    def lower(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        result = translated(signature.args)
        context.add_linking_libs([result.library])
        return context.call_internal(builder, result.fndesc, signature, values)
