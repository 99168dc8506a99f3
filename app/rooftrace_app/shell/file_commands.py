"""The commands that ask for a file, and load it into the open work or save to it."""

from collections.abc import Callable
from pathlib import Path

from PySide6.QtCore import QObject

from rooftrace.errors import RooftraceError
from rooftrace.files.sources import IMAGE_ENDINGS
from rooftrace.imagery.options import SceneOptions
from rooftrace.networks.choice import chosen_network
from rooftrace.networks.description import QUICK, THOROUGH
from rooftrace.networks.learnt import SUFFIX, read_learnt, save_learnt
from rooftrace.pipeline.presets import changed, make_settings, save_settings, settings_file_notices, uses_network
from rooftrace.review.area import read_area
from rooftrace.review.project_state import ComparisonEntry
from rooftrace.review.recovery import SUFFIX as PROJECT_SUFFIX
from rooftrace.vectors.reading import VECTOR_ENDINGS
from rooftrace.workflows.comparing import open_earlier
from rooftrace_app.dialogs.layer import load_layer
from rooftrace_app.panels.reference import ReferencePanel
from rooftrace_app.panels.teaching import TeachingPanel
from rooftrace_app.shell.docks import Docks
from rooftrace_app.shell.frame import Frame
from rooftrace_app.state.worker import Worker
from rooftrace_app.state.workspace import Workspace

_VECTOR_PATTERNS = " ".join(f"*{ending}" for ending in VECTOR_ENDINGS)


class FileCommands(QObject):
    """Loads references, earlier dates, areas, settings and what was taught, and saves the last two."""

    def __init__(
        self,
        frame: Frame,
        workspace: Workspace,
        docks: Docks,
        reference: ReferencePanel,
        teaching: TeachingPanel,
    ) -> None:
        super().__init__(workspace)
        self._frame = frame
        self._workspace = workspace
        self._docks = docks
        self._reference = reference
        self._teaching = teaching
        self._loader = Worker(self)
        self._loader.failed.connect(frame.banner.say)

    def handlers(self) -> dict[str, Callable[[], object]]:
        """Return the function that each command calls, by the command's name."""
        return {
            "reference": self._load_reference,
            "compare": self._compare,
            "compare_sheets": self._compare_with_sheets,
            "area": self._load_area,
            "load_settings": self._load_settings,
            "save_settings": self._save_settings,
            "load_learnt": self._load_learnt,
            "save_learnt": self._save_learnt,
        }

    def offer_thorough(self, subject: str) -> None:
        """Offer the thorough network if the quick one is in use. `subject` starts the banner's sentence."""
        settings = self._workspace.settings
        if uses_network(settings) and chosen_network(settings) == QUICK:
            text = f"{subject} made with the quick network, which stays in use. The thorough one is more accurate."
            text += " Your marks stay, but it must be taught anew." if settings.learnt else " Your marks stay."
            self._frame.banner.say(text, "Use the thorough network", self._use_thorough)

    def _load_reference(self) -> None:
        name_filter = f"Outlines and label images ({_VECTOR_PATTERNS} *.tif *.tiff *.png *.jpg)"
        if path := self._frame.questions.choose_file("Load reference outlines", name_filter):
            self._docks.bring_forward("Reference")
            self._reference.load(path)

    def _compare(self) -> None:
        images = " ".join(f"*{ending}" for ending in (*IMAGE_ENDINGS, PROJECT_SUFFIX))
        name_filter = f"Images, maps and projects ({images} {_VECTOR_PATTERNS})"
        if path := self._frame.questions.choose_file("Compare with an earlier date", name_filter):
            self._load_earlier(path)

    def _compare_with_sheets(self) -> None:
        if folder := self._frame.questions.choose_folder("Compare with an earlier folder of sheets"):
            self._load_earlier(folder)

    def _load_earlier(self, path: Path) -> None:
        """Open an earlier date in the background. The project takes it only if it can be laid on the image."""
        scene, settings = self._workspace.scene, self._workspace.settings

        def check(layer: str | None) -> ComparisonEntry:
            entry = ComparisonEntry(str(path.absolute()), layer)
            open_earlier(entry, scene, settings, SceneOptions(), [])
            return entry

        self._docks.bring_forward("Targets")
        load_layer(self._frame, self._loader, check, lambda entry, layer: self._workspace.compare_with(entry))

    def _load_area(self) -> None:
        name_filter = f"Polygons ({_VECTOR_PATTERNS})"
        if path := self._frame.questions.choose_file("Load a search area", name_filter):
            scene = self._workspace.scene
            load_layer(
                self._frame,
                self._loader,
                lambda layer: read_area(path, scene, layer),
                lambda area, layer: self._workspace.limit_to(area, path),
            )

    def _load_settings(self) -> None:
        path = self._frame.questions.choose_file("Load settings", "Settings (*.toml)")
        notices: list[str] = []

        def load(path: Path) -> None:
            self._workspace.load_settings(make_settings(file=path))
            notices.extend(settings_file_notices(path))

        self._load_with_network(path, load, "These settings were")
        self._frame.banner.add_notices(notices)

    def _save_settings(self) -> None:
        settings = self._workspace.settings
        path = self._frame.questions.choose_new_file("Save settings", "Settings", settings.preset, ".toml")
        self._with_file(path, lambda path: save_settings(settings, path, self._workspace.inputs))

    def _load_learnt(self) -> None:
        path = self._frame.questions.choose_file("Load what was taught", f"Taught models (*{SUFFIX} *.json)")
        self._load_with_network(
            path,
            lambda path: self._teaching.start_from(read_learnt(path), "loading of what was taught"),
            "This teaching was",
        )

    def _save_learnt(self) -> None:
        name = self._workspace.scene.path.stem
        path = self._frame.questions.choose_new_file("Save what was taught", "Taught models", name, SUFFIX)
        self._with_file(path, lambda path: save_learnt(self._workspace.settings.learnt, path, self._workspace.inputs))

    def _load_with_network(self, path: Path | None, load: Callable[[Path], object], subject: str) -> None:
        """Load a file that may switch to the quick network, and if it does, offer the thorough one again."""
        before = chosen_network(self._workspace.settings)
        self._with_file(path, load)
        if before == THOROUGH:
            self.offer_thorough(subject)

    def _use_thorough(self) -> None:
        settings = changed(self._workspace.settings, {"network": THOROUGH.name, "roof_models": ""})
        self._workspace.set_settings(settings, "change of network", compared=True)

    def _with_file(self, path: Path | None, action: Callable[[Path], object]) -> None:
        """Call `action` with a file, unless none was chosen, and show any error in the banner."""
        try:
            if path:
                action(path)
        except RooftraceError as error:
            self._frame.banner.say(str(error))
