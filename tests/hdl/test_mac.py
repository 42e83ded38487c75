from math import ceil

import numpy as np
import pytest
from amaranth import signed, unsigned
from hypothesis import example, given, settings
from hypothesis import strategies as st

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
