"""Wraps a core or a radio in registers and three pins for each clock, for place and route.

A core has more ports than a small package has pins. With a register on each, the paths through its ports are
timed as they would be inside a user's design, and none of its logic can be optimised away.
"""

from collections.abc import Mapping

from amaranth import Cat, ClockDomain, Instance, Module, Signal
from amaranth.lib import wiring
from amaranth.lib.wiring import In, Out

CLOCKS = ("aclk", "sample_clk")


class Harness(wiring.Component):
    summary = "Shifts the inputs of each clock in from one pin, and folds its outputs into another."

    def __init__(self, module: str, ports: Mapping[str, wiring.Member]) -> None:
        self.module = module
        self._ports = ports
        self._clocks = [clock for clock in CLOCKS if clock in ports]
        pins = {"": In(1), "_serial_in": In(1), "_serial_out": Out(1)}
        super().__init__({clock + ending: pin for clock in self._clocks for ending, pin in pins.items()})

    def elaborate(self, platform: object) -> Module:
        m = Module()
        connections: dict[str, Signal] = {}
        for clock in self._clocks:
            m.domains += (domain := ClockDomain(f"on_{clock}", reset_less=True))
            m.d.comb += domain.clk.eq(getattr(self, clock))
            ports = {name: port for name, port in self._ports.items() if self._clock_of(name) == clock}
            signals = {name: Signal(port.shape, name=name) for name, port in ports.items() if name != clock}
            inputs = {name: signal for name, signal in signals.items() if ports[name].flow == In}
            outputs = {name: signal for name, signal in signals.items() if name not in inputs}
            connections |= {f"i_{name}": signal for name, signal in ({clock: getattr(self, clock)} | inputs).items()}
            connections |= {f"o_{name}": signal for name, signal in outputs.items()}
            driven, observed = Cat(inputs.values()), Cat(outputs.values())
            seen, folded = (Signal(len(observed), name=f"{clock}_{name}") for name in ("seen", "folded"))
            m.d[domain.name] += driven.eq(Cat(getattr(self, f"{clock}_serial_in"), driven))
            m.d[domain.name] += [seen.eq(observed), folded.eq(seen ^ folded.shift_left(1))]
            m.d.comb += getattr(self, f"{clock}_serial_out").eq(folded[-1])
        m.submodules.core = Instance(self.module, **connections)
        return m

    def _clock_of(self, port: str) -> str:
        return self._clocks[0 if port.startswith(("a", "s_axi", "m_axi")) else -1]
