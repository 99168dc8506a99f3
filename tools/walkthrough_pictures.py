"""Follow docs/walkthrough.md in a real window, and save its pictures: python -m tools.walkthrough_pictures

Buildings are chosen from the sample's true outlines, so that the steps hold for any roof network.
Without a display, set QT_QPA_PLATFORM=offscreen.
"""

import tempfile
from functools import partial
from pathlib import Path

import numpy as np
import shapely
from PIL import Image
from PySide6.QtCore import QPoint, QRect, Qt
from PySide6.QtTest import QTest
from PySide6.QtWidgets import QWidget

from rooftrace.evaluation.reference import read_reference
from rooftrace.files.bundled import SAMPLES
from rooftrace.geometry.windows import Window
from rooftrace.review import attributes, editing
from rooftrace.review.buildings import MISSED
from rooftrace.review.fields import UserField
from rooftrace_app.state.worker import Worker
from rooftrace_app.ui.theme import apply_theme
from tools.measure.speed_of_window import Bench

_FOLDER = Path(__file__).parents[1] / "docs" / "walkthrough"
_SAMPLE = SAMPLES / "suburb_colour_50cm.tif"
_SMALLEST_AREA_M2 = 120.0  # as the page says; many of the sample's houses are smaller
_USE = UserField("use", choices=("house", "shed", "other"))
_LARGEST_SHED_M2 = 100
_MARKED_TARGETS = 10
_CLOSE_ZOOM = 2.0  # screen pixels for each pixel of the image
_STAGE_ZOOM = 3.0
_STAGE_SIZE = (400, 320)  # screen pixels
_STAGE_COLUMNS = 3
_GUTTER_PX = 4
_PANEL_GREY = "#2b2e33"
_GROUP_PX = 50  # the stages are shown where most houses lie within this distance
_CORNER_TOLERANCE = 5.0  # as the page says
_BORDER_PX = 40  # a house nearer than this to the border of the image or the view makes a poor example
_MESSAGE_S = 4.5  # longer than a message stays in the status bar


class Walkthrough:
    """The steps of the page, to be taken in order. Each saves its pictures."""

    def __init__(self, home: Path) -> None:
        self._home = home
        self._bench = Bench(str(home), tick_ms=50)
        apply_theme("dark")
        self._bench.open(_SAMPLE)
        assert self._bench.window.view
        self._view = self._bench.window.view
        self._workspace = self._view.workspace
        self._buildings = read_reference(_SAMPLE.with_suffix(".truth.tif"), self._workspace.scene).outlines
        self._save("open")

    def step_through_stages(self) -> None:
        """Show each stage on a few houses, and save the six as one picture."""
        canvas = self._view.canvas
        centres = shapely.get_coordinates(shapely.centroid(self._buildings))
        neighbour_counts = (np.linalg.norm(centres[:, None] - centres, axis=2) < _GROUP_PX).sum(axis=1)
        canvas.look(centres[neighbour_counts.argmax()], _STAGE_ZOOM)
        width, height = _STAGE_SIZE
        middle = QRect((canvas.width() - width) // 2, (canvas.height() - height) // 2, width, height)
        stepper = self._view.layers.stepper
        steps = len(self._workspace.preset.steps)
        cell_height = stepper.height() + height
        sheet = Image.new("RGB", (_STAGE_COLUMNS * width, steps // _STAGE_COLUMNS * cell_height), _PANEL_GREY)
        for step in range(steps):
            self._press("next_stage")
            left, top = step % _STAGE_COLUMNS * width, step // _STAGE_COLUMNS * cell_height
            sheet.paste(self._picture(stepper), (left, top))
            sheet.paste(self._picture(canvas, middle.adjusted(0, 0, -_GUTTER_PX, 0)), (left, top + stepper.height()))
        _write(sheet, "stages")
        canvas.fit()

    def lose_a_roof_at_a_gap(self) -> None:
        """Lower the corner tolerance, ask why a house was lost, and restore the tolerance."""
        self._workspace.set_value("corner_tolerance", _CORNER_TOLERANCE)
        self._settle()
        house = self._missed_house(Window.whole(self._workspace.scene.shape))
        self._view.canvas.look(house, 2 * _STAGE_ZOOM)
        self._click(house)
        assert "Lost at a gap" in self._view.why.text.toPlainText()
        self._save("gap")
        self._press("escape")
        self._view.settings.controls["corner_tolerance"].reset.click()
        self._view.canvas.fit()
        self._settle()

    def tune(self) -> None:
        """Drag the smallest area up, and ask why a house was lost."""
        self._workspace.begin_drag()
        self._workspace.set_value("min_area", _SMALLEST_AREA_M2)
        self._save("tune")
        self._workspace.forget_gains()
        house = self._missed_house(Window.whole(self._workspace.scene.shape))
        self._view.canvas.look(house, _CLOSE_ZOOM)
        self._click(house)
        self._bench.rest(_MESSAGE_S)
        self._save("why")

    def mark(self) -> None:
        """Mark the first targets as the true outlines say."""
        self._press("escape")
        self._press("next")
        for _ in range(_MARKED_TARGETS):
            outline = self._workspace.selected_rows()["outline"][0]
            on_roofs = shapely.area(shapely.intersection(outline, self._buildings)).sum() / outline.area
            self._press("correct" if on_roofs > 0.5 else "false")
        self._save("mark")

    def sweep(self) -> None:
        """Check the first screen, and trace a missed house on the second."""
        self._press("sweep", times=2)
        house = self._missed_house(self._view.canvas.window_in_view)
        self._press("tool_trace")
        self._click(house)
        QTest.keyClick(self._view.canvas, Qt.Key.Key_Return)
        self._settle()
        assert MISSED in self._workspace.rows["status"], "the traced house was not added"
        self._press("tool_select")
        self._save("sweep")

    def tune_against_marks(self) -> None:
        """Add the other missed houses of the screen, accept it, and move a slider to its ring."""
        workspace = self._workspace
        centres = shapely.centroid(self._buildings)
        is_missed = ~shapely.intersects(shapely.union_all(workspace.rows["outline"]), centres)
        for house in self._buildings[is_missed & self._view.canvas.view.holds(shapely.get_coordinates(centres))]:
            workspace.edit(partial(editing.draw, rows=workspace.rows, outline=house.simplify(1)))
        self._press("accept_screen")
        self._press("escape")
        self._press("fit")
        self._bench.rest(_MESSAGE_S)
        self._save("curves")
        self._press("tune")
        assert workspace.settings.min_area < _SMALLEST_AREA_M2, "the smallest area was not lowered"
        workspace.forget_gains()

    def classify_and_check(self) -> None:
        """Give the small buildings one class and the others another, and run the check."""
        workspace = self._workspace
        workspace.edit(lambda project: attributes.define_fields(project, [_USE], [None]))
        for choice, is_small in (("house", False), ("shed", True)):
            rows = workspace.rows.take((workspace.rows["area_m2"] < _LARGEST_SHED_M2) == is_small)
            workspace.edit(partial(attributes.classify, rows=rows, field=_USE, choice=choice))
        workspace.colour_by(_USE.name)
        self._press("check")
        self._bench.rest(_MESSAGE_S)
        self._save("check")

    def export(self) -> None:
        """Show the export dialog, and close the window."""
        self._press("export")
        dialog = self._view.exporter.dialog
        assert dialog
        dialog.file.setText("suburb.gpkg")  # in place of a path that names this computer's user
        self._save("export", dialog)
        dialog.reject()
        self._workspace.project.save_as(self._home / "suburb.rooftrace")  # or closing would ask for a name
        self._bench.window.close()

    def _missed_house(self, part: Window) -> np.ndarray:
        """Return the (x, y) centre of the building with no target that is nearest to the middle of `part`."""
        centres = shapely.centroid(self._buildings)
        points = shapely.get_coordinates(centres)
        is_missed = ~shapely.intersects(shapely.union_all(self._workspace.rows["outline"]), centres)
        points = points[is_missed & part.clipped(self._workspace.scene.shape).grown(-_BORDER_PX).holds(points)]
        middle = (part.left + part.right) / 2, (part.top + part.bottom) / 2
        return points[np.linalg.norm(points - middle, axis=1).argmin()]

    def _press(self, command: str, times: int = 1) -> None:
        for _ in range(times):
            self._bench.window.commands[command].trigger()
            self._settle()

    def _click(self, point: np.ndarray) -> None:
        canvas = self._view.canvas
        position = QPoint(*canvas.to_screen(point).round().astype(int).tolist())
        QTest.mouseClick(canvas.viewport(), Qt.MouseButton.LeftButton, pos=position)
        self._settle()

    def _settle(self) -> None:
        """Wait until no background work is left."""
        window = self._bench.window
        self._bench.rest(0.1)
        self._bench.until(lambda: not any(worker.busy for worker in window.findChildren(Worker)))
        if window.view:
            self._bench.until_painted()

    def _save(self, name: str, widget: QWidget | None = None) -> None:
        """Write a picture of a widget, or of the whole window."""
        _write(self._picture(widget or self._bench.window), name)

    def _picture(self, widget: QWidget, part: QRect | None = None) -> Image.Image:
        self._settle()
        self._bench.rest(0.5)
        lossless = self._home / "picture.png"
        widget.grab(part or widget.rect()).save(str(lossless))
        with Image.open(lossless) as picture:
            return picture.convert("RGB")


def _write(picture: Image.Image, name: str) -> None:
    picture.save(_FOLDER / f"{name}.jpg", quality=80, subsampling=0, optimize=True)


def main() -> None:
    """Write every picture into docs/walkthrough/."""
    _FOLDER.mkdir(exist_ok=True)
    with tempfile.TemporaryDirectory() as home:
        walkthrough = Walkthrough(Path(home))
        walkthrough.step_through_stages()
        walkthrough.lose_a_roof_at_a_gap()
        walkthrough.tune()
        walkthrough.mark()
        walkthrough.sweep()
        walkthrough.tune_against_marks()
        walkthrough.classify_and_check()
        walkthrough.export()


if __name__ == "__main__":
    main()
