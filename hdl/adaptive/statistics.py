"""The sums over a block by which the rules judge it, as in `Statistics`.

Multipliers  four products a sample.
"""

from dataclasses import dataclass

from amaranth import Mux

from fdsic.hdl.adaptive.preconditioner import Directions
from fdsic.hdl.adaptive.schedule import Position, bit_length, block_before, block_sums
from fdsic.hdl.datapath.mac import SignalFactors
from fdsic.hdl.datapath.pipeline import Block, Timed


@dataclass(frozen=True, eq=False)
class Statistics:
    """Bit lengths, of the block whose direction is now being applied. They hold for a whole block."""

    descent: Timed
    correlation: Timed
    energy: Timed
    exponent: Timed


def statistics_of(
    parent: Block, directions: Directions, error: list[Timed], exponent: Timed, position: Position
) -> Statistics:
    """`error` is the running block's, and `exponent` already that of two blocks before."""
    block = parent.child("statistics", "Sums the error's energy, and the gradient times two directions.")
    e_i, e_q, _ = error
    rows = {"energy_i": [e_i], "energy_q": [e_q], "descent": [directions.newest], "correlation": [directions.oldest]}
    factors = SignalFactors([[e_i], [e_q], [directions.gradient], [directions.gradient]])

    def length(chain: Block, total: Timed) -> Timed:
        is_negative = total.value[-1]
        return chain.step(Mux(is_negative, 0, bit_length(total.value[:-1])), total.time, "length")

    *energies, descent, correlation = block_sums(block, rows, factors, position, length)
    # The sum of I's and Q's energy is a bit longer if they are equally long.
    (of_i, of_q), time = block.align(energies)
    energy = block.step(Mux(of_i > of_q, of_i, of_q + (of_i == of_q)), time, "newer_energy", of_i.shape())
    # The energy is summed a block ahead of the directions' products, and waits for them.
    return Statistics(descent, correlation, block_before(block, energy, position, "energy"), exponent)
