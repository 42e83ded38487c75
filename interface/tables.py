"""The coefficient tables of the register map, and where each lies."""

from dataclasses import dataclass, replace

from fdsic.interface.pages import PAGE_BYTES, PAGES_END, for_each_channel
from fdsic.quantize.adaptive.formats import PRECONDITIONER_BITS
from fdsic.quantize.describe import adapted_names, feature_names, tap_names
from fdsic.quantize.design import Design
from fdsic.quantize.parts import BUS_BITS, MAX_GAIN_BITS, Adaptation, FrontEnd, Layer

WORD_BYTES = 4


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


def named_layers(design: Design, tx: int = 0) -> dict[str, Layer]:
    """Each layer of the first receiver and of this tx, under the stem of its registers' names."""
    if design.front_ends:
        return {"FIR": design.fir_layer, "IMAGE": design.front_ends[tx].image.layers[0]}
    nonlinear = design.nonlinear.layers if design.nonlinear else ()
    return {"FIR": design.fir_layer} | {f"LAYER{n}": layer for n, layer in enumerate(nonlinear, 1)}


def placed_tables(design: Design) -> dict[str, Table]:
    """Released cores place them so: in this order, each at the next multiple of its own span."""
    tables = {}
    free = PAGES_END if design.channels.are_several else PAGE_BYTES
    for name, _, unplaced in for_each_channel(design, _tables):
        table = replace(unplaced, name=name, address=-(-free // unplaced.span_bytes) * unplaced.span_bytes)
        tables[name] = table
        free = table.address + table.span_bytes
    return tables


def _tables(design: Design, tx: int) -> list[Table]:
    layers = named_layers(design, tx).items()
    weights = [table for stem, layer in layers for table in _layer_tables(stem, layer, _columns(design, stem, layer))]
    return (
        weights + _gain_tables(design.front_ends[tx] if design.front_ends else None) + _matrix_tables(design.adaptation)
    )


def _columns(design: Design, stem: str, layer: Layer) -> str:
    """What the columns of a layer's weights stand for."""
    if stem == "FIR" and design.adaptation:
        return f"a column for each of {adapted_names(design)}"
    if stem == "FIR" and design.tx_channels > 1:
        return "a column for each tap, of each tx in turn"
    if stem in ("FIR", "IMAGE"):
        return "a column for each tap"
    branch = design.nonlinear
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
        layout = f"{rows}. It is added to the sum" + (f", times 2^{layer.bias_shift}" if layer.bias_shift else "") + "."
        tables.append(Table(f"{stem}_BIASES", 0, layer.bias_bits, layout, tuple((bias,) for bias in layer.bias)))
    return tables


def _gain_tables(front_end: FrontEnd | None) -> list[Table]:
    if front_end is None:
        return []
    layout = f"A gain times {front_end.unity}, in {front_end.gain_bits} bits each of I from bit 0 and Q from bit 16."
    tables = front_end.all_tables
    words = [tuple(q << MAX_GAIN_BITS | i % 2**MAX_GAIN_BITS for i, q in table.gains) for table in tables]
    return [Table(f"GAINS{number}", 0, BUS_BITS, layout, (row,)) for number, row in enumerate(words, 1)]


def _matrix_tables(adaptation: Adaptation | None) -> list[Table]:
    if adaptation is None:
        return []
    layout = "Row 2k is tap k's row of the trained preconditioner, and row 2k + 1 of the fallback."
    if adaptation.is_complex:
        layout += " Both are Hermitian, and each word is an entry's real part plus its imaginary part."
    pairs = zip(adaptation.preconditioner, adaptation.fallback_preconditioner, strict=True)
    rows = tuple(row for pair in pairs for row in pair)
    return [Table("ADAPT_MATRIX", 0, PRECONDITIONER_BITS, layout, rows)]
