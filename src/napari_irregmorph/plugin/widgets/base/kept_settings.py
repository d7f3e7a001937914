"""Keeping what the user has set when a widget's input changes."""

from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from typing import Any, NamedTuple

from magicgui.widgets import CheckBox, ComboBox, FloatSpinBox, SpinBox

from napari_irregmorph.plugin.widgets.controls.fields import SizeSlider


class _Number(NamedTuple):
    value: float
    decimals: int
    low: float
    high: float


def _is_size(setting: object) -> bool:
    """A level may be negative. Unlike a size, it does not suit a layer with other values."""
    return isinstance(setting, _Number) and setting.low >= 0


def _read(control: Any) -> Any:
    box = getattr(control, "box", control)
    if isinstance(box, FloatSpinBox):
        return _Number(box.value, box.native.decimals(), box.min, box.max)
    return box.value


def _write(control: Any, setting: Any) -> None:
    if isinstance(setting, _Number):
        native = getattr(control, "box", control).native
        native.setDecimals(max(native.decimals(), setting.decimals))
        native.setRange(min(native.minimum(), setting.low), max(native.maximum(), setting.high))
        control.value = setting.value
    elif not isinstance(control, ComboBox) or setting in control.choices:
        control.value = setting


class KeptSettings:
    def __init__(self, controls: Iterable[Any]) -> None:
        kinds = (SizeSlider, FloatSpinBox, SpinBox, CheckBox, ComboBox)
        parts = (part for c in controls for part in ([c] if hasattr(c, "value") else c))
        self._controls = [part for part in parts if isinstance(part, kinds)]
        self._defaults = [control.value for control in self._controls]

    @contextmanager
    def across_defaults(self, *, keep: bool, keep_all_sizes: bool) -> Iterator[None]:
        """Let a block set new defaults, and then put back what is to be kept."""
        kept = [
            (control, setting)
            for control, default in zip(self._controls, self._defaults, strict=True)
            for setting in [_read(control)]
            if control.value != default or (keep_all_sizes and _is_size(setting))
        ]
        before = [control.value for control in self._controls]
        yield
        self._defaults = [
            default if control.value == old else control.value
            for control, old, default in zip(self._controls, before, self._defaults, strict=True)
        ]
        for control, setting in kept * keep:
            _write(control, setting)
