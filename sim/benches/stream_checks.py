"""cocotb testbenches of the streams, for the whole core and for its branches alone."""

from collections.abc import Iterator
from typing import Any

import cocotb
import numpy as np
from cocotb.triggers import ClockCycles, RisingEdge

from fdsic.sim.beats import to_beats
from fdsic.sim.benches.bench import Bench
from fdsic.sim.benches.capture_driver import stream_capture
from fdsic.sim.reference import expected_codes, require_equal

ODD_FRAMES = (1, 2, 7, 1, 33, 5)
STREAM_OUTPUTS = ("s_axis_tx_tready", "s_axis_rx_tready", "m_axis_tdata", "m_axis_tvalid", "m_axis_tlast")
BUS_OUTPUTS = ("awready", "wready", "bresp", "bvalid", "arready", "rdata", "rresp", "rvalid")


@cocotb.test()
async def no_unknown_outputs(dut: Any) -> None:
    """First, so that the registers without a reset still hold their power-up values."""
    bench = await Bench.start(dut)
    bench.send(*bench.excerpt(2))
    for clock in range(2 * bench.manifest.latency_cycles):
        for name in (*STREAM_OUTPUTS, *(f"s_axil_{signal}" for signal in BUS_OUTPUTS)):
            assert getattr(dut, name).value.is_resolvable, f"{name} is X or Z, {clock} clocks after reset"
        await RisingEdge(dut.aclk)


@cocotb.test()
async def capture(dut: Any) -> None:
    bench = await Bench.start(dut, has_stream_drivers=False)
    tx, rx = bench.capture_tx, bench.capture_rx
    if reloaded := bench.job.reloaded():
        await bench.load(bench.load_sequence(reloaded))
    await stream_capture(bench, tx, rx)
    output = bench.codes_of(bench.job.output())
    require_equal(output, expected_codes(reloaded or bench.design, bench.block, tx, rx))


@cocotb.test()
async def extreme_values(dut: Any) -> None:
    bench = await Bench.start(dut)
    await bench.check_stream(*bench.corners())


@cocotb.test()
async def gaps_and_back_pressure(dut: Any) -> None:
    bench = await Bench.start(dut)
    bench.stall(seed=1)
    await bench.check_stream(*bench.excerpt(301), ODD_FRAMES)


@cocotb.test()
async def output_blocked(dut: Any) -> None:
    """With the output shut for long, the core must stop its inputs and lose nothing."""
    bench = await Bench.start(dut)
    latency = bench.manifest.latency_cycles
    bench.sink.set_pause_generator(_shut_for(3 * latency + 16 * bench.cycles))
    await bench.check_stream(*bench.excerpt(3 * latency // bench.cycles + 24), ODD_FRAMES)


@cocotb.test()
async def reset_in_mid_stream(dut: Any) -> None:
    bench = await Bench.start(dut)
    bench.send(*bench.corners(seed=1))
    await ClockCycles(
        dut.aclk, bench.manifest.latency_cycles + (bench.design.tx_delay + 40) * bench.cycles // bench.lanes + 1
    )
    await bench.reset()
    await bench.check_stream(*bench.excerpt(75))


@cocotb.test()
async def rated_pace(dut: Any) -> None:
    """Like converters, these sources cannot wait. rx is in step with tx, then nearly a period behind it."""
    bench = await Bench.start(dut)
    cycles = bench.cycles
    latency = bench.manifest.latency_cycles
    tx, rx = bench.excerpt(2 * latency // cycles + 40)
    tx_beats, rx_beats = to_beats(tx, bench.lanes), to_beats(rx, bench.lanes)
    expected = expected_codes(bench.design, bench.block, tx, rx)
    for lag in sorted({0, cycles - 1}):
        await bench.reset()
        await ClockCycles(dut.aclk, 2)
        words, clocks = [], []
        for clock in range(len(rx_beats) * cycles + lag + latency):
            offered = {}
            for port, beats, phase in (("tx", tx_beats, 0), ("rx", rx_beats, lag)):
                sample, remainder = divmod(clock - phase, cycles)
                valid = remainder == 0 and 0 <= sample < len(beats)
                getattr(dut, f"s_axis_{port}_tvalid").value = valid
                if valid:
                    getattr(dut, f"s_axis_{port}_tdata").value = beats[sample]
                    offered[port] = sample
            await RisingEdge(dut.aclk)
            for port, sample in offered.items():
                assert getattr(dut, f"s_axis_{port}_tready").value, f"{port} sample {sample} was held back"
            if dut.m_axis_tvalid.value:
                words.append(int(dut.m_axis_tdata.value))
                clocks.append(clock)
        require_equal(bench.codes_of(words), expected)
        measured = set((clocks - (np.arange(len(rx_beats)) * cycles + lag)).tolist())
        assert measured == {latency}, f"the latency is {sorted(measured)} clocks, not the {latency} reported"


def _shut_for(clocks: int) -> Iterator[bool]:
    yield from [True] * clocks
    yield False
