"""Pictures for a briefing: the view, and chips of single targets."""

from collections.abc import Callable, Sequence
from pathlib import Path

from PySide6.QtCore import QBuffer, Qt
from PySide6.QtGui import QImage, QPainter

from rooftrace.display.backdrop import Backdrop
from rooftrace.display.thumbnails import thumbnail, view_of
from rooftrace.display.tones import Stretch
from rooftrace.errors import Cancelled
from rooftrace.files.writing import Replacement, reporting
from rooftrace.table import Table
from rooftrace_app.canvas import furniture
from rooftrace_app.canvas.pictures import as_image

CHIP_SIDE_PX = 512


def chip_paths(folder: Path, stem: str, rows: Table) -> list[Path]:
    """Return the path of each row's chip."""
    return [folder / f"{stem}_{number}.png" for number in rows["target_id"].tolist()]


def chips_of(backdrop: Backdrop, rows: Table, stretch: Stretch, angle: float) -> Callable[[int], QImage]:
    """Return a function that draws the chip of the row with an index. Any thread may call it."""

    def chip(index: int) -> QImage:
        outline, scene = rows["outline"][index], backdrop.scene
        picture = thumbnail(backdrop, outline, stretch, CHIP_SIDE_PX, angle)
        view = view_of(scene, outline, CHIP_SIDE_PX, angle)
        image = QImage(CHIP_SIDE_PX, CHIP_SIDE_PX, QImage.Format.Format_RGB32)
        image.fill(Qt.GlobalColor.darkGray)
        with QPainter(image) as painter:
            painter.setRenderHint(QPainter.RenderHint.Antialiasing)
            painter.drawImage(0, 0, as_image(picture))
            furniture.draw_title(painter, f"No. {rows['target_id'][index]}")
            furniture.draw_north_arrow(painter, scene, view)
            furniture.draw_scale_bar(painter, scene, view)
        return image

    return chip


def save_pictures(
    paths: Sequence[Path], draw: Callable[[int], QImage], inputs: Sequence[Path], cancelled: Callable[[], bool]
) -> None:
    """Write a PNG at each path, all or none. `draw` gives the picture for a path's index."""
    with Replacement(inputs) as replacement:
        for index, path in enumerate(paths):
            if cancelled():
                raise Cancelled
            buffer = QBuffer()
            draw(index).save(buffer, "PNG")  # type: ignore[call-overload]
            with reporting(path):
                replacement.scratch_for(path).write_bytes(buffer.data().data())
