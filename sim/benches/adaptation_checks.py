"""cocotb testbenches of the adaptive FIR, its registers and its freeze input."""

from typing import Any

import cocotb
import numpy as np
from cocotb.triggers import RisingEdge

from fdsic.common.channels import channel_name, whole_beats
from fdsic.common.dsp import as_complex, as_pairs
from fdsic.quantize.adaptive.formats import DELAY_BLOCKS, SETTLING_BLOCKS
from fdsic.quantize.adaptive.step_size import AUTOMATIC
from fdsic.quantize.arithmetic import Codes, Flags
from fdsic.quantize.bittrue import BitTrueCanceller
from fdsic.quantize.corners import HIGH, LOW
from fdsic.quantize.design import Mode
from fdsic.quantize.options import MAX_STEP
from fdsic.sim.altered import altered
from fdsic.sim.benches.bench import Bench
from fdsic.sim.reference import require_equal

# Long enough for what the loop learns to show in the output.
LOOP_BLOCKS = DELAY_BLOCKS + 1


class Pair:
    """A core and its model, side by side. With a seed, the core is stalled."""

    def __init__(self, bench: Bench, seed: int | None) -> None:
        if seed is not None:
            bench.stall(seed)
        self.bench = bench
        self.model = BitTrueCanceller(bench.design)
        assert bench.design.adaptation is not None
        self.rules = bench.design.adaptation.rules
        self.loops = self.model.adapters
        self.block = self.loops[0].block

    def changed(self, blocks: int) -> tuple[Codes, Codes]:
        """The capture with rx a little turned. It ends in mid-block, so that what follows acts there."""
        tx, rx = self.bench.excerpt(blocks * self.block // self.bench.lanes + 11)
        across = as_pairs(1j * as_complex(rx)).astype(np.int64)
        return tx, np.clip(rx * 7 // 8 + across // 4, LOW, HIGH)

    async def control(self, register: str, field: str, value: int) -> None:
        """One register serves every loop."""
        for loop in self.loops:
            setattr(loop, field, value)
        await self.bench.write(register, value)

    async def run(self, tx: Codes, rx: Codes, freeze: Flags | bool = False) -> None:
        require_equal(await self.bench.stream(tx, rx), self.model.process(tx, rx, freeze=freeze))
        await self.bench.settle()
        await self.bench.expect_each("ADAPT_STEP_USED", [loop.step for loop in self.loops])
        await self.expect_recoveries()

    async def expect_recoveries(self) -> None:
        await self.bench.expect_each("ADAPT_RECOVERIES", [loop.recoveries for loop in self.loops])

    async def expect_taps(self) -> None:
        for index, parts in enumerate(zip(*(as_pairs(loop.shown_taps).flat for loop in self.loops), strict=True)):
            await self.bench.write("ADAPT_INDEX", index)
            await self.bench.expect_each("ADAPT_TAP", list(map(int, parts)))


@cocotb.test()
async def adaptation_controls(dut: Any) -> None:
    pair = Pair(await Bench.start(dut), seed=5)
    await pair.run(*pair.changed(SETTLING_BLOCKS + LOOP_BLOCKS))
    await pair.expect_taps()
    for register, field in (("ADAPT_HOLD", "holding"), ("ADAPT_FREEZE", "frozen")):
        for written in (True, False):
            await pair.control(register, field, written)
            await pair.run(*pair.changed(2))
            await pair.expect_taps()
    for step in (1, 12, MAX_STEP, AUTOMATIC):
        await pair.control("ADAPT_STEP", "fixed_step", step)
        await pair.run(*pair.changed(1))
    await pair.run(*pair.bench.corners(seed=5))
    await pair.expect_taps()


@cocotb.test()
async def adaptation_restarts(dut: Any) -> None:
    """By the register, after bypass, and from the new taps of a commit."""
    pair = Pair(await Bench.start(dut), seed=6)
    bench = pair.bench
    blocks = SETTLING_BLOCKS + LOOP_BLOCKS - 1
    await pair.run(*pair.changed(blocks))
    for loop in pair.loops:
        loop.clear()
    await bench.write("ADAPT_CLEAR", 1)
    await bench.expect("ADAPT_CLEAR", 1)
    await pair.run(*pair.changed(blocks))
    for mode, length in ((Mode.BYPASS, 1), (Mode.LINEAR, blocks)):
        pair.model.mode = mode
        await bench.write("MODE", mode)
        await pair.run(*pair.changed(length))
    pair.model.commit(other := altered(bench.design, 2))
    await bench.load(bench.load_sequence(other))
    await pair.run(*pair.changed(blocks))
    await pair.expect_taps()


@cocotb.test()
async def adaptation_to_another_tx(dut: Any) -> None:
    """A strong tone at the band's edge, which brings the fallback; then the capture, for a test block to find."""
    pair = Pair(await Bench.start(dut), seed=None)
    count = (SETTLING_BLOCKS + pair.rules.mismatch_blocks + LOOP_BLOCKS) * pair.block
    tone = np.rint(as_pairs(HIGH * np.exp(3j * np.arange(count + pair.bench.design.tx_delay)))).astype(np.int64)
    tone, channels = whole_beats(tone, pair.bench.lanes), pair.bench.design.channels
    await pair.run(np.tile(tone, channels.tx), np.tile(tone // 4, channels.rx))
    await pair.run(*pair.changed(pair.rules.test_period + LOOP_BLOCKS))
    await pair.expect_taps()


@cocotb.test()
async def freeze_input_and_recovery(dut: Any) -> None:
    """Bursts of frozen beats; then an rx that falls silent, which leaves the output stronger than it."""
    pair = Pair(await Bench.start(dut), seed=7)
    tx, rx = pair.changed(SETTLING_BLOCKS + LOOP_BLOCKS)
    freeze = np.cumsum(np.random.default_rng(7).random(len(rx) // pair.bench.lanes) < 0.05) % 2 == 1
    driver = cocotb.start_soon(_drive_freeze(dut, freeze))
    await pair.run(tx, rx, freeze.repeat(pair.bench.lanes))
    await driver
    tx, rx = pair.changed(pair.rules.guard_blocks + pair.rules.holdoff_blocks + 2)
    await pair.run(tx, np.zeros_like(rx) + pair.bench.dc // 4)
    await pair.expect_taps()
    for number, loop in enumerate(pair.loops):
        loop.recoveries = 0
        await pair.bench.write(channel_name("ADAPT_RECOVERIES", number), 0)
        await pair.expect_recoveries()


async def _drive_freeze(dut: Any, flags: Flags) -> None:
    """One flag for each rx beat."""
    for flag in flags:
        dut.freeze.value = int(flag)
        await RisingEdge(dut.aclk)
        while not (dut.s_axis_rx_tvalid.value and dut.s_axis_rx_tready.value):
            await RisingEdge(dut.aclk)
    dut.freeze.value = 0
