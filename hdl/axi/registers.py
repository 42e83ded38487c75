"""The register map, declared once. The decoder, the C header, the datasheet and reloads all read it.

Released addresses never change, so each is written out.
"""

import enum
from dataclasses import dataclass, replace
from functools import cached_property

from fdsic.hdl.axi.shape import shape_hash
from fdsic.quantize.adaptive.formats import MATRIX_BITS, block_bits
from fdsic.quantize.adaptive.rules import slowest_step
from fdsic.quantize.arithmetic import ESTIMATE_BITS, GUARD_BITS
from fdsic.quantize.describe import adapted_names, feature_names, tap_names
from fdsic.quantize.design import (
    BUS_BITS,
    MAX_CALM_BITS,
    MAX_GAIN_BITS,
    SHIFT_CHOICES,
    Adaptation,
    Design,
    FrontEnd,
    Layer,
    Mode,
)
from fdsic.quantize.options import MAX_STEP
from fdsic.quantize.tracking import GAIN_BITS

CORE_ID = int.from_bytes(b"FDSC")
WORD_BYTES = 4
WORD_MASK = 0xFFFF_FFFF
METER_SAMPLE_BITS = 16
METER_BITS = 49
STEP_USED_BITS = 6
RECOVERY_BITS = 16
SHIFT_BASE = 0x80
TABLE_BASE = 0x100
MIN_ADDRESS_BITS = 16


class Access(enum.Enum):
    CONSTANT = "constant"
    STATUS = "read-only"
    CONTROL = "read/write"
    SHADOW = "read/write, applied by COMMIT"
    ACTION = "read; a write acts"


CONSTANT, STATUS, CONTROL, SHADOW, ACTION = Access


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
class Table:
    """Write-only signed coefficients, double-buffered. Rows lie `row_bytes` apart."""

    name: str
    address: int
    bits: int
    description: str
    words: tuple[tuple[int, ...], ...]

    @property
    def shape(self) -> tuple[int, int]:
        return len(self.words), len(self.words[0])

    @property
    def index_bits(self) -> tuple[int, int]:
        rows, columns = self.shape
        return (rows - 1).bit_length(), (columns - 1).bit_length()

    @property
    def row_bytes(self) -> int:
        return WORD_BYTES << self.index_bits[1]

    @property
    def span_bytes(self) -> int:
        return WORD_BYTES << sum(self.index_bits)

    def writes(self) -> list[tuple[int, int]]:
        return [
            (self.address + row * self.row_bytes + column * WORD_BYTES, word)
            for row, words in enumerate(self.words)
            for column, word in enumerate(words)
        ]


def named_layers(design: Design) -> dict[str, Layer]:
    """Each layer under the stem of its registers' names."""
    if design.front_end:
        return {"FIR": design.fir_layer, "IMAGE": design.front_end.image.layers[0]}
    nonlinear = design.nonlinear.layers if design.nonlinear else ()
    return {"FIR": design.fir_layer} | {f"LAYER{n}": layer for n, layer in enumerate(nonlinear, 1)}


@dataclass(frozen=True)
class RegisterMap:
    design: Design
    delay_bits: int

    @cached_property
    def registers(self) -> dict[str, Register]:
        listed = *self._common(), *self._tracking(), *self._shifts(), *self._adaptation()
        return {register.name: register for register in listed}

    @cached_property
    def tables(self) -> dict[str, Table]:
        """Released cores place them so: in this order, each at the next multiple of its own span."""
        tables, free = {}, TABLE_BASE
        layers = named_layers(self.design).items()
        weights = [table for stem, layer in layers for table in _layer_tables(stem, layer, self._columns(stem, layer))]
        for unplaced in weights + _gain_tables(self.design.front_end) + _matrix_tables(self.design.adaptation):
            table = replace(unplaced, address=-(-free // unplaced.span_bytes) * unplaced.span_bytes)
            tables[table.name], free = table, table.address + table.span_bytes
        return tables

    @property
    def shape_hash(self) -> int:
        return shape_hash(self.design, self.delay_bits)

    @property
    def address_bits(self) -> int:
        end = max(table.address + table.span_bytes for table in self.tables.values())
        return max(end.bit_length(), MIN_ADDRESS_BITS)

    @property
    def table_words(self) -> int:
        return sum(table.shape[0] * table.shape[1] for table in self.tables.values())

    def load_sequence(self) -> list[tuple[int, int]]:
        """The (address, value) writes that put this design into a core of the same shape hash."""
        writes = [(r.address, r.reset) for r in self.registers.values() if r.access is Access.SHADOW]
        writes += [write for table in self.tables.values() for write in table.writes()]
        writes.append((self.registers["COMMIT"].address, 1))
        return [(address, value & WORD_MASK) for address, value in writes]

    def _common(self) -> list[Register]:
        design, high_bits, (dc_i, dc_q) = self.design, METER_BITS - 32, self.design.dc
        delay = f"Delay of the first tap, in samples{f', less {design.look_ahead}' * bool(design.look_ahead)}."
        dc_unit = f"in rx codes times {2**GUARD_BITS}"
        modes = f"1 the FIR alone, 2 or 3 the FIR and the {design.kind}" if design.nonlinear else "1 to 3 cancel"
        if design.front_end:
            modes = "1 the FIR alone, 2 or 3 the FIR behind the front end"
        return [
            Register("ID", 0x00, CONSTANT, 32, "The letters FDSC.", CORE_ID),
            Register("SHAPE", 0x04, CONSTANT, 32, "Equal in cores that take the same reloads.", self.shape_hash),
            Register("MODE", 0x08, CONTROL, 2, f"0 bypass, {modes}.", int(Mode.FULL)),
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

    def _tracking(self) -> list[Register]:
        tracking, step_bits = self.design.tracking, MAX_STEP.bit_length()
        if tracking is None:
            return []
        gain, offset = f"the tracked gain less one, times 2^{GAIN_BITS}", "the tracked DC offset, in the units of DC_I"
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
        adaptation, step_bits = self.design.adaptation, MAX_STEP.bit_length()
        if adaptation is None:
            return []
        adapted, calm = len(adaptation.matrix), "The bit length of the most energy in a block that counts as calm."
        used, index = "N of the step last taken.", "2k picks the real part of tap k, and 2k + 1 its imaginary part."
        recoveries = "Times that the output stayed louder than rx and the taps were zeroed. Any write clears it."
        return [
            Register("ADAPT_FREEZE", 0xC0, CONTROL, 1, "1 stops learning, as the freeze input does."),
            Register("ADAPT_CLEAR", 0xC4, ACTION, 1, "Any write returns to the trained taps. Reads 1 until it has."),
            Register("ADAPT_STEP", 0xC8, CONTROL, step_bits, "0 for the automatic step, or N for a step of 2^-N."),
            Register("ADAPT_STEP_USED", 0xCC, STATUS, STEP_USED_BITS, used, slowest_step(adapted)),
            Register("ADAPT_RECOVERIES", 0xD0, ACTION, RECOVERY_BITS, recoveries),
            Register("ADAPT_HOLD", 0xD4, CONTROL, 1, "1 keeps the set of taps that ADAPT_TAP shows. The loop runs on."),
            Register("ADAPT_INDEX", 0xD8, CONTROL, block_bits(adapted) - 1, index),
            Register("ADAPT_TAP", 0xDC, STATUS, adaptation.tap_bits, "That part of the running taps.", signed=True),
            Register("ADAPT_CALM", 0xE0, SHADOW, MAX_CALM_BITS.bit_length(), calm, adaptation.calm_bits),
        ]

    def _shifts(self) -> list[Register]:
        registers, bits = [], (SHIFT_CHOICES - 1).bit_length()
        for index, (stem, layer) in enumerate(named_layers(self.design).items()):
            least, most = layer.min_shift, layer.min_shift + SHIFT_CHOICES - 1
            owner = {"FIR": "The FIR's", "IMAGE": "The image filter's"}.get(stem, f"Layer {index}'s")
            text = f"{owner} sums are scaled by 2^{-least} at 0, and by half as much for each step, to 2^{-most} at 7."
            address = SHIFT_BASE + WORD_BYTES * index
            registers.append(Register(f"{stem}_SHIFT", address, SHADOW, bits, text, layer.output.shift - least))
        return registers

    def _columns(self, stem: str, layer: Layer) -> str:
        """What the columns of a layer's weights stand for."""
        if stem == "FIR" and self.design.adaptation:
            return f"a column for each of {adapted_names(self.design)}"
        if stem in ("FIR", "IMAGE"):
            return "a column for each tap"
        branch = self.design.nonlinear
        if branch is None or layer is not branch.layers[0]:
            return "a column for each neuron of the layer before"
        return f"the columns take {feature_names(branch)} of {tap_names(branch)} in turn"


def _layer_tables(stem: str, layer: Layer, columns: str) -> list[Table]:
    if layer.is_complex:
        pairs = list(zip(*layer.weights, strict=True))
        words = tuple(zip(*((real, imag - real, imag + real) for real, imag in pairs), strict=True))
        layout = f"For coefficients a + jb, the rows hold a, b - a and b + a; {columns}."
        return [Table(f"{stem}_WEIGHTS", 0, layer.weight_bits + 1, layout, words)]
    rows = "A row for each neuron" if layer.output.relu else "A row for I of the estimate and one for Q"
    tables = [Table(f"{stem}_WEIGHTS", 0, layer.weight_bits, f"{rows}; {columns}.", layer.weights)]
    if layer.bias:
        layout = f"{rows}. It is added to the sum" + f", times 2^{layer.bias_shift}" * bool(layer.bias_shift) + "."
        tables.append(Table(f"{stem}_BIASES", 0, layer.bias_bits, layout, tuple((bias,) for bias in layer.bias)))
    return tables


def _gain_tables(front_end: FrontEnd | None) -> list[Table]:
    if front_end is None:
        return []
    layout = f"A gain times {front_end.unity}, in {front_end.gain_bits} bits each of I from bit 0 and Q from bit 16."
    words = [tuple(q << MAX_GAIN_BITS | i % 2**MAX_GAIN_BITS for i, q in table.gains) for table in front_end.tables]
    return [Table(f"GAINS{number}", 0, BUS_BITS, layout, (row,)) for number, row in enumerate(words, 1)]


def _matrix_tables(adaptation: Adaptation | None) -> list[Table]:
    if adaptation is None:
        return []
    layout = "It whitens the gradient. Row 2k is tap k's row of the sharp matrix, and row 2k + 1 of the cautious one."
    rows = tuple(row for pair in zip(adaptation.matrix, adaptation.cautious_matrix, strict=True) for row in pair)
    return [Table("ADAPT_MATRIX", 0, MATRIX_BITS, layout, rows)]
