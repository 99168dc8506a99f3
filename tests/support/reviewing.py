"""Making and reading the marks of a project."""

import numpy as np
import shapely

from rooftrace.review import editing, marking
from rooftrace.review.project import Project
from rooftrace.table import Table, objects
from support.drawn import run

SQUARE = np.array([[100, 160], [120, 160], [120, 180], [100, 180]], float)


def listed(project):
    """Return the status of each listed target, by its number."""
    rows = project.review.rows()
    return dict(zip(rows["target_id"].tolist(), rows["status"], strict=True))


def outline(project, number):
    """Return the outline of the target with this number."""
    return project.review.numbered([number]).row(0)["outline"]


def detected(*outlines):
    """Return a table of targets with these outlines."""
    centres = shapely.get_coordinates(shapely.centroid(objects(outlines)))
    return Table(
        outline=objects(outlines), coord_j=centres[:, 0], coord_i=centres[:, 1], area_px=shapely.area(objects(outlines))
    )


def marked_everywhere(scene, preset, path):
    """Save a project at `path` in which every target is marked correct, and return that path."""
    found = run(scene, preset)
    project = Project.new(scene, found.settings)
    project.review.set_targets(found.targets, found.measurer)
    marking.set_status(project, project.review.numbered(list(listed(project))), "correct")
    project.save_as(path)
    project.close()
    return path


def draw_missed(project, scene, points):
    """Draw an outline over the targets, and return its number."""
    building_id = editing.draw(project, project.review.rows(), editing.outline_on(scene, points))
    return project.review.buildings[building_id].number


def numbers(project, ids):
    """Return the numbers of the buildings with these ids."""
    return [project.review.buildings[building_id].number for building_id in ids]
