"""Scenes in which the roof network gives its ideal answer, since it sees no plain drawn roof."""

import numpy as np
from scipy import ndimage

from rooftrace.imagery.scene import Scene
from rooftrace.networks.network import Inference, NetworkAnswer
from support.drawn import draw, save

SIZE = (160, 160)
ONLY_SURE_EDGES = {"roof_edge_low": 0.85, "roof_edge_high": 0.85}
"""With these settings the fall of the roof probability cannot stand in for an edge that is hidden."""


def blurred(shapes):
    return ndimage.gaussian_filter(draw(shapes, SIZE, 0, [255] * len(shapes)) / np.float32(255), 0.8)


def ideal_town(folder, monkeypatch, roofs, certainty=1.0, hidden=()):
    """A scene on the network's own grid, in which it sees exactly these roofs, but no edge in the shapes `hidden`."""
    edge = np.minimum(1.5 * blurred([roof.boundary.buffer(1) for roof in roofs]), 1)
    if hidden:
        edge *= blurred(hidden) < 0.5
    planes = np.array([blurred(roofs), blurred([roof.buffer(-1.6) for roof in roofs]), edge], np.float32)
    answer = NetworkAnswer.empty(planes.shape[1:])._replace(planes=np.uint8((planes * certainty * 255).round()))
    monkeypatch.setattr(Inference, "answer", lambda *arguments: answer)
    return Scene(save(folder / "town.tif", draw(roofs, SIZE)), pixel_size=0.5)
