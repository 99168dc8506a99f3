"""Resampling to the working grid."""

import numpy as np
from hypothesis import given
from hypothesis import strategies as st

from rooftrace.geometry.windows import Grid, Window
from rooftrace.imagery.resample import resample


@given(st.floats(0.3, 4), st.floats(0.3, 4))
def test_resampling_keeps_positions_and_does_not_depend_on_the_window(step_x, step_y):
    ramps, grid = np.dstack(np.meshgrid(np.arange(60), np.arange(50))).astype(np.float32), Grid(step_x, step_y)
    whole = Window.whole(grid.shape_of((50, 60)))
    pixels = resample(lambda w: ramps[w.slices], (50, 60), grid, whole)
    inner = whole.grown(-5)
    centres = np.dstack(np.meshgrid(np.arange(whole.right), np.arange(whole.bottom)))
    assert np.abs(pixels - grid.to_source(centres))[inner.slices].max() < 0.13
    assert np.array_equal(resample(lambda w: ramps[w.slices], (50, 60), grid, inner), pixels[inner.slices])
