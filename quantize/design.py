"""The fixed-point design: the only input of both the bit-true model and the Verilog generators.

    residual = RESIDUAL((rx << GUARD_BITS) - dc - ESTIMATE(linear(tx) + nonlinear(tx)) - tracking)

In a Hammerstein design there is no `nonlinear`, and `linear` takes front_end(tx).
In an adaptive design `nonlinear` is one more input of the FIR, whose output is the whole estimate.
The FIR may have groups of taps, an oscillator ahead of it and the receiver's image behind it: see `fir.py`.
A phase tracker comes last, and makes the output `output_delay` samples late.
Sums are exact. Bits are lost only at a `Resize`, so no result depends on the order of the additions.
"""

import enum
from collections.abc import Iterable
from itertools import chain
from pathlib import Path
from typing import Annotated, Literal, Self

import numpy as np
from pydantic import Field, model_validator

from fdsic.capture.alignment import Alignment
from fdsic.common.migrations import DESIGN_FORMAT
from fdsic.common.records import read_record, write_record
from fdsic.model.cancellers.hammerstein import (
    CARRIER_MULTIPLICATIONS,
    ENVELOPE_MULTIPLICATIONS,
    HALF_FILTER_SHIFT,
    MAX_LAG,
)
from fdsic.model.kinds import CANCELLERS, kind_of
from fdsic.model.options import MAX_GROUP_DELAY, MAX_GROUPS
from fdsic.model.profiles import Stages
from fdsic.quantize.adaptive.formats import DC_REGRESSOR_BITS, MAX_ADAPTED, PRECONDITIONER_BITS, REGRESSOR_BITS
from fdsic.quantize.adaptive.rules import LoopRules
from fdsic.quantize.arithmetic import ESTIMATE_BITS, PORT_BITS, Codes, Frozen, Resize, limits
from fdsic.quantize.options import MAX_BITS, MAX_STEP, MIN_BITS, Rounding
from fdsic.quantize.synthesizers.formats import LATENCY, PHASE_BITS, PhaseTracking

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
Index = Annotated[int, Field(ge=0)]
Lag = Annotated[int, Field(ge=0, le=2 * MAX_LAG + MAX_HALF_TAPS)]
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
        _require(count == 2, "a branch must end in one complex estimate")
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
        _require(len(layers) == 1 and layers[0].is_complex and not self.image.basis, "the image is not one filter")
        _require(self.image.input.bits <= PORT_BITS >= layers[0].output.bits, "the image is wider than the port")
        _require(address.relu and address.shift >= 0 and address.bits <= MAX_ADDRESS_BITS, "a bad table address")
        if half := self.half:
            # With a gain below two at any frequency, one more bit holds its output.
            is_sound = half.filter == half.filter[::-1] and sum(map(abs, half.filter)) < 2 << HALF_FILTER_SHIFT
            _require(is_sound and len(half.filter) % 2 == 0, "a bad half-sample filter")
        for table in self.all_tables:
            _require(len(table.gains) in (2 << n for n in range(address.bits)), "a table does not match its address")
            _require(_fit(chain(*table.gains), self.gain_bits), "a gain exceeds its width")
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
    """

    tap_bits: Annotated[int, Field(ge=MIN_BITS, le=MAX_TAP_BITS)]
    tap_shift: Index
    branch_input: Resize | None = None
    regressor: Resize
    rules: LoopRules
    error_floor_bits: Annotated[int, Field(ge=0, le=MAX_ERROR_FLOOR_BITS)]
    preconditioner: Annotated[tuple[tuple[int, ...], ...], Field(max_length=MAX_ADAPTED)]
    fallback_preconditioner: tuple[tuple[int, ...], ...]
    is_complex: bool = False

    @property
    def adapted(self) -> int:
        """The number of taps that adapt."""
        return len(self.preconditioner)

    @property
    def has_imaginary_part(self) -> bool:
        tables = self.preconditioner, self.fallback_preconditioner
        return self.is_complex and any(table != tuple(zip(*table, strict=True)) for table in tables)

    @model_validator(mode="after")
    def _check(self) -> Self:
        rows = self.preconditioner + self.fallback_preconditioner
        is_square = len(rows) == 2 * self.adapted and all(len(row) == self.adapted for row in rows)
        _require(is_square and all(_fit(row, PRECONDITIONER_BITS) for row in rows), "a bad preconditioner")
        regressor = self.regressor
        _require(regressor.bits == REGRESSOR_BITS and not regressor.relu, "a bad regressor")
        _require(0 <= DC_REGRESSOR_BITS + regressor.shift <= PORT_BITS, "a bad regressor")
        branch = self.branch_input
        _require(not branch or (branch.bits == PORT_BITS and not branch.relu), "a bad input for the branch")
        return self


class Design(Frozen):
    """A whole canceller. Port code = round(sample * scale); `dc` is in rx codes times 2^GUARD_BITS.

    `delay` is the delay line's. The FIR's first tap lies the front end's look-ahead beyond it.

    With `groups`, the FIR's taps are those of each group in turn. `offset` is the oscillator's, and `rx_image` the
    share of the estimate's conjugate that is added to it. A core has these two stages where they are not None.
    """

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
    front_end: FrontEnd | None = None
    linear: Branch
    nonlinear: Branch | None = None
    tracking: Tracking | None = None
    adaptation: Adaptation | None = None
    groups: Annotated[tuple[Group, ...], Field(max_length=MAX_GROUPS)] = ()
    offset: int | None = None
    rx_image: tuple[int, int] | None = None
    phase_tracking: PhaseTracking | None = None

    @property
    def static(self) -> Self:
        """The same canceller without its loops."""
        return self.model_copy(update={"tracking": None, "adaptation": None, "phase_tracking": None})

    @property
    def title(self) -> str:
        """Its kind, as a sentence names it."""
        return self.kind.capitalize() if self.front_end else self.kind

    @property
    def loops(self) -> str | None:
        """The word with which its figures are labelled, if it has loops."""
        return "adaptation" if self.adaptation else "tracking" if self.tracking or self.phase_tracking else None

    @property
    def tap_groups(self) -> tuple[Group, ...]:
        return self.groups or (Group(taps=len(self.linear.taps), delay=0),)

    @property
    def stages(self) -> Stages:
        has_half = bool(self.front_end and self.front_end.half)
        echo_taps = tuple(group.taps for group in self.groups[1:])
        return Stages(echo_taps, has_half, self.rx_image is not None, self.offset is not None)

    @property
    def taps_by_group(self) -> list[tuple[int, ...]]:
        return [tuple(range(group.taps)) for group in self.groups] or [self.linear.taps]

    @property
    def lags(self) -> list[int]:
        """Of each tap, behind the FIR's input."""
        return [
            group.delay + tap for group, taps in zip(self.tap_groups, self.taps_by_group, strict=True) for tap in taps
        ]

    @property
    def output_delay(self) -> int:
        """The core's output n is the residual of the rx that it took so many samples before."""
        return LATENCY if self.phase_tracking else 0

    @property
    def fir_layer(self) -> Layer:
        """The FIR as the core holds it. An adaptive one is wider, and has taps for DC and the non-linear branch."""
        (layer,) = self.linear.layers
        adaptation = self.adaptation
        if adaptation is None:
            return layer
        input_bits = PORT_BITS if adaptation.branch_input else layer.input_bits
        finer = adaptation.tap_shift + input_bits - layer.input_bits
        real, imaginary = ([weight << adaptation.tap_shift for weight in row] + [0] for row in layer.weights)
        if adaptation.branch_input:
            unity = int(2.0 ** (layer.output.shift + finer + adaptation.branch_input.shift))
            real, imaginary = [*real, min(unity, limits(adaptation.tap_bits)[1])], [*imaginary, 0]
        return Layer(
            weights=(tuple(real), tuple(imaginary)),
            is_complex=True,
            input_bits=input_bits,
            weight_bits=adaptation.tap_bits,
            output=Resize(shift=layer.output.shift + finer, bits=layer.output.bits),
            min_shift=layer.min_shift + finer,
        )

    @property
    def dc_input(self) -> int:
        """The constant that an adaptive FIR's DC tap multiplies. It is about as large as the other inputs."""
        assert self.adaptation is not None
        return 1 << DC_REGRESSOR_BITS + self.adaptation.regressor.shift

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
        """Real products for each sample, as the core makes them; those of its loops are not included."""
        of_stages = CARRIER_MULTIPLICATIONS * sum(stage is not None for stage in (self.offset, self.rx_image))
        return of_stages + sum(part.multiplications for part in (self.fir_layer, self.nonlinear_part) if part)

    @property
    def nonlinear_part(self) -> Branch | FrontEnd | None:
        return self.nonlinear or self.front_end

    @property
    def look_ahead(self) -> int:
        """What `delay` is short of the delay that the model was trained at."""
        return self.front_end.look_ahead if self.front_end else 0

    @property
    def history(self) -> int:
        """How many earlier tx samples an output depends on, the delay aside."""
        taps = max(*self.lags, *(max(branch.taps) for branch in self.branches.values()))
        return taps + (self.front_end.history if self.front_end else 0)

    @property
    def branches(self) -> dict[str, Branch]:
        return {"fir": self.linear} | ({self.kind: self.nonlinear} if self.nonlinear else {})

    @property
    def widths(self) -> dict[str, int]:
        """Each adjustable signal's width, under the name that `--width` takes."""
        widths = {"tx": self.linear.input.bits, "fir": self.linear.layers[0].weight_bits}
        if front := self.front_end:
            widths |= {"input": front.image.input.bits, "image": front.image.layers[0].weight_bits}
            widths |= {"gains": front.gain_bits}
            widths |= {f"address{n}": table.address_bits for n, table in enumerate(front.tables[:2], 1)}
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
        has_branch = self.nonlinear is not None
        part = kind_of(self.kind).part
        _require(has_branch == (part == "branch"), "kind and branches disagree")
        _require(bool(self.front_end) == (part == "front end"), "kind and branches disagree")
        ends = (branch.layers[-1].output.bits for branch in self.branches.values())
        _require(set(ends) == {ESTIMATE_BITS}, "a branch must end in one complex estimate")
        _require(all(b.input.bits <= PORT_BITS for b in self.branches.values()), "input wider than the port")
        layers = self.linear.layers
        _require(len(layers) == 1 and layers[0].is_complex and not self.linear.basis, "the FIR is not one filter")
        if self.groups:
            is_plain = self.linear.features == (0, 1)
            _require(
                is_plain and self.linear.taps == tuple(chain(*self.taps_by_group)), "the groups do not match the FIR"
            )
        _require(not (has_branch and (self.groups or self.offset is not None)), "groups or an offset beside a branch")
        _require(_fit([self.offset or 0], PHASE_BITS), "the offset exceeds its width")
        _require(_fit(self.rx_image or (), RX_IMAGE_BITS), "the receiver's image exceeds its width")
        if adaptation := self.adaptation:
            _require(self.tracking is None, "both tracking and adaptation")
            _require(bool(adaptation.branch_input) == has_branch, "the adaptation does not match the branches")
            _require(layers[0].weight_bits + adaptation.tap_shift <= adaptation.tap_bits, "the taps do not fit")
            _require(adaptation.adapted == len(self.fir_layer.weights[0]), "the preconditioner does not match the FIR")
        return self


def save_design(path: Path, design: Design) -> None:
    write_record(path, design)


def load_design(path: Path) -> Design:
    return read_record(path, DESIGN_FORMAT, Design)


def _fit(values: Iterable[int], bits: int) -> bool:
    low, high = limits(bits)
    return all(low <= value <= high for value in values)


def _require(condition: bool, fault: str) -> None:
    if not condition:
        raise ValueError(fault)
