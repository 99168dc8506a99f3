"""Making and reading the marks of a project."""

import numpy as np
import shapely

from rooftrace.review import editing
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
    return editing.row_of(project.review.rows(), number)["outline"]


def detected(*outlines):
    """Return a table of targets with these outlines."""
    centres = shapely.get_coordinates(shapely.centroid(outlines))
    return Table(outline=objects(outlines), coord_j=centres[:, 0], coord_i=centres[:, 1])


def marked_everywhere(scene, preset, path):
    """Save a project at `path` in which every target is marked correct, and return that path."""
    found = run(scene, preset)
    project = Project.new(scene, found.settings)
    project.review.set_targets(found.targets, found.measurer)
    editing.set_status(project, list(listed(project)), "correct")
    project.save_as(path)
    project.close()
    return path
