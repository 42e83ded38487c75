"""All that the receivers share: the delay line, and each tx on its way to the FIRs.

    tx -> delay -+-> [front end] -> [oscillator] -> u, for the FIRs
                 +-> for the non-linear branches

A sample keeps the bank, the delay and the shifts that ran at its launch, so a commit needs no pause.
"""

from functools import cached_property

from fdsic.common.channels import signal_name
from fdsic.hdl.axi.lite import ChannelBus, RegisterFile
from fdsic.hdl.datapath.branch import Loadable, Resized
from fdsic.hdl.datapath.delay import delay_line
from fdsic.hdl.datapath.front_end import FrontEndControls, build_front_end
from fdsic.hdl.datapath.pipeline import Block, Timed
from fdsic.hdl.datapath.resize import resize_pair
from fdsic.hdl.datapath.weights import StoredWeights
from fdsic.hdl.synthesizers.oscillator import turned
from fdsic.interface.pages import own_name
from fdsic.interface.tables import named_layers
from fdsic.quantize.design import Mode
from fdsic.quantize.parts import FrontEnd


class Settings:
    """The registers and the stored coefficients, as they are at a sample's launch."""

    def __init__(self, block: Block, bus: RegisterFile) -> None:
        self._block = block
        self._bus = bus
        self._captured: dict[str, Timed] = {}
        self._layers: dict[tuple[str, int, int], Loadable] = {}
        self.bank = block.capture(bus.value["COMMIT"], 0, "bank")

    def value(self, stem: str, rx: int = 0, tx: int = 0) -> Timed:
        name = own_name(stem, rx, tx)
        if name not in self._captured:
            self._captured[name] = self._block.capture(self._bus.value[name], 0, f"sample_{name.lower()}")
        return self._captured[name]

    def layer(self, stem: str, rx: int = 0, tx: int = 0) -> Loadable:
        """The same for every lane."""
        if (stem, rx, tx) not in self._layers:
            self._layers[stem, rx, tx] = self._new_layer(stem, rx, tx)
        return self._layers[stem, rx, tx]

    def _new_layer(self, stem: str, rx: int, tx: int) -> Loadable:
        layer, bus = named_layers(self._bus.map.design)[stem], ChannelBus(self._bus, rx, tx)
        biases = bus.stored(f"{stem}_BIASES") if layer.bias else None
        weights = StoredWeights(bus.stored(f"{stem}_WEIGHTS"), biases, layer.bias_shift, self.bank)
        return Loadable(weights, self.value(f"{stem}_SHIFT", rx, tx))


class Transmitters:
    """`delayed` has I and Q of each tx. `amplified` and `fed` are built when the first receiver asks for them."""

    def __init__(self, block: Block, bus: RegisterFile, settings: Settings, tx: list[list[Timed]]) -> None:
        self._block = block
        self._bus = bus
        self._design = bus.map.design
        self._settings = settings
        self.delayed = delay_line(block, tx, settings.value("DELAY"))

    @cached_property
    def amplified(self) -> list[Resized]:
        """Each tx behind its front end, if there is one, in the format of the FIR's input."""
        design = self._design
        if not design.front_ends:
            return [
                resize_pair(self._block, pair, design.linear.input, design.rounding, signal_name("u", tx=tx))
                for tx, pair in enumerate(self.delayed)
            ]
        # They also run in bypass, so that the FIR's taps are ready when cancelling starts.
        is_off = self._block.capture(self._bus.value["MODE"] == int(Mode.LINEAR), 0, "front_end_is_off")
        return [self._front_end(front, tx, is_off) for tx, front in enumerate(design.front_ends)]

    @cached_property
    def fed(self) -> tuple[list[list[Timed]], list[Timed]]:
        """u of each tx behind the oscillator, and the saturation flags so far."""
        signals = [pair for pair, _ in self.amplified]
        flags = [flag for _, own in self.amplified for flag in own]
        if self._design.offset is None:
            return signals, flags
        results = turned(self._block, self._bus, signals, self._design.rounding)
        flags += [flag for _, own in results for flag in own]
        return [pair for pair, _ in results], [self._block.any_of(flags, "saturated_up_to_oscillator")]

    def _front_end(self, front: FrontEnd, tx: int, is_off: Timed) -> Resized:
        design, bus = self._design, ChannelBus(self._bus, tx=tx)
        writes = [bus.stored(f"GAINS{number + 1}").write for number in range(len(front.all_tables))]
        controls = FrontEndControls(self._settings.layer("IMAGE", tx=tx), writes, self._settings.bank, is_off)
        summary = "Distorts tx as the transmitter's mixer and amplifier do, into u."
        block = self._block.child(signal_name("front_end", tx=tx), summary)
        return build_front_end(block, front, design.linear.input, design.rounding, self.delayed[tx], controls)
