"""The program's icon, in the format of Windows."""

from pathlib import Path

from PIL import Image
from PySide6.QtCore import Qt
from PySide6.QtGui import QImage, QPainter
from PySide6.QtSvg import QSvgRenderer

from tools.bundle.targets import ROOT

ICON = ROOT / "resources" / "icons" / "rooftrace.svg"
_SIDES_PX = (16, 24, 32, 48, 64, 256)


def write_ico(path: Path) -> None:
    """Write the icon at each size that Windows shows."""
    side = max(_SIDES_PX)
    image = QImage(side, side, QImage.Format.Format_RGBA8888)
    image.fill(Qt.GlobalColor.transparent)
    with QPainter(image) as painter:
        QSvgRenderer(str(ICON)).render(painter)
    Image.frombytes("RGBA", (side, side), bytes(image.constBits())).save(path, sizes=[(n, n) for n in _SIDES_PX])
