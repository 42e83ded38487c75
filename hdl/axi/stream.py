"""The AXI-Stream edges of the core: pairs tx with rx, paces the launches, and absorbs back-pressure."""

from math import ceil

from amaranth import Module, Mux, Signal, signed
from amaranth.lib import data, stream, wiring
from amaranth.lib.fifo import SyncFIFO
from amaranth.lib.wiring import In, Out

from fdsic.quantize.arithmetic import PORT_BITS

SAMPLE = data.StructLayout({"i": signed(PORT_BITS), "q": signed(PORT_BITS)})
FRAMED = data.StructLayout({"sample": SAMPLE, "last": 1})


class Intake(wiring.Component):
    """Launches one (tx, rx) pair into the datapath at most every `cycles` clocks, while `room` is high.

    Each input has its own register, so either stream may lead by up to a sample period without waiting.
    `launch` comes two clocks after the later of the two handshakes; the pair holds until the next one.
    """

    LATENCY = 2

    def __init__(self, cycles: int) -> None:
        super().__init__(
            {
                "tx": In(stream.Signature(SAMPLE)),
                "rx": In(stream.Signature(FRAMED)),
                "room": In(1),
                "taking": Out(1),
                "launch": Out(1),
                "launched_tx": Out(SAMPLE),
                "launched_rx": Out(FRAMED),
            }
        )
        self._cycles = cycles

    def elaborate(self, platform: object) -> Module:
        m = Module()
        allowed = Signal()
        both = allowed
        for name, port, launched in (("tx", self.tx, self.launched_tx), ("rx", self.rx, self.launched_rx)):
            full = Signal(name=f"{name}_full")
            waiting = Signal(len(port.payload.as_value()), name=f"{name}_waiting", reset_less=True)
            m.d.comb += port.ready.eq(~full | self.taking)
            with m.If(port.ready):
                m.d.sync += full.eq(port.valid)
            with m.If(port.ready & port.valid):
                m.d.sync += waiting.eq(port.payload)
            with m.If(self.taking):
                m.d.sync += launched.eq(waiting)
            both = both & full
        m.d.comb += self.taking.eq(both)
        m.d.sync += [self.launch.eq(self.taking), allowed.eq(self.room)]
        if self._cycles > 1:
            wait = Signal(range(self._cycles))
            m.d.sync += wait.eq(Mux(self.taking, self._cycles - 1, wait - wait.any()))
            with m.If(self.taking | (wait > 1)):
                m.d.sync += allowed.eq(0)
        return m


class Outlet(wiring.Component):
    """A FIFO that holds every sample in flight, so that back-pressure never has to stop the datapath.

    A place is reserved with `reserve`, `flight_cycles` before the result arrives with `push`.
    """

    LATENCY = 2
    # Clocks from a beat leaving to `Intake` acting on the freed place, and places taken while `room` falls.
    RETURN_CYCLES = 3
    SPARE_PLACES = 2

    def __init__(self, payload: data.Layout, flight_cycles: int, cycles: int) -> None:
        super().__init__(
            {
                "reserve": In(1),
                "room": Out(1),
                "push": In(1),
                "result": In(payload),
                "output": Out(stream.Signature(payload)),
            }
        )
        self._depth = ceil((flight_cycles + self.LATENCY + self.RETURN_CYCLES) / cycles) + self.SPARE_PLACES + 1

    def elaborate(self, platform: object) -> Module:
        m = Module()
        m.submodules.fifo = fifo = SyncFIFO(width=len(self.result.as_value()), depth=self._depth)
        reserved, freed = Signal(range(self._depth + 1)), Signal()
        m.d.sync += [
            freed.eq(self.output.valid & self.output.ready),
            reserved.eq(reserved + self.reserve - freed),
            self.room.eq(reserved < self._depth - self.SPARE_PLACES),
        ]
        m.d.comb += [
            fifo.w_en.eq(self.push),
            fifo.w_data.eq(self.result),
            fifo.r_en.eq(self.output.ready | ~self.output.valid),
        ]
        # The library's buffered FIFO would leave tdata X until the first beat.
        with m.If(fifo.r_en):
            m.d.sync += [self.output.valid.eq(fifo.r_rdy), self.output.payload.eq(fifo.r_data)]
        return m
