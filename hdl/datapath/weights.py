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
from amaranth.lib.memory import Memory

from fdsic.hdl.axi.registers import Table
from fdsic.hdl.datapath.folding import Chain
from fdsic.hdl.datapath.mac import Slots, select
from fdsic.hdl.datapath.pipeline import Block, Timed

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
    """The MAC engine's factors for a layer: its weights, and its biases if it has any."""

    def __init__(self, weights: StoredTable, biases: StoredTable | None, bias_shift: int, bank: Timed) -> None:
        self._weights, self._biases, self._bias_shift, self._bank = weights, biases, bias_shift, bank
        self._writes: dict[tuple[Chain, StoredTable], _ChainWrite] = {}
        self._addresses: dict[Chain, list[Value]] = {}

    def ready(self) -> int:
        return self._bank.time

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
            self._addresses[chain] = [
                block.wire(Cat(slots.counter(chain.slots), slots.held(self._bank)), "read_address")
            ]
        line = self._addresses[chain]
        while len(line) <= skew:
            line.append(block.register(line[-1], f"read_address_d{len(line)}"))
        return line[skew]

    def _memory(self, block: Block, stored: StoredTable, chain: Chain, lane: int, address: Value, name: str) -> Value:
        words = stored.table.words
        trained = [words[r][c] if c < len(words[r]) else 0 for r in chain.rows for c in chain.columns(lane)]
        memory = Memory(shape=signed(stored.table.bits), depth=BANKS << chain.slot_bits, init=trained)
        block.m.submodules[f"{name}_banks"] = memory
        if (chain, stored) not in self._writes:
            self._writes[chain, stored] = _chain_write(block, stored, chain)
        write = self._writes[chain, stored]
        write_port, read_port = memory.write_port(), memory.read_port(domain="comb")
        block.m.d.comb += [
            write_port.en.eq(write.strobe & (write.lane == lane)),
            write_port.addr.eq(write.address),
            write_port.data.eq(write.data),
            read_port.addr.eq(address),
        ]
        return block.register(read_port.data, name)


def _chain_write(block: Block, stored: StoredTable, chain: Chain) -> _ChainWrite:
    write, (rows, columns) = stored.write, stored.table.shape
    name = stored.table.name.rpartition("_")[2].lower()
    first_slots = [(row - chain.rows.start) % len(chain.rows) * chain.steps for row in range(rows)]
    lanes, steps = zip(*(divmod(column, chain.steps) for column in range(columns)), strict=True)
    is_ours = block.wire(_lookup(write.row, [row in chain.rows for row in range(rows)], 1), f"{name}_row_is_ours")
    first_slot = block.wire(_lookup(write.row, first_slots, chain.slot_bits), f"{name}_slot_of_row")
    step = block.wire(_lookup(write.column, steps, chain.slot_bits), f"{name}_step_of_column")
    return _ChainWrite(
        block.register(write.strobe & is_ours, f"{name}_write"),
        block.register(_lookup(write.column, lanes, max(lanes).bit_length()), f"{name}_write_lane"),
        block.register(Cat((first_slot + step)[: chain.slot_bits], write.bank), f"{name}_write_address"),
        block.register(write.data, f"{name}_write_data"),
    )


def _lookup(index: Value, table: Sequence[int], bits: int) -> Value:
    constants = {entry: Const(int(entry), max(bits, 1)) for entry in table}
    return select(index, [constants[entry] for entry in table])
