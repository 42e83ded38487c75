"""The whole canceller."""

from itertools import chain, zip_longest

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
    """A top level with the delay line. Each lane has its `receivers`, which can build any of the design's branches."""

    def __init__(
        self, register_map: RegisterMap, cycles: int, lanes: int, output_bits: int | None, summary: str
    ) -> None:
        super().__init__(register_map, cycles, lanes, output_bits, summary)
        self.design = design = register_map.design
        # So many taps are near what a small FPGA holds.
        self.block.spares_luts = bool(design.groups) and self.block.is_folded
        self._settings = settings = Settings(self.block, self.bus)
        self.receivers = []
        for lane, tx in zip(self.lanes, self.tx, strict=True):
            sent = Transmitters(lane, self.bus, settings, tx)
            self.receivers.append([Receiver(lane, self.bus, settings, sent, rx) for rx in range(design.channels.rx)])


class Core(Estimator):
    """m_axis = s_axis_rx less DC and the estimate made from s_axis_tx: `BitTrueCanceller`, bit for bit.

        each tx -> `Transmitters` -+-> a `Receiver` for each rx -> output
        each rx -------------------+

    Ports        those of `TopLevel`. Samples are 16 bits each of I and Q.
    Rate         one pair every `cycles` clocks, or `lanes` pairs in every clock. The output's bits depend on neither.
    Latency      `latency`, which follows from the slower branch.
    Multipliers  `multipliers`: the branches', the loops' and the meters'.

    The formats and registers of one core stand in its emitted datasheet.
    """

    def __init__(self, register_map: RegisterMap, cycles: int, lanes: int = 1) -> None:
        summary = "The canceller: m_axis is s_axis_rx, less the interference that it estimates from s_axis_tx."
        super().__init__(register_map, cycles, lanes, None, summary)
        block, mode = self.block, self.bus.value["MODE"]
        bypass = block.wire(mode == int(Mode.BYPASS), "bypass")
        modes = Modes(bypass, block.capture(bypass, 0, "fir_is_off"), block.capture(~mode[1], 0, "nonlinear_is_off"))
        for receiver, codes in zip(chain(*self.receivers), chain(*self.rx), strict=True):
            receiver.less_dc(codes, bypass)
        loops = self._loops(modes) if self.design.adaptation else []
        outputs = [[each.cancel(modes, loop) for each, loop in zip_longest(own, loops)] for own in self.receivers]
        self.deliver([part for output in chain(*outputs) for part in output])

        measured = power_meters(block, self.bus, list(map(_metered, self.receivers, outputs)))
        for rx, loop in enumerate(loops):
            by_lane = zip(self.receivers, measured, strict=True)
            loop.adapt([own[rx].for_the_loop(powers[2 * rx :][:2]) for own, powers in by_lane])
        flags = ([flag for receiver in own for flag in receiver.flags] for own in self.receivers)
        saturated = [lane.any_of(own, "saturated") for lane, own in zip(self.lanes, flags, strict=True)]
        saturation_counter(block, self.bus, saturated)

    def _loops(self, modes: Modes) -> list[AdaptiveFirBlock]:
        bank = self.block.capture(self.bus.loop_bank, 0, "loop_bank")
        loops: list[AdaptiveFirBlock] = []
        for rx, lanes in enumerate(zip(*self.receivers, strict=True)):
            controls = LoopControls(self._settings.value("FIR_SHIFT", rx), bank, modes.bypass, self.frozen)
            restarts = loops[0].restarts if loops else None
            blocks = [receiver.block for receiver in lanes]
            loops.append(AdaptiveFirBlock(blocks, lanes[0].bus, lanes[0].design, controls, restarts))
        return loops


def _metered(receivers: list[Receiver], outputs: list[list[Timed]]) -> dict[str, list[Timed]]:
    metered: dict[str, list[Timed]] = {}
    for rx, (receiver, output) in enumerate(zip(receivers, outputs, strict=True)):
        metered |= {channel_name("RX", rx): receiver.metered(), channel_name("RESIDUAL", rx): output}
    return metered
