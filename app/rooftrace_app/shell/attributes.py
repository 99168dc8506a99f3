"""The commands for the buildings' attributes: fields, classes, colours, and layers that bring buildings or values."""

from collections.abc import Callable
from functools import partial

from PySide6.QtCore import QObject
from PySide6.QtGui import QAction, QActionGroup, QKeySequence
from PySide6.QtWidgets import QDialog, QInputDialog, QMenu

from rooftrace.review import attributes, layer_buildings
from rooftrace.review.fields import class_field
from rooftrace.review.user_layers import read_user_layer
from rooftrace.vectors.reading import VECTOR_ENDINGS
from rooftrace.workflows.analysis import layer_buildings as read_layer_buildings
from rooftrace_app.dialogs.fields import FieldsDialog
from rooftrace_app.dialogs.layer import load_layer
from rooftrace_app.dialogs.values import TakeFieldsDialog, ValueDialog
from rooftrace_app.shell.frame import Frame
from rooftrace_app.shell.reviewing import Reviewing
from rooftrace_app.state.watching import Watch
from rooftrace_app.state.worker import Worker
from rooftrace_app.state.workspace import Workspace
from rooftrace_app.ui.actions import COMMANDS

_LAYERS = "Vector layers ({})".format(" ".join(f"*{ending}" for ending in VECTOR_ENDINGS))
_CLASS_KEYS = "123456789"
_YIELDING_COMMANDS = ("actual_size", "orbit")  # their number keys go to the classes; each has another key too


class AttributeCommands(QObject):
    """Carries out the commands, and keeps the menus of classes and of colours in step with the project's fields."""

    def __init__(self, frame: Frame, workspace: Workspace, reviewing: Reviewing) -> None:
        super().__init__(workspace)
        self._frame = frame
        self._workspace = workspace
        self._reviewing = reviewing
        self.dialog: QDialog | None = None
        self._loader = Worker(self)
        self._loader.failed.connect(frame.banner.say)
        self._listed = Watch()
        workspace.project.analyst = frame.preferences.text("analyst")
        workspace.settings_changed.connect(self._list_fields)
        workspace.appearance_changed.connect(self._list_fields)
        self._list_fields()

    def handlers(self) -> dict[str, Callable[[], object]]:
        """Return the function that each command calls, by the command's name."""
        return {
            "fields": lambda: self._open(FieldsDialog(self._frame, self._workspace)),
            "set_value": self._set_value,
            "take_fields": self._take_fields,
            "load_buildings": self._load_buildings,
            "analyst": self._ask_for_name,
        }

    def _open(self, dialog: QDialog) -> None:
        self.dialog = dialog
        dialog.open()

    def _set_value(self) -> None:
        if self._workspace.selection:
            self._open(ValueDialog(self._frame, self._workspace))
        else:
            self._workspace.status_message.emit("Select one or more buildings first.")

    def _take_fields(self) -> None:
        if path := self._frame.questions.choose_file("Take fields from a layer", _LAYERS):
            load_layer(
                self._frame,
                self._loader,
                partial(read_user_layer, path, self._workspace.scene),
                lambda source, layer: self._open(TakeFieldsDialog(self._frame, self._workspace, source)),
            )

    def _load_buildings(self) -> None:
        workspace = self._workspace
        path = self._frame.questions.choose_file("Start from a layer of buildings", _LAYERS)
        if path is None:
            return

        def take(loaded: layer_buildings.LayerBuildings, layer: str | None) -> None:
            workspace.edit(lambda project: layer_buildings.load(project, loaded, path))
            workspace.run()  # the same file may have been loaded before
            workspace.status_message.emit(f"Loaded {len(loaded.buildings):,} buildings. Detection adds what they lack.")
            workspace.notices_added.emit(loaded.notices)

        load_layer(self._frame, self._loader, partial(read_layer_buildings, path, workspace.scene), take)

    def _ask_for_name(self) -> None:
        project = self._workspace.project
        question = "Your name, which each edit records and the report shows:"
        name, is_given = QInputDialog.getText(self._frame, "Analyst", question, text=project.analyst)
        if is_given:
            project.analyst = name.strip()
            self._frame.preferences.setValue("analyst", project.analyst)

    def _classify(self, choice: str) -> None:
        workspace = self._workspace
        if field := class_field(workspace.project.state.fields):
            classify = partial(attributes.classify, field=field, choice=choice)
            self._reviewing.act_and_go_on(classify, lacking=field.name)

    def _list_fields(self) -> None:
        """Make the menus of classes and of colours again if the fields have changed."""
        workspace, frame = self._workspace, self._frame
        fields = workspace.project.state.fields
        if not self._listed.sees(tuple(fields), workspace.colour_field):
            return
        field = class_field(fields)
        classes, colours = frame.submenus["classes"], frame.submenus["colours"]
        for menu in (classes, colours):
            for action in menu.actions():
                menu.removeAction(action)  # one of them may be running, so they are not deleted at once
                action.deleteLater()
        classes.setEnabled(field is not None)
        for k, choice in enumerate(field.choices if field else ()):
            action = self._add(classes, choice, partial(self._classify, choice))
            action.setShortcut(QKeySequence(_CLASS_KEYS[k : k + 1]))
            action.setAutoRepeat(False)
        for name in _YIELDING_COMMANDS:
            keys = [key for key in COMMANDS[name].keys.split() if not (field and key in _CLASS_KEYS)]
            frame.commands[name].setShortcuts([QKeySequence(key) for key in keys])
        group = QActionGroup(self)
        for name in ("", *(each.name for each in fields)):
            action = self._add(colours, name or "Status", partial(workspace.colour_by, name))
            action.setCheckable(True)
            action.setChecked(name == workspace.colour_field)
            group.addAction(action)

    def _add(self, menu: QMenu, text: str, handler: Callable[[], object]) -> QAction:
        """Add an item to a menu. It belongs to this object, and so leaves the menu when the work is closed."""
        action = QAction(text.replace("&", "&&"), self)
        action.triggered.connect(lambda: handler())
        menu.addAction(action)
        return action
