"""Clock domain crossings. Only Gray-coded counts and settled memory words cross.

No count has a reset: they start from their power-up values. So either side may be reset, or lose its clock, at any
time. The emitted constraints find the crossings by the names that end in `_gray` and `_meta`, and by `crossed`.
"""

from amaranth import Cat, Module, Signal, Value
from amaranth.lib import stream, wiring
from amaranth.lib.memory import Memory
from amaranth.lib.wiring import In, Out

from fdsic.hdl.verilog.comments import commented

# Enough for a word in every clock, although each count takes some three clocks to cross.
DEPTH = 16


class GrayCounter:
    """Counts in the domain `source`. `seen` is the Gray code as `target` knows it, a few clocks late."""

    def __init__(self, m: Module, name: str, bits: int, step: Value, source: str, target: str) -> None:
        self.count, self.gray, meta, self.seen = (
            Signal(bits, name=f"{name}_{stage}", reset_less=True) for stage in ("count", "gray", "meta", "seen")
        )
        # This keeps the two stages side by side, and out of a shift register of LUTs.
        meta.attrs["ASYNC_REG"] = self.seen.attrs["ASYNC_REG"] = "TRUE"
        following = Signal(bits, name=f"{name}_next")
        m.d.comb += following.eq(self.count + 1)
        with m.If(step):
            m.d[source] += [self.count.eq(following), self.gray.eq(following ^ following[1:])]
        m.d[target] += [meta.eq(self.gray), self.seen.eq(meta)]

    @property
    def seen_count(self) -> Value:
        return Cat(self.seen[bit:].xor() for bit in range(len(self.seen)))


class CrossingFifo(wiring.Component):
    """A FIFO of DEPTH words, and one more in its output register, from the domain `source` to `target`."""

    def __init__(self, width: int, source: str, target: str, summary: str) -> None:
        super().__init__({"inlet": In(stream.Signature(width)), "outlet": Out(stream.Signature(width))})
        self._source = source
        self._target = target
        self.summary = summary

    def elaborate(self, platform: object) -> Module:
        m = Module()
        bits = DEPTH.bit_length()
        inlet = self.inlet
        outlet = self.outlet
        writing, reading = Signal(name="writing"), Signal(name="reading")
        written = GrayCounter(m, "written", bits, writing, self._source, self._target)
        read = GrayCounter(m, "read", bits, reading, self._target, self._source)
        m.submodules.words = memory = Memory(shape=len(inlet.payload), depth=DEPTH, init=[])
        write_port, read_port = memory.write_port(domain=self._source), memory.read_port(domain="comb")
        crossed = Signal(len(inlet.payload), reset_less=True, attrs=commented("the output register"))
        is_held = Signal(reset_less=True)
        m.d.comb += [
            # In Gray code, a count that is a whole lap ahead differs in just its top two bits.
            inlet.ready.eq(written.gray != Cat(read.seen[:-2], ~read.seen[-2:])),
            writing.eq(inlet.valid & inlet.ready),
            write_port.en.eq(writing),
            write_port.addr.eq(written.count[:-1]),
            write_port.data.eq(inlet.payload),
            reading.eq((read.gray != written.seen) & (outlet.ready | ~is_held)),
            read_port.addr.eq(read.count[:-1]),
            outlet.valid.eq(is_held),
            outlet.payload.eq(crossed),
        ]
        m.d[self._target] += is_held.eq(reading | is_held & ~outlet.ready)
        with m.If(reading):
            m.d[self._target] += crossed.eq(read_port.data)
        return m
