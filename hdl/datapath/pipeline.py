"""The datapath's timing.

The datapath never stalls. Each accepted sample launches one pulse down a shift register, at least `cycles`
clocks after the one before, and every register is loaded by that pulse at a fixed time. A value is `Timed`:
it holds for a sample from `time` clocks after the launch, for `cycles` clocks. Blocks take and return such
values, so latency is whatever time the last one has.
"""

from collections.abc import Sequence
from dataclasses import dataclass

from amaranth import Cat, Const, Module, Shape, Signal, Value


@dataclass(frozen=True, eq=False)
class Timed:
    value: Value
    time: int


def signed_shape(bound: int) -> Shape:
    return Shape.cast(range(-bound, bound + 1))


def magnitude(shape: Shape) -> int:
    """The largest magnitude that a value of this shape can have."""
    return 1 << shape.width - 1 if shape.signed else (1 << shape.width) - 1


def equals(value: Value, number: int) -> Value:
    """`value == 0` is emitted as `!value`, which lints as a truncation."""
    return value == number if number else ~value.any()


class Block:
    """One Verilog module of the datapath. All blocks of a core share the pulse line and the folding."""

    def __init__(self, launch: Value, cycles: int, root: "Block | None" = None) -> None:
        self.m = Module()
        self.cycles = cycles
        self.multipliers = 0
        self._root = root or self
        self._pulses = [launch]

    def child(self, name: str) -> "Block":
        child = Block(self._pulses[0], self.cycles, self._root)
        self.m.submodules[name] = child.m
        return child

    def count_multiplier(self) -> None:
        self._root.multipliers += 1

    def pulse(self, time: int) -> Value:
        """High for one clock, `time` clocks after each launch. Reset clears it, and so drops the sample."""
        root = self._root
        while len(root._pulses) <= time:
            later = Signal(name=f"pulse{len(root._pulses)}")
            root.m.d.sync += later.eq(root._pulses[-1])
            root._pulses.append(later)
        return root._pulses[time]

    def register(self, value: Value, name: str, shape: Shape | None = None) -> Signal:
        """One clock later. No reset, so that it can pack into a DSP block or a shift register."""
        register = Signal(shape or value.shape(), name=name, reset_less=True)
        self.m.d.sync += register.eq(value)
        return register

    def delay(self, value: Value, clocks: int, name: str) -> Value:
        for step in range(clocks):
            value = self.register(value, f"{name}_d{step}")
        return value

    def step(self, value: Value, time: int, name: str, shape: Shape | None = None) -> Timed:
        """Register an expression of values that hold at `time`."""
        return Timed(self.register(value, name, shape), time + 1)

    def capture(self, value: Value, time: int, name: str) -> Timed:
        """Keep, for a whole sample period, a value that is right only in the clock `time`."""
        if self.cycles == 1:
            return self.step(value, time, name)
        kept = Signal(value.shape(), name=name, reset_less=True)
        with self.m.If(self.pulse(time)):
            self.m.d.sync += kept.eq(value)
        return Timed(kept, time + 1)

    def at(self, timed: Timed, time: int) -> Value:
        """The same sample's value at a later time: one register for each sample period in between."""
        if time < timed.time:
            raise ValueError(f"a value of time {timed.time} is needed at {time}")
        name = getattr(timed.value, "name", "held")
        while timed.time < time and not isinstance(timed.value, Const):
            until = min(timed.time + self.cycles, time)
            timed = self.capture(timed.value, until - 1, f"{name}_t{until}")
        return timed.value

    def align(self, values: Sequence[Timed]) -> tuple[list[Value], int]:
        time = max(timed.time for timed in values)
        return [self.at(timed, time) for timed in values], time

    def subtract(self, minuend: Timed, subtrahend: Timed, name: str) -> Timed:
        (a, b), time = self.align([minuend, subtrahend])
        return self.step(a - b, time, name)

    def any_of(self, flags: Sequence[Timed], name: str) -> Timed:
        values, time = self.align(flags)
        return self.step(Cat(values).any(), time, name)
