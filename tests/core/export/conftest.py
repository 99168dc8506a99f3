"""Fixtures for the tests of exports."""

import pytest

from support.drawn import estate
from support.target_rows import reviewed


@pytest.fixture
def results(tmp_path):
    """The estate's four targets, with notes and verdicts."""
    return reviewed(estate(tmp_path / "estate.tif"))
