"""Fixtures for the tests of the roof networks."""

import numpy as np
import pytest

from rooftrace.geometry.windows import Window
from rooftrace.imagery.scene import Scene
from rooftrace.networks import runtime
from support.drawn import SUBURB, save


@pytest.fixture
def files_run(monkeypatch):
    """The name of the network's file, each time that one runs."""
    names = []
    for runner in ("run_on_window", "run_on_tile"):
        real = getattr(runtime, runner)
        monkeypatch.setattr(
            runtime, runner, lambda path, *rest, real=real: names.append(path.name) or real(path, *rest)
        )
    return names


@pytest.fixture
def street(tmp_path):
    """A corner of the suburb."""
    pixels = Scene(SUBURB).read(Window(250, 250, 550, 600)).astype(np.uint8)
    return Scene(save(tmp_path / "street.tif", pixels), pixel_size=0.5)
