"""Short names for the keys that the window's tests press."""

from PySide6.QtCore import Qt

CTRL = Qt.ControlModifier
