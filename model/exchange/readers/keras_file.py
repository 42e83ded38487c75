"""Keras 2 and 3 models, as `.keras` or `.h5`: a configuration in JSON, and weights in HDF5.

Keras itself is not used. Its loader builds the classes that a file names, and a Lambda layer is code.
"""

import io
import json
import math
import re
import zipfile
from collections import Counter
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

import h5py
import numpy as np

from fdsic.common.dsp import Reals
from fdsic.model.exchange.dense import Dense, Trace, Unfit, check_size, joined, reals, unsupported

CONFIGURATION, WEIGHTS = "config.json", "model.weights.h5"
PASSING = {"Flatten", "Reshape", "Identity", "ActivityRegularization"}
PASSING |= {"Dropout", "AlphaDropout", "GaussianDropout", "GaussianNoise"}
FOLLOWED = {*PASSING, "Dense", "Activation", "ReLU", "BatchNormalization", "Normalization", "Rescaling", "Concatenate"}
LEAST_DEVIATION = 1e-7  # by which a Normalization layer divides

Layer = dict[str, Any]


def read_keras(path: Path) -> list[Dense]:
    with zipfile.ZipFile(path) as archive:
        model, weights = json.loads(archive.read(CONFIGURATION)), io.BytesIO(archive.read(WEIGHTS))
    with h5py.File(weights) as file:
        # Weights are filed under the layer's class and a count, and not under its name.
        places, counts = {}, Counter[str]()
        for layer in _layers(model):
            kind = re.sub(r"(?<=[a-z])(?=[A-Z])", "_", layer["class_name"]).lower()
            places[_name(layer)] = f"{kind}_{counts[kind]}" if counts[kind] else kind
            counts[kind] += 1
        top = "layers" if "layers" in file else "_layer_checkpoint_dependencies"

        def weights_of(name: str) -> list[Reals]:
            group = _member(file, f"{top}/{places[name]}/vars")
            return [_numbers(name, group, str(number)) for number in range(len(group))]

        return [_traced(model, weights_of)]


def read_h5(path: Path) -> list[Dense]:
    with h5py.File(path) as file:
        if "model_config" not in file.attrs:
            raise Unfit(
                "holds no Keras model, or only its weights. Save the whole model, with model.save('net.keras')."
            )

        def weights_of(name: str) -> list[Reals]:
            group = _member(file, f"model_weights/{name}")
            keys = (key.decode() if isinstance(key, bytes) else key for key in group.attrs["weight_names"])
            return [_numbers(name, group, key) for key in keys]

        return [_traced(json.loads(file.attrs["model_config"]), weights_of)]


def _member(group: Any, place: str) -> Any:
    """Links could lead to other files, so none is followed."""
    for key in place.split("/"):
        if not isinstance(group.get(key, getlink=True), h5py.HardLink):
            raise ValueError(f"its weights lack {place!r}")
        group = group[key]
    return group


def _numbers(name: str, group: Any, key: str) -> Reals:
    stored = _member(group, key)
    if stored.external or stored.is_virtual:
        raise ValueError(f"the weights of {name!r} are in another file")
    check_size(name, stored.size)
    values = np.asarray(stored[()])
    if stored.attrs.get("dtype") == "bfloat16":  # the upper half of a float32
        values = (values.view(np.uint16).astype(np.uint32) << 16).view(np.float32)
    return reals(name, values)


def _layers(model: Layer) -> list[Layer]:
    if model["class_name"] not in ("Sequential", "Functional", "Model"):
        raise Unfit(
            f"is a model of your own class {model['class_name']!r}, whose layers only its code connects. "
            "Build it as a Sequential or a Functional model."
        )
    return model["config"] if isinstance(model["config"], list) else model["config"]["layers"]


def _name(layer: Layer) -> str:
    return layer["config"]["name"]


def _traced(model: Layer, weights_of: Callable[[str], list[Reals]]) -> Dense:
    layers = _layers(model)
    if len(inputs := [layer for layer in layers if layer["class_name"] == "InputLayer"]) > 1:
        raise unsupported(f"a second input ({_name(inputs[1])!r})")
    stated = (layers[0]["config"].get(key) for key in ("batch_shape", "batch_input_shape"))
    shape = next(filter(None, stated), None) or model.get("build_config", {}).get("input_shape")
    if not shape or None in shape[1:]:
        raise Unfit("does not state the size of its input. Start the model with keras.Input(shape).")
    latest = Trace.of_input(math.prod(shape[1:]))
    is_sequential = model["class_name"] == "Sequential"
    values = {_name(layer): latest for layer in inputs}
    for layer in layers:
        if layer in inputs:
            continue
        if layer["class_name"] not in FOLLOWED or not (layer.get("module") or "keras").startswith("keras"):
            raise unsupported(f"a {layer['class_name']} layer ({_name(layer)!r})")
        if not is_sequential and len(layer["inbound_nodes"]) > 1:
            raise unsupported(f"a layer that is used twice ({_name(layer)!r})")
        sources = [latest] if is_sequential else [values[name] for name in _named_in(layer["inbound_nodes"])]
        values[_name(layer)] = latest = _through(layer, joined(sources), weights_of)
    heads = [latest] if is_sequential else [values[name] for name in _named_in(model["config"]["output_layers"])]
    return joined(heads).finished()


def _named_in(nested: Any) -> Iterator[str]:
    """Each release nests them differently, but all refer to a layer's output as [name, call, output]."""
    if isinstance(nested, list) and [type(item) for item in nested[:3]] == [str, int, int]:
        yield nested[0]
    elif isinstance(nested, list | dict):
        for item in nested.values() if isinstance(nested, dict) else nested:
            yield from _named_in(item)


def _through(layer: Layer, trace: Trace, weights_of: Callable[[str], list[Reals]]) -> Trace:
    kind, name, settings = layer["class_name"], _name(layer), layer["config"]
    if kind == "Dense":
        kernel, *bias = weights_of(name)
        if len(bias) != settings.get("use_bias", True):
            raise Unfit(f"has quantized weights in {name!r}. Give the float network: fdsic quantizes it.")
        trace = trace.dense(kernel.T, *bias)
    elif kind == "BatchNormalization":
        *learnt, mean, variance = weights_of(name)
        gain, shift = (learnt.pop(0) if settings[key] else None for key in ("scale", "center"))
        trace = trace.normalised(mean, variance, settings["epsilon"], gain, shift)
    elif kind == "Normalization":
        given = [_constant(name, settings[key]) for key in ("mean", "variance") if settings.get(key) is not None]
        mean, variance, *_ = given or weights_of(name)
        deviation = np.maximum(np.sqrt(variance), LEAST_DEVIATION)
        trace = trace.times(deviation).plus(mean) if settings.get("invert") else trace.plus(-mean).times(1 / deviation)
    elif kind == "Rescaling":
        trace = trace.times(_constant(name, settings["scale"])).plus(_constant(name, settings["offset"]))
    return _activated(trace, name, layer if kind == "ReLU" else settings.get("activation", "linear"))


def _activated(trace: Trace, name: str, activation: str | Layer) -> Trace:
    if isinstance(activation, dict):
        kind, settings = activation["class_name"], activation["config"]
        is_plain = kind == "ReLU" and not any(map(settings.get, ("max_value", "negative_slope", "threshold")))
        activation = "relu" if is_plain else "a leaky or limited ReLU" if kind == "ReLU" else kind
    if activation not in ("linear", "relu"):
        raise unsupported(f"{activation} as the activation of {name!r}")
    return trace.relu() if activation == "relu" else trace


def _constant(name: str, stored: Any) -> Reals:
    return reals(name, stored["config"]["value"] if isinstance(stored, dict) else stored)
