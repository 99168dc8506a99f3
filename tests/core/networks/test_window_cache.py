"""The cache of a network's windows gives back what it was given, and keeps to its limit."""

import numpy as np

from rooftrace.geometry.windows import Window
from rooftrace.networks.window_cache import WindowCache


def test_a_window_is_computed_again_only_after_newer_ones_have_filled_the_cache():
    computed = []

    def noise(window):
        computed.append(window.top)
        return [np.random.default_rng(window.top).integers(0, 256, (100, 100), np.uint8)]

    cache = WindowCache(limit=25_000)  # noise does not compress, so this holds two
    answers = [cache.arrays(Window(top, 0, top + 100, 100), noise)[0] for top in (0, 1, 0, 2, 1, 0)]
    assert computed == [0, 1, 2, 0]
    assert np.array_equal(answers[0], answers[2])
    assert answers[2].dtype == np.uint8


def test_a_skipped_window_is_remembered():
    cache, window, computed = WindowCache(), Window(0, 0, 9, 9), []
    answers = [cache.arrays(window, lambda window: computed.append(window) or []) for _ in range(2)]
    assert answers == [[], []]
    assert computed == [window]
