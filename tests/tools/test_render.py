"""The renderer of synthetic scenes."""

import numpy as np

from tools.render.shots import shoot


def test_the_renderer_is_seeded_and_its_truth_lies_on_its_roofs():
    first, second = (shoot(1, 160, 1.0, {"works": 1}, (180, 45)) for _ in range(2))
    assert np.array_equal(first.pixels, second.pixels)
    roofs, tones = first.labels(), first.pixels.mean(axis=2)
    north = (np.roll(roofs, -2, axis=0) > 0) & (np.roll(roofs, -1, axis=0) == 0)
    assert np.median(tones[north]) < 0.5 * np.median(tones[roofs > 0])
