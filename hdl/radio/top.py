"""The radio's top level."""

from amaranth import Cat, ClockDomain, Module, Mux, Signal, Value
from amaranth.lib import data, wiring
from amaranth.lib.memory import Memory
from amaranth.lib.wiring import In, Out

from fdsic.hdl.axi.lite import axi_lite_slave
from fdsic.hdl.core import Core
from fdsic.hdl.radio.codes import bare_codes, output_word, port_word
from fdsic.hdl.radio.crossing import CrossingFifo, GrayCounter
from fdsic.hdl.radio.recorder import Recorder
from fdsic.hdl.top import mark_interfaces
from fdsic.hdl.verilog.comments import commented
from fdsic.interface.registers import RegisterMap
from fdsic.quantize.adaptive.formats import log2
from fdsic.quantize.arithmetic import PORT_BITS

WORD_BITS = 2 * PORT_BITS
# The count of overruns crosses in this many bits, which is right while aclk ticks once in 255 of them.
OVERRUN_CROSSING_BITS = 8


def radio_ports(register_map: RegisterMap, lanes: int = 1) -> dict[str, wiring.Member]:
    ports = {"aclk": In(1), "aresetn": In(1)}
    ports |= {f"s_axil_{name}": member for name, member in axi_lite_slave(register_map.address_bits).items()}
    ports |= {"sample_clk": In(1), "sample_reset": In(1), "sample_valid": In(1)}
    tx_bits, rx_bits = (WORD_BITS * count * lanes for count in register_map.design.channels)
    ports |= {"tx_data": In(tx_bits), "rx_data": In(rx_bits), "out_valid": Out(1), "out_data": Out(rx_bits)}
    return ports | ({"freeze": In(1)} if register_map.design.adaptation else {})


class Radio(wiring.Component):
    """The core between a transceiver's converters and its demodulator.

                    sample_clk | aclk                                            | sample_clk
        tx_data --+            |                        +-> recorder             |
        rx_data --+-> codes -> FIFO -> [delay of rx] ---+-> core --------------> FIFO -> out_data

    *_data         32 bits for each channel, with channel 0 lowest. A wide radio has that for each sample of a beat,
                   with the earliest lowest, and all that follows holds for a beat of pairs.
    sample_valid   tx_data and rx_data hold a pair. All its channels cross as one word, or are dropped and counted.
    out_valid      out_data holds the next output. It comes as soon as it can, so its latency may vary by a clock.
    sample_reset   while high, pairs are ignored and outputs dropped. It may be left open, and so may `freeze`.
    aresetn        resets the core and the registers, and drops the pairs that arrive meanwhile.
    """

    summary = "The canceller as a radio meets it: valid-only converter ports on their own clock, and a recorder."

    def __init__(self, register_map: RegisterMap, cycles: int, lanes: int = 1) -> None:
        super().__init__(radio_ports(register_map, lanes))
        assert register_map.radio is not None
        self._spec = register_map.radio
        self._lanes = lanes
        self.core = Core(register_map, cycles, lanes)
        self._has_freeze = register_map.design.adaptation is not None
        mark_interfaces(self)
        self.sample_clk.attrs["X_INTERFACE_INFO"] = "xilinx.com:signal:clock:1.0 sample_clk CLK"
        self.sample_clk.attrs["X_INTERFACE_PARAMETER"] = "ASSOCIATED_RESET sample_reset"
        # Vivado takes a reset for active low unless it is told.
        self.sample_reset.attrs["X_INTERFACE_INFO"] = "xilinx.com:signal:reset:1.0 sample_reset RST"
        self.sample_reset.attrs["X_INTERFACE_PARAMETER"] = "POLARITY ACTIVE_HIGH"

    def elaborate(self, platform: object) -> Module:
        m = Module()
        core = self.core
        spec = self._spec
        m.domains.sync, m.domains.sample = sync, sample = ClockDomain("sync"), ClockDomain("sample", reset_less=True)
        m.d.comb += [sync.clk.eq(self.aclk), sync.rst.eq(~self.aresetn), sample.clk.eq(self.sample_clk)]
        m.submodules.core = core
        for name, member in self.signature.members.items():
            if name.startswith(("s_axil", "aclk", "aresetn")):
                outer, inner = getattr(self, name), getattr(core, name)
                m.d.comb += inner.eq(outer) if member.flow == In else outer.eq(inner)

        word, is_sample = self._sampled(m)
        summary = "Carries tx and rx from sample_clk to aclk, as one word."
        m.submodules.pairs = pairs = CrossingFifo(len(word), "sample", "sync", summary)
        m.d.comb += [pairs.inlet.valid.eq(is_sample), pairs.inlet.payload.eq(word)]
        self._count_overruns(m, is_sample & ~pairs.inlet.ready)
        codes = self._feed(m, pairs)
        is_taken = core.s_axis_rx_tvalid & core.s_axis_rx_tready
        m.submodules.recorder = Recorder(core.bus, spec, is_taken, self._by_lane(*codes))

        summary = "Carries the output from aclk to sample_clk."
        m.submodules.outputs = outputs = CrossingFifo(len(self.out_data), "sync", "sample", summary)
        outputs.outlet.ready.name = "output_is_taken"
        m.d.comb += [
            outputs.inlet.valid.eq(core.m_axis_tvalid),
            outputs.inlet.payload.eq(core.m_axis_tdata),
            core.m_axis_tready.eq(outputs.inlet.ready),
            outputs.outlet.ready.eq(1),
        ]
        output = output_word(m, outputs.outlet.payload, spec.rx) if spec.out_is_code else outputs.outlet.payload
        m.d.sample += [self.out_valid.eq(outputs.outlet.valid), self.out_data.eq(output)]
        with m.If(self.sample_reset):
            m.d.sample += self.out_valid.eq(0)
        return m

    def _sampled(self, m: Module) -> tuple[Value, Value]:
        """The word that crosses, and its strobe. An `if` reads an open input as low, also in a simulator."""
        codes = bare_codes(self.tx_data, self._spec.tx), bare_codes(self.rx_data, self._spec.rx)
        tx, rx = (Signal(len(code), name=f"sampled_{port}") for port, code in zip(("tx", "rx"), codes, strict=True))
        is_sample, is_frozen = Signal(name="is_sample"), Signal(int(self._has_freeze), name="is_frozen")
        m.d.sample += [tx.eq(codes[0]), rx.eq(codes[1])]
        m.d.sample += is_sample.eq(self.sample_valid)
        with m.If(self.sample_reset):
            m.d.sample += is_sample.eq(0)
        if self._has_freeze:
            m.d.sample += is_frozen.eq(0)
            with m.If(self.freeze):
                m.d.sample += is_frozen.eq(1)
        return Cat(tx, rx, is_frozen), is_sample

    def _count_overruns(self, m: Module, is_dropped: Value) -> None:
        dropped = GrayCounter(m, "dropped", OVERRUN_CROSSING_BITS, is_dropped, "sample", "sync")
        now, before = (Signal(OVERRUN_CROSSING_BITS, name=f"dropped_{n}", reset_less=True) for n in ("now", "before"))
        more = Signal(OVERRUN_CROSSING_BITS, name="dropped_more")
        total = self.core.bus.value["OVERRUNS"]
        m.d.sync += [now.eq(dropped.seen_count), before.eq(now), more.eq(now - before)]
        pairs = more.shift_left(log2(self._lanes)) if self._lanes > 1 else more
        m.d.sync += total.eq(Mux(self.core.bus.written["OVERRUNS"], pairs, total + pairs))

    def _feed(self, m: Module, pairs: CrossingFifo) -> tuple[Value, Value]:
        """Both of the core's inputs get their beat together, so they are always ready together. Returns its codes."""
        core, spec = self.core, self._spec
        delay, turns = divmod(spec.rx_delay, self._lanes)
        sent, heard = (count * self._lanes for count in core.design.channels)
        widths = {"tx": 2 * spec.tx.bits * sent, "rx": 2 * spec.rx.bits * heard}
        layout = data.StructLayout(widths | {"freeze": int(self._has_freeze)})
        pair = layout(pairs.outlet.payload)
        is_valid = pairs.outlet.valid
        is_ready = core.s_axis_rx_tready
        rx = pair.rx
        if delay:
            arriving = pair
            pair = Signal(layout, name="held_pair", reset_less=True)
            is_valid, is_ready = Signal(name="holds_pair"), Signal(name="takes_pair")
            m.d.comb += is_ready.eq(core.s_axis_rx_tready | ~is_valid)
            with m.If(is_ready):
                m.d.sync += [is_valid.eq(pairs.outlet.valid), pair.eq(arriving)]
            rx = Signal(len(arriving.rx), name="delayed_rx")
            m.d.comb += rx.eq(_delayed(m, arriving.rx, is_ready & pairs.outlet.valid, delay))
        if turns:
            rx = _turned(m, rx, is_valid & core.s_axis_rx_tready, len(rx) // self._lanes * turns)
        m.d.comb += [
            pairs.outlet.ready.eq(is_ready | ~self.aresetn),
            core.s_axis_tx_tvalid.eq(is_valid),
            core.s_axis_rx_tvalid.eq(is_valid),
            core.s_axis_tx_tdata.eq(port_word(pair.tx, spec.tx)),
            core.s_axis_rx_tdata.eq(port_word(rx, spec.rx)),
        ]
        if self._has_freeze:
            core.freeze.name = "pair_is_frozen"
            m.d.comb += core.freeze.eq(pair.freeze)
        return pair.tx, rx

    def _by_lane(self, tx: Value, rx: Value) -> list[Value]:
        if self._lanes == 1:
            return [Cat(tx, rx)]
        return [Cat(side.word_select(n, len(side) // self._lanes) for side in (tx, rx)) for n in range(self._lanes)]


def _turned(m: Module, word: Value, step: Value, bits: int) -> Value:
    """Delays by less than a beat: the word's top `bits` wait for the next one."""
    left_over = Signal(bits, name="left_over_rx")
    with m.If(step):
        m.d.sync += left_over.eq(word[-bits:])
    return Cat(left_over, word[:-bits])


def _delayed(m: Module, word: Value, step: Value, delay: int) -> Value:
    """A clock after `step`: the word of `delay` steps before, or zero if that was before the reset."""
    m.submodules.rx_history = memory = Memory(shape=len(word), depth=delay, init=[])
    write, read = memory.write_port(), memory.read_port(domain="comb")
    oldest, earlier = Signal(range(delay), name="oldest_rx"), Signal(len(word), name="earlier_rx", reset_less=True)
    is_filling = Signal(init=1, attrs=commented("the history has not been round once since reset"))
    is_blank = Signal(name="rx_is_blank")
    m.d.comb += [write.en.eq(step), write.addr.eq(oldest), write.data.eq(word), read.addr.eq(oldest)]
    with m.If(step):
        m.d.sync += [earlier.eq(read.data), is_blank.eq(is_filling), oldest.eq(oldest + 1)]
        with m.If(oldest == delay - 1):
            m.d.sync += [oldest.eq(0), is_filling.eq(0)]
    return Mux(is_blank, 0, earlier)
