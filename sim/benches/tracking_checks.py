"""cocotb testbench of the tracking loops and their registers."""

from typing import Any

import cocotb
import numpy as np

from fdsic.quantize.bittrue import BitTrueCanceller
from fdsic.quantize.corners import corner_codes
from fdsic.quantize.options import MAX_STEP
from fdsic.quantize.tracking import BLOCK
from fdsic.sim.benches.bench import Bench
from fdsic.sim.benches.bus_checks import follow


@cocotb.test()
async def tracking_controls(dut: Any) -> None:
    bench = await Bench.start(dut)
    bench.stall(seed=3)
    model = BitTrueCanceller(bench.design)
    tracker = model.tracker
    assert tracker is not None
    tx, rx = bench.excerpt(3 * BLOCK + 5)
    # A changed gain and offset give the loops something to follow.
    drifted = tx, np.clip(rx * 7 // 8 + (9, -5), -(2**15), 2**15 - 1)
    overload = corner_codes(bench.design, seed=3)

    async def run(codes: tuple) -> None:
        await follow(bench, model, *codes)
        for name, value in zip(("GAIN_I", "GAIN_Q", "DC_I", "DC_Q"), tracker.applied.flat, strict=True):
            await bench.expect(f"TRACK_{name}", int(value))

    async def set_steps(gain: int, dc: int) -> None:
        tracker.gain_step = gain
        tracker.dc_step = dc
        await bench.write("TRACK_GAIN_STEP", gain)
        await bench.write("TRACK_DC_STEP", dc)

    await run(drifted)
    await set_steps(8, 7)
    for frozen in (True, False):
        tracker.frozen = frozen
        await bench.write("TRACK_FREEZE", frozen)
        await run(drifted)
    for steps in ((0, 0), (MAX_STEP, MAX_STEP)):
        await set_steps(*steps)
        await run(overload)
    await set_steps(9, 8)
    tracker.clear()
    await bench.write("TRACK_CLEAR", 1)
    await bench.expect("TRACK_CLEAR", 1)
    await run(drifted)
    await bench.expect("TRACK_CLEAR", 0)
