"""cocotb testbenches of every register, held against the bit-true model."""

from typing import Any

import cocotb
import numpy as np

from fdsic.common.channels import pairs_of
from fdsic.interface.registers import Access
from fdsic.interface.tables import WORD_BYTES
from fdsic.quantize.arithmetic import GUARD_BITS, Codes
from fdsic.quantize.bittrue import BitTrueCanceller
from fdsic.quantize.design import Mode
from fdsic.sim.benches.bench import Bench
from fdsic.sim.reference import require_equal


async def follow(bench: Bench, model: BitTrueCanceller, tx: Codes, rx: Codes) -> Codes:
    """Stream on from wherever the core and the model are, and let the last sample pass the meters."""
    output = await bench.stream(tx, rx)
    require_equal(output, model.process(tx, rx))
    await bench.settle()
    return output


@cocotb.test()
async def register_access(dut: Any) -> None:
    bench = await Bench.start(dut)
    bench.stall(seed=2)
    registers = bench.map.registers
    for name, register in registers.items():
        await bench.expect(name, register.reset)
    for name, register in registers.items():
        if register.access in (Access.CONSTANT, Access.STATUS):
            await bench.write(name, -1, refused=True)
        elif register.access in (Access.CONTROL, Access.SHADOW):
            for pattern in (0x5555_5555, 0xAAAA_AAAA):
                await bench.write(name, pattern)
                kept = pattern & (1 << register.bits) - 1
                await bench.expect(name, kept - register.signed * (kept >> register.bits - 1 << register.bits))
            await bench.write(name, register.reset)
            await bench.write(name, ~register.reset, size=2, refused=True)
    if "ERRORS" in registers:
        await bench.write("ERRORS", 0)
    for name, register in registers.items():
        await bench.expect(name, register.reset)


@cocotb.test()
async def unmapped_addresses(dut: Any) -> None:
    """The words around every mapped run, the row after each table, and addresses with one more bit set."""
    bench = await Bench.start(dut)
    top = 1 << bench.map.address_bits
    table_words = {address for table in bench.map.tables.values() for address, _ in table.writes()}
    mapped = table_words | {register.address for register in bench.map.registers.values()}
    neighbours = {(address + step) % top for address in mapped for step in (-WORD_BYTES, WORD_BYTES)}
    neighbours |= {(table.address + table.shape[0] * table.row_bytes) % top for table in bench.map.tables.values()}
    bases = (bench.map.registers["MODE"].address, max(table_words))
    aliases = {base | 1 << bit for base in bases for bit in range(2, bench.map.address_bits)}
    for address in sorted((neighbours | aliases) - mapped):
        await bench.write(address, 0, refused=True)
        await bench.read(address, refused=True)
    assert await bench.read(max(table_words)) == 0, "a table does not read as zero"
    await bench.write("COMMIT", 1)
    await bench.check_stream(*bench.excerpt(20))


@cocotb.test()
async def modes_and_saturation_count(dut: Any) -> None:
    bench = await Bench.start(dut)
    model = BitTrueCanceller(bench.design)
    tx, rx = bench.corners(seed=2)
    quarters = np.array_split(np.arange(len(tx)).reshape(-1, bench.lanes), 4)
    for mode, part in zip((2, 1, 0, 3), map(np.ravel, quarters), strict=True):
        await bench.write("MODE", mode)
        model.mode = Mode(min(mode, Mode.FULL))
        await follow(bench, model, tx[part], rx[part])
        await bench.expect("SATURATIONS", model.saturated_samples)
    await bench.write("SATURATIONS", 0)
    await bench.expect("SATURATIONS", 0)


@cocotb.test()
async def power_meters(dut: Any) -> None:
    bench = await Bench.start(dut)
    model = BitTrueCanceller(bench.design)
    for tx, rx in (bench.excerpt(60), [codes[: 90 * bench.lanes] for codes in bench.corners()]):
        count, first = min(len(rx) - 5, 1001), 10 * bench.lanes
        await bench.write("METER", count)
        output = await follow(bench, model, tx[:first], rx[:first])
        await bench.expect("METER", count - first)
        output = np.concatenate([output, await follow(bench, model, tx[first:], rx[first:])])
        await bench.expect("METER", 0)
        without_dc = (rx << GUARD_BITS) - bench.dc >> GUARD_BITS
        for name, codes in (("RX", without_dc), ("RESIDUAL", output)):
            energies = [int(np.sum(pairs[:count] ** 2)) for pairs in pairs_of(codes)]
            await bench.expect_each(f"{name}_ENERGY_LO", [energy % 2**32 for energy in energies])
            await bench.expect_each(f"{name}_ENERGY_HI", [energy >> 32 for energy in energies])
