"""The oscillator, as `Oscillator` computes it.

    OFFSET -> sum -> quadrant, step -> table of a quarter turn -> exchange and negate -+
    u ---------------------------------------------------------------------------------(x)-> resize

Takes        u of each tx, and OFFSET as it is at the sample's launch.
Gives        u turned, in the same width, and its saturation flags.
Registers    OFFSET and OFFSET_PHASE.
Multipliers  four products a sample for each tx.
Latency      that of a complex product. The phasor is ready by then.
"""

from amaranth import Mux

from fdsic.hdl.axi.lite import RegisterFile
from fdsic.hdl.datapath.branch import Resized, complex_product
from fdsic.hdl.datapath.pipeline import Block, Timed, signed_shape
from fdsic.quantize.options import Rounding
from fdsic.quantize.synthesizers.formats import PHASOR_BITS, QUARTER_BITS
from fdsic.quantize.synthesizers.oscillator import QUARTER_TURN, turned_format

# From the phase to the phasor: the table's register, a second one, the exchange, and the signs.
PHASOR_CLOCKS = 4


def turned(parent: Block, bus: RegisterFile, signals: list[list[Timed]], rounding: Rounding) -> list[Resized]:
    block = parent.child("oscillator", "Turns u by the offset between the two carriers.")
    offset, phase = bus.value["OFFSET"], bus.value["OFFSET_PHASE"]
    with block.m.If(block.pulse(0)):
        block.m.d.sync += phase.eq(Mux(offset.any(), phase + offset, 0))
    # The phase's few top bits wait for u, and not the phasor.
    time = max(signals[0][0].time - PHASOR_CLOCKS, 1)
    angle = block.at(Timed(block.wire(phase[-QUARTER_BITS - 2 :], "angle"), 1), time)
    phasor = _phasor(block, Timed(angle, time))
    output = turned_format(len(signals[0][0].value))
    return [
        complex_product(
            block.child(f"tx{n}", f"Turns u of tx {n}.") if n else block, "turned", u, phasor, output, rounding
        )
        for n, u in enumerate(signals)
    ]


def _phasor(block: Block, angle: Timed) -> list[Timed]:
    bits = PHASOR_BITS + 1
    table = block.table("quarter_turn", 2 * bits, (QUARTER_TURN @ [1, 1 << bits]).tolist())
    block.m.d.comb += table.addr.eq(angle.value[:QUARTER_BITS])
    # The second register takes a block RAM's slow output off the path.
    word = block.delay(table.data, 2, "entry")
    is_odd, is_late = block.delay(angle.value[QUARTER_BITS:], 2, "quadrant")
    cosine, sine = word[:bits], word[bits:]
    parts = {"cosine": (Mux(is_odd, sine, cosine), is_odd ^ is_late), "sine": (Mux(is_odd, cosine, sine), is_late)}
    phasor = []
    for name, (size, is_negative) in parts.items():
        negates = block.register(is_negative, f"negates_{name}")
        inverted = block.register((size ^ is_negative.replicate(bits + 1)).as_signed(), f"inverted_{name}")
        phasor.append(
            block.step(inverted + negates, angle.time + PHASOR_CLOCKS - 1, name, signed_shape(2**PHASOR_BITS))
        )
    return phasor
