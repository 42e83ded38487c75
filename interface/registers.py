"""The register map, declared once. The decoder, the C header, the datasheet and reloads all read it.

Released addresses never change, so each is written out.
"""

import enum
from dataclasses import dataclass, replace
from functools import cached_property

from fdsic.common.channels import stem_of
from fdsic.interface.loads import STATUS_BITS, LoadStatus, Writes, check_value
from fdsic.interface.pages import for_each_channel
from fdsic.interface.radio import RadioSpec
from fdsic.interface.shape import shape_hash
from fdsic.interface.tables import WORD_BYTES, Table, named_layers, placed_tables
from fdsic.model.options import GROUP_DELAY_BITS
from fdsic.quantize.adaptive.formats import block_bits
from fdsic.quantize.arithmetic import ESTIMATE_BITS, GUARD_BITS
from fdsic.quantize.design import Design, Mode
from fdsic.quantize.options import MAX_STEP
from fdsic.quantize.parts import BUS_BITS, MAX_ERROR_FLOOR_BITS, RX_IMAGE_BITS, RX_IMAGE_SHIFT, SHIFT_CHOICES
from fdsic.quantize.synthesizers.formats import LOG_BITS, PHASE_BITS, PHASE_NOISE_BITS
from fdsic.quantize.tracking import GAIN_BITS

# Revision 1 of the bus has no checked loads, no ERRORS and no FLUSH. Revision 3 adds REFRESH.
FIRST_REVISION, REFRESH_REVISION, REVISION = 1, 3, 3
CORE_ID = int.from_bytes(b"FDSC")
WORD_MASK = 0xFFFF_FFFF
METER_SAMPLE_BITS = 16
METER_BITS = 49
STEP_USED_BITS = 6
RECOVERY_BITS = 16
SHIFT_BASE = 0x80
# A core with groups has at most two shifts.
GROUP_BASE = 0xA0
MIN_ADDRESS_BITS = 16
# What the adaptive loop runs on, and REFRESH therefore leaves as it is.
OF_THE_LOOP = ("FIR_WEIGHTS", "FIR_SHIFT", "ADAPT_MATRIX", "ADAPT_CALM")


def is_of_the_loop(name: str) -> bool:
    return stem_of(name) in OF_THE_LOOP


class Access(enum.Enum):
    CONSTANT = "constant"
    STATUS = "read-only"
    CONTROL = "read/write"
    SHADOW = "read/write, applied by COMMIT"
    ACTION = "read; a write acts"
    STROBE = "a write acts; reads zero"


CONSTANT, STATUS, CONTROL, SHADOW, ACTION, STROBE = Access


class BusError(enum.IntEnum):
    """The bits of ERRORS."""

    REFUSED_WRITE = 0
    REFUSED_READ = 1
    REFUSED_COMMIT = 2
    DELAY_TOO_LARGE = 3
    METER_TOO_LARGE = 4


@dataclass(frozen=True)
class Register:
    """One value in the low bits of a word. Signed values read back sign-extended."""

    name: str
    address: int
    access: Access
    bits: int
    description: str
    reset: int = 0
    signed: bool = False


@dataclass(frozen=True)
class RegisterMap:
    """`revision` is that of the bus. With `always_okay`, a refused access shows only in ERRORS."""

    design: Design
    delay_bits: int
    revision: int = REVISION
    always_okay: bool = False
    radio: RadioSpec | None = None

    @cached_property
    def registers(self) -> dict[str, Register]:
        copies = for_each_channel(self.design, lambda design, tx: replace(self, design=design)._declared(tx))
        return {name: replace(each, name=name, address=page + each.address) for name, page, each in copies}

    @cached_property
    def tables(self) -> dict[str, Table]:
        return placed_tables(self.design)

    @property
    def shape_hash(self) -> int:
        return shape_hash(self.design, self.delay_bits)

    @property
    def load_names(self) -> list[int]:
        """What LOAD_BEGIN accepts.

        A complex loop has the SHAPE of a real one, and takes its lists. A list with an imaginary part names that SHAPE
        inverted, so that a real loop refuses it.
        """
        is_complex = self.design.adaptation is not None and self.design.adaptation.is_complex
        return [self.shape_hash, self.shape_hash ^ WORD_MASK] if is_complex else [self.shape_hash]

    @property
    def address_bits(self) -> int:
        end = max(table.address + table.span_bytes for table in self.tables.values())
        return max(end.bit_length(), MIN_ADDRESS_BITS)

    @property
    def table_words(self) -> int:
        return sum(table.shape[0] * table.shape[1] for table in self.tables.values())

    @property
    def address_sum(self) -> int:
        return sum(address // WORD_BYTES for table in self.tables.values() for address, _ in table.writes())

    @property
    def checks_loads(self) -> bool:
        return self.revision > FIRST_REVISION

    @property
    def commits(self) -> list[str]:
        """The registers to which a write ends a load."""
        return [name for name in ("COMMIT", "REFRESH") if name in self.registers]

    def content(self) -> Writes:
        """The (address, value) writes that hold this design: the shadowed registers, then the tables."""
        writes = [(r.address, r.reset) for r in self.registers.values() if r.access is Access.SHADOW]
        writes += [write for table in self.tables.values() for write in table.writes()]
        return [(address, value & WORD_MASK) for address, value in writes]

    def load_sequence(self) -> Writes:
        """The writes that put this design into a core of the same shape hash, and of this revision or a later one."""
        writes = self.content()
        address = {name: register.address for name, register in self.registers.items()}
        if self.checks_loads:
            check = check_value(writes, address["LOAD_CHECK"])
            loop = self.design.adaptation
            name = self.load_names[-1] if loop and loop.has_imaginary_part else self.shape_hash
            writes = [(address["LOAD_BEGIN"], name), *writes, (address["LOAD_CHECK"], check)]
        return [*writes, (address["COMMIT"], 1)]

    def _declared(self, tx: int) -> list[Register]:
        """Those of the first receiver and of this tx, as they lie on page 0."""
        of_the_bus = self._common() + self._tracking() + self._checks()
        return of_the_bus + self._shifts(tx) + self._adaptation() + self._stages(tx) + self._radio()

    def _common(self) -> list[Register]:
        design = self.design
        high_bits = METER_BITS - 32
        dc_i, dc_q = self.design.dc
        less = f", less {design.look_ahead}" if design.look_ahead else ""
        delay = f"Delay of the first tap, in samples{less}."
        first_mode = Mode.BYPASS if self.radio and self.radio.starts_in_bypass else Mode.FULL
        dc_unit = f"in rx codes times {2**GUARD_BITS}"
        modes = f"1 the FIR alone, 2 or 3 the FIR and the {design.kind}" if design.nonlinear else "1 to 3 cancel"
        if design.front_end:
            modes = "1 the FIR alone, 2 or 3 the FIR behind the front end"
        return [
            Register("ID", 0x00, CONSTANT, 32, "The letters FDSC.", CORE_ID),
            Register("SHAPE", 0x04, CONSTANT, 32, "Equal in cores that take the same reloads.", self.shape_hash),
            Register("MODE", 0x08, CONTROL, 2, f"0 bypass, {modes}.", int(first_mode)),
            Register("COMMIT", 0x0C, ACTION, 2, "Any write switches to the shadow values. Reads the running bank."),
            Register("SATURATIONS", 0x10, ACTION, 32, "Samples at which any signal saturated. Any write clears it."),
            Register("METER", 0x14, ACTION, METER_SAMPLE_BITS, "Write N to measure N samples. Reads those left."),
            Register("RX_ENERGY_LO", 0x18, STATUS, 32, "Sum of I^2 + Q^2 of rx less its DC offset, bits 31:0."),
            Register("RX_ENERGY_HI", 0x1C, STATUS, high_bits, f"Bits {METER_BITS - 1}:32 of that sum."),
            Register("RESIDUAL_ENERGY_LO", 0x20, STATUS, 32, "Sum of I^2 + Q^2 of the output, bits 31:0."),
            Register("RESIDUAL_ENERGY_HI", 0x24, STATUS, high_bits, f"Bits {METER_BITS - 1}:32 of that sum."),
            Register("DELAY", 0x28, SHADOW, self.delay_bits, delay, design.tx_delay),
            Register("DC_I", 0x2C, SHADOW, ESTIMATE_BITS, f"DC offset of I, {dc_unit}.", dc_i, signed=True),
            Register("DC_Q", 0x30, SHADOW, ESTIMATE_BITS, f"DC offset of Q, {dc_unit}.", dc_q, signed=True),
        ]

    def _stages(self, tx: int) -> list[Register]:
        design = self.design
        registers = [
            Register(
                f"GROUP{index + 1}_DELAY",
                GROUP_BASE + WORD_BYTES * index,
                SHADOW,
                GROUP_DELAY_BITS,
                f"What the first of these {group.taps} taps adds to DELAY.",
                group.delay,
            )
            for index, group in enumerate(design.groups_of(tx))
        ]
        for part, address, word in zip("IQ", (0x34, 0x38), design.rx_image or (), strict=False):
            text = f"{part} of the receiver's image, times 2^{RX_IMAGE_SHIFT}."
            registers.append(Register(f"RX_IMAGE_{part}", address, SHADOW, RX_IMAGE_BITS, text, word, signed=True))
        if design.offset is not None:
            text = f"By how much the interference turns in each sample, in 2^-{PHASE_BITS} of a turn."
            registers += [
                Register("OFFSET", 0x78, SHADOW, PHASE_BITS, text, design.offset, signed=True),
                Register("OFFSET_PHASE", 0x7C, STATUS, PHASE_BITS, "The sum of those turns. Zero while OFFSET is."),
            ]
        if tracking := design.phase_tracking:
            text = f"N, for phase noise of 2^(-N / {2**LOG_BITS}) radians RMS. The largest N stops the tracker."
            registers.append(Register("PHASE_NOISE", 0x3C, SHADOW, PHASE_NOISE_BITS, text, tracking.phase_noise))
        return registers

    def _checks(self) -> list[Register]:
        if not self.checks_loads:
            return []
        statuses = ", ".join(f"{status.value} {status.name.lower()}" for status in LoadStatus)
        errors = ", ".join(f"{error.value} {error.name.lower().replace('_', ' ')}" for error in BusError)
        return [
            Register("LOAD_BEGIN", 0x60, STROBE, BUS_BITS, "Write SHAPE's value to begin a checked load."),
            Register("LOAD_CHECK", 0x64, STROBE, BUS_BITS, "Write the load's check value to end it."),
            Register("LOAD_STATUS", 0x68, ACTION, STATUS_BITS, f"{statuses}. Any write drops what is not committed."),
            Register("ERRORS", 0x6C, ACTION, len(BusError), f"Sticky bits: {errors}. Any write clears them."),
            Register("FLUSH", 0x70, CONTROL, 1, "While 1, both inputs drop their beats. Then they pair anew."),
        ]

    def _radio(self) -> list[Register]:
        if self.radio is None:
            return []
        pairs = self.radio.recorder_pairs
        overruns = "Pairs dropped because the core was too slow. Any write clears it."
        return [
            Register("OVERRUNS", 0xE4, ACTION, BUS_BITS, overruns),
            Register("RECORD", 0xE8, ACTION, 1, "Any write starts a recording. Reads 1 until the recorder is full."),
            Register("RECORD_PAIRS", 0xEC, CONSTANT, BUS_BITS, "The recorder's depth.", pairs),
            Register("RECORD_INDEX", 0xF0, CONTROL, (pairs - 1).bit_length(), "The pair that the next two show."),
            Register("RECORD_TX", 0xF4, STATUS, BUS_BITS, "Its tx: I in bits 15:0 and Q in 31:16."),
            Register("RECORD_RX", 0xF8, STATUS, BUS_BITS, "Its rx, likewise."),
        ]

    def _tracking(self) -> list[Register]:
        tracking = self.design.tracking
        step_bits = MAX_STEP.bit_length()
        if tracking is None:
            return []
        gain = f"the tracked gain less one, times 2^{GAIN_BITS}"
        offset = "the tracked DC offset, in the units of DC_I"
        return [
            Register("TRACK_FREEZE", 0x40, CONTROL, 1, "1 stops adaptation and keeps the corrections."),
            Register("TRACK_CLEAR", 0x44, ACTION, 1, "Any write restarts both loops. Reads 1 until the next sample."),
            Register("TRACK_GAIN_STEP", 0x48, CONTROL, step_bits, "N, for a gain step of 2^-N.", tracking.gain_step),
            Register("TRACK_DC_STEP", 0x4C, CONTROL, step_bits, "N, for a DC step of 2^-N.", tracking.dc_step),
            Register("TRACK_GAIN_I", 0x50, STATUS, GAIN_BITS, f"Real part of {gain}.", signed=True),
            Register("TRACK_GAIN_Q", 0x54, STATUS, GAIN_BITS, f"Imaginary part of {gain}.", signed=True),
            Register("TRACK_DC_I", 0x58, STATUS, ESTIMATE_BITS, f"I of {offset}.", signed=True),
            Register("TRACK_DC_Q", 0x5C, STATUS, ESTIMATE_BITS, f"Q of {offset}.", signed=True),
        ]

    def _adaptation(self) -> list[Register]:
        adaptation = self.design.adaptation
        step_bits = MAX_STEP.bit_length()
        if adaptation is None:
            return []
        index = "2k picks the real part of tap k, and 2k + 1 its imaginary part."
        floor = "The error floor: the bit length of the most energy in a block that gets the fastest step."
        refresh = f"As COMMIT, but the loop runs on, and keeps {', '.join(OF_THE_LOOP)}."
        recoveries = "Times that the output stayed stronger than rx and the taps were zeroed. Any write clears it."
        return [
            Register("ADAPT_FREEZE", 0xC0, CONTROL, 1, "1 stops learning, as the freeze input does."),
            Register("ADAPT_CLEAR", 0xC4, ACTION, 1, "Any write returns to the trained taps. Reads 1 until it has."),
            Register("ADAPT_STEP", 0xC8, CONTROL, step_bits, "0 for the automatic step, or N for a step of 2^-N."),
            Register(
                "ADAPT_STEP_USED", 0xCC, STATUS, STEP_USED_BITS, "N of the step last taken.", adaptation.slowest_step
            ),
            Register("ADAPT_RECOVERIES", 0xD0, ACTION, RECOVERY_BITS, recoveries),
            Register("ADAPT_HOLD", 0xD4, CONTROL, 1, "1 keeps the set of taps that ADAPT_TAP shows. The loop runs on."),
            Register("ADAPT_INDEX", 0xD8, CONTROL, block_bits(adaptation.adapted) - 1, index),
            Register("ADAPT_TAP", 0xDC, STATUS, adaptation.tap_bits, "That part of the running taps.", signed=True),
            Register("ADAPT_CALM", 0xE0, SHADOW, MAX_ERROR_FLOOR_BITS.bit_length(), floor, adaptation.error_floor_bits),
            *([Register("REFRESH", 0x74, STROBE, 1, refresh)] if self.revision >= REFRESH_REVISION else []),
        ]

    def _shifts(self, tx: int) -> list[Register]:
        registers = []
        bits = (SHIFT_CHOICES - 1).bit_length()
        for index, (stem, layer) in enumerate(named_layers(self.design, tx).items()):
            least, most = layer.min_shift, layer.min_shift + SHIFT_CHOICES - 1
            owner = {"FIR": "The FIR's", "IMAGE": "The image filter's"}.get(stem, f"Layer {index}'s")
            text = f"{owner} sums are scaled by 2^{-least} at 0, and by half as much for each step, to 2^{-most} at 7."
            address = SHIFT_BASE + WORD_BYTES * index
            registers.append(Register(f"{stem}_SHIFT", address, SHADOW, bits, text, layer.output.shift - least))
        return registers
