"""cocotb testbenches of reloading."""

from collections.abc import Sequence
from itertools import pairwise
from typing import Any

import cocotb
import numpy as np

from fdsic.quantize.arithmetic import Codes
from fdsic.quantize.bittrue import BitTrueCanceller
from fdsic.quantize.design import Design
from fdsic.sim.altered import altered
from fdsic.sim.benches.bench import Bench
from fdsic.sim.reference import differing_samples, require_equal

# Two models can agree on a few samples by chance, so a switch may lie before the first difference.
CHANCE_SAMPLES = 4


def output_through(designs: Sequence[Design], starts: Sequence[int], tx: Codes, rx: Codes) -> Codes:
    """What a core gives if it commits each design at its start. The first start is 0."""
    model = BitTrueCanceller(designs[0])
    pieces = []
    for design, (start, stop) in zip(designs, pairwise([*starts, len(tx)]), strict=False):
        model.commit(design)
        pieces.append(model.process(tx[start:stop], rx[start:stop]))
    return np.concatenate(pieces)


def require_switches(output: Codes, designs: Sequence[Design], tx: Codes, rx: Codes) -> list[int]:
    """Check that each design takes over whole at one sample. Returns where each starts."""

    def first_difference(starts: list[int]) -> int:
        return int([*differing_samples(output, output_through(designs, starts, tx, rx)), len(output)][0])

    starts = [0]
    for _ in designs[1:]:
        end = first_difference(starts)
        assert end < len(output), f"commit {len(starts)} never took effect"
        candidates = range(end, max(end - CHANCE_SAMPLES - designs[0].output_delay, starts[-1]) - 1, -1)
        starts.append(max(candidates, key=lambda start: first_difference([*starts, start])))
    require_equal(output, output_through(designs, starts, tx, rx))
    return starts


@cocotb.test()
async def reload_in_mid_stream(dut: Any) -> None:
    """Three reloads back to back, under stalls: through both banks, and into the first again."""
    bench = await Bench.start(dut)
    bench.stall(seed=4)
    designs = [bench.design, *(altered(bench.design, number) for number in (1, 2, 3))]
    rng = np.random.default_rng(4)
    sent: list[int] = []

    def feed(count: int) -> None:
        rows = rng.integers(len(bench.capture_rx), size=count * bench.lanes)
        sent.extend(rows)
        bench.send(bench.capture_tx[rows], bench.capture_rx[rows])

    def keep_fed() -> None:
        if bench.rx.count() < 2:
            feed(8 + bench.manifest.latency_cycles // bench.cycles)

    feed(bench.design.tx_delay + 16)
    for design in designs[1:]:
        *loads, commit = bench.unframed(design)
        # Samples launched just before the previous commit still read the bank that this load overwrites, and
        # they reach the last layer latest. Writing that layer first shows whether the commit waited for them.
        await bench.load([*reversed(loads), commit], keep_fed)
        if len(loads) < bench.cycles:
            # A tiny, deeply folded core is reloaded within a sample or two: let each design be seen.
            feed(16)
            await bench.rx.wait()
    feed(70)
    require_switches(await bench.receive(), designs, bench.capture_tx[sent], bench.capture_rx[sent])


@cocotb.test()
async def commit_rules(dut: Any) -> None:
    """Nothing changes before a whole commit; a new delay needs no tables; reset restores the trained model."""
    bench = await Bench.start(dut)
    tx, rx = bench.excerpt(40)
    other = altered(bench.design, 1)
    *loads, last_word, commit = bench.unframed(other)
    await bench.load(loads)
    await bench.write(*commit, refused=True)
    await bench.expect("COMMIT", 0)
    await bench.check_stream(tx, rx)

    await bench.write(*last_word)
    await bench.write(*commit)
    outputs = [await bench.stream(tx, rx)]
    # The model takes no new delay, so it gets tx as the delay line gives it.
    delays = [bench.design.tx_delay] * 2
    for delay in (0, min(2**bench.map.delay_bits - 1, 2 * len(tx) + 70)):
        await bench.write("DELAY", delay)
        await bench.write(*commit)
        await bench.expect("COMMIT", 1)
        outputs.append(await bench.stream(tx, rx))
        delays.append(delay)
    all_tx, all_rx = (np.tile(codes, (len(delays), 1)) for codes in (tx, rx))
    places = np.arange(len(all_tx)) - np.repeat(delays, len(tx))
    designs = [each.model_copy(update={"delay": 0}) for each in (bench.design, other, other, other)]
    starts = range(0, len(all_tx), len(tx))
    expected = output_through(designs, starts, all_tx[places.clip(0)] * (places >= 0)[:, None], all_rx)
    require_equal(np.concatenate(outputs), expected[len(tx) :])

    await bench.reset()
    await bench.check_stream(tx, rx)
