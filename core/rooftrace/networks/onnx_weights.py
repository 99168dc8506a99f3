"""A roof network's ONNX file, opened so that its decoder can be read and changed."""

import re
from pathlib import Path
from typing import Any

import numpy as np

from rooftrace.errors import RooftraceError, cause_of
from rooftrace.networks.decoder import Layers

_DECODER_WEIGHT = re.compile(r"decoder\.(?:steps\.)?(\d\.(?:coarse|fine|mix)|head)(?:\.0)?\.weight$")


class NetworkFile:
    """A network's ONNX model, copied into memory. The file itself is never written."""

    def __init__(self, path: Path) -> None:
        import onnx  # slow to load, and only a taught network needs it

        try:
            self._model = onnx.load_from_string(path.read_bytes())
        except Exception as error:  # protobuf's errors have no base that onnx exports
            raise RooftraceError(f"{path}: not a usable roof network: {cause_of(error)}") from error
        self._tensors = {tensor.name: tensor for tensor in self._model.graph.initializer}
        self._convolutions: dict[str, Any] = {
            found[1]: node
            for node in self._model.graph.node
            if node.op_type == "Conv" and (found := _DECODER_WEIGHT.search(node.input[1]))
        }
        if "head" not in self._convolutions:
            raise RooftraceError(f"{path}: this kind of network cannot be taught; leave the setting roof_models empty")

    @property
    def layers(self) -> Layers:
        """The decoder's layers, as `decode` takes them."""
        from onnx.numpy_helper import to_array

        layers = {}
        for name, node in self._convolutions.items():
            weights, bias = (to_array(self._tensors[tensor]) for tensor in node.input[1:])
            layers[name] = np.vstack([weights.transpose(2, 3, 1, 0).reshape(-1, len(bias)), bias])
        return layers

    def add_to_layers(self, changes: Layers) -> None:
        """Add changes to the weights and biases of the decoder's layers."""
        from onnx.numpy_helper import from_array

        layers = self.layers
        for name, change in changes.items():
            if name not in layers or change.shape != layers[name].shape:
                raise RooftraceError(f"what was taught does not fit the roof network's layer '{name}'")
            weights, bias = (self._tensors[tensor] for tensor in self._convolutions[name].input[1:])
            outputs, inputs, side, _ = weights.dims
            layer = layers[name] + change
            weights.CopyFrom(
                from_array(layer[:-1].reshape(side, side, inputs, outputs).transpose(3, 2, 0, 1), weights.name)
            )
            bias.CopyFrom(from_array(layer[-1], bias.name))

    def expose_features(self) -> None:
        """Add the encoder's features, which `decode` starts from, to the model's outputs after its first."""
        from onnx import ValueInfoProto

        del self._model.graph.output[1:]
        for name in ["0.coarse", *sorted(name for name in self._convolutions if name.endswith(".fine"))]:
            self._model.graph.output.append(ValueInfoProto(name=self._convolutions[name].input[0]))

    def to_bytes(self) -> bytes:
        """Return the model as the bytes of an ONNX file, for onnxruntime to load."""
        return bytes(self._model.SerializeToString())
