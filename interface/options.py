"""What the user may ask of the generator. Light enough for `--help` to import."""

import re
from dataclasses import KW_ONLY, dataclass

from fdsic.capture.limits import MAX_DELAY
from fdsic.common.checks import check_range, convert_fields
from fdsic.common.errors import FdsicError
from fdsic.common.flags import flag
from fdsic.quantize.options import SAMPLES_PER_CLOCK, check_samples_per_clock

# The deepest folding at which an ECP5 keeps up with 20 MS/s with a margin: 8 would need 160 MHz.
DEFAULT_CYCLES = 7
MAX_CYCLES = 1024
DEFAULT_MAX_DELAY = 63

CORE, RADIO = "core", "radio"

RADIO_FIELDS = ("recorder", "tx_bits", "rx_bits", "tx_align", "rx_align", "rx_delay", "out_scale")
ALIGNMENTS = ("left", "right")
OUT_SCALES = ("port", "adc")
MIN_CONVERTER_BITS = 8
DEFAULT_RECORDER_PAIRS, MIN_RECORDER_PAIRS, MAX_RECORDER_PAIRS = 8192, 2, 65536
# A transceiver's own filters delay rx by hundreds of samples, and a first radio does not know by how many.
FIRST_RADIO_MAX_DELAY = 1023


class _UnlessWide(int):
    """The default folding. It can be told from a choice that the user made, and a wide core does without it."""


@dataclass(frozen=True)
class CoreOptions:
    """The flags of `fdsic verilog`.

    `max_delay` is the longest tx delay that can be loaded; None leaves room for twice the trained one.

    With several `samples_per_clock`, a beat takes one clock, and `cycles_per_sample` is 1.

    `radio` also emits the radio's top level, which the fields after it describe.

    >>> CoreOptions(cycles_per_sample=5, prefix="sdr", radio=True, rx_bits=12).module
    'sdr_canceller'
    """

    cycles_per_sample: int = flag(
        _UnlessWide(DEFAULT_CYCLES), CORE, "clocks for each sample; multipliers fall in proportion (default: {})"
    )
    max_delay: int | None = flag(
        None, CORE, f"the longest delay that can be loaded (default: twice the model's, at least {DEFAULT_MAX_DELAY})"
    )
    prefix: str = flag("fdsic", CORE, "modules and files are called NAME_canceller (default: {})", "NAME")
    _: KW_ONLY
    samples_per_clock: int = flag(1, CORE, "2, 4 or 8 for a wide core, which takes so many in each beat", "P")
    always_okay: bool = flag(False, CORE, "never answer SLVERR, which on ARM Linux is a bus error")
    radio: bool = flag(
        False, RADIO, "also emit NAME_radio, the core with converter ports and a recorder, and its control program"
    )
    recorder: int = flag(DEFAULT_RECORDER_PAIRS, RADIO, "the pairs that it can record (default: {})")
    tx_bits: int = flag(16, RADIO, "the tx converter's bits (default: {})")
    rx_bits: int = flag(16, RADIO, "the rx converter's bits (default: {})")
    tx_align: str = flag("left", RADIO, "where tx's bits lie in each 16-bit half (default: {})", choices=ALIGNMENTS)
    rx_align: str = flag("left", RADIO, "the same for rx (default: {})", choices=ALIGNMENTS)
    rx_delay: int | None = flag(None, RADIO, "delay rx by N samples (default: what a negative delay needs)")
    out_scale: str = flag(
        "port",
        RADIO,
        "out_data has the core's 16 bits, or the ADC's bits and alignment (default: {})",
        choices=OUT_SCALES,
    )

    def __post_init__(self) -> None:
        given = self.cycles_per_sample
        convert_fields(self)
        check_samples_per_clock(self.samples_per_clock)
        if isinstance(given, _UnlessWide):
            object.__setattr__(self, "cycles_per_sample", 1 if self.samples_per_clock > 1 else given)
        if self.samples_per_clock > 1 and self.cycles_per_sample != 1:
            raise FdsicError("a core with --samples-per-clock takes a beat in every clock. Drop --cycles-per-sample.")
        check_range("--cycles-per-sample", self.cycles_per_sample, 1, MAX_CYCLES)
        if self.max_delay is not None:
            check_range("--max-delay", self.max_delay, 0, MAX_DELAY)
        if not re.fullmatch(r"[A-Za-z][A-Za-z0-9_]{0,39}", self.prefix):
            raise FdsicError(
                f"--prefix {self.prefix!r} cannot start a Verilog or C name. "
                "Use a letter, then up to 39 letters, digits or underscores."
            )
        self._check_radio()

    def _check_radio(self) -> None:
        for name in RADIO_FIELDS:
            if not self.radio and getattr(self, name) != getattr(CoreOptions, name):
                raise FdsicError(f"--{name.replace('_', '-')} belongs to the radio. Add --radio.")
        check_range("--recorder", self.recorder, MIN_RECORDER_PAIRS, MAX_RECORDER_PAIRS)
        if self.recorder % self.samples_per_clock or self.recorder < MIN_RECORDER_PAIRS * self.samples_per_clock:
            raise FdsicError(
                f"--recorder must be a multiple of {self.samples_per_clock} and hold at least {MIN_RECORDER_PAIRS} "
                "beats, since it stores whole ones."
            )
        if self.rx_delay is not None:
            check_range("--rx-delay", self.rx_delay, 0, MAX_DELAY)
        if self.out_scale not in OUT_SCALES:
            raise FdsicError(f"--out-scale takes {' or '.join(OUT_SCALES)}.")
        for port in ("tx", "rx"):
            check_range(f"--{port}-bits", getattr(self, f"{port}_bits"), MIN_CONVERTER_BITS, 16)
            if getattr(self, f"{port}_align") not in ALIGNMENTS:
                raise FdsicError(f"--{port}-align takes {' or '.join(ALIGNMENTS)}.")

    @property
    def clocks_per_sample(self) -> float:
        return self.cycles_per_sample / self.samples_per_clock

    @property
    def least_clock(self) -> str:
        """In words."""
        if self.samples_per_clock > 1:
            return f"1/{self.samples_per_clock} of the sample rate"
        return f"{self.cycles_per_sample} times the sample rate"

    @property
    def faster_flag(self) -> str | None:
        """What would take more samples at the same clock, unless this is the widest core."""
        if self.samples_per_clock == SAMPLES_PER_CLOCK[-1]:
            return None
        return "fewer --cycles-per-sample" if self.cycles_per_sample > 1 else "more --samples-per-clock"

    @property
    def radio_module(self) -> str:
        return f"{self.prefix}_radio"

    @property
    def module(self) -> str:
        return f"{self.prefix}_canceller"

    def delay_bits(self, delay: int) -> int:
        """The address width of the delay line, whose depth is rounded up to a power of two."""
        if self.max_delay is None:
            return max(DEFAULT_MAX_DELAY, 2 * delay).bit_length()
        if self.max_delay < delay:
            raise FdsicError(f"--max-delay {self.max_delay} is less than the model's delay. Give {delay} or more.")
        return max(self.max_delay, 1).bit_length()
