"""An outline is traced by tone from one click."""

import numpy as np
import pytest
import shapely
from hypothesis import given
from hypothesis import strategies as st
from scipy import ndimage

from rooftrace.imagery.scene import Scene
from rooftrace.pipeline.click_outline import Trace
from rooftrace.proposers.trace.growth import median_filtered
from support.drawn import L_SHAPE, NADIR, U_SHAPE, draw, iou, placed, save
from support.sunlit_scenes import HALF_METRE

T_SHAPE = shapely.box(0, 0, 70, 22) | shapely.box(24, 0, 46, 55)


def test_the_median_filter_agrees_with_scipy():
    pixels = np.random.default_rng(0).random((20, 30, 3))
    assert np.array_equal(median_filtered(pixels), ndimage.median_filter(pixels, (3, 3, 1), mode="nearest"))


@pytest.mark.parametrize("turn", [0, 17, 45, 118])
@pytest.mark.parametrize(
    ("name", "shape"), [("rectangle", shapely.box(0, 0, 50, 30)), ("L", L_SHAPE), ("T", T_SHAPE), ("U", U_SHAPE)]
)
def test_tracing_by_tone_alone_finds_each_shape(tmp_path, name, shape, turn):
    roof = placed(shape, turn)
    click = roof.buffer(-6).representative_point()
    pixels = draw([roof, click.buffer(1)], (140, 140), 110, [160, 255]) + np.random.default_rng(0).normal(
        0, 4, (140, 140)
    )
    trace = Trace(Scene(save(tmp_path / "a.tif", pixels.clip(0, 255).astype(np.uint8), **HALF_METRE)), click.x, click.y)
    for wanted in ("any", name):
        corners = trace.outline(shape=wanted)
        assert len(corners) == len(shape.simplify(0).exterior.coords) - 1
        assert iou(shapely.Polygon(corners), roof) > 0.92
    assert len(trace.outline(shape="rectangle")) == 4


def test_a_looser_trace_takes_in_the_other_facet_and_a_large_roof_is_whole(tmp_path):
    facets = [shapely.box(40, 40, 100, 60), shapely.box(40, 60, 100, 80)]
    trace = Trace(Scene(save(tmp_path / "a.tif", draw(facets, (140, 140), 40, [230, 190]), **HALF_METRE)), 70, 50)
    areas = [shapely.Polygon(trace.outline(step)).area for step in range(12)]
    assert areas[0] == pytest.approx(1200, rel=0.08)
    assert areas[-1] == pytest.approx(2400, rel=0.08)
    hall = shapely.box(50, 60, 350, 200)
    scene = Scene(save(tmp_path / "b.tif", draw([hall], (300, 400)), **HALF_METRE))
    assert iou(shapely.Polygon(Trace(scene, 200, 100).outline()), hall) > 0.97


@given(st.floats(-0.5, 599.4), st.floats(-0.5, 599.4), st.integers(-12, 12))
def test_any_click_gives_a_valid_outline(x, y, step):
    assert shapely.Polygon(Trace(Scene(NADIR), x, y).outline(step)).is_valid
