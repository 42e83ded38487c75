"""The AXI4-Lite slave: decodes a `RegisterMap`, and commits new coefficients."""

import operator
from functools import reduce

from amaranth import Cat, Const, Module, Mux, Shape, Signal, Value
from amaranth.lib import wiring
from amaranth.lib.wiring import In, Out

from fdsic.common.channels import stem_of
from fdsic.hdl.axi.commit import any_commit, judge_commits
from fdsic.hdl.datapath.weights import StoredTable, TableWrite
from fdsic.hdl.verilog.comments import commented
from fdsic.interface.pages import own_name
from fdsic.interface.registers import Access, BusError, Register, RegisterMap, is_of_the_loop
from fdsic.interface.tables import Table
from fdsic.quantize.parts import BUS_BITS

OKAY, SLVERR = 0, 2
# From a handshake to the first clock of its answer, for all but a commit.
READ_CLOCKS, WRITE_CLOCKS = 3, 4


def axi_lite_slave(address_bits: int) -> dict[str, wiring.Member]:
    inputs = {"awaddr": address_bits, "awprot": 3, "awvalid": 1, "wdata": BUS_BITS, "wstrb": 4, "wvalid": 1}
    inputs |= {"bready": 1, "araddr": address_bits, "arprot": 3, "arvalid": 1, "rready": 1}
    outputs = {"awready": 1, "wready": 1, "bresp": 2, "bvalid": 1}
    outputs |= {"arready": 1, "rdata": BUS_BITS, "rresp": 2, "rvalid": 1}
    return {name: In(bits) for name, bits in inputs.items()} | {n: Out(bits) for n, bits in outputs.items()}


class RegisterFile(wiring.Component):
    """One read and one write at a time, each answered in a bounded number of clocks, stream or no stream.

    aw*, w*, b*, ar*, r*  the AXI4-Lite slave. The address and the data of a write may come in either order.
    value[name]           a register's value. The datapath reads it for control and shadowed registers, where it is
                          the committed value, and drives it for status and action registers.
    written[name]         high for one clock on an accepted write to a register or table, with `data`.
    committing            high for one clock as the shadow values become the running ones.
    restarting            the same, but not for a REFRESH.
    loop_bank             the running bank of the adaptive loop's tables, which a REFRESH leaves alone.
    in_reset              the reset itself. It holds the ready signals low, so that an access waits and is not lost.

    An unmapped address, a write to a read-only register, a write of less than a word and a COMMIT that `commit.py`
    refuses set a bit of ERRORS, and get SLVERR unless the map says otherwise.

        clock                   0    1    2    3    4
        later of aw, w taken    1
        execute                           1
        written[name]                          1
        bvalid, committing                          1      bvalid of a COMMIT: `drain_cycles` + 1 clocks later
        ar taken                1
        rvalid                                 1

    By the time that a COMMIT is answered, no sample in flight reads the old bank, so the next reload may follow.
    """

    summary = (
        "The AXI4-Lite slave. Holds the control registers and the shadow values, passes table writes on to the "
        "coefficient memories, and switches banks on a COMMIT."
    )

    def __init__(self, register_map: RegisterMap) -> None:
        super().__init__(axi_lite_slave(register_map.address_bits))
        self.map = register_map
        self.drain_cycles = 1
        registers = register_map.registers
        self.value = {
            name: _signal(register, "running_bank" if name == "COMMIT" else name.lower())
            for name, register in registers.items()
        }
        self.written = {name: Signal(name=f"write_{name.lower()}") for name in (*registers, *self.map.tables)}
        self.data = Signal(BUS_BITS, name="write_data", reset_less=True)
        self.committing = Signal(name="committing")
        self.in_reset = Signal(name="in_reset")
        self._address = Signal(
            register_map.address_bits - 2, name="write_word", reset_less=True, attrs=commented("the address in words")
        )
        self._shadow_bank = Signal(2, name="shadow_bank", init=1, attrs=commented("1 or 2: the bank that is written"))
        self.restarting, self.loop_bank, self._loop_shadow_bank = (
            self.committing,
            self.value["COMMIT"],
            self._shadow_bank,
        )
        if "REFRESH" in registers:
            self.restarting = Signal(name="restarting")
            self.loop_bank = Signal(2, name="loop_running_bank")
            self._loop_shadow_bank = Signal(2, name="loop_shadow_bank", init=1)

    def stored(self, name: str) -> StoredTable:
        table = self.map.tables[name]
        row, column, _ = _split(self._address, table)
        bank = self._loop_shadow_bank if is_of_the_loop(name) else self._shadow_bank
        write = TableWrite(self.written[name], bank, row, column, self.data[: table.bits])
        return StoredTable(table, write)

    def elaborate(self, platform: object) -> Module:
        m = Module()
        readable: dict[str, Value] = {}
        for name, register in self.map.registers.items():
            if register.access is not Access.STROBE:
                readable[name] = self.value[name]
            if register.access is Access.CONSTANT:
                readable[name] = Const(register.reset, BUS_BITS)
            if register.access is Access.SHADOW:
                readable[name] = _signal(register, f"{name.lower()}_shadow")
                with m.If(self.restarting if is_of_the_loop(name) else self.committing):
                    m.d.sync += self.value[name].eq(readable[name])
            if register.access in (Access.CONTROL, Access.SHADOW):
                with m.If(self.written[name]):
                    m.d.sync += readable[name].eq(self.data)
        self._errors(m, self._write_channel(m) | self._read_channel(m, readable))
        return m

    def _write_channel(self, m: Module) -> dict[BusError, Value]:
        have_address, have_data, whole_word, started, execute, refused = (
            Signal(name=name) for name in ("have_address", "have_data", "whole_word", "started", "execute", "refused")
        )
        m.d.comb += [self.awready.eq(~have_address & ~self.in_reset), self.wready.eq(~have_data & ~self.in_reset)]
        with m.If(~have_address):
            m.d.sync += [have_address.eq(self.awvalid), self._address.eq(self.awaddr[2:])]
        with m.If(~have_data):
            m.d.sync += [have_data.eq(self.wvalid), self.data.eq(self.wdata), whole_word.eq(self.wstrb.all())]
        m.d.sync += [started.eq(have_address & have_data), execute.eq(have_address & have_data & ~started)]

        read_only = [n for n, r in self.map.registers.items() if r.access in (Access.CONSTANT, Access.STATUS)]
        matches = {name: match for name, match in self._matches(self._address).items() if name not in read_only}
        hits = {name: Signal(name=f"write_hits_{name.lower()}", reset_less=True) for name in matches}
        m.d.sync += [hits[name].eq(match) for name, match in matches.items()]
        for name, hit in hits.items():
            m.d.sync += self.written[name].eq(execute & whole_word & hit)
        is_bad = Signal(name="write_is_bad")
        refuses_commit = self._commit(m)
        m.d.comb += is_bad.eq(~whole_word | ~Cat(hits.values()).any())
        with m.If(execute):
            m.d.sync += refused.eq(is_bad)
        with m.If(refuses_commit):
            m.d.sync += refused.eq(1)

        wait = Signal(range(self.drain_cycles + 3), name="clocks_to_response")
        with m.If(execute):
            m.d.sync += wait.eq(Mux(any_commit(self.map, hits), self.drain_cycles + 2, 1))
        with m.Elif(wait.any()):
            m.d.sync += [wait.eq(wait - 1), self.bvalid.eq(wait == 1)]
        with m.If(self.bvalid & self.bready):
            m.d.sync += [self.bvalid.eq(0), have_address.eq(0), have_data.eq(0)]
        m.d.comb += self.bresp.eq(self._response(refused))
        return {BusError.REFUSED_WRITE: execute & is_bad, BusError.REFUSED_COMMIT: refuses_commit}

    def _commit(self, m: Module) -> Value:
        """Switch banks if the tables were rewritten. Returns a strobe for a commit that must be refused."""
        is_taken, has_tables = judge_commits(
            m, self.map, self.written, self._address, self.data, self.value["LOAD_STATUS"]
        )
        commit = any_commit(self.map, self.written)
        m.d.sync += self.committing.eq(commit & is_taken)
        with m.If(self.committing & has_tables):
            m.d.sync += [self.value["COMMIT"].eq(self._shadow_bank), self._shadow_bank.eq(~self._shadow_bank)]
        if "REFRESH" in self.written:
            m.d.sync += self.restarting.eq(self.written["COMMIT"] & is_taken)
            with m.If(self.restarting & has_tables):
                shadow = self._loop_shadow_bank
                m.d.sync += [self.loop_bank.eq(shadow), shadow.eq(~shadow)]
        return commit & ~is_taken

    def _errors(self, m: Module, refusals: dict[BusError, Value]) -> None:
        errors = self.value["ERRORS"]
        events = dict(refusals)
        for name, error in (("DELAY", BusError.DELAY_TOO_LARGE), ("METER", BusError.METER_TOO_LARGE)):
            events[error] = self.written[name] & self.data[self.map.registers[name].bits :].any()
        m.d.sync += errors.eq(Mux(self.written["ERRORS"], 0, errors) | Cat(events[error] for error in BusError))

    def _response(self, is_refused: Value) -> Value:
        return Const(OKAY) if self.map.always_okay else Mux(is_refused, SLVERR, OKAY)

    def _read_channel(self, m: Module, readable: dict[str, Value]) -> dict[BusError, Value]:
        address = Signal.like(self._address, name="read_word")
        busy, decoding, decoded = (Signal(name=name) for name in ("reading", "decoding", "decoded"))
        m.d.comb += self.arready.eq(~busy & ~self.in_reset)
        with m.If(~busy):
            m.d.sync += [busy.eq(self.arvalid), address.eq(self.araddr[2:])]
        m.d.sync += [decoding.eq(~busy & self.arvalid), decoded.eq(decoding)]
        matches = self._matches(address)
        is_unmapped, is_blank = (Signal(name=f"read_is_{name}", reset_less=True) for name in ("unmapped", "blank"))
        m.d.sync += [is_unmapped.eq(~Cat(matches.values()).any()), is_blank.eq(~Cat(map(matches.get, readable)).any())]
        # Any other address reads zero by `is_blank`, so these few bits are enough to pick a register.
        places = {name: self.map.registers[name].address >> 2 for name in readable}
        hits = {name: Signal(name=f"read_hits_{name.lower()}", reset_less=True) for name in readable}
        m.d.sync += [hits[name].eq(address[: max(places.values()).bit_length()] == places[name]) for name in readable]
        words = [Mux(hits[name], _extended(value), 0) for name, value in readable.items()]
        with m.If(decoded):
            m.d.sync += [
                self.rvalid.eq(1),
                self.rdata.eq(Mux(is_blank, 0, reduce(operator.or_, words))),
                self.rresp.eq(self._response(is_unmapped)),
            ]
        with m.If(self.rvalid & self.rready):
            m.d.sync += [self.rvalid.eq(0), busy.eq(0)]
        return {BusError.REFUSED_READ: decoded & is_unmapped}

    def _matches(self, word: Value) -> dict[str, Value]:
        """Combinational: for each register and table, whether the address lies in it."""
        matches = {name: word == register.address >> 2 for name, register in self.map.registers.items()}
        for name, table in self.map.tables.items():
            (row, column, base) = _split(word, table)
            rows, columns = table.shape
            matches[name] = base == table.address // table.span_bytes
            for index, count in ((row, rows), (column, columns)):
                if count < 1 << len(index):
                    matches[name] &= index < count
        return matches


class ChannelBus:
    """The register file as one channel's blocks see it: a name means its own copy, or the one that all share."""

    def __init__(self, bus: RegisterFile, rx: int = 0, tx: int = 0) -> None:
        self._bus, self._channels = bus, (rx, tx)
        self.restarting = bus.restarting
        self.value, self.written = (
            {stem: each[own_name(stem, rx, tx)] for stem in map(stem_of, each)} for each in (bus.value, bus.written)
        )

    def stored(self, stem: str) -> StoredTable:
        return self._bus.stored(own_name(stem, *self._channels))


def _signal(register: Register, name: str) -> Signal:
    return Signal(Shape(register.bits, register.signed), name=name, init=register.reset)


def _split(word: Value, table: Table) -> tuple[Value, Value, Value]:
    """A word address as row, column and the bits above them."""
    row_bits, column_bits = table.index_bits
    return word[column_bits : column_bits + row_bits], word[:column_bits], word[column_bits + row_bits :]


def _extended(value: Value) -> Value:
    fill = value[-1] if value.shape().signed else Const(0, 1)
    return Cat(value, fill.replicate(BUS_BITS - len(value)))
