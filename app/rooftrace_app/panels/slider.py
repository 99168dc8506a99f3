"""The control for one setting, made from its declaration."""

import math
from typing import Any

from PySide6.QtCore import QSignalBlocker, Qt, Signal
from PySide6.QtWidgets import QCheckBox, QComboBox, QLineEdit, QSizePolicy, QSlider, QWidget

from rooftrace.pipeline.limits import useful_top
from rooftrace.pipeline.presets import DECLARATIONS, choices
from rooftrace.pipeline.settings import Settings
from rooftrace_app.ui.number_box import NumberBox
from rooftrace_app.ui.widgets import icon_button, ignore_wheel, label, named, row, tooltip

_MOST_POSITIONS = 1000


class SettingControl(QWidget):
    """A control with its reset button. It only reports edits; `show_value` changes what it shows."""

    edited = Signal(str, object, object)  # the name, the value, and the gesture that it is part of
    entered = Signal()
    held = Signal(bool)  # a slider is taken hold of, or let go

    def __init__(self, name: str, default: Any) -> None:
        super().__init__()
        self.name = name
        self.about = DECLARATIONS[name]
        self._default = default
        self.reset = icon_button(
            "reset", f"Reset {self.about.label}", lambda: self.edited.emit(name, self._default, None)
        )

    def set_defaults(self, defaults: Settings) -> None:
        """What the reset button goes back to. It depends on the source of edges."""
        self._default = default = getattr(defaults, self.name)
        self.setToolTip(
            tooltip(
                f"{self.about.help}\nDefault: {default:.6g} {self.about.unit}"
                if isinstance(default, float)
                else self.about.help
            )
        )

    def show_value(self, value: Any) -> None:
        """Show a value without reporting it as an edit."""
        self.reset.setEnabled(value != self._default)

    def caption(self) -> QWidget:
        """The label, in one of two widths, so that tracks line up and a short label leaves its track more room."""
        caption = label(self.about.label, wrap=True)
        short, long = (self.fontMetrics().horizontalAdvance(text) for text in ("Φwmax", "Smallest area"))
        is_short = self.about.basic and self.fontMetrics().horizontalAdvance(self.about.label) <= short
        caption.setFixedWidth((short if is_short else long) + 4)
        return caption


class Switch(SettingControl):
    """For a setting that is on or off."""

    def __init__(self, name: str, default: bool) -> None:
        super().__init__(name, default)
        self.box = QCheckBox(self.about.label)
        self.box.clicked.connect(lambda checked: self.edited.emit(name, checked, None))
        self.setLayout(row(self.box, None, self.reset))

    def show_value(self, value: Any) -> None:
        super().show_value(value)
        self.box.setChecked(value)


class Choice(SettingControl):
    """For a setting that is chosen from a list."""

    def __init__(self, name: str, default: str) -> None:
        super().__init__(name, default)
        self.box = named(QComboBox(), self.about.label)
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
    """For a setting that is typed."""

    def __init__(self, name: str, default: str) -> None:
        super().__init__(name, default)
        self.box = named(QLineEdit(), self.about.label)
        self.box.editingFinished.connect(lambda: self.edited.emit(name, self.box.text().strip(), None))
        self.setLayout(row(self.caption(), self.box, self.reset, spacing=3))

    def show_value(self, value: Any) -> None:
        super().show_value(value)
        self.box.setText(value)


class Slider(SettingControl):
    """For a number. One drag is one gesture, and so one undo step."""

    def __init__(self, name: str, default: float) -> None:
        super().__init__(name, default)
        about = self.about
        self._top = about.high  # of the track; the box takes any value in the setting's range
        self._power = 1
        self._gesture = object()
        self.slider = named(QSlider(Qt.Orientation.Horizontal), about.label)
        self.slider.setMinimumWidth(50)
        self.box = named(NumberBox(), about.label)
        self.box.setKeyboardTracking(False)
        self.box.setDecimals(max(0, -math.floor(math.log10(about.step))))
        self.box.setRange(about.low, about.high)
        self.box.setSingleStep(about.step)
        self.box.setSuffix(f" {about.unit}".rstrip())
        self.box.setAlignment(Qt.AlignmentFlag.AlignRight)
        self.box.setButtonSymbols(NumberBox.ButtonSymbols.NoButtons)
        self.box.setSizePolicy(QSizePolicy.Policy.Fixed, QSizePolicy.Policy.Fixed)
        widest = max(f"{about.high:.{self.box.decimals()}f}{self.box.suffix()}", "00.0 °", key=len)
        self.box.setFixedWidth(self.fontMetrics().horizontalAdvance(widest) + 12)
        self.slider.valueChanged.connect(self._slid)
        self.slider.sliderPressed.connect(lambda: self.held.emit(True))
        self.slider.sliderReleased.connect(self._released)
        self.box.valueChanged.connect(lambda value: self._emit(value, None))
        self.box.lineEdit().returnPressed.connect(self.entered)
        for widget in (self.slider, self.box):
            ignore_wheel(widget)
        self.setLayout(row(self.caption(), self.slider, self.box, self.reset, spacing=3))

    def set_defaults(self, defaults: Settings) -> None:
        super().set_defaults(defaults)
        about = self.about
        self._top = useful_top(defaults, self.name)
        steps = round((self._top - about.low) / about.step)
        # A wide range, such as that of areas, gets most of the slider for its low end.
        self._power = 3 if steps > _MOST_POSITIONS else 1
        with QSignalBlocker(self.slider):
            self.slider.setMaximum(min(steps, _MOST_POSITIONS))

    def show_value(self, value: Any) -> None:
        super().show_value(value)
        with QSignalBlocker(self.slider), QSignalBlocker(self.box):
            if abs(self.box.value() - value) > 1e-9:
                self.box.setValue(value)
            if self._value_at(self.slider.value()) != value:
                share = (value - self.about.low) / (self._top - self.about.low)
                self.slider.setValue(round(share ** (1 / self._power) * self.slider.maximum()))

    def _value_at(self, position: int) -> float:
        about = self.about
        steps = round((position / self.slider.maximum()) ** self._power * (self._top - about.low) / about.step)
        return round(about.low + steps * about.step, 6)

    def _released(self) -> None:
        self._gesture = object()
        self.held.emit(False)

    def _slid(self, position: int) -> None:
        self._emit(self._value_at(position), self._gesture)

    def _emit(self, value: float, gesture: object) -> None:
        self.edited.emit(self.name, type(self._default)(value), gesture)


def control_for(name: str, defaults: Settings) -> SettingControl:
    """The kind of control that suits the default's type."""
    default = getattr(defaults, name)
    kind: type[SettingControl] = Slider
    if isinstance(default, bool):
        kind = Switch
    elif isinstance(default, str):
        kind = Choice if choices(name) else Text
    control = kind(name, default)
    control.set_defaults(defaults)
    return control
