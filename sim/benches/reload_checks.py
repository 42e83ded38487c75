"""cocotb testbenches of reloading."""

from collections.abc import Sequence
from itertools import pairwise
from typing import Any

import cocotb
import numpy as np

from fdsic.quantize.arithmetic import Codes
from fdsic.quantize.bittrue import BitTrueCanceller
from fdsic.quantize.design import SHIFT_CHOICES, Branch, Design, Layer
from fdsic.sim.benches.bench import Bench
from fdsic.sim.reference import differing_samples, require_equal

# Two models can agree on a few samples by chance, so a switch may lie before the first difference.
CHANCE_SAMPLES = 4


def altered(design: Design, number: int) -> Design:
    """A design of the same shape in which the coefficients, the shifts and the DC offset all differ."""

    def scramble(row: tuple[int, ...]) -> tuple[int, ...]:
        return tuple(~word ^ number >> 1 & 1 for word in row)

    def layer(old: Layer) -> Layer:
        shift = old.min_shift + (old.output.shift - old.min_shift + number) % SHIFT_CHOICES
        output = old.output.model_copy(update={"shift": shift})
        words = {"weights": tuple(map(scramble, old.weights)), "bias": scramble(old.bias)}
        return old.model_copy(update={"output": output, **words})

    def branch(old: Branch | None) -> Branch | None:
        return old and old.model_copy(update={"layers": tuple(map(layer, old.layers))})

    dc = tuple(part ^ 64 * number for part in design.dc)
    return design.model_copy(update={"dc": dc, "linear": branch(design.linear), "nonlinear": branch(design.nonlinear)})


def output_from(design: Design, start: int, tx: Codes, rx: Codes) -> Codes:
    """What a core gives from sample `start` on, if it commits `design` there."""
    model = BitTrueCanceller(design)
    model.process(tx[:start], rx[:start])
    if model.tracker:
        model.tracker.clear()
    return model.process(tx[start:], rx[start:])


def require_switches(output: Codes, designs: Sequence[Design], tx: Codes, rx: Codes) -> list[int]:
    """Check that the output is each design's in turn, with nothing in between. Returns where each starts."""

    def run_length(design: Design, start: int) -> int:
        differing = differing_samples(output[start:], output_from(design, start, tx, rx))
        return int(differing[0]) if len(differing) else len(output) - start

    starts = [0]
    for old, new in pairwise(designs):
        end = starts[-1] + run_length(old, starts[-1])
        assert end < len(output), f"commit {len(starts)} never took effect"
        candidates = range(end, max(end - CHANCE_SAMPLES, starts[-1]) - 1, -1)
        starts.append(candidates[np.argmax([start + run_length(new, start) for start in candidates])])
    stops = [*starts[1:], len(output)]
    pieces = [output_from(d, a, tx, rx)[: b - a] for d, a, b in zip(designs, starts, stops, strict=True)]
    require_equal(output, np.concatenate(pieces))
    return starts


@cocotb.test()
async def reload_in_mid_stream(dut: Any) -> None:
    """Three reloads back to back, under stalls: through both banks, and into the first again."""
    bench = await Bench.start(dut)
    bench.stall(seed=4)
    designs = [bench.design, *(altered(bench.design, number) for number in (1, 2, 3))]
    rng = np.random.default_rng(4)
    sent: list[np.ndarray] = []

    def feed(count: int) -> None:
        rows = rng.integers(len(bench.capture_rx), size=count)
        sent.append(np.stack([bench.capture_tx[rows], bench.capture_rx[rows]]))
        bench.send(*sent[-1])

    feed(bench.design.tx_delay + 16)
    for design in designs[1:]:
        *loads, commit = bench.load_sequence(design)
        # Samples launched just before the previous commit still read the bank that this load overwrites, and
        # they reach the last layer latest. Writing that layer first shows whether the commit waited for them.
        for address, value in [*reversed(loads), commit]:
            if bench.rx.count() < 2:
                feed(8 + bench.manifest.latency_cycles // bench.cycles)
            await bench.write(address, value)
        if len(loads) < bench.cycles:
            # A tiny, deeply folded core is reloaded within a sample or two: let each design be seen.
            feed(16)
            await bench.rx.wait()
    feed(70)
    require_switches(await bench.receive(), designs, *np.concatenate(sent, axis=1))


@cocotb.test()
async def commit_rules(dut: Any) -> None:
    """Nothing changes before a whole commit; a new delay needs no tables; reset restores the trained model."""
    bench = await Bench.start(dut)
    tx, rx = bench.excerpt(40)
    other = altered(bench.design, 1)
    *loads, last_word, commit = bench.load_sequence(other)
    for address, value in loads:
        await bench.write(address, value)
    await bench.write(*commit, refused=True)
    await bench.expect("COMMIT", 0)
    await bench.check_stream(tx, rx)

    await bench.write(*last_word)
    await bench.write(*commit)
    history = [(tx, rx), (tx, rx)]
    require_equal(await bench.stream(tx, rx), output_from(other, len(tx), *np.concatenate(history, axis=1)))

    taps = len(bench.design.linear.taps)
    for delay in (0, min(2**bench.map.delay_bits - 1, 2 * len(tx) + 70)):
        await bench.write("DELAY", delay)
        # The taps still hold samples of the old delay: let them pass, then restart the tracking loops.
        await bench.write(*commit)
        history.append((np.resize(tx, (taps, 2)), np.resize(rx, (taps, 2))))
        await bench.stream(*history[-1])
        await bench.write(*commit)
        await bench.expect("COMMIT", 1)
        history.append((tx, rx))
        all_tx, all_rx = np.concatenate(history, axis=1)
        expected = output_from(other.model_copy(update={"delay": delay}), len(all_tx) - len(tx), all_tx, all_rx)
        require_equal(await bench.stream(tx, rx), expected)

    await bench.reset()
    await bench.check_stream(tx, rx)
