"""The classic preset on drawn roofs, and what Why? says of its candidates."""

import numpy as np
import pytest
import shapely

from rooftrace.pipeline.explanation import explain
from support.drawn import L_SHAPE, ROOFS, SUBURB, U_SHAPE, UTM, best_ious, draw, estate, iou, placed, run, save


@pytest.mark.parametrize(("ground", "roof"), [(0, 255), (255, 0), (100, 130)])
def test_the_papers_square_is_one_target(tmp_path, ground, roof):
    pixels = np.full((100, 100), ground, np.uint8)
    pixels[25:76, 25:76] = roof
    targets = run(save(tmp_path / "square.tif", pixels, **UTM)).targets
    assert len(targets) == 1
    assert (targets["coord_i"][0], targets["coord_j"][0]) == pytest.approx((50, 50), abs=0.6)
    assert targets["area_m2"][0] == pytest.approx(51 * 51, rel=0.02)
    assert targets["mean_luminance"][0] == pytest.approx(roof, abs=0.045 * abs(roof - ground))


@pytest.mark.parametrize("shape", [L_SHAPE, U_SHAPE], ids=["L", "U"])
def test_l_and_u_shapes_at_any_rotation(tmp_path, shape):
    for turn in range(0, 360, 7):
        roof = placed(shape, turn)
        found = run(save(tmp_path / f"{turn}.tif", draw([roof], (140, 140)), **UTM)).targets["outline"]
        assert len(found) == 1, turn
        assert iou(found[0], roof) > 0.92, turn


def test_cycles_that_share_a_line_are_one_target(tmp_path):
    halves = [shapely.box(19.5, 29.5, 79.5, 49.5), shapely.box(19.5, 49.5, 79.5, 69.5)]
    found = run(save(tmp_path / "gable.tif", draw(halves, ground=190, tones=[230, 150]), **UTM))
    assert (len(found.targets), int(found.within_limits.sum())) == (1, 2)
    assert iou(found.targets["outline"][0], shapely.union_all(halves)) > 0.92
    assert found.targets["mean_luminance"][0] == pytest.approx(190, abs=7)
    assert found.targets["std_luminance"][0] == pytest.approx(40, abs=7)


def test_why_names_the_limit_that_rejects(tmp_path):
    found = run(estate(tmp_path / "estate.tif"), min_area=300)
    assert best_ious(ROOFS[:3], found.targets["outline"]).min() > 0.9
    verdicts = sorted(explain(found, k).verdict for k in range(len(found.candidates)))
    assert verdicts == ["Accepted"] * 3 + ["Rejected by Smallest area", "Rejected by Φwmax"]


def test_the_work_limit_is_no_notice():
    found = run(SUBURB, work_limit=50)
    assert found.abandoned
    assert found.notices == []
    assert "work limit" in explain(found, 0).evidence["search"]
