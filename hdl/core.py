"""The whole canceller."""

from amaranth import Const, Mux, Value

from fdsic.common.words import counted
from fdsic.hdl.adaptive.fir import AdaptiveFirBlock
from fdsic.hdl.datapath.branch import Loadable, Resized, build_branch, grouped_fir, matrix_product, resized_input
from fdsic.hdl.datapath.delay import delay_line, group_inputs
from fdsic.hdl.datapath.front_end import FrontEndControls, build_front_end
from fdsic.hdl.datapath.mac import powers
from fdsic.hdl.datapath.monitors import power_meters, saturation_counter
from fdsic.hdl.datapath.pipeline import Block, Timed
from fdsic.hdl.datapath.resize import resize_pair
from fdsic.hdl.datapath.tracker import Tracker
from fdsic.hdl.datapath.weights import StoredWeights
from fdsic.hdl.synthesizers.oscillator import turned
from fdsic.hdl.synthesizers.phase_tracker import phase_tracked
from fdsic.hdl.top import TopLevel
from fdsic.interface.registers import RegisterMap
from fdsic.interface.tables import named_layers
from fdsic.quantize.arithmetic import ESTIMATE, GUARD_BITS, RESIDUAL
from fdsic.quantize.design import Mode
from fdsic.quantize.parts import MIRRORED, FrontEnd


class Estimator(TopLevel):
    """A top level with the delay line, on which `branch` builds any of the design's branches.

    A sample keeps the bank, the delay and the shifts that ran at its launch, so a commit needs no pause.
    """

    def __init__(self, register_map: RegisterMap, cycles: int, output_bits: int, summary: str) -> None:
        super().__init__(register_map, cycles, output_bits, summary)
        self.design = register_map.design
        # So many taps are near what a small FPGA holds.
        self.block.spares_luts = bool(self.design.groups) and self.block.is_folded
        self._bank = self.block.capture(self.bus.value["COMMIT"], 0, "bank")
        self._delayed = delay_line(self.block, self.tx, self._setting("DELAY"))

    def branch(self, name: str) -> tuple[list[Timed], Timed]:
        """The branch's (I, Q) estimate, and whether anything in it saturated."""
        design = self.design
        branch = self.design.branches[name]
        stems = ["FIR"] if name == "fir" else list(named_layers(design))[1:]
        loadables = [self._loadable(stem) for stem in stems]
        role = "The linear part of the estimate" if name == "fir" else "The non-linear part of the estimate"
        role, source = ("The estimate", "u") if design.front_end else (role, "tx")
        inputs = self._front_end(design.front_end) if design.front_end else None
        block = self.block.child(name, f"{role}, from {counted(len(branch.taps), 'tap')} of {source}.")
        inputs = inputs or resized_input(block, branch, design.rounding, self._delayed)
        if name == "fir" and (design.groups or design.offset is not None):
            fed, flags = self._group_inputs(inputs)
            estimate, fir_flags = grouped_fir(block, design, fed, loadables[0])
            return estimate, block.any_of(flags + fir_flags, "fir_saturated")
        return build_branch(block, name, branch, design.rounding, inputs, loadables)

    def _group_inputs(self, inputs: Resized) -> tuple[dict[str, list[Timed]], list[Timed]]:
        """From u to what each group of the FIR takes, with the saturation flags so far."""
        fed, flags = inputs
        if self.design.offset is not None:
            fed, more = turned(self.block, self.bus, fed, self.design.rounding)
            flags = [self.block.any_of([*flags, *more], "saturated_up_to_oscillator")]
        delays = [self._setting(f"GROUP{index + 1}_DELAY") for index in range(len(self.design.groups))]
        return group_inputs(self.block, fed, delays), flags

    def _front_end(self, front: FrontEnd) -> Resized:
        # It also runs in bypass, so that the FIR's taps are ready when cancelling starts.
        is_off = self.block.capture(self.bus.value["MODE"] == int(Mode.LINEAR), 0, "front_end_is_off")
        writes = [self.bus.stored(f"GAINS{number + 1}").write for number in range(len(front.all_tables))]
        controls = FrontEndControls(self._loadable("IMAGE"), writes, self._bank, is_off)
        block = self.block.child("front_end", "Distorts tx as the transmitter's mixer and amplifier do, into u.")
        return build_front_end(block, front, self.design.linear.input, self.design.rounding, self._delayed, controls)

    def _loadable(self, stem: str) -> Loadable:
        layer = named_layers(self.design)[stem]
        biases = self.bus.stored(f"{stem}_BIASES") if layer.bias else None
        weights = StoredWeights(self.bus.stored(f"{stem}_WEIGHTS"), biases, layer.bias_shift, self._bank)
        return Loadable(weights, self._setting(f"{stem}_SHIFT"))

    def _setting(self, name: str) -> Timed:
        return self.block.capture(self.bus.value[name], 0, f"sample_{name.lower()}")


class Core(Estimator):
    """m_axis = s_axis_rx less DC and the estimate made from s_axis_tx: `BitTrueCanceller`, bit for bit.

        tx -> delay -+-> [front end] -> [oscillator] -> [groups' delays] -> FIR -+
                     +-> [non-linear branch] ------------------------------------+-> [rx image] -> estimate
        rx -> less DC and the estimate -> [tracker] -> resize -> [phase tracker] -> output

    In an adaptive core the non-linear branch feeds the FIR, and the residual steers the FIR's taps.

    Ports        those of `TopLevel`. Samples are 16 bits each of I and Q.
    Rate         one pair every `cycles` clocks, for any `cycles`. The output's bits do not depend on it.
    Latency      `latency`, which follows from the slower branch.
    Multipliers  `multipliers`: the branches', the loops' and the meters'.

    The formats and registers of one core stand in its emitted datasheet.
    """

    def __init__(self, register_map: RegisterMap, cycles: int) -> None:
        summary = "The canceller: m_axis is s_axis_rx, less the interference that it estimates from s_axis_tx."
        super().__init__(register_map, cycles, 32, summary)
        block = self.block
        design = self.design
        mode = self.bus.value["MODE"]
        bypass = block.wire(mode == int(Mode.BYPASS), "bypass")
        offs = [block.capture(bypass, 0, "fir_is_off"), block.capture(~mode[1], 0, "nonlinear_is_off")]
        rx = []
        for part, code in zip("iq", self.rx, strict=True):
            dc = Mux(bypass, 0, self.bus.value[f"DC_{part.upper()}"])
            rx.append(block.capture(code.value.shift_left(GUARD_BITS) - dc, 0, f"rx_less_dc_{part}"))

        adaptive = self._adaptive_fir(bypass) if design.adaptation else None
        estimate, flags = self._adapted(adaptive, offs) if adaptive else self._estimate(block, offs)
        if design.rx_image:
            estimate, image_flags = self._with_rx_image(estimate)
            flags.append(block.zeroed(offs[0], block.any_of(image_flags, "rx_image_saturated")))
        if adaptive and design.phase_tracking:
            estimate = [block.zeroed(offs[0], part) for part in estimate]
        time = max(part.time for part in estimate)
        rx = [Timed(block.at(part, time), time) for part in rx]
        if adaptive and not design.phase_tracking:
            # Its one estimate is masked in the subtractor's own LUTs.
            masked = (Mux(block.at(offs[0], time, 1), 0, block.at(part, time, 1)) for part in estimate)
            error = [block.capture(a.value - b, time, f"error_{p}") for p, a, b in zip("iq", rx, masked, strict=True)]
        else:
            error = block.subtract_pair(rx, estimate, "error")
        if design.tracking:
            tracker = Tracker(block, self.bus, design.tracking, design.rounding, bypass)
            residual, output_flags = tracker.correct(error, estimate)
        else:
            residual, output_flags = resize_pair(block, error, RESIDUAL, design.rounding, "residual")
        output = residual
        if design.phase_tracking:
            output = phase_tracked(block, design.phase_tracking, self._setting("PHASE_NOISE"), residual, estimate)
        self.deliver(output)

        metered = [
            Timed(block.wire(part.value.shift_right(GUARD_BITS), f"metered_rx_{name}"), time)
            for name, part in zip("iq", rx, strict=True)
        ]
        measured = power_meters(block, self.bus, {"RX": metered, "RESIDUAL": output})
        if adaptive and design.phase_tracking:
            part = block.child("guard_powers", "The powers that the loop's guard compares. The meters' come too late.")
            measured = powers(part, {"heard_power": metered, "left_power": residual})
        if adaptive:
            adaptive.adapt(residual, measured)
        saturation_counter(block, self.bus, block.any_of(flags + output_flags, "saturated"))

    def _with_rx_image(self, estimate: list[Timed]) -> Resized:
        """e + c conj(e) is a real matrix times I and Q."""
        block = self.block.child("rx_image", "Adds the receiver's image to the estimate: a share of its conjugate.")
        real, imaginary = (self._setting(f"RX_IMAGE_{part}") for part in "IQ")
        time, one = estimate[0].time - 1, Const(1 << MIRRORED.shift)
        waited = block.at(real, time, 1)
        of_i, of_q = block.capture(one + waited, time, "gain_of_i"), block.capture(one - waited, time, "gain_of_q")
        matrix = [[of_i, imaginary], [imaginary, of_q]]
        return matrix_product(block, "mirrored", estimate, matrix, MIRRORED, self.design.rounding)

    def _adaptive_fir(self, bypass: Value) -> AdaptiveFirBlock:
        bank = self.block.capture(self.bus.loop_bank, 0, "loop_bank")
        return AdaptiveFirBlock(self.block, self.bus, self._setting("FIR_SHIFT"), bank, bypass, self.frozen)

    def _adapted(self, fir: AdaptiveFirBlock, offs: list[Timed]) -> Resized:
        """The adaptive FIR's estimate, of which the non-linear branch is one input, and the saturation flags."""
        block = self.block
        design = self.design
        fir_is_off, branch_is_off = offs
        if design.front_end:
            inputs = self._front_end(design.front_end)
        else:
            inputs = resize_pair(block, self._delayed, design.linear.input, design.rounding, "u")
        fed, flags = self._group_inputs(inputs)
        branch: list[Timed] = []
        if design.adaptation and (branch_input := design.adaptation.branch_input):
            pair, saturated = self.branch(design.kind)
            pair, resize_flags = resize_pair(block, pair, branch_input, design.rounding, "branch")
            branch = [block.zeroed(branch_is_off, part) for part in pair]
            flags.append(block.zeroed(branch_is_off, block.any_of([saturated, *resize_flags], "branch_saturated")))
        estimate, fir_flags = fir.estimate(fed, branch)
        saturated = block.any_of(flags + fir_flags, "estimate_saturated")
        return estimate, [block.zeroed(fir_is_off, saturated)]

    def _estimate(self, block: Block, offs: list[Timed]) -> tuple[list[Timed], list[Timed]]:
        """The sum of the branches that the mode enables, and their saturation flags."""
        parts, flags = [], []
        for name, is_off in zip(self.design.branches, offs, strict=False):
            pair, saturated = self.branch(name)
            parts += [block.zeroed(is_off, timed) for timed in pair]
            flags.append(block.zeroed(is_off, saturated))
        values, time = block.align(parts)
        if len(values) == 2:
            return [Timed(value, time) for value in values], flags
        totals = [block.step(a + b, time, f"total_{p}") for p, a, b in zip("iq", values[:2], values[2:], strict=True)]
        estimate, estimate_flags = resize_pair(block, totals, ESTIMATE, self.design.rounding, "estimate")
        return estimate, flags + estimate_flags
