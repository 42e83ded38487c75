"""Folding and conventions change no network's function. These need neither torch nor a capture."""

from itertools import pairwise

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from fdsic import FdsicError, UserNetwork
from fdsic.cli.from_fields import options_from
from fdsic.cli.program import build_parser
from fdsic.model.exchange.conventions import Conventions
from fdsic.model.exchange.dense import Dense, Trace, arithmetic
from fdsic.model.exchange.options import LAYOUTS, OUTPUT_ORDERS, TAP_ORDERS
from fdsic.model.exchange.readers.open import load_network

seeds = st.integers(0, 2**32)
hidden_layers = st.lists(st.integers(2, 4), min_size=1, max_size=3)
sizes = st.floats(1e-3, 1e3) | st.floats(-1e3, -1e-3)
pairs = st.tuples(sizes, sizes)


def random_dense(random, inputs, hidden):
    shapes = list(pairwise((inputs, *hidden, 2)))
    weights = tuple(random.standard_normal((outputs, inputs)) for inputs, outputs in shapes)
    return Dense(weights, tuple(random.standard_normal(len(each)) for each in weights))


def is_among_readings(network, dense, inputs):
    return any(np.allclose(each(inputs), dense(inputs)) for each in load_network(UserNetwork(network)).readings)


@given(seeds, st.lists(st.sampled_from(["dense", "relu", "norm", "+", "-", "*", "/", "from"]), max_size=8))
def test_a_trace_computes_what_its_steps_do(seed, steps):
    random = np.random.default_rng(seed)
    inputs = value = random.standard_normal((20, 4))
    trace = Trace.of_input(4)
    for step in ("dense", "relu", *steps, "last"):
        a, b, c, d = random.uniform(0.5, 2, (4, value.shape[1]))
        if step in ("dense", "last"):
            weights = random.standard_normal((2 if step == "last" else random.integers(1, 5), value.shape[1]))
            trace, value = trace.dense(weights, weights[:, 0]), value @ weights.T + weights[:, 0]
        elif step == "relu":
            trace, value = trace.relu(), value.clip(min=0)
        elif step == "norm":
            trace, value = trace.normalised(a, b, 0.1, c, d), (value - a) / np.sqrt(b + 0.1) * c + d
        elif step == "from":
            trace, value = arithmetic("-", a, trace), a - value
        else:
            trace, value = (
                arithmetic(step, trace, a),
                {"+": value + a, "-": value - a, "*": value * a, "/": value / a}[step],
            )
    assert np.allclose(trace.finished()(inputs), value)


@given(
    seeds, st.integers(1, 4), *map(st.sampled_from, (LAYOUTS, TAP_ORDERS, OUTPUT_ORDERS)), pairs, pairs, pairs, sizes
)
def test_conventions_mean_what_the_manual_says(seed, taps, layout, order, outputs, scale, offset, output_scale, phase):
    random = np.random.default_rng(seed)
    dense = random_dense(random, 2 * taps, [3])
    newest_first = random.standard_normal((10, taps, 2))
    fed = ((newest_first - offset) * scale)[:, :: 1 if order == "newest-first" else -1]
    i, q = fed[..., 0], fed[..., 1]
    rows = {"iqiq": np.dstack([i, q]), "qiqi": np.dstack([q, i]), "iiqq": np.hstack([i, q]), "qqii": np.hstack([q, i])}
    parts = dict(zip(outputs, dense(rows[layout].reshape(10, -1)).T, strict=True))
    expected = (output_scale[0] * parts["i"] + 1j * output_scale[1] * parts["q"]) * np.exp(1j * np.pi * phase / 180)
    conventions = Conventions(tuple(range(taps)), layout, order, scale, offset, outputs, output_scale, phase)
    assert np.allclose(conventions.fed_by_fdsic(dense)(newest_first.reshape(10, -1)) @ [1, 1j], expected)


@given(seeds, hidden_layers)
def test_layers_are_found_under_any_names_and_in_any_order(seed, hidden):
    random = np.random.default_rng(seed)
    dense, inputs = random_dense(random, 4, hidden), random.standard_normal((20, 4))
    names = random.permutation(["fc10", "fc2", "a.b", "<out>"])
    state = {}
    for number in random.permutation(len(dense.weights)):
        state |= {f"{names[number]}.bias": dense.biases[number], f"{names[number]}.weight": dense.weights[number]}
    assert is_among_readings(state, dense, inputs)


@given(seeds, hidden_layers, st.booleans())
def test_arrays_come_in_pairs_flat_or_by_name_and_either_way_round(seed, hidden, is_transposed):
    random = np.random.default_rng(seed)
    dense, inputs = random_dense(random, 6, hidden), random.standard_normal((20, 6))
    layers = [(each.T if is_transposed else each, bias) for each, bias in zip(dense.weights, dense.biases, strict=True)]
    flat = [array for layer in layers for array in layer]
    for network in (layers, flat, [array.tolist() for array in flat], {f"p{n}": each for n, each in enumerate(flat)}):
        assert is_among_readings(network, dense, inputs)


@given(pairs, pairs, sizes, st.booleans())
def test_printed_flags_parse_to_the_same_conventions(scale, offset, phase, refit):
    stated = UserNetwork("net", input_scale=scale, input_offset=offset, output_phase=phase, refit=refit)
    assert (
        options_from(
            UserNetwork, PARSER.parse_args(["train", "-o", "out", "--network", "net", *" ".join(stated.flags).split()])
        )
        == stated
    )


PARSER = build_parser()


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"network": None, "tap_order": "oldest-first"}, "--tap-order describes a network of your own"),
        ({"input_layout": "split"}, "takes one of iqiq"),
        ({"input_scale": 0}, "--input-scale is out of range"),
        ({"output_scale": (1, np.nan)}, "--output-scale is out of range"),
        ({"input_offset": [1, 2, 3]}, "has 3 numbers"),
        ({"network": 5}, "of the type int"),
        ({"network": [["a", "b"]]}, "other than arrays of numbers"),
        ({"network": [np.ones(3), np.ones((2, 3))]}, "array 1 out of place"),
        ({"network": [np.ones((3, 4), complex), np.ones((2, 3))]}, "complex numbers"),
        ({"network": [np.ones((3, 4)), np.ones(7), np.ones((2, 3))]}, "do not fit"),
        ({"network": [np.full((3, 4), np.inf), np.ones((2, 3))]}, "not finite in 'array 1'"),
    ],
)
def test_bad_options_and_arrays_are_named(options, message):
    with pytest.raises(FdsicError, match=message):
        load_network(UserNetwork(**{"network": "net"} | options))
