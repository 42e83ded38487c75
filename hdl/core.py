"""The whole canceller."""

from amaranth import Mux

from fdsic.hdl.axi.registers import RegisterMap, named_layers
from fdsic.hdl.datapath.branch import Loadable, build_branch
from fdsic.hdl.datapath.delay import delay_line
from fdsic.hdl.datapath.monitors import power_meters, saturation_counter
from fdsic.hdl.datapath.pipeline import Block, Timed, equals
from fdsic.hdl.datapath.resize import resize_pair
from fdsic.hdl.datapath.tracker import Tracker
from fdsic.hdl.datapath.weights import StoredWeights
from fdsic.hdl.top import StreamShell
from fdsic.quantize.arithmetic import ESTIMATE, GUARD_BITS, RESIDUAL
from fdsic.quantize.design import Mode


class Loaded(StreamShell):
    """A shell with the delay line and the design's branches. A sample keeps the settings of its launch."""

    def __init__(self, register_map: RegisterMap, cycles: int, output_bits: int) -> None:
        super().__init__(register_map, cycles, output_bits)
        self.design = register_map.design
        self._bank = self.setting("COMMIT")
        self._delayed = delay_line(self.block.child("delay"), self.tx, self.setting("DELAY"))

    def setting(self, name: str) -> Timed:
        return self.block.capture(self.bus.value[name], 0, name.lower())

    def branch(self, name: str) -> tuple[list[Timed], Timed]:
        stems = [stem for stem in named_layers(self.design) if (stem == "FIR") == (name == "fir")]
        branch, loadables = self.design.branches[name], []
        for stem, layer in zip(stems, branch.layers, strict=True):
            biases = self.bus.stored(f"{stem}_BIASES") if layer.bias else None
            weights = StoredWeights(self.bus.stored(f"{stem}_WEIGHTS"), biases, layer.bias_shift, self._bank)
            loadables.append(Loadable(weights, self.setting(f"{stem}_SHIFT")))
        return build_branch(self.block.child(name), branch, self.design.rounding, self._delayed, loadables)


class Core(Loaded):
    """m_axis = s_axis_rx less DC and the estimate made from s_axis_tx: `BitTrueCanceller`, bit for bit.

    Samples are sc16. Rate: one pair every `cycles` clocks. `latency` and `multipliers` are
    computed; the ports, formats and registers of one core stand in its emitted datasheet.
    """

    def __init__(self, register_map: RegisterMap, cycles: int) -> None:
        super().__init__(register_map, cycles, output_bits=32)
        block, design = self.block, self.design
        bypass = equals(self.bus.value["MODE"], Mode.BYPASS)
        enables = [
            block.capture(~bypass, 0, "fir_on"),
            block.capture(self.bus.value["MODE"][1], 0, "full_on"),
        ]
        rx = []
        for part, code in zip("IQ", self.rx, strict=True):
            dc = block.capture(Mux(bypass, 0, self.bus.value[f"DC_{part}"]), 0, f"dc_{part.lower()}")
            rx.append(block.subtract(Timed(code.value.shift_left(GUARD_BITS), 0), dc, f"rx_{part.lower()}"))

        estimate, flags = self._estimate(block, enables)
        rx = [Timed(block.at(part, estimate[0].time), estimate[0].time) for part in rx]
        error = [block.subtract(*pair, "error") for pair in zip(rx, estimate, strict=True)]
        if design.tracking:
            tracker = Tracker(block.child("tracker"), self.bus, design.tracking, design.rounding, bypass)
            residual, output_flags = tracker.correct(error, estimate)
        else:
            residual, output_flags = resize_pair(block, error, RESIDUAL, design.rounding, "residual")
        self.deliver(residual)

        whole_codes = [Timed(part.value.shift_right(GUARD_BITS), part.time) for part in rx]
        power_meters(block.child("meters"), self.bus, {"RX": whole_codes, "RESIDUAL": residual})
        saturation_counter(block, self.bus, block.any_of(flags + output_flags, "saturated"))

    def _estimate(self, block: Block, enables: list[Timed]) -> tuple[list[Timed], list[Timed]]:
        """The sum of the branches that the mode enables, and their saturation flags."""
        parts, flags = [], []
        for name, enable in zip(self.design.branches, enables, strict=False):
            (i, q), saturated = self.branch(name)
            parts.append([_gated(block, enable, timed, f"{name}_part") for timed in (i, q)])
            flags.append(_gated(block, enable, saturated, f"{name}_saturated"))
        if len(parts) == 1:
            values, time = block.align(parts[0])
            return [Timed(value, time) for value in values], flags
        (linear_i, linear_q, other_i, other_q), time = block.align(parts[0] + parts[1])
        totals = [
            block.step(linear_i + other_i, time, "total_i"),
            block.step(linear_q + other_q, time, "total_q"),
        ]
        estimate, estimate_flags = resize_pair(block, totals, ESTIMATE, self.design.rounding, "estimate")
        return estimate, flags + estimate_flags


def _gated(block: Block, enable: Timed, timed: Timed, name: str) -> Timed:
    return block.step(Mux(block.at(enable, timed.time), timed.value, 0), timed.time, name, timed.value.shape())
