"""A wide core builds a sample's datapath once for each sample of a beat. Each copy is a lane, and lane 0 is earliest.

All lanes launch together and have the same timing, so a `Timed` value of any lane is counted from the beat's launch.
They meet only where a sample needs earlier ones, and `across_lanes` builds such a place once:

    u_datapath.u_sample0.u_fir     what lane 0 has of its own
    u_datapath.u_sample1.u_fir     the same for lane 1
    u_datapath.u_fir               what they share

A core of one sample a clock has no lanes. Each function here then leaves its block as it is.
"""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, TypeVar

from amaranth import Signal

from fdsic.hdl.datapath.pipeline import Block, Timed

Result = TypeVar("Result")
Named = dict[str, Timed]


@dataclass(frozen=True, eq=False)
class _Meeting:
    """For each lane, the wires that it must drive, and what it gets."""

    inputs: list[Named]
    results: Sequence[Any]


@dataclass(eq=False)
class Lane:
    number: int
    count: int
    shared_blocks: dict[tuple[str, ...], Block]  # by their path within a lane
    meetings: list[_Meeting]  # of all lanes, in the order in which each comes to them
    met: int = 0


def sample_lanes(block: Block, count: int) -> list[Block]:
    """A block for each lane. The same must be built on all of them."""
    if count == 1:
        return [block]
    shared_blocks: dict[tuple[str, ...], Block] = {(): block}
    meetings: list[_Meeting] = []
    lanes = [block.child(f"sample{number}", f"Works on sample {number} of each beat.") for number in range(count)]
    for number, each in enumerate(lanes):
        each.lane, each.path = Lane(number, count, shared_blocks, meetings), ()
    return lanes


def shared(block: Block) -> Block:
    """The block of the same name outside the lanes."""
    if block.lane is None:
        return block
    blocks = block.lane.shared_blocks
    if block.path not in blocks:
        assert block.parent is not None
        blocks[block.path] = shared(block.parent).child(block.path[-1], f"For all samples of a beat. {block.summary}")
    return blocks[block.path]


def across_lanes(
    block: Block, inputs: Mapping[str, Timed], build: Callable[[Block, list[Named]], Sequence[Result]]
) -> Result:
    """This lane's result of `build`, which takes the inputs of every lane and gives a result for each.

    The first lane to come here builds it, on wires of the shapes and times of its own inputs. Each lane drives its own.
    """
    lane = block.lane
    if lane is None:
        return build(block, [dict(inputs)])[0]
    if lane.met == len(lane.meetings):
        wires = [
            {name: Timed(Signal(t.value.shape(), name=f"{name}_of_sample{n}"), t.time) for name, t in inputs.items()}
            for n in range(lane.count)
        ]
        lane.meetings.append(_Meeting(wires, build(shared(block), wires)))
    meeting = lane.meetings[lane.met]
    lane.met += 1
    for wire, timed in zip(meeting.inputs[lane.number].values(), inputs.values(), strict=True):
        assert (wire.time, wire.value.shape()) == (timed.time, timed.value.shape()), "the lanes differ"
        block.m.d.comb += wire.value.eq(timed.value)
    return meeting.results[lane.number]


def lane_sum(block: Block, terms: Sequence[Timed], name: str) -> Timed:
    """Of one term from each lane, in a clock for each level of a tree."""
    if len(terms) == 1:
        return terms[0]
    half = len(terms) // 2
    (a, b), time = block.meet([lane_sum(block, terms[:half], f"{name}a"), lane_sum(block, terms[half:], f"{name}b")])
    return block.capture(a + b, time, name)
