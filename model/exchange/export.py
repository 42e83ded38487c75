"""A network canceller as ONNX or safetensors.

The file holds the network, in float32 and in the capture's units. Its metadata has the rest of the canceller.
"""

import json
from collections.abc import Callable
from importlib.metadata import version
from pathlib import Path

import numpy as np
import safetensors.numpy
from numpy.typing import NDArray

from fdsic.capture.dataset import Dataset
from fdsic.common.dsp import as_pairs
from fdsic.common.errors import FdsicError
from fdsic.model.cancellers.network import Network
from fdsic.model.exchange.extras import import_onnx

# Old enough for any runtime and for hls4ml.
ONNX_OPSET, ONNX_FORMAT = 13, 7

Tensors = dict[str, NDArray[np.float32]]


def exported(network: Network, dataset: Dataset, path: Path) -> bytes:
    """In the form that the path's ending names."""
    writers: dict[str, Callable[[Tensors, dict[str, str]], bytes]] = {
        ".onnx": _as_onnx,
        ".safetensors": safetensors.numpy.save,
    }
    if path.suffix.lower() not in writers:
        raise FdsicError(f"{path} names no form of a network. End it in {' or '.join(writers)}.")
    by_age = np.argsort(network.input_taps)
    first = network.weights[0].reshape(network.hidden[0], -1, 2)[:, by_age].reshape(network.hidden[0], -1)
    tensors = {}
    # The names of an nn.Sequential, in which the ReLUs take the odd numbers.
    for number, layer in enumerate(zip((first, *network.weights[1:]), network.biases, strict=True)):
        for role, values in zip(("weight", "bias"), layer, strict=True):
            tensors[f"{2 * number}.{role}"] = np.ascontiguousarray(values, np.float32)
    dc = dataset.dc + network.offset
    rest = {
        "delay": dataset.delay,
        "network_taps": sorted(network.input_taps),
        "fir": as_pairs(network.fir).tolist(),
        "dc": [dc.real, dc.imag],
        "simulated": dataset.capture.simulated,
        "version": version("fdsic"),
    }
    return writers[path.suffix.lower()](tensors, {"fdsic": json.dumps(rest)})


def _as_onnx(tensors: Tensors, metadata: dict[str, str]) -> bytes:
    onnx = import_onnx()
    helper = onnx.helper
    numbers = range(0, len(tensors), 2)
    nodes, source = [], "taps"
    for number in numbers:
        sums = "estimate" if number == numbers[-1] else f"{number}.sums"
        nodes.append(helper.make_node("Gemm", [source, f"{number}.weight", f"{number}.bias"], [sums], transB=1))
        if number != numbers[-1]:
            source = f"{number}.activations"
            nodes.append(helper.make_node("Relu", [sums], [source]))
    taps, estimate = (
        helper.make_tensor_value_info(name, onnx.TensorProto.FLOAT, ["samples", width])
        for name, width in (("taps", tensors["0.weight"].shape[1]), ("estimate", 2))
    )
    stored = [onnx.numpy_helper.from_array(values, name) for name, values in tensors.items()]
    model = helper.make_model(
        helper.make_graph(nodes, "canceller", [taps], [estimate], stored),
        producer_name="fdsic",
        ir_version=ONNX_FORMAT,
        opset_imports=[helper.make_opsetid("", ONNX_OPSET)],
    )
    helper.set_model_props(model, metadata)
    return model.SerializeToString()
