"""A process that marks until it is killed. It is apart from the tests so that it imports little."""

import shapely

from rooftrace.review.marks import Mark
from rooftrace.review.project import Project


def mark_for_ever(path, acknowledgements):
    project = Project.open(path)
    assert not project.save_error, project.save_error
    while True:
        k = project.new_id()
        project.change_marks("mark", [], [Mark(k, "correct", shapely.box(k, 0, k + 1, 1), k, "x" * 3000)])
        assert project.is_saved and project.named
        acknowledgements.send(k)
