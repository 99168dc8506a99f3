"""The measures of an outline: its shape, the classifier's features and the shadow's confidence."""

import numpy as np
import pytest
import shapely

from rooftrace.evidence.features import features
from rooftrace.evidence.shadow import confidence
from rooftrace.evidence.shape import non_orthogonality
from rooftrace.geometry.ragged import Ragged
from rooftrace.networks.classifier import FEATURES
from rooftrace.networks.network import RoofEvidence
from rooftrace.table import Table, objects

RECTANGLE = [(0, 0), (40, 0), (40, 20), (0, 20)]


def test_w_and_wmax_of_known_shapes():
    right_triangle, chamfered = [(0, 0), (4, 0), (0, 3)], [(0, 0), (10, 0), (10, 4), (8, 6), (0, 6)]
    w, wmax = non_orthogonality(*Ragged.of([np.array(ring, float) for ring in (RECTANGLE, right_triangle, chamfered)]))
    assert w == pytest.approx([0, 7 * 0.96 / 12, 8**0.5 / (28 + 8**0.5)])
    assert wmax == pytest.approx([0, 4 * 0.96 / 5, 8**0.5 / 10])


def test_features_of_a_known_rectangle():
    brightness, roof = np.full((60, 80), 0.2, np.float32), np.zeros((3, 60, 80), np.float32)
    brightness[20:30, 10:50], roof[0, 20:30, 10:50] = np.repeat([0.4, 0.8], 20), 0.9
    row = Table(f=np.zeros(1), w=np.zeros(1), wmax=np.zeros(1), n=np.array([4.0]), method=objects(["region"]))
    known = dict(
        zip(
            FEATURES,
            features(
                row,
                objects([shapely.box(9.5, 19.5, 49.5, 29.5)]),
                brightness,
                RoofEvidence(*roof),
                grid_size=0.6,
                source_size=1,
                colour=True,
            )[0],
            strict=True,
        )
    )
    expected = {
        "log area": np.log(400),
        "log perimeter": np.log(100),
        "sphericity": 0.16,
        "brightness": 0.6,
        "roof": 0.9,
    }
    expected |= {"brightness deviation": 0.2, "brightness shift": 10 / 3, "roof around": 0, "brightness around": 0.2}
    expected |= {
        "log inertia radius": np.log((1700 / 12) ** 0.5),
        "log circumradius": np.log(425**0.5),
        "log Radon ratio": np.log(4),
    }
    assert {name: known[name] for name in expected} == pytest.approx(expected, abs=0.01)


def test_the_five_confidence_levels():
    found = [
        [1, 2, 2, 1, 1, 1],
        [0, 2, 2, 1, 1, 1],
        [0, 1, 1, 1, 1, 1],
        [1, 0, 0, 1, 1, 1],
        [0, 0, 0, 0, 1, 1],
        [1, 2, 2, 1, 0, 0],
    ]
    points, levels = confidence(np.array(found))
    assert (points.tolist(), levels.tolist()) == ([115, 95, 65, 55, 25, 90], [5, 4, 3, 2, 1, 0])
