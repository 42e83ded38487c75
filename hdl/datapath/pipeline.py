"""The datapath's timing.

The datapath never stalls. Each accepted sample launches one pulse down a shift register, at least `cycles` clocks
after the one before, and a sample's values are counted in clocks from that launch. A value is `Timed`: it is right
from its `time`, for `cycles` clocks. Blocks take and return such values, so latency is the time of the last one.

With 3 cycles per sample, for samples A and B:

    clock after A's launch      0  1  2  3  4  5  6
    pulse(0)                    1  .  .  1  .  .  .
    x, of time 0                A  A  A  B  B  B
    step(x), of time 1             A  A  A  B  B  B     loaded in every clock
    pulse(2)                    .  .  1  .  .  1  .
    at(x, 3)                             A  A  A  B     loaded by pulse(2): one register spans a whole period
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, cast

from amaranth import Cat, Const, Elaboratable, Module, Mux, Shape, Signal, Value
from amaranth.lib.memory import Memory, ReadPort, WritePort

from fdsic.hdl.verilog.comments import commented
from fdsic.hdl.verilog.growing_wire import GrowingWire

if TYPE_CHECKING:
    from fdsic.hdl.wide.lanes import Lane

PULSE_COMMENT = "bit N is high N clocks after a sample's launch"
# From so many cycles per sample, a sum has time to pass through a memory and back, and memories replace registers.
FOLDED_CYCLES = 3
# A wait of so many sample periods, which would take so many flip-flops, is cheaper in a memory with two counters.
PARKED_PERIODS, PARKED_FLIP_FLOPS = 4, 64
# A core that spares LUTs asks for block RAM from so many bits on. Synthesis would by itself only for far more.
BLOCK_RAM_BITS = 2048
# It also copies a counter that ran up to so many sample periods before, which takes only flip-flops.
COPIED_PERIODS = 2


@dataclass(frozen=True, eq=False)
class Timed:
    value: Value
    time: int


def signed_shape(bound: int) -> Shape:
    return Shape.cast(range(-bound, bound + 1))


def magnitude(shape: Shape) -> int:
    """The largest magnitude that a value of this shape can have."""
    return 1 << shape.width - 1 if shape.signed else (1 << shape.width) - 1


class Block(Elaboratable):
    """One Verilog module of the datapath, which opens with `summary`.

    All blocks of a core share the pulse line, the folding and the registers that carry values along. A reset
    clears the pulse line, which drops the samples in flight, and the counts of samples. The values have none.
    """

    def __init__(self, launch: Value, cycles: int, summary: str, root: "Block | None" = None) -> None:
        self.m = Module()
        self.cycles = cycles
        self.summary = summary
        self.multipliers = 0  # the root counts those of all its blocks
        self.prefers_luts = False  # for small products. Its children take that over
        self.spares_luts: bool = root.spares_luts if root else False  # at the cost of latency and block RAM
        self.lane: Lane | None = None  # in a wide core, if it works on one sample of each beat
        self.parent: Block | None = None
        self.path: tuple[str, ...] = ()  # the names of the blocks down to it, from the root or from its lane
        self._root = root or self
        self._launch = launch
        # Each bit is the one before it, a clock later. Blocks share the line as one port.
        self._pulses: GrowingWire = root._pulses if root else GrowingWire("pulse", commented(PULSE_COMMENT))
        self._copies: dict[tuple[int, int], list[Timed]] = root._copies if root else {}
        # By their kind, their time and their range, so that no two blocks build the same one.
        self.counters: dict[tuple[str, int, int], Signal] = root.counters if root else {}

    def elaborate(self, platform: object) -> Module:
        if self is self._root:
            later = Signal(self.length, name="later_pulses")
            self.m.d.sync += later.eq(self._pulses.signal[:-1])
            self._pulses.drive(self.m, Cat(self._launch, later))
        return self.m

    def child(self, name: str, summary: str) -> "Block":
        self.m.submodules[name] = child = Block(self._launch, self.cycles, summary, self._root)
        child.prefers_luts, child.lane = self.prefers_luts, self.lane
        child.parent, child.path = self, (*self.path, name)
        return child

    @property
    def is_folded(self) -> bool:
        return self.cycles >= FOLDED_CYCLES

    def count_multiplier(self) -> None:
        self._root.multipliers += 1

    def pulse(self, time: int) -> Value:
        """High for one clock, `time` clocks after each launch."""
        return self._pulses.bit(time)

    @property
    def length(self) -> int:
        """The clocks from a sample's launch to its last pulse."""
        return len(self._pulses.signal) - 1

    def wire(self, value: Value, name: str) -> Signal:
        """The same value in the same clock, under a name."""
        wire = Signal(value.shape(), name=name)
        self.m.d.comb += wire.eq(value)
        return wire

    def register(self, value: Value, name: str, shape: Shape | None = None) -> Signal:
        """One clock later. No reset, so that it can pack into a DSP block or a shift register."""
        register = Signal(shape or value.shape(), name=name, reset_less=True)
        self.m.d.sync += register.eq(value)
        return register

    def memory(self, name: str, shape: Shape | int, depth: int, init: Sequence[int] = ()) -> tuple[WritePort, ReadPort]:
        """It reads within the clock. With a register behind that, synthesis can make it a block RAM."""
        is_large = self.spares_luts and Shape.cast(shape).width * depth >= BLOCK_RAM_BITS
        attrs = {"ram_style": "block"} if is_large else None
        self.m.submodules[name] = memory = Memory(shape=shape, depth=depth, init=init, attrs=attrs)
        return memory.write_port(), memory.read_port(domain="comb")

    def word(self, port: ReadPort, address: Callable[[int], Value], time: int, name: str) -> Value:
        """A memory's word in the clock `time`, given its address at any time. A block RAM is read a clock ahead."""
        self.m.d.comb += port.addr.eq(address(time - self.spares_luts))
        return self.register(port.data, name) if self.spares_luts else port.data

    def table(self, name: str, bits: int, words: Sequence[int]) -> ReadPort:
        """A memory that is never written."""
        self.m.submodules[name] = memory = Memory(shape=bits, depth=len(words), init=words)
        return memory.read_port(domain="comb")

    def delay(self, value: Value, clocks: int, name: str) -> Value:
        for step in range(1, clocks + 1):
            value = self.register(value, f"{name}_d{step}")
        return value

    def step(self, value: Value, time: int, name: str, shape: Shape | None = None) -> Timed:
        """Register an expression of values that hold at `time`."""
        register = self.register(value, name, shape)
        register.attrs.update(commented(f"from clock {time + 1}"))
        return Timed(register, time + 1)

    def capture(self, value: Value, time: int, name: str, shape: Shape | None = None) -> Timed:
        """Keep, for a whole sample period, a value that is right only in the clock `time`."""
        return self.step(value, time, name, shape) if self.cycles == 1 else self.keep(value, time, name, shape=shape)

    def keep(self, value: Value, time: int, name: str, when: Value | None = None, shape: Shape | None = None) -> Timed:
        """As `capture`, but it lasts until the next sample, or the next for which `when` is high."""
        kept = Signal(shape or value.shape(), name=name, reset_less=True, attrs=commented(f"from clock {time + 1}"))
        with self.m.If(self.pulse(time) if when is None else self.pulse(time) & when):
            self.m.d.sync += kept.eq(value)
        return Timed(kept, time + 1)

    def at(self, timed: Timed, time: int, clocks: int | None = None) -> Value:
        """The same sample's value at a later time, for a whole period or only for so many clocks.

        It takes one register for each sample period in between, or for a long wait a memory.
        """
        if time < timed.time:
            raise ValueError(f"a value of time {timed.time} is needed at {time}")
        if isinstance(timed.value, Const):
            return timed.value
        copies = self._copies.setdefault((id(timed.value), timed.time), [timed])
        latest = max((copy for copy in copies if copy.time <= time), key=lambda copy: copy.time)
        while latest.time + self.cycles < time + (clocks or self.cycles):
            periods = (time - latest.time) // self.cycles
            is_parked = self.is_folded and periods >= max(PARKED_PERIODS, PARKED_FLIP_FLOPS / len(timed.value))
            until = time if is_parked else min(latest.time + self.cycles, time)
            name = f"{timed.value.name}_t{until}"
            latest = self.capture(self._parked(latest, until - 1, name) if is_parked else latest.value, until - 1, name)
            copies.append(latest)
        return latest.value

    def _parked(self, timed: Timed, clock: int, name: str) -> Value:
        """Combinational: the value in that one clock, from a memory that has a word for each sample in between."""
        bits = ((clock - timed.time) // self.cycles).bit_length()
        write, read = self.memory(f"{name}_waiting", timed.value.shape(), 1 << bits)
        self.m.d.comb += [
            write.en.eq(self.pulse(timed.time)),
            write.addr.eq(self.sample_number(timed.time, bits)[0]),
            write.data.eq(timed.value),
            read.addr.eq(self.sample_number(clock, bits)[0]),
        ]
        return read.data

    def sample_number(self, time: int, bits: int) -> tuple[Value, Value]:
        """The sample's number since reset, modulo 2^bits, and whether that has wrapped. Both are of time `time`."""
        keys = ("number", time, bits), ("wrapped", time, bits)
        reach = range(time - 1, time - 1 - self.spares_luts * COPIED_PERIODS * self.cycles, -1)
        start = next((start for start in reach if ("number", start, bits) in self.counters), None)
        if keys[0] not in self.counters and start is not None:
            for key in keys:
                self.counters[key] = cast(Signal, self.at(Timed(self.counters[key[0], start, bits], start), time))
        if keys[0] not in self.counters:
            comment = commented("of the sample since reset")
            number = Signal(bits, name=f"number_of_{1 << bits}_t{time}", attrs=comment)
            has_wrapped = Signal(name=f"past_{1 << bits}_samples_t{time}")
            with self.m.If(self.pulse(time + self.cycles - 1)):
                self.m.d.sync += [number.eq(number + 1), has_wrapped.eq(has_wrapped | number.all())]
            self.counters.update(zip(keys, (number, has_wrapped), strict=True))
        return self.counters[keys[0]], self.counters[keys[1]]

    def align(self, values: Sequence[Timed]) -> tuple[list[Value], int]:
        """All of them for a whole period, from the time of the latest."""
        time = max(timed.time for timed in values)
        return [self.at(timed, time) for timed in values], time

    def meet(self, values: Sequence[Timed]) -> tuple[list[Value], int]:
        """As `align`, but only for that one clock, which is enough for `capture` and saves registers."""
        time = max(timed.time for timed in values)
        return [self.at(timed, time, 1) for timed in values], time

    def subtract(self, minuend: Timed, subtrahend: Timed, name: str) -> Timed:
        (a, b), time = self.meet([minuend, subtrahend])
        return self.capture(a - b, time, name)

    def subtract_pair(self, minuends: Sequence[Timed], subtrahends: Sequence[Timed], name: str) -> list[Timed]:
        """`subtract` for I and Q."""
        return [self.subtract(a, b, f"{name}_{part}") for part, a, b in zip("iq", minuends, subtrahends, strict=True)]

    def sum_with_carry(self, a: Value, b: Value, carry: Value, name: str) -> Value:
        """Combinational, in one adder: an extra low bit brings the carry in. With b inverted, that subtracts.

        It is written as a difference, whose sides synthesis cannot swap. Logic on b then fits into the adder's LUTs.
        """
        return self.wire(Cat(Const(0, 1), a).as_signed() - (~Cat(carry, b)).as_signed(), name).shift_right(1)

    def zeroed(self, is_off: Timed, timed: Timed) -> Timed:
        """Zero for a sample whose `is_off` is high. That is a flip-flop's own reset; a low one takes inverters."""
        gated = Mux(self.at(is_off, timed.time, 1), 0, timed.value)
        return self.capture(gated, timed.time, f"{timed.value.name}_gated", timed.value.shape())

    def any_of(self, flags: Sequence[Timed], name: str) -> Timed:
        values, time = self.meet(flags)
        return self.capture(Cat(values).any(), time, name)
