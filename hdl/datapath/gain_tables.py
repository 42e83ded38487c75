"""The front end's gain tables, summed by carrier.

Takes    each table's address and its bus writes; the bank and the mode.
Gives    I and Q of each carrier's gain, which are zero in the linear mode.
Memory   three banks of each table, sized for block RAM. In a folded core, tables of one size share a memory and
         are read in turn: that fills the blocks better, and one adder serves them all.

    clock    0       1       2                3 on
             read    word    gain, or zero    sums
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import groupby

from amaranth import Cat, Const, Mux, Signal, Value

from fdsic.hdl.datapath.pipeline import Block, Timed, signed_shape
from fdsic.hdl.datapath.slots import Slots
from fdsic.hdl.datapath.weights import BANKS, TableWrite, banked
from fdsic.quantize.parts import MAX_GAIN_BITS, FrontEnd, GainTable


@dataclass(frozen=True, eq=False)
class _Table:
    number: int
    table: GainTable
    address: Timed
    write: TableWrite


def carrier_gains(
    block: Block, front: FrontEnd, addresses: Sequence[Timed], writes: Sequence[TableWrite], bank: Timed, is_off: Timed
) -> list[list[Timed]]:
    tables = [_Table(n, *each) for n, each in enumerate(zip(front.tables, addresses, writes, strict=True), 1)]
    terms: dict[int, list[list[Timed]]] = {carrier: [] for carrier in front.carriers}
    for group in _sharing(tables, block.cycles if block.is_folded else 1):
        part, in_turn = _looked_up(block, group, front, bank, is_off)
        for carrier, pair in _by_carrier(part, in_turn, [each.table.carrier for each in group], front.unity):
            terms[carrier].append(pair)
    gains = []
    for carrier, pairs in terms.items():
        bound = front.unity * sum(table.carrier == carrier for table in front.tables)
        by_part = zip("iq", *pairs, strict=True)
        gains.append([_total(block, parts, bound, f"gain{carrier}_{name}") for name, *parts in by_part])
    return gains


def half_sample_gain(
    block: Block, address: Timed, front: FrontEnd, write: TableWrite, bank: Timed, is_off: Timed
) -> list[Timed]:
    table = _Table(len(front.all_tables), front.all_tables[-1], address, write)
    return _looked_up(block, [table], front, bank, is_off)[1]


def _looked_up(
    block: Block, group: list[_Table], front: FrontEnd, bank: Timed, is_off: Timed
) -> tuple[Block, list[Timed]]:
    """The module of these tables, and what `_look_up` gives."""
    name = "table" + "_".join(str(each.number) for each in group)
    registers = ", ".join(f"GAINS{each.number}" for each in group)
    summary = f"{registers}: {len(group[0].table.gains)} complex gains in each of three banks. Zero in MODE 1."
    part = block.child(name, summary)
    return part, _look_up(part, name, group, front.gain_bits, bank, is_off)


def _sharing(tables: list[_Table], most: int) -> Iterator[list[_Table]]:
    """Up to `most` tables of one size, with those of a carrier next to each other."""
    ordered = sorted(tables, key=lambda each: (-each.table.address_bits, each.table.carrier))
    for _, equal in groupby(ordered, lambda each: each.table.address_bits):
        members = list(equal)
        yield from (members[first : first + most] for first in range(0, len(members), most))


def _look_up(block: Block, name: str, group: list[_Table], bits: int, bank: Timed, is_off: Timed) -> list[Timed]:
    """I and Q of the n-th table's gain, n clocks after their time."""
    count, index_bits = len(group), group[0].table.address_bits
    trained = [q % 2**bits << bits | i % 2**bits for each in group for i, q in each.table.gains]
    write_port, read_port = block.memory("banks", 2 * bits, BANKS * len(trained), trained)
    write = group[0].write
    strobes = [each.write.strobe for each in group]
    # The number of the table whose strobe is high.
    places = range((count - 1).bit_length())
    written = Cat(Cat(strobe for n, strobe in enumerate(strobes) if n >> bit & 1).any() for bit in places)
    slots = Slots(block, group[0].address.time)
    index = slots.in_turn([each.address for each in group])[-index_bits:]
    address: Value = Cat(index, banked(block.at(bank, slots.start), slots.counter(count), count, BANKS))
    read_time = slots.start + (count > 1)
    block.m.d.comb += [
        write_port.en.eq(Cat(strobes).any()),
        write_port.addr.eq(Cat(write.column, banked(write.bank, written, count, BANKS))),
        write_port.data.eq(Cat(write.data[:bits], write.data[MAX_GAIN_BITS:][:bits])),
        read_port.addr.eq(block.delay(address, read_time - slots.start, "address")),
    ]
    # The second register takes a block RAM's slow output off the path.
    word = block.step(read_port.data, read_time, "word")
    is_zero = block.at(is_off, word.time)
    halves = {"i": word.value[:bits].as_signed(), "q": word.value[bits:].as_signed()}
    return [block.step(Mux(is_zero, 0, half), word.time, f"{name}_{part}") for part, half in halves.items()]


def _by_carrier(block: Block, gains: list[Timed], carriers: list[int], unity: int) -> Iterator[tuple[int, list[Timed]]]:
    """Each carrier's sum of the gains that come in turn."""
    if len(carriers) == 1:
        yield carriers[0], gains
        return
    time = gains[0].time
    starts = Cat(block.pulse(time - 1 + carriers.index(carrier)) for carrier in dict.fromkeys(carriers))
    restarts = block.register(starts.any(), "new_carrier")
    shape = signed_shape(max(map(carriers.count, carriers)) * unity - 1)
    sums = [Signal(shape, name=f"sum_{part}", reset_less=True) for part in "iq"]
    for total, gain, part in zip(sums, gains, "iq", strict=True):
        block.m.d.sync += total.eq(block.sum_with_carry(gain.value, Mux(restarts, 0, total), Const(0), f"twice_{part}"))
    last_clocks = {carrier: time + 1 + slot for slot, carrier in enumerate(carriers)}
    for carrier, clock in last_clocks.items():
        yield carrier, [block.capture(s, clock, f"share{carrier}_{p}") for p, s in zip("iq", sums, strict=True)]


def _total(block: Block, terms: list[Timed], bound: int, name: str) -> Timed:
    if len(terms) == 1:
        return terms[0]
    half = len(terms) // 2
    halves = [_total(block, part, bound, name + end) for part, end in ((terms[:half], "a"), (terms[half:], "b"))]
    (a, b), time = block.meet(halves)
    narrowest = min((a + b).shape(), signed_shape(bound - 1), key=lambda shape: shape.width)
    return block.capture(a + b, time, name, narrowest)
