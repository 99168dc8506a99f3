"""Opening, naming and closing work. Whatever fails here, what was open stays open."""

import gc
import importlib
from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial
from itertools import permutations
from pathlib import Path
from typing import TYPE_CHECKING, TypeAlias

from PySide6.QtCore import QObject, Qt, QTimer
from PySide6.QtWidgets import QInputDialog

from rooftrace.errors import RooftraceError
from rooftrace.files.access import refusals_reported
from rooftrace.files.sheet_files import locate
from rooftrace.files.sources import IMAGE_ENDINGS
from rooftrace.review.recovery import SUFFIX, image_name, unnamed_projects
from rooftrace_app.dialogs.questions import Button
from rooftrace_app.shell.frame import Frame
from rooftrace_app.state.worker import Ticket, Worker

if TYPE_CHECKING:
    from rooftrace.display.backdrop import Picture
    from rooftrace.imagery.scene import Scene
    from rooftrace.review.project import Project
    from rooftrace.review.project_state import ComparisonEntry
    from rooftrace_app.shell.document_view import DocumentView

    _Loaded: TypeAlias = "tuple[Project, Scene, Picture | None] | ImageNeeded"

_IMAGE_PATTERNS = " ".join(f"*{ending}" for ending in (*IMAGE_ENDINGS, ".gpkg", ".zip"))
_LIBRARY_MODULES = ("rooftrace.display.overlay", "rooftrace.workflows.live_comparison", "rooftrace.teaching.finetune")


@dataclass
class ImageNeeded:
    """The result of opening a project whose image is missing, or is not the one that it was made on."""

    error: RooftraceError


class Documents(QObject):
    """The owner of the one open `view`, if there is any. It opens, saves and closes projects."""

    def __init__(self, frame: Frame) -> None:
        super().__init__(frame)
        self._frame = frame
        self.view: DocumentView | None = None
        self.loader = Worker(self)
        self.loader.failed.connect(frame.banner.say)
        self.loader.idle.connect(frame.unsetCursor)
        self.loader.idle.connect(frame.statusBar().clearMessage)

    def prepare(self) -> None:
        """Load the library, the panels and the usual method's kernels while the user chooses an image."""
        if not (self.view or self.loader.busy):
            self.loader.submit(lambda ticket: _import_library(), lambda _: _prepare_panels_and_kernels())

    def browse(self) -> None:
        """Ask for an image or a project, and open it."""
        if path := self._frame.questions.choose_file("Open", f"Images and projects ({_IMAGE_PATTERNS} *{SUFFIX})"):
            self.open(path)

    def browse_for_sheets(self) -> None:
        """Ask for a folder of sheets, and open it as one image."""
        if folder := self._frame.questions.choose_folder("Open a folder of sheets"):
            self.open(folder)

    def open_together(self, paths: list[Path]) -> None:
        """Open one input, or several files as the sheets of one image."""
        try:
            path, sheets = locate(paths)
        except RooftraceError as error:
            self._frame.banner.say(str(error))
        else:
            self.open(path, sheets=sheets)

    def open(
        self,
        path: Path,
        image: Path | None = None,
        any_image: bool = False,
        *,
        sheets: list[str] | None = None,
        compared_with: "ComparisonEntry | None" = None,
    ) -> None:
        """Open an image, a folder of sheets or a project in the background.

        `image` and `any_image` are as for `Project.read`, and `sheets` is as in `SceneOptions`. A new project may
        be `compared_with` an earlier date at once.
        """
        if self.view and self.view.workspace.project.path == path.resolve():
            return
        self._frame.banner.hide()
        self._frame.setCursor(Qt.CursorShape.BusyCursor)
        self._frame.statusBar().showMessage(f"Opening {path.name}…")

        def task(ticket: Ticket) -> "_Loaded":
            _import_library()
            ticket.post(_import_panels)  # while this thread waits for the disk and for GDAL
            with refusals_reported():
                return _load(path, image, any_image, sheets)

        self.loader.submit(task, lambda loaded: self._show_loaded(path, loaded, compared_with))

    def save_as(self) -> bool:
        """Ask for a name and save the project. Return False if none was given or it could not be written."""
        assert self.view
        workspace = self.view.workspace
        path = self._frame.questions.choose_new_file(
            "Save project", "Rooftrace project", workspace.scene.path.stem, SUFFIX
        )
        if path is None:
            return False
        try:
            workspace.project.save_as(path)
        except RooftraceError as error:
            self._frame.banner.say(str(error))
            return False
        self._frame.banner.hide()
        self._frame.preferences.remember(path)
        self.view.place.keep()
        workspace.flush()
        return True

    def close(self) -> bool:
        """Close the open project, first asking about unnamed or unsaved work. Return False if it stays open."""
        if self.view is None:
            return True
        if not self.view.exporter.finish():
            return False
        project = self.view.workspace.project
        self.view.place.keep()
        project.flush()
        discard = not project.has_work
        if not project.is_saved or not (project.named or discard):
            question = "Give this work a name? If you keep it for later, the first screen offers it again."
            buttons = Button.Save | Button.Discard | Button.Cancel
            answer = (
                self._frame.questions.ask(question, buttons | Button.Ignore)
                if project.is_saved
                else self._frame.questions.ask(project.save_error, buttons)
            )
            if answer == Button.Cancel or (answer == Button.Save and not self.save_as()):
                return False
            discard = answer == Button.Discard
        self.view.dismantle()
        self.view = None
        project.close(discard=discard)
        self._frame.banner.hide()
        self._frame.show_page(None)
        QTimer.singleShot(500, gc.collect)  # routine collections pass over anything as old as a view and its caches
        return True

    def _show_loaded(self, path: Path, loaded: "_Loaded", compared_with: "ComparisonEntry | None") -> None:
        from rooftrace.review.project_file import projects_of
        from rooftrace_app.shell.document_view import DocumentView

        if isinstance(loaded, ImageNeeded):
            self._ask_for_image(path, loaded.error)
            return
        project, scene, picture = loaded
        if not self.close():
            project.close()
            return
        named, unnamed = [], []
        if path == scene.path:
            named = projects_of(path, self._frame.preferences.recent)
            unnamed = [each for each in unnamed_projects() if image_name(each) == path.stem[:50]]
        earlier = named or unnamed
        self.view = DocumentView(self._frame, project, scene, self.save_as)
        self.view.canvas.photograph.show_picture(picture)
        self.view.start()
        if compared_with:
            self.view.workspace.compare_with(compared_with)
        # The folder of a few chosen sheets would open all the others too.
        if project.named or not (path.suffix.lower() == SUFFIX or scene.options.sheets):
            self._frame.preferences.remember(path)
        if earlier:
            text = f"This image has the project {earlier[0].name}." if named else "There is unnamed work on this image."
            self._frame.banner.say(text, "Open it" if named else "Resume it", lambda: self.open(earlier[0]))
        elif scene.mosaic and scene.mosaic.editions and path == scene.path:
            self._frame.banner.say("Some of these sheets hide others.", "Choose…", partial(self._choose_edition, scene))

    def _choose_edition(self, scene: "Scene") -> None:
        """Ask which of a folder's sets of sheets to open, and which to compare it with."""
        from rooftrace.review.project_state import ComparisonEntry

        assert scene.mosaic
        editions = {edition.pattern or edition.names[0]: edition.sheets for edition in scene.mosaic.editions}
        actions: dict[str, tuple[Sequence[str], Sequence[str] | None]] = {
            f"Open {name}": (sheets, None) for name, sheets in editions.items()
        }
        actions |= {
            f"Open {name}, and compare it with {other} as the earlier date": (editions[name], editions[other])
            for name, other in permutations(editions, 2)
        }
        choice, is_made = QInputDialog.getItem(self._frame, "Rooftrace", "Which sheets?", list(actions), editable=False)
        if is_made:
            sheets, earlier = actions[choice]
            entry = ComparisonEntry(str(scene.path.absolute()), sheets=earlier) if earlier else None
            self.open(scene.path, sheets=list(sheets), compared_with=entry)

    def _ask_for_image(self, path: Path, error: RooftraceError) -> None:
        """Offer in the banner to locate a project's image, or to use the different one that was found."""
        from rooftrace.review.project import DifferentImage

        def locate() -> None:
            if image := self._frame.questions.choose_file("Locate the project's image", f"Images ({_IMAGE_PATTERNS})"):
                self.open(path, image)

        def decide() -> None:
            assert isinstance(error, DifferentImage)
            answer = self._frame.questions.ask(
                f"{error}. Show the marks on it anyway?", Button.Yes | Button.Open | Button.Cancel
            )
            if answer == Button.Yes:
                self.open(path, error.image, any_image=True)
            elif answer == Button.Open:
                locate()

        different = isinstance(error, DifferentImage)
        self._frame.banner.say(
            str(error), "Choose…" if different else "Locate the image…", decide if different else locate
        )


def _import_library() -> None:
    """Import the parts of the library that an open image needs. It runs on the worker thread."""
    for name in _LIBRARY_MODULES:
        importlib.import_module(name)


def _import_panels() -> None:
    """Import the canvas and the panels. That makes Qt objects, so it runs on the window's thread."""
    importlib.import_module("rooftrace_app.shell.document_view")


def _prepare_panels_and_kernels() -> None:
    """Import the panels, and then start to load or compile the usual method's kernels."""
    from rooftrace.compute import preparation
    from rooftrace.pipeline.presets import DEFAULT_PRESET

    _import_panels()
    preparation.prepare(DEFAULT_PRESET)


def _load(path: Path, image: Path | None, any_image: bool, sheets: list[str] | None) -> "_Loaded":
    """Open an image as a new project, or open a stored project with its scene. It runs on the worker thread."""
    from rooftrace.display.backdrop import opening_picture
    from rooftrace.imagery.scene import Scene
    from rooftrace.pipeline.presets import make_settings
    from rooftrace.review.project import DifferentImage, ImageNotFound, Project
    from rooftrace.workflows.analysis import preset_for

    if path.suffix.lower() != SUFFIX:
        scene = Scene(path, sheets=sheets)
        scene.tone_range  # noqa: B018 (reads pixels, so that a damaged file fails here)
        return Project.new(scene, make_settings(preset_for(scene))), scene, opening_picture(scene)
    try:
        project = Project.open(path, image=image, any_image=any_image)
    except (ImageNotFound, DifferentImage) as error:
        return ImageNeeded(error)
    try:
        scene = project.open_scene()
        scene.tone_range  # noqa: B018
        return project, scene, opening_picture(scene)
    except RooftraceError:
        project.close()
        raise
