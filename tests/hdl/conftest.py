import pytest
from amaranth import Module, Signal
from amaranth.sim import Simulator

from fdsic.hdl.datapath.pipeline import Block


@pytest.fixture(scope="session")
def simulate():
    """Run async testbenches on one block in Amaranth's own simulator, which starts at once."""

    def run(design, *testbenches):
        simulator = Simulator(design)
        simulator.add_clock(1e-8)
        for testbench in testbenches:
            simulator.add_testbench(testbench)
        simulator.run()

    return run


@pytest.fixture(scope="session")
def datapath(simulate):
    """Build on a `Block`, launch each sample's inputs at the full rate, and return each sample's outputs.

    An output is read in the first and in the last clock for which its `Timed` promises it.
    """

    def run(cycles, shapes, build, samples):
        launch, inputs = Signal(), [Signal(shape, name=f"in{n}") for n, shape in enumerate(shapes)]
        block, top = Block(launch, cycles, "under test"), Module()
        outputs, top.submodules.block, trace = build(block, inputs), block, []

        async def drive(sim):
            for clock in range(len(samples) * cycles + max(timed.time for timed in outputs)):
                number, phase = divmod(clock, cycles)
                sim.set(launch, phase == 0 and number < len(samples))
                for signal, value in zip(inputs, samples[min(number, len(samples) - 1)], strict=True):
                    sim.set(signal, int(value))
                trace.append([sim.get(timed.value) for timed in outputs])
                await sim.tick()

        simulate(top, drive)
        first, last = (
            [[trace[n * cycles + t.time + wait][k] for k, t in enumerate(outputs)] for n in range(len(samples))]
            for wait in (0, cycles - 1)
        )
        assert first == last
        return first, outputs, block

    return run
