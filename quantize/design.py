"""The fixed-point design: the only input of both the bit-true model and the Verilog generators.

    residual = RESIDUAL((rx << GUARD_BITS) - dc - ESTIMATE(linear(tx) + nonlinear(tx)) - tracking)

In a Hammerstein design there is no `nonlinear`, and `linear` takes front_end(tx).
In an adaptive design `nonlinear` is one more input of the FIR, whose output is the whole estimate.
The FIR may have groups of taps, an oscillator ahead of it and the receiver's image behind it: see `fir.py`.
With several antennas, each tx has a front end, and each rx all the rest: its FIR has taps for every tx.
A phase tracker comes last, and makes the output `output_delay` samples late.
Sums are exact. Bits are lost only at a `Resize`, so no result depends on the order of the additions.
"""

import enum
from collections.abc import Iterable, Sequence
from itertools import chain, pairwise
from pathlib import Path
from typing import Annotated, Self

from pydantic import Field, model_validator

from fdsic.capture.alignment import Alignment
from fdsic.common.channels import MAX_ANTENNAS, Channels
from fdsic.common.migrations import DESIGN_FORMAT
from fdsic.common.records import read_record, write_record
from fdsic.model.cancellers.hammerstein import (
    CARRIER_MULTIPLICATIONS,
)
from fdsic.model.kinds import CANCELLERS, kind_of
from fdsic.model.options import MAX_GROUPS
from fdsic.model.profiles import Stages
from fdsic.quantize.adaptive.formats import DC_REGRESSOR_BITS, block_factor, most_adapted
from fdsic.quantize.arithmetic import ESTIMATE_BITS, PORT_BITS, Frozen, Resize, limits
from fdsic.quantize.options import Rounding
from fdsic.quantize.parts import (
    RX_IMAGE_BITS,
    Adaptation,
    Antennas,
    Branch,
    FrontEnd,
    Group,
    Layer,
    Tracking,
    fits,
    require,
)
from fdsic.quantize.shapes import adaptation_shape, branch_shape, front_end_shape
from fdsic.quantize.synthesizers.formats import LATENCY, PHASE_BITS, PhaseTracking

Scale = Annotated[float, Field(gt=0)]


class Mode(enum.IntEnum):
    BYPASS = 0
    LINEAR = 1
    FULL = 2


class Receiver(Frozen):
    """The fields of a `Design` that each receiver has of its own."""

    dc: tuple[int, int]
    linear: Branch
    nonlinear: Branch | None = None
    adaptation: Adaptation | None = None
    groups: tuple[Group, ...] = ()
    rx_image: tuple[int, int] | None = None


class Design(Frozen):
    """A whole canceller. Port code = round(sample * scale); `dc` is in rx codes times 2^GUARD_BITS.

    `delay` is the delay line's. The FIR's first tap lies the front end's look-ahead beyond it.

    With `groups`, the FIR's taps are those of each group in turn. `offset` is the oscillator's, and `rx_image` the
    share of the estimate's conjugate that is added to it. A core has these two stages where they are not None.

    With several antennas, the fields are those of tx 0 and rx 0, and the others are in `more_front_ends` and
    `more_receivers`. All have one shape. The FIR's taps, and `groups`, are those of each tx in turn.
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
    groups: Annotated[tuple[Group, ...], Field(max_length=MAX_GROUPS * MAX_ANTENNAS)] = ()
    offset: int | None = None
    rx_image: tuple[int, int] | None = None
    phase_tracking: PhaseTracking | None = None
    tx_channels: Antennas = 1
    more_front_ends: tuple[FrontEnd, ...] = ()
    more_receivers: Annotated[tuple[Receiver, ...], Field(max_length=MAX_ANTENNAS - 1)] = ()

    @property
    def channels(self) -> Channels:
        return Channels(self.tx_channels, 1 + len(self.more_receivers))

    @property
    def front_ends(self) -> tuple[FrontEnd, ...]:
        """One for each tx, or none."""
        return (self.front_end, *self.more_front_ends) if self.front_end else ()

    @property
    def receivers(self) -> tuple[Self, ...]:
        """For each rx, the design that serves it alone."""
        if not self.more_receivers:
            return (self,)
        first = self.model_copy(update={"more_receivers": ()})
        return first, *(first.model_copy(update=dict(each)) for each in self.more_receivers)

    @classmethod
    def joined(cls, receivers: Sequence[Self]) -> Self:
        """The inverse of `receivers`. What they share is taken from the first."""
        first, *others = receivers
        more = [Receiver(**{name: getattr(each, name) for name in Receiver.model_fields}) for each in others]
        return first.changed(more_receivers=more)

    @property
    def static(self) -> Self:
        """The same canceller without its loops."""
        more = tuple(each.model_copy(update={"adaptation": None}) for each in self.more_receivers)
        return self.model_copy(
            update={"tracking": None, "adaptation": None, "phase_tracking": None, "more_receivers": more}
        )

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
        """Without `groups`, each tx has one run of taps, with no delay of its own."""
        return self.groups or (Group(taps=self.taps_per_tx, delay=0),) * self.tx_channels

    @property
    def taps_per_tx(self) -> int:
        return len(self.linear.taps) // self.tx_channels

    @property
    def groups_per_tx(self) -> int:
        return len(self.tap_groups) // self.tx_channels

    def groups_of(self, tx: int) -> tuple[Group, ...]:
        """Those of `groups` that take this tx."""
        return self.groups[tx * self.groups_per_tx :][: self.groups_per_tx]

    @property
    def stages(self) -> Stages:
        has_half = bool(self.front_end and self.front_end.half)
        echo_taps = tuple(group.taps for group in self.groups_of(0)[1:])
        return Stages(echo_taps, has_half, self.rx_image is not None, self.offset is not None)

    @property
    def taps_by_group(self) -> list[tuple[int, ...]]:
        if self.groups or self.tx_channels > 1:
            return [tuple(range(group.taps)) for group in self.tap_groups]
        return [self.linear.taps]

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

    def least_block_factor(self, samples_per_clock: int) -> int:
        """What its adaptive loop would need, for a core that takes so many in every clock."""
        adapted, stages = len(self.linear.taps) + len(self.branches), self.stages
        return block_factor(adapted, samples_per_clock, stages.rx_image, stages.phase_tracker)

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
        of_tx = CARRIER_MULTIPLICATIONS * (self.offset is not None)
        of_tx += self.front_end.multiplications if self.front_end else 0
        of_rx = CARRIER_MULTIPLICATIONS * (self.rx_image is not None)
        of_rx += sum(part.multiplications for part in (self.fir_layer, self.nonlinear) if part)
        return self.channels.tx * of_tx + self.channels.rx * of_rx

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
        lags = (lag for receiver in self.receivers for lag in receiver.lags)
        taps = max(*lags, *(max(branch.taps) for branch in self.branches.values()))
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
        for receiver in self.receivers:
            receiver._check_receiver()
        require(_are_alike(each._receiver_shape for each in self.receivers), "the receivers differ in shape")
        require(_are_alike(map(front_end_shape, self.front_ends)), "the front ends differ in shape")
        fronts = (self.tx_channels - 1) * bool(self.front_end)
        require(len(self.more_front_ends) == fronts, "one front end for each tx, or none")
        require(not (self.tracking and self.channels.are_several), "tracking with several channels")
        return self

    @property
    def _receiver_shape(self) -> object:
        branches = [(branch_shape(b), [len(layer.weights) for layer in b.layers]) for b in self.branches.values()]
        loop = self.adaptation and (adaptation_shape(self.adaptation), self.adaptation.is_complex)
        return branches, loop, [group.taps for group in self.groups], self.rx_image is None

    def _check_receiver(self) -> None:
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
        require(self.linear.is_one_filter, "the FIR is not one filter")
        if self.groups or self.tx_channels > 1:
            sizes = [group.taps for group in self.tap_groups]
            is_plain = self.linear.features == (0, 1) and self.linear.taps == tuple(chain(*self.taps_by_group))
            is_even = self.groups_per_tx <= MAX_GROUPS and sizes == sizes[: self.groups_per_tx] * self.tx_channels
            require(is_plain and is_even, "the groups do not match the FIR")
        require(not self.nonlinear or self.nonlinear.channels == self.tx_channels, "the branch does not take every tx")
        require(not (has_branch and (self.groups or self.offset is not None)), "groups or an offset beside a branch")
        require(fits([self.offset or 0], PHASE_BITS), "the offset exceeds its width")
        require(fits(self.rx_image or (), RX_IMAGE_BITS), "the receiver's image exceeds its width")
        if adaptation := self.adaptation:
            require(self.tracking is None, "both tracking and adaptation")
            require(bool(adaptation.branch_input) == has_branch, "the adaptation does not match the branches")
            require(layers[0].weight_bits + adaptation.tap_shift <= adaptation.tap_bits, "the taps do not fit")
            require(adaptation.adapted == len(self.fir_layer.weights[0]), "the preconditioner does not match the FIR")
            require(adaptation.adapted <= most_adapted(self.tx_channels), "too many taps adapt")


def _are_alike(shapes: Iterable[object]) -> bool:
    return all(a == b for a, b in pairwise(shapes))


def save_design(path: Path, design: Design) -> None:
    write_record(path, design)


def load_design(path: Path) -> Design:
    return read_record(path, DESIGN_FORMAT, Design)
