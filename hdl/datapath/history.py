"""The last samples of a signal: in a line of registers, or in a folded core in memories.

A folded multiplier takes one tap in each clock. A small memory beside it then replaces both the registers and the mux
that picks among them. Sample n lies at address n, modulo the depth. A memory cannot be cleared in one clock, so reads
that reach back past the last reset are masked.
"""

from collections.abc import Sequence
from dataclasses import dataclass

from amaranth import Cat, Const, Mux, Signal, Value

from fdsic.hdl.datapath.pipeline import Block, Timed
from fdsic.hdl.datapath.slots import ZERO, Slots
from fdsic.hdl.wide.lanes import across_lanes


@dataclass(frozen=True, eq=False)
class History:
    """Named features, which hold from `time`. Each reader gets a memory of its own."""

    block: Block
    features: dict[str, Timed]
    time: int


@dataclass(frozen=True, eq=False)
class Past:
    """A feature as it was `lag` samples ago. It can be read at any clock from `time` on, at no cost in registers."""

    history: History
    feature: str
    lag: int

    @property
    def time(self) -> int:
        return self.history.time + 1


Operand = Timed | Past


def tap_line(block: Block, features: dict[str, Timed], taps: Sequence[int], ready: int = 0) -> list[Timed]:
    """All features at each tap in turn, from `ready` on or as soon as they can be."""
    return across_lanes(block, features, lambda line, lanes: tap_lines(line, lanes, taps, ready))


def tap_lines(block: Block, lanes: Sequence[dict[str, Timed]], taps: Sequence[int], ready: int) -> list[list[Timed]]:
    """`tap_line` for each lane. One line serves them all: it has the newest sample first, and moves on by a beat."""
    time = max(ready - 1, *(timed.time for timed in lanes[0].values()))
    newer = [[block.at(timed, time, 1) for timed in features.values()] for features in reversed(lanes)]
    line = []
    with block.m.If(block.pulse(time)):
        for age in range(len(lanes) + max(taps)):
            values = newer[age]
            stage = [Signal(v.shape(), name=f"tap{age}_{label}") for label, v in zip(lanes[0], values, strict=True)]
            block.m.d.sync += [register.eq(value) for register, value in zip(stage, values, strict=True)]
            line.append([Timed(register, time + 1) for register in stage])
            newer.append(list(stage))
    return [[timed for tap in taps for timed in line[age + tap]] for age in reversed(range(len(lanes)))]


def tapped(block: Block, features: dict[str, Timed], taps: Sequence[int], ready: int = 0) -> list[Operand]:
    """As `tap_line`, for the MAC engine alone."""
    return tapped_groups(block, [features], [taps], ready)


def tapped_groups(
    block: Block, features: Sequence[dict[str, Timed]], taps: Sequence[Sequence[int]], ready: int = 0
) -> list[Operand]:
    """Each group's features at its own taps. They share one history, so that a multiplier may serve two groups."""
    if block.is_folded:
        return _pasts(block, features, taps)
    return [timed for group in zip(features, taps, strict=True) for timed in tap_line(block, *group, ready)]


def layer_inputs(block: Block, features: Sequence[dict[str, Timed]], taps: Sequence[Sequence[int]]) -> list[Operand]:
    """As `tapped_groups`, for a layer of stored weights. In a lane, its fast FIR builds the lines that it needs."""
    return _pasts(block, features, taps) if block.lane else tapped_groups(block, features, taps)


def _pasts(block: Block, features: Sequence[dict[str, Timed]], taps: Sequence[Sequence[int]]) -> list[Operand]:
    all_features = {name: timed for each in features for name, timed in each.items()}
    history = History(block, all_features, max(timed.time for timed in all_features.values()))
    groups = zip(features, taps, strict=True)
    return [Past(history, feature, tap) for names, lags in groups for tap in lags for feature in names]


def recalled(block: Block, slots: Slots, operands: Sequence[Operand], name: str) -> Value:
    """The n-th operand a clock after slot n, where some are the past of one history."""
    pasts = [operand for operand in operands if isinstance(operand, Past)]
    history = pasts[0].history
    # A memory takes its features one a clock. In this order, each is there by the slot that first reads it.
    features = list(dict.fromkeys(past.feature for past in pasts))
    read_slots = [operand if isinstance(operand, Past) else pasts[-1] for operand in operands]
    # Later samples are written while this one waits for its slot.
    depth = max(past.lag + (slots.start + n - past.time) // block.cycles for n, past in enumerate(read_slots)) + 1
    bits = max((depth - 1).bit_length(), 1)
    feature_bits = (len(features) - 1).bit_length()

    writing = Slots(history.block, history.time)
    word = writing.in_turn([history.features[feature] for feature in features])
    write, read = block.memory(f"{name}_history", word.shape(), len(features) << bits)
    newest, _ = history.block.sample_number(history.time, bits)
    block.m.d.comb += [
        write.en.eq(writing.are_running(len(features), f"{name}_is_written")),
        write.addr.eq(Cat(newest, writing.counter(len(features)))),
        write.data.eq(word),
    ]

    ahead = slots.later(-1)
    number, has_wrapped = block.sample_number(ahead.start, bits)
    behind = block.wire(number - ahead.constants([past.lag for past in read_slots]), f"{name}_behind")
    feature = ahead.constants([features.index(past.feature) for past in read_slots]) if feature_bits else Const(0, 0)
    is_other = ahead.constants([isinstance(operand, Timed) for operand in operands])
    block.m.d.comb += read.addr.eq(block.register(Cat(behind[:bits], feature), f"{name}_address"))
    is_masked = block.register(is_other | ~has_wrapped & behind[-1], f"{name}_is_masked")
    past = block.register(Mux(is_masked, 0, read.data), name)
    others = [each if isinstance(each, Timed) else ZERO for each in operands]
    # Apart from the others, the mask is its flip-flops' own reset and takes no LUTs.
    return past if set(others) == {ZERO} else past | block.register(slots.in_turn(others), f"{name}_other")
