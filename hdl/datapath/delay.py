"""The tx-to-rx delay line.

Takes    tx, and a delay of up to 2^bits - 1 samples. The delay may change from one sample to the next.
Gives    tx as it was that many samples ago, or zero where that is before the last reset.
Latency  4, from the later of tx and the delay.

    clock    0                  1          2          3          4
             write tx,          read       word_d1    word_d2    delayed, masked
             find the address

A memory cannot be cleared in one clock, so reads that reach back past the first write are masked instead.
"""

from amaranth import Cat, Mux, Signal

from fdsic.hdl.datapath.pipeline import Block, Timed
from fdsic.hdl.verilog.comments import commented


def delay_line(parent: Block, tx: list[Timed], delay: Timed) -> list[Timed]:
    bits = len(delay.value)
    block = parent.child("delay", f"Delays tx by DELAY samples, up to {2**bits - 1}. Gives zeros until it has so many.")
    m = block.m
    (i, q, wanted), time = block.align([*tx, delay])
    write, read = block.memory("history", len(i) + len(q), 1 << bits)
    newest = Signal(bits, attrs=commented("where the next sample is written"))
    wrapped = Signal(attrs=commented("every word has been written since reset"))
    m.d.comb += [write.addr.eq(newest), write.data.eq(Cat(i, q)), write.en.eq(block.pulse(time))]
    with m.If(block.pulse(time)):
        m.d.sync += [newest.eq(newest + 1), wrapped.eq(wrapped | newest.all())]
    behind = block.wire(newest - wanted, "behind")
    address = block.capture(behind[:bits], time, "address")
    is_unwritten = block.capture(~wrapped & behind[-1], time, "is_unwritten")
    m.d.comb += read.addr.eq(address.value)
    # The second register takes a block RAM's slow output off the path.
    word = block.delay(read.data, 2, "word")
    time = address.time + 2
    halves = {"delayed_i": word[: len(i)].as_signed(), "delayed_q": word[len(i) :].as_signed()}
    return [block.step(Mux(block.at(is_unwritten, time), 0, half), time, name) for name, half in halves.items()]
