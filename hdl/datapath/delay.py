"""The tx-to-rx delay line."""

from amaranth import Cat, Mux, Signal, Value
from amaranth.lib.memory import Memory

from fdsic.hdl.datapath.pipeline import Block, Timed


def delay_line(block: Block, tx: list[Timed], delay: Timed) -> list[Timed]:
    """tx as it was `delay` samples ago, and zero where that is before the reset. Latency 4.

    The memory cannot be cleared in one clock, so reads that reach back past the first write are masked.
    """
    m, bits = block.m, len(delay.value)
    (i, q, wanted), time = block.align([*tx, delay])
    m.submodules.memory = memory = Memory(shape=len(i) + len(q), depth=1 << bits, init=[])
    write, read = memory.write_port(), memory.read_port(domain="comb")
    newest, wrapped = Signal(bits), Signal()
    m.d.comb += [write.addr.eq(newest), write.data.eq(Cat(i, q)), write.en.eq(block.pulse(time))]
    with m.If(block.pulse(time)):
        m.d.sync += [newest.eq(newest + 1), wrapped.eq(wrapped | newest.all())]
    behind: Value = newest - wanted
    address = block.capture(behind[:bits], time, "address")
    recorded = block.capture(wrapped | ~behind[-1], time, "recorded")
    m.d.comb += read.addr.eq(address.value)
    # The second register takes a block RAM's slow output off the path.
    word = Timed(block.delay(read.data, 2, "word"), address.time + 2)
    masked = block.step(Mux(block.at(recorded, word.time), word.value, 0), word.time, "delayed")
    return [Timed(half.as_signed(), masked.time) for half in (masked.value[: len(i)], masked.value[len(i) :])]
