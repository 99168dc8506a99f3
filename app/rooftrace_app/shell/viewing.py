"""The commands of the picture: turn, stretch, go to, add a layer, save the view, and the context menu."""

import os
from collections.abc import Callable, Sequence
from functools import partial
from pathlib import Path

import numpy as np
from PySide6.QtCore import QObject, QPoint
from PySide6.QtGui import QImage
from PySide6.QtWidgets import QApplication, QMenu

from rooftrace.display.compass import north_up_angle, upward_angle
from rooftrace.display.places import position_texts
from rooftrace.review.navigation import picks_at
from rooftrace.review.user_layers import read_user_layer
from rooftrace.vectors.reading import VECTOR_ENDINGS
from rooftrace_app.canvas.briefing import chip_paths, chips_of, save_pictures
from rooftrace_app.canvas.canvas import Canvas
from rooftrace_app.dialogs.go_to import GoToDialog
from rooftrace_app.dialogs.layer import load_layer
from rooftrace_app.dialogs.questions import Button
from rooftrace_app.panels.image import ImagePanel
from rooftrace_app.panels.own_layers import OwnLayersPanel
from rooftrace_app.shell.frame import Frame
from rooftrace_app.state.worker import Worker

_TURN_DEG = 15
# Names of commands; "|" is a separator.
_ON_A_BUILDING = "correct false unsure clear | note type_height | tool_edit square tool_split merge | copy save_chips"
_ON_THE_GROUND = "tool_trace tool_polygon tool_rectangle promote | tool_ruler stretch_view north_up fit go_to"
_ANYWHERE = "copy_view save_view"


class Viewing(QObject):
    """The commands and the panels that decide how the image is seen."""

    def __init__(self, frame: Frame, canvas: Canvas) -> None:
        super().__init__(canvas)
        self._frame = frame
        self._canvas = canvas
        self._workspace = canvas.workspace
        self.image = ImagePanel(canvas.workspace, frame.commands, canvas)
        self.own_layers = OwnLayersPanel(frame.commands, canvas)
        self.menu = QMenu(canvas)
        self._loader, self._view_writer, self._chip_writer = workers = Worker(self), Worker(self), Worker(self)
        for worker in workers:
            worker.failed.connect(frame.banner.say)
        canvas.menu_wanted.connect(self._show_menu)

    def handlers(self) -> dict[str, Callable[[], object]]:
        """Return the function that each command calls, by the command's name."""
        canvas = self._canvas
        return {
            "turn_left": lambda: canvas.turn_to(canvas.angle - _TURN_DEG),
            "turn_right": lambda: canvas.turn_to(canvas.angle + _TURN_DEG),
            "north_up": lambda: canvas.turn_to(north_up_angle(self._workspace.scene, canvas.centre)),
            "upright": self._turn_upright,
            "stretch_view": canvas.toning.stretch_to_view,
            "stretch_image": canvas.toning.stretch_to_image,
            "go_to": lambda: GoToDialog(self._frame, canvas).open(),
            "add_layer": self._add_layer,
            "copy_view": self._copy_view,
            "save_view": self._save_view,
            "save_chips": self._save_chips,
        }

    def _turn_upright(self) -> None:
        if (angle := upward_angle(self._workspace.scene, self._canvas.centre)) is None:
            self._workspace.status_message.emit(
                "The lean is not known. Give the view or the camera in Image properties, or turn the view by hand."
            )
        else:
            self._canvas.turn_to(-angle)

    def _add_layer(self) -> None:
        patterns = " ".join(f"*{ending}" for ending in VECTOR_ENDINGS)
        if path := self._frame.questions.choose_file("Add a layer", f"Points, lines and polygons ({patterns})"):
            scene = self._workspace.scene
            self._workspace.status_message.emit("Reading the layer…")
            load_layer(
                self._frame,
                self._loader,
                lambda name: read_user_layer(path, scene, name),
                lambda layer, name: self._canvas.user_layers.add(path, name, layer),
            )

    def _copy_view(self) -> None:
        QApplication.clipboard().setImage(self._canvas.snapshot())
        self._workspace.status_message.emit("Copied the view.")

    def _save_view(self) -> None:
        stem = f"{self._workspace.scene.path.stem}_view"
        if path := self._frame.questions.choose_new_file("Save the view", "Pictures", stem, ".png"):
            image = self._canvas.snapshot()
            self._save(self._view_writer, [path], lambda index: image, "Saved the view.")

    def _save_chips(self) -> None:
        workspace, questions = self._workspace, self._frame.questions
        rows = workspace.selected_rows()
        if self._chip_writer.busy:
            workspace.status_message.emit("The last chips are still being saved.")
        elif not len(rows):
            workspace.status_message.emit("Select the targets first.")
        elif folder := questions.choose_folder("Save chips in a folder"):
            paths = chip_paths(folder, workspace.scene.path.stem, rows)
            count = sum(map(os.path.lexists, paths))
            question = f"The folder has {count:,} of these chips already. Replace them?"
            if not count or questions.ask(question, Button.Yes | Button.No) == Button.Yes:
                draw = chips_of(workspace.backdrop, rows, workspace.stretch, self._canvas.angle)
                self._save(self._chip_writer, paths, draw, f"Saved {len(paths):,} chips.")

    def _save(self, worker: Worker, paths: Sequence[Path], draw: Callable[[int], QImage], report: str) -> None:
        inputs = self._workspace.inputs
        worker.submit(
            lambda ticket: save_pictures(paths, draw, inputs, ticket.cancelled),
            lambda _: self._workspace.status_message.emit(report),
        )

    def _show_menu(self, point: np.ndarray) -> None:
        """Select what is at a point, unless it is in the selection, and offer the commands that suit it."""
        workspace, canvas = self._workspace, self._canvas
        reach = canvas.tool.pick_radius / 2
        if not picks_at(workspace.selected_rows(), None, point, reach, candidates_first=False):
            picks = picks_at(workspace.rows, workspace.detection, point, reach, candidates_first=False)
            number, candidate = picks[0] if picks else (None, None)
            workspace.select([number] if number else [], candidate)
        unsuited = {"merge": len(workspace.selection) < 2, "promote": workspace.inspected is None}
        self.menu.clear()
        for name in f"{_ON_A_BUILDING if workspace.selection else _ON_THE_GROUND} | {_ANYWHERE} |".split():
            if name == "|":
                self.menu.addSeparator()
            elif not unsuited.get(name):
                self.menu.addAction(self._frame.commands[name])
        for text in position_texts(workspace.scene, *point):
            self.menu.addAction(f"Copy {text}", partial(QApplication.clipboard().setText, text))
        self.menu.popup(canvas.mapToGlobal(QPoint(*canvas.to_screen(point).round().astype(int).tolist())))
