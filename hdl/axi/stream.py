"""The AXI4-Stream edges of the core: they pair tx with rx, pace the launches and absorb back-pressure."""

from math import ceil

from amaranth import Module, Mux, Signal, signed
from amaranth.lib import data, stream, wiring
from amaranth.lib.fifo import SyncFIFO
from amaranth.lib.wiring import In, Out

from fdsic.common.channels import ONE_EACH, Channels
from fdsic.common.words import counted
from fdsic.hdl.verilog.comments import commented, with_summary
from fdsic.quantize.arithmetic import PORT_BITS

SAMPLE = data.StructLayout({"i": signed(PORT_BITS), "q": signed(PORT_BITS)})


def beat(channels: int, lanes: int = 1) -> data.Layout:
    """`tdata`: one sample, or one for each channel with channel 0 lowest. A wide core has that for each lane."""
    of_lane = SAMPLE if channels == 1 else data.ArrayLayout(SAMPLE, channels)
    return of_lane if lanes == 1 else data.ArrayLayout(of_lane, lanes)


def framed(samples: data.Layout, has_freeze: bool) -> data.Layout:
    """An rx beat, with all that is read beside it."""
    return data.StructLayout({"sample": samples, "last": 1} | ({"freeze": 1} if has_freeze else {}))


class InputStage(wiring.Component):
    """Launches one (tx, rx) pair into the datapath at most every `cycles` clocks, while it has credit.

    tx, rx       the input streams. Each has its own register, so either may lead by up to a sample period.
    credit       the output FIFO has a place that no sample in flight has reserved. Acted on a clock later.
    flush        both inputs take and drop every beat, and the one that waits. Launched pairs go on.
    taking       a pair is accepted in this clock, and so reserves a place.
    launch       high for the one clock after `taking`.
    launched_tx  with `launched_rx`, the pair. It holds from `launch` to the next.

        clock           0    1    2    3
        tx handshake    1
        rx handshake         1
        taking                    1
        launch                         1      LATENCY clocks after the later handshake
    """

    LATENCY = 2

    def __init__(self, cycles: int, channels: Channels = ONE_EACH, has_freeze: bool = False, lanes: int = 1) -> None:
        tx_layout, rx_layout = beat(channels.tx, lanes), framed(beat(channels.rx, lanes), has_freeze)
        super().__init__(
            {
                "tx": In(stream.Signature(tx_layout)),
                "rx": In(stream.Signature(rx_layout)),
                "credit": In(1),
                "flush": In(1),
                "taking": Out(1),
                "launch": Out(1),
                "launched_tx": Out(tx_layout),
                "launched_rx": Out(rx_layout),
            }
        )
        self._cycles = cycles
        self.summary = (
            f"Pairs each tx beat with an rx beat, and launches a pair at most every {counted(cycles, 'clock')}, "
            "while the output FIFO gives credit."
        )

    def elaborate(self, platform: object) -> Module:
        m = Module()
        allowed = Signal(attrs=commented("there is credit, and a sample period has passed"))
        both = allowed
        for name, port, launched in (("tx", self.tx, self.launched_tx), ("rx", self.rx, self.launched_rx)):
            full = Signal(name=f"{name}_full")
            waiting = Signal(len(port.payload.as_value()), name=f"{name}_waiting", reset_less=True)
            m.d.comb += port.ready.eq(~full | self.taking)
            with m.If(port.ready):
                m.d.sync += full.eq(port.valid)
            with m.If(self.flush):
                m.d.sync += full.eq(0)
            with m.If(port.ready & port.valid):
                m.d.sync += waiting.eq(port.payload)
            with m.If(self.taking):
                m.d.sync += launched.eq(waiting)
            both = both & full
        m.d.comb += self.taking.eq(both)
        m.d.sync += [self.launch.eq(self.taking), allowed.eq(self.credit)]
        if self._cycles > 1:
            clocks_left = Signal(range(self._cycles), attrs=commented("of the sample period"))
            m.d.sync += clocks_left.eq(Mux(self.taking, self._cycles - 1, clocks_left - clocks_left.any()))
            with m.If(self.taking | clocks_left[1:].any()):
                m.d.sync += allowed.eq(0)
        return m


class OutputFifo(wiring.Component):
    """Holds every sample in flight, so that back-pressure never has to stop the datapath.

    reserve   a sample enters the datapath. Its result comes `flight_cycles` clocks later.
    credit    more than SPARE_PLACES places are not reserved. A beat that leaves frees its place.
    push      with `result`, one of the results.
    output    the output stream.

        clock           0    1    2
        push            1
        output.valid              1      LATENCY clocks later, if the FIFO was empty
    """

    LATENCY = 2
    # Clocks from a beat leaving until `InputStage` acts on the freed place.
    RETURN_CYCLES = 3
    # `InputStage` can reserve this many more places before it sees that the credit has ended.
    SPARE_PLACES = 2

    def __init__(self, payload: data.Layout, flight_cycles: int, cycles: int) -> None:
        super().__init__(
            {
                "reserve": In(1),
                "credit": Out(1),
                "push": In(1),
                "result": In(payload),
                "output": Out(stream.Signature(payload)),
            }
        )
        self._depth = ceil((flight_cycles + self.LATENCY + self.RETURN_CYCLES) / cycles) + self.SPARE_PLACES + 1
        self.summary = (
            "Buffers the results. It gives the input stage credit only while it has a place for one more, "
            "so back-pressure never stops the datapath."
        )

    def elaborate(self, platform: object) -> Module:
        m = Module()
        fifo = SyncFIFO(width=len(self.result.as_value()), depth=self._depth)
        m.submodules.queue = with_summary(fifo, f"A FIFO of {self._depth} results, each with its tlast.")
        reserved = Signal(range(self._depth + 1), attrs=commented("samples in the datapath or waiting here"))
        freed = Signal()
        m.d.sync += [
            freed.eq(self.output.valid & self.output.ready),
            reserved.eq(reserved + self.reserve - freed),
            self.credit.eq(reserved < self._depth - self.SPARE_PLACES),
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
