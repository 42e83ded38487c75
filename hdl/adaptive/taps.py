"""The running taps: their accumulators, the copy that the FIR multiplies by, and the copy that the bus reads.

    stored tap, zero or accumulator -(+)-> saturate -+-> accumulator
    direction -> shift by the step ---+              +-> a, b - a and b + a, into the FIR's running set
                                                     +-> the set that is not being shown

Both halves of a tap's part compute the same value, and so have time for the FIR's three words.

Registers  ADAPT_HOLD, ADAPT_INDEX and ADAPT_TAP.
"""

from functools import partial

from amaranth import Cat, Const, Mux, Signal, Value, signed

from fdsic.hdl.adaptive.schedule import RUNNING_SETS, Position
from fdsic.hdl.axi.lite import ChannelBus
from fdsic.hdl.datapath.pipeline import Block, Timed
from fdsic.hdl.datapath.resize import resize, shifted
from fdsic.hdl.datapath.slots import lookup
from fdsic.hdl.datapath.weights import BANKS, StoredTable, StoredWeights, TableWrite
from fdsic.hdl.verilog.comments import commented
from fdsic.quantize.adaptive import formats
from fdsic.quantize.arithmetic import Resize

# The FIR runs on the set that was written so many blocks before.
SET_AGE = 2
ALL_BANKS = BANKS + RUNNING_SETS
# From a stored tap's address: the memory's register, a second one, and the adder.
STORED_TAP_CLOCKS = 3
# From a new tap to a word that the FIR can read: the adder, the merge with the bus, and the memory.
RUNNING_WRITE_CLOCKS = 4


class RunningWeights:
    """The adaptive FIR's coefficient memories. Banks 0 to 2 are the stored ones, and 3 to 5 the running sets.

    The loop writes through `from_loop`, and leaves one sample in four free. A word from the bus waits for that: at
    most three clocks, and the bus's next word takes longer.
    """

    def __init__(self, parent: Block, stored: StoredTable, bank: Timed, position: Position) -> None:
        block = parent.child("writes", "Passes the words of the loop and of the bus on to the coefficient memories.")
        _, self.taps = stored.table.shape
        from_bus = vars(stored.write)
        widths = {name: len(value) for name, value in from_bus.items()} | {"bank": (ALL_BANKS - 1).bit_length()}
        self.from_loop = loop = TableWrite(**{name: Signal(n, name=f"loop_{name}") for name, n in widths.items()})
        is_waiting = Signal(attrs=commented("a word from the bus is not written yet"))
        block.m.d.sync += is_waiting.eq(stored.write.strobe | is_waiting & loop.strobe)
        merged = {"strobe": block.register(loop.strobe | is_waiting, "merged_strobe")}
        for name in ("bank", "row", "column", "data"):
            waiting = Signal(widths[name], name=f"waiting_{name}", reset_less=True)
            with block.m.If(stored.write.strobe):
                block.m.d.sync += waiting.eq(from_bus[name])
            merged[name] = block.register(Mux(loop.strobe, getattr(loop, name), waiting), f"merged_{name}")

        (stored_bank, is_settling, tap_set), time = parent.align([bank, position.is_settling, position.tap_set])
        running = _bank_of(tap_set, SET_AGE)
        in_use = parent.step(Mux(is_settling, stored_bank, running), time, "bank_in_use")
        self.weights = StoredWeights(StoredTable(stored.table, TableWrite(**merged)), None, 0, in_use, banks=ALL_BANKS)


def _bank_of(tap_set: Value, age: int) -> Value:
    """Where the set lies that was written `age` blocks before `tap_set`."""
    return lookup(tap_set, [BANKS + (number - age) % RUNNING_SETS for number in range(RUNNING_SETS)])


def accumulate(
    block: Block, direction: Timed, shift: Timed, start: Timed, is_holding: Timed, position: Position
) -> Timed:
    """This sample's part of its tap, after the block's step."""
    bits = len(start.value) + formats.FRACTION_BITS
    held = Timed(block.at(direction, shift.time), shift.time)
    change = shifted(block, held, -formats.UPDATE_LEAD_BITS, "nearest", "change", shift, bits + 1)
    write, read = block.memory("accumulators", signed(bits), 2 << len(position.tap.value))
    time = change.time - 1
    is_settling, stored, holding = (block.at(timed, time, 1) for timed in (position.is_settling, start, is_holding))
    so_far = block.word(read, partial(_index, block, position), time, "so_far")
    base = block.capture(
        Mux(is_settling, stored.shift_left(formats.FRACTION_BITS), Mux(holding, 0, so_far)), time, "base"
    )
    moved = block.step(base.value + change.value, change.time, "moved")
    total, _ = resize(block, moved, Resize(shift=0, bits=bits), "truncate", "accumulator")
    block.m.d.comb += [
        write.en.eq(block.pulse(total.time) & block.at(position.half, total.time)),
        write.addr.eq(_index(block, position, total.time)),
        write.data.eq(total.value),
    ]
    return Timed(block.wire(total.value.shift_right(formats.FRACTION_BITS), "new_tap"), total.time)


def stored_tap(block: Block, weights: StoredTable, bank: Timed, position: Position, time: int) -> Timed:
    """This sample's part of its trained tap a + jb, from `time` on.

    FIR_WEIGHTS holds a, b - a and b + a. This keeps its own copy of the first two rows, and adds them to get b.
    """
    table, bus_write = weights.table, weights.write
    tap_bits = len(position.tap.value)
    trained = [word for tap in zip(*table.words[:2], strict=True) for word in tap]
    write, read = block.memory("stored_banks", signed(table.bits), BANKS * 2 << tap_bits, trained)
    column = Cat(bus_write.column, Const(0, tap_bits - len(bus_write.column)))
    is_third_row = bus_write.row[1]
    read_time = time - STORED_TAP_CLOCKS
    block.m.d.comb += [
        write.en.eq(bus_write.strobe & ~is_third_row),
        write.addr.eq(Cat(bus_write.row[0], column, bus_write.bank)),
        write.data.eq(bus_write.data),
        read.addr.eq(Cat(_index(block, position, read_time), block.at(bank, read_time))),
    ]
    read_word = block.capture(read.data, read_time, "read_word")
    # The second register takes a block RAM's slow output off the path.
    word = block.step(read_word.value, read_word.time, "stored_word")
    is_q = block.at(position.part, word.time)
    real = block.keep(word.value, word.time, "stored_real", ~is_q)
    total = block.sum_with_carry(word.value, Mux(is_q, real.value, 0), Const(0), "doubled_stored_tap")
    return block.step(total, word.time, "stored_tap", signed(table.bits - 1))


def write_running(block: Block, weights: RunningWeights, tap: Timed, position: Position) -> int:
    """Write a tap a + jb as the FIR's three words. Returns the clock from which the FIR can read this sample's.

    part, half    I, 0    I, 1    Q, 0     Q, 1
    row           none    0       1        2
    word                  a       b - a    b + a
    """
    half, is_q, index = (block.at(timed, tap.time) for timed in (position.half, position.part, position.tap))
    real = block.keep(tap.value, tap.time, "new_real", ~is_q)
    # One adder serves all three: b - a is b plus the inverse of a, plus a carry.
    subtracts = block.wire(is_q & ~half, "subtracts")
    term = block.wire(Mux(is_q, Mux(half, real.value, ~real.value), 0), "real_term")
    write = weights.from_loop
    block.m.d.sync += [
        write.strobe.eq(block.pulse(tap.time) & (half | is_q) & (index < weights.taps)),
        write.bank.eq(_bank_of(block.at(position.tap_set, tap.time, 1), 0)),
        write.row.eq(Mux(is_q, half + 1, 0)),
        write.column.eq(index),
        write.data.eq(block.sum_with_carry(tap.value, term, subtracts, "doubled_word")),
    ]
    return tap.time + RUNNING_WRITE_CLOCKS


def show(block: Block, bus: ChannelBus, tap: Timed, position: Position) -> None:
    """Two sets take turns, so that the one shown is always whole. It reads zero until the first is."""
    shown, index = Signal(name="shown_set"), bus.value["ADAPT_INDEX"]
    is_empty = Signal(init=1, attrs=commented("no whole set has been written since reset"))
    write, read = block.memory("shown_sets", tap.value.shape(), 4 << len(position.tap.value))
    block.m.d.comb += [
        write.en.eq(block.pulse(tap.time)),
        write.addr.eq(Cat(_index(block, position, tap.time), ~shown)),
        write.data.eq(tap.value),
        read.addr.eq(Cat(index, Const(0, len(read.addr) - len(index) - 1), shown)),
    ]
    with block.m.If(block.pulse(tap.time) & block.at(position.ends_whole_block, tap.time) & ~bus.value["ADAPT_HOLD"]):
        block.m.d.sync += [shown.eq(~shown), is_empty.eq(0)]
    block.m.d.sync += bus.value["ADAPT_TAP"].eq(Mux(is_empty, 0, read.data))


def _index(block: Block, position: Position, time: int) -> Value:
    return Cat(block.at(position.part, time, 1), block.at(position.tap, time, 1))
