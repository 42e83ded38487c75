"""The cocotbext-axi drivers around a core, for the testbenches to share."""

import logging
import os
import random
from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from functools import cache
from math import ceil
from pathlib import Path
from typing import Any, Self

import cocotb
import numpy as np
from cocotb.clock import Clock
from cocotb.triggers import Event, RisingEdge, SimTimeoutError, Timer, with_timeout
from cocotbext.axi import AxiLiteBus, AxiLiteMaster, AxiResp, AxiStreamBus, AxiStreamSink, AxiStreamSource

from fdsic.common.channels import channel_name, whole_beats
from fdsic.interface.registers import FIRST_REVISION, WORD_MASK
from fdsic.interface.tables import WORD_BYTES
from fdsic.quantize.arithmetic import Codes
from fdsic.quantize.corners import corner_codes
from fdsic.quantize.design import Design
from fdsic.sim.beats import to_beats
from fdsic.sim.benches.load_driver import write_quickly
from fdsic.sim.job import JOB_VARIABLE, Job
from fdsic.sim.reference import expected_codes, output_codes, require_equal, settling_beats

CLOCK_NS = 10
FRAME_BEATS = 1024
# A wait this many times the unstalled one is a hang.
PATIENCE = 50
# So many writes at each end of a load meet the stalls and the streams.
LOAD_EDGE = 1024

# Every testbench asks for the same job.
_loaded = cache(Job.load)


class Bench:
    """A running clock and a core just out of reset. Make one with `await Bench.start(dut)`.

    Without stream drivers it has no `tx`, `rx` or `sink`, and the testbench drives `streams` itself.
    """

    def __init__(self, dut: Any, has_stream_drivers: bool) -> None:
        self.dut = dut
        self.job = Job(Path(os.environ[JOB_VARIABLE]))
        self.manifest, self.block, self.capture_tx, self.capture_rx = _loaded(self.job)
        self.design = self.manifest.design
        self.dc = np.ravel([receiver.dc for receiver in self.design.receivers])
        self.map = self.manifest.register_map
        self.cycles = self.manifest.options.cycles_per_sample
        self.lanes = self.manifest.options.samples_per_clock
        logging.getLogger(f"cocotb.{dut._name}").setLevel(logging.ERROR)
        clocking = dut.aclk, dut.aresetn, False
        self.streams = [AxiStreamBus.from_prefix(dut, name) for name in ("s_axis_tx", "s_axis_rx", "m_axis")]
        tx, rx, output = self.streams
        self._stream_drivers = []
        if has_stream_drivers:
            self.tx, self.rx = (AxiStreamSource(bus, *clocking, byte_lanes=1) for bus in (tx, rx))
            self.sink = AxiStreamSink(output, *clocking, byte_lanes=1)
            self._stream_drivers = [self.tx, self.rx, self.sink]
        else:
            tx.tvalid.value = rx.tvalid.value = output.tready.value = 0
        self.bus = AxiLiteMaster(AxiLiteBus.from_prefix(dut, "s_axil"), *clocking)
        self._frames_due: list[int] = []
        self._accesses = 0
        self._may_stall = Event()
        self._may_stall.set()

    @classmethod
    async def start(cls, dut: Any, has_stream_drivers: bool = True) -> Self:
        dut.aresetn.value = 0
        if hasattr(dut, "freeze"):
            dut.freeze.value = 0
        Clock(dut.aclk, CLOCK_NS, "ns", impl="gpi").start(start_high=False)
        await RisingEdge(dut.aclk)
        bench = cls(dut, has_stream_drivers)
        await bench.reset()
        return bench

    async def reset(self) -> None:
        """The shortest reset that the datasheet allows: one clock."""
        self.dut.aresetn.value = 0
        for driver in self._stream_drivers:
            driver.clear()
        self._frames_due.clear()
        await RisingEdge(self.dut.aclk)
        self.dut.aresetn.value = 1
        await RisingEdge(self.dut.aclk)

    def excerpt(self, count: int) -> tuple[Codes, Codes]:
        """Enough of the capture for `count` beats to follow the delay, repeated if it is too short."""
        rows = np.arange((count + ceil(self.design.tx_delay / self.lanes)) * self.lanes) % len(self.capture_rx)
        return self.capture_tx[rows], self.capture_rx[rows]

    def corners(self, seed: int = 0) -> tuple[Codes, Codes]:
        tx, rx = corner_codes(self.design, seed)
        return whole_beats(tx, self.lanes), whole_beats(rx, self.lanes)

    def codes_of(self, output: Sequence[int]) -> Codes:
        return output_codes(self.design, self.block, output, self.lanes)

    def load_sequence(self, design: Design) -> list[tuple[int, int]]:
        return replace(self.map, design=design).load_sequence()

    def unframed(self, design: Design) -> list[tuple[int, int]]:
        """The list for a core that has no checked loads."""
        return replace(self.map, design=design, revision=FIRST_REVISION).load_sequence()

    def stall(self, seed: int) -> None:
        """Independent gaps on both inputs and the bus, and back-pressure long enough to fill the core."""
        write, read = self.bus.write_if, self.bus.read_if
        channels = write.aw_channel, write.w_channel, write.b_channel, read.ar_channel, read.r_channel
        longest = {self.tx: 2 * self.cycles, self.rx: 2 * self.cycles} | dict.fromkeys(channels, 3)
        longest[self.sink] = 2 * self.manifest.latency_cycles + 8 * self.cycles
        pauses = {
            driver: _bursts(random.Random(100 * seed + number), clocks)
            for number, (driver, clocks) in enumerate(longest.items())
        }
        cocotb.start_soon(self._pause(pauses, channels))

    async def _pause(self, pauses: dict[Any, Iterator[bool]], channels: Sequence[Any]) -> None:
        """Every change wakes a driver, which is most of a simulation's time. So those with no work are left alone."""
        edge = RisingEdge(self.dut.aclk)
        while True:
            if not self._may_stall.is_set():
                for driver in pauses:
                    driver.pause = False
                await self._may_stall.wait()
            for driver in self._stream_drivers if self._frames_due else ():
                driver.pause = next(pauses[driver])
            for driver in channels if self._accesses else ():
                driver.pause = next(pauses[driver])
            await edge

    def send(self, tx: Codes, rx: Codes, frame_sizes: Sequence[int] = (FRAME_BEATS,)) -> None:
        """Queue whole beats, with rx cut into frames of these sizes in turn."""
        self.tx.send_nowait(to_beats(tx, self.lanes))
        words = to_beats(rx, self.lanes)
        start = 0
        while start < len(words):
            frame = words[start : start + frame_sizes[len(self._frames_due) % len(frame_sizes)]]
            self.rx.send_nowait(frame)
            self._frames_due.append(len(frame))
            start += len(frame)

    async def receive(self) -> Codes:
        """The output for all that was sent. Each tlast must come where rx had it."""
        words: list[int] = []
        while self._frames_due:
            due = self._frames_due[0]
            clocks = due * self.cycles + self.manifest.latency_cycles
            frame = list((await self._within(clocks, self.sink.recv(), f"after beat {len(words)}, the output")).tdata)
            del self._frames_due[0]
            assert len(frame) == due, f"tlast came at beat {len(words) + len(frame) - 1}, not {len(words) + due - 1}"
            words += frame
        return self.codes_of(words)

    async def stream(self, tx: Codes, rx: Codes, frame_sizes: Sequence[int] = (FRAME_BEATS,)) -> Codes:
        self.send(tx, rx, frame_sizes)
        return await self.receive()

    async def check_stream(self, tx: Codes, rx: Codes, frame_sizes: Sequence[int] = (FRAME_BEATS,)) -> None:
        """From reset: the exact outputs, and then nothing more."""
        require_equal(await self.stream(tx, rx, frame_sizes), expected_codes(self.design, self.block, tx, rx))
        await self.settle()
        assert self.sink.empty() and self.sink.idle() and not self.dut.m_axis_tvalid.value, "an extra output"

    async def settle(self) -> None:
        """Wait until the meters and loops behind the output have seen the last sample."""
        behind = settling_beats(self.design, self.lanes) if self.design.adaptation else 4
        clocks = self.manifest.latency_cycles + behind * self.cycles
        await Timer(clocks * CLOCK_NS - CLOCK_NS // 2, "ns")
        await RisingEdge(self.dut.aclk)

    async def write(self, target: str | int, value: int, size: int = WORD_BYTES, refused: bool = False) -> None:
        data = (value & WORD_MASK).to_bytes(WORD_BYTES, "little")[:size]
        await self._access(self.bus.write(self._address(target), data), f"a write to {target}", refused)

    async def load(self, writes: Sequence[tuple[int, int]], before_each: Callable[[], None] = lambda: None) -> None:
        """The core must take them all. Those between a long load's edges are made quickly, without `before_each`."""
        head, rest = writes[:LOAD_EDGE], writes[LOAD_EDGE:]
        for edge, middle in ((head, rest[:-LOAD_EDGE]), (rest[-LOAD_EDGE:], ())):
            for write in edge:
                before_each()
                await self.write(*write)
            if middle:
                self._may_stall.clear()
                await write_quickly(self.dut, self.bus, middle, CLOCK_NS)
                self._may_stall.set()

    async def read(self, target: str | int, refused: bool = False) -> int:
        reply = await self._access(self.bus.read(self._address(target), WORD_BYTES), f"a read of {target}", refused)
        signed = isinstance(target, str) and self.map.registers[target].signed
        return int.from_bytes(reply.data, "little", signed=signed)

    async def expect(self, name: str, value: int) -> None:
        got = await self.read(name)
        assert got == value, f"{name} reads {got}, not {value}"

    async def expect_each(self, stem: str, values: Sequence[int]) -> None:
        """For a register of which each rx has its own."""
        for rx, value in zip(range(self.design.channels.rx), values, strict=True):
            await self.expect(channel_name(stem, rx), value)

    def _address(self, target: str | int) -> int:
        return self.map.registers[target].address if isinstance(target, str) else target

    async def _access(self, transfer: Any, what: str, refused: bool) -> Any:
        self._accesses += 1
        reply = await self._within(self.manifest.latency_cycles, transfer, what)
        self._accesses -= 1
        expected = AxiResp.SLVERR if refused and not self.map.always_okay else AxiResp.OKAY
        assert reply.resp == expected, f"{what} got {reply.resp.name}"
        return reply

    async def _within(self, clocks: int, event: Any, what: str) -> Any:
        try:
            return await with_timeout(event, PATIENCE * clocks * CLOCK_NS, "ns")
        except SimTimeoutError:
            raise AssertionError(f"{what} hung") from None


def _bursts(rng: random.Random, longest: int) -> Iterator[bool]:
    """Runs of flowing and paused clocks: mostly a few clocks long, now and then up to `longest`."""
    while True:
        yield from [False] * rng.randint(1, longest if rng.random() < 0.2 else 3)
        yield from [True] * rng.randint(1, longest if rng.random() < 0.1 else 2)
