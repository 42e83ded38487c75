"""The tx-to-rx delay line.

Takes    tx, and a delay of up to 2^bits - 1 samples. The delay may change from one sample to the next.
Gives    tx as it was that many samples ago, or zero where that is before the last reset.
Latency  3, from the later of tx and the delay.

    clock    0                  1       2       3
             write tx,          read    word    delayed, masked
             find the address

A memory cannot be cleared in one clock, so reads that reach back past the first write are masked instead.
"""

from amaranth import Cat, Mux

from fdsic.hdl.datapath.pipeline import Block, Timed


def delay_line(parent: Block, tx: list[Timed], delay: Timed) -> list[Timed]:
    bits = len(delay.value)
    block = parent.child("delay", f"Delays tx by DELAY samples, up to {2**bits - 1}. Gives zeros until it has so many.")
    m = block.m
    (i, q, wanted), time = block.meet([*tx, delay])
    write, read = block.memory("history", len(i) + len(q), 1 << bits)
    newest, wrapped = block.sample_number(time, bits)
    m.d.comb += [write.addr.eq(newest), write.data.eq(Cat(i, q)), write.en.eq(block.pulse(time))]
    behind = block.wire(newest - wanted, "behind")
    address = block.capture(behind[:bits], time, "address")
    is_unwritten = block.capture(~wrapped & behind[-1], time, "is_unwritten")
    m.d.comb += read.addr.eq(address.value)
    word = block.step(read.data, address.time, "word")
    # This second register takes a block RAM's slow output off the path.
    is_masked = block.at(is_unwritten, word.time, 1)
    halves = {"delayed_i": word.value[: len(i)].as_signed(), "delayed_q": word.value[len(i) :].as_signed()}
    return [block.capture(Mux(is_masked, 0, half), word.time, name) for name, half in halves.items()]
