"""The thorough network covers an image with overlapping windows."""

from dataclasses import replace

import numpy as np
from hypothesis import given
from hypothesis import strategies as st

from rooftrace.compute.kernels import CORES
from rooftrace.geometry.windows import Window
from rooftrace.networks.description import QUICK, THOROUGH
from rooftrace.networks.files import DecoderChanges
from rooftrace.networks.inputs import network_input
from rooftrace.networks.network import Inference, RoofNetwork
from rooftrace.networks.sliding_windows import blend, windows_over
from support.drawn import run


@given(st.tuples(st.integers(1, 900), st.integers(1, 900)), st.data())
def test_windows_that_agree_blend_to_that_same_picture(shape, data):
    top, left = (data.draw(st.integers(0, length - 1)) for length in shape)
    part = Window(top, left, data.draw(st.integers(top + 1, shape[0])), data.draw(st.integers(left + 1, shape[1])))
    picture = np.random.default_rng(0).random((3, *shape), np.float32)
    windows = windows_over(part, shape, THOROUGH.windows)
    assert all(window.shape == (min(shape[0], 224), min(shape[1], 224)) for window in windows)
    blended = blend(((window, picture[:, *window.slices]) for window in windows), part, shape, THOROUGH.windows)
    assert np.abs(blended - picture[:, *part.slices]).max() < 1e-5


@given(st.integers(0, 60), st.integers(1, 300))
def test_a_coarse_answer_is_blended_at_every_eighth_pixel(eighths, height):
    shape, part = (800, 500), Window(8 * eighths, 16, 8 * eighths + height, 477)
    windows = windows_over(part, shape, THOROUGH.windows)
    answers = ((w, np.mgrid[w.top + 4 : w.bottom : 8, w.left + 4 : w.right : 8]) for w in windows)
    blended = blend(answers, part, shape, THOROUGH.windows, planes=2, stride=8)
    assert np.abs(blended - np.mgrid[part.top : part.bottom : 8, part.left : part.right : 8]).max() <= 4.01


def test_a_pixels_answer_does_not_depend_on_its_tile(street):
    network = RoofNetwork.for_scene(street)

    def answer(part):
        inference = Inference(network, street.shape)
        return inference.answer(network_input(street, network.grid(street), inference.input_window(part)), part).planes

    whole = answer(Window.whole(street.shape))
    assert 0.03 < (whole[0] > 127).mean() < 0.5
    for part in (Window(0, 0, 50, 60), Window(101, 133, 300, 290)):
        assert np.array_equal(answer(part), whole[:, *part.slices])


def test_tiles_share_their_windows(street, files_run):
    run(street, "assisted", tile=64, network="thorough")
    assert 4 <= files_run.count(THOROUGH.file) <= 4 * min(CORES, 8)  # for 30 tiles; the first ones run side by side


def test_plainly_empty_ground_is_skipped_unless_the_network_was_taught(street, files_run):
    grass = np.random.default_rng(0).normal((0.3, 0.45, 0.25), 0.02, (224, 224, 3)).astype(np.float32)
    network = RoofNetwork.for_scene(street)
    assert not network.evidence(grass).roof.any()
    assert files_run == [QUICK.file]
    replace(network, decoder_changes=DecoderChanges("", {})).evidence(grass)
    assert files_run == [QUICK.file, THOROUGH.file]
