"""The page of keys, and the About box."""

import html
import sys

from PySide6.QtCore import Qt
from PySide6.QtWidgets import QDialog, QMessageBox, QTextBrowser, QWidget

from rooftrace.version import VERSION
from rooftrace_app.ui.actions import MENUS, key_names, plain_text
from rooftrace_app.ui.widgets import column, dialog_buttons

_ON_MAC = sys.platform == "darwin"
_CONTROL = "⌘" if _ON_MAC else "Ctrl+"  # on a Mac, Qt's Ctrl is the Command key
_CANVAS_CONTROLS = {
    "Drag, or the arrow keys": "Pan",
    "Wheel": "Zoom",
    "Click, or Space": "Select, or place a point. Space acts in the middle of the view",
    "Click again": "The next of the outlines that overlap there",
    f"{_CONTROL}click": "Add to the selection",
    f"Hold {_CONTROL.rstrip('+')}": "Draw or drag without snapping",
    "Shift+drag": "Select all in a box",
    "Enter": "Finish an outline",
    "1 to 9": "Give a class, once a field is a list of choices",
    "Page Up, Page Down": "As the wheel, for a traced outline",
    "Shift+Return" if _ON_MAC else "Insert, Shift+Enter": "As a right click",
    f"{_CONTROL}1 to {_CONTROL}9": "Go to a panel",
}


def show_keys(parent: QWidget) -> QDialog:
    """Open the page of keys, which is made from the menus, and return it."""
    sections = {
        title.replace("&", ""): {" or ".join(key_names(c)): plain_text(c) for c in MENUS[title].values() if c.keys}
        for title in ("&Review", "Attri&butes", "Te&ach", "&Tools", "&View", "&Edit", "&File")
    } | {"On the image": _CANVAS_CONTROLS}
    tables = [
        f'<h3>{title}</h3><table cellpadding="1">'
        + "".join(
            f'<tr><td width="170"><b>{html.escape(key)}</b></td><td>{what}</td></tr>' for key, what in keys.items()
        )
        + "</table>"
        for title, keys in sections.items()
    ]
    dialog = QDialog(parent)
    page = QTextBrowser()
    page.setHtml(
        f'<table width="100%"><tr><td width="50%">{"".join(tables[:4])}</td><td>{"".join(tables[4:])}</td></tr></table>'
    )
    buttons = dialog_buttons(dialog)
    dialog.setWindowTitle("Keys")
    dialog.setAttribute(Qt.WidgetAttribute.WA_DeleteOnClose)
    dialog.setLayout(column(page, buttons, margin=10))
    dialog.resize(1020, 680)
    dialog.show()
    return dialog


def show_about(parent: QWidget) -> None:
    """Show the About box, with the program's name and version."""
    text = "Finds buildings in aerial photographs, on this computer alone. It makes no network connection."
    QMessageBox.about(parent, "About Rooftrace", f"<h3>Rooftrace {VERSION}</h3>{text}")
