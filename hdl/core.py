"""The whole canceller."""

from itertools import zip_longest

from fdsic.common.channels import channel_name
from fdsic.hdl.adaptive.fir import AdaptiveFirBlock, LoopControls
from fdsic.hdl.datapath.monitors import power_meters, saturation_counter
from fdsic.hdl.datapath.pipeline import Timed
from fdsic.hdl.receiver import Modes, Receiver
from fdsic.hdl.top import TopLevel
from fdsic.hdl.transmitters import Settings, Transmitters
from fdsic.interface.registers import RegisterMap
from fdsic.quantize.design import Mode


class Estimator(TopLevel):
    """A top level with the delay line, on which each of `receivers` can build any of the design's branches."""

    def __init__(self, register_map: RegisterMap, cycles: int, output_bits: int | None, summary: str) -> None:
        super().__init__(register_map, cycles, output_bits, summary)
        self.design = design = register_map.design
        # So many taps are near what a small FPGA holds.
        self.block.spares_luts = bool(design.groups) and self.block.is_folded
        self._settings = settings = Settings(self.block, self.bus)
        sent = Transmitters(self.block, self.bus, settings, self.tx)
        self.receivers = [Receiver(self.block, self.bus, settings, sent, rx) for rx in range(design.channels.rx)]


class Core(Estimator):
    """m_axis = s_axis_rx less DC and the estimate made from s_axis_tx: `BitTrueCanceller`, bit for bit.

        each tx -> `Transmitters` -+-> a `Receiver` for each rx -> output
        each rx -------------------+

    Ports        those of `TopLevel`. Samples are 16 bits each of I and Q.
    Rate         one pair every `cycles` clocks, for any `cycles`. The output's bits do not depend on it.
    Latency      `latency`, which follows from the slower branch.
    Multipliers  `multipliers`: the branches', the loops' and the meters'.

    The formats and registers of one core stand in its emitted datasheet.
    """

    def __init__(self, register_map: RegisterMap, cycles: int) -> None:
        summary = "The canceller: m_axis is s_axis_rx, less the interference that it estimates from s_axis_tx."
        super().__init__(register_map, cycles, None, summary)
        block, mode = self.block, self.bus.value["MODE"]
        bypass = block.wire(mode == int(Mode.BYPASS), "bypass")
        modes = Modes(bypass, block.capture(bypass, 0, "fir_is_off"), block.capture(~mode[1], 0, "nonlinear_is_off"))
        for receiver, codes in zip(self.receivers, self.rx, strict=True):
            receiver.less_dc(codes, bypass)
        loops = self._loops(modes) if self.design.adaptation else []
        outputs = [receiver.cancel(modes, loop) for receiver, loop in zip_longest(self.receivers, loops)]
        self.deliver([part for output in outputs for part in output])

        metered: dict[str, list[Timed]] = {}
        for rx, (receiver, output) in enumerate(zip(self.receivers, outputs, strict=True)):
            metered |= {channel_name("RX", rx): receiver.metered(), channel_name("RESIDUAL", rx): output}
        measured = power_meters(block, self.bus, metered)
        for rx, loop in enumerate(loops):
            self.receivers[rx].adapt(loop, measured[2 * rx :][:2])
        flags = [flag for receiver in self.receivers for flag in receiver.flags]
        saturation_counter(block, self.bus, block.any_of(flags, "saturated"))

    def _loops(self, modes: Modes) -> list[AdaptiveFirBlock]:
        bank = self.block.capture(self.bus.loop_bank, 0, "loop_bank")
        loops: list[AdaptiveFirBlock] = []
        for rx, receiver in enumerate(self.receivers):
            controls = LoopControls(self._settings.value("FIR_SHIFT", rx), bank, modes.bypass, self.frozen)
            restarts = loops[0].restarts if loops else None
            loops.append(AdaptiveFirBlock(receiver.block, receiver.bus, receiver.design, controls, restarts))
        return loops
