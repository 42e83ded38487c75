import math
from fractions import Fraction

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from fdsic.quantize.arithmetic import Resize, pack, to_codes
from fdsic.quantize.fit.layer import to_integers
from fdsic.sim.beats import from_beats


@pytest.mark.parametrize(
    ("rounding", "expected", "saturated"),
    [
        ("nearest", [-8, -8, -1, 0, 0, 1, 2, 7, 7], [1, 0, 0, 0, 0, 0, 0, 0, 1]),
        ("truncate", [-8, -8, -2, -1, 0, 0, 1, 7, 7], [1, 1, 0, 0, 0, 0, 0, 0, 0]),
    ],
)
def test_ties_go_upward_and_the_ends_saturate(rounding, expected, saturated):
    values, flags = Resize(shift=2, bits=4).apply(np.array([-35, -34, -6, -2, 1, 2, 6, 29, 30]), rounding)
    assert (values.tolist(), flags.tolist()) == (expected, saturated)


@given(
    value=st.integers(-(2**61), 2**61) | st.integers(-3000, 3000),
    shift=st.integers(-40, 40) | st.integers(-3, 6),
    bits=st.integers(2, 24),
    relu=st.booleans(),
    rounding=st.sampled_from(["nearest", "truncate"]),
)
def test_resizing_matches_exact_arithmetic(value, shift, bits, relu, rounding):
    exact = math.floor(value * Fraction(2) ** -shift + (Fraction(1, 2) if rounding == "nearest" else 0))
    low, high = (0, 2**bits - 1) if relu else (-(2 ** (bits - 1)), 2 ** (bits - 1) - 1)
    got, saturated = Resize(shift=shift, bits=bits, relu=relu).apply(np.array([value]), rounding)
    assert got[0] == min(max(exact, low), high)
    assert saturated[0] == (exact > high or (exact < low and not relu))


def test_coefficients_round_and_saturate_like_signals():
    values = np.array([-9.2, -2.5, -0.5, 0.5, 2.5, 7.6])
    assert to_integers(values, 4).tolist() == [-8, -2, 0, 1, 3, 7]
    assert to_integers(values, 4, "truncate").tolist() == [-8, -3, -1, 0, 2, 7]


def test_port_codes_clip_and_pack_with_i_in_the_low_half():
    codes, clipped = to_codes(np.array([0.1 - 0.2j, 4 - 4j]), 10_000)
    assert (codes.tolist(), clipped) == ([[1000, -2000], [32767, -32768]], 1)
    assert pack(codes).tolist() == [0xF830_03E8, 0x8000_7FFF]
    assert np.array_equal(from_beats(pack(codes).tolist(), 1), codes)
