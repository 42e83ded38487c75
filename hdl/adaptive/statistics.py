"""The sums over a block by which the rules judge it, as in `Statistics`.

Multipliers  two products a sample, and two a beat.
"""

from dataclasses import dataclass

from amaranth import Mux, signed

from fdsic.hdl.adaptive.block_sums import of_last_block, sums_in_memory, sums_in_rings
from fdsic.hdl.adaptive.preconditioner import Directions
from fdsic.hdl.adaptive.schedule import Position, bit_length, block_before
from fdsic.hdl.datapath.mac import SignalFactors
from fdsic.hdl.datapath.pipeline import Block, Timed
from fdsic.quantize.adaptive import formats


@dataclass(frozen=True, eq=False)
class Statistics:
    """Bit lengths, of the block whose direction is now being applied. They hold for a whole block."""

    descent: Timed
    correlation: Timed
    energy: Timed
    exponent: Timed


def statistics_of(
    parent: Block, directions: Directions, errors: list[list[Timed]], exponent: Timed, position: Position
) -> Statistics:
    """`errors` are each lane's in the running block, and `exponent` is already that of two blocks before."""
    block = parent.child("statistics", "Sums the error's energy, and the gradient times two directions.")
    e_i, e_q, *_ = map(list, zip(*errors, strict=True))
    rows = {"energy_i": e_i, "energy_q": e_q, "descent": [directions.newest], "correlation": [directions.oldest]}
    factors = [e_i, e_q, [directions.gradient], [directions.gradient]]
    if block.cycles >= len(rows):
        products = [(row[0], factor[0]) for row, factor in zip(rows.values(), factors, strict=True)]
        # A product is needed only in its own slot.
        start = max(timed.time - slot for slot, product in enumerate(products) for timed in product)
        shape = signed(formats.DIRECTION_BITS + position.gradient_bits + position.block_bits)
        total = sums_in_memory(block, products, start, position, shape)
        running = [(block, total, {name: slot for slot, name in enumerate(rows)})]
    elif len(errors) == 1:
        running = sums_in_rings(block, rows, SignalFactors(factors), position)
    else:
        # The energies have a product for each lane, and so are longer rows than the others.
        part, named = block.child("energies", "Sums the error's energy."), list(rows.items())
        running = sums_in_rings(part, dict(named[:2]), SignalFactors(factors[:2]), position)
        running += sums_in_rings(block, dict(named[2:]), SignalFactors(factors[2:]), position)
    lengths = []
    for part, total, slots in running:
        length = part.step(Mux(total.value[-1], 0, bit_length(total.value[:-1])), total.time, "length")
        lengths += [of_last_block(part, length.value, length.time + n, position, name) for name, n in slots.items()]
    *energies, descent, correlation = lengths
    # The sum of I's and Q's energy is a bit longer if they are equally long.
    (of_i, of_q), time = block.meet(energies)
    energy = block.capture(Mux(of_i > of_q, of_i, of_q + (of_i == of_q)), time, "newer_energy", of_i.shape())
    # The energy is summed a block ahead of the directions' products, and waits for them.
    return Statistics(descent, correlation, block_before(block, energy, position, "energy"), exponent)
