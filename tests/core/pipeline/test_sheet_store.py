"""Detection on sheets: the same targets as on one file, and only a changed sheet's tiles are searched again."""

from dataclasses import replace

import numpy as np
import pytest
import shapely
from shapely import affinity

from rooftrace.geometry.windows import Window
from rooftrace.imagery.scene import Scene
from rooftrace.pipeline.presets import make_settings
from rooftrace.pipeline.run import Pipeline
from support.drawn import UTM, best_ious, draw, run, save
from support.sheet_samples import HOUSES, cut, save_sheet, village

_SIDE = 200  # of a sheet and of a tile; the margin of 160 pixels reaches only the next one
_ROOF = shapely.box(79.5, 79.5, 119.5, 109.5)


@pytest.mark.parametrize("preset", ["classic", "assisted"])
def test_nine_sheets_give_the_targets_of_one_file(tmp_path, preset):
    single = run(save(tmp_path / "one.tif", village(), **UTM), preset).targets["outline"]
    from_sheets = run(cut(tmp_path / "nine", village()), preset).targets["outline"]
    assert shapely.to_wkb(from_sheets).tolist() == shapely.to_wkb(single).tolist()
    assert preset != "classic" or (len(from_sheets) == len(HOUSES) and best_ious(HOUSES, from_sheets).min() > 0.9)


def search(folder, options=None):
    """The scene, its targets' columns to the nearest ten pixels, and how many tiles were searched."""
    scene = Scene(folder, options)
    pipeline = Pipeline(scene, tile=_SIDE, on_disk=True)
    searched = []
    save_result = pipeline.cache.store.save
    pipeline.cache.store.save = lambda stage, tile, *rest: searched.append(tile) or save_result(stage, tile, *rest)
    targets = pipeline.run(make_settings("classic")).targets
    assert targets["coord_j"] == pytest.approx(shapely.get_x(shapely.centroid(targets["outline"])), abs=1)
    return scene, sorted(targets["coord_j"].round(-1).tolist()), len(searched)


def test_only_the_tiles_that_reach_a_changed_sheet_are_searched_again(tmp_path):
    sheet = draw([_ROOF], (_SIDE, _SIDE))
    folder = cut(tmp_path / "town", np.tile(sheet, (1, 5)), _SIDE)
    scene, columns, searched = search(folder)
    assert (columns, searched) == ([100, 300, 500, 700, 900], 5)
    folder = folder.rename(tmp_path / "moved")
    assert search(folder, scene.options)[1:] == (columns, 0)
    save_sheet(folder / "r0c4.tif", draw([affinity.translate(_ROOF, 30)], (_SIDE, _SIDE)), left=4 * _SIDE)
    assert search(folder, scene.options)[1:] == ([100, 300, 500, 700, 930], 2)
    save_sheet(folder / "west.tif", sheet, left=-_SIDE)
    grown = replace(scene.options, layout=Scene(folder, scene.options).mosaic.grown_layout.stored())
    assert search(folder, grown)[1:] == ([100, 300, 500, 700, 900, 1130], 2)
    (folder / "west.tif").unlink()
    assert search(folder, grown)[1:] == ([300, 500, 700, 900, 1130], 0)


def test_a_search_of_a_gap_finds_nothing(tmp_path):
    for left in (0, 2000):
        save_sheet(tmp_path / f"{left}.tif", draw([_ROOF], (_SIDE, _SIDE)), left=left)
    pipeline = Pipeline(Scene(tmp_path), tile=_SIDE)
    assert len(pipeline.run(make_settings("classic"), search_window=Window(0, 900, 99, 999)).targets) == 0


def test_two_dates_on_the_same_ground_both_keep_their_results(tmp_path):
    roofs = {"now": _ROOF, "earlier": affinity.translate(_ROOF, 30)}
    folders = [cut(tmp_path / date, draw([roof], (_SIDE, _SIDE)), _SIDE // 2) for date, roof in roofs.items()]
    assert [search(folder)[1:] for folder in 2 * folders] == [([100], 1), ([130], 1), ([100], 0), ([130], 0)]
