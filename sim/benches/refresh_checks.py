"""The cocotb testbench of what revision 3 of the bus adds: REFRESH."""

from typing import Any

import cocotb

from fdsic.quantize.adaptive.formats import SETTLING_BLOCKS
from fdsic.sim.altered import altered
from fdsic.sim.benches.adaptation_checks import LOOP_BLOCKS, Pair
from fdsic.sim.benches.bench import Bench


@cocotb.test()
async def adaptation_through_a_refresh(dut: Any) -> None:
    """The loop runs on. Its bank is then not the others', and a commit must switch each to its own shadow."""
    pair = Pair(await Bench.start(dut), seed=None)
    bench = pair.bench
    await pair.run(*pair.changed(SETTLING_BLOCKS + LOOP_BLOCKS))
    for number, register, load in ((2, "REFRESH", pair.model.refresh), (1, "COMMIT", pair.model.commit)):
        load(other := altered(bench.design, number))
        await bench.load(bench.load_sequence(other)[:-1])
        await bench.write(register, 1)
        await pair.run(*pair.changed(LOOP_BLOCKS))
    await pair.expect_taps()
