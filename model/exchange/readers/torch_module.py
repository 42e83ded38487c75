"""A torch module in memory. torch.fx follows its `forward`, so it may be any class, with its layers in any order."""

from operator import attrgetter
from typing import Any

from torch import fx, nn

from fdsic.model.exchange.dense import Dense, Trace, Unfit, arithmetic, joined, unsupported
from fdsic.model.exchange.readers.tensors import tensor_values

PASSING_MODULES = (nn.Identity, nn.Flatten, nn.Unflatten, nn.Dropout, nn.Dropout1d, nn.AlphaDropout)
PASSING_CALLS = {"dropout", "flatten", "view", "reshape", "squeeze", "unsqueeze", "contiguous", "float", "double", "to"}
OPERATORS = {"add": "+", "sub": "-", "mul": "*", "truediv": "/", "div": "/"}
# What `forward` learns of the batch's shape, which a flat trace does not need.
SHAPE = object()


def read_module(module: nn.Module) -> list[Dense]:
    module = module.module if isinstance(module, nn.DataParallel | nn.parallel.DistributedDataParallel) else module
    module = getattr(module, "_orig_mod", module)  # of torch.compile
    try:
        return [_followed(fx.symbolic_trace(module))]
    except Unfit:
        raise
    except Exception as error:  # `forward` is the user's own code, and may do anything
        cause = str(error).partition("\n")[0][:200].rstrip(".")
        raise Unfit(f"has a `forward` that cannot be followed: {cause}. Give its state_dict() instead.") from error


def _followed(traced: fx.GraphModule) -> Dense:
    values: dict[fx.Node, Any] = {}
    for node in traced.graph.nodes:
        arguments, keywords = fx.node.map_arg((node.args, node.kwargs), values.__getitem__)
        if node.op == "placeholder":
            if values and node.users:
                raise unsupported(f"a second input ({node.name!r})")
            values[node] = Trace.of_input(_input_width(traced))
        elif node.op == "get_attr":
            values[node] = tensor_values(node.target, attrgetter(node.target)(traced))
        elif node.op == "call_module":
            layer = traced.get_submodule(node.target)
            values[node] = _through_layer(node.target, layer, *arguments)
            if getattr(layer, "inplace", False):
                values[node.args[0]] = values[node]
        elif node.op != "output":
            name = getattr(node.target, "__name__", node.target)
            values[node] = _through_call(name.removesuffix("_"), arguments, keywords)
            if name.endswith("_") or keywords.get("inplace"):
                values[node.args[0]] = values[node]
    (returned,) = arguments
    heads = list(returned.values()) if isinstance(returned, dict) else returned
    return joined(heads if isinstance(heads, list | tuple) else [heads]).finished()


def _input_width(traced: fx.GraphModule) -> int:
    """That of the first dense layer. Nothing ahead of it may change the width."""
    for node in traced.graph.nodes:
        if node.op == "call_module" and isinstance(layer := traced.get_submodule(node.target), nn.Linear):
            return layer.in_features
        if node.target is nn.functional.linear and node.args[1].op == "get_attr":
            return attrgetter(node.args[1].target)(traced).shape[-1]
        if node.op == "call_module" and not isinstance(layer, (nn.BatchNorm1d, *PASSING_MODULES)):
            raise _unsupported_layer(node.target, layer)
    raise Unfit("holds no nn.Linear layer.")


def _through_layer(name: str, layer: nn.Module, trace: Trace) -> Trace:
    def held(role: str) -> Any:
        tensor = getattr(layer, role)
        return None if tensor is None else tensor_values(f"{name}.{role}", tensor)

    if isinstance(layer, nn.Linear):
        # A pruned layer brings `weight` up to date only as it runs.
        weights = held("weight_orig") * held("weight_mask") if hasattr(layer, "weight_mask") else held("weight")
        return trace.dense(weights, held("bias"))
    if isinstance(layer, nn.BatchNorm1d) and layer.track_running_stats:
        return trace.normalised(held("running_mean"), held("running_var"), layer.eps, held("weight"), held("bias"))
    if isinstance(layer, nn.ReLU):
        return trace.relu()
    if isinstance(layer, PASSING_MODULES):
        return trace
    raise _unsupported_layer(name, layer)


def _through_call(name: str, arguments: Any, keywords: Any) -> Any:
    first, *others = arguments or [None]
    if name == "size" or first is SHAPE or (name == "getattr" and others == ["shape"]):
        return SHAPE
    if name in PASSING_CALLS:
        return first
    if name == "relu":
        return first.relu()
    if name == "linear":
        return first.dense(*others, **keywords)
    if name in ("cat", "concat", "stack", "hstack") and all(isinstance(head, Trace) for head in first):
        return joined(first)
    if name in OPERATORS and not keywords:
        return arithmetic(OPERATORS[name], first, *others)
    raise unsupported("an index or a slice" if name == "getitem" else f"a call of {name}")


def _unsupported_layer(name: str, layer: nn.Module) -> Unfit:
    return unsupported(f"a {type(layer).__name__} layer ({name!r})")
