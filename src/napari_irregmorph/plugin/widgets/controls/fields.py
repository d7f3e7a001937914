"""Small controls that the widgets share."""

import math
from collections.abc import Callable, Iterable, Sequence
from typing import Any

from magicgui.widgets import CheckBox, ComboBox, Container, FloatSpinBox, Label, Slider, SpinBox
from qtpy.QtCore import QLocale
from qtpy.QtWidgets import QAbstractSpinBox, QComboBox, QLabel, QSizePolicy

_SLIDER_STEPS = 200


def round_off(number: float, digits: int = 2) -> float:
    return float(f"{number:.{digits}g}")


def combo_box(name: str, label: str, tooltip: str, choices: Iterable[Any] = ()) -> ComboBox:
    box = ComboBox(name=name, label=label, tooltip=tooltip, choices=list(choices))
    # A long layer name must not widen the dock.
    box.native.setSizeAdjustPolicy(QComboBox.SizeAdjustPolicy.AdjustToMinimumContentsLengthWithIcon)
    box.native.setMinimumContentsLength(12)
    return box


def offer(box: ComboBox, choices: Sequence[str], chosen: str | None) -> None:
    """Change what a combo box offers, without emitting a change signal."""
    with box.changed.blocked():
        if tuple(choices) != tuple(box.choices):
            box.choices = ()
            box.choices = list(choices)
        if chosen in choices:
            box.value = chosen


def tick(name: str, text: str, tooltip: str, value: bool = False) -> CheckBox:
    return CheckBox(name=name, text=text, tooltip=tooltip, value=value)


def remark(name: str, tooltip: str) -> Label:
    label = Label(name=name, label="Works", tooltip=tooltip)
    label.native.setWordWrap(True)
    label.native.setSizePolicy(QSizePolicy.Policy.Expanding, QSizePolicy.Policy.Preferred)
    return label


def is_ticked(box: CheckBox) -> bool:
    """A box that does not apply, and so is hidden, counts as unticked."""
    return bool(box.value) and not box.native.isHidden()


def whole_number(name: str, label: str, tooltip: str, value: int, low: int, high: int) -> SpinBox:
    return SpinBox(name=name, label=label, tooltip=tooltip, value=value, min=low, max=high)


def float_box(
    name: str, label: str, tooltip: str, value: float, low: float, high: float, step: float = 0.1
) -> FloatSpinBox:
    box = FloatSpinBox(
        name=name, label=label, tooltip=tooltip, value=value, min=low, max=high, step=step
    )
    box.native.setKeyboardTracking(False)
    box.native.setLocale(QLocale.c())
    return box


def angle(name: str, tooltip: str) -> FloatSpinBox:
    box = float_box(name, "Angle", tooltip, 0, -180, 180, 15)
    box.native.setDecimals(1)
    box.native.setSuffix("°")
    return box


def size(name: str, label: str, tooltip: str) -> FloatSpinBox:
    """A box for a positive quantity of any magnitude; `set_size` fits it to the data."""
    box = float_box(name, label, tooltip, 1, 0.01, 1e4)
    box.native.setStepType(QAbstractSpinBox.StepType.AdaptiveDecimalStepType)
    return box


def coordinate_box(name: str, label: str, tooltip: str) -> FloatSpinBox:
    """A box for a true coordinate; `set_coordinate` fits it to the data."""
    return float_box(name, label, tooltip, 0, -1e12, 1e12)


def set_coordinate(box: FloatSpinBox, value: float, spacing: float, unit: str) -> None:
    with box.changed.blocked():
        box.native.setDecimals(max(1 - math.floor(math.log10(spacing)), 0))
        box.native.setSingleStep(round_off(10 * spacing, 1))
        box.native.setSuffix(f" {unit}" if unit else "")
        box.native.setMinimumWidth(120)
        limit = max(box.max, 1000 * spacing + 2 * abs(value))
        box.native.setRange(-limit, limit)
        box.value = value


def set_size(box: FloatSpinBox, value: float, unit: str = "") -> None:
    decimals = max(2 - math.floor(math.log10(value)), 0)
    with box.changed.blocked():
        box.native.setDecimals(decimals)
        box.native.setRange(10.0**-decimals, 1e4 * value)
        box.native.setSuffix(f" {unit}" if unit else "")
        box.value = round_off(value)


class SizeSlider(Container):
    """A size with a logarithmic slider. The box beside it also takes sizes beyond the slider's."""

    def __init__(self, name: str, label: str, tooltip: str) -> None:
        self.box = size(f"{name}_box", label, tooltip)
        self.slider = Slider(
            name=f"{name}_slider", max=_SLIDER_STEPS, readout=False, tooltip=tooltip
        )
        super().__init__(
            widgets=[self.slider, self.box],
            layout="horizontal",
            labels=False,
            name=name,
            label=label,
            tooltip=tooltip,
        )
        self.margins = (0, 0, 0, 0)
        self.slider.min_width, self.box.max_width = 60, 130
        self._low, self._ratio = 1.0, 100.0
        self.slider.changed.connect(self._follow_slider)
        self.box.changed.connect(self._follow_box)

    @property
    def value(self) -> float:
        return float(self.box.value)

    @value.setter
    def value(self, value: float) -> None:
        self.box.value = value

    def fit(self, value: float, low: float, high: float, unit: str) -> None:
        self._low, self._ratio = low, max(high, 4 * value) / low
        set_size(self.box, value, unit)
        self._follow_box()

    def _follow_slider(self) -> None:
        with self.box.changed.blocked():
            self.box.value = round_off(
                self._low * self._ratio ** (self.slider.value / _SLIDER_STEPS), 3
            )

    def _follow_box(self) -> None:
        position = _SLIDER_STEPS * math.log(self.value / self._low, self._ratio)
        with self.slider.changed.blocked():
            self.slider.value = min(max(round(position), 0), _SLIDER_STEPS)


def show_only(controls: Iterable[Any], applies: Callable[[Any], bool]) -> None:
    for control in controls:
        control.visible = bool(applies(control))


def align_labels(form: Container) -> None:
    """Give a form's labels one width. napari's style sheet undoes magicgui's own attempt."""
    texts = {control.label for control in form}
    labels = [label for label in form.native.findChildren(QLabel) if label.text() in texts]
    width = max(label.fontMetrics().horizontalAdvance(label.text()) for label in labels) + 6
    for label in labels:
        label.setStyleSheet(f"min-width: {width + 6}px; max-width: {width + 6}px;")
