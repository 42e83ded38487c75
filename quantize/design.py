"""The fixed-point design: the only input of both the bit-true model and the Verilog generators.

    residual = RESIDUAL((rx << GUARD_BITS) - dc - ESTIMATE(linear(tx) + nonlinear(tx)) - tracking)

In a Hammerstein design there is no `nonlinear`, and `linear` takes front_end(tx).
In an adaptive design `nonlinear` is one more input of the FIR, whose output is the whole estimate.
The FIR may have groups of taps, an oscillator ahead of it and the receiver's image behind it: see `fir.py`.
A phase tracker comes last, and makes the output `output_delay` samples late.
Sums are exact. Bits are lost only at a `Resize`, so no result depends on the order of the additions.
"""

import enum
from itertools import chain
from pathlib import Path
from typing import Annotated, Self

from pydantic import Field, model_validator

from fdsic.capture.alignment import Alignment
from fdsic.common.migrations import DESIGN_FORMAT
from fdsic.common.records import read_record, write_record
from fdsic.model.cancellers.hammerstein import (
    CARRIER_MULTIPLICATIONS,
)
from fdsic.model.kinds import CANCELLERS, kind_of
from fdsic.model.options import MAX_GROUPS
from fdsic.model.profiles import Stages
from fdsic.quantize.adaptive.formats import DC_REGRESSOR_BITS
from fdsic.quantize.arithmetic import ESTIMATE_BITS, PORT_BITS, Frozen, Resize, limits
from fdsic.quantize.options import Rounding
from fdsic.quantize.parts import (
    RX_IMAGE_BITS,
    Adaptation,
    Branch,
    FrontEnd,
    Group,
    Layer,
    Tracking,
    fits,
    require,
)
from fdsic.quantize.synthesizers.formats import LATENCY, PHASE_BITS, PhaseTracking

Scale = Annotated[float, Field(gt=0)]


class Mode(enum.IntEnum):
    BYPASS = 0
    LINEAR = 1
    FULL = 2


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
        require(fits(self.dc, ESTIMATE_BITS), "the DC offset exceeds the rx port's range")
        require(self.kind in CANCELLERS, "an unknown kind of canceller")
        has_branch = self.nonlinear is not None
        part = kind_of(self.kind).part
        require(has_branch == (part == "branch"), "kind and branches disagree")
        require(bool(self.front_end) == (part == "front end"), "kind and branches disagree")
        ends = (branch.layers[-1].output.bits for branch in self.branches.values())
        require(set(ends) == {ESTIMATE_BITS}, "a branch must end in one complex estimate")
        require(all(b.input.bits <= PORT_BITS for b in self.branches.values()), "input wider than the port")
        layers = self.linear.layers
        require(len(layers) == 1 and layers[0].is_complex and not self.linear.basis, "the FIR is not one filter")
        if self.groups:
            is_plain = self.linear.features == (0, 1)
            require(
                is_plain and self.linear.taps == tuple(chain(*self.taps_by_group)), "the groups do not match the FIR"
            )
        require(not (has_branch and (self.groups or self.offset is not None)), "groups or an offset beside a branch")
        require(fits([self.offset or 0], PHASE_BITS), "the offset exceeds its width")
        require(fits(self.rx_image or (), RX_IMAGE_BITS), "the receiver's image exceeds its width")
        if adaptation := self.adaptation:
            require(self.tracking is None, "both tracking and adaptation")
            require(bool(adaptation.branch_input) == has_branch, "the adaptation does not match the branches")
            require(layers[0].weight_bits + adaptation.tap_shift <= adaptation.tap_bits, "the taps do not fit")
            require(adaptation.adapted == len(self.fir_layer.weights[0]), "the preconditioner does not match the FIR")
        return self


def save_design(path: Path, design: Design) -> None:
    write_record(path, design)


def load_design(path: Path) -> Design:
    return read_record(path, DESIGN_FORMAT, Design)
