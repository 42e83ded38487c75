"""Coefficient memories: a small one beside each multiplier, with three banks.

Bank 0 holds the trained coefficients and is never written, so that a reset restores them at once. Banks 1
and 2 take turns as the running and the shadow bank. Each sample carries the number of its bank down the
pipeline, so every layer switches at the same sample.

Reading  the address is {bank, slot, page}, delayed by the lane's skew. The weight is registered, and so is ready one
         clock after the address, together with the lane's operand.
Writing  the bus names a table's row and column. Each chain turns them into a lane and a slot, and writes its
         memory two clocks after the strobe. So the register map does not depend on the folding.

The lanes of a wide core need each weight in the same clock, so they share its memory.
"""

from dataclasses import dataclass

from amaranth import Cat, Const, Value, signed

from fdsic.hdl.datapath.folding import Chain
from fdsic.hdl.datapath.pipeline import Block, Timed
from fdsic.hdl.datapath.slots import Slots, lookup
from fdsic.interface.tables import Table

BANKS = 3
# The smallest LUT memory has so many words, so packing the banks any closer saves nothing.
SMALLEST_MEMORY = 32


@dataclass(frozen=True, eq=False)
class TableWrite:
    """A bus write to one word of a table's shadow bank, valid in the clock of `strobe`. The bus holds it one more."""

    strobe: Value
    bank: Value
    row: Value
    column: Value
    data: Value


@dataclass(frozen=True, eq=False)
class StoredTable:
    table: Table
    write: TableWrite


@dataclass(frozen=True, eq=False)
class _ChainWrite:
    """A write as one chain sees it, a clock after the bus."""

    strobe: Value
    lane: Value
    address: Value
    data: Value


class StoredWeights:
    """The MAC engine's factors for a layer: its weights, and its biases if it has any.

    With a `page`, the engine has one row, and each sample's page says which row of the table that is.
    """

    is_in_memory = True

    def __init__(
        self,
        weights: StoredTable,
        biases: StoredTable | None,
        bias_shift: int,
        bank: Timed,
        page: Timed | None = None,
        banks: int = BANKS,
    ) -> None:
        self._weights = weights
        self._biases = biases
        self._bias_shift = bias_shift
        self._bank = bank
        self._pages = [page] if page else []
        self._page_bits = len(page.value) if page else 0
        self._banks = banks
        self.has_bias = biases is not None
        self._writes: dict[tuple[Chain, StoredTable], _ChainWrite] = {}
        self._addresses: dict[tuple[Chain, int], list[Value]] = {}
        self._words: dict[tuple[Chain, int, str], Value] = {}

    def ready(self) -> int:
        return max(timed.time for timed in (self._bank, *self._pages))

    def lane(self, block: Block, slots: Slots, chain: Chain, lane: int, skew: int) -> Value:
        return self._word(block, self._weights, slots, chain, lane, skew, f"lane{lane}_weight")

    def bias(self, block: Block, slots: Slots, chain: Chain, skew: int) -> Value | None:
        # A table of one column: zeros fill a row's other slots, so that the bias is added once.
        if self._biases is None:
            return None
        return self._word(block, self._biases, slots, chain, 0, skew, "bias").shift_left(self._bias_shift)

    def all_words(self, block: Block, time: int) -> list[tuple[list[Timed], Timed | None]]:
        """Each row's weights and its bias, read in the clock `time` or as soon as they can be. For no folded core."""
        rows, columns = self._weights.table.shape
        slots, results = Slots(block, max(time, self.ready())), []
        for row in range(rows):
            part, chain = (
                block.child(f"weights{row}", f"The weights of row {row}."),
                Chain(range(row, row + 1), columns, 1),
            )
            weights = [Timed(self.lane(part, slots, chain, column, 0), slots.start + 1) for column in range(columns)]
            for column, weight in enumerate(weights):
                weight.value.name = f"row{row}_weight{column}"
            bias = self.bias(part, slots, chain, 0)
            results.append((weights, None if bias is None else Timed(part.wire(bias, f"bias{row}"), slots.start + 1)))
        return results

    def _word(
        self, block: Block, stored: StoredTable, slots: Slots, chain: Chain, lane: int, skew: int, name: str
    ) -> Value:
        key = chain, slots.start + skew, name
        if key not in self._words:
            self._words[key] = self._memory(block, stored, chain, lane, self._address(block, slots, chain, skew), name)
        return self._words[key]

    def _address(self, block: Block, slots: Slots, chain: Chain, skew: int) -> Value:
        if (chain, slots.start) not in self._addresses:
            *page, bank = (slots.held(timed, chain.slots) for timed in (*self._pages, self._bank))
            place = banked(bank, slots.counter(chain.slots), self._stride(chain), self._banks)
            address = block.wire(Cat(*page, place), f"read_address_t{slots.start}")
            self._addresses[chain, slots.start] = [address]
        line = self._addresses[chain, slots.start]
        while len(line) <= skew:
            line.append(block.register(line[-1], f"read_address_t{slots.start + len(line)}"))
        return line[skew]

    def _memory(self, block: Block, stored: StoredTable, chain: Chain, lane: int, address: Value, name: str) -> Value:
        words = stored.table.words
        cells = [(row, column) for row in chain.rows for column in chain.columns(lane)]
        if self._pages:
            cells = [(page, column) for column in chain.columns(lane) for page in range(1 << self._page_bits)]
        trained = [words[r][c] if r < len(words) and c < len(words[r]) else 0 for r, c in cells]
        depth = self._banks * self._stride(chain) << self._page_bits
        write_port, read_port = block.memory(f"{name}_banks", signed(stored.table.bits), depth, trained)
        if (chain, stored) not in self._writes:
            self._writes[chain, stored] = self._chain_write(block, stored, chain)
        write = self._writes[chain, stored]
        block.m.d.comb += [
            write_port.en.eq(write.strobe & (write.lane == lane)),
            write_port.addr.eq(write.address),
            write_port.data.eq(write.data),
            read_port.addr.eq(address),
        ]
        return block.register(read_port.data, name)

    def _stride(self, chain: Chain) -> int:
        """A bank's share of the slots. A power of two needs no adder, so it is taken unless it doubles the memory."""
        roomy = 1 << chain.slot_bits
        packed_bits, roomy_bits = ((self._banks * stride - 1).bit_length() for stride in (chain.slots, roomy))
        is_large = self._banks * roomy << self._page_bits > SMALLEST_MEMORY
        return chain.slots if is_large and packed_bits < roomy_bits else roomy

    def _chain_write(self, block: Block, stored: StoredTable, chain: Chain) -> _ChainWrite:
        write = stored.write
        rows, columns = stored.table.shape
        name = stored.table.name.rpartition("_")[2].lower()
        lanes, steps = zip(*(divmod(column, chain.steps) for column in range(columns)), strict=True)
        slot: Value = block.wire(lookup(write.column, steps, chain.slot_bits), f"{name}_step_of_column")
        strobe, page = write.strobe, []
        if self._pages:
            page = [write.row, Const(0, self._page_bits - len(write.row))]
        else:
            first_slots = [(row - chain.rows.start) % len(chain.rows) * chain.steps for row in range(rows)]
            strobe &= block.wire(lookup(write.row, [row in chain.rows for row in range(rows)]), f"{name}_row_is_ours")
            slot += block.wire(lookup(write.row, first_slots, chain.slot_bits), f"{name}_slot_of_row")
        place = banked(write.bank, slot[: chain.slot_bits], self._stride(chain), self._banks)
        return _ChainWrite(
            block.register(strobe, f"{name}_write"),
            block.register(lookup(write.column, lanes), f"{name}_write_lane"),
            block.register(Cat(*page, place), f"{name}_write_address"),
            block.register(write.data, f"{name}_write_data"),
        )


def banked(bank: Value, place: Value, stride: int, banks: int) -> Value:
    """Combinational: `bank` times `stride`, plus a `place` below that."""
    if stride == 1 << len(place):
        return Cat(place, bank)
    return (lookup(bank, range(0, banks * stride, stride)) + place)[: (banks * stride - 1).bit_length()]
