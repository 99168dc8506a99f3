"""Each kind of outline looks like no other, also to colour-blind eyes."""

from itertools import combinations

import numpy as np
import pytest
import shapely

from rooftrace.display.backdrop import Viewport
from rooftrace.display.overlay import OverlayContent, draw_overlay
from rooftrace.display.tuning import tuning_effects
from rooftrace.pipeline.gains import Gains
from rooftrace.pipeline.layers import ICE, STATUS_INKS, VERMILION, VIOLET, WHITE, YELLOW
from rooftrace.review.buildings import Building
from rooftrace.review.review import Review
from rooftrace.table import Table, objects

ROOF = shapely.box(20, 30, 80, 70)
# Machado, Oliveira and Fernandes (2009), for linear red, green and blue.
EYES = {
    "usual": np.eye(3),
    "protanope": [[0.152, 1.053, -0.205], [0.115, 0.786, 0.099], [-0.004, -0.048, 1.052]],
    "deuteranope": [[0.367, 0.861, -0.228], [0.280, 0.673, 0.047], [-0.012, 0.043, 0.969]],
    "tritanope": [[1.256, -0.077, -0.179], [-0.078, 0.931, 0.148], [0.005, 0.691, 0.304]],
}


def drawn(status, detected, outline=ROOF, **content):
    review = Review([Building("b1", outline, number=1, status=status)] if status else [])
    targets = Table(
        outline=objects([ROOF]), coord_j=np.array([50.0]), coord_i=np.array([50.0]), area_px=np.full(1, 2400.0)
    )
    review.set_targets(targets.take(slice(int(detected))))
    subject = OverlayContent(rows=review.rows(), effects=tuning_effects(review), **content)
    return draw_overlay(subject, {"targets": 1}, Viewport(-0.5, -0.5, 1, 100, 100)).pixels


def where(pixels, colour):
    return np.abs(pixels[..., 2::-1].astype(int) - list(bytes.fromhex(colour[1:]))).max(axis=2) < 12


def test_lost_shed_and_recovered_buildings_differ_from_false_ones_and_from_each_other():
    dragging = {"gains": Gains(objects([]), objects([ROOF]))}
    looks = {
        "false": drawn("false", True),
        "shed": drawn("false", False),
        "correct": drawn("correct", True),
        "lost": drawn("correct", False),
        "missed": drawn("missed", False),
        "recovered": drawn("missed", True),
        "lost in a drag": drawn("", False, **dragging),
    }
    assert [name for name, pixels in looks.items() if where(pixels, VERMILION).any()] == ["false"]
    assert [name for name, pixels in looks.items() if where(pixels, WHITE).any()] == ["lost in a drag"]
    assert [name for name, pixels in looks.items() if pixels[37, 50, 3]] == ["shed", "lost", "recovered"]  # signs
    for (one, pixels), (other, others) in combinations(looks.items(), 2):
        assert (np.abs(pixels.astype(int) - others).max(axis=2) > 60).sum() > 100, (one, other)
    assert np.array_equal(drawn("correct", False, **dragging), looks["lost"])


def test_a_point_is_a_ring():
    ring = np.argwhere(where(drawn("missed", False, shapely.Point(50, 50)), VIOLET))
    assert len(ring) > 40
    assert np.hypot(*(ring - 50).T) == pytest.approx(7, abs=1.3)


def test_a_fields_colours_replace_those_of_the_statuses_but_for_false_ones():
    assert where(drawn("correct", True, outline_colours={"b1": "#123456"}), "#123456").sum() > 150
    assert not where(drawn("correct", True, outline_colours={}), ICE).any()
    assert not where(drawn("", True, outline_colours={}), YELLOW).any()
    assert where(drawn("false", True, outline_colours={"b1": "#123456"}), VERMILION).any()


def test_an_outline_has_a_dark_casing():
    *colour, alpha = drawn("", True)[50, 21].tolist()
    assert alpha > 180
    assert max(colour) < 90


def lab(colour, eye):
    """CIELAB, with sRGB's curve taken for a gamma of 2.2."""
    linear = (eye @ (np.array(list(bytes.fromhex(colour[1:]))) / 255) ** 2.2).clip(0, 1)
    x, y, z = np.cbrt(np.array([[0.434, 0.376, 0.190], [0.213, 0.715, 0.072], [0.018, 0.109, 0.873]]) @ linear)
    return np.array([116 * y - 16, 500 * (x - y), 200 * (y - z)])


@pytest.mark.parametrize("eye", EYES)
def test_solid_outlines_differ_from_each_other_and_from_trees(eye):
    solid = [ink.colour for ink in STATUS_INKS.values() if not ink.dash]
    pairs = [*combinations(solid, 2), *((colour, tree) for colour in solid for tree in ("#4a6b3a", "#7a9455"))]
    assert len(solid) == 3
    assert min(np.linalg.norm(lab(a, EYES[eye]) - lab(b, EYES[eye])) for a, b in pairs) > 30
