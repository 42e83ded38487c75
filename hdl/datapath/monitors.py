"""What software can observe: the power meters and the saturation count. Neither is on the path to the output."""

from collections.abc import Sequence

from amaranth import Cat, Mux, Signal, Value

from fdsic.hdl.axi.lite import RegisterFile
from fdsic.hdl.datapath.mac import powers
from fdsic.hdl.datapath.pipeline import Block, Timed
from fdsic.hdl.verilog.comments import commented
from fdsic.hdl.wide.lanes import lane_sum, sample_lanes


def power_meters(parent: Block, bus: RegisterFile, lanes: Sequence[dict[str, list[Timed]]]) -> list[list[Timed]]:
    """Sum I^2 + Q^2 of each signal over the same N samples, then stop, so that software reads at leisure.

    Takes        each lane's signals.
    Registers    a write of N to METER zeroes the sums and starts them; NAME_ENERGY_LO and _HI hold them.
    Multipliers  two products a sample for each signal.
    Gives        for each lane, each signal's I^2 + Q^2.
    """
    block = parent.child("meters", "Sums the power of rx and of the output over the METER samples after a write to it.")
    by_lane = [
        powers(part, {f"{name.lower()}_power": pair for name, pair in signals.items()})
        for part, signals in zip(sample_lanes(block, len(lanes)), lanes, strict=True)
    ]
    energies = {name: Cat(bus.value[f"{name}_ENERGY_LO"], bus.value[f"{name}_ENERGY_HI"]) for name in lanes[0]}
    if len(lanes) == 1:
        _sum_samples(block, bus, by_lane[0], list(energies.values()))
    else:
        _sum_beats(block, bus, by_lane, energies)
    return by_lane


def _sum_samples(block: Block, bus: RegisterFile, each_power: list[Timed], energies: list[Value]) -> None:
    squares, time = block.meet(each_power)
    # Counting up takes no LUTs beside the carry chain, and counting down takes one a bit.
    bits = len(bus.value["METER"])
    done = Signal(bits, init=2**bits - 1, attrs=commented("the samples that are left, inverted"))
    block.m.d.comb += bus.value["METER"].eq(~done)
    measuring = Signal()
    with block.m.If(bus.written["METER"]):
        block.m.d.sync += [done.eq(~bus.data), measuring.eq(bus.data[:bits].any())]
        block.m.d.sync += [energy.eq(0) for energy in energies]
    with block.m.Elif(block.pulse(time) & measuring):
        block.m.d.sync += [done.eq(done + 1), measuring.eq(~done[1:].all())]
        for energy, power in zip(energies, squares, strict=True):
            # A sum of squares is never negative, so its sign bit is left out.
            block.m.d.sync += energy.eq(energy + power[:-1])


def _sum_beats(block: Block, bus: RegisterFile, by_lane: list[list[Timed]], energies: dict[str, Value]) -> None:
    """The last beat may count only in part. Its sum lands after METER has ended, but sooner than another read can."""
    m, lanes, left, restarts = block.m, len(by_lane), bus.value["METER"], bus.written["METER"]
    time = max(power.time for power in by_lane[0])
    measuring = [Signal(name=f"measures_sample{lane}") for lane in range(lanes)]
    with m.If(restarts):
        m.d.sync += [left.eq(bus.data), *(flag.eq(bus.data[: len(left)] > n) for n, flag in enumerate(measuring))]
    with m.Elif(block.pulse(time)):
        m.d.sync += left.eq(Mux(measuring[-1], left - lanes, 0))
        m.d.sync += [flag.eq(left > lanes + n) for n, flag in enumerate(measuring)]

    def restarted(value: Value, name: str) -> Signal:
        """A register in which nothing of an earlier measurement stays."""
        register = Signal(value.shape(), name=name)
        m.d.sync += register.eq(Mux(restarts, 0, value))
        return register

    for (name, energy), *of_lanes in zip(energies.items(), *by_lane, strict=True):
        counts = (block.pulse(time) & flag for flag in measuring)
        masked = (Mux(flag, block.at(power, time)[:-1], 0) for flag, power in zip(counts, of_lanes, strict=True))
        terms = [restarted(each, f"{name.lower()}_term{lane}") for lane, each in enumerate(masked)]
        while len(terms) > 1:
            pairs = enumerate(zip(terms[::2], terms[1::2], strict=True))
            terms = [restarted(a + b, f"{name.lower()}_sum{n}_of_{len(terms) // 2}") for n, (a, b) in pairs]
        m.d.sync += energy.eq(Mux(restarts, 0, energy + terms[0]))


def saturation_counter(block: Block, bus: RegisterFile, flags: Sequence[Timed]) -> None:
    """SATURATIONS counts the samples whose flag is high, in all lanes. It wraps, and any write clears it."""
    count, saturated = bus.value["SATURATIONS"], lane_sum(block, flags, "saturated_samples")
    is_any, more = (saturated.value, 1) if len(flags) == 1 else (saturated.value.any(), saturated.value)
    with block.m.If(bus.written["SATURATIONS"]):
        block.m.d.sync += count.eq(0)
    with block.m.Elif(block.pulse(saturated.time) & is_any):
        block.m.d.sync += count.eq(count + more)
