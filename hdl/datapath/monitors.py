"""What software can observe: the power meters and the saturation count."""

from amaranth import Cat, Signal

from fdsic.hdl.axi.lite import RegisterFile
from fdsic.hdl.datapath.mac import sums_of_products
from fdsic.hdl.datapath.pipeline import Block, Timed


def power_meters(block: Block, bus: RegisterFile, signals: dict[str, list[Timed]]) -> None:
    """Sum I^2 + Q^2 of each signal over the same N samples, then stop, so that software reads at leisure."""
    powers = sums_of_products(block, [[(1, i, i), (1, q, q)] for i, q in signals.values()])
    values, time = block.align(powers)
    left, measuring = bus.value["METER"], Signal()
    energies = [Cat(bus.value[f"{name}_ENERGY_LO"], bus.value[f"{name}_ENERGY_HI"]) for name in signals]
    with block.m.If(bus.written["METER"]):
        block.m.d.sync += [left.eq(bus.data), measuring.eq(bus.data[: len(left)].any())]
        block.m.d.sync += [energy.eq(0) for energy in energies]
    with block.m.Elif(block.pulse(time) & measuring):
        block.m.d.sync += [left.eq(left - 1), measuring.eq(left != 1)]
        for energy, value in zip(energies, values, strict=True):
            block.m.d.sync += energy.eq(energy + value[:-1])


def saturation_counter(block: Block, bus: RegisterFile, saturated: Timed) -> None:
    count = bus.value["SATURATIONS"]
    with block.m.If(bus.written["SATURATIONS"]):
        block.m.d.sync += count.eq(0)
    with block.m.Elif(block.pulse(saturated.time) & saturated.value):
        block.m.d.sync += count.eq(count + 1)
