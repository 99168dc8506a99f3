"""Gradients, Canny edges and rupture points."""

import itertools

import numpy as np
import shapely
from scipy import ndimage

from rooftrace.lines.edges import canny, gradient, reference_gradient
from rooftrace.lines.ruptures import rupture_points
from support.drawn import draw


def test_gradient_agrees_with_scipy():
    grey = np.random.default_rng(0).random((300, 40)).astype(np.float32)
    dy, dx = np.gradient(ndimage.gaussian_filter(grey, 1, truncate=3, mode="nearest"))
    found = gradient(grey)
    assert np.allclose(found.dx[1:-1, 1:-1], dx[1:-1, 1:-1], atol=1e-5)
    assert np.allclose(found.magnitude[1:-1, 1:-1], np.hypot(dx, dy)[1:-1, 1:-1], atol=1e-5)


def test_reference_gradient_is_the_percentile_of_valid_pixels():
    assert reference_gradient(np.append(np.arange(101.0), [np.nan] * 50), 70) == 70


def test_a_step_gives_an_edge_one_pixel_thick():
    grey = np.zeros((20, 20), np.float32)
    grey[:, 10:] = 1
    edges = canny(gradient(grey), low=0.05, high=0.1)
    assert edges[1:-1].sum(axis=1).tolist() == [1] * 18
    assert set(np.nonzero(edges)[1]) <= {9, 10}


def test_edges_of_a_disc_lie_on_its_rim():
    rows, cols = np.nonzero(canny(gradient(draw([shapely.Point(50, 50).buffer(30)]) / 255), low=0.02, high=0.05))
    assert len(rows) > 160
    assert np.abs(np.hypot(rows - 50, cols - 50) - 30).max() < 0.8


def test_a_weak_edge_is_kept_only_if_it_leads_to_a_strong_one():
    grey = np.zeros((60, 60), np.float32)
    grey[:, 15:] += np.linspace(0.1, 1, 60)[:, None]
    grey[:, 45:] += 0.15
    edges = canny(gradient(grey), low=0.025, high=0.2)
    assert edges[3:-3, 14:16].any(axis=1).all()
    assert not edges[:, 40:].any()


def test_no_data_makes_no_edge():
    grey = np.full((40, 40), 0.7, np.float32)
    grey[10:25, 10:25] = np.nan
    assert not canny(gradient(grey), low=1e-3, high=1e-3).any()


def test_exactly_the_34_patterns_are_rupture_points():
    pictures = ".#. .## ...|#.# .#. ...|.#. .#. #.#|.## .#. #.#|### .#. #.#|#.. .## .#.|#.. .#. #.#|### .#. .#.|.#. ### .#.|#.# .#. #.#"  # noqa: E501
    blocks = [np.array([[c == "#" for c in row] for row in picture.split()]) for picture in pictures.split("|")]
    expected = {np.rot90(block, turn).tobytes() for block in blocks for turn in range(4)}
    every = (np.array(bits, bool).reshape(3, 3) for bits in itertools.product([0, 1], repeat=9))
    assert len(expected) == 34
    assert {block.tobytes() for block in every if rupture_points(block)[1, 1]} == expected
