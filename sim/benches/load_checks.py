"""cocotb testbenches of what revision 2 of the bus adds: checked loads, ERRORS and FLUSH."""

from typing import Any

import cocotb
from cocotb.triggers import ClockCycles, RisingEdge

from fdsic.interface.loads import LoadStatus
from fdsic.interface.registers import BusError
from fdsic.quantize.bittrue import BitTrueCanceller
from fdsic.sim.altered import altered
from fdsic.sim.benches.bench import Bench
from fdsic.sim.benches.bus_checks import follow

UNMAPPED = 0xFC
STRAY_BEAT = 0x0001_0001


@cocotb.test()
async def only_a_whole_load_goes_live(dut: Any) -> None:
    bench = await Bench.start(dut)
    model = BitTrueCanceller(bench.design)
    other = altered(bench.design, 1)
    begin, *content, check, commit = bench.load_sequence(other)
    broken = {
        LoadStatus.FOREIGN: [(begin[0], begin[1] ^ 1), *content[:2], check],
        LoadStatus.INCOMPLETE: [begin, *content[:2]],
        LoadStatus.CORRUPT: [begin, *content[:-1], content[-2], check],
    }
    for status, writes in broken.items():
        await bench.load(writes)
        await bench.write(*commit, refused=True)
        await bench.expect("LOAD_STATUS", status)
        await bench.write(*commit, refused=True)
        await follow(bench, model, *bench.excerpt(8))
    await bench.load([content[-1], begin, *content, check])
    await bench.expect("LOAD_STATUS", LoadStatus.CHECKED)
    await bench.write(*commit)
    await bench.expect("LOAD_STATUS", LoadStatus.LIVE)
    model.commit(other)
    await follow(bench, model, *bench.excerpt(20))


@cocotb.test()
async def errors_stick(dut: Any) -> None:
    bench = await Bench.start(dut)
    await bench.write("DELAY", 2**bench.map.delay_bits - 1)
    await bench.write("METER", 2 ** bench.map.registers["METER"].bits - 1)
    await bench.write("LOAD_BEGIN", 0)
    accesses = {
        BusError.REFUSED_WRITE: lambda: bench.write(UNMAPPED, 0, refused=True),
        BusError.REFUSED_READ: lambda: bench.read(UNMAPPED, refused=True),
        BusError.REFUSED_COMMIT: lambda: bench.write("COMMIT", 1, refused=True),
        BusError.DELAY_TOO_LARGE: lambda: bench.write("DELAY", 2**bench.map.delay_bits),
        BusError.METER_TOO_LARGE: lambda: bench.write("METER", 2**31),
    }
    for error, access in accesses.items():
        await bench.expect("ERRORS", 2**error - 1)
        await access()
    await bench.expect("ERRORS", 2 ** len(BusError) - 1)
    await bench.write("ERRORS", 0)
    await bench.expect("ERRORS", 0)


@cocotb.test()
async def flush_pairs_the_streams_again(dut: Any) -> None:
    """Stray beats on one input, then a flush. The history, the loops and the coefficients go on."""
    bench = await Bench.start(dut)
    model = BitTrueCanceller(bench.design)
    tx, rx = bench.excerpt(20)
    for stray in (bench.tx, bench.rx):
        await follow(bench, model, tx, rx)
        stray.send_nowait([STRAY_BEAT] * 5)
        await bench.write("FLUSH", 1)
        await stray.wait()
        await bench.write("FLUSH", 0)
    await follow(bench, model, tx, rx)


@cocotb.test()
async def the_bus_waits_in_reset(dut: Any) -> None:
    """The drivers are reset with the core, so the ready signals are watched directly."""
    await Bench.start(dut)
    dut.aresetn.value = 0
    for _ in range(3):
        await RisingEdge(dut.aclk)
        for channel in ("aw", "w", "ar"):
            assert not getattr(dut, f"s_axil_{channel}ready").value, f"{channel}ready is high in reset"
    dut.aresetn.value = 1
    await ClockCycles(dut.aclk, 2)
