"""Coefficient memories: a small one beside each multiplier, with three banks.

Bank 0 holds the trained coefficients and is never written, so that a reset restores them at once. Banks 1
and 2 take turns as the running and the shadow bank. Each sample carries the number of its bank down the
pipeline, so every layer switches at the same sample.

Reading  the address is {bank, slot}, delayed by the lane's skew. The weight is registered, and so is ready one
         clock after the address, together with the lane's operand.
Writing  the bus names a table's row and column. Each chain turns them into a lane and a slot, and writes its
         memory two clocks after the strobe. So the register map does not depend on the folding.
"""

from collections.abc import Sequence
from dataclasses import dataclass

from amaranth import Cat, Const, Value, signed

from fdsic.hdl.datapath.folding import Chain
from fdsic.hdl.datapath.mac import Slots, select
from fdsic.hdl.datapath.pipeline import Block, Timed
from fdsic.interface.tables import Table

BANKS = 3


@dataclass(frozen=True, eq=False)
class TableWrite:
    """A bus write to one word of a table's shadow bank, valid in the clock of `strobe`."""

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
        self._banks = banks
        self.has_bias = biases is not None
        self._writes: dict[tuple[Chain, StoredTable], _ChainWrite] = {}
        self._addresses: dict[Chain, list[Value]] = {}

    def ready(self) -> int:
        return max(timed.time for timed in (self._bank, *self._pages))

    def lane(self, block: Block, slots: Slots, chain: Chain, lane: int, skew: int) -> Value:
        address = self._address(block, slots, chain, skew)
        return self._memory(block, self._weights, chain, lane, address, f"lane{lane}_weight")

    def bias(self, block: Block, slots: Slots, chain: Chain, skew: int) -> Value | None:
        # A table of one column: zeros fill a row's other slots, so that the bias is added once.
        if self._biases is None:
            return None
        address = self._address(block, slots, chain, skew)
        return self._memory(block, self._biases, chain, 0, address, "bias").shift_left(self._bias_shift)

    def _address(self, block: Block, slots: Slots, chain: Chain, skew: int) -> Value:
        if chain not in self._addresses:
            fields = slots.counter(chain.slots), *map(slots.held, (*self._pages, self._bank))
            self._addresses[chain] = [block.wire(Cat(fields), "read_address")]
        line = self._addresses[chain]
        while len(line) <= skew:
            line.append(block.register(line[-1], f"read_address_d{len(line)}"))
        return line[skew]

    def _memory(self, block: Block, stored: StoredTable, chain: Chain, lane: int, address: Value, name: str) -> Value:
        words = stored.table.words
        page_bits = sum(len(page.value) for page in self._pages)
        trained: list[int] = []
        for rows in [[row] for row in range(len(words))] if self._pages else [chain.rows]:
            trained += [0] * (-len(trained) % 2**chain.slot_bits)
            trained += [words[r][c] if c < len(words[r]) else 0 for r in rows for c in chain.columns(lane)]
        depth = self._banks << chain.slot_bits + page_bits
        write_port, read_port = block.memory(f"{name}_banks", signed(stored.table.bits), depth, trained)
        if (chain, stored) not in self._writes:
            self._writes[chain, stored] = _chain_write(block, stored, chain, page_bits)
        write = self._writes[chain, stored]
        block.m.d.comb += [
            write_port.en.eq(write.strobe & (write.lane == lane)),
            write_port.addr.eq(write.address),
            write_port.data.eq(write.data),
            read_port.addr.eq(address),
        ]
        return block.register(read_port.data, name)


def _chain_write(block: Block, stored: StoredTable, chain: Chain, page_bits: int) -> _ChainWrite:
    write = stored.write
    rows, columns = stored.table.shape
    name = stored.table.name.rpartition("_")[2].lower()
    lanes, steps = zip(*(divmod(column, chain.steps) for column in range(columns)), strict=True)
    if page_bits:
        step = block.wire(_lookup(write.column, steps, chain.slot_bits), f"{name}_step_of_column")
        strobe = write.strobe
        slot = Cat(step[: chain.slot_bits], write.row, Const(0, page_bits - len(write.row)))
    else:
        first_slots = [(row - chain.rows.start) % len(chain.rows) * chain.steps for row in range(rows)]
        is_ours = block.wire(_lookup(write.row, [row in chain.rows for row in range(rows)], 1), f"{name}_row_is_ours")
        first_slot = block.wire(_lookup(write.row, first_slots, chain.slot_bits), f"{name}_slot_of_row")
        step = block.wire(_lookup(write.column, steps, chain.slot_bits), f"{name}_step_of_column")
        strobe = write.strobe & is_ours
        slot = (first_slot + step)[: chain.slot_bits]
    return _ChainWrite(
        block.register(strobe, f"{name}_write"),
        block.register(_lookup(write.column, lanes, max(lanes).bit_length()), f"{name}_write_lane"),
        block.register(Cat(slot, write.bank), f"{name}_write_address"),
        block.register(write.data, f"{name}_write_data"),
    )


def _lookup(index: Value, table: Sequence[int], bits: int) -> Value:
    constants = {entry: Const(int(entry), max(bits, 1)) for entry in table}
    return select(index, [constants[entry] for entry in table])
