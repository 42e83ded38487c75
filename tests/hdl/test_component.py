"""The core as an Amaranth component, in Amaranth's own simulator and back end."""

import random
import runpy
from pathlib import Path

import numpy as np
import pytest
from amaranth import ClockDomain, Module
from amaranth.back import rtlil
from amaranth.lib import data, wiring
from amaranth.sim import Simulator

from fdsic import CoreOptions, FdsicError
from fdsic.hdl.component import Canceller
from fdsic.hdl.synth.tools import run_yosys
from fdsic.interface.registers import RegisterMap
from fdsic.quantize.bittrue import BitTrueCanceller
from fdsic.quantize.design import Mode
from tests.designs import codes, random_design
from tests.marks import thorough

DELAY_BITS = 3
SAMPLES = 640  # an adaptive core first moves its taps after 512


def canceller(design, cycles):
    return Canceller(RegisterMap(design, DELAY_BITS), cycles)


async def send(context, port, samples, seed=0):
    gaps = random.Random(seed)
    for row in samples.reshape(len(samples), -1, 2).tolist():
        channels = [{"i": i, "q": q} for i, q in row]
        for _ in range(gaps.choice([0, 0, 0, 1, 5])):
            await context.tick()
        context.set(port.payload, channels if len(channels) > 1 else channels[0])
        context.set(port.valid, 1)
        await context.tick().until(port.ready)
        context.set(port.valid, 0)


async def receive(context, port, count):
    """One stall is long enough to fill the core, and to stop its inputs."""
    stalls, received = random.Random(1), []
    while len(received) < count:
        for _ in range(150 if len(received) == 9 else stalls.choice([0, 0, 0, 1, 5])):
            await context.tick()
        context.set(port.ready, 1)
        (payload,) = await context.tick().sample(port.payload).until(port.valid)
        context.set(port.ready, 0)
        channels = payload if isinstance(payload.shape(), data.ArrayLayout) else [payload]
        received.append([part for each in channels for part in (each.i, each.q)])
    return received


async def write(context, bus, address, value):
    for signal, level in ((bus.awaddr, address), (bus.wdata, value), (bus.wstrb, 15), (bus.bready, 1)):
        context.set(signal, level)
    for valid, ready in ((bus.awvalid, bus.awready), (bus.wvalid, bus.wready)):
        context.set(valid, 1)
        await context.tick().until(ready)
        context.set(valid, 0)
    assert await context.tick().sample(bus.bresp).until(bus.bvalid) == (0,)


def streamed(top, inputs, outputs, prepare=None):
    """What each of `outputs` gives, once `prepare` is done and `inputs`, pairs of a port and its samples, are sent."""
    simulator, received, is_prepared = Simulator(top), {}, []
    simulator.add_clock(1e-8)

    def add(work):
        async def testbench(context):
            while not is_prepared:
                await context.tick()
            received[work] = await work(context)

        simulator.add_testbench(testbench)
        return work

    async def start(context):
        is_prepared.append(prepare and await prepare(context))

    simulator.add_testbench(start)
    for seed, (port, samples) in enumerate(inputs):
        add(lambda context, given=(port, samples, seed): send(context, *given))
    count = len(inputs[0][1])
    receivers = [add(lambda context, port=port: receive(context, port, count)) for port in outputs]
    # Not `run`, which would never return from a core that hangs.
    for clocks in range(100, 2000 + 20 * count, 100):
        if not all(work in received for work in receivers):
            simulator.run_until(clocks * 1e-8)
    return [received[work] for work in receivers]


def through(core, tx, rx, prepare=None, top=None):
    return streamed(top or core, [(core.tx, tx), (core.rx, rx)], [core.residual], prepare)[0]


@pytest.mark.slow
@pytest.mark.parametrize(
    ("shape", "cycles"),
    [
        ({"kind": "network", "hidden": (3, 2)}, 1),
        thorough({"kind": "polynomial", "order": 3, "track": True}, 4),
        ({"kind": "hammerstein", "adapt": True}, 2),
        thorough({"kind": "network", "adapt": True}, 3),
    ],
)
def test_it_gives_the_models_bits_under_stalls_with_its_bus_unconnected(shape, cycles):
    design = random_design(**shape)
    tx, rx = codes(1, SAMPLES), codes(2, SAMPLES)
    expected = BitTrueCanceller(design).process(tx, rx)
    assert through(canceller(design, cycles), tx, rx) == expected.tolist()
    assert not design.adaptation or not np.array_equal(expected, BitTrueCanceller(design).process(tx, rx, freeze=True))


@pytest.mark.slow
@pytest.mark.parametrize("channels", [(2, 3), thorough((1, 2)), thorough((2, 1))])
def test_a_side_with_several_channels_has_an_array_as_its_payload(channels):
    design = random_design("linear", taps=1, channels=channels)
    tx, rx = (codes(seed, 40, count) for seed, count in enumerate(channels))
    assert through(canceller(design, 2), tx, rx) == BitTrueCanceller(design).process(tx, rx).tolist()


@pytest.mark.slow
def test_two_work_in_series_in_one_design_which_also_builds():
    designs = random_design("network"), random_design("linear", seed=1, adapt=True)
    first, second = canceller(designs[0], 3), canceller(designs[1], 2)
    m = Module()
    m.submodules += first, second
    wiring.connect(m, first.residual, second.rx)
    tx, other_tx, rx = (codes(seed, SAMPLES) for seed in range(3))
    between = BitTrueCanceller(designs[0]).process(tx, rx)
    (output,) = streamed(m, [(first.tx, tx), (first.rx, rx), (second.tx, other_tx)], [second.residual])
    assert output == BitTrueCanceller(designs[1]).process(other_tx, between).tolist()
    assert rtlil.convert(m, ports=[second.residual.valid]).count("output_fifo.queue\n") == 2


@pytest.mark.slow
def test_its_bus_loads_a_design_and_the_domains_reset_undoes_that():
    design = random_design("linear")
    other = design.model_copy(update={"dc": (1234, -4321)})
    core, m = canceller(design, 2), Module()
    m.domains.sync = domain = ClockDomain()
    m.submodules.core = core
    tx, rx = codes(1, 30), codes(2, 30)

    async def load(context):
        for address, value in RegisterMap(other, DELAY_BITS).load_sequence():
            await write(context, core.bus, address, value)

    async def load_and_reset(context):
        await load(context)
        for level in (1, 0):
            context.set(domain.rst, level)
            await context.tick()

    async def bypass(context):
        await write(context, core.bus, core.addresses["MODE"], int(Mode.BYPASS))

    outputs = [through(core, tx, rx, prepare, m) for prepare in (load, load_and_reset, bypass)]
    assert outputs == [*(BitTrueCanceller(each).process(tx, rx).tolist() for each in (other, design)), rx.tolist()]
    assert outputs[0] != outputs[1]


@pytest.mark.slow
def test_freeze_holds_the_adaptive_taps():
    design = random_design("linear", adapt=True)
    core = canceller(design, 2)
    tx, rx = codes(1, SAMPLES), codes(2, SAMPLES)

    async def freeze(context):
        context.set(core.freeze, 1)

    frozen = BitTrueCanceller(design).process(tx, rx, freeze=True).tolist()
    assert through(core, tx, rx, freeze) == frozen != BitTrueCanceller(design).process(tx, rx).tolist()


@pytest.mark.slow
def test_a_run_gives_the_core_that_it_emitted(small_run):
    core, emitted = small_run.component(), small_run.results["verilog"]
    assert (core.latency, core.multipliers) == (emitted["latency_cycles"], emitted["multipliers"])
    unfolded = small_run.component(CoreOptions(cycles_per_sample=1))
    assert unfolded.multipliers > core.multipliers
    tx, rx = codes(1, 40), codes(2, 40)
    assert through(core, tx, rx) == through(unfolded, tx, rx) == small_run.canceller().process(tx, rx).tolist()
    with pytest.raises(FdsicError, match="bare core"):
        small_run.component(CoreOptions(radio=True))


@pytest.mark.slow
def test_the_example_design_hears_the_far_end_and_builds(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    runpy.run_path(str(Path(__file__).parents[2] / "examples" / "amaranth_design.py"))
    printed = capsys.readouterr().out
    assert "silent, and the lamp is off" in printed and "sending, and the lamp is on" in printed
    log = Path("runs/amaranth/yosys.log")
    run_yosys(["read_rtlil receiver.il", "prep -flatten -top receiver", "check -assert", "stat"], log)
    assert "$mul" in log.read_text().rpartition("=== receiver ===")[2]
