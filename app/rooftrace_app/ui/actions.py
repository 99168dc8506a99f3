"""Every command of the window, declared once. The menus, the tool bar and the page of keys derive from this."""

from typing import NamedTuple

from PySide6.QtGui import QAction, QActionGroup, QKeySequence
from PySide6.QtWidgets import QWidget

from rooftrace_app.ui.theme import icon


class Command(NamedTuple):
    """One item of a menu."""

    text: str
    keys: str = ""  # alternatives are separated by a space
    icon: str = ""
    button_text: str = ""  # the text on a button
    always_enabled: bool = False  # whether it is enabled with no image open


# A name that starts with "-" stands for a separator, and one that starts with ">" for a submenu.
MENUS: dict[str, dict[str, Command]] = {
    "&File": {
        "open": Command("&Open image or project…", "Ctrl+O", "open", always_enabled=True),
        "open_sheets": Command("Open a folder of s&heets…", "Ctrl+Shift+O", always_enabled=True),
        ">recent": Command("Open &recent"),
        ">samples": Command("Open sa&mple"),
        "save_as": Command("&Save project as…", "Ctrl+S Ctrl+Shift+S", "save"),
        "export": Command("&Export targets…", "Ctrl+E", "export"),
        "export_map": Command("Export the &updated map…", "Ctrl+Shift+E"),
        "save_view": Command("Save the &view as a picture…"),
        "save_chips": Command("Save chips of the selected tar&gets…"),
        "-1": Command(""),
        "scene": Command("&Image properties…", "Ctrl+I"),
        "reference": Command("Load re&ference outlines…", "Ctrl+R"),
        "load_buildings": Command("Start from a layer of &buildings…", "Ctrl+B"),
        "add_layer": Command("Show a layer of your ow&n…", "Ctrl+Shift+L"),
        "compare": Command("Com&pare with…", "Ctrl+K"),
        "compare_sheets": Command("Compare with a fol&der of sheets…"),
        "area": Command("Load a search &area…"),
        "load_settings": Command("&Load settings…"),
        "save_settings": Command("Save se&ttings…"),
        "-2": Command(""),
        "close": Command("&Close", "Ctrl+W"),
        "quit": Command("&Quit", "Ctrl+Q", always_enabled=True),
    },
    "&Edit": {
        "undo": Command("&Undo", "Ctrl+Z", "undo"),
        "redo": Command("&Redo", "Ctrl+Shift+Z Ctrl+Y", "redo"),
        "-1": Command(""),
        "select_all": Command("Select &all listed targets", "Ctrl+A"),
        "copy": Command("&Copy rows", "Ctrl+C"),
        "copy_view": Command("Copy the &view", "Ctrl+Shift+C"),
        "-2": Command(""),
        "square": Command("S&quare the selected outlines", "Q", "square"),
        "make_rectangles": Command("Make them r&ectangles", "Shift+Q"),
        "make_circles": Command("Make them c&ircles", "O"),
        "snap": Command("S&nap to neighbours", "Shift+S"),
        "-3": Command(""),
        "tune": Command("Move the best slider &to its ringed point", "Ctrl+T"),
        "reset_settings": Command("Reset all &settings"),
        "run": Command("Run &detection again", "F5"),
        "escape": Command("Cancel the tool, the run or the selection", "Esc"),
    },
    "&Review": {
        "correct": Command("Mark &correct", "C", "correct", "Correct"),
        "false": Command("Mark &false positive", "X", "close", "False"),
        "unsure": Command("Mark &unsure", "U", "unsure", "Unsure"),
        "clear": Command("C&lear the mark, or delete what was drawn", "Del Backspace"),
        "reclass": Command("&Reclass the change: new, gone, altered", "Shift+C"),
        "note": Command("Write a n&ote", "F2"),
        "type_height": Command("&Type a height…", "Shift+L"),
        "-1": Command(""),
        "next": Command("&Next target", "N .", "next"),
        "previous": Command("&Previous target", "P ,", "previous"),
        "next_unreviewed": Command("Next unre&viewed target", "Shift+N"),
        "-2": Command(""),
        "next_candidate": Command("Next candidate near the middle of the view", "W"),
        "next_miss": Command("Trace the next l&ikely miss on the screen", "Shift+W"),
        "promote": Command("&Add the rejected candidate as a missed building", "A"),
        "merge": Command("&Merge the selected targets", "G", "merge"),
        "-3": Command(""),
        "sweep": Command("S&weep for misses: this screen is checked", "K", "sweep"),
        "accept_screen": Command("Accept all that is unreviewed on this scr&een, and go on", "Shift+K"),
        "sweep_again": Command("&Start the sweep again"),
        "-4": Command(""),
        "check": Command("Chec&k before export", "F7", "check"),
        "next_finding": Command("Next fin&ding of the check", "J"),
        "fix_finding": Command("Fi&x the finding", "Shift+J"),
    },
    "Attri&butes": {
        "fields": Command("&Fields…", "Shift+F4"),
        "set_value": Command("&Set a value for the selection…", "F4"),
        ">classes": Command("&Class"),
        "take_fields": Command("&Take fields from a layer…"),
        ">colours": Command("C&olour the outlines by"),
        "-1": Command(""),
        "analyst": Command("The analyst's &name…"),
    },
    "Te&ach": {
        "learn": Command("Teach from my &marks", "Ctrl+L"),
        "teach_reference": Command("Teach from the &reference"),
        "-1": Command(""),
        "save_learnt": Command("&Save what was taught…"),
        "load_learnt": Command("&Load what was taught…"),
        "forget": Command("&Forget what was taught"),
    },
    "&Tools": {
        "tool_select": Command("&Select and ask why", "V", "select"),
        "tool_trace": Command("&Trace a building, by clicks or a box", "T", "trace"),
        "tool_count": Command("Count a missed &building as a point", "Shift+T", "count"),
        "tool_polygon": Command("Draw a missed building: &polygon", "M", "polygon"),
        "tool_rectangle": Command("Draw a missed building: &rectangle", "R", "rectangle"),
        "tool_edit": Command("&Edit vertices", "E", "edit"),
        "tool_side": Command("Drag a &whole side", "Shift+E", "side"),
        "tool_move": Command("&Move the selected outlines", "Shift+M", "move"),
        "tool_turn": Command("Tur&n the selected outlines", "Shift+R", "turn"),
        "tool_copy": Command("&Copy the selected outlines onto other roofs", "Ctrl+D", "copy"),
        "tool_split": Command("Sp&lit the selected target", "S", "split"),
        "tool_divide": Command("&Divide a block: click each house", "Shift+D", "divide"),
        "tool_courtyard": Command("Cut a court&yard", "Y", "courtyard"),
        "tool_fill": Command("&Fill a courtyard", "Shift+Y", "fill"),
        "tool_zone": Command("Draw a &zone to ignore", "Z", "zone"),
        "tool_region": Command("Draw a search area, to lim&it detection", "Shift+Z", "region"),
        "tool_sun": Command("Find the s&un from a shadow", "D", "sun"),
        "tool_ruler": Command("Measure a length, or set the sc&ale", "I", "ruler"),
        "tool_height": Command("Measure the selected target's &height", "L", "height"),
    },
    "&View": {
        "fit": Command("&Fit the image", "F", "fit"),
        "zoom_in": Command("Zoom &in", "+ ="),
        "zoom_out": Command("Zoom &out", "-"),
        "actual_size": Command("&Actual pixels", "1 Ctrl+0"),
        "go_to": Command("&Go to a building or a coordinate…", "Ctrl+G"),
        "-3": Command(""),
        "turn_left": Command("Turn the view anti&clockwise", "Ctrl+["),
        "turn_right": Command("Turn the view clock&wise", "Ctrl+]"),
        "north_up": Command("North up", "Shift+F"),
        "upright": Command("Buildings &upright", "Shift+U"),
        "stretch_view": Command("Stretch the contrast to the &view", "Shift+V"),
        "stretch_image": Command("Stretch it to the whole i&mage", "Ctrl+Shift+V"),
        "-1": Command(""),
        "next_stage": Command("&Next stage", "]"),
        "previous_stage": Command("&Previous stage", "["),
        "hide": Command("&Hide all overlays while held", "H"),
        "flick": Command("Show the &earlier date while held", "B"),
        "swipe": Command("&Swipe between the dates", "Shift+B"),
        "-2": Command(""),
        "orbit": Command("&3-D view", "3 F3", "cube"),
        ">panels": Command("Pane&ls"),
        ">theme": Command("&Theme"),
        "reset_layout": Command("&Reset the layout"),
    },
    "&Help": {
        "keys": Command("&Keys", "F1", always_enabled=True),
        "about": Command("&About Rooftrace", always_enabled=True),
    },
}
COMMANDS = {name: command for menu in MENUS.values() for name, command in menu.items() if name[0] not in "->"}
TOOL_BAR = {
    "open": "Open",
    "save_as": "",
    "undo": "",
    "redo": "",
    "-1": "",
    "tool_select": "Select",
    "tool_trace": "Trace",
    "tool_count": "Count",
    "tool_rectangle": "Draw",
    "tool_edit": "Edit",
    "tool_divide": "Divide",
    "merge": "Merge",
    "square": "Square",
    ">more": "More tools",
    "-2": "",
    "fit": "Fit",
    "orbit": "3-D",
    "-3": "",
    "sweep": "Sweep",
    "check": "Check",
    "export": "Export",
}
"""The label of each button, in the order of the job. The submenu holds the other tools."""
_ICON_COLOURS = {"correct": "#00a37a", "false": "#e0561a"}


def make_actions(parent: QWidget) -> dict[str, QAction]:
    """Return an action for each command, by name, with its keys and icon. The caller connects them."""
    actions = {}
    tools = QActionGroup(parent)
    for name, command in COMMANDS.items():
        actions[name] = action = QAction(command.text, parent)
        action.setShortcuts([QKeySequence(key) for key in command.keys.split()])
        action.setToolTip(plain_text(command) + (f"  ({key_names(command)[0]})" if command.keys else ""))
        action.setIconText(command.button_text or TOOL_BAR.get(name, ""))
        # A held key must not mark a whole row of targets unseen.
        action.setAutoRepeat(name in ("next", "previous", "undo", "redo", "zoom_in", "zoom_out"))
        if command.icon:
            action.setIcon(icon(command.icon, _ICON_COLOURS.get(name, "")))
        if name.startswith("tool_"):
            action.setCheckable(True)
            tools.addAction(action)
    actions["swipe"].setCheckable(True)
    actions["snap"].setCheckable(True)
    actions["snap"].setChecked(True)
    return actions


def plain_text(command: Command) -> str:
    """Return a command's text without its mnemonic marks or its ellipsis."""
    return command.text.replace("&", "").removesuffix("…")


def key_names(command: Command) -> list[str]:
    """Return a command's shortcuts, as this system writes them."""
    return [QKeySequence(key).toString(QKeySequence.SequenceFormat.NativeText) for key in command.keys.split()]
