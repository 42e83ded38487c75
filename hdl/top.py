"""The top level's ports, under the flat AXI names that vendor tools and testbenches recognise."""

from amaranth import Cat, ClockDomain, Module, Value
from amaranth.lib import data, wiring
from amaranth.lib.wiring import In, Out

from fdsic.hdl.axi.lite import RegisterFile, axi_lite_slave
from fdsic.hdl.axi.stream import SAMPLE, InputStage, OutputFifo
from fdsic.hdl.datapath.pipeline import Block, Timed
from fdsic.hdl.wide.lanes import sample_lanes
from fdsic.interface.registers import RegisterMap

STREAM_SIGNALS = ("tdata", "tvalid", "tready", "tlast")
BUS_TYPES = {"s_axis_tx": "axis", "s_axis_rx": "axis", "m_axis": "axis", "s_axil": "aximm"}
DATAPATH_SUMMARY = (
    "All the arithmetic. It never stalls, and its clocks are counted from a sample's launch: pulse[N] is high in "
    "clock N, and a register named NAME_tN carries NAME along to clock N."
)


def core_ports(register_map: RegisterMap, lanes: int = 1, output_bits: int | None = None) -> dict[str, wiring.Member]:
    """In their released order, for those who connect by position: inputs, outputs, then the clock.

    Only an adaptive core has `freeze`. `output_bits` are those of one lane.
    """
    ports = {"aresetn": In(1)}
    tx_bits, rx_bits = (SAMPLE.size * count for count in register_map.design.channels)
    for bus, data_bits in {"s_axis_tx": tx_bits, "s_axis_rx": rx_bits, "m_axis": output_bits or rx_bits}.items():
        for signal in STREAM_SIGNALS:
            is_output = (bus == "m_axis") != (signal == "tready")
            width = data_bits * lanes if signal == "tdata" else 1
            ports[f"{bus}_{signal}"] = (Out if is_output else In)(width)
    del ports["s_axis_tx_tlast"]
    ports |= {f"s_axil_{name}": member for name, member in axi_lite_slave(register_map.address_bits).items()}
    last = {"aclk": In(1)} | ({"freeze": In(1)} if register_map.design.adaptation else {})
    return dict(sorted(ports.items(), key=lambda port: port[1].flow == Out)) | last


class TopLevel(wiring.Component):
    """Clock, reset, the bus and three streams around a datapath, which a subclass builds on `self.block`.

    aclk, aresetn          the one clock, and a synchronous reset of one clock or more.
    s_axis_tx, s_axis_rx   the inputs. They reach the datapath as `tx` and `rx`: for each lane, each channel's
                           (I, Q) at time 0.
    m_axis                 what the subclass hands to `deliver`, with rx's tlast.
    freeze                 in an adaptive core: read with each rx beat. It reaches the datapath as `frozen`.
    s_axil                 the registers, which the datapath reaches through `bus`.

    Rate: a beat of `lanes` pairs every `cycles` clocks. `deliver` fixes `latency`: the clocks from the later input
    handshake of a beat to the first clock of its output: those of the input stage, the datapath and the output FIFO.
    """

    def __init__(
        self, register_map: RegisterMap, cycles: int, lanes: int, output_bits: int | None, summary: str
    ) -> None:
        assert 1 in (cycles, lanes)
        super().__init__(core_ports(register_map, lanes, output_bits))
        self.m = m = Module()
        self.summary = summary
        self._domain = domain = ClockDomain("sync")
        self.has_own_clock = True  # if not, it runs in the `sync` domain of the design around it, and ignores aclk
        m.submodules.registers = self.bus = RegisterFile(register_map)
        for name, member in self.bus.signature.members.items():
            outer, inner = getattr(self, f"s_axil_{name}"), getattr(self.bus, name)
            m.d.comb += inner.eq(outer) if member.flow == In else outer.eq(inner)
        freeze = [self.freeze] if register_map.design.adaptation else []
        m.submodules.input_stage = self._inputs = inputs = InputStage(
            cycles, register_map.design.channels, bool(freeze), lanes
        )
        m.submodules.datapath = self.block = Block(inputs.launch, cycles, DATAPATH_SUMMARY)
        m.d.comb += [
            domain.clk.eq(self.aclk),
            domain.rst.eq(~self.aresetn),
            self.bus.in_reset.eq(domain.rst),
            inputs.flush.eq(self.bus.value["FLUSH"]),
            inputs.tx.payload.eq(self.s_axis_tx_tdata),
            inputs.tx.valid.eq(self.s_axis_tx_tvalid),
            self.s_axis_tx_tready.eq(inputs.tx.ready),
            inputs.rx.payload.eq(Cat(self.s_axis_rx_tdata, self.s_axis_rx_tlast, *freeze)),
            inputs.rx.valid.eq(self.s_axis_rx_tvalid),
            self.s_axis_rx_tready.eq(inputs.rx.ready),
        ]
        self.lanes = sample_lanes(self.block, lanes)
        self.tx, self.rx = self._samples("tx", inputs.launched_tx), self._samples("rx", inputs.launched_rx.sample)
        mark_interfaces(self)

    def _samples(self, side: str, beat: data.View) -> list[list[list[Timed]]]:
        results = []
        for lane, own in zip(self.lanes, beat if len(self.lanes) > 1 else [beat], strict=True):
            samples = {side: own} if own.shape() == SAMPLE else {f"{side}{n}": each for n, each in enumerate(own)}
            results.append([[Timed(lane.wire(s[p], f"{name}_{p}"), 0) for p in "iq"] for name, s in samples.items()])
        return results

    def deliver(self, result: list[Timed]) -> None:
        inputs, block = self._inputs, self.block
        values, time = block.align(result)
        last = block.at(Timed(block.wire(inputs.launched_rx.last, "tlast"), 0), time)
        payload = data.StructLayout({"word": len(self.m_axis_tdata), "last": 1})
        self.m.submodules.output_fifo = fifo = OutputFifo(payload, time + 1, block.cycles)
        self.m.d.comb += [
            fifo.reserve.eq(inputs.taking),
            inputs.credit.eq(fifo.credit),
            fifo.push.eq(block.pulse(time)),
            fifo.result.eq(Cat(*values, last)),
            fifo.output.ready.eq(self.m_axis_tready),
            self.m_axis_tvalid.eq(fifo.output.valid),
            self.m_axis_tdata.eq(fifo.output.payload.word),
            self.m_axis_tlast.eq(fifo.output.payload.last),
        ]
        self.latency = InputStage.LATENCY + time + OutputFifo.LATENCY

    @property
    def frozen(self) -> Value:
        return self._inputs.launched_rx.freeze

    @property
    def multipliers(self) -> int:
        return self.block.multipliers

    def elaborate(self, platform: object) -> Module:
        if self.has_own_clock:
            self.m.domains.sync = self._domain
        # An adaptive loop still reads a sample's bank after its output has left.
        self.bus.drain_cycles = self.block.length
        return self.m


def mark_interfaces(top: wiring.Component) -> None:
    """Attributes from which Vivado's block design groups the ports into buses."""
    for port in top.signature.members:
        bus, _, signal = port.rpartition("_")
        if bus in BUS_TYPES:
            info = f"xilinx.com:interface:{BUS_TYPES[bus]}:1.0 {bus} {signal.upper()}"
            getattr(top, port).attrs["X_INTERFACE_INFO"] = info
    buses = [bus for bus in BUS_TYPES if any(port.startswith(bus) for port in top.signature.members)]
    top.aclk.attrs["X_INTERFACE_INFO"] = "xilinx.com:signal:clock:1.0 aclk CLK"
    top.aclk.attrs["X_INTERFACE_PARAMETER"] = f"ASSOCIATED_BUSIF {':'.join(buses)}, ASSOCIATED_RESET aresetn"
    top.s_axil_awaddr.attrs["X_INTERFACE_PARAMETER"] = "PROTOCOL AXI4LITE"
    top.aresetn.attrs["X_INTERFACE_INFO"] = "xilinx.com:signal:reset:1.0 aresetn RST"
    top.aresetn.attrs["X_INTERFACE_PARAMETER"] = "POLARITY ACTIVE_LOW"
