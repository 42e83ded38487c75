"""What software can observe: the power meters and the saturation count. Neither is on the path to the output."""

from amaranth import Cat, Signal

from fdsic.hdl.axi.lite import RegisterFile
from fdsic.hdl.datapath.mac import powers
from fdsic.hdl.datapath.pipeline import Block, Timed
from fdsic.hdl.verilog.comments import commented


def power_meters(parent: Block, bus: RegisterFile, signals: dict[str, list[Timed]]) -> list[Timed]:
    """Sum I^2 + Q^2 of each signal over the same N samples, then stop, so that software reads at leisure.

    Registers    a write of N to METER zeroes the sums and starts them; NAME_ENERGY_LO and _HI hold them.
    Multipliers  two products a sample for each signal.
    Gives        each signal's I^2 + Q^2.
    """
    block = parent.child("meters", "Sums the power of rx and of the output over the METER samples after a write to it.")
    each_power = powers(block, {f"{name.lower()}_power": pair for name, pair in signals.items()})
    squares, time = block.meet(each_power)
    # Counting up takes no LUTs beside the carry chain, and counting down takes one a bit.
    bits = len(bus.value["METER"])
    done = Signal(bits, init=2**bits - 1, attrs=commented("the samples that are left, inverted"))
    block.m.d.comb += bus.value["METER"].eq(~done)
    measuring = Signal()
    energies = [Cat(bus.value[f"{name}_ENERGY_LO"], bus.value[f"{name}_ENERGY_HI"]) for name in signals]
    with block.m.If(bus.written["METER"]):
        block.m.d.sync += [done.eq(~bus.data), measuring.eq(bus.data[:bits].any())]
        block.m.d.sync += [energy.eq(0) for energy in energies]
    with block.m.Elif(block.pulse(time) & measuring):
        block.m.d.sync += [done.eq(done + 1), measuring.eq(~done[1:].all())]
        for energy, power in zip(energies, squares, strict=True):
            # A sum of squares is never negative, so its sign bit is left out.
            block.m.d.sync += energy.eq(energy + power[:-1])
    return each_power


def saturation_counter(block: Block, bus: RegisterFile, saturated: Timed) -> None:
    """SATURATIONS counts the samples whose flag is high. It wraps, and any write clears it."""
    count = bus.value["SATURATIONS"]
    with block.m.If(bus.written["SATURATIONS"]):
        block.m.d.sync += count.eq(0)
    with block.m.Elif(block.pulse(saturated.time) & saturated.value):
        block.m.d.sync += count.eq(count + 1)
