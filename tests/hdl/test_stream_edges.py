"""The input stage and the output FIFO, joined by a plain delay in place of the datapath."""

import random

import numpy as np
import pytest
from amaranth import Cat, Module, Signal
from amaranth.lib import data

from fdsic.hdl.axi.stream import InputStage, OutputFifo

DATAPATH_CLOCKS = 9
PAIRS = 60


@pytest.fixture
def run_edges(simulate):
    def run(cycles, offers, is_ready):
        """Returns the clocks of the tx and rx handshakes, launches and output beats. The beats must be in order."""
        m, inputs = Module(), InputStage(cycles)
        fifo = OutputFifo(data.StructLayout({"tx": 8, "rx": 8}), DATAPATH_CLOCKS + 1, cycles)
        m.submodules += [inputs, fifo]
        flight = Cat(inputs.launch, inputs.launched_tx.i[:8], inputs.launched_rx.sample.i[:8])
        for _ in range(DATAPATH_CLOCKS):
            m.d.sync += (later := Signal(17)).eq(flight)
            flight = later
        m.d.comb += [Cat(fifo.push, fifo.result).eq(flight), fifo.reserve.eq(inputs.taking)]
        m.d.comb += inputs.credit.eq(fifo.credit)
        clocks = {"tx": [], "rx": [], "launch": [], "output": []}

        async def drive(sim):
            await sim.tick().repeat(2)
            waiting = {"tx": False, "rx": False}
            for clock in range(12 * PAIRS * cycles):
                sim.set(fifo.output.ready, is_ready(clock))
                for name, port, first in (("tx", inputs.tx, 0), ("rx", inputs.rx, 100)):
                    valid = len(clocks[name]) < PAIRS and (waiting[name] or offers(name, clock))
                    sim.set(port.valid, valid)
                    sim.set(port.payload.as_value(), first + len(clocks[name]))
                    waiting[name] = valid and not sim.get(port.ready)
                    clocks[name] += [clock] if valid and not waiting[name] else []
                clocks["launch"] += [clock] if sim.get(inputs.launch) else []
                if sim.get(fifo.output.valid & fifo.output.ready):
                    beat, number = sim.get(fifo.output.payload), len(clocks["output"])
                    assert (beat.tx, beat.rx) == (number, 100 + number)
                    clocks["output"].append(clock)
                await sim.tick()

        simulate(m, drive)
        assert [len(each) for each in clocks.values()] == [PAIRS] * 4
        assert np.diff(clocks["launch"]).min() >= cycles
        return {name: np.array(each) for name, each in clocks.items()}

    return run


@pytest.mark.parametrize(("cycles", "lag"), [(1, 0), (2, 1), (3, 0), (3, 2)])
def test_at_the_rated_pace_nothing_waits_and_the_latency_is_as_stated(run_edges, cycles, lag):
    clocks = run_edges(cycles, lambda port, clock: clock % cycles == lag * (port == "rx"), lambda _: True)
    assert clocks["tx"].tolist() == (clocks["rx"] - lag).tolist() == list(range(0, PAIRS * cycles, cycles))
    assert set(clocks["launch"] - clocks["rx"]) == {InputStage.LATENCY}
    assert set(clocks["output"] - clocks["launch"]) == {DATAPATH_CLOCKS + OutputFifo.LATENCY}


@pytest.mark.parametrize("cycles", [1, 3])
def test_gaps_and_back_pressure_lose_and_repeat_nothing(run_edges, cycles):
    rng = random.Random(cycles)
    run_edges(cycles, lambda *_: rng.random() < 0.6, lambda clock: clock // 40 % 2 and rng.random() < 0.7)


@pytest.mark.parametrize("cycles", [1, 3])
def test_a_shut_output_stops_the_inputs_before_the_fifo_overflows(run_edges, cycles):
    clocks = run_edges(cycles, lambda *_: True, lambda clock: clock > 200)
    assert (clocks["launch"] <= 200).sum() < PAIRS / 2
