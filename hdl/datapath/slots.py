"""The clocks of a sample period, in each of which a shared multiplier or memory serves another value."""

from collections.abc import Callable, Mapping, Sequence
from typing import cast

from amaranth import Const, Mux, Signal, Value

from fdsic.hdl.datapath.pipeline import COPIED_PERIODS, Block, Timed
from fdsic.hdl.verilog.comments import commented

ZERO = Timed(Const(0, 1), 0)


class Slots:
    """Slot n is the clock `start` + n. The counter restarts a clock before, so `start` cannot be the launch itself."""

    def __init__(self, block: Block, start: int) -> None:
        self.start = start
        self._block = block

    def later(self, clocks: int) -> "Slots":
        return Slots(self._block, self.start + clocks)

    def counter(self, period: int) -> Value:
        """0 at `start`, then counting modulo `period`."""
        if period == 1:
            return Const(0, 0)
        block, counters = self._block, self._block.counters
        key = "slot", self.start, period
        if key not in counters:
            comment = commented(f"0 in clock {self.start}, then counts modulo {period}")
            count = counters[key] = Signal(range(period), name=f"slot_of_{period}_t{self.start}", attrs=comment)
            earlier = counters.get(("slot", self.start - 1, period))
            reach = range(self.start - block.spares_luts * COPIED_PERIODS * block.cycles, self.start)
            if earlier is None and any(("slot", start, period) in counters for start in reach):
                earlier = cast(Signal, self.later(-1).counter(period))
            restart = block.pulse(self.start - 1) | (count == period - 1)
            block.m.d.sync += count.eq(Mux(restart, 0, count + 1) if earlier is None else earlier)
        return counters[key]

    def held(self, timed: Timed, count: int) -> Value:
        """The value in the first `count` slots."""
        return self._block.at(timed, self.start, count)

    def in_turn(self, operands: Sequence[Timed]) -> Value:
        """Combinational: the n-th operand in slot n. Operands that repeat share the mux inputs."""
        first = {timed: operands.index(timed) for timed in operands}
        last = {timed: slot for slot, timed in enumerate(operands)}
        values = {t: self._block.at(t, self.start + first[t], last[t] - first[t] + 1) for t in first}
        period = next(n for n in range(1, len(operands) + 1) if operands[n:] == operands[:-n])
        return select(self.counter(period), [values[timed] for timed in operands[:period]])

    def constants(self, numbers: Sequence[int]) -> Value:
        """Combinational: the n-th number in slot n."""
        return lookup(self.counter(len(numbers)), numbers)

    def are_running(self, count: int, name: str) -> Value:
        """High in the first `count` slots of each sample."""
        block = self._block
        if count == 1:
            return block.pulse(self.start)
        running = Signal(name=name, attrs=commented(f"high from clock {self.start} to {self.start + count - 1}"))
        block.m.d.sync += running.eq(block.pulse(self.start - 1) | running & ~block.pulse(self.start + count - 1))
        return running


def through_one(
    block: Block, values: Mapping[str, Timed], pipeline: Callable[[Timed, str], Timed], ready: int = 0
) -> list[Timed]:
    """Each value's result, under its name. As many as a period has clocks share one pipeline, which takes a name."""
    results = []
    for first in range(0, len(values), block.cycles):
        names = list(values)[first : first + block.cycles]
        slots = Slots(block, max(ready, *(values[name].time for name in names)))
        chosen = block.step(slots.in_turn([values[name] for name in names]), slots.start, f"for_{names[0]}")
        result = pipeline(chosen, f"{names[0]}_in_turn")
        results += [block.capture(result.value, result.time + slot, name) for slot, name in enumerate(names)]
    return results


def select(index: Value, choices: Sequence[Value]) -> Value:
    """choices[index] as a tree of two-way muxes, in which indices past the end cost nothing."""
    for bit in index:
        pairs = [choices[start : start + 2] for start in range(0, len(choices), 2)]
        choices = [pair[0] if pair[0] is pair[-1] else Mux(bit, pair[1], pair[0]) for pair in pairs]
    return choices[0]


def lookup(index: Value, table: Sequence[int], bits: int | None = None) -> Value:
    """`select` among numbers, of `bits` or as wide as the largest."""
    width = max(int(max(table)).bit_length() if bits is None else bits, 1)
    constants = {entry: Const(int(entry), width) for entry in table}
    return select(index, [constants[entry] for entry in table])
