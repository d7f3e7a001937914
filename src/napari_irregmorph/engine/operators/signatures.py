"""Decorators that tell type checkers which kind of result each kind of input gives.

At run time, they only make the operator follow an xarray's names.
"""

# mypy: disable-error-code="overload-overlap"

from __future__ import annotations

from collections.abc import Callable, Iterable
from typing import (
    Any,
    Concatenate,
    ParamSpec,
    Protocol,
    TypeAlias,
    TypedDict,
    TypeVar,
    Unpack,
    cast,
    overload,
)

from numpy.typing import ArrayLike

from napari_irregmorph.engine.arrays import Array, Spacing
from napari_irregmorph.engine.backends.targets import At, Points
from napari_irregmorph.engine.elements.base import Element
from napari_irregmorph.engine.operators.named_axes import by_named_axes
from napari_irregmorph.engine.signals.grid import Grid
from napari_irregmorph.engine.signals.kinds import Data, Image, LazyImage, Result
from napari_irregmorph.engine.signals.profile import Profile
from napari_irregmorph.engine.signals.signal import Signal
from napari_irregmorph.engine.signals.surface import Surface

Options = ParamSpec("Options")
Kept = TypeVar("Kept", Signal, Profile)
Lazy = TypeVar("Lazy", bound=LazyImage)


class _KeepsKind(Protocol[Options]):
    __name__: str

    @overload
    def __call__(self, f: Kept, *args: Options.args, **kwargs: Options.kwargs) -> Kept: ...
    @overload
    def __call__(self, f: Lazy, *args: Options.args, **kwargs: Options.kwargs) -> Lazy: ...
    @overload
    def __call__(self, f: ArrayLike, *args: Options.args, **kwargs: Options.kwargs) -> Array: ...


_Elements: TypeAlias = Element | Iterable[Element]


class _Others(TypedDict, total=False):
    """The arguments that any operator may take beside ``at``."""

    elements: Iterable[Element]
    first: str
    dual: bool
    centres: At
    spacing: Spacing | None


class _ReadsAnywhere(Protocol[Options]):
    """The first form that fits a call counts, so the forms with ``at`` come first."""

    __name__: str

    @overload
    def __call__(
        self, f: Lazy, element: _Elements = ..., *, at: Grid, **others: Unpack[_Others]
    ) -> Lazy: ...
    @overload
    def __call__(
        self,
        f: Signal | Surface | ArrayLike,
        element: _Elements = ...,
        *,
        at: Grid,
        **others: Unpack[_Others],
    ) -> Array: ...
    @overload
    def __call__(
        self,
        f: Signal | Surface | Image,
        element: _Elements = ...,
        *,
        at: Points,
        **others: Unpack[_Others],
    ) -> Signal: ...
    @overload
    def __call__(
        self, f: Signal, element: _Elements = ..., *, at: None, **others: Unpack[_Others]
    ) -> Signal: ...
    @overload
    def __call__(
        self, f: Signal, element: _Elements = ..., *, at: At, **others: Unpack[_Others]
    ) -> Signal | Array: ...
    @overload
    def __call__(self, f: Kept, *args: Options.args, **kwargs: Options.kwargs) -> Kept: ...
    @overload
    def __call__(self, f: Lazy, *args: Options.args, **kwargs: Options.kwargs) -> Lazy: ...
    @overload
    def __call__(
        self, f: Surface | ArrayLike, *args: Options.args, **kwargs: Options.kwargs
    ) -> Array: ...


def keeps_kind(operator: Callable[Concatenate[Any, Options], Result]) -> _KeepsKind[Options]:
    """For an operator whose result is of the same kind as ``f``."""
    return cast("_KeepsKind[Options]", by_named_axes(operator))


def reads_anywhere(
    operator: Callable[Concatenate[Data, Options], Result],
) -> _ReadsAnywhere[Options]:
    """For an operator with ``at``: a `Grid` gives an image, and positions give a `Signal`."""
    return cast("_ReadsAnywhere[Options]", by_named_axes(operator))
