"""The bundled networks: their size, their weights, their runtime and their answer on bare ground."""

import subprocess
import sys

import numpy as np
import onnx
import pytest
import shapely

from rooftrace.imagery.scene import Scene
from rooftrace.networks.description import BUNDLED_MODELS, NETWORKS, THOROUGH
from rooftrace.networks.trace_layout import DECODER_FILE, ENCODER_FILE
from support.drawn import SUBURB, run, shared


@pytest.mark.parametrize(("file", "least_weights"), [(THOROUGH.file, 20e6), (ENCODER_FILE, 26e6), (DECODER_FILE, 3e6)])
def test_the_eight_bit_weights_cannot_saturate_a_cpu_without_vnni(file, least_weights):
    """There, two products of an unsigned and a signed byte are summed in a signed 16-bit number."""
    tensors = onnx.load(BUNDLED_MODELS / file).graph.initializer
    weights = [onnx.numpy_helper.to_array(tensor) for tensor in tensors if tensor.data_type == onnx.TensorProto.INT8]
    assert sum(weight.size for weight in weights) > least_weights
    assert 2 * 255 * max(np.abs(weight.astype(int)).max() for weight in weights) < 2**15


def test_the_models_total_at_most_80_megabytes():
    assert sum(path.stat().st_size for path in BUNDLED_MODELS.rglob("*") if path.is_file()) <= 80e6


@pytest.mark.parametrize("network", NETWORKS)
def test_bare_desert_has_no_halls(network):
    """Neither network has learnt from this scene. Its northern half is bare."""
    scene = Scene(shared("data/unlabelled/naip_desert_327.tif"), pixel_size=0.842)
    outlines = run(scene, "assisted", network=network).targets["outline"]
    assert shapely.area(outlines & shapely.box(0, 0, 1114, 540)).sum() * 0.842**2 < 200


def test_telemetry_is_switched_off_before_onnxruntime_is_imported(monkeypatch):
    script = """
import os, sys
class Guard:
    def find_spec(self, name, *rest):
        if name == "onnxruntime" and os.environ.get("ORT_DISABLE_TELEMETRY") != "1":
            os._exit(3)
sys.meta_path.insert(0, Guard())
import rooftrace
rooftrace.detect(sys.argv[1])
assert "onnxruntime" in sys.modules
"""
    monkeypatch.delenv("ORT_DISABLE_TELEMETRY", raising=False)
    subprocess.run([sys.executable, "-c", script, SUBURB], check=True)
