"""The control for one setting, made from its declaration."""

import math
from typing import Any

from PySide6.QtCore import QSignalBlocker, Qt, Signal
from PySide6.QtWidgets import QCheckBox, QComboBox, QLabel, QLineEdit, QSizePolicy, QSlider, QStyle, QWidget

from rooftrace.pipeline.limits import phi_range, slider_maximum
from rooftrace.pipeline.presets import DECLARATIONS, choices
from rooftrace.pipeline.settings import Settings
from rooftrace_app.panels.ratio_curve import RatioCurve
from rooftrace_app.ui.number_box import NumberBox
from rooftrace_app.ui.widgets import column, icon_button, ignore_wheel, label, named, row, tooltip

_MAX_POSITIONS = 1000
_LONGEST_CAPTION = "Φwmax ≤ 0.00–0.00"


class SettingControl(QWidget):
    """A control with its reset button. It only reports edits; `show_value` changes what it shows."""

    edited = Signal(str, object, object)  # the name, the value, and the gesture that it is part of
    entered = Signal()  # Enter was pressed in the box
    held = Signal(bool)  # True when a slider's drag begins, and False when it ends

    def __init__(self, name: str, default: Any) -> None:
        super().__init__()
        self.name = name
        self.declaration = DECLARATIONS[name]
        self._default = default
        self.reset = icon_button(
            "reset", f"Reset {self.declaration.label}", lambda: self.edited.emit(name, self._default, None)
        )

    def set_defaults(self, defaults: Settings) -> None:
        """Set the value that the reset button restores. It depends on the source of edges."""
        self._default = default = getattr(defaults, self.name)
        self.setToolTip(
            tooltip(
                f"{self.declaration.help}\nDefault: {default:.6g} {self.declaration.unit}"
                if isinstance(default, float)
                else self.declaration.help
            )
        )

    def show_value(self, value: Any) -> None:
        """Show a value without reporting it as an edit."""
        self.reset.setEnabled(value != self._default)

    def show_settings(self, settings: Settings) -> None:
        """Show this control's part of the settings."""
        self.show_value(getattr(settings, self.name))

    def caption(self) -> QLabel:
        """Return the label. All have one width, so that the tracks line up."""
        caption = label(self.declaration.label, wrap=True)
        caption.setFixedWidth(self.fontMetrics().horizontalAdvance(_LONGEST_CAPTION) + 4)
        return caption


class Switch(SettingControl):
    """A check box, for a setting that is on or off."""

    def __init__(self, name: str, default: bool) -> None:
        super().__init__(name, default)
        self.box = QCheckBox(self.declaration.label)
        self.box.clicked.connect(lambda checked: self.edited.emit(name, checked, None))
        self.setLayout(row(self.box, None, self.reset))

    def show_value(self, value: Any) -> None:
        super().show_value(value)
        self.box.setChecked(value)


class Choice(SettingControl):
    """A drop-down list, for a setting with a few named values."""

    def __init__(self, name: str, default: str) -> None:
        super().__init__(name, default)
        self.box = named(QComboBox(), self.declaration.label)
        self.box.addItems(choices(name))
        self.box.textActivated.connect(lambda text: self.edited.emit(name, text, None))
        ignore_wheel(self.box)
        layout = row(self.caption(), self.box, self.reset, spacing=3)
        layout.setStretch(1, 1)
        self.setLayout(layout)

    def show_value(self, value: Any) -> None:
        super().show_value(value)
        self.box.setCurrentText(value)


class Text(SettingControl):
    """A line of text, for a setting that is typed."""

    def __init__(self, name: str, default: str) -> None:
        super().__init__(name, default)
        self.box = named(QLineEdit(), self.declaration.label)
        self.box.editingFinished.connect(lambda: self.edited.emit(name, self.box.text().strip(), None))
        self.setLayout(row(self.caption(), self.box, self.reset, spacing=3))

    def show_value(self, value: Any) -> None:
        super().show_value(value)
        self.box.setText(value)


class Slider(SettingControl):
    """A slider and a box, for a number. One drag is one gesture, and so one undo step."""

    def __init__(self, name: str, default: float) -> None:
        super().__init__(name, default)
        declaration = self.declaration
        self._track_maximum = declaration.high  # the box still takes any value in the setting's range
        self._track_exponent = 1
        self._gesture = object()
        self.slider = named(QSlider(Qt.Orientation.Horizontal), declaration.label)
        self.slider.setMinimumWidth(36)
        self.box = named(NumberBox(), declaration.label)
        self.box.setKeyboardTracking(False)
        self.box.setDecimals(max(0, -math.floor(math.log10(declaration.step))))
        self.box.setRange(declaration.low, declaration.high)
        self.box.setSingleStep(declaration.step)
        self.box.setSuffix(f" {declaration.unit}".rstrip())
        self.box.setAlignment(Qt.AlignmentFlag.AlignRight)
        self.box.setButtonSymbols(NumberBox.ButtonSymbols.NoButtons)
        self.box.setSizePolicy(QSizePolicy.Policy.Fixed, QSizePolicy.Policy.Fixed)
        widest = max(f"{declaration.high:.{self.box.decimals()}f}{self.box.suffix()}", "00.0 °", key=len)
        self.box.setFixedWidth(self.fontMetrics().horizontalAdvance(widest) + 12)
        self.slider.valueChanged.connect(self._slider_moved)
        self.slider.sliderPressed.connect(lambda: self.held.emit(True))
        self.slider.sliderReleased.connect(self._released)
        self.box.valueChanged.connect(lambda value: self._report_edit(value, None))
        self.box.lineEdit().returnPressed.connect(self.entered)
        for widget in (self.slider, self.box):
            ignore_wheel(widget)
        self.title = self.caption()
        self.curve = RatioCurve(self._position_of)
        self.curve.picked.connect(lambda value: self._report_edit(value, None))
        self.setLayout(row(self.title, column(self.slider, self.curve, spacing=0), self.box, self.reset, spacing=3))

    def show_settings(self, settings: Settings) -> None:
        super().show_settings(settings)
        if limits := phi_range(settings, self.name):
            span = "–".join(dict.fromkeys(f"{limit:.2f}" for limit in limits))
            self.title.setText(f"{self.declaration.label} ≤ {span}")

    def set_defaults(self, defaults: Settings) -> None:
        super().set_defaults(defaults)
        declaration = self.declaration
        self._track_maximum = slider_maximum(defaults, self.name)
        steps = round((self._track_maximum - declaration.low) / declaration.step)
        # A wide range, such as that of areas, gets most of the slider for its low end.
        self._track_exponent = 3 if steps > _MAX_POSITIONS else 1
        with QSignalBlocker(self.slider):
            self.slider.setMaximum(min(steps, _MAX_POSITIONS))

    def show_value(self, value: Any) -> None:
        super().show_value(value)
        with QSignalBlocker(self.slider), QSignalBlocker(self.box):
            if abs(self.box.value() - value) > 1e-9:
                self.box.setValue(value)
            if self._value_at(self.slider.value()) != value:
                self.slider.setValue(round(self._share_of(value) * self.slider.maximum()))

    def _share_of(self, value: float) -> float:
        """Return how far along the track a value lies, from 0 to 1."""
        share = (value - self.declaration.low) / (self._track_maximum - self.declaration.low)
        return min(share, 1) ** (1 / self._track_exponent)

    def _position_of(self, value: float) -> float:
        """Return the x of the middle of the handle when it stands at a value."""
        handle = self.slider.style().pixelMetric(QStyle.PixelMetric.PM_SliderLength)
        return handle / 2 + self._share_of(value) * (self.slider.width() - handle)

    def _value_at(self, position: int) -> float:
        """Return the setting's value at a position of the slider, rounded to the setting's step."""
        declaration = self.declaration
        steps = round(
            (position / self.slider.maximum()) ** self._track_exponent
            * (self._track_maximum - declaration.low)
            / declaration.step
        )
        return round(declaration.low + steps * declaration.step, 6)

    def _released(self) -> None:
        self._gesture = object()
        self.held.emit(False)

    def _slider_moved(self, position: int) -> None:
        self._report_edit(self._value_at(position), self._gesture)

    def _report_edit(self, value: float, gesture: object) -> None:
        self.edited.emit(self.name, type(self._default)(value), gesture)


def control_for(name: str, defaults: Settings) -> SettingControl:
    """Return a new control for a setting, of the kind that suits its default's type."""
    default = getattr(defaults, name)
    kind: type[SettingControl] = Slider
    if isinstance(default, bool):
        kind = Switch
    elif isinstance(default, str):
        kind = Choice if choices(name) else Text
    control = kind(name, default)
    control.set_defaults(defaults)
    return control
