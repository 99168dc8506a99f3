"""Fixtures for the tests of every package of the core."""

import numpy as np
import pytest

from rooftrace.imagery.scene import Scene
from support.drawn import ROOFS, draw, estate, save


@pytest.fixture
def scene(tmp_path):
    """The drawn estate: four rectangular roofs and a rhombus."""
    return Scene(estate(tmp_path / "estate.tif"))


@pytest.fixture
def in_feet(tmp_path):
    """The estate's own ground, with a world file in feet and no CRS."""
    numbers = np.array([1, 0, 0, -1, 500_000.5, 4_999_999.5]) / 0.3048
    (tmp_path / "a.tfw").write_text("\n".join(map(str, numbers)))
    return save(tmp_path / "a.tif", draw(ROOFS, (190, 240)))
