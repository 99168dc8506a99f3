"""How the photograph is shown: its stretch, its bands and its turn. None of this has any effect on detection."""

import math
from collections.abc import Callable

import numpy as np
from PySide6.QtCore import QEvent, QSignalBlocker, Qt, QTimer
from PySide6.QtGui import QAction
from PySide6.QtWidgets import QCheckBox, QComboBox, QDockWidget, QGridLayout, QSlider, QToolButton, QWidget

from rooftrace.display.tones import LEAST_GAMMA, MOST_GAMMA, MOST_SHARPENING
from rooftrace_app.canvas.canvas import Canvas
from rooftrace_app.panels.histogram import HistogramView
from rooftrace_app.state.workspace import Workspace
from rooftrace_app.ui.number_box import NumberBox
from rooftrace_app.ui.widgets import column, ignore_wheel, label, named, row, scroll_area, widget_of

_CLIP_PERCENTS = {"Full range": 0.0, "Clip 0.5 %": 0.5, "Clip 2 %": 2.0, "Clip 5 %": 5.0}
_NO_BAND = "–"
_BOX_WIDTH_PX = 64
_NARROW_PX = 48


class _Dial:
    """A slider and a box for one number."""

    def __init__(self, name: str, low: float, high: float, decimals: int, edited: Callable[[float], object]) -> None:
        self._steps = 10**decimals
        self.title = label(name)
        self.slider = named(QSlider(Qt.Orientation.Horizontal), name)
        self.slider.setRange(round(low * self._steps), round(high * self._steps))
        self.slider.valueChanged.connect(lambda steps: edited(steps / self._steps))
        ignore_wheel(self.slider)
        self.box = _number_box(name)
        self.box.setDecimals(decimals)
        self.box.setRange(low, high)
        self.box.setSingleStep(1 / self._steps)
        self.box.valueChanged.connect(edited)

    def show(self, value: float) -> None:
        """Show a value, without reporting it as an edit."""
        with QSignalBlocker(self.slider), QSignalBlocker(self.box):
            self.slider.setValue(round(value * self._steps))
            self.box.setValue(value)


class ImagePanel(QWidget):
    """The Image panel."""

    def __init__(self, workspace: Workspace, commands: dict[str, QAction], canvas: Canvas) -> None:
        super().__init__()
        self._workspace = workspace
        self._canvas = canvas
        self._toning = toning = canvas.toning
        self.histogram: HistogramView | None = None  # made when it is first seen, to keep opening quick
        self._is_in_front = False
        self._visibility_timer = QTimer(self, singleShot=True, interval=0)
        self._visibility_timer.timeout.connect(self._follow_visibility)
        self.black, self.white = _number_box("Black"), _number_box("White")
        for box in (self.black, self.white):
            box.setRange(-1e12, 1e12)
            box.valueChanged.connect(self._type_ends)
        self.clip = named(QComboBox(), "Contrast stretch", "The share of the pixels that become black, and white")
        self.clip.addItems(list(_CLIP_PERCENTS))
        self.clip.textActivated.connect(lambda text: toning.change(clip=_CLIP_PERCENTS[text], ends=()))
        self.to_view = _small_button("To the view", commands["stretch_view"])
        self.to_image = _small_button("Whole image", commands["stretch_image"])
        self.follow = QCheckBox("Follow")
        self.follow.setToolTip("Stretch to the view again whenever it has moved")
        self.follow.clicked.connect(lambda checked: toning.change(follows_view=checked))
        self.gamma = _Dial("Gamma", LEAST_GAMMA, MOST_GAMMA, 2, lambda value: toning.change(gamma=value))
        self.sharpening = _Dial("Sharpen", 0, MOST_SHARPENING, 1, lambda value: toning.change(sharpening=value))
        self.turn = _Dial("Turn", -180, 180, 0, canvas.turn_to)
        self.turn.box.setSuffix("°")
        self.turn.box.setFixedWidth(_NARROW_PX)
        north_up = _small_button("North up", commands["north_up"])
        self.upright = _small_button("Upright", commands["upright"])
        self.bands = [named(QComboBox(), name, name) for name in ("Red, or the only band", "Green", "Blue")]
        for choice in self.bands:
            choice.setFixedWidth(_NARROW_PX)
            choice.activated.connect(lambda index, choice=choice: self._choose_bands(choice))
        for choice in (self.clip, *self.bands):
            ignore_wheel(choice)
        self._band_row = widget_of(row(label("Bands"), *self.bands, None))
        dials = QGridLayout()
        for k, dial in enumerate((self.gamma, self.sharpening)):
            for place, widget in enumerate((dial.title, dial.slider, dial.box)):
                dials.addWidget(widget, k, place)
        self._page = column(
            row(self.black, None, self.clip, None, self.white),
            row(self.to_view, self.follow, None, self.to_image),
            dials,
            row(self.turn.title, self.turn.slider, self.turn.box, north_up, self.upright, spacing=3),
            self._band_row,
            margin=6,
            spacing=3,
        )
        area = scroll_area()
        area.setWidget(widget_of(self._page))
        self.setLayout(column(area))
        workspace.appearance_changed.connect(self._show)
        workspace.scene_changed.connect(self._show_scene)
        toning.measured.connect(self._show_histogram)
        canvas.moved.connect(lambda: self.turn.show(canvas.angle))
        self._show_scene()

    def event(self, event: QEvent) -> bool:
        # Behind another tab a panel still counts as shown, and only its dock knows better.
        if event.type() == QEvent.Type.ParentChange and isinstance(dock := self.parent(), QDockWidget):
            dock.visibilityChanged.connect(self._note_visibility)
        return super().event(event)

    def _note_visibility(self, visible: bool) -> None:
        self._is_in_front = visible
        self._visibility_timer.start()  # while the docks are laid out, each is in front for a moment

    def _follow_visibility(self) -> None:
        self._toning.is_watched = self._is_in_front
        if self._toning.is_watched and self.histogram is None:
            self.histogram = HistogramView()
            self.histogram.ends_dragged.connect(self._toning.set_ends)
            self._page.insertWidget(0, self.histogram, 1)
            self._show_histogram()
        self._toning.follow()

    def _type_ends(self) -> None:
        if self.black.value() >= self.white.value():
            self._workspace.status_message.emit("The value of black must be below that of white.")
        self._toning.set_ends(self.black.value(), self.white.value())
        self._show()

    def _choose_bands(self, chosen: QComboBox) -> None:
        """Show three bands, or the first alone if a dash was chosen. A band that is still lacking repeats the first."""
        first, *others = (box.currentText() for box in self.bands)
        is_grey = chosen.currentText() == _NO_BAND or others == [_NO_BAND] * 2
        names = [first] if is_grey else [first, *(first if name == _NO_BAND else name for name in others)]
        self._toning.change(bands=tuple(map(int, names)), ends=())

    def _show_scene(self) -> None:
        scene = self._workspace.scene
        numbers = [str(band + 1) for band in range(scene.raster.band_count)]
        for k, box in enumerate(self.bands):
            box.clear()
            box.addItems([_NO_BAND, *numbers] if k else numbers)
        self._band_row.setVisible(len(numbers) > 1)
        self._show()

    def _show_histogram(self) -> None:
        if self.histogram and self._toning.tones:
            self.histogram.show_histogram(self._toning.tones.histogram)
        self._show()

    def _show(self) -> None:
        stretch, tones = self._workspace.stretch, self._toning.tones
        self.clip.setCurrentIndex(int(np.argmin(np.abs(np.array(list(_CLIP_PERCENTS.values())) - stretch.clip))))
        self.follow.setChecked(stretch.follows_view)
        self.gamma.show(stretch.gamma)
        self.sharpening.show(stretch.sharpening)
        bands = [*map(str, stretch.bands or self._workspace.scene.raster.bands), _NO_BAND, _NO_BAND]
        for choice, band in zip(self.bands, bands, strict=False):
            choice.setCurrentText(band)
        if tones:
            ends = np.array(stretch.ends or tones.ends)
            black, white = float(ends.min()), float(ends.max())
            for box, value in ((self.black, black), (self.white, white)):
                with QSignalBlocker(box):
                    box.setDecimals(max(0, 1 - math.floor(math.log10(white - black))))
                    box.setValue(value)
            if self.histogram:
                self.histogram.show_ends(black, white)


def _small_button(text: str, command: QAction) -> QToolButton:
    button = QToolButton()
    button.setText(text)
    button.setToolTip(command.toolTip())
    button.clicked.connect(command.trigger)
    return button


def _number_box(name: str) -> NumberBox:
    box = named(NumberBox(), name, name)
    box.setKeyboardTracking(False)
    box.setButtonSymbols(NumberBox.ButtonSymbols.NoButtons)
    box.setAlignment(Qt.AlignmentFlag.AlignRight)
    box.setFixedWidth(_BOX_WIDTH_PX)
    ignore_wheel(box)
    return box
