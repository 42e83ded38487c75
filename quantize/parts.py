"""What a `Design` is made of: layers, branches, the front end, groups of taps and the loops' settings."""

from collections.abc import Iterable
from itertools import chain
from typing import Annotated, Literal, Self

import numpy as np
from pydantic import Field, model_validator

from fdsic.common.channels import MAX_ANTENNAS
from fdsic.model.cancellers.hammerstein import (
    CARRIER_MULTIPLICATIONS,
    ENVELOPE_MULTIPLICATIONS,
    HALF_FILTER_SHIFT,
    MAX_LAG,
)
from fdsic.model.options import MAX_GROUP_DELAY
from fdsic.quantize.adaptive import formats
from fdsic.quantize.adaptive.formats import DC_REGRESSOR_BITS, PRECONDITIONER_BITS, REGRESSOR_BITS, most_adapted
from fdsic.quantize.adaptive.rules import LoopRules
from fdsic.quantize.arithmetic import ESTIMATE_BITS, PORT_BITS, Codes, Frozen, Resize, limits
from fdsic.quantize.options import MAX_BITS, MAX_STEP, MIN_BITS

SHIFT_CHOICES = 8
BUS_BITS = 32
MAX_SUM_BITS = 62
# I and Q of a gain share one bus word.
MAX_GAIN_BITS = BUS_BITS // 2
MAX_ADDRESS_BITS = 10
# An adaptive FIR's sums then stay exact in a float64.
MAX_TAP_BITS = 29
MAX_ERROR_FLOOR_BITS = 63
MAX_HALF_TAPS = 16
# The receiver's image is scaled by 2^RX_IMAGE_SHIFT, and so may be up to 12 dB down.
RX_IMAGE_SHIFT, RX_IMAGE_BITS = 14, 13
MIRRORED = Resize(shift=RX_IMAGE_SHIFT, bits=ESTIMATE_BITS)
BETWEEN = Resize(shift=HALF_FILTER_SHIFT, bits=PORT_BITS)
MOVED_BACK = Resize(shift=HALF_FILTER_SHIFT, bits=PORT_BITS + 1)

Bits = Annotated[int, Field(ge=MIN_BITS, le=MAX_BITS)]
Antennas = Annotated[int, Field(ge=1, le=MAX_ANTENNAS)]
Index = Annotated[int, Field(ge=0)]
Lag = Annotated[int, Field(ge=0, le=2 * MAX_LAG + MAX_HALF_TAPS)]
Step = Annotated[int, Field(ge=0, le=MAX_STEP)]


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
    weight_bits: Annotated[int, Field(ge=MIN_BITS, le=MAX_TAP_BITS)]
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
        require(len({len(row) for row in self.weights}) == 1 and self.inputs > 0, "ragged weights")
        require(len(self.bias) in (0, len(self.weights)), "one bias for each output, or none")
        require(not self.is_complex or (len(self.weights) == 2 and not self.bias), "bad complex layer")
        require(all(fits(row, self.weight_bits) for row in self.weights), "a weight exceeds its width")
        require(fits(self.bias, self.bias_bits), "a bias exceeds its width")
        require(0 <= self.output.shift - self.min_shift < SHIFT_CHOICES, "shift out of its range")
        require(self.largest_sum.bit_length() <= MAX_SUM_BITS, f"sums would pass {MAX_SUM_BITS} bits")
        return self


class Product(Frozen):
    """One basis signal: output(sum of sign * signals[a] * signals[b]), over signals made before it."""

    terms: Annotated[tuple[tuple[Literal[1, -1], Index, Index], ...], Field(min_length=1, max_length=2)]
    output: Resize


class Branch(Frozen):
    """One contribution to the estimate.

    Signals 0 and 1 are I and Q of the delayed tx, after `input`. Each further one of its `channels` adds two more, or
    each of `basis` one. The first layer takes the signals listed in `features`, at each of `taps` in turn.
    """

    input: Resize
    channels: Antennas = 1
    basis: tuple[Product, ...] = ()
    features: tuple[Index, ...] = (0, 1)
    taps: Annotated[tuple[Index, ...], Field(min_length=1)]
    layers: Annotated[tuple[Layer, ...], Field(min_length=1)]

    @property
    def is_one_filter(self) -> bool:
        return len(self.layers) == 1 and self.layers[0].is_complex and not self.basis and self.channels == 1

    @property
    def multiplications(self) -> int:
        return sum(len(product.terms) for product in self.basis) + sum(layer.multiplications for layer in self.layers)

    @model_validator(mode="after")
    def _check(self) -> Self:
        widths = [self.input.bits] * 2 * self.channels
        is_plain = not self.basis and self.features == tuple(range(len(widths)))
        require(self.channels == 1 or is_plain, "a branch of several channels takes just their I and Q")
        for product in self.basis:
            require(all(max(a, b) < len(widths) for _, a, b in product.terms), "a product of later signals")
            widths.append(product.output.bits)
        require(max(widths) <= MAX_BITS, "a signal is too wide")
        require(all(feature < len(widths) for feature in self.features), "an unknown feature")
        require(len(set(self.features)) == len(self.features), "a feature is listed twice")
        count, bits = len(self.features) * len(self.taps), max(widths[index] for index in self.features)
        for layer in self.layers:
            require((layer.inputs, layer.input_bits) == (count, bits), "a layer does not match its input")
            count, bits = len(layer.weights), layer.output.bits
        require(count == 2, "a branch must end in one complex estimate")
        return self


class GainTable(Frozen):
    """Adds v[n - carrier] * gains[address[n - envelope]] to u. A shorter table takes the address's top bits."""

    carrier: Lag
    envelope: Lag
    gains: tuple[tuple[int, int], ...]

    @property
    def address_bits(self) -> int:
        return len(self.gains).bit_length() - 1


class HalfSample(Frozen):
    """The amplifier between two samples. With it the model runs at twice the rate, and its distortion does not alias.

        b[n] = BETWEEN(filter(v)[n])                 v, half a sample off
        d[n] = b[n] * gains[address(|b[n]|^2)]       in the codes of tx
        u[n] gains MOVED_BACK(filter(d)[n]) * unity

    The two filters delay it by one sample less than their length. The first table's carrier is as late.
    """

    filter: Annotated[tuple[int, ...], Field(min_length=2, max_length=MAX_HALF_TAPS)]
    gains: tuple[tuple[int, int], ...]

    @property
    def table(self) -> GainTable:
        return GainTable(carrier=0, envelope=0, gains=self.gains)

    @property
    def multiplications(self) -> int:
        return 4 * len(self.filter) + ENVELOPE_MULTIPLICATIONS + CARRIER_MULTIPLICATIONS


class FrontEnd(Frozen):
    """The transmitter's distortion, ahead of the FIR. It gives u exactly, `look_ahead` samples late.

        v[n] = x[n - centre] + image(x)[n]
        address[n] = address(|v[n]|^2), always truncated
        u[n] = v[n - the first table's carrier] * unity + what the tables add

    `Mode.LINEAR` leaves out the image and the tables.
    """

    image: Branch
    centre: Lag
    address: Resize
    gain_bits: Annotated[int, Field(ge=MIN_BITS, le=MAX_GAIN_BITS)]
    tables: Annotated[tuple[GainTable, ...], Field(min_length=1)]
    half: HalfSample | None = None

    @property
    def product(self) -> Resize:
        """From a signal times a gain to the codes of tx."""
        return Resize(shift=self.gain_bits - 1, bits=PORT_BITS)

    @property
    def all_tables(self) -> tuple[GainTable, ...]:
        """In the order of their registers: that of the half sample comes last."""
        return (*self.tables, self.half.table) if self.half else self.tables

    @property
    def unity(self) -> int:
        """A gain of one, which is just beyond a table's range."""
        return 1 << self.gain_bits - 1

    @property
    def carriers(self) -> list[int]:
        """The first table's comes first."""
        return list(dict.fromkeys(table.carrier for table in self.tables))

    @property
    def look_ahead(self) -> int:
        return self.centre + self.tables[0].carrier

    @property
    def longest_lag(self) -> int:
        of_half = len(self.half.filter) - 1 if self.half else 0
        return max(of_half, *(max(table.carrier, table.envelope) for table in self.tables))

    @property
    def history(self) -> int:
        of_half = 2 * (len(self.half.filter) - 1) if self.half else 0
        return max(self.centre, *self.image.taps) + max(self.longest_lag, of_half)

    @property
    def multiplications(self) -> int:
        of_tables = ENVELOPE_MULTIPLICATIONS + CARRIER_MULTIPLICATIONS * len(self.carriers)
        return self.image.multiplications + of_tables + (self.half.multiplications if self.half else 0)

    @model_validator(mode="after")
    def _check(self) -> Self:
        layers = self.image.layers
        address = self.address
        require(self.image.is_one_filter, "the image is not one filter")
        require(self.image.input.bits <= PORT_BITS >= layers[0].output.bits, "the image is wider than the port")
        require(address.relu and address.shift >= 0 and address.bits <= MAX_ADDRESS_BITS, "a bad table address")
        if half := self.half:
            # With a gain below two at any frequency, one more bit holds its output.
            is_sound = half.filter == half.filter[::-1] and sum(map(abs, half.filter)) < 2 << HALF_FILTER_SHIFT
            require(is_sound and len(half.filter) % 2 == 0, "a bad half-sample filter")
        for table in self.all_tables:
            require(len(table.gains) in (2 << n for n in range(address.bits)), "a table does not match its address")
            require(fits(chain(*table.gains), self.gain_bits), "a gain exceeds its width")
        return self


class Group(Frozen):
    """A run of the FIR's taps, whose first lies `delay` samples behind the FIR's input. The delay can be reloaded."""

    taps: Annotated[int, Field(ge=1)]
    delay: Annotated[int, Field(ge=0, le=MAX_GROUP_DELAY)]


class Tracking(Frozen):
    """The LMS loops. Steps are 2^-step; the gain's is relative to an estimate of power 2^power_log2."""

    gain_step: Step
    dc_step: Step
    power_log2: Annotated[int, Field(ge=0, le=2 * ESTIMATE_BITS)]


class Adaptation(Frozen):
    """The loop of `adaptive/loop.py`. It starts from the trained taps shifted left by `tap_shift`, in `tap_bits`.

    `branch_input` makes the non-linear branch's estimate an input of the FIR, and `regressor` narrows each input for
    the gradient. Each preconditioner has a row and a column for each input: the taps, DC, and then that branch.
    `error_floor_bits` is the bit length of the most energy in a block of the residual that gets the fastest step.

    If the loop `is_complex`, a preconditioner is Hermitian, and each word holds an entry's real part plus its imaginary
    part. Then a symmetric table means the same as in any other loop.

    The blocks are `block_factor` times longer than the taps need, in any core. That gives a wide one time.
    """

    tap_bits: Annotated[int, Field(ge=MIN_BITS, le=MAX_TAP_BITS)]
    tap_shift: Index
    branch_input: Resize | None = None
    regressor: Resize
    rules: LoopRules
    error_floor_bits: Annotated[int, Field(ge=0, le=MAX_ERROR_FLOOR_BITS)]
    preconditioner: Annotated[tuple[tuple[int, ...], ...], Field(max_length=most_adapted(MAX_ANTENNAS))]
    fallback_preconditioner: tuple[tuple[int, ...], ...]
    is_complex: bool = False
    block_factor: Annotated[int, Field(ge=1, le=formats.MAX_BLOCK_FACTOR)] = 1

    @property
    def adapted(self) -> int:
        """The number of taps that adapt."""
        return len(self.preconditioner)

    @property
    def block_bits(self) -> int:
        return formats.block_bits(self.adapted, self.block_factor)

    @property
    def gradient_bits(self) -> int:
        """A longer block's sums lose no more low bits than any other's, so a test block's one term stays as exact."""
        return formats.gradient_bits(formats.block_bits(self.adapted)) + formats.log2(self.block_factor)

    @property
    def slowest_step(self) -> int:
        return self.rules.slowest(self.adapted, self.block_factor)

    @property
    def has_imaginary_part(self) -> bool:
        tables = self.preconditioner, self.fallback_preconditioner
        return self.is_complex and any(table != tuple(zip(*table, strict=True)) for table in tables)

    @model_validator(mode="after")
    def _check(self) -> Self:
        rows = self.preconditioner + self.fallback_preconditioner
        is_square = len(rows) == 2 * self.adapted and all(len(row) == self.adapted for row in rows)
        require(is_square and all(fits(row, PRECONDITIONER_BITS) for row in rows), "a bad preconditioner")
        require(self.block_factor.bit_count() == 1, "the block factor is no power of two")
        regressor = self.regressor
        require(regressor.bits == REGRESSOR_BITS and not regressor.relu, "a bad regressor")
        require(0 <= DC_REGRESSOR_BITS + regressor.shift <= PORT_BITS, "a bad regressor")
        branch = self.branch_input
        require(not branch or (branch.bits == PORT_BITS and not branch.relu), "a bad input for the branch")
        return self


def fits(values: Iterable[int], bits: int) -> bool:
    low, high = limits(bits)
    return all(low <= value <= high for value in values)


def require(condition: bool, fault: str) -> None:
    if not condition:
        raise ValueError(fault)
