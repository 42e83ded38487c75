"""A `FrontEnd` in hardware, as `FrontEndModel` computes it.

    tx -+-> image filter -(+)- v -+-> |v|^2 -> address -> tap line -> gain tables -> sum by carrier -+
        +-> tap line ------^      +-> tap line ------------------------------------------------------(x)-> resize -> u

Takes        the delayed tx; the image filter's stored weights and shift; the gain tables; the bank and the mode.
Gives        u, resized for the FIR, and flags that are high if anything saturated.
Multipliers  those that the MAC engine needs for the image filter, for 2 squares, and for 4 products a carrier.
Memory       one for each table, with three banks. They are sized for block RAM.
Latency      the sum of its parts'. From the address:

    clock    0          1                 2       3                4 on
             address    tap line, read    word    gain, or zero    adder tree, then the products
"""

from collections.abc import Sequence
from dataclasses import dataclass

from amaranth import Cat, Const, Mux

from fdsic.common.words import counted
from fdsic.hdl.datapath.branch import Loadable, build_branch, resized_input, tap_line
from fdsic.hdl.datapath.mac import SignalFactors, multiply_accumulate, powers
from fdsic.hdl.datapath.pipeline import Block, Timed, signed_shape
from fdsic.hdl.datapath.resize import resize, resizing
from fdsic.hdl.datapath.weights import BANKS, TableWrite
from fdsic.quantize.arithmetic import Resize
from fdsic.quantize.design import MAX_GAIN_BITS, FrontEnd, GainTable
from fdsic.quantize.options import Rounding


@dataclass(frozen=True, eq=False)
class FrontEndControls:
    """What the register file gives the front end. `is_off` is high in the linear mode."""

    image: Loadable
    tables: Sequence[TableWrite]
    bank: Timed
    is_off: Timed


def build_front_end(
    block: Block, front: FrontEnd, output: Resize, rounding: Rounding, tx: list[Timed], controls: FrontEndControls
) -> tuple[list[Timed], list[Timed]]:
    mixed, image_saturated = _mixer(block, front, rounding, tx, controls)
    part = block.child("envelope", f"The tables' address: the top {front.address.bits} bits of I^2 + Q^2 of v.")
    (power,) = powers(part, {"power": mixed})
    address, beyond = resize(part, power, front.address, "truncate", "address")
    line = block.child("addresses", "The tap line of the tables' addresses. Reset clears it.")
    addresses = tap_line(line, {"address": address}, [table.envelope for table in front.tables])
    gains = _gains(block, front, addresses, controls)
    amplified, flags = _amplifier(block, front, output, rounding, mixed, gains)
    saturated = block.any_of([image_saturated, beyond], "saturated_up_to_address")
    return amplified, [block.zeroed(controls.is_off, saturated), *flags]


def _mixer(
    block: Block, front: FrontEnd, rounding: Rounding, tx: list[Timed], controls: FrontEndControls
) -> tuple[list[Timed], Timed]:
    part = block.child("image", f"The mixer's image, from {counted(len(front.image.taps), 'tap')} of conj(tx).")
    inputs = resized_input(part, front.image, rounding, tx)
    image, saturated = build_branch(part, "image", front.image, rounding, inputs, [controls.image])
    if front.centre:
        line = block.child("centre", "Holds tx back to the middle of the image filter. Reset clears it.")
        tx = tap_line(line, dict(zip("iq", tx, strict=True)), [front.centre])
    mixed = []
    for name, direct, mirrored in zip("iq", tx, image, strict=True):
        (a, b, is_off), time = block.align([direct, mirrored, controls.is_off])
        mixed.append(block.step(a + Mux(is_off, 0, b), time, f"v_{name}"))
    return mixed, saturated


def _gains(block: Block, front: FrontEnd, addresses: list[Timed], controls: FrontEndControls) -> list[list[Timed]]:
    """For each carrier, I and Q of the sum of its tables."""
    terms: dict[int, list[list[Timed]]] = {carrier: [] for carrier in front.carriers}
    for number, (table, address, write) in enumerate(zip(front.tables, addresses, controls.tables, strict=True), 1):
        summary = f"GAINS{number}: {len(table.gains)} complex gains in each of three banks. Gives zero in MODE 1."
        part = block.child(f"table{number}", summary)
        terms[table.carrier].append(_look_up(part, f"table{number}", table, front.gain_bits, address, write, controls))
    return [
        [_total(block, parts, front.unity, f"gain{carrier}_{name}") for name, *parts in zip("iq", *pairs, strict=True)]
        for carrier, pairs in terms.items()
    ]


def _look_up(
    block: Block, name: str, table: GainTable, bits: int, address: Timed, write: TableWrite, controls: FrontEndControls
) -> list[Timed]:
    trained = [q % 2**bits << bits | i % 2**bits for i, q in table.gains]
    write_port, read_port = block.memory("banks", 2 * bits, BANKS * len(trained), trained)
    block.m.d.comb += [
        write_port.en.eq(write.strobe),
        write_port.addr.eq(Cat(write.column, write.bank)),
        write_port.data.eq(Cat(write.data[:bits], write.data[MAX_GAIN_BITS:][:bits])),
        read_port.addr.eq(Cat(address.value[-table.address_bits :], block.at(controls.bank, address.time))),
    ]
    # The second register takes a block RAM's slow output off the path.
    word = block.step(read_port.data, address.time, "word")
    is_off = block.at(controls.is_off, word.time)
    halves = {"i": word.value[:bits].as_signed(), "q": word.value[bits:].as_signed()}
    return [block.step(Mux(is_off, 0, half), word.time, f"{name}_{part}") for part, half in halves.items()]


def _total(block: Block, terms: list[Timed], largest: int, name: str) -> Timed:
    if len(terms) == 1:
        return terms[0]
    half = len(terms) // 2
    halves = [_total(block, part, largest, name + end) for part, end in ((terms[:half], "a"), (terms[half:], "b"))]
    (a, b), time = block.align(halves)
    return block.step(a + b, time, name, signed_shape(len(terms) * largest - 1))


def _amplifier(
    parent: Block, front: FrontEnd, output: Resize, rounding: Rounding, mixed: list[Timed], gains: list[list[Timed]]
) -> tuple[list[Timed], list[Timed]]:
    """The sum of each carrier times its gain, resized."""
    line = parent.child("carriers", "The tap line of v. Reset clears it.")
    carriers = tap_line(line, dict(zip("iq", mixed, strict=True)), front.carriers)
    summary = f"Sums {counted(len(gains), 'complex product')} of v and its gain, then resizes to {output.bits} bits."
    block = parent.child("amplifier", summary)
    of_i, of_q = [], []
    for carrier, (real, imaginary) in zip(front.carriers, gains, strict=True):
        if carrier == front.carriers[0]:
            real = block.step(real.value + Const(front.unity), real.time, "one_plus_gain_i")
        of_i += [real, block.step(-imaginary.value, imaginary.time, f"minus_gain{carrier}_q")]
        of_q += [imaginary, real]
    rows = multiply_accumulate(
        block, {"u_i": carriers, "u_q": carriers}, SignalFactors([of_i, of_q]), resizing(output, rounding)
    )
    return [value for value, _ in rows], [saturated for _, saturated in rows]
