"""A radio's life, in simulation: the emitted Verilog and control program, fed by the radio in its physical order."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from fdsic.api import Run
from fdsic.capture.physical import Setting, on_air
from fdsic.capture.simulated import ofdm
from fdsic.common.errors import CheckFailed
from fdsic.interface.manifest import load_manifest
from fdsic.interface.options import CoreOptions
from fdsic.quantize.options import QuantizeOptions
from fdsic.sim.radio.process import Clocks, built_radio, running
from fdsic.store.directory import RTL

# As on an AD9361: a DAC that takes the top 12 bits, an ADC that gives the low 12, and a clock of their own.
CORE = CoreOptions(5, radio=True, tx_bits=12, rx_bits=12, rx_align="right")
CLOCKS = Clocks(aclk=101.0, sample_clk=61.44, rate=20.0)
SEED = 7
AT_POWER_UP = Setting(delay=150, degrees=35)
STAGES = {
    "from reset": AT_POWER_UP,
    "after a step of tx power by 3 dB": replace(AT_POWER_UP, drive_db=3),
    "after a retune, with the power as before": replace(AT_POWER_UP, degrees=125),
}
# Each stage lasts so many pairs, and is judged by its first and its last few.
STAGE_PAIRS, JUDGED_PAIRS = 170_000, 20_000
# The program is stopped in time for its last recording, and the stream runs on.
SPARE_PAIRS = 70_000
GOOD_DB = 1.5


@dataclass(frozen=True)
class Life:
    """For each stage, the output's power over an ideal canceller's as it begins and as it ends, in dB."""

    at_first: list[float]
    at_last: list[float]
    log: str


def live(folder: Path, say: Callable[[str], None]) -> Life:
    """The first radio stays in `folder`. Raises CheckFailed unless each stage ends near the noise."""
    say("Everything here is simulated.\n\n1. With no capture, generate a radio.")
    Run(folder).radio(quantize=QuantizeOptions("hammerstein", adapt=True), core=CORE)
    spec = load_manifest(folder / RTL).radio
    assert spec is not None
    pairs = len(STAGES) * STAGE_PAIRS
    starts = range(0, pairs, STAGE_PAIRS)
    air = on_air(ofdm(SEED, pairs + SPARE_PAIRS), list(zip(starts, STAGES.values(), strict=True)), SEED)
    tx, rx = (codes.astype(np.int64) for codes in air.codes())
    say(f"\n2. Switch it on, and leave it alone for {pairs:,} samples.\n$ fdsic_ctl auto")
    with built_radio(folder / RTL) as program, running(program) as radio:
        radio.set_clocks(CLOCKS)
        radio.run(100)
        radio.set_resets(core=False, samples=False)
        radio.run(100)
        radio.play(spec.tx.halves(tx), spec.rx.halves(rx))
        radio.signal_at(pairs)
        status, log = radio.control("auto")
        radio.run(1000)
        output = radio.outputs()
    say(log.rstrip("\n"))
    if status or len(output) < pairs:
        raise CheckFailed("the control program failed, or the radio dropped pairs.")
    at_first, at_last = (
        [air.excess_db(output, slice(start + offset, start + offset + JUDGED_PAIRS)) for start in starts]
        for offset in (0, STAGE_PAIRS - JUDGED_PAIRS)
    )
    say(f"\n3. The Verilog's output over the noise, in each stage's first and last {JUDGED_PAIRS:,} samples.")
    for name, first, last in zip(STAGES, at_first, at_last, strict=True):
        say(f"{name:{max(map(len, STAGES))}}  {first:4.1f} dB, then {last:.1f} dB")
    if max(at_last) > GOOD_DB:
        raise CheckFailed(f"the radio should come within {GOOD_DB:g} dB of the noise.")
    return Life(at_first, at_last, log)
