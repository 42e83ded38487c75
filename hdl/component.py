"""The core as a part of a user's own Amaranth design."""

from amaranth import Fragment, Module, ResetSignal
from amaranth.lib import stream, wiring
from amaranth.lib.wiring import In, Out

from fdsic.hdl.axi.lite import axi_lite_slave
from fdsic.hdl.axi.stream import beat
from fdsic.hdl.core import Core
from fdsic.interface.registers import RegisterMap


class Canceller(wiring.Component):
    """`Core` in the `sync` domain, with Amaranth's streams. It cancels from reset.

    tx, rx      input streams. The n-th payloads of both are a pair, with signed 16-bit fields `i` and `q`.
                With several channels on its side, a payload is an array of those: `payload[1].i`.
                With several samples a clock it is an array of all that, with the earliest first.
    residual    the output stream: `BitTrueCanceller`'s codes, one for each pair, under any stalls.
    bus         the AXI4-Lite slave, with the signals `awaddr` to `rvalid`. It may be left unconnected.
    freeze      in an adaptive core: read with each rx payload. It too may be left unconnected.

    Rate        `samples_per_clock` pairs every `cycles_per_sample` clocks.
    Latency     `latency` clocks, from a pair's later handshake to its residual.
    Registers   `addresses` has each one's byte address, by its name.
    """

    def __init__(self, register_map: RegisterMap, cycles_per_sample: int, samples_per_clock: int = 1) -> None:
        tx, rx = (stream.Signature(beat(count, samples_per_clock)) for count in register_map.design.channels)
        # A signature is written as its initiator sees it.
        bus = wiring.Signature({name: port.flip() for name, port in axi_lite_slave(register_map.address_bits).items()})
        ports = {"tx": In(tx), "rx": In(rx), "residual": Out(rx), "bus": In(bus)}
        super().__init__(ports | ({"freeze": In(1)} if register_map.design.adaptation else {}))
        self._register_map = register_map
        self.cycles_per_sample, self.samples_per_clock = cycles_per_sample, samples_per_clock
        self.addresses = {name: register.address for name, register in register_map.registers.items()}
        # A core elaborates only once, so each design gets a new one. Amaranth would warn if this one never did.
        measured = Core(register_map, cycles_per_sample, samples_per_clock)
        Fragment.get(measured, None)
        self.latency, self.multipliers = measured.latency, measured.multipliers

    def elaborate(self, platform: object) -> Module:
        m = Module()
        m.submodules.core = core = Core(self._register_map, self.cycles_per_sample, self.samples_per_clock)
        core.has_own_clock = False
        m.d.comb += core.aresetn.eq(~ResetSignal(allow_reset_less=True))
        outer = {f"s_axil_{name}": getattr(self.bus, name) for name in self.bus.signature.members}
        for name, port in (("s_axis_tx", self.tx), ("s_axis_rx", self.rx), ("m_axis", self.residual)):
            outer |= {f"{name}_tdata": port.payload, f"{name}_tvalid": port.valid, f"{name}_tready": port.ready}
        if "freeze" in self.signature.members:
            outer["freeze"] = self.freeze
        for name, signal in outer.items():
            inner = getattr(core, name)
            m.d.comb += inner.eq(signal) if core.signature.members[name].flow == In else signal.eq(inner)
        return m
