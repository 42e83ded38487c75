"""The adaptive loop under a tx that lies off centre in its band."""

import tempfile
from pathlib import Path

from benchmarks.loop_rules import LATE, LENGTH, NOISE_POWER, TURNED
from benchmarks.pages import Blocks, table
from benchmarks.runs import each
from fdsic import QuantizeOptions, Run, Source, TrainOptions
from fdsic.apply.compiled import FastCanceller
from fdsic.capture.simulated import narrow_band, simulate
from fdsic.common.dsp import as_complex, power, ratio_db
from fdsic.quantize.arithmetic import to_codes
from fdsic.quantize.design import Design
from fdsic.quantize.fit.refit import refit
from fdsic.quantize.options import DEFAULT_RELOAD_LOSS_DB
from fdsic.store.directory import RunDirectory
from fdsic.store.stored import Stored

CENTRES = (0.0, 0.15, -0.12)
TRAINING_SAMPLES = 20_480
# This keeps the peaks of tx within a first radio's port.
FIRST_RADIO_TX_PEAK = 0.7


def off_centre() -> Blocks:
    rows = [[f"{centre:g}", *cells] for centre, cells in each("off centre", _measured, CENTRES).items()]
    header = ["centre of tx", "`real` (dB)", "`auto` (dB)", "`auto` builds", "a first radio, reloaded (dB)"]
    return {"off-centre": table(header, rows)}


def _measured(centre: float) -> list[str]:
    radio = simulate(0, TRAINING_SAMPLES, drift=0, tx=narrow_band(0, TRAINING_SAMPLES, centre))
    with tempfile.TemporaryDirectory() as folder:
        run, first = Run(Path(folder) / "run"), Run(Path(folder) / "first")
        run.train(Source.from_arrays(radio.tx, radio.rx), TrainOptions(only="hammerstein"))
        designs = []
        for kind in ("real", "auto"):
            run.quantize(QuantizeOptions("hammerstein", adapt=True, preconditioner=kind))
            designs.append(run.canceller().design)
        first.radio(quantize=QuantizeOptions("hammerstein", adapt=True), tx_peak=FIRST_RADIO_TX_PEAK)
        stored = Stored(RunDirectory(run.path), "train")
        designs.append(refit(stored.trained, stored.dataset, first.canceller().design, DEFAULT_RELOAD_LOSS_DB)[0])
    real, automatic, reloaded = (f"{_over_noise_db(design, centre):.1f}" for design in designs)
    assert designs[1].adaptation is not None
    return [real, automatic, "complex" if designs[1].adaptation.is_complex else "real", reloaded]


def _over_noise_db(design: Design, centre: float) -> float:
    radio = simulate(0, LENGTH, drift=0, change=TURNED, tx=narrow_band(1, LENGTH, centre))
    output = FastCanceller(design).process(
        to_codes(radio.tx, design.tx_scale)[0], to_codes(radio.rx, design.rx_scale)[0]
    )
    return ratio_db(power(as_complex(output[LATE]) / design.rx_scale), NOISE_POWER)
