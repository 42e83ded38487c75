"""Streams a whole capture through a core.

The drivers of cocotbext-axi wake in every clock, which would take most of a simulation's time. This one opens all
three streams once in each sample period, and sleeps through the rest of it.
"""

from typing import Any

from cocotb.triggers import RisingEdge, Timer

from fdsic.quantize.arithmetic import Codes
from fdsic.sim.beats import to_beats
from fdsic.sim.benches.bench import CLOCK_NS, FRAME_BEATS, PATIENCE, Bench


async def stream_capture(bench: Bench, tx: Codes, rx: Codes) -> None:
    """Append the output to the job's, frame by frame. Each tlast must come where rx had it."""
    tx_bus, rx_bus, output = bench.streams
    tx_words, rx_words = to_beats(tx, bench.lanes), to_beats(rx, bench.lanes)
    edge = RisingEdge(bench.dut.aclk)
    # It ends half a clock before the next period's first edge.
    rest = Timer(bench.cycles * CLOCK_NS - CLOCK_NS // 2, "ns")
    patience = PATIENCE * (bench.manifest.latency_cycles + bench.cycles)
    frame: list[int] = []
    sent = received = idle_clocks = 0
    offering: list[Any] = []

    def is_last(beat: int) -> bool:
        return (beat + 1) % FRAME_BEATS == 0 or beat + 1 == len(rx_words)

    while received < len(rx_words):
        if not offering and sent < len(rx_words):
            offering = [tx_bus, rx_bus]
            tx_bus.tdata.value, rx_bus.tdata.value = tx_words[sent], rx_words[sent]
            tx_bus.tvalid.value = rx_bus.tvalid.value = 1
            rx_bus.tlast.value = is_last(sent)
            sent += 1
        output.tready.value = 1
        await edge
        for bus in [bus for bus in offering if bus.tready.value]:
            bus.tvalid.value = 0
            offering.remove(bus)
        idle_clocks += 1
        assert idle_clocks < patience, f"after sample {received * bench.lanes}, the output hung"
        if output.tvalid.value:
            frame.append(int(output.tdata.value))
            assert output.tlast.value == is_last(received), f"tlast is wrong at sample {received * bench.lanes}"
            if is_last(received):
                bench.job.append_output(frame)
                frame.clear()
            received += 1
            idle_clocks = 0
        # A beat that is offered stays so until it is taken, and that must not happen during the rest.
        if not offering:
            output.tready.value = 0
            await rest
            idle_clocks += bench.cycles - 1
