"""The recorder."""

from amaranth import Cat, Elaboratable, Module, Signal, Value
from amaranth.lib.memory import Memory

from fdsic.common.channels import channel_name
from fdsic.hdl.axi.lite import RegisterFile
from fdsic.hdl.datapath.slots import select
from fdsic.hdl.radio.codes import port_word
from fdsic.hdl.verilog.comments import commented
from fdsic.interface.radio import RadioSpec
from fdsic.quantize.adaptive.formats import log2


class Recorder(Elaboratable):
    """Stores consecutive pairs from a write to RECORD until it is full. `strobe` marks each beat of `pairs`.

    Those are bare codes, one for each lane. Each channel's RECORD_TX or RECORD_RX follows RECORD_INDEX two clocks
    later, before a read can see it.
    """

    def __init__(self, bus: RegisterFile, spec: RadioSpec, strobe: Value, pairs: list[Value]) -> None:
        self._bus = bus
        self._spec = spec
        self._lanes = len(pairs)
        self._depth = spec.recorder_pairs // len(pairs)
        self._strobe = strobe
        self._beat = Cat(pairs) if len(pairs) > 1 else pairs[0]
        self.summary = (
            f"Records {spec.recorder_pairs} pairs in block RAM as the core takes them, for the bus to read out."
        )

    def elaborate(self, platform: object) -> Module:
        m = Module()
        bus = self._bus
        m.submodules.pairs = memory = Memory(shape=len(self._beat), depth=self._depth, init=[])
        write, read = memory.write_port(), memory.read_port(domain="comb")
        recording = bus.value["RECORD"]
        place = Signal(
            range(self._depth), attrs=commented("of the next pair" if self._lanes == 1 else "of the next beat")
        )
        # The block RAMs lie far apart, so a register stands on each side of them.
        is_taken, taken, word = (
            Signal(name="is_taken"),
            *(Signal(len(self._beat), name=n, reset_less=True) for n in ("taken", "word")),
        )
        m.d.sync += [is_taken.eq(self._strobe), taken.eq(self._beat), word.eq(read.data)]
        index, bits = bus.value["RECORD_INDEX"], log2(self._lanes)
        pair = select(index[:bits], [word.word_select(n, len(word) // self._lanes) for n in range(self._lanes)])
        channels, lowest = bus.map.design.channels, 0
        shown = {channel_name("RECORD_TX", tx=tx): self._spec.tx for tx in range(channels.tx)}
        shown |= {channel_name("RECORD_RX", rx=rx): self._spec.rx for rx in range(channels.rx)}
        for name, converter in shown.items():
            m.d.sync += bus.value[name].eq(port_word(pair[lowest : lowest + 2 * converter.bits], converter))
            lowest += 2 * converter.bits
        m.d.comb += [write.en.eq(recording & is_taken), write.addr.eq(place), write.data.eq(taken)]
        m.d.comb += read.addr.eq(index[bits:])
        with m.If(bus.written["RECORD"]):
            m.d.sync += [recording.eq(1), place.eq(0)]
        with m.Elif(write.en):
            m.d.sync += [recording.eq(place != self._depth - 1), place.eq(place + 1)]
        return m
