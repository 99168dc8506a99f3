"""The training of the roof networks."""

import shutil
import subprocess
import sys

import pytest

from support.drawn import ROOT, SUBURB, WORKS, run

NEEDS_TORCH = "needs the train extra"


def test_the_fast_depthwise_gradients_agree_with_torch():
    torch = pytest.importorskip("torch", reason=NEEDS_TORCH)
    from tools.train.depthwise import Depthwise

    for side, stride in [(3, 2), (5, 1), (5, 2)]:
        layer, x = (
            Depthwise(8, 8, side, stride, side // 2, groups=8, bias=False),
            torch.rand(2, 8, 12, 12, requires_grad=True),
        )
        ours, theirs = (
            torch.autograd.grad(layer.train(mode)(x).square().sum(), [x, layer.weight]) for mode in (True, False)
        )
        assert all(torch.allclose(a, b, atol=1e-3) for a, b in zip(ours, theirs, strict=True))


def test_training_on_a_users_folder_is_repeatable_and_gives_usable_models(tmp_path):
    pytest.importorskip("torch", reason=NEEDS_TORCH)
    (folder := tmp_path / "labelled").mkdir()
    for path in (WORKS, WORKS.with_suffix(".truth.tif")):
        shutil.copy(path, folder)
    for out in ("a", "b"):
        options = ["--out", tmp_path / out, "--length", "0.0003", "--rendered", "0"]
        subprocess.run([sys.executable, "-m", "tools.train", folder, *options], cwd=ROOT, check=True)
    for name in ("roofs.onnx", "classifier.json", "thorough.onnx", "thorough_classifier.json"):
        assert (tmp_path / "a/models" / name).read_bytes() == (tmp_path / "b/models" / name).read_bytes()
    for network in ("quick", "thorough"):
        own = run(SUBURB, "assisted", network=network, roof_models=str(tmp_path / "a/models"))
        assert len(own.candidates) != len(run(SUBURB, "assisted", network=network).candidates)
