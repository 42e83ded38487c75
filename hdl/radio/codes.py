"""A converter's I and Q on its bus, bare, and at the core's port. Only the bare codes cross, wait and are recorded.

Each form holds I and Q of every channel in turn, for each sample of a beat.
"""

from amaranth import Cat, Const, Module, Mux, Signal, Value, signed

from fdsic.interface.radio import Converter
from fdsic.quantize.arithmetic import PORT_BITS, limits


def bare_codes(bus: Value, converter: Converter) -> Value:
    halves = (bus.word_select(half, PORT_BITS) for half in range(len(bus) // PORT_BITS))
    return Cat(half[converter.lowest_bit :][: converter.bits] for half in halves)


def port_word(codes: Value, converter: Converter) -> Value:
    halves = []
    for half in range(len(codes) // converter.bits):
        code = codes.word_select(half, converter.bits)
        halves += [Const(0, converter.shift), code, code[-1].replicate(PORT_BITS - converter.bits - converter.shift)]
    return Cat(halves)


def output_word(m: Module, word: Value, converter: Converter) -> Value:
    """As `Converter.output_halves`."""
    low, high = limits(converter.bits)
    halves = []
    for index in range(len(word) // PORT_BITS):
        name = "iq"[index % 2] + str(index // 2 or "")
        nearest = word.word_select(index, PORT_BITS).as_signed() + (1 << converter.shift >> 1)
        rounded = Signal(signed(PORT_BITS + 1 - converter.shift), name=f"rounded_{name}")
        code = Signal(signed(PORT_BITS - converter.lowest_bit), name=f"code_{name}")
        m.d.comb += rounded.eq(nearest[converter.shift :])
        m.d.comb += code.eq(Mux(rounded > high, high, Mux(rounded < low, low, rounded)))
        halves += [Const(0, converter.lowest_bit), code]
    return Cat(halves)
