"""The adaptive FIR, as `AdaptiveFir` computes it.

    u -> tap line -+
    constant ------+-> FIR -> estimate      residual -> error -> gradient -> preconditioner -> direction
    branch --------+    ^                                  step size, fallback and guard --------> |
                        +--------------------------- running taps <--------------------------------+

Takes    u, the non-linear branch's estimate if there is one, and later the residual and the meters' powers.
Gives    the whole estimate, 18 bits each of I and Q, and its saturation flags.
Latency  that of a static FIR, from the later of its inputs. The loop is not on the path to the output.

In a wide core each lane has its estimate and its error, and the sums over a block take all. The rest is built once.
"""

from dataclasses import dataclass
from itertools import chain

from amaranth import Cat, Const, Mux, Value

from fdsic.common.words import counted
from fdsic.hdl.adaptive import taps
from fdsic.hdl.adaptive.fallback import Fallback
from fdsic.hdl.adaptive.gradient import gradient_of, regressor_features, scaled_error
from fdsic.hdl.adaptive.guard import divergence_guard
from fdsic.hdl.adaptive.preconditioner import preconditioned
from fdsic.hdl.adaptive.schedule import block_before, position_of
from fdsic.hdl.adaptive.statistics import statistics_of
from fdsic.hdl.adaptive.step_size import step_size
from fdsic.hdl.axi.lite import ChannelBus
from fdsic.hdl.datapath.branch import Loadable, Resized, complex_layer, layer_summary, with_sums
from fdsic.hdl.datapath.history import Operand, layer_inputs, tapped_groups
from fdsic.hdl.datapath.pipeline import Block, Timed
from fdsic.hdl.datapath.resize import resize_pair
from fdsic.hdl.datapath.tracker import clearing
from fdsic.hdl.wide.lanes import sample_lanes, shared
from fdsic.quantize.adaptive import formats
from fdsic.quantize.adaptive.loop import update_shift
from fdsic.quantize.arithmetic import Resize
from fdsic.quantize.describe import adapted_names
from fdsic.quantize.design import Design

# From the FIR's inputs: the sum of I and Q, then the tap line.
TAP_LINE_CLOCKS = 2


@dataclass(frozen=True, eq=False)
class LoopControls:
    shift: Timed  # FIR_SHIFT
    bank: Timed  # of the loop's tables
    bypass: Value
    frozen: Value


@dataclass(frozen=True, eq=False)
class Feedback:
    """One lane's residual, and its powers of rx and of the output."""

    residual: list[Timed]
    powers: list[Timed]


class AdaptiveFirBlock:
    """One receiver's, with a parent for each lane. Call `estimate` for each in turn, and then `adapt`.

    All receivers' loops restart together, so the first one's `restarts` serves the others.
    """

    def __init__(
        self,
        parents: list[Block],
        bus: ChannelBus,
        design: Design,
        controls: LoopControls,
        restarts: Timed | None = None,
    ) -> None:
        self._design = design
        assert design.adaptation is not None
        self._adaptation = design.adaptation
        self._layer = design.fir_layer
        self._block_bits = design.adaptation.block_bits - formats.log2(len(parents))
        self._bus = bus
        self._shift = controls.shift
        self._bank = controls.bank
        summary = f"The estimate, from {adapted_names(design)}, each with a tap that adapts."
        self._firs = [parent.child("fir", summary) for parent in parents]
        self._inputs: list[tuple[dict[str, list[Timed]], list[Timed]]] = []
        length = counted(2**design.adaptation.block_bits, "sample")
        self._loop = loop = shared(parents[0]).child("loop", f"Adapts the FIR's taps, in blocks of {length}.")
        self.restarts = restarts or clearing(loop, bus, "ADAPT_CLEAR", controls.bypass)
        self._is_frozen = loop.capture(controls.frozen | bus.value["ADAPT_FREEZE"], 0, "is_frozen")

    def estimate(self, fed: dict[str, list[Timed]], branch: list[Timed]) -> Resized:
        """`fed` is u for each group. `branch` is in the format of `Adaptation.branch_input`, or empty."""
        is_first_lane = not self._inputs
        block, design = self._firs[len(self._inputs)], self._design
        self._inputs.append((fed, branch))
        # One pair waits for the branch, ahead of the tap line, and not every tap behind it.
        time = max(timed.time for timed in chain(*fed.values(), branch))
        if is_first_lane:
            self._read_time = time + TAP_LINE_CLOCKS
            widths = self._block_bits, self._adaptation.gradient_bits
            self._position = position_of(self._loop, *widths, self.restarts, self._read_time - 1)
        spare_bits = self._layer.input_bits - design.linear.input.bits
        features = []
        for stem, pair in fed.items():
            # Those of the one group need no stem.
            labels = [f"{stem}_{part}" if len(fed) > 1 else part for part in "iq"]
            wide = [block.at(part, time).shift_left(spare_bits) for part in pair]
            named = [
                Timed(block.wire(each, f"wide_{stem}_{part}"), time) for part, each in zip("iq", wide, strict=True)
            ]
            features.append(dict(zip(labels, named, strict=True)))
        line = block.child("taps", f"The tap line: {counted(len(design.linear.taps), 'sample')} of u.")
        triples = layer_inputs(line, [with_sums(block, each) for each in features], design.taps_by_group)
        triples += [Timed(Const(value, design.dc_input.bit_length()), 0) for value in (design.dc_input,) * 2 + (0,)]
        triples += with_sums(block, dict(zip(("branch_i", "branch_q"), branch, strict=False))).values()
        if is_first_lane:
            stored = self._bus.stored("FIR_WEIGHTS")
            self._running = taps.RunningWeights(shared(block), stored, self._bank, self._position)
        part = block.child("layer1", layer_summary(self._layer))
        loadable = Loadable(self._running.weights, self._shift)
        return complex_layer(part, self._layer, design.rounding, triples, loadable, ["fir_i", "fir_q"])

    def adapt(self, lanes: list[Feedback]) -> None:
        residuals, powers = [each.residual for each in lanes], [each.powers for each in lanes]
        loop = self._loop
        bus = self._bus
        position = self._position
        rules = self._adaptation.rules
        fallback = Fallback(loop, rules, position)
        errors, exponent = scaled_error(loop, residuals, rules.peak_bits, self._is_frozen, fallback.is_test, position)
        regressors = self._regressors(errors[0][0].time)
        gradient = gradient_of(loop, regressors, len(self._design.linear.taps), errors, position)
        table = bus.stored("ADAPT_MATRIX")
        directions = preconditioned(
            loop, gradient, table, self._adaptation.is_complex, self._bank, fallback.takes_fallback, position
        )
        # The exponent follows its block through the two stages that lead to the update.
        for name in ("gradient_exponent", "direction_exponent"):
            exponent = block_before(loop, exponent, position, name, max(exponent.time, directions.newest.time))
        statistics = statistics_of(loop, directions, errors, exponent, position)
        step, limit = step_size(loop, bus, self._adaptation, statistics, position)
        is_dropped = fallback.drops_update(limit, self._adaptation.slowest_step - rules.octaves)
        is_holding = divergence_guard(loop, bus, rules, powers, self._is_frozen, position)

        block = loop.child("update", "Steps one part of one tap in each pair of samples, and hands it to the FIR.")
        shift = self._update_shift(block, step, exponent, [position.is_settling, is_holding, is_dropped])
        start = taps.stored_tap(block, bus.stored("FIR_WEIGHTS"), self._bank, position, shift.time)
        tap = taps.accumulate(block, directions.applied, shift, start, is_holding, position)
        taps.show(block, bus, tap, position)
        landed = taps.write_running(block, self._running, tap, position)
        spare_samples = (taps.SET_AGE << position.block_bits) - formats.SAMPLES_PER_TAP * self._adaptation.adapted + 1
        if landed > self._read_time + spare_samples * loop.cycles:
            raise ValueError("the adaptive loop is longer than its update delay")

    def _regressors(self, time: int) -> list[list[Operand]]:
        """For each lane, what the gradient needs of each of the FIR's inputs but DC's, narrowed, by `time`."""
        regressor = self._adaptation.regressor
        design = self._design
        parent = self._loop.child("regressors", f"The FIR's inputs again, in {regressor.bits} bits. Reset clears them.")

        def features(block: Block, pair: list[Timed], resize: Resize, name: str) -> dict[str, Timed]:
            return regressor_features(block, name, *resize_pair(block, pair, resize, "nearest", name)[0])

        of_u = Resize(shift=regressor.shift + design.linear.input.bits - self._layer.input_bits, bits=regressor.bits)
        results: list[list[Operand]] = []
        for block, (fed, branch) in zip(sample_lanes(parent, len(self._inputs)), self._inputs, strict=True):
            narrow = [features(block, pair, of_u, f"narrow_{stem}") for stem, pair in fed.items()]
            line = tapped_groups(block, narrow, design.taps_by_group, time)
            name = f"narrow_branch{len(results) or ''}"
            results.append([*line, *(features(block, branch, regressor, name).values() if branch else ())])
        return results

    def _update_shift(self, block: Block, step: Timed, exponent: Timed, voids: list[Timed]) -> Timed:
        """The longest shift leaves no change, and is taken while any of `voids` is high."""
        time = step.time - 1
        scaled_by, extra = (block.at(timed, time, 1) for timed in (exponent, self._shift))
        base = block.capture(update_shift(self._design) - scaled_by - extra, time, "shift_without_step")
        (shift, taken, *flags), time = block.meet([base, step, *voids])
        wanted = block.wire(shift + taken, "wanted_shift")
        is_void = Cat(flags).any() | (wanted > formats.LONGEST_SHIFT)
        bounded = Mux(is_void, formats.LONGEST_SHIFT, Mux(wanted < 0, 0, wanted))
        return block.capture(bounded, time, "update_shift", Const(formats.LONGEST_SHIFT).shape())
