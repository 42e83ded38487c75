"""All that one rx has of its own: its estimate, its subtractor and its loops.

    u of each tx -> [groups' delays] -> FIR -+
    tx -> [non-linear branch] ---------------+-> [rx image] -> estimate
    rx -> less DC and the estimate -> [tracker] -> resize -> [phase tracker] -> output

In an adaptive core the non-linear branch feeds the FIR, and the residual steers the FIR's taps.
"""

from dataclasses import dataclass

from amaranth import Const, Mux, Value

from fdsic.common.words import counted
from fdsic.hdl.adaptive.fir import AdaptiveFirBlock, Feedback
from fdsic.hdl.axi.lite import ChannelBus, RegisterFile
from fdsic.hdl.datapath.branch import Resized, build_branch, grouped_fir, matrix_product, resized_input
from fdsic.hdl.datapath.delay import group_inputs
from fdsic.hdl.datapath.mac import powers
from fdsic.hdl.datapath.pipeline import Block, Timed
from fdsic.hdl.datapath.resize import resize_pair
from fdsic.hdl.datapath.tracker import Tracker
from fdsic.hdl.synthesizers.phase_tracker import phase_tracked
from fdsic.hdl.transmitters import Settings, Transmitters
from fdsic.interface.tables import named_layers
from fdsic.quantize.arithmetic import ESTIMATE, GUARD_BITS, RESIDUAL
from fdsic.quantize.parts import MIRRORED


@dataclass(frozen=True, eq=False)
class Modes:
    """What MODE turns off."""

    bypass: Value
    fir_is_off: Timed
    branch_is_off: Timed


class Receiver:
    """Call `less_dc`, `cancel` and `metered`, and in an adaptive core `for_the_loop`. `flags` has what saturated."""

    def __init__(self, parent: Block, bus: RegisterFile, settings: Settings, sent: Transmitters, number: int) -> None:
        design = bus.map.design
        summary = f"Estimates what rx {number} hears of every tx, and subtracts it."
        self.block = parent.child(f"rx{number}", summary) if design.channels.rx > 1 else parent
        self.bus = ChannelBus(bus, number)
        self.design = design.receivers[number]
        self._settings = settings
        self._sent = sent
        self._number = number
        self._serves_one_path = not design.channels.are_several

    def branch(self, name: str) -> tuple[list[Timed], Timed]:
        """The branch's (I, Q) estimate, and whether anything in it saturated."""
        design = self.design
        branch = design.branches[name]
        stems = ["FIR"] if name == "fir" else list(named_layers(design))[1:]
        loadables = [self._settings.layer(stem, self._number) for stem in stems]
        role = "The linear part of the estimate" if name == "fir" else "The non-linear part of the estimate"
        role, source = ("The estimate", "u") if design.front_end else (role, "tx")
        amplified = self._sent.amplified[0] if design.front_end else None
        block = self.block.child(name, f"{role}, from {counted(len(branch.taps), 'tap')} of {source}.")
        if name == "fir" and (design.groups or design.offset is not None or not self._serves_one_path):
            fed, flags = self._group_inputs()
            estimate, fir_flags = grouped_fir(block, design, fed, loadables[0])
            return estimate, block.any_of(flags + fir_flags, "fir_saturated")
        inputs = amplified or resized_input(block, branch, design.rounding, *self._sent.delayed)
        return build_branch(block, name, branch, design.rounding, inputs, loadables)

    def less_dc(self, codes: list[Timed], bypass: Value) -> None:
        self._rx = []
        for part, code in zip("iq", codes, strict=True):
            dc = Mux(bypass, 0, self.bus.value[f"DC_{part.upper()}"])
            self._rx.append(self.block.capture(code.value.shift_left(GUARD_BITS) - dc, 0, f"rx_less_dc_{part}"))

    def cancel(self, modes: Modes, adaptive: AdaptiveFirBlock | None) -> list[Timed]:
        """The output."""
        block, design, is_off = self.block, self.design, modes.fir_is_off
        estimate, self.flags = self._adapted(adaptive, modes) if adaptive else self._estimate(modes)
        if design.rx_image:
            estimate, image_flags = self._with_rx_image(estimate)
            self.flags.append(block.zeroed(is_off, block.any_of(image_flags, "rx_image_saturated")))
        if adaptive and design.phase_tracking:
            estimate = [block.zeroed(is_off, part) for part in estimate]
        time = max(part.time for part in estimate)
        self._rx = rx = [Timed(block.at(part, time), time) for part in self._rx]
        if adaptive and not design.phase_tracking:
            # Its one estimate is masked in the subtractor's own LUTs.
            masked = (Mux(block.at(is_off, time, 1), 0, block.at(part, time, 1)) for part in estimate)
            error = [block.capture(a.value - b, time, f"error_{p}") for p, a, b in zip("iq", rx, masked, strict=True)]
        else:
            error = block.subtract_pair(rx, estimate, "error")
        if design.tracking:
            tracker = Tracker(block, self.bus, design.tracking, design.rounding, modes.bypass)
            self._residual, output_flags = tracker.correct(error, estimate)
        else:
            self._residual, output_flags = resize_pair(block, error, RESIDUAL, design.rounding, "residual")
        self.flags += output_flags
        if not design.phase_tracking:
            return self._residual
        return phase_tracked(block, design.phase_tracking, self._setting("PHASE_NOISE"), self._residual, estimate)

    def metered(self) -> list[Timed]:
        """rx less its DC, in port codes."""
        self._heard = [
            Timed(self.block.wire(part.value.shift_right(GUARD_BITS), f"metered_rx_{name}"), part.time)
            for name, part in zip("iq", self._rx, strict=True)
        ]
        return self._heard

    def for_the_loop(self, measured: list[Timed]) -> Feedback:
        """`measured` has the meters' powers of rx and of the output."""
        if self.design.phase_tracking:
            summary = "The powers that the loop's guard compares. The meters' come too late."
            part = self.block.child("guard_powers", summary)
            measured = powers(part, {"heard_power": self._heard, "left_power": self._residual})
        return Feedback(self._residual, measured)

    def _setting(self, stem: str, tx: int = 0) -> Timed:
        return self._settings.value(stem, self._number, tx)

    def _group_inputs(self) -> tuple[dict[str, list[Timed]], list[Timed]]:
        """What each group of the FIR takes, and the saturation flags so far. The first receiver carries those."""
        signals, flags = self._sent.fed
        inputs: dict[str, list[Timed]] = {}
        for tx, fed in enumerate(signals):
            delays = [self._setting(f"GROUP{index + 1}_DELAY", tx) for index in range(len(self.design.groups_of(tx)))]
            inputs |= group_inputs(self.block, fed, delays, tx)
        return inputs, [] if self._number else list(flags)

    def _with_rx_image(self, estimate: list[Timed]) -> Resized:
        """e + c conj(e) is a real matrix times I and Q."""
        block = self.block.child("rx_image", "Adds the receiver's image to the estimate: a share of its conjugate.")
        real, imaginary = (self._setting(f"RX_IMAGE_{part}") for part in "IQ")
        time, one = estimate[0].time - 1, Const(1 << MIRRORED.shift)
        waited = block.at(real, time, 1)
        of_i, of_q = block.capture(one + waited, time, "gain_of_i"), block.capture(one - waited, time, "gain_of_q")
        matrix = [[of_i, imaginary], [imaginary, of_q]]
        return matrix_product(block, "mirrored", estimate, matrix, MIRRORED, self.design.rounding)

    def _adapted(self, fir: AdaptiveFirBlock, modes: Modes) -> Resized:
        """The adaptive FIR's estimate, of which the non-linear branch is one input, and the saturation flags."""
        block, design = self.block, self.design
        fed, flags = self._group_inputs()
        branch: list[Timed] = []
        if design.adaptation and (branch_input := design.adaptation.branch_input):
            pair, saturated = self.branch(design.kind)
            pair, resize_flags = resize_pair(block, pair, branch_input, design.rounding, "branch")
            branch = [block.zeroed(modes.branch_is_off, part) for part in pair]
            any_saturated = block.any_of([saturated, *resize_flags], "branch_saturated")
            flags.append(block.zeroed(modes.branch_is_off, any_saturated))
        estimate, fir_flags = fir.estimate(fed, branch)
        saturated = block.any_of(flags + fir_flags, "estimate_saturated")
        return estimate, [block.zeroed(modes.fir_is_off, saturated)]

    def _estimate(self, modes: Modes) -> Resized:
        """The sum of the branches that the mode enables, and their saturation flags."""
        block = self.block
        parts, flags = [], []
        for name, is_off in zip(self.design.branches, (modes.fir_is_off, modes.branch_is_off), strict=False):
            pair, saturated = self.branch(name)
            parts += [block.zeroed(is_off, timed) for timed in pair]
            flags.append(block.zeroed(is_off, saturated))
        values, time = block.align(parts)
        if len(values) == 2:
            return [Timed(value, time) for value in values], flags
        totals = [block.step(a + b, time, f"total_{p}") for p, a, b in zip("iq", values[:2], values[2:], strict=True)]
        estimate, estimate_flags = resize_pair(block, totals, ESTIMATE, self.design.rounding, "estimate")
        return estimate, flags + estimate_flags
