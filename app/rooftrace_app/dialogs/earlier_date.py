"""What the user knows about the earlier date of a comparison: an image's properties, or a map's encoding."""

from dataclasses import replace

from PySide6.QtCore import QObject
from PySide6.QtWidgets import QInputDialog, QWidget

from rooftrace.imagery.options import SceneOptions
from rooftrace.imagery.scene import Scene
from rooftrace.workflows.analysis import Analysis
from rooftrace.workflows.comparing import open_earlier
from rooftrace_app.dialogs.scene import SceneDialog
from rooftrace_app.state.worker import Worker
from rooftrace_app.state.workspace import Workspace

_AUTOMATIC = "automatic"
_ENCODINGS = (_AUTOMATIC, "utf-8", "cp1252", "cp1250", "cp1251", "cp1253", "cp1256", "shift_jis", "gbk")


class EarlierDate(QObject):
    """Opens the earlier date in the background, and then the dialog that suits it."""

    def __init__(self, parent: QWidget, workspace: Workspace) -> None:
        super().__init__(parent)
        self._parent = parent
        self._workspace = workspace
        self.dialog: SceneDialog | None = None
        self._loader = Worker(self)
        self._loader.failed.connect(workspace.failed)

    def edit(self) -> None:
        """Ask for the earlier date's properties."""
        scene, settings = self._workspace.scene, self._workspace.settings
        if entry := self._workspace.project.state.comparison:
            self._loader.submit(
                lambda ticket: open_earlier(entry, scene, settings, SceneOptions(), []),
                lambda earlier: self._edit_image(earlier) if isinstance(earlier, Analysis) else self._edit_map(),
            )

    def _edit_image(self, earlier: Analysis) -> None:
        def apply(options: SceneOptions) -> None:
            checked = replace(Scene(earlier.scene.path, options).options, layout=None)
            self._workspace.adjust_comparison("properties of the earlier date", scene=checked)

        self.dialog = SceneDialog(self._parent, earlier.scene, earlier.settings, apply)
        self.dialog.setWindowTitle("Properties of the earlier image")
        self.dialog.ruler.hide()
        self.dialog.open()

    def _edit_map(self) -> None:
        name, is_given = QInputDialog.getItem(self._parent, "Rooftrace", "The encoding of the map's text:", _ENCODINGS)
        if is_given:
            self._workspace.adjust_comparison("encoding of the map", encoding=None if name == _AUTOMATIC else name)
