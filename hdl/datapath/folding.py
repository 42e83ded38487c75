"""Shares a matrix's products among the fewest multipliers that finish within one sample period."""

from dataclasses import dataclass
from math import ceil


@dataclass(frozen=True)
class Chain:
    """`lanes` multipliers whose products are summed. They work through `rows` in turn, `steps` clocks each.

    In slot `position * steps + step`, lane n multiplies column `n * steps + step` of the row at `position`.
    """

    rows: range
    lanes: int
    steps: int

    @property
    def slots(self) -> int:
        return len(self.rows) * self.steps

    @property
    def slot_bits(self) -> int:
        return (self.slots - 1).bit_length()

    def columns(self, lane: int) -> range:
        """The last lane's range may run past the matrix; those products get a zero weight."""
        return range(lane * self.steps, (lane + 1) * self.steps)


def fold(rows: int, columns: int, cycles: int) -> list[Chain]:
    """Chains of unequal sizes waste less: 17 x 26 in 8 cycles takes 26 + 26 + 4 lanes, not 17 x 4."""

    def lanes(count: int) -> int:
        return ceil(columns / (cycles // count))

    best: list[tuple[int, ...]] = [()]
    for total in range(1, rows + 1):
        splits = [(count, *best[total - count]) for count in range(min(total, cycles), 0, -1)]
        best.append(min(splits, key=lambda split: (sum(map(lanes, split)), len(split))))
    chains = []
    first = 0
    for count in best[rows]:
        chains.append(Chain(range(first, first + count), lanes(count), ceil(columns / lanes(count))))
        first += count
    return chains
