"""Fixtures for the tests of marks and projects."""

import pytest

from rooftrace.pipeline.presets import make_settings
from rooftrace.review.project import Project
from support.drawn import run


@pytest.fixture
def project(scene):
    """An unnamed project of the estate, with the classic preset's four targets."""
    project = Project.new(scene, make_settings("classic"))
    found = run(scene)
    project.review.set_targets(found.targets, found.measurer)
    yield project
    project.close()
