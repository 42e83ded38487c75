from dataclasses import replace

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from fdsic.hdl.axi.lite import OKAY, SLVERR, RegisterFile
from fdsic.interface.loads import LoadStatus
from fdsic.interface.registers import BusError, RegisterMap
from tests.designs import random_design

MAP = RegisterMap(random_design("linear", taps=3), delay_bits=4)
ADDRESS = {name: register.address for name, register in MAP.registers.items()}
TABLE_WRITES = [(address, word & 0xFFFF_FFFF) for address, word in MAP.tables["FIR_WEIGHTS"].writes()]
DRAIN_CYCLES = 10
LOAD = BEGIN, *CONTENT, CHECK, COMMIT = MAP.load_sequence()
HALF = CONTENT[: len(CONTENT) - len(TABLE_WRITES) // 2]


class Master:
    """Each access returns its response, and leaves in `clocks` how long that took from the last handshake."""

    def __init__(self, sim, slave):
        self.sim, self.slave = sim, slave

    async def _send(self, channel, **values):
        for name, value in values.items():
            self.sim.set(getattr(self.slave, name), value)
        self.sim.set(getattr(self.slave, f"{channel}valid"), 1)
        await self.sim.tick().until(getattr(self.slave, f"{channel}ready"))
        self.sim.set(getattr(self.slave, f"{channel}valid"), 0)

    async def _answer(self, channel, *fields):
        self.clocks = 1
        while not self.sim.get(getattr(self.slave, f"{channel}valid")):
            await self.sim.tick()
            self.clocks += 1
            assert self.clocks < 100
        await self.sim.tick().repeat(2)  # the answer must wait for ready
        self.sim.set(getattr(self.slave, f"{channel}ready"), 1)
        *_, valid, response, data = await self.sim.tick().sample(getattr(self.slave, f"{channel}valid"), *fields)
        self.sim.set(getattr(self.slave, f"{channel}ready"), 0)
        assert valid
        return response, data

    async def write(self, address, value, strobes=15, data_first=False):
        parts = [("aw", {"awaddr": address}), ("w", {"wdata": value, "wstrb": strobes})]
        for channel, values in parts[:: -1 if data_first else 1]:
            await self._send(channel, **values)
        return (await self._answer("b", self.slave.bresp, self.slave.bresp))[0]

    async def read(self, address):
        await self._send("ar", araddr=address)
        return await self._answer("r", self.slave.rresp, self.slave.rdata)

    async def load(self, writes):
        """The last write's response, the status and the running bank."""
        responses = [await self.write(*write) for write in writes]
        return responses[-1], (await self.read(ADDRESS["LOAD_STATUS"]))[1], self.running("COMMIT")

    def running(self, name):
        return self.sim.get(self.slave.value[name])


@pytest.fixture(scope="module")
def on_the_bus(simulate):
    def run(script, register_map=MAP):
        slave = RegisterFile(register_map)
        slave.drain_cycles = DRAIN_CYCLES

        async def testbench(sim):
            await script(Master(sim, slave))

        simulate(slave, testbench)

    return run


@pytest.mark.parametrize("data_first", [False, True])
def test_a_control_register_acts_at_once_in_the_stated_clocks(on_the_bus, data_first):
    async def script(bus):
        assert (await bus.write(ADDRESS["MODE"], 1, data_first=data_first), bus.clocks) == (OKAY, 4)
        assert (await bus.read(ADDRESS["MODE"]), bus.clocks, bus.running("MODE")) == ((OKAY, 1), 3, 1)

    on_the_bus(script)


def test_a_shadowed_register_reads_back_signed_and_runs_only_after_a_commit(on_the_bus):
    async def script(bus):
        await bus.write(ADDRESS["DC_I"], 2**17)
        assert await bus.read(ADDRESS["DC_I"]) == (OKAY, 2**32 - 2**17)
        assert bus.running("DC_I") == MAP.design.dc[0]
        assert (await bus.write(ADDRESS["COMMIT"], 1), bus.clocks) == (OKAY, 4 + DRAIN_CYCLES + 1)
        assert (bus.running("DC_I"), bus.running("COMMIT")) == (-(2**17), 0)

    on_the_bus(script)


def test_only_whole_tables_are_committed_and_the_banks_take_turns(on_the_bus):
    async def script(bus):
        for before, after in ((0, 1), (1, 2), (2, 1)):
            for write in TABLE_WRITES[:-1]:
                assert await bus.write(*write) == OKAY
            assert (await bus.write(ADDRESS["COMMIT"], 1), bus.running("COMMIT")) == (SLVERR, before)
            await bus.write(*TABLE_WRITES[-1])
            assert (await bus.write(ADDRESS["COMMIT"], 1), bus.running("COMMIT")) == (OKAY, after)

    on_the_bus(script)


def test_a_bad_access_is_refused_and_changes_nothing(on_the_bus):
    async def script(bus):
        past_the_row = TABLE_WRITES[2][0] + 4
        assert [await bus.write(address, 0) for address in (0xFC, past_the_row, ADDRESS["ID"])] == [SLVERR] * 3
        assert await bus.write(ADDRESS["MODE"], 0, strobes=1) == SLVERR
        assert (await bus.read(0xFC), bus.running("MODE")) == ((SLVERR, 0), 2)
        assert await bus.read(ADDRESS["ID"]) == (OKAY, int.from_bytes(b"FDSC"))

    on_the_bus(script)


BROKEN = {
    "one doubled, one missing": ([BEGIN, *CONTENT[:-1], CONTENT[-2], CHECK], LoadStatus.CORRUPT),
    "cut off twice": ([BEGIN, *HALF, BEGIN, *CONTENT[len(HALF) :]], LoadStatus.INCOMPLETE),
    "no check": ([BEGIN, *CONTENT], LoadStatus.INCOMPLETE),
    "no beginning": ([*CONTENT, CHECK], LoadStatus.CORRUPT),
    "a word after the check": ([BEGIN, *CONTENT, CHECK, CONTENT[0]], LoadStatus.CORRUPT),
    "another core's": ([(BEGIN[0], BEGIN[1] + 1), *CONTENT, CHECK], LoadStatus.FOREIGN),
    "unframed, one doubled, one missing": ([*CONTENT[:-1], CONTENT[-2]], LoadStatus.CORRUPT),
    "unframed, the first words over again": ([*HALF, *TABLE_WRITES[: len(TABLE_WRITES) // 2]], LoadStatus.CORRUPT),
}


@pytest.mark.parametrize("fault", BROKEN)
@pytest.mark.parametrize("whole", [LOAD, [*CONTENT, COMMIT]], ids=["framed", "unframed"])
def test_a_broken_load_never_goes_live_and_a_whole_one_then_does(on_the_bus, fault, whole):
    writes, status = BROKEN[fault]

    async def script(bus):
        await bus.write(ADDRESS["DC_I"], 77)
        assert await bus.load([*writes, COMMIT]) == (SLVERR, status, 0)
        assert await bus.write(*COMMIT) == SLVERR
        assert await bus.load(whole) == (OKAY, LoadStatus.LIVE, 1)
        assert await bus.load([(ADDRESS["DC_I"], 77), COMMIT]) == (OKAY, LoadStatus.LIVE, 1)

    on_the_bus(script)


@pytest.mark.slow
@settings(max_examples=20)
@given(st.integers(0, len(LOAD) - 2), st.integers(0, 31))
def test_any_wrong_bit_in_a_load_is_found(on_the_bus, index, bit):
    async def script(bus):
        address, value = LOAD[index]
        response, _, bank = await bus.load([*LOAD[:index], (address, value ^ 1 << bit), *LOAD[index + 1 :]])
        assert (response, bank) == (SLVERR, 0)

    on_the_bus(script)


@pytest.mark.parametrize(
    "after", [LOAD, [*CONTENT, COMMIT], [(ADDRESS["LOAD_STATUS"], 0), COMMIT]], ids=["framed", "unframed", "dropped"]
)
def test_a_stray_table_write_blocks_nothing(on_the_bus, after):
    async def script(bus):
        assert (await bus.load([TABLE_WRITES[3], *after]))[:2] == (OKAY, LoadStatus.LIVE)

    on_the_bus(script)


def test_always_okay_leaves_the_errors_to_their_register(on_the_bus):
    async def script(bus):
        assert (await bus.read(0x34), await bus.write(0x34, 1)) == ((OKAY, 0), OKAY)
        assert await bus.load([TABLE_WRITES[0], COMMIT]) == (OKAY, LoadStatus.INCOMPLETE, 0)
        assert await bus.read(ADDRESS["ERRORS"]) == (OKAY, 2 ** (BusError.REFUSED_COMMIT + 1) - 1)

    on_the_bus(script, replace(MAP, always_okay=True))
