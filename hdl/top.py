"""The top level's ports, under the flat AXI names that vendor tools and testbenches recognise."""

from amaranth import Cat, ClockDomain, Module
from amaranth.lib import data, wiring
from amaranth.lib.wiring import In, Out

from fdsic.hdl.axi.lite import RegisterFile, axi_lite_slave
from fdsic.hdl.axi.registers import RegisterMap
from fdsic.hdl.axi.stream import Intake, Outlet
from fdsic.hdl.datapath.pipeline import Block, Timed

STREAM_SIGNALS = {"tdata": 32, "tvalid": 1, "tready": 1, "tlast": 1}
BUS_TYPES = {"s_axis_tx": "axis", "s_axis_rx": "axis", "m_axis": "axis", "s_axil": "aximm"}


def core_ports(address_bits: int, output_bits: int = 32) -> dict[str, wiring.Member]:
    ports = {"aclk": In(1), "aresetn": In(1)}
    for bus in ("s_axis_tx", "s_axis_rx", "m_axis"):
        for signal, bits in STREAM_SIGNALS.items():
            is_output = (bus == "m_axis") != (signal == "tready")
            width = output_bits if (bus, signal) == ("m_axis", "tdata") else bits
            ports[f"{bus}_{signal}"] = (Out if is_output else In)(width)
    del ports["s_axis_tx_tlast"]
    return ports | {f"s_axil_{name}": member for name, member in axi_lite_slave(address_bits).items()}


class StreamShell(wiring.Component):
    """Clock, reset, the bus and three streams around a datapath, which a subclass builds on `self.block`.

    `tx` and `rx` are (I, Q) at time 0. The subclass ends with `deliver`, which fixes `latency`: the clocks
    from the later input handshake of a pair to the first clock of its output.
    """

    def __init__(self, register_map: RegisterMap, cycles: int, output_bits: int) -> None:
        super().__init__(core_ports(register_map.address_bits, output_bits))
        self.m = m = Module()
        m.submodules.bus = self.bus = RegisterFile(register_map)
        for name, member in self.bus.signature.members.items():
            outer, inner = getattr(self, f"s_axil_{name}"), getattr(self.bus, name)
            m.d.comb += inner.eq(outer) if member.flow == In else outer.eq(inner)
        m.domains.sync = domain = ClockDomain()
        m.submodules.intake = self._intake = intake = Intake(cycles)
        self.block = Block(intake.launch, cycles)
        m.submodules.datapath = self.block.m
        m.d.comb += [
            domain.clk.eq(self.aclk),
            domain.rst.eq(~self.aresetn),
            intake.tx.payload.eq(self.s_axis_tx_tdata),
            intake.tx.valid.eq(self.s_axis_tx_tvalid),
            self.s_axis_tx_tready.eq(intake.tx.ready),
            intake.rx.payload.eq(Cat(self.s_axis_rx_tdata, self.s_axis_rx_tlast)),
            intake.rx.valid.eq(self.s_axis_rx_tvalid),
            self.s_axis_rx_tready.eq(intake.rx.ready),
        ]
        self.tx = [Timed(part, 0) for part in (intake.launched_tx.i, intake.launched_tx.q)]
        self.rx = [Timed(part, 0) for part in (intake.launched_rx.sample.i, intake.launched_rx.sample.q)]
        self._mark_interfaces()

    def deliver(self, result: list[Timed]) -> None:
        intake, block = self._intake, self.block
        values, time = block.align(result)
        payload = data.StructLayout({"word": len(self.m_axis_tdata), "last": 1})
        self.m.submodules.outlet = outlet = Outlet(payload, time + 1, block.cycles)
        self.m.d.comb += [
            outlet.reserve.eq(intake.taking),
            intake.room.eq(outlet.room),
            outlet.push.eq(block.pulse(time)),
            outlet.result.word.eq(Cat(values)),
            outlet.result.last.eq(block.at(Timed(intake.launched_rx.last, 0), time)),
            outlet.output.ready.eq(self.m_axis_tready),
            self.m_axis_tvalid.eq(outlet.output.valid),
            self.m_axis_tdata.eq(outlet.output.payload.word),
            self.m_axis_tlast.eq(outlet.output.payload.last),
        ]
        self.latency = Intake.LATENCY + time + Outlet.LATENCY
        self.bus.drain_cycles = self.latency

    @property
    def multipliers(self) -> int:
        return self.block.multipliers

    def elaborate(self, platform: object) -> Module:
        return self.m

    def _mark_interfaces(self) -> None:
        """Attributes from which Vivado's block design groups the ports into buses."""
        buses = {}
        for port in self.signature.members:
            bus, _, signal = port.rpartition("_")
            if bus:
                buses[bus] = True
                info = f"xilinx.com:interface:{BUS_TYPES[bus]}:1.0 {bus} {signal.upper()}"
                getattr(self, port).attrs["X_INTERFACE_INFO"] = info
        self.aclk.attrs["X_INTERFACE_INFO"] = "xilinx.com:signal:clock:1.0 aclk CLK"
        self.aclk.attrs["X_INTERFACE_PARAMETER"] = f"ASSOCIATED_BUSIF {':'.join(buses)}, ASSOCIATED_RESET aresetn"
        self.s_axil_awaddr.attrs["X_INTERFACE_PARAMETER"] = "PROTOCOL AXI4LITE"
        self.aresetn.attrs["X_INTERFACE_INFO"] = "xilinx.com:signal:reset:1.0 aresetn RST"
        self.aresetn.attrs["X_INTERFACE_PARAMETER"] = "POLARITY ACTIVE_LOW"
