"""The layers of the present preset, with their legends."""

from PySide6.QtCore import Qt
from PySide6.QtGui import QColor, QPainter, QPaintEvent, QPen
from PySide6.QtWidgets import QCheckBox, QGridLayout, QLabel, QSlider, QWidget

from rooftrace.pipeline.explanation import work_limit_remark
from rooftrace.pipeline.layers import Ink
from rooftrace_app.panels.stepper import Stepper
from rooftrace_app.state.workspace import Workspace
from rooftrace_app.ui.widgets import column, ignore_wheel, label, named, row, scroll_area, widget_of

_RUN_AGAIN = "re-run"


class Swatch(QWidget):
    """A sample of line styles on a dark background, as they look over a photograph in either theme."""

    def __init__(self, *inks: Ink) -> None:
        super().__init__()
        self._inks = inks
        self.setFixedSize(24, 12)

    def paintEvent(self, event: QPaintEvent) -> None:
        with QPainter(self) as painter:
            painter.fillRect(self.rect(), QColor("#30343a"))
            step = 20 / len(self._inks)
            for k, ink in enumerate(self._inks):
                pen = QPen(QColor(ink.colour), max(ink.width, 2), c=Qt.PenCapStyle.FlatCap)
                if ink.dash:
                    pen.setDashPattern([ink.dash / pen.widthF()] * 2)
                painter.setPen(pen)
                painter.drawLine(round(2 + k * step), 6, round(2 + (k + 1) * step), 6)


class LayersPanel(QWidget):
    """The stage stepper, and a check box, a swatch and an opacity for each layer."""

    def __init__(self, workspace: Workspace) -> None:
        super().__init__()
        self._workspace = workspace
        self._built_for: tuple[object, ...] = ()  # the names of the preset and its layers
        self.boxes: dict[str, QCheckBox] = {}
        self.opacities: dict[str, QSlider] = {}
        self.run_marks: dict[str, QLabel] = {}
        self._legends: dict[str, QWidget] = {}
        self._area = scroll_area()
        self.stepper = Stepper(workspace)
        self.stepper.run_again.connect(self._mark_run_again)
        self.setLayout(column(self.stepper, self._area, spacing=0))
        workspace.settings_changed.connect(self._show)
        workspace.appearance_changed.connect(self._show)
        workspace.detection_changed.connect(self._show)
        self._show()

    def step(self, direction: int) -> None:
        """Show the next or the previous stage alone."""
        self.stepper.step(direction)

    def _mark_run_again(self, names: list[str]) -> None:
        for name, mark in self.run_marks.items():
            mark.setText(_RUN_AGAIN if name in names else "")

    def _show(self) -> None:
        workspace = self._workspace
        if self._built_for != (workspace.preset.name, *workspace.layers):
            self._build()
        for name, box in self.boxes.items():
            box.setChecked(name in workspace.visible)
            self.opacities[name].setEnabled(box.isChecked())
        for name, legend in self._legends.items():
            legend.setVisible(name in workspace.visible)
        remark = work_limit_remark(workspace.detection) if workspace.detection else ""
        self.remark.setText(remark + ".")
        self.remark.setVisible(bool(remark) and "candidates" in workspace.visible)

    def _build(self) -> None:
        workspace = self._workspace
        preset = self._workspace.preset
        self._built_for = (preset.name, *workspace.layers)
        self.boxes = {}
        self.opacities = {}
        self.run_marks = {}
        self._legends = {}
        page = column(margin=6, spacing=1)
        # The method's steps come first, and then the layers that add detail.
        for name in dict.fromkeys([*preset.steps, *workspace.layers]):
            layer = workspace.layers[name]
            self.boxes[name] = box = QCheckBox(layer.title)
            box.clicked.connect(lambda checked, name=name: workspace.show_layers(workspace.visible ^ {name}))
            self.opacities[name] = slider = _slider(
                f"Opacity of {layer.title}", 5, 100, round(100 * workspace.opacity.get(name, 1))
            )
            slider.valueChanged.connect(lambda value, name=name: workspace.set_opacity(name, value / 100))
            self.run_marks[name] = mark = label(quiet=True)
            mark.setToolTip("The last change of a setting ran this stage again.")
            page.addLayout(row(box, None, mark, Swatch(*layer.inks), slider))
            if layer.inks[0].label:
                self._legends[name] = _legend(layer.inks)
                page.addWidget(self._legends[name])
            if name == "candidates":
                self.remark = label(quiet=True, wrap=True)
                page.addWidget(self.remark)
        page.addStretch(1)
        self._area.setWidget(widget_of(page))


def _slider(name: str, low: int, high: int, value: int) -> QSlider:
    slider = named(QSlider(Qt.Orientation.Horizontal), name, name)
    slider.setRange(low, high)
    slider.setValue(value)
    slider.setFixedWidth(76)
    ignore_wheel(slider)
    return slider


def _legend(inks: tuple[Ink, ...]) -> QWidget:
    grid = QGridLayout()
    grid.setContentsMargins(8, 0, 0, 3)
    grid.setVerticalSpacing(1)
    grid.setHorizontalSpacing(12)
    for k, ink in enumerate(inks):
        grid.addLayout(row(Swatch(ink), label(ink.label, quiet=True), None, spacing=3), k // 3, k % 3)
    return widget_of(grid)
