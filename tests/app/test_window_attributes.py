"""Fields, classes and values in the window, by real keys and mouse events."""

from PySide6.QtCore import Qt
from PySide6.QtTest import QTest
from PySide6.QtWidgets import QApplication

from support.keys import CTRL


def define(a, name, kind, choices=""):
    a.press(Qt.Key_F4, Qt.ShiftModifier)
    dialog = a.view.attributes.dialog
    if dialog.rows[-1].old:
        a.push(dialog.add)
    controls = dialog.rows[-1]
    QTest.keyClicks(controls.name, name)
    controls.kind.setCurrentText(kind)
    QTest.keyClicks(controls.choices, choices)
    QTest.keyClick(controls.name, Qt.Key_Return)
    assert not dialog.isVisible(), dialog.problem.text()
    a.view.canvas.setFocus()


def values(a):
    return a.workspace.rows["attributes"].tolist()


def test_one_key_gives_a_class_and_goes_on_and_the_outlines_take_its_colour(at_work):
    a = at_work
    define(a, "use", "List of choices", "house; shed; barn")
    a.type("n131")
    assert values(a) == [{"use": "house"}, {"use": "barn"}, {"use": "house"}, None]
    assert a.statuses == {1: "correct", 2: "correct", 3: "correct", 4: ""}
    a.window.submenus["colours"].actions()[1].trigger()
    first, second, third = (a.workspace.outline_colours[each] for each in a.workspace.rows["rooftrace_id"][:3])
    assert first == third != second
    for _ in range(4):
        a.press(Qt.Key_Z, CTRL)
    a.type("1")
    assert a.view.canvas.magnification == 1


def test_a_cell_is_edited_for_a_selection_and_a_wrong_value_is_refused(at_work):
    a, table, model = at_work, at_work.view.targets.table, at_work.view.model
    define(a, "floors", "Whole number")
    column = [heading.title for heading in model.headings.values()].index("floors")
    for text in ("2", "two"):
        a.push(table.viewport(), table.visualRect(model.index(0, column)).center())
        a.press(Qt.Key_Down, Qt.ShiftModifier)
        a.press(Qt.Key_Return)
        QTest.keyClicks(QApplication.focusWidget(), text)
        a.press(Qt.Key_Return)
        assert values(a) == [{"floors": 2}, {"floors": 2}, None, None]
    assert "'two' does not fit the field floors" in a.window.banner.text.text()
    a.view.canvas.setFocus()
    a.click(60, 130)
    a.press(Qt.Key_F4)
    QTest.keyClicks(a.view.attributes.dialog.value, "5")
    QTest.keyClick(a.view.attributes.dialog.value, Qt.Key_Return)
    QTest.keyClicks(a.view.targets.search, "floors > 2 or area < 300")
    assert (model.numbers.tolist(), a.view.targets.count.text()) == ([3, 4], "2 of 4")
    QTest.keyClicks(a.view.targets.search, " and flors = 1")
    assert "'flors'" in a.view.targets.problem.text()
