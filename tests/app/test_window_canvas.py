"""The canvas shows each layer, and pans and zooms."""

import numpy as np
import shapely
from PySide6.QtCore import QPointF, Qt
from PySide6.QtTest import QTest

from support.drawn import RHOMBUS, ROOFS


def colourful(analyst):
    """Where the canvas, which shows a grey image, has colour: (x, y) in image pixels."""
    canvas = analyst.view.canvas
    image = canvas.grab().toImage()
    pixels = np.array(image.constBits()).reshape(image.height(), image.width(), 4)[..., :3].astype(int)
    return np.array(
        [canvas.to_image(QPointF(x + 0.5, y + 0.5)) for y, x in np.argwhere(np.ptp(pixels, axis=2) > 60)[::7]]
    )


def test_every_stage_is_drawn_on_the_outlines_and_a_held_key_hides_it(at_work):
    a, rims = at_work, shapely.MultiPolygon([*ROOFS, RHOMBUS]).boundary
    for name in a.workspace.preset.steps:
        a.type("]")
        assert a.workspace.visible == {name}
        assert a.view.layers.boxes[name].isChecked()
        assert (
            np.percentile(shapely.distance(rims, shapely.points(colourful(a))), 50 if name == "graph" else 99) < 1.8
        ), name
    QTest.keyPress(a.view.canvas, Qt.Key_H)
    assert len(colourful(a)) == 0
    QTest.keyRelease(a.view.canvas, Qt.Key_H)
    assert len(colourful(a)) > 50
    a.push(a.view.layers.boxes["targets"])
    assert len(colourful(a)) == 0


def test_pan_zoom_and_the_position_under_the_cursor(at_work):
    a, canvas = at_work, at_work.view.canvas
    place, before = a.place(60, 130), canvas.magnification
    a.wheel(60, 130, 2)
    assert canvas.magnification > 1.5 * before
    assert (a.place(60, 130) - place).manhattanLength() <= 1
    a.drag((60, 130), (80, 120))
    assert a.view.status.position.text().startswith("row 130, column 60    x 500060.")
    a.type("f")
    assert canvas.magnification == before
