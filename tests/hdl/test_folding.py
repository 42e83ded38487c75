from math import ceil

import pytest
from hypothesis import given
from hypothesis import strategies as st

from fdsic.hdl.core import Core
from fdsic.hdl.datapath.folding import fold
from fdsic.hdl.verilog.writer import to_verilog
from fdsic.interface.registers import RegisterMap
from tests.designs import random_design


@given(st.integers(1, 40), st.integers(1, 70), st.integers(1, 100))
def test_every_product_gets_one_slot_within_the_period(rows, columns, cycles):
    chains = fold(rows, columns, cycles)
    products = [(r, c) for ch in chains for r in ch.rows for lane in range(ch.lanes) for c in ch.columns(lane)]
    assert sorted(p for p in products if p[1] < columns) == [(r, c) for r in range(rows) for c in range(columns)]
    assert all(chain.slots <= cycles for chain in chains)
    assert sum(chain.lanes for chain in chains) <= rows * ceil(columns / cycles)


@pytest.mark.parametrize(("cycles", "multipliers"), [(3, 175), (8, 68), (64, 11)])
def test_multipliers_fall_with_the_folding(cycles, multipliers):
    """515 products of the 26-17-2 canceller, and 4 of the power meters."""
    core = Core(RegisterMap(random_design(taps=13, hidden=(17,)), delay_bits=6), cycles)
    assert core.multipliers == multipliers == to_verilog(core, "core").count(" * ")
