"""Wraps a core in registers and three pins, for place and route.

A core has more ports than a small package has pins. With a register on each, the paths through its ports are
timed as they would be inside a user's design, and none of its logic can be optimised away.
"""

from collections.abc import Mapping

from amaranth import Cat, ClockDomain, Instance, Module, Signal
from amaranth.lib import wiring
from amaranth.lib.wiring import In, Out


class Harness(wiring.Component):
    summary = "Shifts the core's inputs in from one pin, and folds its outputs into another."

    def __init__(self, module: str, ports: Mapping[str, wiring.Member]) -> None:
        super().__init__({"clock": In(1), "serial_in": In(1), "serial_out": Out(1)})
        self._module = module
        self._ports = ports

    def elaborate(self, platform: object) -> Module:
        m = Module()
        m.domains.sync = domain = ClockDomain(reset_less=True)
        m.d.comb += domain.clk.eq(self.clock)
        signals = {name: Signal(port.shape, name=name) for name, port in self._ports.items() if name != "aclk"}
        inputs = {name: signal for name, signal in signals.items() if self._ports[name].flow == In}
        outputs = {name: signal for name, signal in signals.items() if name not in inputs}
        connections = {f"i_{name}": signal for name, signal in inputs.items()}
        connections |= {f"o_{name}": signal for name, signal in outputs.items()}
        m.submodules.core = Instance(self._module, i_aclk=self.clock, **connections)
        driven, observed = Cat(inputs.values()), Cat(outputs.values())
        seen, folded = Signal(len(observed)), Signal(len(observed))
        m.d.sync += [driven.eq(Cat(self.serial_in, driven)), seen.eq(observed), folded.eq(seen ^ folded.shift_left(1))]
        m.d.comb += self.serial_out.eq(folded[-1])
        return m
