"""ONNX graphs, followed back from their outputs. The nodes that only compute shapes are thus never met."""

import math
from functools import cache
from pathlib import Path
from typing import Any

import numpy as np

from fdsic.model.exchange.dense import Dense, Trace, Unfit, arithmetic, check_size, joined, reals, unsupported
from fdsic.model.exchange.extras import import_onnx

OPERATORS = {"Add": "+", "Sub": "-", "Mul": "*", "Div": "/"}
PASSING = {"Identity", "Dropout", "Cast", "CastLike", "Flatten", "Reshape", "Squeeze", "Unsqueeze"}
FOLLOWED = {*OPERATORS, *PASSING, "Constant", "Transpose", "Gemm", "MatMul", "Relu", "BatchNormalization", "Concat"}
DEFAULT_EPSILON = 1e-5


def read_onnx(path: Path) -> list[Dense]:
    onnx = import_onnx()
    graph = onnx.load_model_from_string(path.read_bytes()).graph
    stored = {tensor.name: tensor for tensor in graph.initializer}
    makers = {name: node for node in graph.node for name in node.output}
    inputs = [each for each in graph.input if each.name not in stored]
    if not graph.output or not inputs:
        raise ValueError("it holds no whole graph")
    if len(inputs) > 1:
        raise unsupported(f"a second input ({inputs[1].name!r})")

    def numbers(name: str, tensor: Any) -> Any:
        check_size(name, math.prod(tensor.dims))
        # The library keeps external data to files within this folder.
        return reals(name, onnx.numpy_helper.to_array(tensor, str(path.parent)))

    @cache
    def value(name: str) -> Any:
        if name == inputs[0].name:
            return Trace.of_input(_width(inputs[0]))
        if name in stored:
            return numbers(name, stored[name])
        if name not in makers:
            raise ValueError(f"nothing in its graph makes {name!r}")
        node = makers[name]
        if node.op_type not in FOLLOWED or node.domain not in ("", "ai.onnx"):
            raise unsupported(f"a {node.op_type} node ({node.name or name!r})")
        settings = {each.name: onnx.helper.get_attribute_value(each) for each in node.attribute}
        if node.op_type == "Constant":
            (constant,) = settings.values()
            return numbers(name, constant) if "value" in settings else reals(name, constant)
        sources = node.input[:1] if node.op_type in PASSING else node.input
        return _through(node, [value(source) if source else None for source in sources], settings)

    heads = [value(output.name) for output in graph.output]
    if not all(isinstance(head, Trace) for head in heads):
        raise Unfit("has an output that does not depend on its input.")
    return [joined(heads).finished()]


def _width(graph_input: Any) -> int:
    """Of one row. The first of several axes is the batch."""
    sizes = [axis.dim_value for axis in graph_input.type.tensor_type.shape.dim]
    if not sizes or not (width := math.prod(sizes[1:] or sizes)):
        raise Unfit("does not state the size of its input. Export it with only the batch axis dynamic.")
    return width


def _through(node: Any, operands: list[Any], settings: dict[str, Any]) -> Any:
    kind = node.op_type
    first, *others = operands
    traced = [isinstance(operand, Trace) for operand in operands]
    if kind in PASSING:
        return first
    if kind in OPERATORS:
        return arithmetic(OPERATORS[kind], *operands)
    if kind == "Transpose" and not any(traced):
        return np.transpose(first, settings.get("perm"))
    if kind == "Concat" and all(traced):
        return joined(operands)
    if traced[0] and not any(traced[1:]):
        if kind == "Relu":
            return first.relu()
        if kind == "BatchNormalization":
            gain, bias, mean, variance = others
            return first.normalised(mean, variance, settings.get("epsilon", DEFAULT_EPSILON), gain, bias)
        if kind in ("Gemm", "MatMul") and not settings.get("transA"):
            weights, bias, *_ = *others, None
            weights = settings.get("alpha", 1) * (weights if settings.get("transB") else weights.T)
            return first.dense(weights, None if bias is None else settings.get("beta", 1) * bias)
    raise unsupported(f"a {kind} node that is no part of a dense layer ({node.name or node.output[0]!r})")
