"""The first screen."""

from collections.abc import Callable
from datetime import datetime
from functools import partial
from pathlib import Path

from PySide6.QtCore import QSize, Qt
from PySide6.QtGui import QIcon
from PySide6.QtWidgets import QLabel, QLayout, QToolButton, QWidget

from rooftrace.files.bundled import sample_images, thumbnail_of
from rooftrace.review.recovery import image_name, unnamed_projects
from rooftrace_app.ui.theme import icon
from rooftrace_app.ui.widgets import button, column, label, row, tooltip, widget_of

_MAX_LISTED = 4
_THUMBNAIL_SIZE = QSize(120, 120)


def sample_title(path: Path) -> str:
    """Return a sample's title, such as "Town: grey 2m" for `town_grey_2m.tif`."""
    first, *rest = path.stem.split("_")
    return f"{first.capitalize()}: {' '.join(rest)}"


def welcome_page(browse: Callable[[], object], open_path: Callable[[Path], object], recent: list[Path]) -> QWidget:
    """Return the first screen, which offers unnamed work, the recent files and the samples."""

    def file_buttons(title: str, titled_paths: list[tuple[str, Path]]) -> list[QWidget | QLayout]:
        buttons = [button(name.replace("&", "&&"), partial(open_path, path)) for name, path in titled_paths]
        for widget, (_, path) in zip(buttons, titled_paths, strict=True):
            widget.setToolTip(tooltip(str(path)))
        return [column(label(title, quiet=True), *buttons, None, spacing=4)] if titled_paths else []

    logo = QLabel()
    title = label("Rooftrace", bold=True)
    logo.setPixmap(icon("rooftrace").pixmap(56, 56))
    font = title.font()
    font.setPointSize(22)
    title.setFont(font)
    start = button("Open an image or a project…", browse)
    start.setIcon(icon("open"))
    start.setMinimumHeight(42)
    start.setDefault(True)
    hint = label("or drop one, or a folder of sheets, on this window", quiet=True)
    hint.setAlignment(Qt.AlignmentFlag.AlignCenter)
    unnamed = [
        (f"Resume {image_name(path)}, {datetime.fromtimestamp(path.stat().st_mtime):%d %b %H:%M}", path)
        for path in unnamed_projects()[:_MAX_LISTED]
    ]
    page = column(
        row(
            logo, column(title, label("Find buildings in aerial photographs", quiet=True), spacing=0), None, spacing=14
        ),
        column(start, hint, spacing=4),
        *file_buttons("Work that was never given a name", unnamed),
        *file_buttons("Recent", [(p.name[-60:], p) for p in recent if p.exists()][: _MAX_LISTED - len(unnamed) // 2]),
        column(
            label("Try a sample (rendered, not photographed)", quiet=True),
            row(*(_sample_button(path, open_path) for path in sample_images())),
            spacing=4,
        ),
        spacing=20,
    )
    box = widget_of(page)
    box.setMinimumWidth(440)
    return widget_of(column(None, row(None, box, None), None))


def _sample_button(path: Path, open_path: Callable[[Path], object]) -> QToolButton:
    widget = QToolButton(autoRaise=True)
    widget.setText(sample_title(path).replace(": ", "\n"))
    widget.setIcon(QIcon(str(thumbnail_of(path))))
    widget.setIconSize(_THUMBNAIL_SIZE)
    widget.setToolButtonStyle(Qt.ToolButtonStyle.ToolButtonTextUnderIcon)
    widget.clicked.connect(lambda: open_path(path))
    return widget
