"""The user's own layers, and those of a surface model."""

from PySide6.QtCore import QRectF, QSignalBlocker, Qt
from PySide6.QtGui import QAction, QColor, QIcon, QLinearGradient, QPainter, QPaintEvent, QPixmap
from PySide6.QtWidgets import QCheckBox, QComboBox, QSizePolicy, QSlider, QWidget

from rooftrace.display.relief import HEIGHT_COLOURS
from rooftrace.errors import as_sentence
from rooftrace.files.plain_names import readable
from rooftrace.review.user_layers import UserLayer, UserLayerEntry
from rooftrace_app.canvas.canvas import Canvas
from rooftrace_app.canvas.surface_layers import SurfaceLook
from rooftrace_app.state.user_layers import LAYER_COLOURS, UserLayers
from rooftrace_app.state.watching import Watch
from rooftrace_app.ui.widgets import (
    button,
    column,
    icon_button,
    ignore_wheel,
    label,
    named,
    row,
    scroll_area,
    tooltip,
    widget_of,
)

_EMPTY = "Show parcels, addresses or roads over the photograph. What you draw snaps to the layers that are visible."
_LABEL_BOX_WIDTH_PX = 104


class LayerRow(QWidget):
    """The controls of one layer: whether it shows, its colour, the field of its labels, and its removal."""

    def __init__(self, layers: UserLayers, entry: UserLayerEntry) -> None:
        super().__init__()
        self._layers = layers
        self._entry = entry
        outcome = layers.outcome_of(entry)
        title = readable(entry.title)
        self.visible = QCheckBox(title.replace("&", "&&"))
        self.visible.setSizePolicy(QSizePolicy.Policy.Ignored, QSizePolicy.Policy.Fixed)
        self.visible.setToolTip(tooltip(readable(entry.path)))
        self.colour = named(QComboBox(), f"Colour of {title}", "Colour")
        for name, colour in LAYER_COLOURS.items():
            self.colour.addItem(_patch(colour), "", colour)
            self.colour.setItemData(self.colour.count() - 1, name, Qt.ItemDataRole.AccessibleTextRole)
        self.field = named(QComboBox(), f"Labels of {title}", "The field whose values label the features")
        self.field.setFixedWidth(_LABEL_BOX_WIDTH_PX)
        self.field.addItem("No labels", "")
        for field in outcome.fields if isinstance(outcome, UserLayer) else ():
            self.field.addItem(field.name, field.name)
        self.remove = icon_button("close", "Remove from the project", lambda: layers.remove(self._entry))
        for box in (self.colour, self.field):
            ignore_wheel(box)
        self.visible.clicked.connect(lambda checked: self._change(visible=checked))
        self.colour.activated.connect(lambda: self._change(colour=self.colour.currentData()))
        self.field.activated.connect(lambda: self._change(label=self.field.currentData()))
        controls = row(self.visible, self.colour, self.field, self.remove, spacing=3)
        controls.setStretch(0, 1)
        layout = column(controls, spacing=0)
        if not isinstance(outcome, UserLayer):
            layout.addWidget(label(as_sentence(readable(outcome)) if outcome else "Reading…", quiet=True, wrap=True))
        self.setLayout(layout)

    def show_entry(self, entry: UserLayerEntry) -> None:
        """Set the controls to the layer's present look."""
        self._entry = entry
        self.visible.setChecked(entry.visible)
        self.colour.setCurrentIndex(self.colour.findData(entry.colour))
        self.field.setCurrentIndex(max(self.field.findData(entry.label), 0))

    def _change(self, **fields: object) -> None:
        self._layers.replace(self._entry._replace(**fields))  # type: ignore[arg-type]


class OwnLayersPanel(QWidget):
    """The Own layers panel."""

    def __init__(self, commands: dict[str, QAction], canvas: Canvas) -> None:
        super().__init__()
        self._canvas = canvas
        self._built_for = Watch()
        self.rows: list[LayerRow] = []
        """From the top layer down."""
        self._list = column(spacing=2)
        self._empty = label(_EMPTY, quiet=True, wrap=True)
        self.add = button("Add a layer…", commands["add_layer"].trigger)
        self.heights = QCheckBox("Height above ground")
        self.opacity = named(QSlider(Qt.Orientation.Horizontal), "Opacity of the heights", "Opacity")
        self.opacity.setRange(5, 100)
        ignore_wheel(self.opacity)
        self.misses = QCheckBox("Likely misses (dashed orange)")
        self.misses.setToolTip("What is raised and smooth in the surface model, and has no outline")
        self.remark = label(quiet=True, wrap=True)
        for signal in (self.heights.clicked, self.misses.clicked, self.opacity.valueChanged):
            signal.connect(self._change_surface)
        title = label("Surface model", bold=True)
        self._surface = widget_of(
            column(title, row(self.heights, self.opacity), _HeightLegend(), self.misses, self.remark, spacing=3)
        )
        area = scroll_area()
        area.setWidget(widget_of(column(self._list, self._empty, row(self.add, None), self._surface, None, margin=6)))
        self.setLayout(column(area))
        canvas.user_layers.changed.connect(self._show_layers)
        canvas.surface_layers.changed.connect(self._show_surface)
        canvas.workspace.scene_changed.connect(self._show_surface)
        self._show_layers()
        self._show_surface()

    def _show_layers(self) -> None:
        layers = self._canvas.user_layers
        entries = layers.entries[::-1]
        if self._built_for.sees([(entry.source, layers.outcome_of(entry)) for entry in entries]):
            for old in self.rows:
                self._list.removeWidget(old)
                old.hide()
                old.deleteLater()
            self.rows = [LayerRow(layers, entry) for entry in entries]
            for new in self.rows:
                self._list.addWidget(new)
        for own, entry in zip(self.rows, entries, strict=True):
            own.show_entry(entry)
        self._empty.setVisible(not entries)

    def _change_surface(self) -> None:
        look = SurfaceLook(self.heights.isChecked(), self.opacity.value() / 100, self.misses.isChecked())
        self._canvas.surface_layers.show(look)

    def _show_surface(self) -> None:
        layers = self._canvas.surface_layers
        self._surface.setVisible(self._canvas.workspace.pipeline.surface is not None)
        self.heights.setChecked(layers.look.heights)
        self.misses.setChecked(layers.look.misses)
        with QSignalBlocker(self.opacity):
            self.opacity.setValue(round(100 * layers.look.opacity))
        count = "" if layers.misses is None else f"{len(layers.misses):,} in and around the view. T traces one."
        self.remark.setText("Zoom in to see these layers." if layers.is_too_wide else count)


class _HeightLegend(QWidget):
    """The colours of the heights, with their metres."""

    def __init__(self) -> None:
        super().__init__()
        self.setFixedHeight(self.fontMetrics().height() + 10)

    def paintEvent(self, event: QPaintEvent) -> None:
        bar = QRectF(16, 0, self.width() - 36, 8)
        gradient = QLinearGradient(bar.topLeft(), bar.topRight())
        with QPainter(self) as painter:
            for k, (metres, colour) in enumerate(HEIGHT_COLOURS.items()):
                share = k / (len(HEIGHT_COLOURS) - 1)
                gradient.setColorAt(share, QColor(*colour))
                box = QRectF(bar.left() + share * bar.width() - 25, 9, 50, self.height() - 9)
                painter.drawText(box, Qt.AlignmentFlag.AlignCenter, f"{metres:g} m")
            painter.fillRect(bar, gradient)


def _patch(colour: str) -> QIcon:
    pixmap = QPixmap(14, 14)
    pixmap.fill(QColor("#30343a"))
    with QPainter(pixmap) as painter:
        painter.fillRect(2, 2, 10, 10, QColor(colour))
    return QIcon(pixmap)
