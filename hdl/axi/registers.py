"""The register map, declared once. The decoder, the C header, the datasheet and reloads all read it."""

import enum
import json
import zlib
from dataclasses import dataclass
from functools import cached_property

from fdsic.quantize.arithmetic import ESTIMATE_BITS, GUARD_BITS
from fdsic.quantize.design import SHIFT_CHOICES, Design, Layer, Mode
from fdsic.quantize.options import MAX_STEP
from fdsic.quantize.tracking import GAIN_BITS

CORE_ID = int.from_bytes(b"FDSC")
WORD_BYTES = 4
WORD_MASK = 0xFFFF_FFFF
METER_SAMPLE_BITS = 16
METER_BITS = 49
TRACKING_BASE = 0x40
SHIFT_BASE = 0x80
TABLE_BASE = 0x100
MIN_ADDRESS_BITS = 16


class Access(enum.Enum):
    CONSTANT = "constant"
    STATUS = "read-only"
    CONTROL = "read/write"
    SHADOW = "read/write, applied by COMMIT"
    ACTION = "read; a write acts"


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
    nonlinear = design.nonlinear.layers if design.nonlinear else ()
    return {"FIR": design.linear.layers[0]} | {f"LAYER{n}": layer for n, layer in enumerate(nonlinear, 1)}


def shape_hash(design: Design, delay_bits: int) -> int:
    """A CRC of all that a reload cannot change. The folding is not part of it: it changes no address."""
    loadable: dict = {"layers": {"__all__": {"weights": True, "bias": True, "output": {"shift"}}}}
    fixed = {
        "rounding": design.rounding,
        "delay_bits": delay_bits,
        "tracking": design.tracking and design.tracking.power_log2,
        "branches": [branch.model_dump(exclude=loadable) for branch in design.branches.values()],
        "layers": [(len(layer.weights), layer.inputs) for layer in named_layers(design).values()],
    }
    return zlib.crc32(json.dumps(fixed, sort_keys=True).encode())


@dataclass(frozen=True)
class RegisterMap:
    design: Design
    delay_bits: int

    @cached_property
    def registers(self) -> dict[str, Register]:
        groups = {0: self._core(), TRACKING_BASE: self._tracking(), SHIFT_BASE: self._shifts()}
        return {
            name: Register(name, base + index * WORD_BYTES, *fields)
            for base, rows in groups.items()
            for index, (name, *fields) in enumerate(rows)
        }

    @cached_property
    def tables(self) -> dict[str, Table]:
        tables, free = {}, TABLE_BASE
        for stem, layer in named_layers(self.design).items():
            for suffix, *fields in _layer_tables(layer):
                span = Table("", 0, *fields).span_bytes
                table = Table(f"{stem}_{suffix}", -(-free // span) * span, *fields)
                tables[table.name], free = table, table.address + span
        return tables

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

    def _core(self) -> list[tuple]:
        design, high_bits = self.design, METER_BITS - 32
        dc_unit = f"in rx codes times {2**GUARD_BITS}"
        return [
            ("ID", Access.CONSTANT, 32, "The letters FDSC.", CORE_ID),
            ("SHAPE", Access.CONSTANT, 32, "Hash of shape and formats.", shape_hash(design, self.delay_bits)),
            ("MODE", Access.CONTROL, 2, "0 bypass, 1 linear only, 2 or 3 full.", int(Mode.FULL)),
            ("COMMIT", Access.ACTION, 2, "Any write switches to the shadow values. Reads the running bank."),
            ("SATURATIONS", Access.ACTION, 32, "Samples at which any signal saturated. Any write clears it."),
            ("METER", Access.ACTION, METER_SAMPLE_BITS, "Write N to measure N samples. Reads those left."),
            ("RX_ENERGY_LO", Access.STATUS, 32, "Sum of I^2 + Q^2 of rx less its DC offset, bits 31:0."),
            ("RX_ENERGY_HI", Access.STATUS, high_bits, "Its upper bits."),
            ("RESIDUAL_ENERGY_LO", Access.STATUS, 32, "Sum of I^2 + Q^2 of the output, bits 31:0."),
            ("RESIDUAL_ENERGY_HI", Access.STATUS, high_bits, "Its upper bits."),
            ("DELAY", Access.SHADOW, self.delay_bits, "Delay of the first tap, in samples.", design.tx_delay),
            ("DC_I", Access.SHADOW, ESTIMATE_BITS, f"DC offset of I, {dc_unit}.", design.dc[0], True),
            ("DC_Q", Access.SHADOW, ESTIMATE_BITS, f"DC offset of Q, {dc_unit}.", design.dc[1], True),
        ]

    def _tracking(self) -> list[tuple]:
        tracking, step_bits = self.design.tracking, MAX_STEP.bit_length()
        if tracking is None:
            return []
        gain, offset = f"gain less one, times 2^{GAIN_BITS}", "DC offset, in the units of DC_I"
        return [
            ("TRACK_FREEZE", Access.CONTROL, 1, "1 stops adaptation and keeps the corrections."),
            (
                "TRACK_CLEAR",
                Access.ACTION,
                1,
                "Any write restarts both loops. Reads 1 until the next sample.",
            ),
            ("TRACK_GAIN_STEP", Access.CONTROL, step_bits, "N, for a gain step of 2^-N.", tracking.gain_step),
            ("TRACK_DC_STEP", Access.CONTROL, step_bits, "N, for a DC step of 2^-N.", tracking.dc_step),
            ("TRACK_GAIN_I", Access.STATUS, GAIN_BITS, f"Real part of the tracked {gain}.", 0, True),
            ("TRACK_GAIN_Q", Access.STATUS, GAIN_BITS, "Its imaginary part.", 0, True),
            ("TRACK_DC_I", Access.STATUS, ESTIMATE_BITS, f"I of the tracked {offset}.", 0, True),
            ("TRACK_DC_Q", Access.STATUS, ESTIMATE_BITS, "Its Q.", 0, True),
        ]

    def _shifts(self) -> list[tuple]:
        return [
            (
                f"{stem}_SHIFT",
                Access.SHADOW,
                (SHIFT_CHOICES - 1).bit_length(),
                f"The sums are shifted right by this {layer.min_shift:+d}.",
                layer.output.shift - layer.min_shift,
            )
            for stem, layer in named_layers(self.design).items()
        ]


def _layer_tables(layer: Layer) -> list[tuple]:
    if layer.is_complex:
        pairs = list(zip(*layer.weights, strict=True))
        words = tuple(zip(*((real, imag - real, imag + real) for real, imag in pairs), strict=True))
        layout = "A column for each complex coefficient a + jb; the rows hold a, b - a and b + a."
        return [("WEIGHTS", layer.weight_bits + 1, layout, words)]
    tables = [("WEIGHTS", layer.weight_bits, "A row for each output, a column for each input.", layer.weights)]
    if layer.bias:
        layout = f"A row for each output; shifted left by {layer.bias_shift} and added to its sum."
        tables.append(("BIASES", layer.bias_bits, layout, tuple((bias,) for bias in layer.bias)))
    return tables
