"""Networks that are only tensors: a `state_dict`, a checkpoint around one, or a list of arrays.

These name no activation and need not list their layers in order. So each way to chain them that their shapes allow
is a reading, the likeliest first, and the capture decides.
"""

import re
from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from itertools import chain, islice, product
from typing import Any

import numpy as np

from fdsic.common.dsp import Reals
from fdsic.model.exchange.dense import Dense, Trace, Unfit, check_size, reals, unsupported
from fdsic.model.options import MAX_LAYERS

TORCH_EPSILON = 1e-5  # its default, which a state_dict does not hold
MAX_READINGS = 256
MAX_NESTING = 4
# Longer than a mean or a scale of the inputs would be, on both axes.
SMALLEST_MATRIX = 3


@dataclass(frozen=True, eq=False)
class Layer:
    name: str
    weights: Reals
    bias: Reals | None


@dataclass(frozen=True, eq=False)
class Norm:
    name: str
    mean: Reals
    variance: Reals
    gain: Reals | None
    bias: Reals | None


def tensor_values(name: str, tensor: Any) -> Reals:
    """Of a torch tensor of any float type and on any device, or of an array."""
    if not hasattr(tensor, "detach"):
        return reals(name, tensor)
    check_size(name, tensor.numel())
    if tensor.is_quantized:
        raise Unfit(f"has quantized weights in {name!r}. Give the float network: fdsic quantizes it.")
    tensor = tensor.detach().cpu().to_dense()
    return reals(name, (tensor if tensor.is_complex() else tensor.double()).numpy())


def from_checkpoint(checkpoint: Mapping[Any, Any]) -> list[Dense]:
    """If it holds several state_dicts, such as a running average beside the last one, all give readings."""
    states = dict(_state_dicts("", checkpoint, MAX_NESTING))
    if not states:
        return from_arrays([value for value in checkpoint.values() if _is_tensor(value)])
    readings: list[Dense] = []
    refusals = []
    for place, state in states.items():
        try:
            readings += _readings(*_modules(state, place if len(states) > 1 else ""))
        except Unfit as refusal:
            refusals.append(refusal)
    if not readings:
        raise refusals[0]
    return _on_the_same_taps(readings)[:MAX_READINGS]


def from_arrays(arrays: Sequence[Any]) -> list[Dense]:
    """Each layer's weights, as (outputs, inputs) or the transpose, then its biases if any. They may come in pairs."""
    layers: list[Layer] = []
    flat = [each for item in arrays for each in (item if _is_pair(item) else [item]) if each is not None]
    for number, array in enumerate(flat, 1):
        name = f"array {number}"
        values = tensor_values(name, array)
        if values.ndim > 2:
            raise unsupported(f"a convolution ({name})")
        if values.ndim == 2:
            layers.append(Layer(name, values, None))
        elif layers and layers[-1].bias is None:
            layers[-1] = replace(layers[-1], bias=values)
        else:
            raise Unfit(f"has {name} out of place. Give each layer's matrix of weights, then its biases.")
    transposed = [Layer(f"{layer.name} transposed", layer.weights.T, layer.bias) for layer in layers]
    ways = [_with_heads_joined(way) for way in (layers, transposed)]
    fitting = [way for way in ways if _is_chain(way)]
    if not fitting:
        raise _no_chain(layers)
    return _on_the_same_taps([_traced(way, {}) for way in fitting])


def _on_the_same_taps(readings: list[Dense]) -> list[Dense]:
    return [each for each in readings if each.tap_count == readings[0].tap_count]


def _is_tensor(value: object) -> bool:
    return isinstance(value, np.ndarray) or hasattr(value, "detach")


def _is_pair(item: Any) -> bool:
    return isinstance(item, tuple | list) and len(item) == 2 and len(np.shape(item[0])) == 2


def _state_dicts(place: str, held: Mapping[Any, Any], depth: int) -> Iterator[tuple[str, dict[str, Any]]]:
    tensors = {str(key): value for key, value in held.items() if _is_tensor(value)}
    if any(key.rpartition(".")[2].startswith("weight") and "." in key for key in tensors):
        yield place, tensors
    for key, value in held.items():
        if depth and isinstance(value, Mapping):
            yield from _state_dicts(f"{place}{key}/", value, depth - 1)


def _modules(state: Mapping[str, Any], place: str) -> tuple[list[Layer], list[Norm]]:
    groups: dict[str, dict[str, Any]] = defaultdict(dict)
    for key, tensor in state.items():
        module, _, role = key.rpartition(".")
        groups[place + module][role] = tensor
    layers, norms = [], []
    for name, tensors in groups.items():
        if kind := _unsupported_kind(tensors):
            raise unsupported(f"{kind} ({name!r})")
        values = {role: tensor_values(f"{name}.{role}", tensor) for role, tensor in tensors.items()}
        if {"weight_orig", "weight_mask"} <= set(values):  # as torch's pruning leaves them
            values["weight"] = values.pop("weight_orig") * values.pop("weight_mask")
        weight, bias = values.pop("weight", None), values.pop("bias", None)
        if {"running_mean", "running_var"} <= set(values):
            norms.append(Norm(name, values["running_mean"], values["running_var"], weight, bias))
        elif weight is not None:
            layers.append(Layer(name, weight, bias))
        for role, other in values.items():
            if role.startswith(("weight", "original")) or (other.ndim > 1 and min(other.shape) >= SMALLEST_MATRIX):
                raise unsupported(f"weights of no plain dense layer ({f'{name}.{role}'.lstrip('.')!r})")
    return layers, norms


def _unsupported_kind(tensors: Mapping[str, Any]) -> str | None:
    if any(role.startswith("weight_ih") for role in tensors):
        return "a recurrent layer"
    if "weight" not in tensors or "running_mean" in tensors or tensors["weight"].ndim == 2:
        return None
    if tensors["weight"].ndim > 2:
        return "a convolution"
    return "a layer or group normalisation" if "bias" in tensors else "a PReLU or an RMS normalisation"


def _readings(layers: list[Layer], norms: list[Norm]) -> list[Dense]:
    layers = _with_heads_joined(layers)
    if len(layers) > MAX_LAYERS + 1 or len(norms) > MAX_LAYERS + 1:
        raise Unfit(f"has more than {MAX_LAYERS} hidden layers, which is the limit.")
    by_name = sorted(layers, key=_in_counting_order)
    # safetensors sorts its names as text, which puts layer 10 ahead of layer 2.
    likely = [tuple(order) for order in (by_name, layers) if _is_chain(order)]
    chains = list(dict.fromkeys(chain(likely, islice(_chains((), by_name), MAX_READINGS))))
    if not chains:
        raise _no_chain(layers)
    norms = sorted(norms, key=_in_counting_order)
    ranked = []
    for chain_rank, order in enumerate(chains):
        widths = [order[0].weights.shape[1], *(len(layer.weights) for layer in order)]
        for norm_rank, places in enumerate(islice(_places(norms, widths, ()), MAX_READINGS // len(chains) + 1)):
            # Only a hidden layer's normalisation can stand on either side of a ReLU.
            for sides in product(*([False, True] if 0 < place < len(order) else [False] for place in places)):
                is_mixed = len({side for side, at in zip(sides, places, strict=True) if 0 < at < len(order)}) > 1
                placed = dict(zip(zip(places, sides, strict=True), norms, strict=True))
                ranked.append(((is_mixed, chain_rank + norm_rank), order, placed))
    if not ranked:
        raise Unfit(f"has batch normalisations that fit none of its layers: {[norm.name for norm in norms]}.")
    ranked.sort(key=lambda entry: entry[0])
    return [_traced(order, placed) for _, order, placed in ranked[:MAX_READINGS]]


def _with_heads_joined(layers: list[Layer]) -> list[Layer]:
    """One output layer for I and one for Q are the rows of one."""
    heads = sorted((layer for layer in layers if len(layer.weights) == 1), key=_in_counting_order)
    if len(heads) != 2 or heads[0].weights.shape != heads[1].weights.shape:
        return layers
    bias = np.hstack([0.0 if head.bias is None else head.bias for head in heads])
    both = Layer(" and ".join(head.name for head in heads), np.vstack([head.weights for head in heads]), bias)
    return [*(layer for layer in layers if layer not in heads), both]


def _in_counting_order(module: Layer | Norm) -> list[str]:
    return [part.zfill(12) if part.isdecimal() else part for part in re.split(r"(\d+)", module.name)]


def _is_chain(layers: Sequence[Layer]) -> bool:
    needed = [*(layer.weights.shape[1] for layer in layers[1:]), 2]
    return [len(layer.weights) for layer in layers] == needed


def _chains(so_far: tuple[Layer, ...], left: list[Layer]) -> Iterator[tuple[Layer, ...]]:
    if not left and _is_chain(so_far):
        yield so_far
    for layer in left:
        if not so_far or layer.weights.shape[1] == len(so_far[-1].weights):
            yield from _chains((*so_far, layer), [other for other in left if other is not layer])


def _places(norms: list[Norm], widths: list[int], taken: tuple[int, ...]) -> Iterator[tuple[int, ...]]:
    """For each normalisation, how many layers come before it."""
    if len(taken) == len(norms):
        yield taken
        return
    for place, width in enumerate(widths):
        if place not in taken and norms[len(taken)].mean.shape == (width,):
            yield from _places(norms, widths, (*taken, place))


def _traced(layers: Sequence[Layer], norms: Mapping[tuple[int, bool], Norm]) -> Dense:
    """`norms` has each by its place, and by whether it follows the ReLU there."""
    trace = Trace.of_input(layers[0].weights.shape[1])
    names = []
    for place in range(len(layers) + 1):
        if place:
            trace = trace.dense(layers[place - 1].weights, layers[place - 1].bias)
            names.append(repr(layers[place - 1].name))
        for is_after in (False, True):
            if is_after and 0 < place < len(layers):
                trace = trace.relu()
                names.append("ReLU")
            if norm := norms.get((place, is_after)):
                trace = trace.normalised(norm.mean, norm.variance, TORCH_EPSILON, norm.gain, norm.bias)
                names.append(repr(norm.name))
    return replace(trace.finished(), activation_is_stated=False, order=", ".join(names))


def _no_chain(layers: Sequence[Layer]) -> Unfit:
    if not layers:
        return Unfit("holds no dense layer. Give the network's state_dict, or each layer's weights and biases.")
    shapes = ", ".join(f"{layer.name!r} {layer.weights.shape}" for layer in layers[: MAX_LAYERS + 2])
    return Unfit(f"has layers that form no single chain to two outputs, I and Q: {shapes}.")
