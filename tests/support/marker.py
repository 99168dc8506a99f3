"""A process that marks until it is killed. It is apart from the tests so that it imports little."""

import shapely

from rooftrace.review.buildings import Building
from rooftrace.review.project import Project


def mark_for_ever(path, acknowledgements):
    project = Project.open(path)
    assert not project.save_error, project.save_error
    while True:
        k = len(project.review.buildings) + 1
        project.change("mark", [], [Building(str(k), shapely.box(k, 0, k + 1, 1), status="correct", note="x" * 3000)])
        assert project.is_saved
        assert project.named
        acknowledgements.send(k)
