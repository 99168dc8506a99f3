"""Opening an image in the window, and reading what the canvas shows."""

import numpy as np


def on_screen(analyst):
    """The canvas as (rows, columns, 3) red, green and blue."""
    image = analyst.view.canvas.grab().toImage()
    return np.array(image.constBits()).reshape(image.height(), image.width(), 4)[..., 2::-1].astype(int)


def colour_at(analyst, x, y):
    place = analyst.place(x, y)
    return on_screen(analyst)[place.y(), place.x()].tolist()


def open_classic(analyst, path):
    analyst.window.documents.open(path)
    analyst.qtbot.waitUntil(lambda: analyst.view is not None, timeout=200_000)
    analyst.workspace.choose_preset("classic")
    analyst.settle()
    analyst.view.canvas.setFocus()
    return analyst
