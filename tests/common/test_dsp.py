import numpy as np
from hypothesis import given
from hypothesis import strategies as st

from fdsic.common.dsp import tapped


@given(st.integers(1, 9), st.integers(1, 3), st.lists(st.integers(0, 12), min_size=1, max_size=5))
def test_each_tap_holds_an_earlier_row_or_zeros(count, width, taps):
    columns = np.arange(1, count * width + 1).reshape(count, width)
    expected = [[columns[n - tap, k] if n >= tap else 0 for tap in taps for k in range(width)] for n in range(count)]
    assert tapped(columns, taps).tolist() == expected
