"""The fixed-point design: the only input of both the bit-true model and the Verilog generators.

    residual = RESIDUAL((rx << GUARD_BITS) - dc - ESTIMATE(linear(tx) + nonlinear(tx)) - tracking)

Sums are exact. Bits are lost only at a `Resize`, so no result depends on the order of the additions.
"""

import enum
from pathlib import Path
from typing import Annotated, Literal, Self

import numpy as np
from pydantic import Field, model_validator

from fdsic.capture.alignment import Alignment
from fdsic.common.migrations import DESIGN_FORMAT
from fdsic.common.records import read_record, write_record
from fdsic.model.kinds import CANCELLERS
from fdsic.quantize.arithmetic import ESTIMATE_BITS, PORT_BITS, Codes, Frozen, Resize, limits
from fdsic.quantize.options import MAX_BITS, MAX_STEP, MIN_BITS, Rounding

SHIFT_CHOICES = 8
BUS_BITS = 32
MAX_SUM_BITS = 62

Bits = Annotated[int, Field(ge=MIN_BITS, le=MAX_BITS)]
Index = Annotated[int, Field(ge=0)]
Step = Annotated[int, Field(ge=0, le=MAX_STEP)]
Scale = Annotated[float, Field(gt=0)]


class Mode(enum.IntEnum):
    BYPASS = 0
    LINEAR = 1
    FULL = 2


def bias_format(input_bits: int, weight_bits: int) -> tuple[int, int]:
    """A bias's width and left shift: it spans a few full-scale products, and fits one bus word."""
    span = input_bits + weight_bits + 2
    return min(span, BUS_BITS), max(span - BUS_BITS, 0)


class Layer(Frozen):
    """output(weights @ inputs + (bias << bias_shift)): a dense layer, or a bank of FIRs.

    A complex layer has two rows, the real and imaginary parts of one coefficient for each (I, Q) pair of
    inputs. `output.shift` can be reloaded with `min_shift` to `min_shift + SHIFT_CHOICES - 1`.
    """

    weights: Annotated[tuple[tuple[int, ...], ...], Field(min_length=1)]
    bias: tuple[int, ...] = ()
    is_complex: bool = False
    input_bits: Bits
    weight_bits: Bits
    output: Resize
    min_shift: int

    @property
    def inputs(self) -> int:
        return len(self.weights[0]) * (2 if self.is_complex else 1)

    @property
    def multiplications(self) -> int:
        return len(self.weights[0]) * (3 if self.is_complex else len(self.weights))

    @property
    def least_resize(self) -> Resize:
        """`output` at the smallest shift that can be loaded. The shift register holds what is added to it."""
        return self.output.model_copy(update={"shift": self.min_shift})

    @property
    def bias_bits(self) -> int:
        return bias_format(self.input_bits, self.weight_bits)[0]

    @property
    def bias_shift(self) -> int:
        return bias_format(self.input_bits, self.weight_bits)[1]

    @property
    def largest_sum(self) -> int:
        """A bound on any partial sum, whatever inputs arrive and whatever weights are loaded."""
        return (self.inputs + 4) << self.input_bits + self.weight_bits - 1

    def matrix(self) -> Codes:
        """The real matrix, (outputs, inputs), that the weights stand for."""
        weights = np.array(self.weights, np.int64)
        if not self.is_complex:
            return weights
        real, imag = weights
        return np.stack([np.stack([real, -imag], 1).ravel(), np.stack([imag, real], 1).ravel()])

    @model_validator(mode="after")
    def _check(self) -> Self:
        _require(len({len(row) for row in self.weights}) == 1 and self.inputs > 0, "ragged weights")
        _require(len(self.bias) in (0, len(self.weights)), "one bias for each output, or none")
        _require(not self.is_complex or (len(self.weights) == 2 and not self.bias), "bad complex layer")
        _require(all(_fit(row, self.weight_bits) for row in self.weights), "a weight exceeds its width")
        _require(_fit(self.bias, self.bias_bits), "a bias exceeds its width")
        _require(0 <= self.output.shift - self.min_shift < SHIFT_CHOICES, "shift out of its range")
        _require(self.largest_sum.bit_length() <= MAX_SUM_BITS, f"sums would pass {MAX_SUM_BITS} bits")
        return self


class Product(Frozen):
    """One basis signal: output(sum of sign * signals[a] * signals[b]), over signals made before it."""

    terms: Annotated[tuple[tuple[Literal[1, -1], Index, Index], ...], Field(min_length=1, max_length=2)]
    output: Resize


class Branch(Frozen):
    """One contribution to the estimate.

    Signals 0 and 1 are I and Q of the delayed tx, after `input`; each of `basis` adds another. The first
    layer takes the signals listed in `features`, at each of `taps` in turn.
    """

    input: Resize
    basis: tuple[Product, ...] = ()
    features: tuple[Index, ...] = (0, 1)
    taps: Annotated[tuple[Index, ...], Field(min_length=1)]
    layers: Annotated[tuple[Layer, ...], Field(min_length=1)]

    @property
    def multiplications(self) -> int:
        return sum(len(product.terms) for product in self.basis) + sum(layer.multiplications for layer in self.layers)

    @model_validator(mode="after")
    def _check(self) -> Self:
        widths = [self.input.bits] * 2
        for product in self.basis:
            _require(all(max(a, b) < len(widths) for _, a, b in product.terms), "a product of later signals")
            widths.append(product.output.bits)
        _require(max(widths) <= MAX_BITS, "a signal is too wide")
        _require(all(feature < len(widths) for feature in self.features), "an unknown feature")
        _require(len(set(self.features)) == len(self.features), "a feature is listed twice")
        count, bits = len(self.features) * len(self.taps), max(widths[index] for index in self.features)
        for layer in self.layers:
            _require((layer.inputs, layer.input_bits) == (count, bits), "a layer does not match its input")
            count, bits = len(layer.weights), layer.output.bits
        _require((count, bits) == (2, ESTIMATE_BITS), "a branch must end in one complex estimate")
        return self


class Tracking(Frozen):
    """The LMS loops. Steps are 2^-step; the gain's is relative to an estimate of power 2^power_log2."""

    gain_step: Step
    dc_step: Step
    power_log2: Annotated[int, Field(ge=0, le=2 * ESTIMATE_BITS)]


class Design(Frozen):
    """A whole canceller. Port code = round(sample * scale); `dc` is in rx codes times 2^GUARD_BITS."""

    format_version: int = DESIGN_FORMAT.version
    kind: str
    simulated: bool = False
    tx_scale: Scale
    rx_scale: Scale
    trained_on_codes: tuple[bool, bool] = (False, False)
    delay: int
    dc: tuple[int, int]
    rounding: Rounding = "nearest"
    fine_tuned: bool = False
    linear: Branch
    nonlinear: Branch | None = None
    tracking: Tracking | None = None

    @property
    def alignment(self) -> Alignment:
        return Alignment(self.delay)

    @property
    def tx_delay(self) -> int:
        return self.alignment.tx_delay

    @property
    def rx_delay(self) -> int:
        return self.alignment.rx_delay

    def scales_for(self, tx_is_codes: bool, rx_is_codes: bool) -> tuple[float, float]:
        """The scales for another recording. Integers, where training had floats, are port codes already."""
        return (
            1.0 if tx_is_codes and not self.trained_on_codes[0] else self.tx_scale,
            1.0 if rx_is_codes and not self.trained_on_codes[1] else self.rx_scale,
        )

    @property
    def multiplications(self) -> int:
        """Real products for each sample, as the core makes them; the tracking loops' are not included."""
        return sum(branch.multiplications for branch in self.branches.values())

    @property
    def history(self) -> int:
        """How many earlier tx samples an output depends on, the delay aside."""
        return max(max(branch.taps) for branch in self.branches.values())

    @property
    def branches(self) -> dict[str, Branch]:
        return {"fir": self.linear} | ({self.kind: self.nonlinear} if self.nonlinear else {})

    @property
    def widths(self) -> dict[str, int]:
        """Each adjustable signal's width, under the name that `--width` takes."""
        widths = {"tx": self.linear.input.bits, "fir": self.linear.layers[0].weight_bits}
        if self.nonlinear:
            widths["input"] = self.nonlinear.input.bits
            if self.nonlinear.basis:
                widths["basis"] = self.nonlinear.basis[0].output.bits
            for number, layer in enumerate(self.nonlinear.layers, 1):
                widths[f"weights{number}"] = layer.weight_bits
                if layer.output.relu:
                    widths[f"activations{number}"] = layer.output.bits
        return widths

    @model_validator(mode="after")
    def _check(self) -> Self:
        _require(_fit(self.dc, ESTIMATE_BITS), "the DC offset exceeds the rx port's range")
        _require(self.kind in CANCELLERS, "an unknown kind of canceller")
        _require((self.kind == "linear") == (self.nonlinear is None), "kind and branches disagree")
        _require(all(b.input.bits <= PORT_BITS for b in self.branches.values()), "input wider than the port")
        return self


def save_design(path: Path, design: Design) -> None:
    write_record(path, design)


def load_design(path: Path) -> Design:
    return read_record(path, DESIGN_FORMAT, Design)


def _fit(values: tuple[int, ...], bits: int) -> bool:
    low, high = limits(bits)
    return all(low <= value <= high for value in values)


def _require(condition: bool, fault: str) -> None:
    if not condition:
        raise ValueError(fault)
