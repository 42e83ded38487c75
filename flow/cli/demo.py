"""A radio's whole life, in simulation: the emitted Verilog and control program, fed by the simulated radio."""

import re
import tempfile
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from fdsic.api import Run
from fdsic.capture.changes import Change
from fdsic.capture.simulated import simulate
from fdsic.common.errors import CheckFailed
from fdsic.interface.manifest import load_manifest
from fdsic.interface.options import CoreOptions
from fdsic.interface.radio import RadioSpec
from fdsic.model.options import TrainOptions
from fdsic.quantize.arithmetic import Codes, to_codes
from fdsic.quantize.options import QuantizeOptions
from fdsic.sim.radio.process import Clocks, RunningRadio, built_radio, running
from fdsic.store.directory import RTL

# As on an AD9361: a DAC that takes the top 12 bits, an ADC that gives the low 12, and a clock of their own.
CORE = CoreOptions(5, radio=True, tx_bits=12, rx_bits=12, rx_align="right")
CLOCKS = Clocks(aclk=101.0, sample_clk=61.44, rate=20.0)
TX_SCALE, RX_SCALE = 10_000, 40_000
# Another radio than the placeholder's, and far from it in delay and phase.
SEED, DELAY, PERIOD = 7, 150, 32_768
AT_POWER_UP, AFTER_RETUNE = Change(degrees=35), Change(degrees=160, echo_db=-15)
RECOVERY_PAIRS = 20_000
GOOD_DB = 44.0


@dataclass(frozen=True)
class Life:
    """What `status` read at each stage, in dB; and what went through the radio meanwhile."""

    in_bypass: float
    loaded: float
    just_changed: float
    recovered: float
    outputs: int
    overruns: int


def live(folder: Path, say: Callable[[str], None]) -> Life:
    """The first radio stays in `folder`. Raises CheckFailed unless it ends up cancelling well."""
    say("Everything here is simulated.\n\n1. With no capture yet, generate a radio and start it.")
    Run(folder).radio(quantize=QuantizeOptions("hammerstein", adapt=True), core=CORE)
    spec = load_manifest(folder / RTL).radio
    assert spec is not None
    with built_radio(folder / RTL) as program, running(program) as radio, tempfile.TemporaryDirectory() as scratch:
        capture = Path(scratch, "capture.csv")
        writes = Path(scratch, "writes.txt")
        model = Run(Path(scratch, "model"))

        def control(*arguments: str | Path) -> str:
            status, printed = radio.control(*arguments)
            say(f"$ fdsic_ctl {' '.join(map(str, arguments))}\n{printed}".replace(f"{scratch}/", "").rstrip("\n"))
            if status:
                raise CheckFailed(f"the control program failed: {printed.strip()}")
            return printed

        _power_up(radio, spec)
        readings = [control("status")]
        say("\n2. Record, train on the recording, and load the model.")
        control("record", capture)
        say("$ fdsic train capture.csv -o model --only hammerstein")
        model.train(capture, TrainOptions(only="hammerstein"))
        say(f"$ fdsic reload model --core {folder} -o writes.txt")
        model.reload(folder, writes)
        control("load", writes)
        control("mode", "full")
        radio.run(1000)
        readings.append(control("status"))
        say("\n3. The radio is retuned, and a new reflection appears.")
        radio.play(*_converter_words(spec, AFTER_RETUNE), repeats=True)
        readings.append(control("status"))
        say("\n4. A millisecond later, with no write to the core.")
        radio.run(round(RECOVERY_PAIRS / CLOCKS.share))
        readings.append(control("status"))
        in_bypass, loaded, just_changed, recovered = (_figure(text, "cancellation") for text in readings)
        life = Life(
            in_bypass, loaded, just_changed, recovered, len(radio.outputs()), int(_figure(readings[-1], "overruns"))
        )
    say(f"\nThe stream ran all the while: {life.outputs:,} outputs, {life.overruns} overruns.")
    if min(loaded, recovered) <= GOOD_DB or life.overruns:
        raise CheckFailed(f"the radio should cancel over {GOOD_DB:g} dB with no overrun.")
    return life


def _power_up(radio: RunningRadio, spec: RadioSpec) -> None:
    radio.set_clocks(CLOCKS)
    radio.play(*_converter_words(spec, AT_POWER_UP), repeats=True)
    radio.run(100)
    radio.set_resets(core=False, samples=False)


def _converter_words(spec: RadioSpec, change: Change) -> tuple[Codes, Codes]:
    """One period of a transmission that goes round. The second of two is taken, which hears the first one's end."""
    dac = spec.tx.halves(to_codes(simulate(SEED, PERIOD).tx, TX_SCALE)[0])
    sent = spec.tx.port_codes(dac) @ np.array([1, 1j]) / TX_SCALE
    rx = simulate(SEED, 2 * PERIOD, drift=0, delay=DELAY, change=change, tx=np.tile(sent, 2)).rx[PERIOD:]
    return dac, spec.rx.halves(to_codes(rx, RX_SCALE)[0])


def _figure(status: str, name: str) -> float:
    return float(re.findall(rf"{name} +(\S+)", status)[0])
