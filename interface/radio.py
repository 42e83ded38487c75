"""What a radio has around its core. It is stored with the core's manifest."""

import math

import numpy as np
from pydantic import Field

from fdsic.common.dsp import Samples, as_pairs
from fdsic.common.errors import FdsicError
from fdsic.interface.options import MAX_RECORDER_PAIRS, MIN_CONVERTER_BITS, MIN_RECORDER_PAIRS, CoreOptions
from fdsic.quantize.arithmetic import PORT_BITS, Codes, Frozen, limits
from fdsic.quantize.design import Design


class Converter(Frozen):
    """Its code is `bits` wide and starts at `lowest_bit` of a 16-bit half. The core gets that code times 2^shift."""

    bits: int = Field(ge=MIN_CONVERTER_BITS, le=PORT_BITS)
    lowest_bit: int = Field(ge=0, le=PORT_BITS - MIN_CONVERTER_BITS)
    shift: int = Field(ge=0, le=PORT_BITS - MIN_CONVERTER_BITS)

    def halves(self, port_codes: Codes) -> Codes:
        """What the converter's bus carries for a signal that would be these port codes without it."""
        return np.clip(np.rint(port_codes / 2**self.shift), *limits(self.bits)).astype(np.int64) << self.lowest_bit

    def output_halves(self, port_codes: Codes) -> Codes:
        """The core's output as this converter would give it: rounded half up, clipped and aligned."""
        codes = port_codes.astype(np.int64) + (1 << self.shift >> 1) >> self.shift
        return np.clip(codes, *limits(self.bits)) << self.lowest_bit

    def port_codes(self, halves: Codes) -> Codes:
        """What the core gets. Bits outside the code are ignored."""
        return halves << 64 - self.bits - self.lowest_bit >> 64 - self.bits << self.shift


class RadioSpec(Frozen):
    tx: Converter
    rx: Converter
    rx_delay: int = Field(ge=0)
    recorder_pairs: int = Field(ge=MIN_RECORDER_PAIRS, le=MAX_RECORDER_PAIRS)
    starts_in_bypass: bool = False
    out_is_code: bool = False  # of the rx converter. Otherwise it is the core's own output


def radio_spec(options: CoreOptions, design: Design, trained_on: tuple[Samples, Samples] | None) -> RadioSpec:
    """`trained_on` is the capture's tx and rx, or None for a first radio, whose model is still to come."""
    if trained_on and options.rx_delay not in (None, design.rx_delay):
        raise FdsicError(
            f"this model needs rx delayed by {design.rx_delay} samples, not by {options.rx_delay}. Drop --rx-delay."
        )
    scales = design.tx_scale, design.rx_scale
    tx, rx = (
        _converter(port, options, trained_on[n] if trained_on and design.trained_on_codes[n] else None, scales[n])
        for n, port in enumerate(("tx", "rx"))
    )
    rx_delay = options.rx_delay or design.rx_delay
    return RadioSpec(
        tx=tx,
        rx=rx,
        rx_delay=rx_delay,
        recorder_pairs=options.recorder,
        starts_in_bypass=not trained_on,
        out_is_code=options.out_scale == "adc",
    )


def _converter(port: str, options: CoreOptions, codes: Samples | None, scale: float) -> Converter:
    """The code fills the port, unless the model was trained on that very code: then its scale must be kept."""
    bits = getattr(options, f"{port}_bits")
    spare = PORT_BITS - bits
    parts = np.zeros(1) if codes is None else as_pairs(codes)
    low, high = limits(bits)
    shift = math.log2(scale) if (parts % 2**spare).any() and low <= parts.min() <= parts.max() <= high else spare
    if shift not in range(spare + 1):
        raise FdsicError(
            f"the capture holds {bits}-bit codes of {port}, which the radio can only shift. "
            f"Quantize with --{port}-scale {2**spare}, not {scale:g}."
        )
    return Converter(bits=bits, lowest_bit=spare * (getattr(options, f"{port}_align") == "left"), shift=int(shift))
