import pytest

from fdsic.hdl.axi.lite import OKAY, SLVERR, RegisterFile
from fdsic.hdl.axi.registers import RegisterMap
from tests.designs import random_design

MAP = RegisterMap(random_design("linear", taps=3), delay_bits=4)
ADDRESS = {name: register.address for name, register in MAP.registers.items()}
TABLE_WRITES = [(address, word & 0xFFFF_FFFF) for address, word in MAP.tables["FIR_WEIGHTS"].writes()]
DRAIN_CYCLES = 10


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

    def running(self, name):
        return self.sim.get(self.slave.value[name])


@pytest.fixture
def on_the_bus(simulate):
    def run(script):
        slave = RegisterFile(MAP)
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
