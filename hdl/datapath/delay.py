"""Delay lines: that of tx, those of the FIR's groups, and any other whose delay may change.

Takes    some signals, and a delay of up to 2^bits - 1 samples. The delay may change from one sample to the next.
Gives    the signals as they were that many samples ago, or zero where that is before the last reset.
Latency  3, from the latest of the signals and the delay.

    clock    0                  1       2       3
             write them,        read    word    delayed, masked
             find the address

A memory cannot be cleared in one clock, so reads that reach back past the first write are masked instead.

A wide core delays each lane by whole beats, and then rotates the lanes. That takes 2 clocks more.
"""

from amaranth import Cat, Const, Mux

from fdsic.common.channels import channel_name, signal_name
from fdsic.hdl.datapath.pipeline import Block, Timed
from fdsic.hdl.datapath.slots import select
from fdsic.hdl.wide.lanes import across_lanes, sample_lanes


def delay_line(parent: Block, tx: list[list[Timed]], delay: Timed) -> list[list[Timed]]:
    """I and Q of each channel, through one memory."""
    longest = 2 ** len(delay.value) - 1
    block = parent.child("delay", f"Delays tx by DELAY samples, up to {longest}. Gives zeros until it has so many.")
    signals = {
        signal_name(f"delayed_{part}", tx=number): each
        for number, pair in enumerate(tx)
        for part, each in zip("iq", pair, strict=True)
    }
    parts = delayed(block, signals, delay)
    return [parts[first : first + 2] for first in range(0, len(parts), 2)]


def group_inputs(parent: Block, fed: list[Timed], delays: list[Timed], tx: int) -> dict[str, list[Timed]]:
    """I and Q for each group of one tx's taps, under the stem of their names. With no such delays, that is u itself."""
    inputs = {}
    for number, delay in enumerate(delays, 1):
        register, stem = channel_name(f"GROUP{number}_DELAY", tx=tx), signal_name(f"u{number}", tx=tx)
        block = parent.child(register.lower(), f"Delays u by {register} samples.")
        inputs[stem] = delayed(block, {f"{stem}_{part}": each for part, each in zip("iq", fed, strict=True)}, delay)
    return inputs or {signal_name("u", tx=tx): fed}


def delayed(block: Block, signals: dict[str, Timed], delay: Timed) -> list[Timed]:
    """The results take the names of `signals`."""
    return across_lanes(block, signals, lambda line, lanes: _delayed_lanes(line, lanes, delay))


def _delayed_lanes(block: Block, lanes: list[dict[str, Timed]], delay: Timed) -> list[list[Timed]]:
    """Sample n of a beat lands on place n + delay: so many beats later, and on the lane that is left over."""
    if len(lanes) == 1:
        return [_by_beats(block, lanes[0], delay)]
    bits = (len(lanes) - 1).bit_length()
    time = max(delay.time, *(timed.time - 1 for timed in lanes[0].values()))
    late = []
    for number, (part, signals) in enumerate(zip(sample_lanes(block, len(lanes)), lanes, strict=True)):
        beats = (block.at(delay, time) + Const(number, bits)).shift_right(bits)
        longest = 2 ** len(delay.value) - 1 + number >> bits
        late.append(_by_beats(part, signals, part.step(beats, time, "beats", Const(longest).shape())))
    time = late[0][0].time
    turns = block.at(delay, time)[:bits]
    return [
        [
            block.step(
                select(turns, [late[number - turn][index].value for turn in range(len(lanes))]),
                time,
                f"{name}_to_sample{number}",
            )
            for index, name in enumerate(lanes[0])
        ]
        for number in range(len(lanes))
    ]


def _by_beats(block: Block, signals: dict[str, Timed], delay: Timed) -> list[Timed]:
    bits = len(delay.value)
    m = block.m
    (*values, wanted), time = block.meet([*signals.values(), delay])
    write, read = block.memory("history", len(Cat(values)), 1 << bits)
    newest, wrapped = block.sample_number(time, bits)
    m.d.comb += [write.addr.eq(newest), write.data.eq(Cat(values)), write.en.eq(block.pulse(time))]
    behind = block.wire(newest - wanted, "behind")
    address = block.capture(behind[:bits], time, "address")
    is_unwritten = block.capture(~wrapped & behind[-1], time, "is_unwritten")
    m.d.comb += read.addr.eq(address.value)
    word = block.step(read.data, address.time, "word")
    # This second register takes a block RAM's slow output off the path.
    is_masked = block.at(is_unwritten, word.time, 1)
    results, start = [], 0
    for name, value in zip(signals, values, strict=True):
        field = word.value[start : start + len(value)]
        start += len(value)
        results.append(
            block.capture(Mux(is_masked, 0, field.as_signed() if value.shape().signed else field), word.time, name)
        )
    return results
