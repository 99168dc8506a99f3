"""Fixtures for the tests of exports."""

import pytest

from drawn import estate
from target_rows import reviewed


@pytest.fixture
def results(tmp_path):
    """The estate's four targets, with notes and verdicts."""
    return reviewed(estate(tmp_path / "estate.tif"))
