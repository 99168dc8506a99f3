"""A project on sheets: its marks stay on their ground when the folder moves and the sheets change."""

import numpy as np
import pytest
import shapely

from rooftrace.heights.by_hand import TO_FOOT, OwnHeight
from rooftrace.imagery.scene import Scene
from rooftrace.pipeline.presets import make_settings
from rooftrace.review.buildings import MISSED, Building
from rooftrace.review.project import ImageNotFound, Project
from support.drawn import UTM
from support.sheet_samples import HOUSES, cut, save_sheet, village

_CORNERS = shapely.get_coordinates(HOUSES[2])
_ON_THE_MAP = np.column_stack(UTM["transform"] * (_CORNERS + 0.5).T)


@pytest.fixture
def saved(tmp_path):
    (tmp_path / "job").mkdir()
    project = Project.new(Scene(cut(tmp_path / "job/sheets", village())), make_settings("classic"))
    height = OwnHeight(TO_FOOT, ends=tuple(map(tuple, _CORNERS[:2].tolist())))
    project.change("drawing", [], [Building("a", HOUSES[2], status=MISSED, height=height, found_outline=HOUSES[2])])
    project.save_as(tmp_path / "job/town.rooftrace")
    project.close()
    return project.image.parent / "town.rooftrace"


def assert_on_its_ground(project):
    to_map = project.open_scene().georeference.to_map
    mark = project.review.held["a"]
    assert mark.found_outline == mark.outline
    assert to_map(shapely.get_coordinates(mark.outline)) == pytest.approx(_ON_THE_MAP, abs=1e-6)
    assert to_map(np.array(mark.height.ends)) == pytest.approx(_ON_THE_MAP[:2], abs=1e-6)


def test_marks_stay_when_the_folder_moves_and_sheets_come_and_go(saved):
    job = saved.parent.rename(saved.parent.with_name("moved"))
    for sheet in (job / "sheets").glob("r0*"):
        sheet.unlink()
    assert_on_its_ground(Project.read(job / saved.name))
    save_sheet(job / "sheets/north_west.tif", village()[:50, :70], top=-50, left=-70)
    for change in ("the first, which stores the new layout", "the second"):
        project = Project.open(job / saved.name)
        assert project.open_scene().shape == (410, 430)
        assert_on_its_ground(project)
        project.change(change, [], [Building(change, HOUSES[0], status=MISSED)])
        project.close()
    assert_on_its_ground(Project.read(job / saved.name))


def test_a_sheet_that_is_added_during_the_work_moves_nothing(saved):
    project = Project.read(saved)
    save_sheet(saved.parent / "sheets/west.tif", village(), left=-360)
    assert_on_its_ground(project)


def test_lost_sheets_can_be_located_but_not_in_another_town(saved, tmp_path):
    elsewhere = (saved.parent / "sheets").rename(tmp_path / "elsewhere")
    with pytest.raises(ImageNotFound, match="no such folder"):
        Project.read(saved)
    with pytest.raises(ImageNotFound, match="lies off the ground"):
        Project.read(saved, image=save_sheet(tmp_path / "other/a.tif", village(), left=5000))
    assert_on_its_ground(Project.read(saved, image=elsewhere / "r1c1.tif"))
