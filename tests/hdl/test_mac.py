from itertools import product
from math import ceil

import numpy as np
import pytest
from amaranth import Const, signed, unsigned
from hypothesis import example, given, settings
from hypothesis import strategies as st

from fdsic.hdl.datapath.history import tapped
from fdsic.hdl.datapath.mac import SignalFactors, multiply_accumulate, sums_of_products
from fdsic.hdl.datapath.pipeline import Timed
from tests.designs import words


def matrix_product(rows, columns):
    """Inputs: the shared operands, then each row's factors."""

    def build(block, inputs):
        timed = [block.step(signal, 0, f"{signal.name}_late") for signal in inputs]
        operands, *factors = np.reshape(timed, (rows + 1, columns)).tolist()
        named = {f"row{row}": operands for row in range(rows)}
        return [total for (total,) in multiply_accumulate(block, named, SignalFactors(factors))]

    return build


@settings(max_examples=12)
@given(st.integers(1, 4), st.integers(1, 11), st.integers(1, 9), st.booleans())
@example(1, 11, 1, False)
def test_sums_are_exact_and_on_time_at_any_folding(datapath, rows, columns, cycles, after_relu):
    samples = words(np.random.default_rng(0), 6, (6, rows + 1, columns))
    samples[0] = -32
    samples[:, 0] = samples[:, 0] + 32 * after_relu
    samples[0, 0] = 63 if after_relu else -32
    shapes = [unsigned(6) if after_relu else signed(6)] * columns + [signed(6)] * (rows * columns)
    totals, _, block = datapath(cycles, shapes, matrix_product(rows, columns), samples.reshape(6, -1))
    assert totals == np.einsum("nc,nrc->nr", samples[:, 0], samples[:, 1:]).tolist()
    assert ceil(rows * columns / cycles) <= block.multipliers <= rows * ceil(columns / cycles)


def test_the_docstrings_example_takes_eight_clocks_on_two_multipliers(datapath):
    totals, (total,), block = datapath(2, [signed(4)] * 8, matrix_product(1, 4), [[1, 2, 3, 4, 5, 6, 7, -8]])
    assert (totals, total.time - 1, block.multipliers) == ([[6]], 8, 2)


@pytest.mark.parametrize("cycles", [1, 4])
def test_signed_terms_of_different_times_meet(datapath, cycles):
    def build(block, inputs):
        a, b = Timed(inputs[0], 0), block.step(inputs[1], 0, "late")
        return sums_of_products(block, {"difference": [(1, a, a), (-1, b, b)], "product": [(1, a, b)]})

    samples = [[-8, 7], [3, -8], [0, 5]]
    assert datapath(cycles, [signed(4)] * 2, build, samples)[0] == [[a * a - b * b, a * b] for a, b in samples]


@settings(max_examples=10)
@given(st.lists(st.integers(0, 9), min_size=1, max_size=8, unique=True), st.integers(2, 9), st.integers(0, 20))
def test_taps_are_exact_from_reset_however_long_they_wait(datapath, taps, cycles, wait):
    def build(block, inputs):
        features = {signal.name: block.step(signal, 0, f"{signal.name}_late") for signal in inputs}
        line = tapped(block, features, taps)
        weights = [Timed(Const(n + 1, 6), wait) for n in range(len(line))]
        return multiply_accumulate(block, {"total": line}, SignalFactors([weights]))[0]

    samples = words(np.random.default_rng(1), 6, (40, 2))
    padded = np.vstack([np.zeros((9, 2), int), samples])
    expected = [[int(padded[9 + n - np.array(taps)].ravel() @ np.arange(1, 2 * len(taps) + 1))] for n in range(40)]
    assert datapath(cycles, [signed(6)] * 2, build, samples)[0] == expected


@pytest.mark.parametrize(("a_bits", "b_bits"), [(3, 2), (2, 5)])
def test_small_products_in_luts_are_exact_and_take_no_multiplier(datapath, a_bits, b_bits):
    def build(block, inputs):
        block.prefers_luts = True
        return sums_of_products(block, {"product": [(1, *(Timed(signal, 0) for signal in inputs))]})

    samples = list(product(*(range(-(2 ** (bits - 1)), 2 ** (bits - 1)) for bits in (a_bits, b_bits))))
    totals, _, block = datapath(1, [signed(a_bits), signed(b_bits)], build, samples)
    assert totals == [[a * b] for a, b in samples] and block.multipliers == 0


@pytest.mark.parametrize(("cycles", "wait"), [(3, 11), (3, 48), (3, 50), (4, 17), (2, 30)])
def test_a_value_waits_in_registers_or_in_a_memory(datapath, cycles, wait):
    samples = words(np.random.default_rng(2), 16, (50, 1)).tolist()
    waited = datapath(cycles, [signed(16)], lambda block, x: [Timed(block.at(Timed(x[0], 0), wait), wait)], samples)
    assert waited[0] == samples
