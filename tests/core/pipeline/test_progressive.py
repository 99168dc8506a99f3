"""Previews show the part in view, and targets without heights, before a run is complete."""

import numpy as np
import pytest
import shapely

from rooftrace.errors import Cancelled
from rooftrace.geometry.windows import Window
from rooftrace.imagery.scene import Scene
from rooftrace.pipeline.presets import make_settings
from rooftrace.pipeline.progressive import ProgressiveRunner
from rooftrace.pipeline.run import Pipeline, Watcher
from support.drawn import SUBURB, TOWN
from support.sunlit_scenes import rendered_town


def test_the_visible_part_comes_first_and_a_region_leaves_tiles_out():
    corner, parts = Window(400, 400, 420, 420), []
    whole = ProgressiveRunner(Pipeline(Scene(TOWN), tile=128)).run(make_settings("classic"), parts.append, view=corner)
    only = Pipeline(Scene(TOWN), tile=128).run(make_settings("classic"), search_window=corner)
    assert whole.complete
    assert not parts[0].complete
    assert np.array_equal(parts[0].candidates["area_px"], only.candidates["area_px"])
    assert min(only.candidates["coord_i"].min(), only.candidates["coord_j"].min()) >= 314


@pytest.mark.parametrize("tolerance", ["corner_tolerance", "merge_heading"])
@pytest.mark.parametrize("preset", ["classic", "guided"])
def test_an_angle_tolerance_shows_the_part_in_view_first(preset, tolerance):
    pipeline = Pipeline(Scene(SUBURB))
    pipeline.run(make_settings(preset))
    view = Window(300, 300, 600, 600)
    parts = []
    settings = make_settings(preset, values={tolerance: 12})
    whole = ProgressiveRunner(pipeline).run(settings, parts.append, view=view)
    (part,) = parts
    inner = shapely.box(330, 330, 570, 570)
    early, late = (found.targets["area_px"][shapely.within(found.targets["outline"], inner)] for found in (part, whole))
    assert not part.complete
    assert len(part.targets) < len(whole.targets) / 2
    assert len(late) > 2
    assert early == pytest.approx(late, rel=0.05)
    assert len(whole.targets) == len(Pipeline(Scene(SUBURB)).run(settings).targets)


def test_the_first_targets_are_shown_before_their_heights(tmp_path):
    scene, _ = rendered_town(tmp_path / "a.tif", (140, 45), None, (shapely.box(-14, -10, 14, 10), 12))
    runner, parts = ProgressiveRunner(Pipeline(scene)), []
    for _ in range(2):
        whole = runner.run(make_settings(), parts.append)
    assert whole.targets["height_m"] == pytest.approx([12], abs=0.5)
    (part,) = parts
    assert not part.complete
    assert part.targets["height_note"].tolist() == ["not measured yet"]


def test_a_new_limit_shows_its_targets_at_once_with_the_heights_that_are_known(tmp_path):
    hall, house = (shapely.box(-44, -10, -10, 14), 12), (shapely.box(20, -8, 36, 8), 7)
    scene, _ = rendered_town(tmp_path / "a.tif", (140, 45), None, hall, house)
    runner, parts = ProgressiveRunner(Pipeline(scene)), []
    runner.run(make_settings(values={"min_area": 400}), lambda part: None)
    whole = runner.run(make_settings(), parts.append)
    (part,) = parts
    largest_first = np.argsort(-whole.targets["area_px"])
    assert part.has_all_targets
    assert not part.complete
    assert whole.complete
    assert part.targets["height_m"][largest_first] == pytest.approx([12, np.nan], abs=0.5, nan_ok=True)
    assert whole.targets["height_m"][largest_first] == pytest.approx([12, 7], abs=0.5)


def test_a_run_for_a_new_view_keeps_the_targets_that_were_shown():
    runner, settings = ProgressiveRunner(Pipeline(Scene(TOWN), tile=128)), make_settings("classic")
    before, after = [], []
    with pytest.raises(Cancelled):
        watcher = Watcher(cancelled=lambda: bool(before))
        runner.run(settings, before.append, view=Window(400, 400, 420, 420), watcher=watcher)
    runner.run(settings, after.append, view=Window(10, 10, 30, 30))
    assert len(before[0].candidates)
    assert set(before[0].candidates["outline"]) < set(after[0].candidates["outline"])
