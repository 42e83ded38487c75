"""Makes many writes at the bus's full pace.

A load for several antennas has tens of thousands. The master of cocotbext-axi wakes some twenty times for each, and
this one three times.
"""

from collections.abc import Sequence
from typing import Any

from cocotb.triggers import RisingEdge, Timer
from cocotbext.axi import AxiLiteMaster, AxiResp

from fdsic.hdl.axi.lite import WRITE_CLOCKS


async def write_quickly(dut: Any, master: AxiLiteMaster, writes: Sequence[tuple[int, int]], clock_ns: int) -> None:
    """`master` must be idle, and the core must take every write. None may be a commit, whose answer comes later."""
    edge = RisingEdge(dut.aclk)
    rest = Timer(WRITE_CLOCKS * clock_ns - clock_ns // 2, "ns")
    # The master would take these answers for its own.
    master.write_if.b_channel.assert_reset(True)
    dut.s_axil_awvalid.value = dut.s_axil_wvalid.value = dut.s_axil_bready.value = 1
    dut.s_axil_wstrb.value = 0b1111
    dut.s_axil_awaddr.value, dut.s_axil_wdata.value = writes[0]
    for (address, _), following in zip(writes, [*writes[1:], None], strict=True):
        await edge
        assert dut.s_axil_awready.value and dut.s_axil_wready.value, f"a write to {address} was held back"
        if following:
            dut.s_axil_awaddr.value, dut.s_axil_wdata.value = following
        else:
            dut.s_axil_awvalid.value = dut.s_axil_wvalid.value = 0
        await rest
        await edge
        assert dut.s_axil_bvalid.value and dut.s_axil_bresp.value == AxiResp.OKAY, f"a write to {address} got no OKAY"
    dut.s_axil_bready.value = 0
    master.write_if.b_channel.assert_reset(False)
