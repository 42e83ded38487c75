"""The core inside a small Amaranth design: a receiver that lights a lamp while it hears a far end."""

import numpy as np
from amaranth import Module, Signal
from amaranth.back import rtlil
from amaranth.lib import wiring
from amaranth.lib.wiring import In, Out
from amaranth.sim import Simulator, SimulatorContext

from fdsic import CoreOptions, Run, Source, TrainOptions

LOUD = 400  # in port codes: far above the residual, and far below the interference


class Receiver(wiring.Component):
    def __init__(self, run: Run) -> None:
        self.canceller = run.component(CoreOptions(cycles_per_sample=2))
        samples = self.canceller.residual.signature
        super().__init__({"tx": In(samples), "rx": In(samples), "lamp": Out(1)})

    def elaborate(self, platform: object) -> Module:
        m = Module()
        m.submodules.canceller = canceller = self.canceller
        wiring.connect(m, wiring.flipped(self.tx), canceller.tx)
        wiring.connect(m, wiring.flipped(self.rx), canceller.rx)
        residual, level = canceller.residual, Signal(18)
        m.d.comb += [residual.ready.eq(1), self.lamp.eq(level > LOUD)]
        with m.If(residual.valid):
            m.d.sync += level.eq(level + ((abs(residual.payload.i) + abs(residual.payload.q) - level) >> 3))
        return m


# A simulated radio, in converter codes: two paths and some noise.
random = np.random.default_rng(0)
tx = random.integers(-8000, 8000, (3000, 2))
rx = tx // 2 + np.roll(tx, 1, axis=0) // 5 + random.integers(-10, 10, tx.shape)
far_end = random.integers(-1000, 1000, tx.shape)

run = Run("runs/amaranth")
run.train(Source.from_arrays(tx, rx), TrainOptions(only="linear", taps=3), delay=0)
run.quantize()
receiver = Receiver(run)


async def listen(context: SimulatorContext) -> None:
    for name, part, heard in (("silent", slice(0, 100), rx), ("sending", slice(100, 200), rx + far_end)):
        for pair in zip(tx[part].tolist(), heard[part].tolist(), strict=True):
            for port, (i, q) in zip((receiver.tx, receiver.rx), pair, strict=True):
                context.set(port.payload, {"i": i, "q": q})
                context.set(port.valid, 1)
                await context.tick().until(port.ready)
                context.set(port.valid, 0)
        print(f"The far end is {name}, and the lamp is {'on' if context.get(receiver.lamp) else 'off'}")


simulator = Simulator(receiver)
simulator.add_clock(1e-8)
simulator.add_testbench(listen)
simulator.run()

(run.path / "receiver.il").write_text(rtlil.convert(receiver, name="receiver"))
print("The whole design, for Yosys:", run.path / "receiver.il")
