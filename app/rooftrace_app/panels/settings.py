"""The preset and its sliders. Those of the later stages are folded away."""

from functools import partial
from typing import Any

from PySide6.QtCore import Qt
from PySide6.QtWidgets import QComboBox, QWidget

from rooftrace.networks.description import NETWORKS
from rooftrace.pipeline.presets import DECLARATIONS, defaults_of, presets, uses_network
from rooftrace.pipeline.recipes.roof_stages import chosen_network
from rooftrace_app.panels.plots import PhiPlot
from rooftrace_app.panels.slider import SettingControl, control_for
from rooftrace_app.state.workspace import Workspace
from rooftrace_app.ui.widgets import Fold, boxed, column, ignore_wheel, label, named, row, scrolling, tooltip


class SettingsPanel(QWidget):
    """Built anew for each preset, from the declarations."""

    def __init__(self, workspace: Workspace, canvas: QWidget) -> None:
        super().__init__()
        self._workspace = workspace
        self._canvas = canvas
        self._shown = ""
        self.controls: dict[str, SettingControl] = {}
        self.folds: dict[str, Fold] = {}
        self.preset = named(QComboBox(), "Method")
        for index, preset in enumerate(presets().values()):
            self.preset.addItem(preset.title, preset.name)
            self.preset.setItemData(index, tooltip(preset.advice), Qt.ItemDataRole.ToolTipRole)
        self.preset.activated.connect(lambda: workspace.choose_preset(self.preset.currentData()))
        ignore_wheel(self.preset)
        self.network = named(QComboBox(), "Network")
        for index, network in enumerate(NETWORKS.values()):
            self.network.addItem(network.name.capitalize(), network.name)
            self.network.setItemData(index, tooltip(network.advice), Qt.ItemDataRole.ToolTipRole)
        self.network.setToolTip(tooltip(DECLARATIONS["network"].help))
        self.network.activated.connect(lambda: workspace.set_value("network", self.network.currentData()))
        ignore_wheel(self.network)
        self._network_row = boxed(row(label("Network"), self.network))
        self.plot = PhiPlot(workspace)
        self._area = scrolling()
        head = row(label("Method"), self.preset, self._network_row, margin=6)
        head.setStretch(1, 1)
        self.advice = label(quiet=True, wrap=True)
        self.advice.setContentsMargins(6, 0, 6, 4)
        self.setLayout(column(head, self.advice, self._area, spacing=0))
        self.setFocusProxy(self.preset)
        workspace.settings_changed.connect(self._show)
        self._show()

    def _show(self) -> None:
        settings = self._workspace.settings
        if settings.preset != self._shown:
            self._build()
        self.network.setCurrentIndex(self.network.findData(chosen_network(settings).name))
        self._network_row.setVisible(uses_network(settings))
        defaults = defaults_of(settings)
        for name, control in self.controls.items():
            control.set_defaults(defaults)
            control.show_value(getattr(settings, name))
        idle = self._workspace.preset.idle_stages(settings)
        for stage, fold in self.folds.items():
            fold.setVisible(stage not in idle)

    def _build(self) -> None:
        preset = self._workspace.preset
        self._shown = preset.name
        self.controls = {}
        self.preset.setCurrentIndex(self.preset.findData(preset.name))
        self.advice.setText(preset.advice)
        in_front = preset.settings_in_front
        folded = {
            stage: [name for name, about in DECLARATIONS.items() if about.stage == stage and name not in in_front]
            for stage in preset.stages
        }
        self.folds = {
            stage: Fold(stage.capitalize(), partial(self._group, names)) for stage, names in folded.items() if names
        }
        basic = self._group([name for name in in_front if name != "network"])
        page = column(basic, self.plot, label("Advanced", quiet=True), *self.folds.values(), None, spacing=3)
        page.setContentsMargins(6, 0, 6, 6)
        self._area.setWidget(boxed(page))

    def _group(self, names: list[str]) -> QWidget:
        defaults = defaults_of(self._workspace.settings)
        for name in names:
            self.controls[name] = control = control_for(name, defaults)
            control.show_value(getattr(self._workspace.settings, name))
            control.edited.connect(self._edited)
            control.held.connect(self._held)
            # Back to the canvas, or the review keys would be typed into the box.
            control.entered.connect(self._canvas.setFocus)
        return boxed(column(*(self.controls[name] for name in names), spacing=1))

    def _held(self, held: bool) -> None:
        if held:
            self._workspace.begin_drag()
        else:
            self._workspace.end_drag()

    def _edited(self, name: str, value: Any, gesture: object) -> None:
        self._workspace.set_value(name, value, gesture)
        self.plot.follow(name)
