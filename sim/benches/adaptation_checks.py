"""cocotb testbenches of the adaptive FIR, its registers and its freeze input."""

from typing import Any

import cocotb
import numpy as np
from cocotb.triggers import RisingEdge

from fdsic.common.dsp import as_pairs
from fdsic.quantize.adaptive.formats import DELAY_BLOCKS, SETTLING_BLOCKS
from fdsic.quantize.adaptive.loop import AdaptiveFir
from fdsic.quantize.adaptive.step_size import AUTOMATIC
from fdsic.quantize.arithmetic import Codes, Flags
from fdsic.quantize.bittrue import BitTrueCanceller
from fdsic.quantize.corners import HIGH, LOW, corner_codes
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
        assert self.model.adapter is not None and bench.design.adaptation is not None
        self.rules = bench.design.adaptation.rules
        self.loop: AdaptiveFir = self.model.adapter

    def changed(self, blocks: int) -> tuple[Codes, Codes]:
        """The capture with rx a little turned. It ends in mid-block, so that what follows acts there."""
        tx, rx = self.bench.excerpt(blocks * self.loop.block + 11)
        return tx, np.clip(rx * 7 // 8 + rx[:, ::-1] * (-1, 1) // 4, LOW, HIGH)

    async def run(self, tx: Codes, rx: Codes, freeze: Flags | bool = False) -> None:
        require_equal(await self.bench.stream(tx, rx), self.model.process(tx, rx, freeze=freeze))
        await self.bench.settle()
        await self.bench.expect("ADAPT_STEP_USED", self.loop.step)
        await self.bench.expect("ADAPT_RECOVERIES", self.loop.recoveries)

    async def expect_taps(self) -> None:
        for index, part in enumerate(as_pairs(self.loop.shown_taps).flat):
            await self.bench.write("ADAPT_INDEX", index)
            await self.bench.expect("ADAPT_TAP", int(part))


@cocotb.test()
async def adaptation_controls(dut: Any) -> None:
    pair = Pair(await Bench.start(dut), seed=5)
    bench, loop = pair.bench, pair.loop
    await pair.run(*pair.changed(SETTLING_BLOCKS + LOOP_BLOCKS))
    await pair.expect_taps()
    for register, field in (("ADAPT_HOLD", "holding"), ("ADAPT_FREEZE", "frozen")):
        for written in (True, False):
            setattr(loop, field, written)
            await bench.write(register, written)
            await pair.run(*pair.changed(2))
            await pair.expect_taps()
    for step in (1, 12, MAX_STEP, AUTOMATIC):
        loop.fixed_step = step
        await bench.write("ADAPT_STEP", step)
        await pair.run(*pair.changed(1))
    await pair.run(*corner_codes(bench.design, seed=5))
    await pair.expect_taps()


@cocotb.test()
async def adaptation_restarts(dut: Any) -> None:
    """By the register, after bypass, and from the new taps of a commit."""
    pair = Pair(await Bench.start(dut), seed=6)
    bench = pair.bench
    blocks = SETTLING_BLOCKS + LOOP_BLOCKS - 1
    await pair.run(*pair.changed(blocks))
    pair.loop.clear()
    await bench.write("ADAPT_CLEAR", 1)
    await bench.expect("ADAPT_CLEAR", 1)
    await pair.run(*pair.changed(blocks))
    for mode, length in ((Mode.BYPASS, 1), (Mode.LINEAR, blocks)):
        pair.model.mode = mode
        await bench.write("MODE", mode)
        await pair.run(*pair.changed(length))
    pair.model.commit(other := altered(bench.design, 2))
    for address, value in bench.load_sequence(other):
        await bench.write(address, value)
    await pair.run(*pair.changed(blocks))
    await pair.expect_taps()


@cocotb.test()
async def adaptation_to_another_tx(dut: Any) -> None:
    """A strong tone at the band's edge, which brings the fallback; then the capture, for a test block to find."""
    pair = Pair(await Bench.start(dut), seed=None)
    count = (SETTLING_BLOCKS + pair.rules.mismatch_blocks + LOOP_BLOCKS) * pair.loop.block
    tone = np.rint(as_pairs(HIGH * np.exp(3j * np.arange(count + pair.bench.design.tx_delay)))).astype(np.int64)
    await pair.run(tone, tone // 4)
    await pair.run(*pair.changed(pair.rules.test_period + LOOP_BLOCKS))
    await pair.expect_taps()


@cocotb.test()
async def freeze_input_and_recovery(dut: Any) -> None:
    """Bursts of frozen beats; then an rx that falls silent, which leaves the output stronger than it."""
    pair = Pair(await Bench.start(dut), seed=7)
    tx, rx = pair.changed(SETTLING_BLOCKS + LOOP_BLOCKS)
    freeze = np.cumsum(np.random.default_rng(7).random(len(rx)) < 0.05) % 2 == 1
    driver = cocotb.start_soon(_drive_freeze(dut, freeze))
    await pair.run(tx, rx, freeze)
    await driver
    tx, rx = pair.changed(pair.rules.guard_blocks + pair.rules.holdoff_blocks + 2)
    await pair.run(tx, np.zeros_like(rx) + np.array(pair.bench.design.dc) // 4)
    await pair.expect_taps()
    await pair.bench.write("ADAPT_RECOVERIES", 0)
    await pair.bench.expect("ADAPT_RECOVERIES", 0)


async def _drive_freeze(dut: Any, flags: Flags) -> None:
    """One flag for each rx beat."""
    for flag in flags:
        dut.freeze.value = int(flag)
        await RisingEdge(dut.aclk)
        while not (dut.s_axis_rx_tvalid.value and dut.s_axis_rx_tready.value):
            await RisingEdge(dut.aclk)
    dut.freeze.value = 0
